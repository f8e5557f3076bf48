//! Text as people save it, brought to one form for the parsers.

mod encoding;
mod lines;

pub(crate) use encoding::{decode, wide_encoding};
pub(crate) use lines::{Chunk, Lines, after_last_line, count_lines, first_line};

/// The number that `bytes` start with, and its length. Fortran's `1D+03` is one.
#[inline(always)]
pub(crate) fn leading_number(bytes: &[u8]) -> Option<(f64, usize)> {
    let (value, length) = fast_float2::parse_partial(bytes).ok()?;
    match bytes.get(length) {
        Some(b'd' | b'D') => respelled(bytes, length, b'e'),
        _ => Some((value, length)),
    }
}

/// [`leading_number`] with the byte at `place` replaced.
#[inline(never)]
pub(crate) fn respelled(bytes: &[u8], place: usize, letter: u8) -> Option<(f64, usize)> {
    let mut copy = [0; 64];
    let length = bytes.len().min(copy.len());
    copy[..length].copy_from_slice(&bytes[..length]);
    *copy.get_mut(place)? = letter;
    fast_float2::parse_partial(copy)
        .ok()
        .filter(|(_, length)| *length < copy.len())
}

/// Appends the shortest text that reads back as exactly `value`.
pub(crate) fn push_number(text: &mut Vec<u8>, value: f64) {
    text.extend_from_slice(ryu::Buffer::new().format(value).as_bytes());
}
