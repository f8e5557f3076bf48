//! The steps for a design with more unknowns than rows: factor its rows, and refine `x = A*y`.

mod basis;
mod dual;
mod factor;
mod pivoted;
mod refinement;

use std::cell::Cell;
use std::sync::OnceLock;

use ndarray::{Array2, ArrayView2, s};
use sketch_balance::Preconditioner;
use sketch_core::{Error, Operator, Real, Result, Scalar};
use sketch_dense::{column_norms, norm};

use self::basis::Basis;
use self::dual::Dual;
use self::factor::RowFactor;
use self::refinement::DualRefinement;
use crate::LeastSquares;
use crate::check::{Candidate, EXACT_FIT, Evidence, correlation};
use crate::design::{Design, Point};
use crate::fit::Summary;
use crate::plan::Plan;
use crate::refinement::Levels;
use crate::shortest::{SOLVER_ROUNDING, is_inflated, norm_range, ridge_cap, scaled_length, spread};

/// Scaling columns within this factor of each other changes the rounding only by chance.
const UNEVEN: f64 = 16.0;
/// An inflated solution gives way only to one that is this much shorter in scaled length.
const WORTHWHILE: f64 = 2.0;

pub(crate) struct Wide<T: Scalar> {
    shortest: RowFactor<T>,
    /// Falling caps on the length that a column counts with. Their factors are made only if the
    /// shortest solution loses the fit.
    retreats: Vec<(f64, OnceLock<RowFactor<T>>)>,
    pub(crate) in_user_units: Preconditioner<T>,
    /// Of the design's columns.
    norms: Vec<f64>,
    plan: Plan,
}

/// One factor's answer.
struct Attempt<T> {
    solution: Array2<T>,
    points: Vec<Point<T>>,
    summary: Summary,
    is_missed: bool,
    /// For each right-hand side, whether rounding costs more of the fit than shortness is worth.
    inflated: Vec<bool>,
    has_large_intercept: bool,
}

impl<T: Scalar> Wide<T> {
    pub(crate) fn factor(
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        plan: Plan,
    ) -> Result<Self> {
        let norms = design.column_lengths()?;
        let shortest = RowFactor::new(
            options,
            design,
            Basis::new(design, &norms, f64::INFINITY)?,
            plan,
        )?;
        let caps = caps::<T>(
            &norms[design.first_slope()..],
            design.dimensions().0,
            options.ridge,
        );
        Ok(Self {
            in_user_units: shortest.in_user_units()?,
            shortest,
            retreats: caps.into_iter().map(|cap| (cap, OnceLock::new())).collect(),
            norms,
            plan,
        })
    }

    /// Finds the shortest solution, and measures its fit. If that is spoilt, the fit comes first.
    pub(crate) fn refine(
        &self,
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        start: Array2<T>,
        b: ArrayView2<'_, T>,
    ) -> Result<Candidate<T>> {
        let steps = Cell::new(0);
        let mut best = self.attempt(&self.shortest, options, design, start.clone(), b, &steps);
        let shortest = best.as_ref().map(|best| best.solution.clone()).ok();
        for (cap, factor) in &self.retreats {
            let start = match &best {
                Ok(best)
                    if best.is_sound(options) || Some(steps.get()) == options.max_iterations =>
                {
                    break;
                }
                Ok(best) if options.ridge == 0.0 => best.uninflated(),
                // The squares of very uneven columns can be out of range in single precision.
                Ok(_) | Err(Error::Overflow { .. }) => start.clone(),
                Err(_) => break,
            };
            let other = self.attempt(
                self.capped(options, design, *cap, factor)?,
                options,
                design,
                start,
                b,
                &steps,
            );
            best = match (other, best) {
                (Ok(other), Ok(best)) => Ok(self.better(options, design, other, best)),
                (Err(Error::Overflow { .. }), Ok(best)) => Ok(best),
                (other, _) => other,
            };
        }
        let best = best?;
        let is_near = |shortest: Array2<T>| {
            let mut moves = column_norms(&(&best.solution - &shortest))
                .into_iter()
                .zip(column_norms(&shortest));
            moves.all(|(moved, length)| moved <= T::EPSILON.sqrt() * length)
        };
        Ok(Candidate {
            summary: Summary {
                is_shortest: shortest.is_some_and(is_near),
                condition: self.in_user_units.condition(),
                iterations: steps.get(),
                dependent_spread: Some(spread(&self.norms)),
                null_condition: design.penalty.ridge.condition(norm_range(&self.norms).1),
                ..best.summary
            },
            solution: best.solution,
            evidence: Evidence::Measured(best.points),
            column_norms: options.ridge_term().stacked_norms(&self.norms),
            preconditioner: None,
            is_spoilt: false,
        })
    }

    fn attempt(
        &self,
        factor: &RowFactor<T>,
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        start: Array2<T>,
        b: ArrayView2<'_, T>,
        steps: &Cell<usize>,
    ) -> Result<Attempt<T>> {
        let levels = Levels::new(options, design.unknowns(), factor.dropped);
        let refinement = DualRefinement {
            options,
            dual: Dual {
                design,
                basis: &factor.basis,
            },
            preconditioner: &factor.preconditioner,
            norms: &self.norms,
            levels,
            steps,
        };
        let (solution, backward_error) = refinement.run(start, b)?;
        let points = design.measure(&solution, b)?;
        let stacked_norms = options.ridge_term().stacked_norms(&self.norms);
        let worst = points
            .iter()
            .map(|point| correlation(point, &stacked_norms))
            .fold(backward_error, f64::max);
        let least_norm = norm_range(&self.norms[design.first_slope()..]).0;
        // Refinement that stalled above the usual rounding leaves that much more of the length.
        let achieved = options
            .tolerance
            .map_or(backward_error * (self.norms.len() as f64).sqrt(), |_| 0.0);
        let stall = (achieved / (SOLVER_ROUNDING * T::EPSILON)).max(1.0);
        let mut inflated = Vec::new();
        let mut has_large_intercept = false;
        for (point, target_norm) in points.iter().zip(column_norms(&b)) {
            let (length, slopes) = (
                self.length(point),
                norm(&point.solution.slice(s![design.first_slope()..])),
            );
            let costs_fit =
                |length| is_inflated::<T>(length, options.ridge.sqrt() * slopes, target_norm);
            // No solution has a scaled length below the shortest column's times `‖x‖`.
            inflated.push(costs_fit(stall * length) && length > WORTHWHILE * least_norm * slopes);
            has_large_intercept |= costs_fit(self.intercept_length(design, point));
        }
        Ok(Attempt {
            inflated,
            has_large_intercept,
            is_missed: worst > levels.tolerance,
            summary: Summary {
                backward_error,
                tolerance: levels.tolerance,
                ..factor.summary.clone()
            },
            solution,
            points,
        })
    }

    fn capped<'s>(
        &self,
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        cap: f64,
        factor: &'s OnceLock<RowFactor<T>>,
    ) -> Result<&'s RowFactor<T>> {
        if let Some(factor) = factor.get() {
            return Ok(factor);
        }
        let made = RowFactor::new(
            options,
            design,
            Basis::new(design, &self.norms, cap)?,
            self.plan,
        )?;
        Ok(factor.get_or_init(|| made))
    }

    fn length(&self, point: &Point<T>) -> f64 {
        scaled_length(point.solution.view(), &self.norms)
    }

    /// The scaled length of the intercept that undoes the shifts, which is rounded too. No solution
    /// is spared all of that, so it counts at a discount, and matters once it costs `√ε` of the fit.
    fn intercept_length(&self, design: &Design<'_, T>, point: &Point<T>) -> f64 {
        let offset = design
            .shifts()
            .dot(&point.solution.slice(s![design.first_slope()..]));
        T::EPSILON.powf(1.0 / 6.0) / SOLVER_ROUNDING * offset.modulus().as_f64() * self.norms[0]
    }

    /// The better answer for each right-hand side.
    fn better(
        &self,
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        mut other: Attempt<T>,
        mut best: Attempt<T>,
    ) -> Attempt<T> {
        let total = |attempt: &Attempt<T>| {
            attempt
                .points
                .iter()
                .fold(0.0, |sum, point| point.stacked_norm.hypot(sum))
        };
        match (other.is_missed, best.is_missed) {
            (false, false) => {}
            (true, true) if total(&best) < total(&other) => return best,
            (_, true) => return other,
            (true, false) => return best,
        }
        let gains = |&column: &usize| {
            self.gains(
                options,
                design,
                &other.points[column],
                &best.points[column],
                best.inflated[column],
            )
        };
        let (taken, kept): (Vec<usize>, Vec<usize>) = (0..best.points.len()).partition(gains);
        if taken.is_empty() {
            return best;
        }
        for column in kept {
            other
                .solution
                .column_mut(column)
                .assign(&best.solution.column(column));
            std::mem::swap(&mut other.points[column], &mut best.points[column]);
            other.inflated[column] = best.inflated[column];
            other.summary.backward_error = other
                .summary
                .backward_error
                .max(best.summary.backward_error);
        }
        other
    }

    /// A measured residual may be too low by its rounding. With no ridge, one that is all rounding
    /// says nothing, and the lengths decide.
    fn gains(
        &self,
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        other: &Point<T>,
        best: &Point<T>,
        is_inflated: bool,
    ) -> bool {
        let rounding = |point: &Point<T>| {
            T::EPSILON * (self.length(point) + self.intercept_length(design, point))
        };
        let objective = |point: &Point<T>| point.stacked_norm + SOLVER_ROUNDING * rounding(point);
        let is_shorter = is_inflated && WORTHWHILE * self.length(other) < self.length(best);
        if options.ridge > 0.0 {
            let of_slopes = |point: &Point<T>| {
                point.stacked_norm + SOLVER_ROUNDING * T::EPSILON * self.length(point)
            };
            return objective(other) < objective(best)
                || is_shorter && of_slopes(other) < of_slopes(best);
        }
        let explained = other
            .residual_norm
            .hypot(EXACT_FIT * T::EPSILON * self.length(best));
        is_shorter || UNEVEN * rounding(other) < rounding(best) || explained < best.residual_norm
    }
}

impl<T: Scalar> Attempt<T> {
    /// Whether refinement reached its aim, and rounding leaves the fit alone.
    fn is_sound(&self, options: &LeastSquares<T>) -> bool {
        let aim = options.tolerance.unwrap_or(T::EPSILON);
        !self.is_missed
            && self.summary.backward_error <= aim
            && !self.inflated.contains(&true)
            && !self.has_large_intercept
    }

    /// A solution that is not inflated need only be corrected, and then stays about the shortest.
    fn uninflated(&self) -> Array2<T> {
        let mut start = self.solution.clone();
        if self.has_large_intercept {
            start.fill(T::zero());
        }
        for (mut column, _) in start
            .columns_mut()
            .into_iter()
            .zip(&self.inflated)
            .filter(|(_, inflated)| **inflated)
        {
            column.fill(T::zero());
        }
        start
    }
}

/// The first cap is `ε^(−1/3)` times the columns that are needed to span the rows: longer ones have
/// coefficients too small to add to the length. The second gives all columns the same length.
fn caps<T: Scalar>(norms: &[f64], rows: usize, ridge: f64) -> Vec<f64> {
    let mut sorted = norms.to_vec();
    let needed = *sorted
        .select_nth_unstable_by(rows - 1, |one, other| other.total_cmp(one))
        .1;
    let (least, mut last) = norm_range(norms);
    let floor = least.max(ridge_cap(ridge, T::EPSILON));
    let mut caps = vec![floor.max(needed / T::EPSILON.cbrt()), floor];
    caps.retain(|&cap| {
        let is_worthwhile = UNEVEN * cap < last;
        last = if is_worthwhile { cap } else { last };
        is_worthwhile
    });
    caps
}
