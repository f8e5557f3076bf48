#![doc = include_str!("../README.md")]

mod balance;
mod balanced_map;
mod calibration;
mod null_space;
mod power_steps;
mod precondition;
mod preconditioner;
mod rank;
mod report;
mod weights;

pub use balance::{Balance, Balanced, balance};
#[doc(hidden)]
pub use power_steps::TriangleNorms;
pub use precondition::{Precondition, preconditioner};
pub use preconditioner::Preconditioner;
pub use report::{Guarantee, Report};
// For `sketch-lsq`, and no part of the promised API.
#[doc(hidden)]
pub use {calibration::calibration, null_space::NullSpace, rank::Revealed};

pub use sketch_core::{
    Complex, Complex32, Complex64, CountSketch, Distribution, Error, Float, FnOperator, Gaussian,
    Observer, Operator, Products, Progress, Real, Result, Scalar, Seed, Sketch, SparseSign,
    ndarray, sprs, with_observer,
};

/// The other sketches, the adaptors, and what a new operator or family needs.
#[doc(no_inline)]
pub use sketch_core;
