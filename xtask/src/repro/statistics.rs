//! Summaries of repeated trials.

use std::ops::Index;

/// A verdict allows this many standard errors, which chance exceeds about once in 10⁵ comparisons.
pub(super) const STANDARD_ERRORS: f64 = 4.5;

/// Each measurement of a cell, over its trials.
pub(super) struct Samples(Vec<Sample>);

impl Samples {
    pub(super) fn from_trials(trials: &[Vec<f64>]) -> Self {
        let measurement = |index| trials.iter().map(|trial| trial[index]).collect();
        Self((0..trials[0].len()).map(measurement).collect())
    }

    pub(super) fn all(&self) -> &[Sample] {
        &self.0
    }
}

impl Index<usize> for Samples {
    type Output = Sample;

    fn index(&self, measurement: usize) -> &Sample {
        &self.0[measurement]
    }
}

/// One measurement, ascending. It is never empty.
#[derive(Debug, Clone)]
pub(super) struct Sample(Vec<f64>);

impl FromIterator<f64> for Sample {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut values: Vec<f64> = values.into_iter().collect();
        values.sort_by(f64::total_cmp);
        Self(values)
    }
}

impl Sample {
    pub(super) fn values(&self) -> impl Iterator<Item = f64> + Clone + '_ {
        self.0.iter().copied()
    }

    pub(super) fn count(&self) -> f64 {
        self.0.len() as f64
    }

    pub(super) fn mean(&self) -> f64 {
        self.values().sum::<f64>() / self.count()
    }

    /// The standard deviation; zero for one trial.
    pub(super) fn deviation(&self) -> f64 {
        let mean = self.mean();
        let squares: f64 = self.values().map(|value| (value - mean).powi(2)).sum();
        (squares / (self.count() - 1.0).max(1.0)).sqrt()
    }

    pub(super) fn standard_error(&self) -> f64 {
        self.deviation() / self.count().sqrt()
    }

    pub(super) fn quantile(&self, level: f64) -> f64 {
        let place = level * (self.count() - 1.0);
        let (below, above) = (self.0[place as usize], self.0[place.ceil() as usize]);
        below + place.fract() * (above - below)
    }

    pub(super) fn median(&self) -> f64 {
        self.quantile(0.5)
    }

    pub(super) fn min(&self) -> f64 {
        self.0[0]
    }

    pub(super) fn max(&self) -> f64 {
        self.0[self.0.len() - 1]
    }

    pub(super) fn share(&self, holds: impl Fn(f64) -> bool) -> f64 {
        self.values().filter(|&value| holds(value)).count() as f64 / self.count()
    }

    /// Whether the means differ by no more than sampling error and `allowance` of the other's.
    pub(super) fn is_like(&self, other: &Self, allowance: f64) -> bool {
        let noise = STANDARD_ERRORS * self.standard_error().hypot(other.standard_error());
        (self.mean() - other.mean()).abs() <= noise + allowance * other.mean().abs()
    }

    /// The least and the greatest value, in words.
    pub(super) fn span(&self) -> String {
        format!("{} to {}", number(self.min()), number(self.max()))
    }
}

/// Three significant digits.
pub(super) fn number(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size @ 1e-3..1e5 => format!("{value:.*}", (2.0 - size.log10().floor()).max(0.0) as usize),
        _ => format!("{value:.2e}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn summaries_match_hand_values() {
        let sample: Sample = [4.0, 1.0, 2.0, 9.0].into_iter().collect();
        assert_eq!(
            (sample.mean(), sample.median(), sample.quantile(0.25)),
            (4.0, 3.0, 1.75)
        );
        assert_eq!(sample.deviation(), (38.0_f64 / 3.0).sqrt());
        assert!(sample.is_like(&sample.values().map(|value| value + 11.0).collect(), 0.0));
        assert!(!sample.is_like(&sample.values().map(|value| value + 12.0).collect(), 0.0));
        assert_eq!(
            [0.04321, 443.4, 2e-7].map(number),
            ["0.0432", "443", "2.00e-7"]
        );
    }
}
