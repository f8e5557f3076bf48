//! What a sketch can be applied to.

use ndarray::{Array1, Array2, ArrayBase, ArrayRef1, Axis, Data, Ix1};

use super::Sketch;
use crate::{Columns, Operator, Result, Scalar};

/// An argument of [`Sketch::apply`]: any [`Operator`], which gives a matrix, or a vector, which
/// gives a vector. For a type of your own, implement [`Operator`].
pub trait SketchInput<T: Scalar> {
    /// `Array2<T>` or `Array1<T>`.
    type Output;

    /// `sketch · self`, as [`Sketch::apply`] returns it.
    fn sketched_by(&self, sketch: &Sketch<T>) -> Result<Self::Output>;
}

impl<T: Scalar, A: Operator<Elem = T> + ?Sized> SketchInput<T> for A {
    type Output = Array2<T>;

    fn sketched_by(&self, sketch: &Sketch<T>) -> Result<Array2<T>> {
        super::sides::from_left(sketch, &self)
    }
}

impl<T: Scalar> SketchInput<T> for ArrayRef1<T> {
    type Output = Array1<T>;

    fn sketched_by(&self, sketch: &Sketch<T>) -> Result<Array1<T>> {
        sketch
            .apply(&self.view().insert_axis(Axis(1)))
            .map(Ix1::from_matrix)
    }
}

impl<T: Scalar, S: Data<Elem = T>> SketchInput<T> for ArrayBase<S, Ix1> {
    type Output = Array1<T>;

    fn sketched_by(&self, sketch: &Sketch<T>) -> Result<Array1<T>> {
        ArrayRef1::sketched_by(self, sketch)
    }
}
