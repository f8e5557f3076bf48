//! The transforms, and the conformance of every family of sketches.

mod catalogue;
mod subsampled;
mod transforms;
