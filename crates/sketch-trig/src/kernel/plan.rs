//! The whole orthonormal transforms of one complex line.
//!
//! The cosine transform is one FFT of the same length, of the even entries followed by the odd ones
//! in reverse (Makhoul, "A fast cosine transform in one and two dimensions"). The sine transform is
//! the cosine transform, in reverse, of the input with every other sign changed.

use std::f64::consts::{FRAC_PI_2, SQRT_2};

use bytemuck::cast_slice_mut;
use sketch_core::memory::require_room;
use sketch_core::{Complex, Complex64, Real, Result, Scalar};
use sketch_dense::{Zero, instruction_set};

use super::lanes::Fft;
use super::{Lanes, butterflies};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Basis {
    Hadamard,
    Fourier,
    Cosine,
    Sine,
}

impl Basis {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Hadamard => "Hadamard",
            Self::Fourier => "Fourier",
            Self::Cosine => "cosine",
            Self::Sine => "sine",
        }
    }

    /// The length of the transform in a sketch of this dimension.
    pub(crate) fn padded_length(self, dimension: usize) -> usize {
        match self {
            Self::Hadamard => dimension.checked_next_power_of_two().unwrap_or(usize::MAX),
            _ => dimension,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Forward,
    Inverse,
}

/// Tables and lines take about this many complex numbers for each entry of a transform. The
/// Hadamard transform has no tables.
pub(crate) fn require_room_for_plan(basis: Basis, length: usize) -> Result<()> {
    let numbers = if basis == Basis::Hadamard { 1 } else { 8 };
    require_room::<Complex64>("the transform", length, numbers)
}

/// The entry of the input that is at `place` when the FFT of a cosine transform starts.
#[inline(always)]
pub(super) fn folded(place: usize, length: usize) -> usize {
    (2 * place).min(2 * (length - place) - 1)
}

/// `size·exp(−2πi·quarters/(4·length))`.
pub(super) fn twiddle<R: Real>(size: f64, quarters: u128, length: usize) -> Complex<R> {
    let angle = (quarters % (4 * length as u128)) as f64 / length as f64 * FRAC_PI_2;
    let (sine, cosine) = angle.sin_cos();
    Complex::new(R::from_f64(size * cosine), R::from_f64(-size * sine))
}

/// Half of the factor that gives a row of cosines the norm `√length`.
pub(super) fn cosine_weight(frequency: usize) -> f64 {
    if frequency == 0 { 0.5 } else { SQRT_2 / 2.0 }
}

/// `w·a + w̄·b`: a cosine coefficient, from the FFT at its frequency and at the opposite one.
#[inline(always)]
pub(super) fn unfold<R: Real>(w: Complex<R>, a: Complex<R>, b: Complex<R>) -> Complex<R> {
    let (sum, difference) = (a + b, a - b);
    Complex::new(
        w.re * sum.re - w.im * difference.im,
        w.re * sum.im + w.im * difference.re,
    )
}

pub(crate) struct Plan<R> {
    pub(crate) basis: Basis,
    pub(crate) length: usize,
    fft: Fft<R>,
    /// The weights of [`unfold`].
    twiddles: Vec<Complex<R>>,
}

impl<R: Lanes> Plan<R> {
    pub(crate) fn new(basis: Basis, length: usize) -> Self {
        let root = (length as f64).sqrt();
        let weight = |row| twiddle(cosine_weight(row) / root, row as u128, length);
        let is_folded = matches!(basis, Basis::Cosine | Basis::Sine);
        Self {
            basis,
            length,
            fft: R::plan_fft(if basis == Basis::Hadamard { 1 } else { length }),
            twiddles: (0..if is_folded { length } else { 0 })
                .map(weight)
                .collect(),
        }
    }

    /// Room for [`Plan::apply`], and at least one line.
    pub(crate) fn scratch(&self) -> Vec<Complex<R>> {
        vec![Complex::zero(); self.length + self.fft.scratch_length]
    }

    fn scale(&self) -> R {
        R::from_f64((self.length as f64).sqrt().recip())
    }

    pub(crate) fn hadamard<T: Scalar<Real = R>>(&self, entries: &mut [T]) {
        match T::IS_COMPLEX {
            true => butterflies::transform::<R, 2>(
                instruction_set(),
                cast_slice_mut(entries),
                self.scale(),
            ),
            false => butterflies::transform::<R, 1>(
                instruction_set(),
                cast_slice_mut(entries),
                self.scale(),
            ),
        }
    }

    pub(crate) fn apply(
        &self,
        direction: Direction,
        line: &mut [Complex<R>],
        scratch: &mut [Complex<R>],
    ) {
        let alternate = |line: &mut [Complex<R>]| {
            line.iter_mut()
                .skip(1)
                .step_by(2)
                .for_each(|entry| *entry = -*entry);
        };
        match (self.basis, direction) {
            (Basis::Hadamard, _) => self.hadamard::<R::Complex>(cast_slice_mut(line)),
            (Basis::Fourier, _) => self.fourier(direction, line, scratch),
            (Basis::Cosine, Direction::Forward) => self.cosine(line, scratch),
            (Basis::Cosine, Direction::Inverse) => self.inverse_cosine(line, scratch),
            (Basis::Sine, Direction::Forward) => {
                alternate(line);
                self.cosine(line, scratch);
                line.reverse();
            }
            (Basis::Sine, Direction::Inverse) => {
                line.reverse();
                self.inverse_cosine(line, scratch);
                alternate(line);
            }
        }
    }

    /// The inverse FFT is the forward one with its frequencies negated, so one plan serves both.
    fn fourier(&self, direction: Direction, line: &mut [Complex<R>], scratch: &mut [Complex<R>]) {
        let scale = self.scale();
        line.iter_mut()
            .for_each(|entry| *entry = entry.scale(scale));
        if direction == Direction::Inverse {
            line[1..].reverse();
        }
        (self.fft.run)(line, scratch);
    }

    fn cosine(&self, line: &mut [Complex<R>], scratch: &mut [Complex<R>]) {
        let length = self.length;
        let (spectrum, scratch) = scratch.split_at_mut(length);
        for (place, entry) in spectrum.iter_mut().enumerate() {
            *entry = line[folded(place, length)];
        }
        (self.fft.run)(spectrum, scratch);
        line[0] = unfold(self.twiddles[0], spectrum[0], spectrum[0]);
        for row in 1..length {
            line[row] = unfold(self.twiddles[row], spectrum[row], spectrum[length - row]);
        }
    }

    /// The transpose of [`Plan::cosine`], step by step. The matrix of an FFT is symmetric.
    fn inverse_cosine(&self, line: &mut [Complex<R>], scratch: &mut [Complex<R>]) {
        let length = self.length;
        let (spectrum, scratch) = scratch.split_at_mut(length);
        spectrum[0] = unfold(self.twiddles[0], line[0], line[0]);
        for row in 1..length {
            let opposite = length - row;
            spectrum[row] =
                self.twiddles[row] * line[row] + self.twiddles[opposite].conj() * line[opposite];
        }
        (self.fft.run)(spectrum, scratch);
        for (place, &entry) in spectrum.iter().enumerate() {
            line[folded(place, length)] = entry;
        }
    }
}
