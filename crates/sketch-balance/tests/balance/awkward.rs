//! Awkward input gets a right answer or a typed error.

use sketch_balance::ndarray::{Array2, ArrayView2, array, s};
use sketch_balance::{Error, FnOperator, Operator, Products, Seed, balance, preconditioner};
use sketch_dense::norm;
use sketch_gallery::gaussian;

use crate::condition;

fn errors(a: &dyn Operator<Elem = f64>) -> [Error; 2] {
    [balance(a).unwrap_err(), preconditioner(a).unwrap_err()]
}

#[test]
fn small_shapes_any_strides_and_extreme_scales_give_the_scaled_answer() {
    let mut rng = Seed::new(1).rng();
    for (rows, columns) in [(1, 1), (1, 5), (6, 1), (3, 3), (4, 9), (50, 4)] {
        let (a, rank) = (
            gaussian::<f64>(rows, columns, 1).unwrap(),
            rows.min(columns),
        );
        let plain = balance(&a).unwrap();
        for scale in [1.0, 1e150, 1e-150] {
            let mut padded = Array2::from_elem((2 * rows, 2 * columns), f64::NAN);
            let steps = [[-2, -1, 1, 2][rng.below(4)], [-2, -1, 1, 2][rng.below(4)]];
            let mut view = padded
                .slice_mut(s![..;steps[0], ..;steps[1]])
                .slice_move(s![..rows, ..columns]);
            view.assign(&(&a * scale));
            let scaled = balance(&view).unwrap().matrix() / scale;
            assert!(norm(&(scaled - plain.matrix())) < 1e-12 * norm(plain.matrix()));
            let inverse = preconditioner(&view).unwrap();
            assert!(
                inverse.rank() == rank
                    && condition(&view.dot(&inverse.to_dense_matrix().unwrap()), rank) < 4.0
            );
        }
    }
}

#[test]
fn broadcast_and_zero_matrices_have_their_ranks() {
    let row = array![1.0, 2.0, 3.0];
    let a = row.broadcast((40, 3)).unwrap();
    assert_eq!(
        (
            balance(&a).unwrap().rank(),
            preconditioner(&a).unwrap().rank()
        ),
        (1, 1)
    );
    let zero = preconditioner(&Array2::<f64>::zeros((6, 4))).unwrap();
    assert_eq!((zero.dimensions(), zero.condition()), ((4, 0), 1.0));
}

#[test]
fn bad_input_is_named() {
    for shape in [(0, 3), (3, 0)] {
        assert!(matches!(
            errors(&Array2::zeros(shape)),
            [Error::Empty { .. }, Error::Empty { .. }]
        ));
    }
    for bad in [f64::NAN, f64::NEG_INFINITY] {
        let mut a = gaussian::<f64>(30, 4, 1).unwrap();
        a[[17, 2]] = bad;
        assert!(errors(&a).iter().all(|error| matches!(
            error,
            Error::NonFinite {
                row: 17,
                column: 2,
                ..
            }
        )));
    }
    let failing = FnOperator::hermitian(5, |_: ArrayView2<f64>| Err::<Array2<f64>, _>("lost"));
    let misshapen = FnOperator::hermitian(5, |_: ArrayView2<f64>| Array2::zeros((2, 2)));
    let not_finite = FnOperator::hermitian(5, |x: ArrayView2<f64>| &x * f64::NAN);
    assert!(
        errors(&failing)
            .iter()
            .all(|error| matches!(error, Error::Operator(_)))
    );
    assert!(
        errors(&misshapen)
            .iter()
            .all(|error| matches!(error, Error::ShapeMismatch { .. }))
    );
    assert!(
        errors(&not_finite)
            .iter()
            .all(|error| matches!(error, Error::Overflow { .. }))
    );
}
