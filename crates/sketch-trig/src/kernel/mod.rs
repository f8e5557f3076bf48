//! The threaded, vectorised loops of the transforms.
//!
//! Each kernel takes the instruction set as an argument; its plain twin is the same code with
//! [`pulp::Arch::Scalar`]. Threads share the columns, so their number does not change a result.

mod butterflies;
mod decimated;
pub(crate) mod hadamard_panels;
mod lanes;
mod lines;
mod plan;
#[cfg(test)]
mod tests;

use ndarray::{ArrayView2, ArrayViewMut2, Axis};
use sketch_core::{Result, Scalar, Seed, Sketch};
use sketch_dense::{run_tasks, thread_count};

pub(crate) use decimated::Decimated;
pub(crate) use lanes::Lanes;
pub(crate) use lines::Lines;
pub(crate) use plan::{Basis, Direction, Plan, require_room_for_plan};

use crate::subsampled::{Shape, draw};
use crate::transform::transform_columns;

/// The bytes in a cache line.
const CACHE_LINE: usize = 64;
/// The arithmetic operations that transforming one entry is worth.
const OPERATIONS_PER_ENTRY: usize = 16;

/// The entry points for one scalar type, compiled once in this crate.
pub(crate) struct Kernels<T: Scalar> {
    pub(crate) draw: fn(Shape, Seed) -> Result<Sketch<T>>,
    pub(crate) plan: fn(Basis, usize) -> Plan<T::Real>,
    pub(crate) transform: fn(&Plan<T::Real>, Direction, ArrayViewMut2<'_, T>),
}

sketch_dense::compiled_once! {
    pub(crate) fn kernels<T>() -> Kernels {
        draw,
        plan: Plan::new,
        transform: transform_columns,
    }
}

/// The random part of a sketch of one round.
#[derive(Clone, Copy)]
pub(crate) struct Sampling<'a, R> {
    /// One for each row of the input.
    pub(crate) signs: &'a [R],
    /// The rows of the transform that are kept.
    pub(crate) rows: &'a [usize],
}

/// The columns whose entries in one row fill a cache line.
pub(crate) const fn band_width<T>() -> usize {
    CACHE_LINE / size_of::<T>()
}

/// Whether a row's entries lie closer together than a column's.
fn is_row_major<T>(a: &ArrayView2<'_, T>) -> bool {
    a.ncols() > 1 && a.stride_of(Axis(1)).abs() < a.stride_of(Axis(0)).abs()
}

/// Gives each thread a multiple of `grain` columns of `out`, with the index of the first. Each
/// column stands for a transform of this `length`.
pub(crate) fn share_columns<T: Scalar>(
    mut out: ArrayViewMut2<'_, T>,
    grain: usize,
    length: usize,
    work: &(dyn Fn(usize, ArrayViewMut2<'_, T>) + Sync),
) {
    let columns = out.ncols();
    let threads = thread_count(
        columns
            .saturating_mul(length)
            .saturating_mul(OPERATIONS_PER_ENTRY),
    );
    let width = columns.div_ceil(threads).next_multiple_of(grain);
    if width < columns {
        let shares = out.axis_chunks_iter_mut(Axis(1), width).enumerate();
        run_tasks(shares.collect(), |(index, share)| {
            work(index * width, share)
        });
    } else if columns > 0 {
        work(0, out);
    }
}
