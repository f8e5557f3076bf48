//! An answer, and how good it is.

use ndarray::{Array, Array2, ArrayRef, ArrayView, ArrayView1, Axis, Dimension, Ix1, Ix2, Slice};
use sketch_core::{Columns, Operator, Result, Scalar, require};

use crate::{Inference, LinearModel, Method};

/// The answer to a regression. It is a vector for a vector `b`, and a matrix for a matrix.
#[derive(Debug, Clone)]
pub struct Fit<T, D: Dimension = Ix1> {
    pub(crate) solution: Array<T, D>,
    pub(crate) summary: Summary,
    pub(crate) inference: Option<Box<Inference<D>>>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Summary {
    pub(crate) method: Method,
    pub(crate) norm: f64,
    pub(crate) residual_norms: Vec<f64>,
    pub(crate) r_squared: Vec<f64>,
    pub(crate) has_intercept: bool,
    pub(crate) backward_error: f64,
    pub(crate) excess_residual: Option<f64>,
    pub(crate) tolerance: f64,
    pub(crate) converged: bool,
    pub(crate) condition: f64,
    /// The same for the standardised design.
    pub(crate) scaled_condition: f64,
    pub(crate) coefficient_error: f64,
    pub(crate) is_shortest: bool,
    pub(crate) rank: Option<usize>,
    pub(crate) iterations: usize,
    pub(crate) passes: usize,
    pub(crate) size: Option<usize>,
    pub(crate) redraws: usize,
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
        }
    }

    pub(crate) fn shaped<D: Columns>(self) -> Fit<T, D> {
        Fit {
            solution: D::from_matrix(self.solution),
            summary: self.summary,
            inference: self.inference.map(|inference| Box::new(inference.shaped())),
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

impl<T: Copy> Fit<T, Ix1> {
    /// The intercept, if one was fitted.
    pub fn intercept(&self) -> Option<T> {
        self.summary.has_intercept.then(|| self.solution[0])
    }

    /// `1 − Σwᵢ|rᵢ|²/Σwᵢ|bᵢ − c|²`, in squares whatever the norm. With an intercept `c` is the
    /// weighted mean, and without one it is zero, as in R. It is NaN if the divisor is zero, and an
    /// estimate where the [residual norm](Self::residual_norm) is one.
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
    /// right-hand sides. It is estimated if sketch-and-solve did not
    /// [`measure`](crate::LeastSquares::measure) it.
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
    /// with the intercept, weights and ridge. [`Method::Iterative`] may fall far short of it.
    pub fn condition(&self) -> f64 {
        self.summary.condition
    }

    /// An estimate, which errs high, of the relative error of the coefficients, with each one
    /// multiplied by its column's spread. From 1 up, they may have no correct digit, however good
    /// the fitted values are. For sketch-and-solve and other norms it counts rounding alone.
    pub fn coefficient_error(&self) -> f64 {
        self.summary.coefficient_error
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
