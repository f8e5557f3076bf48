//! The running sums of a one-pass SVD.

use std::ops::Range;

use ndarray::{Array2, Axis, s};
use sketch_core::memory::try_zeros;
use sketch_core::{
    Distribution, Error, Gaussian, Operator, Result, RowShare, Scalar, Sketch, require,
};
use sketch_dense::{add_product, column_norms, norm, power_of_two_near, product, to_adjoint};

use super::recover::Measured;
use super::{OnePass, Recovery};
use crate::engine::accuracy::{Rounding, error_from_missed, zero_level};
use crate::engine::angles::RitzBlock;
use crate::engine::blocks::{scale, scale_columns};
use crate::engine::residual::{Residual, norm_of};
use crate::settings::require_rank;
use crate::svd::{Demands, Goal, Outcome};
use crate::{LowRank, Method, TruncatedSvd};

/// Rows of the sketch that is kept out of the fit, to estimate its error.
const ERROR_SKETCH_SIZE: usize = 32;

/// `S·A`, or `S·A·T*` with a sketch `T` on the right.
#[derive(Debug, Clone)]
struct Measurement<T: Scalar> {
    left: Sketch<T>,
    right: Option<Sketch<T>>,
    sum: Array2<T>,
}

impl<T: Scalar> Measurement<T> {
    fn new(left: Sketch<T>, right: Option<Sketch<T>>, columns: usize) -> Result<Self> {
        let width = right.as_ref().map_or(columns, Sketch::size);
        let sum = try_zeros("a one-pass sketch", left.size(), width)?;
        Ok(Self { left, right, sum })
    }

    fn of(&self, offset: usize, block: &dyn Operator<Elem = T>) -> Result<Array2<T>> {
        let part = self.left.apply_to_rows(offset, block)?;
        match &self.right {
            Some(right) => right.apply_right(&part),
            None => Ok(part),
        }
    }
}

/// Linear sketches of a matrix `A` that starts at zero; [`OnePass`] makes them, and has an example.
///
/// Updates add up, in any order, so rows that are given twice count twice. A call that fails
/// leaves the sketches as they were.
#[derive(Debug, Clone)]
pub struct OnePassSketch<T: Scalar> {
    plan: OnePass<T>,
    shape: (usize, usize),
    /// `Ω*`.
    forward: Sketch<T>,
    /// The rows of `Y = A·Ω` from `first_row` on.
    range: Array2<T>,
    first_row: usize,
    /// Just below the lowest block of rows so far.
    next_row: usize,
    /// `Z*`, the error sketch, and for the oversampled recovery the core.
    measurements: Vec<Measurement<T>>,
}

impl<T: Scalar> OnePassSketch<T> {
    pub(super) fn new(
        plan: &OnePass<T>,
        (rows, columns): (usize, usize),
        held: Range<usize>,
    ) -> Result<Self> {
        require::that(plan.size > 0, "the size", plan.size, "at least 1")?;
        let (family, seed) = (plan.settings.family(), plan.settings.seed);
        let draw = |size: usize, dimension, name| {
            sketch_core::checked_draw(
                family,
                size.min(family.largest_size(dimension)),
                dimension,
                seed.child(name),
            )
        };
        // Each least-squares fit gets twice as many equations as it has unknowns.
        let narrow = plan.size.min(rows).min(columns);
        let wide = narrow.saturating_mul(2).saturating_add(1);
        let (forward_size, backward_size) = match plan.recovery {
            Recovery::Ridge => (narrow, wide),
            Recovery::SinglePass | Recovery::Compact => (wide, narrow),
            Recovery::Oversampled => (narrow, narrow),
        };
        let error_sketch = Gaussian::new().draw(ERROR_SKETCH_SIZE, rows, seed.child("witness"))?;
        let mut measurements = vec![
            Measurement::new(draw(backward_size, rows, "backward")?, None, columns)?,
            Measurement::new(error_sketch, None, columns)?,
        ];
        if plan.recovery == Recovery::Oversampled {
            let (left, right) = (
                draw(wide, rows, "core left")?,
                draw(wide, columns, "core right")?,
            );
            measurements.push(Measurement::new(left, Some(right), columns)?);
        }
        let forward = draw(forward_size, columns, "forward")?;
        Ok(Self {
            plan: plan.clone(),
            shape: (rows, columns),
            range: try_zeros("a one-pass sketch", held.len(), forward.size())?,
            first_row: held.start,
            next_row: held.start,
            forward,
            measurements,
        })
    }

    /// `A += update`, for an update of the same shape: dense, sparse, low-rank or matrix-free.
    ///
    /// # Errors
    /// As [`OnePassSketch::add_rows`].
    pub fn add<A: Operator<Elem = T> + ?Sized>(&mut self, update: &A) -> Result<()> {
        require::length(
            "the height of the update",
            self.shape.0,
            update.dimensions().0,
        )?;
        self.absorb(0, &update)
    }

    /// Adds `block` to the rows of `A` that start at `offset`.
    ///
    /// # Errors
    /// If the block does not fit or is not finite, or the family does not split by rows.
    pub fn add_rows<A: Operator<Elem = T> + ?Sized>(
        &mut self,
        offset: usize,
        block: &A,
    ) -> Result<()> {
        self.absorb(offset, &block)?;
        self.next_row = self.next_row.max(offset + block.dimensions().0);
        Ok(())
    }

    /// [`add_rows`](Self::add_rows) just below the lowest block of rows so far.
    ///
    /// # Errors
    /// As [`add_rows`](Self::add_rows).
    pub fn push<A: Operator<Elem = T> + ?Sized>(&mut self, block: &A) -> Result<()> {
        self.add_rows(self.next_row, block)
    }

    /// Adds the matrix that `other` has seen.
    ///
    /// # Errors
    /// [`Error::NotMergeable`] if it has another shape, size, recovery, seed or family.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        let mut pairs = self.identity().into_iter().zip(other.identity());
        if let Some(((what, ours), (_, theirs))) = pairs.find(|(ours, theirs)| ours != theirs) {
            return Err(Error::NotMergeable { what, ours, theirs });
        }
        self.range += &other.range;
        self.next_row = self.next_row.max(other.next_row);
        for (ours, theirs) in self.measurements.iter_mut().zip(&other.measurements) {
            ours.sum += &theirs.sum;
        }
        Ok(())
    }

    /// The truncated SVD of the matrix so far. More updates can follow.
    ///
    /// Its [`value_error`](TruncatedSvd::value_error) is cautious: it is the estimated norm of all
    /// that the sketches missed, over the last value.
    ///
    /// # Errors
    /// If `rank` is not from 1 to the size, or the sums have overflowed.
    pub fn svd(&self, rank: usize) -> Result<TruncatedSvd<T>> {
        self.finish(Goal::Rank(rank))
    }

    /// The truncated SVD of smallest rank whose estimated relative error is within `max_error`;
    /// or, as a reported miss, the one of least error.
    ///
    /// # Errors
    /// If `max_error` is not between 0 and 1, or the sums have overflowed.
    pub fn svd_within(&self, max_error: f64) -> Result<TruncatedSvd<T>> {
        self.finish(Goal::MaxError(max_error))
    }

    fn finish(&self, goal: Goal) -> Result<TruncatedSvd<T>> {
        goal.require_valid(self.shape)?;
        let outcome = self.outcome(goal, RowShare::whole(self.shape.0))?;
        let demands = Demands {
            goal,
            tolerance: self.plan.tolerance,
            vector_tolerance: None,
        };
        outcome.into_result(demands, 1)
    }

    fn identity(&self) -> [(&'static str, String); 5] {
        let OnePass { settings, .. } = &self.plan;
        [
            ("shape", format!("{:?}", self.shape)),
            ("size", self.plan.size.to_string()),
            ("recovery", format!("{:?}", self.plan.recovery)),
            ("seed", settings.seed.value().to_string()),
            ("family", format!("{:?}", settings.family())),
        ]
    }

    pub(super) fn measurement_count(&self) -> usize {
        1 + self.measurements.len()
    }

    pub(super) fn absorb(&mut self, offset: usize, block: &dyn Operator<Elem = T>) -> Result<()> {
        let (rows, columns) = block.dimensions();
        require::length("the width of the block", self.shape.1, columns)?;
        let parts = self.measurements.iter().map(|it| it.of(offset, block));
        let parts = parts.collect::<Result<Vec<_>>>()?;
        let image = self.forward.apply_right(block)?;
        let start = offset - self.first_row;
        let mut range = self.range.slice_mut(s![start..start + rows, ..]);
        range += &image;
        for (measurement, part) in self.measurements.iter_mut().zip(parts) {
            measurement.sum += &part;
        }
        Ok(())
    }

    pub(super) fn sum_over(&mut self, share: RowShare<'_>) -> Result<()> {
        let mut measurements = self.measurements.iter_mut();
        measurements.try_for_each(|measurement| share.sum(&mut measurement.sum))
    }

    fn shorten(&self, index: usize, long: &Array2<T>, share: RowShare<'_>) -> Result<Array2<T>> {
        let mut short = self.measurements[index]
            .left
            .apply_to_rows(self.first_row, long)?;
        share.sum(&mut short)?;
        Ok(short)
    }

    fn recovered(&self, share: RowShare<'_>) -> Result<LowRank<T>> {
        let z = to_adjoint(&self.measurements[BACKWARD].sum);
        let (y, z) = (&self.range, &z);
        let measured = Measured { y, z, share };
        let vectors = |sketch: &Sketch<T>| sketch.to_dense().map(|rows| to_adjoint(&rows));
        match self.plan.recovery {
            Recovery::SinglePass => measured.single_pass(&vectors(&self.forward)?),
            Recovery::Compact => measured.compact(&vectors(&self.forward)?),
            Recovery::Ridge => {
                let fit = measured.ridge(&|long| self.shorten(BACKWARD, long, share))?;
                Ok(fit.into_factors())
            }
            Recovery::Oversampled => {
                let Measurement { right, sum, .. } = &self.measurements[CORE];
                let omega = vectors(right.as_ref().expect("the core has two sides"))?;
                measured.oversampled(sum, &omega, &|long| self.shorten(CORE, long, share))
            }
        }
    }

    pub(crate) fn outcome(&self, goal: Goal, share: RowShare<'_>) -> Result<Outcome<T>> {
        let error_sketch = &self.measurements[ERROR_SKETCH].sum;
        let unit = power_of_two_near::<T>(norm(error_sketch));
        let error_sketch = scale(error_sketch.clone(), unit.recip());
        let factors = self.recovered(share)?.scaled(unit.recip())?;
        let values = factors.wide_values();
        let seen_u = scale_columns(self.shorten(ERROR_SKETCH, factors.u(), share)?, &values);

        // The error sketch misjudges the norms of A and of Â alike, and the latter is known.
        let seen = norm(&error_sketch).powi(2);
        let misjudged = norm(&product(&seen_u, factors.vh())).powi(2) - norm_of(&values).powi(2);
        let whole = (seen - misjudged).clamp(seen / 2.0, seen * 2.0).sqrt();

        let errors = errors_by_rank(error_sketch.clone(), &seen_u, factors.vh());
        let rank = match goal {
            Goal::Rank(rank) => require_rank(rank, values.len()).map(|()| rank)?,
            Goal::MaxError(error) => 1 + best_index(&errors, error * whole),
        };
        let (missed, order) = (
            errors[values.len() - 1].norm,
            self.shape.0.saturating_add(self.shape.1),
        );
        let mut value_error = error_from_missed::<T>(&values[..rank], missed, whole, order);
        let zero = zero_level::<T>(values[0], order);
        let nonzero = values[..rank].partition_point(|&value| value > zero);
        let (mut factors, mut kept) = (factors.truncate(rank)?, rank);
        if nonzero < rank {
            let seen = product(
                seen_u.slice(s![.., ..nonzero]),
                factors.vh().slice(s![..nonzero, ..]),
            );
            if misses_a_column(&error_sketch, seen) {
                value_error = value_error.max(1.0);
            } else {
                factors.set_to_zero_from(nonzero);
                kept = nonzero.max(1);
            }
        }
        let (count, rounding) = (
            self.shape.0.min(self.shape.1),
            Rounding::of::<T>(values[0], order),
        );
        Ok(Outcome {
            block: RitzBlock::new(&values, Vec::new(), count, rounding).with_noise(missed),
            value_error,
            factors,
            scale: unit,
            norm: whole,
            residual: errors[kept - 1].norm,
            method: Method::OnePass,
            keeps_rows: false,
        })
    }
}

const BACKWARD: usize = 0;
const ERROR_SKETCH: usize = 1;
const CORE: usize = 2;

/// The estimated error after each term of `left·vh` in turn is taken from the error sketch.
fn errors_by_rank<T: Scalar>(
    mut error_sketch: Array2<T>,
    left: &Array2<T>,
    vh: &Array2<T>,
) -> Vec<Residual> {
    let terms = left
        .axis_chunks_iter(Axis(1), 1)
        .zip(vh.axis_chunks_iter(Axis(0), 1));
    let subtract = |(column, row)| {
        add_product(&mut error_sketch, -T::one(), column, row);
        let sample = |norm: &f64| ERROR_SKETCH_SIZE as f64 * norm * norm;
        Residual::from_samples(
            &column_norms(&error_sketch.t())
                .iter()
                .map(sample)
                .collect::<Vec<_>>(),
        )
    };
    terms.map(subtract).collect()
}

/// Whether the sketch of an approximation leaves out more than rounding of some column, measured by
/// that column's own norm. Small values may then be hiding under the rounding of the largest.
fn misses_a_column<T: Scalar>(sketch: &Array2<T>, approximation: Array2<T>) -> bool {
    let missed = column_norms(&(approximation - sketch));
    let mut pairs = column_norms(sketch).into_iter().zip(missed);
    pairs.any(|(norm, missed)| norm > 0.0 && missed > T::EPSILON.sqrt() * norm)
}

/// The first error that is surely within `allowed`, or else the smallest.
fn best_index(errors: &[Residual], allowed: f64) -> usize {
    let smallest = || (0..errors.len()).min_by(|&i, &j| errors[i].norm.total_cmp(&errors[j].norm));
    let first = errors.iter().position(|error| error.high() <= allowed);
    first.or_else(smallest).unwrap_or(0)
}
