//! A sparse band times a narrow packed block.
#![allow(unsafe_code)]

use std::ops::Range;

use pulp::{Arch, Simd};

use super::lanes::{CACHE_LINE, Lanes, add_scaled, lane_count, load, prefetch, store, vectorized};
use crate::operator::{Index, with_indices};
use crate::{Scalar, SparseView};

/// Sums that a long line is gathered into, so that each addition need not wait for the last.
const CHAINS: usize = 4;
const LONG_LINE: usize = 32;
/// Entries of a line that are summed apart before they join the total, since the rounding of like terms
/// leans one way.
const ENTRIES_PER_PARTIAL_SUM: usize = 1024;
/// Lines between asking for the entries of a part and reading them, and the most that are asked for.
const LINES_AHEAD: usize = 2;
const ENTRIES_AHEAD: usize = 128;

/// The lines of a sparse matrix, or a part of each.
#[derive(Clone, Copy)]
pub(super) struct Lines<'a, T> {
    a: SparseView<'a, T>,
    spans: Option<&'a [Range<usize>]>,
    /// The position at which the parts start.
    first: usize,
}

impl<'a, T: Scalar> Lines<'a, T> {
    pub(super) fn whole(a: SparseView<'a, T>) -> Self {
        Self {
            a,
            spans: None,
            first: 0,
        }
    }

    pub(super) fn parts(a: SparseView<'a, T>, spans: &'a [Range<usize>], first: usize) -> Self {
        Self {
            a,
            spans: Some(spans),
            first,
        }
    }

    pub(super) fn transposed(self) -> Self {
        Self {
            a: self.a.transposed(),
            ..self
        }
    }

    /// Shows the row, the column and the value of each entry.
    #[inline(always)]
    pub(super) fn for_each(&self, mut show: impl FnMut(usize, usize, T)) {
        with_indices!(self.a.positions, positions => for line in 0..self.a.line_count() {
            let entries = self.entries(line, positions, 1);
            for (position, &value) in entries.positions.iter().zip(entries.values) {
                let position = position.position() - self.first;
                let (row, column) = if self.a.is_csr() { (line, position) } else { (position, line) };
                show(row, column, value);
            }
        });
    }

    #[inline(always)]
    fn entries<'b, I>(
        &'b self,
        line: usize,
        positions: &'b [I],
        width: usize,
    ) -> Entries<'b, T, I> {
        if let Some(later) = self.spans.and_then(|spans| spans.get(line + LINES_AHEAD)) {
            let step = CACHE_LINE / size_of::<T>().max(size_of::<I>());
            for place in (later.start..later.end.min(later.start + ENTRIES_AHEAD)).step_by(step) {
                prefetch(self.a.values.as_ptr().wrapping_add(place));
                prefetch(positions.as_ptr().wrapping_add(place));
            }
        }
        let span = match self.spans {
            Some(spans) => spans[line].clone(),
            None => self.a.span(line),
        };
        let (positions, values) = (&positions[span.clone()], &self.a.values[span]);
        Entries {
            positions,
            values,
            first: self.first,
            width,
        }
    }
}

/// `out += a·x`, where `x` and `out` have rows of `width` entries: one, or whole vectors.
pub(super) fn add_product<T: Lanes>(
    arch: Arch,
    lines: Lines<'_, T>,
    x: &[T],
    out: &mut [T],
    width: usize,
) {
    if x.is_empty() || out.is_empty() {
        return;
    }
    let arch = if width == 1 { Arch::Scalar } else { arch };
    vectorized!(arch, <T> |simd: S, lines: Lines<'a, T>, x: &'a [T], out: &'a mut [T], width: usize| {
        with_indices!(lines.a.positions, positions => add_lines::<T, S, _>(simd, lines, positions, x, out, width));
    });
}

#[inline(always)]
fn add_lines<T: Lanes, S: Simd, I: Index>(
    simd: S,
    lines: Lines<'_, T>,
    positions: &[I],
    x: &[T],
    out: &mut [T],
    width: usize,
) {
    let (a, lanes) = (lines.a, lane_count::<T, S>());
    // The usual block is one vector wide, and the loops are far shorter for knowing that.
    if width == lanes {
        for line in 0..a.line_count() {
            match a.is_csr() {
                true => lines.entries(line, positions, lanes).gather::<S, 1>(
                    simd,
                    x,
                    0,
                    &mut out[line * lanes..],
                ),
                false => lines.entries(line, positions, lanes).scatter::<S, 1>(
                    simd,
                    &x[line * lanes..],
                    out,
                    0,
                ),
            }
        }
        return;
    }
    for line in 0..a.line_count() {
        let entries = lines.entries(line, positions, width);
        let mut column = 0;
        while column < width {
            let own = line * width + column;
            macro_rules! add_vectors {
                ($count:literal) => {{
                    match a.is_csr() {
                        true => entries.gather::<S, $count>(simd, x, column, &mut out[own..]),
                        false => entries.scatter::<S, $count>(simd, &x[own..], out, column),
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
    first: usize,
    width: usize,
}

impl<T: Lanes, I: Index> Entries<'_, T, I> {
    /// The rows of a block, in each of which `N` vectors start at `column`.
    #[inline(always)]
    fn rows_in<S: Simd, const N: usize>(&self, block: &[T], column: usize) -> usize {
        assert!(column + N * lane_count::<T, S>() <= self.width);
        block.len() / self.width
    }

    /// Where the row for this position starts, in a block of so many.
    #[inline(always)]
    fn start(&self, position: I, rows: usize) -> usize {
        let row = position.position().wrapping_sub(self.first);
        assert!(row < rows);
        row * self.width
    }

    #[inline(always)]
    fn gather<S: Simd, const N: usize>(&self, simd: S, x: &[T], column: usize, out: &mut [T]) {
        let mut sums = load::<T, S, N>(out);
        if self.values.len() <= ENTRIES_PER_PARTIAL_SUM {
            return store::<T, S, N>(out, self.gathered::<S, N>(simd, x, column, sums));
        }
        let parts = self.positions.chunks(ENTRIES_PER_PARTIAL_SUM);
        for (positions, values) in parts.zip(self.values.chunks(ENTRIES_PER_PARTIAL_SUM)) {
            let (part, zeros) = (
                Entries {
                    positions,
                    values,
                    ..*self
                },
                [T::splat(simd, T::zero()); N],
            );
            let partial = part.gathered::<S, N>(simd, x, column, zeros);
            sums = add_scaled::<T, S, N>(simd, sums, T::splat(simd, T::one()), partial);
        }
        store::<T, S, N>(out, sums);
    }

    #[inline(always)]
    fn gathered<S: Simd, const N: usize>(
        &self,
        simd: S,
        x: &[T],
        column: usize,
        mut sums: [T::Vector<S>; N],
    ) -> [T::Vector<S>; N] {
        let rows = self.rows_in::<S, N>(x, column);
        let row = |position: I| {
            let start = self.start(position, rows) + column;
            // SAFETY: `rows_in` and `start` have checked that these vectors lie in `x`.
            unsafe {
                x.as_ptr()
                    .add(start)
                    .cast::<[T::Vector<S>; N]>()
                    .read_unaligned()
            }
        };
        let mut done = 0;
        if N == 1 && self.width > 1 && self.values.len() >= LONG_LINE {
            let mut chains = [[T::splat(simd, T::zero()); N]; CHAINS];
            let groups = self.positions.as_chunks::<CHAINS>().0.iter();
            for (positions, values) in groups.zip(self.values.as_chunks::<CHAINS>().0) {
                for chain in 0..CHAINS {
                    let weight = T::splat(simd, values[chain]);
                    chains[chain] =
                        add_scaled::<T, S, N>(simd, chains[chain], weight, row(positions[chain]));
                }
            }
            for chain in chains {
                sums = add_scaled::<T, S, N>(simd, sums, T::splat(simd, T::one()), chain);
            }
            done = self.values.len() / CHAINS * CHAINS;
        }
        for (&position, &value) in self.positions[done..].iter().zip(&self.values[done..]) {
            sums = add_scaled::<T, S, N>(simd, sums, T::splat(simd, value), row(position));
        }
        sums
    }

    #[inline(always)]
    fn scatter<S: Simd, const N: usize>(&self, simd: S, x: &[T], out: &mut [T], column: usize) {
        let (rows, row) = (self.rows_in::<S, N>(out, column), load::<T, S, N>(x));
        for (&position, &value) in self.positions.iter().zip(self.values) {
            let start = self.start(position, rows) + column;
            // SAFETY: `rows_in` and `start` have checked that these vectors lie in `out`.
            unsafe {
                let target = out.as_mut_ptr().add(start).cast::<[T::Vector<S>; N]>();
                target.write_unaligned(add_scaled::<T, S, N>(
                    simd,
                    target.read_unaligned(),
                    T::splat(simd, value),
                    row,
                ));
            }
        }
    }
}
