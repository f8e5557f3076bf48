#![doc = include_str!("../README.md")]

mod baseline;
mod decomposition;
mod definiteness;
mod driver;
mod energy;
mod estimator;
mod hermitian;
mod instances;
mod leave_one_out;
mod measure;
mod off_diagonal;
mod options;
mod proximal;
mod recovery;
mod reweighting;
mod truncation;
mod warnings;
mod whitening;
mod woodbury;

pub use decomposition::Decomposition;
pub use energy::residual_energy;
pub use estimator::{DiagonalEstimate, Estimator, Scheme, TraceEstimate, diagonal, trace};
pub use options::{Lord, Method, decompose};
pub use proximal::{Loss, Proximal, Start};

pub use sketch_core::{
    Columns, Complex, Complex32, Complex64, Concern, Error, Float, FnOperator, Observer, Operator,
    Products, Progress, Real, Result, Scalar, Seed, Warning, ndarray, sprs, with_observer,
};
pub use sketch_lowrank::{LowRank, Recovery};

/// The other sketches, the adaptors, and what a new operator or family needs.
#[doc(no_inline)]
pub use sketch_core;
