//! A table's column names, and notes on what else stood above its data.

use super::layout::Layout;
use super::sample::{Record, Sample};
use crate::error::{counted, excerpt};
use crate::{Error, Note, Reader};

pub(crate) fn preamble_notes(
    sample: &Sample<'_>,
    layout: &Layout<'_>,
    start: usize,
) -> Vec<String> {
    const MOST_QUOTED: usize = 5;
    let above = &sample.records[..layout.first_data];
    let is_header = |place: usize| {
        layout
            .header
            .is_some_and(|first| (first..=first + layout.lower_levels).contains(&place))
    };
    let skipped: Vec<_> = (0..above.len())
        .filter(|&place| !is_header(place))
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
    let lines = sample.text[..start].split_inclusive(|&byte| byte == b'\n');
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

pub(crate) fn names(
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
        notes.push(legacy_note("the column names"));
    }
    let corner = layout.is_header_short.then(String::new);
    let names = corner
        .into_iter()
        .chain(header.cells.iter().map(|cell| unguarded(cell.text())));
    let mut names: Vec<String> = names.take(layout.width).collect();
    let first_lower = layout.header.map_or(0, |place| place + 1);
    for level in &sample.records[first_lower..][..layout.lower_levels] {
        // Over the index stands the level's own name.
        for (name, cell) in names
            .iter_mut()
            .zip(&level.cells)
            .filter(|(name, _)| !name.is_empty())
        {
            *name += &format!(" {}", cell.text());
        }
    }
    if layout.lower_levels > 0 {
        notes.push(Note::new(format!(
            "joined {} rows of column names",
            layout.lower_levels + 1
        )));
    }
    names
}

pub(crate) fn legacy_note(texts: &str) -> Note {
    let doubt = Error::ambiguous(format!(
        "{texts} are not UTF-8, and were read as Windows-1252"
    ));
    Note::of_doubt(&doubt.remedy("encoding", "", "if they look garbled"))
}

/// Also true behind apostrophes, so that adding and removing one are inverses.
pub(crate) fn is_formula(name: &str) -> bool {
    let name = name.trim_start_matches('\'');
    name.starts_with(['\t', '\r']) || name.trim_start().starts_with(['=', '+', '-', '@'])
}

pub(crate) fn unguarded(name: String) -> String {
    match name.strip_prefix('\'') {
        Some(formula) if is_formula(formula) => formula.to_owned(),
        _ => name,
    }
}
