//! Tables: CSV, TSV and blank-separated text.
//!
//! Reading goes one way: bytes ([`source`](crate::source)), lines ([`text`](crate::text)), [`form`],
//! [`cells`], matrix ([`frame`](crate::frame)).

mod cells;
mod form;
mod write;

pub(crate) use cells::open;
pub use form::{DecimalMark, Separator};
pub(crate) use write::write;
