//! Counting the passes over a matrix.

use std::cell::Cell;
use std::sync::{Arc, OnceLock};

use ndarray::{ArrayView2, ArrayViewMut2};
use sketch_core::{BlockVisitor, ByRows, Kind, Operator, Result, RowShare, Scalar, Storage};

use super::ConstantColumns;

/// What is found out about a matrix once, for all solves with it.
#[derive(Default)]
pub(super) struct Known<T> {
    /// A copy of a CSC matrix, which then stands in for it.
    by_rows: OnceLock<ByRows<T>>,
    constant_columns: OnceLock<ConstantColumns<T>>,
}

/// The user's operator, counting how often it is read. It hides no fast path.
pub(crate) struct Metered<'a, T> {
    inner: Box<dyn Operator<Elem = T> + 'a>,
    pub(super) known: Arc<Known<T>>,
    passes: Cell<usize>,
}

impl<'a, T: Scalar> Metered<'a, T> {
    pub(super) fn new(a: impl Operator<Elem = T> + 'a, known: Arc<Known<T>>) -> Self {
        Self {
            inner: Box::new(a),
            known,
            passes: Cell::new(0),
        }
    }

    pub(crate) fn passes(&self) -> usize {
        self.passes.get()
    }

    /// Counts one pass.
    pub(crate) fn read(&self) -> &(dyn Operator<Elem = T> + 'a) {
        self.passes.update(|passes| passes + 1);
        self.current()
    }

    /// Copies a CSC matrix by rows if that fits in `bytes`. The copy costs as much as four passes,
    /// and makes each later one a third shorter.
    pub(crate) fn keep_by_rows(&self, bytes: usize) {
        let Some(Storage::Sparse(sparse)) = self.as_storage() else {
            return;
        };
        let needed = sparse.values().len() * (size_of::<T>() + size_of::<u32>())
            + sparse.dim().0.saturating_mul(size_of::<u64>());
        if let Some(copy) = (needed <= bytes).then(|| ByRows::new(sparse)).flatten() {
            self.known.by_rows.get_or_init(|| copy);
        }
    }

    /// Among the local rows. The first pass over the blocks notes them, so they seldom cost another.
    pub(crate) fn constant_columns(&self) -> Result<&ConstantColumns<T>> {
        let known = &self.known.constant_columns;
        if let Some(columns) = known.get() {
            return Ok(columns);
        }
        let mut columns = ConstantColumns::default();
        match (self.as_storage(), self.kind()) {
            (Some(whole), _) => columns.see(&whole),
            (None, Kind::MatrixFree) => columns = ConstantColumns::probed(self)?,
            (None, _) => self.for_each_row_block(&mut |_, _| Ok(()))?,
        }
        Ok(known.get_or_init(|| columns))
    }

    fn current(&self) -> &(dyn Operator<Elem = T> + 'a) {
        match self.known.by_rows.get() {
            Some(copy) => copy,
            None => &*self.inner,
        }
    }
}

impl<T: Scalar> Operator for Metered<'_, T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        self.inner.dimensions()
    }
    fn apply_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.read().apply_into(x, out)
    }
    fn apply_adjoint_into(&self, y: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.read().apply_adjoint_into(y, out)
    }
    fn residual_gradient_into(
        &self,
        x: ArrayView2<'_, T>,
        b: Option<ArrayView2<'_, T>>,
        residual: Option<ArrayViewMut2<'_, T>>,
        gradient: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        self.read().residual_gradient_into(x, b, residual, gradient)
    }
    fn as_storage(&self) -> Option<Storage<'_, T>> {
        self.current().as_storage()
    }
    fn kind(&self) -> Kind {
        self.inner.kind()
    }
    fn for_each_row_block(&self, visit: &mut BlockVisitor<'_, T>) -> Result<()> {
        let known = &self.known.constant_columns;
        if known.get().is_some() || self.as_storage().is_some() {
            return self.read().for_each_row_block(visit);
        }
        let mut columns = ConstantColumns::default();
        self.read().for_each_row_block(&mut |offset, block| {
            visit(offset, block).inspect(|()| columns.see(&block))
        })?;
        known.get_or_init(|| columns);
        Ok(())
    }
    fn is_streamed(&self) -> bool {
        self.inner.is_streamed()
    }
    fn share(&self) -> RowShare<'_> {
        self.inner.share()
    }
}
