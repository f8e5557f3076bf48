//! What the rows of a result are called, so that it can be joined to its input.

use sketch_io::{Loaded, Output, RowBlocks, Scalar};

/// For the rows that were used, in order.
#[derive(Debug)]
pub(crate) enum RowNames {
    /// With their heading, which is empty for an index.
    Labels(String, Vec<String>),
    /// Their places among the input's rows, from 1.
    Numbers(Vec<usize>),
}

impl RowNames {
    pub(super) fn of_loaded<T: Scalar>(loaded: &Loaded<T>) -> Self {
        Self::labelled(loaded.label_name(), loaded.row_labels())
            .unwrap_or_else(|| Self::Numbers(loaded.row_numbers()))
    }

    /// Those of a table that has been read through, and whose labels were kept.
    pub(crate) fn of_blocks(blocks: &RowBlocks) -> Self {
        Self::labelled(blocks.label_name(), blocks.row_labels())
            .unwrap_or_else(|| Self::Numbers(blocks.row_numbers().unwrap_or_default()))
    }

    fn labelled(heading: Option<&str>, labels: Option<&[String]>) -> Option<Self> {
        Some(Self::Labels(
            heading.unwrap_or_default().to_owned(),
            labels?.to_vec(),
        ))
    }

    pub(crate) fn counting(rows: usize) -> Self {
        Self::Numbers((1..=rows).collect())
    }

    pub(super) fn select(&self, rows: &[usize]) -> Self {
        match self {
            Self::Labels(heading, labels) => Self::Labels(
                heading.clone(),
                rows.iter().map(|&row| labels[row].clone()).collect(),
            ),
            Self::Numbers(numbers) => Self::Numbers(rows.iter().map(|&row| numbers[row]).collect()),
        }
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
