//! Against values from independent NumPy experiments.

use serde_json::Value;
use sketch_gallery::{coherent, gaussian, spectrum};
use sketch_lowrank::Filter;
use sketch_theory::*;
use sketch_trig::{Srct, Srft, Srht, Srst};

use crate::prediction::squared_errors;
use crate::{STANDARD_ERRORS, assert_relative, mean_and_error};

const REFERENCE_TRIALS: f64 = 300.0;

fn reference() -> Value {
    serde_json::from_str(include_str!("../../../../xtask/reference.json")).unwrap()
}

fn number(row: &Value, name: &str) -> f64 {
    row[name].as_f64().unwrap()
}

fn rows(table: &Value) -> &[Value] {
    table.as_array().filter(|rows| !rows.is_empty()).unwrap()
}

#[test]
fn predictions_and_real_runs_match() {
    for row in rows(&reference()["rsvd_error"]["table"]) {
        let values = match row["spectrum"].as_str().unwrap() {
            "bilevel" => spectrum::bilevel(1000, 50, 1.0, 0.7),
            _ => spectrum::power_law(1000, 1.0),
        };
        let (size, power) = (number(row, "k") as usize, number(row, "q") as usize);
        let prediction = Spectrum::new(values.clone())
            .unwrap()
            .predict(size, power)
            .unwrap();
        assert_relative(prediction.squared_error(), number(row, "predicted"), 1e-9);
        assert_relative(
            prediction.optimal_squared_error(),
            number(row, "optimal"),
            1e-9,
        );
        let (mean, error) =
            mean_and_error(&squared_errors(&values, size, &Filter::power(power), 40));
        let margin = STANDARD_ERRORS * error.hypot(number(row, "mc_se"));
        assert!(
            (mean - number(row, "mc_mean")).abs() < margin,
            "{mean} for {row}"
        );
    }
}

#[test]
fn closed_forms_and_bounds_match() {
    let reference = &reference()["rsvd_error"];
    for row in rows(&reference["eq1"]) {
        let found = closed_form::bilevel(1000, 50, 1.0, 0.7, number(row, "k") as usize).unwrap();
        assert_relative(found, number(row, "corrected"), 1e-9);
    }
    for row in rows(&reference["eq2"]) {
        let (exponent, size) = (number(row, "alpha"), number(row, "k") as usize);
        assert_relative(
            closed_form::power_law(exponent, size).unwrap(),
            number(row, "corrected"),
            1e-9,
        );
        assert_relative(
            closed_form::power_law_refined(exponent, size).unwrap(),
            number(row, "half_shift"),
            1e-9,
        );
    }
    for row in rows(&reference["prop2"]) {
        let spectrum = Spectrum::new(spectrum::bilevel(
            1000,
            50,
            number(row, "a"),
            number(row, "b"),
        ))
        .unwrap();
        let (size, power) = (number(row, "k") as usize, number(row, "q") as usize);
        let filter = |value: f64| value.powi(2 * power as i32 + 1);
        assert_relative(
            spectrum.predict(size, power).unwrap().squared_error(),
            number(row, "pred"),
            1e-9,
        );
        assert_relative(
            spectrum.prediction_bound(50, size).unwrap(),
            number(row, "prop1"),
            1e-9,
        );
        assert_relative(
            spectrum
                .filtered_prediction_bound(50, size, filter)
                .unwrap(),
            number(row, "prop2"),
            1e-9,
        );
    }
}

fn assert_mean_distortions<T: Scalar>(family: &dyn Distribution<T>, expected: &Value) {
    let basis = gaussian::<f64>(1024, 50, 1).unwrap().mapv(T::from_f64);
    let subspace = Subspace::new(&basis).unwrap();
    for size in [100, 200, 400] {
        let trials = Diagnostics::new(size)
            .trials(40)
            .embedding(family, &subspace)
            .unwrap();
        let mean = trials
            .qualities()
            .iter()
            .map(Quality::distortion)
            .sum::<f64>()
            / 40.0;
        let expected = &expected[size.to_string()];
        let margin =
            STANDARD_ERRORS * number(expected, "sd") * (1.0 / 40.0 + 1.0 / REFERENCE_TRIALS).sqrt();
        assert!(
            (mean - number(expected, "mean")).abs() < margin,
            "{family:?} at {size}: {mean}, not {expected}"
        );
    }
}

#[test]
fn mean_distortions_match() {
    let expected = &reference()["survey"]["distortion"];
    let families: [(&str, &dyn Distribution<f64>); 10] = [
        ("gaussian", &Gaussian::new()),
        ("rademacher", &Rademacher::new()),
        ("uniform", &Uniform::new()),
        ("iid_sparse_p0.1", &SparseIid::new(0.1)),
        ("sparse_sign_8", &SparseSign::new()),
        ("countsketch", &CountSketch::new()),
        ("haar", &Haar::new()),
        ("srht", &Srht::new()),
        ("srdct", &Srct::new()),
        ("srdst", &Srst::new()),
    ];
    for (name, family) in families {
        assert_mean_distortions(family, &expected[name]);
    }
    assert_mean_distortions::<Complex64>(&Srft::new(), &expected["srft_complex"]);
}

#[test]
fn rank_is_lost_on_unit_vectors_as_often() {
    let expected = &reference()["survey"]["distortion"]["coherent_first_50_unit_vectors"];
    let subspace = Subspace::new(&coherent::<f64>(1024, 50).unwrap()).unwrap();
    let families: [(&str, &dyn Distribution<f64>); 4] = [
        ("countsketch", &CountSketch::new()),
        ("sparse_sign_8", &SparseSign::new()),
        ("srht", &Srht::new()),
        ("srdct", &Srct::new()),
    ];
    for (name, family) in families {
        for size in [100, 200, 400] {
            let trials = Diagnostics::new(size).embedding(family, &subspace).unwrap();
            let share = trials
                .qualities()
                .iter()
                .filter(|draw| draw.lost_rank() > 0)
                .count() as f64
                / 200.0;
            let expected = number(&expected[name][size.to_string()], "p_rank_loss");
            // Two samples of 200, with the pooled variance.
            let pooled = share.midpoint(expected);
            let margin = STANDARD_ERRORS * (pooled * (1.0 - pooled) / 100.0).sqrt();
            assert!(
                (share - expected).abs() <= margin,
                "{name} at {size}: {share}, not {expected}"
            );
        }
    }
}
