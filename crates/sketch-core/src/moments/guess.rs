//! The units in which a pass takes its sums.

use ndarray::{Array1, ArrayView2, s};
use sketch_dense::power_of_two_near;

use crate::kernel::parts;
use crate::{Real, Scalar};

/// Rows from which the mean and the size of each column are guessed.
const SAMPLED_ROWS: usize = 32;

/// A shift near the mean of each column, and a power of two that brings its spread near 1.
pub(super) struct Guess<T: Scalar> {
    pub(super) shifts: Array1<T>,
    pub(super) scales: Array1<T::Real>,
}

impl<T: Scalar> Guess<T> {
    pub(super) fn none(columns: usize) -> Self {
        Self {
            shifts: Array1::zeros(columns),
            scales: Array1::ones(columns),
        }
    }

    /// The shift of a constant column is its value exactly.
    pub(super) fn from_sample(block: ArrayView2<'_, T>, is_centred: bool) -> Self {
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
    pub(super) fn by_parts(&self) -> [Vec<f64>; 2] {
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
