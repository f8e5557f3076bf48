//! The SVD and the eigendecomposition on known spectra with clusters and zeros, at the orders where
//! backends divide and conquer.

use sketch_dense::ndarray::{Array1, Array2};
use sketch_dense::*;

fn orthonormal<T: Scalar>(rows: usize, columns: usize, seed: u64) -> Array2<T> {
    let mut state = seed;
    let mut next = || {
        state = state
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    };
    let entry = || Complex64::new(next(), next()).convert();
    qr(&Array2::from_shape_simple_fn((rows, columns), entry))
        .unwrap()
        .0
}

/// Each gives the value at a place from 0 to 1, and descends.
type Spectrum = (&'static str, fn(f64) -> f64);
const SPECTRA: [Spectrum; 6] = [
    ("projector", |at| f64::from(at < 0.333)),
    ("nearly full projector", |at| f64::from(at < 0.9)),
    ("two levels", |at| if at < 0.5 { 1.0 } else { 0.7 }),
    ("stairs down to zero", |at| (4.0 - 5.0 * at).ceil() / 4.0),
    ("tight cluster", |at| 1.0 - 1e-6 * at),
    ("steep", |at| 1e-30_f64.powf(at)),
];

/// `‖found − expected‖_F` is within the rounding of a sound factorisation, `c·ε·√n·‖expected‖_F`.
#[track_caller]
fn assert_close<T: Scalar>(found: Array2<T>, expected: &Array2<T>, context: &str) {
    let roundings = norm(&(found - expected)) / (T::EPSILON * norm(expected));
    let allowed = 8.0 * (expected.nrows() as f64).sqrt();
    assert!(roundings <= allowed, "{context}: {roundings:e} roundings");
}

fn diagonal<T: Scalar>(values: &Array1<T::Real>) -> Array2<T> {
    Array2::from_diag(&values.mapv(T::from_real))
}

fn check<T: Scalar>(order: usize, (name, value): Spectrum, seed: u64) {
    let context = &format!("{name} of order {order} in {}, seed {seed}", T::NAME);
    let exact = (0..order).map(|index| T::Real::from_f64(value(index as f64 / order as f64)));
    let (exact, identity) = (diagonal::<T>(&exact.collect()), Array2::eye(order));
    let q = orthonormal::<T>(order, order, seed);
    let hermitian = product(&product(&q, &exact), adjoint(&q));

    let (values, vectors) = hermitian_eigen(&hermitian).unwrap();
    assert_close(diagonal(&values), &exact, context);
    assert_close(gram(&vectors), &identity, context);
    let scaled = product(&vectors, &diagonal(&values));
    assert_close(product(&scaled, adjoint(&vectors)), &hermitian, context);

    for a in [qr_factor(&hermitian).unwrap(), hermitian] {
        assert_close(diagonal(&singular_values(&a).unwrap()), &exact, context);
        let (u, values, v_adjoint) = svd(&a).unwrap();
        assert_close(diagonal(&values), &exact, context);
        assert_close(gram(&u), &identity, context);
        assert_close(gram(&v_adjoint), &identity, context);
        let scaled = product(&u, &diagonal(&values));
        assert_close(product(&scaled, &v_adjoint), &a, context);
    }
}

#[test]
fn clusters_and_zeros_are_found_in_every_type() {
    for (seed, order) in (0..).zip([128, 171, 260]) {
        for spectrum in SPECTRA {
            check::<f32>(order, spectrum, seed);
            check::<f64>(order, spectrum, seed);
            check::<Complex32>(order, spectrum, seed);
            check::<Complex64>(order, spectrum, seed);
        }
    }
}

#[test]
fn the_triangular_factor_of_a_projector_has_its_rank() {
    for seed in 0..12 {
        let q = orthonormal::<f64>(300, 100, seed);
        let r = qr_factor(&product(&q, adjoint(&q))).unwrap();
        for values in [svd(&r).unwrap().1, singular_values(&r).unwrap()] {
            let is_right =
                |(index, value): (usize, &f64)| (value - f64::from(index < 100)).abs() < 1e-13;
            assert!(
                values.iter().enumerate().all(is_right),
                "seed {seed}: {values}"
            );
        }
    }
}

#[test]
fn an_imaginary_part_on_the_diagonal_is_ignored() {
    let q = orthonormal::<Complex64>(9, 3, 0);
    let a = product(&q, adjoint(&q)) + Array2::<Complex64>::eye(9) * q[[0, 0]].im * Complex64::I;
    let expected = Array1::from_shape_fn(9, |index| f64::from(index < 3));
    assert!(norm(&(hermitian_eigen(&a).unwrap().0 - expected)) < 1e-14);
}
