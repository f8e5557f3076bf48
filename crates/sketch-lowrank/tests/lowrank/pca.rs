//! PCA against an exact SVD of the explicitly centred matrix.

use sketch_core::Counted;
use sketch_lowrank::ndarray::{Array2, Axis, s};
use sketch_lowrank::*;

use crate::known::*;

fn samples<T: Scalar>(shape: (usize, usize)) -> Array2<T> {
    let values = spectrum(shape.0.min(shape.1), |i| 30.0 / (i + 1.0));
    with_values::<T>(shape, &values) + &gaussian::<T>(1, shape.1, 7)
}

pub(crate) fn centred<T: Scalar>(a: &Array2<T>) -> Array2<T> {
    a - &(a.sum_axis(Axis(0)) / T::from_f64(a.nrows() as f64))
}

#[test]
fn variances_match_the_exact_ones_in_every_format_and_type() {
    fn check<T: Scalar>() {
        let a = samples::<T>((180, 140));
        let squares: Vec<f64> = exact_values(&centred(&a)).iter().map(|s| s * s).collect();
        let over = |divisor: f64| squares.iter().map(|s| s / divisor).collect::<Vec<_>>();
        let (csr, hidden) = (sparse(&a), Counted::new(&a));
        let formats: [(&dyn Operator<Elem = T>, f64); 3] =
            [(&a, 2e-3), (&csr, 2e-3), (&hidden, 0.05)];
        for (format, share_tolerance) in formats {
            let model = pca(format, 5).unwrap();
            assert!(model.converged());
            assert!(value_error(model.explained_variance(), &over(179.0)) <= 2e-3);
            let shares = over(squares.iter().sum());
            assert!(value_error(model.explained_variance_ratio(), &shares) <= share_tolerance);
            assert_sound(&centred(&a), model.svd());
        }
    }
    in_every_type!(check);
}

#[test]
fn scores_equal_the_transform_of_the_same_rows() {
    for shape in [(150, 100), (100, 150)] {
        let a = samples::<Complex64>(shape);
        for method in [
            Method::Krylov,
            Method::Subspace,
            Method::Exact,
            Method::OnePass,
        ] {
            let options = Pca::new(Svd::rank(4).method(method).tolerance(0.1));
            for model in [
                options.compute(&a),
                options.standardize(true).compute(&sparse(&a)),
            ] {
                let model = model.unwrap();
                assert_close(&model.scores(), &model.transform(&a).unwrap(), 1e-12);
                let shorter = model.truncate(2).unwrap();
                assert_eq!(shorter.explained_variance().len(), 2);
                let rows = shorter.transform(&a.slice(s![3..5, ..])).unwrap();
                assert_close(
                    &rows,
                    &shorter.scores().slice(s![3..5, ..]).to_owned(),
                    1e-12,
                );
            }
        }
    }
}

#[test]
fn standardizing_gives_the_correlations_and_spares_constant_columns() {
    let mut a = samples::<f64>((60, 6)) * &ndarray::array![1e-6, 1.0, 1e6, 1.0, 5.0, 1.0];
    a.column_mut(3).fill(0.1);
    let mut deviations = a.std_axis(Axis(0), 1.0);
    deviations[3] = 1.0;
    let exact = exact_values(&(centred(&a) / &deviations));
    let options = Pca::new(Svd::rank(5)).standardize(true);
    for model in [
        options.compute(&a).unwrap(),
        options.compute(&sparse(&a)).unwrap(),
    ] {
        assert!(value_error(model.scale(), &deviations.to_vec()) < 1e-8);
        assert!(value_error(model.svd().singular_values(), &exact) < 1e-8);
        assert!((model.explained_variance().sum() - 5.0).abs() < 1e-8);
        assert_close(
            &model.inverse_transform(&model.scores()).unwrap(),
            &a,
            1e-10,
        );
        assert!(model.transform(&a.t()).is_err() && model.inverse_transform(&a).is_err());
    }
}

#[test]
fn a_sparse_matrix_is_never_made_dense() {
    // Dense, this would take 80 GB. Centring moves its values by about one part in the order.
    let values = spectrum(100_000, |i| 1.0 / (i + 1.0).powi(2));
    let model = pca(&diagonal::<f64>(&values), 2).unwrap();
    assert!(model.converged() && value_error(model.svd().singular_values(), &values) < 1e-3);
}
