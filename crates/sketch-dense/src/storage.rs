//! New matrices, and copies in a chosen layout.

use ndarray::{Array2, ArrayRef2, ArrayView2, ArrayViewMut2, Axis};

use crate::Scalar;

/// A row-major matrix of zeros. A large one asks for huge pages, which makes touching it for the
/// first time several times cheaper.
pub fn zeros<T: Scalar>(rows: usize, columns: usize) -> Array2<T> {
    let mut entries: Vec<T> = bytemuck::zeroed_vec(rows.saturating_mul(columns));
    ask_for_huge_pages(bytemuck::cast_slice_mut(&mut entries));
    Array2::from_shape_vec((rows, columns), entries).expect("the length is the shape's product")
}

/// [`zeros`] in column-major layout.
pub fn zeros_column_major<T: Scalar>(rows: usize, columns: usize) -> Array2<T> {
    zeros(columns, rows).reversed_axes()
}

/// A row-major copy of `a`.
pub fn to_row_major<T: Scalar>(a: &ArrayRef2<T>) -> Array2<T> {
    let mut copy = zeros(a.nrows(), a.ncols());
    copy_in_tiles(copy.view_mut(), a.view());
    copy
}

/// A column-major copy of `a`.
pub fn to_column_major<T: Scalar>(a: &ArrayRef2<T>) -> Array2<T> {
    to_row_major(&a.t()).reversed_axes()
}

/// Copies between layouts in tiles that stay in cache.
pub(crate) fn copy_in_tiles<T: Scalar>(mut to: ArrayViewMut2<'_, T>, from: ArrayView2<'_, T>) {
    const TILE: usize = 32;
    let rows_are_near = |strides: &[isize]| strides[0].abs() < strides[1].abs();
    if from.is_empty() || rows_are_near(to.strides()) == rows_are_near(from.strides()) {
        return to.assign(&from);
    }
    let bands = to.axis_chunks_iter_mut(Axis(0), TILE);
    for (mut to, from) in bands.zip(from.axis_chunks_iter(Axis(0), TILE)) {
        let tiles = to.axis_chunks_iter_mut(Axis(1), TILE);
        for (mut to, from) in tiles.zip(from.axis_chunks_iter(Axis(1), TILE)) {
            to.assign(&from);
        }
    }
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn ask_for_huge_pages(bytes: &mut [u8]) {
    const HUGE_PAGE: usize = 2 << 20;
    if bytes.len() < 2 * HUGE_PAGE {
        return;
    }
    let skipped = bytes.as_ptr().align_offset(HUGE_PAGE);
    let aligned = &mut bytes[skipped..];
    let length = aligned.len() / HUGE_PAGE * HUGE_PAGE;
    // SAFETY: the range lies inside a live allocation that we borrow mutably, and this advice
    // changes no contents. A refusal only leaves the pages small.
    unsafe { libc::madvise(aligned.as_mut_ptr().cast(), length, libc::MADV_HUGEPAGE) };
}

#[cfg(not(target_os = "linux"))]
fn ask_for_huge_pages(_bytes: &mut [u8]) {}
