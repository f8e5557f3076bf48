//! The banner and the size line of a Matrix Market file.

use crate::error::excerpt;
use crate::text::{Lines, decode, first_line};
use crate::triplets::require_indexable;
use crate::{Error, Result, Scalar};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Symmetry {
    General,
    Symmetric,
    Skew,
    Hermitian,
}

impl Symmetry {
    /// The entry across the diagonal from `value`.
    #[inline(always)]
    pub(super) fn mirror<T: Scalar>(self, value: T) -> T {
        match self {
            Self::General | Self::Symmetric => value,
            Self::Skew => -value,
            Self::Hermitian => value.conjugate(),
        }
    }
}

#[derive(Debug)]
pub(super) struct Banner {
    pub(super) is_vector: bool,
    pub(super) is_sparse: bool,
    /// 0 for a pattern, 2 for complex numbers.
    pub(super) numbers_per_value: usize,
    pub(super) symmetry: Symmetry,
    pub(super) rows: usize,
    pub(super) columns: usize,
    /// The lines of data.
    pub(super) entries: usize,
}

pub(crate) fn has_banner(text: &[u8]) -> bool {
    const NAME: &[u8] = b"MatrixMarket";
    let line = first_line(text.trim_ascii_start());
    let signs = line.iter().take_while(|&&byte| byte == b'%').count();
    let name = line[signs..].trim_ascii_start().get(..NAME.len());
    signs > 0 && name.is_some_and(|name| name.eq_ignore_ascii_case(NAME))
}

impl Banner {
    pub(super) fn read(lines: &mut Lines) -> Result<Self> {
        let (number, line) = next_line(lines, |line| !line.is_empty())?;
        let mut banner = Self::parse(&line).map_err(|error| error.at_line(number))?;
        let (number, line) = next_line(lines, |line| !line.is_empty() && !line.starts_with('%'))?;
        banner
            .parse_sizes(&line)
            .map_err(|error| error.at_line(number))?;
        Ok(banner)
    }

    fn parse(line: &str) -> Result<Self> {
        let lower = line.to_lowercase();
        let words: Vec<_> = lower
            .trim_start_matches('%')
            .split_whitespace()
            .take(6)
            .collect();
        let ["matrixmarket", object, layout, field, symmetry] = words[..] else {
            return Err(Error::malformed(format!(
                "a Matrix Market file starts with a banner such as \"%%MatrixMarket matrix coordinate real general\", but this is {}",
                excerpt(line)
            )));
        };
        let fields = [
            ("real", 1),
            ("double", 1),
            ("integer", 1),
            ("unsigned-integer", 1),
            ("complex", 2),
            ("pattern", 0),
        ];
        let symmetries = [
            ("general", Symmetry::General),
            ("symmetric", Symmetry::Symmetric),
            ("skew-symmetric", Symmetry::Skew),
            ("hermitian", Symmetry::Hermitian),
        ];
        let banner = Self {
            is_vector: one_of(object, &[("matrix", false), ("vector", true)])?,
            is_sparse: one_of(layout, &[("coordinate", true), ("array", false)])?,
            numbers_per_value: one_of(field, &fields)?,
            symmetry: one_of(symmetry, &symmetries)?,
            rows: 0,
            columns: 1,
            entries: 0,
        };
        match banner.is_sparse || banner.numbers_per_value > 0 {
            true => Ok(banner),
            false => Err(Error::malformed(
                "an array cannot be a pattern: it has no places, only values",
            )),
        }
    }

    fn parse_sizes(&mut self, line: &str) -> Result<()> {
        let sizes: Option<Vec<usize>> = line
            .split_whitespace()
            .take(4)
            .map(|size| size.parse().ok())
            .collect();
        match (self.is_vector, self.is_sparse, sizes.as_deref()) {
            (false, true, Some(&[rows, columns, entries])) => {
                (self.rows, self.columns, self.entries) = (rows, columns, entries)
            }
            (false, false, Some(&[rows, columns])) => (self.rows, self.columns) = (rows, columns),
            (true, true, Some(&[rows, entries])) => (self.rows, self.entries) = (rows, entries),
            (true, false, Some(&[rows])) => self.rows = rows,
            _ => {
                let sides = if self.is_vector {
                    "length"
                } else {
                    "rows columns"
                };
                let (entries, line) = (if self.is_sparse { " entries" } else { "" }, excerpt(line));
                return Err(Error::malformed(format!(
                    "the size line must be \"{sides}{entries}\", but it is {line}"
                )));
            }
        }
        let (rows, columns) = (self.rows, self.columns);
        if self.symmetry != Symmetry::General && rows != columns {
            return Err(Error::malformed(format!(
                "a matrix with a symmetry must be square, but this is {rows} × {columns}"
            )));
        }
        if self.is_sparse {
            return require_indexable(rows, columns);
        }
        let all = rows.checked_mul(columns);
        let all = all.ok_or_else(|| {
            Error::too_large(format!(
                "the header claims a {rows} × {columns} array, which no file can hold"
            ))
        })?;
        self.entries = match self.symmetry {
            Symmetry::General => all,
            Symmetry::Skew => (all - rows) / 2,
            Symmetry::Symmetric | Symmetry::Hermitian => (all - rows) / 2 + rows,
        };
        Ok(())
    }

    /// Where an array's column starts.
    pub(super) fn first_stored_row(&self, column: usize) -> usize {
        match self.symmetry {
            Symmetry::General => 0,
            Symmetry::Skew => column + 1,
            Symmetry::Symmetric | Symmetry::Hermitian => column,
        }
    }

    pub(super) fn require_no_more_than_claimed(&self, found: usize) -> Result<()> {
        match found <= self.entries {
            true => Ok(()),
            false => Err(Error::malformed(format!(
                "the header claims {} entries, but the file has more",
                self.entries
            ))),
        }
    }

    pub(super) fn require_all_claimed(&self, found: usize) -> Result<()> {
        match found == self.entries {
            true => Ok(()),
            false => Err(Error::malformed(format!(
                "the file is cut short: its header claims {} entries, but it has {found}",
                self.entries
            ))),
        }
    }
}

/// The next line that is `wanted`, trimmed, with its number.
fn next_line(lines: &mut Lines, wanted: fn(&str) -> bool) -> Result<(usize, String)> {
    loop {
        let number = lines.next_line();
        let line = lines.take_line()?.ok_or_else(|| {
            Error::malformed("the file is cut short: it ends before the size line")
        })?;
        let line = decode(&line);
        if wanted(line.trim()) {
            return Ok((number, line.trim().to_owned()));
        }
    }
}

fn one_of<V: Copy>(word: &str, known: &[(&str, V)]) -> Result<V> {
    let found = known.iter().find(|(name, _)| *name == word);
    found.map(|(_, value)| *value).ok_or_else(|| {
        let names: Vec<_> = known.iter().map(|(name, _)| *name).collect();
        Error::malformed(format!(
            "the banner has {} in place of one of: {}",
            excerpt(word),
            names.join(", ")
        ))
    })
}
