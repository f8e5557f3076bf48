//! The penalty `ridge·‖x‖²`, as a diagonal that is stacked under the matrix.

use ndarray::{Array, ArrayRef, Axis, Dimension, Slice};
use sketch_core::{Result, Scalar, require};

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Ridge {
    pub(crate) weight: f64,
    /// The leading unknowns that are not penalised.
    pub(crate) spared: usize,
}

impl Ridge {
    pub(crate) fn check<T: Scalar>(&self) -> Result<()> {
        let valid = T::from_f64(self.weight.sqrt()).is_finite_value();
        require::that(valid, "ridge", self.weight, "finite and not negative")
    }

    pub(crate) fn is_present(&self) -> bool {
        self.weight > 0.0
    }

    /// The diagonal times `x`.
    pub(crate) fn times<T: Scalar, D: Dimension>(&self, x: &ArrayRef<T, D>) -> Array<T, D> {
        let mut damped = x * T::from_f64(self.weight.sqrt());
        damped
            .slice_axis_mut(Axis(0), Slice::from(..self.spared))
            .fill(T::zero());
        damped
    }

    /// The diagonal times itself times `x`.
    pub(crate) fn gradient<T: Scalar, D: Dimension>(&self, x: &ArrayRef<T, D>) -> Array<T, D> {
        self.times(&self.times(x))
    }
}
