//! Errors in closed form, for special matrices.
//!
//! [`bilevel`] and [`power_law`] are equations 1 and 2 of Akhtiamov, Ghane and Hassibi, "A Precise
//! Performance Analysis of the Randomized Singular Value Decomposition", each with the factor
//! `size` that the paper's printed form lacks. Like [`Spectrum::predict`](crate::Spectrum::predict)
//! without power steps, they predict the mean of `‖A − Â‖²` in the Frobenius norm.
//!
//! ```
//! use sketch_theory::closed_form::bilevel;
//!
//! assert!((bilevel(1000, 50, 1.0, 0.7, 100)? - 461.9623293).abs() < 1e-7);
//! # Ok::<(), sketch_theory::Error>(())
//! ```

use std::f64::consts::FRAC_PI_2;

use crate::{Result, range};

/// The predicted squared error for `count` singular values, of which `width` equal `high` and the
/// rest `low`.
///
/// # Errors
/// Unless `width ≤ count`, `1 ≤ size ≤ count` and `0 < low ≤ high`.
pub fn bilevel(count: usize, width: usize, high: f64, low: f64, size: usize) -> Result<f64> {
    range::count("width", width, 0, count)?;
    range::count("size", size, 1, count)?;
    range::above("low", low, 0.0)?;
    range::at_least("high", high, low)?;
    let (m, r, k, ratio) = (count as f64, width as f64, size as f64, low / high);
    // The positive root of Θ² − linear·Θ − ratio²·k(m − k), in units of high².
    let linear = (r - k) + (m - r - k) * ratio * ratio;
    let root = linear.hypot(2.0 * ratio * (k * (m - k)).sqrt());
    Ok(match linear >= 0.0 {
        true => (linear + root) / 2.0 * high * high,
        false => 2.0 * k * (m - k) / (root - linear) * low * low,
    })
}

/// The predicted squared error `k/(k·sinc(π/2α))^(2α)` for the endless spectrum `σᵢ = i^(−α)`, at
/// size `k`. It is the limit for large sizes.
///
/// # Errors
/// Unless the exponent `α` is above ½ and the size at least 1.
pub fn power_law(exponent: f64, size: usize) -> Result<f64> {
    power_law_at(exponent, size, 0.0)
}

/// [`power_law`] with `k + ½` inside the bracket, which accounts for the sum being no integral and
/// is far closer at small sizes.
///
/// # Errors
/// As [`power_law`].
pub fn power_law_refined(exponent: f64, size: usize) -> Result<f64> {
    power_law_at(exponent, size, 0.5)
}

fn power_law_at(exponent: f64, size: usize, shift: f64) -> Result<f64> {
    range::above("exponent", exponent, 0.5)?;
    range::positive("size", size)?;
    let (k, angle) = (size as f64, FRAC_PI_2 / exponent);
    Ok(k * ((k + shift) * angle.sin() / angle).powf(-2.0 * exponent))
}

/// The residual energy `ρ² = ‖A − Â‖²/‖A‖²` that ideal methods leave on `A = 11ᵀ + I`, if they do
/// not recover both parts together; a joint recovery leaves none. From section 3.1 of Fernandez,
/// Dangel, Hennig and Schneider, "Sketching Low-Rank Plus Diagonal Matrices".
///
/// ```
/// use sketch_theory::closed_form::OnesPlusIdentity;
///
/// let energy = OnesPlusIdentity::new(200, 10)?;
/// assert!(energy.low_rank_then_diagonal() < energy.low_rank() && energy.diagonal() > 0.98);
/// # Ok::<(), sketch_theory::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct OnesPlusIdentity {
    order: f64,
    rank: f64,
}

impl OnesPlusIdentity {
    /// For the matrix of order `N`, and a low-rank part of rank `k`.
    ///
    /// # Errors
    /// Unless `N ≥ 2` and `1 ≤ k ≤ N`.
    pub fn new(order: usize, rank: usize) -> Result<Self> {
        range::count("order", order, 2, usize::MAX)?;
        range::count("rank", rank, 1, order)?;
        Ok(Self {
            order: order as f64,
            rank: rank as f64,
        })
    }

    /// The diagonal alone: `(N − 1)/(N + 3)`.
    pub fn diagonal(&self) -> f64 {
        (self.order - 1.0) / (self.order + 3.0)
    }

    /// The truncated SVD alone: `(1 − k/N)/(N + 3)`.
    pub fn low_rank(&self) -> f64 {
        (1.0 - self.rank / self.order) / (self.order + 3.0)
    }

    /// The diagonal, then the truncated SVD of the rest: no better than the truncated SVD alone.
    pub fn diagonal_then_low_rank(&self) -> f64 {
        self.low_rank()
    }

    /// The truncated SVD, then the diagonal of the rest: `(k/N)(1 − k/N)/(N + 3)`. The SVD is not
    /// unique; this is for Fourier vectors, and other choices leave less.
    pub fn low_rank_then_diagonal(&self) -> f64 {
        self.rank / self.order * self.low_rank()
    }
}
