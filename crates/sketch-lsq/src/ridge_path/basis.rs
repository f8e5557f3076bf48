//! A basis in which every ridge is diagonal.
//!
//! Let `PP*` invert the normal matrix with the least ridge `λ₀`, let that ridge's rows times `P` be
//! `U·diag(s)·V*`, and let `B = PV`. Another ridge `λ` then has the inverse `B·diag(f)·B*`, with
//! `f = 1/(1 + (λ/λ₀ − 1)s²)`. Its solution is `B(f∘z)` with `z = B*·design*·b`, and row `i` has the
//! leverage `Σₖ fₖ|(design·B)ᵢₖ|²`.
//!
//! An SVD of the factor itself would lose the short columns beside a timestamp. In the inverse they
//! are the large values, and what rounding hides is what no ridge in reach can shrink.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use sketch_core::{Monitor, Operator, Products, Progress, Real, Result, Scalar};
use sketch_dense::{adjoint, product, svd};

use super::CrossValidation;
use crate::LeastSquares;
use crate::design::Design;
use crate::exact_factor::ExactFactor;
use crate::factor::{Factor, is_weak};
use crate::targets::{Targets, as_column};

/// A ridge is in reach while the SVD's rounding changes its `f` by less than this.
const SHRINKAGE_ERROR: f64 = 1e-7;
/// One less a leverage is trusted from this many times its rounding. One above `CLEAR_SLACK` needs only
/// the lesser margin, which single precision can give.
const SLACK_MARGIN: f64 = 1e4;
const LEAST_SLACK_MARGIN: f64 = 100.0;
const CLEAR_SLACK: f64 = 1e-3;
/// A factor is rough if it cannot give even that, or has a larger condition number than this. It serves
/// ridges up to `ROUGH_REACH` times its own, and the next is better conditioned by up to the root of that.
const ROUGH_CONDITION: f64 = 1e5;
const ROUGH_REACH: f64 = 1e4;
/// Entries in a band of `design·B` and its products, which then stay in cache; and the least rows
/// over which reading `B` is spread, or as many as `B` has.
const BAND_ENTRIES: usize = 1 << 17;
const LEAST_BAND: usize = 512;

/// One ridge's fit, in the user's units.
pub(crate) struct Step<T> {
    pub(super) ridge: f64,
    pub(super) solution: Array2<T>,
    /// For each right-hand side.
    pub(super) errors: Vec<f64>,
    /// The sum of the leverages.
    pub(super) parameters: f64,
}

impl<T> Step<T> {
    pub(super) fn is_judged(&self) -> bool {
        !self.errors.iter().any(|error| error.is_nan())
    }
}

/// `ridges` ascend.
pub(super) fn trace<T: Scalar>(
    options: &LeastSquares<T>,
    design: &Design<'_, T>,
    targets: &Targets<'_, T>,
    mut ridges: &[f64],
    validation: CrossValidation,
) -> Result<Vec<Step<T>>> {
    let (observations, root_weight) = (design.observations()? as f64, design.constant_norm()?);
    let mut steps = Vec::new();
    while let Some(&least) = ridges.first() {
        let basis = Basis::new(&options.clone().ridge(least), design, targets.view())?;
        let reached;
        (reached, ridges) = ridges.split_at(ridges.partition_point(|&ridge| basis.reaches(ridge)));
        let left_out = (validation == CrossValidation::LeaveOneOut)
            .then(|| basis.left_out_norms(design, reached, &options.monitor))
            .transpose()?;
        for (index, &ridge) in reached.iter().enumerate() {
            let kept = basis.kept(ridge);
            let (residual_norms, parameters) =
                (basis.residual_norms(&kept), basis.parameters(&kept));
            let slack = basis.trusted(1.0 - parameters / observations);
            let error = |(target, scale): (usize, &f64)| match &left_out {
                Some(norms) => norms[[index, target]] / root_weight * scale,
                None => residual_norms[target] / slack / root_weight * scale,
            };
            let solution = basis.solution(&kept, &residual_norms);
            steps.push(Step {
                ridge,
                solution: targets.restore(&solution, &design.shifts())?.solution,
                errors: targets.scales.iter().enumerate().map(error).collect(),
                parameters,
            });
        }
    }
    Ok(steps)
}

struct Basis<T: Scalar> {
    factor: Factor<T>,
    /// `λ₀`, `B`, `s²` and `z`.
    ridge: f64,
    vectors: Array2<T>,
    squares: Array1<f64>,
    coordinates: Array2<T>,
    /// At `λ₀`, with their norms.
    residuals: Array2<T>,
    least_norms: Vec<f64>,
    least_slack: f64,
}

impl<T: Scalar> Basis<T> {
    fn new(
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        b: ArrayView2<'_, T>,
    ) -> Result<Self> {
        let exact = ExactFactor::new(options, design)?;
        let (penalty, inverse) = (&exact.factor.penalty, &exact.inverse);
        let (_, values, v_adjoint) = svd(&penalty.times(inverse).mapv(T::convert::<T::Double>))?;
        let vectors =
            product(&inverse.mapv(T::convert), adjoint(&v_adjoint)).mapv(Scalar::convert::<T>);

        // The seminormal equations, with one correction.
        let mut coordinates = product(adjoint(&vectors), &design.adjoint_times(&b)?);
        let rough = product(&vectors, &coordinates);
        let gradient = design.residual_gradient(&rough, &b)?.1 - penalty.gradient(&rough);
        coordinates += &product(adjoint(&vectors), &gradient);
        let residuals = &b - &design.times(&product(&vectors, &coordinates))?;
        let rounding = exact.rounding();
        let is_ridge_lost = exact.factor.has_null_space() && penalty.projector.is_none();
        Ok(Self {
            least_slack: match is_ridge_lost {
                true => f64::INFINITY,
                false => (SLACK_MARGIN * rounding)
                    .min(CLEAR_SLACK)
                    .max(LEAST_SLACK_MARGIN * rounding),
            },
            factor: exact.factor,
            ridge: options.ridge,
            vectors,
            squares: values.mapv(|value| (value * value).min(1.0)),
            coordinates,
            least_norms: design.share().column_norms(&residuals)?,
            residuals,
        })
    }

    /// It always reaches its own ridge.
    fn reaches(&self, ridge: f64) -> bool {
        let largest = self
            .squares
            .fold(0.0, |largest, square| square.max(largest));
        let ratio = ridge / self.ridge;
        // A weak ridge acts through a projector, whose error a much stronger one would feel.
        let slopes =
            &self.factor.preconditioner.matrix_column_norms()[self.factor.penalty.ridge.spared..];
        let is_alike = is_weak::<T>(ridge, slopes.iter().copied().fold(0.0, f64::max))
            && ratio * T::EPSILON <= 1.0;
        let is_rough = self.least_slack > CLEAR_SLACK || self.factor.inverse_norm > ROUGH_CONDITION;
        let is_own = ridge == self.ridge;
        f64::EPSILON * (largest * ratio).sqrt() <= SHRINKAGE_ERROR
            && (!is_rough || ratio <= ROUGH_REACH)
            && (is_own || is_alike || self.factor.penalty.projector.is_none())
    }

    /// `f`, the share of each coordinate that this ridge keeps.
    fn kept(&self, ridge: f64) -> Array1<f64> {
        let excess = ridge / self.ridge - 1.0;
        self.squares.mapv(|square| (1.0 + excess * square).recip())
    }

    fn solution(&self, kept: &Array1<f64>, residual_norms: &[f64]) -> Array2<T> {
        let shrunk = &self.coordinates * &as_column::<T>(kept.iter().copied());
        let mut solution = product(&self.vectors, &shrunk);
        self.factor.shorten(&mut solution, residual_norms);
        solution
    }

    /// A column of `design·B` has the squared length `1 − s²`, unless null rows hold it.
    fn parameters(&self, kept: &Array1<f64>) -> f64 {
        (kept * (1.0 - &self.squares)).sum() - self.factor.held_directions() as f64
    }

    /// The residual is `r₀ + design·B·((1 − f)∘z)`, and `(design·B)*r₀ = s²∘z`.
    fn residual_norms(&self, kept: &Array1<f64>) -> Vec<f64> {
        let lost = 1.0 - kept;
        let growth = &lost * (2.0 * &self.squares + &lost * (1.0 - &self.squares));
        let pairs = self
            .coordinates
            .columns()
            .into_iter()
            .zip(&self.least_norms);
        let norm = |(z, least): (ndarray::ArrayView1<'_, T>, &f64)| {
            let squares = z.mapv(|entry| entry.modulus().as_f64().powi(2));
            least.hypot((squares * &growth).sum().sqrt())
        };
        pairs.map(norm).collect()
    }

    /// One less a leverage, or NaN if that is rounding.
    fn trusted(&self, slack: f64) -> f64 {
        if slack > self.least_slack {
            slack
        } else {
            f64::NAN
        }
    }

    /// The norms of `rᵢ/(1 − leverageᵢ)`, in a row for each ridge, from one pass.
    fn left_out_norms(
        &self,
        design: &Design<'_, T>,
        ridges: &[f64],
        monitor: &Monitor,
    ) -> Result<Array2<f64>> {
        let ((rank, targets), count) = (self.coordinates.dim(), ridges.len());
        let kept: Vec<Array1<f64>> = ridges.iter().map(|&ridge| self.kept(ridge)).collect();
        let shares = Array2::from_shape_fn((rank, count), |(row, ridge)| {
            T::Real::from_f64(kept[ridge][row])
        });
        let moves: Vec<Array2<T>> = (self.coordinates.columns().into_iter())
            .map(|z| {
                Array2::from_shape_fn((rank, count), |(row, ridge)| {
                    z[row] * T::from_f64(1.0 - kept[ridge][row])
                })
            })
            .collect();
        let mut sums = Array2::<f64>::zeros((targets, count));
        let height = (BAND_ENTRIES / (rank + count)).max(LEAST_BAND).max(rank);
        design.visit_product(&self.vectors, height, &mut |rows, band| {
            let progress = Progress::new("cross-validating", rows.start);
            monitor.report(progress.with_total(self.residuals.nrows()))?;
            let leverages = product(&band.mapv(T::modulus_squared), &shares);
            let inflations =
                leverages.mapv(|leverage| self.trusted(1.0 - leverage.as_f64()).recip());
            for (target, mut sums) in sums.rows_mut().into_iter().enumerate() {
                let least = self.residuals.slice(s![rows.clone(), target]);
                let residuals = product(band, &moves[target]) + least.insert_axis(Axis(1));
                for (residuals, inflations) in residuals.rows().into_iter().zip(inflations.rows()) {
                    ndarray::Zip::from(&mut sums)
                        .and(residuals)
                        .and(inflations)
                        .for_each(|sum, residual, inflation| {
                            *sum += (residual.modulus().as_f64() * inflation).powi(2)
                        });
                }
            }
            Ok(())
        })?;
        design.share().sum(&mut sums)?;
        Ok(sums.reversed_axes().sqrt())
    }
}
