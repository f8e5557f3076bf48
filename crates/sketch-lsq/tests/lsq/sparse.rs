//! The default on sparse matrices, which iterates for as long as that beats a factorisation.

use ndarray::{Array1, Array2, s};
use sketch_dense::norm;
use sketch_lsq::sprs::{CsMat, TriMat};
use sketch_lsq::{Complex64, LeastSquares, Method, Products, Scalar, Seed, lstsq};

use crate::oracle::{Oracle, assert_close, by, random, random_vector, stacked_solution};

/// Too little for a dense factor of 200 columns, which is small enough for an SVD to check.
const TIGHT: usize = 600_000;

/// Normal entries in columns of very different popularity and units.
fn words<T: Scalar>((rows, columns): (usize, usize), each_row: usize) -> CsMat<T> {
    let (mut entries, mut rng) = (TriMat::new((rows, columns)), Seed::new(1).rng());
    for row in (0..rows).flat_map(|row| std::iter::repeat_n(row, each_row)) {
        let column = ((columns + 1) as f64).powf(rng.uniform()) as usize - 1;
        let unit = T::from_f64([1.0, 30.0, 0.1][column % 3]);
        entries.add_triplet(row, column, rng.gaussian::<T>() * unit);
    }
    entries.to_csr()
}

/// Differences of this order along a path, over a weak pull toward zero: a smoothing spline.
fn spline(points: usize, stencil: &[f64], pull: f64) -> CsMat<f64> {
    let mut entries = TriMat::new((2 * points, points));
    for point in 0..points {
        entries.add_triplet(points + point, point, pull);
        for (offset, &weight) in stencil.iter().enumerate() {
            if point + stencil.len() <= points {
                entries.add_triplet(point, point + offset, weight);
            }
        }
    }
    entries.to_csr()
}

fn check_words<T: Scalar>() {
    let csr = words::<T>((2500, 200), 6);
    let (oracle, limit) = (
        Oracle::new(&csr.to_dense_matrix().unwrap()),
        1e-15 * T::EPSILON / f64::EPSILON,
    );
    let exact = csr.times(&random_vector::<T>(200, 2)).unwrap();
    for noise in [0.0, 1e-5, 1e3] {
        let b = &exact + &(random_vector::<T>(2500, 3) * T::from_f64(noise));
        for a in [&csr, &csr.to_csc()] {
            let fit = LeastSquares::new().memory(TIGHT / 2).solve(a, &b).unwrap();
            let error = oracle.backward_error(&b, fit.solution());
            assert_eq!((fit.method(), fit.rank()), (Method::Iterative, Some(200)));
            assert!(
                fit.converged() && error <= limit,
                "{} {noise}: {error:e}",
                T::NAME
            );
            assert!(
                fit.backward_error() <= limit && fit.passes() < 70,
                "{fit:?}"
            );
        }
    }
}

#[test]
fn well_conditioned_columns_need_no_factor_to_be_as_accurate_as_qr() {
    check_words::<f64>();
    check_words::<f32>();
    check_words::<Complex64>();
}

#[test]
fn a_factor_is_left_out_only_when_iterating_is_quicker() {
    let (a, b) = (words::<f64>((20_000, 1200), 5), random::<f64>(20_000, 3, 2));
    let (iterated, factored) = (
        lstsq(&a, &b).unwrap(),
        by(Method::Cholesky).solve(&a, &b).unwrap(),
    );
    assert_eq!(
        (iterated.method(), factored.method()),
        (Method::Iterative, Method::Cholesky)
    );
    assert!(iterated.converged() && iterated.rank() == factored.rank());
    assert!(norm(&(iterated.solution() - factored.solution())) < 1e-12 * norm(factored.solution()));
    assert!((0.1..2.0).contains(&(iterated.condition() / factored.condition())));

    let narrow = words::<f64>((20_000, 100), 5);
    assert_eq!(lstsq(&narrow, &b).unwrap().method(), Method::Cholesky);
}

/// Every level of these categories, with one that never occurs; then a timestamp.
fn categories(rows: usize, levels: &[usize]) -> CsMat<f64> {
    let (columns, mut rng) = (levels.iter().sum::<usize>(), Seed::new(1).rng());
    let mut entries = TriMat::new((rows, columns + 1));
    for row in 0..rows {
        let mut first = 0;
        for &count in levels {
            let level = (count as f64).powf(rng.uniform()) as usize - 1;
            entries.add_triplet(row, first + level, 1.0);
            first += count;
        }
        entries.add_triplet(row, columns, 1.7e9 + rng.below(100_000) as f64);
    }
    entries.to_csr()
}

#[test]
fn categories_get_their_rank_and_the_shortest_solution() {
    let (b, weights) = (
        random_vector::<f64>(3000, 2),
        Array1::linspace(0.5, 2.0, 3000),
    );
    // The second has more null vectors than the first block of probes finds.
    for levels in [&[8, 42, 150][..], &[20; 10]] {
        let csr = categories(3000, levels);
        let mut centred = csr.to_dense_matrix().unwrap();
        centred.column_mut(200).mapv_inplace(|stamp| stamp - 1.7e9);
        for ridge in [0.0, 0.5] {
            let expected = stacked_solution(&centred, &b, true, ridge, &weights);
            let options = LeastSquares::new()
                .intercept(true)
                .weights(weights.clone())
                .ridge(ridge);
            let rank = options
                .clone()
                .method(Method::Direct)
                .solve(&csr, &b)
                .unwrap()
                .rank();
            for a in [&csr, &csr.to_csc()] {
                let fit = options.clone().memory(TIGHT).solve(a, &b).unwrap();
                assert_eq!(
                    (fit.method(), fit.rank()),
                    (Method::Iterative, rank),
                    "{levels:?}"
                );
                assert!(fit.converged() && fit.is_shortest());
                assert_close(
                    &fit.solution().slice(s![1..]),
                    &expected.slice(s![1..]),
                    1e-10,
                    ridge,
                );
            }
        }
    }
}

#[test]
fn categories_are_iterated_on_sooner_than_their_factor_gets_an_svd() {
    let (a, b) = (
        categories(40_000, &[10, 90, 400]),
        random_vector::<f64>(40_000, 2),
    );
    let [fit, factored] = [Method::Auto, Method::Cholesky]
        .map(|method| by(method).intercept(true).solve(&a, &b).unwrap());
    assert_eq!(
        (fit.method(), fit.rank()),
        (Method::Iterative, factored.rank())
    );
    let [found, expected] = [&fit, &factored].map(|fit| fit.solution().slice(s![1..]));
    assert_close(&found, &expected, 1e-10, "categories");
}

#[test]
fn a_ridge_too_weak_to_hold_categories_gives_no_false_shortest_solution() {
    let (csr, b) = (
        categories(3000, &[8, 42, 150]),
        random_vector::<f64>(3000, 2),
    );
    let options = LeastSquares::new().intercept(true);
    let expected = options
        .clone()
        .method(Method::Direct)
        .solve(&csr, &b)
        .unwrap();
    for ridge in [1e-20, 1e-14, 1e-12, 1e-10, 1e-8] {
        for memory in [TIGHT, 3 * TIGHT / 2] {
            let fit = options
                .clone()
                .ridge(ridge)
                .memory(memory)
                .solve(&csr, &b)
                .unwrap();
            assert!(fit.converged() && fit.is_shortest(), "{ridge:e}");
            let [found, expected] = [&fit, &expected].map(|fit| fit.solution().slice(s![1..]));
            assert_close(&found, &expected, 1e-4, (ridge, memory));
        }
    }
}

#[test]
fn a_null_space_beyond_the_probes_is_left_to_lsmr_at_once() {
    let half = words::<f64>((4000, 300), 6);
    let (twice, b) = (
        sketch_lsq::sprs::hstack(&[half.view(), half.view()]).to_csr(),
        random_vector::<f64>(4000, 2),
    );
    let options = LeastSquares::new().memory(TIGHT);
    let (fit, lsmr) = (
        options.solve(&twice, &b).unwrap(),
        options.method(Method::Iterative).solve(&twice, &b).unwrap(),
    );
    assert_eq!((fit.solution(), fit.rank()), (lsmr.solution(), None));
    assert!(
        fit.passes() < lsmr.passes() + 150,
        "{} and {}",
        fit.passes(),
        lsmr.passes()
    );
}

#[test]
fn an_ill_conditioned_band_gets_a_sparse_factor() {
    let b = random_vector::<f64>(400, 2);
    for pull in [1e-2, 1e-5] {
        let a = spline(200, &[1.0, -2.0, 1.0], pull);
        let fit = LeastSquares::new().memory(TIGHT).solve(&a, &b).unwrap();
        let error = Oracle::new(&a.to_dense()).backward_error(&b, fit.solution());
        assert!(fit.converged() && error < 1e-15, "{pull:e}: {error:e}");
        assert!(fit.rank() == Some(200) && fit.iterations() < 12, "{fit:?}");
        assert!(
            (0.1..2.0).contains(&(fit.condition() * pull / 4.0)),
            "{fit:?}"
        );
    }
}

#[test]
fn a_long_path_is_integrated_and_loses_only_its_mean() {
    let a = spline(30_000, &[-1.0, 1.0], 0.0);
    let mut truth = Array1::<f64>::linspace(0.0, 40.0, 30_000).sin();
    truth -= truth.mean().unwrap();
    let b = a.times(&truth).unwrap();
    for fit in [
        lstsq(&a, &b),
        LeastSquares::new().prepare(&a).unwrap().solve(&b),
    ] {
        let fit = fit.unwrap();
        assert!(fit.converged() && fit.rank() == Some(29_999) && fit.iterations() < 12);
        assert_close(fit.solution(), &truth, 1e-10, "path");
    }
}

#[test]
fn what_no_iteration_or_gram_matrix_resolves_is_left_to_qr() {
    let mut dense: Array2<f64> = words::<f64>((3000, 600), 4).to_dense();
    let near = &dense.column(3) * &(random_vector::<f64>(3000, 4) * 1e-10 + 1.0);
    dense.column_mut(599).assign(&near);
    let (a, b) = (
        crate::oracle::to_sparse(&dense),
        random_vector::<f64>(3000, 2),
    );
    let (fit, direct) = (
        lstsq(&a, &b).unwrap(),
        by(Method::Direct).solve(&dense, &b).unwrap(),
    );
    assert!(fit.converged() && fit.rank() == direct.rank());
    assert!(matches!(
        fit.method(),
        Method::Direct | Method::Precondition
    ));
    assert!((fit.residual_norm() / direct.residual_norm() - 1.0).abs() < 1e-8);
}

#[test]
fn a_wide_matrix_of_full_rank_is_iterated_on() {
    let a = sketch_gallery::sparse_uniform::<f64>(300, 8000, 30_000, 1).unwrap();
    let b = random_vector::<f64>(300, 2);
    for ridge in [0.0, 2.0] {
        let [fit, direct] = [Method::Auto, Method::Direct]
            .map(|method| by(method).ridge(ridge).solve(&a, &b).unwrap());
        assert_eq!(
            (fit.method(), fit.rank()),
            (Method::Iterative, direct.rank())
        );
        assert!(fit.converged() && fit.is_shortest());
        assert_close(fit.solution(), direct.solution(), 1e-13, ridge);
    }
    // A row that is there twice lowers the rank, which only a factor can tell.
    let twice = sketch_lsq::sprs::vstack(&[a.view(), a.slice_outer(..1)]);
    let fit = lstsq(&twice, &random_vector::<f64>(301, 2)).unwrap();
    assert!(fit.converged() && fit.rank() == Some(300) && fit.method() != Method::Iterative);
}
