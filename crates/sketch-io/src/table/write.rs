//! Writing tables.

use std::io::Write;

use sketch_core::{Operator, Real};

use super::cells::Separator;
use super::number::Content;
use crate::output::for_each_dense_block;
use crate::text::push_number;
use crate::{Error, Result, Scalar};

/// The text around a table's numbers.
#[derive(Debug, Default)]
pub(crate) struct Captions {
    pub(crate) columns: Option<Vec<String>>,
    /// With their heading.
    pub(crate) rows: Option<(String, RowNames)>,
}

#[derive(Debug)]
pub(crate) enum RowNames {
    Texts(Vec<String>),
    Numbers(Vec<usize>),
}

impl RowNames {
    fn len(&self) -> usize {
        match self {
            Self::Texts(texts) => texts.len(),
            Self::Numbers(numbers) => numbers.len(),
        }
    }

    fn field(&self, row: usize, separator: Separator) -> String {
        match self {
            Self::Numbers(numbers) => numbers[row].to_string(),
            // No spreadsheet runs `-5`, and an apostrophe would keep it from matching its row.
            Self::Texts(texts) if texts[row].parse().is_ok_and(f64::is_finite) => {
                format!("\"{}\"", texts[row])
            }
            Self::Texts(texts) => field(&texts[row], separator),
        }
    }
}

/// A name as a cell: quoted where it must be, and with an apostrophe in front where a spreadsheet
/// would run it as a formula. Reading a header takes that apostrophe off again.
fn field(name: &str, separator: Separator) -> String {
    let guard = if is_formula(name) { "'" } else { "" };
    let needs_quotes = name.contains([',', ';', '\t', '|', '"', '\n', '\r'])
        || name.starts_with(['#', '%', '`'])
        || Content::of(name.as_bytes()).is_number()
        || (separator == Separator::Blanks && (name.is_empty() || name.contains(' ')));
    match needs_quotes {
        true => format!("\"{guard}{}\"", name.replace('"', "\"\"")),
        false => format!("{guard}{name}"),
    }
}

/// Also true behind apostrophes, so that adding and removing one are inverses.
fn is_formula(name: &str) -> bool {
    let name = name.trim_start_matches('\'');
    name.starts_with(['\t', '\r']) || name.trim_start().starts_with(['=', '+', '-', '@'])
}

pub(super) fn unguarded(name: String) -> String {
    match name.strip_prefix('\'') {
        Some(formula) if is_formula(formula) => formula.to_owned(),
        _ => name,
    }
}

pub(crate) fn write<T: Scalar>(
    out: &mut dyn Write,
    a: &dyn Operator<Elem = T>,
    separator: Separator,
    captions: &Captions,
) -> Result<()> {
    let (rows, columns) = a.dimensions();
    if rows == 0 || columns == 0 {
        return Err(Error::unsupported(format!(
            "a table cannot hold a {rows} × {columns} matrix; write .npy or .mtx"
        )));
    }
    let (heading, row_names) = captions
        .rows
        .as_ref()
        .map(|(heading, names)| (heading, names))
        .unzip();
    require_count("row", row_names.map(RowNames::len), rows)?;
    require_count("column", captions.columns.as_ref().map(Vec::len), columns)?;
    if let Some(names) = &captions.columns {
        let fields: Vec<_> = heading
            .into_iter()
            .chain(names)
            .map(|name| field(name, separator))
            .collect();
        writeln!(
            out,
            "{}",
            fields.join(&char::from(separator.byte()).to_string())
        )?;
    }
    let (mut row_names, mut line) = (
        (0..rows).map_while(|row| Some(row_names?.field(row, separator))),
        Vec::new(),
    );
    for_each_dense_block(a, &mut |block| {
        for row in block.rows() {
            line.clear();
            if let Some(name) = row_names.next() {
                line.extend(name.bytes().chain([separator.byte()]));
            }
            for value in row {
                push_number(&mut line, value.real_part().as_f64());
                line.push(separator.byte());
            }
            line.pop();
            line.push(b'\n');
            out.write_all(&line)?;
        }
        Ok(())
    })
}

fn require_count(what: &str, names: Option<usize>, count: usize) -> Result<()> {
    match names {
        Some(given) if given != count => Err(Error::invalid_option(format!(
            "there are {given} {what} names for {count} {what}s"
        ))),
        _ => Ok(()),
    }
}
