//! An answer, and how good it is.

use ndarray::{
    Array, Array1, Array2, ArrayRef, ArrayView, ArrayView1, Axis, Dimension, Ix1, Ix2, Slice,
};
use sketch_core::{Columns, Complex64, Operator, Result, Scalar, Warning, require};
use sketch_dense::column_norms;

use crate::coefficient_error::CoefficientError;
use crate::r_squared::r_squared;
use crate::warnings::warnings;
use crate::{Inference, LeastSquares, LinearModel, Method, RidgePath};

/// The answer to a regression. It is a vector for a vector `b`, and a matrix for a matrix.
#[derive(Debug, Clone)]
pub struct Fit<T, D: Dimension = Ix1> {
    pub(crate) solution: Array<T, D>,
    pub(crate) summary: Summary,
    pub(crate) inference: Option<Box<Inference<D>>>,
    pub(crate) ridge_path: Option<Box<RidgePath<T, Ix2>>>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Summary {
    pub(crate) method: Method,
    pub(crate) norm: f64,
    pub(crate) residual_norms: Vec<f64>,
    pub(crate) is_residual_estimated: bool,
    /// What the excess of each is a share of, if that is not the residual norm itself.
    pub(crate) gap_units: Vec<f64>,
    /// What least squares compares each residual norm with, for R².
    pub(crate) total_norms: Vec<f64>,
    pub(crate) r_squared: Vec<f64>,
    pub(crate) has_intercept: bool,
    pub(crate) has_constant: bool,
    pub(crate) precise_intercepts: Vec<Complex64>,
    pub(crate) ridge: f64,
    pub(crate) backward_error: f64,
    pub(crate) excess_residual: Option<f64>,
    pub(crate) tolerance: f64,
    pub(crate) converged: bool,
    pub(crate) condition: f64,
    /// The same for the standardised design.
    pub(crate) scaled_condition: f64,
    pub(crate) coefficient_error: CoefficientError,
    /// If the data leave a direction free, the longest column that may take part over the shortest.
    pub(crate) dependent_spread: Option<f64>,
    /// The condition number along the directions that a ridge holds, which the solver takes for exactly free.
    pub(crate) null_condition: f64,
    pub(crate) is_shortest: bool,
    pub(crate) rank: Option<usize>,
    pub(crate) iterations: usize,
    pub(crate) passes: usize,
    pub(crate) size: Option<usize>,
    pub(crate) redraws: usize,
    pub(crate) warnings: Vec<Warning>,
}

impl Summary {
    /// That of a least-squares solve of which nothing is known yet.
    pub(crate) fn new() -> Self {
        Self {
            norm: 2.0,
            is_shortest: true,
            ..Self::default()
        }
    }
}

impl<T> Fit<T, Ix2> {
    pub(crate) fn new(solution: Array2<T>, summary: Summary) -> Self {
        Self {
            solution,
            summary,
            inference: None,
            ridge_path: None,
        }
    }

    pub(crate) fn shaped<D: Columns>(self) -> Fit<T, D> {
        Fit {
            solution: D::from_matrix(self.solution),
            summary: self.summary,
            inference: self.inference.map(|inference| Box::new(inference.shaped())),
            ridge_path: self.ridge_path,
        }
    }

    /// The intercept of each right-hand side, if one was fitted.
    pub fn intercept(&self) -> Option<ArrayView1<'_, T>> {
        self.summary.has_intercept.then(|| self.solution.row(0))
    }

    /// R² for each right-hand side, as for a vector.
    pub fn r_squared(&self) -> &[f64] {
        &self.summary.r_squared
    }
}

impl<T: Scalar> Fit<T, Ix2> {
    /// Adds what only the options can tell.
    pub(crate) fn complete(&mut self, options: &LeastSquares<T>) {
        self.summary.precise_intercepts = options.give_back_offsets(&mut self.solution);
        self.summary.ridge = options.ridge;
        self.summary.warnings = warnings(options, self);
    }
}

impl<T: Copy> Fit<T, Ix1> {
    /// The intercept, if one was fitted.
    pub fn intercept(&self) -> Option<T> {
        self.summary.has_intercept.then(|| self.solution[0])
    }

    /// `1 − Σwᵢ|rᵢ|²/Σwᵢ|bᵢ − c|²`, in squares whatever the norm. `c` is the weighted mean if the
    /// fit [has a constant](Self::has_constant), and else zero. It is NaN if the divisor is zero, and
    /// an estimate where the [residual norm](Self::is_residual_estimated) is one.
    pub fn r_squared(&self) -> f64 {
        self.summary.r_squared[0]
    }
}

impl<T: Scalar, D: Columns> Fit<T, D> {
    /// The coefficients of `A`'s columns, without the intercept.
    pub fn slopes(&self) -> ArrayView<'_, T, D> {
        let first = usize::from(self.summary.has_intercept);
        self.solution.slice_axis(Axis(0), Slice::from(first..))
    }

    /// The intercept of each right-hand side, or zero, with the digits that
    /// [`solve_mixed`](LeastSquares::solve_mixed) finds beyond those of the solution.
    pub fn precise_intercepts(&self) -> Array1<T::Double> {
        let intercepts = self.summary.precise_intercepts.iter();
        intercepts.map(|intercept| intercept.convert()).collect()
    }

    /// Puts measured values in place of an [estimated](Self::is_residual_estimated) residual norm and
    /// R², given the residuals of all rows that were fitted, each times the root of any weight.
    ///
    /// # Errors
    /// If there is not one column of them for each right-hand side.
    pub fn with_residuals(mut self, residuals: &ArrayRef<T, D>) -> Result<Self> {
        let (norms, summary) = (
            column_norms(&D::as_matrix(residuals.view())),
            &mut self.summary,
        );
        let targets = summary.residual_norms.len();
        require::length("the number of right-hand sides", targets, norms.len())?;
        if summary.is_residual_estimated {
            summary.r_squared = r_squared(&norms, &summary.total_norms);
            (summary.residual_norms, summary.is_residual_estimated) = (norms, false);
        }
        Ok(self)
    }

    /// The coefficients alone, as a model to keep.
    pub fn model(&self) -> LinearModel<T, D> {
        LinearModel::of_solution(&self.solution, self.summary.has_intercept)
    }

    /// [`LinearModel::predict`]. For the rows that were fitted, these are the fitted values.
    ///
    /// # Errors
    /// As [`LinearModel::predict`].
    pub fn predict<A: Operator<Elem = T> + ?Sized>(&self, a: &A) -> Result<Array<T, D>> {
        self.model().predict(a)
    }

    /// `b` less the [predictions](Self::predict) for `a`, without weights.
    ///
    /// # Errors
    /// As [`LinearModel::predict`], and if `b` has another shape than they have.
    pub fn residuals<A: Operator<Elem = T> + ?Sized>(
        &self,
        a: &A,
        b: &ArrayRef<T, D>,
    ) -> Result<Array<T, D>> {
        let (fitted, b) = (self.predict(a)?, D::as_matrix(b.view()));
        let fitted = D::as_matrix(fitted.view());
        require::length(
            "the length of the right-hand side",
            fitted.nrows(),
            b.nrows(),
        )?;
        require::length("the number of right-hand sides", fitted.ncols(), b.ncols())?;
        Ok(D::from_matrix(&b - &fitted))
    }
}

impl<T, D: Dimension> Fit<T, D> {
    /// The coefficients `x`. An intercept comes first.
    pub fn solution(&self) -> &Array<T, D> {
        &self.solution
    }

    /// The coefficients, by value.
    pub fn into_solution(self) -> Array<T, D> {
        self.solution
    }

    /// Standard errors, t and p, if they were [asked for](crate::LeastSquares::standard_errors).
    pub fn inference(&self) -> Option<&Inference<D>> {
        self.inference.as_deref()
    }

    /// Whether the answer passed the final check, for every right-hand side. To within the
    /// [`tolerance`](Self::tolerance), and whatever the columns' units and offsets: the method's
    /// estimate is met, the fit is no worse than the intercept alone, and a least-squares residual is
    /// orthogonal to every column. Sketch-and-solve with a size and no tolerance promises nothing.
    pub fn converged(&self) -> bool {
        self.summary.converged
    }

    /// The tolerance that was given, or the default that applied. It limits the
    /// [`excess_residual`](Self::excess_residual) if there is one, and else the
    /// [`backward_error`](Self::backward_error).
    pub fn tolerance(&self) -> f64 {
        self.summary.tolerance
    }

    /// `‖b − Ax‖` in the norm being minimised, with the weights and without the ridge, over all
    /// right-hand sides.
    pub fn residual_norm(&self) -> f64 {
        crate::lp::local_norm(
            self.summary.residual_norms.iter().copied(),
            self.summary.norm,
        )
    }

    /// The same for each right-hand side.
    pub fn residual_norms(&self) -> &[f64] {
        &self.summary.residual_norms
    }

    /// Whether the residual norms and R² are estimates, as they are if sketch-and-solve did not
    /// [`measure`](LeastSquares::measure) them. The norms are then off by up to about `1/√(2·size)`.
    pub fn is_residual_estimated(&self) -> bool {
        self.summary.is_residual_estimated
    }

    /// Whether an intercept was fitted, or a constant column of `A` stands in for one.
    pub fn has_constant(&self) -> bool {
        self.summary.has_constant
    }

    /// The ridge that was given or [chosen](LeastSquares::auto_ridge).
    pub fn ridge(&self) -> f64 {
        self.summary.ridge
    }

    /// The path from which the ridge was [chosen](LeastSquares::auto_ridge), if it was.
    pub fn ridge_path(&self) -> Option<&RidgePath<T, Ix2>> {
        self.ridge_path.as_deref()
    }

    /// What the reader should be told beside whether it [`converged`](Self::converged): dependent
    /// columns, options that had no effect, and standard errors that are missing.
    pub fn warnings(&self) -> &[Warning] {
        &self.summary.warnings
    }

    /// An estimate of the smallest `‖ΔA‖_F/‖A‖_F` for which `x` is the exact least-squares
    /// solution: the worst over the right-hand sides, and over `A` as given and with its columns
    /// scaled alike. It is NaN when the norm is not 2, where it has no meaning.
    pub fn backward_error(&self) -> f64 {
        self.summary.backward_error
    }

    /// How far the residual norm is above the optimum, as a share of it: a statistical estimate
    /// for sketch-and-solve, and a bound from a dual solution for a full ℓp solve. It is infinite
    /// when a sketch is too small to tell, and absent for full-accuracy least squares.
    pub fn excess_residual(&self) -> Option<f64> {
        self.summary.excess_residual
    }

    /// An estimate of the condition number, over the singular values that count toward the rank,
    /// with the intercept, weights and ridge. [`Method::Iterative`] may fall far short of it. In a norm
    /// other than 2 it may be that of the matrix with its dominant rows scaled down.
    pub fn condition(&self) -> f64 {
        self.summary.condition
    }

    /// An estimate, which errs high, of the relative error of the slopes, with each one
    /// multiplied by its column's spread. From 1 up, they may have no correct digit, however good
    /// the fitted values are. For sketch-and-solve and other norms it counts all that the
    /// [excess residual](Self::excess_residual) can hide.
    pub fn coefficient_error(&self) -> f64 {
        self.summary.coefficient_error.total
    }

    /// Whether this is the shortest of the solutions that fit equally well, leaving the intercept out
    /// of the length. It is not when rounding the shortest would spoil the fit, which takes dependent
    /// columns of very different sizes, or when [`Method::Iterative`] could not reach it.
    pub fn is_shortest(&self) -> bool {
        self.summary.is_shortest
    }

    /// The numerical rank, with the intercept and ridge. It is absent if you ask for
    /// [`Method::Iterative`], or if [`Method::Auto`] was left with no other way than LSMR.
    pub fn rank(&self) -> Option<usize> {
        self.summary.rank
    }

    /// The method that was used; never [`Method::Auto`].
    pub fn method(&self) -> Method {
        self.summary.method
    }

    /// The steps of refinement or LSMR, or of Newton's method when the norm is not 2.
    pub fn iterations(&self) -> usize {
        self.summary.iterations
    }

    /// How often the matrix was read, or a matrix-free one was called.
    pub fn passes(&self) -> usize {
        self.summary.passes
    }

    /// The rows of the sketch that was used, if one was.
    pub fn size(&self) -> Option<usize> {
        self.summary.size
    }

    /// How many sketches were rejected before that one.
    pub fn redraws(&self) -> usize {
        self.summary.redraws
    }
}
