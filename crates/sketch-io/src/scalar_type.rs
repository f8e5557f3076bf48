//! The four scalar types, as a value.

use std::fmt;

use crate::Scalar;

/// One of the four [`Scalar`] types. That trait is sealed, so a match needs no other arm.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ScalarType {
    /// `f32`.
    F32,
    /// `f64`.
    F64,
    /// `Complex<f32>`.
    Complex32,
    /// `Complex<f64>`.
    Complex64,
}

impl ScalarType {
    /// The value that stands for `T`.
    pub fn of<T: Scalar>() -> Self {
        Self::with(T::IS_COMPLEX, size_of::<T::Real>() == 8)
    }

    /// Whether the type has an imaginary part.
    pub fn is_complex(self) -> bool {
        matches!(self, Self::Complex32 | Self::Complex64)
    }

    /// The bytes of one number.
    pub fn bytes(self) -> usize {
        4 << (usize::from(self.is_complex()) + usize::from(self.is_double()))
    }

    /// The smallest type that holds both exactly.
    pub fn common(self, other: Self) -> Self {
        Self::with(
            self.is_complex() || other.is_complex(),
            self.is_double() || other.is_double(),
        )
    }

    fn is_double(self) -> bool {
        matches!(self, Self::F64 | Self::Complex64)
    }

    pub(crate) fn with(complex: bool, double: bool) -> Self {
        match (complex, double) {
            (false, false) => Self::F32,
            (false, true) => Self::F64,
            (true, false) => Self::Complex32,
            (true, true) => Self::Complex64,
        }
    }

    /// Refuses to drop imaginary parts.
    pub(crate) fn require_readable_as<T: Scalar>(self) -> crate::Result<()> {
        match self.is_complex() && !T::IS_COMPLEX {
            true => Err(crate::Error::unsupported(format!(
                "the matrix is complex, so it cannot be read as {}",
                T::NAME
            ))),
            false => Ok(()),
        }
    }
}

impl fmt::Display for ScalarType {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::F32 => f32::NAME,
            Self::F64 => f64::NAME,
            Self::Complex32 => crate::Complex32::NAME,
            Self::Complex64 => crate::Complex64::NAME,
        })
    }
}
