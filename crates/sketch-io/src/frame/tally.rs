//! What parsing a table's rows has met.

use crate::error::counted;
use crate::limits::Limits;
use crate::{Error, Result};

/// The rows of one chunk.
#[derive(Debug, Default)]
pub(crate) struct Piece {
    pub(crate) values: Vec<f64>,
    pub(crate) rows: usize,
    /// Counted among the chunk's data rows.
    pub(crate) dropped: Vec<usize>,
    /// For each empty row that may stand for missing values, the chunk's data rows above it.
    pub(crate) unfilled: Vec<usize>,
    pub(crate) labels: Vec<String>,
    /// For each category, the levels that the codes in `values` stand for.
    pub(crate) levels: Vec<Vec<String>>,
    pub(crate) comments: usize,
    pub(crate) empty_rows: usize,
    pub(crate) totals_line: Option<usize>,
}

/// The counts of all chunks so far.
#[derive(Debug, Default)]
pub(super) struct Tally {
    pub(super) rows: usize,
    pub(super) dropped: usize,
    /// Only if they are listed, which takes memory for each row.
    pub(super) dropped_rows: Vec<usize>,
    pub(super) unfilled: Vec<usize>,
    pub(super) labels: Vec<String>,
    comments: usize,
    empty_rows: usize,
    totals_line: Option<usize>,
}

impl Tally {
    /// For a table that starts with this many rows of empty cells.
    pub(super) fn new(unfilled: usize) -> Self {
        Self {
            unfilled: vec![0; unfilled],
            ..Self::default()
        }
    }

    /// Notes which rows the next piece holds, before it is added.
    pub(super) fn list(&mut self, piece: &mut Piece, limits: Limits) -> Result<()> {
        let before = self.rows + self.dropped;
        limits.grow(&mut self.dropped_rows, piece.dropped.len())?;
        limits.grow(&mut self.labels, piece.labels.len())?;
        self.dropped_rows
            .extend(piece.dropped.iter().map(|row| before + row));
        limits.grow(&mut self.unfilled, piece.unfilled.len())?;
        self.unfilled
            .extend(piece.unfilled.iter().map(|row| before + row));
        self.labels.append(&mut piece.labels);
        Ok(())
    }

    pub(super) fn add(&mut self, piece: &Piece) {
        self.rows += piece.rows;
        self.dropped += piece.dropped.len();
        self.comments += piece.comments;
        self.empty_rows += piece.empty_rows;
        self.totals_line = self.totals_line.or(piece.totals_line);
    }

    pub(super) fn require_rows(&self) -> Result<()> {
        match (self.rows, self.dropped) {
            (0, 0) => Err(Error::malformed("the table has no rows of data")),
            (0, _) => Err(Error::no_whole_row()),
            _ => Ok(()),
        }
    }

    pub(super) fn notes(&self) -> impl Iterator<Item = String> {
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
        [
            skipped(self.comments, "comment line"),
            skipped(self.empty_rows, "empty row"),
            totals,
            dropped,
        ]
        .into_iter()
        .flatten()
    }
}
