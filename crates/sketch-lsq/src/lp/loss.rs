//! The smoothed loss `Σ (|r|² + μ²)^(p/2)`: its derivative, its curvature and a line search.

use ndarray::{Array1, Zip};
use sketch_core::{Real, Result, RowShare, Scalar};

use super::power;

const SEARCH_STEPS: usize = 60;
/// The search ends where the derivative is at most this share of its start.
const FLAT_ENOUGH: f64 = 0.3;

/// Derivatives and curvatures share one positive factor, which Newton's method ignores.
#[derive(Debug, Clone, Copy)]
pub(super) struct Loss {
    pub(super) p: f64,
    /// μ.
    pub(super) smoothing: f64,
    /// Residuals are measured in this unit before a power is taken, so that none overflows.
    pub(super) unit: f64,
}

/// The real part of `conj(x)·y`.
pub(super) fn real_product<T: Scalar>(x: T, y: T) -> f64 {
    x.real_part().as_f64() * y.real_part().as_f64()
        + x.imaginary_part().as_f64() * y.imaginary_part().as_f64()
}

/// The real part of `x*y`, over all processes.
pub(super) fn real_inner<T: Scalar>(
    share: RowShare<'_>,
    x: &Array1<T>,
    y: &Array1<T>,
) -> Result<f64> {
    share.total(
        Zip::from(x)
            .and(y)
            .fold(0.0, |sum, &x, &y| sum + real_product(x, y)),
    )
}

impl Loss {
    fn smooth_size<T: Scalar>(&self, residual: T) -> f64 {
        (real_product(residual, residual) + self.smoothing * self.smoothing).sqrt()
    }

    /// The derivative over the residual, which is the weight of reweighted least squares.
    fn weight<T: Scalar>(&self, residual: T) -> f64 {
        power(self.smooth_size(residual) / self.unit, self.p - 2.0)
    }

    pub(super) fn derivative<T: Scalar>(&self, residual: T) -> T {
        residual * T::from_f64(self.weight(residual))
    }

    /// Below `p = 2` the true curvature changes so fast that Newton's steps overshoot. One factor
    /// of the derivative in it is replaced by the last dual solution, which cures that (Chan, Golub and
    /// Mulet, "A nonlinear primal-dual method for total variation-based image restoration").
    /// A complex residual curves differently along and across itself; it gets the larger.
    pub(super) fn curvature<T: Scalar>(&self, residual: T, dual: T) -> f64 {
        let weight = self.weight(residual);
        if self.p > 2.0 || T::IS_COMPLEX {
            return weight * (self.p - 1.0).max(1.0);
        }
        let (size, residual) = (self.smooth_size(residual), residual.real_part().as_f64());
        let agreement =
            (dual.real_part().as_f64() / (weight * size)).clamp(-1.0, 1.0) * residual / size;
        weight * (1.0 - (2.0 - self.p) * agreement)
    }

    /// The curvature times `change`. Above `p = 2` a complex residual curves `p − 1` times less
    /// across itself than along itself.
    pub(super) fn bend<T: Scalar>(&self, curvature: f64, residual: T, change: T) -> T {
        let squared = real_product(residual, residual);
        if !self.is_uneven::<T>() || squared == 0.0 {
            return change * T::from_f64(curvature);
        }
        let along = residual * T::from_f64(real_product(residual, change) / squared);
        (along + (change - along) * T::from_f64((self.p - 1.0).recip())) * T::from_f64(curvature)
    }

    /// Whether [`bend`](Self::bend) is more than a product.
    pub(super) fn is_uneven<T: Scalar>(&self) -> bool {
        T::IS_COMPLEX && self.p > 2.0
    }

    /// The duality gap that smoothing alone leaves in these rows.
    pub(super) fn smoothing_gap<T: Scalar>(&self, residuals: &Array1<T>) -> f64 {
        let gap = |&residual: &T| {
            let size = residual.modulus().as_f64();
            power(size, self.p) - size * size * self.weight(residual)
        };
        residuals.iter().map(gap).sum()
    }

    /// A step `t` near the minimum of the loss of `residuals − t·change`. At zero the loss falls
    /// at the rate `descent`.
    pub(super) fn line_search<T: Scalar>(
        &self,
        share: RowShare<'_>,
        residuals: &Array1<T>,
        change: &Array1<T>,
        descent: f64,
    ) -> Result<f64> {
        let (mut short, mut long, mut step) = (0.0, f64::INFINITY, 1.0);
        for _ in 0..SEARCH_STEPS {
            let local = Zip::from(residuals)
                .and(change)
                .fold(0.0, |sum, &residual, &change| {
                    let moved = residual - change * T::from_f64(step);
                    sum + self.weight(moved) * real_product(moved, change)
                });
            let rate = share.total(local)?;
            if rate.abs() <= FLAT_ENOUGH * descent {
                return Ok(step);
            }
            // A rate that overflowed also means that the step was too long.
            if rate > 0.0 && rate.is_finite() {
                short = step;
            } else {
                long = step;
            }
            step = if long.is_finite() {
                (short + long) / 2.0
            } else {
                2.0 * step
            };
        }
        Ok(short)
    }
}
