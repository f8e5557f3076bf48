//! Writing tables.

use std::io::Write;

use sketch_core::{Operator, Real};

use super::form::{Content, Separator, is_formula};
use crate::captions::{Captions, RowNames};
use crate::output::for_each_dense_block;
use crate::text::push_number;
use crate::{Error, Result, Scalar};

fn row_field(names: &RowNames, row: usize, separator: Separator) -> String {
    match names {
        RowNames::Numbers(numbers) => numbers[row].to_string(),
        // No spreadsheet runs `-5`, and an apostrophe would keep it from matching its row.
        RowNames::Texts(texts) if texts[row].parse().is_ok_and(f64::is_finite) => {
            format!("\"{}\"", texts[row])
        }
        RowNames::Texts(texts) => field(&texts[row], separator),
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
    captions.require_shape((rows, columns))?;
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
        (0..rows).map_while(|row| Some(row_field(row_names?, row, separator))),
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
