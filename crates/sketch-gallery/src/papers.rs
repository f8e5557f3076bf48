//! Matrices from two of the source papers: Mango and Katende, "Preserving Extreme Singular Values
//! with One Oblivious Sketch" (balancing), and Townsend and Wang, "Oblivious Subspace Injection Is
//! Not Enough for Relative Error" (injection).
//!
//! # Errors
//! Each fails as [`with_spectrum`] does.

use ndarray::{Array2, array};
use sketch_core::Products;
use sketch_core::memory::require_room;
use sketch_dense::{norm, product, qr};

use crate::dense::{diagonal, require_at_most};
use crate::{
    LeastSquaresProblem, Result, Scalar, Seed, gaussian, least_squares, orthonormal, spectrum,
    with_spectrum,
};

/// The balancing paper's structured family: `rank` singular values in even steps from 1.2 to 1.
/// The paper uses 1500 × 400 and rank 20.
pub fn balancing_good<T: Scalar>(
    rows: usize,
    columns: usize,
    rank: usize,
    seed: impl Into<Seed>,
) -> Result<Array2<T>> {
    require_at_most("rank", rank, rows.min(columns))?;
    require_room::<T>("the matrix", rows, columns)?;
    with_spectrum(rows, columns, &spectrum::linear(rank, 1.2, 1.0), seed)
}

/// The balancing paper's adversarial family: singular values `1, …, 1, 1e-9`, and a first left
/// singular vector that is the first unit vector plus noise of size 1e-3. Single precision cannot
/// hold the last value.
pub fn balancing_bad<T: Scalar>(
    rows: usize,
    columns: usize,
    rank: usize,
    seed: impl Into<Seed>,
) -> Result<Array2<T>> {
    let seed = seed.into();
    require_at_most("rank", rank, rows.min(columns))?;
    require_room::<T>("the matrix", rows, columns)?;
    let mut left = gaussian::<T>(rows, rank, seed.child("left"))?;
    left.column_mut(0)
        .map_inplace(|entry| *entry *= T::from_f64(1e-3));
    left[[0, 0]] += T::one();
    let mut left = sketch_dense::to_row_major(&qr(&left)?.0);
    left.column_mut(rank - 1)
        .map_inplace(|entry| *entry *= T::from_f64(1e-9));
    Ok(product(
        &left,
        orthonormal::<T>(columns, rank, seed.child("right"))?.t(),
    ))
}

/// The problem of the injection paper's Figure 1: 1024 × 64, singular values from 1 to 0.12, and a
/// residual of `0.2‖Ax‖/√1024`.
pub fn injection_least_squares<T: Scalar>(seed: impl Into<Seed>) -> Result<LeastSquaresProblem<T>> {
    let (seed, rows, columns, condition) = (seed.into(), 1024, 64, 1.0 / 0.12);
    let consistent = least_squares::<T>(rows, columns, condition, 0.0, seed)?;
    let signal = norm(&consistent.matrix.times(&consistent.solution)?);
    least_squares(
        rows,
        columns,
        condition,
        0.2 * signal / (rows as f64).sqrt(),
        seed,
    )
}

/// The low-rank matrix of the injection paper's Figure 1: 320 × 160, with ten unit singular values
/// and then powers of `ratio`, which the paper does not give.
pub fn injection_low_rank<T: Scalar>(ratio: f64, seed: impl Into<Seed>) -> Result<Array2<T>> {
    with_spectrum(320, 160, &spectrum::plateau(160, 10, ratio), seed)
}

/// The problem `A = [1; 0]`, `b = [0; 1]` of the injection paper's Figure 2 and Theorems 3.1 and 3.3.
pub fn injection_toy<T: Scalar>() -> LeastSquaresProblem<T> {
    LeastSquaresProblem {
        matrix: array![[T::one()], [T::zero()]],
        rhs: array![T::zero(), T::one()],
        solution: array![T::zero()],
        residual_norm: 1.0,
    }
}

/// `diag(1, tail, …, tail)`, of the injection paper's Theorem 4.1 (order 2) and Figure 3 (order 30).
pub fn injection_diagonal<T: Scalar>(order: usize, tail: f64) -> Result<Array2<T>> {
    sketch_core::require::non_empty((order, order))?;
    require_room::<T>("the matrix", order, order)?;
    diagonal(&spectrum::bilevel(order, 1, 1.0, tail))
}
