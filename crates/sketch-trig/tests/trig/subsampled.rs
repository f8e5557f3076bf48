//! What is special to the subsampled randomized transforms.

use ndarray::{Array2, ArrayView2, Axis};
use sketch_core::FnOperator;
use sketch_core::sprs::CsMat;
use sketch_dense::{adjoint, product, to_column_major};
use sketch_trig::{
    Complex64, Distribution, Error, Scalar, Seed, Sketch, Srct, Srft, Srht, Srst, apply_to_real,
};

use crate::catalogue::{assert_close, gaussian};
use crate::transforms::{Formula, cosine, fourier, hadamard, sine};

#[test]
fn one_round_is_signs_then_the_transform_then_different_rows() {
    let families: [(&dyn Distribution<Complex64>, &str, Formula); 4] = [
        (&Srht::new(), "Srht", hadamard),
        (&Srct::new(), "Srct", cosine),
        (&Srst::new(), "Srst", sine),
        (&Srft::new(), "Srft", fourier),
    ];
    // Many classes or blocks, an odd length, a prime, and every row kept.
    for (size, dimension) in [(20, 4096), (150, 1575), (9, 1031), (64, 64), (1, 1)] {
        for (family, name, formula) in families {
            let (length, seed) = (family.largest_size(dimension), Seed::new(3).child(name));
            let rows = seed.child("rows").rng().distinct(size, length);
            let mut rng = seed.nth(0).rng();
            let scale = (length as f64 / size as f64).sqrt();
            let signs: Vec<f64> = (0..dimension).map(|_| rng.sign::<f64>() * scale).collect();
            let expected = Array2::from_shape_fn((size, dimension), |(i, j)| {
                formula(rows[i], j, length) * signs[j]
            });

            let sketch = family.draw(size, dimension, Seed::new(3)).unwrap();
            assert_close(&sketch.to_dense().unwrap(), &expected, name);
            let a = gaussian(dimension, 5, 4);
            for a in [to_column_major(&a), a] {
                assert_close(&sketch.apply(&a).unwrap(), &product(&expected, &a), name);
            }
        }
    }
}

fn real_families() -> [Box<dyn Distribution<f64>>; 5] {
    [
        Box::new(Srht::new()),
        Box::new(Srct::new()),
        Box::new(Srst::new()),
        Box::new(Srht::new().rounds(2)),
        Box::new(Srct::new().rounds(3)),
    ]
}

#[test]
fn the_largest_size_is_an_isometry() {
    for family in real_families() {
        let sketch = family
            .draw(family.largest_size(37), 37, Seed::new(1))
            .unwrap();
        let dense = sketch.to_dense().unwrap();
        assert_close(
            &product(adjoint(&dense), &dense),
            &Array2::eye(37),
            &format!("{family:?}"),
        );
    }
}

#[test]
fn a_small_column_keeps_its_accuracy_beside_a_large_one() {
    let scales = ndarray::array![1e150, 1e-150, 0.0, 1.0, 1e-9, 1.0, 1e-300, 1e300, 3.0];
    let a = gaussian::<f64>(1024, 9, 5) * &scales;
    for family in real_families() {
        let sketch = family.draw(30, 1024, Seed::new(1)).unwrap();
        let expected = product(&sketch.to_dense().unwrap(), &a);
        for a in [a.clone(), to_column_major(&a)] {
            let found = sketch.apply(&a).unwrap();
            for (found, expected) in found
                .axis_chunks_iter(Axis(1), 1)
                .zip(expected.axis_chunks_iter(Axis(1), 1))
            {
                assert_close(&found, &expected, &format!("{family:?}"));
            }
        }
    }
}

#[test]
fn the_fourier_sketch_of_real_data_is_that_of_its_complex_copy() {
    let sketch: Sketch<Complex64> = Srft::new().draw(12, 101, Seed::new(1)).unwrap();
    let mut a = gaussian::<f64>(101, 19, 6);
    let expected = sketch.apply(&a.mapv(Scalar::to_complex)).unwrap();
    let sparse = CsMat::csr_from_dense(a.view(), 0.0);
    assert_close(&apply_to_real(&sketch, &a).unwrap(), &expected, "dense");
    assert_close(&apply_to_real(&sketch, &sparse).unwrap(), &expected, "CSR");
    assert_close(
        &apply_to_real(&sketch, &sparse.to_csc()).unwrap(),
        &expected,
        "CSC",
    );
    let copy = a.clone();
    let free = FnOperator::forward_only(a.dim(), |x: ArrayView2<f64>| product(&copy, x));
    assert_close(
        &apply_to_real(&sketch, &free).unwrap(),
        &expected,
        "matrix-free",
    );

    assert!(matches!(
        apply_to_real(&sketch, &a.t()),
        Err(Error::ShapeMismatch { .. })
    ));
    a[[40, 17]] = f64::NAN;
    assert!(matches!(
        apply_to_real(&sketch, &a),
        Err(Error::NonFinite {
            row: 40,
            column: 17,
            ..
        })
    ));
}
