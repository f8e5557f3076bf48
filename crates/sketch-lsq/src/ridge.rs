//! The penalty `ridge·‖x‖²`, as a diagonal that is stacked under the matrix.

use std::sync::Arc;

use ndarray::{Array, Array2, ArrayRef, ArrayRef2, Axis, Dimension, Slice};
use sketch_core::{Result, Scalar, require};

use crate::design::Point;
use crate::shortest::Projector;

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

    /// The most that the condition number can be along a dependency among columns up to this length,
    /// if only the ridge holds it; and zero if there is no ridge.
    pub(crate) fn condition(self, longest: f64) -> f64 {
        if self.is_present() {
            longest / self.weight.sqrt()
        } else {
            0.0
        }
    }

    /// The column norms of a matrix with the diagonal under it.
    pub(crate) fn stacked_norms(&self, norms: &[f64]) -> Vec<f64> {
        let mut stacked = norms.to_vec();
        let penalised = stacked[self.spared..].iter_mut();
        penalised.for_each(|norm| *norm = norm.hypot(self.weight.sqrt()));
        stacked
    }

    /// The diagonal times `x`.
    pub(crate) fn times<T: Scalar, D: Dimension>(&self, x: &ArrayRef<T, D>) -> Array<T, D> {
        let mut damped = x * T::from_f64(self.weight.sqrt());
        damped
            .slice_axis_mut(Axis(0), Slice::from(..self.spared))
            .fill(T::zero());
        damped
    }
}

/// A ridge, on the shortest `x` that gives the same fit if `A` has a null space. The optimum is the
/// same, but a weak ridge then need not hold `x` in directions that the data do not see.
#[derive(Clone)]
pub(crate) struct Penalty<T> {
    pub(crate) ridge: Ridge,
    pub(crate) projector: Option<Arc<Projector<T>>>,
}

impl<T: Scalar> Penalty<T> {
    pub(crate) fn new(ridge: Ridge) -> Self {
        Self {
            ridge,
            projector: None,
        }
    }

    /// The rows that are stacked under the matrix, times `x`.
    pub(crate) fn times(&self, x: &ArrayRef2<T>) -> Array2<T> {
        match &self.projector {
            Some(projector) => self.ridge.times(&projector.shortest(x)),
            None => self.ridge.times(x),
        }
    }

    /// The same point under the ridge itself, which is what the answer is judged by.
    pub(crate) fn under_plain_ridge(&self, mut point: Point<T>) -> Point<T> {
        if self.projector.is_some() {
            let (x, plain) = (
                point.solution.view().insert_axis(Axis(1)),
                Self::new(self.ridge),
            );
            point.gradient += &(self.gradient(&x) - plain.gradient(&x)).column(0);
            point.stacked_norm = point
                .residual_norm
                .hypot(sketch_dense::norm(&plain.times(&x)));
        }
        point
    }

    /// Their adjoint times that.
    pub(crate) fn gradient(&self, x: &ArrayRef2<T>) -> Array2<T> {
        let gradient = self.ridge.times(&self.times(x));
        match &self.projector {
            Some(projector) => projector.adjoint_times(gradient),
            None => gradient,
        }
    }
}
