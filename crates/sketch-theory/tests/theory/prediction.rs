use sketch_dense::{norm, product};
use sketch_gallery::spectrum;
use sketch_lowrank::{Filter, RangeFinder};
use sketch_theory::closed_form::{self, OnesPlusIdentity};
use sketch_theory::ndarray::{Array1, Array2};
use sketch_theory::{Complex64, Plan, Planner, Seed, Spectrum};

use crate::{STANDARD_ERRORS, assert_relative, mean_and_error};

fn harmonic() -> Spectrum {
    Spectrum::new(spectrum::power_law(1000, 1.0)).unwrap()
}

fn random_values(seed: u64) -> Vec<f64> {
    let mut rng = Seed::new(seed).rng();
    let spread = 20.0 * rng.uniform();
    (0..40).map(|_| (-spread * rng.uniform()).exp()).collect()
}

/// The squared error of a real run. A Gaussian sketch sees only the singular values.
pub(crate) fn squared_errors(
    values: &[f64],
    size: usize,
    filter: &Filter,
    trials: u64,
) -> Vec<f64> {
    let order = values.len();
    let a = sketch_core::sprs::CsMat::new(
        (order, order),
        (0..=order).collect(),
        (0..order).collect(),
        values.to_vec(),
    );
    let total: f64 = values.iter().map(|value| value * value).sum();
    let run = |seed: u64| {
        RangeFinder::new(size)
            .filter(filter.clone())
            .seed(seed)
            .qb(&a)
            .unwrap()
    };
    (0..trials)
        .map(|seed| total - norm(run(seed).b()).powi(2))
        .collect()
}

#[test]
fn known_predictions_are_met() {
    assert_relative(
        harmonic().predict(15, 0).unwrap().squared_error(),
        0.1521114946298183,
        1e-12,
    );
    assert_relative(
        harmonic().predict(100, 4).unwrap().squared_error(),
        0.009052401082748206,
        1e-12,
    );
    let flat = Spectrum::new(spectrum::flat(30)).unwrap();
    assert_relative(flat.predict(12, 3).unwrap().squared_error(), 18.0, 1e-14);
}

#[test]
fn the_prediction_solves_theorem_2_and_lies_within_the_propositions() {
    for seed in 0..200 {
        let (values, size) = (random_values(seed), 3 + seed as usize % 37);
        let spectrum = Spectrum::new(values.clone()).unwrap();
        let theta = spectrum.predict(size, 0).unwrap().squared_error();
        let term = |value: &f64| value * value / (theta + size as f64 * value * value);
        assert_relative(values.iter().map(term).sum(), 1.0, 1e-12);

        let cubed = spectrum
            .predict_filtered(size, |value| -5.0 * value.powi(3))
            .unwrap()
            .squared_error();
        assert_relative(
            cubed,
            spectrum.predict(size, 1).unwrap().squared_error(),
            1e-12,
        );
        assert!(spectrum.optimal_squared_error(size) <= cubed && cubed <= theta);
        for rank in 0..size - 1 {
            let bound = spectrum.prediction_bound(rank, size).unwrap();
            assert!(theta <= bound && bound <= spectrum.mean_bound(rank, size).unwrap());
            assert!(
                cubed
                    <= spectrum
                        .filtered_prediction_bound(rank, size, |value| value.powi(3))
                        .unwrap()
            );
        }
    }
}

#[test]
fn extreme_scales_powers_and_ranks_are_right() {
    let values = spectrum::exponential(300, 0.5);
    let plain = Spectrum::new(values.clone()).unwrap();
    for scale in [1e-200, 1e200] {
        let scaled = Spectrum::new(values.iter().map(|value| value * scale)).unwrap();
        let expected = plain.predict(200, 1).unwrap().relative_error();
        assert_relative(
            scaled.predict(200, 1).unwrap().relative_error(),
            expected,
            1e-12,
        );
    }
    for power in [50, 100_000, usize::MAX] {
        assert_relative(
            plain.predict(40, power).unwrap().squared_error(),
            plain.optimal_squared_error(40),
            1e-12,
        );
    }
    assert_eq!(
        Spectrum::new([0.0, 3.0, 0.0, 1.0])
            .unwrap()
            .predict(3, 0)
            .unwrap()
            .squared_error(),
        0.0
    );
    assert_eq!(
        Spectrum::new([0.0])
            .unwrap()
            .predict(1, 0)
            .unwrap()
            .relative_error(),
        0.0
    );
    // A filter that removes a direction can never catch it.
    let blind = Spectrum::new([3.0, 2.0, 1.0])
        .unwrap()
        .predict_filtered(2, |value| value - 3.0)
        .unwrap();
    assert_relative(blind.squared_error(), 9.0, 1e-15);
}

#[test]
fn the_closed_forms_agree_with_the_general_solver() {
    for (high, size) in [
        (1.0, 20),
        (1.0, 400),
        (700.0, 60),
        (1e9, 100),
        (1e9, 7),
        (0.7, 999),
    ] {
        let general = Spectrum::new(spectrum::bilevel(1000, 50, high, 0.7))
            .unwrap()
            .predict(size, 0)
            .unwrap();
        assert_relative(
            closed_form::bilevel(1000, 50, high, 0.7, size).unwrap(),
            general.squared_error(),
            1e-12,
        );
    }
    let long = Spectrum::new(spectrum::power_law(50_000, 2.0)).unwrap();
    let general = long.predict(100, 0).unwrap().squared_error();
    assert_relative(
        closed_form::power_law_refined(2.0, 100).unwrap(),
        general,
        1e-7,
    );
    assert_relative(
        closed_form::power_law(2.0, 100).unwrap(),
        general * 1.005_f64.powi(4),
        1e-7,
    );
}

#[test]
fn real_runs_match_the_prediction_and_keep_the_bound() {
    let values = spectrum::power_law(1000, 1.0);
    let (mean, error) = mean_and_error(&squared_errors(&values, 50, &Filter::power(0), 40));
    assert!((mean - 0.046943906).abs() < STANDARD_ERRORS * error.hypot(8.1e-5));
    assert!(mean < harmonic().mean_bound(24, 50).unwrap());

    let (mean, error) = mean_and_error(&squared_errors(
        &values,
        50,
        &Filter::chebyshev(1, 0.01),
        40,
    ));
    let chebyshev = |value: f64| 4.0 * (value / 0.01).powi(3) - 3.0 * value / 0.01;
    let predicted = harmonic()
        .predict_filtered(50, chebyshev)
        .unwrap()
        .squared_error();
    // The prediction's own bias is of order 1/size.
    assert!(
        (mean - predicted).abs() < STANDARD_ERRORS * error + predicted / 50.0,
        "{mean} {predicted}"
    );
}

#[test]
fn the_planner_agrees_with_trying_everything() {
    for seed in 0..40 {
        let spectrum = Spectrum::new(random_values(seed).iter().map(|value| value + 0.01)).unwrap();
        let (target, max_size) = (
            [0.5, 0.2, 0.05, 0.01][seed as usize % 4],
            3 + seed as usize % 9 * 4,
        );
        let cheapest = (0..=3)
            .flat_map(|power| (1..=max_size).map(move |size| (size, power)))
            .map(|(size, power)| spectrum.predict(size, power).unwrap())
            .filter(|prediction| prediction.relative_error() <= target)
            .min_by_key(|prediction| prediction.products());
        let plan = Planner::new(target)
            .max_size(max_size)
            .max_power(3)
            .plan(&spectrum)
            .unwrap();
        let limit = Plan::OutOfReach(spectrum.predict(max_size, 3).unwrap());
        assert_eq!(plan, cheapest.map_or(limit, Plan::Reached));
    }
    assert_eq!(
        Planner::new(0.1)
            .plan(&harmonic())
            .unwrap()
            .prediction()
            .power(),
        1
    );
}

#[test]
fn the_energies_of_ones_plus_identity_are_those_of_explicit_matrices() {
    let (order, rank) = (12, 4);
    let a = sketch_gallery::ones_plus_identity::<Complex64>(order)
        .unwrap()
        .into_matrix();
    let wave = |(i, j): (usize, usize)| {
        Complex64::cis(std::f64::consts::TAU * (i * j) as f64 / 12.0) / 12_f64.sqrt()
    };
    let fourier = Array2::from_shape_fn((order, rank), wave);
    let deflate =
        |m: &Array2<Complex64>| m - product(&fourier, &product(sketch_dense::adjoint(&fourier), m));
    let off_diagonal = |m: &Array2<Complex64>| m - Array2::from_diag(&m.diag());
    let energy = |m: Array2<Complex64>| (norm(&m) / norm(&a)).powi(2);
    let forms = OnesPlusIdentity::new(order, rank).unwrap();
    assert_relative(forms.diagonal(), energy(off_diagonal(&a)), 1e-13);
    assert_relative(forms.low_rank(), energy(deflate(&a)), 1e-13);
    assert_relative(
        forms.diagonal_then_low_rank(),
        energy(deflate(&off_diagonal(&a))),
        1e-13,
    );
    assert_relative(
        forms.low_rank_then_diagonal(),
        energy(off_diagonal(&deflate(&a))),
        1e-13,
    );
}

#[test]
fn parameters_out_of_range_are_errors() {
    for values in [vec![], vec![1.0, -1.0], vec![f64::NAN], vec![f64::INFINITY]] {
        assert!(Spectrum::new(Array1::from(values)).is_err());
    }
    let spectrum = harmonic();
    let message = spectrum.predict(1001, 0).unwrap_err().to_string();
    assert_eq!(message, "size must be from 1 to 1000, but it is 1001");
    assert!(spectrum.predict(0, 0).is_err() && spectrum.predict_filtered(5, |_| f64::NAN).is_err());
    assert!(
        spectrum.mean_bound(4, 5).is_err()
            && spectrum.prediction_bound(usize::MAX, usize::MAX).is_err()
    );
    assert!(
        spectrum
            .filtered_prediction_bound(2, 5, |value| value - 1.0)
            .is_err()
    );
    for target in [0.0, 1.0, f64::NAN] {
        assert!(Planner::new(target).plan(&spectrum).is_err());
    }
    assert!(
        closed_form::power_law(0.5, 10).is_err()
            && closed_form::bilevel(10, 2, 1.0, 2.0, 3).is_err()
    );
    assert!(OnesPlusIdentity::new(5, 0).is_err());
}
