//! The paper's measure of error.

use std::ops::Range;

use ndarray::{CowArray, Ix2, s};
use sketch_core::{Error, Operator, Products, Result, Scalar, Storage, require};
use sketch_dense::norm;

use crate::measure::unit_vectors;

/// Columns that are compared at a time.
const BAND: usize = 128;

/// The residual energy `ρ² = ‖A − Â‖²_F/‖A‖²_F`, exactly. An approximation by zero has `ρ² = 1`.
///
/// An argument that is not a dense array pays one product for each column, so this is for tests
/// and experiments. [`Decomposition::relative_error`](crate::Decomposition::relative_error)
/// estimates `ρ` for free.
///
/// # Errors
/// If the shapes differ, an operator is not finite, is distributed or fails, or only `A` is zero.
///
/// ```
/// use sketch_lord::{ndarray::array, residual_energy};
///
/// assert_eq!(residual_energy(&array![[2.0, 0.0]], &array![[2.0, 1.0]])?, 0.25);
/// # Ok::<(), sketch_lord::Error>(())
/// ```
pub fn residual_energy<A, B>(a: &A, approximation: &B) -> Result<f64>
where
    A: Operator + ?Sized,
    B: Operator<Elem = A::Elem> + ?Sized,
{
    compare(&a, &approximation)
}

fn compare<T: Scalar>(a: &dyn Operator<Elem = T>, b: &dyn Operator<Elem = T>) -> Result<f64> {
    if a.share().is_distributed() {
        return Err(Error::unsupported(
            "the residual energy cannot take a distributed operator",
        ));
    }
    let (rows, columns) = a.dimensions();
    require::length(
        "the number of rows of the approximation",
        rows,
        b.dimensions().0,
    )?;
    require::length(
        "the number of columns of the approximation",
        columns,
        b.dimensions().1,
    )?;
    for (what, operator) in [("the matrix", a), ("the approximation", b)] {
        if let Some(Storage::Dense(dense)) = operator.as_storage() {
            require::finite(what, &dense)?;
        }
    }
    let (mut error, mut size) = (0.0_f64, 0.0_f64);
    for first in (0..columns).step_by(BAND) {
        let band = first..columns.min(first + BAND);
        let exact = columns_of(a, band.clone())?;
        error = error.hypot(norm(&(&exact - &columns_of(b, band)?)));
        size = size.hypot(norm(&exact));
    }
    match (error == 0.0, size == 0.0) {
        (true, _) => Ok(0.0),
        (false, true) => Err(Error::InvalidInput {
            reason: "an error cannot be relative to a matrix of zeros".into(),
        }),
        (false, false) => Ok((error / size).powi(2)),
    }
}

fn columns_of<T: Scalar>(
    a: &dyn Operator<Elem = T>,
    band: Range<usize>,
) -> Result<CowArray<'_, T, Ix2>> {
    Ok(match a.as_storage() {
        Some(Storage::Dense(dense)) => dense.slice_move(s![.., band]).into(),
        _ => a.times(&unit_vectors(a.dimensions().1, band)?)?.into(),
    })
}
