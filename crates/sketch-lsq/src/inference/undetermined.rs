//! The coefficients that collinearity leaves free: those that a null vector moves.

use ndarray::{Array1, ArrayView1, s};
use sketch_core::{Complex64, Scalar};

use crate::factor::{Factor, null_value};

/// An entry of a null vector is wrong by its image times the norm of the inverse; this allows for
/// estimates of both that fall short.
const NOISE_MARGIN: f64 = 16.0;
/// A column that carries this share of a dependency takes part in it, whatever the noise.
const CLEAR_SHARE: f64 = 1e-3;

/// Their places in the user's solution, whose intercept is `x₀ − shiftsᵀ·x`.
pub(super) fn undetermined<T: Scalar>(
    factor: &Factor<T>,
    shifts: &Array1<T>,
    has_intercept: bool,
) -> Vec<usize> {
    let Some(null_space) = factor.null_space() else {
        return Vec::new();
    };
    let mut units = factor.column_norms();
    let longest = units.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let zero_columns = units.iter_mut().filter(|unit| **unit == 0.0);
    zero_columns.for_each(|unit| *unit = longest);
    let image = null_value::<T>(factor.dropped, units.len());
    let noise = (NOISE_MARGIN * image * factor.inverse_norm.max(1.0)).min(CLEAR_SHARE);

    let vectors = null_space
        .echelon_basis(&units)
        .mapv(T::convert::<Complex64>);
    let moves = |vector: ArrayView1<'_, Complex64>, place: usize| {
        if place > 0 || !has_intercept {
            return vector[place].norm() * units[place] > noise;
        }
        // Offsets can cancel, as those of a start and an end do, and leave only their rounding.
        let slopes = vector.slice(s![1..]);
        let (mut sum, mut doubt) = (vector[0], units[0].recip());
        for ((slope, shift), unit) in slopes.iter().zip(shifts).zip(&units[1..]) {
            if slope.norm() * unit > noise {
                let term = slope * shift.convert::<Complex64>();
                (sum, doubt) = (sum - term, doubt + term.norm());
            }
        }
        sum.norm() > noise * doubt
    };
    let is_free = |&place: &usize| {
        let mut vectors = vectors.columns().into_iter();
        vectors.any(|vector| moves(vector, place))
    };
    (0..units.len()).filter(is_free).collect()
}
