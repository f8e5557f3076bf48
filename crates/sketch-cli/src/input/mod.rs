//! From a name on the command line to the rows that this process works on.

mod blocks;
mod companion;
mod data;
mod row_names;
mod shards;
mod source;
mod tables;

pub(crate) use blocks::map_blocks;
pub(crate) use data::{Data, Facts};
pub(crate) use row_names::RowNames;
pub(crate) use source::{Access, Source, names_an_input};
pub(crate) use tables::{Roles, Tables};
