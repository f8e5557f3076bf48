//! A copy of a CSC matrix by rows, for solvers that read it many times.

use std::ops::Range;

use sketch_dense::{thread_count, zeros};

use super::{run_tasks, steps};
use crate::operator::{Index, with_indices};
use crate::{Scalar, SparseView};

/// Rows are written in bands of about this many entries, which stay in cache, unless that leaves a
/// band too few for each of the columns that it must visit.
const BAND_ENTRIES: usize = 1 << 16;
const LEAST_PER_COLUMN: usize = 32;

/// A CSR matrix with 32-bit column indices.
#[derive(Debug)]
pub struct ByRows<T> {
    width: usize,
    starts: Vec<u64>,
    columns: Vec<u32>,
    values: Vec<T>,
}

impl<T: Scalar> ByRows<T> {
    /// `None` if the matrix is CSR already, or has too many columns.
    pub fn new(a: SparseView<'_, T>) -> Option<Self> {
        let fits = !a.is_csr() && u32::try_from(a.dim().1).is_ok();
        fits.then(|| (super::kernels::<T>().by_rows)(a))
    }

    /// The copy, borrowed.
    pub fn view(&self) -> SparseView<'_, T> {
        SparseView::of_rows(self.width, &self.starts, &self.columns, &self.values)
    }
}

pub(super) fn copy<T: Scalar>(a: SparseView<'_, T>) -> ByRows<T> {
    let ((rows, width), entries) = (a.dim(), a.values.len());
    // These come on huge pages, which are several times cheaper to touch.
    let mut copy = ByRows {
        width,
        starts: bytemuck::cast_vec(zeros::<f64>(1, rows + 1).into_raw_vec_and_offset().0),
        columns: bytemuck::cast_vec(zeros::<f32>(1, entries).into_raw_vec_and_offset().0),
        values: zeros(1, entries).into_raw_vec_and_offset().0,
    };
    let threads = thread_count(entries).min((entries / (LEAST_PER_COLUMN * width).max(1)).max(1));
    let height = rows.div_ceil(threads).max(1);
    let shares = steps(0..rows, height).zip(copy.starts[1..].chunks_mut(height));
    let counted = run_tasks(shares.collect(), |(rows, cursors)| {
        let spans = with_indices!(a.positions, positions => count(a, positions, &rows, cursors));
        (rows, cursors, spans)
    });
    let (mut columns, mut values, mut first) = (&mut copy.columns[..], &mut copy.values[..], 0);
    let share = |(rows, cursors, spans): (_, _, Vec<Range<usize>>)| {
        let (length, whole) = (spans.iter().map(Range::len).sum(), "the shares add up");
        first += length;
        Share {
            rows,
            first: first - length,
            spans,
            cursors,
            columns: columns.split_off_mut(..length).expect(whole),
            values: values.split_off_mut(..length).expect(whole),
        }
    };
    run_tasks(counted.into_iter().map(share).collect(), |share| {
        with_indices!(a.positions, positions => share.fill(positions, a.values));
    });
    copy
}

/// Sets each row's cursor to where it starts among these rows, and returns each column's part of them.
fn count<T: Scalar, I: Index>(
    a: SparseView<'_, T>,
    positions: &[I],
    rows: &Range<usize>,
    cursors: &mut [u64],
) -> Vec<Range<usize>> {
    let part = |column: usize| {
        let span = a.span(column);
        let own = &positions[span.clone()];
        let [start, end] =
            [rows.start, rows.end].map(|edge| own.partition_point(|row| row.position() < edge));
        own[start..end]
            .iter()
            .for_each(|row| cursors[row.position() - rows.start] += 1);
        span.start + start..span.start + end
    };
    let spans = (0..a.dim().1).map(part).collect();
    let mut before = 0;
    for cursor in cursors {
        (*cursor, before) = (before, before + *cursor);
    }
    spans
}

/// One thread's rows.
struct Share<'a, T> {
    rows: Range<usize>,
    /// The entries of the rows before them.
    first: usize,
    spans: Vec<Range<usize>>,
    cursors: &'a mut [u64],
    columns: &'a mut [u32],
    values: &'a mut [T],
}

impl<T: Scalar> Share<'_, T> {
    /// Leaves each cursor at the end of its row in the whole copy.
    fn fill<I: Index>(mut self, positions: &[I], values: &[T]) {
        let bands =
            (self.values.len() / BAND_ENTRIES.max(LEAST_PER_COLUMN * self.spans.len())).max(1);
        for band in steps(self.rows.clone(), self.rows.len().div_ceil(bands)) {
            for (column, span) in self.spans.iter_mut().enumerate() {
                let entries = positions[span.clone()].iter().zip(&values[span.clone()]);
                for (row, &value) in entries.take_while(|(row, _)| row.position() < band.end) {
                    let cursor = &mut self.cursors[row.position() - self.rows.start];
                    self.columns[*cursor as usize] = column as u32;
                    self.values[*cursor as usize] = value;
                    *cursor += 1;
                    span.start += 1;
                }
            }
        }
        self.cursors
            .iter_mut()
            .for_each(|cursor| *cursor += self.first as u64);
    }
}
