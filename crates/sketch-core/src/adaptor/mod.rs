//! Operators made from other operators, with nothing large copied.

mod adjoint;
mod centred;
mod counted;
mod plus_diagonal;
mod scaled;

pub use adjoint::Adjoint;
pub use centred::Centred;
pub use counted::Counted;
pub use plus_diagonal::PlusDiagonal;
pub use scaled::Scaled;

use ndarray::{ArrayView2, ArrayViewMut2, Axis, Zip, s};
use sketch_dense::{thread_count, zeros, zeros_column_major};

use crate::{BlockVisitor, Result, Scalar, Storage};

/// Entries of a dense block that are changed at a time, so that the copy stays in cache.
const BAND_ENTRIES: usize = 1 << 20;

/// Shows `block` in bands, each entry mapped by `change(entry, its row's value, its column's)`.
fn visit_changed<T: Scalar, C: Copy + Sync>(
    offset: usize,
    block: ArrayView2<'_, T>,
    (by_row, by_column): (Option<&[T]>, &[C]),
    change: impl Fn(T, T, C) -> T + Sync + Send,
    visit: &mut BlockVisitor<'_, T>,
) -> Result<()> {
    let (rows, columns) = block.dim();
    let height = (BAND_ENTRIES / columns.max(1)).clamp(1, rows.max(1));
    let mut buffer = match block.strides()[0].abs() < block.strides()[1].abs() {
        true => zeros_column_major(height, columns),
        false => zeros(height, columns),
    };
    let ones = vec![T::one(); height];
    for (index, band) in block.axis_chunks_iter(Axis(0), height).enumerate() {
        let start = offset + index * height;
        let by_row = by_row.map_or(&ones[..band.nrows()], |values| {
            &values[start..][..band.nrows()]
        });
        let mut changed: ArrayViewMut2<'_, T> = buffer.slice_mut(s![..band.nrows(), ..]);
        let zip = Zip::from(&mut changed)
            .and(band)
            .and_broadcast(ndarray::aview1(by_row).insert_axis(Axis(1)))
            .and_broadcast(ndarray::aview1(by_column));
        let write =
            |out: &mut T, &entry: &T, &row: &T, &column: &C| *out = change(entry, row, column);
        match thread_count(band.len()) {
            1 => zip.for_each(write),
            _ => zip.par_for_each(write),
        }
        visit(start, Storage::Dense(changed.view()))?;
    }
    Ok(())
}
