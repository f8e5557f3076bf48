//! Copying a band of rows into panels. Shifts, factors, scales and the conversion ride along.

use std::array::from_fn;
use std::ops::Range;

use ndarray::{ArrayView1, ArrayView2, Axis, s};
use pulp::{Arch, Simd, WithSimd};

use super::GramColumns;
use super::tile::{Packed, Panels};
use crate::{Real, Scalar};

const CACHE_LINE: usize = 64;
/// Entries of a contiguous row that are converted together.
const RUN: usize = 8;
/// Contiguous columns that are read side by side. More would compete for the same cache sets when
/// they lie a power of two apart.
const STREAMS: usize = 4;

pub(super) struct Band<'a, 'b, T: Scalar, P> {
    block: &'a [GramColumns<'b, T>],
    /// For each part of the block.
    pieces: Vec<Vec<Piece<T>>>,
    buffer: Vec<P>,
    stride: usize,
    width: usize,
    factors: Vec<T>,
}

/// Neighbouring columns of one part that go to one panel.
struct Piece<T: Scalar> {
    columns: Range<usize>,
    /// Where their first row goes.
    place: usize,
    shifts: Vec<T>,
    scales: Vec<T::Real>,
}

impl<'a, 'b, T: Scalar, P: Packed> Band<'a, 'b, T, P> {
    const PARTS: usize = if T::IS_COMPLEX { 2 } else { 1 };

    /// For up to `rows` rows. Panels that lie wholly before real column `first` are left out.
    pub(super) fn new(
        block: &'a [GramColumns<'b, T>],
        scales: ArrayView1<'_, T::Real>,
        rows: usize,
        first: usize,
    ) -> Self {
        // The extra row keeps the panels from lying a multiple of the page size apart.
        let (stride, panel_width) = ((rows + 1) * P::PANEL, P::PANEL / Self::PARTS);
        let mut next = 0;
        let cut = |part: &GramColumns<'_, T>| {
            let (mut pieces, mut start) = (Vec::new(), 0);
            while start < part.entries.ncols() {
                let (panel, inside) = (next / panel_width, next % panel_width);
                let end = part.entries.ncols().min(start + panel_width - inside);
                if panel >= first / P::PANEL {
                    let shift = |column: usize| part.shifts.map_or(T::zero(), |all| all[column]);
                    pieces.push(Piece {
                        columns: start..end,
                        place: panel * stride + inside * Self::PARTS,
                        shifts: (start..end).map(shift).collect(),
                        scales: (next..next + end - start).map(|at| scales[at]).collect(),
                    });
                }
                (next, start) = (next + end - start, end);
            }
            pieces
        };
        Self {
            block,
            pieces: block.iter().map(cut).collect(),
            buffer: bytemuck::zeroed_vec(scales.len().div_ceil(panel_width) * stride + CACHE_LINE),
            stride,
            width: scales.len() * Self::PARTS,
            factors: Vec::with_capacity(rows),
        }
    }

    pub(super) fn pack(&mut self, arch: Arch, rows: Range<usize>) -> Panels<'_, P> {
        let start = self.buffer.as_ptr().align_offset(CACHE_LINE);
        let out = &mut self.buffer[start.min(CACHE_LINE)..];
        for (part, pieces) in self.block.iter().zip(&self.pieces) {
            self.factors.clear();
            match part.factors {
                Some(factors) => self.factors.extend(factors.slice(s![rows.clone()])),
                None => self.factors.resize(rows.len(), T::one()),
            }
            let entries = part.entries.slice_axis(Axis(0), rows.clone().into());
            let factors = &self.factors;
            if entries.ncols() > 1 && entries.stride_of(Axis(1)) == 1 {
                arch.dispatch(ByRows::<T, P> {
                    entries: entries.view(),
                    factors,
                    pieces,
                    out,
                });
            } else {
                for piece in pieces {
                    Self::by_columns(entries, factors, piece, out);
                }
            }
        }
        Panels {
            entries: out,
            stride: self.stride,
            rows: rows.len(),
            width: self.width,
        }
    }

    fn by_columns(entries: ArrayView2<'_, T>, factors: &[T], piece: &Piece<T>, out: &mut [P]) {
        let out = &mut out[piece.place..][..factors.len() * P::PANEL];
        let line = |column: usize| entries.column(piece.columns.start + column);
        let grouped = match entries.stride_of(Axis(0)) {
            1 => piece.columns.len() / STREAMS * STREAMS,
            _ => 0,
        };
        for column in (0..grouped).step_by(STREAMS) {
            let lines: [&[T]; STREAMS] = from_fn(|next| {
                &line(column + next).to_slice().expect("contiguous")[..factors.len()]
            });
            let changes = piece.changes(column);
            for (index, (out, &factor)) in out.chunks_exact_mut(P::PANEL).zip(factors).enumerate() {
                let values: [T; STREAMS] = from_fn(|next| lines[next][index]);
                Self::put(values, factor, changes, column, out);
            }
        }
        for column in grouped..piece.columns.len() {
            let (line, changes) = (line(column), piece.changes(column));
            for (index, (out, &factor)) in out.chunks_exact_mut(P::PANEL).zip(factors).enumerate() {
                Self::put([line[index]], factor, changes, column, out);
            }
        }
    }

    #[inline(always)]
    fn put<const N: usize>(
        values: [T; N],
        factor: T,
        (shifts, scales): ([T; N], [T::Real; N]),
        column: usize,
        row: &mut [P],
    ) {
        let out = &mut row[column * Self::PARTS..][..N * Self::PARTS];
        for place in 0..N {
            let value = ((values[place] - shifts[place]) * factor).times_real(scales[place]);
            out[place * Self::PARTS] = P::from_f64(value.real_part().as_f64());
            if T::IS_COMPLEX {
                out[2 * place + 1] = P::from_f64(value.imaginary_part().as_f64());
            }
        }
    }
}

/// Packs a part whose rows are contiguous.
struct ByRows<'a, T: Scalar, P> {
    entries: ArrayView2<'a, T>,
    factors: &'a [T],
    pieces: &'a [Piece<T>],
    out: &'a mut [P],
}

impl<T: Scalar, P: Packed> WithSimd for ByRows<'_, T, P> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _simd: S) {
        let Self {
            entries,
            factors,
            pieces,
            out,
        } = self;
        for (index, &factor) in factors.iter().enumerate() {
            let row = entries.row(index).to_slice().expect("rows are contiguous");
            for piece in pieces {
                let out = &mut out[piece.place + index * P::PANEL..];
                let (runs, rest) = row[piece.columns.clone()].as_chunks::<RUN>();
                for (run, &values) in runs.iter().enumerate() {
                    Band::put(values, factor, piece.changes(run * RUN), run * RUN, out);
                }
                for (column, &value) in (runs.len() * RUN..).zip(rest) {
                    Band::put([value], factor, piece.changes(column), column, out);
                }
            }
        }
    }
}

impl<T: Scalar> Piece<T> {
    /// The shifts and scales of `N` of its columns.
    #[inline(always)]
    fn changes<const N: usize>(&self, first: usize) -> ([T; N], [T::Real; N]) {
        let whole = "the piece has these columns";
        (
            *self.shifts[first..].first_chunk().expect(whole),
            *self.scales[first..].first_chunk().expect(whole),
        )
    }
}
