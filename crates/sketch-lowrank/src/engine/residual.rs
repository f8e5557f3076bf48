//! The Frobenius norm of what an approximation leaves out.

use ndarray::{Array2, ArrayRef2, aview1};
use sketch_core::{Operator, Products, Result, Scalar};

use super::blocks::{deflated, gaussian_block, scale};
use super::problem::Problem;

/// A difference of squared norms is trusted down to this many roundings of the larger.
const TRUSTED_ROUNDINGS: f64 = 4096.0;
const PROBES_PER_PASS: usize = 32;
/// Probing stops at this relative standard error of the norm. A real residual of rank 1, the
/// worst case, needs about 300 probes for it.
const STANDARD_ERROR: f64 = 0.04;
const MOST_PROBES: usize = 320;

/// A norm, with its relative standard error if it was estimated from random probes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Residual {
    pub(crate) norm: f64,
    pub(crate) uncertainty: f64,
}

impl Residual {
    pub(crate) fn exact(norm: f64) -> Self {
        let uncertainty = 0.0;
        Self { norm, uncertainty }
    }

    /// `√(whole² − kept²)`, unless cancellation would spoil it.
    pub(crate) fn by_subtraction<T: Scalar>(whole: f64, kept: f64) -> Option<Self> {
        let squares = (whole - kept) * (whole + kept);
        is_clear_of_rounding::<T>(squares, whole * whole).then(|| Self::exact(squares.sqrt()))
    }

    /// From independent samples whose mean is the squared norm.
    pub(crate) fn from_samples(squares: &[f64]) -> Self {
        let squares = aview1(squares);
        let mean = squares.mean().unwrap_or(0.0);
        let spread = (squares.var(1.0) / squares.len() as f64).sqrt();
        Self {
            norm: mean.sqrt(),
            uncertainty: ratio(spread, 2.0 * mean),
        }
    }

    /// A value that the true norm is unlikely to be above.
    pub(crate) fn high(self) -> f64 {
        self.norm * (1.0 + 3.0 * self.uncertainty)
    }
}

pub(crate) fn is_clear_of_rounding<T: Scalar>(part: f64, whole: f64) -> bool {
    part >= TRUSTED_ROUNDINGS * T::EPSILON * whole
}

/// `part / whole`, where nothing of nothing is 0.
pub(crate) fn ratio(part: f64, whole: f64) -> f64 {
    if part == 0.0 { 0.0 } else { part / whole }
}

pub(crate) fn norm_of(values: &[f64]) -> f64 {
    sketch_dense::norm(&aview1(values))
}

impl<T: Scalar> Problem<'_, T> {
    /// `‖A − A·V·V*‖`, for an orthonormal `V` with `‖A·V‖ = kept`.
    pub(crate) fn residual_outside(&self, v: &ArrayRef2<T>, kept: f64) -> Result<Residual> {
        self.residual_after_keeping(kept, &|probes| self.image_squares(&deflated(v, probes)))
    }

    /// `‖A − Â‖`, for a projection `Â` of norm `kept`, with the scaling of the problem.
    pub(crate) fn residual_of_projection(
        &self,
        approximation: &dyn Operator<Elem = T>,
        kept: f64,
    ) -> Result<Residual> {
        self.residual_after_keeping(kept, &|probes| self.missed_squares(approximation, &probes))
    }

    /// `‖A − Â‖` for any `Â`, with the scaling of the problem.
    pub(crate) fn residual_of(&self, approximation: &dyn Operator<Elem = T>) -> Result<Residual> {
        self.probe(&|probes| self.missed_squares(approximation, &probes))
    }

    fn missed_squares(
        &self,
        approximation: &dyn Operator<Elem = T>,
        probes: &Array2<T>,
    ) -> Result<Vec<f64>> {
        let missed = self.times(probes)? - approximation.times(probes)?;
        let norms = self.share().column_norms(&missed)?;
        Ok(norms.iter().map(|norm| norm * norm).collect())
    }

    fn residual_after_keeping(&self, kept: f64, measure: &Measure<'_, T>) -> Result<Residual> {
        let subtract = |whole| Residual::by_subtraction::<T>(whole, kept);
        self.norm
            .and_then(subtract)
            .map_or_else(|| self.probe(measure), Ok)
    }

    /// The norm of an operator `E`, from the squared column norms of `E·probes`.
    fn probe(&self, measure: &Measure<'_, T>) -> Result<Residual> {
        let order = self.columns();
        if order <= 2 * PROBES_PER_PASS {
            let squares: f64 = measure(Array2::eye(order))?.iter().sum();
            return Ok(Residual::exact(squares.sqrt()));
        }
        let (mut rng, mut squares) = (self.rng("probes"), Vec::new());
        // Probes of length near 1 cannot overflow where unit vectors do not.
        let shortening = (order as f64).sqrt().recip();
        loop {
            let probes = gaussian_block(order, PROBES_PER_PASS, &mut rng)?;
            squares.extend(measure(scale(probes, shortening))?);
            let mut residual = Residual::from_samples(&squares);
            residual.norm /= shortening;
            if residual.uncertainty <= STANDARD_ERROR || squares.len() >= MOST_PROBES {
                return Ok(residual);
            }
        }
    }

    /// `residual / ‖A‖`, for an approximation of norm `kept` that is about orthogonal to its error.
    pub(crate) fn relative(&self, residual: f64, kept: f64) -> f64 {
        ratio(residual, self.whole_norm(residual, kept))
    }

    pub(crate) fn whole_norm(&self, residual: f64, kept: f64) -> f64 {
        self.norm.unwrap_or(residual.hypot(kept))
    }
}

type Measure<'a, T> = dyn Fn(Array2<T>) -> Result<Vec<f64>> + 'a;
