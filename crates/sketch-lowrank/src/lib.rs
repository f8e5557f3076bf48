#![doc = include_str!("../README.md")]

mod eigen;
mod engine;
mod factors;
mod filter;
mod instances;
mod nystrom;
mod one_pass;
mod pca;
mod precise;
mod range_finder;
mod settings;
mod skeleton;
mod svd;

pub use eigen::{Eigh, TruncatedEigen, eigh};
pub use factors::LowRank;
pub use filter::Filter;
pub use nystrom::{Nystrom, nystrom};
pub use one_pass::{OnePass, OnePassSketch, Recovery, recover};
pub use pca::{ColumnScales, ExplainedVariance, Pca, PcaModel, PrincipalComponents, pca};
pub use range_finder::{Qb, RangeFinder, qb};
pub use skeleton::{
    Cur, CurFactors, Interpolative, InterpolativeFactors, Submatrix, cur, interpolative,
};
pub use svd::{Method, Svd, TruncatedSvd, svd};

pub use sketch_core::{
    Complex, Complex32, Complex64, Concern, CountSketch, Distribution, Error, Float, FnOperator,
    Gaussian, Observer, Operator, Products, Progress, Rademacher, Real, Result, Scalar, Seed,
    SparseSign, Warning, with_observer,
};
pub use {ndarray, sketch_core, sprs};
