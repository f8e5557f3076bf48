//! Predictions from singular values.

use ndarray::aview1;
use sketch_core::require;
use sketch_dense::{norm, power_of_two_near};

use super::missed_share::missed_shares;
use crate::{Result, range};

/// The singular values of a matrix `A`, which are all that the error of a randomized SVD with a
/// Gaussian sketch depends on.
///
/// The error is that of `Â = QQ*A`, where `Q` is an orthonormal basis of `χ(A)Ω` and `Ω` has `size`
/// columns. So `Â` has rank `size`: it is not truncated. Theorems are those of Akhtiamov, Ghane and
/// Hassibi, "A Precise Performance Analysis of the Randomized Singular Value Decomposition".
///
/// ```
/// use sketch_theory::Spectrum;
///
/// let bilevel = Spectrum::new((0..1000).map(|i| if i < 50 { 1.0 } else { 0.7 }))?;
/// assert!((bilevel.predict(100, 0)?.squared_error() - 461.9623293).abs() < 1e-7);
/// # Ok::<(), sketch_theory::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Spectrum {
    /// The positive values over `scale`, descending.
    pub(super) values: Vec<f64>,
    pub(super) scale: f64,
    count: usize,
}

impl Spectrum {
    /// From all of the singular values, in any order. Zeros may be left out.
    ///
    /// # Errors
    /// If there are none, or one is negative or not finite.
    pub fn new(values: impl IntoIterator<Item = f64>) -> Result<Self> {
        Self::from_list(values.into_iter().collect())
    }

    fn from_list(mut values: Vec<f64>) -> Result<Self> {
        let count = values.len();
        range::positive("the number of singular values", count)?;
        for &value in &values {
            range::at_least("a singular value", value, 0.0)?;
        }
        values.sort_by(|a, b| b.total_cmp(a));
        let scale = power_of_two_near::<f64>(values[0]);
        values.iter_mut().for_each(|value| *value /= scale);
        values.retain(|&value| value > 0.0);
        Ok(Self {
            values,
            scale,
            count,
        })
    }

    /// The number of values that were given, which is the largest size.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The number of values that are not zero.
    pub fn rank(&self) -> usize {
        self.values.len()
    }

    /// `Σ σⱼ²` over `j > rank`: the squared error of the truncated SVD, which no matrix of that
    /// rank beats, and the lower bound of Proposition 1.
    pub fn optimal_squared_error(&self, rank: usize) -> f64 {
        (self.tail_norm(rank) * self.scale).powi(2)
    }

    fn tail_norm(&self, rank: usize) -> f64 {
        norm(&aview1(&self.values[rank.min(self.rank())..]))
    }

    /// The predicted mean error after `power` power steps, that is, for `χ(σ) = σ^(2·power + 1)`
    /// (Theorems 2 and 3). It costs a few passes over the values.
    ///
    /// It is exact as the size grows, and is no bound: the true mean tends to lie above it, by a
    /// few percent on a power law and by 70% on `σᵢ = 2⁻ⁱ`. See [`Spectrum::mean_bound`].
    ///
    /// # Errors
    /// Unless `size` is from 1 to [`count`](Spectrum::count).
    pub fn predict(&self, size: usize, power: usize) -> Result<Prediction> {
        let exponent = 4.0 * power as f64 + 2.0;
        let gains: Vec<f64> = self
            .values
            .iter()
            .map(|value| exponent * value.ln())
            .collect();
        self.predict_from(size, power, &self.values, &gains)
    }

    /// As [`Spectrum::predict`], for any filter `χ` (Theorem 3). It is called with the positive
    /// singular values, at their own scale. The result's power is 0.
    ///
    /// # Errors
    /// As [`Spectrum::predict`], and if the filter returns NaN or infinity.
    pub fn predict_filtered(&self, size: usize, filter: impl Fn(f64) -> f64) -> Result<Prediction> {
        let gains = self.gains(&filter)?;
        let mut pairs: Vec<(f64, f64)> = self.values.iter().copied().zip(gains).collect();
        pairs.sort_by(|a, b| b.1.total_cmp(&a.1));
        let (values, gains): (Vec<f64>, Vec<f64>) = pairs.into_iter().unzip();
        self.predict_from(size, 0, &values, &gains)
    }

    /// `log χ(σⱼ)²`.
    pub(super) fn gains(&self, filter: &dyn Fn(f64) -> f64) -> Result<Vec<f64>> {
        let gain = |value: &f64| {
            let value = value * self.scale;
            let filtered = filter(value);
            let finite = format_args!("finite at {value}");
            require::that(filtered.is_finite(), "the filter", filtered, finite)?;
            Ok(2.0 * filtered.abs().ln())
        };
        self.values.iter().map(gain).collect()
    }

    fn predict_from(
        &self,
        size: usize,
        power: usize,
        values: &[f64],
        gains: &[f64],
    ) -> Result<Prediction> {
        range::count("size", size, 1, self.count)?;
        let mut missed = missed_shares(gains, size);
        for (share, value) in missed.iter_mut().zip(values) {
            *share = share.sqrt() * value;
        }
        Ok(Prediction {
            size,
            power,
            error: norm(&aview1(&missed)),
            optimal_error: self.tail_norm(size),
            norm: self.tail_norm(0).max(f64::MIN_POSITIVE),
            scale: self.scale,
        })
    }
}

/// The predicted error of a randomized SVD, in the Frobenius norm.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Prediction {
    size: usize,
    power: usize,
    /// This and the next two are in units of `scale`.
    error: f64,
    optimal_error: f64,
    norm: f64,
    scale: f64,
}

impl Prediction {
    /// The number of random vectors, which is the rank of the approximation.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The number of power steps.
    pub fn power(&self) -> usize {
        self.power
    }

    /// The vectors that `A` or `A*` multiplies: `(2·power + 2)·size`.
    pub fn products(&self) -> usize {
        self.power
            .saturating_add(1)
            .saturating_mul(self.size)
            .saturating_mul(2)
    }

    /// The predicted mean of `‖A − Â‖²`.
    pub fn squared_error(&self) -> f64 {
        (self.error * self.scale).powi(2)
    }

    /// `‖A − Â‖²` for the best `Â` of the same rank.
    pub fn optimal_squared_error(&self) -> f64 {
        (self.optimal_error * self.scale).powi(2)
    }

    /// The predicted root mean square of `‖A − Â‖/‖A‖`; zero for a zero matrix.
    pub fn relative_error(&self) -> f64 {
        self.error / self.norm
    }

    /// `‖A − Â‖/‖A‖` for the best `Â` of the same rank.
    pub fn optimal_relative_error(&self) -> f64 {
        self.optimal_error / self.norm
    }
}
