//! Matrices as solvers see them.

mod adjoint_check;
mod closure;
mod in_memory;
mod products;
pub mod row_blocks;
mod sparse_view;
mod storage;

use ndarray::{ArrayView2, ArrayViewMut2};

pub use adjoint_check::check_adjoint;
pub use closure::{FnOperator, Outcome};
pub use products::Products;
pub(crate) use products::{identity_blocks, require_finite_result};
pub(crate) use sparse_view::{Index, Indices, with_indices};
pub use sparse_view::{SparseIndex, SparseView};
pub use storage::Storage;
pub(crate) use storage::{join_norms, sparse_column_norms};

use crate::{Error, Result, RowShare, Scalar};

/// What an operator can show of its entries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Dense blocks of rows.
    Dense,
    /// Sparse blocks of rows.
    Sparse {
        /// The entries stored in this process. A streamed operator may estimate them.
        entries: usize,
    },
    /// Nothing: it can only be multiplied.
    MatrixFree,
}

/// Receives a block of rows, and the index of its first row in the operator.
pub type BlockVisitor<'a, T> = dyn FnMut(usize, Storage<'_, T>) -> Result<()> + 'a;

/// A linear map that applies itself, or its adjoint, to a block of vectors.
///
/// ndarray's matrices and views of any strides and sprs's CSR and CSC matrices are operators
/// already, and [`FnOperator`] makes one from closures. An implementation needs only the first
/// three methods; the others open faster paths.
///
/// These methods are for implementing. Call them through [`Products`], which checks shapes and
/// results. They may assume that the shapes agree, must overwrite their outputs, and concern only
/// the rows that this process holds.
pub trait Operator {
    /// The type of the entries.
    type Elem: Scalar;

    /// `(rows, columns)`.
    fn dimensions(&self) -> (usize, usize);

    /// `out = A·x`.
    fn apply_into(
        &self,
        x: ArrayView2<'_, Self::Elem>,
        out: ArrayViewMut2<'_, Self::Elem>,
    ) -> Result<()>;

    /// `out = A*·y`, with the conjugate transpose; or [`Error::NoAdjoint`].
    fn apply_adjoint_into(
        &self,
        y: ArrayView2<'_, Self::Elem>,
        out: ArrayViewMut2<'_, Self::Elem>,
    ) -> Result<()>;

    /// `residual = b − A·x` and `gradient = A*·residual`, reading the data once if it can. An
    /// absent `b` is zero.
    fn residual_gradient_into(
        &self,
        x: ArrayView2<'_, Self::Elem>,
        b: Option<ArrayView2<'_, Self::Elem>>,
        residual: Option<ArrayViewMut2<'_, Self::Elem>>,
        gradient: ArrayViewMut2<'_, Self::Elem>,
    ) -> Result<()> {
        row_blocks::residual_gradient_into(&self, None, x, b, residual, gradient)
    }

    /// The norm of each column.
    fn local_column_norms(&self) -> Result<Vec<f64>> {
        row_blocks::column_norms(&self)
    }

    /// All of the entries, if they are in memory.
    fn as_storage(&self) -> Option<Storage<'_, Self::Elem>> {
        None
    }

    /// What [`Operator::for_each_row_block`] shows.
    fn kind(&self) -> Kind {
        self.as_storage()
            .map_or(Kind::MatrixFree, |storage| storage.kind())
    }

    /// Shows every row once, in order and in blocks. A matrix in memory is one block.
    fn for_each_row_block(&self, visit: &mut BlockVisitor<'_, Self::Elem>) -> Result<()> {
        match self.as_storage() {
            Some(storage) => visit(0, storage),
            None => Err(Error::unsupported(
                "a matrix-free operator has no rows to read",
            )),
        }
    }

    /// Whether each pass reads the entries from a slow medium, so that solvers should prefer few
    /// passes to little arithmetic.
    fn is_streamed(&self) -> bool {
        false
    }

    /// Which rows of the whole matrix these are.
    fn share(&self) -> RowShare<'_> {
        RowShare::whole(self.dimensions().0)
    }
}

macro_rules! forward_through_pointer {
    ($($pointer:ty),*) => {$(
        impl<A: Operator + ?Sized> Operator for $pointer {
            type Elem = A::Elem;

            fn dimensions(&self) -> (usize, usize) {
                (**self).dimensions()
            }
            fn apply_into(
                &self,
                x: ArrayView2<'_, A::Elem>,
                out: ArrayViewMut2<'_, A::Elem>,
            ) -> Result<()> {
                (**self).apply_into(x, out)
            }
            fn apply_adjoint_into(
                &self,
                y: ArrayView2<'_, A::Elem>,
                out: ArrayViewMut2<'_, A::Elem>,
            ) -> Result<()> {
                (**self).apply_adjoint_into(y, out)
            }
            fn residual_gradient_into(
                &self,
                x: ArrayView2<'_, A::Elem>,
                b: Option<ArrayView2<'_, A::Elem>>,
                residual: Option<ArrayViewMut2<'_, A::Elem>>,
                gradient: ArrayViewMut2<'_, A::Elem>,
            ) -> Result<()> {
                (**self).residual_gradient_into(x, b, residual, gradient)
            }
            fn local_column_norms(&self) -> Result<Vec<f64>> {
                (**self).local_column_norms()
            }
            fn as_storage(&self) -> Option<Storage<'_, A::Elem>> {
                (**self).as_storage()
            }
            fn kind(&self) -> Kind {
                (**self).kind()
            }
            fn for_each_row_block(&self, visit: &mut BlockVisitor<'_, A::Elem>) -> Result<()> {
                (**self).for_each_row_block(visit)
            }
            fn is_streamed(&self) -> bool {
                (**self).is_streamed()
            }
            fn share(&self) -> RowShare<'_> {
                (**self).share()
            }
        }
    )*};
}

forward_through_pointer!(&A, Box<A>, std::sync::Arc<A>);
