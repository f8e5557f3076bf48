use sketch_gallery::sketch_core::Products;
use sketch_gallery::{by_name, catalogue};

use crate::assert_close;

#[test]
fn every_name_takes_a_shape() {
    for entry in catalogue() {
        let square = entry.shape().0 == entry.shape().1;
        let shape = (36, if square { 36 } else { 25 });
        let sample =
            by_name::<f64>(&format!("{}:{}x{}", entry.name(), shape.0, shape.1), 1).unwrap();
        let dense = sample.matrix().to_dense_matrix().unwrap();
        assert_eq!(dense.dim(), shape, "{}", entry.name());
        assert!(sample.rhs().is_none_or(|b| b.len() == shape.0));
        if let Some(values) = sample.singular_values() {
            let found = sketch_dense::singular_values(&dense).unwrap();
            assert_close(found.into_iter().take(values.len()), values, 1e-13);
        }
    }
}

#[test]
fn bad_names_and_shapes_are_errors() {
    let message = by_name::<f64>("powerlaw", 0).unwrap_err().to_string();
    assert!(message.contains("power-law") && message.contains("\"powerlaw\""));
    for name in [
        "flat:",
        "flat:3x",
        "flat:-3x2",
        "poisson:10",
        "lord-exp:4x5",
    ] {
        assert!(by_name::<f64>(name, 0).is_err(), "{name}");
    }
    for entry in catalogue() {
        for shape in ["0", "10000000000000000"] {
            assert!(by_name::<f64>(&format!("{}:{shape}", entry.name()), 0).is_err());
        }
    }
}

/// A weighted sum of each matrix's entries. The last is large enough to be drawn in blocks.
const FINGERPRINTS: [(&str, f64); 22] = [
    ("power-law:36x25", -1.377490304),
    ("slow-decay:36x25", -1.918216538),
    ("exponential:36x25", -2.091778803),
    ("plateau:36x25", -2.296663953),
    ("bilevel:36x36", 0.631137151),
    ("flat:36x25", -1.868934036),
    ("low-rank:36x25", 0.624492006),
    ("least-squares:36x25", 0.534209800),
    ("gaussian:36x25", 0.744127919),
    ("coherent:36x25", 0.431040297),
    ("multicollinear:36x25", -0.010298128),
    ("sparse:36x25", 0.035663070),
    ("sparse-power-law:36x25", 0.276637453),
    ("poisson:36x36", -0.038615650),
    ("path-laplacian:36x36", -0.092311536),
    ("balancing-good:36x25", 0.800013728),
    ("balancing-bad:36x25", 1.171147737),
    ("lord-exp:36x36", -0.092490571),
    ("lord-poly:36x36", -0.100783911),
    ("lord-noise:36x36", -0.380853283),
    ("ones-plus-identity:36x36", 0.041317149),
    ("power-law:9000x180", 0.350649932),
];

/// The matrix for a name and a seed is part of the API. This records it, and checks no formula.
#[test]
fn the_matrix_for_a_seed_never_changes() {
    for (name, expected) in FINGERPRINTS {
        let a = by_name::<f64>(name, 1)
            .unwrap()
            .matrix()
            .to_dense_matrix()
            .unwrap();
        let weighted = a
            .iter()
            .zip(1..)
            .map(|(entry, place)| entry * f64::from(place).sin());
        let found = weighted.sum::<f64>() / sketch_dense::norm(&a);
        assert!((found - expected).abs() < 1e-8, "{name}: {found:.9}");
    }
    assert_eq!(FINGERPRINTS.len(), catalogue().len() + 1);
}
