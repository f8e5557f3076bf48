//! A basis of a wide design's rows in which its dominant columns do no harm.
//!
//! `x = A*y` gives the coefficient of a column that is 1e16 times the others as the rounding of a
//! sum. So the dominant columns `H` are taken out first, by a pivoted `H = QR`. In `Q*A = [R  Q*L]`
//! they reach only a few rows, and the scale of a row does not matter to a factor of the rows.
//! The intercept is the first pivot. It is free, so it takes the first row for itself.

use ndarray::{Array2, ArrayRef2, aview1, s};
use sketch_core::{Operator, Result, Scalar};
use sketch_dense::{norm, power_of_two_near};

use super::pivoted::{Rotation, pivoted_qr};
use crate::design::Design;
use crate::plan::FEW_ENTRIES;
use crate::targets::{as_column, as_row};

/// A column dominates if it is this many times as long as the bulk.
const DOMINANCE: f64 = 16.0;
/// Operations that may go into pivoting more columns than there are rows. They are needed when the
/// longest columns depend on each other.
const PIVOTING_WORK: usize = 1 << 24;

pub(super) struct Basis<T> {
    pub(super) rotation: Rotation<T>,
    /// The dominant unknowns in pivot order, and their columns of `Q*A`, both without the intercept.
    pub(super) dominant: Vec<usize>,
    pub(super) triangle: Array2<T>,
    /// The first row of `Q*[1 H]`, if there is an intercept whose column is not zero.
    pub(super) first_row: Option<Array2<T>>,
    /// What each slope's column is multiplied by; and the same with zeros for those not in `L`.
    pub(super) units: Array2<T>,
    pub(super) scales: Array2<T>,
    /// `‖L‖_F`.
    pub(super) bulk_norm: f64,
}

impl<T: Scalar> Basis<T> {
    /// Its solutions are shortest when a column longer than `cap` counts as if it had that length.
    pub(super) fn new(design: &Design<'_, T>, norms: &[f64], cap: f64) -> Result<Self> {
        let (rows, first) = (design.dimensions().0, design.first_slope());
        let mut units: Vec<f64> = norms
            .iter()
            .map(|norm| power_of_two_near::<T>((cap / norm).min(1.0)))
            .collect();
        units[..first].fill(1.0);
        let lengths = &aview1(norms) * &aview1(&units);
        let limit = DOMINANCE
            * bulk_length(&lengths.to_vec()[first..], rows).max(design.penalty.ridge.weight.sqrt());
        let is_taken = |unknown: usize| unknown < first || lengths[unknown] > limit;
        let taken: Vec<usize> = (0..norms.len())
            .filter(|&unknown| is_taken(unknown))
            .collect();
        let mut scales = units.clone();
        taken.iter().for_each(|&unknown| scales[unknown] = 0.0);

        let pivoted = pivoted_qr(
            &(design.columns(&taken)? * as_row::<T>(taken.iter().map(|&unknown| units[unknown]))),
            first,
        );
        units[..first].fill(0.0);
        let mut triangle = pivoted.triangle;
        let has_intercept = design.intercept && norms[0] > 0.0;
        let first_row = has_intercept.then(|| triangle.slice(s![..1, ..]).to_owned());
        triangle
            .slice_mut(s![..usize::from(has_intercept), ..])
            .fill(T::zero());
        Ok(Self {
            rotation: pivoted.rotation,
            dominant: pivoted.order[design.first_slope()..]
                .iter()
                .map(|&place| taken[place])
                .collect(),
            triangle: triangle.slice_move(s![.., design.first_slope()..]),
            first_row,
            bulk_norm: norm(&(&aview1(norms) * &aview1(&scales))),
            scales: as_column(scales),
            units: as_column(units),
        })
    }

    /// The typical length of a row of `L`. Rotation leaves rounding of that size in every row.
    pub(super) fn row_norm(&self) -> f64 {
        let length = if self.bulk_norm > 0.0 {
            self.bulk_norm
        } else {
            1.0
        };
        length / (self.triangle.nrows() as f64).sqrt()
    }

    /// The length of the intercept's column, with the sign that the rotation gave it.
    pub(super) fn intercept_pivot(&self) -> Option<T> {
        self.first_row.as_ref().map(|row| row[[0, 0]])
    }

    /// The slopes that an image of the dual stands for.
    pub(super) fn to_slopes(&self, image: &ArrayRef2<T>) -> Array2<T> {
        image.to_owned() * &self.units
    }
}

/// The length of the longest column that is not needed to span the rows. In a small problem, that of
/// the shortest.
fn bulk_length(lengths: &[f64], rows: usize) -> f64 {
    let mut sorted: Vec<f64> = lengths
        .iter()
        .copied()
        .filter(|&length| length > 0.0)
        .collect();
    sorted.sort_by(|one, other| other.total_cmp(one));
    let most = (PIVOTING_WORK / rows / rows)
        .min(FEW_ENTRIES / rows)
        .max(rows);
    sorted.get(most).or(sorted.last()).copied().unwrap_or(0.0)
}
