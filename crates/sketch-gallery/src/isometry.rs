//! Random matrices with orthonormal columns, applied without being formed when they are large.

use ndarray::{Array2, ArrayView2, Axis};
use sketch_core::memory::try_zeros;
use sketch_core::{RowShare, orthonormalize};
use sketch_dense::product;

use crate::{Result, Scalar, Seed, gaussian, orthonormal};

/// Up to this value of `rows × columns²`, the matrix is drawn whole and is uniformly distributed.
const UNIFORM_LIMIT: f64 = (1 << 28) as f64;
/// Rows that one block mixes.
const GROUP: usize = 64;
/// Rows of a block that are multiplied at a time, so that they stay in cache.
const BAND: usize = 256;

/// `Q·x`, where `Q` has `rows ≥ x.nrows()` rows and orthonormal columns, and depends only on its
/// shape and the seed. A large `Q` is a product of shuffled block-diagonal matrices, enough of them
/// for every column to reach every row.
pub(crate) fn spread<T: Scalar>(
    x: ArrayView2<'_, T>,
    rows: usize,
    seed: Seed,
) -> Result<Array2<T>> {
    let depth = x.nrows();
    if depth == 0 {
        return try_zeros("the matrix", rows, x.ncols());
    }
    if depth <= GROUP || rows as f64 * (depth as f64).powi(2) <= UNIFORM_LIMIT {
        let mut out = try_zeros("the matrix", rows, x.ncols())?;
        sketch_dense::product_into(&mut out, &orthonormal::<T>(rows, depth, seed)?, x);
        return Ok(out);
    }
    let mut mixed = mix_groups(x, depth, seed.nth(0))?;
    for round in 1..=depth.ilog(GROUP) {
        mixed = mix_groups(mixed.view(), depth, seed.nth(round.into()))?;
    }
    mix_groups(mixed.view(), rows, seed.child("last"))
}

/// Sends each group of rows, through a random block with orthonormal columns, to its share of the
/// output's rows, which lie in random places.
fn mix_groups<T: Scalar>(x: ArrayView2<'_, T>, rows: usize, seed: Seed) -> Result<Array2<T>> {
    let mut out = try_zeros("the matrix", rows, x.ncols())?;
    let places = shuffled(rows, seed.child("places"));
    let boundary = |row: usize| (row as u128 * rows as u128 / x.nrows() as u128) as usize;
    for (index, group) in x.axis_chunks_iter(Axis(0), GROUP).enumerate() {
        let first = index * GROUP;
        let targets = &places[boundary(first)..boundary(first + group.nrows())];
        let block = uniform_frame::<T>(targets.len(), group.nrows(), seed.nth(index as u64))?;
        for (band, targets) in block
            .axis_chunks_iter(Axis(0), BAND)
            .zip(targets.chunks(BAND))
        {
            for (row, &target) in product(band, group).rows().into_iter().zip(targets) {
                out.row_mut(target).assign(&row);
            }
        }
    }
    Ok(out)
}

/// Uniformly distributed orthonormal columns, row-major.
pub(crate) fn uniform_frame<T: Scalar>(
    rows: usize,
    columns: usize,
    seed: Seed,
) -> Result<Array2<T>> {
    let (q, _) = orthonormalize(gaussian::<T>(rows, columns, seed)?, RowShare::whole(rows))?;
    Ok(match q.is_standard_layout() {
        true => q,
        false => sketch_dense::to_row_major(&q),
    })
}

/// `0..count` in random order.
pub(crate) fn shuffled(count: usize, seed: Seed) -> Vec<usize> {
    let mut rng = seed.rng();
    let mut order: Vec<usize> = (0..count).collect();
    for last in (1..count).rev() {
        order.swap(last, rng.below(last + 1));
    }
    order
}
