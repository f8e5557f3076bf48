//! An operator that counts its products.

use std::cell::Cell;

use ndarray::{ArrayView2, ArrayViewMut2};

use crate::{Operator, Result, RowShare, Scalar};

/// Counts the vectors that an operator is applied to. It hides the entries, so that a solver can
/// learn nothing without being counted.
#[derive(Debug, Clone)]
pub struct Counted<A> {
    inner: A,
    forward: Cell<usize>,
    adjoint: Cell<usize>,
    calls: Cell<usize>,
}

impl<A: Operator> Counted<A> {
    /// Counts the products of `a`, which is usually a reference.
    pub fn new(a: A) -> Self {
        Self {
            inner: a,
            forward: Cell::new(0),
            adjoint: Cell::new(0),
            calls: Cell::new(0),
        }
    }

    /// The vectors multiplied by `A` or by `A*`.
    pub fn products(&self) -> usize {
        self.forward.get() + self.adjoint.get()
    }

    /// The vectors multiplied by `A*`.
    pub fn adjoint_products(&self) -> usize {
        self.adjoint.get()
    }

    /// The blocks that those vectors came in.
    pub fn passes(&self) -> usize {
        self.calls.get()
    }
}

impl<T: Scalar, A: Operator<Elem = T>> Operator for Counted<A> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        self.inner.dimensions()
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.forward.update(|count| count + x.ncols());
        self.calls.update(|count| count + 1);
        self.inner.apply_into(x, out)
    }

    fn apply_adjoint_into(&self, y: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.adjoint.update(|count| count + y.ncols());
        self.calls.update(|count| count + 1);
        self.inner.apply_adjoint_into(y, out)
    }

    fn is_streamed(&self) -> bool {
        self.inner.is_streamed()
    }

    fn share(&self) -> RowShare<'_> {
        self.inner.share()
    }
}
