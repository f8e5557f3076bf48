//! The ways to save passes and arithmetic: the Gram matrix, and single precision.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use sketch_dense::to_column_major;
use sketch_lowrank::ndarray::{Array1, Array2, s};
use sketch_lowrank::*;

use crate::known::*;
use crate::pca::centred;

const RANK: usize = 20;

fn spectra(length: usize) -> [(&'static str, Vec<f64>); 5] {
    let of = |value: fn(f64) -> f64| spectrum(length, value);
    [
        ("slow", of(|i| (i + 1.0).powf(-0.5))),
        ("steep", of(|i| 0.75_f64.powf(i))),
        ("flat", of(|i| 1.0 - i / 2000.0)),
        (
            "plateau",
            of(|i| {
                if i < 3.0 {
                    1.004
                } else {
                    1.0_f64.min(60.0 / i)
                }
            }),
        ),
        (
            "repeated",
            of(|i| {
                if i < 19.0 {
                    1.0
                } else {
                    0.8 / (i - 18.0).sqrt()
                }
            }),
        ),
    ]
}

fn is_double<T: Scalar>() -> bool {
    T::EPSILON == f64::EPSILON
}

/// 1, and for a double type sizes that single precision cannot hold; for a single one, cannot square.
fn scales<T: Scalar>() -> [f64; 3] {
    let power = if is_double::<T>() { 400 } else { 80 };
    [1.0, 2_f64.powi(power), 2_f64.powi(-power)]
}

fn times(values: &[f64], scale: f64) -> Vec<f64> {
    values.iter().map(|value| value * scale).collect()
}

/// The options, and whether a call with them has iterated on a Gram matrix since this was last asked.
pub(crate) fn watched<T: Scalar>(options: Svd<T>) -> (Svd<T>, impl Fn() -> bool) {
    let seen = Arc::new(AtomicBool::new(false));
    let note = seen.clone();
    let options = options.observer(move |progress: &Progress| {
        note.fetch_or(progress.stage().contains("Gram"), Ordering::Relaxed);
        ControlFlow::Continue(())
    });
    (options, move || seen.swap(false, Ordering::Relaxed))
}

#[track_caller]
fn assert_meets<T: Scalar>(top: &TruncatedSvd<T>, values: &[f64], case: &str) {
    let error = value_error(top.singular_values(), values);
    assert!(
        top.converged() && error <= 1e-3,
        "{case} {}: {error:e}",
        T::NAME
    );
}

#[test]
fn a_tall_matrix_has_exact_values_whatever_precision_found_its_vectors() {
    fn check<T: Scalar>() {
        let vectors = Vectors::<T>::new((11_000, 128));
        let tiny = (
            "too small for single",
            spectrum(128, |i| if i < 5.0 { 1.0 } else { 1e-3 / i }),
        );
        for ((name, values), scale) in spectra(128)
            .into_iter()
            .chain([tiny])
            .zip(scales::<T>().into_iter().cycle())
        {
            let values = times(&values, scale);
            let a = vectors.with(&values);
            let top = svd(&a, RANK).unwrap();
            assert_meets(&top, &values, name);
            assert_eq!(top.method(), Method::Exact);
            // The error of full precision includes the matrix's own rounding. Beyond it, a value may
            // lose 16ε of the largest and 64ε of itself, as the manual says.
            let full = Svd::rank(RANK).method(Method::Exact).compute(&a).unwrap();
            let [error, of_full] = [&top, &full].map(|top| {
                let pairs = wide(top.singular_values()).into_iter().zip(&values);
                pairs
                    .map(|(found, exact)| (found - exact).abs() / values[0])
                    .fold(0.0, f64::max)
            });
            assert!(
                error <= of_full + (16.0 + 64.0) * T::EPSILON,
                "{name} {}: {error:e}, {of_full:e}",
                T::NAME
            );
            assert_estimates::<T>(top.relative_error(), best_error(&values, RANK));
            if is_double::<T>() && name == "slow" {
                // Only single precision leaves such a residual.
                assert!(top.passes() == 2 && top.vector_residuals()[0] > 1e-12 * values[0]);
            }
        }
    }
    in_every_type!(check);
}

#[test]
fn tall_pca_takes_two_passes_at_any_offset_and_in_any_layout() {
    fn check<T: Scalar>() {
        let spread = gaussian::<T>(11_000, 128, 0)
            * Array1::from_shape_fn(128, |j| T::from_f64(1.0 / (j as f64 + 1.0).sqrt()));
        let offsets = gaussian::<T>(1, 128, 1) * T::from_f64(T::EPSILON.powf(-0.6));
        let a = spread + &offsets;
        // The subtraction is exact, or as good.
        let exact = centred(&(&a - &offsets).mapv(T::convert::<Complex64>));
        let deviations = sketch_dense::column_norms(&to_column_major(&exact))
            .iter()
            .map(|norm| norm / 10_999_f64.sqrt())
            .collect::<Vec<_>>();
        let standardized = &exact
            / &deviations
                .iter()
                .map(|&it| Complex64::from(it))
                .collect::<Array1<_>>();
        for (a, standardize, exact) in [
            (a.clone(), false, exact),
            (to_column_major(&a), true, standardized),
        ] {
            let model = Pca::new(Svd::rank(RANK))
                .standardize(standardize)
                .compute(&a)
                .unwrap();
            let error = value_error(model.svd().singular_values(), &exact_values(&exact));
            assert!(
                error <= 100.0 * T::EPSILON,
                "{} {standardize}: {error:e}",
                T::NAME
            );
            assert_eq!(model.svd().method(), Method::Exact);
            // Standardized noise has values so crowded that rounding decides whether single precision
            // will do. If not, both passes are made again in double, which alone takes two.
            if standardize && is_double::<T>() && model.svd().passes() == 4 {
                let in_double = Pca::new(Svd::rank(RANK).method(Method::Exact)).standardize(true);
                assert_eq!(in_double.compute(&a).unwrap().svd().passes(), 2);
            } else {
                assert_eq!(model.svd().passes(), 2);
            }
            assert_close(
                &model.scores(),
                &model.transform(&a).unwrap(),
                100.0 * T::EPSILON,
            );
            assert!(!standardize || value_error(model.scale(), &deviations) <= 20.0 * T::EPSILON);
        }
    }
    in_every_type!(check);
}

#[test]
fn a_matrix_of_the_rank_that_is_asked_for_is_rebuilt_to_double_precision() {
    let values = spectrum(RANK, |i| 1.0 - i / 40.0);
    for (shape, method) in [((11_000, 128), Method::Auto), ((700, 400), Method::Krylov)] {
        let a = with_values::<f64>(shape, &values);
        let top = Svd::rank(RANK).method(method).compute(&a).unwrap();
        assert!(true_error(&a, &top) < 1e-13, "{method}");
    }
}

#[test]
fn a_limit_on_the_passes_holds_in_single_precision() {
    let a = with_values::<f64>((700, 400), &spectrum(400, |i| 1.0 / (i + 1.0)));
    for passes in 5..10 {
        let top = Svd::rank(64)
            .method(Method::Krylov)
            .max_passes(passes)
            .compute(&a)
            .unwrap();
        assert!(top.passes() <= passes + 1, "{} for {passes}", top.passes());
    }
}

#[test]
fn a_last_band_of_one_row_is_read_in_either_layout() {
    let a = gaussian::<f64>(385, 4, 0);
    for a in [a.view(), a.t(), to_column_major(&a).view()] {
        let exact = exact_values(&centred(&a.to_owned()));
        assert_meets(pca(&a, 2).unwrap().svd(), &exact, "385 rows");
    }
}

#[test]
fn columns_that_a_sample_misjudges_cost_passes_and_no_accuracy() {
    let plain = gaussian::<f64>(9000, 6, 0);
    let (mut outlier, mut late) = (plain.clone(), plain.clone());
    outlier[[0, 2]] = 1e3;
    late.column_mut(3).fill(0.0);
    late[[4001, 3]] = 1e140;
    for a in [outlier.slice(s![..;-1, ..]).to_owned(), outlier, late] {
        let model = pca(&a, 1).unwrap();
        assert!(value_error(model.svd().singular_values(), &exact_values(&centred(&a))) < 1e-14);
    }
}

#[test]
fn krylov_searches_in_single_precision_where_the_values_allow() {
    fn check<T: Scalar>() {
        let vectors = Vectors::<T>::new((700, 400));
        let tiny = (
            "too small for single",
            spectrum(400, |i| if i < 5.0 { 1.0 } else { 1e-3 / i }),
        );
        for ((name, values), scale) in spectra(400)
            .into_iter()
            .chain([tiny])
            .zip(scales::<T>().into_iter().cycle())
        {
            let values = times(&values, scale);
            let a = vectors.with(&values);
            for a in [a.view(), a.t()] {
                let top = Svd::rank(RANK).method(Method::Krylov).compute(&a).unwrap();
                assert_meets(&top, &values, name);
                assert_sound(&a.to_owned(), &top);
                if is_double::<T>() && matches!(name, "slow" | "too small for single") {
                    let is_single = top.vector_residuals()[0] > 1e-8 * values[0];
                    assert_eq!(is_single, name == "slow");
                }
            }
        }
    }
    in_every_type!(check);
}

#[test]
fn krylov_moves_to_the_gram_matrix_when_it_is_slow() {
    fn check<T: Scalar>() {
        let vectors = Vectors::<T>::new((3000, 400));
        let (options, used_gram) = watched(Svd::rank(RANK).method(Method::Krylov));
        for ((name, values), scale) in spectra(400)
            .into_iter()
            .zip(scales::<T>().into_iter().cycle())
        {
            let values = times(&values, scale);
            let a = vectors.with(&values);
            for a in [a.view(), a.t()] {
                let top = options.compute(&a).unwrap();
                assert_meets(&top, &values, name);
                assert_estimates::<T>(top.relative_error(), best_error(&values, RANK));
                let used_gram = used_gram();
                assert!(used_gram || name != "flat", "{}", T::NAME);
                assert!(!used_gram || name != "steep", "{}", T::NAME);
            }
        }
    }
    in_every_type!(check);
}

#[test]
fn wide_pca_of_noise_moves_to_the_gram_matrix_of_its_rows() {
    fn check<T: Scalar>() {
        let a = gaussian::<T>(400, 3000, 0) + gaussian::<T>(1, 3000, 1) * T::from_f64(100.0);
        let exact = exact_values(&centred(&a.mapv(T::convert::<Complex64>)));
        let (options, used_gram) = watched(Svd::rank(RANK).method(Method::Krylov));
        for a in [to_column_major(&a), a] {
            let model = Pca::new(options.clone()).compute(&a).unwrap();
            assert_meets(model.svd(), &exact, "noise");
            assert!(used_gram(), "{}", T::NAME);
            assert_close(
                &model.scores(),
                &model.transform(&a).unwrap(),
                100.0 * T::EPSILON,
            );
        }
    }
    in_every_type!(check);
}

/// Counts in columns of these sizes and of every fullness. The last is full, with a large mean.
pub(crate) fn counts<T: Scalar>(rows: usize, sizes: &[f64]) -> Array2<T> {
    let (mut rng, last) = (Seed::new(0).rng(), sizes.len() - 1);
    Array2::from_shape_fn((rows, sizes.len()), |(_, column)| {
        let fullness = 0.02 + 0.02 * (column % 9) as f64;
        let count = match column == last {
            true => 300.0 + rng.uniform(),
            false => f64::from(rng.uniform() < fullness) / (fullness * (1.0 - fullness)).sqrt(),
        };
        let phase = if T::IS_COMPLEX { column as f64 } else { 0.0 };
        Complex64::from_polar(count * sizes[column], phase).convert()
    })
}

#[test]
fn a_full_enough_sparse_matrix_moves_to_its_gram_matrix_in_either_format() {
    fn check<T: Scalar>() {
        let (options, used_gram) = watched(Svd::rank(RANK));
        for ((name, sizes), scale) in spectra(200)
            .into_iter()
            .zip(scales::<T>().into_iter().cycle())
        {
            // The variances of a single type must be in its range.
            let a = counts::<T>(24_000, &times(&sizes, scale.sqrt()));
            let exact = sketch_dense::gram(&centred(&a.mapv(T::convert::<Complex64>)));
            let exact: Vec<f64> = exact_values(&exact)
                .iter()
                .map(|square| square.sqrt())
                .collect();
            let csr = sparse(&a);
            for format in [csr.to_csc(), csr] {
                assert_meets(
                    Pca::new(options.clone()).compute(&format).unwrap().svd(),
                    &exact,
                    name,
                );
                assert!(used_gram() || name != "flat", "{}", T::NAME);
            }
        }
    }
    in_every_type!(check);
}

#[test]
fn a_very_sparse_matrix_gives_the_same_answer_in_either_format() {
    let mut rng = Seed::new(0).rng();
    let entry = |(_, column): (usize, usize)| {
        f64::from(rng.below(60) == 0) * (1.0 + 9.0 / (column as f64 + 1.0))
    };
    let a = Array2::from_shape_fn((900, 300), entry);
    for a in [a.t().to_owned(), a] {
        let (csr, of_svd, of_pca) = (sparse(&a), exact_values(&a), exact_values(&centred(&a)));
        for format in [csr.to_csc(), csr] {
            let (top, model) = (svd(&format, 5).unwrap(), pca(&format, 5).unwrap());
            assert_meets(&top, &of_svd, "svd");
            assert_sound(&a, &top);
            assert_meets(model.svd(), &of_pca, "pca");
            assert_sound(&centred(&a), model.svd());
        }
    }
}
