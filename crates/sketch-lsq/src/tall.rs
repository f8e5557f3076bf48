//! The steps for a tall design: factor it, its Gram matrix or a sketch of it, start, and refine.

use std::sync::Arc;

use ndarray::{Array2, ArrayView2};
use sketch_balance::Preconditioner;
use sketch_core::{Operator, Products, Progress, Result, Scalar, Sketch};
use sketch_dense::column_norms;

use crate::check::{Candidate, Evidence, correlation};
use crate::design::Design;
use crate::factor::{Factor, split_factor};
use crate::fit::Summary;
use crate::plan::{CholeskyPlan, Plan, carries_targets};
use crate::redraw::{calibration, inconsistent, until_rank_is_kept};
use crate::refinement::{Refinement, Stage};
use crate::tsqr::triangular_factor;
use crate::{LeastSquares, Method, cholesky};

pub(crate) struct Tall<T: Scalar> {
    pub(crate) factor: Factor<T>,
    origin: Origin<T>,
    redraws: usize,
}

enum Origin<T: Scalar> {
    /// The design itself, with the answer for right-hand sides that were factored along with it.
    Exact(Option<Array2<T>>),
    /// Its Gram matrix, likewise.
    Gram(Option<Array2<T>>),
    /// `scale·S·design`.
    Sketched {
        sketch: Sketch<T>,
        scale: T,
        matrix: Array2<T>,
    },
}

impl<T: Scalar> Tall<T> {
    /// Factors the design as planned. A direct solve takes `b` along, if it is known already.
    pub(crate) fn factor(
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        plan: Plan,
        b: Option<ArrayView2<'_, T>>,
    ) -> Result<Self> {
        match plan.method {
            Method::Direct => Self::exact(options, design, plan, b),
            _ => Self::sketched(options, design, plan, 0),
        }
    }

    /// `None` if the design is too ill conditioned for its Gram matrix.
    pub(crate) fn from_gram(
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        plan: CholeskyPlan,
        b: Option<ArrayView2<'_, T>>,
    ) -> Result<Option<Self>> {
        let found = cholesky::factor(options, design, plan, b)?;
        Ok(found.map(|(factor, solved)| Self {
            factor,
            origin: Origin::Gram(solved),
            redraws: 0,
        }))
    }

    fn exact(
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        plan: Plan,
        b: Option<ArrayView2<'_, T>>,
    ) -> Result<Self> {
        let (rows, unknowns) = design.dimensions();
        let none = Array2::zeros((rows, 0));
        let b = b.filter(|b| carries_targets(unknowns, b.ncols()));
        let carried = b.as_ref().map_or(none.view(), |b| b.view());
        let both = triangular_factor(design, carried, plan.budget, &options.monitor)?;
        let (triangle, rotated) = split_factor(&both, unknowns);
        let factor = Factor::new(options, &triangle, Some(design))?.ok_or_else(inconsistent)?;
        let solved = b
            .map(|_| factor.solve_triangular(triangle, rotated))
            .transpose()?;
        Ok(Self {
            factor,
            origin: Origin::Exact(solved),
            redraws: 0,
        })
    }

    /// Draws sketches, from attempt number `first` on, until one keeps the rank.
    pub(crate) fn sketched(
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        plan: Plan,
        first: usize,
    ) -> Result<Self> {
        let (drawing, monitor) = (options.drawing(plan), &options.monitor);
        let ((factor, origin), redraws) =
            until_rank_is_kept(first..options.attempts(), monitor, |attempt| {
                let sketch = drawing.draw(design.total_dimensions(), attempt)?;
                let (mut matrix, mut scale) = (design.sketched(&sketch)?, T::one());
                if options.sketch.is_some() {
                    scale = T::from_f64(calibration(
                        &design.column_lengths()?,
                        &column_norms(&matrix),
                    ));
                    matrix *= scale;
                }
                monitor.report(Progress::new("factoring", attempt))?;
                let factor = Factor::new(options, &matrix, Some(design))?;
                Ok(factor.map(|factor| {
                    (
                        factor,
                        Origin::Sketched {
                            sketch,
                            scale,
                            matrix,
                        },
                    )
                }))
            })?;
        Ok(Self {
            factor,
            origin,
            redraws,
        })
    }

    /// The best answer that costs no pass.
    pub(crate) fn start(&self, design: &Design<'_, T>, b: ArrayView2<'_, T>) -> Result<Array2<T>> {
        match &self.origin {
            Origin::Exact(solved) | Origin::Gram(solved) => Ok(solved
                .clone()
                .unwrap_or_else(|| Array2::zeros((design.unknowns(), b.ncols())))),
            Origin::Sketched {
                sketch,
                scale,
                matrix,
            } => self
                .factor
                .solve_seminormal(matrix, &(design.sketched_targets(sketch, b)? * *scale)),
        }
    }

    /// Refines the fit, moves to the shortest solution, and measures the fit again there.
    pub(crate) fn refine(
        &self,
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        start: Array2<T>,
        b: ArrayView2<'_, T>,
        in_user_units: Arc<Preconditioner<T>>,
    ) -> Result<Candidate<T>> {
        let projected = design.penalised_by(self.factor.penalty.clone());
        let mut refinement = Refinement::new(options, &projected, &self.factor, b.ncols());
        refinement.is_near_exact =
            !matches!(self.origin, Origin::Sketched { .. }) && self.factor.inverts_stand_in();
        let mut refined = refinement.run(start, b, Stage::Guessed)?;
        let (mut is_shortest, column_norms) = (true, self.factor.column_norms());
        if self.factor.has_null_space() {
            let residual_norms: Vec<f64> = refined
                .points
                .iter()
                .map(|point| point.residual_norm)
                .collect();
            is_shortest = self
                .factor
                .shorten_to_refine(&mut refined.solution, &residual_norms);
            refined = refinement.run(refined.solution, b, Stage::Shortened)?;
        }
        if projected.penalty.projector.is_some() {
            // The answer is judged under the ridge itself, from which a capped projector departs.
            refined.points = refined
                .points
                .into_iter()
                .map(|point| projected.penalty.under_plain_ridge(point))
                .collect();
            let correlations = refined
                .points
                .iter()
                .map(|point| correlation(point, &column_norms));
            if correlations.fold(refined.backward_error, f64::max) > refinement.levels.tolerance {
                refinement.design = design;
                refined = refinement.run(refined.solution, b, Stage::Shortened)?;
            }
        }
        Ok(Candidate {
            solution: refined.solution,
            summary: Summary {
                backward_error: refined.backward_error,
                tolerance: refinement.levels.tolerance,
                condition: in_user_units.condition(),
                iterations: refinement.steps(),
                is_shortest,
                ..self.summary()
            },
            evidence: Evidence::Measured(refined.points),
            column_norms,
            preconditioner: Some(in_user_units),
            is_spoilt: false,
        })
    }

    /// Frees the sketch.
    pub(crate) fn into_factor(self) -> Factor<T> {
        self.factor
    }

    pub(crate) fn summary(&self) -> Summary {
        match &self.origin {
            Origin::Exact(_) => self.factor.summary(None, 0),
            Origin::Gram(_) => Summary {
                method: Method::Cholesky,
                ..self.factor.summary(None, 0)
            },
            Origin::Sketched { sketch, .. } => {
                self.factor.summary(Some(sketch.size()), self.redraws)
            }
        }
    }
}
