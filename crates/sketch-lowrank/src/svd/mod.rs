//! The truncated singular value decomposition.

mod builder;
mod exact;
mod pilot;
mod projection;
pub(crate) mod refinement;
mod result;
mod search;
mod subspace;
mod verdict;

pub(crate) use builder::Goal;
pub use builder::{Method, Svd, svd};
pub(crate) use projection::project;
pub(crate) use result::Outcome;
pub use result::TruncatedSvd;
use result::{is_down_to_rounding, smallest_rank};
