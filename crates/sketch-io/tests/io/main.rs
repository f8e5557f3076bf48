//! Tests of every format, through the public API.

mod data;
mod files;
mod fuzz;
mod limits;
mod market;
mod numpy;
mod output;
mod streamed;
mod table_doubts;
mod table_faults;
mod table_forms;
