//! Where a table's title, header and data are.

use std::collections::BTreeSet;

use super::cells::Separator;
use super::number::Content;
use super::sample::{Record, Sample};
use crate::error::excerpt;
use crate::selection::fold;
use crate::text::after_last_line;
use crate::{Error, Reader, Result};

/// A header that is found by a column's name lies within this many records of the top.
const HEADER_DEPTH: usize = 50;

/// The parts of a table, as places among its sample's records.
pub(super) struct Layout<'a> {
    /// The cells of a row, without empty ones at the end.
    pub(super) width: usize,
    /// For each column, whether it mostly holds numbers.
    pub(super) is_numeric: Vec<bool>,
    pub(super) header: Option<usize>,
    /// A header written as a comment, as `numpy.savetxt` does.
    pub(super) commented_header: Option<Record<'a>>,
    /// Whether the header has no cell over the first column, as R writes it.
    pub(super) is_header_short: bool,
    pub(super) first_data: usize,
}

impl<'a> Layout<'a> {
    pub(super) fn find(sample: &Sample<'a>, options: &Reader) -> Result<Self> {
        let mut layout = Self::of_columns(sample);
        let records = &sample.records[..];
        let clear_data = records
            .iter()
            .position(|record| layout.is_clearly_data(record));
        layout.header = match options.header {
            Some(false) => None,
            _ => layout.find_header(sample, clear_data, options),
        };
        layout.first_data = match layout.header {
            Some(header) => {
                let captions = records[header + 1..clear_data.unwrap_or(0).max(header + 1)].iter();
                header
                    + 1
                    + captions
                        .take_while(|record| layout.is_caption(record))
                        .count()
            }
            None => {
                let starts_data =
                    |record: &Record<'_>| layout.may_be_data(record, options.header == Some(false));
                records.iter().position(starts_data).unwrap_or(0)
            }
        };
        match layout.header {
            Some(header) => layout.widen(&records[header]),
            None if options.header == Some(false) => {}
            None => layout.settle_without_header(sample, options)?,
        }
        Ok(layout)
    }

    fn of_columns(sample: &Sample<'_>) -> Self {
        let usual = sample.usual_width();
        let mut rows: Vec<_> = sample
            .records
            .iter()
            .filter(|record| record.cells.len() == usual)
            .collect();
        if rows.iter().any(|record| record.numbers() > 0) {
            rows.retain(|record| record.numbers() > 0);
        }
        let width = rows
            .iter()
            .map(|record| record.width())
            .max()
            .unwrap_or(0)
            .max(1);
        let is_numeric = |column: usize| {
            let numbers = rows
                .iter()
                .filter(|record| record.content(column).is_number())
                .count();
            let texts = rows
                .iter()
                .filter(|record| record.content(column) == Content::Text)
                .count();
            numbers > 0 && numbers >= texts
        };
        Self {
            width,
            is_numeric: (0..width).map(is_numeric).collect(),
            header: None,
            commented_header: None,
            is_header_short: false,
            first_data: 0,
        }
    }

    /// A named column at the end counts even if it is empty.
    fn widen(&mut self, header: &Record<'_>) {
        self.is_header_short = header.cells.len() < self.width;
        self.width = self.width.max(header.width());
        self.is_numeric.resize(self.width, false);
    }

    fn numeric_columns(&self) -> usize {
        self.is_numeric
            .iter()
            .filter(|is_numeric| **is_numeric)
            .count()
    }

    fn fits(&self, record: &Record<'_>) -> bool {
        record.width() <= self.width && self.width <= record.cells.len()
    }

    /// The record's numbers and texts in the columns that mostly hold numbers.
    fn tally(&self, record: &Record<'_>) -> (usize, usize) {
        let contents = record
            .contents
            .iter()
            .zip(&self.is_numeric)
            .filter(|(_, is_numeric)| **is_numeric);
        contents.fold((0, 0), |(numbers, texts), (content, _)| {
            (
                numbers + usize::from(content.is_number()),
                texts + usize::from(*content == Content::Text),
            )
        })
    }

    fn is_clearly_data(&self, record: &Record<'_>) -> bool {
        let numeric = self.numeric_columns();
        let (numbers, texts) = self.tally(record);
        self.fits(record)
            && (2 * numbers > numeric
                || (numbers > 0 && numbers == texts && 2 * numbers == numeric))
    }

    /// Whether skipping the record could lose data.
    fn may_be_data(&self, record: &Record<'_>, has_no_header: bool) -> bool {
        let (numbers, texts) = self.tally(record);
        let is_full = record.width() == self.width;
        let is_row =
            self.fits(record) && (numbers > 0 || (is_full && (texts == 0 || has_no_header)));
        is_row || 2 * record.numbers() > record.width()
    }

    /// Whether a record under the header holds units or a rule, and no value.
    fn is_caption(&self, record: &Record<'_>) -> bool {
        let (numbers, texts) = self.tally(record);
        let is_rule = record
            .cells
            .iter()
            .flat_map(|cell| cell.bytes)
            .all(|byte| b"-=_+: ".contains(byte));
        let is_units = self.fits(record)
            && numbers == 0
            && texts > 0
            && (self.numeric_columns() > 1 || has_brackets(record));
        (is_units && !has_quantities(record))
            || (is_rule && record.contents.contains(&Content::Text))
    }

    fn find_header(
        &self,
        sample: &Sample<'_>,
        clear_data: Option<usize>,
        options: &Reader,
    ) -> Option<usize> {
        let records = &sample.records[..];
        let above = &records[..clear_data.unwrap_or(1).min(records.len())];
        let spans = |record: &Record<'_>| self.width <= record.cells.len();
        // Names that the user gave can also tell a header of years or wavelengths from data.
        let wanted: Vec<_> = options
            .wanted
            .names()
            .filter(|name| Content::of(name.as_bytes()) == Content::Text)
            .map(|name| fold(name))
            .collect();
        let has_wanted = |record: &Record<'_>| {
            let names: Vec<_> = record.cells.iter().map(|cell| fold(&cell.text())).collect();
            !wanted.is_empty() && spans(record) && wanted.iter().all(|name| names.contains(name))
        };
        let near_top =
            &records[..(above.len() + usize::from(clear_data.is_some())).min(HEADER_DEPTH)];
        let by_text = self.best_header(sample, above);
        let by_name = near_top
            .iter()
            .position(has_wanted)
            .filter(|&place| place < above.len() || by_text.is_none());
        let by_form = || {
            let quoted =
                (0..near_top.len()).find(|&place| self.is_quoted_header(&records[place..]));
            quoted.or(clear_data.filter(|&place| self.is_over_index(&records[place..])))
        };
        let short = || {
            above
                .len()
                .checked_sub(1)
                .filter(|&place| self.is_short_header(&records[place..]))
        };
        let by_order = || {
            records
                .iter()
                .position(spans)
                .filter(|_| options.header == Some(true))
        };
        let by_text_and_name = by_text.filter(|&place| has_wanted(&records[place]));
        by_text_and_name
            .or(by_name)
            .or(by_text)
            .or_else(by_form)
            .or_else(short)
            .or_else(by_order)
    }

    /// The record above the data that most looks like names.
    fn best_header(&self, sample: &Sample<'_>, above: &[Record<'_>]) -> Option<usize> {
        let is_used = |column: &usize| {
            sample.records[above.len()..]
                .iter()
                .any(|record| !record.is_blank(*column))
        };
        let used: Vec<usize> = (0..self.width).filter(is_used).collect();
        let merit = |record: &Record<'_>| {
            let named = used
                .iter()
                .filter(|&&column| !record.is_blank(column))
                .count();
            let needed = used
                .len()
                .saturating_sub(usize::from(record.is_blank(0) && used.first() == Some(&0)));
            let (numbers, texts) = self.tally(record);
            let is_wordy = texts > numbers || !self.is_numeric.contains(&true);
            let spans = self.width <= record.cells.len() && record.width() <= sample.usual_width();
            // Alone on its line, "about 12" is more likely a spoilt value than a name.
            let is_value = has_quantities(record) || (self.width == 1 && has_numeral(record));
            let distinct: BTreeSet<_> = record.cells.iter().map(|cell| cell.bytes).collect();
            (spans && is_wordy && (2 * named > needed || used.is_empty()))
                .then(|| (!is_value, !has_brackets(record), named, distinct.len()))
        };
        let merits: Vec<_> = above.iter().map(merit).collect();
        let mut best = (0..above.len())
            .filter(|&place| merits[place].is_some())
            .max_by_key(|&place| merits[place])?;
        // Of two rows together, the lower holds units; but a title can pass for a row of words.
        let titles_fit = self.width == 1 || sample.separator == Separator::Blanks;
        while !titles_fit
            && best > 0
            && merits[best - 1] == merits[best]
            && above[best - 1].line + 1 == above[best].line
        {
            best -= 1;
        }
        Some(best)
    }

    /// Whether the first record's numbers are names, as they are quoted and those below are not.
    fn is_quoted_header(&self, records: &[Record<'_>]) -> bool {
        let [first, second, ..] = records else {
            return false;
        };
        let is_set_apart = |column: usize| {
            let is_bare_below =
                second.content(column).is_number() && !second.cells[column].is_quoted;
            // A comma would be reason enough for the quotes.
            first.cells[column].is_quoted
                && is_bare_below
                && !first.cells[column].bytes.contains(&b',')
        };
        let mut numbers = (0..self.width).filter(|&column| first.content(column).is_number());
        self.fits(first) && first.numbers() > 0 && numbers.all(is_set_apart)
    }

    /// Whether the first record's numbers are names, as it has the blank corner over an index.
    fn is_over_index(&self, records: &[Record<'_>]) -> bool {
        let [first, second, ..] = records else {
            return false;
        };
        let counts = |contents: &mut dyn Iterator<Item = Content>| {
            (0..)
                .zip(contents)
                .all(|(count, content)| content == Content::Plain(count.into()))
        };
        first.is_blank(0)
            && match second.content(0) {
                Content::Missing => false,
                Content::Text => (1..self.width).all(|column| first.is_integer(column)),
                _ => {
                    (self.width > 2 && counts(&mut first.contents[1..self.width].iter().copied()))
                        || counts(&mut records[1..].iter().map(|record| record.content(0)))
                }
            }
    }

    fn is_short_header(&self, records: &[Record<'_>]) -> bool {
        let [header, row, ..] = records else {
            return false;
        };
        header.cells.len() + 1 == self.width
            && header.cells.iter().all(|cell| cell.is_quoted)
            && row.cells[0].is_quoted
    }

    /// Takes names from a comment, or refuses a top line that may be a header after all.
    fn settle_without_header(&mut self, sample: &Sample<'a>, options: &Reader) -> Result<()> {
        let (above, data) = sample.records.split_at(self.first_data);
        let Some(first) = data.first() else {
            return Ok(());
        };
        self.commented_header = self.comment_above(sample, first);
        if self.commented_header.is_some() || options.header.is_some() {
            return Ok(());
        }
        let is_delimited = sample.separator != Separator::Blanks && self.width > 1;
        if let Some(last) = above
            .last()
            .filter(|last| is_delimited && last.line + 1 == first.line && last.width() > 1)
        {
            let (line, cells, width) = (excerpt(&sample.line_text(last)), last.width(), self.width);
            let message = format!(
                "{line} may be a title or a header: it has {cells} cells, but the rows below have {width}"
            );
            return Err(Error::ambiguous(message).at_line(last.line).remedy(
                "header",
                "no",
                "if it is a title",
            ));
        }
        let has_fractions = |column: usize| {
            data[1..]
                .iter()
                .any(|row| row.content(column).is_number() && !row.is_integer(column))
        };
        let labels = || (0..self.width).filter(|&column| self.is_numeric[column]);
        if self.counts_up(first)
            && labels().all(has_fractions)
            && data[1..]
                .iter()
                .all(|row| !labels().any(|column| row.is_integer(column)))
        {
            let message = format!(
                "{} may be data, or numbers that name the columns",
                excerpt(&sample.line_text(first))
            );
            let error = Error::ambiguous(message).at_line(first.line);
            return Err(error.remedy("header", "yes", "if they are names").remedy(
                "header",
                "no",
                "if they are data",
            ));
        }
        Ok(())
    }

    /// Whether the record is consecutive integers: pandas's default names, or years.
    pub(super) fn counts_up(&self, record: &Record<'_>) -> bool {
        let columns: Vec<_> = (0..self.width)
            .filter(|&column| self.is_numeric[column])
            .collect();
        let value = |column: usize| match record.content(column) {
            Content::Plain(value) if record.is_integer(column) => value,
            _ => f64::NAN,
        };
        let starts_as_names = |first: f64| first == 0.0 || (1000.0..3000.0).contains(&first);
        columns.len() > 1
            && starts_as_names(value(columns[0]))
            && columns
                .windows(2)
                .all(|pair| value(pair[0]) + 1.0 == value(pair[1]))
    }

    fn comment_above(&self, sample: &Sample<'a>, first: &Record<'_>) -> Option<Record<'a>> {
        let before = &sample.text[..first.place];
        let start = after_last_line(before.split_last()?.1).unwrap_or(0);

        let line = &before[start..];
        // Between signs, "% change" and "#" are names as they stand.
        let is_marker = |byte: &&u8| {
            **byte == b'#' || (**byte == b'%' && sample.separator == Separator::Blanks)
        };
        let (cells, _) = sample
            .separator
            .record(line, line.iter().take_while(is_marker).count())?;
        let record = Record::new(start, first.line - 1, cells);
        let is_names = self.width > 1 && record.width() == self.width && record.numbers() == 0;
        (sample.dialect().is_comment(line) && is_names).then_some(record)
    }
}

fn has_brackets(record: &Record<'_>) -> bool {
    let mut filled = record.cells.iter().filter(|cell| !cell.bytes.is_empty());
    filled.all(|cell| matches!(cell.bytes, [b'(' | b'[', ..]))
}

/// Whether some text starts as a number does, like `12 kg`.
fn has_quantities(record: &Record<'_>) -> bool {
    record.cells.iter().any(|cell| {
        matches!(
            cell.bytes,
            [b'0'..=b'9', ..] | [b'-' | b'+' | b'$' | b'(' | b'<' | b'>', b'0'..=b'9', ..]
        )
    })
}

fn has_numeral(record: &Record<'_>) -> bool {
    let is_numeral = |word: &str| word.starts_with(char::is_numeric);
    record
        .cells
        .iter()
        .any(|cell| cell.text().split_whitespace().any(is_numeral))
}
