//! A table that is being read, and its rows as one matrix.

use std::ops::Range;

use ndarray::Array2;

use super::choice::Choice;
use super::levels::Levels;
use super::ratings::from_triplets;
use super::tally::{Piece, Tally};
use crate::limits::Limits;
use crate::outline::Outline;
use crate::reader::rows_within;
use crate::{Error, Format, Loaded, Matrix, Note, Reader, Result, Scalar, ScalarType, Schema};

/// The rows of a table, in order.
pub(crate) trait Pieces: Send {
    /// The next few; none at the end.
    fn next_batch(&mut self) -> Result<Vec<Piece>>;

    /// Hands over all that are left.
    fn for_each(&mut self, keep: &mut (dyn FnMut(Piece) -> Result<()> + Send)) -> Result<()>;

    /// What was skipped or assumed so far, in a table that has these variables.
    fn notes(&self, schema: &Schema) -> Vec<Note>;
}

/// What a format knows of its table before the rows are read.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Extent {
    pub(crate) format: Format,
    pub(crate) scalar_type: ScalarType,
    /// Parquet's count, with any rows that will be dropped; or for text a guess that errs high.
    pub(crate) rows: usize,
    /// The empty rows just above the data that may stand for missing values.
    pub(crate) unfilled: usize,
}

pub(crate) struct Frame {
    pieces: Box<dyn Pieces>,
    pub(crate) choice: Choice,
    pub(crate) extent: Extent,
    pub(super) tally: Tally,
    levels: Levels,
}

/// The rows that were kept.
struct Gathered<T> {
    values: Array2<T>,
    /// Each row's target and weight, if there are any.
    beside: Vec<f64>,
    /// The places of each row's levels.
    codes: Vec<u32>,
}

impl Frame {
    pub(crate) fn new(pieces: Box<dyn Pieces>, choice: Choice, extent: Extent) -> Self {
        Self {
            levels: Levels::of(&choice.schema),
            tally: Tally::new(extent.unfilled),
            pieces,
            choice,
            extent,
        }
    }

    pub(crate) fn outline(&self) -> Outline {
        Outline {
            rows: if self.extent.format == Format::Parquet {
                self.extent.rows
            } else {
                0
            },
            columns: match self.choice.known_levels {
                Some(_) => self.choice.schema.ncols(),
                None => self.choice.variables(),
            },
            scalar_type: self.extent.scalar_type,
            entries: None,
        }
    }

    pub(crate) fn read<T: Scalar>(
        mut self,
        kept: Option<&Range<usize>>,
        limits: Limits,
    ) -> Result<Loaded<T>> {
        let Gathered {
            values,
            beside,
            codes,
        } = self.gather(kept, true, limits)?;
        let has_totals =
            kept.is_none() && self.extent.format == Format::Table && ends_with_sums(&values);
        let matrix = match self.choice.schema.has_categories() {
            true => self.choice.schema.expand(values.view(), &codes, limits)?,
            false => Matrix::Dense(values),
        };
        let mut loaded = self.finish(matrix, &beside);
        if has_totals {
            loaded.notes.push(Note::new("the last row equals the sum of the others; it was kept, so remove it if it holds totals"));
        }
        Ok(loaded)
    }

    /// The matrix of which each row of the table is an entry.
    pub(crate) fn read_triplets<T: Scalar>(
        mut self,
        options: &Reader,
        limits: Limits,
    ) -> Result<Loaded<T>> {
        let Gathered { values, codes, .. } = self.gather(None, true, limits)?;
        let mut loaded = from_triplets(
            values.column(2),
            &codes,
            &self.choice.schema,
            options,
            limits,
        )?;
        loaded.notes.splice(..0, self.notes());
        Ok(loaded)
    }

    /// All but the matrix's entries, so it has no columns.
    pub(super) fn read_beside<T: Scalar>(mut self, limits: Limits) -> Result<Loaded<T>> {
        let Gathered { values, beside, .. } = self.gather(None, false, limits)?;
        let schema = Some(self.choice.schema.clone());
        Ok(Loaded {
            schema,
            ..self.finish(Matrix::Dense(values), &beside)
        })
    }

    /// Reads to the end, after which the schema has its levels.
    fn gather<T: Scalar>(
        &mut self,
        kept: Option<&Range<usize>>,
        keeps_values: bool,
        limits: Limits,
    ) -> Result<Gathered<T>> {
        let wanted = kept.cloned().unwrap_or(0..usize::MAX);
        let (choice, tally, levels) = (&self.choice, &mut self.tally, &mut self.levels);
        let (variables, length) = (choice.variables(), choice.row_length());
        let columns = if keeps_values { variables } else { 0 };
        let entries = self.extent.rows.min(wanted.len()).saturating_mul(columns);
        if self.extent.format == Format::Parquet && !choice.drops_missing {
            limits.require(entries as u128 * size_of::<T>() as u128)?;
        }
        // On huge pages. What is not filled is never touched.
        let mut values: Vec<T> = limits.zeroed(entries).unwrap_or_default();
        values.clear();
        let (mut beside, mut codes) = (Vec::new(), Vec::new());
        self.pieces.for_each(&mut |mut piece| {
            tally.list(&mut piece, limits)?;
            levels.join(&mut piece, &choice.schema, length);
            let [start, end] = [wanted.start, wanted.end]
                .map(|row| row.saturating_sub(tally.rows).min(piece.rows));
            let rows = piece.values[start * length..end.max(start) * length].chunks_exact(length);
            let categories = choice.schema.categories.len().min(columns);
            limits.grow(&mut values, rows.len() * columns)?;
            limits.grow(&mut beside, rows.len() * (length - variables))?;
            limits.grow(&mut codes, rows.len() * categories)?;
            if length == columns && categories == 0 {
                let all = &piece.values[start * length..][..rows.len() * length];
                values.extend(all.iter().map(|&value| T::from_f64(value)));
            } else {
                for row in rows {
                    values.extend(row[..columns].iter().map(|&value| T::from_f64(value)));
                    beside.extend(row[variables..].iter().copied());
                    codes.extend(choice.codes(row).take(categories));
                }
            }
            tally.add(&piece);
            Ok(())
        })?;
        tally.require_rows()?;
        let height = rows_within(kept, tally.rows)?.len();
        if self.choice.known_levels.is_none() {
            std::mem::take(&mut self.levels).sort_into(&mut self.choice.schema, &mut codes);
        }
        values.shrink_to_fit();
        let values = Array2::from_shape_vec((height, columns), values)
            .map_err(|error| Error::too_large(error.to_string()))?;
        Ok(Gathered {
            values,
            beside,
            codes,
        })
    }

    fn finish<T: Scalar>(self, matrix: Matrix<T>, beside: &[f64]) -> Loaded<T> {
        let (notes, Self { choice, tally, .. }) = (self.notes(), self);
        let mut loaded = Loaded::new(matrix, tally.rows, notes);
        let step = choice.row_length() - choice.variables();
        let column = |place: usize| beside.iter().skip(place).step_by(step).copied();
        loaded.target = choice
            .selection
            .target
            .map(|_| column(0).map(T::from_f64).collect());
        loaded.weights = choice.selection.weights.map(|_| column(step - 1).collect());
        loaded.unfilled = tally.unfilled;
        loaded.row_labels = (!choice.label_columns.is_empty()).then_some(tally.labels);
        (loaded.labels, loaded.dropped_rows) = (choice.labels, tally.dropped_rows);
        if choice.schema.has_categories() {
            loaded.labels.columns = choice.schema.column_names();
            loaded.schema = Some(choice.schema);
        }
        loaded
    }

    /// The next few pieces, with the codes of the whole table; none at the end.
    pub(super) fn next_pieces(&mut self, limits: Limits) -> Result<Vec<Piece>> {
        let mut pieces = self.pieces.next_batch()?;
        for piece in &mut pieces {
            if self.choice.keeps_labels {
                self.tally.list(piece, limits)?;
            }
            self.levels
                .join(piece, &self.choice.schema, self.choice.row_length());
            self.tally.add(piece);
        }
        if pieces.is_empty() {
            self.tally.require_rows()?;
        }
        Ok(pieces)
    }

    pub(super) fn notes(&self) -> Vec<Note> {
        let mut notes = self.pieces.notes(&self.choice.schema);
        notes.extend(self.tally.notes().map(Note::new));
        notes
    }
}

/// Whether the last row is the sum of at least three others, in every column.
fn ends_with_sums<T: Scalar>(dense: &Array2<T>) -> bool {
    use sketch_core::Real;
    let is_sum = |column: ndarray::ArrayView1<'_, T>| {
        let mut values = column.iter().rev().map(|value| value.real_part().as_f64());
        let last = values.next().unwrap_or_default();
        last != 0.0 && (values.sum::<f64>() / last - 1.0).abs() < 1e-9
    };
    dense.nrows() > 3 && dense.columns().into_iter().all(is_sum)
}
