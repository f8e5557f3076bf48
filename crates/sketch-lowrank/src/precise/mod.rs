//! Singular values that the working precision cannot resolve beside the largest.
//!
//! A table's columns can differ in size by more than a scalar type has digits, and its small values
//! are then still well defined. They are found by reading the entries again in double precision or,
//! where that is too little, in twice that.

mod bands;
mod compensated;
mod iteration;
mod jacobi;
mod matrix;
mod table;

pub(crate) use compensated::add_exactly;
pub(crate) use iteration::{Request, leading_triplets};
pub(crate) use table::Table;

/// `f64` or `Complex64`.
trait Double: sketch_core::Scalar<Real = f64> {}
impl<W: sketch_core::Scalar<Real = f64>> Double for W {}
