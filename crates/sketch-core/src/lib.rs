#![doc = include_str!("../README.md")]

mod accumulator;
mod adaptor;
mod checksum;
mod columns;
mod error;
mod family;
mod kernel;
mod leverage;
pub mod memory;
mod moments;
mod observer;
mod operator;
mod orthonormal;
mod seed;
mod share;
mod sketch;
mod warning;

pub use accumulator::Accumulator;
pub use adaptor::{Adjoint, Centred, Counted, PlusDiagonal, Scaled};
pub use columns::Columns;
pub use error::{Error, Result, require};
pub use family::{
    Composed, CountSketch, Explicit, Gaussian, Haar, Rademacher, RowSampling, SparseIid,
    SparseSign, Uniform, UnitPhase,
};
pub use leverage::{Leverage, leverage_scores};
pub use observer::{Monitor, Observer, Progress, with_observer};
pub use operator::{
    BlockVisitor, FnOperator, Kind, Operator, Outcome, Products, SparseIndex, SparseView, Storage,
    check_adjoint, row_blocks,
};
pub use orthonormal::orthonormalize;
pub use seed::{Seed, SeededRng};
pub use share::{Reducer, RowShare};
#[doc(hidden)]
pub use sketch::checked_draw;
pub use sketch::{Distribution, Sketch, SketchInput, SketchMap};
pub use warning::{Concern, Warning};
#[doc(hidden)]
pub use {
    adaptor::Mapped, adaptor::Standardized, checksum::Checksum, kernel::ByRows, kernel::SparseGram,
    moments::Moments,
};

#[doc(hidden)]
pub use sketch_dense::check_instruction_set;
pub use sketch_dense::{Complex, Complex32, Complex64, Error as DenseError, Float, Real, Scalar};
pub use {ndarray, rand, sprs};
