//! What comes before a table's form is told: lines to pass over, and text that is no table at all.

use super::dialect::Separator;
use crate::error::{counted, excerpt};
use crate::text::{Lines, decode, first_line};
use crate::{Error, Reader, Result};

pub(crate) const SAMPLE_BYTES: usize = 256 << 10;
pub(crate) const SAMPLE_LINES: usize = 8;
/// A sample takes some 50 bytes for each cell, so it must not be all separators.
const MOST_COLUMNS: usize = 2_000_000;
/// How Octave starts each variable of a saved workspace.
pub(crate) const OCTAVE_VARIABLE: &[u8] = b"# name: ";
/// Words in the names of its types that are not saved as a table.
const OCTAVE_NOT_IN_ROWS: [&str; 8] = [
    "sparse",
    "complex",
    "cell",
    "struct",
    "range",
    "diagonal",
    "permutation",
    "string",
];

/// Passes over the lines that the user skips, and any run of comments too long for the sample.
/// Returns the separator that Excel's `sep=;` line declares.
pub(crate) fn skip_preface(
    lines: &mut Lines,
    options: &Reader,
    notes: &mut Vec<String>,
) -> Result<Option<Separator>> {
    while lines.next_line() <= options.skip_lines && lines.take_line()?.is_some() {}
    let line = decode(first_line(lines.peek()?));
    let declared = line
        .trim_matches('"')
        .strip_prefix("sep=")
        .and_then(|sign| sign.get(..1)?.parse().ok());
    if declared.is_some() {
        notes.push(format!(
            "took the separator from line {}",
            lines.next_line()
        ));
        lines.take_line()?;
    }
    let start = lines.next_line();
    loop {
        let text = lines.sample(SAMPLE_BYTES, SAMPLE_LINES)?;
        let is_filler = |line: &&[u8]| {
            matches!(
                line.trim_ascii(),
                [] | [b'#' | b'%'] | [b'#' | b'%', b' ' | b'#' | b'%', ..]
            )
        };
        // The last of them may hold the names.
        let filler = text
            .split_inclusive(|&byte| byte == b'\n')
            .take_while(is_filler);
        let (before_last, _) = filler.fold((0, 0), |(_, end), line| (end, end + line.len()));
        if before_last < SAMPLE_BYTES / 4 {
            break;
        }
        lines.consume(before_last);
    }
    if lines.next_line() > start {
        notes.push(format!(
            "skipped {} of comments at the top",
            counted(lines.next_line() - start, "line")
        ));
    }
    Ok(declared)
}

fn require_sane_width(text: &[u8], first_line: usize) -> Result<()> {
    let signs = |line: &[u8]| {
        line.windows(2)
            .filter(|pair| {
                b",;\t|".contains(&pair[1]) || (pair[1] == b' ' && pair[0].is_ascii_alphanumeric())
            })
            .count()
    };
    match text
        .split(|&byte| byte == b'\n')
        .position(|line| line.len() > MOST_COLUMNS && signs(line) > MOST_COLUMNS)
    {
        Some(line) => Err(Error::too_large(format!(
            "the line has more than {MOST_COLUMNS} separators"
        ))
        .at_line(first_line + line)),
        None => Ok(()),
    }
}

/// Refuses text that would be misread as a table, or refused for another cause than the true one.
pub(crate) fn require_table(text: &[u8], first_line: usize) -> Result<()> {
    require_sane_width(text, first_line)?;
    let is_json = match text.trim_ascii_start() {
        [b'{', rest @ ..] => rest.trim_ascii_start().starts_with(b"\""),
        [b'[', rest @ ..] => matches!(rest.trim_ascii_start(), [b'{' | b'[', ..]),
        _ => false,
    };
    if is_json {
        return Err(Error::unsupported(
            "the file is JSON; save the table as CSV or Parquet",
        ));
    }
    let mut lines = text.split(|&byte| byte == b'\n').map(decode);
    let comments: Vec<_> = lines
        .clone()
        .take_while(|line| line.starts_with('#'))
        .collect();
    if comments
        .iter()
        .any(|line| line.as_bytes().starts_with(OCTAVE_VARIABLE))
    {
        let field = |name: &str| comments.iter().find_map(|line| line.strip_prefix(name));
        let is_not_in_rows = |kind: &&str| {
            field("# ndims: ").is_some()
                || kind
                    .split([' ', '_'])
                    .any(|word| OCTAVE_NOT_IN_ROWS.contains(&word))
        };
        let is_from_octave = field("# Created by Octave").or(field("# rows: ")).is_some();
        if let Some(kind) = field("# type: ").filter(|kind| is_from_octave && is_not_in_rows(kind))
        {
            return Err(Error::unsupported(format!(
                "the file holds Octave's type {}, which is not written in rows; save it with csvwrite, or a sparse matrix as Matrix Market",
                excerpt(kind)
            )));
        }
    }
    let first = lines
        .find(|line| !line.starts_with('#'))
        .unwrap_or_default();
    let mut words = first
        .split([' ', '\t', ',', ';'])
        .filter(|word| !word.is_empty())
        .peekable();
    match words.peek().is_some() && words.all(is_complex) {
        true => Err(Error::unsupported(
            "the table holds complex numbers, which only .npy, .npz and Matrix Market files can",
        )),
        false => Ok(()),
    }
}

/// Like `(1.5e+00-2j)` or `1+2i`.
fn is_complex(word: &str) -> bool {
    let is_number = |text: &str| text.parse::<f64>().is_ok();
    word.trim_matches(['(', ')'])
        .strip_suffix(['i', 'j'])
        .is_some_and(|parts| {
            let mut signs = parts.match_indices(['+', '-']).take(4);
            signs.any(|(place, _)| is_number(&parts[..place]) && is_number(&parts[place..]))
        })
}
