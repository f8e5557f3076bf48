//! A product with the design that is too large to keep, a band of rows at a time.

use std::ops::Range;

use ndarray::{Array2, ArrayRef2, ArrayView2, s};
use sketch_core::memory::try_zeros;
use sketch_core::{Kind, Operator, Products, Result, Scalar, Storage, row_blocks};
use sketch_dense::{add_product, to_row_major};

use super::Design;
use super::gram::as_csr;

type BandVisitor<'a, T> = dyn FnMut(Range<usize>, ArrayView2<'_, T>) -> Result<()> + 'a;

impl<T: Scalar> Design<'_, T> {
    /// Shows the local rows of `design·x` in bands of at most this height, in one pass.
    pub(crate) fn visit_product(
        &self,
        x: &ArrayRef2<T>,
        height: usize,
        visit: &mut BandVisitor<'_, T>,
    ) -> Result<()> {
        let bands = |rows: usize| {
            (0..rows)
                .step_by(height)
                .map(move |first| first..rows.min(first + height))
        };
        if self.a.kind() == Kind::MatrixFree {
            let whole = self.times(x)?;
            return bands(whole.nrows())
                .try_for_each(|band| visit(band.clone(), whole.slice(s![band, ..])));
        }
        // The bands are row-major, and `x` is read once for each of them.
        let x = to_row_major(x);
        let (slopes, of_extracted) = self.split_slopes(&x);
        let mut buffer: Array2<T> =
            try_zeros("a band of rows", height.min(self.dimensions().0), x.ncols())?;
        row_blocks::visit(self.body()?, &mut |rows, block| {
            let converted = as_csr(block);
            let block = converted
                .as_ref()
                .map_or(block.reborrow(), |csr| Storage::Sparse(csr.view().into()));
            for band in bands(rows.len()) {
                let place = rows.start + band.start..rows.start + band.end;
                let mut out = buffer.slice_mut(s![..band.len(), ..]);
                let part = match &block {
                    Storage::Dense(dense) => Storage::Dense(dense.slice(s![band, ..])),
                    Storage::Sparse(csr) => Storage::Sparse(csr.slice_lines(band)),
                };
                part.apply_into(slopes.view(), out.view_mut())?;
                if let Some((_, entries)) = self.extracted() {
                    let entries = entries.slice(s![place.clone(), ..]);
                    add_product(&mut out, T::one(), entries, &of_extracted);
                }
                if self.intercept {
                    out += &x.row(0);
                }
                if let Some(factors) = &self.factors {
                    out *= &factors.slice(s![place.clone(), ..]);
                }
                visit(place, out.view())?;
            }
            Ok(())
        })
    }
}
