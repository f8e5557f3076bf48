//! The parts of a fit, its predictions and R², against sums written out.

use ndarray::{Array1, Array2, Axis, array, s};
use sketch_lsq::{Error, FnOperator, LeastSquares, LinearModel, Method};

use crate::oracle::{assert_close, by, random, random_vector, to_sparse};

fn problem() -> (Array2<f64>, Array1<f64>) {
    let a = random::<f64>(3000, 3, 1);
    let b = a.dot(&array![1.0, -2.0, 0.5]) + random_vector::<f64>(3000, 2) + 40.0;
    (a, b)
}

#[test]
fn predictions_are_the_intercept_plus_the_slopes_for_any_operator() {
    let ((a, b), new) = (problem(), random::<f64>(7, 3, 3));
    let fit = LeastSquares::new()
        .intercept(true)
        .solve_slice(&a, &b.to_vec())
        .unwrap();
    assert_eq!(
        (fit.intercept(), fit.slopes()),
        (Some(fit.solution()[0]), fit.solution().slice(s![1..]))
    );
    let expected = new.dot(&fit.slopes()) + fit.solution()[0];
    let hidden = FnOperator::new(new.dim(), |x| new.dot(&x), |y| new.t().dot(&y));
    let saved = LinearModel::new(fit.slopes().to_owned(), array![fit.solution()[0]]).unwrap();
    for found in [
        fit.predict(&new),
        fit.predict(&to_sparse(&new)),
        saved.predict(&hidden),
    ] {
        assert_close(&found.unwrap(), &expected, 1e-15, "predictions");
    }
    assert_close(
        &saved.predict_row(&new.row(4)).unwrap(),
        &expected.slice(s![4..5]),
        1e-15,
        "row",
    );
    let residuals = fit.residuals(&a, &b).unwrap();
    assert!((sketch_dense::norm(&residuals) / fit.residual_norm() - 1.0).abs() < 1e-13);

    let both = LeastSquares::new()
        .solve(&a, &ndarray::stack![Axis(1), b, -&b])
        .unwrap();
    assert!(both.intercept().is_none() && both.slopes() == both.solution());
    assert_eq!(both.predict(&new).unwrap().dim(), (7, 2));

    assert!(matches!(
        fit.predict(&a.t()),
        Err(Error::ShapeMismatch { .. })
    ));
    assert!(matches!(
        fit.residuals(&new, &b),
        Err(Error::ShapeMismatch { .. })
    ));
    assert!(matches!(
        fit.predict(&(&new * f64::NAN)),
        Err(Error::NonFinite { .. })
    ));
    assert!(LinearModel::new(array![1.0], array![1.0, 2.0]).is_err());
    assert!(LinearModel::new(array![f64::NAN], array![1.0]).is_err());
}

#[test]
fn r_squared_is_about_the_weighted_mean_or_about_zero_for_every_method_and_norm() {
    let (a, b) = problem();
    let weights = Array1::from_shape_fn(b.len(), |row| (row % 4) as f32);
    let choices = [
        by(Method::Auto),
        by(Method::Iterative).ridge(900.0),
        by(Method::SketchAndSolve).size(40),
        by(Method::Auto).norm(1.0),
        by(Method::SketchAndSolve).norm(3.0).size(200),
    ];
    for options in choices {
        for (intercept, is_weighted) in [(true, true), (true, false), (false, true)] {
            let mut options = options.clone().intercept(intercept);
            let mut w = Array1::ones(b.len());
            if is_weighted {
                (options, w) = (options.weighted_by(&weights), weights.mapv(f64::from));
            }
            let fit = options.solve(&a, &b).unwrap();
            let residuals = &b - &a.dot(&fit.slopes()) - fit.intercept().unwrap_or(0.0);
            let centre = f64::from(intercept) * w.dot(&b) / w.sum();
            let expected = 1.0 - w.dot(&residuals.powi(2)) / w.dot(&(&b - centre).powi(2));
            assert!((fit.r_squared() - expected).abs() < 1e-12, "{options:?}");
        }
    }
    let constant = LeastSquares::new()
        .intercept(true)
        .solve(&a, &Array1::from_elem(3000, 0.1));
    assert!(constant.unwrap().r_squared().is_nan());
}

#[test]
fn rows_that_arrive_once_get_r_squared_from_their_exact_total() {
    let (a, noisy) = problem();
    let b = noisy + Array1::linspace(0.0, 9.0, 3000);
    for intercept in [true, false] {
        let mut stream = LeastSquares::new()
            .intercept(intercept)
            .one_pass(3, 1)
            .unwrap();
        for rows in [0..1, 1..700, 700..3000] {
            stream
                .add_rows(
                    rows.start,
                    &a.slice(s![rows.clone(), ..]),
                    &b.slice(s![rows]),
                )
                .unwrap();
        }
        assert!(matches!(
            stream.add_rows(0, &a, &b),
            Err(Error::ShapeMismatch { .. })
        ));
        let fit = stream.finish().unwrap();
        let total = (&b - f64::from(intercept) * b.mean().unwrap())
            .powi(2)
            .sum();
        assert!((fit.r_squared()[0] - (1.0 - fit.residual_norm().powi(2) / total)).abs() < 1e-12);
    }
}

#[test]
fn a_builder_prints_only_the_number_of_its_weights() {
    let printed = format!(
        "{:?}",
        LeastSquares::<f64>::new().weighted_by(&vec![0.25; 5000])
    );
    assert!(
        printed.contains("5000 weights") && !printed.contains("0.25"),
        "{printed}"
    );
}
