//! The `sketch` program, run as a user runs it, against answers found some other way.

mod data;
mod files;
mod formats;
mod inputs_kept;
#[cfg(target_os = "linux")]
mod limits;
mod lord;
mod low_rank;
mod lstsq;
mod models;
#[cfg(all(feature = "mpi", target_os = "linux"))]
mod mpi;
mod output;
mod released;
mod released_models;
mod sandbox;
mod sketches;
mod statistics;
mod streaming;
mod usage;
#[cfg(unix)]
mod walk_through;
