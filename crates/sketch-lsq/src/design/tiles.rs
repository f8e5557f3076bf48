//! Products with a dense matrix in memory whose columns are shifted a tile at a time, in cache.

use std::ops::Range;

use ndarray::{Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, ShapeBuilder, Slice, Zip, s};
use sketch_core::{Operator, Result, Scalar, Scaled};
use sketch_dense::{run_tasks, thread_count};

/// Entries in a tile: it should stay in the second-level cache beside what is being read.
const TILE_ENTRIES: usize = 1 << 15;
/// Shorter pieces of contiguous memory would defeat the hardware's prefetching.
const LEAST_RUN: usize = 256;
/// Tiles whose products are summed apart before they join the total, to limit rounding.
const TILES_PER_PARTIAL_SUM: usize = 32;

/// `matrix − 1·shiftsᵀ`, cut across its long side.
#[derive(Clone, Copy)]
pub(super) struct Tiles<'a, T> {
    pub(super) matrix: ArrayView2<'a, T>,
    pub(super) shifts: ArrayView1<'a, T>,
    /// Whether the rows count as the long side, as they do in any band of a tall matrix.
    pub(super) is_tall: bool,
}

/// Gets a tile and its range of the long side. It writes those rows of a long block, which may have
/// no columns, and a short block that is to be summed.
type Work<'a, T> = dyn Fn(ArrayView2<'_, T>, Range<usize>, ArrayViewMut2<'_, T>, ArrayViewMut2<'_, T>) -> Result<()>
    + Sync
    + 'a;

impl<T: Scalar> Tiles<'_, T> {
    pub(super) fn apply_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        match self.is_tall {
            true => self.write(out, &|tile, _, long, _| tile.apply_into(x, long)),
            false => self.sum(out, &|tile, range, _, short| {
                tile.apply_into(x.slice(s![range, ..]), short)
            }),
        }
    }

    pub(super) fn apply_adjoint_into(
        &self,
        y: ArrayView2<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        match self.is_tall {
            true => self.sum(out, &|tile, range, _, short| {
                tile.apply_adjoint_into(y.slice(s![range, ..]), short)
            }),
            false => self.write(out, &|tile, _, long, _| tile.apply_adjoint_into(y, long)),
        }
    }

    /// The fused pass over a tall matrix, with each row multiplied by its factor.
    pub(super) fn residual_gradient_into(
        &self,
        factors: Option<ArrayView2<'_, T>>,
        x: ArrayView2<'_, T>,
        b: ArrayView2<'_, T>,
        residual: ArrayViewMut2<'_, T>,
        gradient: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        self.run(residual, gradient, &|tile, range, long, short| {
            let b = Some(b.slice(s![range.clone(), ..]));
            match factors {
                Some(factors) => Scaled::new(tile)
                    .rows(factors.slice(s![range, 0]).iter().copied())?
                    .residual_gradient_into(x, b, Some(long), short),
                None => tile.residual_gradient_into(x, b, Some(long), short),
            }
        })
    }

    fn long_axis(&self) -> Axis {
        Axis(usize::from(!self.is_tall))
    }

    fn write(&self, long: ArrayViewMut2<'_, T>, work: &Work<'_, T>) -> Result<()> {
        self.run(long, Array2::zeros((0, 0)).view_mut(), work)
    }

    fn sum(&self, short: ArrayViewMut2<'_, T>, work: &Work<'_, T>) -> Result<()> {
        let mut nothing = Array2::zeros((self.matrix.len_of(self.long_axis()), 0));
        self.run(nothing.view_mut(), short, work)
    }

    fn run(
        &self,
        mut long: ArrayViewMut2<'_, T>,
        mut short: ArrayViewMut2<'_, T>,
        work: &Work<'_, T>,
    ) -> Result<()> {
        let (length, shape) = (long.nrows(), short.dim());
        let share = length.div_ceil(thread_count(self.matrix.len())).max(1);
        let tasks = long
            .axis_chunks_iter_mut(Axis(0), share)
            .enumerate()
            .collect();
        short.fill(T::zero());
        for sum in run_tasks(tasks, |(index, long)| {
            self.run_share(index * share, long, shape, work)
        }) {
            short += &sum?;
        }
        Ok(())
    }

    fn run_share(
        &self,
        first: usize,
        mut long: ArrayViewMut2<'_, T>,
        shape: (usize, usize),
        work: &Work<'_, T>,
    ) -> Result<Array2<T>> {
        let (axis, (rows, columns)) = (self.long_axis(), self.matrix.dim());
        let is_column_major = self.matrix.strides()[0].abs() < self.matrix.strides()[1].abs();
        let least = if is_column_major == self.is_tall {
            LEAST_RUN
        } else {
            1
        };
        let step = (TILE_ENTRIES / self.matrix.len_of(Axis(1 - axis.index())).max(1))
            .max(least)
            .min(long.nrows());
        let tile_shape = if self.is_tall {
            (step, columns)
        } else {
            (rows, step)
        };
        let mut buffer = Array2::zeros(tile_shape.set_f(is_column_major));
        let [mut total, mut partial, mut part] = [(); 3].map(|()| Array2::zeros(shape));
        for (index, long) in long.axis_chunks_iter_mut(Axis(0), step).enumerate() {
            let range = first + index * step..first + index * step + long.nrows();
            let shifts = if self.is_tall {
                self.shifts
            } else {
                self.shifts.slice_move(s![range.clone()])
            };
            let mut tile = buffer.slice_axis_mut(axis, Slice::from(..range.len()));
            subtract(
                tile.view_mut(),
                self.matrix.slice_axis(axis, range.clone().into()),
                shifts,
                is_column_major,
            );
            work(tile.view(), range, long, part.view_mut())?;
            partial += &part;
            if (index + 1) % TILES_PER_PARTIAL_SUM == 0 {
                total += &partial;
                partial.fill(T::zero());
            }
        }
        Ok(total + partial)
    }
}

/// Line by line, so that each loop is over contiguous memory.
fn subtract<T: Scalar>(
    mut out: ArrayViewMut2<'_, T>,
    entries: ArrayView2<'_, T>,
    shifts: ArrayView1<'_, T>,
    is_column_major: bool,
) {
    if is_column_major {
        for ((out, column), &shift) in out
            .columns_mut()
            .into_iter()
            .zip(entries.columns())
            .zip(shifts)
        {
            Zip::from(out)
                .and(column)
                .for_each(|out, &entry| *out = entry - shift);
        }
    } else {
        for (out, row) in out.rows_mut().into_iter().zip(entries.rows()) {
            Zip::from(out)
                .and(row)
                .and(shifts)
                .for_each(|out, &entry, &shift| *out = entry - shift);
        }
    }
}
