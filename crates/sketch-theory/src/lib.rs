#![doc = include_str!("../README.md")]

pub mod closed_form;
mod counterexample;
mod diagnostics;
mod estimate;
mod guarantee;
mod range;
mod rsvd;
pub mod size;
mod subspace;

pub use counterexample::Counterexample;
pub use diagnostics::{Diagnostics, EmbeddingTrials};
pub use estimate::Estimate;
pub use guarantee::{Guarantee, Ose, Osi, OsiP, augmented_bound, lp_bound};
pub use ndarray;
pub use rsvd::{Plan, Planner, Prediction, Spectrum};
pub use sketch_core::{
    Columns, Complex, Complex32, Complex64, CountSketch, Distribution, Error, Explicit, Gaussian,
    Haar, Observer, Operator, Progress, Rademacher, Result, RowSampling, Scalar, Seed, Sketch,
    SparseIid, SparseSign, Uniform, UnitPhase, with_observer,
};
pub use subspace::{Quality, Subspace, coherence, distortion};

/// The other sketches, the adaptors, and what a new operator or family needs.
#[doc(no_inline)]
pub use sketch_core;
