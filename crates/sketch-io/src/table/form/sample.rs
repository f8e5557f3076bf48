//! The first records of a table, from which its form is told.

use std::collections::BTreeMap;

use super::dialect::{Cell, Dialect, Separator};
use super::dress::undressed;
use super::number::{Content, DecimalMark};
use crate::text::{count_lines, decode, first_line};

/// Enough records to outnumber any title, and to find the separator.
const FEW_RECORDS: usize = 200;
/// Enough to meet a telling number. A wide table stops sooner.
const MANY_RECORDS: usize = 4000;
const ENOUGH_CELLS: usize = 100_000;
const LEAST_RECORDS: usize = 8;

pub(crate) struct Record<'a> {
    /// Where it starts in the text, and on which line of the file.
    pub(crate) place: usize,
    pub(crate) line: usize,
    pub(crate) cells: Vec<Cell<'a>>,
    pub(crate) contents: Vec<Content>,
}

impl<'a> Record<'a> {
    pub(crate) fn new(place: usize, line: usize, cells: Vec<Cell<'a>>) -> Self {
        let contents = cells.iter().map(|cell| Content::of(cell.bytes)).collect();
        Self {
            place,
            line,
            cells,
            contents,
        }
    }

    /// The cells up to the last that is not blank.
    pub(crate) fn width(&self) -> usize {
        self.cells
            .iter()
            .rposition(|cell| !cell.bytes.is_empty())
            .map_or(0, |last| last + 1)
    }

    pub(crate) fn is_blank(&self, column: usize) -> bool {
        self.cells
            .get(column)
            .is_none_or(|cell| cell.bytes.is_empty())
    }

    pub(crate) fn content(&self, column: usize) -> Content {
        self.contents
            .get(column)
            .copied()
            .unwrap_or(Content::Missing)
    }

    pub(crate) fn numbers(&self) -> usize {
        self.contents
            .iter()
            .filter(|content| content.is_number())
            .count()
    }

    pub(crate) fn has_brackets(&self) -> bool {
        let mut filled = self.cells.iter().filter(|cell| !cell.bytes.is_empty());
        filled.all(|cell| matches!(cell.bytes, [b'(' | b'[', ..]))
    }

    /// Whether some text starts as a number does, like `12 kg`.
    pub(crate) fn has_quantities(&self) -> bool {
        self.cells.iter().any(|cell| {
            matches!(
                cell.bytes,
                [b'0'..=b'9', ..] | [b'-' | b'+' | b'$' | b'(' | b'<' | b'>', b'0'..=b'9', ..]
            )
        })
    }

    pub(crate) fn has_numeral(&self) -> bool {
        let is_numeral = |word: &str| word.starts_with(char::is_numeric);
        self.cells
            .iter()
            .any(|cell| cell.text().split_whitespace().any(is_numeral))
    }

    /// Whether a number has more than digits.
    pub(crate) fn has_fractions(&self) -> bool {
        (0..self.cells.len())
            .any(|column| self.contents[column].is_number() && !self.is_integer(column))
    }

    pub(crate) fn is_integer(&self, column: usize) -> bool {
        let bytes = self.cells.get(column).map_or(&[][..], |cell| cell.bytes);
        let digits = bytes.strip_prefix(b"-").unwrap_or(bytes);
        !digits.is_empty() && digits.iter().all(u8::is_ascii_digit)
    }
}

pub(crate) struct Sample<'a> {
    pub(crate) text: &'a [u8],
    pub(crate) separator: Separator,
    has_labels: bool,
    /// Without comments and empty rows.
    pub(crate) records: Vec<Record<'a>>,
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
    pub(crate) fn new(text: &'a [u8], first_line: usize, separator: Separator) -> Self {
        let read = |has_labels| {
            Self::in_dialect(
                text,
                Dialect {
                    separator,
                    has_labels,
                    width: 0,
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
                width: 0,
            },
            most,
        )
    }

    fn in_dialect(text: &'a [u8], dialect: Dialect, most: usize) -> Self {
        let Dialect {
            separator,
            has_labels,
            ..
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
        undress(&mut records);
        Self {
            text,
            separator,
            has_labels,
            records,
        }
    }

    /// Takes the cells that hold one of these as missing.
    pub(crate) fn mark_missing(&mut self, marks: &[String]) {
        for Record {
            cells, contents, ..
        } in &mut self.records
        {
            for (cell, content) in cells.iter().zip(contents) {
                if *content == Content::Text && !marks.is_empty() && marks.contains(&cell.text()) {
                    *content = Content::Missing;
                }
            }
        }
    }

    pub(crate) fn dialect(&self) -> Dialect {
        Dialect {
            separator: self.separator,
            has_labels: self.has_labels,
            width: 0,
        }
    }

    /// The first line of the record, for a message.
    pub(crate) fn line_text(&self, record: &Record<'_>) -> String {
        let line = decode(first_line(&self.text[record.place..]));
        line.trim_end_matches(char::from(self.separator.byte()))
            .trim()
            .to_owned()
    }

    /// The number of cells in most records that hold a number, or else in most records.
    pub(crate) fn usual_width(&self) -> usize {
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

/// Counts `true` and `5%` as numbers, unless one stands alone above a bare number, where it is a name.
fn undress(records: &mut [Record<'_>]) {
    let mut dressed = BTreeMap::<usize, Vec<(usize, Content)>>::new();
    for (row, record) in records.iter().enumerate() {
        for column in
            (0..record.cells.len()).filter(|&column| record.contents[column] == Content::Text)
        {
            if let Some((content, _)) = undressed(record.cells[column].bytes) {
                dressed.entry(column).or_default().push((row, content));
            }
        }
    }
    for (column, cells) in dressed {
        let is_name = |row: usize| {
            let is_number = |record: &Record<'_>| record.content(column).is_number();
            let mut below = records[row + 1..]
                .iter()
                .filter(|record| record.content(column) != Content::Missing);
            below.next().is_some_and(is_number) && !records[..row].iter().any(is_number)
        };
        if !matches!(cells[..], [(row, _)] if is_name(row)) {
            cells
                .into_iter()
                .for_each(|(row, content)| records[row].contents[column] = content);
        }
    }
}

/// The separator under which the most digits are parts of numbers.
pub(crate) fn find_separator(text: &[u8], decimal: Option<DecimalMark>) -> Separator {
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
