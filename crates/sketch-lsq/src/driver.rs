//! Least squares from end to end.

use std::rc::Rc;

use ndarray::{Array2, ArrayView2, Ix2};
use sketch_balance::Preconditioner;
use sketch_core::{Operator, Products, Result, Scalar};

use crate::check::{Candidate, check};
use crate::design::Design;
use crate::iterative::Iterative;
use crate::plan::{Plan, plan};
use crate::refinement::Levels;
use crate::tall::Tall;
use crate::targets::Targets;
use crate::wide::Wide;
use crate::{Fit, LeastSquares, Method, lp, sketch_solve};

/// Every method solves the same standardised problem, and the same check judges its answer.
pub(crate) fn solve<T: Scalar>(
    options: &LeastSquares<T>,
    a: &dyn Operator<Elem = T>,
    b: ArrayView2<'_, T>,
) -> Result<Fit<T, Ix2>> {
    let design = Design::standardise(a, options)?;
    let targets = Targets::standardise(b, &design)?;
    let candidate = match (options.method, options.norm == 2.0) {
        (Method::SketchAndSolve, true) => sketch_solve::solve(options, &design, targets.view()),
        (Method::SketchAndSolve, false) => lp::solve_sampled(options, &design, targets.view()),
        (_, true) => solve_accurately(options, &design, targets.view()),
        (_, false) => lp::solve_whole(options, &design, targets.view()),
    }?;
    check(candidate, &design, &targets)
}

/// Least squares to full accuracy.
pub(crate) fn solve_accurately<T: Scalar>(
    options: &LeastSquares<T>,
    design: &Design<'_, T>,
    b: ArrayView2<'_, T>,
) -> Result<Candidate<T>> {
    let plan = plan(&options.request(design))?;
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
pub(crate) enum Solver<'a, T: Scalar> {
    /// With its preconditioner in the user's units.
    Tall(Box<Tall<T>>, Rc<Preconditioner<T>>),
    Wide(Box<Wide<'a, T>>),
    Iterative(Box<Iterative<T>>),
}

impl<'a, T: Scalar> Solver<'a, T> {
    /// With `b`, it may be used for that right-hand side only.
    pub(crate) fn factor(
        options: &LeastSquares<T>,
        design: &Design<'a, T>,
        plan: Plan,
        b: Option<ArrayView2<'_, T>>,
    ) -> Result<Self> {
        match plan.method {
            Method::Iterative => Ok(Self::Iterative(Box::new(Iterative::new(options, design)?))),
            _ if plan.is_wide => Ok(Self::Wide(Box::new(Wide::factor(options, design, plan)?))),
            _ => Self::tall(Tall::factor(options, design, plan, b)?, design),
        }
    }

    fn tall(tall: Tall<T>, design: &Design<'_, T>) -> Result<Self> {
        let preconditioner = tall.factor.in_user_units(&design.shifts().to_vec())?;
        Ok(Self::Tall(Box::new(tall), Rc::new(preconditioner)))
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
            Self::Wide(wide) => wide.refine(options, start, b),
            Self::Iterative(iterative) => iterative.refine(options, design, start, b),
        }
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

    pub(crate) fn preconditioner(&self) -> Option<&Preconditioner<T>> {
        match self {
            Self::Tall(_, preconditioner) => Some(preconditioner),
            Self::Wide(wide) => Some(&wide.in_user_units),
            Self::Iterative(_) => None,
        }
    }
}
