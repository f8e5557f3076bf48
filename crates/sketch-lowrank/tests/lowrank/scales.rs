//! Columns whose sizes or offsets differ by more digits than the scalar type has.

use sketch_lowrank::ndarray::{Array1, Array2, Axis, s};
use sketch_lowrank::*;

use crate::known::*;
use crate::reference::Reference;

const MULTI_PASS: [Method; 4] = [
    Method::Auto,
    Method::Krylov,
    Method::Subspace,
    Method::Exact,
];

/// Gaussian columns of sizes `first`, 10, 8, 6, 4, 3, 1, 1, …
fn one_large_column(shape: (usize, usize), first: f32) -> Array2<f32> {
    let sizes = [first, 10.0, 8.0, 6.0, 4.0, 3.0];
    let size = |column| sizes.get(column).copied().unwrap_or(1.0);
    gaussian::<f32>(shape.0, shape.1, 0) * Array1::from_shape_fn(shape.1, size)
}

/// Two copies of a time in nanoseconds, and then columns of sizes 10, 10/2, 10/3, …
pub(crate) fn with_nanoseconds(shape: (usize, usize)) -> Array2<f64> {
    let mut a = gaussian::<f64>(shape.0, shape.1, 0);
    let times = a.column(0).mapv(|at| 1.7e18 + 1e16 * at);
    a *= &Array1::from_shape_fn(shape.1, |column| 10.0 / (column.max(2) - 1) as f64);
    a.slice_mut(s![.., ..2]).assign(&times.insert_axis(Axis(1)));
    a
}

#[track_caller]
pub(crate) fn assert_covered<T: Scalar>(top: &TruncatedSvd<T>, exact: &[f64]) {
    let (error, estimate) = (value_error(top.singular_values(), exact), top.value_error());
    assert!(
        top.converged() && error <= estimate.max(10.0 * T::EPSILON),
        "{}: {error:e}, estimated {estimate:e}",
        top.method()
    );
}

#[test]
fn single_precision_finds_small_values_beside_a_huge_column() {
    for first in [1e7, 1e5] {
        let a = one_large_column((2000, 300), first);
        let double = a.mapv(f64::from);
        let of_pca = exact_values(&crate::pca::centred(&double));
        for method in MULTI_PASS {
            let model = Pca::new(Svd::rank(5).method(method)).compute(&a).unwrap();
            assert_covered(model.svd(), &of_pca);
            let (scores, projected) = (model.scores(), model.transform(&a).unwrap());
            let last = |scores: &Array2<f32>| scores.slice(s![.., 4..]).to_owned();
            assert_close(&last(&projected), &last(&scores), 1e-5);
        }
        for a in [a.view(), a.t()] {
            let top = svd(&a, 5).unwrap();
            assert_covered(&top, &exact_values(&double));
            assert_sound(&a.to_owned(), &top);
        }
    }
}

#[test]
fn small_values_beside_a_common_offset_are_covered_by_their_estimate() {
    let sizes = Array1::from_shape_fn(400, |column| 1.0 / (column as f32 + 1.0).sqrt());
    let a = gaussian::<f32>(3000, 400, 0) * sizes + 1000.0;
    let exact = exact_values(&a.mapv(f64::from));
    for tolerance in [1e-3, 1e-5] {
        let options = Svd::rank(29).method(Method::Krylov).tolerance(tolerance);
        assert_covered(&options.compute(&a).unwrap(), &exact);
    }
}

#[test]
fn a_fixed_amount_of_work_reports_values_that_rounding_hides() {
    let a = one_large_column((200, 60), 1e8);
    let rank = || Svd::rank(5);
    for options in [
        rank().power(2),
        rank().method(Method::OnePass),
        rank().method(Method::Krylov).max_passes(2),
    ] {
        assert!(!options.compute(&a).unwrap().converged());
        assert!(!Pca::new(options).compute(&a).unwrap().converged());
    }
}

#[test]
fn a_matrix_free_operator_reports_values_that_rounding_hides() {
    let a = one_large_column((200, 60), 1e9);
    for a in [a.view(), a.t()] {
        assert!(!svd(&sketch_core::Counted::new(a), 5).unwrap().converged());
    }
    let of_rank_two = with_values::<f32>((200, 60), &[2.0, 1.0]);
    let top = svd(&sketch_core::Counted::new(&of_rank_two), 5).unwrap();
    assert!(top.converged() && top.singular_values()[2] == 0.0);
}

#[test]
fn a_transposed_table_has_the_same_values() {
    let a = with_nanoseconds((70, 60));
    assert_covered(&svd(&a.t(), 4).unwrap(), &Reference::svd(&a).values);
    let a = one_large_column((70, 60), 1e10);
    let exact = Reference::svd(&a.mapv(f64::from)).values;
    assert_covered(&svd(&a.t(), 4).unwrap(), &exact);
}

#[test]
fn a_full_pca_converges_on_columns_of_very_different_sizes() {
    let sizes = Array1::from_shape_fn(11, |column| 10_f32.powf(column as f32 / 2.0));
    let a = gaussian::<f32>(500, 11, 0) * sizes;
    let exact = Reference::pca(&a.mapv(f64::from), false).values;
    for method in MULTI_PASS {
        let options = Pca::new(Svd::rank(11).method(method));
        assert_covered(options.compute(&a).unwrap().svd(), &exact);
        assert_covered(options.compute(&sparse(&a)).unwrap().svd(), &exact);
    }
}

#[test]
fn every_type_finds_small_values_beside_copies_of_a_timestamp() {
    fn check<T: Scalar>() {
        for shape in [(90, 12), (70, 60), (20, 80)] {
            let real = with_nanoseconds(shape).mapv(|entry| T::Real::from_f64(entry).as_f64());
            let (of_svd, of_pca) = (Reference::svd(&real), Reference::pca(&real, false));
            // Multiplying a column by i changes no singular value.
            let mut a = real.mapv(T::from_f64);
            if T::IS_COMPLEX {
                let mut turned = a.slice_mut(s![.., ..;2]);
                turned *= Complex64::I.convert::<T>();
            }
            for method in MULTI_PASS {
                let options = Svd::rank(4).method(method);
                let top = options.compute(&a).unwrap();
                assert_covered(&top, &of_svd.values);
                assert_sound(&a, &top);
                let model = Pca::new(options).compute(&sparse(&a)).unwrap();
                assert_covered(model.svd(), &of_pca.values);
            }
        }
    }
    in_every_type!(check);
}

#[test]
fn higher_precision_does_not_depend_on_the_scale() {
    let a = with_nanoseconds((70, 60));
    let exact = Reference::svd(&a).values;
    for scale in [2_f64.powi(900), 2_f64.powi(-900)] {
        let scaled: Vec<f64> = exact.iter().map(|value| value * scale).collect();
        assert_covered(&svd(&(&a * scale), 4).unwrap(), &scaled);
    }
}

#[test]
fn values_beyond_every_precision_are_reported_as_missed() {
    let mut a = with_nanoseconds((90, 12));
    a.slice_mut(s![.., ..2]).mapv_inplace(|entry| entry * 1e40);
    assert!(!svd(&a, 4).unwrap().converged());
}

#[test]
fn the_rounding_of_a_stored_sum_is_found_or_is_no_reason_for_a_miss() {
    let mut a = with_nanoseconds((90, 5));
    a.slice_mut(s![.., 2..4]).mapv_inplace(|at| 1e6 + 1e-4 * at);
    let sum = &a.column(2) + &a.column(3);
    a.column_mut(4).assign(&sum);
    let model = pca(&a, 5).unwrap();
    assert_covered(
        model.truncate(3).unwrap().svd(),
        &Reference::pca(&a, false).values,
    );

    // Years are rounded far more coarsely than their spread.
    let years = gaussian::<f32>(200, 1, 0).mapv(|at| (2010.0 + 5.0 * at).round());
    let a = years * ndarray::array![1.0, 1e-3];
    assert_covered(
        pca(&a, 2).unwrap().svd(),
        &Reference::pca(&a.mapv(f64::from), false).values,
    );
}

#[test]
fn a_value_at_the_rounding_of_its_columns_is_exactly_zero() {
    let a = with_values::<f32>((120, 100), &[3.0, 2.0, 1.0]);
    for method in MULTI_PASS.into_iter().chain([Method::OnePass]) {
        let top = Svd::rank(5).method(method).compute(&a).unwrap();
        assert!(
            top.converged() && top.singular_values().slice(s![3..]) == Array1::<f32>::zeros(2),
            "{method}"
        );
    }
    let a = with_eigenvalues::<f32>(100, &[3.0, 2.0, 1.0]);
    for top in [eigh(&a, 5).unwrap(), nystrom(&a, 5).unwrap()] {
        assert!(top.converged() && top.eigenvalues().slice(s![3..]) == Array1::<f32>::zeros(2));
    }
}

#[test]
fn eigenvalues_that_rounding_hides_are_reported() {
    let covariance = sketch_dense::gram(&one_large_column((200, 60), 1e5));
    let exact = exact_values(&covariance.mapv(f64::from));
    let hidden = sketch_core::Counted::new(&covariance);
    for top in [
        eigh(&covariance, 5),
        eigh(&hidden, 5),
        nystrom(&covariance, 5),
    ]
    .map(Result::unwrap)
    {
        assert!(!top.converged() || value_error(top.eigenvalues(), &exact) <= 1e-3);
    }
}

#[test]
fn a_sparse_table_with_a_large_offset_is_as_accurate_as_its_dense_copy() {
    let mut a = gaussian::<f32>(4096, 4, 0) * 0.5 + 1e6;
    for has_gaps in [false, true] {
        a[[7, 3]] *= f32::from(!has_gaps);
        let exact = Reference::pca(&a.mapv(f64::from), false).values;
        let (csr, csc) = (sparse(&a), sparse(&a).to_csc());
        for format in [&a as &dyn Operator<Elem = f32>, &csr, &csc] {
            for method in MULTI_PASS {
                let model = Pca::new(Svd::rank(4).method(method))
                    .compute(format)
                    .unwrap();
                assert_covered(model.svd(), &exact);
                assert_close(&model.transform(format).unwrap(), &model.scores(), 1e-5);
            }
        }
    }
}

#[test]
fn the_estimate_of_a_matrix_free_pca_covers_its_offset() {
    let a = gaussian::<f32>(4096, 4, 0) * 0.5 + 1e6;
    let exact = Reference::pca(&a.mapv(f64::from), false).values;
    let model = pca(&sketch_core::Counted::new(&a), 2).unwrap();
    let estimate = model.svd().value_error();
    // The estimate is relative to the value that was found.
    let pairs = model.svd().singular_values().iter().zip(&exact);
    let errors = pairs.map(|(&found, exact)| (exact / f64::from(found) - 1.0).abs());
    let error = errors.fold(0.0, f64::max);
    assert!(
        !model.converged() && error <= estimate,
        "{error:e}, estimated {estimate:e}"
    );
}

#[test]
fn only_a_column_of_equal_values_is_constant() {
    let mut a = gaussian::<f32>(3000, 4, 0);
    a.column_mut(1)
        .mapv_inplace(|at| 2.5e6 + 0.25 * at.round().clamp(-1.0, 1.0));
    a.slice_mut(s![.., 2..]).fill(2_500_000.3);
    a[[17, 3]] = a[[17, 3]].next_up();
    let exact = Reference::pca(&a.mapv(f64::from), true);
    assert!(exact.deviations[1] < 0.25 && exact.deviations[2] == 1.0 && exact.deviations[3] < 0.01);
    let options = Pca::new(Svd::rank(3)).standardize(true);
    for model in [options.compute(&a), options.compute(&sparse(&a))].map(Result::unwrap) {
        assert!(value_error(model.scale(), &exact.deviations) < 1e-6);
        assert_covered(model.svd(), &exact.values);
        assert_close(&model.transform(&a).unwrap(), &model.scores(), 1e-5);
    }
}
