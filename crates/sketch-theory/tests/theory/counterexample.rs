use std::f64::consts::SQRT_2;

use sketch_dense::{gram, norm};
use sketch_gallery::papers::{injection_diagonal, injection_toy};
use sketch_lowrank::RangeFinder;
use sketch_lsq::{LeastSquares, Method};
use sketch_theory::ndarray::Array2;
use sketch_theory::*;

use crate::{CONFIDENCE, STANDARD_ERRORS, assert_relative};

fn finite_ones() -> [Counterexample; 5] {
    [
        Counterexample::spike(4, 0.5, 0.1).unwrap(),
        Counterexample::rare_collapse(0.3).unwrap(),
        Counterexample::rare_tilt(0.4, 2.0).unwrap(),
        Counterexample::sign_pair(),
        Counterexample::ternary(3).unwrap(),
    ]
}

/// The toy problem's residual after sketch-and-solve. The least is 1.
pub(crate) fn toy_ratio(sketch: impl Distribution<f64>, size: usize, seed: u64) -> f64 {
    let toy = injection_toy::<f64>();
    let solver = LeastSquares::new()
        .method(Method::SketchAndSolve)
        .sketch(sketch)
        .size(size)
        .seed(seed);
    solver
        .solve(toy.matrix(), toy.rhs())
        .unwrap()
        .residual_norm()
}

/// The error of the randomized SVD of `diag(1, tail, …)`, over the least at rank 1.
pub(crate) fn low_rank_ratio(
    sketch: impl Distribution<f64>,
    (size, order): (usize, usize),
    tail: f64,
    seed: u64,
) -> f64 {
    let a = injection_diagonal::<f64>(order, tail).unwrap();
    let qb = RangeFinder::new(size)
        .sketch(sketch)
        .seed(seed)
        .qb(&a)
        .unwrap();
    norm(&(&a - qb.q().dot(qb.b()))) / (tail * (order as f64 - 1.0).sqrt())
}

fn enumerate(example: Counterexample, ratio: impl Fn(Explicit<f64>) -> f64) -> Vec<(f64, f64)> {
    let outcomes = example.outcomes().unwrap().into_iter();
    outcomes
        .map(|(probability, sketch)| (probability, ratio(sketch.into())))
        .collect()
}

#[test]
fn the_outcomes_are_exactly_isotropic_and_are_drawn_at_their_odds() {
    for example in finite_ones() {
        let draw = |seed| -> Sketch<f64> {
            example
                .draw(example.size(), example.dimension(), Seed::new(seed))
                .unwrap()
        };
        let draws: Vec<_> = (0..4000)
            .map(|seed| draw(seed).to_dense().unwrap())
            .collect();
        let (mut total, mut mean) = (0.0, -Array2::<f64>::eye(example.dimension()));
        for (probability, sketch) in example.outcomes::<f64>().unwrap() {
            let matrix = sketch.to_dense().unwrap();
            let share = draws
                .iter()
                .filter(|&draw| norm(&(draw - &matrix)) < 1e-12)
                .count() as f64
                / 4000.0;
            assert!(
                (share - probability).abs() < STANDARD_ERRORS * (probability / 4000.0).sqrt(),
                "{example:?}"
            );
            total += probability;
            mean.scaled_add(probability, &gram(&matrix));
        }
        assert!((total - 1.0).abs() + norm(&mean) < 1e-14, "{example:?}");
    }
}

#[test]
fn each_is_the_injection_that_it_claims() {
    for example in finite_ones() {
        let Some(osi) = example.osi() else { continue };
        for seed in 0..20 {
            let a = sketch_gallery::gaussian::<Complex64>(example.dimension(), osi.rank(), seed)
                .unwrap();
            let subspace = Subspace::new(&a).unwrap();
            let fails = |(_, sketch): &(f64, Sketch<_>)| {
                subspace.measure(sketch).unwrap().injectivity() < osi.injectivity() - 1e-12
            };
            let rate: f64 = example
                .outcomes()
                .unwrap()
                .into_iter()
                .filter(fails)
                .map(|(odds, _)| odds)
                .sum();
            assert!(rate <= osi.failure_rate(), "{example:?}");
        }
    }
}

#[test]
fn the_exponential_spike_is_isotropic_and_always_injective() {
    let example = Counterexample::exponential_spike(0.5).unwrap();
    let plane = Subspace::new(&Array2::<f64>::eye(2)).unwrap();
    let diagnostics = Diagnostics::new(2).trials(4000).confidence(CONFIDENCE);
    let defect = diagnostics.isotropy(&example, &plane).unwrap().interval();
    assert!(defect.contains(&0.0) && *defect.end() < 0.1);
    let trials = diagnostics.embedding(&example, &plane).unwrap();
    trials
        .qualities()
        .iter()
        .for_each(|draw| assert_relative(draw.injectivity(), 0.5, 1e-12));
    assert!(example.outcomes::<f64>().is_err());
}

#[test]
fn the_spike_attains_the_implied_dilation() {
    let example = Counterexample::spike(4, 0.5, 0.1).unwrap();
    let whole = Subspace::new(&Array2::<f64>::eye(4)).unwrap();
    for (_, sketch) in &example.outcomes().unwrap()[1..] {
        assert_relative(whole.measure(sketch).unwrap().dilation(), 20.5, 1e-14);
    }
    assert_relative(
        example.osi().unwrap().to_ose(0.1).unwrap().dilation(),
        20.5,
        1e-14,
    );
}

#[test]
fn least_squares_meets_the_exact_ratios() {
    let collapse = enumerate(Counterexample::rare_collapse(0.2).unwrap(), |sketch| {
        toy_ratio(sketch, 2, 0)
    });
    for (found, expected) in collapse
        .into_iter()
        .zip([(0.8, 1.0), (0.1, SQRT_2), (0.1, SQRT_2)])
    {
        assert_relative(found.0, expected.0, 1e-15);
        assert_relative(found.1, expected.1, 1e-14);
    }
    for (slack, strength, odds, bad, good) in [
        (0.1, 1.0, 0.05, 1.2770083102493075, 1.0030524098775984),
        (0.01, 10.0, 0.0005, 1.827950962120416, 1.0000252770313338),
    ] {
        let tilt = enumerate(
            Counterexample::rare_tilt(slack, strength).unwrap(),
            |sketch| toy_ratio(sketch, 3, 0),
        );
        assert_relative(tilt[0].0, odds, 1e-15);
        assert_relative(tilt[0].1.powi(2), bad, 1e-13);
        assert_relative(tilt[1].1.powi(2), good, 1e-13);
    }
    let example = Counterexample::rare_tilt(0.1, 1.0).unwrap();
    let share = (0..2000)
        .filter(|&seed| toy_ratio(example, 3, seed) > 1.1)
        .count() as f64
        / 2000.0;
    assert!((share - 0.05).abs() < STANDARD_ERRORS * (0.05_f64 / 2000.0).sqrt());
}

#[test]
fn the_randomized_svd_meets_the_exact_ratios() {
    for seed in 0..8 {
        assert_relative(
            low_rank_ratio(Counterexample::sign_pair(), (1, 2), 0.2, seed),
            1.3867504905630728,
            1e-13,
        );
    }
    let example = Counterexample::ternary(30).unwrap();
    let ratios: Vec<f64> = (0..1000)
        .map(|seed| low_rank_ratio(example, (1, 30), 0.2, seed))
        .collect();
    let missed = ratios
        .iter()
        .filter(|&&ratio| (ratio - 1.3518824678560455).abs() < 1e-12)
        .count();
    assert_eq!(
        ratios.iter().filter(|&&ratio| ratio < 1.2019).count(),
        1000 - missed
    );
    assert!((missed as f64 - 500.0).abs() < STANDARD_ERRORS * 250_f64.sqrt());
}

#[test]
fn parameters_out_of_range_are_errors() {
    assert!(
        Counterexample::spike(0, 0.5, 0.5).is_err() && Counterexample::spike(2, 1.0, 0.5).is_err()
    );
    assert!(
        Counterexample::rare_collapse(0.0).is_err() && Counterexample::rare_tilt(0.1, 0.5).is_err()
    );
    assert!(
        Counterexample::exponential_spike(f64::NAN).is_err() && Counterexample::ternary(0).is_err()
    );
    assert!(
        Counterexample::ternary(30)
            .unwrap()
            .outcomes::<f64>()
            .is_err()
    );
    assert!(
        Counterexample::spike(usize::MAX, 0.5, 0.5)
            .unwrap()
            .outcomes::<f64>()
            .is_err()
    );
    assert!(Distribution::<f64>::draw(&Counterexample::sign_pair(), 2, 2, Seed::new(0)).is_err());
}
