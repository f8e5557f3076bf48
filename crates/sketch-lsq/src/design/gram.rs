//! The design's Gram matrix, in one pass.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis, Slice, aview0, s};
use sketch_core::memory::{require_room, try_zeros};
use sketch_core::sprs::CsMat;
use sketch_core::{Monitor, Operator, Products, Progress, Result, Scalar, SparseView, Storage};
use sketch_dense::{GramColumns, GramSum, Precision, run_tasks, thread_count};

use super::Design;
use super::shift::Shift;
use crate::plan::Sample;

/// Terms that are summed between two reports of progress: a fraction of a second's work.
const TERMS_PER_REPORT: u64 = 1 << 35;
const SPARSE_ROWS_PER_REPORT: usize = 1 << 18;
/// A sparse term costs as much as 60 dense ones, so a row that is denser than this is filled in,
/// unless it is so short that filling would be most of the work.
pub(crate) const FILLED_DENSITY: f64 = 0.13;
const LEAST_FILLED_ROW: usize = 16;
/// Entries that are filled in at a time.
const FILLED_ENTRIES: usize = 1 << 21;

/// The normal equations of the design, without its penalty.
pub(crate) struct Gram<T: Scalar> {
    /// The upper triangle of `design*·design`.
    pub(crate) upper: Array2<T::Double>,
    /// `design*·b`.
    pub(crate) cross: Array2<T::Double>,
}

impl<T: Scalar> Design<'_, T> {
    /// Summed over the processes. Dense rows are multiplied in this precision, and sparse ones in
    /// double. The threads' sums should keep within `budget` entries.
    pub(crate) fn gram(
        &self,
        b: ArrayView2<'_, T>,
        precision: Precision,
        budget: usize,
        monitor: &Monitor,
    ) -> Result<Gram<T>> {
        let mut sums = Sums::new(self.dimensions(), b.ncols(), precision, budget)?;
        let terms_per_row = self.unknowns() as u64 * (self.unknowns() + b.ncols()) as u64;
        let height = usize::try_from(TERMS_PER_REPORT / terms_per_row)
            .unwrap_or(usize::MAX)
            .max(1024);
        self.shifted.visit_unshifted(&mut |rows, block, shift| {
            let converted = as_csr(block);
            let block = converted
                .as_ref()
                .map_or(block.reborrow(), |csr| Storage::Sparse(csr.view().into()));
            let step = match block {
                Storage::Dense(_) => height,
                Storage::Sparse(_) => SPARSE_ROWS_PER_REPORT,
            };
            for first in (0..rows.len()).step_by(step) {
                let part = first..rows.len().min(first + step);
                let place = rows.start + part.start..rows.start + part.end;
                monitor.report(Progress::new("factoring", place.start).with_total(b.nrows()))?;
                let (change, b) = (
                    self.change(place.clone().into(), shift),
                    b.slice(s![place, ..]),
                );
                match block {
                    Storage::Dense(dense) => sums.add_dense(dense.slice(s![part, ..]), change, b),
                    Storage::Sparse(csr) => {
                        sums.add_long_rows(csr.slice_lines(part.clone()), change, b)?;
                        sums.add_short_rows(csr.slice_lines(part), change, b)?;
                    }
                }
            }
            Ok(())
        })?;
        self.summed(sums)
    }

    /// That of a sample, of the rows that lie dense in memory.
    pub(crate) fn sampled_gram(&self, sample: Sample, budget: usize) -> Result<Gram<T>> {
        // An odd step does not fall in with rows that come in pairs, quarters or hours.
        let row_step = (self.total_dimensions().0 / sample.rows).saturating_sub(1) | 1;
        let [rows, columns] =
            [row_step, sample.column_step].map(|step| Slice::new(0, None, step as isize));
        let shift = Shift::new(self.shifts().slice_axis(Axis(0), columns).to_owned());
        let shape = (sample.rows, self.first_slope() + shift.values.len());
        let mut sums = Sums::new(shape, 0, Precision::Double, budget)?;
        if let Some(Storage::Dense(dense)) = self.a.as_storage() {
            let entries = dense.slice(s![rows, columns]);
            sums.add_dense(
                entries,
                self.change(rows, Some(&shift)),
                entries.slice(s![.., ..0]),
            );
        }
        self.summed(sums)
    }

    /// The real parts of a design that lies sparse in memory, with each column divided by its unit.
    pub(crate) fn to_scaled_csr(&self, units: &[f64]) -> Option<CsMat<f64>> {
        let Some(block @ Storage::Sparse(sparse)) = self.a.as_storage() else {
            return None;
        };
        self.a.read();
        let converted = as_csr(block);
        let csr = converted.as_ref().map_or(sparse, |csr| csr.view().into());
        let change = self.change((..).into(), self.shifted.shift.get());
        let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        let mut entries = Vec::new();
        for row in 0..csr.line_count() {
            change.gather(csr, row, &mut entries);
            for &(column, value) in entries.iter().filter(|(column, _)| units[*column] > 0.0) {
                columns.push(column);
                values.push(value.real_part() / units[column]);
            }
            starts.push(values.len());
        }
        Some(CsMat::new(self.dimensions(), starts, columns, values))
    }

    fn change<'s>(&'s self, rows: Slice, shift: Option<&'s Shift<T>>) -> Change<'s, T> {
        Change {
            first_slope: self.first_slope(),
            shift: shift.filter(|shift| !shift.columns.is_empty()),
            factors: self
                .factors
                .as_ref()
                .map(|all| all.slice_axis(Axis(0), rows)),
        }
    }

    fn summed(&self, sums: Sums<T>) -> Result<Gram<T>> {
        let mut gram = sums.finish();
        self.share().sum(&mut gram.upper)?;
        self.share().sum(&mut gram.cross)?;
        Ok(gram)
    }
}

/// A copy of a CSC block, by rows.
pub(super) fn as_csr<T: Scalar>(block: Storage<'_, T>) -> Option<CsMat<T>> {
    match block {
        Storage::Sparse(sparse) if !sparse.is_csr() => Some(sparse.to_csr()),
        _ => None,
    }
}

fn is_long<T: Scalar>(csr: SparseView<'_, T>, row: usize) -> bool {
    let length = csr.line(row).len();
    length >= LEAST_FILLED_ROW && length as f64 > FILLED_DENSITY * csr.dim().1 as f64
}

/// What turns some rows of `A` into rows of the design.
#[derive(Clone, Copy)]
struct Change<'a, T> {
    first_slope: usize,
    shift: Option<&'a Shift<T>>,
    factors: Option<ArrayView2<'a, T>>,
}

impl<T: Scalar> Change<'_, T> {
    /// Replaces `entries` by those of one row of the design, in order.
    fn gather(&self, csr: SparseView<'_, T>, row: usize, entries: &mut Vec<(usize, T::Double)>) {
        let factor = self.factors.map_or(T::one(), |factors| factors[[row, 0]]);
        let entry =
            |column: usize, value: T| (self.first_slope + column, (value * factor).convert());
        entries.clear();
        entries.extend((0..self.first_slope).map(|place| (place, factor.convert())));
        let Some(shift) = self.shift else {
            return entries.extend(csr.line(row).map(|(column, value)| entry(column, value)));
        };
        let mut shifted = shift.columns.iter().copied().peekable();
        for (column, value) in csr.line(row) {
            while let Some(unstored) = shifted.next_if(|&shifted| shifted <= column) {
                entries
                    .extend((unstored < column).then(|| entry(unstored, -shift.values[unstored])));
            }
            entries.push(entry(column, value - shift.values[column]));
        }
        entries.extend(shifted.map(|unstored| entry(unstored, -shift.values[unstored])));
    }
}

/// The sums of this process's rows, which may come in dense and sparse blocks.
struct Sums<T: Scalar> {
    shape: (usize, usize),
    targets: usize,
    precision: Precision,
    /// How many threads may have sums of their own.
    copies: usize,
    dense: Option<GramSum<T>>,
    sparse: Vec<Gram<T>>,
}

impl<T: Scalar> Sums<T> {
    fn new(
        shape: (usize, usize),
        targets: usize,
        precision: Precision,
        budget: usize,
    ) -> Result<Self> {
        let (order, width) = (shape.1, shape.1 + targets);
        require_room::<[T::Double; 2]>("the Gram matrix", order, width)?;
        Ok(Self {
            shape,
            targets,
            precision,
            copies: (budget / order / width / 2).max(1),
            dense: None,
            sparse: Vec::new(),
        })
    }

    fn add_dense(&mut self, block: ArrayView2<'_, T>, change: Change<'_, T>, b: ArrayView2<'_, T>) {
        let (one, factors) = (T::one(), change.factors.as_ref().map(|all| all.column(0)));
        let one = aview0(&one);
        let ones = one.broadcast((block.nrows(), change.first_slope));
        let new = || GramSum::new(self.shape, self.targets, self.precision, self.copies);
        self.dense.get_or_insert_with(new).add(&[
            GramColumns {
                entries: ones.expect("a number fits any shape"),
                shifts: None,
                factors,
            },
            GramColumns {
                entries: block.view(),
                shifts: change.shift.map(|shift| shift.values.view()),
                factors,
            },
            GramColumns::plain(b.view()),
        ]);
    }

    /// Fills them in, a band at a time.
    fn add_long_rows(
        &mut self,
        csr: SparseView<'_, T>,
        change: Change<'_, T>,
        b: ArrayView2<'_, T>,
    ) -> Result<()> {
        let (rows, columns) = csr.dim();
        let long: Vec<usize> = (0..rows).filter(|&row| is_long(csr, row)).collect();
        for rows in long.chunks((FILLED_ENTRIES / columns.max(1)).max(1)) {
            let mut filled = try_zeros("a band of rows", rows.len(), columns)?;
            for (mut filled, &row) in filled.rows_mut().into_iter().zip(rows) {
                csr.line(row)
                    .for_each(|(column, value)| filled[column] = value);
            }
            let chosen = |all: ArrayView2<'_, T>| {
                Array2::from_shape_fn((rows.len(), all.ncols()), |(row, column)| {
                    all[[rows[row], column]]
                })
            };
            let factors = change.factors.map(chosen);
            let change = Change {
                first_slope: change.first_slope,
                shift: change.shift,
                factors: factors.as_ref().map(|factors| factors.view()),
            };
            self.add_dense(filled.view(), change, chosen(b).view());
        }
        Ok(())
    }

    fn add_short_rows(
        &mut self,
        csr: SparseView<'_, T>,
        change: Change<'_, T>,
        b: ArrayView2<'_, T>,
    ) -> Result<()> {
        let (rows, order) = (csr.line_count(), self.shape.1);
        let short = (0..rows).filter(|&row| !is_long(csr, row));
        let terms: usize = short.map(|row| (csr.line(row).len() + 1).pow(2)).sum();
        if terms == 0 {
            return Ok(());
        }
        // A thread's sum must be cleared and added to the others, which its terms should outweigh.
        let threads = thread_count(terms)
            .min(self.copies)
            .min((terms / order / order).max(1));
        while self.sparse.len() < threads {
            self.sparse.push(Gram {
                upper: try_zeros("the Gram matrix", order, order)?,
                cross: try_zeros("the Gram matrix", order, self.targets)?,
            });
        }
        let tasks = self.sparse.iter_mut().take(threads).enumerate().collect();
        run_tasks(tasks, |(share, sum)| {
            let rows = rows * share / threads..rows * (share + 1) / threads;
            add_outer_products(sum, csr, rows, change, b);
        });
        Ok(())
    }

    fn finish(self) -> Gram<T> {
        let none = || GramSum::new((0, self.shape.1), self.targets, Precision::Double, 1);
        let dense = self.dense.or_else(|| self.sparse.is_empty().then(none));
        let dense = dense
            .map(GramSum::finish)
            .map(|(upper, cross)| Gram { upper, cross });
        let add = |sum: Gram<T>, part: Gram<T>| Gram {
            upper: sum.upper + part.upper,
            cross: sum.cross + part.cross,
        };
        let sums = dense.into_iter().chain(self.sparse);
        sums.reduce(add).expect("there is a dense sum if no other")
    }
}

fn add_outer_products<T: Scalar>(
    Gram { upper, cross }: &mut Gram<T>,
    csr: SparseView<'_, T>,
    rows: Range<usize>,
    change: Change<'_, T>,
    b: ArrayView2<'_, T>,
) {
    let (order, width) = cross.dim();
    let upper = upper.as_slice_mut().expect("it is row-major");
    let cross = cross.as_slice_mut().expect("it is row-major");
    let (mut entries, mut targets) = (Vec::new(), Vec::<T::Double>::new());
    for row in rows.filter(|&row| !is_long(csr, row)) {
        change.gather(csr, row, &mut entries);
        targets.clear();
        targets.extend((0..width).map(|target| b[[row, target]].convert::<T::Double>()));
        for (place, &(column, value)) in entries.iter().enumerate() {
            let (weight, sums) = (value.conjugate(), &mut upper[column * order..][..order]);
            for &(other, value) in &entries[place..] {
                sums[other] += weight * value;
            }
            for (sum, &target) in cross[column * width..].iter_mut().zip(&targets) {
                *sum += weight * target;
            }
        }
    }
}
