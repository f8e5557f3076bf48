//! The backward error of an iterate, from its true residual and no factor.

use ndarray::{Array1, ArrayView1, aview1};
use sketch_core::{Real, Result, Scalar};
use sketch_dense::norm;

use super::bidiagonal::{Residual, System};
use crate::shortest::scaled_length;

/// A way to measure `A` and `x`: as they are, or with each column divided by its unit.
pub(super) struct Metric {
    units: Option<Vec<f64>>,
    /// `‖A‖_F`, and the same with the ridge's rows counted as one.
    matrix_norm: f64,
    stacked_norm: f64,
}

impl Metric {
    /// The error must be small in each. Without column norms there is only the plain one.
    pub(super) fn all<T: Scalar>(
        system: &System<'_, T>,
        column_norms: Option<&[f64]>,
    ) -> Result<Vec<Self>> {
        let plain = |matrix_norm: f64| Self {
            units: None,
            matrix_norm,
            stacked_norm: matrix_norm.hypot(system.ridge.weight.sqrt()),
        };
        let Some(norms) = column_norms else {
            return Ok(vec![plain(system.frobenius_norm()?)]);
        };
        let root = (norms.len() as f64).sqrt();
        let scaled = Self {
            units: Some(system.ridge.stacked_norms(norms)),
            matrix_norm: root,
            stacked_norm: root,
        };
        Ok(vec![plain(norm(&aview1(norms))), scaled])
    }

    /// `x` is exact for a matrix within `‖r‖/‖x‖` of `A`, and for one within `‖A*r‖/‖r‖`. If a run
    /// converged to `level` and `moved` the residual only a little, little was left before it. But a
    /// run cannot move outside its preconditioner's range, so the estimate is never below the least
    /// that Karlson and Waldén's can be, `‖A*r‖/(‖A‖·√(‖x‖² + ‖r‖²/‖A‖²))`.
    pub(super) fn backward_error<T: Scalar>(
        &self,
        x: ArrayView1<'_, T>,
        residual: &Residual<T>,
        moved: Option<f64>,
        level: f64,
    ) -> f64 {
        let (length, gradient) = match &self.units {
            None => (norm(&x), norm(&residual.gradient)),
            Some(units) => {
                let entries = residual
                    .gradient
                    .iter()
                    .zip(units)
                    .filter(|(_, unit)| **unit > 0.0);
                let scaled = entries.map(|(entry, unit)| entry.modulus().as_f64() / unit);
                (scaled_length(x, units), norm(&Array1::from_iter(scaled)))
            }
        };
        let mut change = (residual.norm / length).min(gradient / residual.norm);
        if let Some(moved) = moved {
            change = change.min((moved / length).hypot(level * self.matrix_norm));
        }
        let least = gradient / length.hypot(residual.norm / self.stacked_norm) / self.stacked_norm;
        change = change.max(least);
        if change > 0.0 {
            change / self.matrix_norm
        } else {
            0.0
        }
    }
}
