//! Other norms beside residuals that dwarf the rest.

use ndarray::{Array2, Axis, array, s};
use sketch_lsq::{Complex64, LeastSquares, Method, Real, Sampling};

use crate::oracle::{assert_close, by, random, random_vector};

fn check_outlier<T: Real>(outlier: f64) {
    let a = Array2::from_shape_fn((21, 1), |(row, _)| T::from_f64(row as f64));
    let mut y = a.column(0).mapv(|x| T::from_f64(1.0 + 2.0 * x.as_f64()));
    y[7] = T::from_f64(outlier);
    let fit = LeastSquares::new()
        .intercept(true)
        .norm(1.0)
        .solve(&a, &y)
        .unwrap();
    assert!(fit.converged(), "{fit:?}");
    assert_close(
        fit.solution(),
        &array![1.0, 2.0],
        100.0 * T::EPSILON,
        (outlier, &fit),
    );
}

#[test]
fn an_l1_fit_ignores_an_outlier_however_large() {
    [1e3, 1e12, -1e12, 1e200]
        .into_iter()
        .for_each(check_outlier::<f64>);
    [999_999.0, -1e30]
        .into_iter()
        .for_each(check_outlier::<f32>);

    // With noise, and a row that is far out but must be followed.
    let mut a = random::<f64>(400, 3, 1);
    a[[9, 0]] = 1e6;
    let clean = a.sum_axis(Axis(1)) + random_vector::<f64>(400, 2);
    let solve = |outlier: f64| {
        let mut y = clean.clone();
        y.slice_mut(s![..5]).fill(outlier);
        let fit = LeastSquares::new()
            .norm(1.0)
            .tolerance(1e-12)
            .solve(&a, &y)
            .unwrap();
        assert!(fit.converged(), "{fit:?}");
        fit.into_solution()
    };
    assert_close(&solve(1e15), &solve(100.0), 1e-7, "noise");

    let a = random::<Complex64>(60, 2, 3);
    let mut y = a.sum_axis(Axis(1));
    y[4] = Complex64::new(1e12, -1e12);
    let fit = LeastSquares::new().norm(1.0).solve(&a, &y).unwrap();
    assert_close(fit.solution(), &array![1.0, 1.0], 1e-10, "complex");
}

#[test]
fn a_sample_that_misses_the_deciding_residual_says_so() {
    let (a, mut b) = (random::<f64>(20_000, 5, 1), random_vector::<f64>(20_000, 2));
    b[1234] = 1e4;
    let optimum = LeastSquares::new()
        .norm(4.0)
        .solve(&a, &b)
        .unwrap()
        .residual_norm();
    for sampling in [Sampling::Lewis, Sampling::Uniform] {
        let fit = by(Method::SketchAndSolve)
            .norm(4.0)
            .sampling(sampling)
            .tolerance(0.01)
            .size(500)
            .solve(&a, &b)
            .unwrap();
        let excess = fit.residual_norm() / optimum - 1.0;
        assert!(excess > 0.02 && !fit.converged(), "{excess} {fit:?}");
        assert!(
            (0.5..1.01).contains(&(fit.excess_residual().unwrap() / excess)),
            "{excess} {fit:?}"
        );
    }
}
