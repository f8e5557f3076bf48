//! The one error type of the numerical crates.

use std::fmt::Display;
use std::ops::Range;

/// The result of a call that can meet bad input.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. Rows and columns count from 0.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(
    missing_docs,
    reason = "each field is explained by its variant's message"
)]
pub enum Error {
    /// Two lengths that must agree do not.
    #[error("{what} must be {expected}, but it is {found}")]
    #[non_exhaustive]
    ShapeMismatch {
        what: &'static str,
        expected: usize,
        found: usize,
    },
    /// The matrix has no entries.
    #[error("the matrix is empty: it is {rows} × {columns}")]
    #[non_exhaustive]
    Empty { rows: usize, columns: usize },
    /// An entry of the input is NaN or infinite.
    #[error("{what} has NaN or infinity at row {row}, column {column} (counted from 0)")]
    NonFinite {
        what: &'static str,
        row: usize,
        column: usize,
    },
    /// A result overflowed, or a matrix-free operator returned NaN or infinity.
    #[error("{what} is not finite: it overflowed, or the operator returned NaN or infinity")]
    Overflow { what: &'static str },
    /// An argument or option is outside its range.
    #[error("{name} must be {requirement}, but it is {value}")]
    InvalidParameter {
        name: &'static str,
        value: String,
        requirement: String,
    },
    /// The input lacks a property that the method needs, such as being Hermitian or not zero.
    #[error("{reason}")]
    InvalidInput { reason: String },
    /// The method cannot work with this kind of operator or this mix of options.
    #[error("{reason}")]
    Unsupported { reason: String },
    /// The method broke down on this input, and retries did not help.
    #[error("{reason}")]
    Breakdown { reason: String },
    /// A system has no unique solution in working precision.
    #[error("{what} is singular in working precision")]
    Singular { what: &'static str },
    /// The work needs more memory than the system will give.
    #[error("{what} needs {:.3e} bytes of memory, which is more than is available", *bytes as f64)]
    TooLarge { what: &'static str, bytes: u128 },
    /// The operator was asked for an adjoint that it does not have.
    #[error("this method needs the operator's adjoint, and the operator has none")]
    NoAdjoint,
    /// [`check_adjoint`](crate::check_adjoint) found that the two products disagree.
    #[error(
        "the adjoint does not match the forward product: ⟨Ax, y⟩ and ⟨x, A*y⟩ differ by {mismatch:.1e} of their size"
    )]
    #[non_exhaustive]
    WrongAdjoint { mismatch: f64 },
    /// The sketch needs all of the rows at once.
    #[error(
        "the {family} sketch does not split by rows, so it cannot take streamed or distributed rows; sparse sign and Gaussian sketches can"
    )]
    #[non_exhaustive]
    NotSplittable { family: &'static str },
    /// Two partial sketches were made with different settings.
    #[error("the sketches cannot be merged: their {what} differs ({ours} and {theirs})")]
    NotMergeable {
        what: &'static str,
        ours: String,
        theirs: String,
    },
    /// Some rows were given twice.
    #[error("rows {rows:?} were given twice")]
    OverlappingRows { rows: Range<usize> },
    /// Some rows were never given.
    #[error("rows {rows:?} were never given")]
    MissingRows { rows: Range<usize> },
    /// The observer asked to stop.
    #[error("cancelled")]
    Cancelled,
    /// Another process of a distributed run failed.
    #[error("{message} (on rank {rank})")]
    Remote { rank: usize, message: String },
    /// A user's callback, a file or a network failed.
    #[error(transparent)]
    Operator(Box<dyn std::error::Error + Send + Sync>),
    /// A small dense factorisation failed.
    #[error(transparent)]
    Dense(#[from] sketch_dense::Error),
}

impl Error {
    /// An [`Error::InvalidParameter`], read as "`name` must be `requirement`, but it is `value`".
    pub fn invalid(name: &'static str, value: impl Display, requirement: impl Display) -> Self {
        Self::InvalidParameter {
            name,
            value: value.to_string(),
            requirement: requirement.to_string(),
        }
    }

    /// An [`Error::Operator`] that carries `cause`.
    pub fn operator(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        match cause.into().downcast::<Self>() {
            Ok(ours) => *ours,
            Err(other) => Self::Operator(other),
        }
    }

    /// An [`Error::Unsupported`].
    pub fn unsupported(reason: impl Into<String>) -> Self {
        Self::Unsupported {
            reason: reason.into(),
        }
    }
}

/// Checks of arguments, for those who write solvers, operators and distributions.
pub mod require {
    use ndarray::ArrayRef;

    use super::{Display, Error, Result};
    use crate::{Columns, Scalar};

    /// [`Error::ShapeMismatch`] unless the lengths agree. `what` reads like "the length of b".
    pub fn length(what: &'static str, expected: usize, found: usize) -> Result<()> {
        match expected == found {
            true => Ok(()),
            false => Err(Error::ShapeMismatch {
                what,
                expected,
                found,
            }),
        }
    }

    /// [`Error::Empty`] unless the matrix has a row and a column.
    pub fn non_empty((rows, columns): (usize, usize)) -> Result<()> {
        match rows > 0 && columns > 0 {
            true => Ok(()),
            false => Err(Error::Empty { rows, columns }),
        }
    }

    /// [`Error::NonFinite`] at the first entry that is NaN or infinite.
    pub fn finite<T: Scalar, D: Columns>(
        what: &'static str,
        values: &ArrayRef<T, D>,
    ) -> Result<()> {
        match sketch_dense::first_non_finite(&D::as_matrix(values.view())) {
            None => Ok(()),
            Some((row, column)) => Err(Error::NonFinite { what, row, column }),
        }
    }

    /// [`Error::InvalidParameter`] unless `holds`.
    pub fn that(
        holds: bool,
        name: &'static str,
        value: impl Display,
        requirement: impl Display,
    ) -> Result<()> {
        match holds {
            true => Ok(()),
            false => Err(Error::invalid(name, value, requirement)),
        }
    }
}
