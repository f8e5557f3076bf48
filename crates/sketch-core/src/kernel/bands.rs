//! The bands of rows that a sweep reads: from where they lie, from the columns of a CSC matrix, or
//! from a buffer in which they are made.

use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2, ShapeBuilder, s};

use super::aligned::Aligned;
use super::lanes::{CACHE_LINE, prefetch};
use super::lookahead::Lookahead;
use super::sparse_block::Lines;
use super::{dense_block, dense_vector};
use crate::operator::{Index, with_indices};
use crate::{Scalar, SparseView, Storage};

const CSR_BAND_ROWS: usize = 256;
/// A band of a CSC matrix visits every column, so it is made high enough to find about this many
/// entries in each; or fewer, down to the least, if its part of the long block then stays in cache.
const ENTRIES_PER_VISIT: usize = 128;
const LEAST_PER_VISIT: usize = 8;
const CACHED_LINES_BYTES: usize = 512 << 10;
/// A staged band takes this much of the second-level cache, if it can be high enough then.
const STAGED_BYTES: usize = 192 << 10;
/// Its height is a multiple of this, which the tiles divide. Contiguous columns get twice as many
/// rows at least, since each is a visit to memory.
const STAGED_ROWS: usize = 48;
/// A band of a very wide matrix has fewer rows than that, so as to stay within this.
const MOST_STAGED_BYTES: usize = 8 << 20;

/// Writes these rows of a matrix.
pub(super) type Stage<'a, T> = dyn Fn(Range<usize>, ArrayViewMut2<'_, T>) + Sync + 'a;

#[derive(Clone, Copy)]
pub(super) enum Rows<'a, T> {
    Stored(Storage<'a, T>),
    /// A sparse matrix with a few dense columns after it.
    Bordered(SparseView<'a, T>, ArrayView2<'a, T>),
    /// A dense matrix that exists only a band at a time.
    Staged {
        dim: (usize, usize),
        is_row_major: bool,
        stage: &'a Stage<'a, T>,
        /// Where the entries lie from which these rows are made.
        source: &'a (dyn Fn(Range<usize>) -> Lookahead + Sync),
    },
}

#[derive(Clone, Copy)]
pub(super) enum Band<'a, T> {
    Dense(ArrayView2<'a, T>),
    Staged(ArrayView2<'a, T>),
    Sparse(Lines<'a, T>),
}

impl<T: Scalar> Band<'_, T> {
    pub(super) fn transposed(self) -> Self {
        match self {
            Self::Dense(dense) => Self::Dense(dense.reversed_axes()),
            Self::Staged(dense) => Self::Staged(dense.reversed_axes()),
            Self::Sparse(lines) => Self::Sparse(lines.transposed()),
        }
    }
}

impl<'a, T: Scalar> Rows<'a, T> {
    pub(super) fn sparse(&self) -> Option<SparseView<'a, T>> {
        match *self {
            Self::Stored(Storage::Sparse(sparse)) | Self::Bordered(sparse, _) => Some(sparse),
            _ => None,
        }
    }

    /// Where these rows lie in memory, if that is worth knowing before they are read.
    pub(super) fn lookahead(&self, rows: Range<usize>) -> Option<Lookahead> {
        match self {
            _ if rows.is_empty() => None,
            Self::Stored(Storage::Dense(dense)) => Some(Lookahead::over(dense.slice(s![rows, ..]))),
            Self::Staged { source, .. } => Some(source(rows)),
            _ => None,
        }
    }

    pub(super) fn dim(&self) -> (usize, usize) {
        match self {
            Self::Stored(storage) => storage.dim(),
            Self::Bordered(sparse, border) => (sparse.dim().0, sparse.dim().1 + border.ncols()),
            Self::Staged { dim, .. } => *dim,
        }
    }

    pub(super) fn entries(&self) -> usize {
        match self {
            Self::Stored(storage) => storage.stored_entries(),
            Self::Bordered(sparse, border) => sparse.values().len() + border.len(),
            Self::Staged { dim, .. } => dim.0.saturating_mul(dim.1),
        }
    }

    /// For a product with this many vectors.
    pub(super) fn band_height(&self, width: usize) -> usize {
        let (rows, columns) = self.dim();
        match *self {
            Self::Stored(Storage::Sparse(sparse)) | Self::Bordered(sparse, _)
                if sparse.is_csr() =>
            {
                CSR_BAND_ROWS
            }
            Self::Stored(Storage::Sparse(_)) | Self::Bordered(..) => {
                let to_find =
                    |each: usize| rows.div_ceil((self.entries() / (each * columns).max(1)).max(1));
                let cached = CACHED_LINES_BYTES / (width * size_of::<T>());
                to_find(ENTRIES_PER_VISIT)
                    .min(cached)
                    .max(to_find(LEAST_PER_VISIT))
                    .max(CSR_BAND_ROWS)
            }
            Self::Stored(Storage::Dense(dense)) if width == 1 => dense_vector::band_height(dense),
            Self::Stored(Storage::Dense(dense)) => dense_block::band_height(dense),
            Self::Staged { is_row_major, .. } => {
                let (bytes, least) = (columns * size_of::<T>(), if is_row_major { 1 } else { 2 });
                let units = (STAGED_BYTES / STAGED_ROWS / bytes).clamp(least, 8);
                (units * STAGED_ROWS).min(MOST_STAGED_BYTES / bytes).max(1)
            }
        }
    }
}

/// One thread's way down a range of rows.
pub(super) struct Reader<'a, 'b, T> {
    rows: &'b Rows<'a, T>,
    buffer: Aligned<T>,
    /// From one line of the buffer to the next.
    stride: usize,
    /// Where each column of a CSC matrix has its part of the last band.
    spans: Vec<Range<usize>>,
}

impl<'a, 'b, T: Scalar> Reader<'a, 'b, T> {
    /// For consecutive bands of at most `height` rows, from row `first` on.
    pub(super) fn new(rows: &'b Rows<'a, T>, first: usize, height: usize) -> Self {
        let (mut lines, mut stride, mut spans) = (0, 0, Vec::new());
        match *rows {
            Rows::Staged {
                dim, is_row_major, ..
            } => {
                let length;
                (lines, length) = if is_row_major {
                    (height, dim.1)
                } else {
                    (dim.1, height)
                };
                // An odd number of cache lines, so that the lines do not compete for the same sets.
                let line = CACHE_LINE / size_of::<T>();
                stride = if length < line {
                    length
                } else {
                    (length.div_ceil(line) | 1) * line
                };
            }
            Rows::Stored(Storage::Sparse(sparse)) | Rows::Bordered(sparse, _)
                if !sparse.is_csr() =>
            {
                let start = |column| {
                    let span = sparse.span(column);
                    span.start
                        + with_indices!(sparse.positions, all => all[span].partition_point(|row| row.position() < first))
                };
                spans.extend(
                    (0..sparse.line_count())
                        .map(start)
                        .map(|start| start..start),
                );
            }
            _ => {}
        }
        let buffer = Aligned::zeros(lines * stride);
        Self {
            rows,
            buffer,
            stride,
            spans,
        }
    }

    /// Without any border.
    pub(super) fn next(&mut self, band: Range<usize>) -> Band<'_, T> {
        match self.rows {
            Rows::Stored(Storage::Dense(dense)) => Band::Dense(dense.slice(s![band, ..])),
            Rows::Stored(Storage::Sparse(sparse)) | Rows::Bordered(sparse, _)
                if sparse.is_csr() =>
            {
                Band::Sparse(Lines::whole(sparse.slice_lines(band)))
            }
            Rows::Stored(Storage::Sparse(sparse)) | Rows::Bordered(sparse, _) => {
                with_indices!(sparse.positions, all => advance(*sparse, all, &mut self.spans, band.end));
                Band::Sparse(Lines::parts(*sparse, &self.spans, band.start))
            }
            Rows::Staged {
                dim,
                is_row_major,
                stage,
                ..
            } => {
                let strides = if *is_row_major {
                    (self.stride, 1)
                } else {
                    (1, self.stride)
                };
                let (shape, fits) = (
                    (band.len(), dim.1).strides(strides),
                    "the buffer holds a band",
                );
                stage(
                    band,
                    ArrayViewMut2::from_shape(shape, &mut self.buffer).expect(fits),
                );
                Band::Staged(ArrayView2::from_shape(shape, &self.buffer).expect(fits))
            }
        }
    }
}

/// Moves each column's span on to its entries above row `end`.
fn advance<T: Scalar, I: Index>(
    a: SparseView<'_, T>,
    positions: &[I],
    spans: &mut [Range<usize>],
    end: usize,
) {
    /// Entries that are skipped, or counted with no branch, at a time.
    const GROUP: usize = 16;
    /// Columns between asking for their next entries and reading them.
    const AHEAD: usize = 4;
    for column in 0..spans.len() {
        if let Some(later) = spans.get(column + AHEAD) {
            // As many as it had in the last band; the processor follows a longer run itself.
            let length = later.len().min(ENTRIES_PER_VISIT) + GROUP;
            for place in (later.end..later.end + length).step_by(GROUP) {
                prefetch(positions.as_ptr().wrapping_add(place));
            }
        }
        // A binary search would be slower, since this scan also fetches what the product needs.
        let start = spans[column].end;
        let mut rest = &positions[start..a.span(column).end];
        let left = rest.len();
        while rest.get(GROUP - 1).is_some_and(|row| row.position() < end) {
            rest = &rest[GROUP..];
        }
        let last = rest
            .iter()
            .take(GROUP)
            .filter(|row| row.position() < end)
            .count();
        spans[column] = start..start + left - rest.len() + last;
    }
}
