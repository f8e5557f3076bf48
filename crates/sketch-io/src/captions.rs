//! The names around a result's numbers.

use crate::{Error, Result};

/// The text around a table's numbers.
#[derive(Debug, Default)]
pub(crate) struct Captions {
    pub(crate) columns: Option<Vec<String>>,
    /// With their heading.
    pub(crate) rows: Option<(String, RowNames)>,
}

#[derive(Debug)]
pub(crate) enum RowNames {
    Texts(Vec<String>),
    Numbers(Vec<usize>),
}

impl RowNames {
    fn len(&self) -> usize {
        match self {
            Self::Texts(texts) => texts.len(),
            Self::Numbers(numbers) => numbers.len(),
        }
    }
}

impl Captions {
    pub(crate) fn require_shape(&self, (rows, columns): (usize, usize)) -> Result<()> {
        require_count(
            "row",
            self.rows.as_ref().map(|(_, names)| names.len()),
            rows,
        )?;
        require_count("column", self.columns.as_ref().map(Vec::len), columns)
    }
}

fn require_count(what: &str, names: Option<usize>, count: usize) -> Result<()> {
    match names {
        Some(given) if given != count => Err(Error::invalid_option(format!(
            "there are {given} {what} names for {count} {what}s"
        ))),
        _ => Ok(()),
    }
}
