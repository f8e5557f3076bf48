//! A centred sparse matrix: its nearly full columns are held dense, and the others' means are taken
//! from the products.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, s};
use sketch_dense::{add_product, adjoint, product, run_tasks, thread_count};

use super::Centred;
use crate::adaptor::mixed_blocks;
use crate::kernel::{Residual, kernels};
use crate::memory::try_zeros;
use crate::operator::{join_norms, sparse_column_norms};
use crate::{Kind, Operator, Real, Result, Scalar, SparseView, Storage, row_blocks};

/// A sparse column is full if at most one entry in this many is left out. In any other column the
/// zeros make the spread at least `1/√7` of the mean, so little cancels in its products.
const FULL_COLUMN_GAP: usize = 8;

type SplitVisitor<'a, T> =
    dyn FnMut(Range<usize>, Storage<'_, T>, ArrayView2<'_, T>) -> Result<()> + 'a;

impl<T: Scalar, A: Operator<Elem = T>> Centred<A> {
    fn centre(&self, column: usize, value: T) -> T {
        value - self.mean[column] - self.remainder[column]
    }

    pub(super) fn note_full_columns(&mut self, unstored: &[usize]) {
        let most = self.dimensions().0 / FULL_COLUMN_GAP;
        let is_full = |&column: &usize| unstored[column] <= most;
        self.full_columns = (0..unstored.len()).filter(is_full).collect();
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
    pub(super) fn keeping_full_columns(mut self) -> Result<Self> {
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

    pub(super) fn sparse_residual_gradient(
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

    pub(super) fn apply_split(
        &self,
        x: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        let (x_full, x_rest) = self.split(x);
        self.visit_with_full_columns(&mut |rows, block, full| {
            let mut out = out.slice_mut(s![rows, ..]);
            block.apply_into(x_rest.view(), out.view_mut())?;
            add_product(&mut out, T::one(), full, &x_full);
            Ok(())
        })
    }

    pub(super) fn apply_adjoint_split(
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

    /// Shows each sparse block, and returns the number of unstored entries in each column.
    pub(super) fn visit_sparse(
        &self,
        visit: &mut dyn FnMut(SparseView<'_, T>),
    ) -> Result<Vec<usize>> {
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

    pub(super) fn sparse_norms(&self) -> Result<Vec<f64>> {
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
