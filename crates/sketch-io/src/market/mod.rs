//! The Matrix Market format.

mod banner;
mod entries;
mod write;

use std::ops::Range;

pub(crate) use banner::has_banner;
use banner::{Banner, Symmetry};
use entries::{Tally, parse_coordinates, parse_values};
pub(crate) use write::write;

use crate::error::counted;
use crate::limits::Limits;
use crate::outline::Outline;
use crate::text::{Lines, after_last_line};
use crate::triplets::{Assembly, duplicates_note};
use crate::{Error, Loaded, Matrix, Note, Result, Scalar, ScalarType};

pub(crate) struct MarketFile {
    banner: Banner,
    lines: Lines,
}

impl MarketFile {
    pub(crate) fn open(mut lines: Lines, most_bytes: Option<u64>) -> Result<Self> {
        let banner = Banner::read(&mut lines)?;
        // Each entry takes a digit and a line end, at least.
        if let Some(most) = most_bytes.filter(|&most| banner.entries as u64 > most / 2) {
            return Err(Error::malformed(format!(
                "the file is cut short: its header claims {} entries, which {most} bytes cannot hold",
                banner.entries
            )));
        }
        Ok(Self { banner, lines })
    }

    pub(crate) fn outline(&self) -> Outline {
        let banner = &self.banner;
        let halves = if banner.symmetry == Symmetry::General {
            1
        } else {
            2
        };
        Outline {
            rows: banner.rows,
            columns: banner.columns,
            scalar_type: ScalarType::with(banner.numbers_per_value == 2, true),
            entries: banner
                .is_sparse
                .then(|| banner.entries.saturating_mul(halves)),
        }
    }

    pub(crate) fn read<T: Scalar>(
        mut self,
        rows: Range<usize>,
        limits: Limits,
    ) -> Result<Loaded<T>> {
        let (matrix, notes) = match self.banner.is_sparse {
            true => self.read_sparse(rows, limits)?,
            false => (self.read_dense(rows, limits)?, Vec::new()),
        };
        let mut loaded = Loaded::new(matrix, self.banner.rows, notes);
        loaded.is_vector = self.banner.is_vector;
        Ok(loaded)
    }

    fn read_sparse<T: Scalar>(
        &mut self,
        rows: Range<usize>,
        limits: Limits,
    ) -> Result<(Matrix<T>, Vec<Note>)> {
        let (most_entries, banner) = (self.outline().entries.unwrap_or_default(), &self.banner);
        let mut assembly = Assembly::new((rows.len(), banner.columns), banner.entries, limits)?;
        if rows.len() == banner.rows {
            assembly.expect(most_entries)?;
        }
        let mut tally = Tally::default();
        let parse = |chunk: &_| parse_coordinates::<T>(chunk, banner, &rows);
        self.lines
            .parse_all(&after_last_line, &parse, &mut |(run, counts)| {
                tally.add(counts);
                banner.require_no_more_than_claimed(tally.entries)?;
                assembly.add(run)
            })?;
        banner.require_all_claimed(tally.entries)?;
        let (matrix, duplicates) = assembly.finish()?;
        if duplicates > 0 && tally.above > 0 && tally.below > 0 {
            return Err(Error::ambiguous(
                "the banner says that one triangle is stored, but both are, and entries repeat; if the file holds the whole matrix, change the banner's last word to \"general\"",
            ));
        }
        let mut notes = Vec::from_iter(duplicates_note(duplicates));
        if banner.symmetry == Symmetry::Skew && tally.on_diagonal > 0 {
            notes.push(Note::new(format!(
                "kept {} on the diagonal, where a skew-symmetric matrix has none",
                counted(tally.on_diagonal, "value")
            )));
        }
        Ok((Matrix::Sparse(matrix), notes))
    }

    fn read_dense<T: Scalar>(&mut self, rows: Range<usize>, limits: Limits) -> Result<Matrix<T>> {
        let banner = &self.banner;
        let mut dense = limits.zeros(banner.columns, rows.len())?.reversed_axes();
        let mut place = |row: usize, column: usize, value: T| {
            if rows.contains(&row) {
                dense[[row - rows.start, column]] = value;
            }
        };
        let (mut row, mut column, mut count) = (banner.first_stored_row(0), 0, 0);
        let parse = |chunk: &_| parse_values::<T>(chunk, banner);
        self.lines
            .parse_all(&after_last_line, &parse, &mut |values| {
                count += values.len();
                banner.require_no_more_than_claimed(count)?;
                for value in values {
                    place(row, column, value);
                    if banner.symmetry != Symmetry::General && row != column {
                        place(column, row, banner.symmetry.mirror(value));
                    }
                    row += 1;
                    if row == banner.rows {
                        column += 1;
                        row = banner.first_stored_row(column);
                    }
                }
                Ok(())
            })?;
        banner.require_all_claimed(count)?;
        Ok(Matrix::Dense(dense))
    }
}
