//! Runs of the range finder against `sketch-theory`, and against independent simulations.

use sketch_lowrank::ndarray::Array1;
use sketch_lowrank::*;
use sketch_theory::Spectrum;

use crate::known::*;

/// Standard errors. With 20 trials or more, a false alarm has odds of about 10⁻⁴ for each mean.
const MARGIN: f64 = 5.0;

/// The mean squared error, and its standard error.
fn simulate(values: &[f64], size: usize, filter: Filter) -> (f64, f64) {
    let (a, finder) = (
        diagonal::<f64>(values),
        RangeFinder::new(size).filter(filter),
    );
    let squares: f64 = values.iter().map(|value| value * value).sum();
    let run = |seed| {
        squares
            * finder
                .clone()
                .seed(seed)
                .qb(&a)
                .unwrap()
                .relative_error()
                .powi(2)
    };
    let errors: Array1<f64> = (0..(1000 / size as u64).max(20)).map(run).collect();
    (
        errors.mean().unwrap(),
        errors.std(1.0) / (errors.len() as f64).sqrt(),
    )
}

/// Our mean is the simulated one, and so is as near to the prediction as that is.
#[track_caller]
fn assert_mean_matches(name: &str, (size, power): (usize, usize), simulated: (f64, f64)) {
    let values = match name {
        "bilevel" => spectrum(1000, |i| if i < 50.0 { 1.0 } else { 0.7 }),
        _ => spectrum(1000, |i| 1.0 / (i + 1.0)),
    };
    let (mean, spread) = simulate(&values, size, Filter::power(power));
    let margin = MARGIN * spread.hypot(simulated.1);
    assert!(
        (mean - simulated.0).abs() <= margin,
        "{name} {size} {power}: {mean}"
    );
    let predicted = Spectrum::new(values)
        .unwrap()
        .predict(size, power)
        .unwrap()
        .squared_error();
    assert!((mean - predicted).abs() <= 0.06 * predicted + margin);
}

#[test]
fn power_steps_match_a_numpy_simulation() {
    assert_mean_matches("bilevel", (60, 1), (478.532_384, 0.008_364));
    assert_mean_matches("power law", (15, 0), (0.156_568_8, 0.000_282_4));
    assert_mean_matches("power law", (15, 2), (0.066_074_70, 0.000_020_34));
}

#[test]
fn other_filters_match_their_prediction() {
    let values = spectrum(600, |i| if i < 40.0 { 1.0 } else { 0.8 - i / 1000.0 });
    let theory = Spectrum::new(values.clone()).unwrap();
    for filter in [
        Filter::chebyshev(1, 0.76),
        Filter::polynomial([0.3, -1.0, 2.0]),
    ] {
        let prediction = theory
            .predict_filtered(50, |value| filter.gain(value))
            .unwrap();
        let (mean, spread) = simulate(&values, 50, filter);
        // The prediction is exact only as the size grows, so its excess may be off by about 1/size.
        let excess = prediction.squared_error() - prediction.optimal_squared_error();
        assert!((mean - prediction.squared_error()).abs() <= 2.0 / 50.0 * excess + MARGIN * spread);
    }
}

#[test]
fn a_pilot_saves_passes_and_keeps_the_rank_near_the_least() {
    let values = spectrum(1000, |i| 1.0 / (i + 1.0));
    let error = 1.001 * best_error(&values, 80);
    let top = Svd::max_error(error)
        .method(Method::Subspace)
        .compute(&diagonal::<f64>(&values))
        .unwrap();
    assert!(top.converged() && top.rank() <= 90, "{}", top.rank());
    // The norm, the pilot, one planned run of one power step, and the check.
    assert_eq!(top.passes(), 1 + 4 + 4 + 1);
}

#[test]
fn runs_match_every_reference_mean() {
    let text = include_str!("../../../../xtask/reference.json");
    let reference: serde_json::Value = serde_json::from_str(text).unwrap();
    let rows = reference["rsvd_error"]["table"].as_array().unwrap();
    assert_eq!(rows.len(), 24);
    for row in rows {
        let number = |name: &str| row[name].as_f64().unwrap();
        let settings = (number("k") as usize, number("q") as usize);
        let name = row["spectrum"].as_str().unwrap();
        assert_mean_matches(name, settings, (number("mc_mean"), number("mc_se")));
    }
}
