//! A small stand-in for a tall design, its preconditioner, and the answer that they alone give.

use ndarray::{Array2, ArrayRef2, ArrayView2, Axis, s};
use sketch_balance::Preconditioner;
use sketch_core::{Error, Operator, Products, Progress, Result, Scalar, Sketch};
use sketch_dense::{column_norms, solve_upper};

use crate::design::Design;
use crate::direct::triangular_factor;
use crate::fit::Summary;
use crate::plan::Plan;
use crate::ridge::Ridge;
use crate::targets::require_representable;
use crate::{LeastSquares, Method};

/// The most corrections to a solution of the seminormal equations.
const CORRECTIONS: usize = 8;

pub(crate) struct Factored<T: Scalar> {
    pub(crate) preconditioner: Preconditioner<T>,
    /// `S` and `S·design`, unless the design itself was factored.
    sketched: Option<(Sketch<T>, Array2<T>)>,
    /// The answer for right-hand sides that were factored along with the design.
    solved: Option<Array2<T>>,
    redraws: usize,
}

impl<T: Scalar> Factored<T> {
    /// Factors the design as planned. A direct solve takes `b` along, if it is known already.
    pub(crate) fn new(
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

    fn exact(
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        plan: Plan,
        b: Option<ArrayView2<'_, T>>,
    ) -> Result<Self> {
        let (rows, unknowns) = design.dimensions();
        let none = Array2::zeros((rows, 0));
        // Factoring a very wide `b` would cost more than the passes that it saves.
        let b = b.filter(|b| b.ncols() <= unknowns + 16);
        let both = triangular_factor(
            design,
            b.as_ref().map_or(none.view(), |b| b.view()),
            plan.room,
            &options.monitor,
        )?;
        let (factor, rotated) = split_factor(&both, unknowns);
        let preconditioner = options
            .precondition()
            .factor_checked(&factor, design)?
            .ok_or_else(inconsistent)?;
        let solved = b
            .map(|_| solve_triangular(design.ridge, &preconditioner, factor, rotated))
            .transpose()?;
        Ok(Self {
            preconditioner,
            sketched: None,
            solved,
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
        let precondition = plan.precondition(options);
        for redraws in first..options.attempts() {
            options
                .monitor
                .report(Progress::new("sketching", redraws))?;
            let sketch = precondition.draw(design.total_dimensions(), redraws)?;
            let small = design.sketched(&sketch)?;
            options
                .monitor
                .report(Progress::new("factoring", redraws))?;
            if let Some(preconditioner) = precondition.factor_checked(&small, design)? {
                return Ok(Self {
                    preconditioner,
                    sketched: Some((sketch, small)),
                    solved: None,
                    redraws,
                });
            }
        }
        Err(lost_rank())
    }

    /// The best answer that costs no pass.
    pub(crate) fn first_guess(
        &self,
        design: &Design<'_, T>,
        b: ArrayView2<'_, T>,
    ) -> Result<Array2<T>> {
        match (&self.solved, &self.sketched) {
            (Some(solved), _) => Ok(solved.clone()),
            (None, Some((sketch, small))) => solve_seminormal(
                design.ridge,
                &self.preconditioner,
                small,
                &design.sketched_targets(sketch, b)?,
            ),
            (None, None) => Ok(Array2::zeros((design.unknowns(), b.ncols()))),
        }
    }

    pub(crate) fn summary(&self) -> Summary {
        let size = self.sketched.as_ref().map(|(sketch, _)| sketch.size());
        summary_of(&self.preconditioner, size, self.redraws)
    }
}

/// What a preconditioner tells of a least-squares solve.
pub(crate) fn summary_of<T: Scalar>(
    preconditioner: &Preconditioner<T>,
    size: Option<usize>,
    redraws: usize,
) -> Summary {
    Summary {
        method: size.map_or(Method::Direct, |_| Method::Precondition),
        norm: 2.0,
        condition: preconditioner.condition(),
        rank: Some(preconditioner.rank()),
        size,
        redraws,
        ..Summary::default()
    }
}

pub(crate) fn lost_rank() -> Error {
    let reason = "the sketch lost rank: use a larger size, or a family such as sparse sign".into();
    Error::Breakdown { reason }
}

pub(crate) fn inconsistent() -> Error {
    let reason = "the operator's products disagree with its own triangular factor".into();
    Error::Breakdown { reason }
}

/// `R` and `Q*b`, from the triangular factor of `[A b]`.
pub(crate) fn split_factor<T>(
    both: &Array2<T>,
    unknowns: usize,
) -> (ArrayView2<'_, T>, ArrayView2<'_, T>) {
    both.slice(s![..unknowns.min(both.nrows()), ..])
        .split_at(Axis(1), unknowns)
}

/// Minimises `‖rotated − factor·x‖` with the ridge, for an upper triangular factor.
pub(crate) fn solve_triangular<T: Scalar>(
    ridge: Ridge,
    preconditioner: &Preconditioner<T>,
    factor: ArrayView2<'_, T>,
    rotated: ArrayView2<'_, T>,
) -> Result<Array2<T>> {
    if ridge.is_present() || preconditioner.rank() < factor.ncols() || !factor.is_square() {
        return solve_seminormal(ridge, preconditioner, &factor, &rotated);
    }
    let mut solution = rotated.to_owned();
    solve_upper(&factor, &mut solution);
    require_representable(&solution)?;
    Ok(solution)
}

/// Minimises `‖target − small·x‖` with the ridge, by the corrected seminormal equations
/// (Björck, "Stability analysis of the method of seminormal equations for linear least squares
/// problems"). They need no `Q`, and no copy of `small`.
fn solve_seminormal<T: Scalar>(
    ridge: Ridge,
    preconditioner: &Preconditioner<T>,
    small: &ArrayRef2<T>,
    target: &ArrayRef2<T>,
) -> Result<Array2<T>> {
    let mut solution = Array2::zeros((small.ncols(), target.ncols()));
    for _ in 0..CORRECTIONS {
        let (residual, gradient) = small.residual_gradient(&solution, target)?;
        let slope = preconditioner.adjoint_times(&(gradient - ridge.gradient(&solution)))?;
        solution += &preconditioner.times(&slope)?;
        let mut sizes = column_norms(&slope)
            .into_iter()
            .zip(column_norms(&residual))
            .zip(column_norms(target));
        if sizes
            .all(|((slope, residual), target)| slope <= 1e-3 * residual + 8.0 * T::EPSILON * target)
        {
            break;
        }
    }
    Ok(solution)
}
