//! Tables: CSV, TSV and blank-separated text.
//!
//! The first lines are a [`sample`], which tells the separator, the [`layout`] and the decimal
//! mark. With the options these make a [`plan`], by which all [`rows`] are parsed, strictly.

mod blocks;
mod cells;
mod layout;
mod number;
mod plan;
mod rows;
mod sample;
mod write;

use std::ops::Range;

use ndarray::{Array1, Array2};

pub use blocks::{RowBlock, RowBlocks};
pub use cells::Separator;
pub use number::DecimalMark;
use plan::Plan;
use sample::{Sample, find_separator};
pub use write::csv_field;
pub(crate) use write::{Captions, write};

use crate::error::counted;
use crate::input::Outline;
use crate::limits::Limits;
use crate::reader::rows_within;
use crate::text::{Lines, decode, first_line};
use crate::{Error, ErrorKind, Loaded, Matrix, Reader, Result, Scalar, ScalarType};

const SAMPLE_BYTES: usize = 256 << 10;
const SAMPLE_LINES: usize = 8;
/// A sample takes some 50 bytes for each cell, so it must not be all separators.
const MOST_COLUMNS: usize = 2_000_000;

/// A table that is being read.
pub(crate) struct Table {
    lines: Lines,
    plan: Plan,
    rows: usize,
    dropped: usize,
    comments: usize,
    empty_rows: usize,
    totals_line: Option<usize>,
}

/// Parsed rows, and the places among all data rows of those that were dropped.
type Batch = (Vec<Vec<f64>>, Vec<usize>);

impl Table {
    pub(crate) fn open(mut lines: Lines, options: &Reader) -> Result<Self> {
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
        plan.notes.splice(..0, notes);
        lines.consume(plan.start);
        Ok(Self {
            lines,
            plan,
            rows: 0,
            dropped: 0,
            comments: 0,
            empty_rows: 0,
            totals_line: None,
        })
    }

    pub(crate) fn outline(&self) -> Outline {
        Outline {
            rows: 0,
            columns: self.plan.columns,
            scalar_type: ScalarType::F64,
            entries: None,
        }
    }

    pub(crate) fn read<T: Scalar>(
        mut self,
        kept: Option<&Range<usize>>,
        limits: Limits,
    ) -> Result<Loaded<T>> {
        let wanted = kept.cloned().unwrap_or(0..usize::MAX);
        let (columns, length) = (self.plan.columns, self.plan.row_length());
        let (mut values, mut target, mut dropped_rows, mut first) =
            (Vec::new(), Vec::new(), Vec::new(), 0);
        while let Some((pieces, dropped)) = self.next_batch()? {
            limits.grow(&mut dropped_rows, dropped.len())?;
            dropped_rows.extend(dropped);
            for piece in pieces {
                let height = piece.len() / length;
                let [start, end] =
                    [wanted.start, wanted.end].map(|row| row.saturating_sub(first).min(height));
                let rows = piece[start * length..end.max(start) * length].chunks_exact(length);
                limits.grow(&mut values, rows.len() * columns)?;
                limits.grow(&mut target, rows.len() * (length - columns))?;
                for row in rows {
                    values.extend(row[..columns].iter().map(|&value| T::from_f64(value)));
                    target.extend(row.get(columns).map(|&value| T::from_f64(value)));
                }
                first += height;
            }
        }
        let height = rows_within(kept, self.rows)?.len();
        values.shrink_to_fit();
        let dense = Array2::from_shape_vec((height, columns), values)
            .map_err(|error| Error::too_large(error.to_string()))?;
        let mut notes = self.notes();
        if kept.is_none() && ends_with_sums(&dense) {
            notes.push("the last row equals the sum of the others; it was kept, so remove it if it holds totals".to_owned());
        }
        let mut loaded = Loaded::new(Matrix::Dense(dense), self.rows, notes);
        loaded.target = self.plan.has_target.then(|| Array1::from(target));
        (loaded.labels, loaded.dropped_rows) = (self.plan.labels, dropped_rows);
        Ok(loaded)
    }

    fn next_batch(&mut self) -> Result<Option<Batch>> {
        let plan = &self.plan;
        let pieces = self
            .lines
            .parse_batch(&|text| plan.dialect.after_last_record(text), &|chunk| {
                plan.parse(chunk)
            })?;
        if pieces.is_empty() {
            return match (self.rows, self.dropped) {
                (0, 0) => Err(Error::malformed("the table has no rows of data")),
                (0, _) => {
                    let error = Error::new(
                        ErrorKind::MissingValue,
                        "every row has a missing value, so none is left",
                    );
                    Err(error.remedy("exclude", "", "to leave out the columns that lack values"))
                }
                _ => Ok(None),
            };
        }
        let mut batch = Batch::default();
        for piece in pieces {
            batch.1.extend(
                piece
                    .dropped
                    .iter()
                    .map(|row| self.rows + self.dropped + row),
            );
            self.rows += piece.values.len() / plan.row_length();
            self.dropped += piece.dropped.len();
            self.comments += piece.comments;
            self.empty_rows += piece.empty_rows;
            self.totals_line = piece.totals_line;
            batch.0.push(piece.values);
        }
        Ok(Some(batch))
    }

    fn notes(&self) -> Vec<String> {
        let skipped =
            |count, noun| (count > 0).then(|| format!("skipped {}", counted(count, noun)));
        let totals = self
            .totals_line
            .map(|line| format!("skipped line {line}, a row of totals"));
        let dropped = (self.dropped > 0).then(|| {
            format!(
                "dropped {} with missing values",
                counted(self.dropped, "row")
            )
        });
        let later = [
            skipped(self.comments, "comment line"),
            skipped(self.empty_rows, "empty row"),
            totals,
            dropped,
        ];
        self.plan
            .notes
            .iter()
            .cloned()
            .chain(later.into_iter().flatten())
            .collect()
    }
}

/// Passes over the lines that the user skips and any run of comments too long for the sample.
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
