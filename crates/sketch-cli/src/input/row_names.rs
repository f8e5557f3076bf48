//! What the rows of a result are called, so that it can be joined to its input.

use sketch_io::{Output, RowBlocks};

/// For the rows that were used, in order.
#[derive(Debug)]
pub(crate) enum RowNames {
    /// With their heading, which is empty for an index.
    Labels(String, Vec<String>),
    /// Their places among the input's rows, from 1.
    Numbers(Vec<usize>),
}

impl RowNames {
    pub(super) fn labelled(heading: Option<&str>, labels: Option<&[String]>) -> Option<Self> {
        Some(Self::Labels(
            heading.unwrap_or_default().to_owned(),
            labels?.to_vec(),
        ))
    }

    /// For this many rows, between which those at the `dropped` places were.
    pub(crate) fn numbered(rows: usize, dropped: &[usize]) -> Self {
        let kept = (0..rows + dropped.len()).filter(|row| dropped.binary_search(row).is_err());
        Self::Numbers(kept.map(|row| row + 1).collect())
    }

    /// Those of a table that has been read through.
    pub(crate) fn of_blocks(blocks: &RowBlocks) -> Self {
        Self::labelled(blocks.label_name(), blocks.row_labels())
            .unwrap_or_else(|| Self::numbered(blocks.rows_read(), blocks.dropped_rows()))
    }

    pub(crate) fn name(&self, row: usize) -> String {
        match self {
            Self::Labels(_, labels) => labels[row].clone(),
            Self::Numbers(numbers) => numbers[row].to_string(),
        }
    }

    /// A first column with no heading is an index to pandas and to our own reader.
    pub(crate) fn caption(self, output: Output) -> Output {
        match self {
            Self::Labels(heading, labels) => output.row_names(&heading, labels),
            Self::Numbers(numbers) => output.row_numbers("", numbers),
        }
    }
}
