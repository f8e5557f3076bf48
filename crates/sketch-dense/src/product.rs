//! Matrix products, with adjoints taken for free.

use ndarray::{Array2, ArrayBase, ArrayRef2, ArrayView2, Data, Ix2};

use crate::backend::routines;
use crate::{Scalar, to_row_major, zeros, zeros_column_major};

/// One side of a product: a borrowed matrix, or its [`adjoint`]. References to arrays, and views,
/// convert into it.
#[derive(Debug, Clone, Copy)]
pub struct Factor<'a, T> {
    pub(crate) view: ArrayView2<'a, T>,
    pub(crate) conjugated: bool,
}

impl<T> Factor<'_, T> {
    /// The complex conjugate of this factor, with nothing copied.
    pub fn conjugate(self) -> Self {
        Self {
            conjugated: !self.conjugated,
            ..self
        }
    }
}

impl<'a, T> From<ArrayView2<'a, T>> for Factor<'a, T> {
    fn from(view: ArrayView2<'a, T>) -> Self {
        Self {
            view,
            conjugated: false,
        }
    }
}

impl<'a, T, S: Data<Elem = T>> From<&'a ArrayBase<S, Ix2>> for Factor<'a, T> {
    fn from(matrix: &'a ArrayBase<S, Ix2>) -> Self {
        matrix.view().into()
    }
}

impl<'a, T> From<&'a ArrayRef2<T>> for Factor<'a, T> {
    fn from(matrix: &'a ArrayRef2<T>) -> Self {
        matrix.view().into()
    }
}

/// The conjugate transpose of `a` as a factor of a product, with nothing copied.
pub fn adjoint<'a, T: Scalar>(a: impl Into<Factor<'a, T>>) -> Factor<'a, T> {
    let Factor { view, conjugated } = a.into();
    Factor {
        view: view.reversed_axes(),
        conjugated: !conjugated,
    }
}

/// The conjugate transpose of `a` as a new row-major matrix.
#[inline(never)]
pub fn to_adjoint<T: Scalar>(a: &ArrayRef2<T>) -> Array2<T> {
    let mut copy = to_row_major(&a.t());
    if T::IS_COMPLEX {
        copy.mapv_inplace(T::conjugate);
    }
    copy
}

/// `a · b`, in the layout of `a`.
///
/// # Panics
/// If the shapes do not agree.
pub fn product<'a, 'b, T: Scalar>(
    a: impl Into<Factor<'a, T>>,
    b: impl Into<Factor<'b, T>>,
) -> Array2<T> {
    let (a, b) = (a.into(), b.into());
    let strides = a.view.strides();
    let mut out = match strides[0].abs() < strides[1].abs() {
        true => zeros_column_major(a.view.nrows(), b.view.ncols()),
        false => zeros(a.view.nrows(), b.view.ncols()),
    };
    multiply(&mut out, false, T::one(), a, b);
    out
}

/// `out = a · b`.
///
/// # Panics
/// If the shapes do not agree.
pub fn product_into<'a, 'b, T: Scalar>(
    out: &mut ArrayRef2<T>,
    a: impl Into<Factor<'a, T>>,
    b: impl Into<Factor<'b, T>>,
) {
    multiply(out, false, T::one(), a.into(), b.into());
}

/// `out += weight · a · b`.
///
/// # Panics
/// If the shapes do not agree.
pub fn add_product<'a, 'b, T: Scalar>(
    out: &mut ArrayRef2<T>,
    weight: T,
    a: impl Into<Factor<'a, T>>,
    b: impl Into<Factor<'b, T>>,
) {
    multiply(out, true, weight, a.into(), b.into());
}

fn multiply<T: Scalar>(
    out: &mut ArrayRef2<T>,
    add: bool,
    weight: T,
    a: Factor<'_, T>,
    b: Factor<'_, T>,
) {
    let ((rows, depth), (b_rows, columns)) = (a.view.dim(), b.view.dim());
    assert!(
        depth == b_rows && out.dim() == (rows, columns),
        "cannot multiply {rows} × {depth} by {b_rows} × {columns} into {:?}",
        out.dim()
    );
    if depth > 0 && !out.is_empty() {
        (routines::<T>().multiply)(out.view_mut(), add, weight, a, b);
    } else if !add {
        out.fill(T::zero());
    }
}
