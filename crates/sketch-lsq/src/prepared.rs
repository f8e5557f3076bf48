//! Full-accuracy least squares: plan, factor, then refine each right-hand side.

use std::fmt;

use ndarray::{Array2, ArrayRef, ArrayView2, Ix2};
use sketch_balance::Preconditioner;
use sketch_core::{Columns, Products, Result, Scalar};

use crate::design::Design;
use crate::factored::Factored;
use crate::fit::Summary;
use crate::plan::Plan;
use crate::refinement::{Levels, Refinement};
use crate::targets::Targets;
use crate::wide::Wide;
use crate::{Fit, Krylov, LeastSquares, Method};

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
}

enum Solver<'a, T: Scalar> {
    Tall(Factored<T>),
    Wide(Wide<'a, T>),
    Iterative,
}

/// Prepares and solves. A sketch too poor to converge with gets one replacement.
pub(crate) fn solve_once<T: Scalar>(
    options: &LeastSquares<T>,
    design: &Design<'_, T>,
    targets: &Targets<'_, T>,
) -> Result<Fit<T, Ix2>> {
    let Prepared { plan, solver, .. } =
        Prepared::new(options, design.clone(), Some(targets.view()))?;
    let fit = solver.solve(options, design, targets.view())?;
    let last = options.attempts() - 1;
    let is_poor = fit.backward_error() > Levels::new(options, design.total_dimensions().0).near;
    let may_redraw =
        fit.size().is_some() && fit.redraws() < last && options.max_iterations.is_none();
    if !(is_poor && may_redraw && matches!(solver, Solver::Tall(_))) {
        return Ok(fit);
    }
    drop(solver);
    Solver::Tall(Factored::sketched(options, design, plan, last)?).solve(
        options,
        design,
        targets.view(),
    )
}

impl<'a, T: Scalar> Prepared<'a, T> {
    /// With `b`, it may be used for that right-hand side only.
    pub(crate) fn new(
        options: &LeastSquares<T>,
        design: Design<'a, T>,
        b: Option<ArrayView2<'_, T>>,
    ) -> Result<Self> {
        let (rows, columns) = design.a.total_dimensions();
        let wide = rows < columns;
        let plan = Plan::new(options, &design, wide)?;
        let solver = match plan.method {
            Method::Iterative => Solver::Iterative,
            _ if wide => Solver::Wide(Wide::new(options, &design, plan)?),
            _ => Solver::Tall(Factored::new(options, &design, plan, b)?),
        };
        Ok(Self {
            options: options.clone(),
            design,
            plan,
            solver,
        })
    }

    /// Solves for a vector or a matrix of right-hand sides. The fit counts its own passes only.
    ///
    /// # Errors
    /// If `b` has the wrong length or is not finite, the operator fails, or the answer overflows.
    pub fn solve<D: Columns>(&self, b: &ArrayRef<T, D>) -> Result<Fit<T, D>> {
        let (targets, before) = (
            self.design.targets(D::as_matrix(b.view()))?,
            self.design.passes(),
        );
        let fit = self
            .solver
            .solve(&self.options, &self.design, targets.view())?;
        targets
            .restore(fit, self.design.passes() - before)
            .map(Fit::shaped)
    }

    /// The preconditioner of the matrix with its intercept, weights and ridge; for a wide matrix,
    /// that of its adjoint. [`Method::Iterative`] has none.
    pub fn preconditioner(&self) -> Option<&Preconditioner<T>> {
        match &self.solver {
            Solver::Tall(factored) => Some(&factored.preconditioner),
            Solver::Wide(wide) => Some(&wide.preconditioner),
            Solver::Iterative => None,
        }
    }
}

impl<T: Scalar> Solver<'_, T> {
    fn solve(
        &self,
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        b: ArrayView2<'_, T>,
    ) -> Result<Fit<T, Ix2>> {
        match self {
            Self::Tall(factored) => {
                let refinement =
                    Refinement::new(options, design, &factored.preconditioner, b.ncols());
                refinement.run(factored.first_guess(design, b)?, b, factored.summary())
            }
            Self::Wide(wide) => wide.solve(options, b),
            Self::Iterative => solve_iteratively(options, design, b),
        }
    }
}

fn solve_iteratively<T: Scalar>(
    options: &LeastSquares<T>,
    design: &Design<'_, T>,
    b: ArrayView2<'_, T>,
) -> Result<Fit<T, Ix2>> {
    let krylov = Krylov::for_design(options);
    let mut solution = Array2::zeros((design.unknowns(), b.ncols()));
    let mut summary = Summary {
        method: Method::Iterative,
        norm: 2.0,
        tolerance: krylov.tolerance,
        converged: true,
        ..Summary::default()
    };
    for (b, mut column) in b.columns().into_iter().zip(solution.columns_mut()) {
        let run = krylov.solve(design, &b)?;
        column.assign(run.solution());
        summary.residual_norms.push(run.residual_norm());
        summary.backward_error = summary.backward_error.max(run.backward_error());
        summary.condition = summary.condition.max(run.condition());
        summary.iterations = summary.iterations.max(run.iterations());
        summary.converged &= run.converged();
    }
    Ok(Fit::new(solution, summary))
}

impl<T: Scalar> fmt::Debug for Prepared<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "Prepared{:?} for {}",
            self.design.total_dimensions(),
            self.plan.method
        )
    }
}
