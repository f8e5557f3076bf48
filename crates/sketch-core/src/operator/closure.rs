//! Matrix-free operators made from closures.

use std::fmt;
use std::rc::Rc;

use ndarray::{Array2, ArrayView2, ArrayViewMut2};

use super::Operator;
use crate::{Error, Result, Scalar, require};

/// What a closure of an [`FnOperator`] may return: a matrix, or a `Result` of one.
pub trait Outcome<T> {
    /// The matrix, or the closure's error as [`Error::Operator`].
    fn into_block(self) -> Result<Array2<T>>;
}

impl<T> Outcome<T> for Array2<T> {
    fn into_block(self) -> Result<Array2<T>> {
        Ok(self)
    }
}

impl<T, E: Into<Box<dyn std::error::Error + Send + Sync>>> Outcome<T> for Result<Array2<T>, E> {
    fn into_block(self) -> Result<Array2<T>> {
        self.map_err(Error::operator)
    }
}

type Callback<'a, T> = Rc<dyn Fn(ArrayView2<'_, T>) -> Result<Array2<T>> + 'a>;

/// An operator given by closures that map a block of column vectors to a block. They are called on
/// the caller's thread. A result of the wrong shape is an error.
///
/// ```
/// use sketch_core::ndarray::{ArrayView2, array, s};
/// use sketch_core::{FnOperator, Products};
///
/// let reverse = FnOperator::hermitian(3, |x: ArrayView2<f64>| x.slice(s![..;-1, ..]).to_owned());
/// assert_eq!(reverse.times(&array![1.0, 2.0, 3.0])?, array![3.0, 2.0, 1.0]);
/// # Ok::<(), sketch_core::Error>(())
/// ```
#[derive(Clone)]
pub struct FnOperator<'a, T> {
    dimensions: (usize, usize),
    forward: Callback<'a, T>,
    adjoint: Option<Callback<'a, T>>,
}

fn callback<'a, T, R: Outcome<T>>(
    closure: impl Fn(ArrayView2<'_, T>) -> R + 'a,
) -> Callback<'a, T> {
    Rc::new(move |block| closure(block).into_block())
}

impl<'a, T: Scalar> FnOperator<'a, T> {
    /// An operator of `(rows, columns)` with both products. [`check_adjoint`](crate::check_adjoint)
    /// tests that they belong together.
    pub fn new<R: Outcome<T>, Q: Outcome<T>>(
        dimensions: (usize, usize),
        forward: impl Fn(ArrayView2<'_, T>) -> R + 'a,
        adjoint: impl Fn(ArrayView2<'_, T>) -> Q + 'a,
    ) -> Self {
        Self {
            dimensions,
            forward: callback(forward),
            adjoint: Some(callback(adjoint)),
        }
    }

    /// A square operator that is its own adjoint.
    pub fn hermitian<R: Outcome<T>>(
        order: usize,
        forward: impl Fn(ArrayView2<'_, T>) -> R + 'a,
    ) -> Self {
        let forward = callback(forward);
        Self {
            dimensions: (order, order),
            adjoint: Some(forward.clone()),
            forward,
        }
    }

    /// An operator with no adjoint. A method that needs one fails with [`Error::NoAdjoint`].
    pub fn forward_only<R: Outcome<T>>(
        dimensions: (usize, usize),
        forward: impl Fn(ArrayView2<'_, T>) -> R + 'a,
    ) -> Self {
        Self {
            dimensions,
            forward: callback(forward),
            adjoint: None,
        }
    }
}

fn deliver<T: Scalar>(block: Array2<T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
    require::length(
        "the height of the closure's result",
        out.nrows(),
        block.nrows(),
    )?;
    require::length(
        "the width of the closure's result",
        out.ncols(),
        block.ncols(),
    )?;
    out.assign(&block);
    Ok(())
}

impl<T: Scalar> Operator for FnOperator<'_, T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        self.dimensions
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        deliver((self.forward)(x)?, out)
    }

    fn apply_adjoint_into(&self, y: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        deliver(self.adjoint.as_ref().ok_or(Error::NoAdjoint)?(y)?, out)
    }
}

impl<T> fmt::Debug for FnOperator<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "FnOperator{:?}", self.dimensions)
    }
}
