//! Tables that can be read in two ways.
//!
//! If both readings are likely, the table is refused. If one is far more usual, it is taken, with
//! a note. Either way the message names the options that settle it.

use super::dialect::Separator;
use super::layout::Layout;
use super::number::{Content, DecimalMark};
use super::sample::{Record, Sample};
use crate::error::excerpt;
use crate::{Error, Note, Reader, Result};

/// Of this many numbers like `1,234`, one would have a zero after its comma 19 times in 20.
const ENOUGH_TRIPLES: usize = 30;
const YEARS: std::ops::Range<f64> = 1700.0..2200.0;

/// `layout` must have a row of data.
pub(crate) fn weigh(
    sample: &Sample<'_>,
    layout: &Layout<'_>,
    options: &Reader,
) -> Result<Vec<Note>> {
    let mut notes = Vec::new();
    let has_names = layout.header.is_some() || layout.commented_header.is_some();
    if options.separator.is_none() && options.decimal.is_none() {
        match sample.separator {
            Separator::None => require_no_bare_comma(sample, layout)?,
            Separator::Comma if !has_names => notes.extend(commas_in_numbers(sample, layout)?),
            _ => {}
        }
    }
    if options.header.is_none() && !has_names {
        notes.extend(numbers_as_names(sample, layout)?);
    }
    if options.header.is_none() {
        notes.extend(value_as_name(sample, layout));
    }
    Ok(notes)
}

/// Refuses `4,5` in a table of one column.
fn require_no_bare_comma(sample: &Sample<'_>, layout: &Layout<'_>) -> Result<()> {
    let has_comma = |row: &&Record<'_>| {
        !row.cells[0].is_quoted && row.cells[0].bytes.contains(&b',') && row.numbers() > 0
    };
    let found = sample.records[layout.first_data..].iter().find(has_comma);
    found.map_or(Ok(()), |row| {
        Err(comma_doubt(sample, row, "may be several cells or"))
    })
}

/// Every line is like `1,5` or `1,234.5`: cells, or one number.
fn commas_in_numbers(sample: &Sample<'_>, layout: &Layout<'_>) -> Result<Option<Note>> {
    let (above, data) = sample.records.split_at(layout.first_data);
    let is_one_number = |row: &Record<'_>| {
        row.cells.len() > 1
            && row.width() == row.cells.len()
            && !sample.line_text(row).contains(' ')
            && as_one_cell(sample, row).is_number()
    };
    if !data.iter().all(is_one_number) {
        return Ok(None);
    }
    let is_under_name = above
        .last()
        .is_some_and(|name| name.line + 1 == data[0].line);
    let is_triple = |row: &Record<'_>| matches!(as_one_cell(sample, row), Content::Either { .. });
    let has_leading_zero = |row: &Record<'_>| {
        row.cells[1..]
            .iter()
            .any(|cell| matches!(cell.bytes, [b'0', _, ..]))
    };
    if is_under_name
        || data.iter().any(has_leading_zero)
        || (data.len() < ENOUGH_TRIPLES && data.iter().all(is_triple))
    {
        return Err(comma_doubt(sample, &data[0], "may be several cells or"));
    }
    let doubt = comma_doubt(
        sample,
        &data[0],
        "was read as several cells, but every line could be",
    );
    Ok(Some(Note::of_doubt(&doubt)))
}

fn as_one_cell(sample: &Sample<'_>, row: &Record<'_>) -> Content {
    Content::of(sample.line_text(row).as_bytes())
}

fn comma_doubt(sample: &Sample<'_>, row: &Record<'_>, words: &str) -> Error {
    let message = format!("{} {words} one number", excerpt(&sample.line_text(row)));
    let error = Error::ambiguous(message).at_line(row.line);
    let error = error.remedy("separator", "comma", "if commas part the cells");
    let decimal = |error: Error| error.remedy("decimal", "comma", "if they are decimal marks");
    let thousands = |error: Error| error.remedy("decimal", "point", "if they group thousands");
    match as_one_cell(sample, row) {
        Content::Marked(DecimalMark::Comma, _) => decimal(error),
        Content::Marked(DecimalMark::Point, _) => thousands(error),
        _ => thousands(decimal(error)),
    }
}

/// The first row is pandas's `0,1,2`, years or wavelengths: names, or data.
fn numbers_as_names(sample: &Sample<'_>, layout: &Layout<'_>) -> Result<Option<Note>> {
    let (first, below) = (
        &sample.records[layout.first_data],
        &sample.records[layout.first_data + 1..],
    );
    // A header may have words among its numbers, and a blank over the index.
    let lacks_value =
        |column: usize| layout.is_numeric[column] && first.content(column) == Content::Missing;
    if below.is_empty() || (1..layout.width).any(lacks_value) {
        return Ok(None);
    }
    let columns: Vec<usize> = (0..layout.width)
        .filter(|&column| layout.is_numeric[column] && first.content(column).is_number())
        .collect();
    let values =
        |row: &Record<'_>| Vec::from_iter(columns.iter().map(|&column| value(row.content(column))));
    let is_whole = |row: &Record<'_>| columns.iter().all(|&column| row.is_integer(column));
    let is_years =
        |row: &Record<'_>| is_whole(row) && values(row).iter().all(|year| YEARS.contains(year));
    let names = values(first);
    if !names.is_sorted_by(|a, b| a < b) && !names.is_sorted_by(|a, b| a > b) {
        return Ok(None);
    }

    let is_only_whole = is_whole(first) && !below.iter().any(is_whole);
    let counts_up = is_whole(first)
        && names
            .first()
            .is_some_and(|name| *name == 0.0 || YEARS.contains(name))
        && names.is_sorted_by(|a, b| a + 1.0 == *b);
    let stands_apart = || {
        let least = names.iter().copied().fold(f64::INFINITY, f64::min);
        below
            .iter()
            .flat_map(values)
            .all(|value| value.is_nan() || 2.0 * value.abs() < least)
    };
    let is_doubtful = match names.len() {
        0 => false,
        1 => names == [0.0] && is_only_whole,
        count => {
            counts_up
                || is_only_whole
                || (is_years(first) && !is_years(&below[0]))
                || (count > 2 && stands_apart())
        }
    };
    let is_fraction = |column: usize| {
        let mut numbers = below
            .iter()
            .filter(|row| row.content(column).is_number())
            .peekable();
        numbers.peek().is_some() && numbers.all(|row| !row.is_integer(column))
    };
    let doubt = |words: &str| {
        let message = format!(
            "{} {words} numbers that name the columns",
            excerpt(&sample.line_text(first))
        );
        let error = Error::ambiguous(message).at_line(first.line);
        error.remedy("header", "yes", "if they are names").remedy(
            "header",
            "no",
            "if they are data",
        )
    };
    match counts_up && names.len() > 1 && columns.iter().copied().all(is_fraction) {
        true => Err(doubt("may be data, or")),
        false => Ok(is_doubtful.then(|| Note::of_doubt(&doubt("was read as data, but could be")))),
    }
}

/// The name of the only column is like `about 12` or `(12)`, so it may be a spoilt value.
fn value_as_name(sample: &Sample<'_>, layout: &Layout<'_>) -> Option<Note> {
    let header = &sample.records[layout.header?];
    let is_like_value = header.numbers() == 0 && (header.has_quantities() || header.has_numeral());
    (layout.width == 1 && is_like_value).then(|| {
        let name = excerpt(&sample.line_text(header));
        let message = format!("{name} was read as the column's name, but could be a spoilt value");
        let doubt = Error::ambiguous(message).at_line(header.line);
        Note::of_doubt(&doubt.remedy("header", "yes", "if it is the name"))
    })
}

/// A cell's number, with any mark taken as decimal; NaN if it has none.
fn value(content: Content) -> f64 {
    match content {
        Content::Plain(value)
        | Content::Marked(_, value)
        | Content::Either {
            as_decimal: value, ..
        } => value,
        Content::Missing | Content::Text => f64::NAN,
    }
}

/// A column with `700` and `1.200`, in a table whose other numbers show no decimal mark. A program
/// that wrote three decimals would have written `700.000`.
pub(crate) fn thousands_or_decimals(data: &[Record<'_>], columns: &[usize]) -> Option<Note> {
    let is_marked = |row: &Record<'_>| {
        columns
            .iter()
            .any(|&column| matches!(row.content(column), Content::Marked(..)))
    };
    let doubtful = |&column: &usize| {
        let is_grouped = |row: &&Record<'_>| {
            matches!(
                row.content(column),
                Content::Either {
                    written: DecimalMark::Point,
                    ..
                }
            )
        };
        let row = data.iter().find(is_grouped)?;
        data.iter()
            .any(|row| row.is_integer(column))
            .then_some((row, column))
    };
    let (row, column) = columns
        .iter()
        .find_map(doubtful)
        .filter(|_| !data.iter().any(is_marked))?;
    let text = excerpt(&row.cells[column].text());
    let doubt = Error::ambiguous(format!(
        "{text} was read with a decimal point, but the point could group thousands"
    ));
    let doubt = doubt.at_line(row.line).at_column(column + 1);
    Some(Note::of_doubt(
        &doubt
            .remedy("decimal", "comma", "if it does")
            .remedy("decimal", "point", "if not"),
    ))
}
