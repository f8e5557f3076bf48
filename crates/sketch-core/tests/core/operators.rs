use sketch_core::ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, array, s};
use sketch_core::sprs::CsMatI;
use sketch_core::*;
use sketch_dense::{norm, to_adjoint};

use crate::{assert_close, random, to_csr};

type C = Complex64;

/// Every checked product of `a` against the same product of `dense`.
pub(crate) fn assert_acts_like(a: &dyn Operator<Elem = C>, dense: &Array2<C>) {
    let (rows, columns) = dense.dim();
    assert_eq!(a.dimensions(), (rows, columns));
    assert_close(&a.to_dense_matrix().unwrap(), dense);
    for width in [0, 1, 3] {
        let (x, b) = (
            random::<C>(columns, width),
            random::<C>(rows, width) + C::ONE,
        );
        let (image, adjoint) = (dense.dot(&x), to_adjoint(dense));
        assert_close(&a.times(&x).unwrap(), &image);
        assert_close(&a.adjoint_times(&b).unwrap(), &adjoint.dot(&b));
        assert_close(&a.normal_times(&x).unwrap(), &adjoint.dot(&image));
        assert_close(&a.times_and_back(&x).unwrap().0, &image);
        let (residual, gradient) = a.residual_gradient(&x, &b).unwrap();
        assert_close(&residual, &(&b - &image));
        assert_close(&gradient, &adjoint.dot(&(&b - &image)));
    }
    for (found, column) in a.column_norms().unwrap().iter().zip(dense.columns()) {
        assert!((found - norm(&column)).abs() <= 1e-14 * norm(dense));
    }
    if !dense.is_empty() {
        let left = SparseSign::new().draw(5, rows, Seed::new(1)).unwrap();
        assert_close(
            &left.apply(a).unwrap(),
            &left.to_dense().unwrap().dot(dense),
        );
        let right = Gaussian::new().draw(5, columns, Seed::new(1)).unwrap();
        assert_close(
            &right.apply_right(a).unwrap(),
            &dense.dot(&to_adjoint(&right.to_dense().unwrap())),
        );
    }
}

/// Shows the first `shown` rows of a matrix, four at a time, as a file would.
pub(crate) struct InBlocks {
    pub(crate) matrix: Array2<C>,
    pub(crate) shown: usize,
}

impl Operator for InBlocks {
    type Elem = C;

    fn dimensions(&self) -> (usize, usize) {
        self.matrix.dim()
    }
    fn apply_into(&self, x: ArrayView2<C>, out: ArrayViewMut2<C>) -> Result<()> {
        row_blocks::apply_into(self, x, out)
    }
    fn apply_adjoint_into(&self, y: ArrayView2<C>, out: ArrayViewMut2<C>) -> Result<()> {
        row_blocks::apply_adjoint_into(self, y, out)
    }
    fn kind(&self) -> Kind {
        Kind::Dense
    }
    fn is_streamed(&self) -> bool {
        true
    }
    fn for_each_row_block(&self, visit: &mut BlockVisitor<C>) -> Result<()> {
        let shown = self.matrix.slice(s![..self.shown, ..]);
        let mut blocks = shown.axis_chunks_iter(Axis(0), 4).enumerate();
        blocks.try_for_each(|(index, block)| visit(4 * index, Storage::Dense(block)))
    }
}

#[test]
fn every_form_of_a_matrix_gives_the_same_products() {
    for (rows, columns) in [(0, 3), (3, 0), (1, 1), (1, 6), (6, 1), (23, 9), (9, 41)] {
        let dense = random::<C>(rows, columns);
        let (csr, adjoint) = (to_csr(&dense), to_adjoint(&dense));
        assert_acts_like(&dense, &dense);
        assert_acts_like(&csr, &dense);
        assert_acts_like(&csr.to_csc(), &dense);
        assert_acts_like(
            &FnOperator::new(dense.dim(), |x| dense.dot(&x), |y| adjoint.dot(&y)),
            &dense,
        );
        assert_acts_like(
            &InBlocks {
                matrix: dense.clone(),
                shown: rows,
            },
            &dense,
        );
        let reversed = dense.slice(s![..;-1, ..;-1]);
        assert_acts_like(&reversed, &reversed.to_owned());
    }
    let row = random::<C>(1, 5);
    let repeated = row.broadcast((7, 5)).unwrap();
    assert_acts_like(&repeated, &repeated.to_owned());
}

#[test]
fn sparse_matrices_of_any_index_type_and_their_slices_are_operators() {
    let dense = random::<C>(12, 7);
    let csr = to_csr(&dense);
    let short: CsMatI<C, u16, i64> = csr.to_other_types();
    let signed: CsMatI<C, i32> = csr.to_other_types();
    assert_acts_like(&short, &dense);
    assert_acts_like(&signed, &dense);
    assert_acts_like(
        &csr.slice_outer(3..9),
        &dense.slice(s![3..9, ..]).to_owned(),
    );
}

#[test]
fn a_bad_entry_is_named_even_when_it_is_multiplied_by_zero() {
    for bad in [f64::NAN, f64::INFINITY] {
        let mut dense = random::<f64>(40, 6);
        dense[[31, 4]] = bad;
        let forms: [&dyn Operator<Elem = f64>; 2] = [&dense, &to_csr(&dense).to_csc()];
        for a in forms {
            let errors = [
                a.times(&Array1::zeros(6)).unwrap_err(),
                a.adjoint_times(&Array2::zeros((40, 3))).unwrap_err(),
                a.normal_times(&Array1::ones(6)).unwrap_err(),
                a.frobenius_norm().unwrap_err(),
                a.to_dense_matrix().unwrap_err(),
            ];
            for error in errors {
                assert!(
                    matches!(
                        error,
                        Error::NonFinite {
                            row: 31,
                            column: 4,
                            ..
                        }
                    ),
                    "{error}"
                );
            }
        }
    }
}

#[test]
fn norms_are_right_at_extreme_scales() {
    for scale in [1e-200, 1e200] {
        let dense = array![[3.0, 0.0], [0.0, 4.0]] * scale;
        assert!((dense.frobenius_norm().unwrap() / scale - 5.0).abs() < 1e-14);
        assert!((to_csr(&dense).frobenius_norm().unwrap() / scale - 5.0).abs() < 1e-14);
    }
}

#[test]
fn faulty_operators_give_typed_errors() {
    let x = Array1::<f64>::ones(3);
    let short = FnOperator::hermitian(3, |_| Array2::zeros((2, 1)));
    assert!(matches!(
        short.times(&x),
        Err(Error::ShapeMismatch {
            expected: 3,
            found: 2,
            ..
        })
    ));
    let failing = FnOperator::hermitian(3, |_| Err::<Array2<f64>, _>("the disk is gone"));
    assert_eq!(
        failing.times(&x).unwrap_err().to_string(),
        "the disk is gone"
    );
    let spoilt = FnOperator::forward_only((3, 3), |x: ArrayView2<f64>| &x * f64::NAN);
    assert!(matches!(spoilt.times(&x), Err(Error::Overflow { .. })));
    assert!(matches!(spoilt.adjoint_times(&x), Err(Error::NoAdjoint)));
    let cut_short = InBlocks {
        matrix: random(10, 2),
        shown: 8,
    };
    assert!(matches!(
        cut_short.frobenius_norm(),
        Err(Error::ShapeMismatch {
            expected: 10,
            found: 8,
            ..
        })
    ));
    let huge = FnOperator::hermitian(usize::MAX / 2, |x: ArrayView2<f64>| x.to_owned());
    assert!(matches!(
        huge.to_dense_matrix(),
        Err(Error::TooLarge { .. })
    ));
}

#[test]
fn the_adjoint_check_tells_a_transpose_from_an_adjoint() {
    let dense = random::<C>(8, 5);
    assert!(check_adjoint(&dense).unwrap() < 1e-14);
    let transposed = FnOperator::new((8, 5), |x| dense.dot(&x), |y| dense.t().dot(&y));
    assert!(matches!(
        check_adjoint(&transposed),
        Err(Error::WrongAdjoint { .. })
    ));
}
