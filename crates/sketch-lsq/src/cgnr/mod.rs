//! Refinement with no dense factor: conjugate gradients on the normal equations (CGNR), with the
//! columns' lengths or a sparse Cholesky factor as the preconditioner.
//!
//! A probe stands in for what a dense factor would tell: the null space, the least singular value,
//! and whether iterating is quicker than factoring.

mod inverse;
mod probe;

use ndarray::{Array2, ArrayView2, Axis};
use sketch_core::{Result, Scalar};
use sketch_dense::{qr_factor, solve_upper_from_right};

use self::inverse::Inverse;
use self::probe::Probing;
use crate::check::{Candidate, Evidence};
use crate::design::Design;
use crate::factor::WEAK_RIDGE;
use crate::fit::Summary;
use crate::iterative::spread_of_user_columns;
use crate::plan::{DEFAULT_MEMORY, SparseFactorPlan, Steps};
use crate::refinement::{Refinement, Stage};
use crate::shortest::{Projector, norm_range, spread};
use crate::targets::as_column;
use crate::{LeastSquares, Method};

/// The plan's count of steps is a guess, and giving up near the end would waste them all.
const SPARE_STEPS: usize = 3;

pub(crate) struct Cgnr<T> {
    /// Scaled so that no singular value of the design times it is below 1.
    inverse: Inverse<T>,
    /// Of the design's columns, without the ridge.
    norms: Vec<f64>,
    /// Onto the shortest solutions, if there is a null space.
    projector: Option<Projector<T>>,
    rank: usize,
    /// With columns of unit length.
    condition: f64,
    most_steps: usize,
}

impl<T: Scalar> Cgnr<T> {
    /// `None` if a solve would take more than these steps, or the null space is not a simple one.
    pub(crate) fn new(
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        steps: Steps,
        sparse_factor: Option<SparseFactorPlan>,
    ) -> Result<Option<Self>> {
        design
            .a
            .keep_by_rows(options.memory.unwrap_or(DEFAULT_MEMORY));
        let norms = design.column_lengths()?;
        let units = design.penalty.ridge.stacked_norms(&norms);
        let Some(mut inverse) = Inverse::new(design, &units, sparse_factor) else {
            return Ok(None);
        };
        let Some(found) = Probing::new(options, design, &inverse, &units, steps).run()? else {
            return Ok(None);
        };
        let condition = match sparse_factor {
            Some(_) => inverse.norm_beside(&found.null_basis),
            None => (found.largest / found.least).sqrt(),
        };
        // A ridge hides a null space from the probes, and a weak one cannot hold `x` in it.
        if options.ridge > 0.0 && condition * condition * T::EPSILON > WEAK_RIDGE {
            return Ok(None);
        }
        let nullity = found.null_basis.ncols();
        let projector = match nullity {
            0 => None,
            _ => match projector(&found.null_basis, &units, design.first_slope(), condition) {
                None => return Ok(None),
                projector => projector,
            },
        };
        inverse.settle(found.null_basis, found.least.sqrt().recip());
        Ok(Some(Self {
            rank: units.iter().filter(|unit| **unit > 0.0).count() - nullity,
            most_steps: steps.solving.saturating_mul(SPARE_STEPS),
            inverse,
            norms,
            projector,
            condition,
        }))
    }

    pub(crate) fn refine(
        &self,
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        start: Array2<T>,
        b: ArrayView2<'_, T>,
    ) -> Result<Candidate<T>> {
        let refinement =
            Refinement::unfactored(options, design, &self.inverse, &self.norms, self.most_steps);
        let mut refined = refinement.run(start, b, Stage::Guessed)?;
        if let Some(projector) = &self.projector {
            refined = refinement.run(projector.shortest(&refined.solution), b, Stage::Shortened)?;
        }
        Ok(Candidate {
            solution: refined.solution,
            summary: Summary {
                method: Method::Iterative,
                backward_error: refined.backward_error,
                tolerance: refinement.levels.tolerance,
                condition: self
                    .condition
                    .max(spread_of_user_columns(design, &self.norms)),
                scaled_condition: self.condition,
                rank: Some(self.rank),
                dependent_spread: self.projector.as_ref().map(|_| spread(&self.norms)),
                iterations: refinement.steps(),
                ..Summary::new()
            },
            evidence: Evidence::Measured(refined.points),
            column_norms: design.penalty.ridge.stacked_norms(&self.norms),
            preconditioner: None,
            is_spoilt: false,
        })
    }
}

/// The projector in the user's units, from an orthonormal null basis for columns of unit length.
/// It is `None` if the dependent columns are so uneven that the shortest solution might lose the fit.
fn projector<T: Scalar>(
    null_basis: &Array2<T>,
    units: &[f64],
    spared: usize,
    condition: f64,
) -> Option<Projector<T>> {
    // Unscaling would magnify the rounding in a short column that takes no part.
    let noise = probe::NULL_NOISE * T::EPSILON * condition * (units.len() as f64).sqrt();
    let shares = sketch_dense::column_norms(&null_basis.t());
    let taking_part = |(&unit, share): (&f64, f64)| if share > noise { unit } else { 0.0 };
    let dependent: Vec<f64> = units.iter().zip(shares).map(taking_part).collect();
    let (least, most) = norm_range(&dependent[spared..]);
    if noise > T::EPSILON.sqrt() || most * T::EPSILON.cbrt() > least {
        return None;
    }
    let scales = dependent
        .iter()
        .map(|&unit| if unit > 0.0 { most / unit } else { 0.0 });
    let mut basis = null_basis * &as_column::<T>(scales);
    let slopes = basis.slice_axis(Axis(0), (spared..).into());
    let triangle = qr_factor(&slopes)
        .ok()
        .filter(|triangle| triangle.is_square())?;
    solve_upper_from_right(&triangle, &mut basis);
    let weights: Vec<f64> = (0..units.len())
        .map(|row| f64::from(row >= spared))
        .collect();
    let is_finite = basis.iter().all(|entry| entry.is_finite_value());
    is_finite.then(|| Projector::from_basis(basis, &weights))
}
