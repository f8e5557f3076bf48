//! From rows of named columns to a matrix, whether they come from text or from Parquet.
//!
//! A format makes a [`Choice`] of its columns, and then supplies [`Pieces`] of rows.

mod blocks;
mod choice;
mod levels;
mod ratings;
mod streamed;
mod tally;
mod whole;

pub use blocks::{RowBlock, RowBlocks};
pub(crate) use choice::Choice;
pub use streamed::StreamedTable;
pub(crate) use tally::Piece;
pub(crate) use whole::{Extent, Frame, Pieces};
