//! The products of a packed band with itself, a tile at a time, in registers.

use std::ops::Range;

use bytemuck::Pod;
use ndarray::ArrayViewMut2;
use pulp::{Arch, Simd, WithSimd};

use crate::Real;

/// A tile has 8 rows of 3 vectors, whose sums fill 24 of 32 registers; or 6 rows of 2, for 12 of 16.
/// Either divides a slab of this many rows.
pub(super) const SLAB_UNIT: usize = 24;
/// The entries in the widest vector.
pub(super) const MOST_LANES: usize = 16;

/// Panels that fill a third of the second-level cache. The totals are then met in runs along their
/// rows, which the processor reads ahead.
const CACHED_PANELS: usize = 6;

/// The type of a packed band.
pub(super) trait Packed: Real {
    /// Columns in a panel: one row of a tile of the widest vectors.
    const PANEL: usize = 3 * 64 / size_of::<Self>();
    type Vector<S: Simd>: Pod;

    /// `sum + weight·vector`.
    fn add_scaled<S: Simd>(
        simd: S,
        sum: Self::Vector<S>,
        weight: Self,
        vector: Self::Vector<S>,
    ) -> Self::Vector<S>;
}

macro_rules! implement_packed {
    ($($real:ty: $vector:ident, $splat:ident, $mul_add:ident;)*) => {$(
        impl Packed for $real {
            type Vector<S: Simd> = S::$vector;

            #[inline(always)]
            fn add_scaled<S: Simd>(simd: S, sum: S::$vector, weight: Self, vector: S::$vector) -> S::$vector {
                simd.$mul_add(simd.$splat(weight), vector, sum)
            }
        }
    )*};
}

implement_packed! {
    f32: f32s, splat_f32s, mul_add_e_f32s;
    f64: f64s, splat_f64s, mul_add_e_f64s;
}

/// A band as row-major panels of [`Packed::PANEL`] columns, one after the other.
#[derive(Clone, Copy)]
pub(super) struct Panels<'a, P> {
    pub(super) entries: &'a [P],
    /// From one panel to the next.
    pub(super) stride: usize,
    pub(super) rows: usize,
    /// The real columns that are not padding.
    pub(super) width: usize,
}

impl<'a, P: Packed> Panels<'a, P> {
    /// The panel that holds this column, and the column's place in it.
    #[inline(always)]
    fn at(&self, column: usize) -> (&'a [P], usize) {
        let panel = &self.entries[column / P::PANEL * self.stride..];
        (&panel[..self.rows * P::PANEL], column % P::PANEL)
    }
}

/// Adds the band's products to `slab`, which holds these rows of the total and their padding.
pub(super) fn add_tiles<P: Packed>(
    arch: Arch,
    panels: Panels<'_, P>,
    rows: Range<usize>,
    slab: ArrayViewMut2<'_, f64>,
) {
    arch.dispatch(Tiles {
        panels,
        rows,
        stride: slab.ncols(),
        slab: slab.into_slice().expect("the total is row-major"),
    });
}

struct Tiles<'a, P> {
    panels: Panels<'a, P>,
    rows: Range<usize>,
    stride: usize,
    slab: &'a mut [f64],
}

impl<P: Packed> WithSimd for Tiles<'_, P> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        match const { S::REGISTER_COUNT >= 32 } {
            true => self.add_all::<S, 8, 3>(simd),
            false => self.add_all::<S, 6, 2>(simd),
        }
    }
}

impl<P: Packed> Tiles<'_, P> {
    /// A few panels stay in cache while all rows above the diagonal pass by.
    #[inline(always)]
    fn add_all<S: Simd, const ROWS: usize, const VECTORS: usize>(&mut self, simd: S) {
        let lanes = size_of::<P::Vector<S>>() / size_of::<P>();
        let (
            width,
            Range {
                start: first,
                end: last,
            },
        ) = (self.panels.width, self.rows.clone());
        for left in (0..width).step_by(CACHED_PANELS * P::PANEL) {
            let right = width.min(left + CACHED_PANELS * P::PANEL);
            for row in (first..last.min(right)).step_by(ROWS) {
                let mut column = left.max(row / lanes * lanes);
                while column < right {
                    let edge = right.min((column / P::PANEL + 1) * P::PANEL);
                    let vectors = (edge - column).div_ceil(lanes).min(VECTORS);
                    match vectors {
                        1 => self.add::<S, ROWS, 1>(simd, row, column),
                        2 if const { VECTORS > 2 } => self.add::<S, ROWS, 2>(simd, row, column),
                        _ => self.add::<S, ROWS, VECTORS>(simd, row, column),
                    }
                    column += vectors * lanes;
                }
            }
        }
    }

    #[inline(always)]
    fn add<S: Simd, const ROWS: usize, const VECTORS: usize>(
        &mut self,
        simd: S,
        row: usize,
        column: usize,
    ) {
        let length = VECTORS * size_of::<P::Vector<S>>() / size_of::<P>();
        let ((weights, of_row), (vectors, of_column)) =
            (self.panels.at(row), self.panels.at(column));
        assert!(of_row + ROWS <= P::PANEL && of_column + length <= P::PANEL);
        let zero: P::Vector<S> = bytemuck::Zeroable::zeroed();
        let mut sums = [[zero; VECTORS]; ROWS];
        for (weights, vectors) in weights
            .chunks_exact(P::PANEL)
            .zip(vectors.chunks_exact(P::PANEL))
        {
            let mut loaded = [zero; VECTORS];
            bytemuck::cast_slice_mut::<_, u8>(&mut loaded)
                .copy_from_slice(bytemuck::cast_slice(&vectors[of_column..][..length]));
            let weights = &weights[of_row..][..ROWS];
            for place in 0..ROWS {
                for vector in 0..VECTORS {
                    sums[place][vector] =
                        P::add_scaled(simd, sums[place][vector], weights[place], loaded[vector]);
                }
            }
        }
        // A copy keeps the sums above in registers, whatever becomes of the loop below.
        let finished = sums;
        for (place, sums) in finished.iter().enumerate() {
            let total =
                &mut self.slab[(row - self.rows.start + place) * self.stride + column..][..length];
            for (total, sum) in total.iter_mut().zip(bytemuck::cast_slice::<_, P>(sums)) {
                *total += sum.as_f64();
            }
        }
    }
}
