//! Small inputs that have broken other libraries.

use sketch_lowrank::ndarray::{Array2, array};
use sketch_lowrank::*;

use crate::known::*;

const METHODS: [Method; 5] = [
    Method::Auto,
    Method::Krylov,
    Method::Subspace,
    Method::Exact,
    Method::OnePass,
];

#[test]
fn no_gap() {
    let a = gaussian::<f64>(2000, 60, 0);
    let exact = exact_values(&a);
    assert_eq!(svd(&a, 1).unwrap().method(), Method::Exact);
    for method in METHODS {
        let top = Svd::rank(1).method(method).compute(&a).unwrap();
        assert_eq!(
            top.converged(),
            value_error(top.singular_values(), &exact) <= 1e-3
        );
        assert_eq!(top.converged(), method != Method::OnePass);
    }
}

#[test]
fn repeated_values() {
    let values = spectrum(1000, |i| if i < 50.0 { 1.0 } else { 0.7 });
    let a = with_values::<f64>((1000, 1000), &values);
    for top in [svd(&a, 50), svd(&diagonal(&values), 50), svd(&a, 60)].map(Result::unwrap) {
        assert!(top.converged() && value_error(top.singular_values(), &values) <= 1e-3);
    }
}

#[test]
fn more_power_steps_do_no_harm() {
    let values = spectrum(40, |i| 0.5_f64.powf(i + 1.0));
    let top = Svd::rank(10)
        .power(20)
        .compute(&with_values::<f64>((80, 40), &values))
        .unwrap();
    assert!(top.converged() && value_error(top.singular_values(), &values) <= 1e-12);
}

#[test]
fn a_rank_out_of_range_names_the_range() {
    let a = gaussian::<f64>(7, 4, 0);
    for method in METHODS {
        for rank in [0, 5, usize::MAX] {
            let message = Svd::rank(rank)
                .method(method)
                .compute(&a)
                .unwrap_err()
                .to_string();
            assert_eq!(
                message,
                format!("the rank must be from 1 to 4, but it is {rank}")
            );
        }
        let top = Svd::rank(4)
            .method(method)
            .oversample(usize::MAX)
            .compute(&a)
            .unwrap();
        assert!(top.converged() && true_error(&a, &top) < 1e-13, "{method}");
    }
}

#[test]
fn degenerate_input_has_orthonormal_vectors() {
    let inputs = [
        (Array2::<f64>::zeros((6, 4)), vec![0.0; 3]),
        (Array2::ones((6, 4)), vec![24_f64.sqrt(), 0.0, 0.0]),
        (Array2::zeros((150, 140)), vec![0.0; 12]),
        (Array2::ones((400, 400)), vec![400.0, 0.0, 0.0]),
        (array![[3.0, 0.0, 4.0]], vec![5.0]),
        (array![[3.0], [0.0], [4.0]], vec![5.0]),
    ];
    for ((a, expected), method) in inputs.iter().flat_map(|input| METHODS.map(|m| (input, m))) {
        let top = Svd::rank(expected.len()).method(method).compute(a).unwrap();
        for (found, exact) in top.singular_values().iter().zip(expected) {
            assert!(
                (found - exact).abs() <= 1e-14 * expected[0],
                "{method}: {found}"
            );
        }
        assert!(
            top.converged() && top.passes() < 20,
            "{method} {:?}",
            a.dim()
        );
        assert_sound(a, &top);
    }
}

#[test]
fn nan_is_named_by_row_and_column() {
    for (shape, bad) in [((300, 200), f64::NAN), ((200, 300), f64::INFINITY)] {
        let mut a = gaussian::<f64>(shape.0, shape.1, 0);
        a[[117, 5]] = bad;
        let csr = sparse(&a);
        for format in [&a as &dyn Operator<Elem = f64>, &csr] {
            let errors = METHODS.map(|method| Svd::rank(2).method(method).compute(format).err());
            for error in errors
                .into_iter()
                .chain([pca(format, 2).err(), cur(format, 2).err()])
            {
                assert!(matches!(
                    error,
                    Some(Error::NonFinite {
                        row: 117,
                        column: 5,
                        ..
                    })
                ));
            }
        }
    }
}

#[test]
fn variance_conventions() {
    for offset in [0.0, 1e9] {
        let a = array![[3.0_f64, 0.0], [-3.0, 0.0], [0.0, 1.0], [0.0, -1.0]] + offset;
        for model in [pca(&a, 1).unwrap(), pca(&sparse(&a), 1).unwrap()] {
            assert!((model.explained_variance()[0] - 6.0).abs() < 1e-9);
            assert!((model.explained_variance_ratio()[0] - 0.9).abs() < 1e-9);
        }
    }
}

#[test]
fn nystrom_survives_a_singular_core_and_refuses_an_indefinite_one() {
    fn check<T: Scalar>() {
        let a = with_eigenvalues::<T>(60, &[3.0, 2.0, 1.0]);
        for (seed, rank) in (0..10).zip([3, 10].into_iter().cycle()) {
            let top = Nystrom::rank(rank)
                .oversample(10 - rank)
                .seed(seed)
                .compute(&a)
                .unwrap();
            assert!(
                true_error(&a, &top) < 200.0 * T::EPSILON,
                "{:e}",
                true_error(&a, &top)
            );
            assert_orthonormal(top.eigenvectors());
        }
        let indefinite = with_eigenvalues::<T>(60, &[3.0, 2.0, -0.01]);
        assert!(matches!(
            nystrom(&indefinite, 3),
            Err(Error::InvalidInput { .. })
        ));
    }
    in_every_type!(check);
}
