//! The pivots of a column-pivoted QR factorisation (Businger and Golub).

use ndarray::{ArrayRef2, Axis};
use sketch_core::{Real, Scalar};
use sketch_dense::{inner, norm, run_tasks, thread_count, to_row_major};

/// The indices of `count` different rows, each the furthest from the span of those before it.
/// The entries must be small enough to square.
pub(super) fn pivot_rows<T: Scalar>(candidates: &ArrayRef2<T>, count: usize) -> Vec<usize> {
    let mut rest = to_row_major(candidates);
    // Lengths are recomputed at each step: downdating them would lose the small ones.
    let mut squares = rest
        .map_axis(Axis(1), |row| inner(&row, &row).real_part().as_f64())
        .to_vec();
    let mut pivots = Vec::with_capacity(count);
    for _ in 0..count {
        pivots.iter().for_each(|&taken| squares[taken] = -1.0);
        let longer = |best: usize, row: usize| {
            if squares[row] > squares[best] {
                row
            } else {
                best
            }
        };
        let pivot = (0..squares.len()).fold(0, longer);
        pivots.push(pivot);
        if squares[pivot] == 0.0 {
            continue;
        }
        let length = T::Real::from_f64(norm(&rest.row(pivot)));
        let direction = rest.row(pivot).mapv(|entry| entry.over_real(length));
        let height = rest.nrows().div_ceil(thread_count(4 * rest.len()));
        let shares = rest
            .axis_chunks_iter_mut(Axis(0), height)
            .zip(squares.chunks_mut(height));
        run_tasks(shares.collect(), |(mut rows, squares)| {
            for (mut row, square) in rows.rows_mut().into_iter().zip(squares) {
                let overlap = inner(&direction, &row);
                row.scaled_add(-overlap, &direction);
                *square = inner(&row, &row).real_part().as_f64();
            }
        });
    }
    pivots
}
