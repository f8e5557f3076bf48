//! Eigendecomposition and Nyström approximation.

use sketch_core::check_adjoint;
use sketch_dense::hermitian_eigen;
use sketch_lowrank::*;

use crate::known::*;

#[test]
fn eigenvalues_keep_their_signs_and_their_copies() {
    fn check<T: Scalar>() {
        let alternating = spectrum(200, |i| (-1.0_f64).powf(i) / (i + 1.0));
        let repeated = spectrum(200, |i| if i < 22.0 { -1.0 } else { 0.7 - i / 400.0 });
        for values in [alternating, repeated] {
            let a = with_eigenvalues::<T>(200, &values);
            let top = eigh(&a, 24).unwrap();
            assert!(top.converged() && value_error(top.eigenvalues(), &values) <= 1e-3);
            assert_orthonormal(top.eigenvectors());
            check_adjoint(&top).unwrap();
            for top in [top.clone(), top.truncate(5).unwrap()] {
                assert!((top.relative_error() / true_error(&a, &top) - 1.0).abs() < 1e-3);
            }
        }
    }
    in_every_type!(check);
}

#[test]
fn eigh_meets_a_tight_tolerance_or_reports_the_miss() {
    let values = spectrum(600, |i| 1.0 - i / 400.0);
    let options = Eigh::rank(6).tolerance(1e-11);
    let top = options.compute(&diagonal::<f64>(&values)).unwrap();
    assert!(top.converged() && value_error(top.eigenvalues(), &values) <= 1e-11);
    assert!(
        !options
            .max_passes(6)
            .compute(&diagonal(&values))
            .unwrap()
            .converged()
    );
}

#[test]
fn matrices_that_are_not_hermitian_are_refused() {
    let lopsided = gaussian::<Complex64>(30, 30, 0);
    let only_symmetric = &lopsided + &lopsided.t();
    for a in [lopsided, only_symmetric] {
        assert!(matches!(eigh(&a, 2), Err(Error::InvalidInput { .. })));
        assert!(matches!(nystrom(&a, 2), Err(Error::InvalidInput { .. })));
    }
    assert!(matches!(
        eigh(&gaussian::<f64>(5, 4, 0), 2),
        Err(Error::ShapeMismatch { .. })
    ));
}

#[test]
fn nystrom_stays_below_the_matrix_and_knows_its_error() {
    for decay in [0.5, 1.5, 6.0] {
        let values = spectrum(150, |i| (i + 1.0).powf(-decay));
        let a = with_eigenvalues::<Complex64>(150, &values);
        let top = Nystrom::rank(8)
            .sketch(SparseSign::new())
            .compute(&a)
            .unwrap();
        let (gaps, _) = hermitian_eigen(&(&a - &top.to_dense_matrix().unwrap())).unwrap();
        assert!(gaps[149] > -1e-13 && top.eigenvalues()[7] > 0.0);
        assert_estimates::<f64>(top.relative_error(), true_error(&a, &top));
        assert!(top.value_error() >= value_error(top.eigenvalues(), &values));
        assert!(true_error(&a, &top) < 2.0 * best_error(&values, 8));
    }
}

#[test]
fn a_lone_value_does_not_hide_a_larger_one_at_the_other_end() {
    let values = spectrum(
        20_000,
        |i| if i == 0.0 { 1.0 } else { -1.01 * i / 19_999.0 },
    );
    let top = eigh(&diagonal::<f64>(&values), 1).unwrap();
    assert!(
        top.converged() && (top.eigenvalues()[0] + 1.01).abs() <= 1.01e-3,
        "{}",
        top.eigenvalues()
    );
}

#[test]
fn a_sketch_that_sees_nothing_has_not_converged() {
    let a = diagonal::<f64>(&spectrum(1000, |i| f64::from(i == 0.0)));
    let sampling = sketch_core::RowSampling::uniform;
    let top = Nystrom::rank(1).sketch(sampling()).compute(&a).unwrap();
    assert!(top.eigenvalues()[0] == 0.0 && !top.converged());
    let top = Svd::rank(1)
        .method(Method::OnePass)
        .sketch(sampling())
        .compute(&a)
        .unwrap();
    assert!(top.singular_values()[0] == 0.0 && !top.converged());
}
