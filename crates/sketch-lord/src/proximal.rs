//! The paper's solver: proximal gradient steps on a nuclear-norm relaxation.

use ndarray::{Array1, Array2, Axis, Zip, s};
use sketch_core::{Progress, Real, Result, Scalar, require};
use sketch_dense::{
    adjoint, gram, hermitian_eigen, inner, norm, product, product_into, qr_factor, svd, to_adjoint,
};

use crate::measure::{Side, Target};
use crate::reweighting::DiagonalFit;

pub(crate) const MOST_ITERATIONS: usize = 5000;
/// The Gram matrix gives the singular values if its rounding is this far under the threshold.
const GRAM_MARGIN: f64 = 1e6;

/// Where the proximal solver starts.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Start {
    /// At the measurements, which have no misfit: the paper's "optimal initialisation".
    #[default]
    Measurements,
    /// At zero.
    Zero,
    /// At Gaussian entries as large as those of the measurements.
    Random,
}

/// The two terms of the proximal solver's objective after one iteration, in the units of the
/// threshold `λ`. The objective is `misfit + λ·nuclear_norm`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Loss {
    misfit: f64,
    nuclear_norm: f64,
}

impl Loss {
    /// Half the squared distance from `X` to the nearest `Y − diag(d)·Ω`: the paper's `L₂`.
    pub fn misfit(&self) -> f64 {
        self.misfit
    }

    /// The sum of the singular values of `X`: the paper's `L₁`.
    pub fn nuclear_norm(&self) -> f64 {
        self.nuclear_norm
    }
}

/// The settings of [`Method::Proximal`](crate::Method::Proximal), which repeats `v ← μv + ∇` and
/// `X ← shrink(X − ηv)`. Each step takes `λ` off every singular value of `X`, an `m × p` matrix.
/// The defaults are the paper's best. It takes hundreds of iterations, and its bias is of order `λ`.
///
/// ```
/// use sketch_lord::{Lord, Proximal, Recovery, ndarray::Array2};
///
/// let a = Array2::<f64>::ones((60, 60)) + Array2::<f64>::eye(60);
/// let solver = Lord::new(48).proximal(Proximal::new().momentum(0.9));
/// let parts = solver.recovery(Recovery::Oversampled).compute(&a)?;
/// assert_eq!(parts.history().len(), parts.iterations());
/// assert!(parts.converged() && parts.relative_error() < 0.05);
/// # Ok::<(), sketch_lord::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub struct Proximal {
    step: f64,
    threshold: f64,
    momentum: f64,
    start: Start,
    tolerance: f64,
    decay: f64,
    normalize: bool,
}

impl Default for Proximal {
    fn default() -> Self {
        Self::new()
    }
}

impl Proximal {
    /// The defaults.
    pub const fn new() -> Self {
        Self {
            step: 1.0,
            threshold: 0.0125,
            momentum: 0.95,
            start: Start::Measurements,
            tolerance: 1e-6,
            decay: 0.9,
            normalize: true,
        }
    }

    /// The step `η`, between 0 and 2. The default is 1.
    pub const fn step(self, step: f64) -> Self {
        Self { step, ..self }
    }

    /// The threshold `λ`, which must be positive. The default is 0.0125.
    pub const fn threshold(self, threshold: f64) -> Self {
        Self { threshold, ..self }
    }

    /// The momentum `μ`, in `[0, 1)`. The default is 0.95.
    pub const fn momentum(self, momentum: f64) -> Self {
        Self { momentum, ..self }
    }

    /// The first `X`. The default is [`Start::Measurements`].
    pub const fn start(self, start: Start) -> Self {
        Self { start, ..self }
    }

    /// Stops once a moving average of the change in nuclear norm is below this, or is rounding. The
    /// default is 10⁻⁶. With 0 it runs to the cap on iterations.
    pub const fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The decay of that moving average, in `[0, 1)`. The default is 0.9.
    pub const fn decay(self, decay: f64) -> Self {
        Self { decay, ..self }
    }

    /// By default the threshold and the tolerance are relative to an estimate of `‖A‖₂`, so the
    /// result does not depend on the scale of `A`. With `false` they are absolute, as in the paper.
    pub const fn normalize(self, normalize: bool) -> Self {
        Self { normalize, ..self }
    }

    pub(crate) fn require_valid(&self) -> Result<()> {
        let Self {
            step,
            threshold,
            momentum,
            tolerance,
            decay,
            ..
        } = *self;
        require::that(
            step > 0.0 && step < 2.0,
            "the step",
            step,
            "between 0 and 2",
        )?;
        require::that(
            threshold > 0.0 && threshold.is_finite(),
            "the threshold",
            threshold,
            "positive and finite",
        )?;
        require::that(
            (0.0..1.0).contains(&momentum),
            "the momentum",
            momentum,
            "in [0, 1)",
        )?;
        require::that(tolerance >= 0.0, "the tolerance", tolerance, "at least 0")?;
        require::that((0.0..1.0).contains(&decay), "the decay", decay, "in [0, 1)")
    }

    /// Lines 2 to 6 of Algorithm 1. Returns the diagonal, `X` and the history.
    pub(crate) fn solve<T: Scalar>(
        &self,
        target: &Target<'_, T>,
        side: &Side<T>,
        most: usize,
    ) -> Result<(DiagonalFit<T>, Array2<T>, Vec<Loss>)> {
        let unit = if self.normalize {
            spectral_norm(side)?
        } else {
            target.unit().recip()
        };
        let mut x = self.first_iterate(target, side);
        let (mut velocity, mut stepped) = (Array2::zeros(x.dim()), x.clone());
        let mut d = Array1::zeros(target.order());
        let (mut history, mut change, mut converged) = (Vec::<Loss>::new(), None, false);
        self.add_gradient(target, side, &x, &mut velocity, &mut d);
        while !converged && history.len() < most {
            target
                .monitor
                .report(Progress::new("fitting the diagonal", history.len()))?;
            let step = T::Real::from_f64(self.step);
            Zip::from(&mut stepped)
                .and(&x)
                .and(&velocity)
                .for_each(|out, &x, &v: &T| *out = x - v.times_real(step));
            let nuclear_norm = shrink(&stepped, self.threshold * unit, &mut x)? / unit;
            let misfit = self.add_gradient(target, side, &x, &mut velocity, &mut d) / unit / unit;
            if let Some(last) = history.last() {
                let latest = (nuclear_norm - last.nuclear_norm).abs();
                let average = self.decay * change.unwrap_or(latest) + (1.0 - self.decay) * latest;
                converged = self.tolerance > 0.0
                    && average < self.tolerance.max(4.0 * T::EPSILON * nuclear_norm);
                change = Some(average);
            }
            history.push(Loss {
                misfit,
                nuclear_norm,
            });
        }
        Ok((
            DiagonalFit {
                d,
                iterations: history.len(),
                converged,
            },
            x,
            history,
        ))
    }

    fn first_iterate<T: Scalar>(&self, target: &Target<'_, T>, side: &Side<T>) -> Array2<T> {
        let y = &side.images;
        match self.start {
            Start::Measurements => y.clone(),
            Start::Zero => Array2::zeros(y.dim()),
            Start::Random => {
                let (mut rng, size) = (
                    target.seed.child("start").rng(),
                    norm(y) / (y.len() as f64).sqrt(),
                );
                y.mapv(|_| rng.gaussian::<T>() * T::from_f64(size))
            }
        }
    }

    /// `v ← μv + ∇` at `x`, with `∇ = X − Y + diag(d)·Ω` for the best `d`, which it stores. Returns
    /// the misfit.
    fn add_gradient<T: Scalar>(
        &self,
        target: &Target<'_, T>,
        side: &Side<T>,
        x: &Array2<T>,
        velocity: &mut Array2<T>,
        d: &mut Array1<T>,
    ) -> f64 {
        let mut gap = &side.images - x;
        let weight = T::Real::from_f64((side.count() as f64).recip());
        for ((entry, gap), probe) in d
            .iter_mut()
            .zip(gap.outer_iter())
            .zip(side.probes.outer_iter())
        {
            *entry = target.admissible(inner(&probe, &gap).times_real(weight));
        }
        side.deflate_rows(gap.view_mut(), 0, d);
        let momentum = T::Real::from_f64(self.momentum);
        velocity.zip_mut_with(&gap, |v, &gap| *v = v.times_real(momentum) - gap);
        norm(&gap).powi(2) / 2.0
    }
}

/// An estimate of `‖A‖₂`, from `‖A·Ω‖₂ ≈ √p·‖A‖₂`; 1 for a matrix of zeros.
fn spectral_norm<T: Scalar>(side: &Side<T>) -> Result<f64> {
    let largest = hermitian_eigen(&gram(&side.images))?.0[0].as_f64();
    Ok(if largest > 0.0 {
        (largest / side.count() as f64).sqrt()
    } else {
        1.0
    })
}

/// Writes `x` with `threshold` taken off its singular values, and returns their new sum. It needs
/// only the right singular vectors `V`, since the result is `x·V·diag(1 − threshold/σ)·V*`.
fn shrink<T: Scalar>(x: &Array2<T>, threshold: f64, out: &mut Array2<T>) -> Result<f64> {
    let (values, vectors) = if GRAM_MARGIN * T::EPSILON * norm(x).powi(2) < threshold * threshold {
        let (squares, vectors) = hermitian_eigen(&gram(x))?;
        (
            squares.mapv(|square| square.as_f64().max(0.0).sqrt()),
            vectors,
        )
    } else {
        let (_, values, vh) = svd(&qr_factor(x)?)?;
        (values.mapv(Real::as_f64), to_adjoint(&vh))
    };
    let rank = values
        .iter()
        .take_while(|&&value| value > threshold)
        .count();
    let (values, vectors) = (values.slice(s![..rank]), vectors.slice(s![.., ..rank]));
    let damped = &vectors
        * &values
            .mapv(|value| T::from_f64(1.0 - threshold / value))
            .insert_axis(Axis(0));
    match 2 * rank < x.ncols() {
        true => product_into(out, &product(x, &damped), adjoint(vectors)),
        false => product_into(out, x, &product(&damped, adjoint(vectors))),
    }
    Ok(values.sum() - threshold * rank as f64)
}
