//! The header of an `.npy` file: a Python dictionary of type, order and shape.

use std::io::Read;

use super::{Class, Dtype};
use crate::error::excerpt;
use crate::outline::Outline;
use crate::text::decode;
use crate::{Error, Note, Result};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";
const LONGEST_HEADER: usize = 1 << 20;
/// As in NumPy.
const MOST_AXES: usize = 64;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Header {
    pub(crate) dtype: Dtype,
    pub(crate) is_column_major: bool,
    pub(crate) shape: Vec<usize>,
    /// Where the entries start.
    pub(crate) length: u64,
}

impl Header {
    /// Reads the header of an array of numbers, in a file of at most `most_bytes`.
    pub(crate) fn read(stream: &mut dyn Read, most_bytes: Option<u64>) -> Result<Self> {
        let header = Self::read_any(stream, most_bytes)?;
        match header.dtype.class {
            Class::Bytes | Class::Unicode => {
                Err(Error::unsupported("the array holds text, not numbers"))
            }
            _ => Ok(header),
        }
    }

    /// [`Header::read`] that also takes an array of text.
    pub(crate) fn read_any(stream: &mut dyn Read, most_bytes: Option<u64>) -> Result<Self> {
        let (text, length) = read_text(stream)?;
        let text = decode(&text);
        let damaged = || {
            Error::malformed(format!(
                "the array's header is damaged: {}",
                excerpt(text.trim())
            ))
        };
        let descriptor = value_of(&text, "descr").ok_or_else(damaged)?;
        if descriptor.starts_with('[') {
            return Err(Error::unsupported(
                "the array has named fields; convert it with numpy.lib.recfunctions.structured_to_unstructured",
            ));
        }
        let dtype = Dtype::parse(string(descriptor).ok_or_else(damaged)?)?;
        let is_column_major = value_of(&text, "fortran_order")
            .and_then(boolean)
            .ok_or_else(damaged)?;
        let shape = value_of(&text, "shape")
            .and_then(tuple)
            .ok_or_else(damaged)?;
        let header = Self {
            dtype,
            is_column_major,
            shape,
            length,
        };
        header.require_within(most_bytes)?;
        Ok(header)
    }

    fn require_within(&self, most_bytes: Option<u64>) -> Result<()> {
        let shape = self.describe_shape();
        // An empty array must not claim an absurd side either.
        let sides = self.shape.iter().try_fold(16isize, |product, &side| {
            product.checked_mul(side.max(1).try_into().ok()?)
        });
        if sides
            .and_then(|sides| (sides / 16).checked_mul(self.dtype.bytes as isize))
            .is_none()
        {
            return Err(Error::too_large(format!(
                "the header claims a {shape} array, which no file can hold"
            )));
        }
        match most_bytes {
            Some(most) if most < self.end() => Err(Error::malformed(format!(
                "the file is cut short: its header claims a {shape} array, which takes {} bytes, but there are at most {most}",
                self.end()
            ))),
            _ => Ok(()),
        }
    }

    /// `(rows, columns)`, with one row for each item along the first axis.
    pub(crate) fn dim(&self) -> (usize, usize) {
        let rows = self.shape.first().copied().unwrap_or(1);
        (rows, self.shape.iter().skip(1).product())
    }

    /// The header under which the same bytes are the transposed matrix.
    pub(crate) fn transposed(&self) -> Result<Self> {
        if self.is_column_major && self.shape.len() > 2 {
            return Err(Error::unsupported(
                "an array of more than two axes in Fortran order cannot be streamed transposed",
            ));
        }
        let (rows, columns) = self.dim();
        Ok(Self {
            is_column_major: !self.is_column_major,
            shape: vec![columns, rows],
            ..self.clone()
        })
    }

    pub(crate) fn entries(&self) -> usize {
        self.shape.iter().product()
    }

    /// Where the entries end.
    pub(crate) fn end(&self) -> u64 {
        self.length + (self.entries() * self.dtype.bytes) as u64
    }

    pub(crate) fn outline(&self) -> Outline {
        let (rows, columns) = self.dim();
        Outline {
            rows,
            columns,
            scalar_type: self.dtype.scalar_type(),
            entries: None,
        }
    }

    /// The place in the matrix of a column-major file's `stored`-th column, such that items are
    /// flattened as by `reshape(rows, -1)` in either order.
    pub(super) fn column_place(&self, mut stored: usize) -> usize {
        self.shape.iter().skip(1).fold(0, |place, &side| {
            let index = stored % side;
            stored /= side;
            place * side + index
        })
    }

    pub(crate) fn describe_shape(&self) -> String {
        let sides: Vec<_> = self.shape.iter().map(usize::to_string).collect();
        if sides.is_empty() {
            "1".to_owned()
        } else {
            sides.join(" × ")
        }
    }

    pub(crate) fn flattening_note(&self) -> Option<Note> {
        let ((rows, columns), shape) = (self.dim(), self.describe_shape());
        (self.shape.len() > 2).then(|| {
            Note::new(format!(
                "flattened the {shape} array to {rows} × {columns}, one row for each item"
            ))
        })
    }
}

/// The dictionary's text, and the length of the whole header.
fn read_text(stream: &mut dyn Read) -> Result<(Vec<u8>, u64)> {
    let mut start = [0; 8];
    stream.read_exact(&mut start)?;
    let width = match start {
        _ if !start.starts_with(MAGIC) => {
            return Err(Error::malformed("this is not an .npy array"));
        }
        [.., 1, _] => 2,
        [.., 2 | 3, _] => 4,
        [.., major, minor] => {
            return Err(Error::unsupported(format!(
                "the .npy format version is {major}.{minor}, but only 1 to 3 are read"
            )));
        }
    };
    let mut length = [0; 4];
    stream.read_exact(&mut length[..width])?;
    let length = u32::from_le_bytes(length) as usize;
    if length > LONGEST_HEADER {
        return Err(Error::malformed(format!(
            "the array's header claims to be {length} bytes long"
        )));
    }
    let mut text = vec![0; length];
    stream.read_exact(&mut text)?;
    Ok((text, (start.len() + width + length) as u64))
}

/// The text from a key's value on.
fn value_of<'a>(dictionary: &'a str, key: &str) -> Option<&'a str> {
    let after = dictionary.split_once(key)?.1.strip_prefix(['\'', '"'])?;
    Some(after.trim_start().strip_prefix(':')?.trim_start())
}

fn string(text: &str) -> Option<&str> {
    Some(text.strip_prefix(['\'', '"'])?.split_once(['\'', '"'])?.0)
}

fn boolean(text: &str) -> Option<bool> {
    (text.starts_with("True") || text.starts_with("False")).then(|| text.starts_with('T'))
}

fn tuple(text: &str) -> Option<Vec<usize>> {
    let sides = text
        .strip_prefix('(')?
        .split_once(')')?
        .0
        .trim()
        .split_terminator(',');
    // Python 2 wrote long integers as `3L`.
    let sides: Option<Vec<_>> = sides
        .map(|side| side.trim().trim_end_matches('L').parse().ok())
        .collect();
    sides.filter(|sides| sides.len() <= MOST_AXES)
}
