//! A sparse sign sketch of a dense matrix of any layout, one panel of columns at a time.
//!
//! A panel's sums are contiguous and stay in cache. Each row of the panel is loaded once, and added
//! from registers to all of its targets.

use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2, Axis, s};
use pulp::{Arch, Simd};

use super::aligned::Aligned;
use super::dense_vector::line;
use super::lanes::{CACHE_LINE, Lanes, add_scaled, lane_count, load, store, vectorized};
use super::lanes::{prefetch, prefetch_far};
use super::steps;
use super::transposer::{TILE, Transposer};
use crate::Scalar;
use crate::family::SignPattern;

/// The width of a panel that is packed first. A few thousand rows of it fit the second-level cache.
pub(super) const PACKED_BYTES: usize = 128;
/// The width of a panel that is read from contiguous rows. Shorter pieces would come slowly.
const DIRECT_BYTES: usize = 512;
/// Rows that are packed at a time.
const PACKED_ROWS: usize = 32;
/// How far ahead the pieces of contiguous rows are fetched from memory.
const ROWS_AHEAD: isize = 8;
/// How far ahead, in bytes added, the sums are fetched.
const SUMS_AHEAD: usize = 2048;
/// Sums this small are in the second-level cache, and fetching them ahead would only cost time.
const NEAR_SUMS_BYTES: usize = 192 << 10;
/// Codes that are held at a time, unless the sketch is large.
const HELD_CODES: usize = 1 << 19;

/// `out += sketch[:, offset..]·a`, on the calling thread.
pub(super) fn add_product<T: Lanes>(
    arch: Arch,
    sketch: &SignPattern,
    offset: usize,
    a: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) {
    let (size, signs) = (out.nrows(), sketch.bands().len());
    let (wide, narrow) = (DIRECT_BYTES / size_of::<T>(), PACKED_BYTES / size_of::<T>());
    let direct = match a.stride_of(Axis(1)) {
        1 => a.ncols() / wide * wide,
        _ => 0,
    };
    let mut sums = Aligned::<T>::zeros(size * if direct > 0 { wide } else { narrow });
    let mut codes = Vec::new();
    for rows in steps(0..a.nrows(), HELD_CODES.max(8 * size) / signs) {
        codes.resize(rows.len() * signs + SUMS_AHEAD / PACKED_BYTES, 0);
        for (place, band) in sketch.bands().iter().enumerate() {
            for (row, codes) in rows.clone().zip(codes.chunks_exact_mut(signs)) {
                codes[place] = band.code(offset + row);
            }
        }
        let targets = Targets {
            codes: &codes,
            signs,
            weights: sketch.weights(),
        };
        for columns in steps(0..direct, wide).chain(steps(direct..a.ncols(), narrow)) {
            let panel = a.slice(s![rows.clone(), columns.clone()]);
            let width = if columns.start < direct { wide } else { narrow };
            let sums = &mut sums[..size * width];
            match columns.start < direct {
                true => scatter_direct(arch, panel, targets, sums),
                false => scatter_packed(arch, panel, targets, sums),
            }
            move_sums(sums, out.slice_mut(s![.., columns]));
        }
    }
}

/// Adds the padded rows of `sums` to `out`, and clears them.
fn move_sums<T: Scalar>(sums: &mut [T], mut out: ArrayViewMut2<'_, T>) {
    let (width, ahead) = (
        sums.len() / out.nrows(),
        ROWS_AHEAD * out.stride_of(Axis(0)),
    );
    for (sums, mut out) in sums.chunks_exact_mut(width).zip(out.rows_mut()) {
        let add = |(out, sum): (&mut T, &mut T)| *out += std::mem::take(sum);
        match out.as_slice_mut() {
            Some(out) => {
                // Rows are far apart, so the hardware would fetch none of them early.
                let later = out.as_ptr().wrapping_offset(ahead);
                for byte in (0..=size_of_val(out)).step_by(CACHE_LINE) {
                    prefetch_far(later.wrapping_byte_add(byte));
                }
                out.iter_mut().zip(sums).for_each(add);
            }
            None => out.iter_mut().zip(sums).for_each(add),
        }
    }
}

/// Where the rows go: `signs` codes for each, and some spare codes at the end to look ahead to.
#[derive(Clone, Copy)]
struct Targets<'a, T> {
    codes: &'a [u32],
    signs: usize,
    weights: [T; 2],
}

fn scatter_direct<T: Lanes>(
    arch: Arch,
    panel: ArrayView2<'_, T>,
    targets: Targets<'_, T>,
    sums: &mut [T],
) {
    let panel = panel.view();
    vectorized!(arch, <T> |simd: S, panel: ArrayView2<'a, T>, targets: Targets<'a, T>, sums: &'a mut [T]| {
        let ahead = ROWS_AHEAD * panel.stride_of(Axis(0));
        for row in 0..panel.nrows() {
            let entries = line(&panel, row);
            let later = entries.as_ptr().wrapping_offset(ahead);
            for byte in (0..=DIRECT_BYTES).step_by(CACHE_LINE) {
                prefetch_far(later.wrapping_byte_add(byte));
            }
            targets.add_row::<S, DIRECT_BYTES>(simd, row, entries, sums);
        }
    });
}

fn scatter_packed<T: Lanes>(
    arch: Arch,
    panel: ArrayView2<'_, T>,
    targets: Targets<'_, T>,
    sums: &mut [T],
) {
    let (panel, transposer) = (panel.view(), Transposer::new(arch));
    vectorized!(arch, <T> |simd: S, transposer: Transposer, panel: ArrayView2<'a, T>, targets: Targets<'a, T>, sums: &'a mut [T]| {
        let width = PACKED_BYTES / size_of::<T>();
        let mut packed = Aligned::<T>::zeros(PACKED_ROWS * width);
        // Each row asks for two lines: its own if rows are contiguous, or else each column's in turn.
        let down = panel.stride_of(Axis(0));
        let across = if down == 1 { panel.stride_of(Axis(1)) } else { 0 };
        for rows in steps(0..panel.nrows(), PACKED_ROWS) {
            pack(transposer, panel, rows.clone(), &mut packed);
            for (row, entries) in rows.zip(packed.chunks_exact(width)) {
                let later = panel
                    .as_ptr()
                    .wrapping_offset(((row + 2 * PACKED_ROWS) as isize).wrapping_mul(down))
                    .wrapping_offset(((row % width) as isize).wrapping_mul(across));
                prefetch_far(later);
                prefetch_far(later.wrapping_byte_add(CACHE_LINE));
                targets.add_row::<S, PACKED_BYTES>(simd, row, entries, sums);
            }
        }
    });
}

/// Copies these rows of `panel` into the rows of `packed`, and leaves their padding as it is.
#[inline(always)]
fn pack<T: Scalar>(
    transposer: Transposer,
    panel: ArrayView2<'_, T>,
    rows: Range<usize>,
    packed: &mut [T],
) {
    let (width, columns) = (PACKED_BYTES / size_of::<T>(), panel.t());
    if panel.stride_of(Axis(1)) == 1 {
        for (row, packed) in rows.zip(packed.chunks_exact_mut(width)) {
            packed[..panel.ncols()].copy_from_slice(line(&panel, row));
        }
        return;
    }
    let grouped = match panel.stride_of(Axis(0)) == 1 && rows.len() == PACKED_ROWS {
        true => panel.ncols() / TILE * TILE,
        false => 0,
    };
    for first in (0..grouped).step_by(TILE) {
        let column = |index| {
            line(&columns, first + index)[rows.start..][..PACKED_ROWS]
                .as_chunks()
                .0
        };
        let (a, b, c, d) = (column(0), column(1), column(2), column(3));
        for (tile, packed) in packed[..PACKED_ROWS * width]
            .chunks_exact_mut(TILE * width)
            .enumerate()
        {
            let turned = transposer.transposed([a[tile], b[tile], c[tile], d[tile]]);
            for (packed, entries) in packed.chunks_exact_mut(width).zip(turned) {
                packed[first..first + TILE].copy_from_slice(&entries);
            }
        }
    }
    for column in grouped..panel.ncols() {
        for (row, packed) in rows.clone().zip(packed.chunks_exact_mut(width)) {
            packed[column] = panel[[row, column]];
        }
    }
}

impl<T: Lanes> Targets<'_, T> {
    /// Adds `entries`, which are `BYTES` long, to each of this row's targets in `sums`.
    #[inline(always)]
    fn add_row<S: Simd, const BYTES: usize>(
        &self,
        simd: S,
        row: usize,
        entries: &[T],
        sums: &mut [T],
    ) {
        prefetch(
            self.codes
                .as_ptr()
                .wrapping_add((row + PACKED_ROWS) * self.signs),
        );
        match BYTES / size_of::<T::Vector<S>>() {
            8.. => self.add_pieces::<S, BYTES, 8>(simd, row, entries, sums),
            4.. => self.add_pieces::<S, BYTES, 4>(simd, row, entries, sums),
            _ => self.add_pieces::<S, BYTES, 2>(simd, row, entries, sums),
        }
    }

    #[inline(always)]
    fn add_pieces<S: Simd, const BYTES: usize, const VECTORS: usize>(
        &self,
        simd: S,
        row: usize,
        entries: &[T],
        sums: &mut [T],
    ) {
        let (width, step) = (BYTES / size_of::<T>(), VECTORS * lane_count::<T, S>());
        let codes = &self.codes[row * self.signs..][..self.signs];
        let later_codes = &self.codes[row * self.signs + SUMS_AHEAD / BYTES..][..self.signs];
        for start in (0..width).step_by(step) {
            let piece = load::<T, S, VECTORS>(&entries[start..]);
            if size_of_val(sums) > NEAR_SUMS_BYTES {
                for &later in later_codes {
                    let later = sums
                        .as_ptr()
                        .wrapping_add((later as usize >> 1) * width + start);
                    for byte in (0..step * size_of::<T>()).step_by(CACHE_LINE) {
                        prefetch(later.wrapping_byte_add(byte));
                    }
                }
            }
            let (groups, rest) = codes.as_chunks::<4>();
            for group in groups {
                for &code in group {
                    self.add_piece::<S, VECTORS>(simd, code, piece, (width, start), sums);
                }
            }
            for &code in rest {
                self.add_piece::<S, VECTORS>(simd, code, piece, (width, start), sums);
            }
        }
    }

    #[inline(always)]
    fn add_piece<S: Simd, const VECTORS: usize>(
        &self,
        simd: S,
        code: u32,
        piece: [T::Vector<S>; VECTORS],
        (width, start): (usize, usize),
        sums: &mut [T],
    ) {
        let first = (code as usize >> 1) * width + start;
        let target = &mut sums[first..first + VECTORS * lane_count::<T, S>()];
        let weight = T::splat(simd, self.weights[code as usize & 1]);
        let before = load::<T, S, VECTORS>(target);
        store::<T, S, VECTORS>(
            target,
            add_scaled::<T, S, VECTORS>(simd, before, weight, piece),
        );
    }
}
