//! An operator with its rows and columns scaled.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, Zip, aview1};

use super::mapped::visit_changed;
use crate::{BlockVisitor, Kind, Operator, Real, Result, RowShare, Scalar, Storage};
use crate::{require, row_blocks};

/// `diag(rows) · A · diag(columns)`, never formed. Products cost what those of `A` cost, and the
/// fused pass still reads `A` once.
#[derive(Debug, Clone)]
pub struct Scaled<A: Operator> {
    inner: A,
    rows: Option<Vec<A::Elem>>,
    columns: Vec<A::Elem>,
}

impl<T: Scalar, A: Operator<Elem = T>> Scaled<A> {
    /// `a`, which is usually a reference, not yet scaled.
    pub fn new(a: A) -> Self {
        Self {
            columns: vec![T::one(); a.dimensions().1],
            rows: None,
            inner: a,
        }
    }

    /// Multiplies every entry by `factor`.
    ///
    /// # Errors
    /// If it is not finite.
    pub fn by(self, factor: T) -> Result<Self> {
        let columns = self.columns.len();
        self.columns(std::iter::repeat_n(factor, columns))
    }

    /// Multiplies each row that this process holds by its factor.
    ///
    /// # Errors
    /// If the number of factors is wrong, or one is not finite.
    pub fn rows(mut self, factors: impl IntoIterator<Item = T>) -> Result<Self> {
        let rows = self.inner.dimensions().0;
        let current = self.rows.get_or_insert_with(|| vec![T::one(); rows]);
        multiply_factors(
            "the number of row factors",
            current,
            factors.into_iter().collect(),
        )?;
        Ok(self)
    }

    /// Multiplies each column by its factor.
    ///
    /// # Errors
    /// As [`Scaled::rows`].
    pub fn columns(mut self, factors: impl IntoIterator<Item = T>) -> Result<Self> {
        let factors = factors.into_iter().collect();
        multiply_factors("the number of column factors", &mut self.columns, factors)?;
        Ok(self)
    }
}

fn multiply_factors<T: Scalar>(
    what: &'static str,
    current: &mut [T],
    factors: Vec<T>,
) -> Result<()> {
    require::length(what, current.len(), factors.len())?;
    require::finite("the scaling", &aview1(&factors))?;
    current
        .iter_mut()
        .zip(factors)
        .for_each(|(current, factor)| *current *= factor);
    Ok(())
}

fn scale_rows<T: Scalar>(mut block: ArrayViewMut2<'_, T>, factors: &[T], conjugate: bool) {
    for (mut row, &factor) in block.rows_mut().into_iter().zip(factors) {
        row *= if conjugate {
            factor.conjugate()
        } else {
            factor
        };
    }
}

fn scaled_copy<T: Scalar>(block: ArrayView2<'_, T>, factors: &[T], conjugate: bool) -> Array2<T> {
    let mut copy = sketch_dense::to_row_major(&block);
    scale_rows(copy.view_mut(), factors, conjugate);
    copy
}

/// Shows `block` in bands, with each entry multiplied by the factors of its column and its row.
fn visit_scaled<T: Scalar>(
    offset: usize,
    block: ArrayView2<'_, T>,
    (by_row, by_column): (Option<&[T]>, &[T]),
    visit: &mut BlockVisitor<'_, T>,
) -> Result<()> {
    let fill = |start: usize, out: ArrayViewMut2<'_, T>, entries: ArrayView2<'_, T>| {
        let one = [T::one()];
        let by_row = by_row.map_or(&one[..], |values| &values[start..][..entries.nrows()]);
        Zip::from(out)
            .and(entries)
            .and_broadcast(aview1(by_row).insert_axis(Axis(1)))
            .and_broadcast(aview1(by_column))
            .for_each(|out, &entry, &row, &column| *out = entry * column * row);
    };
    visit_changed(offset, block, &fill, visit)
}

impl<T: Scalar, A: Operator<Elem = T>> Operator for Scaled<A> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        self.inner.dimensions()
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.inner
            .apply_into(scaled_copy(x, &self.columns, false).view(), out.view_mut())?;
        scale_rows(out, self.rows.as_deref().unwrap_or_default(), false);
        Ok(())
    }

    fn apply_adjoint_into(
        &self,
        y: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        match &self.rows {
            Some(rows) => self
                .inner
                .apply_adjoint_into(scaled_copy(y, rows, true).view(), out.view_mut())?,
            None => self.inner.apply_adjoint_into(y, out.view_mut())?,
        }
        scale_rows(out, &self.columns, true);
        Ok(())
    }

    fn residual_gradient_into(
        &self,
        x: ArrayView2<'_, T>,
        b: Option<ArrayView2<'_, T>>,
        residual: Option<ArrayViewMut2<'_, T>>,
        mut gradient: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        let (x, out) = (scaled_copy(x, &self.columns, false), gradient.view_mut());
        match self.rows.as_deref() {
            None => self
                .inner
                .residual_gradient_into(x.view(), b, residual, out)?,
            rows => {
                row_blocks::residual_gradient_into(&self.inner, rows, x.view(), b, residual, out)?
            }
        }
        scale_rows(gradient, &self.columns, true);
        Ok(())
    }

    fn local_column_norms(&self) -> Result<Vec<f64>> {
        if self.rows.is_some() {
            return row_blocks::column_norms(self);
        }
        let norms = self.inner.local_column_norms()?.into_iter();
        Ok(norms
            .zip(&self.columns)
            .map(|(norm, factor)| norm * factor.modulus().as_f64())
            .collect())
    }

    fn kind(&self) -> Kind {
        self.inner.kind()
    }

    fn for_each_row_block(&self, visit: &mut BlockVisitor<'_, T>) -> Result<()> {
        let factors = (self.rows.as_deref(), self.columns.as_slice());
        row_blocks::visit(&self.inner, &mut |rows, block| match block {
            Storage::Dense(dense) => visit_scaled(rows.start, dense, factors, visit),
            Storage::Sparse(sparse) => {
                let scale = |(row, column, value): (usize, usize, T)| {
                    value
                        * factors.1[column]
                        * factors.0.map_or(T::one(), |all| all[rows.start + row])
                };
                let values: Vec<T> = sparse.entries().map(scale).collect();
                visit(rows.start, Storage::Sparse(sparse.with_values(&values)))
            }
        })
    }

    fn is_streamed(&self) -> bool {
        self.inner.is_streamed()
    }

    fn share(&self) -> RowShare<'_> {
        self.inner.share()
    }
}
