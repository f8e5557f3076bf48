//! The truncated SVD meets its tolerance, and reports truly.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use sketch_core::{Counted, Haar, RowSampling, check_adjoint};
use sketch_lowrank::ndarray::{Array2, array};
use sketch_lowrank::*;

use crate::known::*;

const MULTI_PASS: [Method; 4] = [
    Method::Auto,
    Method::Krylov,
    Method::Subspace,
    Method::Exact,
];

fn spectra(length: usize) -> Vec<(&'static str, Vec<f64>)> {
    let of = |value: fn(f64) -> f64| spectrum(length, value);
    vec![
        ("steep", of(|i| 0.75_f64.powf(i))),
        ("slow", of(|i| (i + 1.0).powf(-0.5))),
        ("flat", of(|i| 1.0 - i / 2000.0)),
        (
            "plateau",
            of(|i| {
                if i < 3.0 {
                    1.004
                } else {
                    1.0_f64.min(120.0 / i)
                }
            }),
        ),
        (
            "repeated",
            of(|i| {
                if i < 19.0 {
                    1.0
                } else {
                    0.8 / (i - 18.0).sqrt()
                }
            }),
        ),
        ("stairs", of(|i| 1.0 / (1.0 + (i / 12.0).floor()))),
        (
            "spike over a bulk",
            of(|i| if i < 1.0 { 500.0 } else { 1.0 - i / 2000.0 }),
        ),
    ]
}

#[test]
fn the_default_meets_its_tolerance_on_every_kind_of_spectrum() {
    fn check<T: Scalar>() {
        for (name, values) in spectra(300) {
            let a = with_values::<T>((320, 300), &values);
            for rank in [2, 20] {
                let top = svd(&a, rank).unwrap();
                let error = value_error(top.singular_values(), &values);
                assert_eq!(top.method(), Method::Krylov);
                assert!(
                    top.converged() && error <= 1e-3,
                    "{name} {rank} {}: {error:e}",
                    T::NAME
                );
                assert_sound(&a, &top);
            }
        }
    }
    in_every_type!(check);
}

#[test]
fn every_tolerance_is_met_for_every_seed() {
    for (name, values) in spectra(1200) {
        let a = diagonal::<f64>(&values);
        for (seed, tolerance) in (0..).zip([3e-2, 1e-3, 1e-6, 1e-10]) {
            for rank in [1, 6, 25] {
                let top = Svd::rank(rank)
                    .tolerance(tolerance)
                    .seed(seed)
                    .compute(&a)
                    .unwrap();
                let error = value_error(top.singular_values(), &values);
                assert!(
                    top.converged() && error <= tolerance,
                    "{name} {rank}: {error:e}"
                );
            }
        }
    }
}

#[test]
fn every_method_takes_every_shape_and_format() {
    fn check<T: Scalar>() {
        let values = spectrum(90, |i| 1.0 / (i + 1.0));
        for shape in [(130, 90), (90, 130)] {
            let a = with_values::<T>(shape, &values);
            let (by_columns, csr) = (sketch_dense::to_column_major(&a), sparse(&a));
            let (csc, hidden) = (csr.to_csc(), Counted::new(&a));
            let formats: [&dyn Operator<Elem = T>; 5] = [&a, &by_columns, &csr, &csc, &hidden];
            for (format, method) in formats.iter().flat_map(|f| MULTI_PASS.map(|m| (f, m))) {
                let top = Svd::rank(6).method(method).compute(format).unwrap();
                assert!(method == Method::Auto || top.method() == method);
                assert!(top.converged() && value_error(top.singular_values(), &values) <= 1e-3);
                assert_sound(&a, &top);
            }
        }
    }
    check::<f64>();
    check::<Complex32>();
}

#[test]
fn values_that_squaring_would_lose_are_found() {
    let steep = spectrum(200, |i| 0.4_f64.powf(i));
    let cliff = spectrum(200, |i| {
        if i < 3.0 {
            1.0
        } else {
            1e-10 * (1.0 - i / 300.0)
        }
    });
    let copies = spectrum(200, |i| match i as usize {
        0 => 1.0,
        1..26 => 1e-9,
        _ => 6e-10,
    });
    for values in [steep, cliff, copies] {
        let a = with_values::<f64>((240, 200), &values);
        for method in MULTI_PASS {
            let top = Svd::rank(26).method(method).compute(&a).unwrap();
            let error = value_error(top.singular_values(), &values);
            assert!(top.converged() && error <= 1e-3, "{method}: {error:e}");
            assert_sound(&a, &top);
        }
    }
}

#[test]
fn a_miss_is_reported() {
    let values = spectrum(500, |i| 1.0 - i / 500.0);
    let a = diagonal::<f64>(&values);
    let rank = || Svd::rank(5);
    for options in [
        rank().max_passes(4),
        rank().power(1),
        rank().method(Method::OnePass),
    ] {
        let top = options.compute(&a).unwrap();
        assert!(value_error(top.singular_values(), &values) > 1e-3);
        assert!(!top.converged() && top.passes() < 8);
    }
    let single = diagonal::<f32>(&spectrum(500, |i| 1.0 / (i + 1.0)));
    let top = Svd::rank(3).tolerance(1e-12).compute(&single).unwrap();
    assert!(!top.converged() && top.value_error() < 1e-5 && top.passes() < 100);
}

#[test]
fn copies_that_there_was_no_time_to_find_are_reported() {
    let values = spectrum(400, |i| if i < 40.0 { 1.0 } else { 0.7 });
    for passes in 1..14 {
        let top = Svd::rank(30)
            .max_passes(passes)
            .compute(&diagonal::<f64>(&values))
            .unwrap();
        assert!(!top.converged() || value_error(top.singular_values(), &values) <= 1e-3);
    }
}

#[test]
fn a_sketch_that_misses_directions_misleads_no_method() {
    let values = spectrum(400, |i| 1.0 / (i + 1.0));
    let a = diagonal::<f64>(&values);
    let sampled = Svd::rank(5).sketch(RowSampling::uniform());
    for method in [Method::Krylov, Method::Subspace] {
        let top = sampled.clone().method(method).compute(&a).unwrap();
        assert!(top.converged() && value_error(top.singular_values(), &values) <= 1e-3);
    }
    let fixed = sampled.power(3).compute(&a).unwrap();
    assert!(value_error(fixed.singular_values(), &values) > 0.1 && !fixed.converged());
}

#[test]
fn max_error_gives_the_smallest_rank() {
    let steep = (spectrum(200, |i| 0.55_f64.powf(i)), [0.5, 1e-6, 1e-12]);
    let slow = (spectrum(200, |i| 1.0 / (i + 1.0)), [0.5, 0.1, 0.02]);
    for (values, errors) in [steep, slow] {
        let a = with_values::<f64>((200, 260), &values);
        for (method, error) in MULTI_PASS.into_iter().flat_map(|m| errors.map(|e| (m, e))) {
            let top = Svd::max_error(error).method(method).compute(&a).unwrap();
            let least = (1..)
                .find(|&rank| best_error(&values, rank) <= error)
                .unwrap();
            assert!(
                top.converged() && true_error(&a, &top) <= error,
                "{method} {error}"
            );
            // A fixed number of power steps cannot promise the best approximation.
            let spare = if method == Method::Subspace {
                least / 8 + 1
            } else {
                0
            };
            assert!(
                top.rank() <= least + spare,
                "{method} {error}: {} for {least}",
                top.rank()
            );
            assert_sound(&a, &top);
        }
    }
}

#[test]
fn max_error_works_without_the_entries_and_in_every_type() {
    fn check<T: Scalar>() {
        let values = spectrum(250, |i| 0.8_f64.powf(i));
        let a = with_values::<T>((260, 250), &values);
        let top = Svd::max_error(1e-4).compute(&Counted::new(&a)).unwrap();
        assert!(top.converged() && true_error(&a, &top) <= 1e-4 && top.rank() <= 43);
        assert_sound(&a, &top);
        for method in MULTI_PASS {
            let beyond_reach = Svd::max_error(1e-20).method(method).compute(&a).unwrap();
            assert!(true_error(&a, &beyond_reach) <= 100.0 * T::EPSILON);
            assert!(!beyond_reach.converged(), "{method}");
        }
    }
    in_every_type!(check);
}

#[test]
fn the_default_needs_few_products_and_counts_its_passes() {
    let values = spectrum(2000, |i| 1.0 / (i + 1.0));
    let a = diagonal::<f64>(&values);
    let counted = Counted::new(&a);
    let top = svd(&counted, 50).unwrap();
    assert!(top.converged() && value_error(top.singular_values(), &values) <= 1e-3);
    assert_estimates::<f64>(top.relative_error(), best_error(&values, 50));
    assert_eq!(top.passes(), counted.passes());
    // Subspace iteration with scikit-learn's defaults takes 960.
    assert!(counted.products() <= 320, "{}", counted.products());
}

#[test]
fn a_result_repeats_truncates_and_multiplies() {
    let values = spectrum(100, |i| 1.0 / (i + 1.0));
    let a = with_values::<Complex64>((150, 100), &values);
    let options = Svd::rank(8)
        .method(Method::Krylov)
        .sketch(Haar::new())
        .seed(5);
    let top = options.compute(&a).unwrap();
    assert_eq!(top.factors(), options.compute(&a).unwrap().factors());
    assert_ne!(
        top.factors(),
        options.seed(6).compute(&a).unwrap().factors()
    );
    check_adjoint(&top).unwrap();

    assert!(top.clone().truncate(9).is_err() && top.clone().truncate(0).is_err());
    let shorter = top.truncate(3).unwrap();
    assert!((shorter.relative_error() - true_error(&a, &shorter)).abs() < 1e-10);
    assert!(LowRank::new(array![[1.0]], array![1.0, 2.0], array![[1.0]]).is_err());
    assert!(LowRank::new(array![[1.0]], array![f64::NAN], array![[1.0]]).is_err());
}

#[test]
fn every_method_gives_the_same_signs() {
    for shape in [(60, 40), (40, 60)] {
        let a = with_values::<Complex64>(shape, &[8.0, 4.0, 2.0, 1.0]);
        let expected = svd(&a, 4).unwrap();
        for row in expected.vh().rows() {
            let leader = row
                .iter()
                .max_by(|a, b| a.norm().total_cmp(&b.norm()))
                .unwrap();
            assert!(leader.re > 0.0 && leader.im.abs() < 1e-15);
        }
        for method in [Method::Krylov, Method::Subspace, Method::OnePass] {
            let top = Svd::rank(4).method(method).compute(&a).unwrap();
            assert_close(top.vh(), expected.vh(), 1e-10);
            assert_close(top.u(), expected.u(), 1e-10);
        }
    }
}

#[test]
fn the_observer_sees_each_pass_and_can_cancel() {
    let a = diagonal::<f64>(&spectrum(500, |i| 1.0 / (i + 1.0)));
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = seen.clone();
    let record = move |progress: &Progress| {
        log.lock().unwrap().push(*progress);
        ControlFlow::Continue(())
    };
    let top = Svd::rank(5).observer(record).compute(&a).unwrap();
    let seen = seen.lock().unwrap();
    assert!(seen.iter().map(Progress::step).eq(0..top.passes()));
    assert!(seen.last().unwrap().error().is_some());

    for method in MULTI_PASS.into_iter().chain([Method::OnePass]) {
        let options = Svd::rank(5)
            .method(method)
            .observer(|_: &Progress| ControlFlow::Break(()));
        assert!(matches!(options.compute(&a), Err(Error::Cancelled)));
    }
}

#[test]
fn bad_options_are_refused() {
    let a = Array2::<f64>::eye(5);
    let rank = || Svd::rank(2);
    for bad in [0.0, 1.0, -0.1, f64::NAN, f64::INFINITY] {
        for options in [rank().tolerance(bad), Svd::max_error(bad)] {
            assert!(matches!(
                options.compute(&a),
                Err(Error::InvalidParameter { .. })
            ));
        }
    }
    let krylov = || rank().method(Method::Krylov);
    for options in [krylov().power(2), krylov().recovery(Recovery::Compact)] {
        assert!(matches!(
            options.compute(&a),
            Err(Error::Unsupported { .. })
        ));
    }
    assert_eq!(
        rank().power(2).compute(&a).unwrap().method(),
        Method::Subspace
    );
}

/// Runs of values, each with its own length and slope, between drops of every depth.
fn terraces(rng: &mut sketch_core::SeededRng) -> Vec<f64> {
    let (length, mut values, mut value) = (150 + rng.below(500), Vec::new(), 1.0);
    while values.len() < length {
        let run = [1, 2, 5, 9, 17, 40, 300][rng.below(7)];
        let slope = [0.0, 1e-9, 1e-5, 3e-4, 3e-3, 0.03, 0.3][rng.below(7)];
        for _ in 0..run {
            values.push(value);
            value *= 1.0 - slope * rng.uniform();
        }
        value *= [1.0, 0.999, 0.995, 0.97, 0.7, 0.1, 1e-3, 1e-6][rng.below(8)];
    }
    values.truncate(length);
    values
}

#[test]
fn the_tolerance_is_met_on_random_terraces() {
    for trial in 0..100 {
        let mut rng = Seed::new(trial).rng();
        let values = terraces(&mut rng);
        let rank = (1 + rng.below(45)).min(values.partition_point(|&value| value > 1e-12));
        let options = Svd::rank(rank).method(Method::Krylov).seed(trial);
        let top = options.compute(&diagonal::<f64>(&values)).unwrap();
        let error = value_error(top.singular_values(), &values);
        assert!(top.converged() && error <= 1e-3, "trial {trial}: {error:e}");
    }
}
