//! Confidence intervals for means, rates and quantiles.

use std::f64::consts::SQRT_2;
use std::fmt;
use std::ops::RangeInclusive;

/// A value estimated from random trials, with its confidence interval.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Estimate {
    value: f64,
    lower: f64,
    upper: f64,
}

impl Estimate {
    pub(crate) fn new(value: f64, lower: f64, upper: f64) -> Self {
        Self {
            value,
            lower,
            upper,
        }
    }

    /// The estimate itself.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// The values that the trials do not rule out.
    pub fn interval(&self) -> RangeInclusive<f64> {
        self.lower..=self.upper
    }

    /// The exact interval of Clopper and Pearson, wrong with probability at most `risk`.
    pub(crate) fn rate(events: usize, trials: usize, risk: f64) -> Self {
        let upper = |events: usize| match events < trials {
            true => crossing(0.0, 1.0, |rate| {
                binomial_cdf(trials, rate).nth(events) > Some(risk / 2.0)
            }),
            false => 1.0,
        };
        Self::new(
            events as f64 / trials as f64,
            1.0 - upper(trials - events),
            upper(events),
        )
    }

    /// The interval between two order statistics of non-negative samples, which holds for every
    /// distribution. An end that too few samples leave open is zero or infinity.
    pub(crate) fn quantile(mut samples: Vec<f64>, level: f64, risk: f64) -> Self {
        samples.sort_by(f64::total_cmp);
        let count = samples.len();
        let unlikely = |rate| {
            binomial_cdf(count, rate)
                .take_while(|&odds| odds <= risk / 2.0)
                .count()
        };
        let lower = unlikely(level)
            .checked_sub(1)
            .map_or(0.0, |index| samples[index]);
        let upper = samples.get(count - unlikely(1.0 - level)).copied();
        let place = ((level * count as f64) as usize).min(count - 1);
        Self::new(samples[place], lower, upper.unwrap_or(f64::INFINITY))
    }
}

impl fmt::Display for Estimate {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = formatter.precision().unwrap_or(4);
        let Self {
            value,
            lower,
            upper,
        } = self;
        write!(
            formatter,
            "{value:.digits$} ({lower:.digits$} to {upper:.digits$})"
        )
    }
}

/// A running mean and variance (Welford's method).
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Moments {
    count: f64,
    pub(crate) mean: f64,
    squares: f64,
}

impl Moments {
    pub(crate) fn add(&mut self, sample: f64) {
        self.count += 1.0;
        let change = sample - self.mean;
        self.mean += change / self.count;
        self.squares += change * (sample - self.mean);
    }

    pub(crate) fn standard_error(&self) -> f64 {
        (self.squares / (self.count * (self.count - 1.0))).sqrt()
    }
}

/// The standard errors that a mean of `trials` samples strays, either way, with probability `risk`:
/// Student's quantile, by Wallace's approximation from the normal one.
pub(crate) fn standard_errors(risk: f64, trials: usize) -> f64 {
    let normal = crossing(0.0, 40.0, |z| libm::erfc(z / SQRT_2) > risk);
    let freedom = trials as f64 - 1.0;
    let stretched = normal * (8.0 * freedom + 3.0) / (8.0 * freedom + 1.0);
    (freedom * (stretched * stretched / freedom).exp_m1()).sqrt()
}

/// `P(X ≤ 0), …, P(X ≤ trials − 1)` for a binomial `X`.
fn binomial_cdf(trials: usize, rate: f64) -> impl Iterator<Item = f64> {
    let log_odds = rate.ln() - (-rate).ln_1p();
    let start = (trials as f64 * (-rate).ln_1p(), 0.0);
    (0..trials).scan(start, move |(log_mass, sum), events| {
        *sum += log_mass.exp();
        *log_mass += log_odds + ((trials - events) as f64 / (events + 1) as f64).ln();
        Some(*sum)
    })
}

/// Where `holds` turns false, by bisection.
fn crossing(mut low: f64, mut high: f64, holds: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..50 {
        let middle = low.midpoint(high);
        *(if holds(middle) { &mut low } else { &mut high }) = middle;
    }
    high
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_match_the_statistical_tables() {
        let rate = Estimate::rate(3, 20, 0.05);
        assert!((rate.lower - 0.032071).abs() < 1e-6 && (rate.upper - 0.378927).abs() < 1e-6);
        assert!((Estimate::rate(0, 10, 0.05).upper - (1.0 - 0.025_f64.powf(0.1))).abs() < 1e-12);
        let median = Estimate::quantile((1..=100).map(f64::from).collect(), 0.5, 0.05);
        assert_eq!(median.interval(), 40.0..=61.0);
        assert_eq!(
            Estimate::quantile(vec![1.0, 2.0], 0.5, 0.05).interval(),
            0.0..=f64::INFINITY
        );
        assert!((standard_errors(0.05, 11) - 2.228).abs() < 0.01);
        assert!((standard_errors(0.01, 1_000_000) - 2.5758).abs() < 1e-4);
    }
}
