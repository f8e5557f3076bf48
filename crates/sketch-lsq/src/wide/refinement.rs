//! Iterative refinement of `x = A*y`, with `(AA* + ridge)y = b`.

use std::cell::Cell;

use ndarray::{Array2, ArrayView1, ArrayView2, Axis, aview1, concatenate, s};
use sketch_balance::Preconditioner;
use sketch_core::{Products, Progress, Result, Scalar};
use sketch_dense::{column_norms, norm, power_of_two_near};

use super::dual::Dual;
use crate::LeastSquares;
use crate::conjugate_gradients::ConjugateGradients;
use crate::refinement::{LEAST_REDUCTION, Levels, MOST_ROUNDS, MOST_STEPS};
use crate::shortest::scaled_length;
use crate::targets::as_row;

pub(super) struct DualRefinement<'a, T: Scalar> {
    pub(super) options: &'a LeastSquares<T>,
    pub(super) dual: Dual<'a, T>,
    pub(super) preconditioner: &'a Preconditioner<T>,
    /// Of the design's columns.
    pub(super) norms: &'a [f64],
    pub(super) levels: Levels,
    pub(super) steps: &'a Cell<usize>,
}

/// A solution and what it leaves of `b`, in the dual's rotated rows.
struct State<T> {
    solution: Array2<T>,
    /// `ridge·y`, which is the residual at the optimum.
    slack: Array2<T>,
    /// The part of `b − A·x − slack` that can be removed.
    defect: Array2<T>,
    error: f64,
}

impl<T: Scalar> DualRefinement<'_, T> {
    /// The solution and its backward error. With a ridge, the start must be zero.
    pub(super) fn run(&self, start: Array2<T>, b: ArrayView2<'_, T>) -> Result<(Array2<T>, f64)> {
        // With `‖b‖` near `‖A‖`, neither `x` nor `y` has the square of a scale.
        let size = self.dual.basis.bulk_norm.hypot(self.options.ridge.sqrt());
        let scales: Vec<f64> = column_norms(&b)
            .iter()
            .map(|length| power_of_two_near::<T>(size / length))
            .collect();
        let up = as_row::<T>(scales.iter().copied());
        let b = &b * &up;

        let mut state = self.assess(&b, start * &up, Array2::zeros(b.raw_dim()))?;
        let mut best = (state.solution.clone(), state.error);
        for round in 0..MOST_ROUNDS {
            if state.error <= self.levels.aim / 2.0 {
                break;
            }
            let before = state.error;
            state = self.correct(&b, &state)?;
            if state.error < best.1 {
                best = (state.solution.clone(), state.error);
            }
            if state.error > before / 2.0 && (round > 2 || best.1 <= self.levels.near) {
                break;
            }
        }
        Ok((
            best.0 * &as_row::<T>(scales.iter().map(|scale| scale.recip())),
            best.1,
        ))
    }

    /// One round: `(AA* + ridge)·δy = defect`, by conjugate gradients.
    fn correct(&self, b: &Array2<T>, state: &State<T>) -> Result<State<T>> {
        let (dual, preconditioner) = (self.dual, self.preconditioner);
        let root = T::from_f64(self.options.ridge.sqrt());
        let gradients = preconditioner.adjoint_times(&state.defect)?;
        let starts = column_norms(&gradients);
        let (unknowns, size) = (state.solution.nrows(), norm(preconditioner.factor()));
        let goal = |column: usize, moved: ArrayView1<'_, T>| {
            let slopes = dual
                .basis
                .to_slopes(&moved.slice(s![..unknowns]).insert_axis(Axis(1)));
            let solution = &state.solution.column(column) + &slopes.column(0);
            let wanted = self.levels.aim / 4.0 * self.data_size(solution.view(), b.column(column));
            (wanted / size).min(starts[column] * LEAST_REDUCTION)
        };
        // `x` moves by the very `A*·direction` that was multiplied by `A`. Forming `A*y` at the end
        // would add a rounding error that the residual has not seen, and that grows with `κ²`.
        let normal = |directions: Array2<T>| {
            let progress = Progress::new("refining", self.steps.get()).with_error(state.error);
            self.options.monitor.report(progress)?;
            self.steps.update(|steps| steps + 1);
            let (moves, slack) = (dual.times(&directions)?, directions * root * root);
            Ok((
                dual.adjoint_times(&moves)? + &slack,
                concatenate![Axis(0), moves, slack],
            ))
        };
        let solver = ConjugateGradients {
            normal: &normal,
            unknowns: unknowns + b.nrows(),
            preconditioner,
            goal: &goal,
            guesses_last_step: false,
            limit: self.options.max_iterations.unwrap_or(MOST_STEPS) - self.steps.get(),
        };
        let moved = solver.solve(&gradients)?.values;
        let (moves, slack) = moved.view().split_at(Axis(0), unknowns);
        self.assess(
            b,
            &state.solution + &dual.basis.to_slopes(&moves),
            &state.slack + &slack,
        )
    }

    /// `‖A‖_F·‖x‖ + ‖b‖`: the smaller of that for the columns as they are and at unit length.
    fn data_size(&self, solution: ArrayView1<'_, T>, b: ArrayView1<'_, T>) -> f64 {
        let scaled = (self.norms.len() as f64).sqrt() * scaled_length(solution, self.norms);
        scaled.min(norm(&aview1(self.norms)) * norm(&solution)) + norm(&b)
    }

    /// Lets the intercept take up the first row. The backward error is then that of Rigal and
    /// Gaches, `‖defect‖/(‖A‖·‖x‖ + ‖b‖)`.
    fn assess(&self, b: &Array2<T>, mut solution: Array2<T>, slack: Array2<T>) -> Result<State<T>> {
        let dual = self.dual;
        let mut defect = b.clone();
        if norm(&solution) > 0.0 {
            defect -= &dual.design.times(&solution)?;
        }
        dual.basis.rotation.apply_adjoint(&mut defect);
        defect -= &slack;
        if let Some(pivot) = dual.basis.intercept_pivot() {
            solution
                .row_mut(0)
                .zip_mut_with(&defect.row(0), |intercept, part| {
                    *intercept += part.over(pivot)
                });
            defect.row_mut(0).fill(T::zero());
        }
        self.preconditioner.project(&mut defect)?;
        let error_of = |column| {
            norm(&defect.column(column)) / self.data_size(solution.column(column), b.column(column))
        };
        let error = (0..b.ncols()).map(error_of).fold(0.0, f64::max);
        Ok(State {
            solution,
            slack,
            defect,
            error,
        })
    }
}
