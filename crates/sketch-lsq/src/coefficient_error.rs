//! How far the coefficients may be from the exact ones, on the standardised problem.

use ndarray::{ArrayView1, s};
use sketch_core::Scalar;

use crate::check::Candidate;
use crate::fit::Summary;
use crate::shortest::scaled_length;

/// Each is relative, and the worst over the right-hand sides.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct CoefficientError {
    /// It errs high.
    pub(crate) total: f64,
    /// What nearly dependent columns typically cost, which is all that a warning should rest on.
    pub(crate) of_rounding: f64,
}

/// The sizes that go with one right-hand side, for columns of unit length.
struct Sizes {
    solution: f64,
    /// An intercept that is known to many digits says nothing of these.
    slopes: f64,
    residual: f64,
    /// What noise alone puts into a coefficient.
    by_chance: f64,
}

impl CoefficientError {
    pub(crate) fn of<T: Scalar>(candidate: &Candidate<T>, rows: usize, first_slope: usize) -> Self {
        let (summary, norms, rows) = (&candidate.summary, &candidate.column_norms, rows as f64);
        let first = first_slope.min(norms.len() - 1);
        let of_column = |(column, x): (usize, ArrayView1<'_, T>)| {
            let norm = summary.gap_units.get(column);
            // The Euclidean norm that goes with it, if the residuals are alike.
            let residual = norm.unwrap_or(&summary.residual_norms[column])
                * rows.powf(0.5 - summary.norm.recip());
            let sizes = Sizes {
                solution: scaled_length(x, norms),
                slopes: scaled_length(x.slice(s![first..]), &norms[first..]),
                residual,
                by_chance: residual / rows.sqrt(),
            };
            sizes.error(summary, norms.len(), T::EPSILON)
        };
        let columns = candidate.solution.columns().into_iter().enumerate();
        columns
            .map(of_column)
            .fold(Self::default(), |worst, it| Self {
                total: worst.total.max(it.total),
                of_rounding: worst.of_rounding.max(it.of_rounding),
            })
    }
}

impl Sizes {
    fn error(&self, summary: &Summary, unknowns: usize, epsilon: f64) -> CoefficientError {
        let backward_error = match summary.excess_residual {
            None => summary.backward_error,
            Some(_) => 0.0,
        };
        let change = backward_error.max(epsilon);
        // It is a share of the Frobenius norm, and at worst all of it lies in one direction.
        let worst = (backward_error * (unknowns as f64).sqrt()).max(epsilon);
        // Slopes that are zero to rounding have no digits to lose.
        let unit = self
            .slopes
            .max(change.sqrt() * self.residual.max(self.solution));
        let relative = |error: f64| if error > 0.0 { error / unit } else { 0.0 };

        // Wedin, "Perturbation theory for pseudo-inverses". Only squares have the second term.
        let condition = summary.scaled_condition.max(1.0);
        let squared = condition * self.residual * f64::from(summary.norm == 2.0);
        let sensitivity = relative(condition * (self.solution + squared));
        // Columns that are dependent only to rounding let a ridge trade that for length.
        let traded = relative(change * summary.null_condition.powi(2) * self.residual).min(1.0);
        // Lengths are in the user's units, so uneven columns magnify the error of a null vector, up
        // to the half of the digits at which a solution no longer counts as the shortest.
        let of_shortening = match (summary.is_shortest, summary.dependent_spread) {
            (false, _) => 1.0,
            (true, Some(spread)) => condition * (change * spread).min(change.sqrt()),
            (true, None) => 0.0,
        };
        CoefficientError {
            total: worst * sensitivity + traded + of_shortening + self.hidden_by_excess(summary),
            of_rounding: change * sensitivity,
        }
    }

    fn hidden_by_excess(&self, summary: &Summary) -> f64 {
        let excess = summary.excess_residual.unwrap_or(0.0);
        if excess.is_infinite() {
            return excess;
        }
        // The fitted values are this far from the best, since the best residual is across them.
        let miss = self.residual * (excess * (2.0 + excess)).sqrt() / (1.0 + excess);
        // A change in a short column's coefficient is shared out among long ones that it depends on.
        let spread = summary.dependent_spread.unwrap_or(1.0);
        let distance = summary.scaled_condition.max(1.0) * spread * miss;
        // The exact slopes may be much the shorter.
        let exact = (self.slopes - distance).max(self.by_chance.min(self.slopes));
        if distance > 0.0 {
            distance / exact
        } else {
            0.0
        }
    }
}
