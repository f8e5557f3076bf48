//! Sketch-and-solve: minimise `‖Sb − SAx‖`, and estimate what that cost in residual.

use ndarray::{Array1, Array2, ArrayView2, Axis, aview1, concatenate, s};
use sketch_balance::{Precondition, calibration};
use sketch_core::{Operator, Products, Progress, Real, Result, Scalar, Sketch};
use sketch_dense::{column_norms, norm, qr_factor, to_adjoint};

use crate::backward_error::BackwardError;
use crate::check::{Candidate, EXACT_FIT, Evidence};
use crate::design::Design;
use crate::driver::solve_accurately;
use crate::factor::{Factor, split_factor};
use crate::fit::Summary;
use crate::redraw::{inconsistent, until_rank_is_kept};
use crate::shortest::scaled_length;
use crate::{LeastSquares, Method};

const EXCESS_RESIDUAL: f64 = 0.05;
const LEVERAGE_BAND: usize = 2048;

/// The tolerance on the excess residual. A size that the user chose comes with no promise.
pub(crate) fn tolerance<T: Scalar>(options: &LeastSquares<T>) -> f64 {
    options
        .tolerance
        .unwrap_or(options.size.map_or(EXCESS_RESIDUAL, |_| f64::INFINITY))
}

/// The size at which a Gaussian sketch meets the tolerance in about 99 draws of 100. The squared
/// residual grows by a share of about `χ²ₙ/(size − n − 1)`.
pub(crate) fn size_for<T: Scalar>(options: &LeastSquares<T>, unknowns: usize) -> usize {
    let (n, excess) = (unknowns as f64, tolerance(options));
    let quantile = n + 3.0 * (2.0 * n).sqrt() + 4.0;
    options
        .size
        .unwrap_or((n + 2.0 + quantile / (excess * (2.0 + excess)).min(1.0)) as usize)
}

/// The options for solving all of a problem that a sketch of `size` rows would not shrink, unless
/// the user asked for a certain sketch.
pub(crate) fn instead<T: Scalar>(
    options: &LeastSquares<T>,
    size: usize,
    rows: usize,
) -> Option<LeastSquares<T>> {
    let is_pointless = size >= rows && options.size.is_none() && options.sketch.is_none();
    is_pointless.then(|| LeastSquares {
        method: Method::Auto,
        tolerance: None,
        ..options.clone()
    })
}

/// The options that draw the user's family, or the default, at about this size.
fn drawing<T: Scalar>(options: &LeastSquares<T>, size: usize, rows: usize) -> Precondition<T> {
    let Some(family) = &options.sketch else {
        return options.precondition().size(size);
    };
    let size = options.size.unwrap_or(size.min(family.largest_size(rows)));
    options.precondition().size(size).sketch(family.clone())
}

/// Whether the answer is worth further passes that measure it.
pub(crate) fn measures<T: Scalar>(options: &LeastSquares<T>, design: &Design<'_, T>) -> bool {
    let is_cheap = !design.access.is_streamed && !design.access.is_matrix_free;
    options
        .measure
        .unwrap_or(is_cheap || options.standard_errors.is_some())
}

pub(crate) fn solve<T: Scalar>(
    options: &LeastSquares<T>,
    design: &Design<'_, T>,
    b: ArrayView2<'_, T>,
) -> Result<Candidate<T>> {
    let (rows, unknowns) = design.total_dimensions();
    let size = size_for(options, unknowns);
    if let Some(whole) = instead(options, size, rows) {
        return solve_accurately(&whole, design, b);
    }
    let drawing = drawing(options, size, rows);
    let small = Small::draw(options, design, b, &|attempt| {
        drawing.draw((rows, unknowns), attempt)
    })?;
    let mut candidate = small.solve(options, &design.shifts().to_vec())?;
    if measures(options, design) {
        small.measure(&mut candidate, design, b)?;
    }
    Ok(candidate)
}

/// A sketched problem, factored.
pub(crate) struct Small<T: Scalar> {
    pub(crate) matrix: Array2<T>,
    pub(crate) targets: Array2<T>,
    /// The triangular factor of `[matrix targets]`.
    both: Array2<T>,
    pub(crate) factor: Factor<T>,
    pub(crate) lost_rank: bool,
    pub(crate) redraws: usize,
}

impl<T: Scalar> Small<T> {
    /// Sketches the problem, again if rank is lost and the options allow it.
    pub(crate) fn draw(
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        b: ArrayView2<'_, T>,
        draw: &dyn Fn(usize) -> Result<Sketch<T>>,
    ) -> Result<Self> {
        let (small, redraws) =
            until_rank_is_kept(0..options.attempts(), &options.monitor, |attempt| {
                let sketch = draw(attempt)?;
                let sketched = (
                    design.sketched(&sketch)?,
                    design.sketched_targets(&sketch, b)?,
                );
                let small = Self::new(options, &sketch, sketched, Some(design))?;
                Ok((!small.lost_rank || !options.redraw).then_some(small))
            })?;
        Ok(Self { redraws, ..small })
    }

    /// `design` tells whether rank was lost. Without it, a direction that looks null is null.
    pub(crate) fn new(
        options: &LeastSquares<T>,
        sketch: &Sketch<T>,
        (mut matrix, mut targets): (Array2<T>, Array2<T>),
        design: Option<&dyn Operator<Elem = T>>,
    ) -> Result<Self> {
        options.monitor.report(Progress::new("factoring", 0))?;
        let scale = scale_of(options, sketch)?;
        matrix *= scale;
        targets *= scale;
        let both = qr_factor(&concatenate![Axis(1), matrix, targets])?;
        let (triangle, _) = split_factor(&both, matrix.ncols());
        let checked = Factor::new(options, &triangle, design)?;
        let lost_rank = checked.is_none();
        let factor = match checked {
            Some(factor) => factor,
            None => Factor::new(options, &triangle, None)?.ok_or_else(inconsistent)?,
        };
        Ok(Self {
            matrix,
            targets,
            both,
            factor,
            lost_rank,
            redraws: 0,
        })
    }

    /// The triangular factor of the sketched matrix.
    pub(crate) fn triangle(&self) -> ArrayView2<'_, T> {
        split_factor(&self.both, self.matrix.ncols()).0
    }

    /// The least-squares answer, with estimates that cost no pass.
    pub(crate) fn solve(&self, options: &LeastSquares<T>, shifts: &[T]) -> Result<Candidate<T>> {
        let (triangle, rotated) = split_factor(&self.both, self.matrix.ncols());
        let mut solution = self.factor.solve_triangular(triangle, rotated)?;
        let residuals_at =
            |solution: &Array2<T>| self.matrix.times(solution).map(|fit| &self.targets - &fit);
        let mut residuals = residuals_at(&solution)?;
        let is_shortest = self
            .factor
            .shorten(&mut solution, &column_norms(&residuals));
        if self.factor.has_null_space() {
            residuals = residuals_at(&solution)?;
        }
        let (leverages, penalties) = (
            self.leverages()?,
            column_norms(&self.factor.penalty.times(&solution)),
        );
        let norms = self.factor.preconditioner.matrix_column_norms();

        let mut summary = self.factor.summary(Some(self.matrix.nrows()), self.redraws);
        // With full leverage the sketched problem is solved exactly whatever b is, and tells nothing.
        let is_blind = self.lost_rank || leverages.sum() > leverages.len() as f64 - 0.5;
        let mut excess: f64 = if is_blind { f64::INFINITY } else { 0.0 };
        for (column, residual) in residuals.columns().into_iter().enumerate() {
            let (optimum, miss) =
                jackknife(&residual.mapv(|entry| entry.modulus().as_f64()), &leverages);
            let x = solution.column(column);
            if optimum > self.rounding(x, norm(&self.targets.column(column))) {
                excess = excess.max(excess_of(miss / optimum.hypot(penalties[column])));
            }
            summary.residual_norms.push(optimum.hypot(miss));
            summary
                .gap_units
                .push(optimum.hypot(miss).hypot(penalties[column]));
            let error = miss / (norm(&aview1(norms)) * norm(&x)).hypot(optimum);
            summary.backward_error = summary.backward_error.max(error);
        }
        let in_user_units = self.factor.in_user_units(shifts)?;
        Ok(Candidate {
            solution,
            summary: Summary {
                method: Method::SketchAndSolve,
                excess_residual: Some(excess),
                tolerance: tolerance(options),
                condition: in_user_units.condition(),
                is_shortest,
                ..summary
            },
            evidence: Evidence::Estimated(self.intercept_alone(options.intercept)),
            column_norms: self.factor.column_norms(),
            preconditioner: Some(in_user_units),
            is_spoilt: self.lost_rank,
        })
    }

    /// The residual norms of the intercept alone, or of `x = 0`, as the sketch estimates them.
    fn intercept_alone(&self, intercept: bool) -> Vec<f64> {
        let (fitted, (size, unknowns)) = (usize::from(intercept), self.matrix.dim());
        let norms = column_norms(&self.both.slice(s![fitted.., unknowns..]));
        let freedom = (size as f64 / (size - fitted).max(1) as f64).sqrt();
        norms.iter().map(|norm| norm * freedom).collect()
    }

    /// The residual norm below which a fit counts as exact.
    fn rounding(&self, x: ndarray::ArrayView1<'_, T>, target_norm: f64) -> f64 {
        let norms = self.factor.preconditioner.matrix_column_norms();
        EXACT_FIT
            * T::EPSILON
            * ((norms.len() as f64).sqrt() * scaled_length(x, norms) + target_norm)
    }

    /// Puts what one pass finds in place of the estimates. The gradient sees rows that a sample left
    /// out: `‖A(x − x_optimal)‖` is `‖P*g‖`, to within the sketch's distortion.
    fn measure(
        &self,
        candidate: &mut Candidate<T>,
        design: &Design<'_, T>,
        b: ArrayView2<'_, T>,
    ) -> Result<()> {
        let (preconditioner, summary) = (&self.factor.preconditioner, &mut candidate.summary);
        let points = design
            .penalised_by(self.factor.penalty.clone())
            .measure(&candidate.solution, b)?;
        let estimator = BackwardError::new(preconditioner, points.len());
        let distortion = 1.0 - (preconditioner.rank() as f64 / self.matrix.nrows() as f64).sqrt();
        summary.backward_error = 0.0;
        for (point, target_norm) in points.iter().zip(design.share().column_norms(&b)?) {
            summary.backward_error = summary
                .backward_error
                .max(estimator.at(point, f64::INFINITY)?);
            if point.stacked_norm > self.rounding(point.solution.view(), target_norm) {
                let miss = distortion * norm(&preconditioner.adjoint_times(&point.gradient)?);
                let share = (miss / point.stacked_norm).min(1.0);
                let seen = excess_of(share / (1.0 - share * share).sqrt());
                summary.excess_residual = summary.excess_residual.map(|excess| excess.max(seen));
            }
        }
        candidate.evidence = Evidence::Measured(
            points
                .into_iter()
                .map(|point| self.factor.penalty.under_plain_ridge(point))
                .collect(),
        );
        Ok(())
    }

    /// The leverage of each row of the sketched problem.
    fn leverages(&self) -> Result<Array1<f64>> {
        let mut leverages = Vec::new();
        for band in self.matrix.axis_chunks_iter(Axis(0), LEVERAGE_BAND) {
            let whitened = self
                .factor
                .preconditioner
                .adjoint_times(&to_adjoint(&band))?;
            leverages.extend(column_norms(&whitened).iter().map(|length| length * length));
        }
        Ok(leverages.into())
    }
}

/// `√(1 + ratio²) − 1` with all of its digits: the excess of a miss that is this share of the optimum.
fn excess_of(ratio: f64) -> f64 {
    ((ratio * ratio).ln_1p() / 2.0).exp_m1()
}

/// What a sketch must be multiplied by to weigh as much as the rows that it stands for.
fn scale_of<T: Scalar>(options: &LeastSquares<T>, sketch: &Sketch<T>) -> Result<T> {
    let scale = options.sketch.as_ref().map(|_| calibration(sketch));
    Ok(T::from_f64(scale.transpose()?.unwrap_or(1.0)))
}

/// Estimates of the optimal residual norm and of `‖A(x − x_optimal)‖`, from how much each row of
/// the sketch moves the answer. It assumes only that those rows are about independent.
fn jackknife(residuals: &Array1<f64>, leverages: &Array1<f64>) -> (f64, f64) {
    let freedom = leverages.mapv(|leverage| (1.0 - leverage).max(1e-6));
    let optimum = norm(&(residuals / &freedom.sqrt()));
    (optimum, norm(&(residuals * &leverages.sqrt() / freedom)))
}
