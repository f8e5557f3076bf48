//! One factorisation, used from several threads.

use ndarray::Array2;
use rayon::prelude::*;
use sketch_core::{Centred, Operator};
use sketch_lsq::{Error, FnOperator, LeastSquares, Method, Prepared};

use crate::oracle::{assert_close, by, random, random_vector, to_sparse};

fn assert_serves_threads(
    prepared: &Prepared<'_, f64>,
    options: &LeastSquares<f64>,
    a: &Array2<f64>,
) {
    let passes = prepared
        .solve(&random_vector(a.nrows(), 0))
        .unwrap()
        .passes();
    (0..6_u64).into_par_iter().for_each(|seed| {
        let b = random_vector::<f64>(a.nrows(), seed % 3);
        let fit = prepared.solve_slice(&b.to_vec()).unwrap();
        assert_close(
            fit.solution(),
            options.solve(a, &b).unwrap().solution(),
            1e-8,
            prepared,
        );
        assert!(seed % 3 > 0 || fit.passes() == passes);
    });
}

#[test]
fn a_matrix_in_memory_serves_a_parallel_iterator() {
    for (rows, columns) in [(900, 12), (12, 90)] {
        let mut a = random::<f64>(rows, columns, 1);
        a.column_mut(1).mapv_inplace(|entry| entry + 1e3);
        let csc = to_sparse(&a).to_csc();
        for method in [
            Method::Auto,
            Method::Cholesky,
            Method::Precondition,
            Method::Iterative,
        ] {
            let options = by(method).intercept(true);
            assert_serves_threads(&options.prepare(&a).unwrap(), &options, &a);
            assert_serves_threads(&options.prepare(&csc).unwrap(), &options, &a);
        }
    }
}

#[test]
fn another_operator_crosses_threads_only_if_it_was_shared() {
    let (a, b, options) = (
        random::<f64>(200, 4, 1),
        random_vector(200, 2),
        LeastSquares::new(),
    );
    let hidden = Centred::with_mean(&a, ndarray::Array1::zeros(4)).unwrap();
    assert!(hidden.as_storage().is_none());
    assert_serves_threads(&options.prepare_shared(&hidden).unwrap(), &options, &a);

    let calls = std::cell::Cell::new(0);
    let forward = |x: ndarray::ArrayView2<'_, f64>| {
        calls.update(|calls| calls + 1);
        a.dot(&x)
    };
    let bound = FnOperator::new(a.dim(), forward, |y| a.t().dot(&y));
    let prepared = options.prepare(&bound).unwrap();
    assert!(prepared.solve(&b).unwrap().converged());
    let before = calls.get();
    let elsewhere = std::thread::scope(|scope| scope.spawn(move || prepared.solve(&b)).join());
    assert!(matches!(elsewhere.unwrap(), Err(Error::Unsupported { .. })));
    assert_eq!(calls.get(), before);
}
