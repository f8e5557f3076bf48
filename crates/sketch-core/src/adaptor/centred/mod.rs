//! An operator with a vector taken from each of its rows.

mod sparse;

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, Zip};
use sketch_dense::{add_product, power_of_two_near, product};

use super::{Standardized, mixed_blocks};
use crate::kernel::Residual;
use crate::{
    BlockVisitor, Complex64, Kind, Moments, Operator, Products, Result, RowShare, Scalar, Storage,
};
use crate::{require, row_blocks};

/// `A − 1·meanᵀ`, never formed.
///
/// Dense rows, and the nearly full columns of a sparse matrix, are centred before they are used, so
/// a large offset costs no accuracy. For the other sparse columns, and for a matrix-free operator,
/// the mean is taken from the products.
#[derive(Debug, Clone)]
pub struct Centred<A: Operator> {
    inner: A,
    mean: Array1<A::Elem>,
    remainder: Array1<A::Elem>,
    /// The sparse columns that are nearly full in this process.
    full_columns: Vec<usize>,
    /// Their [`Self::full_block`], which is about as large as their stored values. It is not kept for
    /// a streamed matrix, whose rows may not fit in memory.
    kept: Option<Array2<A::Elem>>,
}

impl<T: Scalar, A: Operator<Elem = T>> Centred<A> {
    /// Centres the columns of `a`, which is usually a reference. It takes two passes, since the
    /// second corrects the rounding of the first. If the entries can be read, a constant column
    /// becomes exactly zero.
    ///
    /// # Errors
    /// If `a` is empty or not finite.
    pub fn new(a: A) -> Result<Self> {
        let rough = a.column_means()?;
        let mut centred = Self::around(a, rough);
        let corrections = match centred.inner.kind() {
            Kind::MatrixFree => centred.column_means()?.mapv(T::convert),
            _ => centred.means_from_entries()?,
        };
        Zip::from(&mut centred.mean)
            .and(&mut centred.remainder)
            .and(&corrections)
            .for_each(|mean, remainder, &correction| {
                let rough: Complex64 = mean.convert();
                *mean = (rough + correction).convert();
                *remainder = (rough - mean.convert::<Complex64>() + correction).convert();
            });
        centred.keeping_full_columns()
    }

    /// Takes a given vector from each row. A sparse matrix is read to find its full columns.
    ///
    /// # Errors
    /// If the vector has the wrong length or is not finite, or the matrix cannot be read.
    pub fn with_mean(a: A, mean: Array1<T>) -> Result<Self> {
        require::length("the length of the mean", a.dimensions().1, mean.len())?;
        require::finite("the mean", &mean)?;
        let mut centred = Self::around(a, mean.iter().copied().collect());
        if let Kind::Sparse { .. } = centred.inner.kind() {
            centred.note_full_columns(&centred.visit_sparse(&mut |_| ())?);
        }
        centred.keeping_full_columns()
    }

    /// Takes the mean that a pass over `a` has found.
    #[doc(hidden)]
    pub fn with_moments(a: A, moments: &Moments<T>) -> Result<Self> {
        let mut centred = Self::around(a, moments.mean.clone());
        centred.remainder.assign(&moments.remainder);
        if let Kind::Sparse { .. } = centred.inner.kind() {
            centred.note_full_columns(&moments.unstored);
        }
        centred.keeping_full_columns()
    }

    /// The vector taken from each row, rounded to the scalar type.
    pub fn mean(&self) -> &Array1<T> {
        &self.mean
    }

    /// What that rounding left of the mean, which is taken from each row too. It matters in a
    /// column whose entries differ only in their last digits. It is zero for a given mean.
    pub fn mean_remainder(&self) -> &Array1<T> {
        &self.remainder
    }

    fn around(inner: A, mean: Array1<T>) -> Self {
        Self {
            remainder: Array1::zeros(mean.len()),
            full_columns: Vec::new(),
            kept: None,
            inner,
            mean,
        }
    }

    /// This operator, if its rows are dense.
    fn dense(&self) -> Option<Standardized<'_, T>> {
        let mean =
            [&self.mean, &self.remainder].map(|part| part.as_slice().expect("it was collected"));
        (self.kind() == Kind::Dense).then(|| Standardized::new(&self.inner, Some(mean), None))
    }

    /// The centred matrix's column means, from its entries: its products would repeat the rounding
    /// that is to be corrected.
    fn means_from_entries(&mut self) -> Result<Array1<Complex64>> {
        let rows = self.inner.share().total_rows() as f64;
        // A power of two keeps the sums in range, and those of a constant column exact.
        let weight = power_of_two_near::<f64>(0.25 / rows);
        let term = |value: T, mean: T| {
            value.convert::<Complex64>() * weight - mean.convert::<Complex64>() * weight
        };
        let mut sums = Array1::<Complex64>::zeros(self.mean.len());
        if self.inner.kind() == Kind::Dense {
            row_blocks::visit(&self.inner, &mut |_, block| {
                let Storage::Dense(dense) = block else {
                    return Err(mixed_blocks());
                };
                add_down_columns(&mut sums, dense, &self.mean, term);
                Ok(())
            })?;
        } else {
            let unstored = self.visit_sparse(&mut |sparse| {
                sparse.entries().for_each(|(_, column, value)| {
                    sums[column] += term(value, self.mean[column]);
                });
            })?;
            for ((sum, &mean), &count) in sums.iter_mut().zip(&self.mean).zip(&unstored) {
                *sum += term(T::zero(), mean) * count as f64;
            }
            self.note_full_columns(&unstored);
        }
        self.inner.share().sum(&mut sums)?;
        Ok(sums.mapv(|sum| sum / (rows * weight)))
    }

    fn subtract_mean(&self, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) {
        out -= &product(self.mean.view().insert_axis(Axis(0)), x);
    }

    /// Only the column sums of `y` matter, so a row of them can stand for it.
    fn subtract_mean_adjoint(&self, y: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) {
        let mean = self.mean.mapv(T::conjugate).insert_axis(Axis(1));
        let sums = y.sum_axis(Axis(0)).insert_axis(Axis(0));
        add_product(&mut out, -T::one(), &mean, &sums);
    }
}

/// Adds `term(entry, its column's mean)` to each column's sum, reading in the order of memory.
fn add_down_columns<T: Scalar>(
    sums: &mut Array1<Complex64>,
    dense: ArrayView2<'_, T>,
    mean: &Array1<T>,
    term: impl Fn(T, T) -> Complex64,
) {
    if dense.strides()[0].abs() < dense.strides()[1].abs() {
        let columns = Zip::from(sums).and(dense.columns()).and(mean);
        return columns.for_each(|sum, column, &mean| {
            *sum = column.fold(*sum, |sum, &entry| sum + term(entry, mean));
        });
    }
    for row in dense.rows() {
        let entries = Zip::from(&mut *sums).and(row).and(mean);
        entries.for_each(|sum, &entry, &mean| *sum += term(entry, mean));
    }
}

impl<T: Scalar, A: Operator<Elem = T>> Operator for Centred<A> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        self.inner.dimensions()
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        if let Some(dense) = self.dense() {
            return dense.apply_into(x, out);
        }
        if !self.full_columns.is_empty() {
            return self.apply_split(x, out);
        }
        self.inner.apply_into(x, out.view_mut())?;
        self.subtract_mean(x, out);
        Ok(())
    }

    fn apply_adjoint_into(
        &self,
        y: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        if let Some(dense) = self.dense() {
            return dense.apply_adjoint_into(y, out);
        }
        if !self.full_columns.is_empty() {
            return self.apply_adjoint_split(y, out);
        }
        self.inner.apply_adjoint_into(y, out.view_mut())?;
        self.subtract_mean_adjoint(y, out);
        Ok(())
    }

    fn residual_gradient_into(
        &self,
        x: ArrayView2<'_, T>,
        b: Option<ArrayView2<'_, T>>,
        residual: Option<ArrayViewMut2<'_, T>>,
        gradient: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        match (self.dense(), self.inner.kind()) {
            (Some(dense), _) => dense.residual_gradient_into(x, b, residual, gradient),
            (None, Kind::Sparse { .. }) => {
                self.sparse_residual_gradient(x, Residual::new(b, None, residual), gradient)
            }
            _ => row_blocks::residual_gradient_into(self, None, x, b, residual, gradient),
        }
    }

    fn local_column_norms(&self) -> Result<Vec<f64>> {
        match self.inner.kind() {
            Kind::Sparse { .. } => self.sparse_norms(),
            _ => row_blocks::column_norms(self),
        }
    }

    fn kind(&self) -> Kind {
        match self.inner.kind() {
            Kind::Dense => Kind::Dense,
            _ => Kind::MatrixFree,
        }
    }

    fn for_each_row_block(&self, visit: &mut BlockVisitor<'_, T>) -> Result<()> {
        self.dense()
            .ok_or_else(mixed_blocks)?
            .for_each_row_block(visit)
    }

    fn is_streamed(&self) -> bool {
        self.inner.is_streamed()
    }

    fn share(&self) -> RowShare<'_> {
        self.inner.share()
    }
}
