//! Small summaries of `A·X`, built one band of rows at a time so that nothing long is stored.

use ndarray::{Array1, Array2, ArrayRef2, ArrayView2, Axis, s};
use sketch_core::memory::{require_room, try_zeros};
use sketch_core::{Kind, Products, Result, Scalar, Storage, row_blocks};
use sketch_dense::{GramColumns, GramSum, Precision, column_norms, qr_factor};

use super::blocks::{joined, unit_vectors};
use super::costs::Entries;
use super::problem::{MULTIPLYING, Problem};

/// Entries of `A·X` that are held at a time.
const BAND_ENTRIES: usize = 1 << 21;
/// Columns of the identity that a sparse or matrix-free operator in memory takes at a time.
const IDENTITY_WIDTH: usize = 32;

type ImageVisitor<'a, T> = dyn FnMut(ArrayView2<'_, T>) -> Result<()> + 'a;

impl<T: Scalar> Problem<'_, T> {
    /// `A*·A`. Dense bands are summed in this precision.
    pub(crate) fn gram(&self, precision: Precision) -> Result<Array2<T>> {
        let order = self.columns();
        if self.held_as != Entries::Dense {
            let mut sum = try_zeros("the Gram matrix", order, order)?;
            let all: Vec<usize> = (0..order).collect();
            let wanted = if self.is_streamed {
                order
            } else {
                IDENTITY_WIDTH
            };
            let width = self.affordable_width(wanted, self.is_fused);
            let panels = sum.axis_chunks_iter_mut(Axis(1), width);
            for (mut panel, indices) in panels.zip(all.chunks(width)) {
                panel.assign(&self.normal_times(&unit_vectors(order, indices)?)?);
            }
            return Ok(sum);
        }
        self.require_room_for_gram()?;
        let mut bands = GramSum::of_stream(self.a.dimensions(), precision);
        bands.scale_columns(Array1::from_elem(
            order,
            T::Real::from_f64(self.scale.recip()),
        ));
        self.count(MULTIPLYING)?;
        row_blocks::visit(self.a, &mut |_, block| {
            match block {
                Storage::Dense(dense) => bands.add(&[GramColumns::plain(dense)]),
                Storage::Sparse(_) => {
                    bands.add(&[GramColumns::plain(block.to_dense_matrix()?.view())])
                }
            }
            Ok(())
        })?;
        let mut sum = bands.into_hermitian();
        self.share().sum(&mut sum)?;
        Ok(sum)
    }

    /// Its sums are in double precision, and are copied out.
    pub(crate) fn require_room_for_gram(&self) -> Result<()> {
        require_room::<[T::Double; 2]>("the Gram matrix", self.columns(), self.columns())
    }

    /// The same in bytes.
    pub(crate) fn gram_bytes(&self) -> f64 {
        size_of::<[T::Double; 2]>() as f64 * (self.columns() as f64).powi(2)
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
        let mut squares = Array1::zeros(x.ncols());
        let width = self.affordable_width(x.ncols(), self.a.kind() != Kind::MatrixFree);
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
