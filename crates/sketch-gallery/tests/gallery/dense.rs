use sketch_core::{Products, Real};
use sketch_dense::{hermitian_eigen, norm, singular_values, svd, to_adjoint};
use sketch_gallery::*;

use crate::assert_close;

fn has_its_spectrum<T: Scalar>(rows: usize, columns: usize, count: usize) {
    let mut values = spectrum::power_law(count, 1.0);
    let a = with_spectrum::<T>(rows, columns, &values, 3).unwrap();
    assert!(a.is_standard_layout());
    values.resize(rows.min(columns), 0.0);
    let found = singular_values(&a).unwrap();
    assert_close(
        found.iter().map(|value| value.as_f64()),
        &values,
        50.0 * T::EPSILON,
    );
}

#[test]
fn singular_values_are_the_given_ones() {
    for (rows, columns, count) in [
        (1, 1, 1),
        (9, 1, 1),
        (1, 9, 1),
        (7, 4, 0),
        (40, 90, 40),
        (90, 40, 5),
    ] {
        has_its_spectrum::<f32>(rows, columns, count);
        has_its_spectrum::<f64>(rows, columns, count);
        has_its_spectrum::<Complex32>(rows, columns, count);
        has_its_spectrum::<Complex64>(rows, columns, count);
    }
}

#[test]
fn large_matrices_have_their_spectrum_and_even_rows() {
    has_its_spectrum::<Complex64>(3001, 321, 321);
    has_its_spectrum::<f64>(660, 650, 650);
    let a = with_spectrum::<f64>(3001, 321, &spectrum::flat(321), 1).unwrap();
    let leverage = a
        .rows()
        .into_iter()
        .map(|row| row.dot(&row))
        .fold(0.0, f64::max);
    assert!(
        leverage < 1.0,
        "a row carries a whole direction: {leverage}"
    );
    assert!(a.iter().all(|&entry| entry != 0.0));
}

#[test]
fn a_seed_gives_one_matrix_in_both_precisions() {
    let values = spectrum::exponential(6, 0.5);
    let double = with_spectrum::<f64>(30, 6, &values, 5).unwrap();
    let single = with_spectrum::<f32>(30, 6, &values, 5)
        .unwrap()
        .mapv(f64::from);
    assert!(norm(&(&double - &single)) < 1e-5);
    assert!(norm(&(&double - &with_spectrum::<f64>(30, 6, &values, 6).unwrap())) > 0.1);
}

#[test]
fn hermitian_matrices_have_their_eigenvalues() {
    let a = hermitian::<Complex64>(5, &[2.0, -1.0, 0.5], 2).unwrap();
    assert_eq!(a, to_adjoint(&a));
    assert_close(
        hermitian_eigen(&a).unwrap().0,
        &[2.0, 0.5, 0.0, 0.0, -1.0],
        1e-14,
    );
}

#[test]
fn the_solution_meets_the_normal_equations() {
    for (rows, columns, residual_norm) in [(50, 7, 0.3), (8, 7, 2.0), (7, 7, 0.0), (3001, 320, 0.1)]
    {
        let problem = least_squares::<Complex64>(rows, columns, 1e6, residual_norm, 4).unwrap();
        let a = problem.matrix();
        let (residual, gradient) = a
            .residual_gradient(problem.solution(), problem.rhs())
            .unwrap();
        assert_close(
            [norm(&residual), norm(&gradient)],
            &[residual_norm, 0.0],
            1e-14,
        );
        let values = singular_values(a).unwrap();
        assert_close([values[0], values[columns - 1]], &[1.0, 1e-6], 1e-14);
    }
}

#[test]
fn the_diagonal_has_its_strength() {
    for decay in Decay::NINE {
        let a = low_rank_plus_diagonal::<f64>(40, 3, decay, 10.0, 1).unwrap();
        assert_close(
            [norm(a.diagonal()) * 40_f64.sqrt() / norm(a.low_rank())],
            &[10.0],
            1e-12,
        );
        let values = singular_values(a.low_rank()).unwrap();
        match decay {
            Decay::Exp(t) => {
                assert_close([values[2], values[4]], &[1.0, 10_f64.powf(-2.0 * t)], 1e-13)
            }
            Decay::Poly(t) => assert_close([values[2], values[4]], &[1.0, 3_f64.powf(-t)], 1e-13),
            // The trace of the noise is t/40 times a χ² of 1600 degrees: five deviations are 18%.
            Decay::Noise(t) => assert_close([(values.sum() - 3.0) / (40.0 * t)], &[1.0], 0.18),
            _ => unreachable!(),
        }
    }
    let ones = ones_plus_identity::<f64>(3).unwrap();
    assert_close(
        singular_values(ones.matrix()).unwrap(),
        &[4.0, 1.0, 1.0],
        1e-14,
    );
}

#[test]
fn the_papers_matrices_are_as_described() {
    let good = papers::balancing_good::<f64>(30, 4, 3, 1).unwrap();
    assert_close(
        singular_values(&good).unwrap(),
        &[1.2, 1.1, 1.0, 0.0],
        1e-14,
    );
    let (u, values, _) = svd(&papers::balancing_bad::<f64>(300, 4, 3, 1).unwrap()).unwrap();
    assert_close(values, &[1.0, 1.0, 1e-9, 0.0], 1e-14);
    assert!(u[[0, 0]].hypot(u[[0, 1]]) > 0.999);
    let problem = papers::injection_least_squares::<f64>(1).unwrap();
    let signal = problem.matrix().dot(problem.solution());
    assert_close(
        [norm(&(problem.rhs() - &signal)) / norm(&signal)],
        &[0.2 / 32.0],
        1e-14,
    );
}

#[test]
fn bad_arguments_are_errors() {
    for values in [
        &[f64::NAN][..],
        &[-1.0],
        &[f64::INFINITY],
        &[1e300],
        &[1.0; 4],
    ] {
        assert!(with_spectrum::<f32>(5, 3, values, 0).is_err(), "{values:?}");
    }
    assert!(hermitian::<f64>(3, &[f64::NAN], 0).is_err());
    assert!(matches!(gaussian::<f64>(0, 3, 0), Err(Error::Empty { .. })));
    assert!(matches!(
        gaussian::<f64>(usize::MAX, 3, 0),
        Err(Error::TooLarge { .. })
    ));
    assert!(orthonormal::<f64>(2, 3, 0).is_err());
    assert!(least_squares::<f64>(3, 3, 10.0, 1.0, 0).is_err());
    assert!(least_squares::<f64>(9, 3, 0.5, 1.0, 0).is_err());
    assert!(low_rank_plus_diagonal::<f64>(3, 4, Decay::Exp(1.0), 1.0, 0).is_err());
    assert!(papers::balancing_bad::<f64>(3, 3, 0, 0).is_err());
}
