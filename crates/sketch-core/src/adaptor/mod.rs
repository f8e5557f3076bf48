//! Operators made from other operators, with nothing large copied.

mod adjoint;
mod centred;
mod counted;
mod mapped;
mod plus_diagonal;
mod scaled;
mod standardized;

pub use adjoint::Adjoint;
pub use centred::Centred;
pub use counted::Counted;
pub use mapped::Mapped;
pub use plus_diagonal::PlusDiagonal;
pub use scaled::Scaled;
pub use standardized::Standardized;

use crate::Error;

/// Entries of a dense block that are changed at a time, so that the copy stays in cache.
const BAND_ENTRIES: usize = 1 << 20;

pub(crate) fn mixed_blocks() -> Error {
    Error::unsupported("an operator's row blocks must all be of the kind that it declares")
}
