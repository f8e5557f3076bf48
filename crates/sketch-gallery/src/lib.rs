#![doc = include_str!("../README.md")]

mod catalogue;
mod dense;
mod isometry;
mod laplacian;
mod least_squares;
mod low_rank_plus_diagonal;
pub mod papers;
mod sparse;
pub mod spectrum;

pub use catalogue::{Entry, Matrix, Sample, by_name, catalogue};
pub use dense::{coherent, gaussian, hermitian, multicollinear, orthonormal, with_spectrum};
pub use laplacian::{path_laplacian, poisson};
pub use least_squares::{LeastSquaresProblem, least_squares};
pub use low_rank_plus_diagonal::{
    Decay, LowRankPlusDiagonal, low_rank_plus_diagonal, ones_plus_identity,
};
pub use sketch_core::{Complex, Complex32, Complex64, Error, Result, Scalar, Seed};
pub use sketch_dense::to_column_major;
pub use sparse::{sparse_power_law, sparse_uniform};
pub use {ndarray, sprs};

/// The other sketches, the adaptors, and what a new operator or family needs.
#[doc(no_inline)]
pub use sketch_core;
