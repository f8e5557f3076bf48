//! Awkward input gets a right answer or a typed error from every entry point.

use std::cell::Cell;

use ndarray::{Array2, ArrayView2, s};
use sketch_dense::{gram, norm, product, to_column_major};
use sketch_lord::sprs::CsMat;
use sketch_lord::{
    Error, Estimator, FnOperator, Lord, Method, Operator, Products, Result, Scalar, Seed,
    residual_energy,
};

use crate::fixtures::{LOG_DET, METHODS, SCHEMES, in_all_types, planted, random};

fn solver(method: Method, products: usize) -> Lord {
    Lord::new(products).method(method).max_iterations(40)
}

/// Each solver's result as a matrix: the decompositions, then the diagonals, then the traces.
fn every_answer(a: &dyn Operator<Elem = f64>) -> Vec<Result<Array2<f64>>> {
    let estimators = SCHEMES.map(|scheme| Estimator::new(18).scheme(scheme));
    let parts = METHODS.map(|method| solver(method, 18).compute(a)?.to_dense_matrix());
    let diagonals = estimators
        .iter()
        .map(|it| Ok(Array2::from_diag(it.diagonal(a)?.values())));
    let traces = estimators
        .iter()
        .map(|it| Ok(Array2::from_elem((1, 1), it.trace(a)?.value())));
    parts.into_iter().chain(diagonals).chain(traces).collect()
}

#[test]
fn small_and_degenerate_matrices_give_finite_orthonormal_factors() {
    fn check<T: Scalar>() {
        let mut rng = Seed::new(1).rng();
        for trial in 0..60 {
            let [rows, columns] = [(); 2].map(|()| [1, 2, 3, 4, 6, 13, 30][rng.below(7)]);
            let a = match trial % 5 {
                0 => Array2::zeros((rows, columns)),
                1 => Array2::ones((rows, columns)),
                2 => Array2::from_shape_fn((rows, columns), |(i, j)| {
                    T::from_f64(f64::from(i + 1 == j))
                }),
                3 => {
                    Array2::from_shape_fn((rows, columns), |(i, j)| T::from_f64(f64::from(i == j)))
                }
                _ => random::<T>(rows, columns, trial),
            };
            let products = 9 + rng.below(12);
            for method in METHODS {
                let what = format!(
                    "{method:?}, trial {trial}, {rows} × {columns} in {}",
                    T::NAME
                );
                let parts = solver(method, products)
                    .seed(trial)
                    .compute(&a)
                    .expect(&what);
                assert!(
                    norm(&(gram(parts.u()) - Array2::<T>::eye(parts.rank()))) < 100.0 * T::EPSILON,
                    "{what}"
                );
                let (error, estimate) = (
                    residual_energy(&a, &parts).expect(&what).sqrt(),
                    parts.relative_error(),
                );
                assert!(estimate.is_finite(), "{what}");
                if LOG_DET.contains(&method) {
                    let is_easy = products >= rows.min(columns) || [0, 1, 3].contains(&(trial % 5));
                    let allowed = if is_easy {
                        1e3 * T::EPSILON
                    } else {
                        3.0 * estimate
                    };
                    assert!(
                        error <= allowed,
                        "{what}: {error:e}, estimated as {estimate:e}"
                    );
                }
            }
            for scheme in SCHEMES {
                let found = Estimator::new(products)
                    .scheme(scheme)
                    .diagonal(&a)
                    .unwrap();
                assert!(
                    found.values().len() == rows.min(columns)
                        && norm(found.standard_errors()).is_finite()
                );
            }
        }
    }
    in_all_types!(check);
}

#[test]
fn scales_strides_and_formats_do_not_change_the_answer() {
    let a = planted::<f64>((40, 40), 3, 1);
    let expected = every_answer(&a);
    let agrees = |what: &str, form: &dyn Operator<Elem = f64>, scale: f64| {
        for (index, (found, expected)) in every_answer(form).into_iter().zip(&expected).enumerate()
        {
            let (found, expected) = (found.unwrap() / scale, expected.as_ref().unwrap());
            assert!(
                norm(&(found - expected)) < 1e-8 * norm(expected),
                "{what}, solver {index}"
            );
        }
    };
    for scale in [1e150, 1e-150, 1e300, 1e-300] {
        agrees("scaled", &(&a * scale), scale);
    }
    let mut padded = Array2::zeros((80, 120));
    padded.slice_mut(s![..;-2, ..;-3]).assign(&a);
    agrees("negative strides", &padded.slice(s![..;-2, ..;-3]), 1.0);
    agrees("column-major", &to_column_major(&a), 1.0);
    agrees("CSC", &CsMat::csc_from_dense(a.view(), 0.0), 1.0);

    let row = a.row(0);
    let repeated = row.broadcast((40, 40)).unwrap();
    assert!(
        residual_energy(&repeated, &sketch_lord::decompose(&repeated, 18).unwrap()).unwrap()
            < 1e-24
    );
}

#[test]
fn bad_matrices_are_named() {
    for shape in [(0, 0), (0, 5), (5, 0)] {
        assert!(
            every_answer(&Array2::zeros(shape))
                .iter()
                .all(|answer| matches!(answer, Err(Error::Empty { .. })))
        );
    }
    for (order, bad) in [(40, f64::NAN), (40, f64::INFINITY), (10, f64::NAN)] {
        let mut a = random(order, order, 1);
        a[[7, 3]] = bad;
        for answer in every_answer(&a) {
            assert!(
                matches!(
                    answer,
                    Err(Error::NonFinite {
                        row: 7,
                        column: 3,
                        ..
                    })
                ),
                "{answer:?}"
            );
        }
        assert!(matches!(
            residual_energy(&a, &a),
            Err(Error::NonFinite { .. })
        ));
    }
    let too_large = Array2::from_elem((40, 40), f64::MAX / 2.0);
    assert!(
        every_answer(&too_large)
            .iter()
            .all(|answer| matches!(answer, Err(Error::Overflow { .. })))
    );
    let vast = FnOperator::hermitian(1 << 50, |x: ArrayView2<'_, f64>| x.to_owned());
    assert!(
        every_answer(&vast)
            .iter()
            .all(|answer| matches!(answer, Err(Error::TooLarge { .. })))
    );
    assert!(matches!(
        sketch_lord::trace(&random::<f64>(5, 4, 1), 6),
        Err(Error::ShapeMismatch { .. })
    ));
}

#[test]
fn a_callback_that_misbehaves_at_any_call_is_an_error() {
    type Fault = fn(Array2<f64>) -> std::result::Result<Array2<f64>, String>;
    type Verdict = fn(&Error) -> bool;
    let faults: [(Fault, Verdict); 3] = [
        (
            |_| Err("lost".into()),
            |error| matches!(error, Error::Operator(_)),
        ),
        (
            |block| Ok(block.slice(s![1.., ..]).to_owned()),
            |error| matches!(error, Error::ShapeMismatch { .. }),
        ),
        (
            |block| Ok(block * f64::NAN),
            |error| matches!(error, Error::Overflow { .. }),
        ),
    ];
    let a = planted::<f64>((40, 40), 2, 1);
    for (fault, is_expected) in faults {
        for (method, bad_call) in METHODS
            .into_iter()
            .flat_map(|method| [(method, 1), (method, 2)])
        {
            let calls = Cell::new(0);
            let deliver = |block| {
                calls.update(|count| count + 1);
                if calls.get() == bad_call {
                    fault(block)
                } else {
                    Ok(block)
                }
            };
            let operator = FnOperator::new(
                a.dim(),
                |x| deliver(product(&a, x)),
                |y| deliver(product(a.t(), y)),
            );
            assert!(
                is_expected(&solver(method, 18).compute(&operator).unwrap_err()),
                "{method:?}"
            );
        }
        let broken = FnOperator::hermitian(40, |x| fault(product(&a, x)));
        assert!(
            every_answer(&broken)
                .iter()
                .all(|answer| answer.as_ref().is_err_and(is_expected))
        );
    }
    let forward_only = FnOperator::forward_only(a.dim(), |x| product(&a, x));
    assert!(matches!(
        sketch_lord::decompose(&forward_only, 18),
        Err(Error::NoAdjoint)
    ));
}
