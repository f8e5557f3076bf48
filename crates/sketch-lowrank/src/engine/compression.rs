//! Small summaries of `A·X`, built one band of rows at a time so that nothing long is stored.

use ndarray::{Array2, ArrayRef2, ArrayView2, Axis, s};
use sketch_core::memory::try_zeros;
use sketch_core::{Kind, Products, Result, Scalar, Storage, row_blocks};
use sketch_dense::{column_norms, gram, qr_factor};

use super::blocks::{joined, unit_vectors};
use super::problem::{MULTIPLYING, Problem};

/// Entries of `A·X` that are held at a time.
const BAND_ENTRIES: usize = 1 << 21;
/// Columns of the identity that a sparse or matrix-free operator takes at a time.
const IDENTITY_WIDTH: usize = 32;
/// A matrix of this scale can be squared as it is, in either precision.
const HARMLESS_SCALES: std::ops::Range<f64> = 1e-8..1e12;

type ImageVisitor<'a, T> = dyn FnMut(ArrayView2<'_, T>) -> Result<()> + 'a;

impl<T: Scalar> Problem<'_, T> {
    /// `A*·A`.
    pub(crate) fn gram(&self) -> Result<Array2<T>> {
        let order = self.columns();
        let mut sum = try_zeros("the Gram matrix", order, order)?;
        if !self.is_dense()? {
            let all: Vec<usize> = (0..order).collect();
            let width = self.affordable_width(IDENTITY_WIDTH);
            let panels = sum.axis_chunks_iter_mut(Axis(1), width);
            for (mut panel, indices) in panels.zip(all.chunks(width)) {
                panel.assign(&self.normal_times(&unit_vectors(order, indices)?)?);
            }
            return Ok(sum);
        }
        self.for_each_band(order, &mut |band| {
            let Storage::Dense(band) = band else {
                sum += &gram(&self.shrunk(band.to_dense_matrix()?));
                return Ok(());
            };
            sum += &match HARMLESS_SCALES.contains(&self.scale) {
                true => self.shrunk(self.shrunk(gram(&band))),
                false => gram(&self.shrunk(band.to_owned())),
            };
            Ok(())
        })?;
        self.share().sum(&mut sum)?;
        Ok(sum)
    }

    /// The square `R` of `A·x = QR`, or of `A` itself without `x`, by Householder QR.
    pub(crate) fn triangular_factor(&self, x: Option<&ArrayRef2<T>>) -> Result<Array2<T>> {
        let order = x.map_or(self.columns(), |x| x.ncols());
        let mut r = try_zeros("a triangular factor", order, order)?;
        self.for_each_image(x, &mut |image| {
            r = qr_factor(&joined(&r.t(), &qr_factor(&image)?.t()).t())?;
            Ok(())
        })?;
        self.share().merged_qr_factor(&r)
    }

    /// The squared norm of each column of `A·x`.
    pub(crate) fn image_squares(&self, x: &ArrayRef2<T>) -> Result<Vec<f64>> {
        let mut squares = ndarray::Array1::zeros(x.ncols());
        let width = self.affordable_width(x.ncols());
        for (mut part, x) in squares
            .axis_chunks_iter_mut(Axis(0), width)
            .zip(x.axis_chunks_iter(Axis(1), width))
        {
            self.for_each_image(Some(&x), &mut |image| {
                part += &ndarray::aview1(&column_norms(&image)).pow2();
                Ok(())
            })?;
        }
        self.share().sum(&mut squares)?;
        Ok(squares.to_vec())
    }

    fn is_dense(&self) -> Result<bool> {
        Ok(self
            .share()
            .total(f64::from(self.a.kind() != Kind::Dense))?
            == 0.0)
    }

    fn for_each_image(
        &self,
        x: Option<&ArrayRef2<T>>,
        visit: &mut ImageVisitor<'_, T>,
    ) -> Result<()> {
        let width = x.map_or(self.columns(), |x| x.ncols());
        let x = x.map(|x| self.shrunk(x.to_owned()));
        let mut show = |band: &dyn sketch_core::Operator<Elem = T>| match &x {
            Some(x) => visit(band.times(x)?.view()),
            None => visit(self.shrunk(band.to_dense_matrix()?).view()),
        };
        if self.a.kind() == Kind::MatrixFree {
            self.count(MULTIPLYING)?;
            return show(self.a);
        }
        self.for_each_band(width, &mut |band| match band {
            // Made dense in one piece, it would be as large as the dense matrix.
            Storage::Sparse(sparse) if x.is_none() && !sparse.is_csr() => {
                let by_rows = sparse.to_csr();
                in_bands(Storage::Sparse(by_rows.view().into()), width, &mut |band| {
                    show(&band)
                })
            }
            _ => show(&band),
        })
    }

    /// Shows the rows, not scaled, in bands whose product with `width` vectors is small.
    fn for_each_band(
        &self,
        width: usize,
        visit: &mut dyn FnMut(Storage<'_, T>) -> Result<()>,
    ) -> Result<()> {
        self.count(MULTIPLYING)?;
        row_blocks::visit(self.a, &mut |_, block| match block {
            Storage::Sparse(sparse) if !sparse.is_csr() => visit(block),
            _ => in_bands(block, width, visit),
        })
    }
}

/// Shows a dense or CSR block in bands of rows.
fn in_bands<T: Scalar>(
    block: Storage<'_, T>,
    width: usize,
    visit: &mut dyn FnMut(Storage<'_, T>) -> Result<()>,
) -> Result<()> {
    let (rows, height) = (block.dim().0, (BAND_ENTRIES / width.max(1)).max(4 * width));
    (0..rows).step_by(height).try_for_each(|start| {
        let band = start..rows.min(start + height);
        visit(match &block {
            Storage::Dense(dense) => Storage::Dense(dense.slice(s![band, ..])),
            Storage::Sparse(sparse) => Storage::Sparse(sparse.slice_lines(band)),
        })
    })
}
