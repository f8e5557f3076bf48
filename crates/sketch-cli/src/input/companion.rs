//! Right-hand sides and weights from files of their own, matched to the matrix row by row.

use ndarray::{Array2, Axis};
use sketch_core::{Scalar, SparseView, Storage};
use sketch_io::{Format, Matrix, SparseMatrix};

use super::{Access, Data, Source};
use crate::failure::{Result, refuse};
use crate::job::Job;

impl<T: Scalar> Data<T> {
    /// Takes the right-hand sides from `source`.
    pub(crate) fn read_targets(&mut self, source: Source, job: &Job<'_>) -> Result<()> {
        let (targets, names) = self.read_companion(source, "the right-hand side", job)?;
        (self.targets, self.facts.target_names) = (Some(targets), names);
        Ok(())
    }

    /// Takes the weights from `source`.
    pub(crate) fn read_weights(&mut self, source: Source, job: &Job<'_>) -> Result<()> {
        let name = source.name.clone();
        let (weights, _) = self.read_companion::<f64>(source, "the list of weights", job)?;
        if weights.ncols() != 1 {
            refuse!(
                "{name}: the weights must be one column, but there are {}",
                weights.ncols()
            );
        }
        self.weights = Some(weights.into_iter().collect());
        Ok(())
    }

    /// The same rows of another file, and its column names. A row that either has dropped is
    /// dropped from both.
    fn read_companion<U: Scalar>(
        &mut self,
        source: Source,
        what: &str,
        job: &Job<'_>,
    ) -> Result<(Array2<U>, Option<Vec<String>>)> {
        let (name, ours) = (source.name.clone(), self.rows());
        let share = |total: usize| ours.start.min(total)..ours.end.min(total);
        let is_aligned = self.dropped.is_empty()
            && self.empty_rows.is_empty()
            && !source.format().is_some_and(Format::is_tabular);
        let may_drop = source.reading.drops_missing;
        let is_partial = is_aligned && job.ranks.is_mpi();
        let mut other =
            source.load_rows::<U>(is_partial.then_some(&share), Access::InMemory, job)?;
        if let Some(rows) = self.rows_with_empty_ones(&other) {
            let taken = [
                ("the matrix", self.drop_empty_rows(rows)),
                (&name, other.drop_empty_rows(rows)),
            ];
            for (input, row) in taken
                .into_iter()
                .filter_map(|(input, row)| Some((input, row? + 1)))
            {
                if !may_drop {
                    refuse!(
                        "row {row} of {input} is empty, which is a missing value when the rows of two files \
                         must match; use --drop-missing to drop such rows from both"
                    );
                }
                job.warn(format!(
                    "took the empty rows of {input} as missing values, from row {row} on"
                ));
            }
        }
        let (expected, found) = (self.rows_in_file(), other.rows_in_file());
        if expected != found {
            refuse!("{name}: {what} has {found} rows, but the matrix has {expected}");
        }
        self.drop_rows(&other.dropped, &name, job)?;
        let values = other.dense()?;
        if is_aligned {
            return Ok((values, other.facts.names));
        }
        let kept = other.places_outside(&self.dropped);
        Ok((
            values.select(Axis(0), &kept[self.rows()]),
            other.facts.names,
        ))
    }

    /// The rows of both files, if their empty rows are missing values: skipping them would leave the
    /// others out of step, and counting them makes the lengths agree.
    fn rows_with_empty_ones<U: Scalar>(&self, other: &Data<U>) -> Option<usize> {
        let (ours, theirs) = (self.inner_empty_rows(), other.inner_empty_rows());
        let is_in_step = self.rows_in_file() == other.rows_in_file() && ours == theirs;
        let rows = (self.rows_in_file() + ours.len()).max(other.rows_in_file() + theirs.len());
        // Empty rows at the end count only as far as the other file has rows for them.
        let most = (self.rows_in_file() + self.empty_rows.len())
            .min(other.rows_in_file() + other.empty_rows.len());
        (!is_in_step && rows <= most).then_some(rows)
    }

    fn inner_empty_rows(&self) -> &[usize] {
        &self.empty_rows[..self
            .empty_rows
            .partition_point(|&above| above < self.rows_in_file())]
    }

    /// Counts empty rows as dropped until the file has this many rows, and returns the first one's place.
    fn drop_empty_rows(&mut self, rows: usize) -> Option<usize> {
        let mut empty = std::mem::take(&mut self.empty_rows);
        empty.truncate(rows - self.rows_in_file());
        for row in &mut self.dropped {
            *row += empty.partition_point(|above| above <= row);
        }
        self.dropped.extend(
            empty
                .iter()
                .enumerate()
                .map(|(earlier, above)| above + earlier),
        );
        self.dropped.sort_unstable();
        empty.first().copied()
    }

    /// A dense copy of the rows here. Their entries are checked later, by the solver, which knows
    /// what to call them.
    fn dense(&self) -> Result<Array2<T>> {
        Ok(match self.matrix.as_storage() {
            Some(Storage::Dense(dense)) => dense.to_owned(),
            _ => sketch_core::Products::to_dense_matrix(&self.matrix)?,
        })
    }

    fn rows_in_file(&self) -> usize {
        self.facts.rows + self.dropped.len()
    }

    /// The places in the matrix of its rows whose places in the file are not among `unwanted`.
    fn places_outside(&self, unwanted: &[usize]) -> Vec<usize> {
        let held = (0..self.rows_in_file()).filter(|row| self.dropped.binary_search(row).is_err());
        let wanted = held
            .enumerate()
            .filter(|(_, row)| unwanted.binary_search(row).is_err());
        wanted.map(|(place, _)| place).collect()
    }

    fn drop_rows(&mut self, unwanted: &[usize], name: &str, job: &Job<'_>) -> Result<()> {
        if unwanted
            .iter()
            .all(|row| self.dropped.binary_search(row).is_ok())
        {
            return Ok(());
        }
        let (Some(storage), false) = (self.matrix.as_storage(), job.ranks.is_mpi()) else {
            refuse!(
                "{name} has missing values, and their rows can be dropped only from a matrix \
                 in the memory of one process"
            );
        };
        let kept = self.places_outside(unwanted);
        let matrix = match storage {
            Storage::Dense(dense) => Matrix::Dense(dense.select(Axis(0), &kept)),
            Storage::Sparse(sparse) => Matrix::Sparse(rows_of(sparse, &kept)),
        };
        let (matrix, schema) = self.facts.schema.without_unused_levels(matrix)?;
        (self.facts.columns, self.facts.names) = (schema.ncols(), schema.column_names());
        (self.matrix, self.facts.schema) = (Box::new(matrix), schema);
        if let Some(weights) = &mut self.weights {
            *weights = kept.iter().map(|&row| weights[row]).collect();
        }
        self.row_names = self.row_names.as_ref().map(|names| names.select(&kept));
        self.targets = self
            .targets
            .take()
            .map(|targets| targets.select(Axis(0), &kept));
        self.facts.rows = kept.len();
        self.dropped.extend(unwanted);
        self.dropped.sort_unstable();
        self.dropped.dedup();
        Ok(())
    }
}

fn rows_of<T: Scalar>(sparse: SparseView<'_, T>, rows: &[usize]) -> SparseMatrix<T> {
    let all: SparseMatrix<T> = sparse.to_csr().to_other_types();
    let rows = rows.iter().filter_map(|&row| all.outer_view(row));
    rows.fold(
        SparseMatrix::zero((0, all.cols())),
        SparseMatrix::append_outer_csvec,
    )
}
