//! The seam between this crate's functions and the library that does the arithmetic.
//!
//! Callers have checked the shapes, and pass no empty matrix to the backend.

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2};

use crate::gram::BandObserver;
use crate::{Action, Factor, GramColumns, GramSum, Result, Scalar};

#[cfg_attr(
    any(feature = "openblas-static", feature = "openblas-system"),
    path = "openblas.rs"
)]
#[cfg_attr(
    not(any(feature = "openblas-static", feature = "openblas-system")),
    path = "faer.rs"
)]
mod chosen;
mod parallel;
mod sparse_cholesky;

pub use sparse_cholesky::SparseCholesky;

/// The backend in this build: `"faer"` or `"openblas"`.
pub const BACKEND: &str = chosen::NAME;
/// Whether the backend runs threads of its own beside rayon's.
pub(crate) const OWNS_THREADS: bool = chosen::OWNS_THREADS;
/// Beyond this order, singular values need their vectors so that they can be checked.
pub(crate) const LARGEST_UNCHECKED_ORDER: usize = chosen::LARGEST_UNCHECKED_ORDER;

#[derive(Clone, Copy)]
pub(crate) enum Triangle {
    Upper,
    Lower,
}

/// How the values and vectors of a bidiagonal or tridiagonal matrix are found.
#[derive(Clone, Copy)]
pub(crate) enum Algorithm {
    /// Divide and conquer, where the backend has it and the order is large enough.
    Fastest,
    /// Several times slower on a large matrix, but it has no deflation to get wrong.
    QrIteration,
}

pub(crate) type Svd<T> = (Array2<T>, Array1<<T as Scalar>::Real>, Array2<T>);
pub(crate) type Eigen<T> = (Array1<<T as Scalar>::Real>, Array2<T>);
type Pair<T> = (Array2<T>, Array2<T>);
/// `(out, add to it, weight, a, b)`.
type Multiply<T> = fn(ArrayViewMut2<'_, T>, bool, T, Factor<'_, T>, Factor<'_, T>);

/// The routines for one scalar type. Those that factor a square matrix take it column-major.
pub(crate) struct Routines<T: Scalar> {
    pub(crate) multiply: Multiply<T>,
    pub(crate) gram: fn(ArrayView2<'_, T>) -> Array2<T>,
    pub(crate) add_to_gram: fn(&mut GramSum<T>, &[GramColumns<'_, T>], &BandObserver<'_>),
    pub(crate) hermitian_gram: fn(GramSum<T>) -> Array2<T>,
    pub(crate) finish_gram: fn(GramSum<T>) -> Pair<T::Double>,
    pub(crate) act_with_upper: fn(ArrayView2<'_, T>, Action, &mut [T]),
    /// `(matrix, its triangle, conjugate it, right-hand sides)`.
    pub(crate) substitute: fn(ArrayView2<'_, T>, Triangle, bool, ArrayViewMut2<'_, T>),
    pub(crate) cholesky_lower: fn(Array2<T>) -> Result<Array2<T>>,
    pub(crate) square_svd: fn(ArrayView2<'_, T>, Algorithm) -> Result<Svd<T>>,
    pub(crate) square_singular_values: fn(ArrayView2<'_, T>) -> Result<Array1<T::Real>>,
    pub(crate) ascending_eigen: fn(ArrayView2<'_, T>, Algorithm) -> Result<Eigen<T>>,
    pub(crate) svd_error: fn(ArrayView2<'_, T>, &Svd<T>) -> f64,
    pub(crate) eigen_error: fn(ArrayView2<'_, T>, &Eigen<T>) -> f64,
    pub(crate) qr: fn(ArrayView2<'_, T>) -> Pair<T>,
    pub(crate) qr_factor: fn(ArrayView2<'_, T>) -> Array2<T>,
}

crate::compiled_once! {
    pub(crate) fn routines<T>() -> Routines {
        multiply: chosen::multiply,
        gram: crate::gram::whole_gram,
        add_to_gram: GramSum::add_block,
        hermitian_gram: GramSum::mirrored,
        finish_gram: GramSum::totals_as,
        act_with_upper: crate::triangle::act,
        substitute: chosen::substitute,
        cholesky_lower: chosen::cholesky_lower,
        square_svd: chosen::square_svd,
        square_singular_values: chosen::square_singular_values,
        ascending_eigen: chosen::ascending_eigen,
        svd_error: crate::backward_error::of_svd,
        eigen_error: crate::backward_error::of_eigen,
        qr: crate::qr::both_factors,
        qr_factor: crate::qr::triangular_factor,
    }
}
