//! An operator plus a diagonal matrix.

use ndarray::{Array1, ArrayView2, ArrayViewMut2};

use crate::{Error, Operator, Products, Result, Scalar, require};

/// `A + diag(d)`, with `d` as long as the shorter side of `A`.
#[derive(Debug, Clone)]
pub struct PlusDiagonal<A: Operator> {
    inner: A,
    diagonal: Array1<A::Elem>,
}

impl<T: Scalar, A: Operator<Elem = T>> PlusDiagonal<A> {
    /// Adds `diagonal` to `a`, which is usually a reference.
    ///
    /// # Errors
    /// If the diagonal has the wrong length or is not finite, or `a` is distributed.
    pub fn new(a: A, diagonal: Array1<T>) -> Result<Self> {
        if a.share().is_distributed() {
            return Err(Error::unsupported(
                "a diagonal cannot be added to a distributed matrix",
            ));
        }
        let (rows, columns) = a.total_dimensions();
        require::length(
            "the length of the diagonal",
            rows.min(columns),
            diagonal.len(),
        )?;
        require::finite("the diagonal", &diagonal)?;
        Ok(Self { inner: a, diagonal })
    }

    fn add(&self, map: fn(T) -> T, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) {
        let rows = out.rows_mut().into_iter().zip(x.rows());
        for ((mut out, x), &weight) in rows.zip(&self.diagonal) {
            out.scaled_add(map(weight), &x);
        }
    }
}

impl<T: Scalar, A: Operator<Elem = T>> Operator for PlusDiagonal<A> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        self.inner.dimensions()
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.inner.apply_into(x, out.view_mut())?;
        self.add(|weight| weight, x, out);
        Ok(())
    }

    fn apply_adjoint_into(
        &self,
        y: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        self.inner.apply_adjoint_into(y, out.view_mut())?;
        self.add(T::conjugate, y, out);
        Ok(())
    }

    fn is_streamed(&self) -> bool {
        self.inner.is_streamed()
    }
}
