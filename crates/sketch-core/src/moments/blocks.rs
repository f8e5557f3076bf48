//! Adding a block of rows to the sums, on the threads.

use std::ops::Range;
use std::sync::Mutex;

use ndarray::{ArrayView2, Axis, s};
use sketch_dense::{GramColumns, GramSum, run_tasks, thread_count};

use super::guess::Guess;
use crate::kernel::{Sums, Units, kernels, parts};
use crate::{Scalar, Storage};

/// An entry costs about as much as this many arithmetic operations.
const ENTRY_OPERATIONS: usize = 4;

fn join(sums: &mut [Sums], others: &[Sums]) {
    sums.iter_mut()
        .zip(others)
        .for_each(|(sums, &other)| sums.add(other));
}

/// Threads share the rows, or the columns if those are the lines of a sparse block or are more.
pub(super) fn add_block<T: Scalar>(block: Storage<'_, T>, units: Units<'_>, sums: &mut [Sums]) {
    let (rows, columns) = block.dim();
    let threads = thread_count(ENTRY_OPERATIONS.saturating_mul(block.stored_entries()));
    // Each with its first column.
    let shares: Vec<(usize, Storage<'_, T>)> = match &block {
        Storage::Sparse(sparse) => {
            let is_by_rows = sparse.is_csr();
            // The sums of each thread must stay small beside its work.
            let most = if is_by_rows {
                block.stored_entries() / (2 * columns)
            } else {
                threads
            };
            let share = |lines: Range<usize>| {
                (
                    if is_by_rows { 0 } else { lines.start },
                    Storage::Sparse(sparse.slice_lines(lines)),
                )
            };
            sparse
                .balanced_ranges(most.clamp(1, threads))
                .into_iter()
                .map(share)
                .collect()
        }
        Storage::Dense(dense) => {
            let (axis, length) = if rows >= columns {
                (0, rows)
            } else {
                (1, columns)
            };
            let step = length.div_ceil(threads);
            let shares = dense.axis_chunks_iter(Axis(axis), step).enumerate();
            shares
                .map(|(index, part)| (axis * index * step, Storage::Dense(part)))
                .collect()
        }
    };
    let found = run_tasks(shares, |(column, part)| {
        let first = parts::<T>() * column;
        let units = Units {
            shifts: &units.shifts[first..],
            scales: &units.scales[first..],
        };
        let mut own = vec![Sums::default(); parts::<T>() * part.dim().1];
        (kernels::<T>().add_column_sums)(part, units, &mut own);
        (first, own)
    });
    found
        .iter()
        .for_each(|(first, own)| join(&mut sums[*first..], own));
}

/// Each band is summed just before it is packed, so memory is read once.
pub(super) fn add_with_gram<T: Scalar>(
    block: ArrayView2<'_, T>,
    guess: &Guess<T>,
    units: Units<'_>,
    sums: &mut [Sums],
    gram: &mut GramSum<T>,
) {
    let shares: Vec<_> = (0..gram.shares())
        .map(|_| Mutex::new(vec![Sums::default(); sums.len()]))
        .collect();
    let own = |share: usize| shares[share].lock().expect("one thread has each share");
    let columns = GramColumns {
        entries: block.view(),
        shifts: Some(guess.shifts.view()),
        factors: None,
    };
    gram.scale_columns(guess.scales.clone());
    gram.add_and_show(&[columns], &|share, rows| {
        let band = Storage::Dense(block.slice(s![rows, ..]));
        (kernels::<T>().add_column_sums)(band, units, &mut own(share));
    });
    (0..shares.len()).for_each(|share| join(sums, &own(share)));
}
