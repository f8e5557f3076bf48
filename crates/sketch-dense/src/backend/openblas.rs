//! The OpenBLAS backend: ndarray's BLAS products and ndarray-linalg's LAPACK calls.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, CowArray, Ix2};
use ndarray_linalg::{
    CholeskyInto, Diag, EighInto, JobSvd, Lapack, SVDDCInto, SVDInto, SolveTriangularInplace, UPLO,
};

use super::{Algorithm, Eigen, Svd, Triangle};
use crate::{Error, Factor, Result, Scalar, to_column_major, zeros};

pub(super) const NAME: &str = "openblas";
pub(super) const OWNS_THREADS: bool = true;
pub(super) const LARGEST_UNCHECKED_ORDER: usize = usize::MAX;

/// ndarray's products cannot conjugate, so factors are copied in pieces of about this many entries.
const PIECE_ENTRIES: usize = 1 << 20;

pub(super) trait Native: Scalar + Lapack<Real = <Self as Scalar>::Real> {}
impl<T: Scalar + Lapack<Real = <T as Scalar>::Real>> Native for T {}

fn resolved<T: Scalar>(view: ArrayView2<'_, T>, conjugated: bool) -> CowArray<'_, T, Ix2> {
    match conjugated && T::IS_COMPLEX {
        true => view.mapv(T::conjugate).into(),
        false => view.into(),
    }
}

pub(super) fn multiply<T: Native>(
    mut out: ArrayViewMut2<'_, T>,
    add: bool,
    weight: T,
    a: Factor<'_, T>,
    b: Factor<'_, T>,
) {
    if !add {
        out.fill(T::zero());
    }
    let depth = match T::IS_COMPLEX && (a.conjugated || b.conjugated) {
        true => (PIECE_ENTRIES / out.nrows().max(out.ncols())).max(16),
        false => a.view.ncols(),
    };
    let pieces = a.view.axis_chunks_iter(Axis(1), depth);
    for (left, right) in pieces.zip(b.view.axis_chunks_iter(Axis(0), depth)) {
        let (left, right) = (resolved(left, a.conjugated), resolved(right, b.conjugated));
        general_mat_mul(weight, &left, &right, T::one(), &mut out);
    }
}

/// A column-major copy with the strides that ndarray-linalg expects even of one row or column.
///
/// A complex one has a spare column of memory. The complex `gemv` of OpenBLAS 0.3.21 reads one step
/// past its vector, which in an SVD is a row of this matrix, and crashes if nothing is mapped there.
fn for_lapack<T: Scalar>(view: ArrayView2<'_, T>) -> Array2<T> {
    let (rows, columns) = view.dim();
    let (mut entries, _) =
        zeros(columns + usize::from(T::IS_COMPLEX), rows).into_raw_vec_and_offset();
    entries.truncate(view.len());
    let mut copy = Array2::from_shape_vec((columns, rows), entries)
        .expect("the length is the shape's product")
        .reversed_axes();
    copy.assign(&view);
    copy
}

pub(super) fn substitute<T: Native>(
    matrix: ArrayView2<'_, T>,
    triangle: Triangle,
    conjugated: bool,
    mut b: ArrayViewMut2<'_, T>,
) {
    let matrix = to_column_major(&resolved(matrix, conjugated));
    let part = match triangle {
        Triangle::Upper => UPLO::Upper,
        Triangle::Lower => UPLO::Lower,
    };
    let mut solution = for_lapack(b.view());
    match matrix.solve_triangular_inplace(part, Diag::NonUnit, &mut solution) {
        Ok(solution) => b.assign(solution),
        // LAPACK refuses a zero on the diagonal, where faer divides by it.
        Err(_) => b.fill(<T as Scalar>::from_f64(f64::NAN)),
    }
}

pub(super) fn cholesky_lower<T: Native>(a: Array2<T>) -> Result<Array2<T>> {
    a.cholesky_into(UPLO::Lower)
        .map_err(|_| Error::NotPositiveDefinite)
}

pub(super) fn square_svd<T: Native>(a: ArrayView2<'_, T>, algorithm: Algorithm) -> Result<Svd<T>> {
    let factors = match algorithm {
        Algorithm::Fastest => for_lapack(a).svddc_into(JobSvd::Some),
        Algorithm::QrIteration => for_lapack(a).svd_into(true, true),
    };
    match factors {
        Ok((Some(u), values, Some(v_adjoint))) => Ok((u, values, v_adjoint)),
        _ => Err(Error::NoConvergence),
    }
}

pub(super) fn square_singular_values<T: Native>(
    a: ArrayView2<'_, T>,
) -> Result<Array1<<T as Scalar>::Real>> {
    let (_, values, _) = for_lapack(a)
        .svddc_into(JobSvd::None)
        .map_err(|_| Error::NoConvergence)?;
    Ok(values)
}

/// ndarray-linalg offers only the QR iteration.
pub(super) fn ascending_eigen<T: Native>(a: ArrayView2<'_, T>, _: Algorithm) -> Result<Eigen<T>> {
    for_lapack(a)
        .eigh_into(UPLO::Lower)
        .map_err(|_| Error::NoConvergence)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Complex64;

    #[test]
    fn a_complex_copy_owns_a_column_past_its_end() {
        for (rows, columns) in [(1, 1), (6, 1), (1, 6), (6, 6)] {
            let a =
                Array2::from_shape_fn((rows, columns), |(i, j)| Complex64::new(i as f64, j as f64));
            let copy = for_lapack(a.view());
            assert_eq!(copy, a);
            assert_eq!(copy.strides(), [1, rows as isize]);
            assert!(copy.into_raw_vec_and_offset().0.capacity() >= rows * (columns + 1));
        }
    }
}
