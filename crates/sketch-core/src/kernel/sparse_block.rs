//! A sparse band times a narrow packed block.

use pulp::{Arch, Simd};

use super::lanes::{Lanes, add_scaled, lane_count, load, store, vectorized};
use crate::SparseView;
use crate::operator::{Index, with_indices};

/// `out += a·x`, where `x` and `out` have rows of `width` entries: one, or whole vectors.
pub(super) fn add_product<T: Lanes>(
    arch: Arch,
    a: SparseView<'_, T>,
    x: &[T],
    out: &mut [T],
    width: usize,
) {
    if x.is_empty() || out.is_empty() {
        return;
    }
    let arch = if width == 1 { Arch::Scalar } else { arch };
    vectorized!(arch, <T> |simd: S, a: SparseView<'a, T>, x: &'a [T], out: &'a mut [T], width: usize| {
        with_indices!(a.positions, positions => add_lines::<T, S, _>(simd, a, positions, x, out, width));
    });
}

#[inline(always)]
fn add_lines<T: Lanes, S: Simd, I: Index>(
    simd: S,
    a: SparseView<'_, T>,
    positions: &[I],
    x: &[T],
    out: &mut [T],
    width: usize,
) {
    let lanes = lane_count::<T, S>();
    for line in 0..a.line_count() {
        let span = a.span(line);
        let entries = Entries {
            positions: &positions[span.clone()],
            values: &a.values[span],
            width,
        };
        let mut column = 0;
        while column < width {
            let own = line * width + column;
            macro_rules! add_vectors {
                ($count:literal) => {{
                    match a.is_csr() {
                        true => entries.gather::<S, $count>(simd, &x[column..], &mut out[own..]),
                        false => entries.scatter::<S, $count>(simd, &x[own..], &mut out[column..]),
                    }
                    $count * lanes
                }};
            }
            column += match (width - column) / lanes {
                4.. => add_vectors!(4),
                2.. => add_vectors!(2),
                _ => add_vectors!(1),
            };
        }
    }
}

/// One line of the sparse matrix, and the distance between the rows of the packed blocks.
struct Entries<'a, T, I> {
    positions: &'a [I],
    values: &'a [T],
    width: usize,
}

impl<T: Lanes, I: Index> Entries<'_, T, I> {
    #[inline(always)]
    fn gather<S: Simd, const N: usize>(&self, simd: S, x: &[T], out: &mut [T]) {
        let mut sums = load::<T, S, N>(out);
        for (position, &value) in self.positions.iter().zip(self.values) {
            let row = load::<T, S, N>(&x[position.position() * self.width..]);
            sums = add_scaled::<T, S, N>(simd, sums, T::splat(simd, value), row);
        }
        store::<T, S, N>(out, sums);
    }

    #[inline(always)]
    fn scatter<S: Simd, const N: usize>(&self, simd: S, x: &[T], out: &mut [T]) {
        let row = load::<T, S, N>(x);
        for (position, &value) in self.positions.iter().zip(self.values) {
            let target = &mut out[position.position() * self.width..];
            let sums =
                add_scaled::<T, S, N>(simd, load::<T, S, N>(target), T::splat(simd, value), row);
            store::<T, S, N>(target, sums);
        }
    }
}
