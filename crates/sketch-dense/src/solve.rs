//! Cholesky, triangular and general solves.

use ndarray::{Array2, ArrayRef2, ArrayView2, ArrayViewMut2, s};

use crate::backend::{Triangle, routines};
use crate::error::{require_finite, require_square};
use crate::triangle::has_contiguous_rows;
use crate::{Action, act_with_upper, product, qr, to_column_major};
use crate::{Error, Real, Result, Scalar, adjoint, column_norms, first_non_finite};

/// The upper triangular `R` with `a = R*R`. The matrix must be Hermitian.
///
/// # Errors
/// If `a` is not square, not finite or not positive definite.
pub fn cholesky<T: Scalar>(a: &ArrayRef2<T>) -> Result<Array2<T>> {
    require_square(a)?;
    require_finite(a)?;
    if a.is_empty() {
        return Ok(a.to_owned());
    }
    let lower = (routines::<T>().cholesky_lower)(to_column_major(a))?;
    Ok(Array2::from_shape_fn(a.dim(), |(row, column)| {
        match row <= column {
            true => lower[[column, row]].conjugate(),
            false => T::zero(),
        }
    }))
}

/// [`cholesky`] in place, of a row-major matrix that holds only its upper triangle.
///
/// # Errors
/// If it is not positive definite.
pub fn cholesky_of_upper<T: Scalar>(upper: Array2<T>) -> Result<Array2<T>> {
    // The transpose is the lower triangle of the conjugate, whose factor is `Rᵀ`.
    let mut r = (routines::<T>().cholesky_lower)(upper.reversed_axes())?.reversed_axes();
    for (index, row) in r.rows_mut().into_iter().enumerate() {
        row.slice_move(s![..index]).fill(T::zero());
    }
    Ok(r)
}

/// The solution `X` of the square system `a · X = b`, by Householder QR.
///
/// # Errors
/// If `a` is not square or an entry is not finite; [`Error::Singular`] if a column is a
/// combination of those before it, to rounding, or the solution overflows.
///
/// # Panics
/// If `b` has another number of rows than `a`.
pub fn solve<T: Scalar>(a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> Result<Array2<T>> {
    require_square(a)?;
    require_finite(b)?;
    let (q, r) = qr(a)?;
    let rounding = 4.0 * T::EPSILON * (a.nrows() as f64).sqrt();
    let is_dependent = |(pivot, length): (&T, f64)| pivot.modulus().as_f64() <= rounding * length;
    if r.diag().iter().zip(column_norms(&r)).any(is_dependent) {
        return Err(Error::Singular);
    }
    let mut solution = product(adjoint(&q), b);
    solve_upper(&r, &mut solution);
    match first_non_finite(&solution) {
        Some(_) => Err(Error::Singular),
        None => Ok(solution),
    }
}

/// Replaces `b` by `R⁻¹b`, reading only the upper triangle of `r`. A zero on the diagonal leaves
/// infinities or NaN in `b`.
///
/// # Panics
/// If the shapes do not agree.
pub fn solve_upper<T: Scalar>(r: &ArrayRef2<T>, b: &mut ArrayRef2<T>) {
    match as_one_vector(r, b) {
        Some(x) => act_with_upper(r, Action::Solve, x),
        None => substitute(r.view(), Triangle::Upper, false, b.view_mut()),
    }
}

/// Replaces `b` by `(R*)⁻¹b`; otherwise as [`solve_upper`].
pub fn solve_upper_adjoint<T: Scalar>(r: &ArrayRef2<T>, b: &mut ArrayRef2<T>) {
    match as_one_vector(r, b) {
        Some(x) => act_with_upper(r, Action::AdjointSolve, x),
        None => substitute(r.t(), Triangle::Lower, true, b.view_mut()),
    }
}

fn as_one_vector<'a, T>(r: &ArrayRef2<T>, b: &'a mut ArrayRef2<T>) -> Option<&'a mut [T]> {
    let fits = b.ncols() == 1 && r.dim() == (b.nrows(), b.nrows()) && has_contiguous_rows(r);
    b.as_slice_mut().filter(|_| fits)
}

/// Replaces `b` by `bR⁻¹`; otherwise as [`solve_upper`].
pub fn solve_upper_from_right<T: Scalar>(r: &ArrayRef2<T>, b: &mut ArrayRef2<T>) {
    substitute(r.t(), Triangle::Lower, false, b.view_mut().reversed_axes());
}

fn substitute<T: Scalar>(
    matrix: ArrayView2<'_, T>,
    triangle: Triangle,
    conjugated: bool,
    b: ArrayViewMut2<'_, T>,
) {
    assert!(
        matrix.dim() == (b.nrows(), b.nrows()),
        "a triangle of shape {:?} does not fit a system of order {}",
        matrix.dim(),
        b.nrows()
    );
    if !b.is_empty() {
        (routines::<T>().substitute)(matrix, triangle, conjugated, b);
    }
}
