//! An operator with a vector taken from each of its rows.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, Zip, s};
use sketch_dense::{add_product, adjoint, power_of_two_near, product, run_tasks, thread_count};

use super::{Standardized, mixed_blocks};
use crate::kernel::{Residual, kernels};
use crate::memory::try_zeros;
use crate::operator::{join_norms, sparse_column_norms};
use crate::{
    BlockVisitor, Kind, Moments, Operator, Products, Real, Result, RowShare, Scalar, Storage,
};
use crate::{Complex64, SparseView, require, row_blocks};

/// A sparse column is full if at most one entry in this many is left out. In any other column the
/// zeros make the spread at least `1/√7` of the mean, so little cancels in its products.
const FULL_COLUMN_GAP: usize = 8;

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

    fn centre(&self, column: usize, value: T) -> T {
        value - self.mean[column] - self.remainder[column]
    }

    fn note_full_columns(&mut self, unstored: &[usize]) {
        let most = self.dimensions().0 / FULL_COLUMN_GAP;
        let is_full = |&column: &usize| unstored[column] <= most;
        self.full_columns = (0..unstored.len()).filter(is_full).collect();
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

    /// The full columns of a sparse block, dense and centred, and then a column of ones, which lets
    /// the same product take the other columns' means.
    fn full_block(&self, block: Storage<'_, T>) -> Result<Array2<T>> {
        let Storage::Sparse(sparse) = block else {
            return Err(mixed_blocks());
        };
        let of_zero = |&column: &usize| self.centre(column, T::zero());
        let zeros: Array1<T> = self
            .full_columns
            .iter()
            .map(of_zero)
            .chain([T::one()])
            .collect();
        let mut full = try_zeros("the full columns", zeros.len(), sparse.dim().0)?.reversed_axes();
        for (place, mut centred) in full.columns_mut().into_iter().enumerate() {
            centred.fill(zeros[place]);
        }
        let (mut rest, mut shares) = (full.view_mut(), Vec::new());
        if sparse.is_csr() {
            for rows in sparse.balanced_ranges(thread_count(sparse.values().len())) {
                let own;
                (own, rest) = rest.split_at(Axis(0), rows.len());
                shares.push((sparse.slice_lines(rows), own));
            }
        } else {
            shares.push((sparse, rest));
        }
        let (columns, mean, remainder) = (&self.full_columns, &self.mean, &self.remainder);
        run_tasks(shares, |(part, mut full)| {
            part.for_each_in_columns(columns, |row, place, value| {
                full[[row, place]] = value - mean[columns[place]] - remainder[columns[place]];
            });
        });
        Ok(full)
    }

    /// Gathering the full columns takes longer than a product, so it is done once where it can be.
    fn keeping_full_columns(mut self) -> Result<Self> {
        if !matches!(self.inner.kind(), Kind::Sparse { .. }) || self.inner.is_streamed() {
            return Ok(self);
        }
        let (height, width) = (self.dimensions().0, self.full_columns.len() + 1);
        let mut kept = try_zeros("the full columns", width, height)?.reversed_axes();
        self.visit_with_full_columns(&mut |rows, _, full| {
            kept.slice_mut(s![rows, ..]).assign(&full);
            Ok(())
        })?;
        self.kept = Some(kept);
        Ok(self)
    }

    /// Shows each sparse block with its range of rows and its [`Self::full_block`].
    fn visit_with_full_columns(&self, visit: &mut SplitVisitor<'_, T>) -> Result<()> {
        row_blocks::visit(&self.inner, &mut |rows, block| match &self.kept {
            Some(kept) => visit(rows.clone(), block, kept.slice(s![rows, ..])),
            None => visit(rows, block, self.full_block(block)?.view()),
        })
    }

    /// The factors of the [`Self::full_block`] and of the sparse block that add up to `self·x`.
    fn split(&self, x: ArrayView2<'_, T>) -> (Array2<T>, Array2<T>) {
        let (mut x_full, mut x_rest) = (x.select(Axis(0), &self.full_columns), x.to_owned());
        for &column in &self.full_columns {
            x_rest.row_mut(column).fill(T::zero());
        }
        let shift = -product(self.mean.view().insert_axis(Axis(0)), &x_rest);
        x_full.push_row(shift.row(0)).expect("the widths are equal");
        (x_full, x_rest)
    }

    /// Turns the sparse block's adjoint product into this operator's, given the full block's.
    fn join(&self, of_full: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) {
        self.subtract_mean_adjoint(of_full.slice(s![-1.., ..]), out.view_mut());
        for (&column, row) in self.full_columns.iter().zip(of_full.rows()) {
            out.row_mut(column).assign(&row);
        }
    }

    fn sparse_residual_gradient(
        &self,
        x: ArrayView2<'_, T>,
        mut residual: Residual<'_, T>,
        mut gradient: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        let (x_full, mut x_both) = self.split(x);
        x_both
            .append(Axis(0), x_full.view())
            .expect("the widths are equal");
        let mut of_both = try_zeros("a product", x_both.nrows(), x.ncols())?;
        self.visit_with_full_columns(&mut |rows, block, full| {
            let Storage::Sparse(sparse) = block else {
                return Err(mixed_blocks());
            };
            let part = residual.take_rows(rows.len());
            (kernels::<T>().add_bordered_gradient)(
                (sparse, full),
                x_both.view(),
                part,
                of_both.view_mut(),
            );
            Ok(())
        })?;
        let (of_rest, of_full) = of_both.view().split_at(Axis(0), x.nrows());
        gradient.assign(&of_rest);
        self.join(of_full, gradient);
        Ok(())
    }

    fn apply_split(&self, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        let (x_full, x_rest) = self.split(x);
        self.visit_with_full_columns(&mut |rows, block, full| {
            let mut out = out.slice_mut(s![rows, ..]);
            block.apply_into(x_rest.view(), out.view_mut())?;
            add_product(&mut out, T::one(), full, &x_full);
            Ok(())
        })
    }

    fn apply_adjoint_split(
        &self,
        y: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        let mut of_full = Array2::zeros((self.full_columns.len() + 1, y.ncols()));
        let mut part = try_zeros("a product", out.nrows(), out.ncols())?;
        out.fill(T::zero());
        self.visit_with_full_columns(&mut |rows, block, full| {
            let y = y.slice(s![rows, ..]);
            block.apply_adjoint_into(y, part.view_mut())?;
            out += &part;
            add_product(&mut of_full, T::one(), adjoint(full), y);
            Ok(())
        })?;
        self.join(of_full.view(), out);
        Ok(())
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

    /// Shows each sparse block, and returns the number of unstored entries in each column.
    fn visit_sparse(&self, visit: &mut dyn FnMut(SparseView<'_, T>)) -> Result<Vec<usize>> {
        let mut unstored = vec![self.dimensions().0; self.mean.len()];
        row_blocks::visit(&self.inner, &mut |_, block| {
            let Storage::Sparse(sparse) = block else {
                return Err(mixed_blocks());
            };
            sparse
                .entries()
                .for_each(|(_, column, _)| unstored[column] -= 1);
            visit(sparse);
            Ok(())
        })?;
        Ok(unstored)
    }

    fn sparse_norms(&self) -> Result<Vec<f64>> {
        let mut norms = vec![0.0; self.mean.len()];
        let unstored = self.visit_sparse(&mut |sparse| {
            let stored = sparse_column_norms(sparse, |column, value| self.centre(column, value));
            norms = join_norms(stored, &norms);
        })?;
        let of_zeros = |(mean, count): (&T, usize)| mean.modulus().as_f64() * (count as f64).sqrt();
        Ok(join_norms(
            self.mean.iter().zip(unstored).map(of_zeros).collect(),
            &norms,
        ))
    }
}

type SplitVisitor<'a, T> =
    dyn FnMut(Range<usize>, Storage<'_, T>, ArrayView2<'_, T>) -> Result<()> + 'a;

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
