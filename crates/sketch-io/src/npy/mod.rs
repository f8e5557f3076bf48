//! NumPy's `.npy` format.

mod dtype;
mod header;
mod read;
mod write;

pub(crate) use dtype::{Class, Dtype};
pub(crate) use header::{Header, MAGIC};
pub(crate) use read::{Forward, NpyFile, read_dense, read_rows};
pub(crate) use write::{descriptor, write_array, write_entries, write_header, write_operator};
