//! A matrix with all else that its file said.

use ndarray::Array1;
use sketch_core::Storage;

use crate::{Matrix, Note, Scalar};

/// What was read from a file. It is an [`Operator`](crate::Operator), as its matrix is.
#[derive(Debug, Clone)]
pub struct Loaded<T> {
    pub(crate) matrix: Matrix<T>,
    pub(crate) target: Option<Array1<T>>,
    pub(crate) labels: Labels,
    pub(crate) notes: Vec<Note>,
    pub(crate) total_rows: usize,
    pub(crate) dropped_rows: Vec<usize>,
    pub(crate) is_vector: bool,
}

/// The names of the chosen columns.
#[derive(Debug, Clone, Default)]
pub(crate) struct Labels {
    pub(crate) columns: Option<Vec<String>>,
    pub(crate) target: Option<String>,
}

impl<T: Scalar> Loaded<T> {
    pub(crate) fn new(matrix: Matrix<T>, total_rows: usize, notes: Vec<Note>) -> Self {
        Self {
            matrix,
            target: None,
            labels: Labels::default(),
            notes,
            total_rows,
            dropped_rows: Vec::new(),
            is_vector: false,
        }
    }

    /// The matrix, without the target column.
    pub fn matrix(&self) -> &Matrix<T> {
        &self.matrix
    }

    /// The matrix alone.
    pub fn into_matrix(self) -> Matrix<T> {
        self.matrix
    }

    /// The column named by [`Reader::target`](crate::Reader::target).
    pub fn target(&self) -> Option<&Array1<T>> {
        self.target.as_ref()
    }

    /// The name of each column of the matrix, if the file has a header.
    pub fn column_names(&self) -> Option<&[String]> {
        self.labels.columns.as_deref()
    }

    /// The target's name as the header spells it.
    pub fn target_name(&self) -> Option<&str> {
        self.labels.target.as_deref()
    }

    /// Everything that was skipped, reshaped or assumed, in sentences for the user.
    pub fn notes(&self) -> &[Note] {
        &self.notes
    }

    /// The rows of the whole matrix, even if only [some](crate::Reader::rows) were kept.
    pub fn total_rows(&self) -> usize {
        self.total_rows
    }

    /// The rows that [`Reader::drop_missing`](crate::Reader::drop_missing) dropped, counted from 0
    /// among the table's data rows, so that the same rows of another file can be dropped.
    pub fn dropped_rows(&self) -> &[usize] {
        &self.dropped_rows
    }

    /// Whether the file holds an array of one axis, which was read as one column.
    pub fn is_vector(&self) -> bool {
        self.is_vector
    }

    pub(crate) fn storage(&self) -> Storage<'_, T> {
        self.matrix.storage()
    }
}
