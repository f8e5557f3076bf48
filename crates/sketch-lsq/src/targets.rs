//! Right-hand sides, weighted and brought to a safe scale.

use ndarray::{Array1, Array2, ArrayRef, ArrayView2, CowArray, Dimension, Ix2};
use sketch_core::{Complex64, Error, Result, RowShare, Scalar};
use sketch_dense::power_of_two_near;

use crate::Fit;

/// With `‖b‖` near 1, `Ax` is near 1 and `A*r` near `‖A‖`, so nothing has the square of a scale.
pub(crate) struct Targets<'b, T> {
    values: CowArray<'b, T, Ix2>,
    /// The power of two that each column was divided by.
    scales: Vec<f64>,
}

impl<'b, T: Scalar> Targets<'b, T> {
    pub(crate) fn new(mut values: CowArray<'b, T, Ix2>, share: RowShare<'_>) -> Result<Self> {
        let norms = share.column_norms(&values)?;
        if !norms.iter().all(|norm| norm.is_finite()) {
            return Err(Error::Overflow {
                what: "the norm of the right-hand side",
            });
        }
        let mut scales: Vec<f64> = norms.into_iter().map(power_of_two_near::<T>).collect();
        let safe = T::EPSILON.powf(1.5)..T::EPSILON.powf(-1.5);
        if scales.iter().all(|scale| safe.contains(scale)) {
            scales.fill(1.0);
        } else {
            values = (&values * &as_row(scales.iter().map(|scale| scale.recip()))).into();
        }
        Ok(Self { values, scales })
    }

    pub(crate) fn view(&self) -> ArrayView2<'_, T> {
        self.values.view()
    }

    /// Turns a fit to these values into one to the right-hand sides as they were given.
    pub(crate) fn restore(&self, mut fit: Fit<T, Ix2>, passes: usize) -> Result<Fit<T, Ix2>> {
        fit.solution *= &as_row(self.scales.iter().copied());
        require_representable(&fit.solution)?;
        let norms = fit.summary.residual_norms.iter_mut();
        norms
            .zip(&self.scales)
            .for_each(|(norm, scale)| *norm *= scale);
        fit.summary.passes = passes;
        Ok(fit)
    }
}

/// Factors that multiply the columns of a block.
pub(crate) fn as_row<T: Scalar>(factors: impl IntoIterator<Item = f64>) -> Array1<T> {
    factors.into_iter().map(T::from_f64).collect()
}

/// Factors that multiply the rows of a block.
pub(crate) fn as_column<T: Scalar>(factors: impl IntoIterator<Item = f64>) -> Array2<T> {
    as_row(factors).insert_axis(ndarray::Axis(1))
}

/// `value/divisor`, for a divisor that may be outside the range of `T`. Zero stays zero.
pub(crate) fn divided<T: Scalar>(value: T, divisor: f64) -> T {
    match divisor == 0.0 {
        true => value,
        false => (value.convert::<Complex64>() / divisor).convert(),
    }
}

pub(crate) fn require_representable<T: Scalar, D: Dimension>(
    solution: &ArrayRef<T, D>,
) -> Result<()> {
    match solution.iter().all(|entry| entry.is_finite_value()) {
        true => Ok(()),
        false => Err(Error::Overflow {
            what: "the solution",
        }),
    }
}
