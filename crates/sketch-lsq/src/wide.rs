//! Problems with more unknowns than rows: `x = A*y`, with `(AA* + ridge)y = b`.

use std::cell::Cell;

use ndarray::{
    Array2, ArrayRef2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, Ix2, aview1, concatenate, s,
};
use sketch_balance::Preconditioner;
use sketch_core::{Operator, Products, Progress, Result, Scalar, Sketch, Storage};
use sketch_dense::{
    add_product, adjoint, column_norms, norm, power_of_two_near, product, qr_factor,
};

use crate::conjugate_gradients::ConjugateGradients;
use crate::design::Design;
use crate::factored::{inconsistent, lost_rank, summary_of};
use crate::fit::Summary;
use crate::plan::Plan;
use crate::refinement::{Levels, MOST_ROUNDS, MOST_STEPS};
use crate::targets::{as_row, divided};
use crate::{Fit, LeastSquares, Method};

/// The adjoint of the design, which is tall. An intercept that the ridge spares is taken out, by
/// centring the design and `b`, and is found afterwards.
struct Upright<'a, T> {
    design: Design<'a, T>,
    /// The spared intercept's column at unit length, and its true length.
    constant: Option<(Array2<T>, f64)>,
}

impl<'a, T: Scalar> Upright<'a, T> {
    fn new(design: &Design<'a, T>) -> Self {
        let constant = (design.intercept && design.ridge.is_present()).then(|| {
            let column = design.constant_column();
            let length = norm(&column);
            (column.mapv(|entry| divided(entry, length)), length)
        });
        let intercept = design.intercept && constant.is_none();
        Self {
            design: Design {
                intercept,
                ..design.clone()
            },
            constant,
        }
    }

    fn centre(&self, block: &mut ArrayRef2<T>) {
        if let Some((constant, _)) = &self.constant {
            let means = product(adjoint(constant), &*block);
            add_product(block, -T::one(), constant, &means);
        }
    }

    /// A matrix `F` with `F*F` near this operator's Gram matrix, or equal to it with no sketch.
    fn stand_in(&self, sketch: Option<&Sketch<T>>) -> Result<Array2<T>> {
        let a = &*self.design.a;
        let mut narrow = match (sketch, a.as_storage()) {
            (Some(sketch), _) => sketch.apply_right(a)?,
            (None, Some(Storage::Dense(dense))) if self.constant.is_none() => {
                match qr_factor(&dense.t()) {
                    Ok(factor) => {
                        a.read();
                        factor.reversed_axes()
                    }
                    // This fails too, and names the entry at fault.
                    Err(_) => a.to_dense_matrix()?,
                }
            }
            (None, _) => a.to_dense_matrix()?,
        };
        self.design.scale_rows(&mut narrow);
        self.centre(&mut narrow);
        if self.design.intercept {
            narrow = concatenate![Axis(1), self.design.constant_column(), narrow];
        }
        narrow.mapv_inplace(T::conjugate);
        Ok(narrow.reversed_axes())
    }
}

impl<T: Scalar> Operator for Upright<'_, T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        (self.design.unknowns(), self.design.dimensions().0)
    }

    fn apply_into(&self, y: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        let mut centred = y.to_owned();
        self.centre(&mut centred);
        self.design.apply_adjoint_into(centred.view(), out)
    }

    fn apply_adjoint_into(
        &self,
        x: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        self.design.apply_into(x, out.view_mut())?;
        self.centre(&mut out);
        Ok(())
    }
}

pub(crate) struct Wide<'a, T: Scalar> {
    upright: Upright<'a, T>,
    pub(crate) preconditioner: Preconditioner<T>,
    summary: Summary,
}

/// A solution, its `ridge·y`, and what is left of `b`.
struct State<T> {
    solution: Array2<T>,
    slack: Array2<T>,
    /// `b − A·x`, before centring.
    residual: Array2<T>,
    /// The part of `b − A·x − slack` that can be removed.
    defect: Array2<T>,
    error: f64,
}

impl<'a, T: Scalar> Wide<'a, T> {
    pub(crate) fn new(
        options: &LeastSquares<T>,
        design: &Design<'a, T>,
        plan: Plan,
    ) -> Result<Self> {
        let (upright, precondition) = (Upright::new(design), plan.precondition(options).spare(0));
        let (rows, columns) = design.a.dimensions();
        for redraws in 0..options.attempts() {
            options
                .monitor
                .report(Progress::new("factoring", redraws))?;
            let sketch = (plan.method != Method::Direct)
                .then(|| precondition.draw((columns, rows), redraws))
                .transpose()?;
            let found =
                precondition.factor_checked(&upright.stand_in(sketch.as_ref())?, &upright)?;
            if let Some(preconditioner) = found {
                let summary =
                    summary_of(&preconditioner, sketch.map(|sketch| sketch.size()), redraws);
                return Ok(Self {
                    upright,
                    preconditioner,
                    summary,
                });
            }
        }
        Err(if plan.method == Method::Direct {
            inconsistent()
        } else {
            lost_rank()
        })
    }

    pub(crate) fn solve(
        &self,
        options: &LeastSquares<T>,
        b: ArrayView2<'_, T>,
    ) -> Result<Fit<T, Ix2>> {
        // With `‖b‖` near `‖A‖`, neither `x` nor `y` has the square of a scale.
        let size = norm(self.preconditioner.factor());
        let scales: Vec<f64> = column_norms(&b)
            .iter()
            .map(|length| power_of_two_near::<T>(size / length))
            .collect();
        let b = &b * &as_row(scales.iter().copied());
        let (levels, steps) = (
            Levels::new(options, self.upright.dimensions().0),
            Cell::new(0),
        );
        let zeros = |rows| Array2::zeros((rows, b.ncols()));

        let mut state = self.assess(
            &b,
            zeros(self.upright.dimensions().0),
            zeros(b.nrows()),
            b.clone(),
        )?;
        for round in 0..MOST_ROUNDS {
            if state.error <= levels.aim / 2.0 {
                break;
            }
            let next = self.correct(options, &b, &state, &steps)?;
            let has_stalled =
                next.error > state.error / 2.0 && (round > 2 || next.error <= levels.near);
            if next.error < state.error {
                state = next;
            }
            if has_stalled {
                break;
            }
        }

        let unscale = as_row(scales.iter().map(|scale| scale.recip()));
        let (mut solution, mut residual) = (state.solution * &unscale, state.residual * &unscale);
        if let Some((constant, length)) = &self.upright.constant {
            let intercept =
                product(adjoint(constant), &residual).mapv(|entry| divided(entry, *length));
            solution = concatenate![Axis(0), intercept, solution];
            self.upright.centre(&mut residual);
        }
        let summary = Summary {
            residual_norms: column_norms(&residual),
            iterations: steps.get(),
            ..self.summary.clone()
        };
        Ok(Fit::new(solution, levels.judge(state.error, summary)))
    }

    fn correct(
        &self,
        options: &LeastSquares<T>,
        b: &Array2<T>,
        state: &State<T>,
        steps: &Cell<usize>,
    ) -> Result<State<T>> {
        let root = T::from_f64(self.upright.design.ridge.weight.sqrt());
        let slopes = self.preconditioner.adjoint_times(&state.defect)?;
        let starts = column_norms(&slopes);
        let (unknowns, size) = (state.solution.nrows(), norm(self.preconditioner.factor()));
        let aim = Levels::new(options, 1).aim / 4.0;
        let goal = |column: usize, moved: ArrayView1<'_, T>| {
            let solution = &state.solution.column(column) + &moved.slice(s![..unknowns]);
            (aim * self.reach(solution.view(), b.column(column)) / size).min(starts[column] / 8.0)
        };
        // `x` moves by the very `A*·direction` that was multiplied by `A`. Forming `A*y` at the end
        // would add a rounding error that the residual has not seen, and that grows with `κ²`.
        let normal = |directions: Array2<T>| {
            options
                .monitor
                .report(Progress::new("refining", steps.get()).with_error(state.error))?;
            steps.update(|steps| steps + 1);
            let (moves, slack) = (self.upright.times(&directions)?, directions * root * root);
            Ok((
                self.upright.adjoint_times(&moves)? + &slack,
                concatenate![Axis(0), moves, slack],
            ))
        };
        let solver = ConjugateGradients {
            normal: &normal,
            unknowns: unknowns + b.nrows(),
            preconditioner: &self.preconditioner,
            goal: &goal,
            guesses_last_step: false,
            limit: options.max_iterations.unwrap_or(MOST_STEPS) - steps.get(),
        };
        let moved = solver.solve(&slopes)?.values;
        let solution = &state.solution + &moved.slice(s![..unknowns, ..]);
        let residual = b - &self.upright.design.times(&solution)?;
        self.assess(
            b,
            solution,
            &state.slack + &moved.slice(s![unknowns.., ..]),
            residual,
        )
    }

    /// `‖A‖·‖x‖ + ‖b‖`.
    fn reach(&self, solution: ArrayView1<'_, T>, b: ArrayView1<'_, T>) -> f64 {
        norm(&aview1(self.preconditioner.matrix_column_norms())) * norm(&solution) + norm(&b)
    }

    /// The backward error is that of Rigal and Gaches, `‖defect‖/(‖A‖·‖x‖ + ‖b‖)`.
    fn assess(
        &self,
        b: &Array2<T>,
        solution: Array2<T>,
        slack: Array2<T>,
        residual: Array2<T>,
    ) -> Result<State<T>> {
        let mut defect = &residual - &slack;
        self.upright.centre(&mut defect);
        self.preconditioner.project(&mut defect)?;
        let error_of = |column| {
            norm(&defect.column(column)) / self.reach(solution.column(column), b.column(column))
        };
        let error = (0..b.ncols()).map(error_of).fold(0.0, f64::max);
        Ok(State {
            solution,
            slack,
            residual,
            defect,
            error,
        })
    }
}
