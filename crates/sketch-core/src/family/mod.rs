//! The catalogue of sketches.

mod composed;
mod explicit;
mod haar;
mod independent;
mod sampling;
mod sparse_columns;
mod sparse_iid;
mod sparse_sign;

pub use composed::Composed;
pub use explicit::Explicit;
pub(crate) use explicit::Stored;
pub use haar::Haar;
pub use independent::{Gaussian, Rademacher, Uniform, UnitPhase};
pub(crate) use independent::{Independent, fill_independent};
pub use sampling::RowSampling;
pub use sparse_iid::SparseIid;
pub(crate) use sparse_sign::SignPattern;
pub use sparse_sign::{CountSketch, SparseSign};
