//! Awkward input gets a right answer or a typed error, from every solver.

use std::cell::Cell;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ShapeBuilder, array, s};
use sketch_dense::norm;
use sketch_lsq::{
    Error, FnOperator, GradientDescent, LeastSquares, Method, Operator, Result, Seed,
    lewis_weights, lsmr, lsqr,
};

use crate::oracle::{Oracle, assert_close, by, random, random_vector};

type Matrix<'a> = &'a dyn Operator<Elem = f64>;
type Solver = Box<dyn Fn(Matrix<'_>, ArrayView1<'_, f64>) -> Result<Array1<f64>>>;

/// The first six find the least-squares solution.
fn solvers() -> Vec<Solver> {
    let with = |options: LeastSquares<f64>| -> Solver {
        Box::new(move |a, b| Ok(options.solve(a, &b)?.into_solution()))
    };
    vec![
        with(by(Method::Direct)),
        with(by(Method::Cholesky)),
        with(by(Method::Precondition)),
        with(by(Method::Iterative)),
        Box::new(|a, b| Ok(LeastSquares::new().prepare(a)?.solve(&b)?.into_solution())),
        Box::new(|a, b| Ok(lsqr(a, &b)?.into_solution())),
        Box::new(|a, b| Ok(lsmr(a, &b)?.into_solution())),
        with(by(Method::SketchAndSolve).size(30)),
        with(by(Method::Auto).norm(1.5)),
        with(by(Method::SketchAndSolve).norm(3.0).size(30)),
        Box::new(|a, b| {
            Ok(GradientDescent::new()
                .max_iterations(20)
                .solve(a, &b)?
                .solution()
                .clone())
        }),
        Box::new(|a, b| {
            let mut stream = LeastSquares::new().size(30).one_pass(a.dimensions().1, 1)?;
            stream.push(a, &b)?;
            Ok(stream.finish()?.solution().column(0).to_owned())
        }),
    ]
}

#[test]
fn small_shapes_any_strides_and_extreme_scales_give_the_scaled_answer() {
    let mut rng = Seed::new(1).rng();
    for (rows, columns) in [(1, 1), (1, 4), (5, 1), (2, 2), (3, 7), (70, 3)] {
        let (a, b) = (
            random::<f64>(rows, columns, 1),
            random_vector::<f64>(rows, 2),
        );
        for (index, solver) in solvers().iter().enumerate() {
            let plain = solver(&a, b.view())
                .unwrap_or_else(|error| panic!("{index} {rows} × {columns}: {error}"));
            if index < 6 {
                assert_close(
                    &plain,
                    &Oracle::new(&a).solve(&b),
                    1e-10,
                    (index, rows, columns),
                );
            }
            for (of_a, of_b) in [
                (1e150, 1e150),
                (1e-150, 1e-150),
                (1e150, 1e-150),
                (1e-150, 1e150),
                (1e-250, 1e-250),
                (1e250, 1.0),
            ] {
                let mut padded =
                    Array2::from_elem((2 * rows, 2 * columns).set_f(rng.below(2) == 0), f64::NAN);
                let steps = [[-2, -1, 1, 2][rng.below(4)], [-2, -1, 1, 2][rng.below(4)]];
                let mut view = padded
                    .slice_mut(s![..;steps[0], ..;steps[1]])
                    .slice_move(s![..rows, ..columns]);
                view.assign(&(&a * of_a));
                let backward = b.slice(s![..;-1]).mapv(|entry| entry * of_b);
                let context = (index, rows, columns, of_a, of_b);
                let scaled = solver(&view, backward.slice(s![..;-1]))
                    .unwrap_or_else(|error| panic!("{context:?}: {error}"));
                assert_close(
                    &(scaled * of_a / of_b),
                    &plain,
                    if index < 6 { 1e-10 } else { 1e-3 },
                    context,
                );
            }
        }
    }
}

#[test]
fn broadcast_views_are_matrices_of_rank_one() {
    let (row, two) = (array![1.0, 2.0, 2.0], array![9.0]);
    for rows in [2, 40] {
        let (a, b) = (
            row.broadcast((rows, 3)).unwrap(),
            two.broadcast(rows).unwrap(),
        );
        for (index, solver) in solvers().iter().enumerate() {
            assert_close(&solver(&a, b).unwrap(), &row, 1e-10, (index, rows));
        }
    }
}

#[test]
fn empty_and_mismatched_shapes_are_errors() {
    for solver in solvers() {
        for (shape, length) in [((0, 3), 0), ((0, 0), 0), ((3, 0), 3)] {
            let error = solver(&Array2::zeros(shape), Array1::zeros(length).view()).unwrap_err();
            assert!(
                matches!(error, Error::Empty { .. } | Error::InvalidParameter { .. }),
                "{error}"
            );
        }
        let error = solver(&random(9, 2, 1), Array1::zeros(8).view()).unwrap_err();
        assert!(
            matches!(
                error,
                Error::ShapeMismatch {
                    expected: 9,
                    found: 8,
                    ..
                }
            ),
            "{error}"
        );
    }
    assert!(
        LeastSquares::new()
            .solve(&random::<f64>(9, 2, 1), &Array2::zeros((9, 0)))
            .is_err()
    );
}

#[test]
fn nan_and_infinity_are_located() {
    let mut rng = Seed::new(2).rng();
    for (rows, columns) in [(80, 4), (3, 20)] {
        for (index, solver) in solvers().iter().enumerate() {
            for bad in [f64::NAN, f64::INFINITY] {
                let (mut a, mut b) = (
                    random::<f64>(rows, columns, 1),
                    random_vector::<f64>(rows, 2),
                );
                let place = (rng.below(rows), rng.below(columns));
                let good = std::mem::replace(&mut a[place], bad);
                let error = solver(&a, b.view()).unwrap_err();
                assert!(
                    matches!(error, Error::NonFinite { row, column, .. } if (row, column) == place),
                    "{index}: {error}"
                );
                (a[place], b[place.0]) = (good, bad);
                let error = solver(&a, b.view()).unwrap_err();
                assert!(
                    matches!(error, Error::NonFinite { row, .. } if row == place.0),
                    "{index}: {error}"
                );
            }
        }
    }
}

#[test]
fn an_answer_out_of_range_is_an_error() {
    let (a, b) = (
        random::<f64>(50, 2, 1) * 1e-200,
        random_vector::<f64>(50, 2) * 1e200,
    );
    for (index, solver) in solvers().iter().enumerate() {
        assert!(
            matches!(solver(&a, b.view()), Err(Error::Overflow { .. })),
            "{index}"
        );
    }
}

#[test]
fn a_callback_that_goes_wrong_at_any_call_gives_an_error() {
    for (rows, columns) in [(60, 3), (3, 20)] {
        let (a, b) = (
            random::<f64>(rows, columns, 1),
            random_vector::<f64>(rows, 2),
        );
        for (index, solver) in solvers().iter().enumerate() {
            for (fault, when) in (0..3).flat_map(|fault| [1, 2, 3, 6].map(|when| (fault, when))) {
                let calls = Cell::new(0);
                let spoil = |block: Array2<f64>| {
                    calls.update(|calls| calls + 1);
                    match (calls.get() >= when).then_some(fault) {
                        None => Ok(block),
                        Some(0) => Err("the connection was lost"),
                        Some(1) => Ok(Array2::zeros((block.nrows() + 1, 1))),
                        Some(_) => Ok(block * f64::NAN),
                    }
                };
                let faulty = FnOperator::new(
                    a.dim(),
                    |x: ArrayView2<f64>| spoil(a.dot(&x)),
                    |y: ArrayView2<f64>| spoil(a.t().dot(&y)),
                );
                let result = solver(&faulty, b.view());
                assert_eq!(
                    result.is_err(),
                    calls.get() >= when,
                    "{index} {rows} {fault} {when}"
                );
            }
        }
    }
}

#[test]
fn a_wrong_adjoint_ends_without_a_claim_of_success() {
    let (a, other, b) = (
        random::<f64>(60, 4, 1),
        random::<f64>(4, 60, 2),
        random_vector::<f64>(60, 3),
    );
    let wrong = FnOperator::new(
        a.dim(),
        |x: ArrayView2<f64>| a.dot(&x),
        |y: ArrayView2<f64>| other.dot(&y),
    );
    for method in [Method::Precondition, Method::Iterative] {
        let result = by(method).solve(&wrong, &b);
        assert!(
            !result
                .as_ref()
                .is_ok_and(|fit| fit.converged()
                    && norm(&other.dot(&(&b - &a.dot(fit.solution())))) > 1e-8),
            "{result:?}"
        );
    }
}

#[test]
fn options_out_of_range_are_named() {
    let (a, b) = (random::<f64>(3, 2, 1), random_vector::<f64>(3, 2));
    let new = LeastSquares::new;
    for (options, text) in [
        (new().ridge(-1.0), "ridge"),
        (new().ridge(f64::NAN), "ridge"),
        (new().weights([1.0, -2.0, 1.0]), "-2 at row 1"),
        (new().weights([1.0]), "number of weights"),
        (new().norm(0.5), "norm"),
        (new().norm(f64::INFINITY), "norm"),
        (new().tolerance(0.0), "tolerance"),
        (new().cutoff(1.0), "cutoff"),
        (new().size(1), "size"),
        (new().size(usize::MAX), "size"),
        (by(Method::SketchAndSolve).size(0), "size"),
    ] {
        let message = options.solve(&a, &b).unwrap_err().to_string();
        assert!(message.contains(text), "{message}");
    }
    assert!(lewis_weights(&a, 0.0).is_err() && new().one_pass(usize::MAX, 1).is_err());
}
