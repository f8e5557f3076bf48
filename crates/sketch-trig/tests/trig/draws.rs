//! What is drawn: its distribution, and its exact values for a seed.

use ndarray::{Array2, Zip};
use sketch_core::{Complex64, CountSketch, Distribution, Scalar, Seed, SparseSign};
use sketch_dense::{gram, singular_values};
use sketch_trig::{Srct, Srht};

use crate::catalogue::{Tested, for_each_scalar, gaussian, random_families};

/// Each entry of the mean of `S*S` must be within six standard errors of the identity's. A normal
/// mean misses with odds of 2·10⁻⁹, and there are under 2000 different entries, so the odds of a
/// false alarm are under 10⁻⁵. The dimension is no power of two, so Hadamard sketches pad.
#[test]
fn every_family_is_isotropic() {
    fn check<T: Tested>() {
        let (size, dimension, trials) = (4, 6, 2000);
        for (name, family) in random_families::<T>(dimension) {
            let mut sums = Array2::<Complex64>::zeros((dimension, dimension));
            let mut squares = Array2::<f64>::zeros(sums.dim());
            for trial in 0..trials {
                let dense = family
                    .draw(size, dimension, Seed::new(trial))
                    .unwrap()
                    .to_dense()
                    .unwrap();
                let gaps = gram(&dense).mapv(T::convert::<Complex64>)
                    - Array2::<Complex64>::eye(dimension);
                squares += &gaps.mapv(|gap| gap.norm_sqr());
                sums += &gaps;
            }
            let rounding = 8.0 * T::EPSILON * trials as f64;
            let is_near = Zip::from(&sums)
                .and(&squares)
                .all(|sum, squares| sum.norm() <= 6.0 * squares.sqrt() + rounding);
            assert!(
                is_near,
                "{name} in {}: E[S*S] − I = {}",
                T::NAME,
                sums / trials as f64
            );
        }
    }
    for_each_scalar!(check);
}

/// A fixed weighted sum of the entries of one draw.
fn fingerprint<T: Scalar>(family: &dyn Distribution<T>, seed: u64) -> f64 {
    let dense = family
        .draw(12, 50, Seed::new(seed))
        .unwrap()
        .to_dense()
        .unwrap();
    let term = |((row, column), entry): ((usize, usize), &T)| {
        (entry.convert::<Complex64>() * Complex64::cis(((50 * row + column) as f64).powi(2))).re
    };
    dense.indexed_iter().map(term).sum()
}

/// The fingerprints for seed 7, for real scalars (NaN if there is no such family) and complex ones.
const PINNED: [(&str, f64, f64); 22] = [
    ("Gaussian", 2.598306505072, -2.146684360860),
    ("Rademacher", 0.038470484416, 0.038470484416),
    ("unit phase", 4.497583996603, -7.404598602507),
    ("uniform", -0.118646326943, 1.075028532982),
    ("Haar", 2.022807510159, 1.312066947087),
    ("sparse count", 13.524824884592, 13.524824884592),
    ("sparse sign", 6.983094732429, 6.983094732429),
    ("sparse sign 3", 2.844917202313, 2.844917202313),
    ("sparse i.i.d.", 1.202570906841, 1.202570906841),
    ("sparse uniform rows", -6.628844129763, -6.628844129763),
    ("sparse repeated rows", -2.319818547868, -2.319818547868),
    ("sparse weighted rows", -6.036345077365, -6.036345077365),
    ("sparse composed", 2.629328670656, 2.629328670656),
    ("count then Hadamard", -0.059479793917, -0.059479793917),
    ("Hadamard", 4.130020197200, 4.130020197200),
    ("Hadamard twice", 1.442857260156, 1.442857260156),
    ("cosine", -0.646787202979, -0.646787202979),
    ("cosine thrice", -5.342980314237, -5.342980314237),
    ("sine", -3.225900024258, -3.225900024258),
    ("sine twice", -3.606919775611, -3.606919775611),
    ("Fourier", f64::NAN, -1.451016750712),
    ("Fourier twice", f64::NAN, 7.639903076938),
];

/// A change here breaks every user's saved seeds.
#[test]
fn the_draws_for_a_seed_are_pinned() {
    fn check<T: Tested>() {
        for (name, family) in random_families::<T>(50) {
            let found = fingerprint(&family, 7);
            let &(_, real, complex) = PINNED.iter().find(|pinned| pinned.0 == name).expect(name);
            let expected = if T::IS_COMPLEX { complex } else { real };
            assert!(
                (found - expected).abs() < 1e-11 + 256.0 * T::EPSILON,
                "{name} in {}: {found}",
                T::NAME
            );
            assert!(
                (fingerprint(&family, 8) - expected).abs() > 1e-3,
                "{name} ignores its seed"
            );
        }
    }
    for_each_scalar!(check);
}

/// Of 40 draws of size 100, those that lose rank on the first 50 unit vectors of length 1024.
fn rank_losses(family: &dyn Distribution<f64>) -> usize {
    let units = Array2::from_shape_fn((1024, 50), |(row, column)| f64::from(row == column));
    let loses = |&seed: &u64| {
        let sketched = family
            .draw(100, 1024, Seed::new(seed))
            .unwrap()
            .apply(&units)
            .unwrap();
        singular_values(&sketched).unwrap()[49] < 1e-10
    };
    (0..40).filter(loses).count()
}

/// In NumPy, CountSketch lost rank in every draw, the Hadamard sketch in 97%, and the others in
/// none. At rates of 95% and 1%, each bound fails with odds under 10⁻⁵.
#[test]
fn coherent_input_defeats_count_sketch_and_one_hadamard_round() {
    assert!(rank_losses(&CountSketch::new()) >= 30);
    assert!(rank_losses(&Srht::new()) >= 30);
    assert!(rank_losses(&Srht::new().rounds(2)) <= 5);
    assert!(rank_losses(&Srct::new()) <= 5);
    assert!(rank_losses(&SparseSign::new()) <= 5);
}

/// NumPy's mean distortion at size 200 is 0.97, with a deviation under 0.07 for one draw. The margin
/// is five standard errors of 30 draws and of NumPy's 300, and its rounding: a false alarm has odds
/// under 10⁻⁵.
#[test]
fn transforms_distort_as_they_do_in_numpy() {
    let (basis, _) = sketch_dense::qr(&gaussian::<f64>(1024, 50, 1)).unwrap();
    for (name, family) in random_families::<f64>(1024) {
        if ["Haar", "Hadamard", "cosine", "sine"]
            .iter()
            .any(|start| name.starts_with(start))
        {
            let distortion = |seed| {
                let sketched = family
                    .draw(200, 1024, Seed::new(seed))
                    .unwrap()
                    .apply(&basis)
                    .unwrap();
                singular_values(&sketched)
                    .unwrap()
                    .fold(0.0, |most: f64, value| {
                        most.max((value * value - 1.0).abs())
                    })
            };
            let mean = (0..30).map(distortion).sum::<f64>() / 30.0;
            assert!((mean - 0.97).abs() < 0.072, "{name}: {mean}");
        }
    }
}
