use sketch_theory::ndarray::{Array2, array};
use sketch_theory::*;

use crate::counterexample::{low_rank_ratio, toy_ratio};
use crate::{assert_holds_with, assert_relative};

#[test]
fn the_factors_are_the_papers() {
    let osi = Osi::new(4, 0.5, 0.01).unwrap();
    let check = |bound: Result<Guarantee>, factor: f64, probability: f64| {
        let bound = bound.unwrap();
        assert_relative(bound.factor(), factor, 1e-14);
        assert_relative(bound.probability(), probability, 1e-14);
    };
    check(osi.least_squares_bound(3, 0.1), 3.525_f64.sqrt(), 0.89);
    check(osi.low_rank_bound(3, 23, 0.1), 2.0, 0.7);
    check(
        osi.to_ose(0.2).unwrap().least_squares_bound(3),
        21.2_f64.sqrt(),
        0.79,
    );
    check(lp_bound(0.5, 4.0, 3.0), 5.0, 1.0);
    check(
        OsiP::new(4, 0.5, 0.01, 3.0)
            .unwrap()
            .regression_bound(4, 0.25),
        5.0,
        0.74,
    );
    check(augmented_bound(1.0, 0.8, 0.4), 1.5_f64.sqrt(), 0.0);
}

/// Its injectivity holds on the whole plane, so on every augmented subspace.
fn tilt() -> (Counterexample, Osi) {
    (
        Counterexample::rare_tilt(0.3, 1.0).unwrap(),
        Osi::new(2, 0.7, 0.0).unwrap(),
    )
}

#[test]
fn the_implied_embedding_holds() {
    let (example, osi) = (
        Counterexample::exponential_spike(0.5).unwrap(),
        Osi::new(2, 0.5, 0.0).unwrap(),
    );
    let (ose, plane) = (
        osi.to_ose(0.3).unwrap(),
        Subspace::new(&Array2::<f64>::eye(2)).unwrap(),
    );
    assert_holds_with(1.0 - ose.failure_rate(), 1000, |seed| {
        plane
            .measure(&example.draw(2, 2, Seed::new(seed)).unwrap())
            .unwrap()
            .dilation()
            <= ose.dilation()
    });
    let bound = ose.least_squares_bound(1).unwrap();
    assert_holds_with(bound.probability(), 1000, |seed| {
        toy_ratio(example, 2, seed) <= bound.factor()
    });
}

#[test]
fn the_least_squares_bound_holds() {
    let (example, osi) = tilt();
    for risk in [0.1, 0.4] {
        let bound = osi.least_squares_bound(1, risk).unwrap();
        assert_holds_with(bound.probability(), 1000, |seed| {
            toy_ratio(example, 3, seed) <= bound.factor()
        });
    }
}

#[test]
fn the_low_rank_bound_holds() {
    // A Gaussian sketch of 100 rows has σ_min ≥ 1 − (√2 + t)/10 on a plane, except with odds exp(−t²/2).
    let t = 4.0_f64;
    let osi = Osi::new(
        2,
        (1.0 - (2_f64.sqrt() + t) / 10.0).powi(2),
        (-t * t / 2.0).exp(),
    )
    .unwrap();
    let bound = osi.low_rank_bound(1, 150, 0.2).unwrap();
    assert_holds_with(bound.probability(), 50, |seed| {
        low_rank_ratio(Gaussian::new(), (100, 150), 0.01, seed) <= bound.factor()
    });
}

#[test]
fn the_lp_bounds_hold() {
    // Every sample of rows keeps the range of a column of ones exactly, and the residual on average.
    let (a, p) = (Array2::<f64>::ones((8, 1)), 1.5);
    let b = array![0.0, 0.1, -0.2, 0.3, 0.0, -0.1, 0.2, 9.0];
    let solve = |a: &Array2<f64>, b: &ndarray::Array1<f64>| {
        sketch_lsq::LeastSquares::new()
            .norm(p)
            .solve(a, b)
            .unwrap()
            .solution()
            .clone()
    };
    let power_sum = |r: ndarray::Array1<f64>| r.fold(0.0, |sum, entry| sum + entry.abs().powf(p));
    let least = &b - a.dot(&solve(&a, &b));
    let bound = OsiP::new(1, 1.0, 0.0, p)
        .unwrap()
        .regression_bound(1, 0.3)
        .unwrap();
    assert_holds_with(bound.probability(), 200, |seed| {
        let sketch = RowSampling::uniform()
            .with_replacement()
            .norm(p)
            .draw(2, 8, Seed::new(seed))
            .unwrap();
        let x = solve(&sketch.apply(&a).unwrap(), &sketch.apply(&b).unwrap());
        let ratio = (power_sum(&b - a.dot(&x)) / power_sum(least.clone())).powf(1.0 / p);
        let dilation = power_sum(sketch.apply(&least).unwrap()) / power_sum(least.clone());
        assert!(ratio <= lp_bound(1.0, dilation, p).unwrap().factor());
        ratio <= bound.factor()
    });
}

#[test]
fn parameters_out_of_range_are_errors() {
    for (rank, injectivity, failure_rate) in [
        (0, 0.5, 0.0),
        (1, 0.0, 0.0),
        (1, 1.1, 0.0),
        (1, 0.5, 1.0),
        (1, f64::NAN, 0.0),
    ] {
        assert!(Osi::new(rank, injectivity, failure_rate).is_err());
    }
    assert!(Ose::new(1, 0.5, 0.9, 0.0).is_err() && OsiP::new(1, 0.5, 0.0, 0.9).is_err());
    let osi = Osi::new(3, 0.5, 0.1).unwrap();
    assert!(osi.to_ose(0.9).is_err() && osi.least_squares_bound(3, 0.1).is_err());
    assert!(osi.low_rank_bound(2, 12, 0.1).is_err() && osi.low_rank_bound(2, 2, 0.1).is_err());
    assert!(lp_bound(0.0, 1.0, 1.0).is_err() && augmented_bound(0.5, 0.0, 1.0).is_err());
}
