//! One factorisation for right-hand sides that come later.

use std::fmt;

use ndarray::ArrayRef;
use sketch_balance::Preconditioner;
use sketch_core::{Columns, Products, Result, Scalar};

use crate::check::check;
use crate::design::Design;
use crate::driver::{Solver, solve_as_planned};
use crate::plan::{Plan, Request, ladder, plan};
use crate::targets::Targets;
use crate::{Fit, LeastSquares};

/// A matrix with its preconditioner, from [`LeastSquares::prepare`]. Each solve is as accurate as
/// [`LeastSquares::solve`], and costs only the passes of refinement.
///
/// ```
/// use sketch_lsq::{LeastSquares, ndarray::Array2};
///
/// let a = Array2::from_shape_fn((400, 3), |(i, j)| ((i * (j + 1)) as f64).cos());
/// let prepared = LeastSquares::new().prepare(&a)?;
/// for column in 0..3 {
///     let fit = prepared.solve(&a.column(column))?;
///     assert!((fit.solution()[column] - 1.0).abs() < 1e-14);
/// }
/// # Ok::<(), sketch_lsq::Error>(())
/// ```
pub struct Prepared<'a, T: Scalar> {
    options: LeastSquares<T>,
    design: Design<'a, T>,
    plan: Plan,
    solver: Solver<'a, T>,
    /// Whether that is cheaper than the planned one, which then takes over where it misses.
    is_on_rung: bool,
}

impl<'a, T: Scalar> Prepared<'a, T> {
    pub(crate) fn new(options: &LeastSquares<T>, design: Design<'a, T>) -> Result<Self> {
        let request = Request {
            is_prepared: true,
            ..options.request(&design)
        };
        let plan = plan(&request)?;
        let on_rung = |rung| Solver::on_rung(options, &design, rung, None).transpose();
        let cheaper = ladder(&request, plan).into_iter().find_map(on_rung);
        let is_on_rung = cheaper.is_some();
        let solver = cheaper.unwrap_or_else(|| Solver::factor(options, &design, plan, None))?;
        Ok(Self {
            options: options.clone(),
            design,
            plan,
            solver,
            is_on_rung,
        })
    }

    /// Solves for a vector or a matrix of right-hand sides. The fit counts its own passes only.
    ///
    /// # Errors
    /// If `b` has the wrong length or is not finite, the operator fails, or the answer overflows.
    pub fn solve<D: Columns>(&self, b: &ArrayRef<T, D>) -> Result<Fit<T, D>> {
        let _awake = sketch_dense::Awake::for_this_call();
        let (design, before) = (&self.design, self.design.passes());
        let targets = Targets::standardise(D::as_matrix(b.view()), design)?;
        let (options, solver, b) = (&self.options, &self.solver, targets.view());
        let candidate = match self.is_on_rung {
            true => match solver.try_to_solve(options, design, b)? {
                Some(candidate) => candidate,
                None => solve_as_planned(options, design, self.plan, b)?,
            },
            false => solver.refine(options, design, solver.start(design, b)?, b)?,
        };
        let mut fit = check(candidate, design, &targets)?;
        fit.summary.passes -= before;
        Ok(fit.shaped())
    }

    /// The preconditioner of the matrix with its intercept, weights and ridge; for a wide matrix,
    /// that of its adjoint. [`Method::Iterative`](crate::Method::Iterative) has none.
    pub fn preconditioner(&self) -> Option<&Preconditioner<T>> {
        self.solver.preconditioner()
    }
}

impl<T: Scalar> fmt::Debug for Prepared<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "Prepared{:?} for {}",
            self.design.total_dimensions(),
            self.solver.method(self.plan)
        )
    }
}
