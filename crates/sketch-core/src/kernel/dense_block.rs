//! A dense band times a narrow packed block.
//!
//! General products first copy the large matrix into panels, which for a narrow block costs as
//! much as the arithmetic. This kernel broadcasts its entries from where they lie.
#![allow(unsafe_code)]

use ndarray::{ArrayView2, Axis};
use pulp::{Arch, Simd};

use super::lanes::{CACHE_LINE, Lanes, add_scaled, lane_count, prefetch, vectorized};
use super::lookahead::Lookahead;
use super::steps;
use crate::Scalar;

/// Rows of a tile. With two vectors in each, its sums fill 12 of 16 registers, and with four 24 of 32.
const TILE_ROWS: usize = 6;
/// With one vector in each, more rows share its load, and fewer additions wait for the last.
pub(super) const TALL_TILE_ROWS: usize = 12;
/// Terms summed at a time when a row's entries are contiguous, and when they are far apart.
const NEAR_DEPTH: usize = 256;
const FAR_DEPTH: usize = 48;
/// This much of the narrow block is used for all rows of a band, before the rest is fetched.
const CACHED_BLOCK_BYTES: usize = 256 << 10;

/// Rows in a band that is read twice, the second time from cache.
pub(super) fn band_height<T: Scalar>(a: ArrayView2<'_, T>) -> usize {
    match a.stride_of(Axis(1)) {
        1 => FAR_DEPTH * (512 / a.ncols()).clamp(1, 8),
        _ => 240,
    }
}

/// `out += a·x`, where `x` and `out` have rows of `width` entries, a whole number of vectors. With one
/// vector of AVX-512, it fetches the next band a step for each [`TALL_TILE_ROWS`] entries.
pub(super) fn add_product<T: Lanes>(
    arch: Arch,
    a: ArrayView2<'_, T>,
    x: &[T],
    out: &mut [T],
    width: usize,
    ahead: &mut Lookahead,
) {
    // Complex blocks go to the backend; this keeps their copies of the kernel out of the build.
    assert!(!T::IS_COMPLEX);
    let a = a.view();
    vectorized!(arch, <T> |simd: S, a: ArrayView2<'a, T>, x: &'a [T], out: &'a mut [T], width: usize, ahead: &'a mut Lookahead| {
        if !T::IS_COMPLEX {
            match a.stride_of(Axis(1)) {
                1 => add_tiles::<T, S, true>(simd, a, x, out, width, ahead),
                _ => add_tiles::<T, S, false>(simd, a, x, out, width, ahead),
            }
        }
    });
}

#[inline(always)]
fn add_tiles<T: Lanes, S: Simd, const NEAR: bool>(
    simd: S,
    a: ArrayView2<'_, T>,
    x: &[T],
    out: &mut [T],
    width: usize,
    ahead: &mut Lookahead,
) {
    let ((rows, depth), lanes) = (a.dim(), lane_count::<T, S>());
    assert!(x.len() == depth * width && out.len() == rows * width && width.is_multiple_of(lanes));
    let (down, across) = (a.stride_of(Axis(0)), a.stride_of(Axis(1)));
    let is_roomy = const { S::REGISTER_COUNT >= 32 };
    let tallest = if is_roomy && width == lanes {
        TALL_TILE_ROWS
    } else {
        TILE_ROWS
    };
    let cached_depth = (CACHED_BLOCK_BYTES / (width * size_of::<T>())).next_multiple_of(NEAR_DEPTH);
    // Either way, the entries of `a` are met in the order in which they lie in memory.
    for outer in steps(0..depth, if NEAR { cached_depth } else { FAR_DEPTH }) {
        let mut row = 0;
        while row < rows {
            let height = [tallest, TILE_ROWS]
                .into_iter()
                .find(|height| row + height <= rows)
                .unwrap_or(1);
            for terms in steps(outer.clone(), NEAR_DEPTH) {
                let mut column = 0;
                while column < width {
                    let most = if is_roomy && height > 1 { 4 } else { 2 };
                    let vectors = ((width - column) / lanes).min(most);
                    let tile = Tile {
                        a: a.as_ptr()
                            .wrapping_offset(row as isize * down + terms.start as isize * across),
                        down,
                        across,
                        depth: terms.len(),
                        x: x[terms.start * width + column..].as_ptr(),
                        out: out[row * width + column..].as_mut_ptr(),
                        width,
                    };
                    // SAFETY: the tile covers rows `row..row + height` and columns `terms` of `a`,
                    // and `vectors` vectors from `column` on of the matching rows of `x` and `out`,
                    // whose lengths were checked above.
                    unsafe {
                        match (height, vectors) {
                            (TALL_TILE_ROWS, _) if is_roomy => {
                                tile.add::<S, TALL_TILE_ROWS, 1, NEAR>(simd, ahead)
                            }
                            (_, 4) if is_roomy => tile.add::<S, TILE_ROWS, 4, NEAR>(simd, ahead),
                            (_, 3) if is_roomy => tile.add::<S, TILE_ROWS, 3, NEAR>(simd, ahead),
                            (TILE_ROWS, 2) => tile.add::<S, TILE_ROWS, 2, NEAR>(simd, ahead),
                            (TILE_ROWS, _) => tile.add::<S, TILE_ROWS, 1, NEAR>(simd, ahead),
                            (_, 2) => tile.add::<S, 1, 2, NEAR>(simd, ahead),
                            _ => tile.add::<S, 1, 1, NEAR>(simd, ahead),
                        }
                    }
                    column += vectors * lanes;
                }
            }
            row += height;
        }
    }
}

struct Tile<T> {
    a: *const T,
    down: isize,
    across: isize,
    depth: usize,
    x: *const T,
    out: *mut T,
    width: usize,
}

impl<T: Lanes> Tile<T> {
    /// # Safety
    /// `a` must be readable for `ROWS × depth` entries at its strides, `x` for `depth` rows of
    /// `VECTORS` vectors, and `out` writable for `ROWS` such rows, all `width` apart.
    #[inline(always)]
    unsafe fn add<S: Simd, const ROWS: usize, const VECTORS: usize, const NEAR: bool>(
        &self,
        simd: S,
        lookahead: &mut Lookahead,
    ) {
        let mut ahead = *lookahead;
        let (down, across) = (self.down, if NEAR { 1 } else { self.across });
        let line = CACHE_LINE / size_of::<T>();
        let mut sums = [[T::splat(simd, T::zero()); VECTORS]; ROWS];
        // SAFETY: every access is to one of the rows and terms that the caller vouches for.
        unsafe {
            for (row, sums) in sums.iter_mut().enumerate() {
                *sums = self
                    .out
                    .add(row * self.width)
                    .cast::<[T::Vector<S>; VECTORS]>()
                    .read_unaligned();
            }
            let (mut a, mut x) = (self.a, self.x);
            // Unrolling this loop makes the compiler spill the sums, which halves the speed.
            for term in 0..self.depth {
                let vectors = x.cast::<[T::Vector<S>; VECTORS]>().read_unaligned();
                for (row, sums) in sums.iter_mut().enumerate() {
                    let weight = T::splat(simd, *a.offset(row as isize * down));
                    *sums = add_scaled::<T, S, VECTORS>(simd, *sums, weight, vectors);
                }
                // The entries of the tiles that come next, one cache line for each term.
                prefetch(match NEAR {
                    true => a.wrapping_offset(
                        (ROWS + term % ROWS.next_power_of_two().max(8)) as isize * down,
                    ),
                    false => a.wrapping_add(3 * line),
                });
                // The loop of any other tile is a third slower for these few more instructions.
                if ROWS == TALL_TILE_ROWS {
                    ahead.step();
                }
                (a, x) = (a.wrapping_offset(across), x.wrapping_add(self.width));
            }
            for (row, sums) in sums.iter().enumerate() {
                self.out
                    .add(row * self.width)
                    .cast::<[T::Vector<S>; VECTORS]>()
                    .write_unaligned(*sums);
            }
        }
        *lookahead = ahead;
    }
}
