//! Iterative refinement of a tall problem, to a backward error at rounding level (Epperly, Meier
//! and Nakatsukasa, "Fast randomized least-squares solvers can be just as accurate and stable as
//! classical direct solvers").

use std::cell::Cell;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, Ix2};
use sketch_balance::Preconditioner;
use sketch_core::{Operator, Products, Progress, Result, Scalar};
use sketch_dense::{column_norms, norm};

use crate::backward_error::{BackwardError, Point};
use crate::conjugate_gradients::ConjugateGradients;
use crate::design::Design;
use crate::fit::Summary;
use crate::{Fit, LeastSquares};

pub(crate) const MOST_ROUNDS: usize = 12;
pub(crate) const MOST_STEPS: usize = 500;

/// The backward errors that decide when to stop.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Levels {
    /// Refinement goes on until this is met, or it stalls.
    pub(crate) aim: f64,
    /// What counts as converged.
    pub(crate) tolerance: f64,
    /// Below this, what is left is put down to rounding.
    pub(crate) near: f64,
}

impl Levels {
    pub(crate) fn new<T: Scalar>(options: &LeastSquares<T>, terms: usize) -> Self {
        // Sums of this many terms carry that much noise, and a cut-off is itself a change to A.
        let rounding = T::EPSILON * (8.0 + (terms as f64).sqrt() / 8.0);
        let usual = rounding.max(2.0 * options.cutoff.unwrap_or(0.0));
        let tolerance = options.tolerance.unwrap_or(usual);
        let aim = options
            .tolerance
            .unwrap_or(T::EPSILON)
            .max(T::EPSILON / 16.0);
        Self {
            aim,
            tolerance,
            near: usual.max(tolerance),
        }
    }

    pub(crate) fn judge(&self, backward_error: f64, summary: Summary) -> Summary {
        let (tolerance, converged) = (self.tolerance, backward_error <= self.tolerance);
        Summary {
            backward_error,
            tolerance,
            converged,
            ..summary
        }
    }
}

/// The progress of one right-hand side.
struct Track<T> {
    best: Point<T>,
    /// A later point that was no better. Going on from `best` would only find it again.
    latest: Option<Point<T>>,
    error: f64,
    stalls: usize,
}

impl<T: Scalar> Track<T> {
    fn update(&mut self, point: Point<T>, error: f64, levels: Levels) {
        // The error is relative to the solution, so it stands still while a start that is far too
        // long shrinks, as it does near the largest condition numbers.
        let shrinks = norm(&point.solution) < norm(&self.current().solution) / 2.0;
        self.stalls = if error > self.error / 2.0 && !shrinks {
            self.stalls + 1
        } else {
            0
        };
        if error < self.error.max(levels.aim) || self.error > levels.near {
            (self.best, self.latest, self.error) = (point, None, error);
        } else {
            self.latest = Some(point);
        }
    }

    fn current(&self) -> &Point<T> {
        self.latest.as_ref().unwrap_or(&self.best)
    }

    fn is_finished(&self, levels: Levels) -> bool {
        self.error <= levels.aim
            || self.stalls >= if self.error <= 2.0 * T::EPSILON { 1 } else { 3 }
    }
}

pub(crate) struct Refinement<'a, 'b, T: Scalar> {
    options: &'a LeastSquares<T>,
    design: &'a Design<'b, T>,
    preconditioner: &'a Preconditioner<T>,
    backward_error: BackwardError<'a, T>,
    levels: Levels,
    steps: Cell<usize>,
}

impl<'a, 'b, T: Scalar> Refinement<'a, 'b, T> {
    pub(crate) fn new(
        options: &'a LeastSquares<T>,
        design: &'a Design<'b, T>,
        preconditioner: &'a Preconditioner<T>,
        targets: usize,
    ) -> Self {
        Self {
            options,
            design,
            preconditioner,
            backward_error: BackwardError::new(preconditioner, targets),
            levels: Levels::new(options, design.total_dimensions().0),
            steps: Cell::new(0),
        }
    }

    /// Refines `solution`, and completes `summary`.
    pub(crate) fn run(
        &self,
        mut solution: Array2<T>,
        b: ArrayView2<'_, T>,
        summary: Summary,
    ) -> Result<Fit<T, Ix2>> {
        let mut tracks = Vec::new();
        for best in measure(self.design, &solution, b)? {
            tracks.push(Track {
                error: self.backward_error.at(&best, self.levels.near)?,
                best,
                latest: None,
                stalls: 0,
            });
        }
        // One round makes even a stable answer better row by row, but is not worth reading a file.
        let is_streamed = self
            .design
            .share()
            .total(f64::from(self.design.is_streamed()))?
            > 0.0;
        let polishes = self.options.tolerance.is_none() && !is_streamed;
        for round in 0..MOST_ROUNDS {
            let open: Vec<usize> = (0..tracks.len())
                .filter(|&column| {
                    polishes && round == 0 || !tracks[column].is_finished(self.levels)
                })
                .collect();
            if open.is_empty() || self.steps_left() == 0 {
                break;
            }
            let points: Vec<_> = open
                .iter()
                .map(|&column| tracks[column].current())
                .collect();
            let error = open
                .iter()
                .map(|&column| tracks[column].error)
                .fold(0.0, f64::max);
            let corrected = self.correct(&points, round == 0, error)?;
            let selected = (open.len() < tracks.len()).then(|| b.select(Axis(1), &open));
            let b = selected
                .as_ref()
                .map_or(b.view(), |selected| selected.view());
            for (point, &column) in measure(self.design, &corrected, b)?.into_iter().zip(&open) {
                let error = self.backward_error.at(&point, self.levels.near)?;
                tracks[column].update(point, error, self.levels);
            }
        }

        let mut worst: f64 = 0.0;
        for (track, mut column) in tracks.iter().zip(solution.columns_mut()) {
            column.assign(&track.best.solution);
            worst = worst.max(match track.error > self.levels.near {
                true => self.backward_error.at(&track.best, f64::INFINITY)?,
                false => track.error,
            });
        }
        let residual_norms = tracks
            .iter()
            .map(|track| track.best.residual_norm)
            .collect();
        let summary = Summary {
            residual_norms,
            iterations: self.steps.get(),
            ..summary
        };
        Ok(Fit::new(solution, self.levels.judge(worst, summary)))
    }

    fn steps_left(&self) -> usize {
        self.options.max_iterations.unwrap_or(MOST_STEPS) - self.steps.get()
    }

    /// One round: each solution plus the `δ` with `A*A·δ = gradient`.
    fn correct(&self, points: &[&Point<T>], is_first: bool, error: f64) -> Result<Array2<T>> {
        let gather = |part: fn(&Point<T>) -> &Array1<T>| {
            let views: Vec<_> = points.iter().map(|point| part(point).view()).collect();
            ndarray::stack(Axis(1), &views).expect("the lengths are equal")
        };
        let slopes = self
            .preconditioner
            .adjoint_times(&gather(|point| &point.gradient))?;
        let (starts, noise) = (column_norms(&slopes), self.noise()?);
        let goal = |column: usize, correction: ArrayView1<'_, T>| {
            let (point, start) = (points[column], starts[column]);
            let solution = &point.solution + &correction;
            let wanted = self.levels.aim
                * self
                    .backward_error
                    .slope_per_error(solution.view(), point.stacked_norm);
            // The next gradient will differ by its own rounding, so going below that is wasted.
            let useful = noise
                * if is_first {
                    point.stacked_norm.max(start)
                } else {
                    1e-3 * start
                };
            wanted.max(useful).min(start / 8.0)
        };
        let normal = |directions: Array2<T>| {
            self.options
                .monitor
                .report(Progress::new("refining", self.steps.get()).with_error(error))?;
            self.steps.update(|steps| steps + 1);
            Ok((self.design.normal_product(&directions)?, directions))
        };
        let solver = ConjugateGradients {
            normal: &normal,
            unknowns: self.design.unknowns(),
            preconditioner: self.preconditioner,
            goal: &goal,
            guesses_last_step: true,
            limit: self.steps_left(),
        };
        Ok(gather(|point| &point.solution) + solver.solve(&slopes)?.values)
    }

    /// The typical rounding error in `P*A*r`, for `‖r‖ = 1`.
    fn noise(&self) -> Result<f64> {
        let mut rng = self.options.seed.child("rounding").rng();
        let norms = self.preconditioner.matrix_column_norms().iter();
        let errors: Array1<T> = norms
            .map(|&norm| rng.sign::<T>() * T::from_f64(norm))
            .collect();
        Ok(T::EPSILON / 4.0 * norm(&self.preconditioner.adjoint_times(&errors)?))
    }
}

/// Each column of `solution` with its residual and gradient, in one pass.
pub(crate) fn measure<T: Scalar>(
    design: &Design<'_, T>,
    solution: &Array2<T>,
    b: ArrayView2<'_, T>,
) -> Result<Vec<Point<T>>> {
    let sweep = design.sweep(solution, Some(b))?;
    let penalties = column_norms(&design.ridge.times(solution));
    let point = |(column, &residual_norm): (usize, &f64)| Point {
        solution: solution.column(column).to_owned(),
        gradient: sweep.gradient.column(column).to_owned(),
        residual_norm,
        stacked_norm: residual_norm.hypot(penalties[column]),
    };
    Ok(sweep.residual_norms.iter().enumerate().map(point).collect())
}
