//! The Hadamard sketch of a dense matrix, which reads it once and skips the dropped rows.
//!
//! `H = H₁ ⊗ H₂`, so a row of `H·A` is a signed sum of one row from the short transform `H₂` of each
//! block of rows. Blocks are copied, with their signs, into *panels* that are one cache line wide,
//! so that vectors run across columns whatever the layout of `A`.

use bytemuck::{cast_slice, cast_slice_mut, pod_read_unaligned};
use ndarray::{ArrayView2, ArrayViewMut2, Axis, s};
use pulp::{Arch, Simd, WithSimd};
use sketch_core::Scalar;

use super::butterflies::{across_rows, in_registers};
use super::lanes::{aligned_zeros, prefetch};

use super::{CACHE_LINE, Lanes, Sampling, band_width, is_row_major, share_columns};

/// A block has at least this many rows, which fill the first cache.
const SHORTEST_BLOCK: usize = 512;

/// The panels that are filled together from a row-major matrix take at most this many bytes.
const TILE_BYTES: usize = 1 << 22;
/// More panels than this at a time would only crowd the cache.
const MOST_PANELS: usize = 32;
/// Rows whose transform is done in registers, as they are read.
const FUSED_ROWS: usize = 8;

type Vector<T, S> = <<T as Scalar>::Real as Lanes>::Vector<S>;

/// `out += S·a`.
pub(crate) fn add_product<T: Scalar<Real: Lanes>>(
    arch: Arch,
    sampling: Sampling<'_, T::Real>,
    a: ArrayView2<'_, T>,
    out: ArrayViewMut2<'_, T>,
) {
    share_columns(out, band_width::<T>(), a.nrows(), &|first, out| {
        let a = a.slice(s![.., first..first + out.ncols()]);
        arch.dispatch(Share { sampling, a, out });
    });
}

struct Share<'a, 'b, T: Scalar> {
    sampling: Sampling<'a, T::Real>,
    a: ArrayView2<'a, T>,
    out: ArrayViewMut2<'b, T>,
}

impl<T: Scalar<Real: Lanes>> WithSimd for Share<'_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self {
            sampling: Sampling { signs, rows },
            a,
            mut out,
        } = self;
        let (size, width) = (rows.len(), band_width::<T>());
        // A tall panel saves sums, but several at a time must share the cache.
        let wanted = (if is_row_major(&a) { size } else { 2 * size }).max(SHORTEST_BLOCK);
        let height = wanted.min(a.nrows()).next_power_of_two();
        let count = match is_row_major(&a) {
            true => (TILE_BYTES / (height * CACHE_LINE)).clamp(1, MOST_PANELS),
            false => 1,
        };
        let count = count.min(a.ncols().div_ceil(width));
        // Panels a power of two apart would compete for the same cache sets.
        let pitch = (height + 1) * width;
        let mut owner = Vec::new();
        let buffer = aligned_zeros::<T>(&mut owner, count * (pitch + size * width));
        let (panels, sums) = buffer.split_at_mut(count * pitch);

        let bands = a.axis_chunks_iter(Axis(1), count * width);
        for (band, out) in bands.zip(out.axis_chunks_iter_mut(Axis(1), count * width)) {
            sums.fill(T::zero());
            let blocks = band
                .axis_chunks_iter(Axis(0), height)
                .zip(signs.chunks(height));
            for (index, (block, signs)) in blocks.enumerate() {
                let started = fill_and_start(simd, block, signs, panels, pitch);
                let pairs = panels
                    .chunks_exact_mut(pitch)
                    .zip(sums.chunks_exact_mut(size * width));
                for (number, (columns, (panel, sums))) in block
                    .axis_chunks_iter(Axis(1), width)
                    .zip(pairs)
                    .enumerate()
                {
                    let (filled, padding) = panel.split_at_mut(signs.len() * width);
                    padding.fill(T::zero());
                    if number >= started {
                        transpose_into(columns, signs, filled);
                    }
                    let finished_rows = if number < started { FUSED_ROWS } else { 1 };
                    let panel: &mut [T::Real] = cast_slice_mut(&mut panel[..height * width]);
                    across_rows(simd, panel, finished_rows * band_width::<T::Real>());
                    add_kept_rows(simd, panel, index * height, rows, cast_slice_mut(sums));
                }
            }
            add_scaled(sums, out);
        }
    }
}

/// Fills the panels that a block with contiguous rows covers whole, and does the first levels of
/// their transforms on the way. Returns how many they are.
#[inline(always)]
fn fill_and_start<T: Scalar<Real: Lanes>, S: Simd>(
    simd: S,
    block: ArrayView2<'_, T>,
    signs: &[T::Real],
    panels: &mut [T],
    pitch: usize,
) -> usize {
    let width = band_width::<T>();
    let count = block.ncols() / width;
    if block.stride_of(Axis(1)) != 1 || !signs.len().is_multiple_of(FUSED_ROWS) {
        return 0;
    }
    let lanes = size_of::<Vector<T, S>>() / size_of::<T::Real>();
    let line = band_width::<T::Real>();
    let ahead = block.stride_of(Axis(0)) * (FUSED_ROWS * line / width) as isize;
    for (group, signs) in signs.chunks_exact(FUSED_ROWS).enumerate() {
        let first = group * FUSED_ROWS;
        let rows: [&[T::Real]; FUSED_ROWS] = std::array::from_fn(|index| {
            cast_slice(
                &block
                    .row(first + index)
                    .to_slice()
                    .expect("its stride is 1")[..count * width],
            )
        });
        for panel in 0..count {
            let target = &mut panels[panel * pitch + first * width..][..FUSED_ROWS * width];
            let target: &mut [Vector<T, S>] = cast_slice_mut(target);
            for row in rows {
                prefetch(
                    row.as_ptr()
                        .wrapping_add(panel * line)
                        .wrapping_offset(ahead),
                );
            }
            for lane in 0..line / lanes {
                let mut held = [target[0]; FUSED_ROWS];
                for index in 0..FUSED_ROWS {
                    let numbers = &rows[index][panel * line + lane * lanes..][..lanes];
                    let sign = T::Real::splat(simd, signs[index]);
                    held[index] =
                        T::Real::times(simd, sign, pod_read_unaligned(cast_slice(numbers)));
                }
                in_registers::<T::Real, S, FUSED_ROWS>(simd, &mut held);
                for index in 0..FUSED_ROWS {
                    target[index * (line / lanes) + lane] = held[index];
                }
            }
        }
    }
    count
}

/// Copies `columns`, times the signs of their rows, into a panel. Spare lanes are zeroed.
#[inline(always)]
fn transpose_into<T: Scalar>(columns: ArrayView2<'_, T>, signs: &[T::Real], panel: &mut [T]) {
    const TOGETHER: usize = 4;
    let width = band_width::<T>();
    if columns.ncols() < width {
        panel.fill(T::zero());
    }
    for (group, columns) in columns.axis_chunks_iter(Axis(1), TOGETHER).enumerate() {
        let rows = panel.chunks_exact_mut(width).zip(signs);
        if columns.ncols() == TOGETHER && columns.stride_of(Axis(0)) == 1 {
            let column =
                |index| &columns.column(index).to_slice().expect("its stride is 1")[..signs.len()];
            let columns = [column(0), column(1), column(2), column(3)];
            for (index, (row, &sign)) in rows.enumerate() {
                let entries = columns.map(|column| column[index].times_real(sign));
                row[group * TOGETHER..][..TOGETHER].copy_from_slice(&entries);
            }
        } else {
            for (index, (row, &sign)) in rows.enumerate() {
                for lane in 0..columns.ncols() {
                    row[group * TOGETHER + lane] = columns[[index, lane]].times_real(sign);
                }
            }
        }
    }
}

/// Adds what the transformed block that starts at row `first` gives to each kept row.
#[inline(always)]
fn add_kept_rows<R: Lanes, S: Simd>(
    simd: S,
    panel: &[R],
    first: usize,
    rows: &[usize],
    sums: &mut [R],
) {
    let panel: &[R::Vector<S>] = cast_slice(panel);
    let sums: &mut [R::Vector<S>] = cast_slice_mut(sums);
    let width = CACHE_LINE / size_of::<R::Vector<S>>();
    let last = panel.len() / width - 1;
    let signs = [R::splat(simd, R::one()), R::splat(simd, -R::one())];
    for (sums, &row) in sums.chunks_exact_mut(width).zip(rows) {
        let sign = signs[(row & first).count_ones() as usize & 1];
        let terms = &panel[(row & last) * width..][..width];
        for lane in 0..width {
            sums[lane] = R::plus(simd, sums[lane], R::times(simd, sign, terms[lane]));
        }
    }
}

fn add_scaled<T: Scalar>(sums: &[T], mut out: ArrayViewMut2<'_, T>) {
    let (size, width) = (out.nrows(), band_width::<T>());
    let scale = T::Real::from_f64((size as f64).sqrt().recip());
    for (mut out, sums) in out
        .axis_chunks_iter_mut(Axis(1), width)
        .zip(sums.chunks_exact(size * width))
    {
        for (row, sums) in out.rows_mut().into_iter().zip(sums.chunks_exact(width)) {
            row.into_iter()
                .zip(sums)
                .for_each(|(entry, sum)| *entry += sum.times_real(scale));
        }
    }
}
