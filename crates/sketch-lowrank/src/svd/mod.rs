//! The truncated singular value decomposition.

mod builder;
mod driver;
mod exact;
mod pilot;
mod plan;
mod projection;
pub(crate) mod refinement;
mod result;
mod search;
mod shortcuts;
mod subspace;
mod verdict;

pub(crate) use builder::{Demands, Goal};
pub use builder::{Method, Svd, svd};
pub(crate) use driver::Driver;
pub(crate) use projection::project;
pub(crate) use result::Outcome;
pub use result::TruncatedSvd;
use result::{is_down_to_rounding, smallest_rank};
