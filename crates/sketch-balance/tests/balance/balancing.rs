//! The weights, the balanced sketch and Theorem 1.

use sketch_balance::ndarray::{Array1, Array2, array, s};
use sketch_balance::{
    Balance, Complex64, CountSketch, Distribution, Error, Gaussian, Guarantee, Products, Scalar,
    Seed, SparseSign, balance,
};
use sketch_core::Explicit;
use sketch_dense::{norm, svd, to_adjoint};
use sketch_gallery::{gaussian, orthonormal, spectrum, with_spectrum};

use crate::{condition, top_values};

#[test]
fn the_weights_match_an_independent_computation() {
    let a = Array2::from_diag(&array![8.0, 4.0, 2.0, 1.0, 1.0, 1.0, 0.5, 0.5, 0.25, 1e-4]);
    let weights = |options: Balance<f64>| {
        options
            .sketch(Explicit::new(Array2::eye(10)).unwrap())
            .compute(&a)
            .unwrap()
            .weights()
            .clone()
    };
    let (geometric, clipped) = (weights(Balance::geometric()), weights(Balance::clipped()));
    let mut expected = 0.9170040432046712 / &a.diag();
    expected[9] = 10.0;
    assert!(norm(&(clipped / expected - 1.0)) < 1e-12);
    assert!(norm(&(geometric * a.diag() / 0.4573050519273264 - 1.0)) < 1e-12);
}

fn check_perfect_conditioning<T: Scalar>(kappa: f64, tolerance: f64) {
    let a = with_spectrum::<T>(600, 30, &spectrum::geometric(12, 1.0, 1.0 / kappa), 1).unwrap();
    for options in [
        Balance::geometric(),
        Balance::geometric().sketch(Gaussian::new()),
        Balance::geometric().sketch(CountSketch::new()).size(20),
    ] {
        let balanced = options.compute(&a).unwrap();
        let applied = balanced.sketch().apply(&a).unwrap();
        assert_eq!(balanced.rank(), 12);
        assert!(
            condition(&applied, 12) - 1.0 < tolerance
                && condition(balanced.matrix(), 12) - 1.0 < tolerance
        );
        assert!(norm(&(&applied - balanced.matrix())) < tolerance * norm(&applied));
        assert!(norm(&(top_values(&applied, 12) / balanced.singular_values() - 1.0)) < tolerance);
    }
}

#[test]
fn geometric_balancing_gives_condition_one() {
    check_perfect_conditioning::<f64>(1e4, 1e-10);
    check_perfect_conditioning::<Complex64>(1e4, 1e-10);
    check_perfect_conditioning::<f32>(10.0, 1e-4);
}

#[test]
fn the_balanced_sketch_is_w_times_the_base_sketch() {
    let a = gaussian::<Complex64>(90, 7, 1).unwrap();
    let balanced = Balance::geometric()
        .rank(4)
        .size(25)
        .seed(5)
        .compute(&a)
        .unwrap();
    let base: Array2<Complex64> = SparseSign::new()
        .draw(25, 90, Seed::new(5))
        .unwrap()
        .to_dense()
        .unwrap();
    let (u, values, _) = svd(&base.dot(&a)).unwrap();
    let (u, values) = (u.slice(s![.., ..4]), values.slice(s![..4]));
    let changes = values.mapv(|value| Complex64::from(values.product().powf(0.25) / value - 1.0));
    let expected = (Array2::<Complex64>::eye(25) + (&u * &changes).dot(&to_adjoint(&u))).dot(&base);

    let (sketch, y) = (balanced.sketch(), gaussian::<Complex64>(25, 2, 2).unwrap());
    let parts = sketch.apply_to_rows(0, &a.slice(s![..31, ..])).unwrap()
        + sketch.apply_to_rows(31, &a.slice(s![31.., ..])).unwrap();
    for (found, expected) in [
        (sketch.to_dense().unwrap(), expected.clone()),
        (parts, expected.dot(&a)),
        (balanced.matrix().clone(), expected.dot(&a)),
        (
            sketch.adjoint_times(&y).unwrap(),
            to_adjoint(&expected).dot(&y),
        ),
        (
            sketch.apply_right(&to_adjoint(&a)).unwrap(),
            to_adjoint(&expected.dot(&a)),
        ),
    ] {
        assert!(norm(&(found - &expected)) < 1e-13 * norm(&expected));
    }
}

#[test]
fn both_bounds_of_theorem_1_hold_at_the_measured_distortion() {
    for seed in 0..30_u64 {
        let mut rng = Seed::new(seed).rng();
        let (rank, kappa) = (2 + rng.below(6), 10_f64.powf(3.0 * rng.uniform().powi(2)));
        let values = Array1::from(spectrum::geometric(rank, kappa, 1.0));
        let (u, v) = (
            orthonormal::<f64>(1000, rank, seed).unwrap(),
            orthonormal::<f64>(12, rank, seed + 100).unwrap(),
        );
        let a = (&u * &values).dot(&v.t());
        let balanced = Balance::geometric()
            .size(800)
            .seed(seed)
            .compute(&a)
            .unwrap();
        let base = SparseSign::new().draw(800, 1000, Seed::new(seed)).unwrap();
        let distortion = top_values(&base.apply(&u).unwrap(), rank)
            .fold(0.0, |most, value| (value - 1.0).abs().max(most));
        let guarantee = balanced
            .report(&values)
            .unwrap()
            .guarantee(distortion)
            .unwrap();

        let before = top_values(&balanced.sketch().apply(&a).unwrap(), rank);
        assert!(
            (&before / &values)
                .iter()
                .all(|ratio| (guarantee.lower()..=guarantee.upper()).contains(ratio))
        );
        let change = gaussian::<f64>(rank, rank, seed).unwrap();
        let eta = rng.uniform();
        let perturbed = &a + &u.dot(&change).dot(&v.t()) * (eta / top_values(&change, 1)[0]);
        let after = top_values(&balanced.sketch().apply(&perturbed).unwrap(), rank);
        assert!(
            (after - before)
                .iter()
                .all(|shift| shift.abs() <= guarantee.stability() * eta)
        );
    }
}

#[test]
fn the_constants_are_those_of_the_theorem() {
    let guarantee = Guarantee::new(0.2, 10.0).unwrap();
    assert!(
        norm(
            &(array![guarantee.lower(), guarantee.upper(), guarantee.stability()]
                - array![0.08, 12.0, 18.0])
        ) < 1e-13
    );
    for (distortion, kappa) in [(0.25, 2.0), (0.0, 2.0), (0.1, 0.5), (f64::NAN, 2.0)] {
        assert!(matches!(
            Guarantee::new(distortion, kappa),
            Err(Error::InvalidParameter { .. })
        ));
    }
}

#[test]
fn a_zero_matrix_and_options_out_of_range_are_errors() {
    assert!(matches!(
        balance(&Array2::<f64>::zeros((6, 4))),
        Err(Error::InvalidInput { .. })
    ));
    let new = Balance::<f64>::geometric;
    for options in [
        new().rank(0),
        new().rank(5),
        new().rank(2),
        new().trim(0.5),
        new().clip(0.9),
        new().clip(f64::NAN),
        new().size(0),
    ] {
        assert!(
            matches!(
                options.compute(&Array2::ones((6, 4))),
                Err(Error::InvalidParameter { .. })
            ),
            "{options:?}"
        );
    }
}

#[test]
fn the_rounding_of_long_sums_is_not_taken_for_rank() {
    let mut a = gaussian::<f64>(1_000_000, 3, 0).unwrap();
    let sum = &a.column(0) + &a.column(1);
    a.column_mut(2).assign(&sum);
    assert_eq!(balance(&a).unwrap().rank(), 2);
    // Scores add up to the rank.
    assert!((sketch_core::leverage_scores(&a).unwrap().sum() - 2.0).abs() < 1e-6);
}
