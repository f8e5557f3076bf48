//! The truncated singular value decomposition.

mod builder;
mod exact;
mod pilot;
mod projection;
mod refinement;
mod result;
mod search;
mod subspace;

pub(crate) use builder::Goal;
pub use builder::{Method, Svd, svd};
pub(crate) use projection::project;
pub use result::TruncatedSvd;
pub(crate) use result::{Outcome, smallest_rank};
