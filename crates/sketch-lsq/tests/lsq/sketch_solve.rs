//! Sketch-and-solve, on a matrix and on rows that arrive once.

use ndarray::{Array1, Array2, Axis, array, s};
use sketch_core::Explicit;
use sketch_dense::norm;
use sketch_gallery::{coherent, least_squares};
use sketch_lsq::{
    Complex64, CountSketch, Distribution, Error, Gaussian, LeastSquares, Method, RowSampling,
    Scalar, Seed, SparseSign,
};

use crate::oracle::{Oracle, assert_close, by, random, random_vector};

fn rough<T: Scalar>() -> LeastSquares<T> {
    by(Method::SketchAndSolve)
}

#[test]
fn the_answer_is_that_of_the_sketch_that_the_seed_draws() {
    let (a, b) = (
        random::<Complex64>(300, 6, 1),
        random_vector::<Complex64>(300, 2),
    );
    let sketch = Gaussian::new().draw(20, 300, Seed::new(9)).unwrap();
    let expected = Oracle::new(&sketch.apply(&a).unwrap()).solve(&sketch.apply(&b).unwrap());
    let options = rough().sketch(Gaussian::new()).size(20).seed(9);
    let fit = options.solve(&a, &b).unwrap();
    assert_close(fit.solution(), &expected, 1e-12, "Gaussian");
    assert!((fit.residual_norm() / norm(&(&b - &a.dot(fit.solution()))) - 1.0).abs() < 1e-12);
    assert_eq!(
        (
            fit.passes(),
            options.measure(false).solve(&a, &b).unwrap().passes()
        ),
        (2, 1)
    );
}

#[test]
fn a_tiny_sketch_is_used_as_it_is() {
    let (a, b) = (array![[1.0], [0.0]], array![0.0, 1.0]);
    for (sketch, x) in [
        (array![[2.0, 1.0]], 0.5),
        (array![[1.0, 3.0], [1.0, 0.0], [0.0, 5.0]], 1.5),
    ] {
        let size = sketch.nrows();
        let fit = rough()
            .sketch(Explicit::new(sketch).unwrap())
            .size(size)
            .solve(&a, &b)
            .unwrap();
        assert_eq!(
            (fit.method(), fit.size(), fit.converged()),
            (Method::SketchAndSolve, Some(size), true)
        );
        assert_close(fit.solution(), &array![x], 1e-15, size);
    }
    assert_eq!(rough().solve(&a, &b).unwrap().method(), Method::Direct);
}

#[test]
fn the_size_meets_the_tolerance_and_the_estimates_are_near_the_truth() {
    let (a, b, _) = least_squares::<f64>(6000, 20, 1e6, 1.0, 1)
        .unwrap()
        .into_parts();
    let (trials, mut misses, mut ratios) = (40, 0, [0.0; 3]);
    for seed in 0..trials {
        let fit = rough()
            .tolerance(0.04)
            .measure(false)
            .seed(seed)
            .solve(&a, &b)
            .unwrap();
        let residual = norm(&(&b - &a.dot(fit.solution())));
        assert!(fit.converged());
        misses += usize::from(residual > 1.04);
        ratios[0] += (residual - 1.0) / fit.excess_residual().unwrap() / trials as f64;
        ratios[1] += fit.residual_norm() / residual / trials as f64;
        ratios[2] += (residual - 1.0) / 0.04 / trials as f64;
    }
    // At odds of 1% each, five misses have probability 5e-5. The means have standard errors of
    // √(2/20/40) = 0.05 and 0.005, and get four of them.
    assert!(
        misses < 5 && (ratios[0] - 1.0).abs() < 0.2 && (ratios[1] - 1.0).abs() < 0.02,
        "{misses} {ratios:?}"
    );
    assert!(ratios[2] > 0.3, "the size is wasteful");
    assert!(
        !rough()
            .size(40)
            .tolerance(0.01)
            .solve(&a, &b)
            .unwrap()
            .converged()
    );
}

#[test]
fn lost_rank_is_mended_or_reported() {
    let (a, b) = (
        coherent::<f64>(2000, 50).unwrap(),
        random_vector::<f64>(2000, 1),
    );
    let options = rough().sketch(CountSketch::new()).size(100);
    let fit = options.solve(&a, &b).unwrap();
    assert!(fit.redraws() > 0 && fit.rank() == Some(50));

    let mut stream = options.one_pass(50, 1).unwrap();
    stream.push(&a, &b).unwrap();
    assert!(matches!(stream.finish(), Err(Error::Breakdown { .. })));
    let kept = options.redraw(false).solve(&a, &b).unwrap();
    assert!(
        !kept.converged()
            && kept.rank() < Some(50)
            && kept.excess_residual() == Some(f64::INFINITY)
    );
}

#[test]
fn rows_that_arrive_once_give_the_answer_of_the_whole_matrix() {
    let (mut a, b) = (random::<f64>(5000, 6, 1), random::<f64>(5000, 2, 2));
    a.column_mut(5).fill(2.0);
    for options in [
        rough().sketch(Gaussian::new()),
        rough().sketch(SparseSign::new()).ridge(30.0),
        rough(),
    ] {
        let options = options.intercept(true).size(120).seed(3).measure(false);
        let mut stream = options.one_pass(6, 2).unwrap();
        for rows in [0..1, 1..1, 1..3000, 3000..5000] {
            stream
                .push(&a.slice(s![rows.clone(), ..]), &b.slice(s![rows, ..]))
                .unwrap();
        }
        let (fit, whole) = (stream.finish().unwrap(), options.solve(&a, &b).unwrap());
        assert_close(
            &fit.solution().flatten(),
            &whole.solution().flatten(),
            1e-10,
            "stream",
        );
        assert_eq!(
            (stream.rows(), fit.passes(), fit.rank()),
            (5000, 1, whole.rank())
        );
        assert!((fit.residual_norm() / whole.residual_norm() - 1.0).abs() < 1e-10);
    }
}

#[test]
fn a_stream_refuses_what_it_cannot_do_and_names_a_bad_row() {
    for options in [
        rough::<f64>().sketch(RowSampling::uniform()),
        rough().sketch(RowSampling::uniform().with_replacement()),
        rough().norm(1.0),
        rough().weights([1.0]),
    ] {
        assert!(matches!(
            options.one_pass(3, 1),
            Err(Error::Unsupported { .. })
        ));
    }
    let mut stream = rough::<f64>().one_pass(3, 1).unwrap();
    assert!(matches!(stream.finish(), Err(Error::Empty { .. })));
    let mut block = random::<f64>(10, 3, 1);
    stream.push(&block, &block.sum_axis(Axis(1))).unwrap();
    block[[4, 2]] = f64::NAN;
    assert!(matches!(
        stream.push(&block, &Array1::zeros(10)),
        Err(Error::NonFinite {
            row: 14,
            column: 2,
            ..
        })
    ));
    assert!(matches!(
        stream.push(&Array2::zeros((1, 4)), &array![0.0]),
        Err(Error::ShapeMismatch { .. })
    ));
    assert_close(
        &stream.finish().unwrap().solution().column(0),
        &Array1::<f64>::ones(3),
        1e-13,
        "unspoilt",
    );
}

#[test]
fn one_pass_finds_the_rank_of_a_very_tall_block() {
    let mut a = sketch_gallery::gaussian::<f64>(1_000_000, 4, 0).unwrap();
    let b = &a.column(0) * 3.0 + &a.column(3) * 0.01;
    let sum = &a.column(0) + &a.column(1);
    a.column_mut(2).assign(&sum);
    let mut stream = LeastSquares::new().one_pass(3, 1).unwrap();
    stream.push(&a.slice(s![.., ..3]), &b).unwrap();
    let fit = stream.finish().unwrap();
    assert_eq!(fit.rank(), Some(2));
    assert!(norm(&(fit.solution() - &array![[2.0], [-1.0], [1.0]])) < 0.02);
}
