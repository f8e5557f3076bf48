//! Standard errors against the textbook formulas, written out.

use ndarray::{Array1, Array2, Axis, concatenate, s};
use sketch_dense::{solve, to_adjoint};
use sketch_lsq::StandardErrors::{Classical, Robust};
use sketch_lsq::{
    Complex64, Error, FnOperator, LeastSquares, Method, Operator, Scalar, StandardErrors,
};

use crate::everyday::intervals;
use crate::oracle::{by, random, random_vector, to_sparse, widen, with_ones};

/// The errors and t from `(A*WA)⁻¹`, and for the sandwich `Σ wᵢ²|rᵢ|²aᵢ*aᵢ`.
pub(crate) fn textbook<T: Scalar>(
    a: &Array2<T>,
    b: &Array1<T>,
    weights: &Array1<f64>,
    kind: StandardErrors,
) -> (Array1<f64>, Array1<f64>) {
    let roots = widen(&weights.sqrt());
    let (a, b) = (
        widen(a) * roots.view().insert_axis(Axis(1)),
        widen(b) * &roots,
    );
    let bread = solve(&to_adjoint(&a).dot(&a), &Array2::eye(a.ncols())).unwrap();
    let x = bread.dot(&to_adjoint(&a).dot(&b));
    let squares = (b - a.dot(&x)).mapv(|residual| residual.norm_sqr());
    let rows = weights.iter().filter(|weight| **weight > 0.0).count() as f64;
    let freedom = rows - a.ncols() as f64;
    let covariance = match kind {
        Classical => &bread * Complex64::from(squares.sum() / freedom),
        _ => {
            let meat = to_adjoint(&a).dot(&(&a * &widen(&squares).insert_axis(Axis(1))));
            bread.dot(&meat).dot(&bread) * Complex64::from(rows / freedom)
        }
    };
    let errors = covariance.diag().mapv(|variance| variance.re.sqrt());
    let t = x.mapv(|x| if T::IS_COMPLEX { x.norm() } else { x.re }) / &errors;
    (errors, t)
}

#[track_caller]
pub(crate) fn assert_each<'a>(
    found: impl IntoIterator<Item = &'a f64>,
    expected: impl IntoIterator<Item = &'a f64>,
    tolerance: f64,
) {
    let (found, expected) = (Vec::from_iter(found), Vec::from_iter(expected));
    assert_eq!(found.len(), expected.len());
    for (place, (found, expected)) in found.into_iter().zip(expected).enumerate() {
        assert!(
            (found / expected - 1.0).abs() <= tolerance,
            "{place}: {found} for {expected}"
        );
    }
}

/// The noise grows with the first column, so the two kinds differ. One row in five has no weight.
fn uneven_noise<T: Scalar>(rows: usize, columns: usize) -> (Array2<T>, Array1<T>, Array1<f64>) {
    let a = random::<T>(rows, columns, 1);
    let b = random_vector::<T>(rows, 2) * a.column(0) + a.sum_axis(Axis(1)) + T::one();
    (a, b, Array1::from_shape_fn(rows, |row| (row % 5) as f64))
}

#[test]
fn both_kinds_are_exact_whichever_method_ran() {
    fn check<T: Scalar>(shape: (usize, usize), tolerance: f64) {
        let (a, b, weights) = uneven_noise::<T>(shape.0, shape.1);
        for kind in [Classical, Robust] {
            let (errors, t) = textbook(&with_ones(&a), &b, &weights, kind);
            for options in [
                by(Method::Auto),
                by(Method::Precondition),
                by(Method::Iterative).tolerance(1e-2),
                by(Method::SketchAndSolve).size(4 * shape.1),
            ] {
                let options = options
                    .intercept(true)
                    .weighted_by(&weights)
                    .standard_errors(kind);
                let fit = options.solve(&a, &b).unwrap();
                let inference = fit.inference().unwrap();
                assert_each(inference.standard_errors(), &errors, tolerance);
                assert_each(inference.t_values(), &t, 10.0 * tolerance);
                assert_eq!(
                    inference.degrees_of_freedom(),
                    shape.0 * 4 / 5 - shape.1 - 1
                );
            }
        }
    }
    // The larger shape is factored through its Gram matrix.
    for shape in [(200, 5), (4500, 48)] {
        check::<f64>(shape, 1e-11);
        check::<f32>(shape, 1e-4);
    }
    check::<Complex64>((200, 5), 1e-11);
    check::<Complex64>((4500, 48), 1e-11);
}

#[test]
fn every_format_and_each_right_hand_side_gets_its_own_errors() {
    for (rows, columns) in [(150, 4), (4500, 48)] {
        let (a, first, _) = uneven_noise::<f64>(rows, columns);
        let b = ndarray::stack![Axis(1), first, random_vector::<f64>(rows, 5) * 1e40];
        let (csr, ones) = (to_sparse(&a), Array1::ones(rows));
        let hidden = FnOperator::new(a.dim(), |x| a.dot(&x), |y| a.t().dot(&y));
        let formats: [&dyn Operator<Elem = f64>; 3] = [&csr, &csr.to_csc(), &hidden];
        for kind in [Classical, Robust] {
            let expected =
                [0, 1].map(|column| textbook(&a, &b.column(column).to_owned(), &ones, kind).0);
            for format in formats {
                let fit = LeastSquares::new()
                    .standard_errors(kind)
                    .solve(format, &b)
                    .unwrap();
                let errors = fit.inference().unwrap().standard_errors();
                assert_each(errors.t(), expected.iter().flatten(), 1e-11);
            }
        }
    }
}

#[test]
fn units_and_offsets_change_the_errors_only_as_they_must() {
    let (a, b, _) = uneven_noise::<f64>(300, 3);
    let a = (a * 1024.0).round();
    for kind in [Classical, Robust] {
        let errors = |a: &Array2<f64>| {
            let options = LeastSquares::new().intercept(true).standard_errors(kind);
            options
                .solve(a, &b)
                .unwrap()
                .inference()
                .unwrap()
                .standard_errors()
                .clone()
        };
        let expected = textbook(&with_ones(&a), &b, &Array1::ones(300), kind).0;
        let units = ndarray::array![1e-100, 1.0, 1e180];
        assert_each(
            &(&errors(&(&a * &units)).slice(s![1..]) * &units),
            expected.slice(s![1..]),
            1e-11,
        );

        // So far from the data, the intercept's error is that of the slope times the distance.
        let found = errors(&(&a + &ndarray::array![0.0, 1.7e15, 0.0]));
        assert_each(found.slice(s![1..]), expected.slice(s![1..]), 1e-11);
        assert_each([&found[0]], [&(1.7e15 * expected[2])], 1e-11);
    }
}

#[test]
fn dependent_columns_are_named_and_the_others_keep_their_errors() {
    for (rows, groups) in [(90, 3), (6000, 45)] {
        let (x, b, _) = uneven_noise::<f64>(rows, 2);
        let indicators = Array2::from_shape_fn((rows, groups), |(row, group)| {
            f64::from(row % groups == group)
        });
        let full = concatenate![Axis(1), x, indicators];
        for kind in [Classical, Robust] {
            let expected = textbook(&full, &b, &Array1::ones(rows), kind).0;
            let options = LeastSquares::new().intercept(true).standard_errors(kind);
            for fit in [
                options.solve(&full, &b),
                options.solve(&to_sparse(&full), &b),
            ] {
                let fit = fit.unwrap();
                let inference = fit.inference().unwrap();
                let free = Vec::from_iter([0].into_iter().chain(3..3 + groups));
                assert_eq!(inference.undetermined(), free);
                assert!(
                    free.iter()
                        .all(|&place| inference.p_values()[place].is_nan())
                );
                assert_each(
                    inference.standard_errors().slice(s![1..3]),
                    expected.slice(s![..2]),
                    1e-10,
                );
                assert_eq!(inference.degrees_of_freedom(), rows - groups - 2);
            }
        }
    }
}

#[test]
fn the_intercept_is_undetermined_only_if_a_dependency_moves_it() {
    let free = |a: &Array2<f64>, b: &Array1<f64>| {
        let options = LeastSquares::new()
            .intercept(true)
            .standard_errors(Classical);
        options
            .solve(a, b)
            .unwrap()
            .inference()
            .unwrap()
            .undetermined()
            .to_vec()
    };
    let (mut a, b) = intervals(1000, 1.7e12, 864e5, 6000.0);
    assert_eq!(free(&a, &b), [1, 2, 3]);
    a.column_mut(2).mapv_inplace(|end| end + 36e5);
    assert_eq!(free(&a, &b), [0, 1, 2, 3]);
    a.column_mut(2).fill(0.0);
    assert_eq!(free(&a, &b), [3]);
    a.column_mut(2).fill(7.0);
    assert_eq!(free(&a, &b), [0, 3]);
}

#[test]
fn p_follows_students_distribution() {
    // From `2*scipy.stats.t.sf(t, rows − 1)`.
    for (rows, t, p) in [
        (2, 5.0, 0.1256659163780024),
        (12, 2.2, 0.05008611098180428),
        (20000, 0.01, 0.9920213871156571),
        (20000, 1.8, 0.07187570273848341),
        (20000, 30.0, 1.8672121667231887e-193),
    ] {
        let mean = t / f64::from(rows - 1).sqrt();
        let b = Array1::from_iter((0..rows).map(|row| f64::from(2 * (row % 2) - 1) - mean));
        let fit = LeastSquares::new()
            .standard_errors(Classical)
            .solve(&Array2::ones((b.len(), 1)), &b)
            .unwrap();
        let inference = fit.inference().unwrap();
        assert_each(inference.t_values(), [&-t], 1e-10);
        assert_each(inference.p_values(), [&p], 1e-8);
    }
    // For complex data the tail has a closed form.
    let (a, b) = (random::<Complex64>(9, 2, 1), random_vector(9, 2));
    let fit = LeastSquares::new()
        .standard_errors(Classical)
        .solve(&a, &b)
        .unwrap();
    let inference = fit.inference().unwrap();
    assert_each(
        inference.p_values(),
        &(inference.t_values().powi(2) / 7.0 + 1.0).powi(-7),
        1e-12,
    );
}

#[test]
fn an_exact_fit_to_as_many_rows_has_no_errors_and_other_problems_are_refused() {
    let options = LeastSquares::<f64>::new().standard_errors(Robust);
    for method in [Method::Auto, Method::Iterative] {
        for columns in [6, 40] {
            let fit = options
                .clone()
                .method(method)
                .solve(&random(6, columns, 1), &random_vector(6, 2))
                .unwrap();
            let inference = fit.inference().unwrap();
            assert_eq!(inference.degrees_of_freedom(), 0);
            assert!(
                inference
                    .standard_errors()
                    .iter()
                    .all(|error| error.is_nan())
            );
        }
    }
    let (a, b) = (random(30, 2, 1), random_vector(30, 2));
    assert!(
        LeastSquares::new()
            .solve(&a, &b)
            .unwrap()
            .inference()
            .is_none()
    );
    for options in [options.clone().ridge(1.0), options.clone().norm(1.0)] {
        assert!(matches!(
            options.solve(&a, &b),
            Err(Error::Unsupported { .. })
        ));
    }
    assert!(matches!(
        options.one_pass(2, 1),
        Err(Error::Unsupported { .. })
    ));
}
