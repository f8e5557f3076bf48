//! Products with `A = (E − 1·μᵀ)·F`, for the user's entries `E`, their means `μ` and a diagonal `F`.
//!
//! Compensated products are exact but for one rounding of the result. Rounding a vector `x` then
//! changes `A·x` only within the range of `A`, where a Rayleigh–Ritz step takes the change out.
//! Only the large columns need that. The others go through the ordinary, far quicker, product.

use ndarray::{Array2, ArrayRef2};
use sketch_core::memory::try_zeros;
use sketch_core::{Products, Result, Storage};
use sketch_dense::{merged_qr_factor, product, qr_factor};

use super::Double;
use super::bands::{Bands, Units};
use super::compensated::Sums;
use super::table::Column;
use crate::engine::blocks::{joined, scale_rows};

type ImageVisitor<'a, W> = dyn FnMut(Storage<'_, W>, Array2<W>) -> Result<()> + 'a;

pub(super) struct Matrix<'a, W> {
    bands: &'a dyn Bands<W>,
    units: Vec<Units<W>>,
    /// `F`, for the entries in those units.
    factors: Vec<f64>,
    /// `−μ` in those units, as a row and its rounding error; nothing if `A` is not centred.
    shift: Vec<Array2<W>>,
    sizes: Vec<f64>,
    /// The columns that are larger than this are compensated.
    size_limit: f64,
}

impl<'a, W: Double> Matrix<'a, W> {
    pub(super) fn new(
        bands: &'a dyn Bands<W>,
        columns: &[Column<W>],
        is_centred: bool,
    ) -> Result<Self> {
        let mut matrix = Self {
            bands,
            units: columns.iter().map(|column| column.units).collect(),
            factors: columns.iter().map(|column| column.factor).collect(),
            shift: Vec::new(),
            sizes: columns.iter().map(|column| column.size).collect(),
            size_limit: f64::INFINITY,
        };
        if is_centred {
            matrix.shift = matrix.negated_means()?;
        }
        Ok(matrix)
    }

    fn negated_means(&self) -> Result<Vec<Array2<W>>> {
        let mut sums = Sums::zeros(self.units.len(), 1)?;
        self.bands.for_each(&self.units, 1, &mut |band| {
            sums.add_product(band.transposed(), false, &Array2::ones((band.dim().0, 1)));
            Ok(())
        })?;
        let mut sums = sums.total(self.bands.share())?;
        let rows = self.bands.share().total_rows() as f64;
        let high = (&sums.high + &sums.low).mapv(|sum| sum.over_real(-rows));
        let count = Array2::from_elem((1, 1), W::from_real(rows));
        sums.add_product(Storage::Dense(high.view()), false, &count);
        let low = sums.rounded().mapv(|rest| rest.over_real(-rows));
        Ok(vec![high.reversed_axes(), low.reversed_axes()])
    }

    /// From now on, compensates the columns that are larger than `size`, and no others.
    pub(super) fn compensate_above(&mut self, size: f64) {
        self.size_limit = size;
    }

    pub(super) fn is_compensated_above(&self, size: f64) -> bool {
        (0..self.sizes.len()).all(|column| self.sizes[column] <= size || self.is_large(column))
    }

    fn is_plain(&self) -> bool {
        self.large_columns().next().is_none()
    }

    fn is_large(&self, column: usize) -> bool {
        self.sizes[column] > self.size_limit
    }

    fn large_columns(&self) -> impl Iterator<Item = usize> {
        (0..self.sizes.len()).filter(|&column| self.is_large(column))
    }

    /// The row, column and value of each entry of `band` that lies in a large column.
    fn large_entries<'b, 'band: 'b>(
        &'b self,
        band: Storage<'band, W>,
    ) -> Box<dyn Iterator<Item = (usize, usize, W)> + 'b> {
        match band {
            Storage::Dense(dense) => Box::new(self.large_columns().flat_map(move |column| {
                (0..dense.nrows()).map(move |row| (row, column, dense[[row, column]]))
            })),
            Storage::Sparse(sparse) => Box::new(
                sparse
                    .entries()
                    .filter(|&(_, column, _)| self.is_large(column)),
            ),
        }
    }

    /// `block`, which has a row for each column, with zeros for the large ones.
    fn without_large(&self, mut block: Array2<W>) -> Array2<W> {
        for column in self.large_columns() {
            block.row_mut(column).fill(W::zero());
        }
        block
    }

    /// Shows each band of `E` with its rows of `A·x`.
    fn for_each_image(&self, x: &ArrayRef2<W>, visit: &mut ImageVisitor<'_, W>) -> Result<()> {
        let (x, width) = (scale_rows(x.to_owned(), &self.factors), x.ncols());
        let mut shift = Sums::zeros(1, width)?;
        for part in &self.shift {
            shift.add_product(Storage::Dense(part.view()), false, &x);
        }
        let x_small = self.without_large(x.clone());
        self.bands.for_each(&self.units, width, &mut |band| {
            let of_small = band.times(&x_small)?;
            if self.is_plain() {
                return visit(band, of_small + &shift.high);
            }
            let mut image = Sums::zeros(band.dim().0, width)?;
            image.high.assign(&shift.high);
            image.low.assign(&shift.low);
            image.add_entries(self.large_entries(band), false, &x);
            visit(band, image.rounded() + of_small)
        })
    }

    /// The square `R` of `A·basis = QR`.
    pub(super) fn triangular_factor(&self, basis: &ArrayRef2<W>) -> Result<Array2<W>> {
        let mut r = try_zeros("a triangular factor", basis.ncols(), basis.ncols())?;
        self.for_each_image(basis, &mut |_, image| {
            r = merged_qr_factor(&joined(&r.t(), &qr_factor(&image)?.t()).t())?;
            Ok(())
        })?;
        self.bands.share().merged_qr_factor(&r)
    }

    /// Shows `(A·basis)·coordinates`, a band at a time. Rounding `basis·coordinates` first would
    /// bring back some of the large values.
    pub(super) fn for_each_combination(
        &self,
        basis: &ArrayRef2<W>,
        coordinates: &ArrayRef2<W>,
        visit: &mut ImageVisitor<'_, W>,
    ) -> Result<()> {
        self.for_each_image(basis, &mut |band, image| {
            visit(band, product(&image, coordinates))
        })
    }

    /// `A*·(A·basis)·coordinates`.
    pub(super) fn normal_times(
        &self,
        basis: &ArrayRef2<W>,
        coordinates: &ArrayRef2<W>,
    ) -> Result<Array2<W>> {
        let mut back = Sums::zeros(basis.nrows(), coordinates.ncols())?;
        let mut column_sums = Sums::zeros(1, coordinates.ncols())?;
        self.for_each_combination(basis, coordinates, &mut |band, image| {
            back.high += &self.without_large(band.adjoint_times(&image)?);
            if !self.is_plain() {
                let entries = self.large_entries(band);
                back.add_entries(
                    entries.map(|(row, column, entry)| (column, row, entry)),
                    true,
                    &image,
                );
            }
            let ones = Array2::ones((1, image.nrows()));
            column_sums.add_product(Storage::Dense(ones.view()), false, &image);
            Ok(())
        })?;
        for part in &self.shift {
            for sums in [&column_sums.high, &column_sums.low] {
                back.add_product(Storage::Dense(part.t()), true, sums);
            }
        }
        let back = back.total(self.bands.share())?.rounded();
        Ok(scale_rows(back, &self.factors))
    }
}
