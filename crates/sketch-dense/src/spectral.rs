//! Singular value and Hermitian eigenvalue decompositions.

use ndarray::{Array1, Array2, ArrayRef2, Axis};

use crate::backend::{Svd, routines};
use crate::error::{require_finite, require_square};
use crate::{
    Complex64, Result, Scalar, norm, power_of_two_near, product, qr, qr_factor, to_adjoint,
    to_column_major,
};

/// The thin singular value decomposition `(U, σ, V*)`, with `σ` descending.
///
/// # Errors
/// If an entry is not finite, or the iteration does not converge.
#[allow(clippy::type_complexity)]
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
    let (u, values, v_adjoint) =
        (routines::<T>().square_svd)(scaled).or_else(|_| second_try(&near_unit_norm(a).0))?;
    Ok((u, values * scale, v_adjoint))
}

/// The singular values, descending.
///
/// # Errors
/// As [`svd`].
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
    let values = (routines::<T>().square_singular_values)(scaled.clone());
    Ok(values.or_else(|_| second_try(&scaled).map(|(_, values, _)| values))? * scale)
}

/// The eigenvalues of a Hermitian matrix, descending, and its eigenvectors as columns. Only the
/// lower triangle counts.
///
/// # Errors
/// If `a` is not square or not finite, or the iteration does not converge.
pub fn hermitian_eigen<T: Scalar>(a: &ArrayRef2<T>) -> Result<(Array1<T::Real>, Array2<T>)> {
    require_square(a)?;
    require_finite(a)?;
    if a.is_empty() {
        return Ok((Array1::zeros(0), a.to_owned()));
    }
    let (scaled, scale) = near_unit_norm(a);
    let (ascending, mut vectors) = (routines::<T>().ascending_eigen)(scaled)?;
    vectors.invert_axis(Axis(1));
    let values = ascending.iter().rev().map(|&value| value * scale).collect();
    Ok((values, to_column_major(&vectors)))
}

/// The iteration can give up on tightly clustered values, above all in single precision. The
/// adjoint in double precision takes another path.
fn second_try<T: Scalar>(square: &Array2<T>) -> Result<Svd<T>> {
    match T::IS_COMPLEX {
        true => svd_of_adjoint_in::<T, Complex64>(square),
        false => svd_of_adjoint_in::<T, f64>(square),
    }
}

fn svd_of_adjoint_in<T: Scalar, Wide: Scalar>(square: &Array2<T>) -> Result<Svd<T>> {
    let widened = to_column_major(&to_adjoint(square).mapv(T::convert::<Wide>));
    let (v, values, u_adjoint) = (routines::<Wide>().square_svd)(widened)?;
    let narrowed = |factor: Array2<Wide>| to_adjoint(&factor).mapv(Scalar::convert);
    Ok((
        narrowed(u_adjoint),
        values.mapv(Scalar::convert),
        narrowed(v),
    ))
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

    fn rebuilds<T: Scalar>() {
        let entry = |(i, j): (usize, usize)| Complex64::cis((i * i + 3 * i * j) as f64).convert();
        let a = Array2::<T>::from_shape_fn((6, 6), entry);
        let (u, values, v_adjoint) = second_try(&a).unwrap();
        let rebuilt = (u * values.mapv(T::from_real)).dot(&v_adjoint);
        assert!(norm(&(rebuilt - &a)) < 10.0 * T::EPSILON * norm(&a));
    }

    #[test]
    fn the_second_try_factors_the_matrix_itself() {
        rebuilds::<f32>();
        rebuilds::<Complex32>();
    }
}
