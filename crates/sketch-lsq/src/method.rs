//! The ways to solve a problem.

use std::fmt;

/// How [`LeastSquares`](crate::LeastSquares) solves a problem of m rows and n columns.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// The quickest way to the accuracy of QR, by a cost model. It tries iteration and `Cholesky`
    /// where they cost less, and goes on to `Precondition` or `Direct` if the matrix proves too ill
    /// conditioned; to `Iterative` if no factor would fit. With a sketch or size it is `Precondition`.
    #[default]
    Auto,
    /// Sketch-and-precondition with refinement: full accuracy in 10 to 30 passes.
    Precondition,
    /// Solves the sketched problem alone: a residual near the optimum, from one pass.
    SketchAndSolve,
    /// Householder QR, one band of rows at a time: full accuracy in `2mn²` operations.
    Direct,
    /// An iteration with no dense factor: LSMR, when you ask for it. Its passes grow with the
    /// condition number.
    Iterative,
    /// Refinement with the Cholesky factor of `A*A`: full accuracy in `mn²` operations and 3 to 5
    /// passes. A matrix that is wide, matrix-free or too ill conditioned for it gets another method.
    Cholesky,
}

/// Shows `auto`, `precondition`, `solve`, `direct`, `iterative` or `cholesky`.
impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Auto => "auto",
            Self::Precondition => "precondition",
            Self::SketchAndSolve => "solve",
            Self::Direct => "direct",
            Self::Iterative => "iterative",
            Self::Cholesky => "cholesky",
        })
    }
}

/// How sketch-and-solve picks rows when the norm is not 2.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Sampling {
    /// By [`lewis_weights`](crate::lewis_weights), which finds rows that alone carry a direction.
    /// It needs all of the rows in one process.
    #[default]
    Lewis,
    /// Uniformly and independently, scaled so that `E‖Sx‖ₚᵖ = ‖x‖ₚᵖ` (Townsend and Wang, "Oblivious
    /// Subspace Injection Is Not Enough for Relative Error", section 5).
    Uniform,
}
