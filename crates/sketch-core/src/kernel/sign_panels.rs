//! A sparse sign sketch of a dense matrix of any layout, by narrow packed panels.
//!
//! A block of the input is read once, in the order in which it lies, and packed into panels a few
//! vectors wide. Each panel is then scattered once for each band of the sketch. A band of one
//! panel of the result is small enough to stay in the nearest cache.

use ndarray::{ArrayView2, ArrayViewMut2, Axis, aview1, s};
use pulp::{Arch, Simd};

use super::aligned::Aligned;
use super::lanes::{Lanes, add_scaled, lane_count, load, prefetch, store, vectorized};
use super::read_ahead::ReadAhead;
use super::steps;
use crate::Scalar;
use crate::family::SignPattern;

pub(super) const PANEL_BYTES: usize = 128;
/// What a thread's sums and its packed block may take of the last-level cache.
const SUMS_BYTES: usize = 4 << 20;
const BLOCK_BYTES: usize = 2 << 20;

/// The panels and rows of a block. Enough panels let a row-major input be read in long runs; few
/// enough rows keep one panel in the second-level cache.
fn block_shape(size: usize) -> (usize, usize) {
    let panels = (SUMS_BYTES / PANEL_BYTES / size).clamp(4, 16);
    (panels, (BLOCK_BYTES / PANEL_BYTES / panels).min(2048))
}

/// `out += sketch[:, offset..]·a`, on the calling thread.
pub(super) fn add_product<T: Lanes>(
    arch: Arch,
    sketch: &SignPattern,
    offset: usize,
    a: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) {
    let (width, size) = (PANEL_BYTES / size_of::<T>(), out.nrows());
    let (panels, height) = block_shape(size);
    let panels = panels.min(a.ncols().div_ceil(width));
    // One spare row keeps the panels from sharing cache sets.
    let panel_length = (height.min(a.nrows()) + 1) * width;
    let mut packed = Aligned::zeros(panels * panel_length);
    let mut sums = Aligned::<T>::zeros(panels * size * width);
    let mut codes = Vec::new();
    for columns in steps(0..a.ncols(), panels * width) {
        let used = columns.len().div_ceil(width);
        for rows in steps(0..a.nrows(), height) {
            codes.clear();
            for band in sketch.bands() {
                codes.extend(band.codes(offset + rows.start..offset + rows.end));
            }
            pack(
                arch,
                a.slice(s![rows.clone(), columns.clone()]),
                &mut packed,
                panel_length,
            );
            let next = rows.end..a.nrows().min(rows.end + rows.len());
            let mut next = ReadAhead::new(a.slice(s![next, columns.clone()]));
            for (panel, sums) in packed
                .chunks(panel_length)
                .zip(sums.chunks_mut(size * width))
                .take(used)
            {
                scatter(
                    arch,
                    sketch,
                    &panel[..rows.len() * width],
                    &codes,
                    sums,
                    &mut next,
                );
            }
        }
        let mut out = out.slice_mut(s![.., columns]);
        for (mut out, sums) in out
            .axis_chunks_iter_mut(Axis(1), width)
            .zip(sums.chunks_mut(size * width))
        {
            let panel = aview1(sums)
                .into_shape_with_order((size, width))
                .expect("the lengths agree");
            out += &panel.slice(s![.., ..out.ncols()]);
            sums.fill(T::zero());
        }
    }
}

/// Copies `a` into panels. The padding of the last one holds stale numbers, whose sums are dropped.
fn pack<T: Lanes>(arch: Arch, a: ArrayView2<'_, T>, packed: &mut [T], panel_length: usize) {
    let a = a.view();
    vectorized!(arch, <T> |_simd: S, a: ArrayView2<'a, T>, packed: &'a mut [T], panel_length: usize| {
        match a.stride_of(Axis(1)) {
            1 => pack_rows(a, packed, panel_length),
            _ => pack_columns(a, packed, panel_length),
        }
    });
}

#[inline(always)]
fn pack_rows<T: Scalar>(a: ArrayView2<'_, T>, packed: &mut [T], panel_length: usize) {
    let width = PANEL_BYTES / size_of::<T>();
    for row in 0..a.nrows() {
        let mut pieces = super::dense_vector::line(&a, row).chunks_exact(width);
        let mut start = row * width;
        for piece in &mut pieces {
            // Rows are far apart, so the hardware would start on each too late.
            let later = piece.as_ptr().wrapping_offset(4 * a.stride_of(Axis(0)));
            prefetch(later);
            prefetch(later.wrapping_add(width / 2));
            packed[start..][..width].copy_from_slice(piece);
            start += panel_length;
        }
        if let rest @ [_, ..] = pieces.remainder() {
            packed[start..][..rest.len()].copy_from_slice(rest);
        }
    }
}

#[inline(always)]
fn pack_columns<T: Scalar>(a: ArrayView2<'_, T>, packed: &mut [T], panel_length: usize) {
    const GROUP: usize = 4;
    let (width, lines) = (PANEL_BYTES / size_of::<T>(), a.t());
    let grouped = if a.stride_of(Axis(0)) == 1 {
        a.ncols() / GROUP * GROUP
    } else {
        0
    };
    let start_of = |column: usize| column / width * panel_length + column % width;
    for column in (0..grouped).step_by(GROUP) {
        let line = |index| super::dense_vector::line(&lines, column + index);
        let entries = line(0).iter().zip(line(1)).zip(line(2)).zip(line(3));
        for (row, (((&a, &b), &c), &d)) in packed[start_of(column)..]
            .chunks_exact_mut(width)
            .zip(entries)
        {
            row[..GROUP].copy_from_slice(&[a, b, c, d]);
        }
    }
    for column in grouped..a.ncols() {
        for (row, &entry) in packed[start_of(column)..]
            .chunks_exact_mut(width)
            .zip(a.column(column))
        {
            row[0] = entry;
        }
    }
}

/// Adds each row of `panel` to its row of `sums`, once for each band's run of `codes`.
fn scatter<T: Lanes>(
    arch: Arch,
    sketch: &SignPattern,
    panel: &[T],
    codes: &[u32],
    sums: &mut [T],
    next: &mut ReadAhead,
) {
    vectorized!(arch, <T> |simd: S, sketch: &'a SignPattern, panel: &'a [T], codes: &'a [u32], sums: &'a mut [T], next: &'a mut ReadAhead| {
        let (width, weights, signs) = (PANEL_BYTES / size_of::<T>(), sketch.weights::<T>(), sketch.bands().len());
        let (mut cursor, mut wait) = (*next, signs);
        for (band, codes) in sketch.bands().iter().zip(codes.chunks_exact(panel.len() / width)) {
            // The next band's sums follow this one's, and are fetched in order while it is in use.
            let mut later_sums = sums.as_ptr().wrapping_add(band.rows.end * width);
            let pace = (band.rows.len() * width).div_ceil(codes.len()).min(width / 2);
            let own = &mut sums[band.rows.start * width..];
            for (row, &code) in panel.chunks_exact(width).zip(codes) {
                prefetch(later_sums);
                later_sums = later_sums.wrapping_add(pace);
                // Each row comes by once for each sign, so this pace covers the next block once.
                wait -= 1;
                if wait == 0 {
                    cursor.advance();
                    wait = signs;
                }
                let target = &mut own[(code as usize >> 1) * width..][..width];
                add_row::<T, S>(simd, target, weights[code as usize & 1], row);
            }
        }
        *next = cursor;
    });
}

#[inline(always)]
fn add_row<T: Lanes, S: Simd>(simd: S, target: &mut [T], weight: T, row: &[T]) {
    let weight = T::splat(simd, weight);
    for start in (0..PANEL_BYTES / size_of::<T>()).step_by(2 * lane_count::<T, S>()) {
        let (before, entries) = (
            load::<T, S, 2>(&target[start..]),
            load::<T, S, 2>(&row[start..]),
        );
        store::<T, S, 2>(
            &mut target[start..],
            add_scaled::<T, S, 2>(simd, before, weight, entries),
        );
    }
}
