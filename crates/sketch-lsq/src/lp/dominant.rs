//! Rows that dwarf all others, by their entries or their weights.
//!
//! Such rows leave the design too ill conditioned for Newton's method. But the fit passes through
//! them, or nearly, and it does so too if they are only far heavier than the rest. So they are damped.
//! That lowers the objective everywhere, and so a bound for the damped problem holds for the true one.

use ndarray::{Array1, Array2};
use sketch_core::{Operator, Products, Real, Result, RowShare, Scalar};

use super::rows::row_lengths;
use crate::design::Design;

/// A row dominates if it is this many times longer than all lighter rows together.
pub(super) const DOMINANCE: f64 = 64.0;
/// The rows whose median gives a column's unit. Up to four of them may be unusual.
const SAMPLE_ROWS: usize = 9;
/// Those of `f64`, from its least subnormal number up.
const EXPONENTS: usize = 2100;
const LEAST_EXPONENT: f64 = -1075.0;

/// The rows of a design, sorted by the power of two of their lengths.
pub(super) struct Tiers {
    /// For each local row; 0 for a row of zeros.
    tiers: Vec<u16>,
    /// From the lowest tier on, over all processes.
    counts: Array1<f64>,
    lowest: usize,
}

impl Tiers {
    pub(super) fn of<T: Scalar>(design: &Design<'_, T>) -> Result<Self> {
        let lengths = row_lengths(design, &inverse_units(&design.unweighted())?)?;
        Self::of_lengths(&lengths, design.share())
    }

    fn of_lengths(lengths: &Array1<f64>, share: RowShare<'_>) -> Result<Self> {
        let tier =
            |length: &f64| (length.log2() - LEAST_EXPONENT).min(EXPONENTS as f64 - 1.0) as u16;
        let tiers: Vec<u16> = lengths.iter().map(tier).collect();
        let used = || {
            tiers
                .iter()
                .filter(|&&tier| tier > 0)
                .map(|&tier| f64::from(tier))
        };
        let highest = share.max(used().fold(1.0, f64::max))?;
        let lowest = -share.max(-used().fold(highest, f64::min))?;
        let mut counts = Array1::zeros((highest - lowest) as usize + 1);
        used().for_each(|tier| counts[(tier - lowest) as usize] += 1.0);
        share.sum(&mut counts)?;
        let lowest = lowest as usize;
        Ok(Self {
            tiers,
            counts,
            lowest,
        })
    }

    /// A power of two for each local row, after which none in the heavier half is more than `most`
    /// times all lighter rows together. There are none if that holds already.
    pub(super) fn damping(&self, most: f64) -> Option<Array1<f64>> {
        let (half, mut passed, mut lighter, mut factor) = (self.counts.sum() / 2.0, 0.0, 0.0, 1.0);
        let mut factors = vec![1.0; EXPONENTS];
        for (tier, &count) in (self.lowest..)
            .zip(&self.counts)
            .filter(|(_, it)| **it > 0.0)
        {
            let length = (tier as f64 + LEAST_EXPONENT).exp2();
            if passed >= half && factor * length > most * lighter {
                factor = (most * lighter / length).log2().floor().exp2();
            }
            factors[tier] = factor;
            (passed, lighter) = (
                passed + count,
                (factor * length * count.sqrt()).hypot(lighter),
            );
        }
        let of_row = |&tier: &u16| factors[usize::from(tier)];
        (factor < 1.0).then(|| self.tiers.iter().map(of_row).collect())
    }
}

/// One over a typical entry of each column, which a few huge ones do not move. A column that is
/// zero in the sample gets its whole length for a unit, and so makes no row dominate.
fn inverse_units<T: Scalar>(design: &Design<'_, T>) -> Result<Array1<T>> {
    let (ours, rows) = (design.share().rows(), design.share().total_rows());
    let mut picks = Array2::zeros((ours.len(), SAMPLE_ROWS));
    for place in 0..SAMPLE_ROWS {
        let row = ((place as f64 + 0.5) * rows as f64 / SAMPLE_ROWS as f64) as usize;
        if ours.contains(&row) {
            picks[[row - ours.start, place]] = T::one();
        }
    }
    let (lengths, sample) = (design.column_lengths()?, design.adjoint_times(&picks)?);
    let inverse = |(entries, length): (ndarray::ArrayView1<'_, T>, f64)| {
        let sizes = entries.iter().map(|entry| entry.modulus().as_f64());
        let mut sizes: Vec<f64> = sizes.filter(|&size| size > 0.0).collect();
        sizes.sort_by(f64::total_cmp);
        let unit = sizes
            .get(sizes.len().saturating_sub(1) / 2)
            .unwrap_or(&length);
        // No row's length may overflow.
        let inverse = T::from_f64(unit.max(length * T::EPSILON.powi(3)).recip());
        if inverse.is_finite_value() {
            inverse
        } else {
            T::zero()
        }
    };
    Ok(sample
        .rows()
        .into_iter()
        .zip(lengths)
        .map(inverse)
        .collect())
}
