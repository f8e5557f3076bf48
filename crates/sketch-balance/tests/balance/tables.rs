//! The paper's Tables 2 and 3, against 600 trials in NumPy.

use sketch_balance::ndarray::{Array1, Array2, Axis};
use sketch_balance::{Balance, CountSketch, Distribution, Gaussian, Report, Seed};
use sketch_gallery::papers::{balancing_bad, balancing_good};

use crate::top_values;

const TRIALS: usize = 24;
const REFERENCE_TRIALS: f64 = 600.0;
/// Standard errors allowed. Over all 54 means, the odds of a false alarm are 4e-4.
const MARGIN: f64 = 4.5;

/// The right factor changes no singular value, so 20 columns stand for the paper's 400.
fn trial(family: &str, method: &str, size: usize, seed: Seed) -> Report {
    let draw = if family == "good" {
        balancing_good::<f64>
    } else {
        balancing_bad::<f64>
    };
    let a = draw(1500, 20, 20, seed).unwrap();
    let original = top_values(&a, 20);
    let base: &dyn Distribution<f64> = match method {
        "cs" => &CountSketch::new(),
        "g" => &Gaussian::new(),
        _ => {
            let options = Balance::clipped()
                .sketch(CountSketch::new())
                .size(size)
                .rank(20)
                .seed(seed);
            return options.compute(&a).unwrap().report(&original).unwrap();
        }
    };
    let sketched = base.draw(size, 1500, seed).unwrap().apply(&a).unwrap();
    Report::new(&original, &top_values(&sketched, 20)).unwrap()
}

fn check(
    family: &str,
    method: &str,
    size: usize,
    (mean, deviation): (&[f64], &[f64]),
    success: f64,
) {
    let reports: Vec<Report> = (0..TRIALS)
        .map(|index| {
            trial(
                family,
                method,
                size,
                Seed::new(size as u64).nth(index as u64),
            )
        })
        .collect();
    let rows: Vec<[f64; 3]> = reports
        .iter()
        .map(|report| {
            [
                report.relative_max(),
                report.relative_min(),
                report.condition_ratio(),
            ]
        })
        .collect();
    let ours: Array1<f64> = Array2::from(rows).mean_axis(Axis(0)).unwrap();
    let spread = (1.0 / TRIALS as f64 + 1.0 / REFERENCE_TRIALS).sqrt();
    for index in 0..3 {
        let allowed = MARGIN * spread * deviation[index] + 1e-10;
        assert!(
            (ours[index] - mean[index]).abs() < allowed,
            "{family} {method} {size}: {ours} and {mean:?}"
        );
    }
    // The reference rates are 0 or at least 0.996, so three surprises have odds of 1e-4.
    let successes = reports
        .iter()
        .filter(|report| report.is_within(2.0))
        .count();
    assert!((successes as f64 - success * TRIALS as f64).abs() < 2.5);
}

#[test]
fn clipped_balancing_flattens_the_good_family_and_lifts_the_bad_one_tenfold() {
    check(
        "good",
        "rlcb",
        90,
        (&[0.8674, 1.0409, 1.0 / 1.2], &[0.0160, 0.0193, 0.0]),
        1.0,
    );
    check(
        "bad",
        "rlcb",
        90,
        (&[0.9274, 8.8272, 0.1058], &[0.0175, 0.7430, 0.0093]),
        0.0,
    );
}

#[test]
fn every_row_matches_the_reference() {
    let text = include_str!("../../../../xtask/reference.json");
    let reference: serde_json::Value = serde_json::from_str(text).unwrap();
    let rows = reference["balancing"]["tables_2_3"].as_array().unwrap();
    let rows: Vec<_> = rows
        .iter()
        .filter(|row| row["family"] != "goodprinted")
        .collect();
    assert_eq!(rows.len(), 18);
    for row in rows {
        let numbers = |key: &str| serde_json::from_value::<Vec<f64>>(row[key].clone()).unwrap();
        let (family, method) = (
            row["family"].as_str().unwrap(),
            row["method"].as_str().unwrap(),
        );
        check(
            family,
            method,
            row["s"].as_u64().unwrap() as usize,
            (&numbers("mean"), &numbers("sd")),
            row["success"].as_f64().unwrap(),
        );
    }
}
