//! From a table's sample and the user's options to a plan for parsing its rows.

use super::cells::{Dialect, Separator};
use super::doubts;
use super::layout::Layout;
use super::levels::Levels;
use super::number::{Content, Convention, DecimalMark};
use super::sample::{Record, Sample};
use super::write::unguarded;
use crate::error::{counted, excerpt};
use crate::loaded::Labels;
use crate::schema::Category;
use crate::selection::{Selection, Wanted};
use crate::{Error, Note, Reader, Result, Schema};

/// What to do with a cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// Parse it into this place of the row.
    Value(usize),
    /// It is a level of this one of the categories.
    Level(usize),
    Skip,
    /// It has been blank so far and has no name, so it must stay blank.
    Blank,
}

pub(super) struct Plan {
    pub(super) dialect: Dialect,
    pub(super) convention: Convention,
    pub(super) roles: Vec<Role>,
    /// Of all the file's columns; empty if it has no header.
    pub(super) names: Vec<String>,
    pub(super) is_numeric: Vec<bool>,
    pub(super) labels: Labels,
    /// A parsed row is this many values or codes of levels, then any target, then any weight.
    pub(super) columns: usize,
    pub(super) has_target: bool,
    pub(super) has_weights: bool,
    /// With no levels, unless they are all known beforehand.
    pub(super) schema: Schema,
    pub(super) known_levels: Option<Levels>,
    /// The column whose text is kept for each row.
    pub(super) label_column: Option<usize>,
    pub(super) keeps_labels: bool,
    /// Such a table keeps missing values as NaN, until it is known which of its rows are used.
    pub(super) is_transposed: bool,
    /// What is chosen only after transposing.
    pub(super) wanted_later: Wanted,
    pub(super) drops_missing: bool,
    /// Where the data start in the sample's text, and on which line of the file.
    pub(super) start: usize,
    pub(super) first_line: usize,
    /// The rows of empty cells just above the data.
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
        let mut notes = doubts::weigh(sample, &layout, options)?;
        notes.extend(preamble_notes(sample, &layout).into_iter().map(Note::new));
        let names = names(sample, &layout, options, &mut notes);
        let (mut roles, usual) = usual_columns(&names, layout.width, data);
        let (wanted, wanted_later) = match options.transpose {
            true => options.wanted.split_at_header(&names),
            false => (options.wanted.clone(), Wanted::default()),
        };
        let selection = wanted.resolve(&names, layout.width, usual.clone())?;
        let chosen = assign_roles(&mut roles, &selection);
        let keeps_labels =
            options.transpose || options.keep_labels.unwrap_or(selection.labels.is_some());
        let label_column = selection
            .labels
            .or_else(|| indices(&roles, &usual).next())
            .filter(|_| keeps_labels);
        if wanted.columns.is_empty() && wanted.schema.is_none() {
            let labelling = label_column.or(selection.labels);
            notes.extend(
                unusual_column_notes(&roles, &usual, labelling)
                    .into_iter()
                    .map(Note::new),
            );
        }
        let convention = convention(data, &chosen, sample.separator, options);
        if convention.mark == DecimalMark::Comma && options.decimal.is_none() {
            notes.push(Note::new("read commas as decimal marks"));
        }
        let mut labels = Labels::of(&selection, &names);
        let known_levels = wanted.schema.as_ref().map(Levels::of);
        let schema = wanted.schema.unwrap_or_else(|| Schema {
            categories: (selection.categorical.iter())
                .map(|&place| Category {
                    place,
                    levels: Vec::new(),
                })
                .collect(),
            drops_first_level: options.drop_first_level,
            ..Schema::numeric(selection.columns.len(), labels.columns.clone())
        });
        if schema.has_categories() {
            labels.columns = schema.column_names();
        }

        Ok(Self {
            dialect: sample.dialect(),
            convention,
            roles,
            labels,
            names,
            is_numeric: layout.is_numeric,
            columns: selection.columns.len(),
            has_target: selection.target.is_some(),
            has_weights: selection.weights.is_some(),
            schema,
            known_levels,
            label_column,
            keeps_labels,
            is_transposed: options.transpose,
            wanted_later,
            drops_missing: options.drop_missing,
            start: first.place,
            first_line: first.line,
            unfilled: (sample.text[..first.place]
                .split_inclusive(|&byte| byte == b'\n')
                .rev())
            .take_while(|line| sample.separator.is_empty_row(line))
            .filter(|line| sample.separator.has_cells(line))
            .count(),
            row_bytes: (data[data.len() - 1].place - first.place) / data.len(),
            notes,
        })
    }

    /// Those of the levels in a parsed row.
    pub(super) fn codes(&self, row: &[f64]) -> impl Iterator<Item = u32> {
        self.schema
            .categories
            .iter()
            .map(|category| row[category.place] as u32)
    }

    pub(super) fn row_length(&self) -> usize {
        self.columns + usize::from(self.has_target) + usize::from(self.has_weights)
    }
}

/// Returns the columns that hold numbers.
fn assign_roles(roles: &mut [Role], selection: &Selection) -> Vec<usize> {
    let beside = selection.target.iter().chain(&selection.weights);
    let mut numeric = Vec::new();
    for (place, &column) in selection.columns.iter().chain(beside).enumerate() {
        roles[column] = match selection.categorical.binary_search(&place) {
            Ok(category) => Role::Level(category),
            Err(_) => {
                numeric.push(column);
                Role::Value(place)
            }
        };
    }
    numeric
}

fn preamble_notes(sample: &Sample<'_>, layout: &Layout<'_>) -> Vec<String> {
    const MOST_QUOTED: usize = 5;
    let (above, first) = (
        &sample.records[..layout.first_data],
        &sample.records[layout.first_data],
    );
    let skipped: Vec<_> = (0..above.len())
        .filter(|&place| Some(place) != layout.header)
        .map(|place| &above[place])
        .collect();
    let quote = |record: &&Record<'_>| {
        format!(
            "skipped line {}, above the data: {}",
            record.line,
            excerpt(&sample.line_text(record))
        )
    };
    let mut notes: Vec<_> = skipped.iter().take(MOST_QUOTED).map(quote).collect();
    if skipped.len() > MOST_QUOTED {
        notes.push(format!(
            "skipped {} above the data",
            counted(skipped.len() - MOST_QUOTED, "more line")
        ));
    }
    let dialect = sample.dialect();
    let lines = sample.text[..first.place].split_inclusive(|&byte| byte == b'\n');
    let comments = lines.filter(|line| dialect.is_comment(line)).count();
    if let Some(header) = &layout.commented_header {
        notes.push(format!(
            "took the column names from the comment on line {}",
            header.line
        ));
    }
    if layout.header.is_none() && sample.usual_width() > layout.width {
        notes.push("skipped the empty cells at the end of each row".to_owned());
    }
    let comments = comments.saturating_sub(usize::from(layout.commented_header.is_some()));
    if comments > 0 {
        notes.push(format!(
            "skipped {} above the data",
            counted(comments, "comment line")
        ));
    }
    notes
}

fn names(
    sample: &Sample<'_>,
    layout: &Layout<'_>,
    options: &Reader,
    notes: &mut Vec<Note>,
) -> Vec<String> {
    let Some(header) = layout
        .header
        .map(|place| &sample.records[place])
        .or(layout.commented_header.as_ref())
    else {
        return Vec::new();
    };
    if options.encoding.is_none()
        && header
            .cells
            .iter()
            .any(|cell| str::from_utf8(cell.bytes).is_err())
    {
        let doubt =
            Error::ambiguous("the column names are not UTF-8, and were read as Windows-1252");
        notes.push(Note::of_doubt(&doubt.remedy(
            "encoding",
            "",
            "if they look garbled",
        )));
    }
    let corner = layout.is_header_short.then(String::new);
    let names = corner
        .into_iter()
        .chain(header.cells.iter().map(|cell| unguarded(cell.text())));
    names.take(layout.width).collect()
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
    let is_index = |column: usize| {
        let name = names.get(column).map(String::as_str);
        width > 1
            && name.is_some_and(|name| {
                (column == 0 && name.is_empty())
                    || name == "Unnamed: 0"
                    || name.starts_with("Unnamed: 0.")
            })
    };
    let usual = (0..width)
        .filter(|&column| roles[column] == Role::Skip && !is_index(column))
        .collect();
    (roles, usual)
}

/// The columns that were passed over as an index.
fn indices(roles: &[Role], usual: &[usize]) -> impl Iterator<Item = usize> {
    (0..roles.len())
        .filter(|column| roles[*column] == Role::Skip && usual.binary_search(column).is_err())
}

fn unusual_column_notes(roles: &[Role], usual: &[usize], labelling: Option<usize>) -> Vec<String> {
    let indices = indices(roles, usual).filter(|&column| Some(column) != labelling);
    let mut notes: Vec<_> = indices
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
