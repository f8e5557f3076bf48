//! The four scalar types.

use std::fmt::{Debug, Display, LowerExp};
use std::iter::Sum;
use std::ops::Neg;

use ndarray::{LinalgScalar, ScalarOperand};
use num_complex::{Complex, Complex64};
use num_traits::{Float, NumAssign, Zero};

mod sealed {
    pub trait Sealed: bytemuck::Pod {
        /// The place of this type in `f32`, `f64`, `Complex32`, `Complex64`.
        const POSITION: usize;
    }
}

/// `f32`, `f64`, `Complex<f32>` or `Complex<f64>`. The trait is sealed.
pub trait Scalar:
    sealed::Sealed
    + LinalgScalar
    + ScalarOperand
    + NumAssign
    + Neg<Output = Self>
    + Sum
    + Default
    + Debug
    + Display
    + LowerExp
    + Send
    + Sync
{
    /// The real type of the same precision.
    type Real: Real;
    /// The complex type of the same precision.
    type Complex: Scalar<Real = Self::Real, Complex = Self::Complex>;
    /// The type of the same kind in double precision.
    #[doc(hidden)]
    type Double: Scalar<Real = f64>;

    /// Whether the type has an imaginary part.
    const IS_COMPLEX: bool;
    /// The gap between 1 and the next larger number.
    const EPSILON: f64;
    /// The name of the type, for messages.
    const NAME: &'static str;

    /// The number with these parts. A real type ignores `imaginary`.
    fn from_parts(real: Self::Real, imaginary: Self::Real) -> Self;
    /// The nearest number to `value`.
    fn from_f64(value: f64) -> Self;
    /// The real part.
    fn real_part(self) -> Self::Real;
    /// The imaginary part; zero for a real type.
    fn imaginary_part(self) -> Self::Real;
    /// The absolute value, with no overflow on the way.
    fn modulus(self) -> Self::Real;
    /// The square of the absolute value.
    fn modulus_squared(self) -> Self::Real;

    /// The number with this real part and no imaginary part.
    #[inline(always)]
    fn from_real(real: Self::Real) -> Self {
        Self::from_parts(real, Self::Real::zero())
    }

    /// The complex conjugate.
    #[inline(always)]
    fn conjugate(self) -> Self {
        Self::from_parts(self.real_part(), -self.imaginary_part())
    }

    /// The product with a real number.
    #[inline(always)]
    fn times_real(self, factor: Self::Real) -> Self {
        Self::from_parts(self.real_part() * factor, self.imaginary_part() * factor)
    }

    /// The quotient by a real number.
    #[inline(always)]
    fn over_real(self, divisor: Self::Real) -> Self {
        Self::from_parts(self.real_part() / divisor, self.imaginary_part() / divisor)
    }

    /// The quotient by `divisor`. Unlike `/` on complex numbers, it never squares the divisor, so
    /// it works at every scale.
    #[inline]
    fn over(self, divisor: Self) -> Self {
        let size = divisor.modulus();
        (self * divisor.over_real(size).conjugate()).over_real(size)
    }

    /// The principal square root. That of a negative number is NaN in a real type.
    ///
    /// ```
    /// use sketch_dense::{Complex32, Scalar};
    ///
    /// assert_eq!(6.25_f64.square_root(), 2.5);
    /// assert_eq!(Complex32::new(-3.0, 4.0).square_root(), Complex32::new(1.0, 2.0));
    /// ```
    #[inline]
    fn square_root(self) -> Self {
        match Self::IS_COMPLEX {
            true => self.convert::<Complex64>().sqrt().convert(),
            false => Self::from_real(self.real_part().sqrt()),
        }
    }

    /// Whether neither part is NaN or infinite.
    #[inline(always)]
    fn is_finite_value(self) -> bool {
        self.real_part().is_finite() & self.imaginary_part().is_finite()
    }

    /// The same number as a complex one.
    #[inline(always)]
    fn to_complex(self) -> Self::Complex {
        Self::Complex::from_parts(self.real_part(), self.imaginary_part())
    }

    /// The nearest number of type `U`. A real `U` drops the imaginary part.
    #[inline(always)]
    fn convert<U: Scalar>(self) -> U {
        U::from_parts(
            U::Real::from_f64(self.real_part().as_f64()),
            U::Real::from_f64(self.imaginary_part().as_f64()),
        )
    }
}

/// `f32` or `f64`.
pub trait Real: Scalar<Real = Self> + Float {
    /// The same number as an `f64`.
    fn as_f64(self) -> f64;
}

macro_rules! implement_precision {
    ($real:ident, $position:literal, $complex_name:literal) => {
        impl sealed::Sealed for $real {
            const POSITION: usize = $position;
        }

        impl sealed::Sealed for Complex<$real> {
            const POSITION: usize = $position + 2;
        }

        impl Real for $real {
            #[inline(always)]
            fn as_f64(self) -> f64 {
                self.into()
            }
        }

        impl Scalar for $real {
            type Real = $real;
            type Complex = Complex<$real>;
            type Double = f64;
            const IS_COMPLEX: bool = false;
            const EPSILON: f64 = $real::EPSILON as f64;
            const NAME: &'static str = stringify!($real);

            #[inline(always)]
            fn from_parts(real: $real, _imaginary: $real) -> Self {
                real
            }
            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                value as $real
            }
            #[inline(always)]
            fn real_part(self) -> $real {
                self
            }
            #[inline(always)]
            fn imaginary_part(self) -> $real {
                0.0
            }
            #[inline(always)]
            fn modulus(self) -> $real {
                self.abs()
            }
            #[inline(always)]
            fn modulus_squared(self) -> $real {
                self * self
            }
            #[inline]
            fn over(self, divisor: Self) -> Self {
                self / divisor
            }
        }

        impl Scalar for Complex<$real> {
            type Real = $real;
            type Complex = Self;
            type Double = Complex64;
            const IS_COMPLEX: bool = true;
            const EPSILON: f64 = $real::EPSILON as f64;
            const NAME: &'static str = $complex_name;

            #[inline(always)]
            fn from_parts(real: $real, imaginary: $real) -> Self {
                Complex::new(real, imaginary)
            }
            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                Complex::new(value as $real, 0.0)
            }
            #[inline(always)]
            fn real_part(self) -> $real {
                self.re
            }
            #[inline(always)]
            fn imaginary_part(self) -> $real {
                self.im
            }
            #[inline(always)]
            fn modulus(self) -> $real {
                self.re.hypot(self.im)
            }
            #[inline(always)]
            fn modulus_squared(self) -> $real {
                self.norm_sqr()
            }
        }
    };
}

implement_precision!(f32, 0, "Complex<f32>");
implement_precision!(f64, 1, "Complex<f64>");

pub(crate) fn widen<T: Scalar>(value: T) -> Complex64 {
    value.convert()
}

/// The place of `T` in `f32`, `f64`, `Complex32`, `Complex64`.
pub const fn position_of<T: Scalar>() -> usize {
    T::POSITION
}
