//! What a family implements for one drawn sketch.

use std::fmt::Debug;
use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2, Axis, s};
use sketch_dense::{adjoint, product_into};
use sprs::CsMat;

use crate::kernel::{Fill, kernels};
use crate::memory::try_zeros;
use crate::{Result, Scalar, SparseView, Storage};

/// Entries of a sketch that are generated at a time, so that they stay in cache.
const BAND_ENTRIES: usize = 1 << 19;
/// Fewer columns than this at a time would make poor use of a matrix product.
const SMALLEST_BAND: usize = 128;

/// One drawn `size × dimension` matrix `S`, as its family implements it. Users call it through
/// [`Sketch`](super::Sketch), which checks every shape first.
///
/// Only the shape and [`SketchMap::fill_columns`] are required. The products then generate a band
/// of columns at a time, so the matrix is never stored whole.
pub trait SketchMap<T: Scalar>: Debug + Send + Sync + 'static {
    /// The number of rows.
    fn size(&self) -> usize;

    /// The number of columns, which is the length of the vectors that it shortens.
    fn dimension(&self) -> usize;

    /// Overwrites `out`, which has `size` rows, with the columns that start at `first`.
    fn fill_columns(&self, first: usize, out: ArrayViewMut2<'_, T>) -> Result<()>;

    /// `out += S[:, offset..offset + rows] · block`. Unless the sketch
    /// [splits by rows](SketchMap::splits_by_rows), the block has all of the rows.
    fn add_product(
        &self,
        offset: usize,
        block: Storage<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        add_dense_columns_times(
            &|first, band| self.fill_columns(offset + first, band),
            block,
            out,
        )
    }

    /// Overwrites `out` with the rows of `S*·y` that start at `offset`. Unless the sketch splits by
    /// rows, those are all of the rows.
    fn adjoint_into(
        &self,
        y: ArrayView2<'_, T>,
        offset: usize,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        let fill = |first, band: ArrayViewMut2<'_, T>| self.fill_columns(offset + first, band);
        for_each_band(&fill, (self.size(), out.nrows()), 0, &mut |rows, band| {
            product_into(&mut out.slice_mut(s![rows, ..]), adjoint(band), y);
        })
    }

    /// These columns as a CSC matrix, if the sketch is sparse.
    fn sparse_columns(&self, columns: Range<usize>) -> Option<CsMat<T>> {
        let _ = columns;
        None
    }

    /// Whether it can take a matrix one block of rows at a time.
    fn splits_by_rows(&self) -> bool {
        true
    }

    /// Whether every entry is known to be real. That saves a copy in `A·S*` for complex `A`.
    fn is_real(&self) -> bool {
        !T::IS_COMPLEX
    }

    /// Whether NaN anywhere in the input is sure to reach the output. If not, the input is searched.
    fn reads_every_row(&self) -> bool {
        true
    }

    /// The name of the family, for messages.
    fn family(&self) -> &'static str {
        std::any::type_name::<Self>()
    }
}

/// Generates `count` columns of `size` entries, at least `narrowest` at a time.
fn for_each_band<T: Scalar>(
    fill: &Fill<'_, T>,
    (size, count): (usize, usize),
    narrowest: usize,
    visit: &mut dyn FnMut(Range<usize>, ArrayView2<'_, T>),
) -> Result<()> {
    let width = (BAND_ENTRIES / size)
        .max(SMALLEST_BAND)
        .max(narrowest)
        .min(count.max(1));
    let mut buffer = try_zeros("a band of the sketch", width, size)?.reversed_axes();
    for first in (0..count).step_by(width) {
        let mut band = buffer.slice_mut(s![.., ..width.min(count - first)]);
        fill(first, band.view_mut())?;
        visit(first..first + band.ncols(), band.view());
    }
    Ok(())
}

fn add_dense_columns_times<T: Scalar>(
    fill: &Fill<'_, T>,
    block: Storage<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) -> Result<()> {
    let shape = (out.nrows(), block.dim().0);
    match block {
        Storage::Dense(dense) => (kernels::<T>().add_generated_product)(fill, dense, out),
        Storage::Sparse(sparse) => {
            let converted = (!sparse.is_csr()).then(|| sparse.to_csr());
            let sparse = converted.as_ref().map_or(sparse, |csr| csr.view().into());
            // Each band also costs a sweep over the output, so it should be no smaller.
            for_each_band(fill, shape, out.ncols(), &mut |rows, band| {
                let transposed = Storage::Sparse(sparse.slice_lines(rows).transposed());
                (kernels::<T>().multiply)(
                    transposed,
                    false,
                    band.t(),
                    out.view_mut().reversed_axes(),
                    true,
                );
            })
        }
    }
}

/// Columns of a sparse sketch that are generated at a time.
const SPARSE_BAND: usize = 1 << 14;

type Generate<'a, T> = dyn Fn(Range<usize>) -> CsMat<T> + 'a;

/// [`SketchMap::add_product`] for a sketch whose columns `generate` returns in CSC format.
pub(crate) fn add_sparse_columns_times<T: Scalar>(
    generate: &Generate<'_, T>,
    offset: usize,
    block: Storage<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) {
    match block {
        Storage::Dense(dense) => {
            for (index, band) in dense.axis_chunks_iter(Axis(0), SPARSE_BAND).enumerate() {
                let first = offset + index * SPARSE_BAND;
                let columns = generate(first..first + band.nrows());
                let columns = Storage::Sparse(columns.view().into());
                (kernels::<T>().multiply)(columns, false, band, out.view_mut(), true);
            }
        }
        Storage::Sparse(sparse) => {
            let converted = (!sparse.is_csr()).then(|| sparse.to_csr());
            let sparse = converted.as_ref().map_or(sparse, |csr| csr.view().into());
            for start in (0..sparse.line_count()).step_by(SPARSE_BAND) {
                let end = sparse.line_count().min(start + SPARSE_BAND);
                let columns = generate(offset + start..offset + end);
                for (target, row, weight) in SparseView::from(columns.view()).entries() {
                    let mut target = out.row_mut(target);
                    sparse
                        .line(start + row)
                        .for_each(|(column, value)| target[column] += weight * value);
                }
            }
        }
    }
}

/// [`SketchMap::adjoint_into`] for such a sketch.
pub(crate) fn sparse_adjoint_into<T: Scalar>(
    generate: &Generate<'_, T>,
    y: ArrayView2<'_, T>,
    offset: usize,
    mut out: ArrayViewMut2<'_, T>,
) {
    let height = SPARSE_BAND.max(y.nrows());
    for (index, band) in out.axis_chunks_iter_mut(Axis(0), height).enumerate() {
        let first = offset + index * height;
        let columns = generate(first..first + band.nrows());
        let transposed = Storage::Sparse(columns.view().into()).transposed();
        (kernels::<T>().multiply)(transposed, true, y, band, false);
    }
}
