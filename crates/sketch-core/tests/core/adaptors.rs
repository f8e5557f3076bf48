use sketch_core::ndarray::{Array2, Axis, array, s};
use sketch_core::*;
use sketch_dense::to_adjoint;

use crate::operators::{InBlocks, assert_acts_like};
use crate::{random, to_csr};

type C = Complex64;

#[test]
fn each_adaptor_equals_the_matrix_that_it_stands_for() {
    let dense = random::<C>(14, 6);
    let (csr, adjoint) = (to_csr(&dense), to_adjoint(&dense));
    let closures = FnOperator::new(dense.dim(), |x| dense.dot(&x), |y| adjoint.dot(&y));
    let streamed = InBlocks {
        matrix: dense.clone(),
        shown: 14,
    };
    let (by_row, by_column) = (random::<C>(14, 1), random::<C>(1, 6));
    let forms: [&dyn Operator<Elem = C>; 5] = [&dense, &csr, &csr.to_csc(), &closures, &streamed];
    for a in forms {
        assert_acts_like(&Adjoint::new(a), &adjoint);
        assert_acts_like(&Counted::new(a), &dense);
        assert_acts_like(
            &Centred::new(a).unwrap(),
            &(&dense - &dense.mean_axis(Axis(0)).unwrap()),
        );

        let scaled = Scaled::new(a)
            .by(C::I)
            .unwrap()
            .columns(by_column.clone())
            .unwrap();
        assert_acts_like(&scaled, &(&dense * &by_column * C::I));
        assert_acts_like(
            &scaled.rows(by_row.clone()).unwrap(),
            &(&dense * &by_column * &by_row * C::I),
        );

        let mut shifted = dense.clone();
        shifted
            .slice_mut(s![..6, ..])
            .diag_mut()
            .scaled_add(C::ONE, &by_column.row(0));
        assert_acts_like(
            &PlusDiagonal::new(a, by_column.row(0).to_owned()).unwrap(),
            &shifted,
        );
    }
}

#[test]
fn centring_dense_rows_survives_a_large_offset() {
    let spread = array![[3.0, 0.0], [-3.0, 0.0], [0.0, 1.0], [0.0, -1.0]];
    let shifted = &spread + 1e14;
    let centred = Centred::new(&shifted).unwrap();
    let x = array![0.1, 0.7];
    assert_eq!(centred.times(&x).unwrap(), spread.dot(&x));
}

#[test]
fn centring_keeps_the_last_digit_of_dense_and_full_sparse_columns() {
    // No single-precision number is the first column's mean. The last column is mostly zeros.
    let a = array![
        [16e6_f32, 0.1, 0.0],
        [16e6 + 1.0, 0.1, 0.0],
        [16e6, 0.1, 4.0],
        [16e6 + 1.0, 0.1, 0.0]
    ];
    let expected = array![
        [-0.5_f32, 0.0, -1.0],
        [0.5, 0.0, -1.0],
        [-0.5, 0.0, 3.0],
        [0.5, 0.0, -1.0]
    ];
    let csr = sprs::CsMat::csr_from_dense(a.view(), 0.0);
    for format in [&a as &dyn Operator<Elem = f32>, &csr, &csr.to_csc()] {
        let centred = Centred::new(format).unwrap();
        assert_eq!(centred.times(&Array2::eye(3)).unwrap(), expected);
        assert_eq!(
            centred.adjoint_times(&Array2::eye(4)).unwrap(),
            expected.t()
        );
        assert_eq!(
            centred.mean_remainder().mapv(f32::abs),
            array![0.5, 0.0, 0.0]
        );
    }
}

#[test]
fn the_counter_counts_vectors_and_passes() {
    let counted = Counted::new(Array2::<f64>::eye(4));
    counted.times(&Array2::ones((4, 3))).unwrap();
    counted.normal_times(&Array2::ones((4, 2))).unwrap();
    assert_eq!(
        (
            counted.products(),
            counted.adjoint_products(),
            counted.passes()
        ),
        (7, 2, 3)
    );
}

#[test]
fn factors_of_the_wrong_length_are_refused() {
    let a = Array2::<f64>::eye(3);
    assert!(matches!(
        Scaled::new(&a).rows([1.0]),
        Err(Error::ShapeMismatch { .. })
    ));
    assert!(matches!(
        Scaled::new(&a).by(f64::NAN),
        Err(Error::NonFinite { .. })
    ));
    assert!(matches!(
        Centred::with_mean(&a, array![1.0]),
        Err(Error::ShapeMismatch { .. })
    ));
    assert!(matches!(
        PlusDiagonal::new(&a, array![1.0]),
        Err(Error::ShapeMismatch { .. })
    ));
}
