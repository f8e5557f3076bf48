//! The planned transforms against their defining formulas.

use std::f64::consts::PI;

use ndarray::{Array1, Array2, Axis, array, s};
use sketch_dense::{product, to_column_major};
use sketch_trig::{Complex32, Complex64, Error, Scalar, Transform};

use crate::catalogue::{assert_close, for_each_scalar, gaussian};

/// The entry at `(row, column)` of a transform of some length.
pub(crate) type Formula = fn(usize, usize, usize) -> Complex64;

pub(crate) fn hadamard(row: usize, column: usize, length: usize) -> Complex64 {
    ((-1.0_f64).powi((row & column).count_ones() as i32) / (length as f64).sqrt()).into()
}

pub(crate) fn fourier(row: usize, column: usize, length: usize) -> Complex64 {
    Complex64::cis(-2.0 * PI * (row * column % length) as f64 / length as f64)
        / (length as f64).sqrt()
}

fn angle(frequency: usize, column: usize, length: usize) -> f64 {
    PI * (frequency * (2 * column + 1) % (4 * length)) as f64 / (2 * length) as f64
}

pub(crate) fn cosine(row: usize, column: usize, length: usize) -> Complex64 {
    let weight = if row == 0 { 1.0 } else { 2.0 };
    (angle(row, column, length).cos() * (weight / length as f64).sqrt()).into()
}

pub(crate) fn sine(row: usize, column: usize, length: usize) -> Complex64 {
    let weight = if row + 1 == length { 1.0 } else { 2.0 };
    (angle(row + 1, column, length).sin() * (weight / length as f64).sqrt()).into()
}

fn matches<T: Scalar>(transform: Transform<T>, formula: Formula) {
    let (length, what) = (transform.length(), format!("{transform:?}"));
    let matrix = Array2::from_shape_fn((length, length), |(i, j)| {
        formula(i, j, length).convert::<T>()
    });
    let a = gaussian::<T>(length, 19, 1);
    let expected = product(&matrix, &a);
    for mut b in [a.clone(), to_column_major(&a)] {
        transform.forward_along(Axis(0), &mut b).unwrap();
        assert_close(&b, &expected, &what);
        transform
            .inverse_along(Axis(1), &mut b.view_mut().reversed_axes())
            .unwrap();
        assert_close(&b, &a, &what);
    }
    let mut backwards = a.slice(s![..;-1, ..1]).as_standard_layout().into_owned();
    let mut vector = backwards.slice_mut(s![..;-1, 0]);
    transform.forward(&mut vector).unwrap();
    assert_close(
        &vector.view().insert_axis(Axis(1)),
        &expected.slice(s![.., ..1]),
        &what,
    );
    transform.inverse(&mut vector).unwrap();
    assert_close(&vector.insert_axis(Axis(1)), &a.slice(s![.., ..1]), &what);
}

const LENGTHS: [usize; 9] = [1, 2, 3, 4, 15, 16, 97, 100, 263];

#[test]
fn real_transforms_match_their_formulas() {
    fn check<T: Scalar>() {
        for length in LENGTHS {
            matches(Transform::<T>::cosine(length).unwrap(), cosine);
            matches(Transform::<T>::sine(length).unwrap(), sine);
        }
        for power in 0..10 {
            matches(Transform::<T>::hadamard(1 << power).unwrap(), hadamard);
        }
    }
    for_each_scalar!(check);
}

#[test]
fn the_fourier_transform_matches_its_formula() {
    for length in LENGTHS {
        matches(Transform::<Complex32>::fourier(length).unwrap(), fourier);
        matches(Transform::<Complex64>::fourier(length).unwrap(), fourier);
    }
}

#[test]
fn a_hadamard_transform_larger_than_the_caches_matches_its_formula() {
    let (length, spikes) = (1 << 18, [5, 70_001, 262_143]);
    let mut x = Array1::zeros(length);
    spikes.iter().for_each(|&place| x[place] = 1.0);
    Transform::hadamard(length)
        .unwrap()
        .forward(&mut x)
        .unwrap();
    let entry = |row| {
        spikes
            .iter()
            .map(|&place| hadamard(row, place, length).re)
            .sum::<f64>()
    };
    assert!(x == Array1::from_shape_fn(length, entry));
}

#[test]
fn bad_input_is_a_typed_error() {
    let invalid = |result| matches!(result, Err(Error::InvalidParameter { .. }));
    assert!(invalid(Transform::<f64>::hadamard(12)) && invalid(Transform::hadamard(0)));
    assert!(invalid(Transform::cosine(0)));
    assert!(matches!(
        Transform::<f64>::sine(usize::MAX),
        Err(Error::TooLarge { .. })
    ));

    let transform = Transform::cosine(2).unwrap();
    assert!(matches!(
        transform.forward(&mut array![1.0]),
        Err(Error::ShapeMismatch { .. })
    ));
    let mut a = array![[1.0, 2.0], [f64::NAN, 3.0]];
    assert!(matches!(
        transform.forward_along(Axis(2), &mut a),
        Err(Error::InvalidParameter { .. })
    ));
    let refusal = transform.forward_along(Axis(1), &mut a);
    assert!(matches!(
        refusal,
        Err(Error::NonFinite {
            row: 1,
            column: 0,
            ..
        })
    ));
    assert_eq!(a.row(0), array![1.0, 2.0]);
    assert!(matches!(
        transform.forward(&mut array![f64::MAX, f64::MAX]),
        Err(Error::Overflow { .. })
    ));
    transform
        .forward_along(Axis(0), &mut Array2::zeros((2, 0)))
        .unwrap();
}
