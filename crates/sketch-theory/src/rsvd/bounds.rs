//! Bounds on the mean error, and on its prediction.

use sketch_core::require;

use super::Spectrum;
use crate::{Result, range};

impl Spectrum {
    /// A bound on the mean squared error without power steps: `1 + rank/(size − rank − 1)` times
    /// the optimal squared error at `rank`. This is Theorem 1, from Tropp and Webber, "Randomized
    /// algorithms for low-rank matrix approximation". It holds at every size.
    ///
    /// # Errors
    /// Unless `rank + 2 ≤ size ≤ count`.
    pub fn mean_bound(&self, rank: usize, size: usize) -> Result<f64> {
        range::count("size", size, rank.saturating_add(2), self.count())?;
        Ok((1.0 + rank as f64 / (size - rank - 1) as f64) * self.optimal_squared_error(rank))
    }

    /// Proposition 1's bound on the *prediction* without power steps: `C` times the optimal squared
    /// error at `rank`, where `C = (m − size)·size/((m − rank)(size − rank))` and `m` is the rank
    /// of the matrix. The true mean can exceed it.
    ///
    /// # Errors
    /// Unless `rank < size ≤ m`.
    pub fn prediction_bound(&self, rank: usize, size: usize) -> Result<f64> {
        Ok(self.constant(rank, size)? * self.optimal_squared_error(rank))
    }

    /// Proposition 2's bound on [`Spectrum::predict_filtered`]: the optimal squared error at `rank`,
    /// plus `(C/size) · Σ_head σ²/χ(σ)² · Σ_tail χ(σ)²`.
    ///
    /// # Errors
    /// As [`Spectrum::prediction_bound`], and if the filter is not finite, or is zero at one of the
    /// first `rank` values.
    pub fn filtered_prediction_bound(
        &self,
        rank: usize,
        size: usize,
        filter: impl Fn(f64) -> f64,
    ) -> Result<f64> {
        let weight = self.constant(rank, size)? / size as f64;
        let gains = self.gains(&filter)?;
        let (head, tail) = gains.split_at(rank);
        let passes = head.iter().all(|gain| gain.is_finite());
        require::that(
            passes,
            "the filter",
            0,
            format_args!("non-zero at the first {rank} values"),
        )?;
        // The filter's own scale cancels, so it is taken out before anything can overflow.
        let unit = tail.iter().copied().fold(f64::MIN, f64::max);
        let leak: f64 = tail.iter().map(|gain| (gain - unit).exp()).sum();
        let exposure =
            |(value, gain): (&f64, &f64)| (2.0 * (value * self.scale).ln() + unit - gain).exp();
        let exposure: f64 = self.values.iter().zip(head).map(exposure).sum();
        Ok(self.optimal_squared_error(rank) + weight * exposure * leak)
    }

    fn constant(&self, rank: usize, size: usize) -> Result<f64> {
        range::count("size", size, rank.saturating_add(1), self.rank())?;
        let (m, k, r) = (self.rank() as f64, size as f64, rank as f64);
        Ok((m - k) * k / ((m - r) * (k - r)))
    }
}
