//! Sums down the columns of `(A − 1·shiftsᵀ)·diag(scales)`, in double precision.

use ndarray::{ArrayView2, Axis, s};
use pulp::Arch;

use super::lanes::{Lanes, vectorized};
use super::staged::contiguous;
use super::steps;
use crate::operator::{Index, with_indices};
use crate::{Real, Scalar, SparseView, Storage};

/// Rows that are summed apart before they join the total, which limits rounding.
const BAND_ROWS: usize = 256;
/// Contiguous rows that are read side by side, and the reals of each whose sums stay in the
/// first-level cache.
const STREAMS: usize = 4;
const STRIP: usize = 512;
/// Sums that a contiguous column is dealt out to. It is even, so that each takes one part of
/// complex numbers.
const LANES: usize = 16;

/// One real column, or one part of a complex one.
#[derive(Debug, Clone, Copy, Default)]
#[repr(C, align(32))]
pub(crate) struct Sums {
    pub(crate) plain: f64,
    pub(crate) squares: f64,
    /// The sum of the absolute values, which shows entries whose squares underflow.
    pub(crate) moduli: f64,
    /// The entries in the sums.
    pub(crate) count: f64,
}

impl Sums {
    /// Of `count` equal terms.
    #[inline(always)]
    pub(crate) fn of(term: f64, count: f64) -> Self {
        let plain = term * count;
        Self {
            plain,
            squares: plain * term,
            moduli: plain.abs(),
            count,
        }
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, other: Self) {
        self.plain += other.plain;
        self.squares += other.squares;
        self.moduli += other.moduli;
        self.count += other.count;
    }
}

/// A shift and a scale for each real column, or each part of a complex one.
#[derive(Clone, Copy)]
pub(crate) struct Units<'a> {
    pub(crate) shifts: &'a [f64],
    pub(crate) scales: &'a [f64],
}

impl Units<'_> {
    #[inline(always)]
    fn term<R: Real>(&self, place: usize, entry: R) -> f64 {
        (entry.as_f64() - self.shifts[place]) * self.scales[place]
    }
}

/// Adds the stored entries of `block`, whose first column has the first of the `sums`.
pub(super) fn add<T: Lanes>(
    arch: Arch,
    block: Storage<'_, T>,
    units: Units<'_>,
    sums: &mut [Sums],
) {
    let block = block.reborrow();
    vectorized!(arch, <T> |_simd: S, block: Storage<'a, T>, units: Units<'a>, sums: &'a mut [Sums]| {
        match block {
            Storage::Dense(entries) => add_dense(entries, units, sums),
            Storage::Sparse(a) => add_sparse(a, units, sums),
        }
    });
}

/// The real numbers in an entry.
pub(crate) const fn parts<T: Scalar>() -> usize {
    if T::IS_COMPLEX { 2 } else { 1 }
}

#[inline(always)]
fn parts_of<T: Scalar>(entries: &[T]) -> &[T::Real] {
    bytemuck::cast_slice(entries)
}

#[inline(always)]
fn add_sparse<T: Scalar>(a: SparseView<'_, T>, units: Units<'_>, sums: &mut [Sums]) {
    if !a.is_csr() {
        for column in 0..a.line_count() {
            add_column(&a.values[a.span(column)], column, units, sums);
        }
        return;
    }
    let units = Units {
        shifts: &units.shifts[..sums.len()],
        scales: &units.scales[..sums.len()],
    };
    with_indices!(a.positions, positions => for (column, value) in positions.iter().zip(a.values) {
        let of_value = [value.real_part(), value.imaginary_part()];
        let count = parts::<T>();
        for (part, &entry) in of_value.iter().enumerate().take(count) {
            let place = column.position() * count + part;
            sums[place].add(Sums::of(units.term(place, entry), 1.0));
        }
    });
}

#[inline(always)]
fn add_column<T: Scalar>(entries: &[T], column: usize, units: Units<'_>, sums: &mut [Sums]) {
    let parts = parts::<T>();
    let place = |lane: usize| column * parts + lane % parts;
    let shifts: [f64; LANES] = std::array::from_fn(|lane| units.shifts[place(lane)]);
    let scale = units.scales[place(0)];
    let (groups, rest) = parts_of(entries).as_chunks::<LANES>();
    for run in groups.chunks(BAND_ROWS) {
        let mut lanes = SideBySide::<LANES>::ZERO;
        for group in run {
            for lane in 0..LANES {
                lanes.add(lane, [(group[lane].as_f64() - shifts[lane]) * scale]);
            }
        }
        (0..LANES).for_each(|lane| sums[place(lane)].add(lanes.at(lane, run.len())));
    }
    for (lane, &entry) in rest.iter().enumerate() {
        sums[place(lane)].add(Sums::of(units.term(place(lane), entry), 1.0));
    }
}

/// [`Sums`] side by side, as vectors hold them.
struct SideBySide<const N: usize>([[f64; N]; 3]);

impl<const N: usize> SideBySide<N> {
    const ZERO: Self = Self([[0.0; N]; 3]);

    #[inline(always)]
    fn add<const TERMS: usize>(&mut self, lane: usize, terms: [f64; TERMS]) {
        let mut sums = [self.0[0][lane], self.0[1][lane], self.0[2][lane]];
        for term in terms {
            sums = [sums[0] + term, sums[1] + term * term, sums[2] + term.abs()];
        }
        [self.0[0][lane], self.0[1][lane], self.0[2][lane]] = sums;
    }

    #[inline(always)]
    fn at(&self, lane: usize, count: usize) -> Sums {
        Sums {
            plain: self.0[0][lane],
            squares: self.0[1][lane],
            moduli: self.0[2][lane],
            count: count as f64,
        }
    }
}

#[inline(always)]
fn add_dense<T: Scalar>(entries: ArrayView2<'_, T>, units: Units<'_>, sums: &mut [Sums]) {
    let ((rows, columns), mut copy) = (entries.dim(), Vec::new());
    let parts = parts::<T>();
    for band in steps(
        0..rows,
        if entries.stride_of(Axis(0)) == 1 {
            rows
        } else {
            BAND_ROWS
        },
    ) {
        let band = entries.slice(s![band, ..]);
        if columns == 1 || entries.stride_of(Axis(1)) != 1 {
            for column in 0..columns {
                add_column(
                    contiguous(band.column(column), &mut copy),
                    column,
                    units,
                    sums,
                );
            }
            continue;
        }
        for strip in steps(0..columns * parts, STRIP) {
            let length = strip.len().min(STRIP);
            let line = |row: usize| {
                let row = band.index_axis_move(Axis(0), row).to_slice();
                &parts_of(row.expect("the rows are contiguous"))[strip.start..][..length]
            };
            let units = Units {
                shifts: &units.shifts[strip.start..][..length],
                scales: &units.scales[strip.start..][..length],
            };
            let (mut lanes, grouped) =
                (SideBySide::<STRIP>::ZERO, band.nrows() / STREAMS * STREAMS);
            for row in (0..grouped).step_by(STREAMS) {
                let lines: [_; STREAMS] = [line(row), line(row + 1), line(row + 2), line(row + 3)];
                let [a, b, c, d] = lines.map(|line| &line[..length]);
                for at in 0..length {
                    let term = |entry| units.term(at, entry);
                    lanes.add(at, [term(a[at]), term(b[at]), term(c[at]), term(d[at])]);
                }
            }
            for row in grouped..band.nrows() {
                for (at, &entry) in line(row).iter().enumerate() {
                    lanes.add(at, [units.term(at, entry)]);
                }
            }
            for (at, sums) in sums[strip].iter_mut().enumerate() {
                sums.add(lanes.at(at, band.nrows()));
            }
        }
    }
}
