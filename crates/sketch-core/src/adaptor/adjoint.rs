//! The conjugate transpose of an operator.

use ndarray::{ArrayView2, ArrayViewMut2};

use crate::{Error, Operator, Result, Scalar, Storage};

/// `A*`. A real matrix in memory keeps its fast paths. A distributed one has no adjoint of this
/// kind, and its products fail with [`Error::Unsupported`].
#[derive(Debug, Clone, Copy)]
pub struct Adjoint<A>(A);

impl<A: Operator> Adjoint<A> {
    /// The adjoint of `a`, which is usually a reference.
    pub fn new(a: A) -> Self {
        Self(a)
    }

    fn undivided(&self) -> Result<&A> {
        match self.0.share().is_distributed() {
            true => Err(Error::unsupported(
                "a distributed matrix cannot be transposed",
            )),
            false => Ok(&self.0),
        }
    }
}

impl<T: Scalar, A: Operator<Elem = T>> Operator for Adjoint<A> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        let (rows, columns) = self.0.dimensions();
        (columns, rows)
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.undivided()?.apply_adjoint_into(x, out)
    }

    fn apply_adjoint_into(&self, y: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.undivided()?.apply_into(y, out)
    }

    fn as_storage(&self) -> Option<Storage<'_, T>> {
        let storage = self.undivided().ok()?.as_storage()?;
        (!T::IS_COMPLEX).then(|| storage.transposed())
    }

    fn is_streamed(&self) -> bool {
        self.0.is_streamed()
    }
}
