//! Tests of every format, through the public API.

mod categories;
mod data;
mod files;
mod fuzz;
mod limits;
mod market;
mod models;
mod numpy;
mod output;
mod streamed;
mod table_doubts;
mod table_faults;
mod table_forms;
mod transposed;
