//! From a table's form and the user's options to a plan for parsing its rows.

use std::sync::OnceLock;

use crate::error::counted;
use crate::frame::Choice;
use crate::table::form::{
    self, Content, Convention, DecimalMark, Dialect, Layout, Record, Sample, Separator,
};
use crate::text::count_lines;
use crate::{Error, Note, Reader, Result};

/// What to do with a cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// Parse it into this place of the row.
    Value(usize),
    /// The same for a column of percentages.
    Percent(usize),
    /// It is a level of this one of the categories.
    Level(usize),
    Skip,
    /// It has been blank so far and has no name, so it must stay blank.
    Blank,
}

pub(super) struct Plan {
    pub(super) dialect: Dialect,
    pub(super) convention: Convention,
    pub(super) choice: Choice,
    /// These are for all of the file's columns.
    pub(super) roles: Vec<Role>,
    pub(super) is_numeric: Vec<bool>,
    pub(super) has_text: Vec<bool>,
    /// The percent or currency sign that each has shown.
    pub(super) signs: Vec<OnceLock<char>>,
    /// Set once a level or label is not UTF-8.
    pub(super) has_legacy_text: OnceLock<()>,
    /// Where the data start in the sample's text, and the lines of the file from and to which they go.
    pub(super) start: usize,
    pub(super) first_line: usize,
    pub(super) last_line: Option<usize>,
    pub(super) is_from_octave: bool,
    /// The empty rows just above the data that may stand for missing values.
    pub(super) unfilled: usize,
    /// The sample's bytes for each row.
    pub(super) row_bytes: usize,
    pub(super) notes: Vec<Note>,
}

impl Plan {
    pub(super) fn new(sample: &Sample<'_>, options: &Reader) -> Result<Self> {
        let layout = Layout::find(sample, options)?;
        let data = &sample.records[layout.first_data..];
        let Some(first) = data.first() else {
            return Err(Error::malformed("the table has no rows of data"));
        };
        let dialect = Dialect {
            width: layout.width,
            ..sample.dialect()
        };
        let start = first.place - rows_taken_for_comments(sample, &layout, dialect);
        let mut notes = form::weigh(sample, &layout, options)?;
        notes.extend(
            form::preamble_notes(sample, &layout, start)
                .into_iter()
                .map(Note::new),
        );
        let names = form::names(sample, &layout, options, &mut notes);
        let (mut roles, usual) = usual_columns(&names, layout.width, data);
        let is_index =
            |column: &usize| roles[*column] == Role::Skip && usual.binary_search(column).is_err();
        let indices: Vec<usize> = (0..layout.width).filter(is_index).collect();
        let choice = Choice::new(names, layout.width, (usual, &indices), options)?;
        let mut numeric = Vec::new();
        for (place, (column, category)) in choice.places().enumerate() {
            roles[column] = match category {
                Some(category) => Role::Level(category),
                None if holds_percentages(data, column) => Role::Percent(place),
                None => Role::Value(place),
            };
            numeric.extend(category.is_none().then_some(column));
        }
        if options.wanted.columns.is_empty() && options.wanted.schema.is_none() {
            notes.extend(
                unusual_column_notes(&roles, &indices, &choice)
                    .into_iter()
                    .map(Note::new),
            );
        }
        let convention = convention(data, &numeric, sample.separator, options);
        match (options.decimal, convention.mark) {
            (None, DecimalMark::Comma) => notes.push(Note::new("read commas as decimal marks")),
            (None, _) if sample.separator != Separator::Comma && convention.is_mark_known => {
                notes.extend(form::thousands_or_decimals(data, &numeric))
            }
            _ => {}
        }
        let above = sample.text[..start].split_inclusive(|&byte| byte == b'\n');
        let empty_rows = above
            .clone()
            .rev()
            .take_while(|line| sample.separator.is_empty_row(line));
        let is_under_title =
            layout.header.is_none() && empty_rows.clone().count() < above.clone().count();
        let has_text = |column: usize| data.iter().any(|row| row.content(column) == Content::Text);
        Ok(Self {
            dialect,
            convention,
            choice,
            roles,
            has_text: (0..layout.width).map(has_text).collect(),
            signs: vec![OnceLock::new(); layout.width],
            has_legacy_text: OnceLock::new(),
            start,
            first_line: first.line - count_lines(&sample.text[start..first.place]),
            last_line: options.last_line,
            is_from_octave: above
                .clone()
                .any(|line| line.starts_with(form::OCTAVE_VARIABLE))
                && above.clone().any(|line| line.starts_with(b"# type: ")),
            unfilled: empty_rows
                .filter(|line| !is_under_title && dialect.is_unfilled(line))
                .count(),
            row_bytes: (data[data.len() - 1].place - first.place) / data.len(),
            is_numeric: layout.is_numeric,
            notes,
        })
    }
}

/// The bytes of rows such as `# of beds,3,4` between the header and the sample's first row, which
/// could not be told from comments before the width was known.
fn rows_taken_for_comments(sample: &Sample<'_>, layout: &Layout<'_>, dialect: Dialect) -> usize {
    let above = sample.text[..sample.records[layout.first_data].place]
        .split_inclusive(|&byte| byte == b'\n');
    let is_row = |line: &&[u8]| sample.dialect().is_comment(line) && !dialect.is_comment(line);
    above
        .rev()
        .take_while(is_row)
        .filter(|_| layout.header.is_some())
        .map(<[u8]>::len)
        .sum()
}

/// By its first number that tells, since 0 and 0% are the same.
fn holds_percentages(data: &[Record<'_>], column: usize) -> bool {
    let telling = |row: &Record<'_>| {
        let content = Some(row.content(column)).filter(|content| content.is_number())?;
        let is_percent = row.cells[column].bytes.ends_with(b"%");
        (is_percent || content != Content::Plain(0.0)).then_some(is_percent)
    };
    data.iter().find_map(telling).unwrap_or(false)
}

/// The columns to take if none is named: not pandas's index, nor those with no name and no value.
fn usual_columns(names: &[String], width: usize, data: &[Record<'_>]) -> (Vec<Role>, Vec<usize>) {
    let is_blank = |column: usize| {
        names.get(column).is_none_or(String::is_empty)
            && data.iter().all(|row| row.is_blank(column))
    };
    let roles: Vec<_> = (0..width)
        .map(|column| {
            if width > 1 && is_blank(column) {
                Role::Blank
            } else {
                Role::Skip
            }
        })
        .collect();
    // An index of several levels has no name over any.
    let leading = names.iter().take_while(|name| name.is_empty()).count();
    let unnamed = if leading < names.len() {
        leading
    } else {
        leading.min(1)
    };
    let is_index = |column: usize| {
        let name = names.get(column).map(String::as_str);
        width > 1
            && name.is_some_and(|name| {
                column < unnamed || name == "Unnamed: 0" || name.starts_with("Unnamed: 0.")
            })
    };
    let usual = (0..width)
        .filter(|&column| roles[column] == Role::Skip && !is_index(column))
        .collect();
    (roles, usual)
}

fn unusual_column_notes(roles: &[Role], indices: &[usize], choice: &Choice) -> Vec<String> {
    let is_unused = |&&column: &&usize| {
        roles[column] == Role::Skip
            && !choice.label_columns.contains(&column)
            && choice.selection.labels != Some(column)
    };
    let mut notes: Vec<_> = (indices.iter().filter(is_unused))
        .map(|column| format!("skipped column {}, an index with no name", column + 1))
        .collect();
    let blank = roles.iter().filter(|&&role| role == Role::Blank).count();
    if blank > 0 {
        notes.push(format!(
            "skipped {} with no name and no values",
            counted(blank, "column")
        ));
    }
    notes
}

/// The convention of the first number that shows one.
fn convention(
    data: &[Record<'_>],
    chosen: &[usize],
    separator: Separator,
    options: &Reader,
) -> Convention {
    if let Some(mark) = options.decimal {
        return Convention {
            mark,
            is_mark_known: true,
            groups_thousands: true,
        };
    }
    let cells = data.iter().flat_map(|row| {
        chosen
            .iter()
            .filter_map(move |&column| Some((*row.cells.get(column)?, row.content(column))))
    });
    let mut marked = cells
        .filter_map(|(cell, content)| match content {
            Content::Marked(mark, _) => Some((mark, cell)),
            _ => None,
        })
        .peekable();
    let shown = marked.peek().map(|(mark, _)| *mark);
    let mark = shown.unwrap_or(DecimalMark::Point);
    let other = if mark == DecimalMark::Point {
        b','
    } else {
        b'.'
    };
    Convention {
        mark,
        // Semicolons come from the countries where `1.234` is over a thousand.
        is_mark_known: shown.is_some() || separator != Separator::Semicolon,
        groups_thousands: marked.any(|(shown, cell)| shown == mark && cell.bytes.contains(&other)),
    }
}
