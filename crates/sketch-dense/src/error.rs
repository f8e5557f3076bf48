//! What can go wrong in a factorisation.

/// The result of a factorisation or solve.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a factorisation or solve failed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An entry is NaN or infinite.
    #[error("the entry at row {row}, column {column} (counted from 0) is NaN or infinite")]
    NonFinite {
        /// Its row, from 0.
        row: usize,
        /// Its column, from 0.
        column: usize,
    },
    /// The matrix must be square.
    #[error("the matrix must be square, but it is {rows} × {columns}")]
    NotSquare {
        /// Its number of rows.
        rows: usize,
        /// Its number of columns.
        columns: usize,
    },
    /// A Cholesky factorisation met a pivot that is not positive.
    #[error("the matrix is not positive definite")]
    NotPositiveDefinite,
    /// The system has no unique solution in working precision.
    #[error("the matrix is singular")]
    Singular,
    /// The backend's iteration for singular values or eigenvalues gave up, or gave a false result.
    #[error("the dense singular value or eigenvalue iteration did not converge")]
    NoConvergence,
}

pub(crate) fn require_finite<T: crate::Scalar>(a: &ndarray::ArrayRef2<T>) -> Result<()> {
    match crate::first_non_finite(a) {
        Some((row, column)) => Err(Error::NonFinite { row, column }),
        None => Ok(()),
    }
}

pub(crate) fn require_square<T>(a: &ndarray::ArrayRef2<T>) -> Result<()> {
    let (rows, columns) = a.dim();
    if rows == columns {
        Ok(())
    } else {
        Err(Error::NotSquare { rows, columns })
    }
}
