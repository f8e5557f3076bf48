//! The checked operations through which solvers reach a matrix.

use std::ops::Range;

use ndarray::{Array, Array1, Array2, ArrayRef, ArrayView2, aview1, s};
use sketch_dense::first_non_finite;

use super::{Kind, Operator, row_blocks};
use crate::memory::try_zeros;
use crate::{Columns, Error, Result, Scalar, require};

/// A matrix-free operator is expanded this many columns at a time.
const IDENTITY_BLOCK_WIDTH: usize = 32;

type Pair<T, D> = (Array<T, D>, Array<T, D>);

/// Checked products, for every [`Operator`]. Each takes a vector or a block of column vectors,
/// makes one pass over the matrix, and sums over the processes if it is distributed.
///
/// # Errors
/// Each method fails if a shape does not fit, if the operator fails, or if the result is not
/// finite. The error then names the entry at fault, where there is one.
///
/// ```
/// use sketch_core::{Products, ndarray::array};
///
/// let a = array![[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]];
/// assert_eq!(a.times(&array![1.0, -1.0])?, array![-1.0, -1.0, -1.0]);
/// assert!(a.times(&array![1.0]).is_err());
/// # Ok::<(), sketch_core::Error>(())
/// ```
pub trait Products: Operator {
    /// `(rows, columns)` of the whole matrix, over all processes.
    fn total_dimensions(&self) -> (usize, usize) {
        (self.share().total_rows(), self.dimensions().1)
    }

    /// The entries that one product reads, over all processes. It is `rows × columns` for a
    /// matrix-free operator, whose cost is not known.
    fn total_entries(&self) -> Result<f64> {
        let (rows, columns) = self.dimensions();
        self.share().total(match self.kind() {
            Kind::Sparse { entries } => entries as f64,
            Kind::Dense | Kind::MatrixFree => rows as f64 * columns as f64,
        })
    }

    /// `A·x`.
    fn times<D: Columns>(&self, x: &ArrayRef<Self::Elem, D>) -> Result<Array<Self::Elem, D>> {
        forward(&self, D::as_matrix(x.view())).map(D::from_matrix)
    }

    /// `A*·y`.
    fn adjoint_times<D: Columns>(
        &self,
        y: &ArrayRef<Self::Elem, D>,
    ) -> Result<Array<Self::Elem, D>> {
        backward(&self, D::as_matrix(y.view())).map(D::from_matrix)
    }

    /// `A*·A·x`, without storing `A·x`.
    fn normal_times<D: Columns>(
        &self,
        x: &ArrayRef<Self::Elem, D>,
    ) -> Result<Array<Self::Elem, D>> {
        let negated = D::as_matrix(x.view()).mapv(|entry| -entry);
        fused(&self, negated.view(), None, false).map(|(_, back)| D::from_matrix(back))
    }

    /// `(A·x, A*·A·x)`.
    fn times_and_back<D: Columns>(
        &self,
        x: &ArrayRef<Self::Elem, D>,
    ) -> Result<Pair<Self::Elem, D>> {
        let negated = D::as_matrix(x.view()).mapv(|entry| -entry);
        let (image, back) = fused(&self, negated.view(), None, true)?;
        Ok((D::from_matrix(image), D::from_matrix(back)))
    }

    /// `(r, A*·r)` with `r = b − A·x`.
    fn residual_gradient<D: Columns>(
        &self,
        x: &ArrayRef<Self::Elem, D>,
        b: &ArrayRef<Self::Elem, D>,
    ) -> Result<Pair<Self::Elem, D>> {
        let (x, b) = (D::as_matrix(x.view()), D::as_matrix(b.view()));
        let (residual, gradient) = fused(&self, x, Some(b), true)?;
        Ok((D::from_matrix(residual), D::from_matrix(gradient)))
    }

    /// The norm of each column, right at every scale. A matrix-free operator pays one product for
    /// each column.
    fn column_norms(&self) -> Result<Vec<f64>> {
        let norms = self.local_column_norms()?;
        require::length(
            "the number of column norms",
            self.dimensions().1,
            norms.len(),
        )?;
        if !norms.iter().all(|norm| norm.is_finite()) {
            return Err(blame(&self, self.share().rows().start, "a column's norm"));
        }
        self.share().join_norms(norms)
    }

    /// The Frobenius norm, at the cost of [`Products::column_norms`].
    fn frobenius_norm(&self) -> Result<f64> {
        let norm = sketch_dense::norm(&aview1(&self.column_norms()?));
        norm.is_finite().then_some(norm).ok_or(Error::Overflow {
            what: "the matrix's norm",
        })
    }

    /// The mean of each column.
    fn column_means(&self) -> Result<Array1<Self::Elem>> {
        require::non_empty(self.total_dimensions())?;
        let mut weights = try_zeros("a long vector", self.dimensions().0, 1)?;
        weights.fill(Self::Elem::from_f64(1.0 / self.share().total_rows() as f64));
        Ok(backward(&self, weights.view())?
            .column(0)
            .mapv(Scalar::conjugate))
    }

    /// The rows that this process holds, as a dense row-major matrix.
    fn to_dense_matrix(&self) -> Result<Array2<Self::Elem>> {
        to_dense(&self)
    }
}

impl<A: Operator + ?Sized> Products for A {}

#[inline(never)]
fn forward<T: Scalar>(a: &dyn Operator<Elem = T>, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
    let (rows, columns) = a.dimensions();
    require::length("the length of the vectors", columns, x.nrows())?;
    require::finite("the vector", &x)?;
    let mut out = try_zeros("a product", rows, x.ncols())?;
    if x.ncols() > 0 {
        a.apply_into(x, out.view_mut())?;
    }
    require_finite_result(a, out.view(), "a product")?;
    Ok(out)
}

#[inline(never)]
fn backward<T: Scalar>(a: &dyn Operator<Elem = T>, y: ArrayView2<'_, T>) -> Result<Array2<T>> {
    let (rows, columns) = a.dimensions();
    require::length("the length of the vectors", rows, y.nrows())?;
    require::finite("the vector", &y)?;
    let mut out = try_zeros("a product", columns, y.ncols())?;
    if y.ncols() > 0 {
        a.apply_adjoint_into(y, out.view_mut())?;
    }
    require_finite_result(a, out.view(), "a product")?;
    a.share().sum(&mut out)?;
    Ok(out)
}

fn fused<T: Scalar>(
    a: &dyn Operator<Elem = T>,
    x: ArrayView2<'_, T>,
    b: Option<ArrayView2<'_, T>>,
    keep_residual: bool,
) -> Result<(Array2<T>, Array2<T>)> {
    let ((rows, columns), width) = (a.dimensions(), x.ncols());
    require::length("the length of the vectors", columns, x.nrows())?;
    require::finite("the vector", &x)?;
    if let Some(b) = &b {
        require::length("the length of the right-hand side", rows, b.nrows())?;
        require::length("the number of right-hand sides", width, b.ncols())?;
        require::finite("the right-hand side", b)?;
    }
    let mut residual = try_zeros("a product", if keep_residual { rows } else { 0 }, width)?;
    let mut gradient = try_zeros("a product", columns, width)?;
    if width > 0 {
        let kept = keep_residual.then(|| residual.view_mut());
        a.residual_gradient_into(x, b, kept, gradient.view_mut())?;
    }
    require_finite_result(a, gradient.view(), "a product")?;
    require_finite_result(a, residual.view(), "a product")?;
    a.share().sum(&mut gradient)?;
    Ok((residual, gradient))
}

#[inline(never)]
fn to_dense<T: Scalar>(a: &dyn Operator<Elem = T>) -> Result<Array2<T>> {
    let (rows, columns) = a.dimensions();
    let mut dense = try_zeros("a dense copy of the matrix", rows, columns)?;
    if a.kind() == Kind::MatrixFree {
        identity_blocks(a, &mut |columns, block| {
            dense.slice_mut(s![.., columns]).assign(&block);
            Ok(())
        })?;
    } else {
        row_blocks::visit(a, &mut |rows, block| {
            block.copy_into(dense.slice_mut(s![rows, ..]));
            Ok(())
        })?;
    }
    require_finite_result(a, dense.view(), "an entry")?;
    Ok(dense)
}

type ColumnVisitor<'a, T> = dyn FnMut(Range<usize>, Array2<T>) -> Result<()> + 'a;

/// Shows the columns of `a`, a few at a time, by multiplying it with those of the identity.
#[inline(never)]
pub(crate) fn identity_blocks<T: Scalar>(
    a: &dyn Operator<Elem = T>,
    visit: &mut ColumnVisitor<'_, T>,
) -> Result<()> {
    let (rows, columns) = a.dimensions();
    for start in (0..columns).step_by(IDENTITY_BLOCK_WIDTH) {
        let width = IDENTITY_BLOCK_WIDTH.min(columns - start);
        let mut units = try_zeros("a block of unit vectors", columns, width)?;
        units.slice_mut(s![start.., ..]).diag_mut().fill(T::one());
        let mut block = try_zeros("a product", rows, width)?;
        a.apply_into(units.view(), block.view_mut())?;
        visit(start..start + width, block)?;
    }
    Ok(())
}

/// A bad entry spoils the small result, so the large input is searched only after that happens.
pub(crate) fn require_finite_result<T: Scalar>(
    a: &dyn Operator<Elem = T>,
    result: ArrayView2<'_, T>,
    what: &'static str,
) -> Result<()> {
    match first_non_finite(&result) {
        None => Ok(()),
        Some(_) => Err(blame(a, a.share().rows().start, what)),
    }
}

fn blame<T: Scalar>(a: &dyn Operator<Elem = T>, offset: usize, what: &'static str) -> Error {
    let search = match a.kind() {
        Kind::MatrixFree => Ok(()),
        _ => a.for_each_row_block(&mut |start, block| block.require_finite(offset + start)),
    };
    search.err().unwrap_or(Error::Overflow { what })
}
