//! What is reported of each singular vector, against the vectors that the matrix was made from.

use sketch_core::Counted;
use sketch_dense::{adjoint, column_norms, product, to_adjoint};
use sketch_lowrank::ndarray::{Array1, Array2, Axis};
use sketch_lowrank::*;

use crate::known::*;

/// The angle of each found vector with the span of the true ones that have its value.
fn angles<T: Scalar>(found: &Array2<T>, truth: &Array2<T>, values: &[f64]) -> Vec<f64> {
    let angle = |index: usize| {
        let equal: Vec<usize> = (0..values.len())
            .filter(|&other| values[other] == values[index])
            .collect();
        let (span, vector) = (
            truth.select(Axis(1), &equal),
            found.select(Axis(1), &[index]),
        );
        let outside = product(&span, &product(adjoint(&span), &vector)) - vector;
        sketch_dense::norm(&outside).min(1.0).asin()
    };
    (0..found.ncols()).map(angle).collect()
}

fn true_angles<T: Scalar>(top: &TruncatedSvd<T>, vectors: &Vectors<T>, values: &[f64]) -> Vec<f64> {
    let (left, right) = (
        angles(top.u(), &vectors.left, values),
        angles(&to_adjoint(top.vh()), &vectors.right, values),
    );
    // Rounding the entries has turned the matrix's own vectors by up to this.
    let turned = |value: &f64| {
        let gaps = values
            .iter()
            .filter(|other| *other != value)
            .map(|other| (value - other).abs());
        T::EPSILON * values[0] / gaps.fold(f64::INFINITY, f64::min)
    };
    let larger = |((left, right), value): ((&f64, f64), &f64)| left.max(right) - turned(value);
    left.iter().zip(right).zip(values).map(larger).collect()
}

fn true_residuals<T: Scalar>(a: &Array2<T>, top: &TruncatedSvd<T>) -> Vec<f64> {
    let (u, v, values) = (
        top.u(),
        to_adjoint(top.vh()),
        top.singular_values().mapv(T::from_real),
    );
    let there = column_norms(&(product(a, &v) - u * &values));
    let back = column_norms(&(product(adjoint(a), u) - v * &values));
    there
        .iter()
        .zip(back)
        .map(|(there, back)| there.hypot(back))
        .collect()
}

fn spectra(length: usize) -> [Vec<f64>; 5] {
    let of = |value: fn(f64) -> f64| spectrum(length, value);
    [
        of(|i| 1.0 / (i + 1.0)),
        of(|i| 0.6_f64.powf(i)),
        of(|i| 1.0 - i / 500.0),
        of(|i| 1.0 / (1.0 + (i / 3.0).floor())),
        // A pair that is nearly tied, inside the rank and across its edge.
        of(|i| {
            1.0 / if i == 4.0 || i == 12.0 {
                i + 1e-4
            } else {
                i + 1.0
            }
        }),
    ]
}

#[test]
fn no_estimate_is_ten_times_too_small() {
    fn check<T: Scalar>() {
        for shape in [(700, 400), (150, 200)] {
            let vectors = Vectors::<T>::new(shape);
            for values in spectra(shape.0.min(shape.1)) {
                let (a, rank) = (vectors.with(&values), || Svd::rank(12));
                let krylov = || rank().method(Method::Krylov);
                let all = [
                    krylov(),
                    // This rank is searched in single precision.
                    Svd::rank(16).method(Method::Krylov),
                    krylov().max_passes(4),
                    krylov().tolerance(1e-10),
                    rank().method(Method::Exact),
                    rank().power(0),
                    rank().power(3).oversample(2),
                    rank().method(Method::OnePass),
                ];
                for (case, options) in all.iter().enumerate() {
                    let top = options.compute(&a).unwrap().truncate(12).unwrap();
                    let truths = [
                        true_angles(&top, &vectors, &values),
                        true_residuals(&a, &top),
                    ];
                    for (truths, estimates) in truths
                        .iter()
                        .zip([top.vector_angles(), top.vector_residuals()])
                    {
                        assert_eq!(estimates.len(), 12);
                        for (index, (truth, estimate)) in truths.iter().zip(estimates).enumerate() {
                            assert!(
                                *truth <= 10.0 * estimate,
                                "{} {shape:?} {} case {case}, vector {index}: {truth:e}, estimated {estimate:e}",
                                T::NAME,
                                values[4]
                            );
                        }
                    }
                }
            }
        }
    }
    check::<f64>();
    check::<Complex32>();
}

#[test]
fn the_estimates_of_an_iteration_are_near_the_truth() {
    let (vectors, values) = (
        Vectors::<f64>::new((300, 250)),
        spectrum(250, |i| 1.0 / (i + 1.0)),
    );
    let a = vectors.with(&values);
    for options in [Svd::rank(12), Svd::rank(12).power(2)] {
        let top = options.compute(&a).unwrap();
        let (angle, residual) = (
            true_angles(&top, &vectors, &values)[11],
            true_residuals(&a, &top)[11],
        );
        assert!(top.vector_angles()[11] <= 20.0 * angle);
        assert!((top.vector_residuals()[11] / residual - 1.0).abs() < 0.01);
    }
}

#[test]
fn a_vector_tolerance_is_met_by_every_iteration() {
    fn check<T: Scalar>() {
        let vectors = Vectors::<T>::new((700, 400));
        let [decaying, steep, _, repeated, _] = spectra(400);
        for (values, angle) in [
            (decaying, 0.02),
            (steep, 1e4 * T::EPSILON),
            (repeated, T::EPSILON.sqrt()),
        ] {
            let a = vectors.with(&values);
            for method in [Method::Auto, Method::Subspace, Method::Exact] {
                let top = Svd::rank(7)
                    .method(method)
                    .vector_tolerance(angle)
                    .compute(&a)
                    .unwrap();
                let worst = true_angles(&top, &vectors, &values)
                    .into_iter()
                    .fold(0.0, f64::max);
                assert!(
                    top.converged() && worst <= angle,
                    "{} {method} {angle:e}: {worst:e}, {:?}",
                    T::NAME,
                    top.vector_angles()
                );
            }
        }
    }
    in_every_type!(check);
}

#[test]
fn small_components_beside_a_huge_column_meet_a_vector_tolerance() {
    let sizes = Array1::from_shape_fn(200, |j| if j == 0 { 1e4 } else { 10.0 / j as f32 });
    let a = gaussian::<f32>(1000, 200, 0) * sizes;
    let (_, values, vh) = sketch_dense::svd(&crate::pca::centred(&a.mapv(f64::from))).unwrap();
    let model = Pca::new(Svd::rank(5).vector_tolerance(1e-5))
        .compute(&a)
        .unwrap();
    let found = to_adjoint(model.components()).mapv(f64::from);
    assert!(model.converged());
    assert!(
        angles(&found, &to_adjoint(&vh), &values.to_vec())
            .iter()
            .all(|&angle| angle <= 1e-5)
    );
}

#[test]
fn a_missed_vector_tolerance_is_reported_and_ends() {
    let values = spectrum(300, |i| 1.0 / if i == 4.0 { 4.0 + 1e-11 } else { i + 1.0 });
    let a = with_values::<f64>((320, 300), &values);
    let tight = Svd::rank(6).vector_tolerance(1e-9);
    for top in [
        tight.compute(&Counted::new(&a)),
        tight.clone().power(4).compute(&a),
    ]
    .map(Result::unwrap)
    {
        assert!(!top.converged() && top.value_error() <= 1e-3 && top.passes() < 300);
    }
    let top = tight
        .compute(&Counted::new(&a))
        .unwrap()
        .truncate(3)
        .unwrap();
    assert!(top.converged() && top.vector_residuals().len() == 3);
    for bad in [0.0, 1.0, f64::NAN] {
        let outcome = Svd::rank(1).vector_tolerance(bad).compute(&a);
        assert!(matches!(outcome, Err(Error::InvalidParameter { .. })));
    }
}

#[test]
fn any_vector_of_a_repeated_value_is_a_true_one() {
    let of_rank_two = with_values::<f64>((200, 150), &[2.0, 1.0]);
    for a in [Array2::eye(200), Array2::zeros((200, 150)), of_rank_two] {
        for method in [Method::Krylov, Method::Subspace, Method::Exact] {
            let top = Svd::rank(4)
                .method(method)
                .vector_tolerance(1e-8)
                .compute(&a)
                .unwrap();
            assert!(
                top.converged() && top.passes() < 30,
                "{method}: {:?}",
                top.vector_angles()
            );
        }
    }
}
