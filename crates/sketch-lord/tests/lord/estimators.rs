//! Diagonals and traces against the exact ones.

use ndarray::{Array1, Array2};
use sketch_core::Counted;
use sketch_dense::{norm, product};
use sketch_gallery::{hermitian, spectrum};
use sketch_lord::{Complex64, Error, Estimator, FnOperator, Scalar, Scheme};

use crate::fixtures::{SCHEMES, in_all_types, random};

#[test]
fn each_scheme_is_exact_where_it_should_be() {
    fn check<T: Scalar>() {
        let low_rank = product(&random::<T>(80, 5, 1), &random(5, 80, 2));
        let diagonal = Array2::from_diag(&low_rank.diag());
        for (scheme, a) in SCHEMES.into_iter().zip([&diagonal, &low_rank, &low_rank]) {
            let (estimator, tolerance) = (
                Estimator::new(24).scheme(scheme),
                256.0 * T::EPSILON * norm(a),
            );
            let (found, trace) = (estimator.diagonal(a).unwrap(), estimator.trace(a).unwrap());
            assert!(
                norm(&(found.values() - &a.diag())) < tolerance,
                "{scheme:?} in {}",
                T::NAME
            );
            assert!(
                norm(&ndarray::arr0(trace.value() - a.diag().sum())) < tolerance,
                "{scheme:?} in {}",
                T::NAME
            );
            assert!(
                norm(found.standard_errors()) < tolerance && trace.standard_error() < tolerance
            );
        }
    }
    in_all_types!(check);
}

/// Each mean of 300 trials must be within six of its standard errors, so that over the 183 means a
/// false alarm has odds under 10⁻⁵. Returns the true error and the stated one, as root mean squares.
fn assert_unbiased(errors: &[Complex64], stated: &[f64], what: &str) -> (f64, f64) {
    let (errors, root) = (Array1::from(errors.to_vec()), (errors.len() as f64).sqrt());
    assert!(
        errors.sum().norm() < 6.0 * norm(&errors),
        "{what} is biased"
    );
    (norm(&errors) / root, norm(&ndarray::aview1(stated)) / root)
}

#[test]
fn estimates_are_unbiased_and_their_standard_errors_are_near_the_truth() {
    let a = sketch_gallery::with_spectrum::<Complex64>(60, 60, &spectrum::power_law(60, 1.0), 1)
        .unwrap()
        + Array2::<Complex64>::eye(60) * 0.02;
    for scheme in SCHEMES {
        let estimators: Vec<_> = (0..300)
            .map(|seed| Estimator::new(18).scheme(scheme).seed(seed))
            .collect();
        let traces = estimators
            .iter()
            .map(|estimator| estimator.trace(&a).unwrap());
        let (errors, stated): (Vec<_>, Vec<_>) = traces
            .map(|trace| (trace.value() - a.diag().sum(), trace.standard_error()))
            .unzip();
        let mut pairs = vec![assert_unbiased(
            &errors,
            &stated,
            &format!("the trace by {scheme:?}"),
        )];
        let diagonals: Vec<_> = estimators
            .iter()
            .map(|estimator| estimator.diagonal(&a).unwrap())
            .collect();
        for row in 0..60 {
            let entries = diagonals.iter().map(|found| {
                (
                    found.values()[row] - a[[row, row]],
                    found.standard_errors()[row],
                )
            });
            let (errors, stated): (Vec<_>, Vec<_>) = entries.unzip();
            pairs.push(assert_unbiased(
                &errors,
                &stated,
                &format!("entry {row} by {scheme:?}"),
            ));
        }
        assert!(
            pairs
                .iter()
                .all(|(truth, stated)| (0.5..2.0).contains(&(stated / truth))),
            "{scheme:?}: {pairs:?}"
        );
    }
}

#[test]
fn deflation_pays_on_a_decaying_spectrum_and_hermitian_input_needs_no_adjoint() {
    let a = hermitian::<f64>(200, &spectrum::power_law(200, 3.0), 1).unwrap();
    let forward_only = FnOperator::forward_only(a.dim(), |x| product(&a, x));
    let [plain, deflated, exchangeable] = SCHEMES.map(|scheme| {
        let found = Estimator::new(60)
            .scheme(scheme)
            .hermitian(true)
            .diagonal(&forward_only)
            .unwrap();
        norm(&(found.into_values() - a.diag()))
    });
    assert!(exchangeable < deflated && 100.0 * deflated < plain);
    assert!(matches!(
        sketch_lord::diagonal(&forward_only, 60),
        Err(Error::NoAdjoint)
    ));
    assert!((sketch_lord::trace(&forward_only, 60).unwrap().value() - a.diag().sum()).abs() < 1e-3);
}

#[test]
fn budgets_are_kept() {
    let a = random::<f64>(30, 30, 1);
    for (scheme, least) in [
        (Scheme::Hutchinson, 2),
        (Scheme::Exchangeable, 4),
        (Scheme::Deflated, 6),
    ] {
        for budget in (0..9).chain([29, 30, usize::MAX]) {
            let (estimator, first, second) = (
                Estimator::new(budget).scheme(scheme),
                Counted::new(&a),
                Counted::new(&a),
            );
            match (estimator.diagonal(&first), estimator.trace(&second)) {
                (Ok(diagonal), Ok(trace)) => {
                    assert_eq!(
                        (diagonal.products(), trace.products()),
                        (first.products(), second.products())
                    );
                    assert_eq!(budget >= 30, diagonal.values() == a.diag());
                    assert!(budget >= least && first.products().max(second.products()) <= budget);
                }
                (Err(Error::InvalidParameter { .. }), Err(Error::InvalidParameter { .. })) => {
                    assert!(budget < least)
                }
                other => panic!("{scheme:?} with {budget} products: {other:?}"),
            }
        }
    }
}
