//! Products with a matrix in memory: which kernel takes which.

use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2, Axis, s};
use pulp::Arch;
use sketch_dense::{Factor, add_product, product_into};

use super::bands::Rows;
use super::lanes::Lanes;
use super::residual::Residual;
use super::sweep::{self, PANEL_BYTES, WIDEST_BLOCK_BYTES, fuse};
use super::{small, sparse_vector, steps};
use crate::{Scalar, SparseView, Storage};

/// A matrix this small is in cache, where the backend beats a second sweep.
const CACHED_BYTES: usize = 4 << 20;

/// `out = a·x` or `out += a·x`, with `a` conjugated on request.
pub(super) fn multiply<T: Lanes>(
    arch: Arch,
    a: Storage<'_, T>,
    conjugate: bool,
    x: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
    add: bool,
) {
    let sweeps_rows = match a {
        Storage::Dense(dense) if !has_dense_kernel(dense, x.ncols()) => {
            let factor = if conjugate {
                Factor::from(dense).conjugate()
            } else {
                dense.into()
            };
            return match add {
                true => add_product(&mut out, T::one(), factor, x),
                false => product_into(&mut out, factor, x),
            };
        }
        Storage::Dense(dense) => dense.nrows() >= dense.ncols(),
        Storage::Sparse(sparse) => has_sparse_bands(sparse, x.ncols()),
    };
    let rows = Rows::Stored(if sweeps_rows { a } else { a.transposed() });
    sweep::multiply(arch, (&rows, conjugate), !sweeps_rows, x, out, add);
}

/// `gradient += a*·(b − a·x)`.
pub(super) fn add_gradient<T: Lanes>(
    arch: Arch,
    a: Storage<'_, T>,
    x: ArrayView2<'_, T>,
    mut residual: Residual<'_, T>,
    mut gradient: ArrayViewMut2<'_, T>,
) {
    let (rows, width) = (a.dim().0, x.ncols());
    if let Storage::Dense(dense) = a
        && width == 1
        && (1..=small::MOST_ENTRIES).contains(&dense.len())
        && let Some(entries) = dense.to_slice().or(dense.reversed_axes().to_slice())
        && let (Some(x), Some(sums)) = (x.to_slice(), gradient.as_slice_mut())
    {
        return small::add_gradient(
            (entries, rows),
            dense.is_standard_layout(),
            x,
            residual,
            sums,
        );
    }
    let height = match a {
        // The backend's products run at full speed on bands of this height.
        Storage::Dense(dense) if !has_dense_kernel(dense, width) => 4096,
        Storage::Sparse(sparse) if sparse.is_csr() && width == 1 => {
            let (x, gradient) = (x.column(0), gradient.column_mut(0));
            return sparse_vector::add_gradient(sparse, x, residual, gradient);
        }
        Storage::Sparse(sparse) if !has_sparse_bands(sparse, width) => rows,
        _ => return fuse(arch, &Rows::Stored(a), x, residual, gradient),
    };
    let mut buffer = sketch_dense::zeros(height.min(rows), width);
    for band_rows in steps(0..rows, height) {
        let band = if height >= rows {
            a.reborrow()
        } else {
            band_of(&a, band_rows.clone())
        };
        let mut lines = buffer.slice_mut(s![..band_rows.len(), ..]);
        multiply(arch, band, false, x, lines.view_mut(), false);
        residual.update(band_rows.start, lines.view_mut());
        multiply(
            arch,
            band.transposed(),
            true,
            lines.view(),
            gradient.view_mut(),
            true,
        );
    }
}

fn has_dense_kernel<T: Scalar>(dense: ArrayView2<'_, T>, width: usize) -> bool {
    let widest = if T::IS_COMPLEX {
        1
    } else if dense.len() <= CACHED_BYTES / size_of::<T>() {
        PANEL_BYTES / size_of::<T>()
    } else {
        WIDEST_BLOCK_BYTES / size_of::<T>()
    };
    let has_lines = |axis| dense.stride_of(Axis(axis)) == 1 && dense.len_of(Axis(axis)) > 1;
    width <= widest && !dense.is_empty() && (has_lines(0) || has_lines(1))
}

fn band_of<'a, T: Scalar>(a: &'a Storage<'_, T>, rows: Range<usize>) -> Storage<'a, T> {
    match a {
        Storage::Dense(dense) => Storage::Dense(dense.slice(s![rows, ..])),
        Storage::Sparse(sparse) => Storage::Sparse(sparse.slice_lines(rows)),
    }
}

/// A tall CSC matrix is swept by bands of rows too, so that its long block stays in cache. That of
/// one vector is small enough as it is.
fn has_sparse_bands<T: Scalar>(sparse: SparseView<'_, T>, width: usize) -> bool {
    sparse.is_csr() || (width > 1 && sparse.dim().0 >= sparse.dim().1)
}

/// `gradient += [a border]*·(b − [a border]·x)`.
pub(super) fn add_bordered_gradient<T: Lanes>(
    arch: Arch,
    (a, border): (SparseView<'_, T>, ArrayView2<'_, T>),
    x: ArrayView2<'_, T>,
    residual: Residual<'_, T>,
    gradient: ArrayViewMut2<'_, T>,
) {
    fuse(
        arch,
        &Rows::Bordered(a, border.view()),
        x,
        residual,
        gradient,
    );
}
