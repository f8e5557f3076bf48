use sketch_gallery::coherent;
use sketch_theory::size::{
    Family, johnson_lindenstrauss, oblivious_lower_bound, subspace_embedding,
};
use sketch_theory::*;
use sketch_trig::{Srct, Srht};

use crate::{assert_holds_with, assert_relative};

#[test]
fn the_point_formula_is_the_classical_one() {
    // As the failure rate nears 1, it becomes scikit-learn's johnson_lindenstrauss_min_dim, rounded up.
    let size = johnson_lindenstrauss(1_000_000, 1 << 30, 0.5, 1.0 - 1e-12).unwrap();
    assert_eq!(size.rows(), Some(664));
    assert_eq!(
        oblivious_lower_bound(9, 5000, 0.125, (-3.0_f64).exp(), 0.4)
            .unwrap()
            .to_string(),
        "308 rows (rule of thumb)"
    );
}

#[test]
fn a_huge_size_says_that_it_is_no_reduction() {
    let size = johnson_lindenstrauss(1000, 1_000_000, 1e-5, 0.5).unwrap();
    assert_relative(size.required(), 5.8035e11, 1e-4);
    assert!(size.rows().is_none() && size.to_string().contains("no reduction"));
    assert_eq!(
        subspace_embedding(Family::CountSketch, 1 << 30, usize::MAX, 1e-200, 1e-9)
            .unwrap()
            .rows(),
        None
    );
}

#[test]
fn proven_sizes_hold_on_a_coherent_subspace() {
    let (rank, dimension, distortion, failure_rate) = (2, 8192, 0.9, 0.1);
    let axes = Subspace::new(&coherent::<f64>(dimension, rank).unwrap()).unwrap();
    let short = Subspace::new(&coherent::<f64>(100, rank).unwrap()).unwrap();
    let families: [(Family, &dyn Distribution<f64>, &Subspace<f64>); 5] = [
        (Family::Gaussian, &Gaussian::new(), &short),
        (Family::CountSketch, &CountSketch::new(), &short),
        (Family::Hadamard, &Srht::new(), &axes),
        (Family::Cosine, &Srct::new(), &axes),
        (
            Family::RowSampling {
                coherence: short.coherence(),
            },
            &RowSampling::uniform().with_replacement(),
            &short,
        ),
    ];
    for (family, distribution, subspace) in families {
        let size = subspace_embedding(family, rank, dimension, distortion, failure_rate).unwrap();
        assert!(size.is_proven());
        assert_holds_with(1.0 - failure_rate, 100, |trial| {
            let sketch = distribution
                .draw(size.rows().unwrap(), subspace.dimension(), Seed::new(trial))
                .unwrap();
            subspace.measure(&sketch).unwrap().distortion() <= distortion
        });
    }
}

#[test]
fn parameters_out_of_range_are_errors() {
    assert!(
        johnson_lindenstrauss(1, 10, 0.1, 0.1).is_err()
            && johnson_lindenstrauss(5, 0, 0.1, 0.1).is_err()
    );
    assert!(subspace_embedding(Family::Haar, 11, 10, 0.1, 0.1).is_err());
    assert!(subspace_embedding(Family::Haar, 1, 10, f64::NAN, 0.1).is_err());
    assert!(subspace_embedding(Family::RowSampling { coherence: 0.5 }, 1, 10, 0.1, 0.1).is_err());
    assert!(
        oblivious_lower_bound(1, 10, 0.5, 0.1, 1.0).is_err()
            && oblivious_lower_bound(1, 10, 0.1, 0.4, 1.0).is_err()
    );
}
