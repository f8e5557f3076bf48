//! Whether `diag(d) + U·diag(λ)·U*` is positive definite, in `O(n·rank²)`.
//!
//! With a positive diagonal `D`, the matrix is `D^½·(I + P·P* − N·N*)·D^½`, where `P` and `N` hold
//! the terms of each sign. It is positive definite exactly if `‖(I + P·P*)^(−½)·N‖₂ < 1`. Entries of
//! `d` that are small or negative are raised first, and the change joins `N`.

use ndarray::{Array1, Array2, Axis, concatenate, s};
use sketch_core::{Real, Result, Scalar};
use sketch_dense::{
    norm, qr_factor, singular_values, solve_upper_adjoint, sort_indices_by, to_adjoint,
};

/// A margin within this many roundings of zero counts as zero.
const ROUNDINGS: f64 = 16.0;
/// Dividing by an entry of `d` costs digits once it is this small a share of its row's terms.
const SMALL_SHARE: f64 = 1.0 / 16.0;

pub(crate) fn is_positive_definite<T: Scalar>(
    u: &Array2<T>,
    eigenvalues: &Array1<f64>,
    d: &Array1<T>,
) -> Result<bool> {
    let rounding = ROUNDINGS * T::EPSILON;
    let d = d.mapv(|entry| entry.real_part().as_f64());
    let (positive, negative): (Vec<usize>, Vec<usize>) =
        (0..eigenvalues.len()).partition(|&index| eigenvalues[index] > 0.0);
    let terms = u * &eigenvalues.mapv(|value| T::from_f64(value.abs().sqrt()));
    let mut terms = terms.select(Axis(1), &[&positive[..], &negative[..]].concat());

    // Each entry is judged beside its own row, so that the units of a variable do not matter.
    let mut roots = d.mapv(|entry| entry.abs().sqrt());
    let row_size = |row: usize| norm(&terms.row(row)).hypot(roots[row]);
    let sizes: Vec<f64> = (0..d.len()).map(row_size).collect();
    if sizes.contains(&0.0) {
        return Ok(false);
    }
    let shares = Array1::from_shape_fn(d.len(), |row| d[row] / sizes[row] / sizes[row]);
    let mut raised: Vec<usize> = (0..d.len())
        .filter(|&row| shares[row] < SMALL_SHARE)
        .collect();
    sort_indices_by(&mut raised, &|row| shares[row]);
    // By interlacing, each positive term can make up for one entry at most.
    if raised
        .get(positive.len())
        .is_some_and(|&row| shares[row] <= rounding)
    {
        return Ok(false);
    }
    raised.truncate(positive.len());
    if negative.is_empty() && raised.is_empty() {
        return Ok(true);
    }

    let mut changes = Array2::zeros((d.len(), raised.len()));
    for (column, &row) in raised.iter().enumerate() {
        roots[row] = sizes[row];
        changes[[row, column]] = T::from_f64((1.0 - shares[row]).sqrt());
    }
    for (mut row, &root) in terms.outer_iter_mut().zip(&roots) {
        row.mapv_inplace(|entry| entry.over_real(T::Real::from_f64(root)));
    }
    let r = qr_factor(&concatenate![Axis(1), terms, changes])?;
    Ok(whitened_norm(&r, positive.len())? < 1.0 - rounding)
}

/// `‖(I + P·P*)^(−½)·N‖₂`, where `P` is the first `split` columns of `terms` and `N` the others.
fn whitened_norm<T: Scalar>(terms: &Array2<T>, split: usize) -> Result<f64> {
    let positive = to_adjoint(&terms.slice(s![.., ..split]));
    let cholesky = qr_factor(&concatenate![Axis(0), positive, Array2::eye(terms.nrows())])?;
    let mut whitened = terms.slice(s![.., split..]).to_owned();
    solve_upper_adjoint(&cholesky, &mut whitened);
    Ok(singular_values(&whitened)?[0].as_f64())
}
