//! A borrowed CSR or CSC matrix with its index type erased.

use std::ops::Range;

use sprs::{CompressedStorage, CsMat, CsMatViewI, SpIndex};

use crate::Scalar;

/// An index type of sprs: every primitive integer of 16 bits or more, up to 64.
pub trait SparseIndex: SpIndex + bytemuck::Pod {}
impl<I: SpIndex + bytemuck::Pod> SparseIndex for I {}

/// Indices by their width. sprs has checked that none is negative.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Indices<'a> {
    Short(&'a [u16]),
    Medium(&'a [u32]),
    Long(&'a [u64]),
}

/// Evaluates `$body` with `$slice` bound to the indices at their own width.
macro_rules! with_indices {
    ($indices:expr, $slice:ident => $body:expr) => {
        match $indices {
            $crate::operator::Indices::Short($slice) => $body,
            $crate::operator::Indices::Medium($slice) => $body,
            $crate::operator::Indices::Long($slice) => $body,
        }
    };
}
pub(crate) use with_indices;

pub(crate) trait Index: Copy + Into<u64> {
    #[inline(always)]
    fn position(self) -> usize {
        self.into() as usize
    }
}
impl<I: Copy + Into<u64>> Index for I {}

impl<'a> Indices<'a> {
    fn new<I: SparseIndex>(indices: &'a [I]) -> Self {
        match size_of::<I>() {
            2 => Self::Short(bytemuck::cast_slice(indices)),
            4 => Self::Medium(bytemuck::cast_slice(indices)),
            _ => Self::Long(bytemuck::cast_slice(indices)),
        }
    }

    #[inline(always)]
    fn get(self, place: usize) -> usize {
        with_indices!(self, indices => indices[place].position())
    }

    fn slice(self, places: Range<usize>) -> Self {
        with_indices!(self, indices => Self::new(&indices[places]))
    }
}

/// A borrowed sparse matrix. It is a list of *lines*: rows for CSR, columns for CSC.
#[derive(Debug, Clone, Copy)]
pub struct SparseView<'a, T> {
    by_rows: bool,
    lines: usize,
    line_length: usize,
    /// Where each line starts. In a slice of a larger matrix the first is not zero.
    starts: Indices<'a>,
    pub(crate) positions: Indices<'a>,
    pub(crate) values: &'a [T],
}

impl<'a, T, I: SparseIndex, P: SparseIndex> From<CsMatViewI<'a, T, I, P>> for SparseView<'a, T> {
    fn from(matrix: CsMatViewI<'a, T, I, P>) -> Self {
        let (by_rows, lines, line_length) =
            (matrix.is_csr(), matrix.outer_dims(), matrix.inner_dims());
        let (starts, positions, values) = matrix.into_raw_storage();
        let (starts, positions) = (Indices::new(starts), Indices::new(positions));
        Self {
            by_rows,
            lines,
            line_length,
            starts,
            positions,
            values,
        }
    }
}

impl<'a, T: Scalar> SparseView<'a, T> {
    /// `(rows, columns)`.
    pub fn dim(&self) -> (usize, usize) {
        match self.by_rows {
            true => (self.lines, self.line_length),
            false => (self.line_length, self.lines),
        }
    }

    /// Whether the lines are rows.
    pub fn is_csr(&self) -> bool {
        self.by_rows
    }

    /// The number of lines.
    pub fn line_count(&self) -> usize {
        self.lines
    }

    /// The stored entries, line after line.
    pub fn values(&self) -> &'a [T] {
        self.values
    }

    /// The position within the line and the value of each of its entries, in order.
    ///
    /// # Panics
    /// If there is no such line.
    #[inline]
    pub fn line(&self, line: usize) -> impl ExactSizeIterator<Item = (usize, T)> + use<'a, T> {
        let (positions, values) = (self.positions, self.values);
        self.span(line)
            .map(move |place| (positions.get(place), values[place]))
    }

    /// The row, column and value of each stored entry.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, T)> + use<'a, T> {
        let view = *self;
        (0..view.lines).flat_map(move |line| {
            view.line(line)
                .map(move |(position, value)| match view.by_rows {
                    true => (line, position, value),
                    false => (position, line, value),
                })
        })
    }

    /// The transpose, not conjugated, with nothing copied.
    pub fn transposed(self) -> Self {
        Self {
            by_rows: !self.by_rows,
            ..self
        }
    }

    /// These lines alone, with nothing copied.
    ///
    /// # Panics
    /// If the range reaches past the last line.
    pub fn slice_lines(&self, lines: Range<usize>) -> Self {
        let places = self.start(lines.start)..self.start(lines.end);
        Self {
            lines: lines.len(),
            starts: self.starts.slice(lines.start..lines.end + 1),
            positions: self.positions.slice(places.clone()),
            values: &self.values[places],
            ..*self
        }
    }

    /// An owned copy in the same format.
    pub fn to_owned(&self) -> CsMat<T> {
        let starts = (0..=self.lines).map(|line| self.start(line)).collect();
        let positions = (0..self.values.len())
            .map(|place| self.positions.get(place))
            .collect();
        match self.by_rows {
            true => CsMat::new(self.dim(), starts, positions, self.values.to_vec()),
            false => CsMat::new_csc(self.dim(), starts, positions, self.values.to_vec()),
        }
    }

    /// An owned copy in CSR format.
    #[inline(never)]
    pub fn to_csr(&self) -> CsMat<T> {
        let copy = self.to_owned();
        match copy.storage() {
            CompressedStorage::CSR => copy,
            CompressedStorage::CSC => copy.to_other_storage(),
        }
    }

    /// A CSR matrix from arrays that are known to describe one.
    pub(crate) fn of_rows(
        width: usize,
        starts: &'a [u64],
        columns: &'a [u32],
        values: &'a [T],
    ) -> Self {
        Self {
            by_rows: true,
            lines: starts.len() - 1,
            line_length: width,
            starts: Indices::Long(starts),
            positions: Indices::Medium(columns),
            values,
        }
    }

    /// The same pattern with other values.
    pub(crate) fn with_values<'b, U>(&self, values: &'b [U]) -> SparseView<'b, U>
    where
        'a: 'b,
    {
        assert_eq!(values.len(), self.values.len());
        SparseView {
            by_rows: self.by_rows,
            lines: self.lines,
            line_length: self.line_length,
            starts: self.starts,
            positions: self.positions,
            values,
        }
    }

    #[inline(always)]
    fn start(&self, line: usize) -> usize {
        self.starts.get(line) - self.starts.get(0)
    }

    /// Where a line lies in `positions` and `values`.
    #[inline(always)]
    pub(crate) fn span(&self, line: usize) -> Range<usize> {
        self.start(line)..self.start(line + 1)
    }

    /// Shows the row, the place in `columns` and the value of each entry in those columns.
    pub(crate) fn for_each_in_columns(
        &self,
        columns: &[usize],
        mut show: impl FnMut(usize, usize, T),
    ) {
        if !self.by_rows {
            for (place, &column) in columns.iter().enumerate() {
                self.line(column)
                    .for_each(|(row, value)| show(row, place, value));
            }
        } else if !columns.is_empty() {
            let mut places = vec![None; self.line_length];
            (0..)
                .zip(columns)
                .for_each(|(place, &column)| places[column] = Some(place));
            with_indices!(self.positions, positions => for row in 0..self.lines {
                for (column, &value) in positions[self.span(row)].iter().zip(&self.values[self.span(row)]) {
                    if let Some(place) = places[column.position()] {
                        show(row, place, value);
                    }
                }
            });
        }
    }

    /// Replaces the contents of `starts` by where these lines start, and where the last one ends.
    pub(crate) fn copy_starts(&self, lines: Range<usize>, starts: &mut Vec<usize>) {
        let first = self.starts.get(0);
        starts.clear();
        with_indices!(self.starts, all => {
            starts.extend(all[lines.start..=lines.end].iter().map(|start| start.position() - first));
        });
    }

    /// `parts` consecutive ranges of lines with about equal work.
    pub(crate) fn balanced_ranges(&self, parts: usize) -> Vec<Range<usize>> {
        let work_before = |line: usize| self.start(line) + line;
        let boundary = |part: usize| {
            let goal = (work_before(self.lines) as u128 * part as u128 / parts as u128) as usize;
            let (mut low, mut high) = (0, self.lines);
            while low < high {
                let middle = low.midpoint(high);
                (low, high) = if work_before(middle) < goal {
                    (middle + 1, high)
                } else {
                    (low, middle)
                };
            }
            low
        };
        (0..parts)
            .map(|part| boundary(part)..boundary(part + 1))
            .collect()
    }
}
