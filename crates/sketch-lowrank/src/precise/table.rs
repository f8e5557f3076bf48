//! How the matrix of a problem is made from the user's.

use sketch_core::{Complex64, Operator, Scalar, Standardized};
use sketch_dense::power_of_two_near;

use super::Double;
use super::bands::Units;
use crate::engine::problem::Problem;

/// Subtracting a number within a factor of two is exact (Sterbenz). A mean that is this many times
/// the centred column's norm is that near to every entry, and the column has no unstored zero.
const EXACT_SHIFT: f64 = 4.0;

/// `(entries − 1·meanᵀ)·diag(factors)`.
pub(crate) struct Table<'a, T> {
    pub(crate) entries: &'a dyn Operator<Elem = T>,
    /// The rounded means, and what that left of them, if the columns are centred.
    pub(crate) mean: Option<[&'a [T]; 2]>,
    /// All ones if there are none.
    pub(crate) factors: Option<&'a [f64]>,
}

/// One column of a [`Table`], over the scale of its problem.
pub(super) struct Column<W> {
    pub(super) units: Units<W>,
    /// What it must still be multiplied by, in those units.
    pub(super) factor: f64,
    /// The size of the mean that must still be taken from it, after that.
    pub(super) offset: f64,
    /// Its norm with that mean, to which the rounding of its products is proportional.
    pub(super) size: f64,
}

impl<T: Scalar> Table<'_, T> {
    /// The matrix, if its entries are dense.
    pub(crate) fn standardized(&self) -> Standardized<'_, T> {
        Standardized::new(self.entries, self.mean, self.factors)
    }

    pub(crate) fn mean_and_factor(&self, column: usize) -> (Complex64, f64) {
        (
            self.mean
                .map_or(Complex64::ZERO, |[mean, _]| mean[column].convert()),
            self.factors.map_or(1.0, |factors| factors[column]),
        )
    }

    pub(super) fn column<W: Double>(&self, index: usize, problem: &Problem<'_, T>) -> Column<W> {
        let (mean, factor) = self.mean_and_factor(index);
        let norms = problem.column_norms.as_ref();
        let norm = norms.map_or(f64::INFINITY, |norms| norms[index] / factor);
        let if_exact = |part: f64| {
            if part.abs() >= EXACT_SHIFT * norm {
                part
            } else {
                0.0
            }
        };
        let origin = Complex64::new(if_exact(mean.re), if_exact(mean.im));
        let whole = factor / problem.scale;
        let power = power_of_two_near::<f64>(whole);
        let offset = (mean - origin).norm() * whole;
        Column {
            units: Units {
                origin: origin.convert(),
                factor: power,
            },
            factor: whole / power,
            offset,
            size: (norm * whole).hypot(offset * (problem.rows() as f64).sqrt()),
        }
    }
}
