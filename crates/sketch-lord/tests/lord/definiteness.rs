//! The test for positive definiteness, against the eigenvalues of the dense matrix.

use ndarray::{Array1, Array2, Axis, array};
use sketch_dense::{gram, hermitian_eigen, norm, to_adjoint};
use sketch_lord::{
    Complex64, Decomposition, Error, Lord, LowRank, Products, Real, Scalar, Seed, decompose,
};

use crate::fixtures::{in_all_types, planted, random};

/// `U·diag(signs)·U* + diag(d)`.
fn assemble<T: Scalar>(u: &Array2<T>, signs: &Array1<f64>, d: &Array1<f64>) -> Decomposition<T> {
    let vh = to_adjoint(&(u * &signs.mapv(T::from_f64)));
    let low_rank = LowRank::new(u.clone(), Array1::ones(signs.len()), vh).unwrap();
    Decomposition::from_parts(low_rank, d.mapv(T::from_f64)).unwrap()
}

#[test]
fn the_verdict_turns_where_the_least_eigenvalue_passes_zero_in_any_units() {
    fn check<T: Scalar>() {
        let mut rng = Seed::new(1).rng();
        let mut definite_despite_d = 0;
        for trial in 0..200 {
            let (order, rank) = ([1, 2, 5, 40][rng.below(4)], rng.below(7));
            let u = Array2::from_shape_simple_fn((order, rank), || rng.gaussian::<T>());
            let negative = [0, rng.below(rank + 1)][trial % 2];
            let signs = Array1::from_shape_fn(rank, |j| if j < negative { -1.0 } else { 1.0 });
            let d = Array1::from_shape_simple_fn(order, || rng.gaussian::<f64>());
            let dense = assemble(&u, &signs, &d).to_dense_matrix().unwrap();
            let least = hermitian_eigen(&dense).unwrap().0[order - 1].as_f64();
            let margin = 1e3 * T::EPSILON * (norm(&u).powi(2) + norm(&d));
            let units = Array1::from_shape_simple_fn(order, || (3.0 * rng.gaussian::<f64>()).exp());
            let in_units = &u * &units.mapv(T::from_f64).insert_axis(Axis(1));

            for new_least in [-1.0, -margin, margin, 1.0] {
                let d = &d + (new_least - least);
                let rescaled = assemble(&in_units, &signs, &(&d * units.pow2()));
                for parts in [assemble(&u, &signs, &d), rescaled] {
                    assert_eq!(
                        parts.is_positive_definite().unwrap(),
                        new_least > 0.0,
                        "trial {trial} in {}, least eigenvalue {new_least:e}",
                        T::NAME
                    );
                }
                definite_despite_d += usize::from(new_least > 0.0 && d.iter().any(|&it| it < 0.0));
            }
        }
        assert!(definite_despite_d > 0);
    }
    in_all_types!(check);
}

#[test]
fn a_singular_matrix_is_not_definite_but_zeros_in_d_can_be() {
    let v = random::<f64>(30, 1, 1);
    let v = &v / norm(&v);
    let verdict = |sign: f64, d: &Array1<f64>| {
        let parts = assemble(&v, &array![sign], d);
        parts.is_positive_definite().unwrap()
    };
    let mut d = Array1::ones(30);
    assert!(!verdict(-1.0, &d), "a projector");
    d[3] = 0.0;
    assert!(verdict(1.0, &d));
    d[8] = 0.0;
    assert!(!verdict(1.0, &d));
    let zeros = Array2::<f64>::zeros((30, 30));
    let zeros = Lord::new(12).hermitian(true).compute(&zeros).unwrap();
    assert!(!zeros.is_positive_definite().unwrap());
}

#[test]
fn results_and_their_saved_parts_know_at_every_scale() {
    let low_rank = gram(&random::<Complex64>(3, 80, 1));
    for scale in [1e-300, 1.0, 1e300] {
        for (sign, is_definite) in [(1.0, true), (-1.0, false)] {
            let a = (&low_rank * sign + Array2::<Complex64>::eye(80)) * scale;
            let whole = Lord::new(24).hermitian(true).compute(&a).unwrap();
            let (factors, d) = whole.clone().into_parts();
            let saved = Decomposition::from_parts(factors, d).unwrap();
            for parts in [whole.clone().truncate(2).unwrap(), whole, saved] {
                assert_eq!(parts.is_positive_definite().unwrap(), is_definite);
            }
        }
    }
}

#[test]
fn a_result_that_is_not_hermitian_is_refused() {
    let general = |shape| decompose(&planted::<Complex64>(shape, 2, 1), 12).unwrap();
    let (factors, _) = assemble(&random(4, 1, 1), &array![1.0], &Array1::ones(4)).into_parts();
    let complex_d = Decomposition::from_parts(factors, Array1::from_elem(4, Complex64::I)).unwrap();
    for parts in [general((30, 30)), general((30, 20)), complex_d] {
        assert!(matches!(
            parts.is_positive_definite(),
            Err(Error::InvalidInput { .. })
        ));
    }
}
