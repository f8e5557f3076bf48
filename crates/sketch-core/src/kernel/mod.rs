//! The threaded, vectorised loops over large matrices.
//!
//! Each kernel is written once over [`pulp::Simd`], and takes the instruction set as an argument.
//! Its plain twin is the same code with [`pulp::Arch::Scalar`]. Work is split by the thread count alone,
//! and parts are summed in order, so results repeat bit for bit.

mod aligned;
mod bands;
mod by_rows;
mod column_sums;
mod dense_block;
mod dense_vector;
mod generated;
mod lanes;
mod lookahead;
mod residual;
mod sign_dense;
mod sign_panels;
mod sign_sparse;
mod small;
mod sparse_block;
mod sparse_gram;
mod sparse_vector;
mod staged;
mod stored;
mod sweep;
#[cfg(test)]
mod tests;
mod transposer;

use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2};
use sketch_dense::{instruction_set, run_tasks};
use sprs::CsMat;

pub use by_rows::ByRows;
pub(crate) use column_sums::{Sums, Units, parts};
pub(crate) use generated::Fill;
pub(crate) use residual::Residual;
pub use sparse_gram::SparseGram;
pub(crate) use staged::{Change, Staged};

use crate::family::{Independent, SignPattern, fill_independent};
use crate::{Result, Scalar, SparseView, Storage};

type Multiply<T> = fn(Storage<'_, T>, bool, ArrayView2<'_, T>, ArrayViewMut2<'_, T>, bool);
type AddGradient<T> = fn(Storage<'_, T>, ArrayView2<'_, T>, Residual<'_, T>, ArrayViewMut2<'_, T>);
type AddStagedGradient<T> =
    fn(Staged<'_, '_, T>, ArrayView2<'_, T>, Residual<'_, T>, ArrayViewMut2<'_, T>);
type AddBorderedGradient<T> = fn(
    (SparseView<'_, T>, ArrayView2<'_, T>),
    ArrayView2<'_, T>,
    Residual<'_, T>,
    ArrayViewMut2<'_, T>,
);
type AddGenerated<T> = fn(&Fill<'_, T>, ArrayView2<'_, T>, ArrayViewMut2<'_, T>) -> Result<()>;

/// The kernels for one scalar type, compiled once in this crate.
pub(crate) struct Kernels<T: Scalar> {
    /// `(a, conjugate it, x, out, add to it)`: `out = a·x`.
    pub(crate) multiply: Multiply<T>,
    /// `(a, x, residual, gradient)`: `gradient += a*·(b − a·x)`.
    pub(crate) add_gradient: AddGradient<T>,
    /// The same for a sparse matrix with dense columns after it.
    pub(crate) add_bordered_gradient: AddBorderedGradient<T>,
    /// `(a, x, out, add to it)`: `out = a·x`.
    pub(crate) multiply_staged:
        fn(Staged<'_, '_, T>, ArrayView2<'_, T>, ArrayViewMut2<'_, T>, bool),
    pub(crate) add_staged_gradient: AddStagedGradient<T>,
    /// `(a, x, sum)`: `sum += a*·a·x`.
    pub(crate) add_normal_product_in_single:
        fn(Staged<'_, '_, T>, ArrayView2<'_, T>, ArrayViewMut2<'_, T>),
    /// `(a, rows, out)`: writes those rows.
    pub(crate) stage: fn(Staged<'_, '_, T>, Range<usize>, ArrayViewMut2<'_, T>),
    pub(crate) add_column_sums: fn(Storage<'_, T>, Units<'_>, &mut [Sums]),
    /// `(sketch, offset, block, out)`: `out += sketch[:, offset..]·block`.
    pub(crate) add_sign_product: fn(&SignPattern, usize, Storage<'_, T>, ArrayViewMut2<'_, T>),
    pub(crate) add_generated_product: AddGenerated<T>,
    pub(crate) fill_independent: fn(&Independent, usize, ArrayViewMut2<'_, T>),
    /// The sums of squares of the columns, unless a square is out of range.
    pub(crate) column_squares: fn(SparseView<'_, T>) -> Option<Vec<f64>>,
    sparse_gram: fn(&mut SparseGram<T>, SparseView<'_, T>),
    pub(crate) by_rows: fn(SparseView<'_, T>) -> ByRows<T>,
    pub(crate) sparse_product: fn(&CsMat<T>, &CsMat<T>) -> CsMat<T>,
}

sketch_dense::compiled_once! {
    pub(crate) fn kernels<T, Single>() -> Kernels {
        multiply: |a, conjugate, x, out, add| stored::multiply(instruction_set(), a, conjugate, x, out, add),
        add_gradient: |a, x, residual, out| stored::add_gradient(instruction_set(), a, x, residual, out),
        add_bordered_gradient: |a, x, residual, out| stored::add_bordered_gradient(instruction_set(), a, x, residual, out),
        multiply_staged: |a, x, out, add| staged::multiply(instruction_set(), a, x, out, add),
        add_staged_gradient: |a, x, residual, out| staged::add_gradient(instruction_set(), a, x, residual, out),
        add_normal_product_in_single: |a, x, sum| staged::add_normal_product::<_, Single>(instruction_set(), a, x, sum),
        stage: |a, rows, out| staged::stage(instruction_set(), a, rows, out),
        add_column_sums: |block, units, sums| column_sums::add(instruction_set(), block, units, sums),
        add_sign_product: |sketch, offset, block, out| match block {
            Storage::Dense(dense) => sign_dense::add_product(instruction_set(), sketch, offset, dense, out),
            Storage::Sparse(sparse) => sign_sparse::add_product(sketch, offset, sparse, out),
        },
        add_generated_product: generated::add_generated_product,
        fill_independent,
        column_squares: sparse_vector::column_squares,
        sparse_gram: |gram, block| sparse_gram::add(instruction_set(), gram, block),
        by_rows: by_rows::copy,
        sparse_product: |left, right| left * right,
    }
}

/// `range` in consecutive ranges of `step`, of which the last may be shorter.
fn steps(range: Range<usize>, step: usize) -> impl Iterator<Item = Range<usize>> {
    let (end, step) = (range.end, step.max(1));
    range
        .step_by(step)
        .map(move |start| start..end.min(start + step))
}
