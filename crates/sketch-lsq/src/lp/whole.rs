//! ℓp regression on the whole problem: from the least-squares fit, by Newton's method.

use ndarray::ArrayView2;
use sketch_core::{Error, Operator, Products, Result, Scalar};

use super::clipping;
use super::newton::Newton;
use crate::check::{Candidate, Evidence};
use crate::design::{Design, Point};
use crate::driver::solve_accurately;
use crate::fit::Summary;
use crate::plan::plan;
use crate::refinement::{Refinement, Stage};
use crate::shortest::allowance;
use crate::tall::Tall;
use crate::{LeastSquares, Method};

pub(crate) fn solve_whole<T: Scalar>(
    options: &LeastSquares<T>,
    design: &Design<'_, T>,
    b: ArrayView2<'_, T>,
) -> Result<Candidate<T>> {
    let tolerance = options.tolerance.unwrap_or(T::EPSILON.sqrt());
    let inner = LeastSquares {
        tolerance: None,
        max_iterations: None,
        ..options.clone()
    };
    // Until Newton's method says otherwise, the claim is that every row is fitted exactly.
    let in_this_norm = |squares: Candidate<T>| Candidate {
        summary: Summary {
            norm: options.norm,
            backward_error: f64::NAN,
            residual_norms: vec![0.0; b.ncols()],
            excess_residual: Some(0.0),
            tolerance,
            iterations: 0,
            ..squares.summary
        },
        evidence: Evidence::Unmeasured,
        preconditioner: None,
        ..squares
    };
    let (rows, unknowns) = design.total_dimensions();
    if rows < unknowns {
        let exact = solve_accurately(&inner, design, b)?;
        if exact.summary.rank == Some(rows)
            || fits_every_row(&exact, design.share().column_norms(&b)?)
        {
            return Ok(in_this_norm(exact));
        }
    }

    let plan = plan(&inner.request_for(design, false))?;
    if plan.method == Method::Iterative {
        return Err(Error::unsupported(format!(
            "a norm other than 2 needs a {unknowns} × {unknowns} factor, which the iterative method does not make"
        )));
    }
    let tall = Tall::factor(&inner, design, plan, Some(b))?;
    let start = tall.start(design, b)?;
    let (summary, factor) = (tall.summary(), tall.into_factor());
    let squares =
        Refinement::new(&inner, design, &factor, b.ncols()).run(start, b.view(), Stage::Guessed)?;
    let mut candidate = in_this_norm(Candidate {
        solution: squares.solution,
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
        rank: factor.preconditioner.rank(),
        column_norms: factor.column_norms(),
        tolerance,
    };
    let summary = &mut candidate.summary;
    for (column, mut x) in candidate.solution.columns_mut().into_iter().enumerate() {
        let outcome = match options.norm {
            1.0 => clipping::minimise(&newton, x.to_owned(), b.column(column))?,
            _ => newton.minimise(x.to_owned(), b.column(column), 0)?,
        };
        x.assign(&outcome.solution);
        summary.residual_norms[column] = outcome.residual_norm;
        summary.iterations = summary.iterations.max(outcome.steps);
        summary.excess_residual = summary
            .excess_residual
            .map(|excess| excess.max(outcome.excess));
    }
    // Away from p = 2 a move of the fit changes the residual norm in the first order.
    summary.is_shortest = factor.shorten(&mut candidate.solution, &vec![0.0; b.ncols()]);
    Ok(candidate)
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
