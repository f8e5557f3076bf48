#![doc = include_str!("../README.md")]

mod distributed;
mod group;
#[cfg(feature = "mpi")]
mod over_mpi;
mod over_threads;
mod transport;

pub use distributed::Distributed;
pub use group::Group;

#[cfg(feature = "mpi")]
pub use mpi;
pub use sketch_core::{
    Columns, Complex, Complex32, Complex64, CountSketch, Distribution, Error, Gaussian, Operator,
    Products, Result, Scalar, Seed, Sketch, SparseSign, ndarray, sprs,
};

/// The other sketches, the adaptors, and what a new operator or family needs.
#[doc(no_inline)]
pub use sketch_core;
