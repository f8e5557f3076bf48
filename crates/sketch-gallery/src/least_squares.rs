//! Least-squares problems that are built from their answer.

use ndarray::{Array1, Array2, Axis, s};
use sketch_core::memory::{require_room, try_zeros};
use sketch_core::{Products, require};

use crate::dense::{diagonal, require_at_most, require_not_negative};
use crate::isometry::spread;
use crate::{Result, Scalar, Seed, orthonormal, spectrum};

/// A problem `min ‖Ax − b‖` with its answer.
#[derive(Debug, Clone)]
pub struct LeastSquaresProblem<T> {
    pub(crate) matrix: Array2<T>,
    pub(crate) rhs: Array1<T>,
    pub(crate) solution: Array1<T>,
    pub(crate) residual_norm: f64,
}

impl<T> LeastSquaresProblem<T> {
    /// `A`.
    pub fn matrix(&self) -> &Array2<T> {
        &self.matrix
    }

    /// `b`.
    pub fn rhs(&self) -> &Array1<T> {
        &self.rhs
    }

    /// The minimiser before `A` and `b` were rounded. Rounding moves it by about
    /// `ε(κ + κ²‖r‖)`, for the condition number `κ` and the residual `r`.
    pub fn solution(&self) -> &Array1<T> {
        &self.solution
    }

    /// The least value of `‖Ax − b‖`.
    pub fn residual_norm(&self) -> f64 {
        self.residual_norm
    }

    /// `(A, b, x)`.
    pub fn into_parts(self) -> (Array2<T>, Array1<T>, Array1<T>) {
        (self.matrix, self.rhs, self.solution)
    }
}

/// A problem whose singular values fall in even ratios from 1 to `1/condition`, whose solution is
/// a random unit vector, and whose least residual has the norm `residual_norm`. It costs as much
/// as [`with_spectrum`](crate::with_spectrum).
///
/// # Errors
/// If the shape is empty, wide, or square with a residual; if `condition` is below 1 or
/// `residual_norm` below 0; or if either is not finite.
pub fn least_squares<T: Scalar>(
    rows: usize,
    columns: usize,
    condition: f64,
    residual_norm: f64,
    seed: impl Into<Seed>,
) -> Result<LeastSquaresProblem<T>> {
    let seed = seed.into();
    require::non_empty((rows, columns))?;
    let valid = condition >= 1.0 && condition.is_finite();
    require::that(valid, "condition", condition, "finite and at least 1")?;
    require_not_negative("residual_norm", residual_norm)?;
    let widest = rows - usize::from(residual_norm > 0.0);
    require_at_most("the number of columns", columns, widest)?;
    require_room::<T>("the matrix", rows, columns)?;

    // One isometry takes the first coordinates to the range of A, and the next to the residual.
    let depth = rows.min(columns + 1);
    let values = diagonal::<T>(&spectrum::geometric(columns, 1.0, condition.recip()))?;
    let mut core = try_zeros("the matrix", depth, columns)?;
    let right = spread(values.view(), columns, seed.child("right"))?;
    core.slice_mut(s![..columns, ..]).assign(&right.t());
    let matrix = spread(core.view(), rows, seed.child("left"))?;
    let mut normal = Array2::zeros((depth, 1));
    normal[[depth - 1, 0]] = T::from_f64(residual_norm);
    let residual = spread(normal.view(), rows, seed.child("left"))?.remove_axis(Axis(1));

    let solution = orthonormal::<T>(columns, 1, seed.child("solution"))?.remove_axis(Axis(1));
    let rhs = matrix.times(&solution)? + residual;
    require::finite("the right-hand side", &rhs)?;
    Ok(LeastSquaresProblem {
        matrix,
        rhs,
        solution,
        residual_norm,
    })
}
