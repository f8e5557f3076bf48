//! Numbers, names and tables as people read them.

use sketch_core::{Complex64, Scalar};

/// Longer tables lose their middle rows.
const LONGEST_TABLE: usize = 40;

/// `value` to this many significant digits, with an exponent only where that is shorter.
pub(crate) fn significant(value: f64, digits: usize) -> String {
    if value == 0.0 || !value.is_finite() {
        return (value + 0.0).to_string();
    }
    let scientific = format!("{value:.*e}", digits - 1);
    let exponent = scientific.rsplit('e').next().and_then(|it| it.parse().ok());
    match exponent.unwrap_or(i64::MAX) {
        exponent if (-3..digits as i64).contains(&exponent) => {
            format!("{value:.*}", (digits as i64 - 1 - exponent) as usize)
        }
        _ => scientific,
    }
}

/// A result, to about the digits that its type holds.
pub(crate) fn number<T: Scalar>(value: T) -> String {
    let digits = if T::EPSILON > 1e-10 { 6 } else { 10 };
    let value: Complex64 = value.convert();
    let real = significant(value.re, digits);
    if !T::IS_COMPLEX {
        return real;
    }
    let sign = if value.im < 0.0 { '-' } else { '+' };
    format!("{real} {sign} {}i", significant(value.im.abs(), digits))
}

/// An error or another estimate.
pub(crate) fn rough(value: f64) -> String {
    significant(value, 3)
}

pub(crate) fn percent(share: f64) -> String {
    format!("{:.2}%", 100.0 * share)
}

/// The first few of these, for a sentence.
pub(crate) fn some_of(names: &[String]) -> String {
    const MOST: usize = 12;
    let shown = Vec::from_iter(
        names
            .iter()
            .take(MOST)
            .map(|name| printable(&shortened(name))),
    )
    .join(", ");
    match names.len().saturating_sub(MOST) {
        0 => shown,
        rest => format!("{shown} and {rest} more"),
    }
}

pub(crate) fn duration(seconds: f64) -> String {
    match seconds {
        ..1.0 => format!("{} ms", rough(seconds * 1e3)),
        _ => format!("{seconds:.2} s"),
    }
}

pub(crate) fn bytes(count: u64) -> String {
    indicatif::HumanBytes(count).to_string()
}

/// The word for a choice on the command line.
pub(crate) fn name_of(choice: &impl clap::ValueEnum) -> String {
    let value = choice.to_possible_value();
    value.map(|it| it.get_name().to_owned()).unwrap_or_default()
}

/// "1 pass" or "2 passes".
pub(crate) fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

/// A user's text with its control characters spelled out, so that a terminal or an XML parser
/// takes it as text.
pub(crate) fn printable(text: &str) -> String {
    let spell = |letter: char| match sketch_io::is_obeyed(letter)
        || matches!(letter, '\u{fffe}' | '\u{ffff}')
    {
        true => letter.escape_default().to_string(),
        false => letter.to_string(),
    };
    text.chars().map(spell).collect()
}

/// A name that a line has room for.
pub(crate) fn shortened(name: &str) -> String {
    const LONGEST: usize = 60;
    match name.char_indices().nth(LONGEST) {
        Some((end, _)) => format!("{}…", &name[..end]),
        None => name.to_owned(),
    }
}

/// A table whose first column is set to the left and the others to the right.
pub(crate) fn table(header: &[impl AsRef<str>], rows: impl Iterator<Item = Vec<String>>) -> String {
    let header = header.iter().map(|cell| cell.as_ref().to_owned()).collect();
    let rows = rows.map(|mut row| {
        row.iter_mut()
            .take(1)
            .for_each(|name| *name = shortened(name));
        row
    });
    let spelled = |row: Vec<String>| row.iter().map(|cell| printable(cell)).collect();
    let rows: Vec<Vec<String>> = std::iter::once(header).chain(rows).map(spelled).collect();
    let width_of = |column: usize| {
        let cells = rows.iter().filter_map(|row| row.get(column));
        cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows[0].len()).map(width_of).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate();
        let cells = cells.map(|(column, (cell, &width))| match column {
            0 => format!("  {cell}{}", padding(cell, width)),
            _ => format!("  {}{cell}", padding(cell, width)),
        });
        cells.collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// The blanks that fill a cell to this width. `format!` would panic at a width of 65,536.
pub(crate) fn padding(cell: &str, width: usize) -> String {
    " ".repeat(width.saturating_sub(cell.chars().count()))
}

/// As [`table`], for `count` rows, of which a long list shows only the two ends.
pub(crate) fn short_table(
    header: &[impl AsRef<str>],
    count: usize,
    row: &dyn Fn(usize) -> Vec<String>,
) -> String {
    if count <= LONGEST_TABLE {
        return table(header, (0..count).map(row));
    }
    let (head, tail) = (0..15, count - 5..count);
    let note = format!(
        "  ({} more rows are in -o and --json)",
        count - head.len() - tail.len()
    );
    let rows = head.map(row).chain([vec!["…".into()]]).chain(tail.map(row));
    format!("{}\n{note}", table(header, rows))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_are_counted_after_rounding() {
        assert_eq!(significant(9.996, 3), "10.0");
        assert_eq!(significant(999.6, 3), "1.00e3");
        assert_eq!(significant(-0.001234, 3), "-0.00123");
        assert_eq!(significant(1.5e-150, 2), "1.5e-150");
        assert_eq!(significant(-0.0, 3), "0");
        assert_eq!(
            number(Complex64::new(1.0, -2.0)),
            "1.000000000 - 2.000000000i"
        );
    }
}
