//! The value that is taken from each column when an intercept can make up for it.
//!
//! A product with a column of timestamps rounds at the size of their offset, which can be all of
//! their spread. So the offset goes before anything is multiplied. The column of ones stays in the
//! design, so any value near the mean will do, and a sample of the rows finds one.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, Axis, arr2, s};
use sketch_core::memory::try_zeros;
use sketch_core::{
    Complex64, Error, Kind, Operator, Products, Real, Result, RowShare, Scalar, Seed, Storage,
    row_blocks,
};
use sketch_dense::{column_norms, norm, sort_indices_by};

use super::metered::Metered;
use crate::plan::Access;

const SAMPLE_ROWS: usize = 256;
/// A column is shifted when its mean is this many mean deviations from zero. A smaller offset costs
/// less than a digit, and a sparse column with a larger one is at least 15/16 full.
const FAR_OFFSET: f64 = 8.0;
/// A dense matrix with at most one shifted column in this many keeps its fast products, beside a
/// copy of those columns.
const FEW_SHIFTED: usize = 16;
/// Random vectors that estimate the spread of a matrix-free operator's columns.
const PROBES: usize = 8;
/// Columns that are extracted by one product.
const EXTRACTED_AT_ONCE: usize = 32;

/// One factor for each row, whose square is its weight; all ones if absent.
pub(super) type Factors<'a, T> = Option<ArrayView1<'a, T>>;

#[derive(Debug, Clone)]
pub(crate) struct Shift<T> {
    /// Zero for a column that needs none.
    pub(crate) values: Array1<T>,
    /// The columns that need one.
    pub(crate) columns: Vec<usize>,
    /// Those columns, shifted, if they are kept beside the matrix and stand in for its own.
    pub(crate) extracted: Option<Array2<T>>,
}

impl<T: Scalar> Shift<T> {
    pub(crate) fn new(values: Array1<T>) -> Self {
        Self {
            columns: (0..values.len())
                .filter(|&column| values[column] != T::zero())
                .collect(),
            values,
            extracted: None,
        }
    }

    /// Whether the matrix's entries must be shifted as they are read.
    pub(super) fn changes_blocks(&self) -> bool {
        !self.columns.is_empty() && self.extracted.is_none()
    }

    /// Whether a copy of the shifted columns is small, or the only way to shift them.
    pub(super) fn is_worth_extracting(&self, access: Access) -> bool {
        let is_small = access.is_sparse || self.columns.len() * FEW_SHIFTED <= self.values.len();
        !self.columns.is_empty() && (access.is_matrix_free || is_small && !access.is_streamed)
    }

    pub(super) fn extract_from(&mut self, a: &Metered<'_, T>) -> Result<()> {
        let shifts = self.values.select(Axis(0), &self.columns);
        self.extracted = Some(extract(a, &self.columns)? - &shifts);
        Ok(())
    }
}

/// The shifts for a matrix of which each process shows a block. All take those of the heaviest one.
pub(crate) fn sampled_shifts<T: Scalar>(
    block: Storage<'_, T>,
    factors: Factors<'_, T>,
    share: RowShare<'_>,
) -> Result<Array1<T>> {
    // One heavy row that is full would have every column of a sparse matrix shifted, and so filled.
    let level = factors
        .filter(|_| matches!(block, Storage::Sparse(_)))
        .map(|factors| factors.mapv(levelled));
    let sampling = level
        .as_ref()
        .map(|level| level.view())
        .or(factors.as_ref().map(|factors| factors.view()));
    let sample = sample_rows(block.dim().0, sampling);
    let weight = factors.map_or((block.dim().0 as f64).sqrt(), |factors| norm(&factors));
    let (weights, ours) = share.stack(&arr2(&[[weight]]))?;
    let heaviest = (0..weights.nrows())
        .max_by(|&one, &other| weights[[one, 0]].total_cmp(&weights[[other, 0]]));
    let mut shifts = match heaviest == Some(ours.start) && !sample.is_empty() {
        true => far_means(&block, &sample),
        false => Array1::zeros(block.dim().1),
    };
    share.sum(&mut shifts)?;
    Ok(shifts)
}

/// One for a row that has any weight, and else zero.
pub(super) fn levelled<T: Scalar>(factor: T) -> T {
    T::from_f64(f64::from(factor != T::zero()))
}

/// The shifts for an operator that shows blocks of rows, from the first one that has any weight.
pub(super) fn first_block_shifts<T: Scalar>(
    a: &Metered<'_, T>,
    factors: Factors<'_, T>,
) -> Result<Array1<T>> {
    if let Some(whole) = a.as_storage() {
        return sampled_shifts(whole, factors, a.share());
    }
    let mut shifts = None;
    row_blocks::visit(a, &mut |rows, block| {
        if shifts.is_none() && has_weight(factors, rows.clone()) {
            shifts = Some(sampled_shifts(
                block,
                factors.map(|factors| factors.slice_move(s![rows])),
                a.share(),
            )?);
        }
        Ok(())
    })?;
    shifts.map_or_else(|| shifts_of_others(a), Ok)
}

pub(super) fn has_weight<T: Scalar>(factors: Factors<'_, T>, rows: Range<usize>) -> bool {
    !rows.is_empty() && factors.is_none_or(|factors| norm(&factors.slice(s![rows])) > 0.0)
}

/// Joins the choice of the other processes, with no rows to offer.
pub(super) fn shifts_of_others<T: Scalar>(a: &Metered<'_, T>) -> Result<Array1<T>> {
    sampled_shifts(
        Storage::Dense(Array2::zeros((0, a.dimensions().1)).view()),
        None,
        a.share(),
    )
}

/// The shifts for an operator that hides its entries. The columns that may need one are looked at.
pub(super) fn probed_shifts<T: Scalar>(
    a: &Metered<'_, T>,
    factors: Factors<'_, T>,
    limit: usize,
) -> Result<Array1<T>> {
    let mut shifts = Array1::zeros(a.dimensions().1);
    let suspects = match far_columns(a, factors, limit) {
        Err(Error::NoAdjoint) => (0..shifts.len()).collect(),
        suspects => suspects?,
    };
    for columns in suspects.chunks(EXTRACTED_AT_ONCE) {
        let found = sampled_shifts(
            Storage::Dense(extract(a, columns)?.view()),
            factors,
            a.share(),
        )?;
        columns
            .iter()
            .zip(found)
            .for_each(|(&column, shift)| shifts[column] = shift);
    }
    Ok(shifts)
}

/// The columns whose mean looks far from zero in one product. Beyond `limit` of them, only those
/// whose offset would cost more than a quarter of the digits.
fn far_columns<T: Scalar>(
    a: &Metered<'_, T>,
    factors: Factors<'_, T>,
    limit: usize,
) -> Result<Vec<usize>> {
    let ((rows, columns), share) = (a.dimensions(), a.share());
    let roots = factors.map_or_else(|| Array1::ones(rows), |factors| factors.to_owned());
    let length = share.norm(&roots)?;
    let ones = (&roots * T::from_f64(length.max(f64::MIN_POSITIVE).recip())).insert_axis(Axis(1));
    // The first probe is the column of ones, and the others are orthogonal to it.
    let mut rng = Seed::default()
        .child("spread probes")
        .nth(share.rows().start as u64)
        .rng();
    let mut probes = try_zeros("the probes", rows, 1 + PROBES)?;
    probes.mapv_inplace(|_: T| rng.gaussian());
    probes -= &sketch_dense::product(&ones, &share.inner(&ones, &probes)?);
    probes.slice_mut(s![.., ..1]).assign(&ones);
    let images = a.adjoint_times(&(probes * &roots.insert_axis(Axis(1))))?;
    let spreads = column_norms(&images.slice(s![.., 1..]).t());
    let offset = |column: usize| {
        images[[column, 0]].modulus().as_f64() / (spreads[column] / (PROBES as f64).sqrt())
    };
    let mut suspects: Vec<usize> = (0..columns)
        .filter(|&column| offset(column) > FAR_OFFSET / 2.0)
        .collect();
    sort_indices_by(&mut suspects, &|column| -offset(column));
    let needed = suspects.partition_point(|&column| offset(column) > T::EPSILON.powf(-0.25));
    suspects.truncate(limit.max(needed));
    Ok(suspects)
}

/// Rows at even steps of the cumulative weight, in order.
fn sample_rows<T: Scalar>(rows: usize, factors: Factors<'_, T>) -> Vec<usize> {
    let count = rows.min(SAMPLE_ROWS);
    let Some(factors) = factors else {
        let middle = |place: usize| ((place as f64 + 0.5) * rows as f64 / count as f64) as usize;
        return (0..count).map(middle).collect();
    };
    let (length, mut passed, mut sample) = (norm(&factors), 0.0, Vec::new());
    for (row, factor) in factors.iter().enumerate() {
        passed += (factor.modulus().as_f64() / length).powi(2) * SAMPLE_ROWS as f64;
        while sample.len() as f64 + 0.5 < passed {
            sample.push(row);
        }
    }
    sample
}

/// Each column's mean over the sampled rows if that is far from zero, and else zero. It is summed
/// about the first of those rows, so a constant column gets its exact value.
fn far_means<T: Scalar>(block: &Storage<'_, T>, sample: &[usize]) -> Array1<T> {
    let (columns, share) = (block.dim().1, (sample.len() as f64).recip());
    let mut means = vec![Complex64::default(); columns];
    visit_sample(block, &sample[..1], |column, value| means[column] = value);
    let average = |about: &[Complex64], term: fn(Complex64) -> Complex64| {
        let (mut sums, mut unstored) = (
            vec![Complex64::default(); columns],
            vec![sample.len(); columns],
        );
        visit_sample(block, sample, |column, value| {
            sums[column] += term(value - about[column]) * share;
            unstored[column] -= 1;
        });
        let of_zeros = |column: usize| term(-about[column]) * (unstored[column] as f64 * share);
        (0..columns)
            .map(|column| sums[column] + of_zeros(column))
            .collect::<Vec<_>>()
    };
    let corrections = average(&means, |difference| difference);
    means
        .iter_mut()
        .zip(corrections)
        .for_each(|(mean, correction)| *mean += correction);
    let deviations = average(&means, |difference| difference.l1_norm().into());
    let shift = |(mean, deviation): (Complex64, Complex64)| match mean.l1_norm()
        > FAR_OFFSET * deviation.re
    {
        true => mean.convert(),
        false => T::zero(),
    };
    means.into_iter().zip(deviations).map(shift).collect()
}

/// Shows the stored entries of these rows, which are in order and may repeat.
fn visit_sample<T: Scalar>(
    block: &Storage<'_, T>,
    sample: &[usize],
    mut visit: impl FnMut(usize, Complex64),
) {
    match block {
        Storage::Dense(dense) => {
            for &row in sample {
                dense
                    .row(row)
                    .iter()
                    .enumerate()
                    .for_each(|(column, value)| visit(column, value.convert()));
            }
        }
        Storage::Sparse(csr) if csr.is_csr() => {
            for &row in sample {
                csr.line(row)
                    .for_each(|(column, value)| visit(column, value.convert()));
            }
        }
        Storage::Sparse(csc) => {
            let mut repeats = vec![0_u16; csc.dim().0];
            sample.iter().for_each(|&row| repeats[row] += 1);
            csc.entries().for_each(|(row, column, value)| {
                (0..repeats[row]).for_each(|_| visit(column, value.convert()));
            });
        }
    }
}

/// These columns of the local rows. A bad entry is named by a later pass, which knows where the
/// rows belong.
pub(super) fn extract<T: Scalar>(a: &Metered<'_, T>, columns: &[usize]) -> Result<Array2<T>> {
    let (rows, width) = a.dimensions();
    let mut extracted =
        try_zeros("a few columns of the matrix", columns.len(), rows)?.reversed_axes();
    if a.kind() == Kind::MatrixFree {
        let parts = extracted.axis_chunks_iter_mut(Axis(1), EXTRACTED_AT_ONCE);
        for (mut part, columns) in parts.zip(columns.chunks(EXTRACTED_AT_ONCE)) {
            let mut units = try_zeros("a block of unit vectors", width, columns.len())?;
            columns
                .iter()
                .enumerate()
                .for_each(|(place, &column)| units[[column, place]] = T::one());
            part.assign(&a.times(&units)?);
        }
    } else if !columns.is_empty() {
        let mut places = vec![None; width];
        columns
            .iter()
            .enumerate()
            .for_each(|(place, &column)| places[column] = Some(place));
        row_blocks::visit(a, &mut |rows, block| {
            let mut part = extracted.slice_mut(s![rows, ..]);
            match block {
                Storage::Dense(dense) => {
                    for (mut out, &column) in part.columns_mut().into_iter().zip(columns) {
                        out.assign(&dense.column(column));
                    }
                }
                Storage::Sparse(sparse) => sparse.entries().for_each(|(row, column, value)| {
                    places[column].inspect(|&place| part[[row, place]] = value);
                }),
            }
            Ok(())
        })?;
    }
    Ok(extracted)
}
