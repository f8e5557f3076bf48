//! Parsing a table's rows by its plan.

use super::plan::{Plan, Role};
use super::texts::Categories;
use crate::frame::Piece;
use crate::selection::fold;
use crate::table::form::{After, Cell, Content, OCTAVE_VARIABLE, Separator, undressed};
use crate::text::{Chunk, after_last_line, count_lines, first_line, first_lines};
use crate::{Error, Result};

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
        let text = first_lines(&chunk.bytes, chunk.first_line, self.last_line);
        let is_last = chunk.is_last || text.len() < chunk.bytes.len();
        let totals = is_last.then(|| self.totals_row(text)).flatten();
        let mut piece = Piece {
            totals_line: totals.map(|place| chunk.line_at(place)),
            ..Piece::default()
        };
        piece
            .values
            .reserve((count_lines(text) * self.choice.row_length()).min(text.len()));
        let mut categories = Categories::new(self.choice.schema.categories.len());
        let mut place = 0;
        while place < text.len() {
            let rest = &text[place..];
            let is_plain = matches!(rest[0], b'0'..=b'9' | b'-');
            if !is_plain && self.dialect.is_comment(rest) {
                if self.is_from_octave && rest.starts_with(OCTAVE_VARIABLE) {
                    let message = "a second variable starts here; save one matrix to each file";
                    let error = Error::ambiguous(message).at_line(chunk.line_at(place));
                    return Err(error.remedy(
                        "last_line",
                        chunk.line_at(place) - 1,
                        "to read the first",
                    ));
                }
                piece.comments += 1;
            } else if !is_plain && self.dialect.separator.is_empty_row(rest) {
                piece.empty_rows += 1;
                if self.dialect.is_unfilled(rest) {
                    piece.unfilled.push(piece.rows + piece.dropped.len());
                }
            } else if totals != Some(place) {
                let start = piece.values.len();
                piece.values.resize(start + self.choice.row_length(), 0.0);
                let (row, record) = (&mut piece.values[start..], place);
                let is_whole;
                (place, is_whole) = self.parse_row(chunk, record, row, &mut categories.cells)?;
                let has_levels = !categories.cells.is_empty();
                if is_whole
                    && (!has_levels || self.code_levels(&mut categories, chunk, record, row)?)
                {
                    piece.rows += 1;
                    if !self.choice.label_columns.is_empty() {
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
        let marks = &self.choice.missing_numbers[..];
        let (mut place, mut column, mut is_whole) = (start, 0, true);
        loop {
            let role = self.roles.get(column).copied().unwrap_or(Role::Blank);
            let after = if let Role::Value(slot) = role
                && let Some((value, after)) = self.plain_number(text, place)
                && (marks.is_empty() || !marks.contains(&value))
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
                    Role::Value(slot) | Role::Percent(slot) => match self.value(cell, column) {
                        Ok(value) => row[slot] = value,
                        Err(Content::Missing) if self.choice.keeps_missing => row[slot] = f64::NAN,
                        Err(Content::Missing) if self.choice.drops_missing => is_whole = false,
                        Err(content) => {
                            return Err(self.bad_row(chunk, start, (cell, content, column), place));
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

    fn value(&self, cell: Cell<'_>, column: usize) -> Result<f64, Content> {
        let choice = &self.choice;
        if !choice.missing.is_empty() && choice.missing.contains(&cell.text()) {
            return Err(Content::Missing);
        }
        let (value, sign) = match self.convention.leading_number(cell.bytes, false) {
            Some((value, length)) if length == cell.bytes.len() => (value, None),
            _ => {
                let (content, sign) = match Content::of(cell.bytes) {
                    Content::Text => undressed(cell.bytes).ok_or(Content::Text)?,
                    content => (content, None),
                };
                let value = self.convention.value(content);
                (
                    value.filter(|value| value.is_finite()).ok_or(content)?,
                    sign,
                )
            }
        };
        let is_percent = sign == Some('%');
        if choice.missing_numbers.contains(&value) && !is_percent {
            return Err(Content::Missing);
        }
        let is_mixed = value != 0.0 && is_percent != matches!(self.roles[column], Role::Percent(_));
        if is_mixed || sign.is_some_and(|sign| *self.signs[column].get_or_init(|| sign) != sign) {
            return Err(Content::Text);
        }
        Ok(if is_percent { value / 100.0 } else { value })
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
            && self.choice.known_level(category, &label.text()).is_some()
        {
            return None;
        }
        let is_total = TOTAL_LABELS.contains(&fold(&label.text()).trim_end_matches(':'));
        let is_on_one_line = self.dialect.after_last_record(&text[..start]).unwrap_or(0) == start;
        (is_total && is_on_one_line && memchr::memmem::find(&text[..start], label.bytes).is_none())
            .then_some(start)
    }
}
