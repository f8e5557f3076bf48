//! A sparse sign sketch of a sparse matrix, in time proportional to its entries.

use ndarray::{ArrayViewMut2, Axis};
use sketch_dense::thread_count;

use super::run_tasks;
use crate::family::SignPattern;
use crate::{Scalar, SparseView};

/// A scattered update is worth about this many arithmetic operations.
const OPERATIONS_PER_UPDATE: usize = 8;

/// `out += sketch[:, offset..]·a`. Each thread owns a part of `out`, so nothing is summed twice.
pub(super) fn add_product<T: Scalar>(
    sketch: &SignPattern,
    offset: usize,
    a: SparseView<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) {
    let updates = a.values().len().saturating_mul(sketch.bands().len());
    let threads = thread_count(updates.saturating_mul(OPERATIONS_PER_UPDATE));
    if a.is_csr() {
        let height = out.nrows().div_ceil(threads);
        let parts = out
            .axis_chunks_iter_mut(Axis(0), height)
            .enumerate()
            .collect();
        run_tasks(parts, |(index, part)| {
            add_rows(sketch, offset, a, index * height, part)
        });
    } else {
        let mut parts = Vec::new();
        for columns in a.balanced_ranges(threads) {
            let part;
            (part, out) = out.split_at(Axis(1), columns.len());
            parts.push((a.slice_lines(columns), part));
        }
        run_tasks(parts, |(columns, part)| {
            add_columns(sketch, offset, columns, part)
        });
    }
}

/// Fills the rows of the result from `first` on, from CSR input.
fn add_rows<T: Scalar>(
    sketch: &SignPattern,
    offset: usize,
    a: SparseView<'_, T>,
    first: usize,
    mut out: ArrayViewMut2<'_, T>,
) {
    let (weights, owned) = (sketch.weights::<T::Real>(), first..first + out.nrows());
    let bands = sketch.bands().iter();
    // One band at a time, so that the rows being updated stay in cache.
    for band in bands.filter(|band| band.rows.start < owned.end && owned.start < band.rows.end) {
        for row in 0..a.line_count() {
            let code = band.code(offset + row) as usize;
            if owned.contains(&(code >> 1)) {
                let mut target = out.row_mut((code >> 1) - first);
                a.line(row).for_each(|(column, value)| {
                    target[column] += value.times_real(weights[code & 1])
                });
            }
        }
    }
}

/// Fills the result from CSC input.
fn add_columns<T: Scalar>(
    sketch: &SignPattern,
    offset: usize,
    a: SparseView<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) {
    let weights = sketch.weights::<T::Real>();
    let mut sums = ndarray::Array1::zeros(out.nrows());
    for (column, mut out) in out.columns_mut().into_iter().enumerate() {
        // A long column is summed in contiguous memory first.
        let is_long = a.line(column).len() * sketch.bands().len() > out.len();
        let mut target = if is_long {
            sums.view_mut()
        } else {
            out.view_mut()
        };
        for (row, value) in a.line(column) {
            for band in sketch.bands() {
                let code = band.code(offset + row) as usize;
                target[code >> 1] += value.times_real(weights[code & 1]);
            }
        }
        if is_long {
            out += &sums;
            sums.fill(T::zero());
        }
    }
}
