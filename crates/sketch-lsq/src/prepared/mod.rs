//! One factorisation for right-hand sides that come later.

mod lent;

use std::fmt;

use ndarray::{ArrayRef, aview1};
use sketch_balance::Preconditioner;
use sketch_core::{Columns, Error, Operator, Products, Result, Scalar};

use self::lent::Lent;
use crate::design::{Design, Detached};
use crate::driver::{Solver, conclude, solve_as_planned};
use crate::plan::{Plan, Request, ladder, plan};
use crate::targets::Targets;
use crate::{Fit, LeastSquares, Method};

/// A matrix with its preconditioner, from [`LeastSquares::prepare`]. Each solve is as accurate as
/// [`LeastSquares::solve`], and costs only the passes of refinement.
///
/// It is `Send` and `Sync`, so it can serve a parallel iterator. For that, an operator whose entries
/// are not in memory must come from [`LeastSquares::prepare_shared`].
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
    matrix: Lent<'a, T>,
    design: Detached<T>,
    shape: (usize, usize),
    plan: Plan,
    solver: Solver<T>,
    /// Whether that is cheaper than the planned one, which then takes over where it misses.
    is_on_rung: bool,
}

impl<T: Scalar> LeastSquares<T> {
    /// Factors `a` once, for right-hand sides that come later. See [`Prepared`].
    ///
    /// # Errors
    /// As [`solve`](Self::solve); sketch-and-solve, an automatic ridge and norms other than 2 are
    /// unsupported.
    pub fn prepare<'a, A: Operator<Elem = T> + ?Sized>(&self, a: &'a A) -> Result<Prepared<'a, T>> {
        Prepared::new(self, Lent::new(a))
    }

    /// [`prepare`](Self::prepare) for a streamed file, an adaptor or an operator of your own that
    /// several threads will use. A matrix in memory has no need of it.
    ///
    /// # Errors
    /// As [`prepare`](Self::prepare).
    pub fn prepare_shared<'a, A: Operator<Elem = T> + Sync + ?Sized>(
        &self,
        a: &'a A,
    ) -> Result<Prepared<'a, T>> {
        Prepared::new(self, Lent::shared(a))
    }
}

impl<'a, T: Scalar> Prepared<'a, T> {
    fn new(options: &LeastSquares<T>, matrix: Lent<'a, T>) -> Result<Self> {
        options.validate()?;
        let _awake = sketch_dense::Awake::for_this_call();
        if options.norm != 2.0 || options.method == Method::SketchAndSolve {
            return Err(Error::unsupported(
                "only full-accuracy least squares can be prepared",
            ));
        }
        if options.auto_ridge.is_some() {
            return Err(Error::unsupported(
                "the best ridge depends on the right-hand side, so it cannot be prepared",
            ));
        }
        let design = Design::standardise(matrix.get()?, options)?;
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
            shape: design.total_dimensions(),
            design: Detached::new(design),
            matrix,
            plan,
            solver,
            is_on_rung,
        })
    }

    /// Solves for a vector or a matrix of right-hand sides. The fit counts its own passes only.
    ///
    /// # Errors
    /// If `b` has the wrong length or is not finite, the operator fails, or the answer overflows.
    /// [`Error::Unsupported`] on a thread to which the operator was not lent.
    pub fn solve<D: Columns>(&self, b: &ArrayRef<T, D>) -> Result<Fit<T, D>> {
        let _awake = sketch_dense::Awake::for_this_call();
        let design = &self.design.attach(self.matrix.get()?);
        let targets = Targets::standardise(D::as_matrix(b.view()), design)?;
        let (options, solver, b) = (&self.options, &self.solver, targets.view());
        let candidate = match self.is_on_rung {
            true => match solver.try_to_solve(options, design, b)? {
                Some(candidate) => candidate,
                None => solve_as_planned(options, design, self.plan, b)?,
            },
            false => solver.refine(options, design, solver.start(design, b)?, b)?,
        };
        conclude(options, candidate, design, &targets).map(Fit::shaped)
    }

    /// [`solve`](Self::solve) for a slice or a `Vec`.
    ///
    /// # Errors
    /// As [`solve`](Self::solve).
    pub fn solve_slice(&self, b: &[T]) -> Result<Fit<T>> {
        self.solve(&aview1(b))
    }

    /// The preconditioner of the matrix with its intercept, weights and ridge; for a wide matrix,
    /// that of its adjoint. [`Method::Iterative`] has none.
    pub fn preconditioner(&self) -> Option<&Preconditioner<T>> {
        self.solver.preconditioner()
    }
}

impl<T: Scalar> fmt::Debug for Prepared<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "Prepared{:?} for {}",
            self.shape,
            self.solver.method(self.plan)
        )
    }
}
