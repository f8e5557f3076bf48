//! The Gram matrix of a sparse matrix that is full enough for vector instructions.
//!
//! Rows are taken in bands. A panel of a band's columns is made dense, in the first-level cache, and
//! each stored entry of the columns up to it adds a multiple of one of its rows. The columns are
//! ordered by their number of entries, so that the fullest meet the fewest panels.

use std::ops::Range;

use ndarray::Array2;
use pulp::{Arch, Simd};
use sketch_dense::{thread_count, zeros};

use super::aligned::Aligned;
use super::bands::{self, Reader, Rows};
use super::lanes::{Lanes, add_scaled, lane_count, lane_count_of, load, store, vectorized};
use super::sparse_block::Lines;
use super::{run_tasks, steps};
use crate::{Complex64, Scalar, SparseView, Storage};

/// Rows of a band: with [`PANEL_BYTES`] in each, three quarters of the first-level cache.
const BAND_ROWS: usize = 96;
const PANEL_BYTES: usize = 256;
/// Bands that a thread prepares at a time.
const BANDS_PER_ROUND: usize = 16;
/// Rows of a CSR matrix from which the fullness of its columns is guessed.
const SAMPLED_ROWS: usize = 1024;

/// The Gram matrix of `(A − 1·shiftsᵀ)·diag(scales)`, summed over blocks of rows. A column with a shift is dense.
#[derive(Debug)]
pub struct SparseGram<T: Scalar> {
    columns: Columns<T>,
    /// Empty until a block is added.
    panels: Vec<Panel<T>>,
}

#[derive(Debug)]
struct Columns<T: Scalar> {
    shifts: Vec<T>,
    scales: Vec<T::Real>,
    /// From the emptiest to the fullest, and about what share of the rows each has.
    order: Vec<(usize, f64)>,
}

impl<T: Scalar> SparseGram<T> {
    /// `a` only tells how full the columns are. The `scales` must bring the squares of the entries into range.
    ///
    /// # Panics
    /// Unless there is a shift and a scale for each column.
    pub fn new(a: SparseView<'_, T>, shifts: Vec<T>, scales: Vec<T::Real>) -> Self {
        let (rows, columns) = a.dim();
        assert!(shifts.len() == columns && scales.len() == columns);
        let mut order: Vec<(usize, f64)> = (0..columns).map(|column| (column, 0.0)).collect();
        if a.is_csr() {
            let step = (rows / SAMPLED_ROWS) | 1;
            let sample = (0..rows).step_by(step).flat_map(|row| a.line(row));
            sample.for_each(|(column, _)| order[column].1 += step as f64);
        } else {
            order
                .iter_mut()
                .for_each(|(column, count)| *count = a.span(*column).len() as f64);
        }
        order
            .iter_mut()
            .filter(|(column, _)| !shifts[*column].is_zero())
            .for_each(|it| it.1 = rows as f64);
        order.sort_by(|left, right| left.1.total_cmp(&right.1));
        order.iter_mut().for_each(|it| it.1 /= rows.max(1) as f64);
        Self {
            columns: Columns {
                shifts,
                scales,
                order,
            },
            panels: Vec::new(),
        }
    }

    /// About how many products these rows will take, and how many times they will add to an entry of the result.
    pub fn work(&self, rows: usize) -> (f64, f64) {
        let (bands, order) = (rows.div_ceil(BAND_ROWS) as f64, &self.columns.order);
        let later = (1..=order.len()).rev().map(|count| count as f64);
        later
            .zip(order)
            .fold((0.0, 0.0), |(products, updates), (later, &(_, share))| {
                let entries = share * rows as f64;
                (
                    products + later * entries,
                    updates + later * entries.min(bands),
                )
            })
    }

    /// Adds a block of rows, which has the same columns.
    pub fn add(&mut self, block: SparseView<'_, T>) {
        (super::kernels::<T>().sparse_gram)(self, block);
    }

    /// The Gram matrix, of which `finish(i, j, sum)` gives the entries. It is shown one of each
    /// conjugate pair.
    pub fn into_matrix(self, finish: &dyn Fn(usize, usize, Complex64) -> Complex64) -> Array2<T> {
        let order = self.columns.order;
        let mut gram = zeros(order.len(), order.len());
        for (places, sums) in self.panels {
            for (&(i, _), (place, sums)) in order.iter().zip(sums.rows().into_iter().enumerate()) {
                for (other, sum) in places
                    .clone()
                    .zip(sums)
                    .filter(|&(other, _)| other >= place)
                {
                    let j = order[other].0;
                    let entry = finish(i, j, sum.convert());
                    let entry = if i == j { entry.re.into() } else { entry };
                    (gram[[i, j]], gram[[j, i]]) = (entry.convert(), entry.conj().convert());
                }
            }
        }
        gram
    }
}

/// The places of some columns in the order, and their products with all columns up to their last.
type Panel<T> = (Range<usize>, Array2<<T as Scalar>::Double>);

/// A band by columns, in their order.
#[derive(Default, Clone)]
struct Band<T> {
    /// The place of each column that has entries, and where they end.
    columns: Vec<(usize, usize)>,
    rows: Vec<u8>,
    values: Vec<T>,
}

pub(super) fn add<T: Lanes>(arch: Arch, sum: &mut SparseGram<T>, a: SparseView<'_, T>) {
    let ((rows, order), lanes) = (a.dim(), lane_count_of::<T>(arch));
    let threads = thread_count(sum.work(rows).0 as usize);
    let (gram, panels) = (&sum.columns, &mut sum.panels);
    assert_eq!(order, gram.order.len());
    let width = lanes * panel_vectors(lanes * size_of::<T>());
    let mut places = vec![0; order];
    gram.order
        .iter()
        .enumerate()
        .for_each(|(place, &(column, _))| places[column] = place);
    if panels.is_empty() {
        panels.extend(steps(0..order, width).map(|own| (own.clone(), zeros(own.end, width))));
    }

    let source = Rows::Stored(Storage::Sparse(a));
    let height = BAND_ROWS * BANDS_PER_ROUND;
    let start = |share: Range<usize>| {
        (
            Reader::new(&source, share.start, height),
            steps(share, height),
        )
    };
    let mut shares: Vec<_> = steps(0..rows, rows.div_ceil(threads)).map(start).collect();
    let mut bands = vec![vec![Band::default(); BANDS_PER_ROUND]; shares.len()];
    for _ in 0..rows.div_ceil(threads).div_ceil(height) {
        run_tasks(
            shares.iter_mut().zip(&mut bands).collect(),
            |((reader, rounds), bands)| {
                bands.iter_mut().for_each(|band| band.columns.clear());
                if let Some(rows) = rounds.next()
                    && let bands::Band::Sparse(lines) = reader.next(rows.clone())
                {
                    sort_into(bands, gram, &places, lines, rows.len());
                }
            },
        );
        // The last panels have the most work.
        run_tasks(panels.iter_mut().rev().collect(), |(own, total)| {
            let (mut sums, mut dense) = (
                Aligned::zeros(total.len()),
                Aligned::zeros(BAND_ROWS * width),
            );
            for band in bands.iter().flatten() {
                add_band(arch, band, own.clone(), &mut dense, &mut sums);
            }
            total
                .iter_mut()
                .zip(sums.iter())
                .for_each(|(total, sum)| *total += sum.convert());
        });
    }
}

/// Sums in registers hold a row of a panel. Narrower vectors than those of AVX-512 get eight.
const fn panel_vectors(vector_bytes: usize) -> usize {
    if 4 * vector_bytes >= PANEL_BYTES {
        4
    } else {
        8
    }
}

/// A counting sort of these rows into bands, and within each by columns.
fn sort_into<T: Scalar>(
    bands: &mut [Band<T>],
    gram: &Columns<T>,
    places: &[usize],
    lines: Lines<'_, T>,
    rows: usize,
) {
    let order = places.len();
    let mut cursors = vec![0; rows.div_ceil(BAND_ROWS) * order];
    lines.for_each(|row, column, _| cursors[row / BAND_ROWS * order + places[column]] += 1);
    for ((band, cursors), rows) in bands
        .iter_mut()
        .zip(cursors.chunks_mut(order))
        .zip(steps(0..rows, BAND_ROWS))
    {
        band.rows.clear();
        band.values.clear();
        let mut end = 0;
        for (place, (cursor, &(column, _))) in cursors.iter_mut().zip(&gram.order).enumerate() {
            let (count, shift) = (std::mem::replace(cursor, end), gram.shifts[column]);
            if !shift.is_zero() {
                band.rows.resize(end, 0);
                band.values.resize(end, T::zero());
                band.rows.extend((0..rows.len()).map(|row| row as u8));
                band.values
                    .resize(end + rows.len(), -shift.times_real(gram.scales[column]));
            }
            end += if shift.is_zero() { count } else { rows.len() };
            band.columns.extend((end > *cursor).then_some((place, end)));
        }
        band.rows.resize(end, 0);
        band.values.resize(end, T::zero());
    }
    lines.for_each(|row, column, value| {
        let (index, row, shift) = (row / BAND_ROWS, row % BAND_ROWS, gram.shifts[column]);
        let cursor = &mut cursors[index * order + places[column]];
        let slot = *cursor + if shift.is_zero() { 0 } else { row };
        *cursor += usize::from(shift.is_zero());
        bands[index].rows[slot] = row as u8;
        bands[index].values[slot] = (value - shift).times_real(gram.scales[column]);
    });
}

fn add_band<T: Lanes>(
    arch: Arch,
    band: &Band<T>,
    own: Range<usize>,
    dense: &mut [T],
    sums: &mut [T],
) {
    let [first, last] =
        [own.start, own.end].map(|edge| band.columns.partition_point(|&(place, _)| place < edge));
    if first == last {
        return;
    }
    let width = dense.len() / BAND_ROWS;
    dense.fill(T::zero());
    let mut start = band.columns[..first].last().map_or(0, |&(_, end)| end);
    for &(place, end) in &band.columns[first..last] {
        for (&row, &value) in band.rows[start..end].iter().zip(&band.values[start..end]) {
            dense[usize::from(row) * width + place - own.start] = value;
        }
        start = end;
    }
    let dense = &*dense;
    vectorized!(arch, <T> |simd: S, band: &'a Band<T>, last: usize, dense: &'a [T], sums: &'a mut [T]| {
        match const { panel_vectors(size_of::<T::Vector<S>>()) } {
            4 => add_columns::<T, S, 4>(simd, band, last, dense, sums),
            _ => add_columns::<T, S, 8>(simd, band, last, dense, sums),
        }
    });
}

/// Adds the products of the band's first `count` columns with the dense panel.
#[inline(always)]
fn add_columns<T: Lanes, S: Simd, const N: usize>(
    simd: S,
    band: &Band<T>,
    count: usize,
    dense: &[T],
    out: &mut [T],
) {
    let (width, mut start) = (N * lane_count::<T, S>(), 0);
    let dense = &dense[..BAND_ROWS * width];
    for &(place, end) in &band.columns[..count] {
        let out = &mut out[place * width..][..width];
        let mut sums = [T::splat(simd, T::zero()); N];
        for (&row, &value) in band.rows[start..end].iter().zip(&band.values[start..end]) {
            assert!(usize::from(row) < BAND_ROWS);
            let row = load::<T, S, N>(&dense[usize::from(row) * width..]);
            sums = add_scaled::<T, S, N>(simd, sums, T::splat(simd, value.conjugate()), row);
        }
        store::<T, S, N>(
            out,
            add_scaled::<T, S, N>(simd, load::<T, S, N>(out), T::splat(simd, T::one()), sums),
        );
        start = end;
    }
}
