#![doc = include_str!("../README.md")]

mod backward_error;
mod cgnr;
mod check;
mod cholesky;
mod coefficient_error;
mod conjugate_gradients;
mod descent;
mod design;
mod driver;
mod exact_factor;
mod factor;
mod fit;
mod inference;
mod instances;
mod iterative;
mod krylov;
mod least_squares;
mod linear_model;
mod lp;
mod method;
mod mixed;
mod one_pass;
mod plan;
mod prepared;
mod r_squared;
mod redraw;
mod refinement;
mod ridge;
mod ridge_path;
mod shortest;
mod sketch_solve;
mod tall;
mod targets;
mod tsqr;
mod warnings;
mod wide;

pub use descent::{Descent, GradientDescent};
pub use fit::Fit;
pub use inference::{Inference, StandardErrors};
pub use krylov::{Iterated, Krylov, Stop, lsmr, lsqr};
pub use least_squares::{LeastSquares, lstsq};
pub use linear_model::LinearModel;
pub use lp::lewis_weights;
pub use method::{Method, Sampling};
pub use one_pass::OnePassSketch;
pub use prepared::Prepared;
pub use ridge_path::{CrossValidation, RidgePath, RidgeSearch};

pub use sketch_balance::{Precondition, Preconditioner, preconditioner};
pub use sketch_core::{
    Columns, Complex, Complex32, Complex64, Concern, CountSketch, Distribution, Error, Float,
    FnOperator, Gaussian, Observer, Operator, Products, Progress, Real, Result, RowSampling,
    Scalar, Seed, Sketch, SparseSign, Warning, ndarray, sprs, with_observer,
};

/// The other sketches, the adaptors, and what a new operator or family needs.
#[doc(no_inline)]
pub use sketch_core;
