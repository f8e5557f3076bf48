//! QR factorisations, of tall matrices band by band.

use ndarray::{Array2, ArrayRef2, ArrayView2, Axis, s};
use num_traits::Zero;

use crate::backend::routines;
use crate::error::require_finite;
use crate::householder::Householder;
use crate::storage::copy_in_tiles;
use crate::{Result, Scalar, run_tasks, thread_count, to_column_major, zeros_column_major};

/// Entries in a band of rows, so that a band is factored in cache.
const BAND_ENTRIES: usize = 1 << 17;
/// A band has at least this many rows for each column, so that carrying `R` along costs little.
const BAND_ASPECT: usize = 16;

/// The thin Householder factorisation `(Q, R)`. The columns of `Q` are orthonormal whatever the
/// rank, and the diagonal of `R` is real and not negative.
///
/// # Errors
/// If an entry is not finite.
pub fn qr<T: Scalar>(a: &ArrayRef2<T>) -> Result<(Array2<T>, Array2<T>)> {
    require_finite(a)?;
    Ok((routines::<T>().qr)(a.view()))
}

/// The `R` of [`qr`] alone. A tall matrix is factored in bands of rows, on all threads, and is
/// never copied whole.
///
/// # Errors
/// If an entry is not finite.
pub fn qr_factor<T: Scalar>(a: &ArrayRef2<T>) -> Result<Array2<T>> {
    let r = (routines::<T>().qr_factor)(a.view());
    // A bad entry always reaches R, so the input is searched only then.
    require_finite(&r).or_else(|error| require_finite(a).and(Err(error)))?;
    Ok(r)
}

/// [`qr_factor`] of upper triangular factors that lie one under the other. It skips their zeros,
/// which saves four fifths of the work for two.
///
/// # Errors
/// If an entry is not finite.
pub fn merged_qr_factor<T: Scalar>(stacked: &ArrayRef2<T>) -> Result<Array2<T>> {
    qr_factor(&as_staircase(stacked))
}

/// The rows, in the order of their first entry that is not zero.
fn as_staircase<T: Scalar>(a: &ArrayRef2<T>) -> Array2<T> {
    let mut order: Vec<usize> = (0..a.nrows()).collect();
    order.sort_by_cached_key(|&row| {
        a.row(row)
            .iter()
            .take_while(|entry| entry.is_zero())
            .count()
    });
    let mut sorted = zeros_column_major(a.nrows(), a.ncols());
    for (mut sorted, column) in sorted.columns_mut().into_iter().zip(a.columns()) {
        sorted
            .iter_mut()
            .zip(&order)
            .for_each(|(entry, &row)| *entry = column[row]);
    }
    sorted
}

pub(crate) fn both_factors<T: Scalar>(a: ArrayView2<'_, T>) -> (Array2<T>, Array2<T>) {
    let factored = Householder::new(to_column_major(&a));
    let mut q = factored.thin_q();
    let mut r = factored.r;
    for flipped in make_diagonal_non_negative(&mut r) {
        q.column_mut(flipped).mapv_inplace(|entry| -entry);
    }
    (q, r)
}

pub(crate) fn triangular_factor<T: Scalar>(a: ArrayView2<'_, T>) -> Array2<T> {
    let (rows, columns) = a.dim();
    let threads = thread_count(a.len().saturating_mul(columns));
    let mut r = if threads > 1 && rows >= 4 * threads * columns && !crate::backend::OWNS_THREADS {
        let shares: Vec<_> = a
            .axis_chunks_iter(Axis(0), rows.div_ceil(threads))
            .collect();
        let factors = run_tasks(shares, factor_in_bands);
        let views: Vec<_> = factors.iter().map(|r| r.view()).collect();
        let stacked = ndarray::concatenate(Axis(0), &views).expect("the widths are equal");
        factor_in_bands(as_staircase(&stacked).view())
    } else {
        factor_in_bands(a)
    };
    make_diagonal_non_negative(&mut r);
    r
}

/// Factors each band of rows stacked under the `R` of the bands before it.
fn factor_in_bands<T: Scalar>(a: ArrayView2<'_, T>) -> Array2<T> {
    let (rows, columns) = a.dim();
    let band_rows = (BAND_ENTRIES / columns.max(1)).max(BAND_ASPECT * columns);
    let carried = if rows > band_rows { columns } else { 0 };
    // Columns a power of two apart would compete for the same cache sets.
    let padded = (rows.min(band_rows) + carried).next_multiple_of(16) + 8;
    let mut stack = zeros_column_major(padded, columns);
    let mut r = Array2::zeros((0, columns));
    for band in a.axis_chunks_iter(Axis(0), band_rows) {
        let mut stacked = stack.slice_mut(s![..r.nrows() + band.nrows(), ..]);
        let (mut top, bottom) = stacked.view_mut().split_at(Axis(0), r.nrows());
        top.assign(&r);
        copy_in_tiles(bottom, band);
        (r, _) = Householder::factor_in_place(stacked);
    }
    r
}

/// Negates the rows with a negative diagonal entry, and returns their indices.
fn make_diagonal_non_negative<T: Scalar>(r: &mut Array2<T>) -> Vec<usize> {
    let flipped: Vec<usize> = (0..r.nrows())
        .filter(|&step| r[[step, step]].real_part() < T::Real::zero())
        .collect();
    for &step in &flipped {
        r.slice_mut(s![step, step..]).mapv_inplace(|entry| -entry);
    }
    flipped
}
