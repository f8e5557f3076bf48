//! TSQR: the triangular factor of `[design b]`, one band of rows at a time.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};
use sketch_core::memory::try_zeros;
use sketch_core::{
    Error, Kind, Monitor, Operator, Products, Progress, Result, Scalar, Storage, row_blocks,
};
use sketch_dense::{copy_in_tiles, qr_factor};

use crate::design::Design;

/// Entries in a band, so that it stays in cache between being gathered and being factored.
const BAND_ENTRIES: usize = 1 << 19;
/// A matrix in the first-level cache is gathered straight into the layout that QR needs.
const SMALL_ENTRIES: usize = 1 << 12;
/// Rows in a band for each column: so many that carrying `R` along costs little, or if memory is
/// short as few as still make progress.
const BAND_ASPECT: usize = 12;
const LEAST_BAND_ASPECT: usize = 3;

/// `R`, of at most as many rows as columns, with `R*R = [design b]*·[design b]`, in one pass. A band
/// should have at most `budget` entries.
pub(crate) fn triangular_factor<T: Scalar>(
    design: &Design<'_, T>,
    b: ArrayView2<'_, T>,
    budget: usize,
    monitor: &Monitor,
) -> Result<Array2<T>> {
    let mut bands = Bands::new(design, b.view(), budget, monitor)?;
    let body = design.body()?;
    match body.kind() {
        Kind::MatrixFree => bands.add(0, Storage::Dense(body.to_dense_matrix()?.view()))?,
        _ => row_blocks::visit(body, &mut |rows, block| bands.add(rows.start, block))?,
    }
    bands.reduce()?;
    let local = bands.buffer.slice(s![..bands.filled, ..]);
    design.share().merged_qr_factor(&local)
}

/// New rows gather under the `R` of the rows before them.
struct Bands<'a, 'b, T> {
    design: &'a Design<'b, T>,
    b: ArrayView2<'a, T>,
    monitor: &'a Monitor,
    buffer: Array2<T>,
    filled: usize,
    /// The rows of the design that are in the buffer, and not yet in `R`.
    pending: Range<usize>,
}

impl<'a, 'b, T: Scalar> Bands<'a, 'b, T> {
    fn new(
        design: &'a Design<'b, T>,
        b: ArrayView2<'a, T>,
        budget: usize,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let width = design.unknowns() + b.ncols();
        let height = (BAND_ENTRIES / width)
            .max(width.saturating_mul(BAND_ASPECT))
            .min(budget / width)
            .max(width.saturating_mul(LEAST_BAND_ASPECT))
            .min(b.nrows());
        let is_column_major = match design.a.as_storage() {
            Some(Storage::Dense(dense)) => dense.strides()[0] == 1 || dense.len() <= SMALL_ENTRIES,
            _ => false,
        };
        let buffer = match is_column_major {
            true => try_zeros("a band of rows", width, height)?.reversed_axes(),
            false => try_zeros("a band of rows", height, width)?,
        };
        Ok(Self {
            design,
            b,
            monitor,
            buffer,
            filled: 0,
            pending: 0..0,
        })
    }

    fn add(&mut self, offset: usize, block: Storage<'_, T>) -> Result<()> {
        let converted = match block {
            Storage::Sparse(sparse) if !sparse.is_csr() => Some(sparse.to_csr()),
            _ => None,
        };
        let block = converted
            .as_ref()
            .map_or(block.reborrow(), |csr| Storage::Sparse(csr.view().into()));
        let mut done = 0;
        while done < block.dim().0 {
            if self.filled == self.buffer.nrows() {
                self.reduce()?;
            }
            let count = (self.buffer.nrows() - self.filled).min(block.dim().0 - done);
            let rows = offset + done..offset + done + count;
            let band = self
                .buffer
                .slice_mut(s![self.filled..self.filled + count, ..]);
            let (mut left, mut right) = band.split_at(Axis(1), self.design.unknowns());
            if self.design.intercept {
                left.column_mut(0).fill(T::one());
            }
            copy_rows(
                &block,
                done..done + count,
                left.slice_mut(s![.., self.design.first_slope()..]),
            );
            if let Some((columns, entries)) = self.design.extracted() {
                for (&column, entries) in columns.iter().zip(entries.columns()) {
                    left.column_mut(self.design.first_slope() + column)
                        .assign(&entries.slice(s![rows.clone()]));
                }
            }
            if let Some(factors) = &self.design.factors {
                left *= &factors.slice(s![rows.clone(), ..]);
            }
            match self.b.ncols() {
                1 => right
                    .column_mut(0)
                    .assign(&self.b.slice(s![rows.clone(), 0])),
                _ => copy_in_tiles(right, self.b.slice(s![rows.clone(), ..])),
            }
            (done, self.filled, self.pending.end) = (done + count, self.filled + count, rows.end);
        }
        Ok(())
    }

    fn reduce(&mut self) -> Result<()> {
        self.monitor
            .report(Progress::new("factoring", self.pending.start).with_total(self.b.nrows()))?;
        if self.pending.is_empty() {
            return Ok(());
        }
        let factor =
            qr_factor(&self.buffer.slice(s![..self.filled, ..])).map_err(|_| self.blame())?;
        self.filled = factor.nrows();
        self.buffer.slice_mut(s![..self.filled, ..]).assign(&factor);
        self.pending.start = self.pending.end;
        Ok(())
    }

    fn blame(&self) -> Error {
        let slopes = self.design.first_slope()..self.design.unknowns();
        let fresh = self
            .buffer
            .slice(s![self.filled - self.pending.len()..self.filled, slopes]);
        match sketch_dense::first_non_finite(&fresh) {
            Some((row, column)) => {
                let row = self.design.share().rows().start + self.pending.start + row;
                Error::NonFinite {
                    what: "the matrix",
                    row,
                    column,
                }
            }
            None => Error::Overflow {
                what: "the triangular factor",
            },
        }
    }
}

fn copy_rows<T: Scalar>(block: &Storage<'_, T>, rows: Range<usize>, mut out: ArrayViewMut2<'_, T>) {
    match block {
        Storage::Dense(dense) => copy_in_tiles(out, dense.slice(s![rows, ..])),
        Storage::Sparse(csr) => {
            out.fill(T::zero());
            csr.slice_lines(rows)
                .entries()
                .for_each(|(row, column, value)| out[[row, column]] = value);
        }
    }
}
