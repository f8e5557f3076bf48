//! The means, the norms and the Gram matrix of the columns, from one pass.
//!
//! The sums are taken around a guess at the mean, so that a large offset cancels before anything is
//! squared. Processes then join theirs as in Chan, Golub and LeVeque, "Updating formulae and a
//! pairwise algorithm for computing sample variances".

use std::ops::Range;
use std::sync::Mutex;

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use sketch_dense::{GramColumns, GramSum, Precision, power_of_two_near, run_tasks, thread_count};

use crate::kernel::{Sums, Units, kernels};
use crate::{Complex64, Operator, Real, Result, RowShare, Scalar, Storage, row_blocks};

/// Rows from which the mean and the size of each column are guessed.
const SAMPLED_ROWS: usize = 32;
/// The squares around the guess may be this many times those around the mean. Beyond it too many
/// digits cancel, and the pass is made again around the mean that it found.
const MOST_CANCELLATION: f64 = 64.0;
/// A constant column can need a third pass, since only the second finds its mean exactly.
const MOST_PASSES: usize = 3;
/// Scaled sums of squares that have lost nothing to the range of double or of single precision.
const DOUBLE_RANGE: Range<f64> = 1e-200..1e200;
const SINGLE_RANGE: Range<f64> = 1e-20..1e30;
/// An entry costs about as much as this many arithmetic operations.
const ENTRY_OPERATIONS: usize = 4;

/// What a pass has found of the columns, around their means if they are centred.
#[derive(Debug)]
pub struct Moments<T: Scalar> {
    /// Rounded to the scalar type, and what that left. They are zeros unless centred.
    pub(crate) mean: Array1<T>,
    pub(crate) remainder: Array1<T>,
    /// The entries of each column that this process does not store.
    pub(crate) unstored: Vec<usize>,
    norms: Vec<f64>,
    own: Part<T>,
}

/// The rows of this process.
#[derive(Debug)]
struct Part<T: Scalar> {
    rows: f64,
    /// Their mean, less the pass's shifts at first, and less the mean of all rows in the end.
    offsets: Array1<Complex64>,
    /// Around their own mean.
    norms: Vec<f64>,
    /// The upper triangle of the Gram matrix of those columns, each over its norm.
    cosines: Option<Array2<T::Double>>,
}

impl<T: Scalar> Moments<T> {
    /// Reads an operator that shows its entries, and calls `before_pass` each time. A `gram` matrix
    /// needs dense ones. It gives `None` if they are not finite, or of sizes that a sample of them
    /// does not foretell; slower ways then find the fault or the norms.
    ///
    /// # Errors
    /// If reading or communication fails, or `before_pass` does.
    pub fn of(
        a: &dyn Operator<Elem = T>,
        is_centred: bool,
        gram: Option<Precision>,
        before_pass: &dyn Fn() -> Result<()>,
    ) -> Result<Option<Self>> {
        let (columns, share) = (a.dimensions().1, a.share());
        crate::memory::require_room::<[Sums; 4]>("the sums of the columns", columns, 1)?;
        if gram.is_some() {
            crate::memory::require_room::<[T::Double; 2]>("the Gram matrix", columns, columns)?;
        }
        let mut guess = None;
        for _ in 0..MOST_PASSES {
            before_pass()?;
            let pass = Pass::over(a, guess, is_centred, gram)?;
            if share.total(f64::from(!pass.is_in_range(gram)))? > 0.0 {
                break;
            }
            if share.total(f64::from(pass.has_cancelled()))? == 0.0 {
                return pass.into_moments(share);
            }
            guess = Some(pass.better_guess());
        }
        Ok(None)
    }

    /// The norm of each column.
    pub fn norms(&self) -> &[f64] {
        &self.norms
    }

    /// The Gram matrix, if it was asked for, with each column multiplied by its factor.
    ///
    /// # Errors
    /// If communication fails.
    pub fn into_gram(self, factors: &[f64], share: RowShare<'_>) -> Result<Option<Array2<T>>> {
        let Part {
            rows,
            offsets,
            norms,
            cosines,
        } = self.own;
        let Some(cosines) = cosines else {
            return Ok(None);
        };
        let lengths: Vec<f64> = norms
            .iter()
            .zip(factors)
            .map(|(norm, factor)| norm * factor)
            .collect();
        let offsets: Vec<Complex64> = offsets
            .iter()
            .zip(factors)
            .map(|(it, factor)| it * factor * rows.sqrt())
            .collect();
        let mut gram = sketch_dense::zeros::<T>(norms.len(), norms.len());
        for i in 0..norms.len() {
            for j in i..norms.len() {
                let own = cosines[[i, j]].convert::<Complex64>() * lengths[i] * lengths[j];
                let entry = own + offsets[i].conj() * offsets[j];
                (gram[[j, i]], gram[[i, j]]) = (entry.conj().convert(), entry.convert());
            }
        }
        share.sum(&mut gram)?;
        Ok(Some(gram))
    }
}

/// A shift near the mean of each column, and a power of two that brings its spread near 1.
struct Guess<T: Scalar> {
    shifts: Array1<T>,
    scales: Array1<T::Real>,
}

impl<T: Scalar> Guess<T> {
    fn none(columns: usize) -> Self {
        Self {
            shifts: Array1::zeros(columns),
            scales: Array1::ones(columns),
        }
    }

    /// The shift of a constant column is its value exactly.
    fn from_sample(block: ArrayView2<'_, T>, is_centred: bool) -> Self {
        let step = block.nrows().div_ceil(SAMPLED_ROWS) | 1;
        let (sample, mut guess) = (block.slice(s![..;step, ..]), Self::none(block.ncols()));
        if is_centred {
            let weight = T::Real::from_f64(1.0 / sample.nrows() as f64);
            for row in sample.rows() {
                let pairs = guess.shifts.iter_mut().zip(row).zip(sample.row(0));
                pairs
                    .for_each(|((sum, &entry), &first)| *sum += (entry - first).times_real(weight));
            }
            guess.shifts += &sample.row(0);
        }
        let mut sizes = vec![0.0_f64; block.ncols()];
        for row in sample.rows() {
            for ((size, &entry), &shift) in sizes.iter_mut().zip(row).zip(&guess.shifts) {
                *size = size.max((entry - shift).modulus().as_f64());
            }
        }
        // A column that is rarely set is most likely of the others' size.
        let mut known: Vec<f64> = sizes.iter().copied().filter(|&size| size > 0.0).collect();
        let middle = known.len() / 2;
        let usual = if known.is_empty() {
            1.0
        } else {
            *known.select_nth_unstable_by(middle, f64::total_cmp).1
        };
        let scale =
            |&size: &f64| power_of_two_near::<T>(if size > 0.0 { size } else { usual }).recip();
        guess.scales = sizes.iter().map(scale).map(T::Real::from_f64).collect();
        guess
    }

    /// The same for each part of a complex column.
    fn by_parts(&self) -> [Vec<f64>; 2] {
        let (mut shifts, mut scales) = (Vec::new(), Vec::new());
        for (shift, scale) in self.shifts.iter().zip(&self.scales) {
            shifts.extend(
                [shift.real_part(), shift.imaginary_part()]
                    .map(Real::as_f64)
                    .iter()
                    .take(parts::<T>()),
            );
            scales.resize(shifts.len(), scale.as_f64());
        }
        [shifts, scales]
    }
}

const fn parts<T: Scalar>() -> usize {
    if T::IS_COMPLEX { 2 } else { 1 }
}

/// The sums of one pass, in the units of its guess.
struct Pass<T: Scalar> {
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
    fn over(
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
        let [shifts, scales] = guess.by_parts();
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

    fn is_in_range(&self, gram: Option<Precision>) -> bool {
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

    fn has_cancelled(&self) -> bool {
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

    fn better_guess(self) -> Guess<T> {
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

    fn into_moments(mut self, share: RowShare<'_>) -> Result<Option<Moments<T>>> {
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

fn join(sums: &mut [Sums], others: &[Sums]) {
    sums.iter_mut()
        .zip(others)
        .for_each(|(sums, &other)| sums.add(other));
}

/// Threads share the rows, or the columns if those are the lines of a sparse block or are more.
fn add_block<T: Scalar>(block: Storage<'_, T>, units: Units<'_>, sums: &mut [Sums]) {
    let (rows, columns) = block.dim();
    let threads = thread_count(ENTRY_OPERATIONS.saturating_mul(block.stored_entries()));
    // Each with its first column.
    let shares: Vec<(usize, Storage<'_, T>)> = match &block {
        Storage::Sparse(sparse) => {
            let is_by_rows = sparse.is_csr();
            // The sums of each thread must stay small beside its work.
            let most = if is_by_rows {
                block.stored_entries() / (2 * columns)
            } else {
                threads
            };
            let share = |lines: Range<usize>| {
                (
                    if is_by_rows { 0 } else { lines.start },
                    Storage::Sparse(sparse.slice_lines(lines)),
                )
            };
            sparse
                .balanced_ranges(most.clamp(1, threads))
                .into_iter()
                .map(share)
                .collect()
        }
        Storage::Dense(dense) => {
            let (axis, length) = if rows >= columns {
                (0, rows)
            } else {
                (1, columns)
            };
            let step = length.div_ceil(threads);
            let shares = dense.axis_chunks_iter(Axis(axis), step).enumerate();
            shares
                .map(|(index, part)| (axis * index * step, Storage::Dense(part)))
                .collect()
        }
    };
    let found = run_tasks(shares, |(column, part)| {
        let first = parts::<T>() * column;
        let units = Units {
            shifts: &units.shifts[first..],
            scales: &units.scales[first..],
        };
        let mut own = vec![Sums::default(); parts::<T>() * part.dim().1];
        (kernels::<T>().add_column_sums)(part, units, &mut own);
        (first, own)
    });
    found
        .iter()
        .for_each(|(first, own)| join(&mut sums[*first..], own));
}

/// Each band is summed just before it is packed, so memory is read once.
fn add_with_gram<T: Scalar>(
    block: ArrayView2<'_, T>,
    guess: &Guess<T>,
    units: Units<'_>,
    sums: &mut [Sums],
    gram: &mut GramSum<T>,
) {
    let shares: Vec<_> = (0..gram.shares())
        .map(|_| Mutex::new(vec![Sums::default(); sums.len()]))
        .collect();
    let own = |share: usize| shares[share].lock().expect("one thread has each share");
    let columns = GramColumns {
        entries: block.view(),
        shifts: Some(guess.shifts.view()),
        factors: None,
    };
    gram.scale_columns(guess.scales.clone());
    gram.add_and_show(&[columns], &|share, rows| {
        let band = Storage::Dense(block.slice(s![rows, ..]));
        (kernels::<T>().add_column_sums)(band, units, &mut own(share));
    });
    (0..shares.len()).for_each(|share| join(sums, &own(share)));
}
