use sketch_gallery::{Matrix, by_name, catalogue};

use crate::assert_close;

#[test]
fn every_name_takes_a_shape() {
    for entry in catalogue() {
        let square = entry.shape().0 == entry.shape().1;
        let shape = (36, if square { 36 } else { 25 });
        let sample =
            by_name::<f64>(&format!("{}:{}x{}", entry.name(), shape.0, shape.1), 1).unwrap();
        let dense = match sample.matrix() {
            Matrix::Dense(a) => a.clone(),
            Matrix::Sparse(a) => a.to_dense(),
        };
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
