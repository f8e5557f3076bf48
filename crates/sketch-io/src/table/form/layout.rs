//! A table's columns, and what a record is beside them: data, a caption or a title.

use super::dialect::Separator;
use super::number::Content;
use super::sample::{Record, Sample};
use crate::error::excerpt;
use crate::text::after_last_line;
use crate::{Error, Reader, Result};

/// The parts of a table, as places among its sample's records.
pub(crate) struct Layout<'a> {
    /// The cells of a row, without empty ones at the end.
    pub(crate) width: usize,
    /// For each column, whether it mostly holds numbers.
    pub(crate) is_numeric: Vec<bool>,
    pub(crate) header: Option<usize>,
    /// The further rows of a header of several levels, which follow it.
    pub(crate) lower_levels: usize,
    /// A header written as a comment, as `numpy.savetxt` does.
    pub(crate) commented_header: Option<Record<'a>>,
    /// Whether the header has no cell over the first column, as R writes it.
    pub(crate) is_header_short: bool,
    pub(crate) first_data: usize,
}

impl<'a> Layout<'a> {
    pub(super) fn of_columns(sample: &Sample<'_>) -> Self {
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
            lower_levels: 0,
            commented_header: None,
            is_header_short: false,
            first_data: 0,
        }
    }

    /// A named column at the end counts even if it is empty.
    pub(super) fn widen(&mut self, header: &Record<'_>) {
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

    pub(crate) fn fits(&self, record: &Record<'_>) -> bool {
        record.width() <= self.width && self.width <= record.cells.len()
    }

    /// The record's numbers and texts in the columns that mostly hold numbers.
    pub(crate) fn tally(&self, record: &Record<'_>) -> (usize, usize) {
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

    pub(super) fn is_clearly_data(&self, record: &Record<'_>) -> bool {
        let numeric = self.numeric_columns();
        let (numbers, texts) = self.tally(record);
        self.fits(record)
            && (2 * numbers > numeric
                || (numbers > 0 && numbers == texts && 2 * numbers == numeric))
    }

    /// Whether skipping the record could lose data.
    pub(super) fn may_be_data(&self, record: &Record<'_>, has_no_header: bool) -> bool {
        let (numbers, texts) = self.tally(record);
        let is_full = record.width() == self.width;
        let is_row =
            self.fits(record) && (numbers > 0 || (is_full && (texts == 0 || has_no_header)));
        is_row || 2 * record.numbers() > record.width()
    }

    /// Whether a record under the header holds units or a rule, and no value.
    pub(super) fn is_caption(&self, record: &Record<'_>) -> bool {
        let (numbers, texts) = self.tally(record);
        let is_rule = record
            .cells
            .iter()
            .flat_map(|cell| cell.bytes)
            .all(|byte| b"-=_+: ".contains(byte));
        let is_units = self.fits(record)
            && numbers == 0
            && texts > 0
            && (self.numeric_columns() > 1 || record.has_brackets());
        // Dashes are missing values in a row that has a label, but such a row has none.
        let lacks_label = !self.is_numeric[0] && record.is_blank(0);
        (is_units && !record.has_quantities())
            || (is_rule && (lacks_label || record.contents.contains(&Content::Text)))
    }

    /// Takes names from a comment, or refuses a top line that may be a header after all.
    pub(super) fn settle_without_header(
        &mut self,
        sample: &Sample<'a>,
        options: &Reader,
    ) -> Result<()> {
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
        Ok(())
    }

    fn comment_above(&self, sample: &Sample<'a>, first: &Record<'_>) -> Option<Record<'a>> {
        let before = &sample.text[..first.place];
        let start = after_last_line(before.split_last()?.1).unwrap_or(0);

        let line = &before[start..];
        // Between signs, "% change" and "#" are names as they stand.
        let is_marker = |byte: &&u8| {
            **byte == b'#' || (**byte == b'%' && sample.separator == Separator::Blanks)
        };
        let after_marker = line.iter().take_while(is_marker).count();
        // People part the names with commas, whatever parts the numbers.
        let names = [Separator::Comma, sample.separator]
            .into_iter()
            .find_map(|separator| {
                let record = Record::new(
                    start,
                    first.line - 1,
                    separator.record(line, after_marker)?.0,
                );
                (self.width > 1 && record.width() == self.width && record.numbers() == 0)
                    .then_some(record)
            });
        names.filter(|_| sample.dialect().is_comment(line))
    }
}
