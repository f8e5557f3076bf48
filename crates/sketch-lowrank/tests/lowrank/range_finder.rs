//! The range finder does exactly what is asked, with every filter.

use sketch_core::{Counted, Explicit, Haar, RowSampling, Uniform, check_adjoint};
use sketch_dense::{adjoint, product, qr};
use sketch_lowrank::ndarray::{Array2, array};
use sketch_lowrank::*;

use crate::known::*;

fn projector<T: Scalar>(q: &Array2<T>) -> Array2<T> {
    product(q, adjoint(q))
}

#[test]
fn it_is_algorithm_1_for_any_family() {
    let a = gaussian::<Complex64>(30, 24, 0);
    let families: [Box<dyn Distribution<Complex64>>; 5] = [
        Box::new(Gaussian::new()),
        Box::new(SparseSign::new()),
        Box::new(Uniform::new()),
        Box::new(Haar::new()),
        Box::new(RowSampling::uniform()),
    ];
    for family in families {
        let s = family
            .draw(3, 24, Seed::new(2))
            .unwrap()
            .to_dense()
            .unwrap();
        let expected = product(&projector(&qr(&product(&a, adjoint(&s))).unwrap().0), &a);
        let found = RangeFinder::new(3).sketch(family).seed(2).qb(&a).unwrap();
        assert!(true_error(&expected, &found) < 1e-13);
        assert!((found.relative_error() - true_error(&a, &found)).abs() < 1e-13);
        check_adjoint(&found).unwrap();
        assert!(true_error(&expected, &found.into_svd().unwrap()) < 1e-13);
    }
}

#[test]
fn a_tiny_problem_gets_no_better_method() {
    let a = array![[1.0, 0.0], [0.0, 0.2]];
    let found = RangeFinder::new(1)
        .sketch(Explicit::new(array![[1.0, 1.0]]).unwrap())
        .qb(&a)
        .unwrap();
    // The range is (1, τ), which leaves 2τ²/(1 + τ²) of the squared norm 1 + τ².
    assert!((found.relative_error() - 0.08_f64.sqrt() / 1.04).abs() < 1e-14);
}

#[test]
fn the_basis_costs_only_its_own_products() {
    let a = gaussian::<f64>(50, 40, 0);
    let counted = Counted::new(&a);
    assert_orthonormal(&RangeFinder::new(7).power(3).basis(&counted).unwrap());
    assert_eq!((counted.products(), counted.passes()), (49, 7));
}

/// Compares the basis with that of `diag(gain(σ))·S*`, which is formed entry by entry.
#[track_caller]
fn assert_applies(filter: Filter, values: &[f64], gain: impl Fn(f64) -> f64) {
    let s: Array2<f64> = Gaussian::new()
        .draw(4, values.len(), Seed::new(0))
        .unwrap()
        .to_dense()
        .unwrap();
    let mut rows: Vec<usize> = (0..values.len()).collect();
    rows.sort_by(|&i, &j| gain(values[j]).abs().total_cmp(&gain(values[i]).abs()));
    // Householder QR is accurate in every row if the rows descend in size.
    let filtered = Array2::from_shape_fn((values.len(), 4), |(i, j)| {
        gain(values[rows[i]]) * s[[j, rows[i]]]
    });
    let found = RangeFinder::new(4)
        .filter(filter)
        .basis(&diagonal::<f64>(values))
        .unwrap();
    let found = found.select(ndarray::Axis(0), &rows);
    assert_close(
        &projector(&found),
        &projector(&qr(&filtered).unwrap().0),
        1e-8,
    );
}

#[test]
fn each_filter_applies_its_polynomial() {
    let values = spectrum(30, |i| 3.0 / (1.0 + i / 4.0));
    let chebyshev = |degree: f64, x: f64| match x > 1.0 {
        true => (degree * x.acosh()).cosh(),
        false => (degree * x.acos()).cos(),
    };
    assert_applies(Filter::power(3), &values, |s| s.powi(7));
    assert_applies(Filter::chebyshev(0, 1.0), &values, |s| s);
    assert_applies(Filter::chebyshev(3, 1.5), &values, |s| {
        chebyshev(7.0, s / 1.5)
    });
    let mut polynomials = vec![
        vec![2.0],
        vec![0.0, 0.0, 1.0, 0.0],
        vec![1.0, 0.0, 1.0],
        vec![1.0, 0.0, 0.0, 0.0, 0.0, 1.0],
        vec![1.0, -4.0, 6.0, -4.0, 1.0],
        vec![1.0, 0.0, 3.0, 0.0, 3.0, 0.0, 1.0],
        vec![1e-12, 1.0, 1e-12],
    ];
    polynomials.extend((0..60).map(|seed| {
        gaussian::<f64>(1, 2 + seed % 12, seed as u64)
            .row(0)
            .to_vec()
    }));
    for terms in polynomials {
        let gain = |s: f64| s * terms.iter().rev().fold(0.0, |sum, c| sum * s * s + c);
        assert_applies(Filter::polynomial(terms.clone()), &values, gain);
    }
}

#[test]
fn a_high_degree_loses_nothing_at_any_scale() {
    for scale in [1.0, 1e150, 1e-150] {
        let values = spectrum(40, |i| scale * 0.5_f64.powf(i));
        let a = with_values::<f64>((80, 40), &values);
        let best = best_error(&spectrum(40, |i| 0.5_f64.powf(i)), 10);
        let monomial = Filter::polynomial((0..=30).map(|power| f64::from(power == 30)));
        for filter in [
            Filter::power(30),
            Filter::chebyshev(30, values[10]),
            monomial,
        ] {
            let q = RangeFinder::new(10).filter(filter).basis(&a).unwrap();
            assert!((true_error(&a, &product(&projector(&q), &a)) / best - 1.0).abs() < 1e-9);
        }
    }
}

#[test]
fn bad_sizes_and_filters_are_refused() {
    let a = gaussian::<f64>(10, 8, 0);
    let filters = [
        Filter::chebyshev(2, 0.0),
        Filter::chebyshev(2, f64::NAN),
        Filter::chebyshev(usize::MAX, 1.0),
        Filter::polynomial([]),
        Filter::polynomial([0.0, 0.0]),
        Filter::polynomial([1.0, f64::INFINITY]),
    ];
    let finders = filters.map(|filter| RangeFinder::new(2).filter(filter));
    for finder in finders.into_iter().chain([RangeFinder::new(0)]) {
        assert!(
            matches!(finder.qb(&a), Err(Error::InvalidParameter { .. })),
            "{finder:?}"
        );
    }
    assert!(matches!(qb(&a, usize::MAX), Err(Error::TooLarge { .. })));
}
