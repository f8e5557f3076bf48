//! Parsing a table's rows by its plan.

use super::cells::{After, Cell, Separator};
use super::number::{Content, DecimalMark};
use super::plan::{Plan, Role};
use super::tally::Piece;
use super::texts::Categories;
use crate::error::{counted, excerpt};
use crate::selection::fold;
use crate::text::{Chunk, after_last_line, count_lines, decode, first_line};
use crate::{Error, ErrorKind, Result};

const TOTAL_LABELS: [&str; 7] = [
    "TOTAL",
    "TOTALS",
    "GRAND TOTAL",
    "SUM",
    "SUMME",
    "GESAMT",
    "TOTALE",
];

impl Plan {
    pub(super) fn parse(&self, chunk: &Chunk) -> Result<Piece> {
        let totals = if chunk.is_last {
            self.totals_row(&chunk.bytes)
        } else {
            None
        };
        let text = &chunk.bytes[..];
        let mut piece = Piece {
            totals_line: totals.map(|place| chunk.line_at(place)),
            ..Piece::default()
        };
        piece
            .values
            .reserve((count_lines(text) * self.row_length()).min(text.len()));
        let mut categories = Categories::new(self.schema.categories.len());
        let mut place = 0;
        while place < text.len() {
            let rest = &text[place..];
            let is_plain = matches!(rest[0], b'0'..=b'9' | b'-');
            if !is_plain && self.dialect.is_comment(rest) {
                piece.comments += 1;
            } else if !is_plain && self.dialect.separator.is_empty_row(rest) {
                piece.empty_rows += 1;
                if self.dialect.separator.has_cells(rest) {
                    piece.unfilled.push(piece.rows + piece.dropped.len());
                }
            } else if totals != Some(place) {
                let start = piece.values.len();
                piece.values.resize(start + self.row_length(), 0.0);
                let (row, record) = (&mut piece.values[start..], place);
                let is_whole;
                (place, is_whole) = self.parse_row(chunk, record, row, &mut categories.cells)?;
                let has_levels = !categories.cells.is_empty();
                if is_whole
                    && (!has_levels || self.code_levels(&mut categories, chunk, record, row)?)
                {
                    piece.rows += 1;
                    if self.label_column.is_some() {
                        piece
                            .labels
                            .push(self.label(text, record).unwrap_or_default());
                    }
                } else {
                    piece.values.truncate(start);
                    piece.dropped.push(piece.rows + piece.dropped.len());
                }
                continue;
            }
            place += first_line(rest).len() + 1;
        }
        piece.levels = categories.met.into_iter().map(|met| met.levels).collect();
        Ok(piece)
    }

    /// Returns where the next record starts, and whether no number is missing.
    #[inline]
    fn parse_row<'c>(
        &self,
        chunk: &'c Chunk,
        start: usize,
        row: &mut [f64],
        levels: &mut [Cell<'c>],
    ) -> Result<(usize, bool)> {
        let (text, separator) = (&chunk.bytes[..], self.dialect.separator);
        let (mut place, mut column, mut is_whole) = (start, 0, true);
        loop {
            let role = self.roles.get(column).copied().unwrap_or(Role::Blank);
            let after = if let Role::Value(slot) = role
                && let Some((value, after)) = self.plain_number(text, place)
            {
                row[slot] = value;
                after
            } else {
                let fault =
                    |error: Error| error.at_line(chunk.line_at(place)).at_column(column + 1);
                let (cell, after) = separator.cell(text, place).ok_or_else(|| {
                    fault(Error::malformed(
                        "the cell's quote is not closed, or text follows its closing quote",
                    ))
                })?;
                match role {
                    Role::Value(slot) => match self.value(cell) {
                        Ok(value) => row[slot] = value,
                        Err(Content::Missing) if self.is_transposed => row[slot] = f64::NAN,
                        Err(Content::Missing) if self.drops_missing => is_whole = false,
                        Err(_) if !self.has_right_width(text, start) => {
                            return Err(self.ragged(chunk, start));
                        }
                        Err(content) => {
                            return Err(fault(self.bad_cell(
                                cell,
                                content,
                                column,
                                chunk.line_at(start),
                            )));
                        }
                    },
                    Role::Blank if !cell.bytes.is_empty() && column >= self.roles.len() => {
                        return Err(self.ragged(chunk, start));
                    }
                    Role::Blank if !cell.bytes.is_empty() => {
                        let error = Error::ambiguous(
                            "the column has no name and starts with no values, but has one here",
                        );
                        return Err(fault(error.remedy("columns", "", "to say which to read")));
                    }
                    Role::Level(category) => levels[category] = cell,
                    Role::Blank | Role::Skip => {}
                }
                after
            };
            (place, column) = (after.place, column + 1);
            if after.ends_record {
                return if column < self.roles.len() {
                    Err(self.ragged(chunk, start))
                } else {
                    Ok((place, is_whole))
                };
            }
        }
    }

    /// The fast path: a number that is parsed where it stands.
    #[inline(always)]
    fn plain_number(&self, text: &[u8], place: usize) -> Option<(f64, After)> {
        let separator = self.dialect.separator;
        let start = separator.skip_padding(text, place);
        let (value, length) = self
            .convention
            .leading_number(&text[start..], separator == Separator::Comma)?;
        Some((value, separator.after(text, start + length)?))
    }

    fn value(&self, cell: Cell<'_>) -> Result<f64, Content> {
        match self.convention.leading_number(cell.bytes, false) {
            Some((value, length)) if length == cell.bytes.len() => Ok(value),
            _ => {
                let content = Content::of(cell.bytes);
                self.convention
                    .value(content)
                    .filter(|value| value.is_finite())
                    .ok_or(content)
            }
        }
    }

    /// The start of the last row, if it is the only one labelled as a total.
    fn totals_row(&self, text: &[u8]) -> Option<usize> {
        let separator = self.dialect.separator;
        let mut lines = std::iter::successors(Some(text.len()), |&end| {
            Some(after_last_line(&text[..end.checked_sub(1)?]).unwrap_or(0))
        })
        .skip(1);
        let start = lines.find(|&start| {
            !self.dialect.is_comment(&text[start..]) && !separator.is_empty_row(&text[start..])
        })?;
        let (cells, _) = separator.record(text, start)?;
        let (column, label) = cells
            .iter()
            .enumerate()
            .find(|(_, cell)| !cell.bytes.is_empty())?;
        if let Some(&Role::Level(category)) = self.roles.get(column)
            && self.known_level(category, &label.text()).is_some()
        {
            return None;
        }
        let is_total = TOTAL_LABELS.contains(&fold(&label.text()).trim_end_matches(':'));
        let is_on_one_line = self.dialect.after_last_record(&text[..start]).unwrap_or(0) == start;
        (is_total && is_on_one_line && memchr::memmem::find(&text[..start], label.bytes).is_none())
            .then_some(start)
    }

    fn has_right_width(&self, text: &[u8], start: usize) -> bool {
        self.dialect
            .separator
            .record(text, start)
            .is_none_or(|(cells, _)| {
                cells
                    .get(self.roles.len()..)
                    .is_some_and(|extra| extra.iter().all(|cell| cell.bytes.is_empty()))
            })
    }

    #[cold]
    fn ragged(&self, chunk: &Chunk, start: usize) -> Error {
        let separator = self.dialect.separator;
        let cells = separator
            .record(&chunk.bytes, start)
            .map_or(0, |(cells, _)| cells.len());
        let (line, width) = (
            excerpt(&decode(first_line(&chunk.bytes[start..]))),
            self.roles.len(),
        );
        let message = format!(
            "the row has {}, but the table has {}: {line}",
            counted(cells, "cell"),
            counted(width, "column")
        );
        let error = Error::malformed(message).at_line(chunk.line_at(start));
        match separator {
            _ if chunk.line_at(start) == self.first_line => error.remedy(
                "skip_lines",
                self.first_line,
                "if the table starts below it",
            ),
            Separator::Comma if cells.max(width) == 2 => {
                error.remedy("decimal", "comma", "if the commas are decimal marks")
            }
            _ => error,
        }
    }

    #[cold]
    pub(super) fn bad_cell(
        &self,
        cell: Cell<'_>,
        content: Content,
        column: usize,
        line: usize,
    ) -> Error {
        let text = excerpt(&cell.text());
        let name = self.names.get(column).filter(|name| !name.is_empty());
        let place = name.map_or("the cell".to_owned(), |name| {
            format!("the cell under {}", excerpt(name))
        });
        let is_word = |name: &&String| {
            name.chars()
                .all(|letter| letter.is_alphanumeric() || "_.".contains(letter))
        };
        let option = name
            .filter(is_word)
            .cloned()
            .unwrap_or_else(|| (column + 1).to_string());
        let exclude = |error: Error| match self.known_levels {
            // The schema needs the column.
            Some(_) => error,
            None => error.remedy("exclude", &option, "to leave the column out"),
        };
        match content {
            Content::Missing => {
                let what = if cell.bytes.is_empty() {
                    "blank".to_owned()
                } else {
                    format!("{text}, a missing value")
                };
                let error = Error::new(ErrorKind::MissingValue, format!("{place} is {what}"));
                let is_corner = self.names.is_empty() && (line, column) == (self.first_line, 0);
                let error = match is_corner && cell.bytes.is_empty() {
                    true => error.remedy("header", "yes", "if the line holds names"),
                    false => error,
                };
                exclude(error.remedy("drop_missing", "", "to drop such rows"))
            }
            Content::Either {
                written,
                as_decimal,
                as_thousands,
            } => {
                let [decimal, thousands] = if written == DecimalMark::Point {
                    ["point", "comma"]
                } else {
                    ["comma", "point"]
                };
                let error = Error::ambiguous(format!(
                    "{place} is {text}, which may be {as_decimal} or {as_thousands}"
                ));
                error.remedy("decimal", decimal, "for the first").remedy(
                    "decimal",
                    thousands,
                    "for the second",
                )
            }
            Content::Marked(mark, _) if mark != self.convention.mark => {
                let [found, used] = if mark == DecimalMark::Point {
                    ["point", "comma"]
                } else {
                    ["comma", "point"]
                };
                let error = Error::ambiguous(format!(
                    "{place} is {text}, with a decimal {found}, but the table is being read with a decimal {used}"
                ));
                exclude(error.remedy("decimal", found, "if all of its numbers are written so"))
            }
            Content::Plain(_) | Content::Marked(..) => exclude(Error::new(
                ErrorKind::NotANumber,
                format!("{place} is {text}, which is infinite"),
            )),
            Content::Text => {
                let message = format!("{place} is {text}, which is not a number");
                let error = Error::new(ErrorKind::NotANumber, message);
                let is_variable =
                    matches!(self.roles[column], Role::Value(slot) if slot < self.columns);
                let is_textual =
                    !self.is_numeric[column] && is_variable && self.known_levels.is_none();
                let error = match (is_textual, self.is_transposed) {
                    (true, true) => error.remedy("labels", &option, "if the column names the rows"),
                    (true, false) => {
                        exclude(error).remedy("categorical", &option, "to turn it into indicators")
                    }
                    (false, _) => exclude(error),
                };
                match self.names.is_empty() && self.is_numeric[column] {
                    true if line == self.first_line => {
                        error.remedy("header", "yes", "if the line holds names")
                    }
                    true => {
                        error.remedy("skip_lines", line - 1, "if the table starts with this line")
                    }
                    false => error,
                }
            }
        }
    }
}
