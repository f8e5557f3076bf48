//! Operations on blocks of column vectors.

use ndarray::{Array2, ArrayRef2, ArrayView2, ArrayViewMut2, Axis, s};
use sketch_core::memory::try_zeros;
use sketch_core::{Error, Result, RowShare, Scalar, SeededRng, orthonormalize};
use sketch_dense::{add_product, adjoint, column_norms, norm, product, run_tasks, thread_count};

use super::small_svd::small_svd;
use crate::factors::widened;

/// Entries of a band that is multiplied in place, so that its copy stays in cache.
const BAND_ENTRIES: usize = 1 << 15;
/// Two rounds make a block orthogonal to a basis unless rounding has left nothing of it.
const MOST_ROUNDS: usize = 8;

pub(crate) fn gaussian_block<T: Scalar>(
    rows: usize,
    columns: usize,
    rng: &mut SeededRng,
) -> Result<Array2<T>> {
    let mut block = try_zeros("a block of random vectors", rows, columns)?;
    block.map_inplace(|entry| *entry = rng.gaussian());
    Ok(block)
}

/// These columns of the identity of this order.
pub(crate) fn unit_vectors<T: Scalar>(order: usize, indices: &[usize]) -> Result<Array2<T>> {
    let mut units = try_zeros("a block of unit vectors", order, indices.len())?;
    for (column, &row) in indices.iter().enumerate() {
        units[[row, column]] = T::one();
    }
    Ok(units)
}

/// `block · factor`.
pub(crate) fn scale<T: Scalar>(mut block: Array2<T>, factor: f64) -> Array2<T> {
    if factor != 1.0 {
        let factor = T::Real::from_f64(factor);
        block.mapv_inplace(|entry| entry.times_real(factor));
    }
    block
}

/// `diag(factors) · block`.
pub(crate) fn scale_rows<T: Scalar>(mut block: Array2<T>, factors: &[f64]) -> Array2<T> {
    let factors: Vec<T::Real> = factors.iter().map(|&it| T::Real::from_f64(it)).collect();
    // Either way, the entries are met in the order of memory.
    if block.stride_of(Axis(0)) == 1 {
        for mut column in block.columns_mut() {
            let pairs = column
                .as_slice_mut()
                .expect("it is contiguous")
                .iter_mut()
                .zip(&factors);
            pairs.for_each(|(entry, &factor)| *entry = entry.times_real(factor));
        }
    } else {
        for (mut row, factor) in block.rows_mut().into_iter().zip(factors) {
            row.mapv_inplace(|entry| entry.times_real(factor));
        }
    }
    block
}

/// `block · diag(factors)`.
pub(crate) fn scale_columns<T: Scalar>(block: Array2<T>, factors: &[f64]) -> Array2<T> {
    scale_rows(block.reversed_axes(), factors).reversed_axes()
}

/// The blocks side by side.
pub(crate) fn joined<T: Scalar>(left: &ArrayRef2<T>, right: &ArrayRef2<T>) -> Array2<T> {
    let mut both = sketch_dense::zeros(left.nrows(), left.ncols() + right.ncols());
    both.slice_mut(s![.., ..left.ncols()]).assign(left);
    both.slice_mut(s![.., left.ncols()..]).assign(right);
    both
}

/// Overwrites the first columns of `block` with `block · mixing`, with no long copy.
pub(crate) fn multiply_in_place<T: Scalar>(
    mut block: ArrayViewMut2<'_, T>,
    mixing: ArrayView2<'_, T>,
) {
    let threads = thread_count(block.len().saturating_mul(mixing.ncols()));
    let height = (BAND_ENTRIES / mixing.nrows().max(1)).max(256);
    let bands: Vec<_> = block.axis_chunks_iter_mut(Axis(0), height).collect();
    let multiply = |mut band: ArrayViewMut2<'_, T>| {
        let mixed = product(band.view(), mixing);
        band.slice_mut(s![.., ..mixing.ncols()]).assign(&mixed);
    };
    if threads == 1 || bands.len() < 2 * threads {
        return bands.into_iter().for_each(multiply);
    }
    run_tasks(bands, multiply);
}

/// `(Q, R)` of a block that every process holds whole.
pub(crate) fn factor_whole<T: Scalar>(block: Array2<T>) -> Result<(Array2<T>, Array2<T>)> {
    let share = RowShare::whole(block.nrows());
    orthonormalize(block, share)
}

/// Takes from `block` its part in the span of an orthonormal basis, and returns `basis*·block`.
pub(crate) fn project_out<T: Scalar>(basis: &ArrayRef2<T>, block: &mut Array2<T>) -> Array2<T> {
    let overlap = product(adjoint(basis), &*block);
    add_product(block, -T::one(), basis, &overlap);
    overlap
}

/// [`project_out`] twice, which leaves nothing along the basis however much there was.
pub(crate) fn deflated<T: Scalar>(basis: &ArrayRef2<T>, mut block: Array2<T>) -> Array2<T> {
    project_out(basis, &mut block);
    project_out(basis, &mut block);
    block
}

/// Orthonormal columns, orthogonal to `basis`, that with it span `block`. There are as many as
/// `block` has or as the space has room for; random directions stand in for dependent ones.
pub(crate) fn extension<T: Scalar>(
    basis: &ArrayRef2<T>,
    mut block: Array2<T>,
    rng: &mut SeededRng,
) -> Result<Array2<T>> {
    let dimensions_left = basis.nrows() - basis.ncols();
    if dimensions_left < block.ncols() {
        block = gaussian_block(basis.nrows(), dimensions_left, rng)?;
    }
    (block, _) = factor_whole(block)?;
    for _ in 0..MOST_ROUNDS {
        let overlap = norm(&project_out(basis, &mut block));
        if overlap * overlap <= T::EPSILON {
            return Ok(block);
        }
        let is_last = overlap <= 0.5;
        if !is_last {
            replace_vanished_columns(&mut block, rng);
        }
        (block, _) = factor_whole(block)?;
        if is_last {
            return Ok(block);
        }
    }
    let reason = "no direction could be found outside the current basis".into();
    Err(Error::Breakdown { reason })
}

fn replace_vanished_columns<T: Scalar>(block: &mut Array2<T>, rng: &mut SeededRng) {
    for (length, mut column) in column_norms(block).into_iter().zip(block.columns_mut()) {
        if length <= 4.0 * T::EPSILON {
            column.map_inplace(|entry| *entry = rng.gaussian());
        }
    }
}

/// The pseudo-inverse, without the singular values under `cutoff` times the largest.
pub(crate) fn pseudo_inverse<T: Scalar>(a: &ArrayRef2<T>, cutoff: f64) -> Result<Array2<T>> {
    let (u, values, vh) = small_svd(a)?;
    let values = widened(&values);
    let invert = |&value: &f64| match value > cutoff * values[0] {
        true => value.recip(),
        false => 0.0,
    };
    let inverses: Vec<f64> = values.iter().map(invert).collect();
    Ok(product(adjoint(&scale_rows(vh, &inverses)), adjoint(&u)))
}
