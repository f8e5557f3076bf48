//! Tables: CSV, TSV and blank-separated text.
//!
//! The first lines are a [`sample`], which tells the separator, the [`layout`] and the decimal
//! mark. With the options these make a [`plan`], by which all [`rows`] are parsed, strictly.

mod blocks;
mod cells;
mod doubts;
mod header;
mod layout;
mod levels;
mod number;
mod plan;
mod rows;
mod sample;
mod tally;
mod texts;
mod write;

use std::ops::Range;

use ndarray::Array2;

pub use blocks::{RowBlock, RowBlocks};
pub use cells::Separator;
use levels::{Levels, doubtful_levels};
pub use number::DecimalMark;
use plan::Plan;
use sample::{Sample, find_separator};
use tally::{Piece, Tally};
pub(crate) use write::{Captions, RowNames, write};

use crate::error::counted;
use crate::input::Outline;
use crate::limits::Limits;
use crate::reader::rows_within;
use crate::selection::Wanted;
use crate::text::{Lines, decode, first_line};
use crate::{Error, Loaded, Matrix, Note, Reader, Result, Scalar, ScalarType};

const SAMPLE_BYTES: usize = 256 << 10;
const SAMPLE_LINES: usize = 8;
/// A sample takes some 50 bytes for each cell, so it must not be all separators.
const MOST_COLUMNS: usize = 2_000_000;

/// A table that is being read.
pub(crate) struct Table {
    lines: Lines,
    plan: Plan,
    /// Of the file, if it is known.
    length: Option<u64>,
    tally: Tally,
    levels: Levels,
}

impl Table {
    pub(crate) fn open(mut lines: Lines, length: Option<u64>, options: &Reader) -> Result<Self> {
        let mut notes = Vec::new();
        let declared = skip_preface(&mut lines, options, &mut notes)?;
        let line = lines.next_line();
        let text = lines.sample(SAMPLE_BYTES, SAMPLE_LINES)?;
        require_sane_width(text, line)?;
        let separator = options
            .separator
            .or(declared)
            .unwrap_or_else(|| find_separator(text, options.decimal));
        let mut plan = Plan::new(&Sample::new(text, line, separator), options)?;
        plan.notes.splice(..0, notes.into_iter().map(Note::new));
        lines.consume(plan.start);
        Ok(Self {
            levels: Levels::of(&plan.schema),
            tally: Tally::new(plan.unfilled),
            lines,
            plan,
            length,
        })
    }

    pub(crate) fn outline(&self) -> Outline {
        Outline {
            rows: 0,
            columns: match self.plan.known_levels {
                Some(_) => self.plan.schema.ncols(),
                None => self.plan.columns,
            },
            scalar_type: ScalarType::F64,
            entries: None,
        }
    }

    pub(crate) fn wanted_later(&self) -> &Wanted {
        &self.plan.wanted_later
    }

    pub(crate) fn read<T: Scalar>(
        mut self,
        kept: Option<&Range<usize>>,
        limits: Limits,
    ) -> Result<Loaded<T>> {
        let wanted = kept.cloned().unwrap_or(0..usize::MAX);
        let mut values = self.likely_room(wanted.len(), limits);
        let (mut beside, mut codes) = (Vec::new(), Vec::new());
        let (plan, tally, levels) = (&self.plan, &mut self.tally, &mut self.levels);
        let (columns, length) = (plan.columns, plan.row_length());
        let boundary = |text: &[u8]| plan.dialect.after_last_record(text);
        self.lines
            .parse_all(&boundary, &|chunk| plan.parse(chunk), &mut |mut piece| {
                tally.list(&mut piece, limits)?;
                levels.join(&mut piece, &plan.schema, length);
                let [start, end] = [wanted.start, wanted.end]
                    .map(|row| row.saturating_sub(tally.rows).min(piece.rows));
                let rows =
                    piece.values[start * length..end.max(start) * length].chunks_exact(length);
                limits.grow(&mut values, rows.len() * columns)?;
                limits.grow(&mut beside, rows.len() * (length - columns))?;
                limits.grow(&mut codes, rows.len() * plan.schema.categories.len())?;
                for row in rows {
                    values.extend(row[..columns].iter().map(|&value| T::from_f64(value)));
                    beside.extend(row[columns..].iter().copied());
                    codes.extend(plan.codes(row));
                }
                tally.add(&piece);
                Ok(())
            })?;
        tally.require_rows()?;
        let height = rows_within(kept, tally.rows)?.len();
        values.shrink_to_fit();
        let dense = Array2::from_shape_vec((height, columns), values)
            .map_err(|error| Error::too_large(error.to_string()))?;
        let has_totals = kept.is_none() && ends_with_sums(&dense);
        let mut loaded = self.finish(dense, &beside, codes, limits)?;
        if has_totals {
            loaded.notes.push(Note::new("the last row equals the sum of the others; it was kept, so remove it if it holds totals"));
        }
        Ok(loaded)
    }

    /// `beside` has each row's target and weight, if there are any, and `codes` its levels.
    fn finish<T: Scalar>(
        mut self,
        values: Array2<T>,
        beside: &[f64],
        mut codes: Vec<u32>,
        limits: Limits,
    ) -> Result<Loaded<T>> {
        if self.plan.known_levels.is_none() {
            std::mem::take(&mut self.levels).sort_into(&mut self.plan.schema, &mut codes);
        }
        let (notes, Self { plan, tally, .. }) = (self.notes(), self);
        let matrix = match plan.schema.has_categories() {
            true => plan.schema.expand(values.view(), &codes, limits)?,
            false => Matrix::Dense(values),
        };
        let mut loaded = Loaded::new(matrix, tally.rows, notes);
        let step = plan.row_length() - plan.columns;
        let column = |place: usize| beside.iter().skip(place).step_by(step).copied();
        loaded.target = plan
            .has_target
            .then(|| column(0).map(T::from_f64).collect());
        loaded.weights = plan.has_weights.then(|| column(step - 1).collect());
        loaded.unfilled = tally.unfilled;
        loaded.row_labels = plan.label_column.map(|_| tally.labels);
        (loaded.labels, loaded.dropped_rows) = (plan.labels, tally.dropped_rows);
        if plan.schema.has_categories() {
            loaded.labels.columns = plan.schema.column_names();
            loaded.schema = Some(plan.schema);
        }
        Ok(loaded)
    }

    /// An empty vector that will probably hold the matrix, on huge pages. What is not filled is
    /// never touched.
    fn likely_room<T: Scalar>(&self, most_rows: usize, limits: Limits) -> Vec<T> {
        let row_bytes = self.plan.row_bytes.max(2 * self.plan.columns) as u64;
        let rows = usize::try_from(self.length.unwrap_or(0) / row_bytes / 4 * 5).unwrap_or(0);
        let mut room = limits
            .zeroed(rows.min(most_rows).saturating_mul(self.plan.columns))
            .unwrap_or_default();
        room.clear();
        room
    }

    /// The next few chunks' rows; none at the end.
    fn next_pieces(&mut self, limits: Limits) -> Result<Vec<Piece>> {
        let plan = &self.plan;
        let boundary = |text: &[u8]| plan.dialect.after_last_record(text);
        let mut pieces =
            self.lines
                .parse_batch(&boundary, &|chunk| plan.parse(chunk), &mut || Ok(()))?;
        for piece in &mut pieces {
            if plan.keeps_labels {
                self.tally.list(piece, limits)?;
            }
            self.levels.join(piece, &plan.schema, plan.row_length());
            self.tally.add(piece);
        }
        if pieces.is_empty() {
            self.tally.require_rows()?;
        }
        Ok(pieces)
    }

    fn notes(&self) -> Vec<Note> {
        self.plan
            .notes
            .iter()
            .cloned()
            .chain(self.tally.notes().map(Note::new))
            .chain(doubtful_levels(&self.plan.schema).filter(|_| !self.plan.drops_missing))
            .collect()
    }
}

/// Passes over the lines that the user skips, and any run of comments too long for the sample.
/// Returns the separator that Excel's `sep=;` line declares.
fn skip_preface(
    lines: &mut Lines,
    options: &Reader,
    notes: &mut Vec<String>,
) -> Result<Option<Separator>> {
    while lines.next_line() <= options.skip_lines && lines.take_line()?.is_some() {}
    let line = decode(first_line(lines.peek()?));
    let declared = line
        .trim_matches('"')
        .strip_prefix("sep=")
        .and_then(|sign| sign.get(..1)?.parse().ok());
    if declared.is_some() {
        notes.push(format!(
            "took the separator from line {}",
            lines.next_line()
        ));
        lines.take_line()?;
    }
    let start = lines.next_line();
    loop {
        let text = lines.sample(SAMPLE_BYTES, SAMPLE_LINES)?;
        let is_filler = |line: &&[u8]| {
            matches!(
                line.trim_ascii(),
                [] | [b'#' | b'%'] | [b'#' | b'%', b' ' | b'#' | b'%', ..]
            )
        };
        // The last of them may hold the names.
        let filler = text
            .split_inclusive(|&byte| byte == b'\n')
            .take_while(is_filler);
        let (before_last, _) = filler.fold((0, 0), |(_, end), line| (end, end + line.len()));
        if before_last < SAMPLE_BYTES / 4 {
            break;
        }
        lines.consume(before_last);
    }
    if lines.next_line() > start {
        notes.push(format!(
            "skipped {} of comments at the top",
            counted(lines.next_line() - start, "line")
        ));
    }
    Ok(declared)
}

fn require_sane_width(text: &[u8], first_line: usize) -> Result<()> {
    let signs = |line: &[u8]| {
        line.windows(2)
            .filter(|pair| {
                b",;\t|".contains(&pair[1]) || (pair[1] == b' ' && pair[0].is_ascii_alphanumeric())
            })
            .count()
    };
    match text
        .split(|&byte| byte == b'\n')
        .position(|line| line.len() > MOST_COLUMNS && signs(line) > MOST_COLUMNS)
    {
        Some(line) => Err(Error::too_large(format!(
            "the line has more than {MOST_COLUMNS} separators"
        ))
        .at_line(first_line + line)),
        None => Ok(()),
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
