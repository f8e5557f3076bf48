//! The fused pass: residuals and gradients from one reading of the matrix.

use std::ops::Range;

use ndarray::{
    Array1, Array2, ArrayRef2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, CowArray, aview1, s,
};
use sketch_core::memory::try_zeros;
use sketch_core::{Complex64, Error, Kind, Operator, Result, Scalar, Scaled, row_blocks};
use sketch_dense::{add_product, column_norms, first_non_finite};

use super::Design;

/// Rows that are summed apart before they join the total, to limit rounding.
const ROWS_PER_PARTIAL_SUM: usize = 1024;

/// A candidate solution, with what one pass found at it.
#[derive(Clone)]
pub(crate) struct Point<T> {
    pub(crate) solution: Array1<T>,
    /// `A*(b − Ax) − ridge·x`.
    pub(crate) gradient: Array1<T>,
    /// `‖b − Ax‖`.
    pub(crate) residual_norm: f64,
    /// The same with the ridge's rows.
    pub(crate) stacked_norm: f64,
}

impl<T> Point<T> {
    /// The part of the stacked norm that is in the ridge's rows.
    pub(crate) fn penalty_norm(&self) -> f64 {
        (self.stacked_norm - self.residual_norm).max(0.0).sqrt()
            * (self.stacked_norm + self.residual_norm).sqrt()
    }
}

impl<T: Scalar> Design<'_, T> {
    /// Each column of `solution` with its residual norm and gradient, in one pass.
    pub(crate) fn measure(
        &self,
        solution: &ArrayRef2<T>,
        b: ArrayView2<'_, T>,
    ) -> Result<Vec<Point<T>>> {
        let (local_norms, gradient) = self.sweep(solution, Some(b))?;
        let norms = self
            .share()
            .column_norms(&aview1(&local_norms).insert_axis(Axis(0)))?;
        if !norms.iter().all(|norm| norm.is_finite()) {
            return Err(Error::Overflow { what: "a product" });
        }
        let penalties = column_norms(&self.penalty.times(solution));
        let point = |(column, residual_norm): (usize, f64)| Point {
            solution: solution.column(column).to_owned(),
            gradient: gradient.column(column).to_owned(),
            residual_norm,
            stacked_norm: residual_norm.hypot(penalties[column]),
        };
        Ok(norms.into_iter().enumerate().map(point).collect())
    }

    /// `(A*A + ridge)·x`, in one pass.
    pub(crate) fn normal_product(&self, x: &ArrayRef2<T>) -> Result<Array2<T>> {
        Ok(-self.sweep(x, None)?.1)
    }

    /// The local residual norms, and the whole gradients with the penalty's.
    fn sweep(
        &self,
        x: &ArrayRef2<T>,
        b: Option<ArrayView2<'_, T>>,
    ) -> Result<(Vec<f64>, Array2<T>)> {
        let mut gradient = Array2::zeros(x.raw_dim());
        let norms = self.fused_pass(x, b, None, gradient.view_mut())?;
        self.share().sum(&mut gradient)?;
        gradient -= &self.penalty.gradient(x);
        match first_non_finite(&gradient) {
            None => Ok((norms, gradient)),
            Some(_) => Err(Error::Overflow { what: "a product" }),
        }
    }

    /// `r = b − design·x` and `gradient = design*·r` over the local rows. It returns the norms of
    /// `r` if there is a `b` and `r` is not kept. A streamed matrix is taken block by block, so no long vector is made.
    pub(super) fn fused_pass(
        &self,
        x: &ArrayRef2<T>,
        b: Option<ArrayView2<'_, T>>,
        mut kept: Option<ArrayViewMut2<'_, T>>,
        mut gradient: ArrayViewMut2<'_, T>,
    ) -> Result<Vec<f64>> {
        let mut norms = vec![0.0_f64; x.ncols()];
        let (wants_norms, wants_residual) =
            (b.is_some() && kept.is_none(), b.is_some() || kept.is_some());
        gradient.fill(T::zero());
        let mut add = |rows: Range<usize>, block: &dyn Operator<Elem = T>| {
            let b = b.map(|b| b.slice_move(s![rows.clone(), ..]));
            let (residual, part) = self.fused_rows(block, rows.clone(), x, b, wants_residual)?;
            gradient += &part;
            if wants_norms {
                let parts = norms.iter_mut().zip(column_norms(&residual));
                parts.for_each(|(total, part)| *total = total.hypot(part));
            }
            if let Some(kept) = &mut kept {
                kept.slice_mut(s![rows, ..]).assign(&residual);
            }
            Ok(())
        };
        let body = self.body()?;
        if self.is_streamed() && body.kind() != Kind::MatrixFree && self.extracted().is_none() {
            row_blocks::visit(body, &mut |rows, block| add(rows, &block))?;
        } else {
            add(0..self.dimensions().0, body)?;
        }
        Ok(norms)
    }

    /// The residual of these rows, which may be left empty if it is not wanted, and their gradient.
    fn fused_rows(
        &self,
        block: &dyn Operator<Elem = T>,
        rows: Range<usize>,
        x: &ArrayRef2<T>,
        b: Option<ArrayView2<'_, T>>,
        wants_residual: bool,
    ) -> Result<(Array2<T>, Array2<T>)> {
        let factors = self
            .factors
            .as_ref()
            .map(|factors| factors.slice(s![rows.clone(), ..]));
        let (slopes, of_extracted) = self.split_slopes(x);
        let mut b = b.map(CowArray::from);
        if self.intercept {
            // The columns beside the body join the right-hand side.
            let mut rest = try_zeros("the residual", rows.len(), x.ncols())?;
            for (mut column, &intercept) in rest.columns_mut().into_iter().zip(x.row(0)) {
                column.fill(-intercept);
            }
            if let Some((_, entries)) = self.extracted() {
                add_product(&mut rest, -T::one(), entries, &of_extracted);
            }
            factors.inspect(|factors| rest *= factors);
            b.inspect(|b| rest += b);
            b = Some(rest.into());
        }
        let has_residual = wants_residual || self.intercept;
        let height = if has_residual { rows.len() } else { 0 };
        let mut residual = try_zeros("the residual", height, x.ncols())?;
        let mut gradient = Array2::zeros(x.raw_dim());
        let (b, kept) = (
            b.as_ref().map(|b| b.view()),
            has_residual.then(|| residual.view_mut()),
        );
        let of_slopes = gradient.slice_mut(s![self.first_slope().., ..]);
        let is_whole_and_tall = !self.is_streamed() && rows.len() >= slopes.nrows();
        match (
            is_whole_and_tall.then(|| self.shifted.tiles()).flatten(),
            b,
            kept,
            factors,
        ) {
            (Some(tiles), Some(b), Some(kept), factors) => {
                tiles.residual_gradient_into(factors, slopes.view(), b, kept, of_slopes)?
            }
            (_, b, kept, None) => {
                block.residual_gradient_into(slopes.view(), b, kept, of_slopes)?
            }
            (_, b, kept, Some(factors)) => Scaled::new(block)
                .rows(factors.iter().copied())?
                .residual_gradient_into(slopes.view(), b, kept, of_slopes)?,
        }
        if self.intercept {
            let weighted = factors.map(|factors| &residual * &factors);
            self.finish_adjoint(
                weighted.as_ref().unwrap_or(&residual).view(),
                gradient.view_mut(),
            )?;
        }
        Ok((residual, gradient))
    }
}

/// The sum of each column.
pub(crate) fn column_sums<T: Scalar>(block: ArrayView2<'_, T>) -> Array1<T> {
    let sum = |column: ArrayView1<'_, T>| {
        let parts = column.axis_chunks_iter(Axis(0), ROWS_PER_PARTIAL_SUM);
        parts
            .map(|part| part.sum().convert::<Complex64>())
            .sum::<Complex64>()
            .convert::<T>()
    };
    block.columns().into_iter().map(sum).collect()
}
