//! The fused pass of a CSR matrix with one vector, and the lengths of sparse columns.

use std::ops::Range;

use ndarray::{ArrayView1, ArrayViewMut1, aview_mut1, aview1};
use sketch_dense::thread_count;

use super::{Residual, run_tasks, steps};
use crate::operator::{Index, with_indices};
use crate::{Complex64, Scalar, SparseView};

/// Rows whose part of the residual stays in the first-level cache.
const BAND: usize = 512;
/// An entry costs about as much as this many arithmetic operations.
const ENTRY_OPERATIONS: usize = 4;
/// Squares in this range can be summed with no loss to underflow or overflow.
const SAFE_SQUARES: Range<f64> = 1e-280..1e280;

/// Each thread keeps a sum for every column, which must stay small beside its work.
fn threads<T: Scalar>(a: SparseView<'_, T>) -> usize {
    let entries = a.values.len();
    thread_count(ENTRY_OPERATIONS * entries).min((entries / (2 * a.dim().1).max(1)).max(1))
}

/// `gradient += a*·(b − a·x)`, for CSR.
pub(super) fn add_gradient<T: Scalar>(
    a: SparseView<'_, T>,
    x: ArrayView1<'_, T>,
    mut residual: Residual<'_, T>,
    mut gradient: ArrayViewMut1<'_, T>,
) {
    let x = x.as_standard_layout();
    let x = x.as_slice().expect("the layout is standard");
    let task = |rows: Range<usize>| (residual.take_rows(rows.len()), rows);
    let tasks = a
        .balanced_ranges(threads(a))
        .into_iter()
        .map(task)
        .collect();
    let sums = run_tasks(
        tasks,
        |(residual, rows)| with_indices!(a.positions, positions => gradient_of_rows(a, positions, rows, x, residual)),
    );
    sums.iter().for_each(|sum| gradient += &aview1(sum));
}

/// A row goes back as soon as its residual is known. Its second loop is then as long as the one
/// before, which the processor predicts.
fn gradient_of_rows<T: Scalar, I: Index>(
    a: SparseView<'_, T>,
    positions: &[I],
    rows: Range<usize>,
    x: &[T],
    mut residual: Residual<'_, T>,
) -> Vec<T> {
    let (mut sum, mut starts) = (vec![T::zero(); x.len()], Vec::new());
    let mut buffer = vec![T::zero(); BAND.min(rows.len())];
    for band in steps(rows, BAND) {
        let (part, lines) = (residual.take_rows(band.len()), &mut buffer[..band.len()]);
        match &part.b {
            Some(b) => aview_mut1(lines).assign(&b.column(0)),
            None => lines.fill(T::zero()),
        }
        a.copy_starts(band, &mut starts);
        add_band(
            (&starts, positions, a.values),
            part.weights,
            x,
            lines,
            &mut sum,
        );
        if let Some(mut kept) = part.kept {
            kept.column_mut(0).assign(&aview1(lines));
        }
    }
    sum
}

/// Turns `lines` from `b` into the residual. As a function of its own it keeps all in registers.
#[inline(never)]
fn add_band<T: Scalar, I: Index>(
    (starts, positions, values): (&[usize], &[I], &[T]),
    weights: Option<&[T]>,
    x: &[T],
    lines: &mut [T],
    sum: &mut [T],
) {
    let sum = &mut sum[..x.len()];
    for (row, (line, span)) in lines.iter_mut().zip(starts.windows(2)).enumerate() {
        let entries = positions[span[0]..span[1]]
            .iter()
            .zip(&values[span[0]..span[1]]);
        let add = |image, (column, &value): (&I, &T)| image + value * x[column.position()];
        let image = entries.clone().fold(T::zero(), add);
        let back = match weights.map(|weights| weights[row]) {
            Some(weight) => {
                *line -= weight * image;
                weight.conjugate() * *line
            }
            None => {
                *line -= image;
                *line
            }
        };
        for (column, value) in entries {
            sum[column.position()] += value.conjugate() * back;
        }
    }
}

/// The sum of squares of each column, unless a square is out of range or not a number.
pub(super) fn column_squares<T: Scalar>(a: SparseView<'_, T>) -> Option<Vec<f64>> {
    let parts = run_tasks(a.balanced_ranges(threads(a)), |lines| {
        let (part, mut sums) = (a.slice_lines(lines.clone()), vec![0.0; a.dim().1]);
        let mut is_safe = true;
        let mut square = |value: &T| {
            let square = value.convert::<Complex64>().norm_sqr();
            is_safe &= SAFE_SQUARES.contains(&square) || value.is_zero();
            square
        };
        if a.is_csr() {
            with_indices!(part.positions, positions => {
                for (column, value) in positions.iter().zip(part.values) {
                    sums[column.position()] += square(value);
                }
            });
        } else {
            for column in lines {
                sums[column] = a.values[a.span(column)].iter().map(&mut square).sum();
            }
        }
        is_safe.then_some(sums)
    });
    parts
        .into_iter()
        .try_fold(vec![0.0; a.dim().1], |mut total, part| {
            total
                .iter_mut()
                .zip(part?)
                .for_each(|(total, part)| *total += part);
            Some(total)
        })
}
