//! The `sketch` program, run as a user runs it, against answers found some other way.

mod data;
mod files;
mod lord;
mod low_rank;
mod lstsq;
#[cfg(all(feature = "mpi", target_os = "linux"))]
mod mpi;
mod output;
mod released;
mod sandbox;
mod sketches;
mod streaming;
mod usage;
