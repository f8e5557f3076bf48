//! Approximations built from a matrix's own columns and rows.

mod cur;
mod interpolative;
mod pivoting;
mod submatrix;

pub use cur::{Cur, CurFactors, cur};
pub use interpolative::{Interpolative, InterpolativeFactors, interpolative};
pub use submatrix::Submatrix;
