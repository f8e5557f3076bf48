//! Gram matrices, summed over bands of rows.
//!
//! A band is packed once, into panels of columns that serve as both factors. Tiles of the upper
//! triangle are summed in registers, in the band's precision, and then added to a total in `f64`.

mod pack;
#[cfg(test)]
mod tests;
mod tile;

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, Zip, s};
use pulp::Arch;

use self::pack::Band;
use self::tile::{MOST_LANES, Packed, SLAB_UNIT, add_tiles};
use crate::backend::routines;
use crate::{Complex64, Real, Scalar, power_of_two_near, run_tasks, thread_count, zeros};

/// Rows in a band: enough to hide the cost of adding a tile to the total, and few enough for the
/// second-level cache. It is also the length of the longest sum in single precision.
const BAND_ROWS: usize = 256;
/// Rows that are summed apart before they join the total. That takes two thirds off its rounding,
/// which often saves least squares a pass.
const STAGE_ROWS: usize = 16 * BAND_ROWS;
/// A thread gets a total of its own only for this many rows for each column, so that the totals
/// stay small beside the matrix. Other threads share the rows and divide the triangle.
const ROWS_PER_OWN_COLUMN: usize = 16;
/// Beyond this, further threads divide the triangle and get no total of their own.
const STREAM_TOTALS_BYTES: usize = 16 << 20;
/// Rows that tell the size of a column's entries.
const SIZED_ROWS: usize = 32;

/// The Gram matrix `a* · a`, exactly Hermitian, in about half the work of a product.
pub fn gram<T: Scalar>(a: &ArrayRef2<T>) -> Array2<T> {
    (routines::<T>().gram)(a.view())
}

pub(crate) fn whole_gram<T: Scalar>(a: ArrayView2<'_, T>) -> Array2<T> {
    let mut sum = GramSum::new(a.dim(), 0, Precision::of::<T>(), usize::MAX);
    sum.scale_columns(Array1::ones(a.ncols()));
    sum.add(&[GramColumns::plain(a)]);
    sum.into_hermitian()
}

/// The precision in which a band's products are summed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Precision {
    /// Twice as quick. Columns are scaled into its range.
    Single,
    /// That of `f64`, whatever the type of the entries.
    Double,
}

impl Precision {
    /// That of the type.
    pub fn of<T: Scalar>() -> Self {
        match size_of::<T::Real>() {
            4 => Self::Single,
            _ => Self::Double,
        }
    }

    /// The gap between 1 and the next larger number.
    pub fn epsilon(self) -> f64 {
        match self {
            Self::Single => f32::EPSILON.into(),
            Self::Double => f64::EPSILON,
        }
    }
}

/// Sees the index of a share of the rows, and a band of them.
pub(crate) type BandObserver<'a> = dyn Fn(usize, Range<usize>) + Sync + 'a;

/// Some of the columns of a matrix: `diag(factors)·(entries − 1·shiftsᵀ)`.
#[derive(Debug, Clone, Copy)]
pub struct GramColumns<'a, T> {
    /// Of any strides.
    pub entries: ArrayView2<'a, T>,
    /// One for each column.
    pub shifts: Option<ArrayView1<'a, T>>,
    /// One for each row.
    pub factors: Option<ArrayView1<'a, T>>,
}

impl<'a, T: Scalar> GramColumns<'a, T> {
    /// With no shifts or factors.
    pub fn plain(entries: ArrayView2<'a, T>) -> Self {
        Self {
            entries,
            shifts: None,
            factors: None,
        }
    }

    /// For each column, a power of two that brings a sample of its entries near 1.
    fn scales(&self) -> impl Iterator<Item = T::Real> {
        let step = self.entries.nrows().div_ceil(SIZED_ROWS).max(1);
        (0..self.entries.ncols()).map(move |column| {
            let shift = self.shifts.map_or(T::zero(), |shifts| shifts[column]);
            let size = |row: usize| {
                let factor = self.factors.map_or(T::one(), |factors| factors[row]);
                ((self.entries[[row, column]] - shift) * factor).modulus()
            };
            let sizes = (0..self.entries.nrows()).step_by(step).map(size);
            let largest = sizes.map(Real::as_f64).fold(0.0, f64::max);
            T::Real::from_f64(power_of_two_near::<T>(largest).recip())
        })
    }
}

/// `A*·[A B]`, as blocks of rows arrive. A complex column is summed as two real ones.
#[derive(Debug)]
pub struct GramSum<T: Scalar> {
    order: usize,
    width: usize,
    precision: Precision,
    arch: Arch,
    /// Of the columns of `[A B]`, from the first block.
    scales: Option<Array1<T::Real>>,
    /// Whether the caller set them, and so wants them in the result.
    keeps_scales: bool,
    /// One for each share of a block's rows. They are padded to whole tiles, and only the upper
    /// triangle means anything.
    totals: Vec<Array2<f64>>,
}

impl<T: Scalar> GramSum<T> {
    const PARTS: usize = if T::IS_COMPLEX { 2 } else { 1 };

    /// For an `A` that will have this shape, and a `B` of `targets` columns. At most `copies`
    /// threads get a total of their own.
    pub fn new(
        (rows, order): (usize, usize),
        targets: usize,
        precision: Precision,
        copies: usize,
    ) -> Self {
        let width = order + targets;
        let shares = (rows / (ROWS_PER_OWN_COLUMN * order.max(1)))
            .min(copies)
            .clamp(1, Self::threads(rows, order, width));
        let total = |_| {
            zeros(
                (Self::PARTS * order).next_multiple_of(SLAB_UNIT),
                (Self::PARTS * width).next_multiple_of(MOST_LANES),
            )
        };
        Self {
            order,
            width,
            precision,
            arch: crate::instruction_set(),
            scales: (precision == Precision::Double).then(|| Array1::ones(width)),
            keeps_scales: false,
            totals: (0..shares).map(total).collect(),
        }
    }

    /// For `A` alone, whose rows may not fit in memory, so the threads' totals must stay small.
    pub fn of_stream((rows, order): (usize, usize), precision: Precision) -> Self {
        let entries = (Self::PARTS * order).saturating_pow(2).max(1);
        Self::new(
            (rows, order),
            0,
            precision,
            STREAM_TOTALS_BYTES / size_of::<f64>() / entries,
        )
    }

    fn threads(rows: usize, order: usize, width: usize) -> usize {
        thread_count(
            rows.saturating_mul(width)
                .saturating_mul(order + MOST_LANES)
                / 8,
        )
    }

    /// Adds the rows that these columns have when they stand side by side.
    ///
    /// # Panics
    /// If their heights differ, or their widths do not add up to that of `[A B]`.
    pub fn add(&mut self, block: &[GramColumns<'_, T>]) {
        self.add_and_show(block, &|_, _| ());
    }

    /// The same, showing each band once, on its thread, just before it is packed. The bands of a
    /// share come in order, and there are at most [`shares`](Self::shares).
    pub fn add_and_show(&mut self, block: &[GramColumns<'_, T>], show: &BandObserver<'_>) {
        (routines::<T>().add_to_gram)(self, block, show);
    }

    /// The parts into which the rows of a block are divided, at most.
    pub fn shares(&self) -> usize {
        self.totals.len()
    }

    /// Multiplies the columns of later blocks by these, which must bring them into range.
    pub fn scale_columns(&mut self, scales: Array1<T::Real>) {
        (self.scales, self.keeps_scales) = (Some(scales), true);
    }

    /// All of `A*A`, in the type of the entries.
    pub fn into_hermitian(self) -> Array2<T> {
        (routines::<T>().hermitian_gram)(self)
    }

    pub(crate) fn mirrored(self) -> Array2<T> {
        /// Rows that are filled at a time, so that the columns which they copy stay in cache.
        const BAND: usize = 32;
        let (mut gram, _) = self.totals_as::<T>();
        let order = gram.nrows();
        let entries = gram.as_slice_mut().expect("it is row-major");
        for first in (0..order).step_by(BAND) {
            let end = order.min(first + BAND);
            for column in 0..end {
                for row in first.max(column + 1)..end {
                    entries[row * order + column] = entries[column * order + row].conjugate();
                }
            }
        }
        gram
    }

    /// The upper triangle of `A*A`, with zeros below it, and `A*B`. Both are row-major.
    pub fn finish(self) -> (Array2<T::Double>, Array2<T::Double>) {
        (routines::<T>().finish_gram)(self)
    }

    pub(crate) fn add_block(&mut self, block: &[GramColumns<'_, T>], show: &BandObserver<'_>) {
        let rows = block.first().map_or(0, |first| first.entries.nrows());
        let width: usize = block.iter().map(|part| part.entries.ncols()).sum();
        assert!(width == self.width && block.iter().all(|part| part.entries.nrows() == rows));
        if rows == 0 || self.order == 0 {
            return;
        }
        let scales = &*self
            .scales
            .get_or_insert_with(|| block.iter().flat_map(GramColumns::scales).collect());
        let threads = Self::threads(rows, self.order, width);
        let shares = self.totals.len().min(threads);
        let mut tasks = Vec::new();
        for (share, total) in self.totals.iter_mut().take(shares).enumerate() {
            let rows = rows * share / shares..rows * (share + 1) / shares;
            let slabs = equal_slabs(total.view_mut(), Self::PARTS * self.order, threads / shares);
            tasks.extend(slabs.into_iter().map(|slab| (share, rows.clone(), slab)));
        }
        let add_bands = match self.precision {
            Precision::Single => add_bands::<T, f32>,
            Precision::Double => add_bands::<T, f64>,
        };
        run_tasks(tasks, |(share, rows, slab)| {
            let is_first = slab.0.start == 0;
            let show = |band| {
                if is_first {
                    show(share, band);
                }
            };
            add_bands(self.arch, (block, scales.view()), rows, slab, &show);
        });
    }

    pub(crate) fn totals_as<U: Scalar>(mut self) -> (Array2<U>, Array2<U>) {
        let (order, mut total) = (self.order, self.totals.swap_remove(0));
        self.totals.drain(..).for_each(|other| total += &other);
        let units: Vec<f64> = match self.scales.as_ref().filter(|_| !self.keeps_scales) {
            Some(scales) => scales.iter().map(|scale| scale.as_f64().recip()).collect(),
            None => vec![1.0; self.width],
        };
        let (mut gram, mut cross) = (zeros(order, order), zeros(order, self.width - order));
        for (row, &unit) in units.iter().enumerate().take(order) {
            let line = |part: usize| total.row(Self::PARTS * row + part).to_slice();
            let real = line(0).expect("the total is row-major");
            let imaginary = line(Self::PARTS - 1).expect("the total is row-major");
            let entry = |column: usize| match T::IS_COMPLEX {
                true => Complex64::new(
                    real[2 * column] + imaginary[2 * column + 1],
                    f64::from(column != row) * (real[2 * column + 1] - imaginary[2 * column]),
                ),
                false => real[column].into(),
            };
            let parts = [
                (row, gram.slice_mut(s![row, row..])),
                (order, cross.row_mut(row)),
            ];
            for (first, out) in parts {
                for (column, out) in (first..).zip(out.into_slice().unwrap_or_default()) {
                    *out = (entry(column) * unit * units[column]).convert();
                }
            }
        }
        (gram, cross)
    }
}

/// Some rows of a total: their indices, and their entries with any padding.
type Slab<'a> = (Range<usize>, ArrayViewMut2<'a, f64>);

/// At most `count` slabs, with about equal parts of the upper triangle.
fn equal_slabs(mut total: ArrayViewMut2<'_, f64>, height: usize, count: usize) -> Vec<Slab<'_>> {
    let width = total.ncols() as f64;
    let area = height as f64 * (2.0 * width - height as f64);
    let (mut slabs, mut first) = (Vec::new(), 0);
    for slab in 1..count {
        let edge = width - (width * width - area * slab as f64 / count as f64).sqrt();
        let edge = (edge as usize).min(height) / SLAB_UNIT * SLAB_UNIT;
        if edge > first {
            let head;
            (head, total) = total.split_at(Axis(0), edge - first);
            slabs.push((std::mem::replace(&mut first, edge)..edge, head));
        }
    }
    slabs.push((first..height, total));
    slabs
}

fn add_bands<T: Scalar, P: Packed>(
    arch: Arch,
    (block, scales): (&[GramColumns<'_, T>], ArrayView1<'_, T::Real>),
    rows: Range<usize>,
    (own, mut slab): Slab<'_>,
    show: &dyn Fn(Range<usize>),
) {
    let mut band = Band::<T, P>::new(block, scales, rows.len().min(BAND_ROWS), own.start);
    let mut add = |rows: Range<usize>, mut sums: ArrayViewMut2<'_, f64>| {
        for start in rows.clone().step_by(BAND_ROWS) {
            let rows = start..rows.end.min(start + BAND_ROWS);
            show(rows.clone());
            let panels = band.pack(arch, rows);
            add_tiles(arch, panels, own.clone(), sums.view_mut());
        }
    };
    let is_long = rows.len() > (2 * STAGE_ROWS).max(ROWS_PER_OWN_COLUMN * slab.nrows());
    if !is_long || size_of::<P>() < size_of::<f64>() {
        return add(rows, slab);
    }
    let mut partial = zeros(slab.nrows(), slab.ncols());
    for start in rows.clone().step_by(STAGE_ROWS) {
        add(start..rows.end.min(start + STAGE_ROWS), partial.view_mut());
        Zip::from(&mut slab)
            .and(&mut partial)
            .for_each(|total, part| *total += std::mem::take(part));
    }
}
