//! A wide matrix as a narrow one with the same ridge fits.
//!
//! A ridge does not change when some columns are rotated among themselves, so a group `A` of more
//! columns than rows can give way to `U·diag(s)` from its SVD. Only columns of like length are
//! grouped, since the long ones would drown the others. The result is in double precision, since such
//! a matrix fits its rows so closely that their leverages are near 1.

use std::collections::BTreeMap;
use std::ops::Range;

use ndarray::{Array2, Axis, concatenate, s};
use sketch_core::memory::{require_room, try_zeros};
use sketch_core::{Monitor, Operator, Products, Progress, Result, Scalar};
use sketch_dense::{product, qr_factor, svd, to_adjoint};

use super::basis::Step;
use crate::design::Design;
use crate::targets::{as_row, require_representable};

/// The lengths in a group are within this factor, which costs the shortest about two digits.
const LIKE_LENGTHS: f64 = 256.0;
/// Singular values below this many ε of the largest are rounding.
const ROUNDING: f64 = 32.0;
/// Entries that one pass takes out of the matrix, or this many columns for each row if that is more.
const BLOCK_ENTRIES: usize = 1 << 22;
const BLOCK_ASPECT: usize = 4;

pub(super) struct Compression<T: Scalar> {
    /// With the rows of all processes, shifted but not weighted.
    pub(super) matrix: Array2<T::Double>,
    groups: Vec<Group<T::Double>>,
}

struct Group<T> {
    /// Its places in the design, and in the compressed matrix's design.
    unknowns: Vec<usize>,
    compressed: Range<usize>,
    /// `U·diag(1/s)`, with which `x = A*·U·diag(1/s)·y`; none if the columns were kept as they are.
    dual: Option<Array2<T>>,
}

impl<T: Scalar> Compression<T> {
    pub(super) fn new(design: &Design<'_, T>, monitor: &Monitor) -> Result<Self> {
        let rows = design.total_dimensions().0;
        require_room::<[T::Double; 4 * BLOCK_ASPECT]>("a factor of the rows", rows, rows)?;
        let design = design.unweighted();
        let (mut matrix, mut groups) = (Array2::zeros((rows, 0)), Vec::new());
        for unknowns in by_length(&design.column_lengths()?, design.first_slope()) {
            let (block, dual) = match unknowns.len() > rows {
                true => compress(&design, &unknowns, monitor)
                    .map(|[block, dual]| (block, Some(dual)))?,
                false => (whole_columns(&design, &unknowns)?, None),
            };
            let first = design.first_slope() + matrix.ncols();
            groups.push(Group {
                unknowns,
                compressed: first..first + block.ncols(),
                dual,
            });
            matrix = concatenate![Axis(1), matrix, block];
        }
        if matrix.ncols() == 0 {
            matrix = Array2::zeros((rows, 1));
        }
        Ok(Self { matrix, groups })
    }

    /// The same fits with a coefficient for each of the design's columns, in a pass for each group.
    pub(super) fn expand(
        &self,
        steps: Vec<Step<T::Double>>,
        design: &Design<'_, T>,
    ) -> Result<Vec<Step<T>>> {
        let ((height, targets), design) = (steps[0].solution.dim(), design.unweighted());
        let small = Array2::from_shape_fn((height, steps.len() * targets), |(row, column)| {
            steps[column / targets].solution[[row, column % targets]]
        });
        let mut solutions: Array2<T> =
            try_zeros("the path's solutions", design.unknowns(), small.ncols())?;
        for group in &self.groups {
            let own = small.slice(s![group.compressed.clone(), ..]);
            let images = group.dual.as_ref().map(|dual| {
                let ours = product(dual.slice(s![design.share().rows(), ..]), own);
                design.adjoint_times(&ours.mapv(Scalar::convert))
            });
            let (images, own) = (images.transpose()?, own.mapv(Scalar::convert::<T>));
            for (place, &unknown) in group.unknowns.iter().enumerate() {
                let row = images
                    .as_ref()
                    .map_or_else(|| own.row(place), |all| all.row(unknown));
                solutions.row_mut(unknown).assign(&row);
            }
        }
        if design.intercept {
            let shifts = design
                .shifts()
                .mapv(T::convert::<T::Double>)
                .insert_axis(Axis(0));
            let offsets = product(&shifts, &solutions.slice(s![1.., ..]).mapv(T::convert));
            solutions
                .row_mut(0)
                .assign(&(&small.row(0) - &offsets.row(0)).mapv(Scalar::convert));
        }
        require_representable(&solutions)?;
        let pairs = steps
            .into_iter()
            .zip(solutions.axis_chunks_iter(Axis(1), targets));
        let expanded = pairs.map(|(step, solution)| Step {
            ridge: step.ridge,
            solution: solution.to_owned(),
            errors: step.errors,
            parameters: step.parameters,
        });
        Ok(expanded.collect())
    }
}

/// These columns, with the rows of all processes.
pub(super) fn whole_columns<T: Scalar>(
    design: &Design<'_, T>,
    unknowns: &[usize],
) -> Result<Array2<T::Double>> {
    let (share, ours) = (design.share(), design.columns(unknowns)?);
    let whole = if share.is_distributed() {
        share.stack(&ours)?.0
    } else {
        ours
    };
    Ok(whole.mapv_into_any(T::convert))
}

pub(super) fn block_width(rows: usize) -> usize {
    (BLOCK_ENTRIES / rows).max(BLOCK_ASPECT * rows)
}

/// The columns from `first` on that are not zero, in groups of like length.
pub(super) fn by_length(lengths: &[f64], first: usize) -> Vec<Vec<usize>> {
    let longest = lengths[first..].iter().copied().fold(0.0, f64::max);
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for unknown in (first..lengths.len()).filter(|&unknown| lengths[unknown] > 0.0) {
        let step = (longest.ln() - lengths[unknown].ln()) / LIKE_LENGTHS.ln();
        groups.entry(step as usize).or_default().push(unknown);
    }
    groups.into_values().collect()
}

/// `U·diag(s)` and `U·diag(1/s)` for these columns, by TSQR of their adjoint.
fn compress<T: Scalar>(
    design: &Design<'_, T>,
    unknowns: &[usize],
    monitor: &Monitor,
) -> Result<[Array2<T::Double>; 2]> {
    let rows = design.total_dimensions().0;
    let width = block_width(rows);
    let mut factor = Array2::zeros((0, rows));
    for (index, block) in unknowns.chunks(width).enumerate() {
        monitor.report(Progress::new("factoring", index * width).with_total(unknowns.len()))?;
        let columns = whole_columns(design, block)?;
        factor = qr_factor(&concatenate![Axis(0), factor, to_adjoint(&columns)])?;
    }
    let (_, values, u_adjoint) = svd(&factor)?;
    let least = ROUNDING * T::EPSILON * values[0];
    let values = values.iter().copied();
    let values: Vec<f64> = values.take_while(|&value| value > least).collect();
    let u = to_adjoint(&u_adjoint.slice(s![..values.len(), ..]));
    Ok([
        &u * &as_row::<T::Double>(values.iter().copied()),
        &u * &as_row::<T::Double>(values.iter().map(|value| value.recip())),
    ])
}
