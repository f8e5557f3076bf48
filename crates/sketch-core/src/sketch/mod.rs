//! Distributions, and the sketches drawn from them.

mod distribution;
mod drawn;
mod input;
mod map;
mod sides;

pub(crate) use distribution::require_size;
pub use distribution::{Distribution, checked_draw};
pub use drawn::Sketch;
pub use input::SketchInput;
pub use map::SketchMap;
pub(crate) use map::{add_sparse_columns_times, sparse_adjoint_into};
