//! Each kind of problem: wide, deficient, penalised, weighted, sparse, matrix-free.

use std::ops::ControlFlow;

use ndarray::{Array1, Array2, ArrayView2, Axis, array, s};
use sketch_dense::norm;
use sketch_gallery::{coherent, sparse_uniform, spectrum, with_spectrum};
use sketch_lsq::{
    Complex64, CountSketch, Error, FnOperator, LeastSquares, Method, Products, Progress, Scalar,
    lstsq,
};

use crate::oracle::{
    EXACT_METHODS, Oracle, assert_close, by, random, random_vector, stacked_solution, with_ones,
};

fn check_every_option<T: Scalar>(rows: usize, columns: usize) {
    let (a, b) = (
        random::<T>(rows, columns, 1) + T::one(),
        random_vector::<T>(rows, 2),
    );
    let uneven = Array1::from_shape_fn(rows, |row| (row % 5) as f64 * 0.7);
    for choice in 0..8 {
        let (intercept, ridge) = (choice & 1 > 0, if choice & 2 > 0 { 3.0 } else { 0.0 });
        let weights = (choice & 4 > 0).then_some(&uneven);
        let all = weights.cloned().unwrap_or(Array1::ones(rows));
        let expected = stacked_solution(&a, &b, intercept, ridge, &all);
        let design = if intercept { with_ones(&a) } else { a.clone() };
        let residual = norm(
            &(Oracle::new(&design).residual(&b, &expected) * crate::oracle::widen(&all.sqrt())),
        );
        for method in [
            Method::Direct,
            Method::Precondition,
            Method::Iterative,
            Method::Cholesky,
        ] {
            let mut options = by(method).intercept(intercept).ridge(ridge);
            if let Some(weights) = weights {
                options = options.weights(weights.iter().copied());
            }
            let (fit, context) = (
                options.solve(&a, &b).unwrap(),
                (rows, columns, choice, method),
            );
            let tolerance = if method == Method::Iterative {
                1e-9
            } else {
                1e-12
            };
            assert!(fit.converged(), "{context:?}: {fit:?}");
            assert_close(fit.solution(), &expected, tolerance, context);
            assert!(
                (fit.residual_norm() - residual).abs() < tolerance * norm(&b),
                "{context:?}"
            );
            let again = options.prepare(&a).unwrap().solve(&b).unwrap();
            assert_close(again.solution(), &expected, tolerance, context);
        }
    }
}

#[test]
fn options_combine_on_every_shape() {
    for (rows, columns) in [(300, 7), (15, 120), (12, 12)] {
        check_every_option::<f64>(rows, columns);
        check_every_option::<Complex64>(rows, columns);
    }
}

#[test]
fn an_ill_conditioned_wide_problem_is_solved_stably() {
    for condition in [1e4, 1e8, 1e13] {
        let a = with_spectrum::<f64>(30, 900, &spectrum::geometric(30, 1.0, 1.0 / condition), 1)
            .unwrap();
        let shortest = a.t().dot(&random_vector::<f64>(30, 2));
        for method in EXACT_METHODS {
            for b in [a.dot(&shortest), random_vector(30, 3)] {
                let fit = by(method).solve(&a, &b).unwrap();
                let error = norm(&(&b - &a.dot(fit.solution()))) / norm(&a) / norm(fit.solution());
                assert!(
                    fit.converged() && error < 1e-15,
                    "{condition:e} {method}: {error:e} {:e}",
                    fit.backward_error()
                );
            }
            let fit = by(method).solve(&a, &a.dot(&shortest)).unwrap();
            assert_close(
                fit.solution(),
                &shortest,
                1e-15 * condition,
                (condition, method),
            );
        }
    }
}

#[test]
fn repeated_columns_give_rank_8_and_the_shortest_solution_for_every_seed() {
    let mut a =
        random::<f64>(200, 10, 1) * array![1.0, 50.0, 1.0, 1.0, 1e-2, 1.0, 1.0, 1.0, 1.0, 1.0];
    let copies = &a.slice(s![.., ..2]) * &array![1.0, 3.0];
    a.slice_mut(s![.., 8..]).assign(&copies);
    let b = random_vector::<f64>(200, 2);
    let expected = Oracle::new(&a).solve(&b);
    for (seed, method) in (0..40).map(|seed| (seed, EXACT_METHODS[usize::from(seed > 0)])) {
        let fit = by(method).seed(seed).solve(&a, &b).unwrap();
        assert_eq!(
            (fit.rank(), fit.converged(), fit.redraws()),
            (Some(8), true, 0),
            "{seed}"
        );
        assert_close(fit.solution(), &expected, 1e-11, seed);
    }
}

#[test]
fn low_rank_products_are_recognised() {
    for (rows, columns, rank) in [(3000, 40, 25), (40, 700, 25), (60, 60, 1)] {
        let a = random::<Complex64>(rows, rank, 1).dot(&random(rank, columns, 2));
        let b = random_vector(rows, 3);
        let expected = Oracle::new(&a).solve(&b);
        for method in EXACT_METHODS {
            let fit = by(method).solve(&a, &b).unwrap();
            assert_eq!(
                (fit.rank(), fit.converged()),
                (Some(rank), true),
                "{rows} {method}"
            );
            assert_close(fit.solution(), &expected, 1e-12, (rows, method));
        }
    }
}

#[test]
fn indicators_that_add_up_to_the_intercept_are_recognised_in_many_rows() {
    // The rounding depends on how the rows fall into bands.
    [21_000, 65_537, 131_000, 200_000]
        .into_iter()
        .for_each(check_indicators);
}

fn check_indicators(rows: usize) {
    let mut a = Array2::from_shape_fn((rows, 4), |(row, column)| {
        f64::from(row * 3 / rows == column)
    });
    a.column_mut(3)
        .assign(&(random_vector::<f64>(rows, 1) * 1e-12));
    let b = a.dot(&array![1.0, 2.0, 6.0, 1e12]);
    for method in EXACT_METHODS {
        let fit = by(method).intercept(true).solve(&a, &b).unwrap();
        assert_eq!((fit.rank(), fit.converged()), (Some(4), true), "{method}");
        assert_close(
            &fit.solution().slice(s![..4]),
            &array![3.0, -2.0, -1.0, 3.0],
            1e-11,
            method,
        );
    }
}

#[test]
fn a_cutoff_drops_small_singular_values() {
    let a = with_spectrum::<f64>(600, 6, &[1.0, 1.0, 1.0, 1.0, 1e-7, 1e-8], 1).unwrap();
    let b = random_vector(600, 2);
    for method in EXACT_METHODS {
        let fit = by(method).cutoff(1e-5).solve(&a, &b).unwrap();
        assert!(
            fit.rank() == Some(4) && fit.converged() && norm(fit.solution()) < 10.0,
            "{fit:?}"
        );
        assert_eq!(by(method).solve(&a, &b).unwrap().rank(), Some(6));
    }
}

#[test]
fn a_sketch_that_loses_rank_is_replaced() {
    let (a, b) = (
        coherent::<f64>(2000, 50).unwrap(),
        random_vector::<f64>(2000, 1),
    );
    for seed in 0..10 {
        let options = LeastSquares::new()
            .sketch(CountSketch::new())
            .size(100)
            .seed(seed);
        let fit = options.solve(&a, &b).unwrap();
        assert!(fit.redraws() > 0 && fit.rank() == Some(50) && fit.converged());
        assert_close(fit.solution(), &b.slice(s![..50]), 1e-13, seed);
        assert!(matches!(
            options.redraw(false).solve(&a, &b),
            Err(Error::Breakdown { .. })
        ));
    }
}

#[test]
fn zero_on_either_side_gives_zero() {
    for method in [
        Method::Direct,
        Method::Cholesky,
        Method::Precondition,
        Method::Iterative,
        Method::SketchAndSolve,
    ] {
        for (rows, columns) in [(900, 4), (4, 90)] {
            let sides = [
                (random(rows, columns, 1), Array1::zeros(rows)),
                (Array2::zeros((rows, columns)), random_vector(rows, 1)),
            ];
            for (a, b) in sides {
                let fit = by::<f64>(method).solve(&a, &b).unwrap();
                assert!(
                    fit.converged() && fit.backward_error() == 0.0 && norm(fit.solution()) == 0.0,
                    "{fit:?}"
                );
            }
        }
    }
}

#[test]
fn a_huge_ridge_keeps_relative_accuracy() {
    let (a, b) = (random::<f64>(500, 5, 1), random_vector::<f64>(500, 2));
    for method in EXACT_METHODS {
        let fit = by(method).ridge(1e40).solve(&a, &b).unwrap();
        assert_close(fit.solution(), &(a.t().dot(&b) / 1e40), 1e-13, method);
    }
}

#[test]
fn many_right_hand_sides_of_any_size_share_the_passes() {
    let a = with_spectrum::<f64>(1500, 10, &spectrum::geometric(10, 1.0, 1e-6), 1).unwrap();
    let oracle = Oracle::new(&a);
    for count in [3, 40] {
        let mut b = random::<f64>(1500, count, 2);
        b.column_mut(0).fill(0.0);
        b.column_mut(1).assign(&(a.sum_axis(Axis(1)) * 1e-100));
        for method in EXACT_METHODS {
            let fit = by(method).solve(&a, &b).unwrap();
            assert!(
                fit.converged() && fit.passes() < 45 && norm(&fit.solution().column(0)) == 0.0,
                "{}",
                fit.passes()
            );
            for column in 1..count {
                assert!(
                    oracle.backward_error(&b.column(column), &fit.solution().column(column))
                        < 1e-15
                );
            }
            assert!(
                (fit.residual_norm() / norm(&(&b - &a.dot(fit.solution()))) - 1.0).abs() < 1e-9
            );
        }
    }
}

#[test]
fn sparse_and_matrix_free_input_agree_with_dense() {
    for (rows, columns) in [(900, 25), (25, 900)] {
        let sparse = sparse_uniform::<f64>(rows, columns, 3000, 1).unwrap();
        let (dense, b) = (
            sparse.to_dense_matrix().unwrap(),
            random_vector::<f64>(rows, 2),
        );
        let hidden = FnOperator::new(
            dense.dim(),
            |x: ArrayView2<f64>| dense.dot(&x),
            |y: ArrayView2<f64>| dense.t().dot(&y),
        );
        let weights = Array1::linspace(0.5, 2.0, rows);
        let expected = stacked_solution(&dense, &b, true, 0.0, &weights);
        for method in EXACT_METHODS {
            let options = by(method).intercept(true).weights(weights.clone());
            for fit in [
                options.solve(&sparse, &b),
                options.solve(&sparse.to_csc(), &b),
                options.solve(&hidden, &b),
            ] {
                assert_close(fit.unwrap().solution(), &expected, 1e-12, (rows, method));
            }
        }
    }
}

#[test]
fn weights_reach_a_large_sketch_in_panels() {
    let (mut a, b) = (random::<f64>(500, 70, 1), random_vector::<f64>(500, 2));
    let weights = Array1::linspace(0.1, 9.0, 500);
    let options = by(Method::SketchAndSolve).size(9000).measure(false);
    let roots = weights.sqrt();
    let expected = options
        .solve(&(&a * &roots.view().insert_axis(Axis(1))), &(&b * &roots))
        .unwrap();
    let options = options.weights(weights);
    let fit = options.solve(&a, &b).unwrap();
    assert_close(fit.solution(), expected.solution(), 1e-12, "panels");
    assert_eq!(fit.passes(), 1);
    a[[3, 66]] = f64::NAN;
    assert!(matches!(
        options.solve(&a, &b),
        Err(Error::NonFinite {
            row: 3,
            column: 66,
            ..
        })
    ));
}

#[test]
fn a_direct_solve_in_narrow_bands_gives_the_same_answer() {
    let (mut a, b) = (random::<f64>(700, 9, 1), random_vector::<f64>(700, 2));
    let options = by(Method::Direct).memory(1).max_iterations(0);
    assert_close(
        options.solve(&a, &b).unwrap().solution(),
        &Oracle::new(&a).solve(&b),
        1e-13,
        "bands",
    );
    a[[555, 7]] = f64::INFINITY;
    assert!(matches!(
        options.solve(&a, &b),
        Err(Error::NonFinite {
            row: 555,
            column: 7,
            ..
        })
    ));
}

#[test]
fn auto_picks_by_shape_and_memory() {
    assert_eq!(
        lstsq(&random::<f64>(50, 20, 1), &random_vector(50, 2))
            .unwrap()
            .method(),
        Method::Direct
    );
    let a = sparse_uniform::<f64>(30_000, 120, 90_000, 1).unwrap();
    let b = random_vector(30_000, 2);
    let (roomy, tight) = (
        lstsq(&a, &b).unwrap(),
        LeastSquares::new().memory(100_000).solve(&a, &b).unwrap(),
    );
    assert_eq!(
        (roomy.method(), tight.method()),
        (Method::Cholesky, Method::Iterative)
    );
    assert_close(tight.solution(), roomy.solution(), 1e-9, "iterative");

    let huge = sparse_uniform::<f64>(60_000, 20_000, 200_000, 1).unwrap();
    let fit = LeastSquares::new()
        .ridge(1.0)
        .solve(&huge, &random_vector(60_000, 2))
        .unwrap();
    assert!(fit.method() == Method::Iterative && fit.converged() && fit.rank() == Some(20_000));
}

#[test]
fn an_observer_can_cancel_every_method() {
    let (a, b) = (random::<f64>(3000, 5, 1), random_vector(3000, 2));
    for method in [
        Method::Direct,
        Method::Cholesky,
        Method::Precondition,
        Method::Iterative,
        Method::SketchAndSolve,
    ] {
        let result = by(method)
            .observer(|_: &Progress| ControlFlow::Break(()))
            .solve(&a, &b);
        assert!(matches!(result, Err(Error::Cancelled)), "{method}");
    }
}
