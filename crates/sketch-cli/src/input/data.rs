//! The rows that this process works on, and what is known of the whole matrix.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array2, Axis, s};
use sketch_core::{Kind, Operator, Scalar};
use sketch_gallery::{Matrix, Sample};
use sketch_io::{Loaded, Note, RowBlocks, ScalarType, Schema, StreamedTable};

use super::RowNames;
use crate::job::Job;
use crate::memory::{dense_bytes, sparse_bytes};
use crate::report::Report;
use crate::text::{counted, duration};

pub(crate) struct Data<T: Scalar> {
    pub(crate) matrix: Box<dyn Operator<Elem = T>>,
    /// The right-hand sides, for the same rows.
    pub(crate) targets: Option<Array2<T>>,
    /// From a column of the same file.
    pub(crate) weights: Option<Vec<f64>>,
    /// Those of all processes' rows, in the process that writes them.
    pub(crate) row_names: Option<RowNames>,
    /// Whether the file held an array of one axis.
    pub(crate) is_vector: bool,
    pub(super) first_row: usize,
    /// The places in the file of the rows that were dropped, ascending.
    pub(super) dropped: Vec<usize>,
    pub(super) facts: Facts,
    /// For each empty row that was skipped but may stand for missing values, the rows above it.
    pub(super) empty_rows: Vec<usize>,
    stream: Option<Stream>,
}

/// What is known of a matrix that is read anew in each pass.
struct Stream {
    passes: Box<dyn Fn() -> usize>,
    bytes: f64,
}

/// A description of an input.
#[derive(Debug, Clone)]
pub(crate) struct Facts {
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    pub(crate) names: Option<Vec<String>>,
    pub(crate) target_names: Option<Vec<String>>,
    pub(crate) schema: Schema,
    /// Whether the file itself names the columns. A model's schema has names of its own.
    pub(crate) has_header: bool,
    /// How often it was read, if it is streamed.
    pub(crate) passes: Option<usize>,
    scalar_type: ScalarType,
    is_sparse: bool,
    pub(crate) dropped_rows: usize,
}

impl<T: Scalar> Data<T> {
    pub(super) fn new(matrix: Box<dyn Operator<Elem = T>>, first_row: usize, rows: usize) -> Self {
        let facts = Facts {
            rows,
            columns: matrix.dimensions().1,
            names: None,
            target_names: None,
            schema: Schema::unnamed(matrix.dimensions().1),
            has_header: false,
            passes: None,
            scalar_type: ScalarType::of::<T>(),
            is_sparse: matches!(matrix.kind(), Kind::Sparse { .. }),
            dropped_rows: 0,
        };
        Self {
            matrix,
            targets: None,
            weights: None,
            row_names: None,
            is_vector: false,
            first_row,
            dropped: Vec::new(),
            empty_rows: Vec::new(),
            facts,
            stream: None,
        }
    }

    /// With the reader's notes.
    pub(super) fn read(loaded: Loaded<T>, first_row: usize, names_rows: bool) -> (Self, Vec<Note>) {
        let targets = loaded.target().map(|it| it.clone().insert_axis(Axis(1)));
        let names = loaded.column_names().map(<[_]>::to_vec);
        let target_names = loaded.target_name().map(|name| vec![name.to_owned()]);
        let (notes, dropped) = (loaded.notes().to_vec(), loaded.dropped_rows().to_vec());
        let (rows, is_vector) = (loaded.total_rows(), loaded.is_vector());
        let (has_header, empty_rows) = (loaded.has_header(), loaded.empty_rows().to_vec());
        let row_names = names_rows.then(|| RowNames::of_loaded(&loaded));
        let (schema, weights) = (loaded.schema(), loaded.weights().map(|it| it.to_vec()));
        let mut data = Self::new(Box::new(loaded.into_matrix()), first_row, rows);
        (data.facts.names, data.facts.target_names) = (names, target_names);
        (data.targets, data.dropped, data.is_vector) = (targets, dropped, is_vector);
        (data.facts.schema, data.weights, data.row_names) = (schema, weights, row_names);
        (data.facts.has_header, data.empty_rows) = (has_header, empty_rows);
        (data, notes)
    }

    /// This matrix is read anew in each pass, and holds `bytes` of blocks.
    pub(super) fn streamed(self, bytes: u64, passes: impl Fn() -> usize + 'static) -> Self {
        let (bytes, passes) = (bytes as f64, Box::new(passes));
        Self {
            stream: Some(Stream { bytes, passes }),
            ..self
        }
    }

    /// `beside` is for the whole table, and `table` for these rows of it.
    pub(super) fn of_streamed_table(
        table: StreamedTable<T>,
        beside: Loaded<T>,
        rows: Range<usize>,
        names_rows: bool,
    ) -> (Self, Vec<Note>) {
        let (table, (mut data, notes)) =
            (Arc::new(table), Self::read(beside, rows.start, names_rows));
        data.targets = data.targets.map(|all| all.slice_move(s![rows.clone(), ..]));
        data.weights = data.weights.map(|all| all[rows].to_vec());
        (data.facts.columns, data.facts.is_sparse) =
            (table.dimensions().1, table.kind() != Kind::Dense);
        data.matrix = Box::new(table.clone());
        (data.streamed(0, move || table.passes()), notes)
    }

    pub(super) fn generated(
        sample: Sample<T>,
        is_transposed: bool,
        rows_of: &dyn Fn(usize) -> Range<usize>,
    ) -> Self {
        let (matrix, rhs) = match (sample.into_parts(), is_transposed) {
            (parts, false) => parts,
            ((Matrix::Dense(dense), _), true) => (Matrix::Dense(dense.reversed_axes()), None),
            ((Matrix::Sparse(sparse), _), true) => {
                (Matrix::Sparse(sparse.transpose_into().into_csr()), None)
            }
        };
        let total = match &matrix {
            Matrix::Dense(dense) => dense.nrows(),
            Matrix::Sparse(sparse) => sparse.rows(),
        };
        let rows = rows_of(total);
        let matrix: Box<dyn Operator<Elem = T>> = match matrix {
            Matrix::Dense(dense) => Box::new(dense.slice_move(s![rows.clone(), ..])),
            Matrix::Sparse(sparse) => Box::new(sparse.slice_outer(rows.clone()).to_owned()),
        };
        let targets = rhs.map(|rhs| rhs.slice_move(s![rows.clone()]).insert_axis(Axis(1)));
        Self {
            targets,
            ..Self::new(matrix, rows.start, total)
        }
    }

    pub(crate) fn facts(&self) -> Facts {
        Facts {
            passes: self.stream.as_ref().map(|stream| (stream.passes)()),
            dropped_rows: self.dropped.len(),
            ..self.facts.clone()
        }
    }

    /// The shape of the whole matrix.
    pub(crate) fn shape(&self) -> (usize, usize) {
        (self.facts.rows, self.facts.columns)
    }

    /// The rows that this process holds.
    pub(crate) fn rows(&self) -> Range<usize> {
        self.first_row..self.first_row + self.matrix.dimensions().0
    }

    /// About the memory that the matrix takes.
    pub(super) fn bytes(&self) -> f64 {
        match (&self.stream, self.matrix.kind()) {
            (Some(stream), _) => stream.bytes,
            (None, Kind::Sparse { entries }) => sparse_bytes::<T>(entries as f64),
            (None, _) => dense_bytes::<T>(self.rows().len(), self.facts.columns),
        }
    }
}

impl Facts {
    /// Those of a table that has been read through, whose notes become warnings.
    pub(crate) fn of_blocks(blocks: &RowBlocks, name: &str, passes: usize, job: &Job<'_>) -> Self {
        job.pass_on(name, &blocks.notes());
        Self {
            rows: blocks.rows_read(),
            columns: blocks.ncols(),
            names: blocks.column_names().map(<[_]>::to_vec),
            target_names: blocks.target_name().map(|name| vec![name.to_owned()]),
            schema: blocks.schema(),
            has_header: blocks.has_header(),
            passes: Some(passes),
            scalar_type: ScalarType::F64,
            is_sparse: false,
            dropped_rows: blocks.dropped_count(),
        }
    }

    /// Starts a report with the line "`title` of a dense 9 × 5 matrix (f64): `method`, 3 ms".
    pub(crate) fn report(&self, title: &str, method: &str, seconds: f64, job: &Job<'_>) -> Report {
        let mut report = self.bare_report(method, seconds, job);
        let (matrix, time) = (self.describe(job), duration(seconds));
        report.say(format!("{title} of {matrix}: {method}, {time}"));
        report
    }

    /// Starts a report with only the keys that describe the input.
    pub(crate) fn bare_report(&self, method: &str, seconds: f64, job: &Job<'_>) -> Report {
        let mut report = Report::new(method, seconds);
        report.field("input_shape", [self.rows, self.columns]);
        report.field("type", self.scalar_type.to_string());
        report.field("dropped_rows", self.dropped_rows);
        report.field("streamed", self.passes.is_some());
        report.field("ranks", job.ranks.count());
        report
    }

    pub(crate) fn describe(&self, job: &Job<'_>) -> String {
        let storage = match (self.is_sparse, self.passes) {
            (_, Some(_)) => "streamed",
            (true, None) => "sparse",
            (false, None) => "dense",
        };
        let mut details = self.scalar_type.to_string();
        if job.ranks.is_mpi() {
            details += &format!(", {}", counted(job.ranks.count(), "rank", "ranks"));
        }
        format!(
            "a {storage} {} × {} matrix ({details})",
            self.rows, self.columns
        )
    }

    /// The name of a column, or its number from 1.
    pub(crate) fn column_name(&self, column: usize) -> String {
        let numbered = || format!("column {}", column + 1);
        self.names
            .as_ref()
            .map_or_else(numbered, |names| names[column].clone())
    }
}
