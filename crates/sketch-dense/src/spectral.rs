//! Singular value and Hermitian eigenvalue decompositions.

use ndarray::{Array1, Array2, ArrayRef2, Axis};

use crate::backend::{Algorithm, Eigen, LARGEST_UNCHECKED_ORDER, Routines, Svd, routines};
use crate::error::{require_finite, require_square};
use crate::{
    Complex64, Error, Result, Scalar, norm, power_of_two_near, product, qr, qr_factor, to_adjoint,
    to_column_major,
};

/// A sound factorisation of order `n` has a backward error of one to five times `ε·√n`. One that
/// has more than this many is made again.
const USUAL_ROUNDINGS: f64 = 8.0;
/// The second try has no successor, so it is refused only if it is plainly false.
const MOST_ROUNDINGS: f64 = 256.0;
/// Below this order, the backward error no longer shrinks with `√n`.
const SMALLEST_ORDER: usize = 16;

/// The thin singular value decomposition `(U, σ, V*)`, with `σ` descending. The backend's result is
/// checked against `a`, and a false one is computed again by another algorithm.
///
/// # Errors
/// If an entry is not finite, or the iteration does not converge.
#[allow(clippy::type_complexity)]
#[inline(never)]
pub fn svd<T: Scalar>(a: &ArrayRef2<T>) -> Result<(Array2<T>, Array1<T::Real>, Array2<T>)> {
    require_finite(a)?;
    let (rows, columns) = a.dim();
    if a.is_empty() {
        let values = Array1::zeros(0);
        return Ok((
            Array2::zeros((rows, 0)),
            values,
            Array2::zeros((0, columns)),
        ));
    }
    if rows < columns {
        let (v, values, u_adjoint) = svd(&to_adjoint(a))?;
        return Ok((to_adjoint(&u_adjoint), values, to_adjoint(&v)));
    }
    if rows > columns {
        let (q, r) = qr(a)?;
        let (u, values, v_adjoint) = svd(&r)?;
        return Ok((product(&q, &u), values, v_adjoint));
    }
    let (scaled, scale) = near_unit_norm(a);
    let (u, values, v_adjoint) = checked_svd(&scaled)?;
    Ok((u, values * scale, v_adjoint))
}

/// The singular values, descending.
///
/// # Errors
/// As [`svd`].
#[inline(never)]
pub fn singular_values<T: Scalar>(a: &ArrayRef2<T>) -> Result<Array1<T::Real>> {
    require_finite(a)?;
    if a.is_empty() {
        return Ok(Array1::zeros(0));
    }
    let (scaled, scale) = match a.nrows().cmp(&a.ncols()) {
        std::cmp::Ordering::Less => near_unit_norm(&qr_factor(&a.t())?),
        std::cmp::Ordering::Equal => near_unit_norm(a),
        std::cmp::Ordering::Greater => near_unit_norm(&qr_factor(a)?),
    };
    let is_trusted = (..=LARGEST_UNCHECKED_ORDER).contains(&scaled.nrows());
    let values = match is_trusted.then(|| (routines::<T>().square_singular_values)(scaled.view())) {
        Some(Ok(values)) => values,
        _ => checked_svd(&scaled)?.1,
    };
    Ok(values * scale)
}

/// The eigenvalues of a Hermitian matrix, descending, and its eigenvectors as columns. Only the
/// lower triangle counts, and of the diagonal its real part. The result is checked as in [`svd`].
///
/// # Errors
/// If `a` is not square or not finite, or the iteration does not converge.
#[inline(never)]
pub fn hermitian_eigen<T: Scalar>(a: &ArrayRef2<T>) -> Result<(Array1<T::Real>, Array2<T>)> {
    require_square(a)?;
    require_finite(a)?;
    if a.is_empty() {
        return Ok((Array1::zeros(0), a.to_owned()));
    }
    let (mut scaled, scale) = near_unit_norm(a);
    // LAPACK ignores an imaginary part on the diagonal, and faer does not.
    let mut diagonal = scaled.diag_mut();
    diagonal.mapv_inplace(|entry| T::from_real(entry.real_part()));
    let (ascending, mut vectors) = checked_eigen(&scaled)?;
    vectors.invert_axis(Axis(1));
    let values = ascending.iter().rev().map(|&value| value * scale).collect();
    Ok((values, to_column_major(&vectors)))
}

/// The SVD of a square matrix of norm near 1. faer's divide and conquer can return false values on
/// clustered ones, and any iteration can give up on them, above all in single precision.
#[inline(never)]
fn checked_svd<T: Scalar>(square: &Array2<T>) -> Result<Svd<T>> {
    let Routines {
        square_svd,
        svd_error,
        ..
    } = routines::<T>();
    let within = |roundings: f64, svd: Svd<T>| {
        let error = svd_error(square.view(), &svd);
        accepted::<T, _>(svd, error, roundings, square.nrows())
    };
    let first = square_svd(square.view(), Algorithm::Fastest);
    first
        .and_then(|svd| within(USUAL_ROUNDINGS, svd))
        .or_else(|_| {
            let second = match T::IS_COMPLEX {
                true => svd_of_adjoint_in::<T, Complex64>(square),
                false => svd_of_adjoint_in::<T, f64>(square),
            };
            within(MOST_ROUNDINGS, second?)
        })
}

/// The same for the ascending eigenpairs of the Hermitian matrix with this lower triangle.
fn checked_eigen<T: Scalar>(lower: &Array2<T>) -> Result<Eigen<T>> {
    let Routines {
        ascending_eigen,
        eigen_error,
        ..
    } = routines::<T>();
    let within = |roundings: f64, eigen: Eigen<T>| {
        let error = eigen_error(lower.view(), &eigen);
        accepted::<T, _>(eigen, error, roundings, lower.nrows())
    };
    let first = ascending_eigen(lower.view(), Algorithm::Fastest);
    first
        .and_then(|eigen| within(USUAL_ROUNDINGS, eigen))
        .or_else(|_| {
            let second = match T::IS_COMPLEX {
                true => eigen_in::<T, Complex64>(lower),
                false => eigen_in::<T, f64>(lower),
            };
            within(MOST_ROUNDINGS, second?)
        })
}

fn accepted<T: Scalar, F>(factors: F, error: f64, roundings: f64, order: usize) -> Result<F> {
    let allowed = roundings * T::EPSILON * (order.max(SMALLEST_ORDER) as f64).sqrt();
    (error <= allowed)
        .then_some(factors)
        .ok_or(Error::NoConvergence)
}

/// Another algorithm, in double precision, on another bidiagonal matrix.
fn svd_of_adjoint_in<T: Scalar, Wide: Scalar>(square: &Array2<T>) -> Result<Svd<T>> {
    let widened = to_column_major(&to_adjoint(square).mapv(T::convert::<Wide>));
    let (v, values, u_adjoint) =
        (routines::<Wide>().square_svd)(widened.view(), Algorithm::QrIteration)?;
    let narrowed = |factor: Array2<Wide>| to_adjoint(&factor).mapv(Scalar::convert);
    Ok((
        narrowed(u_adjoint),
        values.mapv(Scalar::convert),
        narrowed(v),
    ))
}

fn eigen_in<T: Scalar, Wide: Scalar>(lower: &Array2<T>) -> Result<Eigen<T>> {
    let widened = lower.mapv(T::convert::<Wide>);
    let (values, vectors) =
        (routines::<Wide>().ascending_eigen)(widened.view(), Algorithm::QrIteration)?;
    Ok((values.mapv(Scalar::convert), vectors.mapv(Scalar::convert)))
}

/// A column-major copy of `a` over a power of two, and that power. The iterations square entries
/// and use absolute thresholds, so they need a norm near 1.
fn near_unit_norm<T: Scalar>(a: &ArrayRef2<T>) -> (Array2<T>, T::Real) {
    let scale = power_of_two_near::<T>(norm(a).min(f64::MAX));
    let factor = T::Real::from_f64(scale.recip());
    let mut scaled = to_column_major(a);
    scaled.mapv_inplace(|entry| entry.times_real(factor));
    (scaled, T::Real::from_f64(scale))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Complex32;

    fn rebuilds<T: Scalar, Wide: Scalar>() {
        let entry = |(i, j): (usize, usize)| Complex64::cis((i * i + 3 * i * j) as f64).convert();
        let a = Array2::<T>::from_shape_fn((6, 6), entry);
        let (u, values, v_adjoint) = svd_of_adjoint_in::<T, Wide>(&a).unwrap();
        let rebuilt = (u * values.mapv(T::from_real)).dot(&v_adjoint);
        assert!(norm(&(rebuilt - &a)) < 10.0 * T::EPSILON * norm(&a));
    }

    #[test]
    fn the_second_try_factors_the_matrix_itself() {
        rebuilds::<f32, f64>();
        rebuilds::<Complex32, Complex64>();
    }

    #[test]
    fn the_second_try_finds_known_eigenvalues() {
        let i = Complex32::I;
        let lower = to_column_major(&ndarray::array![
            [2.0 + 0.0 * i, 9.0 * i],
            [i, 2.0 + 0.0 * i]
        ]);
        let eigen = eigen_in::<Complex32, Complex64>(&lower).unwrap();
        assert!(norm(&(&eigen.0 - &ndarray::array![1.0, 3.0])) < 1e-6);
        assert!(crate::backward_error::of_eigen(lower.view(), &eigen) < 1e-6);
    }
}
