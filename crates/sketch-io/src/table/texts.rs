//! The cells of a row that stay text: its levels and its label.

use super::cells::Cell;
use super::levels::{ChunkLevels, may_be_missing};
use super::number::Content;
use super::plan::{Plan, Role};
use super::write::unguarded;
use crate::error::{excerpt, listing};
use crate::text::Chunk;
use crate::{Error, ErrorKind, Result};

/// What a chunk's rows need for their categories.
pub(super) struct Categories<'a> {
    /// This row's cell for each.
    pub(super) cells: Vec<Cell<'a>>,
    pub(super) met: Vec<ChunkLevels<'a>>,
}

impl Categories<'_> {
    pub(super) fn new(count: usize) -> Self {
        Self {
            cells: vec![Cell::default(); count],
            met: std::iter::repeat_with(ChunkLevels::default)
                .take(count)
                .collect(),
        }
    }
}

impl Plan {
    /// Puts the codes of the levels into the row that starts at `start`, unless one is missing. A row
    /// that is dropped adds no level.
    pub(super) fn code_levels(
        &self,
        categories: &mut Categories<'_>,
        chunk: &Chunk,
        start: usize,
        row: &mut [f64],
    ) -> Result<bool> {
        let Categories { cells, met } = categories;
        let mut new = Vec::new();
        for (index, category) in self.schema.categories.iter().enumerate() {
            match met[index].code(cells[index]) {
                Some(code) => row[category.place] = code.into(),
                None if self.drops_missing && self.is_missing(index, cells[index]) => {
                    return Ok(false);
                }
                None => new.push(index),
            }
        }
        for index in new {
            let level = self.require_level(index, cells[index], || chunk.line_at(start))?;
            row[self.schema.categories[index].place] = met[index].add(cells[index], level).into();
        }
        Ok(true)
    }

    pub(super) fn known_level(&self, category: usize, text: &str) -> Option<&str> {
        self.known_levels.as_ref()?.find(category, text)
    }

    fn is_missing(&self, category: usize, cell: Cell<'_>) -> bool {
        let level = cell.text();
        let is_known = self.known_level(category, &level).is_some();
        level.is_empty() || !cell.is_quoted && !is_known && may_be_missing(&level)
    }

    fn require_level(
        &self,
        category: usize,
        cell: Cell<'_>,
        line: impl Fn() -> usize,
    ) -> Result<String> {
        let level = cell.text();
        match self.known_level(category, &level) {
            Some(known) => return Ok(known.to_owned()),
            None if self.known_levels.is_none() && !level.is_empty() => return Ok(level),
            None => {}
        }
        let column = self
            .roles
            .iter()
            .position(|&role| role == Role::Level(category))
            .unwrap_or_default();
        let error = if self.is_missing(category, cell) {
            self.bad_cell(cell, Content::Missing, column, line())
        } else {
            let category = &self.schema.categories[category];
            let name = excerpt(&self.schema.name(category.place));
            let known = listing(category.levels.iter().map(|level| excerpt(level)));
            let message = format!(
                "{} is a new level of {name}, whose levels are {known}",
                excerpt(&level)
            );
            Error::new(ErrorKind::NewLevel, message)
        };
        Err(error.at_line(line()).at_column(column + 1))
    }

    /// The label of the row that starts at `place`, which has been parsed already.
    pub(super) fn label(&self, text: &[u8], mut place: usize) -> Option<String> {
        let separator = self.dialect.separator;
        for _ in 0..self.label_column? {
            place = separator.cell(text, place)?.1.place;
        }
        Some(unguarded(separator.cell(text, place)?.0.text()))
    }
}
