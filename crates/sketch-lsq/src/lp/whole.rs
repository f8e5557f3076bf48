//! ℓp regression on the whole problem: from the least-squares fit, by Newton's method.

use ndarray::{Array2, ArrayView2, Zip};
use sketch_core::{Error, Operator, Products, Result, Scalar};

use super::dominant::{DOMINANCE, Tiers};
use super::newton::Newton;
use super::rows::LEAST_ROUNDING;
use super::{Rounding, clipping};
use crate::check::{Candidate, Evidence};
use crate::design::{Design, Point};
use crate::driver::solve_accurately;
use crate::factor::Factor;
use crate::fit::Summary;
use crate::plan::plan;
use crate::refinement::{Refinement, Stage};
use crate::shortest::allowance;
use crate::tall::Tall;
use crate::targets::{as_column, divided};
use crate::{LeastSquares, Method};

/// Each leaves less than a thousandth of the dominant rows' residuals.
const PROJECTIONS: usize = 4;

/// Dominant rows are damped less and less, until the damping is shown to cost nothing.
pub(crate) fn solve_whole<T: Scalar>(
    options: &LeastSquares<T>,
    design: &Design<'_, T>,
    b: ArrayView2<'_, T>,
) -> Result<Candidate<T>> {
    let whole = Whole {
        options,
        squares: LeastSquares {
            tolerance: None,
            max_iterations: None,
            ..options.clone()
        },
        tolerance: options.tolerance.unwrap_or(T::EPSILON.sqrt()),
    };
    let (tiers, mut most, mut best) = (Tiers::of(design)?, DOMINANCE, None::<Candidate<T>>);
    let excess = |it: &Candidate<T>| it.summary.excess_residual.unwrap_or(f64::INFINITY);
    loop {
        let damping = tiers.damping(most).map(as_column::<T>);
        let rank = best.as_ref().and_then(|it| it.summary.rank).unwrap_or(0);
        let found = match &damping {
            Some(damping) => whole.solve_damped(design, b, damping, rank)?,
            None => whole.solve(design, b, rank)?.0,
        };
        let kept = best.filter(|best| excess(best) <= excess(&found));
        let kept = kept.unwrap_or(found);
        if damping.is_none() || excess(&kept) <= whole.tolerance {
            return Ok(kept);
        }
        (best, most) = (Some(kept), most * most.min(T::EPSILON.powf(-0.25)));
    }
}

struct Whole<'a, T: Scalar> {
    options: &'a LeastSquares<T>,
    /// For the least-squares solves on the way.
    squares: LeastSquares<T>,
    tolerance: f64,
}

impl<T: Scalar> Whole<'_, T> {
    /// The design is known to have at least this rank. There is no factor if a wide one is met exactly.
    fn solve(
        &self,
        design: &Design<'_, T>,
        b: ArrayView2<'_, T>,
        least_rank: usize,
    ) -> Result<(Candidate<T>, Option<Factor<T>>)> {
        let (options, (rows, unknowns)) = (self.options, design.total_dimensions());
        if rows < unknowns {
            let exact = solve_accurately(&self.squares, design, b)?;
            if exact.summary.rank == Some(rows)
                || fits_every_row(&exact, design.share().column_norms(&b)?)
            {
                return Ok((self.as_exact_fit(exact), None));
            }
        }

        let plan = plan(&self.squares.request_for(design, false))?;
        if plan.method == Method::Iterative {
            return Err(Error::unsupported(format!(
                "a norm other than 2 needs a {unknowns} × {unknowns} factor, which the iterative method does not make"
            )));
        }
        let tall = Tall::factor(&self.squares, design, plan, Some(b))?;
        let start = tall.start(design, b)?;
        let (summary, factor) = (tall.summary(), tall.into_factor());
        let mut candidate = self.as_exact_fit(Candidate {
            solution: self.least_squares(design, &factor, start, b)?,
            summary: Summary {
                condition: factor.in_user_units(&design.shifts().to_vec())?.condition(),
                ..summary
            },
            evidence: Evidence::Unmeasured,
            column_norms: factor.column_norms(),
            preconditioner: None,
            is_spoilt: false,
        });

        let newton = Newton {
            options,
            design,
            plan,
            rank: factor.preconditioner.rank().max(least_rank),
            column_norms: factor.column_norms(),
            tolerance: self.tolerance,
        };
        let summary = &mut candidate.summary;
        for (column, mut x) in candidate.solution.columns_mut().into_iter().enumerate() {
            let outcome = match options.norm {
                1.0 => clipping::minimise(&newton, x.to_owned(), b.column(column))?,
                _ => newton.minimise(x.to_owned(), b.column(column), 0)?,
            };
            x.assign(&outcome.solution);
            summary.residual_norms[column] = outcome.residual_norm;
            summary.gap_units[column] = outcome.gap_unit;
            summary.iterations = summary.iterations.max(outcome.steps);
            summary.excess_residual = summary
                .excess_residual
                .map(|excess| excess.max(outcome.excess));
        }
        // Away from p = 2 a move of the fit changes the residual norm in the first order.
        summary.is_shortest = factor.shorten(&mut candidate.solution, &vec![0.0; b.ncols()]);
        Ok((candidate, Some(factor)))
    }

    /// Solves with these factors on the rows, and moves the fit onto the damped ones. What that costs
    /// the others, and what it leaves of theirs, joins the excess.
    fn solve_damped(
        &self,
        design: &Design<'_, T>,
        b: ArrayView2<'_, T>,
        damping: &Array2<T>,
        least_rank: usize,
    ) -> Result<Candidate<T>> {
        let (share, p) = (design.share(), self.options.norm);
        let damped = design.rescaled(damping.iter().map(|it| it.convert::<f64>()));
        let (mut candidate, factor) = self.solve(&damped, (&b * damping).view(), least_rank)?;
        let Some(factor) = factor else {
            return Ok(candidate);
        };
        let dominant = damping.mapv(|factor| T::from_f64(f64::from(factor != T::one())));
        let missed = |x: &Array2<T>| design.times(x).map(|fit| (&b - &fit) * &dominant);
        let mut x = candidate.solution.clone();
        for _ in 0..PROJECTIONS {
            let mut targets = missed(&x)? * damping;
            let unit = share.norm(&targets)?;
            targets.mapv_inplace(|entry| divided(entry, unit));
            let step =
                self.least_squares(&damped, &factor, Array2::zeros(x.dim()), targets.view())?;
            x.scaled_add(T::from_f64(unit), &step);
        }

        let mut moves = design.times(&(&x - &candidate.solution))?;
        Zip::from(&mut moves)
            .and_broadcast(&dominant)
            .for_each(|entry, &is_dominant| *entry *= T::one() - is_dominant);
        let (left, summary, mut added) = (missed(&x)?, &mut candidate.summary, 0.0_f64);
        for column in 0..b.ncols() {
            let rounding = Rounding::at(design, &x.column(column), &b.column(column))?;
            let cost = rounding.beyond(&moves.column(column), 1.0, p)?
                + rounding.beyond(&left.column(column), LEAST_ROUNDING, p)?;
            added = added.max(cost / summary.gap_units[column]);
            summary.residual_norms[column] += cost;
        }
        summary.excess_residual = summary.excess_residual.map(|excess| excess + added);
        candidate.solution = x;
        Ok(candidate)
    }

    fn least_squares(
        &self,
        design: &Design<'_, T>,
        factor: &Factor<T>,
        start: Array2<T>,
        b: ArrayView2<'_, T>,
    ) -> Result<Array2<T>> {
        let refinement = Refinement::new(&self.squares, design, factor, b.ncols());
        Ok(refinement.run(start, b, Stage::Guessed)?.solution)
    }

    /// Until Newton's method says otherwise, the claim is that every row is fitted exactly.
    fn as_exact_fit(&self, squares: Candidate<T>) -> Candidate<T> {
        let zeros = vec![0.0; squares.solution.ncols()];
        Candidate {
            summary: Summary {
                norm: self.options.norm,
                backward_error: f64::NAN,
                residual_norms: zeros.clone(),
                gap_units: zeros,
                excess_residual: Some(0.0),
                tolerance: self.tolerance,
                iterations: 0,
                ..squares.summary
            },
            evidence: Evidence::Unmeasured,
            preconditioner: None,
            ..squares
        }
    }
}

/// Rows with no weight, and repeated ones, lower the rank of a system that is solved all the same.
fn fits_every_row<T: Scalar>(squares: &Candidate<T>, target_norms: Vec<f64>) -> bool {
    let Evidence::Measured(points) = &squares.evidence else {
        return false;
    };
    let is_exact = |(point, target_norm): (&Point<T>, f64)| {
        point.residual_norm <= allowance(T::EPSILON, 0.0, target_norm)
    };
    points.iter().zip(target_norms).all(is_exact)
}
