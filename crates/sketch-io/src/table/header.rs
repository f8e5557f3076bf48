//! Which record of a table, if any, holds the names of its columns.

use std::collections::BTreeSet;

use super::cells::Separator;
use super::layout::Layout;
use super::number::Content;
use super::sample::{Record, Sample};
use crate::Reader;
use crate::selection::fold;

/// A header that is found by a column's name lies within this many records of the top.
const HEADER_DEPTH: usize = 50;

impl Layout<'_> {
    /// Tries each kind of evidence in turn, the strongest first.
    pub(super) fn find_header(
        &self,
        sample: &Sample<'_>,
        clear_data: Option<usize>,
        options: &Reader,
    ) -> Option<usize> {
        let records = &sample.records[..];
        let above = &records[..clear_data.unwrap_or(1).min(records.len())];
        let spans = |record: &Record<'_>| self.width <= record.cells.len();
        // Names that the user gave can also tell a header of years or wavelengths from data.
        let schema = options.wanted.schema.iter().filter(|_| !options.transpose);
        let wanted: Vec<_> = options
            .wanted
            .names()
            .filter(|&name| !options.transpose || options.wanted.labels.as_ref() == Some(name))
            .filter(|name| Content::of(name.as_bytes()) == Content::Text)
            .chain(schema.flat_map(|schema| schema.names.iter().flatten()))
            .map(|name| fold(name))
            .collect();
        let has_wanted = |record: &Record<'_>| {
            let names: BTreeSet<_> = record.cells.iter().map(|cell| fold(&cell.text())).collect();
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
            // Over an index and one column, a header has too few numbers to pass for data.
            let narrow = clear_data
                .and_then(|place| place.checked_sub(1))
                .filter(|&place| {
                    self.width == 2 && self.fits(&records[place]) && records[place].is_integer(1)
                });
            let mut places = narrow.into_iter().chain(clear_data);
            quoted.or(places.find(|&place| self.is_over_index(&records[place..])))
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
}

pub(super) fn has_brackets(record: &Record<'_>) -> bool {
    let mut filled = record.cells.iter().filter(|cell| !cell.bytes.is_empty());
    filled.all(|cell| matches!(cell.bytes, [b'(' | b'[', ..]))
}

/// Whether some text starts as a number does, like `12 kg`.
pub(super) fn has_quantities(record: &Record<'_>) -> bool {
    record.cells.iter().any(|cell| {
        matches!(
            cell.bytes,
            [b'0'..=b'9', ..] | [b'-' | b'+' | b'$' | b'(' | b'<' | b'>', b'0'..=b'9', ..]
        )
    })
}

pub(super) fn has_numeral(record: &Record<'_>) -> bool {
    let is_numeral = |word: &str| word.starts_with(char::is_numeric);
    record
        .cells
        .iter()
        .any(|cell| cell.text().split_whitespace().any(is_numeral))
}
