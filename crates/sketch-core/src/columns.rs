//! A vector or a block of vectors, so that one function takes either.

use ndarray::{Array, Array2, ArrayView, ArrayView2, Axis, Dimension, Ix1, Ix2};

/// The dimension of a vector (`Ix1`) or of a block of column vectors (`Ix2`). A function that is
/// generic over it returns a vector for a vector and a matrix for a matrix.
pub trait Columns: Dimension + sealed::Sealed {
    /// The array as a matrix; a vector becomes one column.
    fn as_matrix<T>(array: ArrayView<'_, T, Self>) -> ArrayView2<'_, T>;

    /// The reverse of [`Columns::as_matrix`].
    ///
    /// # Panics
    /// If a vector is asked of a matrix with no column.
    fn from_matrix<T>(matrix: Array2<T>) -> Array<T, Self>;
}

mod sealed {
    pub trait Sealed {}
    impl Sealed for ndarray::Ix1 {}
    impl Sealed for ndarray::Ix2 {}
}

impl Columns for Ix1 {
    fn as_matrix<T>(array: ArrayView<'_, T, Self>) -> ArrayView2<'_, T> {
        array.insert_axis(Axis(1))
    }

    fn from_matrix<T>(matrix: Array2<T>) -> Array<T, Self> {
        matrix.index_axis_move(Axis(1), 0)
    }
}

impl Columns for Ix2 {
    fn as_matrix<T>(array: ArrayView<'_, T, Self>) -> ArrayView2<'_, T> {
        array
    }

    fn from_matrix<T>(matrix: Array2<T>) -> Array<T, Self> {
        matrix
    }
}
