//! The theory against closed forms, brute force, the real solvers and reference values.

mod counterexample;
mod diagnostics;
mod guarantee;
mod prediction;
mod reference;
mod size;
mod subspace;

/// A statistical test allows this many standard errors: a false alarm in under one run of 10⁵.
const STANDARD_ERRORS: f64 = 4.5;
/// The confidence of the intervals that tests rely on.
const CONFIDENCE: f64 = 1.0 - 1e-5;

#[track_caller]
fn assert_relative(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance * expected.abs(),
        "{found} is not {expected}"
    );
}

/// The mean and its standard error.
fn mean_and_error(samples: &[f64]) -> (f64, f64) {
    let samples = sketch_theory::ndarray::aview1(samples);
    (
        samples.mean().unwrap(),
        samples.std(1.0) / (samples.len() as f64).sqrt(),
    )
}

/// Fails if so few successes would have odds under 10⁻⁵ at this probability, by Hoeffding's inequality.
#[track_caller]
fn assert_holds_with(probability: f64, trials: u64, holds: impl Fn(u64) -> bool) {
    let share = (0..trials).filter(|&trial| holds(trial)).count() as f64 / trials as f64;
    let margin = (1e5_f64.ln() / (2.0 * trials as f64)).sqrt();
    assert!(probability > 2.0 * margin, "the claim is too weak to test");
    assert!(
        share >= probability - margin,
        "it held in {share} of the trials, not {probability}"
    );
}
