//! The Fourier, cosine and sine sketches of a dense matrix, which skip the dropped rows.
//!
//! For a length `classes·height`, the entries whose places agree modulo `classes` form a *class*. A
//! row of the long FFT is a weighted sum of one row from the short FFT of each class (Sorensen and
//! Burrus, "Efficient computation of the DFT with only a subset of input or output points").

use std::array::from_fn;

use ndarray::{ArrayView2, ArrayViewMut2, Axis, s};
use pulp::{Arch, Simd, WithSimd};
use sketch_core::{Complex, Scalar};
use sketch_dense::Zero;

use super::lanes::{Fft, aligned_zeros, prefetch};
use super::lines::{balance, columns_per_line, pack, pitch_for, scale_parts, unpack};
use super::plan::{cosine_weight, folded, twiddle, unfold};
use super::{Basis, Lanes, Sampling, band_width, is_row_major, share_columns};

/// Shorter FFTs than this do not repay their call.
const SHORTEST_CLASS: usize = 256;

/// The lines that are filled together from a row-major matrix take about this many bytes.
const TILE_BYTES: usize = 1 << 21;
/// More lines than this at a time would only crowd the cache.
const MOST_LINES: usize = 64;
/// Contiguous rows are read this many at a time, so that each write fills a cache line.
const TOGETHER: usize = 4;

pub(crate) struct Decimated<R> {
    is_folded: bool,
    classes: usize,
    height: usize,
    fft: Fft<R>,
    /// One for each row of the input.
    signs: Vec<R>,
    /// For each kept row, the places of its frequency and of the opposite one in a short FFT.
    places: Vec<[usize; 2]>,
    /// For each class, the weight of each kept row.
    weights: Vec<Complex<R>>,
}

/// The least divisor of `length` that is not below `wanted`, or else `length`.
fn class_height(length: usize, wanted: usize) -> usize {
    let small = (1..=length.isqrt()).filter(|&divisor| length.is_multiple_of(divisor));
    let divisors = small.flat_map(|divisor| [divisor, length / divisor]);
    divisors
        .filter(|&divisor| divisor >= wanted)
        .min()
        .unwrap_or(length)
}

impl<R: Lanes> Decimated<R> {
    pub(crate) fn new(basis: Basis, Sampling { signs, rows }: Sampling<'_, R>) -> Self {
        let (length, size) = (signs.len(), rows.len());
        let height = class_height(length, size.max(SHORTEST_CLASS));
        let (classes, is_folded) = (length / height, basis != Basis::Fourier);
        let (mut signs, mut frequencies) = (signs.to_vec(), rows.to_vec());
        if basis == Basis::Sine {
            signs
                .iter_mut()
                .skip(1)
                .step_by(2)
                .for_each(|sign| *sign = -*sign);
            frequencies
                .iter_mut()
                .for_each(|row| *row = length - 1 - *row);
        }
        let scale = (size as f64).sqrt().recip();
        let weight = |class: usize, frequency: usize| {
            let quarters = frequency as u128 * (4 * class + usize::from(is_folded)) as u128;
            let row_weight = if is_folded {
                cosine_weight(frequency)
            } else {
                1.0
            };
            twiddle(scale * row_weight, quarters, length)
        };
        let weights_of = |class| {
            frequencies
                .iter()
                .map(move |&frequency| weight(class, frequency))
        };
        let places = |frequency: &usize| [frequency % height, (length - frequency) % height];
        Self {
            is_folded,
            classes,
            height,
            fft: R::plan_fft(height),
            signs,
            places: frequencies.iter().map(places).collect(),
            weights: (0..classes).flat_map(weights_of).collect(),
        }
    }

    /// `out += S·a`.
    pub(crate) fn add_product<T: Scalar<Real = R>>(
        &self,
        arch: Arch,
        a: ArrayView2<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) {
        share_columns(out, columns_per_line::<T>(), a.nrows(), &|first, out| {
            let a = a.slice(s![.., first..first + out.ncols()]);
            arch.dispatch(Share {
                sketch: self,
                a,
                out,
            });
        });
    }

    /// The row of the input that is entry `index` of `class`.
    #[inline(always)]
    fn source(&self, class: usize, index: usize) -> usize {
        let place = index * self.classes + class;
        if self.is_folded {
            folded(place, self.signs.len())
        } else {
            place
        }
    }

    /// Fills a line for each column, or pair of columns, with one class of its rows.
    #[inline(always)]
    fn gather_class<T: Scalar<Real = R>>(
        &self,
        band: ArrayView2<'_, T>,
        class: usize,
        lines: &mut [Complex<R>],
    ) {
        let (pitch, step) = (pitch_for(self.height), columns_per_line::<T>());
        let whole = if band.stride_of(Axis(1)) == 1 {
            self.height / TOGETHER * TOGETHER
        } else {
            0
        };
        let (count, last) = (band.ncols() / step, self.height - 1);
        let row = |index: usize| {
            let source = self.source(class, index.min(last));
            (
                band.row(source).to_slice().expect("its stride is 1"),
                self.signs[source],
            )
        };
        for first in (0..whole).step_by(TOGETHER) {
            let rows: [_; TOGETHER] = from_fn(|index| row(first + index));
            let ahead: [_; TOGETHER] = from_fn(|index| row(first + TOGETHER + index).0.as_ptr());
            for line in 0..count {
                prefetch(ahead[line % TOGETHER].wrapping_add(line / TOGETHER * TOGETHER * step));
                let target = &mut lines[line * pitch + first..][..TOGETHER];
                for (entry, (row, sign)) in target.iter_mut().zip(rows) {
                    let group = &row[line * step..][..step];
                    *entry = pack(group[0], group[step - 1]).scale(sign);
                }
            }
        }
        for index in (if count * step < band.ncols() {
            0
        } else {
            whole
        })..self.height
        {
            let source = self.source(class, index);
            let (row, sign) = (band.row(source), self.signs[source]);
            for line in (if index < whole { count } else { 0 })..row.len().div_ceil(step) {
                let second = row.get(line * step + 1).copied().unwrap_or_default();
                lines[line * pitch + index] = pack(row[line * step], second).scale(sign);
            }
        }
    }

    /// Fills a line for each class with the rows of one column, or pair of columns.
    #[inline(always)]
    fn gather_column<T: Scalar<Real = R>>(
        &self,
        columns: ArrayView2<'_, T>,
        lines: &mut [Complex<R>],
    ) {
        let pitch = pitch_for(self.height);
        let (first, second) = (columns.column(0), columns.column(columns.ncols() - 1));
        for index in 0..self.height {
            for class in 0..self.classes {
                let source = self.source(class, index);
                lines[class * pitch + index] =
                    pack(first[source], second[source]).scale(self.signs[source]);
            }
        }
    }

    /// Adds what the line of `class` gives to each kept row.
    #[inline(always)]
    fn add_class<T: Scalar<Real = R>>(
        &self,
        class: usize,
        line: &mut [Complex<R>],
        scratch: &mut [Complex<R>],
        sums: &mut [Complex<R>],
    ) {
        let line = &mut line[..self.height];
        let factors = balance::<T>(line);
        (self.fft.run)(line, scratch);
        let weights = &self.weights[class * sums.len()..];
        for ((sum, &weight), &[place, opposite]) in sums.iter_mut().zip(weights).zip(&self.places) {
            *sum += match self.is_folded {
                true => scale_parts(unfold(weight, line[place], line[opposite]), factors),
                false => weight * line[place],
            };
        }
    }
}

struct Share<'a, 'b, T: Scalar> {
    sketch: &'a Decimated<T::Real>,
    a: ArrayView2<'a, T>,
    out: ArrayViewMut2<'b, T>,
}

impl<T: Scalar<Real: Lanes>> WithSimd for Share<'_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _simd: S) {
        let Self { sketch, a, mut out } = self;
        let (size, step, pitch) = (
            out.nrows(),
            columns_per_line::<T>(),
            pitch_for(sketch.height),
        );
        let by_rows = is_row_major(&a);
        let fewest = band_width::<T>() / step;
        let together = match by_rows {
            true => (TILE_BYTES / (sketch.height * size_of::<Complex<T::Real>>()))
                .clamp(fewest, MOST_LINES),
            false => fewest,
        };
        let together = together.min(a.ncols().div_ceil(step));
        let line_count = if by_rows { together } else { sketch.classes };
        let mut owners = [Vec::new(), Vec::new()];
        let [lines, scratch] = &mut owners;
        let lines = aligned_zeros(lines, line_count * pitch);
        let scratch = aligned_zeros(scratch, sketch.fft.scratch_length);
        let mut sums = vec![Complex::zero(); together * size];

        let bands = a.axis_chunks_iter(Axis(1), together * step);
        for (band, mut out) in bands.zip(out.axis_chunks_iter_mut(Axis(1), together * step)) {
            let sums = &mut sums[..band.ncols().div_ceil(step) * size];
            sums.fill(Complex::zero());
            if by_rows {
                for class in 0..sketch.classes {
                    sketch.gather_class(band, class, lines);
                    for (line, sums) in lines
                        .chunks_exact_mut(pitch)
                        .zip(sums.chunks_exact_mut(size))
                    {
                        sketch.add_class::<T>(class, line, scratch, sums);
                    }
                }
            } else {
                for (columns, sums) in band
                    .axis_chunks_iter(Axis(1), step)
                    .zip(sums.chunks_exact_mut(size))
                {
                    sketch.gather_column(columns, lines);
                    for (class, line) in lines.chunks_exact_mut(pitch).enumerate() {
                        sketch.add_class::<T>(class, line, scratch, sums);
                    }
                }
            }
            for ((row, column), entry) in out.indexed_iter_mut() {
                *entry += unpack::<T>(sums[column / step * size + row], column);
            }
        }
    }
}
