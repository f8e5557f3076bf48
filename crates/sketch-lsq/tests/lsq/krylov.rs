//! LSQR and LSMR.

use ndarray::{Array1, Array2, array};
use sketch_dense::norm;
use sketch_gallery::least_squares;
use sketch_lsq::{Complex64, Krylov, Precondition, Scalar, Stop, preconditioner};

use crate::oracle::{Oracle, assert_close, random, random_vector, stacked_solution, widen};

fn both<T: Scalar>() -> [Krylov<T>; 2] {
    [Krylov::lsqr(), Krylov::lsmr()]
}

#[test]
fn they_find_the_shortest_solution_and_name_the_reason() {
    let deficient = random::<Complex64>(80, 5, 1).dot(&random(5, 12, 2));
    for (a, reason) in [
        (random(200, 15, 1), Stop::SmallGradient),
        (random(15, 200, 1), Stop::SmallResidual),
        (deficient, Stop::SmallGradient),
    ] {
        let b = random_vector(a.nrows(), 3);
        for method in both() {
            let run = method.solve(&a, &b).unwrap();
            assert_eq!(run.stop(), reason);
            assert_close(run.solution(), &Oracle::new(&a).solve(&b), 1e-10, a.dim());
        }
    }
}

#[test]
fn each_step_is_the_optimum_of_its_krylov_space() {
    let (a, b) = (
        random::<Complex64>(40, 8, 1),
        random_vector::<Complex64>(40, 2),
    );
    let a_adjoint = sketch_dense::to_adjoint(&a);
    let (gram, mut basis) = (a_adjoint.dot(&a), Array2::zeros((8, 0)));
    let mut next = a_adjoint.dot(&b);
    for steps in 1..5 {
        basis.push_column(next.view()).unwrap();
        next = gram.dot(&next) / Complex64::from(40.0);
        let optima = [
            Oracle::new(&a.dot(&basis)).solve(&b),
            Oracle::new(&gram.dot(&basis)).solve(&a_adjoint.dot(&b)),
        ];
        for (method, optimum) in both().into_iter().zip(optima) {
            let run = method.max_iterations(steps).solve(&a, &b).unwrap();
            assert_eq!(
                (run.stop(), run.iterations(), run.converged()),
                (Stop::IterationLimit, steps, false)
            );
            assert_close(run.solution(), &basis.dot(&optimum), 1e-10, steps);
            assert!(
                (run.history()[steps] / norm(&(&b - &a.dot(run.solution()))) - 1.0).abs() < 1e-12
            );
        }
    }
}

#[test]
fn a_ridge_penalises_the_solution_and_not_the_step_from_the_start() {
    for method in both() {
        let run = method
            .ridge(1.0)
            .start(array![10.0, 10.0])
            .solve(&Array2::eye(2), &array![2.0, 4.0])
            .unwrap();
        assert_close(run.solution(), &array![1.0, 2.0], 1e-14, "start");
    }
    let (a, b) = (random::<f64>(300, 10, 1), random_vector::<f64>(300, 2));
    let inverse = Precondition::new().ridge(50.0).compute(&a).unwrap();
    for method in both() {
        let run = method
            .ridge(50.0)
            .start(Array1::ones(10))
            .solve_preconditioned(&a, &b, &inverse)
            .unwrap();
        assert_close(
            run.solution(),
            &stacked_solution(&a, &b, false, 50.0, &Array1::ones(300)),
            1e-10,
            "preconditioned",
        );
    }
}

#[test]
fn a_preconditioner_makes_the_steps_independent_of_the_condition() {
    for condition in [1e1, 1e3, 1e6] {
        let (a, b, _) = least_squares::<f64>(2000, 50, condition, 1e-2, 1)
            .unwrap()
            .into_parts();
        for method in both() {
            let run = method
                .tolerance(1e-8)
                .solve_preconditioned(&a, &b, &preconditioner(&a).unwrap())
                .unwrap();
            // Each step gains a factor of about √8, so nine digits take 20.
            assert!(
                run.converged() && run.iterations() <= 25,
                "{condition}: {}",
                run.iterations()
            );
            assert!(Oracle::new(&a).backward_error(&b, run.solution()) < 1e-8);
        }
    }
}

#[test]
fn convergence_is_claimed_only_when_it_is_true() {
    for (residual, tolerance) in [(1.0, 1e-12), (1e-7, 1e-13), (1e-7, 1e-25), (0.0, 1e-6)] {
        let (a, b, _) = least_squares::<f64>(200, 12, 1e5, residual, 1)
            .unwrap()
            .into_parts();
        for method in both() {
            let run = method.tolerance(tolerance).solve(&a, &b).unwrap();
            let truth = Oracle::new(&a).backward_error(&widen(&b), &widen(run.solution()));
            assert_eq!(run.converged(), tolerance > 1e-16, "{residual} {run:?}");
            assert!(
                truth <= run.backward_error().max(2e-16) * 1.5,
                "{truth:e} {run:?}"
            );
            assert!(run.converged() || run.stop() == Stop::Stagnated);
        }
    }
}

#[test]
fn a_preconditioner_that_misses_a_direction_does_not_converge() {
    for method in both::<f64>() {
        let (a, b, narrow) = (Array2::eye(2), array![1.0, 1.0], array![[1.0], [0.0]]);
        let run = method.solve_preconditioned(&a, &b, &narrow).unwrap();
        assert!(!run.converged() && run.backward_error() > 0.1);
    }
}
