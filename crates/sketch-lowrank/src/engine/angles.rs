//! How far Ritz vectors are from the singular vectors that they stand for.
//!
//! With residual norms `ρ`, the sine of the angle of vector `i` is at most `ρᵢ/gapᵢ`, for the gap to the
//! nearest other value (Wedin). But a Ritz residual is orthogonal to its whole block, and so only
//! `aᵢ = ρᵢ/(σᵢ − σ_last)` lies outside the block, and `aᵢ·ρⱼ/|σᵢ − σⱼ|` along each neighbour `j`
//! (Nakatsukasa, "Sharp error bounds for Ritz vectors and approximate singular vectors").

use std::f64::consts::FRAC_PI_2;

use super::accuracy::Rounding;
use super::residual::{norm_of, ratio};

/// The sharper estimate trusts that no value is missing from the block, so it may be only so many
/// times smaller than Wedin's.
const MOST_SHARPENING: f64 = 5.0;
/// Values that differ by no more than so many roundings count as one repeated value.
const TIED_ROUNDINGS: f64 = 16.0;

/// The wanted singular values and the next few, with what is known of their errors.
#[derive(Debug, Clone)]
pub(crate) struct RitzBlock {
    values: Vec<f64>,
    /// Of `A·v − σ·u` and `A*·u − σ·v`, as far as more steps would shrink them.
    residuals: Vec<f64>,
    /// What else is in those, and may point anywhere.
    noise: Vec<f64>,
    /// The absolute error of each value, which blurs its gaps as noise does.
    errors: Vec<f64>,
    rounding: Rounding,
}

impl RitzBlock {
    /// For a matrix that has `count` singular values.
    pub(crate) fn new(
        values: &[f64],
        mut residuals: Vec<f64>,
        count: usize,
        rounding: Rounding,
    ) -> Self {
        // Beyond all of them lies only a null space.
        let mut values = values.to_vec();
        values.extend((values.len() >= count).then_some(0.0));
        residuals.resize(values.len(), 0.0);
        let noise = values
            .iter()
            .map(|value| rounding.each.max(f64::EPSILON * value))
            .collect();
        Self {
            errors: vec![0.0; values.len()],
            values,
            residuals,
            noise,
            rounding,
        }
    }

    /// From the norms of `A*·A·v − σ²·v`.
    pub(crate) fn of_squares(
        values: &[f64],
        residuals: &[f64],
        count: usize,
        rounding: Rounding,
    ) -> Self {
        let unsquared =
            |(value, &residual): (&f64, &f64)| ratio(residual, value.max(rounding.zero));
        Self::new(
            values,
            values.iter().zip(residuals).map(unsquared).collect(),
            count,
            rounding,
        )
    }

    /// The vectors belong to a matrix that is this far from `A`.
    pub(crate) fn with_noise(mut self, noise: f64) -> Self {
        self.noise.iter_mut().for_each(|own| *own = own.max(noise));
        self
    }

    /// They belong to one that is this far from `A*·A`.
    pub(crate) fn with_squared_noise(mut self, noise: f64) -> Self {
        for (own, value) in self.noise.iter_mut().zip(&self.values) {
            *own = own.max(ratio(noise, value.max(noise.sqrt())));
        }
        self
    }

    /// Takes in the first values as a second computation found them. Sums of like terms can round one
    /// way, and far more than is usual, which shows as a difference.
    pub(crate) fn compared_with(mut self, values: &[f64]) -> Self {
        for ((noise, first), second) in self.noise.iter_mut().zip(&self.values).zip(values) {
            *noise = noise.max((first - second).abs());
        }
        self
    }

    pub(crate) fn with_errors(mut self, errors: &[f64]) -> Self {
        self.errors[..errors.len()].copy_from_slice(errors);
        self
    }

    /// The values that were taken for zero may not be.
    pub(crate) fn with_doubtful_zeros(mut self) -> Self {
        let first = self
            .values
            .partition_point(|&value| value > self.rounding.zero);
        self.errors[first..].fill(f64::INFINITY);
        self
    }

    /// The largest gap within a repeated value of this size.
    fn tie(&self, value: f64) -> f64 {
        let each = self.rounding.each.max(f64::EPSILON * value);
        self.rounding.zero.max(TIED_ROUNDINGS * each)
    }

    /// The projection mixes vectors whose values it cannot tell apart, and their residuals with them.
    fn mixed_residual(&self, index: usize) -> f64 {
        let value = self.values[index];
        let blur = self.tie(value).max(self.noise[index]);
        let pairs = self.values.iter().zip(&self.residuals);
        let tied = pairs.filter(|(other, _)| (value - *other).abs() <= blur);
        tied.map(|(_, &residual)| residual).fold(0.0, f64::max)
    }

    pub(crate) fn residual(&self, index: usize) -> f64 {
        self.mixed_residual(index).hypot(self.noise[index])
    }

    /// In radians. It is a right angle if the block shows no gap.
    pub(crate) fn angle(&self, index: usize) -> f64 {
        let (value, blur) = (
            self.values[index],
            self.noise[index].max(self.errors[index]),
        );
        let tie = self.tie(value);
        let gaps = self.values.iter().map(|other| (value - other).abs());
        let others = gaps.zip(&self.residuals).filter(|&(gap, _)| gap > tie);
        let nearest = others
            .clone()
            .map(|(gap, _)| gap)
            .fold(f64::INFINITY, f64::min);
        let (residual, outer_gap) = (
            self.mixed_residual(index),
            value - self.values[self.values.len() - 1],
        );
        let wedin = residual / nearest;
        let of_residual = if outer_gap > tie {
            let mixing: Vec<f64> = others.map(|(gap, residual)| residual / gap).collect();
            let sharp = residual / outer_gap * norm_of(&mixing).hypot(1.0);
            sharp.min(wedin).max(wedin / MOST_SHARPENING)
        } else if residual.max(blur) <= tie {
            // Whatever lies below, it is a singular vector of a value that is tied with its own.
            wedin
        } else {
            return FRAC_PI_2;
        };
        // An infinite blur over no gap is not a number, and `min` takes that for 1.
        of_residual.hypot(blur / nearest).min(1.0).asin()
    }

    /// Whether the first `rank` angles are within the tolerance, if there is one.
    pub(crate) fn meets(&self, rank: usize, tolerance: Option<f64>) -> bool {
        tolerance.is_none_or(|tolerance| (0..rank).all(|index| self.angle(index) <= tolerance))
    }

    /// Whether each is, or has a residual that more steps could not shrink.
    pub(crate) fn is_settled(&self, rank: usize, tolerance: Option<f64>) -> bool {
        let is_noise = |index: usize| self.mixed_residual(index) <= self.noise[index];
        tolerance.is_none_or(|tolerance| {
            (0..rank).all(|index| is_noise(index) || self.angle(index) <= tolerance)
        })
    }
}
