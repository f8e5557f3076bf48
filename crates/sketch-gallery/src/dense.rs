//! Dense random matrices.

use ndarray::Array2;
use sketch_core::memory::try_zeros;
use sketch_core::require;
use sketch_dense::to_adjoint;

use crate::isometry::{spread, uniform_frame};
use crate::{Result, Scalar, Seed};

/// A value this far below the largest cannot change a rounded entry, and would slow the products
/// down with subnormal numbers.
const NEGLIGIBLE: f64 = 1e-34;

/// Independent standard normal entries, with `E|z|² = 1` for a complex type.
///
/// # Errors
/// If the shape is empty or does not fit in memory.
pub fn gaussian<T: Scalar>(
    rows: usize,
    columns: usize,
    seed: impl Into<Seed>,
) -> Result<Array2<T>> {
    require::non_empty((rows, columns))?;
    let mut rng = seed.into().child("gallery Gaussian").rng();
    let mut matrix = try_zeros("the matrix", rows, columns)?;
    matrix.map_inplace(|entry| *entry = rng.gaussian());
    Ok(matrix)
}

/// Uniformly distributed orthonormal columns, in `O(rows · columns²)` operations.
///
/// # Errors
/// As [`gaussian`], and if there are more columns than rows.
pub fn orthonormal<T: Scalar>(
    rows: usize,
    columns: usize,
    seed: impl Into<Seed>,
) -> Result<Array2<T>> {
    require_at_most("the number of columns", columns, rows)?;
    uniform_frame(rows, columns, seed.into())
}

/// A matrix with these singular values, followed by zeros, and random singular vectors. The values
/// are right to rounding relative to the largest.
///
/// The vectors of a small matrix are uniformly distributed. Those of a large one are products of
/// shuffled random blocks, which cost a few hundred operations for each entry.
///
/// ```
/// let a = sketch_gallery::with_spectrum::<f64>(50, 20, &[4.0, 3.0], 1)?;
/// assert!((a.mapv(|entry| entry * entry).sum() - 25.0).abs() < 1e-12);
/// # Ok::<(), sketch_gallery::Error>(())
/// ```
///
/// # Errors
/// As [`gaussian`], and if a value is negative or not finite, or there are more of them than rows
/// or columns.
pub fn with_spectrum<T: Scalar>(
    rows: usize,
    columns: usize,
    values: &[f64],
    seed: impl Into<Seed>,
) -> Result<Array2<T>> {
    let seed = seed.into();
    require::non_empty((rows, columns))?;
    require_at_most("the number of values", values.len(), rows.min(columns))?;
    for &value in values {
        require_not_negative("a singular value", value)?;
    }
    let right = spread(
        significant_diagonal::<T>(values)?.view(),
        columns,
        seed.child("right"),
    )?;
    spread(right.t(), rows, seed.child("left"))
}

/// An exactly Hermitian matrix with these eigenvalues, followed by zeros; otherwise as
/// [`with_spectrum`]. The eigenvalues may be negative.
pub fn hermitian<T: Scalar>(
    order: usize,
    eigenvalues: &[f64],
    seed: impl Into<Seed>,
) -> Result<Array2<T>> {
    let seed = seed.into();
    require::non_empty((order, order))?;
    require_at_most("the number of values", eigenvalues.len(), order)?;
    let half = spread(significant_diagonal::<T>(eigenvalues)?.view(), order, seed)?;
    let whole = spread(to_adjoint(&half).view(), order, seed)? * T::from_f64(0.5);
    Ok(to_adjoint(&whole) + whole)
}

/// The first columns of the identity: a few rows carry everything, which is the worst case for
/// sampling and for very sparse sketches.
///
/// # Errors
/// As [`gaussian`].
pub fn coherent<T: Scalar>(rows: usize, columns: usize) -> Result<Array2<T>> {
    require::non_empty((rows, columns))?;
    let mut matrix = try_zeros("the matrix", rows, columns)?;
    matrix.diag_mut().fill(T::one());
    Ok(matrix)
}

/// Columns that are one Gaussian vector plus independent Gaussian noise of size `noise`.
///
/// # Errors
/// As [`gaussian`], and if `noise` is negative or not finite.
pub fn multicollinear<T: Scalar>(
    rows: usize,
    columns: usize,
    noise: f64,
    seed: impl Into<Seed>,
) -> Result<Array2<T>> {
    let seed = seed.into();
    require_not_negative("noise", noise)?;
    let own = gaussian::<T>(rows, columns, seed.child("noise"))? * T::from_f64(noise);
    Ok(own + &gaussian::<T>(rows, 1, seed.child("common"))?)
}

fn significant_diagonal<T: Scalar>(values: &[f64]) -> Result<Array2<T>> {
    let largest = values
        .iter()
        .fold(0.0, |largest, value| value.abs().max(largest));
    let kept: Vec<f64> = values
        .iter()
        .copied()
        .filter(|value| !value.is_finite() || value.abs() > NEGLIGIBLE * largest)
        .collect();
    diagonal(&kept)
}

pub(crate) fn diagonal<T: Scalar>(values: &[f64]) -> Result<Array2<T>> {
    let mut matrix = try_zeros("the matrix", values.len(), values.len())?;
    for (entry, &value) in matrix.diag_mut().iter_mut().zip(values) {
        *entry = T::from_f64(value);
        let finite = format_args!("finite in {}", T::NAME);
        require::that(
            entry.is_finite_value(),
            "a value of the spectrum",
            value,
            finite,
        )?;
    }
    Ok(matrix)
}

pub(crate) fn require_at_most(name: &'static str, value: usize, limit: usize) -> Result<()> {
    require::that(value <= limit, name, value, format_args!("at most {limit}"))
}

pub(crate) fn require_not_negative(name: &'static str, value: f64) -> Result<()> {
    require::that(
        value >= 0.0 && value.is_finite(),
        name,
        value,
        "finite and not negative",
    )
}
