//! Regression in other norms.

use std::f64::consts::PI;

use ndarray::{Array1, Array2, Axis, array, s};
use sketch_dense::{norm, qr, solve};
use sketch_lsq::{Complex64, Error, LeastSquares, Method, Sampling, Scalar, Seed, lewis_weights};

use crate::oracle::{EXACT_METHODS, assert_close, by, random, random_vector, widen};

fn cauchy_problem(rows: usize, columns: usize, seed: u64) -> (Array2<f64>, Array1<f64>) {
    let (a, mut rng) = (random::<f64>(rows, columns, seed), Seed::new(seed).rng());
    let b = a
        .sum_axis(Axis(1))
        .mapv(|value| value + (PI * (rng.uniform() - 0.5)).tan());
    (a, b)
}

fn p_norm<T: Scalar>(vector: &Array1<T>, p: f64) -> f64 {
    let sizes = widen(vector).mapv(Complex64::norm);
    let largest = sizes.fold(0.0, |most, &size| size.max(most));
    largest * (sizes / largest).powf(p).sum().powf(p.recip())
}

/// A lower bound on the ℓ1 optimum. The dual solution is the sign of each residual, except on the
/// n rows that are fitted best, where `A*y = 0` decides it.
fn dual_bound(a: &Array2<f64>, b: &Array1<f64>, x: &Array1<f64>) -> f64 {
    let residual = b - &a.dot(x);
    let mut order: Vec<usize> = (0..b.len()).collect();
    order.sort_by(|&one, &other| residual[one].abs().total_cmp(&residual[other].abs()));
    let (active, mut dual) = (&order[..a.ncols()], residual.signum());
    active.iter().for_each(|&row| dual[row] = 0.0);
    let free = solve(
        &a.select(Axis(0), active).t(),
        &-a.t().dot(&dual).insert_axis(Axis(1)),
    )
    .unwrap();
    active
        .iter()
        .zip(&free)
        .for_each(|(&row, &value)| dual[row] = value);
    dual.dot(b) / dual.fold(0.0, |most, value| value.abs().max(most))
}

#[test]
fn l1_with_cauchy_noise_is_certified_by_an_independent_dual_solution() {
    for (seed, (rows, columns)) in [(3000, 10), (1000, 30), (51, 1), (8000, 3)]
        .into_iter()
        .enumerate()
    {
        let (a, b) = cauchy_problem(rows, columns, seed as u64);
        for method in EXACT_METHODS {
            let fit = by(method).norm(1.0).solve(&a, &b).unwrap();
            let sharp = by(method).norm(1.0).tolerance(1e-11).solve(&a, &b).unwrap();
            let (reached, bound) = (
                p_norm(&(&b - &a.dot(fit.solution())), 1.0),
                dual_bound(&a, &b, sharp.solution()),
            );
            let context = (
                rows,
                method,
                fit.iterations(),
                sharp.iterations(),
                fit.excess_residual(),
                sharp.excess_residual(),
                reached / bound - 1.0,
            );
            assert!(
                fit.converged() && reached <= bound * (1.0 + 1e-6),
                "{context:?}"
            );
            assert!(
                reached / bound - 1.0 <= fit.excess_residual().unwrap() + 1e-12,
                "{context:?}"
            );
            assert!(
                (fit.residual_norm() / reached - 1.0).abs() < 1e-12 && fit.iterations() < 60,
                "{context:?}"
            );
        }
    }
}

#[test]
fn a_constant_in_l1_is_the_weighted_median() {
    let b = array![1.0, 2.0, 3.0, 4.0, 100.0];
    let options = LeastSquares::new().intercept(true).norm(1.0);
    let none = Array2::zeros((5, 0));
    assert_close(
        options.solve(&none, &b).unwrap().solution(),
        &array![3.0],
        1e-5,
        "median",
    );
    let weighted = options
        .weights([1.0, 1.0, 1.0, 4.0, 0.0])
        .solve(&none, &b)
        .unwrap();
    assert_close(weighted.solution(), &array![4.0], 1e-5, "weighted");
    assert!((weighted.residual_norm() - 6.0).abs() < 1e-6);
}

#[test]
fn ties_and_repeated_columns_do_not_stop_the_certificate() {
    let mut rng = Seed::new(1).rng();
    let a = Array2::from_shape_fn((600, 5), |(row, column)| f64::from(row % 4 == column % 4));
    let b = Array1::from_shape_fn(600, |_| rng.below(4) as f64);
    let best = |group: usize| {
        (0..4)
            .map(|centre| (&b.slice(s![group..;4]) - f64::from(centre)).abs().sum())
            .fold(f64::MAX, f64::min)
    };
    let optimum: f64 = (0..4).map(best).sum();
    for method in EXACT_METHODS {
        let fit = by(method).norm(1.0).intercept(true).solve(&a, &b).unwrap();
        assert!(
            fit.converged() && (fit.residual_norm() / optimum - 1.0).abs() < 1e-7,
            "{fit:?}"
        );
    }
}

/// No small move along a coordinate may gain more than the certified excess.
fn check_optimal<T: Scalar>(a: &Array2<T>, b: &Array1<T>, p: f64) {
    let fit = LeastSquares::new().norm(p).solve(a, b).unwrap();
    assert!(
        fit.converged() && fit.backward_error().is_nan(),
        "{} {p}: {fit:?}",
        T::NAME
    );
    let (a, b, x) = (widen(a), widen(b), widen(fit.solution()));
    let reached = p_norm(&(&b - &a.dot(&x)), p);
    for column in 0..x.len() {
        for step in [1e-2, -1e-2, 1e-4, -1e-4] {
            let mut moved = x.clone();
            moved[column] += step;
            assert!(
                p_norm(&(&b - &a.dot(&moved)), p) * (1.0 + fit.tolerance()) >= reached,
                "{p}"
            );
        }
    }
}

#[test]
fn every_norm_and_scalar_reaches_its_optimum() {
    let (a, b) = cauchy_problem(500, 6, 1);
    for p in [1.0, 1.01, 1.5, 1.99, 2.5, 4.0, 20.0, 500.0] {
        check_optimal(&a, &b, p);
        check_optimal(&a, &random_vector(500, 2), p);
        check_optimal(
            &a.mapv(|entry| entry as f32),
            &b.mapv(|entry| entry as f32),
            p,
        );
        check_optimal(&random::<Complex64>(200, 4, 1), &random_vector(200, 2), p);
    }
}

#[test]
fn most_rows_fitted_exactly_are_recovered() {
    let a = random::<f64>(1000, 8, 1);
    for outliers in [0, 100] {
        let mut b = a.sum_axis(Axis(1));
        b.slice_mut(s![..outliers]).fill(1e3);
        let fit = LeastSquares::new().norm(1.0).solve(&a, &b).unwrap();
        assert!(fit.converged(), "{fit:?}");
        assert_close(fit.solution(), &Array1::<f64>::ones(8), 1e-5, outliers);
    }
}

#[test]
fn lewis_weights_are_their_own_leverage_scores() {
    let a = random::<f64>(400, 4, 1)
        * Array2::from_shape_fn((400, 1), |(row, _)| 1.0 / (1.0 + row as f64));
    for p in [1.0, 2.0, 3.0, 6.0] {
        let weights = lewis_weights(&a, p).unwrap();
        let (q, _) = qr(&(&a * &weights.powf(0.5 - 1.0 / p).insert_axis(Axis(1)))).unwrap();
        assert!(
            (q.pow2().sum_axis(Axis(1)) - &weights).abs().sum() < 0.1 * 4.0,
            "{p}"
        );
    }
}

#[test]
fn sampling_comes_near_the_optimum_and_says_how_near() {
    let (a, b) = (
        random::<f64>(20_000, 10, 1),
        random_vector::<f64>(20_000, 2),
    );
    for (p, sampling) in [
        (1.0, Sampling::Lewis),
        (1.0, Sampling::Uniform),
        (3.0, Sampling::Uniform),
    ] {
        let optimum = LeastSquares::new()
            .norm(p)
            .tolerance(1e-5)
            .solve(&a, &b)
            .unwrap()
            .residual_norm();
        let fit = by(Method::SketchAndSolve)
            .norm(p)
            .sampling(sampling)
            .solve(&a, &b)
            .unwrap();
        let excess = p_norm(&(&b - &a.dot(fit.solution())), p) / optimum - 1.0;
        assert!(
            fit.converged() && fit.size().unwrap() < 1000 && excess < 0.05,
            "{fit:?}"
        );
        // The two are about χ² with ten degrees of freedom; a factor of 10 has odds below 1e-3.
        assert!(
            (0.1..10.0).contains(&(fit.excess_residual().unwrap() / excess)),
            "{excess} {fit:?}"
        );
    }
}

#[test]
fn lewis_sampling_finds_the_rows_that_uniform_sampling_misses() {
    let mut a = random::<f64>(10_000, 4, 1);
    a.column_mut(3).fill(0.0);
    a[[77, 3]] = 1.0;
    let b = a.dot(&array![1.0, 1.0, 1.0, 1e5]) + random_vector::<f64>(10_000, 2);
    let options = by(Method::SketchAndSolve).norm(1.0).size(200);
    let lewis = options.solve(&a, &b).unwrap();
    assert!(lewis.redraws() == 0 && (lewis.solution()[3] - 1e5).abs() < 10.0);

    let uniform = options.sampling(Sampling::Uniform);
    let (mended, blind) = (
        uniform.solve(&a, &b).unwrap(),
        uniform.redraw(false).solve(&a, &b).unwrap(),
    );
    assert!(mended.redraws() > 0 && (mended.solution()[3] - 1e5).abs() < 10.0);
    assert!(!blind.converged() && blind.size() == Some(200) && norm(blind.solution()) < 10.0);
}

#[test]
fn a_ridge_needs_the_euclidean_norm() {
    let result = LeastSquares::new()
        .norm(1.0)
        .ridge(1.0)
        .solve(&array![[1.0]], &array![1.0]);
    assert!(matches!(result, Err(Error::Unsupported { .. })));
}
