//! Lists of singular values for [`with_spectrum`](crate::with_spectrum), which checks them. Each
//! has `count` values.
//!
//! ```
//! use sketch_gallery::spectrum;
//!
//! assert_eq!(spectrum::exponential(3, 0.5), [1.0, 0.5, 0.25]);
//! assert_eq!(spectrum::bilevel(4, 1, 1.0, 0.7), [1.0, 0.7, 0.7, 0.7]);
//! ```

/// `i^(−exponent)` for `i = 1, 2, …`.
pub fn power_law(count: usize, exponent: f64) -> Vec<f64> {
    (1..=count).map(|i| (i as f64).powf(-exponent)).collect()
}

/// `1, ratio, ratio², …`.
pub fn exponential(count: usize, ratio: f64) -> Vec<f64> {
    plateau(count, 1, ratio)
}

/// `width` ones, then `ratio, ratio², …`.
pub fn plateau(count: usize, width: usize, ratio: f64) -> Vec<f64> {
    let value = |i: usize| ratio.powf(i.saturating_sub(width) as f64);
    (1..=count).map(value).collect()
}

/// `width` times `high`, then `low`.
pub fn bilevel(count: usize, width: usize, high: f64, low: f64) -> Vec<f64> {
    let value = |i| if i < width { high } else { low };
    (0..count).map(value).collect()
}

/// All ones.
pub fn flat(count: usize) -> Vec<f64> {
    vec![1.0; count]
}

/// Even steps from `first` to `last`.
pub fn linear(count: usize, first: f64, last: f64) -> Vec<f64> {
    let value = |t: f64| (1.0 - t) * first + t * last;
    fractions(count).map(value).collect()
}

/// Even ratios from `first` to `last`.
pub fn geometric(count: usize, first: f64, last: f64) -> Vec<f64> {
    let value = |t: f64| first.powf(1.0 - t) * last.powf(t);
    fractions(count).map(value).collect()
}

fn fractions(count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |i| i as f64 / (count - 1).max(1) as f64)
}
