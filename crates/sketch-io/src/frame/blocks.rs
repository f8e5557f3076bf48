//! One pass over a table, in blocks of rows.

use std::collections::VecDeque;
use std::fmt;

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use super::whole::Frame;
use crate::limits::Limits;
use crate::loaded::row_numbers;
use crate::{Error, Note, Result, Schema};

/// Consecutive rows of a table.
#[derive(Debug, Clone)]
pub struct RowBlock {
    offset: usize,
    matrix: Array2<f64>,
    target: Option<Array1<f64>>,
}

impl RowBlock {
    /// The number of rows in the blocks before this one.
    pub fn offset(&self) -> usize {
        self.offset
    }

    /// The rows, without the target column.
    pub fn matrix(&self) -> ArrayView2<'_, f64> {
        self.matrix.view()
    }

    /// These rows of the column named by [`Reader::target`](crate::Reader::target).
    pub fn target(&self) -> Option<Array1<f64>> {
        self.target.clone()
    }
}

/// An iterator over the rows of a table whose length need not be known. It ends after an error.
///
/// ```
/// let text: &[u8] = b"x,y\n1,2\n3,4\n5,6\n"; // or std::io::stdin()
/// let mut blocks = sketch_io::Reader::new().open_stream(text, "standard input")?.row_blocks(2)?;
/// let mut sum = 0.0;
/// for block in &mut blocks {
///     sum += block?.matrix().sum();
/// }
/// assert_eq!((sum, blocks.rows_read()), (21.0, 3));
/// # Ok::<(), sketch_io::Error>(())
/// ```
pub struct RowBlocks {
    table: Frame,
    name: String,
    height: usize,
    limits: Limits,
    parsed: VecDeque<f64>,
    rows_read: usize,
    has_ended: bool,
}

impl RowBlocks {
    pub(crate) fn new(table: Frame, name: String, height: usize) -> Self {
        Self {
            table,
            name,
            height,
            limits: Limits::new(None),
            parsed: VecDeque::new(),
            rows_read: 0,
            has_ended: false,
        }
    }

    /// The columns of each block's matrix.
    pub fn ncols(&self) -> usize {
        self.table.choice.schema.ncols()
    }

    /// The rows in the blocks so far.
    pub fn rows_read(&self) -> usize {
        self.rows_read
    }

    /// The rows dropped for missing values, which is complete after the last block.
    pub fn dropped_count(&self) -> usize {
        self.table.tally.dropped
    }

    /// As [`Loaded::column_names`](crate::Loaded::column_names).
    pub fn column_names(&self) -> Option<&[String]> {
        self.table.choice.labels.columns.as_deref()
    }

    /// As [`Loaded::target_name`](crate::Loaded::target_name).
    pub fn target_name(&self) -> Option<&str> {
        self.table.choice.labels.target.as_deref()
    }

    /// As [`Loaded::has_header`](crate::Loaded::has_header).
    pub fn has_header(&self) -> bool {
        self.table.choice.labels.has_header
    }

    /// As [`Loaded::schema`](crate::Loaded::schema).
    pub fn schema(&self) -> Schema {
        self.table.choice.schema.clone()
    }

    /// As [`Loaded::row_labels`](crate::Loaded::row_labels), and complete after the last block.
    pub fn row_labels(&self) -> Option<&[String]> {
        (!self.table.choice.label_columns.is_empty()).then(|| &self.table.tally.labels[..])
    }

    /// As [`Loaded::label_name`](crate::Loaded::label_name).
    pub fn label_name(&self) -> Option<&str> {
        self.table.choice.labels.rows.as_deref()
    }

    /// As [`Loaded::row_numbers`](crate::Loaded::row_numbers), for the blocks so far. They are known
    /// only if [labels are kept](crate::Reader::keep_labels).
    pub fn row_numbers(&self) -> Option<Vec<usize>> {
        let tally = &self.table.tally;
        let numbers = || row_numbers(tally.rows, &tally.dropped_rows, &tally.unfilled);
        self.table
            .choice
            .keeps_labels
            .then(|| numbers()[..self.rows_read].to_vec())
    }

    /// As [`Loaded::notes`](crate::Loaded::notes), and complete after the last block.
    pub fn notes(&self) -> Vec<Note> {
        self.table.notes()
    }

    fn next_block(&mut self) -> Result<Option<RowBlock>> {
        let (length, mut values) = (self.table.choice.row_length(), Vec::new());
        let wanted = self.height.saturating_mul(length);
        loop {
            let count = self.parsed.len().min(wanted - values.len());
            self.limits.grow(&mut values, count)?;
            values.extend(self.parsed.drain(..count));
            if values.len() == wanted {
                break;
            }
            let pieces = self.table.next_pieces(self.limits)?;
            if pieces.is_empty() {
                break;
            }
            pieces
                .iter()
                .for_each(|piece| self.parsed.extend(&piece.values));
        }
        let (offset, height) = (self.rows_read, values.len() / length);
        self.rows_read += height;
        let choice = &self.table.choice;
        let codes: Vec<u32> = values
            .chunks(length)
            .flat_map(|row| choice.codes(row))
            .collect();
        let rows = Array2::from_shape_vec((height, length), values)
            .map_err(|error| Error::too_large(error.to_string()))?;
        let (variables, target) = rows.view().split_at(Axis(1), choice.variables());
        let target = choice.selection.target.map(|_| target.column(0).to_owned());
        let matrix = match choice.schema.has_categories() {
            true => choice
                .schema
                .expand_densely(variables, &codes, self.limits)?,
            false => rows.slice_move(s![.., ..choice.variables()]),
        };
        Ok((height > 0).then_some(RowBlock {
            offset,
            matrix,
            target,
        }))
    }
}

impl Iterator for RowBlocks {
    type Item = Result<RowBlock>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_ended {
            return None;
        }
        let block = self
            .next_block()
            .map_err(|error| error.in_file(&self.name))
            .transpose();
        self.has_ended = !matches!(block, Some(Ok(_)));
        block
    }
}

impl fmt::Debug for RowBlocks {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "RowBlocks({}, {} rows read)",
            self.name, self.rows_read
        )
    }
}
