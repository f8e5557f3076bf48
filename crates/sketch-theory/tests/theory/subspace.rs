use sketch_core::{FnOperator, Products};
use sketch_dense::{
    adjoint, cholesky, gram, hermitian_eigen, norm, product, solve, solve_upper_from_right,
};
use sketch_gallery::{coherent, gaussian, sparse_uniform};
use sketch_theory::ndarray::{Array1, Array2, array, s};
use sketch_theory::*;

use crate::assert_relative;

fn normal_equations<T: Scalar>(a: &Array2<T>, b: &Array2<T>) -> Array2<T> {
    solve(&gram(a), &product(adjoint(a), b)).unwrap()
}

fn agrees_with_the_definitions<T: Scalar>() {
    let (a, b) = (
        gaussian::<T>(60, 4, 1).unwrap(),
        gaussian::<T>(60, 2, 2).unwrap(),
    );
    let sketch: Sketch<T> = Gaussian::new().draw(15, 60, Seed::new(3)).unwrap();
    let quality = Subspace::new(&a)
        .unwrap()
        .with_rhs(&b)
        .unwrap()
        .measure(&sketch)
        .unwrap();

    let mut whitened = sketch.apply(&a).unwrap();
    solve_upper_from_right(&cholesky(&gram(&a)).unwrap(), &mut whitened);
    let (defects, _) = hermitian_eigen(&(gram(&whitened) - Array2::<T>::eye(4))).unwrap();
    let largest = defects.fold(0.0, |largest, value| {
        value.convert::<f64>().abs().max(largest)
    });
    assert_relative(quality.distortion(), largest, 1e3 * T::EPSILON);

    let residual = |x: Array2<T>| norm(&(&b - product(&a, &x)));
    let sketched = normal_equations(&sketch.apply(&a).unwrap(), &sketch.apply(&b).unwrap());
    let excess = residual(sketched) / residual(normal_equations(&a, &b)) - 1.0;
    assert_relative(quality.excess_residual().unwrap(), excess, 1e3 * T::EPSILON);
}

#[test]
fn distortion_and_excess_agree_with_the_definitions() {
    agrees_with_the_definitions::<f32>();
    agrees_with_the_definitions::<f64>();
    agrees_with_the_definitions::<Complex32>();
    agrees_with_the_definitions::<Complex64>();
}

#[test]
fn only_the_range_matters() {
    let sparse = sparse_uniform::<f64>(80, 4, 160, 1).unwrap();
    let dense = sparse.to_dense();
    let sketch = SparseSign::new().draw(30, 80, Seed::new(1)).unwrap();
    let free = FnOperator::forward_only((80, 4), |x| dense.dot(&x));
    let repeated = ndarray::concatenate![ndarray::Axis(1), dense, dense, Array2::zeros((80, 1))];
    let others = [
        distortion(&sketch, &sparse),
        distortion(&sketch, &free),
        distortion(&sketch, &dense.slice(s![.., ..;-1])),
        distortion(&sketch, &(&dense * &array![1e150, 1.0, 1e-150, -3.0])),
        distortion(&sketch, &repeated),
    ];
    for other in others {
        assert_relative(other.unwrap(), distortion(&sketch, &dense).unwrap(), 1e-12);
    }
}

#[test]
fn lost_rank_and_consistent_systems_are_reported() {
    let a = coherent::<f64>(3, 2).unwrap();
    let measure = |b: Array1<f64>, sketch: Array2<f64>| {
        let subspace = Subspace::new(&a).unwrap().with_rhs(&b).unwrap();
        subspace
            .measure(&Sketch::from_matrix(sketch).unwrap())
            .unwrap()
    };
    let blind = measure(array![5.0, 4.0, 3.0], array![[1.0, 0.0, 0.0]]);
    assert_eq!((blind.lost_rank(), blind.distortion()), (1, 1.0));
    assert_relative(blind.excess_residual().unwrap(), 5.0 / 3.0 - 1.0, 1e-14);
    assert_eq!(
        measure(array![1.0, 2.0, 0.0], Array2::zeros((2, 3))).excess_residual(),
        Some(f64::INFINITY)
    );
    assert_eq!(
        measure(array![1.0, 2.0, 0.0], gaussian(2, 3, 1).unwrap()).excess_residual(),
        Some(0.0)
    );
    assert_eq!(
        measure(Array1::zeros(3), Array2::eye(3)).excess_residual(),
        Some(0.0)
    );
}

#[test]
fn coherence_spans_its_range() {
    assert_relative(
        coherence(&coherent::<f64>(60, 4).unwrap()).unwrap(),
        15.0,
        1e-14,
    );
    assert_relative(
        coherence(&array![2.0, 2.0].broadcast((50, 2)).unwrap()).unwrap(),
        1.0,
        1e-13,
    );
    assert_relative(coherence(&array![[1.0, 2.0, 3.0]]).unwrap(), 1.0, 1e-14);
}

#[test]
fn bad_input_is_an_error() {
    assert!(matches!(
        Subspace::new(&Array2::<f64>::zeros((0, 2))),
        Err(Error::Empty { .. })
    ));
    assert!(matches!(
        Subspace::new(&Array2::<f64>::zeros((3, 2))),
        Err(Error::InvalidInput { .. })
    ));
    assert!(matches!(
        Subspace::new(&array![[1.0], [f64::NAN]]),
        Err(Error::NonFinite { row: 1, .. })
    ));
    assert!(
        Subspace::new(&FnOperator::forward_only((5, 2), |_| Array2::<f64>::ones(
            (1, 1)
        )))
        .is_err()
    );
    let line = Subspace::new(&array![[1.0], [2.0]]).unwrap();
    assert_relative(line.basis().frobenius_norm().unwrap(), 1.0, 1e-15);
    assert!(line.clone().with_rhs(&array![1.0]).is_err());
    assert!(line.clone().with_rhs(&array![1.0, f64::INFINITY]).is_err());
    assert!(
        line.measure(&Gaussian::new().draw(2, 3, Seed::new(0)).unwrap())
            .is_err()
    );
}
