//! Least squares from end to end.

use std::sync::Arc;

use ndarray::{Array2, ArrayView2, Ix2};
use sketch_balance::Preconditioner;
use sketch_core::{Error, Operator, Products, Result, Scalar};

use crate::cgnr::Cgnr;
use crate::check::{Candidate, check};
use crate::design::Design;
use crate::inference::infer;
use crate::iterative::{Iterative, Underdetermined};
use crate::plan::{Plan, Request, Rung, ladder, plan};
use crate::refinement::Levels;
use crate::tall::Tall;
use crate::targets::Targets;
use crate::wide::Wide;
use crate::{Fit, LeastSquares, Method, RidgeSearch, lp, sketch_solve};

/// Every method solves the same standardised problem, and the same check judges its answer.
pub(crate) fn solve<T: Scalar>(
    options: &LeastSquares<T>,
    a: &dyn Operator<Elem = T>,
    b: ArrayView2<'_, T>,
) -> Result<Fit<T, Ix2>> {
    let _awake = sketch_dense::Awake::for_this_call();
    if let Some(validation) = options.auto_ridge {
        let search = RidgeSearch::new(options.clone()).validation(validation);
        let path = search.compute(a, &b)?;
        let mut fit = solve(&options.clone().ridge(path.best_ridge()), a, b)?;
        fit.summary.warnings.extend_from_slice(path.warnings());
        fit.ridge_path = Some(Box::new(path));
        return Ok(fit);
    }
    let design = Design::standardise(a, options)?;
    let targets = Targets::standardise(b, &design)?;
    let candidate = match (options.method, options.norm == 2.0) {
        (Method::SketchAndSolve, true) => sketch_solve::solve(options, &design, targets.view()),
        (Method::SketchAndSolve, false) => lp::solve_sampled(options, &design, targets.view()),
        (_, true) => solve_accurately(options, &design, targets.view()),
        (_, false) => lp::solve_whole(options, &design, targets.view()),
    }?;
    conclude(options, candidate, &design, &targets)
}

/// The verdict, and any standard errors.
pub(crate) fn conclude<T: Scalar>(
    options: &LeastSquares<T>,
    candidate: Candidate<T>,
    design: &Design<'_, T>,
    targets: &Targets<'_, T>,
) -> Result<Fit<T, Ix2>> {
    let inference = options
        .standard_errors
        .map(|kind| infer(kind, options, &candidate, design, targets))
        .transpose()?;
    let mut fit = check(candidate, design, targets)?;
    fit.inference = inference.map(Box::new);
    fit.complete(options);
    Ok(fit)
}

/// Least squares to full accuracy, by the cheapest preconditioner that works.
pub(crate) fn solve_accurately<T: Scalar>(
    options: &LeastSquares<T>,
    design: &Design<'_, T>,
    b: ArrayView2<'_, T>,
) -> Result<Candidate<T>> {
    let request = Request {
        targets: b.ncols(),
        ..options.request(design)
    };
    let plan = plan(&request)?;
    for rung in ladder(&request, plan) {
        if let Some(solver) = Solver::on_rung(options, design, rung, Some(b))?
            && let Some(candidate) = solver.try_to_solve(options, design, b)?
        {
            return Ok(candidate);
        }
    }
    solve_as_planned(options, design, plan, b)
}

/// By the method that suits any matrix.
pub(crate) fn solve_as_planned<T: Scalar>(
    options: &LeastSquares<T>,
    design: &Design<'_, T>,
    plan: Plan,
    b: ArrayView2<'_, T>,
) -> Result<Candidate<T>> {
    let solver = Solver::factor(options, design, plan, Some(b))?;
    let start = solver.start(design, b)?;
    let candidate = solver.refine(options, design, start, b)?;
    if !solver.was_too_poor(options, design, &candidate) {
        return Ok(candidate);
    }
    drop((solver, candidate));
    let safest = Solver::tall(
        Tall::sketched(options, design, plan, options.attempts() - 1)?,
        design,
    )?;
    safest.refine(options, design, safest.start(design, b)?, b)
}

/// A design made ready for right-hand sides.
pub(crate) enum Solver<T: Scalar> {
    /// With its preconditioner in the user's units.
    Tall(Box<Tall<T>>, Arc<Preconditioner<T>>),
    Wide(Box<Wide<T>>),
    Iterative(Box<Iterative<T>>),
    Cgnr(Box<Cgnr<T>>),
    Underdetermined(Box<Underdetermined<T>>),
}

impl<T: Scalar> Solver<T> {
    /// With `b`, it may be used for that right-hand side only.
    pub(crate) fn factor(
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        plan: Plan,
        b: Option<ArrayView2<'_, T>>,
    ) -> Result<Self> {
        match plan.method {
            Method::Iterative => Ok(Self::Iterative(Box::new(Iterative::new(options, design)?))),
            _ if plan.is_wide => Ok(Self::Wide(Box::new(Wide::factor(options, design, plan)?))),
            _ => Self::tall(Tall::factor(options, design, plan, b)?, design),
        }
    }

    /// As [`factor`](Self::factor), or `None` if the design proves too hard for this rung.
    pub(crate) fn on_rung(
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        rung: Rung,
        b: Option<ArrayView2<'_, T>>,
    ) -> Result<Option<Self>> {
        let solver = match rung {
            Rung::Cgnr(steps, sparse_factor) => Cgnr::new(options, design, steps, sparse_factor)
                .map(|found| found.map(Box::new).map(Self::Cgnr)),
            Rung::Lsmr(steps) => Underdetermined::new(options, design, steps)
                .map(|found| found.map(Box::new).map(Self::Underdetermined)),
            Rung::Cholesky(plan) => Tall::from_gram(options, design, plan, b)
                .and_then(|found| found.map(|tall| Self::tall(tall, design)).transpose()),
        };
        match solver {
            // The rungs work with squares, which can be out of range when the design is not.
            Err(Error::Overflow { .. }) => Ok(None),
            solver => solver,
        }
    }

    fn tall(tall: Tall<T>, design: &Design<'_, T>) -> Result<Self> {
        let preconditioner = tall.factor.in_user_units(&design.shifts().to_vec())?;
        Ok(Self::Tall(Box::new(tall), preconditioner))
    }

    /// Only a start in the row space leads the others to the shortest solution, so theirs is zero.
    pub(crate) fn start(&self, design: &Design<'_, T>, b: ArrayView2<'_, T>) -> Result<Array2<T>> {
        match self {
            Self::Tall(tall, _) => tall.start(design, b),
            _ => Ok(Array2::zeros((design.unknowns(), b.ncols()))),
        }
    }

    pub(crate) fn refine(
        &self,
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        start: Array2<T>,
        b: ArrayView2<'_, T>,
    ) -> Result<Candidate<T>> {
        match self {
            Self::Tall(tall, preconditioner) => {
                tall.refine(options, design, start, b, preconditioner.clone())
            }
            Self::Wide(wide) => wide.refine(options, design, start, b),
            Self::Iterative(iterative) => iterative.refine(options, design, start, b),
            Self::Cgnr(cgnr) => cgnr.refine(options, design, start, b),
            Self::Underdetermined(wide) => wide.refine(design, start, b),
        }
    }

    /// A rung's answer, if it is as good as the planned method's would be.
    pub(crate) fn try_to_solve(
        &self,
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        b: ArrayView2<'_, T>,
    ) -> Result<Option<Candidate<T>>> {
        let candidate = match self.refine(options, design, self.start(design, b)?, b) {
            Err(Error::Overflow { .. }) => return Ok(None),
            candidate => candidate?,
        };
        let (summary, rows) = (&candidate.summary, design.total_dimensions().0);
        let is_good = match self {
            Self::Tall(..) => {
                summary.backward_error
                    <= Levels::new(options, rows, 0.0).near.max(summary.tolerance)
            }
            _ => summary.is_shortest && summary.backward_error <= summary.tolerance,
        };
        Ok(is_good.then_some(candidate))
    }

    /// Whether a tall sketch kept the rank but was too poor to converge with, and may be replaced.
    fn was_too_poor(
        &self,
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        candidate: &Candidate<T>,
    ) -> bool {
        let (Self::Tall(tall, _), summary) = (self, &candidate.summary) else {
            return false;
        };
        let levels = Levels::new(options, design.total_dimensions().0, tall.factor.dropped);
        let may_redraw = summary.size.is_some() && summary.redraws + 1 < options.attempts();
        may_redraw && options.max_iterations.is_none() && summary.backward_error > levels.near
    }

    pub(crate) fn method(&self, plan: Plan) -> Method {
        match self {
            Self::Tall(tall, _) => tall.summary().method,
            Self::Wide(_) => plan.method,
            _ => Method::Iterative,
        }
    }

    pub(crate) fn preconditioner(&self) -> Option<&Preconditioner<T>> {
        match self {
            Self::Tall(_, preconditioner) => Some(preconditioner),
            Self::Wide(wide) => Some(&wide.in_user_units),
            Self::Iterative(_) | Self::Cgnr(_) | Self::Underdetermined(_) => None,
        }
    }
}
