//! The Gram matrix as a preconditioner, on both sides of each of its limits.

use ndarray::{Array1, Array2, Axis, concatenate, s};
use sketch_dense::to_column_major;
use sketch_gallery::least_squares;
use sketch_lsq::{Complex32, Complex64, Error, Fit, Method, Operator, Products, Scalar, lstsq};

use crate::oracle::{Oracle, assert_close, by, random, random_vector, stacked_solution, to_sparse};

#[track_caller]
fn assert_stable<T: Scalar>(oracle: &Oracle, b: &Array1<T>, fit: &Fit<T>, context: &str) {
    let (error, limit) = (
        oracle.backward_error(b, fit.solution()),
        1e-15 * T::EPSILON / f64::EPSILON,
    );
    assert!(
        error <= limit && fit.converged() && fit.backward_error() <= limit,
        "{} {context}: {error:e}, {} in {} passes",
        T::NAME,
        fit.method(),
        fit.passes()
    );
}

/// Each condition number comes with the most passes, or `None` if another method must take over.
fn check_conditions<T: Scalar>(shape: (usize, usize), cases: &[(f64, Option<usize>)]) {
    for &(condition, passes) in cases {
        let problem =
            |residual| least_squares::<T>(shape.0, shape.1, condition, residual, 5).unwrap();
        let oracle = Oracle::new(problem(1.0).matrix());
        for residual in [1.0, 1e-4, 1e-13] {
            let (a, b, _) = problem(residual).into_parts();
            let context = format!("{shape:?} {condition:e} {residual:e}");
            for a in [to_column_major(&a), a] {
                let fit = by(Method::Cholesky).solve(&a, &b).unwrap();
                assert_stable(&oracle, &b, &fit, &context);
                assert_eq!(fit.rank(), Some(shape.1), "{context}");
                assert_eq!(
                    fit.method() == Method::Cholesky,
                    passes.is_some(),
                    "{context}"
                );
                assert!(
                    passes.is_none_or(|most| fit.passes() <= most),
                    "{context}: {}",
                    fit.passes()
                );
                assert!(
                    (0.3..3.0).contains(&(fit.condition() / condition)),
                    "{context}"
                );
            }
        }
    }
}

#[test]
fn every_condition_gets_the_accuracy_of_qr() {
    // Tall and broad enough for a sample, and for bands in single precision.
    let sampled = [
        (1.0, Some(5)),
        (1e2, Some(6)),
        (2e2, Some(6)),
        (5e2, Some(3)),
        (1e6, Some(4)),
        (1e7, None),
        (1e13, None),
    ];
    check_conditions::<f64>((4200, 110), &sampled);
    check_conditions::<Complex64>(
        (1500, 40),
        &[sampled[1], sampled[3], sampled[4], sampled[5]],
    );
    check_conditions::<f64>((90, 60), &[(1e2, Some(3)), (1e6, Some(4)), (1e7, None)]);
}

#[test]
fn single_precision_entries_are_summed_in_double_when_they_need_it() {
    let cases = [(1e1, Some(4)), (1e3, Some(4)), (3e4, Some(12))];
    check_conditions::<f32>((4200, 110), &cases);
    check_conditions::<Complex32>((1500, 40), &cases);
}

#[test]
fn rows_that_the_sample_misses_lead_to_the_next_rung() {
    let (plain, b) = (random::<f64>(4200, 110, 1), random_vector::<f64>(4200, 2));
    for (outlier, is_cholesky) in [(1e4, true), (1e10, false)] {
        let mut a = plain.clone();
        a.row_mut(1).mapv_inplace(|entry| outlier * entry.signum());
        let fit = lstsq(&a, &b).unwrap();
        assert_stable(&Oracle::new(&a), &b, &fit, "an outlying row");
        assert_eq!(fit.method() == Method::Cholesky, is_cholesky);
    }
}

/// Three numbers, then every level of two categories, of which some are rare; a constant; and zeros.
fn table(rows: usize) -> Array2<f64> {
    let numbers = random::<f64>(rows, 3, 1) * ndarray::array![1e3, 1.0, 1e-2] + 2000.0;
    let rest = Array2::from_shape_fn((rows, 17), |(row, column)| match column {
        0..5 => f64::from(row % 5 == column),
        5..15 => f64::from((row + 1).trailing_zeros().min(9) as usize == column - 5),
        15 => 0.1,
        _ => 0.0,
    });
    concatenate![Axis(1), numbers, rest]
}

#[test]
fn dependent_columns_get_their_rank_and_the_shortest_solution() {
    let (a, b) = (table(3001), random_vector::<f64>(3001, 2));
    let (csr, weights) = (to_sparse(&a), Array1::linspace(0.0, 2.0, 3001));
    let csc = csr.to_csc();
    for (ridge, rank) in [(0.0, 17), (1e-14, 21), (3.0, 21)] {
        let expected = stacked_solution(&a, &b, true, ridge * f64::from(ridge > 1e-9), &weights);
        let options = by(Method::Cholesky)
            .intercept(true)
            .weights(weights.clone())
            .ridge(ridge);
        for a in [&a as &dyn Operator<Elem = f64>, &csr, &csc] {
            let fit = options.solve(a, &b).unwrap();
            assert_eq!(
                (fit.method(), fit.rank()),
                (Method::Cholesky, Some(rank)),
                "{ridge}"
            );
            assert!(fit.converged() && fit.is_shortest(), "{fit:?}");
            assert_close(
                &fit.solution().slice(s![1..]),
                &expected.slice(s![1..]),
                1e-9,
                ridge,
            );
        }
    }
}

#[test]
fn a_column_that_is_only_nearly_dependent_keeps_its_direction() {
    let (mut a, b) = (random::<f64>(3000, 12, 1), random_vector::<f64>(3000, 2));
    for gap in [1e-7, 1e-9, 1e-12] {
        let near = &a.column(0) + &a.column(1) + random_vector::<f64>(3000, 3) * gap;
        a.column_mut(11).assign(&near);
        let fit = by(Method::Cholesky).solve(&a, &b).unwrap();
        assert_stable(&Oracle::new(&a), &b, &fit, "nearly dependent");
        assert_eq!(fit.rank(), Some(12), "{gap:e}");
    }
}

#[test]
fn like_terms_that_round_one_way_do_not_hide_a_dependency() {
    // Every column takes two values that single precision cannot hold.
    let mut a = random::<f64>(9000, 110, 1).mapv(|entry| if entry > 0.0 { 0.7 } else { 0.1 });
    let sum = a.slice(s![.., ..3]).sum_axis(Axis(1));
    a.column_mut(109).assign(&sum);
    let b = random_vector::<f64>(9000, 2);
    let fit = lstsq(&a, &b).unwrap();
    assert_eq!((fit.method(), fit.rank()), (Method::Cholesky, Some(109)));
    assert_close(
        fit.solution(),
        &Oracle::new(&a).solve(&b),
        1e-11,
        "two values",
    );
}

#[test]
fn a_cutoff_drops_what_qr_drops() {
    let (a, b, _) = least_squares::<f64>(2000, 20, 1e4, 1e-2, 1)
        .unwrap()
        .into_parts();
    let [found, expected] = [Method::Cholesky, Method::Direct]
        .map(|method| by(method).cutoff(2e-3).solve(&a, &b).unwrap());
    assert!(found.rank() == expected.rank() && found.rank() < Some(20));
    assert_close(found.solution(), expected.solution(), 1e-7, "cut-off");
}

#[test]
fn squares_that_are_out_of_range_cost_no_accuracy() {
    let (a, b) = (random::<f64>(4200, 110, 1), random_vector::<f64>(4200, 2));
    let expected = Oracle::new(&a).solve(&b);
    for (scale, is_cholesky) in [(1e-200, false), (1e-60, true), (1e60, true), (1e200, false)] {
        let units = Array1::from_shape_fn(110, |column| if column % 2 == 0 { scale } else { 1.0 });
        let fit = lstsq(&(&a * &units), &b).unwrap();
        assert!(
            fit.converged() && (fit.method() == Method::Cholesky) == is_cholesky,
            "{scale:e}"
        );
        assert_close(&(fit.solution() * &units), &expected, 1e-13, scale);
    }
}

#[test]
fn a_sparse_matrix_may_have_some_full_rows() {
    let mut a = random::<f64>(3000, 60, 1);
    for (index, mut row) in a.rows_mut().into_iter().enumerate() {
        row.mapv_inplace(|entry| {
            if index % 50 == 7 || entry > 1.6 {
                entry
            } else {
                0.0
            }
        });
    }
    a.column_mut(9)
        .assign(&(random_vector::<f64>(3000, 3) + 500.0));
    let (b, weights) = (
        random_vector::<f64>(3000, 2),
        Array1::linspace(0.0, 2.0, 3000),
    );
    let options = by(Method::Cholesky)
        .intercept(true)
        .weights(weights.clone());
    let fit = options.solve(&to_sparse(&a), &b).unwrap();
    assert_eq!((fit.method(), fit.iterations()), (Method::Cholesky, 1));
    assert_close(
        fit.solution(),
        &stacked_solution(&a, &b, true, 0.0, &weights),
        1e-11,
        "full rows",
    );
}

#[test]
fn an_operator_that_shows_only_blocks_needs_no_sample() {
    let (a, b) = (random::<f64>(4200, 110, 1), random_vector::<f64>(4200, 2));
    let fit = lstsq(&sketch_lsq::sketch_core::Scaled::new(&a), &b).unwrap();
    assert_eq!(fit.method(), Method::Cholesky);
    assert_stable(&Oracle::new(&a), &b, &fit, "blocks");
}

#[test]
fn a_trend_in_the_columns_spares_a_nearly_square_gram_matrix() {
    for (condition, method) in [(1e5, Method::Cholesky), (1e11, Method::Direct)] {
        let (a, b, _) = least_squares::<f64>(400, 240, condition, 1e-2, 1)
            .unwrap()
            .into_parts();
        let fit = by(Method::Cholesky).solve(&a, &b).unwrap();
        assert_stable(&Oracle::new(&a), &b, &fit, "nearly square");
        assert_eq!(
            (fit.method(), fit.passes()),
            (method, by(method).solve(&a, &b).unwrap().passes())
        );
    }
}

#[test]
fn a_bad_entry_is_named() {
    let (mut a, b) = (random::<f64>(4200, 110, 1), random_vector::<f64>(4200, 2));
    a[[4001, 7]] = f64::INFINITY;
    for result in [
        lstsq(&a, &b),
        by(Method::Cholesky).solve(&to_sparse(&a), &b),
    ] {
        assert!(
            matches!(
                result,
                Err(Error::NonFinite {
                    row: 4001,
                    column: 7,
                    ..
                })
            ),
            "{result:?}"
        );
    }
}

#[test]
fn many_right_hand_sides_share_three_or_four_passes() {
    let (a, ..) = least_squares::<f64>(5000, 110, 1e2, 0.0, 1)
        .unwrap()
        .into_parts();
    let sizes = Array1::logspace(10.0, -12.0, 0.0, 45);
    let b = a.times(&random::<f64>(110, 45, 2)).unwrap() + random::<f64>(5000, 45, 3) * sizes;
    let (fit, oracle) = (lstsq(&a, &b).unwrap(), Oracle::new(&a));
    assert!(
        fit.converged() && fit.method() == Method::Cholesky && fit.passes() <= 4,
        "{fit:?}"
    );
    for (b, x) in b.columns().into_iter().zip(fit.solution().columns()) {
        assert!(oracle.backward_error(&b, &x) < 1e-15);
    }
}
