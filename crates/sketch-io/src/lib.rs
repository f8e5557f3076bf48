#![doc = include_str!("../README.md")]

mod captions;
mod error;
mod folder;
mod format;
mod frame;
mod input;
mod instances;
mod libsvm;
mod limits;
mod loaded;
mod market;
mod matrix;
mod model;
mod note;
mod npy;
mod npz;
mod outline;
mod output;
#[cfg(feature = "parquet")]
mod parquet;
#[cfg(not(feature = "parquet"))]
#[path = "parquet/absent.rs"]
mod parquet;
mod picker;
mod reader;
mod scalar_type;
mod schema;
mod selection;
mod source;
mod stamp;
mod streamed;
mod table;
mod text;
mod transposed;
mod triplets;

pub use error::{Error, ErrorKind, Result};
pub use format::Format;
pub use frame::{RowBlock, RowBlocks, StreamedTable};
pub use input::Input;
pub use limits::available_memory;
pub use loaded::Loaded;
pub use matrix::{Matrix, SparseMatrix};
pub use model::{ModelParts, SavedModel};
pub use note::Note;
pub use npz::Arrays;
pub use output::{Batch, Output, PendingFile, write};
pub use reader::{Reader, read};
pub use scalar_type::ScalarType;
pub use schema::Schema;
pub use streamed::{StreamedMatrix, StreamedSparse};
pub use table::{DecimalMark, Separator};
#[doc(hidden)]
pub use {
    error::is_obeyed, folder::parts_in, limits::Room, parquet::is_catching_panics, stamp::Stamps,
};

pub use sketch_core::{Complex, Complex32, Complex64, Operator, Products, Scalar};
pub use {ndarray, sprs};

/// The other sketches, the adaptors, and what a new operator or family needs.
#[doc(no_inline)]
pub use sketch_core;
