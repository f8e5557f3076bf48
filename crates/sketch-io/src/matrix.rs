//! A matrix in memory, dense or sparse as its file was.

use ndarray::{Array2, ArrayView2, ArrayViewMut2};
use sketch_core::{Operator, SparseView, Storage};

use crate::limits::Limits;
use crate::{Loaded, Result, Scalar};

/// A sparse matrix as it is read: CSR, sorted, with 32-bit column indices.
pub type SparseMatrix<T> = sprs::CsMatI<T, u32, usize>;

/// A dense or sparse matrix. It is an [`Operator`]. No third kind will be added.
#[derive(Debug, Clone, PartialEq)]
pub enum Matrix<T> {
    /// Row-major or column-major, as the file was.
    Dense(Array2<T>),
    /// CSR; but CSC if it was read [transposed](crate::Reader::transpose) with all of its columns.
    Sparse(SparseMatrix<T>),
}

impl<T: Scalar> Matrix<T> {
    /// `(rows, columns)`.
    pub fn dim(&self) -> (usize, usize) {
        self.storage().dim()
    }

    /// The dense matrix: moved if it is dense already, and otherwise filled in with zeros.
    ///
    /// # Errors
    /// If a sparse matrix is too large to be made dense.
    pub fn into_dense(self) -> Result<Array2<T>> {
        match self {
            Self::Dense(dense) => Ok(dense),
            Self::Sparse(sparse) => {
                let mut dense = Limits::new(None).zeros(sparse.rows(), sparse.cols())?;
                for (&value, (row, column)) in &sparse {
                    dense[[row as usize, column as usize]] = value;
                }
                Ok(dense)
            }
        }
    }

    pub(crate) fn storage(&self) -> Storage<'_, T> {
        match self {
            Self::Dense(dense) => Storage::Dense(dense.view()),
            Self::Sparse(sparse) => Storage::Sparse(SparseView::from(sparse.view())),
        }
    }
}

macro_rules! operator_through_storage {
    ($($holder:ident),*) => {$(
        impl<T: Scalar> Operator for $holder<T> {
            type Elem = T;

            fn dimensions(&self) -> (usize, usize) {
                self.storage().dim()
            }
            fn apply_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> sketch_core::Result<()> {
                self.storage().apply_into(x, out)
            }
            fn apply_adjoint_into(&self, y: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> sketch_core::Result<()> {
                self.storage().apply_adjoint_into(y, out)
            }
            fn as_storage(&self) -> Option<Storage<'_, T>> {
                Some(self.storage())
            }
        }
    )*};
}

operator_through_storage!(Matrix, Loaded);
