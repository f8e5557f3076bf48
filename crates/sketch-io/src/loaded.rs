//! A matrix with all else that its file said.

use ndarray::Array1;
use sketch_core::Storage;

use crate::selection::Selection;
use crate::{Matrix, Note, Scalar, Schema};

/// What was read from a file. It is an [`Operator`](crate::Operator), as its matrix is.
#[derive(Debug, Clone)]
pub struct Loaded<T> {
    pub(crate) matrix: Matrix<T>,
    pub(crate) target: Option<Array1<T>>,
    pub(crate) weights: Option<Array1<f64>>,
    pub(crate) labels: Labels,
    pub(crate) row_labels: Option<Vec<String>>,
    /// Absent if the names say all.
    pub(crate) schema: Option<Schema>,
    pub(crate) notes: Vec<Note>,
    pub(crate) total_rows: usize,
    pub(crate) dropped_rows: Vec<usize>,
    /// For each row of empty cells that was skipped, the data rows above it.
    pub(crate) unfilled: Vec<usize>,
    pub(crate) is_vector: bool,
}

/// The names of the chosen columns.
#[derive(Debug, Clone, Default)]
pub(crate) struct Labels {
    pub(crate) columns: Option<Vec<String>>,
    pub(crate) target: Option<String>,
    /// That of the column that labels the rows.
    pub(crate) rows: Option<String>,
    pub(crate) has_header: bool,
}

impl Labels {
    /// `names` are those of all columns, and empty if there are none.
    pub(crate) fn of(selection: &Selection, names: &[String]) -> Self {
        let name = |&column: &usize| names.get(column).cloned();
        Self {
            columns: selection.columns.iter().map(name).collect(),
            target: selection.target.as_ref().and_then(name),
            rows: selection.labels.as_ref().and_then(name),
            has_header: !names.is_empty(),
        }
    }
}

impl<T: Scalar> Loaded<T> {
    pub(crate) fn new(matrix: Matrix<T>, total_rows: usize, notes: Vec<Note>) -> Self {
        Self {
            matrix,
            target: None,
            weights: None,
            labels: Labels::default(),
            row_labels: None,
            schema: None,
            notes,
            total_rows,
            dropped_rows: Vec::new(),
            unfilled: Vec::new(),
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

    /// The column named by [`Reader::weights`](crate::Reader::weights).
    pub fn weights(&self) -> Option<&Array1<f64>> {
        self.weights.as_ref()
    }

    /// The label of each row of the whole matrix, if the file has any and they were
    /// [kept](crate::Reader::keep_labels).
    pub fn row_labels(&self) -> Option<&[String]> {
        self.row_labels.as_deref()
    }

    /// The number in the file, from 1, of each row of the whole matrix. Rows that were dropped count,
    /// and so do [empty ones](Loaded::empty_rows); other blank lines, comments and the header do not.
    pub fn row_numbers(&self) -> Vec<usize> {
        row_numbers(self.total_rows, &self.dropped_rows, &self.unfilled)
    }

    /// The name of the column named by [`Reader::labels`](crate::Reader::labels).
    pub fn label_name(&self) -> Option<&str> {
        self.labels.rows.as_deref()
    }

    /// The variables that the columns come from.
    pub fn schema(&self) -> Schema {
        let numeric = || Schema::numeric(self.matrix.dim().1, self.labels.columns.clone());
        self.schema.clone().unwrap_or_else(numeric)
    }

    /// Whether the file names its columns. If not, a [schema](crate::Reader::schema)'s were matched
    /// by their order.
    pub fn has_header(&self) -> bool {
        self.labels.has_header
    }

    /// The name of each column of the matrix, if the file has a header or categories.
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

    /// For each empty row that was skipped but may stand for missing values, the data rows above it.
    /// That is a row of empty cells, or a blank line in a table of one column. To match the rows of
    /// another file, count those that lie inside the table.
    pub fn empty_rows(&self) -> &[usize] {
        &self.unfilled
    }

    /// Whether the file holds an array of one axis, which was read as one column.
    pub fn is_vector(&self) -> bool {
        self.is_vector
    }

    pub(crate) fn storage(&self) -> Storage<'_, T> {
        self.matrix.storage()
    }
}

pub(crate) fn row_numbers(rows: usize, dropped: &[usize], unfilled: &[usize]) -> Vec<usize> {
    let kept = (0..rows + dropped.len()).filter(|row| dropped.binary_search(row).is_err());
    kept.map(|row| 1 + row + unfilled.partition_point(|&above| above <= row))
        .collect()
}
