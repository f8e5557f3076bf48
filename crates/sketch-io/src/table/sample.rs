//! The first records of a table, from which its form is told.

use std::collections::BTreeMap;

use super::cells::{Cell, Dialect, Separator};
use super::number::{Content, DecimalMark};
use crate::text::{count_lines, decode, first_line};

/// Enough records to outnumber any title, and to find the separator.
const FEW_RECORDS: usize = 200;
/// Enough to meet a telling number. A wide table stops sooner.
const MANY_RECORDS: usize = 4000;
const ENOUGH_CELLS: usize = 100_000;
const LEAST_RECORDS: usize = 8;

pub(super) struct Record<'a> {
    /// Where it starts in the text, and on which line of the file.
    pub(super) place: usize,
    pub(super) line: usize,
    pub(super) cells: Vec<Cell<'a>>,
    pub(super) contents: Vec<Content>,
}

impl<'a> Record<'a> {
    pub(super) fn new(place: usize, line: usize, cells: Vec<Cell<'a>>) -> Self {
        let contents = cells.iter().map(|cell| Content::of(cell.bytes)).collect();
        Self {
            place,
            line,
            cells,
            contents,
        }
    }

    /// The cells up to the last that is not blank.
    pub(super) fn width(&self) -> usize {
        self.cells
            .iter()
            .rposition(|cell| !cell.bytes.is_empty())
            .map_or(0, |last| last + 1)
    }

    pub(super) fn is_blank(&self, column: usize) -> bool {
        self.cells
            .get(column)
            .is_none_or(|cell| cell.bytes.is_empty())
    }

    pub(super) fn content(&self, column: usize) -> Content {
        self.contents
            .get(column)
            .copied()
            .unwrap_or(Content::Missing)
    }

    pub(super) fn numbers(&self) -> usize {
        self.contents
            .iter()
            .filter(|content| content.is_number())
            .count()
    }

    pub(super) fn is_integer(&self, column: usize) -> bool {
        let bytes = self.cells.get(column).map_or(&[][..], |cell| cell.bytes);
        let digits = bytes.strip_prefix(b"-").unwrap_or(bytes);
        !digits.is_empty() && digits.iter().all(u8::is_ascii_digit)
    }
}

pub(super) struct Sample<'a> {
    pub(super) text: &'a [u8],
    pub(super) separator: Separator,
    has_labels: bool,
    /// Without comments and empty rows.
    pub(super) records: Vec<Record<'a>>,
}

/// How well a separator explains the text.
#[derive(Debug, Clone, Copy, Default)]
struct Fit {
    width: usize,
    /// The digits inside and outside of numbers, in the records of that width.
    explained: usize,
    unexplained: usize,
    text_cells: usize,
}

impl<'a> Sample<'a> {
    pub(super) fn new(text: &'a [u8], first_line: usize, separator: Separator) -> Self {
        let read = |has_labels| {
            Self::in_dialect(
                text,
                Dialect {
                    separator,
                    has_labels,
                },
                MANY_RECORDS,
            )
        };
        let mut sample = read(false);
        let rows = sample.records.iter().filter(|record| record.numbers() > 0);
        let (labelled, all) = rows.fold((0, 0), |(labelled, all), row| {
            (
                labelled + usize::from(row.content(0) == Content::Text),
                all + 1,
            )
        });
        if 2 * labelled > all || all == 0 {
            sample = read(true);
        }
        sample
            .records
            .iter_mut()
            .for_each(|record| record.line += first_line);
        sample
    }

    fn of_records(text: &'a [u8], separator: Separator, most: usize) -> Self {
        Self::in_dialect(
            text,
            Dialect {
                separator,
                has_labels: false,
            },
            most,
        )
    }

    fn in_dialect(text: &'a [u8], dialect: Dialect, most: usize) -> Self {
        let Dialect {
            separator,
            has_labels,
        } = dialect;
        let (mut records, mut place, mut line, mut cell_count) = (Vec::new(), 0, 0, 0);
        while place < text.len()
            && records.len() < most
            && (cell_count < ENOUGH_CELLS || records.len() < LEAST_RECORDS)
        {
            let rest = &text[place..];
            let whole_line = Cell {
                bytes: first_line(rest),
                is_quoted: false,
            };
            let mut next = place + whole_line.bytes.len() + 1;
            if !dialect.is_comment(rest) && !separator.is_empty_row(rest) {
                // A title may have stray quotes. In data they are an error when it is parsed.
                let cells;
                (cells, next) = separator
                    .record(text, place)
                    .unwrap_or((vec![whole_line], next));
                cell_count += cells.len();
                records.push(Record::new(place, line, cells));
            }
            line += count_lines(&text[place..next]);
            place = next;
        }
        Self {
            text,
            separator,
            has_labels,
            records,
        }
    }

    pub(super) fn dialect(&self) -> Dialect {
        Dialect {
            separator: self.separator,
            has_labels: self.has_labels,
        }
    }

    /// The first line of the record, for a message.
    pub(super) fn line_text(&self, record: &Record<'_>) -> String {
        let line = decode(first_line(&self.text[record.place..]));
        line.trim_end_matches(char::from(self.separator.byte()))
            .trim()
            .to_owned()
    }

    /// The number of cells in most records that hold a number, or else in most records.
    pub(super) fn usual_width(&self) -> usize {
        let mut votes = BTreeMap::<usize, (usize, usize, usize)>::new();
        for (place, record) in self.records.iter().enumerate() {
            let (with_numbers, all, last) = votes.entry(record.cells.len()).or_default();
            *with_numbers += usize::from(record.numbers() > 0);
            (*all, *last) = (*all + 1, place);
        }
        votes
            .into_iter()
            .max_by_key(|(_, votes)| *votes)
            .map_or(0, |(width, _)| width)
    }

    fn fit(&self, decimal: Option<DecimalMark>) -> Fit {
        let mut fit = Fit {
            width: self.usual_width(),
            ..Fit::default()
        };
        // With these separators, a space or comma inside a cell more likely parts two numbers.
        let doubtful: &[u8] = match self.separator {
            Separator::Comma => b" ",
            Separator::None if decimal.is_none() => b" ,",
            Separator::None => b" ",
            _ => b"",
        };
        for record in self
            .records
            .iter()
            .filter(|record| record.cells.len() == fit.width && record.numbers() > 0)
        {
            for (cell, content) in record.cells.iter().zip(&record.contents) {
                let digits = cell
                    .bytes
                    .iter()
                    .filter(|byte| byte.is_ascii_digit())
                    .count();
                let is_doubtful =
                    !cell.is_quoted && cell.bytes.iter().any(|byte| doubtful.contains(byte));
                match content.is_number() && !is_doubtful {
                    true => fit.explained += digits,
                    false => fit.unexplained += digits,
                }
                fit.text_cells += usize::from(*content == Content::Text);
            }
        }
        fit
    }
}

/// The separator under which the most digits are parts of numbers.
pub(super) fn find_separator(text: &[u8], decimal: Option<DecimalMark>) -> Separator {
    use Separator::{Bar, Blanks, Comma, Semicolon, Tab};
    let fit = |separator| Sample::of_records(text, separator, FEW_RECORDS).fit(decimal);
    let is_present = |separator: &Separator| memchr::memchr(separator.byte(), text).is_some();
    let mut best = (Separator::None, fit(Separator::None));
    // Later ones win ties, since a semicolon in a number is rarer than a comma.
    for separator in [Comma, Bar, Semicolon, Tab].into_iter().filter(is_present) {
        let fit = fit(separator);
        let is_comma_taken =
            separator == Comma && decimal.is_some_and(|mark| commas_are_in_numbers(text, mark));
        if fit.width > 1 && fit.explained >= best.1.explained + usize::from(is_comma_taken) {
            best = (separator, fit);
        }
    }
    if !is_present(&Blanks) && !is_present(&Tab) {
        return best.0;
    }
    // Blanks also occur inside text, so they must leave nothing unexplained to displace a sign.
    let blanks = fit(Blanks);
    let displaces = match best.0 {
        Separator::None => true,
        Comma => blanks.unexplained == 0,
        _ => blanks.text_cells == 0,
    };
    match blanks.width > 1 && blanks.explained > best.1.explained && displaces {
        true => Blanks,
        false => best.0,
    }
}

/// Whether the lines with a comma are each one number under the given mark, with no header of two
/// cells to say otherwise.
fn commas_are_in_numbers(text: &[u8], mark: DecimalMark) -> bool {
    let sample = Sample::of_records(text, Separator::None, FEW_RECORDS);
    let mut with_commas = sample
        .records
        .iter()
        .filter(|record| record.cells[0].bytes.contains(&b','));
    with_commas.all(|record| match record.content(0) {
        Content::Marked(shown, _) => shown == mark,
        content => content.is_number(),
    })
}
