//! The numerical rank, from a triangular factor of a sketch.
//!
//! Rank is judged with columns of unit length, so that their units do not matter. A direction that
//! the factor calls small is only a suspect: the sketch may have lost it, and rounding in the
//! factor hides the difference between `10ε` and zero. The matrix itself has the last word.

use ndarray::{Array2, ArrayRef2, Axis, s};
use sketch_core::{Operator, Products, Real, Result, Scalar};
use sketch_dense::{adjoint, column_norms, power_of_two_near, product, svd, to_adjoint};

use crate::power_steps::inverse_norm;
use crate::{NullSpace, Preconditioner};

/// Allows for an estimate of a norm that falls short.
const ESTIMATE_MARGIN: f64 = 8.0;
/// A suspect that the matrix stretches this much beyond suspicion was lost by the sketch.
const LOSS_FACTOR: f64 = 4.0;
/// A cluster has at least this many values, each within `CLUSTER_STEP` of the next.
const CLUSTER_SIZE: usize = 3;
const CLUSTER_STEP: f64 = 4.0;
/// A matrix that was itself computed, such as a projector, carries up to this many ε of rounding.
const CLUSTER_CEILING: f64 = 1024.0;
/// The rest of the spectrum must lie this far above a cluster for it to count as rounding.
const CLUSTER_GAP: f64 = 1024.0;
const CLEANING_STEPS: usize = 6;
/// Entries of long vectors that are held at a time.
const LONG_ENTRIES: usize = 1 << 22;

/// The matrix with its ridge, `[A; diag(damping)]`.
pub(crate) struct Damped<'a, T> {
    pub(crate) a: &'a dyn Operator<Elem = T>,
    pub(crate) damping: Array2<T>,
}

impl<T: Scalar> Damped<'_, T> {
    /// The length of the image of each column of `block`.
    fn lengths(&self, block: &ArrayRef2<T>) -> Result<Vec<f64>> {
        let width = (LONG_ENTRIES / self.a.total_dimensions().0.max(1)).max(1);
        let mut lengths = Vec::new();
        for part in block.axis_chunks_iter(Axis(1), width) {
            let long = self.a.share().column_norms(&self.a.times(&part)?)?;
            let short = column_norms(&(&part * &self.damping));
            lengths.extend(
                long.iter()
                    .zip(short)
                    .map(|(long, short)| long.hypot(short)),
            );
        }
        Ok(lengths)
    }

    /// One step of steepest descent on each `‖A·suspect‖`, within the range of `inverse`.
    fn clean(&self, suspects: &mut Array2<T>, inverse: &Array2<T>) -> Result<()> {
        let gradient = self.a.normal_times(suspects)? + &*suspects * &self.damping * &self.damping;
        let slopes = product(adjoint(inverse), &gradient);
        let steps = product(inverse, &slopes);
        let sizes = column_norms(&slopes).into_iter().zip(self.lengths(&steps)?);
        for (index, (slope, length)) in sizes.enumerate().filter(|(_, (_, length))| *length > 0.0) {
            let weight = T::from_f64(-(slope / length).powi(2));
            suspects
                .column_mut(index)
                .scaled_add(weight, &steps.column(index));
        }
        Ok(())
    }
}

/// What a factor tells of a matrix's rank.
#[derive(Debug)]
pub struct Revealed<T: Scalar> {
    /// Its range is orthogonal to the null space when the columns have unit length. That spans the
    /// best fit whatever their units are, but not the shortest one.
    pub preconditioner: Preconditioner<T>,
    /// Absent at full rank.
    pub null_space: Option<NullSpace<T>>,
    /// The norm of the pseudoinverse, with columns of unit length.
    pub inverse_norm: f64,
    /// The largest singular value that was counted as zero, over the Frobenius norm.
    pub dropped: f64,
}

impl<T: Scalar> Revealed<T> {
    /// The preconditioner whose range holds the shortest solutions.
    ///
    /// # Errors
    /// If a null vector overflows.
    pub fn into_shortest(self) -> Result<Preconditioner<T>> {
        match self.null_space {
            Some(null) => {
                let vectors = null.echelon_basis(&vec![1.0; self.preconditioner.dimensions().0]);
                self.preconditioner.orthogonal_to(vectors)
            }
            None => Ok(self.preconditioner),
        }
    }
}

/// How the rank of one square triangular factor is decided.
pub(crate) struct RankTest<'a, T> {
    /// The rows that were summed into the factor, which set its noise.
    pub(crate) rows: usize,
    pub(crate) cutoff: Option<f64>,
    /// A shorter column may be all cancellation, and is scaled as if it had this length.
    pub(crate) least_norm: f64,
    pub(crate) matrix: Option<Damped<'a, T>>,
}

impl<T: Scalar> RankTest<'_, T> {
    /// The verdict, or `None` if the sketch lost rank.
    pub(crate) fn reveal(&self, factor: Array2<T>, norms: Vec<f64>) -> Result<Option<Revealed<T>>> {
        let stacked_norms = column_norms(&factor);
        let units = self.units(&stacked_norms);
        let shares = stacked_norms
            .iter()
            .zip(&units)
            .map(|(norm, unit)| (norm / unit).powi(2));
        let frobenius = shares.sum::<f64>().sqrt();
        let noise = T::EPSILON * (32.0 + (self.rows as f64).sqrt() / 2.0);
        let suspicion = noise.max(self.cutoff.unwrap_or(0.0));
        let full_rank = |factor, norms, inverse_norm| Revealed {
            preconditioner: Preconditioner::from_parts(factor, norms, None),
            null_space: None,
            inverse_norm,
            dropped: 0.0,
        };

        let inverse_norm = inverse_norm(&factor, &units);
        if inverse_norm * frobenius.max(1.0) * suspicion * ESTIMATE_MARGIN < 1.0 {
            return Ok(Some(full_rank(factor, norms, inverse_norm)));
        }
        let scales =
            Array2::from_shape_fn((units.len(), 1), |(row, _)| T::from_f64(units[row].recip()));
        let scaled = &factor * &scales.t();
        let (_, values, v_adjoint) = svd(&scaled)?;
        let mut lengths: Vec<f64> = values.iter().map(|value| value.as_f64()).collect();
        // Only `least_norm` can leave every column short of unit length.
        let largest = lengths[0].max(0.5);
        let sure = lengths.partition_point(|&value| value > suspicion * largest);
        if sure == lengths.len() {
            return Ok(Some(full_rank(factor, norms, lengths[sure - 1].recip())));
        }

        let mut directions = to_adjoint(&v_adjoint) * &scales;
        let inverse = over_lengths(&directions.slice(s![.., ..sure]), lengths.iter().copied());
        let mut suspects = directions.slice(s![.., sure..]).to_owned();
        let rounding = T::EPSILON * (6.0 * largest).max(2.0 * frobenius);
        let zero = rounding.max(self.cutoff.unwrap_or(0.0) * largest);
        let lost = LOSS_FACTOR * suspicion * largest;
        let Some(measured) = self.measure(&mut suspects, &inverse, zero, lost)? else {
            return Ok(None);
        };
        directions.slice_mut(s![.., sure..]).assign(&suspects);
        let seen = lengths.splice(sure.., measured).fold(0.0, f64::max);

        let ceiling = CLUSTER_CEILING * T::EPSILON * largest;
        let zero = zero.max(cluster_top(&lengths, noise * largest, ceiling).unwrap_or(0.0));
        let (null, kept): (Vec<usize>, Vec<usize>) =
            (0..lengths.len()).partition(|&index| lengths[index] <= zero);
        let kept_lengths = kept.iter().map(|&index| lengths[index]);
        let inverse = over_lengths(&directions.select(Axis(1), &kept), kept_lengths.clone());
        let unmeasured = if self.matrix.is_none() { seen } else { 0.0 };
        let dropped = null
            .iter()
            .fold(unmeasured, |most, &index| most.max(lengths[index]));
        let null_space = (!null.is_empty()).then(|| {
            let vectors = directions.select(Axis(1), &null);
            NullSpace::new(&vectors, &inverse, scaled, units, dropped.max(rounding))
        });
        Ok(Some(Revealed {
            preconditioner: Preconditioner::from_parts(factor, norms, Some(inverse)),
            null_space,
            inverse_norm: kept_lengths.fold(f64::INFINITY, f64::min).recip(),
            dropped: dropped / frobenius.max(1.0),
        }))
    }

    /// The power of two near each column's length. A zero column goes with the longest.
    fn units(&self, norms: &[f64]) -> Vec<f64> {
        let longest = norms.iter().copied().fold(0.0, f64::max);
        let unit = |&norm: &f64| if norm > 0.0 { norm } else { longest }.max(self.least_norm);
        norms.iter().map(unit).map(power_of_two_near::<T>).collect()
    }

    /// The true length of each suspect's image, once the factor's noise is cleaned from it.
    fn measure(
        &self,
        suspects: &mut Array2<T>,
        inverse: &Array2<T>,
        zero: f64,
        lost: f64,
    ) -> Result<Option<Vec<f64>>> {
        let Some(matrix) = &self.matrix else {
            return Ok(Some(vec![0.0; suspects.ncols()]));
        };
        let mut lengths = matrix.lengths(suspects)?;
        if lengths.iter().any(|&length| length > lost) {
            return Ok(None);
        }
        let mut shrinking = lengths.iter().any(|&length| length > zero / 2.0);
        for _ in 0..CLEANING_STEPS {
            if !shrinking {
                break;
            }
            matrix.clean(suspects, inverse)?;
            let before = std::mem::replace(&mut lengths, matrix.lengths(suspects)?);
            shrinking = lengths
                .iter()
                .zip(before)
                .any(|(&now, before)| now > zero / 2.0 && now < 0.8 * before);
        }
        Ok(Some(lengths))
    }
}

/// The largest value of a cluster that begins at or below `noise`, ends below `ceiling`, and lies
/// far below all other values. Such a cluster is the rounding of a matrix of lower rank.
fn cluster_top(values: &[f64], noise: f64, ceiling: f64) -> Option<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let seed = sorted
        .partition_point(|&value| value <= noise)
        .checked_sub(1)?;
    let is_linked = |pair: &&[f64]| pair[1] <= CLUSTER_STEP * pair[0];
    let last = seed + sorted[seed..].windows(2).take_while(is_linked).count();
    let first = seed
        - sorted[..=seed]
            .windows(2)
            .rev()
            .take_while(is_linked)
            .count();
    let (top, next) = (sorted[last], *sorted.get(last + 1)?);
    let is_cluster = last + 1 - first >= CLUSTER_SIZE && top <= ceiling;
    (is_cluster && next >= CLUSTER_GAP * top).then_some(top)
}

fn over_lengths<T: Scalar>(block: &ArrayRef2<T>, lengths: impl Iterator<Item = f64>) -> Array2<T> {
    let mut divided = block.to_owned();
    for (mut column, length) in divided.columns_mut().into_iter().zip(lengths) {
        column *= T::from_f64(length.recip());
    }
    divided
}

#[cfg(test)]
mod tests {
    use super::cluster_top;

    #[test]
    fn only_a_cluster_under_a_wide_gap_is_rounding() {
        let top = |values: &[f64]| cluster_top(values, 30.0, 1024.0);
        assert_eq!(top(&[1e15, 80.0, 25.0, 9.0, 0.1]), Some(80.0));
        // A lone small value, a spectrum that falls evenly, and a cluster above the noise.
        assert_eq!(top(&[1e15, 25.0, 0.1, 0.1]), None);
        assert_eq!(top(&[1e4, 2e3, 400.0, 100.0, 25.0, 9.0]), None);
        assert_eq!(top(&[1e15, 300.0, 200.0, 100.0]), None);
    }
}
