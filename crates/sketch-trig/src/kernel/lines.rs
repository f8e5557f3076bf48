//! Columns as contiguous complex *lines*: one complex column, or two real ones as the two parts.

use bytemuck::cast_slice;
use ndarray::{ArrayView2, ArrayViewMut2, aview1, s};
use sketch_core::{Complex, Real, Scalar, SparseView};
use sketch_dense::{Zero, norm, power_of_two_near};

/// Two columns whose norms are within this factor share a line as they are.
const TOLERATED_RATIO: f64 = 4.0;

/// The columns in one line.
pub(super) const fn columns_per_line<T: Scalar>() -> usize {
    if T::IS_COMPLEX { 1 } else { 2 }
}

/// The entry of a line for the entries of its columns. A complex type has no `second`.
#[inline(always)]
pub(super) fn pack<T: Scalar>(first: T, second: T) -> Complex<T::Real> {
    match T::IS_COMPLEX {
        true => Complex::new(first.real_part(), first.imaginary_part()),
        false => Complex::new(first.real_part(), second.real_part()),
    }
}

/// The entry of `column`, from the entry of its line.
#[inline(always)]
pub(super) fn unpack<T: Scalar>(entry: Complex<T::Real>, column: usize) -> T {
    match T::IS_COMPLEX || column.is_multiple_of(2) {
        true => T::from_parts(entry.re, entry.im),
        false => T::from_real(entry.im),
    }
}

/// Each part times its own factor.
#[inline(always)]
pub(super) fn scale_parts<R: Real>(entry: Complex<R>, factors: [R; 2]) -> Complex<R> {
    Complex::new(entry.re * factors[0], entry.im * factors[1])
}

/// Brings the two columns of a line to like norms, and returns the factors that undo that.
///
/// An FFT mixes the parts, so the rounding errors of a large column would bury a small one.
#[inline(always)]
pub(super) fn balance<T: Scalar>(line: &mut [Complex<T::Real>]) -> [T::Real; 2] {
    let unchanged = [T::Real::from_f64(1.0); 2];
    if T::IS_COMPLEX {
        return unchanged;
    }
    let norms = norms_of_parts(cast_slice::<_, T::Real>(line));
    if norms[0].max(norms[1]) <= TOLERATED_RATIO * norms[0].min(norms[1]) {
        return unchanged;
    }
    let powers = norms.map(power_of_two_near::<T>);
    let factors = powers.map(|power| T::Real::from_f64(power.recip()));
    for entry in line {
        *entry = scale_parts(*entry, factors);
    }
    [0, 1].map(|part| {
        T::Real::from_f64(if norms[part] == 0.0 {
            0.0
        } else {
            powers[part]
        })
    })
}

#[inline(always)]
fn norms_of_parts<R: Real>(numbers: &[R]) -> [f64; 2] {
    const SUMS: usize = 16;
    let (groups, rest) = numbers.as_chunks::<SUMS>();
    let mut sums = [R::zero(); SUMS];
    for group in groups {
        for lane in 0..SUMS {
            sums[lane] += group[lane] * group[lane];
        }
    }
    sums.iter_mut()
        .zip(rest)
        .for_each(|(sum, &number)| *sum += number * number);
    [0, 1].map(|part| {
        let squares: R = sums[part..].iter().step_by(2).copied().sum();
        match squares.is_normal() {
            true => squares.as_f64().sqrt(),
            false => norm(&aview1(numbers).slice(s![part..;2])),
        }
    })
}

/// A few lines of one length.
pub(crate) struct Lines<R> {
    entries: Vec<Complex<R>>,
    length: usize,
    pitch: usize,
}

/// The distance between lines. At a power of two they would compete for the same cache sets.
pub(super) fn pitch_for(length: usize) -> usize {
    length.next_multiple_of(16) + 8
}

impl<R: Real> Lines<R> {
    pub(crate) fn new<T: Scalar>(length: usize, columns: usize) -> Self {
        let pitch = pitch_for(length);
        let entries = vec![Complex::zero(); pitch * columns.div_ceil(columns_per_line::<T>())];
        Self {
            entries,
            length,
            pitch,
        }
    }

    #[inline(always)]
    fn set<T: Scalar<Real = R>>(&mut self, place: usize, column: usize, value: T) {
        let entry = &mut self.entries[column / columns_per_line::<T>() * self.pitch + place];
        match T::IS_COMPLEX || column.is_multiple_of(2) {
            true => *entry = pack(value, T::zero()),
            false => entry.im = value.real_part(),
        }
    }

    /// Puts the rows of `a` at `places`, and zeros elsewhere.
    pub(crate) fn load<T: Scalar<Real = R>>(
        &mut self,
        a: ArrayView2<'_, T>,
        places: impl Iterator<Item = usize>,
    ) {
        if a.nrows() < self.length {
            self.entries.fill(Complex::zero());
        }
        for (row, place) in (0..a.nrows()).zip(places) {
            for column in 0..a.ncols() {
                self.set(place, column, a[[row, column]]);
            }
        }
    }

    /// [`Lines::load`] for a CSC matrix, with each row at its own place.
    pub(crate) fn load_sparse<T: Scalar<Real = R>>(&mut self, a: SparseView<'_, T>) {
        self.entries.fill(Complex::zero());
        a.entries()
            .for_each(|(row, column, value)| self.set(row, column, value));
    }

    /// Applies `map`, which must be a real matrix if `T` is real, and multiplies by `scale`.
    pub(crate) fn transform<T: Scalar<Real = R>>(
        &mut self,
        columns: usize,
        scale: R,
        map: &mut dyn FnMut(&mut [Complex<R>]),
    ) {
        let count = columns.div_ceil(columns_per_line::<T>());
        for line in self.entries.chunks_exact_mut(self.pitch).take(count) {
            let line = &mut line[..self.length];
            let factors = balance::<T>(line);
            map(line);
            for entry in line {
                *entry = scale_parts(entry.scale(scale), factors);
            }
        }
    }

    /// Calls `write(entry of out, value)` with the values at `places`, one place for each row.
    pub(crate) fn unload<T: Scalar<Real = R>>(
        &self,
        places: impl Iterator<Item = usize>,
        mut out: ArrayViewMut2<'_, T>,
        write: impl Fn(&mut T, T),
    ) {
        for (row, place) in (0..out.nrows()).zip(places) {
            for column in 0..out.ncols() {
                let entry = self.entries[column / columns_per_line::<T>() * self.pitch + place];
                write(&mut out[[row, column]], unpack(entry, column));
            }
        }
    }
}
