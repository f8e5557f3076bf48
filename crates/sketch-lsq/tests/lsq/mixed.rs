//! What single precision cannot hold, and double can.

use ndarray::{Array1, Array2, array};
use sketch_lsq::{Concern, CrossValidation, LeastSquares, RidgeSearch, StandardErrors};

use crate::oracle::{assert_close, random, random_vector, to_sparse};

#[test]
fn an_offset_in_a_double_target_costs_no_digit() {
    let a = random::<f32>(200, 2, 1);
    let wide = a.mapv(f64::from);
    let b = wide.dot(&array![2.0, 3.0]) + 0.1 * random_vector::<f64>(200, 2) + 1.7e9;
    let kind = StandardErrors::Classical;
    let exact = LeastSquares::new().intercept(true).standard_errors(kind);
    let exact = exact.solve(&wide, &b).unwrap();
    let options = LeastSquares::new().intercept(true);
    let fit = options
        .clone()
        .standard_errors(kind)
        .solve_mixed(&a, &b)
        .unwrap();
    assert_close(&fit.slopes(), &exact.slopes(), 1e-6, "slopes");
    assert!((fit.precise_intercepts()[0] - exact.intercept().unwrap()).abs() < 1e-5);
    let [t, exact_t] = [fit.inference(), exact.inference()].map(|it| it.unwrap().t_values());
    assert_close(&(t / exact_t), &Array1::<f64>::ones(3), 1e-4, "t");

    let path = RidgeSearch::new(options.clone())
        .compute_mixed(&a, &b)
        .unwrap();
    let chosen = options.auto_ridge(CrossValidation::LeaveOneOut);
    let chosen = chosen.solve_mixed(&a, &b).unwrap();
    assert_eq!(chosen.ridge(), path.best_ridge());
    assert_close(
        &path.solutions()[path.best()],
        exact.solution(),
        1e-6,
        "path",
    );
    assert_close(&chosen.slopes(), &exact.slopes(), 1e-2, "chosen");
}

/// Three normal columns, and an indicator of one row.
fn with_a_lone_row() -> (Array2<f64>, Array1<f64>) {
    let mut a = random::<f32>(200, 4, 1).mapv(f64::from);
    a.column_mut(3)
        .assign(&Array1::from_shape_fn(200, |row| f64::from(row == 7)));
    let b = a.dot(&array![1.0, 2.0, 3.0, 0.0]) + 0.1 * random_vector::<f64>(200, 2);
    (a, b.mapv(|entry| f64::from(entry as f32)))
}

#[test]
fn a_ridge_that_single_precision_cannot_judge_is_judged_in_double() {
    let ((a, b), ridges) = (with_a_lone_row(), [1e-6, 1e-3, 100.0]);
    let weights = Array1::from_shape_fn(200, |row| 1.0 + (row % 3) as f64);
    let exact = RidgeSearch::new(LeastSquares::new().intercept(true).weighted_by(&weights));
    let exact = exact.ridges(ridges).compute(&a, &b).unwrap();
    let search = RidgeSearch::new(LeastSquares::new().intercept(true).weighted_by(&weights));
    let (search, b) = (search.ridges(ridges), b.mapv(|entry| entry as f32));
    for path in [
        search.compute(&a.mapv(|entry| entry as f32), &b),
        search.compute(&to_sparse(&a).map(|&entry| entry as f32), &b),
    ] {
        let path = path.unwrap();
        assert_close(
            &(path.errors() / exact.errors()),
            &Array1::<f64>::ones(3),
            1e-3,
            "errors",
        );
        assert!(path.best_ridge() < 1.0 && path.warnings().is_empty());
    }
}

#[test]
fn a_ridge_that_no_precision_can_judge_is_not_dropped_in_silence() {
    let (a, b) = with_a_lone_row();
    let search = RidgeSearch::new(LeastSquares::new().intercept(true));
    let path = search.ridges([1e-20, 100.0]).compute(&a, &b).unwrap();
    assert!(path.errors()[0].is_nan() && path.warnings()[0].concern() == Concern::Rank);
}
