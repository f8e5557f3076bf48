//! A truncated SVD with what is known of its error.

use ndarray::{Array1, Array2};
use sketch_core::{Result, Scalar, Warning};
use sketch_dense::to_adjoint;

use super::{Demands, Goal, Method, project};
use crate::LowRank;
use crate::engine::accuracy::zero_level;
use crate::engine::angles::RitzBlock;
use crate::engine::problem::Problem;
use crate::engine::residual::{Residual, norm_of, ratio};
use crate::factors::operator_through;

/// `A ≈ U·diag(s)·V*`, with the conventions of [`LowRank`]. It is an [`Operator`](crate::Operator).
#[derive(Debug, Clone)]
pub struct TruncatedSvd<T: Scalar> {
    factors: LowRank<T>,
    /// `‖A‖_F`.
    pub(crate) norm: f64,
    relative_error: f64,
    value_error: f64,
    vector_residuals: Vec<f64>,
    vector_angles: Vec<f64>,
    demands: Demands,
    passes: usize,
    method: Method,
    pub(super) warnings: Vec<Warning>,
}

impl<T: Scalar> TruncatedSvd<T> {
    /// The left singular vectors, as the columns of an `m × rank` matrix.
    pub fn u(&self) -> &Array2<T> {
        self.factors.u()
    }

    /// The singular values, descending.
    pub fn singular_values(&self) -> &Array1<T::Real> {
        self.factors.singular_values()
    }

    /// `V*`, of shape `rank × n`.
    pub fn vh(&self) -> &Array2<T> {
        self.factors.vh()
    }

    /// The number of values.
    pub fn rank(&self) -> usize {
        self.factors.rank()
    }

    /// The three factors.
    pub fn factors(&self) -> &LowRank<T> {
        &self.factors
    }

    /// The three factors, without the report.
    pub fn into_factors(self) -> LowRank<T> {
        self.factors
    }

    /// `‖A − Â‖_F / ‖A‖_F`. It is exact where the entries can be read and it is well above the
    /// square root of the machine epsilon. Otherwise, and for one pass, random probes estimate it.
    pub fn relative_error(&self) -> f64 {
        self.relative_error
    }

    /// An estimate of the largest relative error among the singular values. A value that is
    /// returned as 0 is within the rounding of the matrix's columns; if that is in doubt, the
    /// estimate is at least 1.
    pub fn value_error(&self) -> f64 {
        self.value_error
    }

    /// For each triplet, an estimate of the norm of `A·v − σ·u` and `A*·u − σ·v`, in the units of the
    /// singular values. It costs no pass, and may be too large, above all for one pass.
    pub fn vector_residuals(&self) -> &[f64] {
        &self.vector_residuals
    }

    /// For each triplet, an estimate of the angle in radians between its vectors and the true ones,
    /// which is usually a few times too large. It is `π/2` where no gap to the other values shows.
    /// Values that are equal to within rounding share their vectors, and any unit vector of
    /// their span is a true one.
    pub fn vector_angles(&self) -> &[f64] {
        &self.vector_angles
    }

    /// Whether [`value_error`](Self::value_error) is within the tolerance or, if a maximum error
    /// was asked for, [`relative_error`](Self::relative_error) is within that; and whether all
    /// [`vector_angles`](Self::vector_angles) are within their tolerance, if one was set.
    pub fn converged(&self) -> bool {
        let Demands {
            goal,
            tolerance,
            vector_tolerance,
        } = self.demands;
        let has_goal = match goal {
            Goal::Rank(_) => self.value_error <= tolerance,
            Goal::MaxError(error) => self.relative_error <= error,
        };
        has_goal
            && vector_tolerance
                .is_none_or(|most| self.vector_angles.iter().all(|&angle| angle <= most))
    }

    /// The times that the matrix was read; for a matrix-free operator, the block products.
    pub fn passes(&self) -> usize {
        self.passes
    }

    /// The method that ran. It is never [`Method::Auto`].
    pub fn method(&self) -> Method {
        self.method
    }

    /// A warning for each option that had no effect on that method.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Keeps the first `rank` values, and adds the others to the relative error.
    ///
    /// # Errors
    /// Unless `rank` is from 1 to [`TruncatedSvd::rank`].
    pub fn truncate(mut self, rank: usize) -> Result<Self> {
        let dropped = self.factors.norm_beyond(rank)?;
        self.relative_error = self.relative_error.hypot(ratio(dropped, self.norm));
        self.factors = self.factors.truncate(rank)?;
        self.vector_residuals.truncate(rank);
        self.vector_angles.truncate(rank);
        Ok(self)
    }
}

operator_through!(TruncatedSvd, svd => svd.factors);

/// What a method found, for the matrix divided by `scale`.
pub(crate) struct Outcome<T: Scalar> {
    pub(crate) factors: LowRank<T>,
    pub(crate) scale: f64,
    /// `‖A‖_F`.
    pub(crate) norm: f64,
    /// `‖A − Â‖_F`.
    pub(crate) residual: f64,
    pub(crate) value_error: f64,
    pub(crate) block: RitzBlock,
    pub(crate) method: Method,
    /// Whether `Â = A·V·V*`.
    pub(crate) keeps_rows: bool,
}

impl<T: Scalar> Outcome<T> {
    /// Replaces `Â` by `A·V·V*`, which is no further from `A`.
    pub(super) fn with_rows_projected(self, problem: &Problem<'_, T>) -> Result<Self> {
        let v = to_adjoint(self.factors.vh());
        drop(self.factors);
        let factors = project(&v, problem.times(&v)?, problem.share())?;
        let kept = norm_of(&factors.wide_values());
        let residual = problem.residual_outside(&v, kept)?.norm;
        Ok(Self {
            factors,
            scale: problem.scale,
            norm: problem.whole_norm(residual, kept),
            residual,
            keeps_rows: true,
            ..self
        })
    }

    pub(super) fn into_adjoint(self) -> Self {
        Self {
            factors: self.factors.into_adjoint(),
            keeps_rows: false,
            ..self
        }
    }

    pub(super) fn truncated(self, rank: usize) -> Self {
        let residual = self
            .residual
            .hypot(norm_of(&self.factors.wide_values()[rank..]));
        Self {
            factors: self.factors.truncate(rank).expect("it has that many"),
            residual,
            ..self
        }
    }

    pub(crate) fn into_result(self, demands: Demands, passes: usize) -> Result<TruncatedSvd<T>> {
        let block = if self.value_error >= 1.0 {
            self.block.with_doubtful_zeros()
        } else {
            self.block
        };
        // The factors are rounded, whatever precision found them.
        let (values, least) = (self.factors.wide_values(), 2.0 * T::EPSILON);
        let of_sums = zero_level::<T>(1.0, self.factors.vh().ncols());
        let residual = |index| block.residual(index).max(of_sums * values[0]) * self.scale;
        Ok(TruncatedSvd {
            vector_residuals: (0..values.len()).map(residual).collect(),
            vector_angles: (0..values.len())
                .map(|index| block.angle(index).max(of_sums))
                .collect(),
            factors: self.factors.scaled(self.scale)?,
            norm: self.norm * self.scale,
            relative_error: ratio(self.residual.max(least * self.norm), self.norm),
            value_error: self.value_error,
            demands,
            passes,
            method: self.method,
            warnings: Vec::new(),
        })
    }
}

/// The fewest of `values`, at least one, to keep so that the others and `residual` together are
/// within `allowed`.
pub(super) fn smallest_rank(values: &[f64], residual: Residual, allowed: f64) -> Option<usize> {
    let mut error = residual.high();
    let droppable = values[1..].iter().rev().take_while(|value| {
        error = error.hypot(**value);
        error <= allowed
    });
    (residual.high() <= allowed).then(|| values.len() - droppable.count())
}

/// Whether more values would only fit rounding.
pub(super) fn is_down_to_rounding<T: Scalar>(values: &[f64], residual: Residual) -> bool {
    values[values.len() - 1] <= T::EPSILON * values[0]
        || residual.norm <= 8.0 * T::EPSILON * norm_of(values)
}
