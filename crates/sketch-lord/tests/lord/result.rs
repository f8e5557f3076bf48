//! A decomposition as an operator, against its dense matrix.

use ndarray::{Array1, Array2, array, s};
use sketch_dense::{norm, product, singular_values};
use sketch_lord::{
    Complex64, Decomposition, Error, LowRank, Products, Real, Scalar, decompose, residual_energy,
};

use crate::fixtures::{in_all_types, planted, random};

fn assemble<T: Scalar>(u: Array2<T>, vh: Array2<T>, d: Array1<T>, scale: f64) -> Decomposition<T> {
    let values = Array1::from_elem(u.ncols(), T::Real::from_f64(scale));
    Decomposition::from_parts(LowRank::new(u, values, vh).unwrap(), d * T::from_f64(scale)).unwrap()
}

#[test]
fn products_and_the_diagonal_are_those_of_the_dense_matrix() {
    let (u, vh, d) = (
        random::<Complex64>(9, 2, 1),
        random(2, 6, 2),
        random(6, 1, 3).column(0).to_owned(),
    );
    let mut dense = product(&u, &vh);
    dense.diag_mut().scaled_add(Complex64::ONE, &d);
    let parts = assemble(u, vh, d, 1.0);
    assert!(residual_energy(&dense, &parts).unwrap() < 1e-30);
    assert!(norm(&(parts.diagonal() - dense.diag())) < 1e-14);
    let y = random(9, 3, 4);
    assert!(norm(&(parts.adjoint_times(&y).unwrap() - dense.adjoint_times(&y).unwrap())) < 1e-13);
    assert!(matches!(parts.solve(&y), Err(Error::ShapeMismatch { .. })));
    assert!(matches!(parts.log_det(), Err(Error::ShapeMismatch { .. })));
}

#[test]
fn solves_are_backward_stable_even_with_zeros_on_the_diagonal() {
    fn check<T: Scalar>() {
        let extreme = if T::EPSILON < 1e-10 { 1e150 } else { 1e15 };
        for (order, rank, small, scale) in [
            (40, 4, 1.0, 1.0),
            (40, 4, 0.0, extreme),
            (40, 4, 1e-9, 1.0 / extreme),
            (3, 3, 0.0, 1.0),
            (5, 0, 1.0, 1.0),
        ] {
            let mut d = random::<T>(order, 1, 3).column(0).to_owned();
            d.slice_mut(s![..3])
                .mapv_inplace(|entry| entry * T::from_f64(small));
            let (u, vh) = (random::<T>(order, 4, 1), random::<T>(4, order, 2));
            let parts = assemble(
                u.slice(s![.., ..rank]).to_owned(),
                vh.slice(s![..rank, ..]).to_owned(),
                d,
                scale,
            );
            let (dense, b) = (parts.to_dense_matrix().unwrap(), random::<T>(order, 2, 4));
            let x = parts.solve(&b).unwrap();
            assert!(norm(&(product(&dense, &x) - &b)) < 8.0 * T::EPSILON * norm(&dense) * norm(&x));
            let expected: f64 = singular_values(&dense)
                .unwrap()
                .iter()
                .map(|value| value.as_f64().ln())
                .sum();
            assert!(
                (parts.log_det().unwrap().1 - expected).abs()
                    < T::EPSILON * (1e4 + 16.0 * expected.abs()),
                "{}",
                T::NAME
            );
            assert_eq!(
                parts.solve(&Array1::zeros(order)).unwrap(),
                Array1::zeros(order)
            );
        }
    }
    in_all_types!(check);
}

#[test]
fn the_sign_of_the_determinant_is_right() {
    for seed in 0..20 {
        let d = random::<Complex64>(2, 1, seed + 100).column(0).to_owned();
        let parts = assemble(random(2, 3, seed), random(3, 2, seed + 50), d, 1.0);
        let a = parts.to_dense_matrix().unwrap();
        let (sign, logarithm) = parts.log_det().unwrap();
        assert!(
            (sign * logarithm.exp() / (a[[0, 0]] * a[[1, 1]] - a[[0, 1]] * a[[1, 0]]) - 1.0).norm()
                < 1e-12
        );
    }
    let exchange = assemble(
        Array2::eye(2),
        array![[0.0, 1.0], [1.0, 0.0]],
        array![0.0, 0.0],
        1.0,
    );
    assert_eq!(exchange.log_det().unwrap().0, -1.0);
}

#[test]
fn a_singular_matrix_is_an_error() {
    let v = random::<f64>(30, 1, 1);
    let v = &v / norm(&v);
    let projector = assemble(-&v, v.t().to_owned(), Array1::ones(30), 1.0);
    let recovered = decompose(&product(&v, v.t()), 12).unwrap();
    let zeros = decompose(&Array2::zeros((30, 30)), 12).unwrap();
    for parts in [projector, recovered, zeros] {
        assert!(matches!(
            parts.solve(&Array1::ones(30)),
            Err(Error::Singular { .. })
        ));
        assert!(matches!(parts.log_det(), Err(Error::Singular { .. })));
    }
}

#[test]
fn truncation_adds_what_it_drops_to_the_error() {
    let a = planted::<f64>((120, 120), 5, 1);
    let parts = decompose(&a, 30).unwrap();
    assert!(parts.clone().truncate(5).unwrap().relative_error() < 1e-12);
    let cut = parts.clone().truncate(2).unwrap();
    let ratio = cut.relative_error() / residual_energy(&a, &cut).unwrap().sqrt();
    assert!(cut.rank() == 2 && (0.8..1.25).contains(&ratio), "{ratio}");
    for rank in [0, 16] {
        assert!(matches!(
            parts.clone().truncate(rank),
            Err(Error::InvalidParameter { .. })
        ));
    }
}
