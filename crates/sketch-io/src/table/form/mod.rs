//! The form of a table, told from its first lines: how cells part, how numbers are written, and where
//! the header and the data are. Each module uses only those above it.

mod number;

mod dress;

mod dialect;

mod sample;

mod layout;

mod header;

mod names;

mod doubts;

mod preface;

pub use dialect::Separator;
pub(crate) use dialect::{After, Cell, Dialect};
pub(crate) use doubts::{thousands_or_decimals, weigh};
pub(crate) use dress::undressed;
pub(crate) use layout::Layout;
pub(crate) use names::{is_formula, legacy_note, names, preamble_notes, unguarded};
pub use number::DecimalMark;
pub(crate) use number::{Content, Convention};
pub(crate) use preface::{
    OCTAVE_VARIABLE, SAMPLE_BYTES, SAMPLE_LINES, require_table, skip_preface,
};
pub(crate) use sample::{Record, Sample, find_separator};
