//! Truncation, against generating models and alternating least squares on the dense matrix.

use ndarray::{Array1, Array2, s};
use sketch_dense::{gram, norm, product, svd, to_adjoint};
use sketch_lord::{Decomposition, Lord, LowRank, Products, Scalar, residual_energy};

use crate::fixtures::{METHODS, hermitian_part, in_all_types, median, planted, random};

fn error<T: Scalar>(a: &Array2<T>, parts: &Decomposition<T>) -> f64 {
    residual_energy(a, parts).unwrap().sqrt()
}

/// The covariance of 2000 samples of five factors, with noise of very uneven variances, and the
/// relative error of the model that they came from.
fn sample_covariance(seed: u64) -> (Array2<f64>, f64) {
    let (samples, order) = (2000, 300);
    let loadings = random::<f64>(5, order, 4 * seed);
    let deviations = random::<f64>(1, order, 4 * seed + 1).row(0).exp();
    let data = product(&random(samples, 5, 4 * seed + 2), &loadings)
        + random::<f64>(samples, order, 4 * seed + 3) * &deviations;
    let covariance = gram(&data) / samples as f64;
    let model = gram(&loadings) + Array2::from_diag(&deviations.pow2());
    let error = norm(&(&covariance - model)) / norm(&covariance);
    (covariance, error)
}

#[test]
fn a_sample_covariance_is_fitted_as_well_as_by_its_own_model() {
    let mut with_few_products = Vec::new();
    for seed in 0..7 {
        let (a, model_error) = sample_covariance(seed);
        let [few, more, all] = [30, 60, 600].map(|products| {
            let whole = Lord::new(products).hermitian(true).compute(&a).unwrap();
            let cut = whole.truncate(5).unwrap();
            let ratio = cut.relative_error() / error(&a, &cut);
            assert!((1.0 / 1.5..1.5).contains(&ratio), "{products}: {ratio}");
            error(&a, &cut) / model_error
        });
        assert!(all <= more && more <= 1.0, "seed {seed}: {more}, {all}");
        with_few_products.push(few);
    }
    // With 30 products, the error before truncation is itself near the model's.
    assert!(median(with_few_products) <= 1.0);
}

/// The relative error after many rounds of full SVDs.
fn dense_alternation<T: Scalar>(a: &Array2<T>, rank: usize) -> f64 {
    let mut filled = a.clone();
    filled.diag_mut().fill(T::zero());
    let mut rest = a.clone();
    for _ in 0..20 {
        let (u, values, vh) = svd(&filled).unwrap();
        let left = &u.slice(s![.., ..rank]) * &values.slice(s![..rank]).mapv(T::from_real);
        let low_rank = product(&left, vh.slice(s![..rank, ..]));
        filled.diag_mut().assign(&low_rank.diag());
        rest = a - low_rank;
    }
    rest.diag_mut().fill(T::zero());
    norm(&rest) / norm(a)
}

#[test]
fn it_is_as_near_as_dense_alternating_least_squares() {
    fn check<T: Scalar>() {
        let noisy = |(m, n)| planted::<T>((m, n), 4, 1) + random::<T>(m, n, 2) * T::from_f64(0.3);
        let indefinite = hermitian_part(&noisy((50, 50)));
        for (a, hermitian) in [
            (noisy((50, 50)), false),
            (noisy((70, 30)), false),
            (noisy((30, 70)), false),
            (indefinite, true),
        ] {
            let whole = Lord::new(70).hermitian(hermitian).compute(&a).unwrap();
            for rank in [2, 4] {
                let cut = whole.clone().truncate(rank).unwrap();
                let (found, expected) = (error(&a, &cut), dense_alternation(&a, rank));
                let what = format!("{:?}, rank {rank} in {}", a.dim(), T::NAME);
                assert!(found < 1.01 * expected, "{what}: {found} for {expected}");
                assert!((cut.relative_error() / found - 1.0).abs() < 1e-3, "{what}");
                for basis in [cut.u().clone(), to_adjoint(cut.vh())] {
                    let departure = norm(&(gram(&basis) - Array2::<T>::eye(rank)));
                    assert!(departure < 100.0 * T::EPSILON, "{what}");
                }
                assert_eq!(cut.is_positive_definite().is_ok(), hermitian, "{what}");
            }
        }
    }
    in_all_types!(check);
}

#[test]
fn parts_that_are_not_orthonormal_keep_their_diagonal_and_get_their_exact_error() {
    fn check<T: Scalar>() {
        for (rows, columns) in [(300, 300), (400, 130), (130, 400), (3, 4)] {
            let values = Array1::linspace(1.0, 3.0, 6).mapv(T::Real::from_f64);
            let low_rank =
                LowRank::new(random::<T>(rows, 6, 1), values, random(6, columns, 2)).unwrap();
            let d = random::<T>(rows.min(columns), 1, 3).column(0).to_owned();
            let whole = Decomposition::from_parts(low_rank.clone(), d.clone()).unwrap();
            let a = whole.to_dense_matrix().unwrap();
            for rank in [1, 5] {
                let cut = whole.clone().truncate(rank).unwrap();
                let dropped = low_rank.clone().truncate(rank).unwrap();
                let dropped = Decomposition::from_parts(dropped, d.clone()).unwrap();
                assert!(cut.rank() == rank && error(&a, &cut) <= error(&a, &dropped));
                assert!((cut.relative_error() - error(&a, &cut)).abs() < 100.0 * T::EPSILON);
                assert!(norm(&(cut.diagonal() - a.diag())) < 100.0 * T::EPSILON * norm(&a));
            }
        }
    }
    in_all_types!(check);
}

#[test]
fn diagonal_entries_that_sit_in_the_low_rank_part_go_back_to_d() {
    // 11ᵀ, and two spikes with larger singular values.
    let mut u = Array2::<f64>::eye(200).slice(s![.., ..3]).to_owned();
    u.column_mut(2).fill(1.0);
    let values = ndarray::array![900.0, 500.0, 1.0];
    let low_rank = LowRank::new(u.clone(), values, to_adjoint(&u)).unwrap();
    let whole = Decomposition::from_parts(low_rank, Array1::ones(200)).unwrap();
    let a = whole.to_dense_matrix().unwrap();
    let cut = whole.truncate(1).unwrap();
    assert!(error(&a, &cut) < 1e-13 && cut.relative_error() < 1e-13);
    assert!((cut.d()[0] - 901.0).abs() < 1e-10 && (cut.d()[9] - 1.0).abs() < 1e-10);
}

#[test]
fn the_scale_of_the_matrix_does_not_matter() {
    let a = planted::<f64>((60, 60), 5, 1);
    let cut = |scale: f64| {
        let whole = Lord::new(30).compute(&(&a * scale)).unwrap();
        let cut = whole.truncate(3).unwrap();
        (cut.to_dense_matrix().unwrap() / scale, cut.relative_error())
    };
    let (expected, expected_error) = cut(1.0);
    for scale in [1e-300, 1e-150, 1e150, 1e300] {
        let (found, found_error) = cut(scale);
        assert!(norm(&(found - &expected)) < 1e-8 * norm(&expected));
        assert!((found_error / expected_error - 1.0).abs() < 1e-8);
    }
}

#[test]
fn every_method_can_be_truncated_on_small_and_degenerate_matrices() {
    for order in [2, 3, 7, 30] {
        let noise = hermitian_part(&random::<f64>(order, order, 1));
        let shape = noise.dim();
        for a in [
            Array2::zeros(shape),
            Array2::ones(shape),
            Array2::eye(order),
            noise,
        ] {
            for (method, hermitian) in METHODS.into_iter().flat_map(|it| [(it, false), (it, true)])
            {
                let solver = Lord::new(18).method(method).max_iterations(20);
                let whole = solver.hermitian(hermitian).compute(&a).unwrap();
                for rank in 1..whole.rank().min(4) {
                    let cut = whole.clone().truncate(rank).unwrap();
                    let what = format!("{method:?}, order {order}, rank {rank}");
                    assert!(cut.relative_error().is_finite(), "{what}");
                    let gap = norm(&(cut.diagonal() - whole.diagonal()));
                    assert!(
                        gap <= 1e-13 * norm(&whole.to_dense_matrix().unwrap()),
                        "{what}"
                    );
                    assert!(!hermitian || cut.is_positive_definite().is_ok(), "{what}");
                }
            }
        }
    }
}
