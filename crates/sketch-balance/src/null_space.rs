//! The numerical rank, from a triangular factor of a sketch.
//!
//! Rank is judged with columns of unit length, so that their units do not matter. A direction that
//! the factor calls small is only a suspect: the sketch may have lost it, and rounding in the
//! factor hides the difference between `10ε` and zero. The matrix itself has the last word.

use ndarray::{Array1, Array2, ArrayRef2, Axis, concatenate, s};
use sketch_core::{Operator, Products, Real, Result, Scalar};
use sketch_dense::{adjoint, column_norms, norm, power_of_two_near, product, qr, svd, to_adjoint};

use crate::Preconditioner;
use crate::preconditioner::{Basis, estimate_norm};

/// Allows for an estimate of a norm that falls short.
const ESTIMATE_MARGIN: f64 = 8.0;
/// A suspect that the matrix stretches this much beyond suspicion was lost by the sketch.
const LOSS_FACTOR: f64 = 4.0;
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

/// How the rank of one square triangular factor is decided.
pub(crate) struct RankTest<'a, T> {
    /// The rows that were summed into the factor, which set its noise.
    pub(crate) rows: usize,
    pub(crate) cutoff: Option<f64>,
    pub(crate) matrix: Option<Damped<'a, T>>,
}

impl<T: Scalar> RankTest<'_, T> {
    /// The preconditioner, or `None` if the sketch lost rank.
    pub(crate) fn invert(
        &self,
        factor: Array2<T>,
        norms: Vec<f64>,
    ) -> Result<Option<Preconditioner<T>>> {
        let scales = unit_scales(&factor);
        let scaled = &factor * &scales;
        let frobenius = norm(&scaled);
        let noise = T::EPSILON * (32.0 + (self.rows as f64).sqrt() / 2.0);
        let suspicion = noise.max(self.cutoff.unwrap_or(0.0));

        let trial = Preconditioner::new(scaled, Vec::new(), None);
        if estimate_norm(&trial) * frobenius * suspicion * ESTIMATE_MARGIN < 1.0 {
            return Ok(Some(Preconditioner::new(factor, norms, None)));
        }
        let (_, values, v_adjoint) = svd(trial.factor())?;
        let values = values.mapv(Real::as_f64);
        let sure = values
            .iter()
            .take_while(|&&value| value > suspicion * values[0])
            .count();
        if sure == values.len() {
            return Ok(Some(Preconditioner::new(factor, norms, None)));
        }

        let scales = scales.insert_axis(Axis(1));
        let directions = to_adjoint(&v_adjoint) * &scales;
        let inverse = over_lengths(&directions.slice(s![.., ..sure]), values.iter().copied());
        let mut suspects = directions.slice_move(s![.., sure..]);
        let rounding = T::EPSILON * (6.0 * values[0]).max(2.0 * frobenius);
        let zero = rounding.max(self.cutoff.unwrap_or(0.0) * values[0]);
        let lost = LOSS_FACTOR * suspicion * values[0];
        let Some(lengths) = self.measure(&mut suspects, &inverse, zero, lost)? else {
            return Ok(None);
        };

        let (null, kept): (Vec<usize>, Vec<usize>) =
            (0..lengths.len()).partition(|&index| lengths[index] <= zero);
        let rescued = over_lengths(
            &suspects.select(Axis(1), &kept),
            kept.iter().map(|&index| lengths[index]),
        );
        let mut inverse = concatenate![Axis(1), inverse, rescued];
        let basis = null_basis(suspects.select(Axis(1), &null), &scales, rounding)?;
        basis.project(&mut inverse);
        Ok(Some(Preconditioner::new(
            factor,
            norms,
            Some((inverse, basis)),
        )))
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

/// The powers of two that bring each column near unit length. A zero column goes with the longest.
fn unit_scales<T: Scalar>(factor: &Array2<T>) -> Array1<T> {
    let norms = column_norms(factor);
    let longest = norms.iter().copied().fold(0.0, f64::max);
    let scale = |&norm: &f64| power_of_two_near::<T>(if norm > 0.0 { norm } else { longest });
    norms
        .iter()
        .map(|norm| T::from_f64(scale(norm).recip()))
        .collect()
}

fn over_lengths<T: Scalar>(block: &ArrayRef2<T>, lengths: impl Iterator<Item = f64>) -> Array2<T> {
    let mut divided = block.to_owned();
    for (mut column, length) in divided.columns_mut().into_iter().zip(lengths) {
        column *= T::from_f64(length.recip());
    }
    divided
}

fn null_basis<T: Scalar>(
    mut null: Array2<T>,
    scales: &Array2<T>,
    rounding: f64,
) -> Result<Basis<T>> {
    // Noise in the row of a very short column would, unscaled, outweigh the real entries.
    for (mut row, scale) in null.rows_mut().into_iter().zip(scales) {
        if norm(&row) <= rounding * scale.modulus().as_f64() {
            row.fill(T::zero());
        }
    }
    // Householder QR keeps small rows accurate only if they come last.
    let sizes = column_norms(&null.t());
    let mut order: Vec<usize> = (0..sizes.len()).collect();
    order.sort_by(|&one, &other| sizes[other].total_cmp(&sizes[one]));
    let (sorted, _) = qr(&null.select(Axis(0), &order))?;
    for (row, &place) in sorted.rows().into_iter().zip(&order) {
        null.row_mut(place).assign(&row);
    }
    Ok(Basis::NullSpace(null))
}
