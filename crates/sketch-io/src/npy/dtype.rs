//! NumPy's element types, and their conversion.

use std::io::Read;

use crate::error::excerpt;
use crate::{Complex64, Error, Result, Scalar, ScalarType};

/// Entries that need converting pass through a buffer of this size, which stays in cache.
const SCRATCH_BYTES: usize = 1 << 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Class {
    Boolean,
    Signed,
    Unsigned,
    Float,
    Complex,
    Bytes,
    Unicode,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Dtype {
    pub(crate) class: Class,
    pub(crate) bytes: usize,
    is_swapped: bool,
}

impl Dtype {
    /// Parses a descriptor such as `<f8`.
    pub(super) fn parse(descriptor: &str) -> Result<Self> {
        let foreign = if cfg!(target_endian = "little") {
            '>'
        } else {
            '<'
        };
        let code = descriptor.trim_start_matches(['<', '>', '|', '=']);
        let (letter, digits) = code.split_at_checked(1).unwrap_or_default();
        let (class, bytes) = match (
            letter,
            digits.parse::<u32>().map_or(0, |count| count as usize),
        ) {
            ("b", 1) => (Class::Boolean, 1),
            ("i", bytes @ (1 | 2 | 4 | 8)) => (Class::Signed, bytes),
            ("u", bytes @ (1 | 2 | 4 | 8)) => (Class::Unsigned, bytes),
            ("f", bytes @ (2 | 4 | 8)) => (Class::Float, bytes),
            ("c", bytes @ (8 | 16)) => (Class::Complex, bytes),
            ("S", letters) => (Class::Bytes, letters),
            ("U", letters) => (Class::Unicode, letters.saturating_mul(4)),
            ("O", _) => {
                return Err(Error::unsupported(
                    "the array holds pickled Python objects, which are never loaded; save it as numbers, or a sparse matrix with scipy.sparse.save_npz",
                ));
            }
            _ => {
                return Err(Error::unsupported(format!(
                    "the array's type {} is not read; convert it with astype(float) or astype(complex)",
                    excerpt(descriptor)
                )));
            }
        };
        Ok(Self {
            class,
            bytes,
            is_swapped: descriptor.starts_with(foreign),
        })
    }

    pub(crate) fn is_native_i32(self) -> bool {
        (self.class, self.bytes, self.is_swapped) == (Class::Signed, 4, false)
    }

    pub(crate) fn scalar_type(self) -> ScalarType {
        let is_single = matches!(
            (self.class, self.bytes),
            (Class::Float, 2 | 4) | (Class::Complex, 8)
        );
        ScalarType::with(self.class == Class::Complex, !is_single)
    }

    /// Fills `out` from the stream; straight, if no conversion is needed.
    pub(crate) fn read_into<T: Scalar>(
        self,
        stream: &mut dyn Read,
        out: &mut [T],
        scratch: &mut Vec<u8>,
    ) -> Result<()> {
        let is_same = matches!(self.class, Class::Float | Class::Complex)
            && self.scalar_type() == ScalarType::of::<T>()
            && self.bytes == size_of::<T>();
        if is_same && !self.is_swapped {
            return Ok(stream.read_exact(bytemuck::cast_slice_mut(out))?);
        }
        for out in out.chunks_mut(SCRATCH_BYTES / self.bytes) {
            scratch.resize(out.len() * self.bytes, 0);
            stream.read_exact(scratch)?;
            if self.is_swapped {
                let part = self.bytes >> usize::from(self.class == Class::Complex);
                scratch.chunks_exact_mut(part).for_each(<[u8]>::reverse);
            }
            self.convert(scratch, out);
        }
        Ok(())
    }

    /// One entry of an array of Unicode strings, without the zeros that pad it.
    pub(crate) fn text(self, entry: &[u8]) -> Option<String> {
        let letter = |bytes: &[u8]| {
            let code: u32 = bytemuck::pod_read_unaligned(bytes);
            char::from_u32(if self.is_swapped {
                code.swap_bytes()
            } else {
                code
            })
        };
        let text: String = entry.chunks_exact(4).map(letter).collect::<Option<_>>()?;
        Some(text.trim_end_matches('\0').to_owned())
    }

    fn convert<T: Scalar>(self, bytes: &[u8], out: &mut [T]) {
        fn each<S: bytemuck::Pod, T>(bytes: &[u8], out: &mut [T], convert: impl Fn(S) -> T) {
            for (out, bytes) in out.iter_mut().zip(bytes.chunks_exact(size_of::<S>())) {
                *out = convert(bytemuck::pod_read_unaligned(bytes));
            }
        }
        macro_rules! real {
            ($stored:ty) => {
                each(bytes, out, |value: $stored| T::from_f64(value as f64))
            };
        }
        match (self.class, self.bytes) {
            (Class::Signed, 1) => real!(i8),
            (Class::Signed, 2) => real!(i16),
            (Class::Signed, 4) => real!(i32),
            (Class::Signed, _) => real!(i64),
            (Class::Unsigned, 1) => real!(u8),
            (Class::Unsigned, 2) => real!(u16),
            (Class::Unsigned, 4) => real!(u32),
            (Class::Unsigned, _) => real!(u64),
            (Class::Float, 2) => each(bytes, out, |bits: u16| {
                T::from_f64(half::f16::from_bits(bits).to_f64())
            }),
            (Class::Float, 4) => real!(f32),
            (Class::Float, _) => each(bytes, out, T::from_f64),
            (Class::Complex, 8) => each(bytes, out, crate::Complex32::convert),
            (Class::Complex, _) => each(bytes, out, Complex64::convert),
            (Class::Boolean | Class::Bytes | Class::Unicode, _) => {
                each(bytes, out, |byte: u8| T::from_f64(byte.min(1).into()))
            }
        }
    }
}
