//! Planned orthonormal transforms.

use std::fmt;
use std::sync::Arc;

use ndarray::{ArrayRef1, ArrayRef2, ArrayViewMut2, Axis};
use sketch_core::{Error, Result, Scalar, require};
use sketch_dense::{One, first_non_finite};

use crate::kernel::{
    Basis, Direction, Lanes, Lines, Plan, band_width, kernels, require_room_for_plan, share_columns,
};

/// A planned orthonormal transform of one length `m`. It works in place, keeps norms, and its
/// inverse is its adjoint. A plan is cheap to clone and can be shared between threads.
///
/// Each vector costs `O(m log m)`, for prime lengths too. The vectors of a matrix are shared among
/// the threads, each of which needs room for a few of them.
///
/// # Errors
/// Planning fails if the length is zero or too large for memory. A transform fails, with the data
/// untouched, if its length differs from the plan's or an entry is not finite. It also fails if the
/// result overflows.
///
/// ```
/// use sketch_trig::{Transform, ndarray::array};
///
/// let mut x = array![1.0, 1.0, 1.0, 1.0];
/// Transform::hadamard(4)?.forward(&mut x)?;
/// assert_eq!(x, array![2.0, 0.0, 0.0, 0.0]);
/// # Ok::<(), sketch_trig::Error>(())
/// ```
#[derive(Clone)]
pub struct Transform<T: Scalar>(Arc<Plan<T::Real>>);

impl<T: Scalar<Complex = T>> Transform<T> {
    /// The discrete Fourier transform, with entries `exp(−2πi·jk/m)/√m`, for complex scalars.
    pub fn fourier(length: usize) -> Result<Self> {
        Self::plan(Basis::Fourier, length)
    }
}

impl<T: Scalar> Transform<T> {
    /// The Walsh–Hadamard transform in natural (Sylvester) order, with entries `±1/√m`. It is its
    /// own inverse. The length must be a power of two.
    pub fn hadamard(length: usize) -> Result<Self> {
        let name = "the length of a Hadamard transform";
        require::that(length.is_power_of_two(), name, length, "a power of two")?;
        Self::plan(Basis::Hadamard, length)
    }

    /// The DCT-II: row `k` is `√(2/m)·cos(πk(j + ½)/m)`, and the first row is divided by `√2`.
    /// It is SciPy's `dct(x, norm="ortho")`.
    pub fn cosine(length: usize) -> Result<Self> {
        Self::plan(Basis::Cosine, length)
    }

    /// The DST-II: row `k` is `√(2/m)·sin(π(k + 1)(j + ½)/m)`, and the last row is divided by `√2`.
    /// It is SciPy's `dst(x, norm="ortho")`.
    pub fn sine(length: usize) -> Result<Self> {
        Self::plan(Basis::Sine, length)
    }

    fn plan(basis: Basis, length: usize) -> Result<Self> {
        require::that(
            length > 0,
            "the length of a transform",
            length,
            "at least 1",
        )?;
        require_room_for_plan(basis, length)?;
        Ok(Self(Arc::new((kernels::<T>().plan)(basis, length))))
    }

    /// The length of the vectors that it transforms.
    pub fn length(&self) -> usize {
        self.0.length
    }

    /// Transforms a vector.
    pub fn forward(&self, x: &mut ArrayRef1<T>) -> Result<()> {
        self.apply(
            Direction::Forward,
            Axis(0),
            x.view_mut().insert_axis(Axis(1)),
        )
    }

    /// Undoes [`Transform::forward`].
    pub fn inverse(&self, x: &mut ArrayRef1<T>) -> Result<()> {
        self.apply(
            Direction::Inverse,
            Axis(0),
            x.view_mut().insert_axis(Axis(1)),
        )
    }

    /// Transforms every column for `Axis(0)`, or every row for `Axis(1)`, in any layout.
    pub fn forward_along(&self, axis: Axis, a: &mut ArrayRef2<T>) -> Result<()> {
        self.apply(Direction::Forward, axis, a.view_mut())
    }

    /// Undoes [`Transform::forward_along`].
    pub fn inverse_along(&self, axis: Axis, a: &mut ArrayRef2<T>) -> Result<()> {
        self.apply(Direction::Inverse, axis, a.view_mut())
    }

    fn apply(&self, direction: Direction, axis: Axis, mut a: ArrayViewMut2<'_, T>) -> Result<()> {
        require::that(axis.index() < 2, "the axis", axis.index(), "0 or 1")?;
        require::length(
            "the length to be transformed",
            self.length(),
            a.len_of(axis),
        )?;
        require::finite("the input of the transform", &a)?;
        a.swap_axes(0, axis.index());
        (kernels::<T>().transform)(&self.0, direction, a.view_mut());
        match first_non_finite(&a) {
            None => Ok(()),
            Some(_) => Err(Error::Overflow {
                what: "the transform",
            }),
        }
    }
}

impl<T: Scalar> fmt::Debug for Transform<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "{} transform of length {}",
            self.0.basis.name(),
            self.length()
        )
    }
}

pub(crate) fn transform_columns<T: Scalar<Real: Lanes>>(
    plan: &Plan<T::Real>,
    direction: Direction,
    a: ArrayViewMut2<'_, T>,
) {
    let width = band_width::<T>();
    share_columns(a, 2, plan.length, &|_, mut a| {
        if plan.basis == Basis::Hadamard && a.stride_of(Axis(0)) == 1 {
            for mut column in a.columns_mut() {
                plan.hadamard(column.as_slice_mut().expect("its stride is 1"));
            }
            return;
        }
        let mut lines = Lines::new::<T>(plan.length, a.ncols().min(width));
        let mut scratch = plan.scratch();
        for band in a.axis_chunks_iter_mut(Axis(1), width) {
            lines.load(band.view(), 0..);
            lines.transform::<T>(band.ncols(), T::Real::one(), &mut |line| {
                plan.apply(direction, line, &mut scratch);
            });
            lines.unload(0.., band, |entry, value| *entry = value);
        }
    });
}
