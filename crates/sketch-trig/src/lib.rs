#![doc = include_str!("../README.md")]

mod family;
mod kernel;
mod real_input;
mod subsampled;
mod transform;

pub use family::{Srct, Srft, Srht, Srst};
pub use real_input::apply_to_real;
pub use transform::Transform;

pub use sketch_core::{
    Complex, Complex32, Complex64, Distribution, Error, Float, Operator, Real, Result, Scalar,
    Seed, Sketch, ndarray,
};

/// The other sketches, the adaptors, and what a new operator or family needs.
#[doc(no_inline)]
pub use sketch_core;
