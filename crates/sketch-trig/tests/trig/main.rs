//! The transforms, and the conformance of every family of sketches.

mod catalogue;
mod draws;
mod products;
mod refusals;
mod subsampled;
mod transforms;
