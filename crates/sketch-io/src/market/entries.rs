//! The data lines of a Matrix Market file.

use std::ops::Range;

use super::banner::{Banner, Symmetry};
use crate::error::excerpt;
use crate::text::{Chunk, count_lines, decode, first_line, leading_digits, leading_number};
use crate::triplets::Triplets;
use crate::{Complex64, Error, Result, Scalar};

/// The lines that were read, and for a matrix with a symmetry, where they lay.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Tally {
    pub(super) entries: usize,
    pub(super) above: usize,
    pub(super) below: usize,
    /// Not counting zeros.
    pub(super) on_diagonal: usize,
}

impl Tally {
    pub(super) fn add(&mut self, other: Self) {
        self.entries += other.entries;
        self.above += other.above;
        self.below += other.below;
        self.on_diagonal += other.on_diagonal;
    }
}

/// The entries in rows `kept`, mirrored ones included, with rows counted from the first of those.
pub(super) fn parse_coordinates<T: Scalar>(
    chunk: &Chunk,
    banner: &Banner,
    kept: &Range<usize>,
) -> Result<(Triplets<T>, Tally)> {
    let (mut run, mut tally) = (
        Triplets::with_capacity(count_lines(&chunk.bytes)),
        Tally::default(),
    );
    let mut keep = |row: usize, column: usize, value: T| {
        if kept.contains(&row) {
            run.push((row - kept.start) as u32, column as u32, value);
        }
    };
    let mut cursor = Cursor {
        bytes: &chunk.bytes,
        place: 0,
    };
    while let Some(start) = cursor.next_entry() {
        let Some((row, column, value)) = cursor.coordinate::<T>(banner) else {
            return Err(bad_line(chunk, start, banner));
        };
        if !(1..=banner.rows).contains(&row) || !(1..=banner.columns).contains(&column) {
            let (rows, columns) = (banner.rows, banner.columns);
            let message = format!(
                "the entry at row {row}, column {column} is outside the {rows} × {columns} matrix, whose indices start at 1"
            );
            return Err(Error::malformed(message).at_line(chunk.line_at(start)));
        }
        tally.entries += 1;
        keep(row - 1, column - 1, value);
        if banner.symmetry != Symmetry::General {
            tally.above += usize::from(row < column);
            tally.below += usize::from(row > column);
            match row == column {
                true => tally.on_diagonal += usize::from(!value.is_zero()),
                false => keep(column - 1, row - 1, banner.symmetry.mirror(value)),
            }
        }
    }
    Ok((run, tally))
}

/// The values of an array, one on each line.
pub(super) fn parse_values<T: Scalar>(chunk: &Chunk, banner: &Banner) -> Result<Vec<T>> {
    let mut values = Vec::with_capacity(count_lines(&chunk.bytes));
    let mut cursor = Cursor {
        bytes: &chunk.bytes,
        place: 0,
    };
    while let Some(start) = cursor.next_entry() {
        values.push(
            cursor
                .last_value(banner)
                .ok_or_else(|| bad_line(chunk, start, banner))?,
        );
    }
    Ok(values)
}

#[cold]
fn bad_line(chunk: &Chunk, start: usize, banner: &Banner) -> Error {
    let indices = if !banner.is_sparse {
        0
    } else {
        2 - usize::from(banner.is_vector)
    };
    let value: &[_] = [&[][..], &["value"], &["real", "imaginary"]][banner.numbers_per_value];
    let form = [&["row", "column"][..indices], value].concat().join(" ");
    let line = excerpt(&decode(first_line(&chunk.bytes[start..])));
    Error::malformed(format!(
        "the entry must be \"{form}\" in numbers, but it is {line}"
    ))
    .at_line(chunk.line_at(start))
}

/// A place in text that ends in `\n`.
struct Cursor<'a> {
    bytes: &'a [u8],
    place: usize,
}

impl Cursor<'_> {
    /// Moves past blank lines and comments.
    #[inline(always)]
    fn next_entry(&mut self) -> Option<usize> {
        loop {
            match self.bytes.get(self.place)? {
                b' ' | b'\t' | b'\n' => self.place += 1,
                b'%' => self.place += first_line(&self.bytes[self.place..]).len(),
                _ => return Some(self.place),
            }
        }
    }

    #[inline(always)]
    fn coordinate<T: Scalar>(&mut self, banner: &Banner) -> Option<(usize, usize, T)> {
        let row = self.index()?;
        let column = if banner.is_vector { 1 } else { self.index()? };
        Some((row, column, self.last_value(banner)?))
    }

    /// The value that ends the line.
    #[inline(always)]
    fn last_value<T: Scalar>(&mut self, banner: &Banner) -> Option<T> {
        let real = if banner.numbers_per_value > 0 {
            self.number()?
        } else {
            1.0
        };
        let imaginary = if T::IS_COMPLEX && banner.numbers_per_value > 1 {
            self.number()?
        } else {
            0.0
        };
        let is_at_end = *self.bytes.get(self.place)? == b'\n';
        self.place += 1;
        is_at_end.then(|| Complex64::new(real, imaginary).convert())
    }

    #[inline(always)]
    fn index(&mut self) -> Option<usize> {
        const MOST_DIGITS: usize = 18;
        let start = self.place;
        let (mut index, count) = self
            .bytes
            .get(start..)?
            .first_chunk()
            .map_or((0, 0), leading_digits);
        self.place += count;
        while let digit @ 0..=9 = self.bytes.get(self.place)?.wrapping_sub(b'0') {
            index = index.wrapping_mul(10).wrapping_add(digit.into());
            self.place += 1;
        }
        let has_digits = (1..=MOST_DIGITS).contains(&(self.place - start));
        self.end_word()?;
        index.try_into().ok().filter(|_| has_digits)
    }

    #[inline(always)]
    fn number(&mut self) -> Option<f64> {
        let (value, length) = leading_number(self.bytes.get(self.place..)?, Some(b'.'))?;
        self.place += length;
        self.end_word().map(|()| value)
    }

    /// Moves past the blanks that must follow a word, unless the line ends.
    #[inline(always)]
    fn end_word(&mut self) -> Option<()> {
        let start = self.place;
        loop {
            match self.bytes.get(self.place)? {
                b' ' | b'\t' => self.place += 1,
                &next => return (next == b'\n' || self.place > start).then_some(()),
            }
        }
    }
}
