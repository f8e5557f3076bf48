//! Tests of every format, through the public API.

mod categories;
mod data;
mod exports;
mod files;
mod fuzz;
mod libsvm;
mod limits;
mod market;
mod models;
mod numpy;
mod output;
#[cfg(feature = "parquet")]
mod parquet;
mod streamed;
mod streamed_sparse;
mod table_doubts;
mod table_faults;
mod table_forms;
mod transposed;
mod triplets;
