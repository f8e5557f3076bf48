//! The result of LSQR or LSMR.

use ndarray::Array1;

/// Why LSQR or LSMR stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stop {
    /// `Ax = b` holds to the tolerance.
    SmallResidual,
    /// `x` is a least-squares solution to the tolerance.
    SmallGradient,
    /// The iterations ran out.
    IterationLimit,
    /// The recurrences met the tolerance, but the true residual did not, even after restarts.
    Stagnated,
}

/// The answer of LSQR or LSMR.
#[derive(Debug, Clone)]
pub struct Iterated<T> {
    pub(super) solution: Array1<T>,
    pub(super) stop: Stop,
    pub(super) residual_norm: f64,
    pub(super) backward_error: f64,
    pub(super) condition: f64,
    pub(super) history: Vec<f64>,
}

impl<T> Iterated<T> {
    /// `x`.
    pub fn solution(&self) -> &Array1<T> {
        &self.solution
    }

    /// `x`, by value.
    pub fn into_solution(self) -> Array1<T> {
        self.solution
    }

    /// Why the iteration stopped.
    pub fn stop(&self) -> Stop {
        self.stop
    }

    /// Whether the backward error met the tolerance.
    pub fn converged(&self) -> bool {
        matches!(self.stop, Stop::SmallResidual | Stop::SmallGradient)
    }

    /// The steps taken. Each is one fused pass over the matrix.
    pub fn iterations(&self) -> usize {
        self.history.len() - 1
    }

    /// `‖b − Ax‖`, computed afresh, without the ridge.
    pub fn residual_norm(&self) -> f64 {
        self.residual_norm
    }

    /// An estimate, which errs high, of the smallest `‖ΔA‖_F/‖A‖_F` that makes `x` exact.
    pub fn backward_error(&self) -> f64 {
        self.backward_error
    }

    /// An estimate, which errs low, of the condition number of the preconditioned matrix.
    pub fn condition(&self) -> f64 {
        self.condition
    }

    /// The residual norm, with the ridge, at the start and after each step.
    pub fn history(&self) -> &[f64] {
        &self.history
    }
}
