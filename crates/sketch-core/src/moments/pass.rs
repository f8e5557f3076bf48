//! One pass: its sums, whether they can be trusted, and the moments that they give.

use std::ops::Range;

use ndarray::Array1;
use sketch_dense::{GramSum, Precision};

use super::blocks::{add_block, add_with_gram};
use super::guess::Guess;
use super::{Moments, Part};
use crate::kernel::{Sums, Units, parts};
use crate::{Complex64, Operator, Real, Result, RowShare, Scalar, Storage, row_blocks};

/// The squares around the guess may be this many times those around the mean. Beyond it too many
/// digits cancel, and the pass is made again around the mean that it found.
const MOST_CANCELLATION: f64 = 64.0;
/// Scaled sums of squares that have lost nothing to the range of double or of single precision.
const DOUBLE_RANGE: Range<f64> = 1e-200..1e200;
const SINGLE_RANGE: Range<f64> = 1e-20..1e30;

/// The sums of one pass, in the units of its guess.
pub(super) struct Pass<T: Scalar> {
    guess: Guess<T>,
    rows: usize,
    /// Zeros unless the columns are centred.
    means: Vec<Complex64>,
    squares: Vec<f64>,
    is_zero: Vec<bool>,
    unstored: Vec<usize>,
    gram: Option<GramSum<T>>,
}

impl<T: Scalar> Pass<T> {
    pub(super) fn over(
        a: &dyn Operator<Elem = T>,
        mut guess: Option<Guess<T>>,
        is_centred: bool,
        precision: Option<Precision>,
    ) -> Result<Self> {
        let (rows, columns) = a.dimensions();
        let mut gram = precision.map(|precision| GramSum::of_stream((rows, columns), precision));
        let (mut sums, mut units) = (vec![Sums::default(); parts::<T>() * columns], None);
        row_blocks::visit(a, &mut |rows, block| {
            if rows.is_empty() {
                return Ok(());
            }
            let guess = guess.get_or_insert_with(|| match block {
                Storage::Dense(dense) => Guess::from_sample(dense, is_centred),
                Storage::Sparse(_) => Guess::none(columns),
            });
            let [shifts, scales] = units.get_or_insert_with(|| guess.by_parts());
            let units = Units { shifts, scales };
            match (block, &mut gram) {
                (Storage::Dense(dense), Some(gram)) => {
                    add_with_gram(dense, guess, units, &mut sums, gram)
                }
                (Storage::Sparse(_), Some(_)) => return Err(crate::adaptor::mixed_blocks()),
                (_, None) => add_block(block, units, &mut sums),
            }
            Ok(())
        })?;
        let guess = guess.unwrap_or_else(|| Guess::none(columns));
        let unstored: Vec<usize> = sums
            .iter()
            .step_by(parts::<T>())
            .map(|sums| rows - sums.count as usize)
            .collect();
        let [shifts, scales] = units.unwrap_or_default();
        for ((sums, shift), scale) in sums.iter_mut().zip(shifts).zip(scales) {
            if sums.count < rows as f64 {
                sums.add(Sums::of(-shift * scale, rows as f64 - sums.count));
            }
        }
        let columns = || sums.chunks(parts::<T>());
        let mean = |parts: &[Sums]| match is_centred {
            true => {
                Complex64::new(parts[0].plain, parts.get(1).map_or(0.0, |it| it.plain))
                    / rows.max(1) as f64
            }
            false => Complex64::ZERO,
        };
        Ok(Self {
            means: columns().map(mean).collect(),
            squares: columns()
                .map(|parts| parts.iter().map(|it| it.squares).sum())
                .collect(),
            is_zero: columns()
                .map(|parts| parts.iter().all(|it| it.moduli == 0.0))
                .collect(),
            guess,
            rows,
            unstored,
            gram,
        })
    }

    pub(super) fn is_in_range(&self, gram: Option<Precision>) -> bool {
        let range = if gram == Some(Precision::Single) {
            SINGLE_RANGE
        } else {
            DOUBLE_RANGE
        };
        self.squares
            .iter()
            .zip(&self.is_zero)
            .all(|(squares, &is_zero)| is_zero || range.contains(squares))
    }

    fn centred_squares(&self, column: usize) -> f64 {
        self.squares[column] - self.means[column].norm_sqr() * self.rows as f64
    }

    pub(super) fn has_cancelled(&self) -> bool {
        (0..self.squares.len())
            .any(|column| self.squares[column] > MOST_CANCELLATION * self.centred_squares(column))
    }

    fn offsets(&self) -> Array1<Complex64> {
        self.means
            .iter()
            .zip(&self.guess.scales)
            .map(|(mean, scale)| mean / scale.as_f64())
            .collect()
    }

    pub(super) fn better_guess(self) -> Guess<T> {
        let means = self.offsets() + self.guess.shifts.mapv(T::convert::<Complex64>);
        Guess {
            shifts: means.mapv(Scalar::convert),
            ..self.guess
        }
    }

    fn own_part(&mut self) -> Part<T> {
        let lengths: Vec<f64> = (0..self.squares.len())
            .map(|column| self.centred_squares(column).sqrt())
            .collect();
        let inverses: Vec<f64> = lengths
            .iter()
            .map(|&it| if it > 0.0 { it.recip() } else { 0.0 })
            .collect();
        let rows = self.rows as f64;
        let mut cosines = self.gram.take().map(|gram| gram.finish().0);
        for (i, mut row) in cosines
            .iter_mut()
            .flat_map(|gram| gram.rows_mut())
            .enumerate()
        {
            for (j, entry) in row.iter_mut().enumerate().skip(i + 1) {
                let centred =
                    entry.convert::<Complex64>() - self.means[i].conj() * self.means[j] * rows;
                *entry = (centred * inverses[i] * inverses[j]).convert();
            }
            // The norms have more digits than a sum in single precision.
            row[i] = Scalar::from_f64(1.0);
        }
        let unscaled = |(length, scale): (&f64, &T::Real)| length / scale.as_f64();
        Part {
            rows,
            offsets: self.offsets(),
            norms: lengths
                .iter()
                .zip(&self.guess.scales)
                .map(unscaled)
                .collect(),
            cosines,
        }
    }

    pub(super) fn into_moments(mut self, share: RowShare<'_>) -> Result<Option<Moments<T>>> {
        let mut own = self.own_part();
        let shifts = self.guess.shifts.mapv(T::convert::<Complex64>);
        let is_first = share.rows().start == 0 && self.rows > 0;
        let mut origin = if is_first {
            shifts.clone()
        } else {
            Array1::zeros(shifts.len())
        };
        share.sum(&mut origin)?;
        own.offsets += &(shifts - &origin);
        let mut offsets = &own.offsets * (own.rows / share.total_rows() as f64);
        share.sum(&mut offsets)?;
        own.offsets -= &offsets;

        let around_all =
            |(norm, offset): (&f64, &Complex64)| norm.hypot(offset.norm() * own.rows.sqrt());
        let norms: Vec<f64> = own.norms.iter().zip(&own.offsets).map(around_all).collect();
        let is_finite = norms.iter().all(|norm| norm.is_finite())
            && own
                .cosines
                .iter()
                .all(|cosines| sketch_dense::first_non_finite(cosines).is_none());
        if share.total(f64::from(!is_finite))? > 0.0 {
            return Ok(None);
        }
        let mean: Array1<T> = (&origin + &offsets).mapv(Scalar::convert);
        let remainder =
            (origin - mean.mapv(T::convert::<Complex64>) + offsets).mapv(Scalar::convert);
        let norms = share.join_norms(norms)?;
        Ok(Some(Moments {
            mean,
            remainder,
            unstored: self.unstored,
            norms,
            own,
        }))
    }
}
