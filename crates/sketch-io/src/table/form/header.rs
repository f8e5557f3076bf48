//! Which records of a table, if any, hold the names of its columns, and where its data start.

use std::collections::BTreeSet;

use super::dialect::Separator;
use super::layout::Layout;
use super::number::Content;
use super::sample::{Record, Sample};
use crate::selection::fold;
use crate::{Reader, Result};

/// A header that is found by a column's name lies within this many records of the top.
const HEADER_DEPTH: usize = 50;
/// A header has at most this many rows below its first.
const MOST_LOWER_LEVELS: usize = 3;

impl<'a> Layout<'a> {
    pub(crate) fn find(sample: &Sample<'a>, options: &Reader) -> Result<Self> {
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
            Some(header)
                if let Some((levels, rows)) = layout.find_lower_levels(&records[header..]) =>
            {
                layout.lower_levels = levels;
                header + 1 + rows
            }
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

    /// Tries each kind of evidence in turn, the strongest first.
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
                .filter(|&place| self.is_short_header(sample, &records[place..], options))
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
            let is_value = record.has_quantities() || (self.width == 1 && record.has_numeral());
            let distinct: BTreeSet<_> = record.cells.iter().map(|cell| cell.bytes).collect();
            (spans && is_wordy && (2 * named > needed || used.is_empty()))
                .then(|| (!is_value, !record.has_brackets(), named, distinct.len()))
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

    /// Whether the first record lacks only a name over the rows' labels, as R and pandas write it.
    fn is_short_header(
        &self,
        sample: &Sample<'_>,
        records: &[Record<'_>],
        options: &Reader,
    ) -> bool {
        let [header, row, ..] = records else {
            return false;
        };
        let is_quoted = header.cells.iter().all(|cell| cell.is_quoted) && row.cells[0].is_quoted;
        let counts_from = |first: u32| {
            (first..)
                .zip(&records[1..])
                .all(|(count, row)| row.content(0) == Content::Plain(count.into()))
        };
        // Between blanks, any title may have one word less than the rows have cells.
        let is_set_off = sample.separator != Separator::Blanks || sample.text[header.place] == b' ';
        let is_over_labels = match row.content(0) {
            Content::Text => !self.is_numeric[0] && (is_set_off || self.width > 2),
            _ => is_set_off && records.len() > 3 && (counts_from(0) || counts_from(1)),
        };
        let is_words =
            header.numbers() == 0 && header.width() == header.cells.len() && self.width > 2;
        let may_be_over_labels =
            row.content(0) == Content::Text || counts_from(0) || counts_from(1);
        header.cells.len() + 1 == self.width
            && (is_quoted
                || is_words && is_over_labels
                || options.header == Some(true) && may_be_over_labels)
    }

    /// pandas writes columns of several levels as a row for each, under a blank corner, and then may
    /// write the index's name in a row of its own. Returns the lower levels, and all of those rows.
    fn find_lower_levels(&self, records: &[Record<'_>]) -> Option<(usize, usize)> {
        let (header, below) = records.split_first()?;
        let is_full = |record: &&Record<'_>| self.fits(record) && record.width() == self.width;
        let full = below
            .iter()
            .take(MOST_LOWER_LEVELS)
            .take_while(is_full)
            .count();
        if full == 0 || below.len() == 1 || !header.is_blank(0) {
            return None;
        }
        let names_index = below.get(full).is_some_and(|next| {
            let is_name =
                |column: usize| !self.is_numeric[column] || next.content(column) == Content::Text;
            next.width() < self.width && !next.is_blank(0) && (0..next.width()).all(is_name)
        });
        let levels = if names_index { full } else { 1 };
        let rows = &records[..=levels];
        let columns = Vec::from_iter((0..self.width).filter(|&column| !header.is_blank(column)));
        // Whether two columns have the same cells in these rows.
        let repeats = |rows: &[Record<'_>]| {
            let name = |&column: &usize| {
                Vec::from_iter(
                    rows.iter()
                        .map(|row| row.cells.get(column).map(|cell| cell.bytes)),
                )
            };
            BTreeSet::from_iter(columns.iter().map(name)).len() < columns.len()
        };
        let (is_grouped, is_words) = (repeats(&rows[..1]), self.tally(&rows[1]).0 == 0);
        let (is_crossed, is_whole) = (
            repeats(&rows[levels..]),
            !rows[1..].iter().any(Record::has_fractions),
        );
        let is_set_apart = || {
            !rows[1].content(0).is_number()
                && is_whole
                && below[1..].iter().all(Record::has_fractions)
        };
        let is_header = match names_index {
            true => is_words && is_whole || is_grouped && (is_whole || is_crossed),
            false => is_grouped && (is_words || is_crossed) && is_set_apart(),
        };
        (is_header && !repeats(rows)).then_some((levels, levels + usize::from(names_index)))
    }
}
