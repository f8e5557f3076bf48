//! The matrices and lists that the tests share.

use ndarray::Array2;
use sketch_dense::{adjoint, product};
use sketch_gallery::gaussian;
use sketch_lord::{Method, Scalar, Scheme};

pub(crate) const METHODS: [Method; 7] = [
    Method::Adaptive,
    Method::OnePass,
    Method::Proximal,
    Method::LowRankOnly,
    Method::DiagonalOnly,
    Method::LowRankThenDiagonal,
    Method::DiagonalThenLowRank,
];
pub(crate) const LOG_DET: [Method; 2] = [Method::Adaptive, Method::OnePass];
pub(crate) const SCHEMES: [Scheme; 3] =
    [Scheme::Hutchinson, Scheme::Deflated, Scheme::Exchangeable];

/// Calls a generic function with each scalar type.
macro_rules! in_all_types {
    ($check:ident) => {
        $check::<f64>();
        $check::<f32>();
        $check::<sketch_lord::Complex64>();
        $check::<sketch_lord::Complex32>();
    };
}
pub(crate) use in_all_types;

pub(crate) fn random<T: Scalar>(rows: usize, columns: usize, seed: u64) -> Array2<T> {
    gaussian(rows, columns, seed).unwrap()
}

/// A matrix of this rank, plus a diagonal whose entries are about as large as its rows.
pub(crate) fn planted<T: Scalar>(
    (rows, columns): (usize, usize),
    rank: usize,
    seed: u64,
) -> Array2<T> {
    let mut a = product(
        &random::<T>(rows, rank, seed),
        &random(rank, columns, seed + 1000),
    );
    let weight = T::from_f64(((rank * columns) as f64).sqrt());
    a.diag_mut()
        .scaled_add(weight, &random(rows.min(columns), 1, seed + 2000).column(0));
    a
}

pub(crate) fn hermitian_part<T: Scalar>(a: &Array2<T>) -> Array2<T> {
    product(adjoint(a), &Array2::eye(a.nrows())) + a
}

pub(crate) fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
