//! New matrices, and copies in a chosen layout.

use ndarray::{Array2, ArrayRef2, ArrayView2, ArrayViewMut2, Axis, s};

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
#[inline(never)]
pub fn to_row_major<T: Scalar>(a: &ArrayRef2<T>) -> Array2<T> {
    let mut copy = zeros(a.nrows(), a.ncols());
    copy_in_tiles(copy.view_mut(), a.view());
    copy
}

/// A column-major copy of `a`.
#[inline(never)]
pub fn to_column_major<T: Scalar>(a: &ArrayRef2<T>) -> Array2<T> {
    to_row_major(&a.t()).reversed_axes()
}

/// `to = from`: along the contiguous lines if their layouts agree, and else in tiles that stay in cache.
///
/// # Panics
/// If the shapes differ.
pub fn copy_in_tiles<T: Scalar>(to: ArrayViewMut2<'_, T>, from: ArrayView2<'_, T>) {
    const TILE: usize = 64;
    assert_eq!(to.dim(), from.dim(), "the shapes differ");
    let rows_are_near = |strides: &[isize]| strides[0].abs() < strides[1].abs();
    let agree = rows_are_near(to.strides()) == rows_are_near(from.strides());
    let (mut to, from) = match rows_are_near(to.strides()) {
        true => (to.reversed_axes(), from.reversed_axes()),
        false => (to, from),
    };
    if agree || from.is_empty() {
        return to.assign(&from);
    }
    let bands = to.axis_chunks_iter_mut(Axis(0), TILE);
    for (to, from) in bands.zip(from.axis_chunks_iter(Axis(0), TILE)) {
        transpose_band(to, from);
    }
}

/// Copies a few rows of a column-major matrix into a row-major one, four columns at a time.
fn transpose_band<T: Scalar>(mut to: ArrayViewMut2<'_, T>, from: ArrayView2<'_, T>) {
    let is_plain = to.stride_of(Axis(1)) == 1 && from.stride_of(Axis(0)) == 1;
    let grouped = if is_plain { to.ncols() / 4 * 4 } else { 0 };
    let mut rows: Vec<_> = to
        .rows_mut()
        .into_iter()
        .filter_map(|row| row.into_slice())
        .collect();
    for first in (0..grouped).step_by(4) {
        let column = |index| {
            from.index_axis_move(Axis(1), first + index)
                .to_slice()
                .unwrap_or_default()
        };
        let entries = column(0)
            .iter()
            .zip(column(1))
            .zip(column(2))
            .zip(column(3));
        for (row, (((&a, &b), &c), &d)) in rows.iter_mut().zip(entries) {
            row[first..first + 4].copy_from_slice(&[a, b, c, d]);
        }
    }
    to.slice_mut(s![.., grouped..])
        .assign(&from.slice(s![.., grouped..]));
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
