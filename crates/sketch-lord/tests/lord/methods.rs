//! Budgets, options and statuses, for every method.

use std::ops::ControlFlow;

use sketch_core::Counted;
use sketch_gallery::{Decay, low_rank_plus_diagonal, ones_plus_identity};
use sketch_lord::{
    Complex64, Error, Lord, Method, Progress, Proximal, Recovery, Scalar, Start, residual_energy,
};

use crate::fixtures::{METHODS, in_all_types, median, planted};

const RECOVERIES: [Recovery; 4] = [
    Recovery::Ridge,
    Recovery::SinglePass,
    Recovery::Compact,
    Recovery::Oversampled,
];

#[test]
fn no_method_exceeds_its_budget_and_a_small_one_is_refused() {
    let a = planted::<f64>((40, 28), 2, 1);
    for (method, recovery) in METHODS
        .into_iter()
        .flat_map(|method| RECOVERIES.map(|recovery| (method, recovery)))
    {
        for budget in [0, 5, 6, 9, 15, 17, 23, 28, 41, usize::MAX] {
            let counted = Counted::new(&a);
            match Lord::new(budget)
                .method(method)
                .recovery(recovery)
                .max_iterations(3)
                .compute(&counted)
            {
                Ok(parts) => assert!(budget >= 6 && parts.products() == counted.products()),
                Err(Error::InvalidParameter { .. }) => {
                    assert!(budget < 15 && counted.products() == 0)
                }
                Err(other) => panic!("{method:?} with {recovery:?} and {budget} products: {other}"),
            }
            assert!(counted.products() <= budget, "{method:?} with {recovery:?}");
        }
    }
}

#[test]
fn every_method_estimates_its_error() {
    let a = low_rank_plus_diagonal::<f64>(150, 3, Decay::Poly(2.0), 1.0, 2)
        .unwrap()
        .into_matrix();
    for (method, recovery) in METHODS
        .into_iter()
        .flat_map(|method| RECOVERIES.map(|recovery| (method, recovery)))
    {
        let parts = Lord::new(60)
            .method(method)
            .recovery(recovery)
            .compute(&a)
            .unwrap();
        let ratio = parts.relative_error() / residual_energy(&a, &parts).unwrap().sqrt();
        assert!(
            (1.0 / 3.0..3.0).contains(&ratio),
            "{method:?} with {recovery:?}: {ratio}"
        );
    }
}

/// The paper's Figure 1: one part after the other cannot pass the best rank-k error of section 3.1.
#[test]
fn joint_recovery_beats_the_baselines_on_ones_plus_identity() {
    fn check<T: Scalar>() {
        let a = ones_plus_identity::<T>(100).unwrap().into_matrix();
        let energy = |method| {
            let solver = Lord::new(60).method(method).recovery(Recovery::Oversampled);
            median(
                (0..3)
                    .map(|seed| {
                        residual_energy(&a, &solver.clone().seed(seed).compute(&a).unwrap())
                            .unwrap()
                    })
                    .collect(),
            )
        };
        assert!(
            energy(Method::DiagonalOnly) >= 99.0 / 103.0 && energy(Method::DiagonalOnly) < 0.97
        );
        assert!(energy(Method::LowRankOnly) >= 0.85 / 103.0);
        for method in [
            Method::LowRankOnly,
            Method::LowRankThenDiagonal,
            Method::DiagonalThenLowRank,
        ] {
            assert!((1e-4..0.1).contains(&energy(method)), "{method:?}");
        }
        assert!(energy(Method::Proximal) < 1e-4, "{}", T::NAME);
    }
    in_all_types!(check);
}

#[test]
fn the_proximal_settings_act_as_the_paper_says() {
    let a = low_rank_plus_diagonal::<Complex64>(80, 2, Decay::Exp(2.0), 1.0, 3)
        .unwrap()
        .into_matrix();
    let run = |proximal, most| {
        Lord::new(24)
            .proximal(proximal)
            .max_iterations(most)
            .compute(&a)
            .unwrap()
    };
    let objective = |proximal, most| {
        let last = *run(proximal, most).history().last().unwrap();
        last.misfit() + 0.0125 * last.nuclear_norm()
    };
    let best = objective(Proximal::new(), 5000);
    // The problem is convex, so every start reaches one value.
    for start in [Start::Zero, Start::Random] {
        assert!(
            (objective(Proximal::new().start(start), 5000) / best - 1.0).abs() < 1e-4,
            "{start:?}"
        );
        assert!(objective(Proximal::new().start(start), 2) > objective(Proximal::new(), 2));
    }
    let plain = run(Proximal::new().momentum(0.0).tolerance(0.0), 8);
    let objectives: Vec<f64> = plain
        .history()
        .iter()
        .map(|loss| loss.misfit() + 0.0125 * loss.nuclear_norm())
        .collect();
    assert!(objectives.len() == 8 && objectives.is_sorted_by(|earlier, later| earlier > later));
    let energy = |proximal| residual_energy(&a, &run(proximal, 5000)).unwrap();
    assert!(energy(Proximal::new().threshold(0.1)) > 10.0 * energy(Proximal::new()));
    assert!(energy(Proximal::new().step(0.125)) > 10.0 * energy(Proximal::new()));
    assert!(
        run(Proximal::new().tolerance(1e-3), 5000).iterations()
            < run(Proximal::new(), 5000).iterations()
    );

    let raw = Lord::new(24).proximal(Proximal::new().normalize(false));
    assert!(residual_energy(&a, &raw.compute(&a).unwrap()).unwrap() < 1e-3);
    let small = &a * 1e-4;
    assert!(residual_energy(&small, &raw.compute(&small).unwrap()).unwrap() > 0.5);
}

#[test]
fn a_cap_or_a_missed_error_is_a_status() {
    let a = planted::<f64>((100, 100), 6, 2);
    for method in [Method::Adaptive, Method::OnePass, Method::Proximal] {
        let parts = Lord::new(30)
            .method(method)
            .max_iterations(2)
            .compute(&a)
            .unwrap();
        assert!(!parts.converged() && parts.iterations() == 2, "{method:?}");
    }
    assert!(
        Lord::new(30)
            .max_error(1e-9)
            .compute(&a)
            .unwrap()
            .converged()
    );
    assert!(
        !Lord::new(8)
            .max_error(1e-9)
            .compute(&a)
            .unwrap()
            .converged()
    );
}

#[test]
fn options_out_of_range_are_refused() {
    let (a, good) = (planted::<f64>((30, 30), 2, 1), Proximal::new());
    let settings = [
        good.step(2.0),
        good.threshold(0.0),
        good.momentum(1.0),
        good.tolerance(f64::NAN),
        good.decay(-0.1),
    ];
    let solvers = settings.map(|proximal| Lord::new(12).proximal(proximal));
    for solver in solvers.into_iter().chain([
        Lord::new(12).max_iterations(0),
        Lord::new(12).max_error(f64::NAN),
    ]) {
        assert!(
            matches!(solver.compute(&a), Err(Error::InvalidParameter { .. })),
            "{solver:?}"
        );
    }
    for budget in [12, 30] {
        assert!(matches!(
            Lord::new(budget).hermitian(true).compute(&a),
            Err(Error::InvalidInput { .. })
        ));
    }
}

#[test]
fn a_seed_repeats_and_an_observer_can_cancel() {
    let a = planted::<f64>((60, 60), 9, 1);
    for method in METHODS {
        let solver = Lord::new(18).method(method).max_iterations(5);
        let run = |seed| solver.clone().seed(seed).compute(&a).unwrap().into_parts();
        assert!(run(1) == run(1) && run(1) != run(2), "{method:?}");
        let stop = |progress: &Progress| {
            if progress.step() > 0 {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        assert!(
            matches!(solver.observer(stop).compute(&a), Err(Error::Cancelled)),
            "{method:?}"
        );
    }
}

#[test]
fn bands_and_threads_change_only_the_rounding() {
    let a = planted::<f64>((12_000, 50), 5, 1);
    let runs = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| Lord::new(40).method(Method::OnePass).compute(&a))
            .unwrap()
    });
    assert!(
        runs.iter()
            .all(|parts| residual_energy(&a, parts).unwrap() < 1e-24)
    );
    assert!(
        sketch_dense::norm(&(runs[0].d() - runs[1].d())) < 1e-12 * sketch_dense::norm(runs[0].d())
    );
}
