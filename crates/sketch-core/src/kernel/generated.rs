//! A dense sketch that is generated band by band, times a dense matrix.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};
use sketch_dense::{BACKEND, add_product, thread_count};

use super::{run_tasks, steps};
use crate::memory::try_zeros;
use crate::{Result, Scalar};

/// Columns of the sketch that a thread generates at a time.
const BAND_WIDTH: usize = 512;
/// Keeps the rows of a band from sharing cache sets.
const PADDING: usize = 8;
/// A thread gets a sum of its own only if its share has this many rows for each row of that sum.
const SMALLEST_ASPECT: usize = 16;

/// Overwrites a block with the sketch's columns from this one on.
pub(crate) type Fill<'a, T> = dyn Fn(usize, ArrayViewMut2<'_, T>) -> Result<()> + Sync + 'a;

/// `out += sketch·a`.
pub(super) fn add_generated_product<T: Scalar>(
    fill: &Fill<'_, T>,
    a: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) -> Result<()> {
    let (rows, size) = (a.nrows(), out.nrows());
    let threads = thread_count(rows.saturating_mul(size).saturating_mul(a.ncols() + 16));
    // OpenBLAS runs threads of its own, which would compete with these.
    if threads == 1 || rows / threads / SMALLEST_ASPECT < size || BACKEND != "faer" {
        return add_bands(fill, 0, a, out);
    }
    let sums = run_tasks(steps(0..rows, rows.div_ceil(threads)).collect(), |rows| {
        let share = a.slice(s![rows.clone(), ..]);
        let mut sum = zeros_like(share, size, a.ncols())?;
        add_bands(fill, rows.start, share, sum.view_mut()).map(|()| sum)
    });
    sums.into_iter()
        .try_for_each(|sum| sum.map(|sum| out += &sum))
}

fn add_bands<T: Scalar>(
    fill: &Fill<'_, T>,
    first: usize,
    a: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) -> Result<()> {
    let mut buffer = zeros_like(a, out.nrows(), BAND_WIDTH.min(a.nrows()) + PADDING)?;
    for rows in steps(0..a.nrows(), BAND_WIDTH) {
        let mut band = buffer.slice_mut(s![.., ..rows.len()]);
        fill(first + rows.start, band.view_mut())?;
        add_product(&mut out, T::one(), &band, a.slice(s![rows, ..]));
    }
    Ok(())
}

/// Zeros in the layout of `a`. Products are a third faster when all three matrices share one.
fn zeros_like<T: Scalar>(a: ArrayView2<'_, T>, rows: usize, columns: usize) -> Result<Array2<T>> {
    const WHAT: &str = "a band of the sketch";
    match a.stride_of(Axis(0)) {
        1 => try_zeros(WHAT, columns, rows).map(Array2::reversed_axes),
        _ => try_zeros(WHAT, rows, columns),
    }
}
