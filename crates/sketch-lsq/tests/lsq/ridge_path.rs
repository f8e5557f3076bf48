//! Paths of ridges and their cross-validation, against fitting again and again.

use ndarray::{Array1, Array2, Axis, concatenate, s};
use sketch_lsq::CrossValidation::Generalized;
use sketch_lsq::{
    Complex64, Error, FnOperator, LeastSquares, Method, Operator, Real, RidgeSearch, Scalar,
    StandardErrors,
};

use crate::inference::assert_each;
use crate::oracle::{assert_close, by, random, random_vector, to_sparse, widen};

const RIDGES: [f64; 3] = [0.01, 3.0, 2000.0];

/// The weighted root mean square error of each row under the fit to the others.
fn by_refitting<T: Scalar>(
    options: &LeastSquares<T>,
    a: &Array2<T>,
    b: &Array1<T>,
    weights: &Array1<f64>,
) -> f64 {
    let square = |row: usize| {
        let mut others = weights.clone();
        others[row] = 0.0;
        let fit = options.clone().weights(others).solve(a, b).unwrap();
        let error = b[row] - fit.predict(&a.slice(s![row..=row, ..])).unwrap()[0];
        weights[row] * error.modulus_squared().as_f64()
    };
    ((0..b.len()).map(square).sum::<f64>() / weights.sum()).sqrt()
}

/// Columns in uneven units, a timestamp if there is an intercept, indicators that add up to one, and
/// one that marks a single row.
fn table(rows: usize, numeric: usize, intercept: bool) -> (Array2<f64>, Array1<f64>) {
    let mut x = random::<f64>(rows, numeric, 1);
    let b = &x.column(0) + &x.column(1) + random_vector::<f64>(rows, 2) + 5.0;
    x.column_mut(0)
        .mapv_inplace(|z| (3e8 * z + f64::from(intercept) * 1.7e12).round());
    x.column_mut(2).mapv_inplace(|z| z * 1e-3);
    let flags = Array2::from_shape_fn((rows, 4), |(row, flag)| {
        f64::from(if flag < 3 { row % 3 == flag } else { row == 6 })
    });
    (concatenate![Axis(1), x, flags], b)
}

#[test]
fn leaving_one_out_matches_refitting_on_tall_and_wide_tables() {
    for (rows, numeric) in [(40, 5), (14, 9), (12, 60)] {
        for intercept in [true, false] {
            let (a, b) = table(rows, numeric, intercept);
            let weights = Array1::from_shape_fn(rows, |row| (row % 7) as f64 + f64::from(row > 0));
            let plain = by(Method::Direct).intercept(intercept);
            let search = RidgeSearch::new(plain.clone().weighted_by(&weights)).ridges(RIDGES);
            let expected =
                RIDGES.map(|ridge| by_refitting(&plain.clone().ridge(ridge), &a, &b, &weights));
            let hidden = FnOperator::new(a.dim(), |x| a.dot(&x), |y| a.t().dot(&y));
            let formats: [&dyn Operator<Elem = f64>; 3] = [&a, &to_sparse(&a).to_csc(), &hidden];
            for format in formats {
                let path = search.compute(format, &b).unwrap();
                assert_each(path.errors(), &expected, 1e-8);
                assert!(expected.iter().all(|&error| expected[path.best()] <= error));
                for (solution, ridge) in path.solutions().iter().zip(RIDGES) {
                    let fit = plain
                        .clone()
                        .weighted_by(&weights)
                        .ridge(ridge)
                        .solve(&a, &b)
                        .unwrap();
                    let units = Array1::from_iter(
                        intercept
                            .then_some(1e-4)
                            .into_iter()
                            .chain(a.std_axis(Axis(0), 0.0)),
                    );
                    assert_close(
                        &(solution * &units),
                        &(fit.solution() * &units),
                        1e-8,
                        (rows, ridge),
                    );
                }
            }
        }
    }
}

#[test]
fn single_precision_complex_data_and_several_right_hand_sides_match_refitting() {
    fn check<T: Scalar>(shape: (usize, usize), tolerance: f64) {
        let (a, b) = (random::<T>(shape.0, shape.1, 1), random::<T>(shape.0, 2, 2));
        let path = RidgeSearch::new(LeastSquares::new().intercept(true))
            .ridges([9.0, 0.5])
            .compute(&a, &b)
            .unwrap();
        assert_eq!(path.ridges(), [0.5, 9.0]);
        for ((place, target), found) in path.errors().indexed_iter() {
            let options = LeastSquares::new()
                .intercept(true)
                .ridge(path.ridges()[place]);
            let (a, b) = (widen(&a), widen(&b.column(target)));
            assert_each(
                [found],
                [&by_refitting(&options, &a, &b, &Array1::ones(shape.0))],
                tolerance,
            );
            assert_close(
                &path.solutions()[place].column(target),
                options.solve(&a, &b).unwrap().solution(),
                tolerance,
                shape,
            );
        }
    }
    for shape in [(25, 6), (10, 30)] {
        check::<f32>(shape, 1e-3);
        check::<Complex64>(shape, 1e-10);
    }
}

#[test]
fn no_error_is_given_wrongly_for_many_uneven_columns_in_either_precision() {
    fn check<T: Real>(shape: (usize, usize), decades: usize, tolerance: f64) {
        let units = Array1::from_shape_fn(shape.1, |column| {
            10f64.powi((column * column % decades) as i32 - 2)
        });
        let a = (random::<f64>(shape.0, shape.1, 1) * units).mapv(T::from_f64);
        let (b, options) = (
            random_vector::<T>(shape.0, 2),
            by(Method::Direct).intercept(true),
        );
        let path = RidgeSearch::new(LeastSquares::new().intercept(true))
            .compute(&a, &b)
            .unwrap();
        let (a, b) = (a.mapv(T::as_f64), b.mapv(T::as_f64));
        let known = (0..path.ridges().len()).filter(|&place| !path.errors()[place].is_nan());
        for place in known.step_by(11).chain([path.best()]) {
            let options = options.clone().ridge(path.ridges()[place]);
            assert_each(
                [&path.errors()[place]],
                [&by_refitting(&options, &a, &b, &Array1::ones(shape.0))],
                tolerance,
            );
        }
    }
    for shape in [(10, 30), (20, 19), (30, 10)] {
        check::<f32>(shape, 7, 1e-2);
        check::<f64>(shape, 11, 1e-3);
    }
}

#[test]
fn a_wide_matrix_of_even_columns_matches_refitting_down_to_no_ridge() {
    let (mut a, b) = (
        random::<f64>(14, 50, 1) + 3.0,
        random_vector::<f64>(14, 2) * 1e30,
    );
    let weights = Array1::from_shape_fn(14, |row| (row % 5) as f64);
    for (intercept, has_twins) in [(true, false), (false, false), (true, true)] {
        if has_twins {
            let first = a.row(1).to_owned();
            a.row_mut(2).assign(&first);
        }
        let (plain, least) = (
            by(Method::Direct).intercept(intercept),
            if has_twins { 1e-4 } else { 1e-20 },
        );
        let options = plain.clone().weighted_by(&weights);
        let path = RidgeSearch::new(options.clone())
            .ridges([least, 5.0])
            .compute(&a, &b)
            .unwrap();
        for (place, ridge) in [least, 5.0].into_iter().enumerate() {
            assert_each(
                [&path.errors()[place]],
                [&by_refitting(&plain.clone().ridge(ridge), &a, &b, &weights)],
                1e-6,
            );
            assert_close(
                &path.solutions()[place],
                options
                    .clone()
                    .ridge(ridge)
                    .solve(&a, &b)
                    .unwrap()
                    .solution(),
                1e-6,
                ridge,
            );
        }
        let path = RidgeSearch::new(options.clone())
            .ridges([5.0])
            .validation(Generalized)
            .compute(&a, &b)
            .unwrap();
        let hat = options
            .ridge(5.0)
            .solve(&a, &Array2::eye(14))
            .unwrap()
            .predict(&a)
            .unwrap();
        let rms = (weights.dot(&(&b - &hat.dot(&b)).powi(2)) / weights.sum()).sqrt();
        assert_each(path.effective_parameters(), [&hat.diag().sum()], 1e-10);
        assert_each(
            path.errors(),
            [&(rms / (1.0 - hat.diag().sum() / 11.0))],
            1e-10,
        );
    }
}

#[test]
fn generalized_validation_has_the_trace_of_the_hat_matrix() {
    // The last is factored through its Gram matrix.
    for (rows, numeric) in [(30, 5), (12, 60), (900, 102)] {
        let (a, b) = table(rows, numeric, true);
        let options = LeastSquares::new().intercept(true);
        let path = RidgeSearch::new(options.clone())
            .ridges(RIDGES)
            .validation(Generalized)
            .compute(&a, &b)
            .unwrap();
        for (place, ridge) in RIDGES.into_iter().enumerate() {
            let hat = options
                .clone()
                .ridge(ridge)
                .solve(&a, &Array2::eye(rows))
                .unwrap()
                .predict(&a)
                .unwrap();
            let (trace, rms) = (
                hat.diag().sum(),
                (&b - &hat.dot(&b)).powi(2).mean().unwrap().sqrt(),
            );
            assert_each([&path.effective_parameters()[place]], [&trace], 1e-9);
            assert_each(
                [&path.errors()[place]],
                [&(rms / (1.0 - trace / rows as f64))],
                1e-7,
            );
        }
    }
}

#[test]
fn the_default_ridges_span_the_best_one_at_any_scale() {
    for (rows, numeric) in [(60, 30), (25, 80)] {
        let (a, b) = table(rows, numeric, true);
        for (scale, of_timestamps) in [(1.0, 1.0), (1e-40, 1.0), (1e40, 1e6)] {
            let (mut a, options) = (&a * scale, LeastSquares::new().intercept(true));
            a.column_mut(0).mapv_inplace(|time| time * of_timestamps);
            let path = RidgeSearch::new(options.clone()).compute(&a, &b).unwrap();
            let (best, last) = (path.best(), path.ridges().len() - 1);
            assert!(0 < best && best < last);
            // The span takes several factors, and a row that only the ridge holds back.
            let known = (0..=last).filter(|&place| !path.errors()[place].is_nan());
            for place in known.step_by(13).chain([best, last]) {
                let options = options.clone().ridge(path.ridges()[place]);
                // Just above the ridges that are lost in rounding, few digits are left.
                let tolerance = if place + 20 < best { 1e-3 } else { 1e-8 };
                assert_each(
                    [&path.errors()[place]],
                    [&by_refitting(&options, &a, &b, &Array1::ones(rows))],
                    tolerance,
                );
            }
            assert!((path.effective_parameters()[last] - 1.0).abs() < 0.01);
            let fit = options.ridge(path.best_ridge()).solve(&a, &b).unwrap();
            assert_close(
                &path.best_model().predict(&a).unwrap(),
                &fit.predict(&a).unwrap(),
                1e-7,
                scale,
            );
        }
    }
}

#[test]
fn bad_searches_are_typed_errors() {
    let (a, b, options) = (
        random::<f64>(5, 9, 1),
        random_vector(5, 2),
        LeastSquares::new(),
    );
    let search = RidgeSearch::new(options.clone());
    for ridges in [
        vec![],
        vec![1.0, 0.0],
        vec![-1.0],
        vec![f64::NAN],
        vec![f64::INFINITY],
    ] {
        assert!(matches!(
            search.clone().ridges(ridges).compute(&a, &b),
            Err(Error::InvalidParameter { .. })
        ));
    }
    let square = search
        .clone()
        .ridges([1e-30])
        .compute(&a.slice(s![.., ..5]), &b);
    assert!(matches!(square, Err(Error::Breakdown { .. })));
    assert!(matches!(
        search.compute(&(&a * f64::NAN), &b),
        Err(Error::NonFinite { .. })
    ));
    assert!(
        search
            .compute(&a.slice(s![..1, ..]), &b.slice(s![..1]))
            .is_err()
    );
    assert_eq!(
        search.compute(&(&a * 0.0), &b).unwrap().solutions()[0],
        Array1::zeros(9)
    );
    for options in [
        options.clone().norm(1.0),
        options.standard_errors(StandardErrors::Robust),
    ] {
        assert!(matches!(
            RidgeSearch::new(options).compute(&a, &b),
            Err(Error::Unsupported { .. })
        ));
    }
}
