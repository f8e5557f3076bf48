//! From a name on the command line to the rows that this process works on.

mod companion;
mod data;
mod shards;
mod source;
mod tables;

pub(crate) use data::{Data, Facts};
pub(crate) use source::{Access, Source};
pub(crate) use tables::Tables;
