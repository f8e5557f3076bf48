//! Columns with a large offset, in every kind of operator.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use sketch_dense::norm;
use sketch_lsq::sprs::TriMat;
use sketch_lsq::{Complex64, Error, FnOperator, LeastSquares, Method};

use crate::everyday::{FULL_METHODS, intervals};
use crate::oracle::{assert_close, by, random, to_sparse};

#[test]
fn sparse_matrix_free_and_complex_columns_are_shifted_too() {
    let (a, y) = intervals(1000, 1.7e15, 864e5, 6000.0);
    let hidden = FnOperator::new(
        a.dim(),
        |x: ArrayView2<f64>| a.dot(&x),
        |y: ArrayView2<f64>| a.t().dot(&y),
    );
    let expected = LeastSquares::new()
        .intercept(true)
        .solve(&(&a - &a.row(0)), &y)
        .unwrap();
    let slopes = expected.solution().slice(s![1..]);
    let phase = Complex64::new(1.0, -1.0);
    for method in FULL_METHODS {
        let options = by(method).intercept(true);
        for fit in [
            options.solve(&hidden, &y),
            options.solve(&to_sparse(&a).to_csc(), &y),
        ] {
            let fit = fit.unwrap();
            assert!(fit.converged(), "{fit:?}");
            assert_close(&fit.solution().slice(s![1..]), &slopes, 1e-9, method);
        }
        let turned = by(method)
            .intercept(true)
            .solve(
                &a.mapv(|entry| phase * entry),
                &y.mapv(|entry| phase * entry),
            )
            .unwrap();
        assert!(turned.converged(), "{turned:?}");
        assert_close(&turned.solution().slice(s![1..]), &slopes, 1e-9, method);
    }
}

#[test]
fn a_band_of_shifted_rows_may_be_shorter_than_it_is_wide() {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(4)
        .build()
        .unwrap();
    // Shares of 250 rows, and shares that leave 16 rows after a whole band.
    for (rows, columns) in [(1000, 600), (4 * 16_400, 20)] {
        let centred = random::<f64>(rows, columns, 1).mapv(|entry| (entry * 1024.0).round());
        let (b, options) = (
            random::<f64>(rows, 1, 2),
            LeastSquares::new().intercept(true),
        );
        let [found, expected] = [&centred + 1e9, centred].map(|a| {
            let fit = pool.install(|| options.solve(&a, &b)).unwrap();
            assert!(fit.converged());
            fit.solution().slice(s![1.., 0]).to_owned()
        });
        assert_close(&found, &expected, 1e-11, rows);
    }
}

#[test]
fn a_large_matrix_with_every_column_shifted_is_right_in_both_layouts() {
    for (rows, columns) in [(9001, 41), (41, 9001)] {
        let centred = random::<f64>(rows, columns, 1).mapv(|entry| (entry * 1024.0).round());
        let (b, weights) = (random::<f64>(rows, 2, 2), Array1::linspace(0.5, 2.0, rows));
        let by_rows = &centred + 1e15;
        for method in [
            Method::Direct,
            Method::Cholesky,
            Method::Precondition,
            Method::Iterative,
        ] {
            let plain = by(method).intercept(true);
            for options in [plain.clone(), plain.weights(weights.clone())] {
                let expected = options.solve(&centred, &b).unwrap();
                for a in [
                    sketch_dense::to_row_major(&by_rows),
                    sketch_dense::to_column_major(&by_rows),
                ] {
                    let fit = options.solve(&a, &b).unwrap();
                    let [found, expected] = [&fit, &expected]
                        .map(|fit| fit.solution().slice(s![1.., ..]).flatten().to_owned());
                    assert!(fit.converged());
                    assert_close(&found, &expected, 1e-10, (rows, method));
                }
            }
        }
    }
}

#[test]
fn an_operator_gets_its_timestamps_shifted_with_little_memory_or_no_adjoint() {
    let (a, y) = intervals(3000, 1.7e18, 1e6, 6000.0);
    let a = a.select(Axis(1), &[0, 3]);
    let y = y + (&a.column(0) - 1.7e18) / 1e4;
    let forward = |x: ArrayView2<f64>| Ok::<_, Error>(a.dot(&x));
    let both = FnOperator::new(a.dim(), forward, |y: ArrayView2<f64>| {
        Ok::<_, Error>(a.t().dot(&y))
    });
    let one_way = FnOperator::new(a.dim(), forward, |_: ArrayView2<f64>| {
        Err::<Array2<f64>, _>(Error::NoAdjoint)
    });
    for fit in [
        by(Method::Precondition)
            .intercept(true)
            .memory(1)
            .solve(&both, &y),
        by(Method::SketchAndSolve)
            .intercept(true)
            .solve(&one_way, &y),
    ] {
        assert!((fit.unwrap().solution()[1] * 1e4 - 1.0).abs() < 0.02);
    }
}

#[test]
fn a_heavy_full_row_does_not_fill_a_sparse_matrix() {
    // As a dense matrix this would take 320 GB.
    let (rows, columns) = (400_000, 100_000);
    let mut entries = TriMat::new((rows + 1, columns));
    (0..rows).for_each(|row| entries.add_triplet(row, row % columns, 1.0));
    (0..columns).for_each(|column| entries.add_triplet(rows, column, 1.0));
    let y = Array1::from_shape_fn(rows + 1, |row| (row % 2) as f64);
    let weights = (0..=rows).map(|row| if row == rows { 1e8 } else { 1.0 });
    let options = LeastSquares::new()
        .intercept(true)
        .weights(weights)
        .max_iterations(2);
    let fit = options.solve(&entries.to_csr::<usize>(), &y).unwrap();
    assert!(fit.residual_norm() <= norm(&y));
}
