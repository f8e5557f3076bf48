//! Gradient descent, and the balancing paper's Table 1.

use sketch_balance::Balance;
use sketch_lsq::ndarray::array;
use sketch_lsq::{CountSketch, Distribution, GradientDescent, Seed};

use crate::oracle::random_vector;

#[test]
fn each_step_shrinks_a_component_by_the_known_factor() {
    let run = GradientDescent::new()
        .solve(&array![[2.0, 0.0], [0.0, 1.0]], &array![0.0, 1.0])
        .unwrap();
    for (step, residual) in run.history().iter().enumerate() {
        assert!((residual / 0.75_f64.powi(step as i32) - 1.0).abs() < 1e-8);
    }
    // The first power of 0.75 below 1e-6.
    assert!(run.converged() && run.iterations() == 49 && run.sketched_history().is_none());
}

#[test]
fn balancing_speeds_up_the_sketched_system_and_leaves_the_original_unsolved() {
    let a = sketch_gallery::poisson::<f64>(35).unwrap();
    let b = random_vector::<f64>(1225, 1);
    let plain = CountSketch::new().draw(90, 1225, Seed::new(0)).unwrap();
    let balanced = Balance::clipped()
        .sketch(CountSketch::new())
        .size(90)
        .rank(40)
        .compute(&a)
        .unwrap();
    let runs = [&plain, balanced.sketch()].map(|sketch| {
        GradientDescent::new()
            .solve_sketched(&a, &b, sketch)
            .unwrap()
    });
    for run in &runs {
        let (sketched, original) = (run.sketched_history().unwrap(), run.history());
        assert!(run.converged() && sketched[run.iterations()] <= 1e-6 * sketched[0]);
        assert!(original[run.iterations()] > 0.93 * original[0]);
    }
    assert!(runs[1].iterations() < runs[0].iterations());
    assert!(!GradientDescent::new().solve(&a, &b).unwrap().converged());
}
