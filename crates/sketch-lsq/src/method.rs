//! The ways to solve a problem.

use std::fmt;

/// How [`LeastSquares`](crate::LeastSquares) solves a problem of m rows and n columns.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// The quicker of `Precondition` and `Direct`, by a cost model; `Precondition` if a sketch or
    /// size is given; `Iterative` for a sparse or matrix-free problem whose factor would not fit.
    #[default]
    Auto,
    /// Sketch-and-precondition with refinement: full accuracy in 10 to 30 passes.
    Precondition,
    /// Solves the sketched problem alone: a residual near the optimum, from one pass.
    SketchAndSolve,
    /// Householder QR, one band of rows at a time: full accuracy in `2mn²` operations.
    Direct,
    /// LSMR, with no factor. Its passes grow with the condition number.
    Iterative,
}

/// Shows `auto`, `precondition`, `solve`, `direct` or `iterative`.
impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Auto => "auto",
            Self::Precondition => "precondition",
            Self::SketchAndSolve => "solve",
            Self::Direct => "direct",
            Self::Iterative => "iterative",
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
