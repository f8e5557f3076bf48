//! The cells of a row that stay text: its levels and its label.

use std::collections::HashMap;

use super::plan::Plan;
use crate::error::excerpt;
use crate::table::form::{Cell, Content, unguarded};
use crate::text::Chunk;
use crate::{Error, Note, Result, Schema};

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
        for (index, category) in self.choice.schema.categories.iter().enumerate() {
            match met[index].code(cells[index]) {
                Some(code) => row[category.place] = code.into(),
                None if self.choice.drops_missing && self.is_missing(index, cells[index]) => {
                    return Ok(false);
                }
                None => new.push(index),
            }
        }
        for index in new {
            let level = self.require_level(index, cells[index], || chunk.line_at(start))?;
            row[self.choice.schema.categories[index].place] =
                met[index].add(cells[index], level).into();
        }
        Ok(true)
    }

    fn text(&self, cell: Cell<'_>) -> String {
        if str::from_utf8(cell.bytes).is_err() {
            self.has_legacy_text.get_or_init(|| ());
        }
        cell.text()
    }

    fn is_missing(&self, category: usize, cell: Cell<'_>) -> bool {
        let level = cell.text();
        let is_known = self.choice.known_level(category, &level).is_some();
        self.is_marked_missing(&level) || !cell.is_quoted && !is_known && may_be_missing(&level)
    }

    fn is_marked_missing(&self, level: &String) -> bool {
        level.is_empty() || self.choice.missing.contains(level)
    }

    fn require_level(
        &self,
        category: usize,
        cell: Cell<'_>,
        line: impl Fn() -> usize,
    ) -> Result<String> {
        let (level, selection) = (self.text(cell), &self.choice.selection);
        let column = selection.columns[selection.categorical[category]];
        let missing = || self.bad_cell(cell, Content::Missing, column, line());
        let found = if self.is_marked_missing(&level) {
            Err(missing())
        } else {
            self.choice.level(category, level)
        };
        found.map_err(|error| {
            let error = if self.is_missing(category, cell) {
                missing()
            } else {
                error
            };
            error.at_line(line()).at_column(column + 1)
        })
    }

    /// The label of the row that starts at `start`, which has been parsed already.
    pub(super) fn label(&self, text: &[u8], start: usize) -> Option<String> {
        let (separator, mut label) = (self.dialect.separator, None::<String>);
        for &column in &self.choice.label_columns {
            let place = (0..column)
                .try_fold(start, |place, _| Some(separator.cell(text, place)?.1.place))?;
            let part = unguarded(self.text(separator.cell(text, place)?.0));
            label = Some(match label {
                Some(before) => format!("{before} {part}"),
                None => part,
            });
        }
        label
    }
}

/// Whether this may mean a missing value, and not a level such as North America.
fn may_be_missing(level: &str) -> bool {
    // These mark a missing number, but are ordinary names of a level.
    let is_ordinary =
        level.starts_with(['.', '*']) || level == "-" || level.eq_ignore_ascii_case("none");
    !is_ordinary && Content::of(level.as_bytes()) == Content::Missing
}

/// One for each category that has such a level.
pub(super) fn doubtful_levels(schema: &Schema) -> impl Iterator<Item = Note> {
    schema.categories.iter().filter_map(|category| {
        let level = excerpt(category.levels.iter().find(|level| may_be_missing(level))?);
        let name = excerpt(&schema.name(category.place));
        let doubt = Error::ambiguous(format!("{level} was read as a level of {name}"));
        Some(Note::of_doubt(&doubt.remedy(
            "drop_missing",
            "",
            "if it marks a missing value",
        )))
    })
}

/// The levels of one chunk, in the order met. They are found by their bytes, with nothing decoded.
#[derive(Default)]
pub(super) struct ChunkLevels<'a> {
    codes: HashMap<Cell<'a>, u32>,
    pub(super) levels: Vec<String>,
}

impl<'a> ChunkLevels<'a> {
    fn code(&self, cell: Cell<'a>) -> Option<u32> {
        self.codes.get(&cell).copied()
    }

    fn add(&mut self, cell: Cell<'a>, level: String) -> u32 {
        *self.codes.entry(cell).or_insert_with(|| {
            self.levels.push(level);
            self.levels.len() as u32 - 1
        })
    }
}
