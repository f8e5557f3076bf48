//! An SVD from linear sketches that see each entry once.

mod plan;
pub mod recover;
mod sketch;

pub use plan::{OnePass, Recovery};
pub use sketch::OnePassSketch;
