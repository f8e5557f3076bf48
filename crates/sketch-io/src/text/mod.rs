//! Text as people save it, brought to one form for the parsers.

mod decimal;
mod encoding;
mod lines;

pub(crate) use decimal::{leading_digits, leading_number, push_number};
pub(crate) use encoding::{decode, wide_encoding};
pub(crate) use lines::{Chunk, Lines, after_last_line, count_lines, first_line, first_lines};
