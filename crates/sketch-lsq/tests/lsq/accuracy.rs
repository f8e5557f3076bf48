//! Backward errors, over condition numbers and residuals.

use ndarray::{Array1, Array2};
use sketch_gallery::{coherent, least_squares};
use sketch_lsq::{Complex32, Complex64, Gaussian, Method, Scalar, lstsq};

use crate::oracle::{EXACT_METHODS, Oracle, assert_close, by, random, random_vector};

/// The limit is 1e-15 in double precision, and the same multiple of epsilon in single.
fn check_grid<T: Scalar>(shape: (usize, usize), exponents: &[i32]) {
    let limit = 1e-15 * T::EPSILON / f64::EPSILON;
    for &condition in exponents {
        let problem = |residual: i32| {
            least_squares::<T>(
                shape.0,
                shape.1,
                10_f64.powi(condition),
                10_f64.powi(-residual),
                3,
            )
            .unwrap()
        };
        let oracle = Oracle::new(problem(0).matrix());
        for &residual in exponents {
            let (a, b, _) = problem(residual).into_parts();
            for method in EXACT_METHODS {
                let fit = by(method).solve(&a, &b).unwrap();
                let error = oracle.backward_error(&b, fit.solution());
                let context = format!(
                    "{} {shape:?} {method} 1e{condition} 1e-{residual}: {error:e}, {:?}",
                    T::NAME,
                    (fit.backward_error(), fit.passes(), fit.rank())
                );
                assert!(
                    error <= limit && fit.converged() && fit.backward_error() <= limit,
                    "{context}"
                );
                assert_eq!(
                    (fit.method(), fit.rank(), fit.redraws()),
                    (method, Some(shape.1), 0),
                    "{context}"
                );
            }
        }
    }
}

#[test]
fn real_double_precision_is_backward_stable() {
    check_grid::<f64>((2000, 40), &[0, 2, 4, 6, 8, 10, 12, 14]);
    check_grid::<f64>((3000, 2), &[0, 7, 14]);
}

#[test]
fn complex_double_precision_is_backward_stable() {
    check_grid::<Complex64>((800, 24), &[0, 4, 8, 11, 14]);
}

/// Here rounding decides each round's outcome, so many shapes try many roundings.
#[test]
fn refinement_outlasts_a_stalled_round_at_the_largest_condition() {
    for rows in 750..810 {
        for residual in [1e-8, 1e-14] {
            let problem = least_squares::<Complex64>(rows, 24, 1e14, residual, 3).unwrap();
            let (a, b, _) = problem.into_parts();
            let fit = by(Method::Precondition).solve(&a, &b).unwrap();
            let error = Oracle::new(&a).backward_error(&b, fit.solution());
            assert!(error <= 1e-15 && fit.converged(), "{rows} rows: {error:e}");
            assert_eq!(fit.redraws(), 0, "{rows} rows");
        }
    }
}

#[test]
fn single_precision_is_backward_stable() {
    check_grid::<f32>((2000, 30), &[0, 2, 4, 5]);
    check_grid::<Complex32>((600, 16), &[0, 3, 5]);
}

#[test]
fn the_estimate_tracks_a_loose_tolerance() {
    for (residual, tolerance) in [(1.0, 1e-4), (1e-3, 1e-7), (1e-7, 1e-11)] {
        let (a, b, _) = least_squares::<f64>(2000, 30, 1e6, residual, 1)
            .unwrap()
            .into_parts();
        let loose = by(Method::Precondition)
            .tolerance(tolerance)
            .solve(&a, &b)
            .unwrap();
        let truth = Oracle::new(&a).backward_error(&b, loose.solution());
        assert!(loose.converged() && truth < 1.5 * tolerance);
        assert!(
            (0.5..2.0).contains(&(loose.backward_error() / truth)),
            "{truth:e} {loose:?}"
        );
        assert!(loose.passes() < by(Method::Precondition).solve(&a, &b).unwrap().passes());
        assert!(
            (0.3e6..3e6).contains(&loose.condition()),
            "{}",
            loose.condition()
        );
    }
}

#[test]
fn a_missed_tolerance_is_reported() {
    let (a, b, _) = least_squares::<f64>(2000, 30, 1e6, 1e-2, 1)
        .unwrap()
        .into_parts();
    let stopped = by(Method::Precondition)
        .max_iterations(2)
        .solve(&a, &b)
        .unwrap();
    let truth = Oracle::new(&a).backward_error(&b, stopped.solution());
    assert!(!stopped.converged() && stopped.iterations() == 2);
    assert!((0.5..2.0).contains(&(stopped.backward_error() / truth)));
    for method in EXACT_METHODS {
        let fit = by(method).tolerance(1e-30).solve(&a, &b).unwrap();
        assert!(!fit.converged() && fit.backward_error() < 1e-15 && fit.passes() < 80);
    }
}

#[test]
fn the_units_of_the_columns_do_not_matter() {
    let (a, b) = (random::<f64>(1500, 9, 1), random_vector::<f64>(1500, 2));
    let units = Array1::from_shape_fn(9, |column| 1e10_f64.powi(column as i32 - 4));
    for method in EXACT_METHODS {
        let fit = by(method).solve(&(&a * &units), &b).unwrap();
        assert!(fit.converged() && fit.rank() == Some(9));
        assert_close(
            &(fit.solution() * &units),
            &Oracle::new(&a).solve(&b),
            1e-13,
            method,
        );
    }
}

#[test]
fn any_family_and_size_reach_full_accuracy() {
    let (a, b, _) = least_squares::<f64>(1000, 20, 1e9, 1e-4, 1)
        .unwrap()
        .into_parts();
    let oracle = Oracle::new(&a);
    for size in [20, 25, 40, 3000] {
        let fit = by(Method::Auto)
            .sketch(Gaussian::new())
            .size(size)
            .solve(&a, &b)
            .unwrap();
        assert!(
            fit.converged() && oracle.backward_error(&b, fit.solution()) < 1e-15,
            "{size}: {fit:?}"
        );
    }
}

#[test]
fn coherent_rows_are_no_harder() {
    let a: Array2<f64> = coherent::<f64>(4000, 60).unwrap() + random::<f64>(4000, 60, 1) * 1e-7;
    let b = random_vector(4000, 2);
    let fit = by(Method::Precondition).solve(&a, &b).unwrap();
    assert!(fit.redraws() == 0 && fit.passes() < 40, "{fit:?}");
    assert!(Oracle::new(&a).backward_error(&b, fit.solution()) < 1e-15);
}

#[test]
fn sorted_rows_with_a_large_residual_still_converge() {
    // The partial sums of A*r are as large as they can be, and so is their rounding.
    let a = Array2::from_shape_fn((300_000, 2), |(row, column)| {
        (row as f64 / 3e5).powi(column as i32)
    });
    let b = a.column(1).mapv(|t| (t - 0.5).powi(2) - 1.0 / 12.0);
    for fit in [
        lstsq(&a, &b),
        lstsq(&crate::oracle::to_sparse(&a), &b),
        by(Method::Precondition).solve(&a, &b),
    ] {
        assert!(fit.as_ref().unwrap().converged(), "{fit:?}");
    }
}

#[test]
fn results_repeat_and_seeds_differ() {
    let (a, b) = (random::<f64>(900, 12, 1), random_vector(900, 2));
    let solve = |seed: u64| {
        by(Method::Precondition)
            .tolerance(1e-6)
            .seed(seed)
            .solve(&a, &b)
            .unwrap()
            .into_solution()
    };
    assert_eq!(solve(4), solve(4));
    assert_ne!(solve(4), solve(5));
}
