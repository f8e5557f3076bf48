//! The default backend: faer, on rayon's threads.
#![allow(unsafe_code)]

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor as llt;
use faer::linalg::{evd, matmul, svd, triangular_solve};
use faer::traits::ComplexField;
use faer::{Accum, Conj, MatMut, MatRef, Par, Spec};
use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis};

use super::parallel::with_threads;
use super::{Algorithm, Eigen, Svd, Triangle};
use crate::{
    Error, Factor, Result, Scalar, run_tasks, thread_count, to_adjoint, zeros_column_major,
};

pub(super) const NAME: &str = "faer";
pub(super) const OWNS_THREADS: bool = false;
/// From the next order on, faer divides and conquers. Its QR iteration would lose a digit there.
pub(super) const LARGEST_UNCHECKED_ORDER: usize = 127;

/// The iterations are mostly vector work, which gains from threads only on a large matrix.
const SMALLEST_THREADED_ORDER: usize = 384;
/// Up to this many terms for each thread, a product is cut into strips for [`run_tasks`], which
/// starts them sooner than faer would. In a larger one, faer's threads gain by sharing what they pack.
const MOST_STRIP_TERMS: usize = 1 << 27;
/// Strips are multiples of this, which faer's tiles divide.
const STRIP_UNIT: usize = 16;

pub(super) trait Native: Scalar + ComplexField {}
impl<T: Scalar + ComplexField> Native for T {}

fn borrow<T>(view: ArrayView2<'_, T>) -> MatRef<'_, T> {
    let ((rows, columns), strides) = (view.dim(), view.strides());
    // SAFETY: the pointer, shape and strides are those of a view that is valid for this lifetime.
    unsafe { MatRef::from_raw_parts(view.as_ptr(), rows, columns, strides[0], strides[1]) }
}

fn borrow_mut<T>(mut view: ArrayViewMut2<'_, T>) -> MatMut<'_, T> {
    let (rows, columns) = view.dim();
    let (down, across) = (view.strides()[0], view.strides()[1]);
    // SAFETY: as in `borrow`; the view is consumed, and a mutable view's entries never overlap.
    unsafe { MatMut::from_raw_parts_mut(view.as_mut_ptr(), rows, columns, down, across) }
}

fn threads_for(operations: usize) -> usize {
    thread_count(operations / 4)
}

fn threads_for_order(order: usize) -> usize {
    match order {
        ..SMALLEST_THREADED_ORDER => 1,
        _ => threads_for(order.saturating_pow(3)),
    }
}

fn conjugation(conjugated: bool) -> Conj {
    if conjugated { Conj::Yes } else { Conj::No }
}

pub(super) fn multiply<T: Native>(
    mut out: ArrayViewMut2<'_, T>,
    add: bool,
    weight: T,
    a: Factor<'_, T>,
    b: Factor<'_, T>,
) {
    let terms = out.len().saturating_mul(a.view.ncols());
    let multiply =
        |out: ArrayViewMut2<'_, T>, left: ArrayView2<'_, T>, right: ArrayView2<'_, T>, threads| {
            matmul::matmul_with_conj(
                borrow_mut(out),
                if add { Accum::Add } else { Accum::Replace },
                borrow(left),
                conjugation(a.conjugated),
                borrow(right),
                conjugation(b.conjugated),
                weight,
                threads,
            );
        };
    let threads = threads_for(terms);
    let axis = Axis(usize::from(out.ncols() > out.nrows()));
    let strip = out.len_of(axis).div_ceil(threads);
    if threads == 1 || terms / threads > MOST_STRIP_TERMS {
        return with_threads(threads, |threads| {
            multiply(out.view_mut(), a.view, b.view, threads)
        });
    }
    let strip = strip.next_multiple_of(STRIP_UNIT);
    let cut = [a.view, b.view][axis.index()];
    let strips = out
        .axis_chunks_iter_mut(axis, strip)
        .zip(cut.axis_chunks_iter(axis, strip));
    run_tasks(strips.collect(), |(out, part)| match axis {
        Axis(0) => multiply(out, part, b.view, Par::Seq),
        _ => multiply(out, a.view, part, Par::Seq),
    });
}

pub(super) fn substitute<T: Native>(
    matrix: ArrayView2<'_, T>,
    triangle: Triangle,
    conjugated: bool,
    b: ArrayViewMut2<'_, T>,
) {
    let threads = threads_for(b.len().saturating_mul(b.nrows()));
    let (matrix, conj, b) = (borrow(matrix), conjugation(conjugated), borrow_mut(b));
    with_threads(threads, |threads| match triangle {
        Triangle::Upper => {
            triangular_solve::solve_upper_triangular_in_place_with_conj(matrix, conj, b, threads);
        }
        Triangle::Lower => {
            triangular_solve::solve_lower_triangular_in_place_with_conj(matrix, conj, b, threads);
        }
    });
}

pub(super) fn cholesky_lower<T: Native>(mut a: Array2<T>) -> Result<Array2<T>> {
    let order = a.nrows();
    with_threads(threads_for_order(order), |threads| {
        let scratch = llt::cholesky_in_place_scratch::<T>(order, threads, Default::default());
        llt::cholesky_in_place(
            borrow_mut(a.view_mut()),
            Default::default(),
            threads,
            MemStack::new(&mut MemBuffer::new(scratch)),
            Default::default(),
        )
    })
    .map_err(|_| Error::NotPositiveDefinite)?;
    Ok(a)
}

fn real_parts<T: Native>(values: &Diag<T>) -> Array1<<T as Scalar>::Real> {
    values
        .column_vector()
        .iter()
        .map(|value| value.real_part())
        .collect()
}

fn decompose<T: Native>(
    a: ArrayView2<'_, T>,
    algorithm: Algorithm,
    vectors: Option<(MatMut<'_, T>, MatMut<'_, T>)>,
) -> Result<Array1<<T as Scalar>::Real>> {
    let order = a.nrows();
    let wanted = match vectors {
        Some(_) => svd::ComputeSvdVectors::Thin,
        None => svd::ComputeSvdVectors::No,
    };
    let mut params = Spec::<svd::SvdParams, T>::default();
    if let Algorithm::QrIteration = algorithm {
        params.recursion_threshold = usize::MAX;
    }
    let (u, v) = vectors.unzip();
    let mut values = Diag::zeros(order);
    with_threads(threads_for_order(order), |threads| {
        let scratch = svd::svd_scratch::<T>(order, order, wanted, wanted, threads, params);
        svd::svd(
            borrow(a.view()),
            values.as_mut(),
            u,
            v,
            threads,
            MemStack::new(&mut MemBuffer::new(scratch)),
            params,
        )
    })
    .map_err(|_| Error::NoConvergence)?;
    Ok(real_parts(&values))
}

pub(super) fn square_svd<T: Native>(a: ArrayView2<'_, T>, algorithm: Algorithm) -> Result<Svd<T>> {
    let mut u = zeros_column_major(a.nrows(), a.nrows());
    let mut v = u.clone();
    let values = decompose(
        a,
        algorithm,
        Some((borrow_mut(u.view_mut()), borrow_mut(v.view_mut()))),
    )?;
    Ok((u, values, to_adjoint(&v)))
}

pub(super) fn square_singular_values<T: Native>(
    a: ArrayView2<'_, T>,
) -> Result<Array1<<T as Scalar>::Real>> {
    decompose(a, Algorithm::QrIteration, None)
}

pub(super) fn ascending_eigen<T: Native>(
    a: ArrayView2<'_, T>,
    algorithm: Algorithm,
) -> Result<Eigen<T>> {
    let order = a.nrows();
    let wanted = evd::ComputeEigenvectors::Yes;
    let mut params = Spec::<evd::SelfAdjointEvdParams, T>::default();
    if let Algorithm::QrIteration = algorithm {
        params.recursion_threshold = usize::MAX;
    }
    let mut values = Diag::zeros(order);
    let mut vectors = zeros_column_major(order, order);
    with_threads(threads_for_order(order), |threads| {
        let scratch = evd::self_adjoint_evd_scratch::<T>(order, wanted, threads, params);
        evd::self_adjoint_evd(
            borrow(a.view()),
            values.as_mut(),
            Some(borrow_mut(vectors.view_mut())),
            threads,
            MemStack::new(&mut MemBuffer::new(scratch)),
            params,
        )
    })
    .map_err(|_| Error::NoConvergence)?;
    Ok((real_parts(&values), vectors))
}
