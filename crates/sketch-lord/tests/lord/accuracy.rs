//! How near each solver comes, and whether it knows.

use ndarray::{Array1, Array2, Axis, s};
use sketch_dense::{norm, to_adjoint};
use sketch_gallery::{Decay, low_rank_plus_diagonal, ones_plus_identity};
use sketch_lord::{Lord, Method, Products, Proximal, Scalar, decompose, residual_energy};

use crate::fixtures::{LOG_DET, hermitian_part, in_all_types, median, planted, random};

/// Median ρ² from an independent NumPy implementation, at order 500, rank 5, ξ = 1 and 90 products.
const ADAPTIVE: [f64; 9] = [2e-28, 2e-7, 0.31, 5e-6, 0.011, 0.38, 8e-7, 0.0074, 0.24];
const ONE_PASS: [f64; 9] = [5e-28, 2e-6, 0.63, 2e-5, 0.024, 0.55, 1e-6, 0.0092, 0.30];
const PROXIMAL_ON_FASTEST_DECAY: f64 = 2e-7;
/// Below this, ρ² is rounding.
const ROUNDING: f64 = 1e-24;

/// ρ², and its estimate over it.
fn trial<T: Scalar>(solver: &Lord, a: &Array2<T>) -> (f64, f64) {
    let parts = solver.compute(a).unwrap();
    let energy = residual_energy(a, &parts).unwrap();
    assert!(parts.converged(), "stopped at ρ² = {energy:e}: {solver:?}");
    (energy, parts.relative_error().powi(2) / energy)
}

#[test]
fn the_nine_families_match_the_reference_at_every_strength() {
    for (index, decay) in Decay::NINE.into_iter().enumerate() {
        let parts = low_rank_plus_diagonal::<f64>(500, 5, decay, 1.0, index as u64).unwrap();
        for strength in [0.0, 0.1, 1.0, 10.0] {
            let a = parts.low_rank() + Array2::from_diag(parts.diagonal()) * strength;
            for (method, reference) in LOG_DET.into_iter().zip([ADAPTIVE[index], ONE_PASS[index]]) {
                let trials: Vec<_> = (0..3)
                    .map(|seed| trial(&Lord::new(90).method(method).seed(seed), &a))
                    .collect();
                let what = format!("{method:?} on {decay} with ξ = {strength}: {trials:?}");
                for &(energy, ratio) in &trials {
                    assert!(energy < 1.0 || method != Method::Adaptive, "{what}");
                    assert!(
                        energy < ROUNDING || (1.0 / 3.0..3.0).contains(&ratio),
                        "{what}"
                    );
                }
                let energy = median(trials.iter().map(|trial| trial.0).collect());
                assert!(energy <= ROUNDING.max(3.0 * reference), "{what}");
            }
        }
    }
}

/// On slow spectra its square core makes the error so heavy-tailed that a few trials fix no median.
#[test]
fn the_proximal_solver_matches_the_reference_on_the_fastest_decay() {
    let a = low_rank_plus_diagonal::<f64>(500, 5, Decay::NINE[0], 1.0, 1)
        .unwrap()
        .into_matrix();
    let solver = Lord::new(90).proximal(Proximal::new());
    let trials: Vec<_> = (0..3)
        .map(|seed| solver.clone().seed(seed).compute(&a).unwrap())
        .collect();
    let energies = trials
        .iter()
        .map(|parts| residual_energy(&a, parts).unwrap());
    assert!(median(energies.collect()) < 3.0 * PROXIMAL_ON_FASTEST_DECAY);
    // The paper's Table 1 has 443 iterations with a deviation of 62.
    let iterations = median(
        trials
            .iter()
            .map(|parts| parts.iterations() as f64)
            .collect(),
    );
    assert!((iterations - 443.0).abs() < 3.0 * 62.0, "{iterations}");
}

#[test]
fn four_fifths_of_the_probes_in_rank_are_recovered_at_any_scale() {
    for (order, probes, rank) in [(500, 45, 36), (200, 10, 8), (300, 20, 16), (300, 20, 1)] {
        for (seed, scale) in [(0, 1.0), (1, 1e150), (2, 1e-150)] {
            let a = planted::<f64>((order, order), rank, seed) * scale;
            for method in LOG_DET {
                let (energy, _) = trial(&Lord::new(2 * probes).method(method).seed(seed), &a);
                assert!(
                    energy <= 1e-22,
                    "{method:?}, rank {rank} of {probes}, scale {scale:e}: {energy:e}"
                );
            }
        }
    }
}

fn assert_exact<T: Scalar>(solver: Lord, a: &Array2<T>, what: &str) {
    for method in LOG_DET {
        let (energy, _) = trial(&solver.clone().method(method), a);
        assert!(
            energy.sqrt() < 1e3 * T::EPSILON,
            "{method:?} on {what} in {}: {energy:e}",
            T::NAME
        );
    }
}

#[test]
fn every_scalar_type_and_shape_is_recovered() {
    fn check<T: Scalar>() {
        for shape in [(150, 150), (260, 90), (90, 260)] {
            assert_exact(
                Lord::new(32),
                &planted::<T>(shape, 7, 3),
                &format!("{shape:?}"),
            );
        }
        assert_exact(
            Lord::new(16),
            ones_plus_identity::<T>(200).unwrap().matrix(),
            "11ᵀ + I",
        );
    }
    in_all_types!(check);
}

#[test]
fn uneven_and_coherent_matrices_are_recovered() {
    let scales = Array1::logspace(10.0, -3.0, 0.0, 200).insert_axis(Axis(1));
    assert_exact(
        Lord::new(40),
        &(planted::<f64>((200, 200), 8, 1) * scales),
        "uneven rows",
    );
    let diagonal = Array2::from_diag(&random::<f64>(200, 1, 2).column(0));
    assert_exact(Lord::new(40), &diagonal, "a diagonal");
    assert_exact(Lord::new(40), &Array2::<f64>::eye(200), "the identity");
    let mut block = diagonal.clone();
    block.slice_mut(s![..4, ..4]).assign(&random(4, 4, 5));
    assert_exact(Lord::new(40), &block, "one dense block");
    for weight in [1.0, 1e-6] {
        let mut arrow = &diagonal * weight;
        arrow.slice_mut(s![..2, ..]).assign(&random(2, 200, 3));
        assert_exact(Lord::new(40), &arrow, "two full rows");
        assert_exact(Lord::new(40), &hermitian_part(&arrow), "an arrow");
    }
    assert_exact(
        Lord::new(40),
        &(planted::<f64>((200, 200), 3, 4) + diagonal * 1e8),
        "a huge diagonal",
    );
}

#[test]
fn the_hermitian_mode_needs_no_adjoint_and_returns_a_hermitian_matrix() {
    fn check<T: Scalar>() {
        let exact = hermitian_part(&planted::<T>((150, 150), 3, 5));
        assert_exact(
            Lord::new(32).hermitian(true),
            &exact,
            "an indefinite matrix",
        );
        let noisy = hermitian_part(&random::<T>(150, 150, 6)) * T::from_f64(0.01) + exact;
        let forward_only = sketch_lord::FnOperator::forward_only(noisy.dim(), |x| {
            sketch_dense::product(&noisy, x)
        });
        for method in crate::fixtures::METHODS {
            let solver = Lord::new(32)
                .method(method)
                .hermitian(true)
                .max_iterations(30);
            let parts = solver.compute(&forward_only).unwrap();
            let dense = parts.to_dense_matrix().unwrap();
            assert!(
                norm(&(to_adjoint(&dense) - &dense)) < 16.0 * T::EPSILON * norm(&dense),
                "{method:?}"
            );
            let ratio = parts.relative_error() / residual_energy(&noisy, &parts).unwrap().sqrt();
            assert!(
                (1.0 / 3.0..3.0).contains(&ratio),
                "{method:?} in {}: {ratio}",
                T::NAME
            );
        }
    }
    in_all_types!(check);
}

#[test]
fn a_matrix_with_no_structure_is_reported_as_such() {
    for (order, seed) in [(7, 0), (12, 1), (25, 2), (40, 3), (200, 4)] {
        for products in [6, 10, 24] {
            let a = random::<f64>(order, order, seed);
            let parts = decompose(&a, products).unwrap();
            let error = residual_energy(&a, &parts).unwrap().sqrt();
            let what = format!(
                "order {order}, {products} products: {error:e} and {:e}",
                parts.relative_error()
            );
            match products >= order {
                true => assert!(error < 1e-13, "{what}"),
                false => assert!(
                    error < 1.5 && parts.relative_error() > error / 3.0,
                    "{what}"
                ),
            }
        }
    }
}
