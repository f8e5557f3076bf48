//! The entries of the user's matrix, a band of rows at a time, in double precision.

use ndarray::{Axis, Zip};
use sketch_core::{Result, RowShare, Scalar, SeededRng, SparseView, Storage, row_blocks};
use sprs::CsMat;

use super::Double;
use crate::engine::problem::{MULTIPLYING, Problem};

/// Entries of a band, or of its product, that are held at a time.
const BAND_ENTRIES: usize = 1 << 18;

/// An exact change to the entries of a column, which keeps them and their mean small.
#[derive(Clone, Copy)]
pub(super) struct Units<W> {
    pub(super) origin: W,
    /// A power of two.
    pub(super) factor: f64,
}

impl<W: Double> Units<W> {
    fn of<T: Scalar>(self, entry: T) -> W {
        (entry.convert::<W>() - self.origin).times_real(self.factor)
    }
}

pub(super) type BandVisitor<'a, W> = dyn FnMut(Storage<'_, W>) -> Result<()> + 'a;

/// A problem with its scalar type erased, so that the iteration is compiled for two types only.
pub(super) trait Bands<W> {
    /// Makes a pass, in bands whose product with `width` vectors is small. Each column is
    /// shown in its own units.
    fn for_each(
        &self,
        units: &[Units<W>],
        width: usize,
        visit: &mut BandVisitor<'_, W>,
    ) -> Result<()>;
    fn share(&self) -> RowShare<'_>;
    fn rng(&self) -> SeededRng;
    /// Keeps an estimate for the observer, and returns the passes so far.
    fn note_error(&self, error: f64) -> usize;
}

impl<T: Scalar, W: Double> Bands<W> for Problem<'_, T> {
    fn for_each(
        &self,
        units: &[Units<W>],
        width: usize,
        visit: &mut BandVisitor<'_, W>,
    ) -> Result<()> {
        self.count(MULTIPLYING)?;
        // Each band's QR factor is merged with a square one, so a lower band would be wasteful.
        let height = |row_length: usize| (BAND_ENTRIES / row_length.max(width)).max(width);
        row_blocks::visit(self.a, &mut |_, block| match block {
            Storage::Dense(dense) => {
                let mut bands = dense.axis_chunks_iter(Axis(0), height(units.len()));
                bands.try_for_each(|band| {
                    let entries = Zip::from(band).and_broadcast(units);
                    let wide = entries.map_collect(|&entry, units| units.of(entry));
                    visit(Storage::Dense(wide.view()))
                })
            }
            Storage::Sparse(sparse) => {
                let rows = sparse.dim().0;
                let height = height(sparse.values().len() / rows.max(1));
                let copy = (!sparse.is_csr()).then(|| sparse.to_csr());
                let by_rows = copy.as_ref().map_or(sparse, |copy| copy.view().into());
                (0..rows).step_by(height).try_for_each(|start| {
                    let band = by_rows.slice_lines(start..rows.min(start + height));
                    visit(Storage::Sparse(widened(band, units).view().into()))
                })
            }
        })
    }

    fn share(&self) -> RowShare<'_> {
        Problem::share(self)
    }

    fn rng(&self) -> SeededRng {
        Problem::rng(self, "higher precision")
    }

    fn note_error(&self, error: f64) -> usize {
        Problem::note_error(self, error);
        self.passes()
    }
}

fn widened<T: Scalar, W: Double>(band: SparseView<'_, T>, units: &[Units<W>]) -> CsMat<W> {
    let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    for row in 0..band.line_count() {
        for (column, value) in band.line(row) {
            columns.push(column);
            values.push(units[column].of(value));
        }
        starts.push(values.len());
    }
    CsMat::new(band.dim(), starts, columns, values)
}
