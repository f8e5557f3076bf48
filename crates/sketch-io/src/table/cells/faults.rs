//! What is wrong with a row, and the option that would help.

use super::plan::Plan;
use crate::error::{counted, excerpt};
use crate::table::form::{Cell, Content, DecimalMark, Separator, undressed};
use crate::text::{Chunk, decode, first_line};
use crate::{Error, ErrorKind};

/// Notes below a table are no longer than this.
const LONGEST_FOOTER: usize = 16 << 10;

impl Plan {
    /// For the row at `start`, whose cell at `place` has no value.
    #[cold]
    pub(super) fn bad_row(
        &self,
        chunk: &Chunk,
        start: usize,
        (cell, content, column): (Cell<'_>, Content, usize),
        place: usize,
    ) -> Error {
        if !self.has_right_width(&chunk.bytes, start) {
            return self.ragged(chunk, start);
        }
        self.footer(chunk, start).unwrap_or_else(|| {
            let error = self.bad_cell(cell, content, column, chunk.line_at(start));
            error.at_line(chunk.line_at(place)).at_column(column + 1)
        })
    }

    /// The error if this line is words in one cell, and no row of data follows it.
    fn footer(&self, chunk: &Chunk, start: usize) -> Option<Error> {
        let (rest, line) = (&chunk.bytes[start..], chunk.line_at(start));
        let is_words = |line: &[u8]| {
            let cells = self
                .dialect
                .separator
                .record(line, 0)
                .map_or(Vec::new(), |(cells, _)| cells);
            let mut filled = cells.iter().filter(|cell| !cell.bytes.is_empty());
            let is_text = |cell: &Cell<'_>| Content::of(cell.bytes) == Content::Text;
            let is_sentence =
                self.dialect.separator == Separator::Blanks && cells.len() != self.roles.len();
            filled.next().is_none_or(is_text) && (filled.next().is_none() || is_sentence)
        };
        let is_below = chunk.is_last
            && line > self.first_line
            && rest.len() <= LONGEST_FOOTER
            && self.roles.len() > 1;
        // A lone word among labels is a row that lacks its values.
        let is_label = self.dialect.has_labels && !first_line(rest).contains(&b' ');
        (is_below && !is_label && rest.split_inclusive(|&byte| byte == b'\n').all(is_words)).then(
            || {
                let text = excerpt(
                    decode(first_line(rest))
                        .trim_end_matches(char::from(self.dialect.separator.byte())),
                );
                let error = Error::malformed(format!("{text} looks like a note below the table"));
                error
                    .at_line(line)
                    .remedy("last_line", line - 1, "to stop above it")
            },
        )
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
    pub(super) fn ragged(&self, chunk: &Chunk, start: usize) -> Error {
        if let Some(footer) = self.footer(chunk, start) {
            return footer;
        }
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
        let name = self
            .choice
            .names
            .get(column)
            .filter(|name| !name.is_empty());
        let place = name.map_or("the cell".to_owned(), |name| {
            format!("the cell under {}", excerpt(name))
        });
        let exclude = |error: Error| self.choice.or_exclude(error, column);
        match content {
            Content::Missing => {
                let what = if cell.bytes.is_empty() {
                    "blank".to_owned()
                } else {
                    format!("{text}, a missing value")
                };
                let error = Error::new(ErrorKind::MissingValue, format!("{place} is {what}"));
                let is_corner =
                    self.choice.names.is_empty() && (line, column) == (self.first_line, 0);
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
            Content::Text
                if let (Some((_, Some(sign))), Some(other)) =
                    (undressed(cell.bytes), self.signs[column].get())
                    && sign != *other =>
            {
                Error::new(
                    ErrorKind::NotANumber,
                    format!("{place} is {text}, but the column has both {other} and {sign}"),
                )
            }
            Content::Text
                if Content::of(cell.bytes).is_number() || undressed(cell.bytes).is_some() =>
            {
                let message = format!(
                    "{place} is {text}, but the column has both percentages and other numbers"
                );
                exclude(Error::new(ErrorKind::NotANumber, message))
            }
            Content::Text
                if self.dialect.separator == Separator::Tab && is_several_numbers(cell) =>
            {
                let error =
                    Error::ambiguous(format!("{place} is {text}, which is several numbers"));
                error.remedy(
                    "separator",
                    "blanks",
                    "if both blanks and tabs part the cells",
                )
            }
            Content::Text => {
                let message = format!("{place} is {text}, which is not a number");
                let error = Error::new(ErrorKind::NotANumber, message);
                let is_text = |column: usize| !self.is_numeric[column] && self.has_text[column];
                let error = match self.is_numeric[column] {
                    true => exclude(error).remedy(
                        "missing",
                        "",
                        "with its text if that marks a missing value",
                    ),
                    false => self.choice.or_set_text_aside(error, column, is_text),
                };
                match self.choice.names.is_empty() && self.is_numeric[column] {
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

fn is_several_numbers(cell: Cell<'_>) -> bool {
    let mut words = cell
        .bytes
        .split(|&byte| byte == b' ')
        .filter(|word| !word.is_empty());
    words.clone().count() > 1 && words.all(|word| Content::of(word).is_number())
}
