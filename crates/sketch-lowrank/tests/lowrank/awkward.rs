//! Every solver, on awkward input, gives a right answer or a typed error.

use std::cell::Cell;

use sketch_dense::{norm, product};
use sketch_lowrank::ndarray::{Array2, ArrayView2, s};
use sketch_lowrank::*;

use crate::known::*;

type Solver<T> = Box<dyn Fn(&dyn Operator<Elem = T>, usize) -> Result<Array2<T>>>;

/// Each solver, as the dense approximation that it gives at a rank.
fn solvers<T: Scalar>(with_hermitian: bool) -> Vec<(String, Solver<T>)> {
    let mut all: Vec<(String, Solver<T>)> = Vec::new();
    let mut add = |name: &str, solver: Solver<T>| all.push((name.into(), solver));
    for method in [
        Method::Auto,
        Method::Krylov,
        Method::Subspace,
        Method::Exact,
    ] {
        let rank = move |rank| Svd::rank(rank).method(method);
        add(
            method.name(),
            Box::new(move |a, k| rank(k).compute(a)?.to_dense_matrix()),
        );
        let within = Svd::max_error(1e3 * T::EPSILON).method(method);
        add(
            &format!("{method} to an error"),
            Box::new(move |a, _| within.compute(a)?.to_dense_matrix()),
        );
    }
    for recovery in crate::one_pass::RECOVERIES {
        let rank = move |rank| Svd::rank(rank).recovery(recovery);
        add(
            &format!("{recovery:?}"),
            Box::new(move |a, k| rank(k).compute(a)?.to_dense_matrix()),
        );
    }
    add(
        "power",
        Box::new(|a, k| Svd::rank(k).power(2).compute(a)?.to_dense_matrix()),
    );
    add(
        "qb",
        Box::new(|a, k| qb(a, k + 2)?.into_svd()?.to_dense_matrix()),
    );
    add(
        "qb with power",
        Box::new(|a, k| RangeFinder::new(k + 2).power(1).qb(a)?.to_dense_matrix()),
    );
    add(
        "id",
        Box::new(|a, k| interpolative(a, k)?.to_dense_matrix()),
    );
    add("cur", Box::new(|a, k| cur(a, k)?.to_dense_matrix()));
    add(
        "pca",
        Box::new(|a, k| {
            if a.dimensions().0 == 1 {
                assert!(pca(a, k).is_err());
                return svd(a, k)?.to_dense_matrix();
            }
            let model = pca(a, k)?;
            model.inverse_transform(&model.transform(a)?)
        }),
    );
    if with_hermitian {
        add("eigh", Box::new(|a, k| eigh(a, k)?.to_dense_matrix()));
        add("nystrom", Box::new(|a, k| nystrom(a, k)?.to_dense_matrix()));
    }
    all
}

/// Every solver rebuilds a matrix whose rank is at most `rank`.
#[track_caller]
fn assert_all_rebuild<T: Scalar>(a: ArrayView2<'_, T>, rank: usize, is_semidefinite: bool) {
    for (name, solver) in solvers::<T>(is_semidefinite) {
        let context = format!("{name} on {:?} {} at rank {rank}", a.dim(), T::NAME);
        let found = solver(&a, rank).unwrap_or_else(|error| panic!("{context}: {error}"));
        let (gap, size) = (norm(&(found - a)), norm(&a));
        assert!(
            gap <= 1e4 * T::EPSILON * size,
            "{context}: {:e}",
            gap / size
        );
    }
}

#[test]
fn random_small_shapes_ranks_and_strides() {
    fn check<T: Scalar>() {
        let mut rng = Seed::new(0).rng();
        for trial in 0..24 {
            let mut side = || [1, 2, 3, 8, 9, 17, 33][rng.below(7)];
            let (rows, columns) = (side(), side());
            let rank = 1 + rng.below(rows.min(columns));
            let values = spectrum(1 + rng.below(rank), |i| 2.0 - i / 33.0);
            let a = with_values::<T>((2 * rows, columns), &values);
            let strided = [s![..rows, ..], s![..;-2, ..;-1], s![..;2, ..]][trial % 3];
            assert_all_rebuild(a.slice(strided), rank, false);
            assert_all_rebuild(with_eigenvalues::<T>(columns, &values).t(), rank, true);
        }
    }
    in_every_type!(check);
}

#[test]
fn broadcast_rows_zeros_and_the_identity() {
    let row = gaussian::<f64>(1, 90, 0);
    assert_all_rebuild(row.broadcast((120, 90)).unwrap(), 2, false);
    assert_all_rebuild(row.broadcast((120, 90)).unwrap().t(), 1, false);
    assert_all_rebuild(Array2::<f64>::zeros((70, 70)).view(), 3, true);
    assert_all_rebuild(Array2::<f64>::eye(21).view(), 21, true);
}

#[test]
fn extreme_scales() {
    for scale in [1e150, 1e-150] {
        let a = with_eigenvalues::<f64>(90, &[3.0, 2.0, 1.0]) * scale;
        assert_all_rebuild(a.view(), 4, true);
        let a = with_values::<Complex64>((70, 90), &[3.0 * scale, scale]);
        assert_all_rebuild(a.view(), 2, false);
    }
    for scale in [1e18, 1e-18, 1e-25] {
        assert_all_rebuild(
            (with_eigenvalues::<f32>(90, &[3.0, 1.0]) * scale).view(),
            3,
            true,
        );
    }
}

#[test]
fn reports_do_not_depend_on_the_scale() {
    let a = with_values::<f64>((120, 100), &spectrum(100, |i| 1.0 / (i + 1.0)));
    for method in [
        Method::Krylov,
        Method::Subspace,
        Method::Exact,
        Method::OnePass,
    ] {
        let report = |scale: f64| {
            let top = Svd::rank(5).method(method).compute(&(&a * scale)).unwrap();
            let last = top.singular_values()[4] / scale;
            ndarray::array![[last, top.relative_error(), top.passes() as f64]]
        };
        for scale in [1e150, 1e-150, 1e290, 1e-290] {
            assert_close(&report(scale), &report(1.0), 1e-10);
        }
    }
}

#[test]
fn empty_and_non_finite_input_is_refused() {
    for (name, solver) in solvers::<f64>(true) {
        for shape in [(0, 0), (0, 3), (3, 0)] {
            let outcome = solver(&Array2::zeros(shape), 1);
            assert!(matches!(outcome, Err(Error::Empty { .. })), "{name}");
        }
        for bad in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
            let mut a = Array2::eye(12);
            a[[7, 3]] = bad;
            let outcome = solver(&a, 2);
            assert!(
                matches!(
                    outcome,
                    Err(Error::NonFinite {
                        row: 7,
                        column: 3,
                        ..
                    })
                ),
                "{name}"
            );
        }
        let overflowing = Array2::from_elem((12, 12), f64::MAX);
        if let Ok(found) = solver(&overflowing, 1) {
            assert_close(&(found / f64::MAX), &Array2::ones((12, 12)), 1e-12);
        }
    }
}

#[test]
fn a_shape_too_large_for_memory_is_refused() {
    let side = 1 << 44;
    let huge = FnOperator::hermitian(side, |x: ArrayView2<f64>| x.to_owned());
    for (name, solver) in solvers::<f64>(true) {
        assert!(
            matches!(solver(&huge, 2), Err(Error::TooLarge { .. })),
            "{name}"
        );
    }
}

#[test]
fn a_callback_that_goes_wrong_at_any_call_gives_an_error() {
    type Fault = fn(Array2<f64>) -> std::result::Result<Array2<f64>, &'static str>;
    let faults: [Fault; 3] = [
        |_| Err("the disk is gone"),
        |block| Ok(block.slice(s![1.., ..]).to_owned()),
        |block| Ok(block * f64::NAN),
    ];
    let a = with_eigenvalues::<f64>(20, &[3.0, 2.0, 1.0]);
    for ((name, solver), fault) in solvers::<f64>(true)
        .iter()
        .flat_map(|s| faults.map(|f| (s, f)))
    {
        for bad_call in 0.. {
            let calls = Cell::new(0);
            let flaky = FnOperator::hermitian(20, |x: ArrayView2<f64>| {
                match calls.replace(calls.get() + 1) == bad_call {
                    true => fault(product(&a, x)),
                    false => Ok(product(&a, x)),
                }
            });
            let outcome = solver(&flaky, 3);
            if calls.get() <= bad_call {
                assert_close(&outcome.unwrap(), &a, 1e-10);
                break;
            }
            assert!(
                outcome.is_err(),
                "{name} ignored a fault in call {bad_call}"
            );
        }
    }
}

#[test]
fn a_missing_adjoint_is_named() {
    let a = with_eigenvalues::<f64>(20, &[3.0, 2.0, 1.0]);
    let forward = FnOperator::forward_only((20, 20), |x: ArrayView2<f64>| product(&a, x));
    assert!(matches!(svd(&forward, 2), Err(Error::NoAdjoint)));
    assert!(matches!(interpolative(&forward, 2), Err(Error::NoAdjoint)));
    assert!(true_error(&a, &eigh(&forward, 3).unwrap()) < 1e-13);
    assert!(true_error(&a, &nystrom(&forward, 3).unwrap()) < 1e-13);
}

#[test]
fn a_wrong_adjoint_is_refused() {
    let a = with_values::<f64>((90, 70), &spectrum(70, |i| 1.0 / (i + 1.0)));
    let other = &a + &(gaussian::<f64>(90, 70, 5) * 1e-3);
    for (wrong, factor) in [(&other, 1.0), (&a, 1.02), (&a, -1.0)] {
        let back = |y: ArrayView2<f64>| product(wrong.t(), y) * factor;
        let operator = FnOperator::new((90, 70), |x: ArrayView2<f64>| product(&a, x), back);
        for (name, solver) in solvers::<f64>(false) {
            let outcome = solver(&operator, 3);
            assert!(matches!(outcome, Err(Error::WrongAdjoint { .. })), "{name}");
        }
    }
}

#[test]
fn an_inexact_adjoint_counts_in_the_estimate() {
    let values = spectrum(70, |i| 1.0 / (i + 1.0));
    let a = with_values::<f64>((90, 70), &values);
    let back = |y: ArrayView2<f64>| product(a.t(), y) * (1.0 + 1e-6);
    let operator = FnOperator::new((90, 70), |x: ArrayView2<f64>| product(&a, x), back);
    let top = Svd::rank(3).power(30).compute(&operator).unwrap();
    assert!(top.converged() && value_error(top.singular_values(), &values) <= top.value_error());
}

#[test]
fn a_sparse_matrix_longer_than_any_memory_is_too_large() {
    let a = sketch_lowrank::sprs::CsMat::new((2, 1 << 50), vec![0, 1, 1], vec![5], vec![1.0_f64]);
    assert!(matches!(
        sketch_lowrank::svd(&a, 1),
        Err(Error::TooLarge { .. })
    ));
    assert!(matches!(
        sketch_lowrank::pca(&a.transpose_view(), 1),
        Err(Error::TooLarge { .. })
    ));
}
