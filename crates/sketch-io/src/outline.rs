//! A matrix before its entries are read.

use crate::ScalarType;

/// What a header says of its matrix.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Outline {
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    pub(crate) scalar_type: ScalarType,
    /// The entries to store, at most, if the matrix is sparse.
    pub(crate) entries: Option<usize>,
}
