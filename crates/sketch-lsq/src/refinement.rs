//! Iterative refinement of a tall problem, to a backward error at rounding level (Epperly, Meier
//! and Nakatsukasa, "Fast randomized least-squares solvers can be just as accurate and stable as
//! classical direct solvers").

use std::cell::Cell;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};
use sketch_core::{Operator, Products, Progress, Result, Scalar};
use sketch_dense::{column_norms, norm, product};

use crate::LeastSquares;
use crate::backward_error::BackwardError;
use crate::conjugate_gradients::ConjugateGradients;
use crate::design::{Design, Point};
use crate::factor::Factor;
use crate::r_squared::total_norms;
use crate::shortest::{SOLVER_ROUNDING, scaled_length};

pub(crate) const MOST_ROUNDS: usize = 12;
pub(crate) const MOST_STEPS: usize = 500;
/// Every round shrinks its preconditioned gradient at least this much, or it could not show a stall.
pub(crate) const LEAST_REDUCTION: f64 = 0.125;
/// After the first round the gradient is mostly rounding, so its own noise may be undercut by this.
const LATE_REDUCTION: f64 = 1e-3;
/// Of up to this many right-hand sides, those that are still open are always copied out.
const FEW_TARGETS: usize = 8;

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
    /// For sums of this many `terms`, and a largest singular value that was `dropped`.
    pub(crate) fn new<T: Scalar>(options: &LeastSquares<T>, terms: usize, dropped: f64) -> Self {
        // Such sums carry that much noise, and a cut-off is itself a change to A.
        let rounding = T::EPSILON * (8.0 + (terms as f64).sqrt() / 8.0);
        let usual = rounding.max(2.0 * options.cutoff.unwrap_or(0.0).max(dropped));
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
}

/// The progress of one right-hand side.
struct Track<T> {
    best: Point<T>,
    /// A later point that was no better. Going on from `best` would only find it again.
    latest: Option<Point<T>>,
    error: f64,
    stalls: usize,
    /// A loose tolerance can be met by a fit that the final check would refuse: one above this.
    ceiling: f64,
    /// Whether the last round lowered the residual norm visibly, if that is watched.
    has_fallen: bool,
}

impl<T: Scalar> Track<T> {
    fn update(&mut self, point: Point<T>, error: f64, levels: Levels, visible: f64) {
        // The error is relative to the solution, so it stands still while a start that is far too
        // long shrinks, as it does near the largest condition numbers.
        let shrinks = norm(&point.solution) < norm(&self.current().solution) / 2.0;
        self.has_fallen = point.stacked_norm + visible < self.current().stacked_norm;
        self.stalls = if error > self.error / 2.0 && !shrinks {
            self.stalls + 1
        } else {
            0
        };
        // Near the largest condition numbers, a correction can be the gradient's rounding alone.
        let is_worse =
            self.error <= levels.aim && point.stacked_norm > self.best.stacked_norm + visible;
        if error < self.error.max(levels.aim) && !is_worse || self.error > levels.near {
            (self.best, self.latest, self.error) = (point, None, error);
        } else {
            self.latest = Some(point);
        }
    }

    fn current(&self) -> &Point<T> {
        self.latest.as_ref().unwrap_or(&self.best)
    }

    fn is_finished(&self, levels: Levels) -> bool {
        self.error <= levels.aim && self.best.stacked_norm <= self.ceiling
            || self.stalls >= if self.error <= 2.0 * T::EPSILON { 1 } else { 3 }
    }
}

/// Where the solution that is to be refined comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Guessed,
    /// It was refined, and then moved along the null space.
    Shortened,
}

pub(crate) struct Refined<T> {
    pub(crate) solution: Array2<T>,
    /// What the last pass at each of its columns found.
    pub(crate) points: Vec<Point<T>>,
    pub(crate) backward_error: f64,
}

pub(crate) struct Refinement<'a, 'b, T: Scalar> {
    options: &'a LeastSquares<T>,
    pub(crate) design: &'a Design<'b, T>,
    preconditioner: &'a dyn Operator<Elem = T>,
    /// The dense factor that it inverts, if any.
    factor: Option<&'a Factor<T>>,
    /// Of the design's columns.
    norms: &'a [f64],
    /// Whether it is so good that a correction needs no conjugate gradients.
    pub(crate) is_near_exact: bool,
    backward_error: BackwardError<'a, T>,
    pub(crate) levels: Levels,
    most_steps: usize,
    steps: Cell<usize>,
}

impl<'a, 'b, T: Scalar> Refinement<'a, 'b, T> {
    pub(crate) fn new(
        options: &'a LeastSquares<T>,
        design: &'a Design<'b, T>,
        factor: &'a Factor<T>,
        targets: usize,
    ) -> Self {
        let preconditioner = &*factor.preconditioner;
        let levels = Levels::new(options, design.total_dimensions().0, factor.dropped);
        Self {
            options,
            design,
            preconditioner,
            factor: Some(factor),
            norms: preconditioner.matrix_column_norms(),
            is_near_exact: false,
            backward_error: BackwardError::new(preconditioner, targets).down_to(levels.aim),
            levels,
            most_steps: options.max_iterations.unwrap_or(MOST_STEPS),
            steps: Cell::new(0),
        }
    }

    /// With a preconditioner `P` for which no singular value of `design·P` is below 1, outside the
    /// null space.
    pub(crate) fn unfactored(
        options: &'a LeastSquares<T>,
        design: &'a Design<'b, T>,
        preconditioner: &'a dyn Operator<Elem = T>,
        norms: &'a [f64],
        most_steps: usize,
    ) -> Self {
        let stacked_norms = design.penalty.ridge.stacked_norms(norms);
        Self {
            options,
            design,
            preconditioner,
            factor: None,
            norms,
            is_near_exact: false,
            backward_error: BackwardError::from_above(preconditioner, &stacked_norms, norms),
            levels: Levels::new(options, design.total_dimensions().0, 0.0),
            most_steps: options.max_iterations.unwrap_or(most_steps),
            steps: Cell::new(0),
        }
    }

    /// Repeats `x ← x + (A*A)⁻¹A*(b − Ax)`, with the gradient computed afresh in each round.
    pub(crate) fn run(
        &self,
        mut solution: Array2<T>,
        b: ArrayView2<'_, T>,
        stage: Stage,
    ) -> Result<Refined<T>> {
        // One round makes even a stable answer better row by row, but is not worth reading a file.
        let polishes = stage == Stage::Guessed
            && self.options.tolerance.is_none()
            && !self.design.access.is_streamed;
        let mut tracks = self.first_tracks(&solution, b, polishes)?;
        for round in 0..MOST_ROUNDS {
            let is_open = |track: &Track<T>| {
                polishes && round == 0 || track.has_fallen || !track.is_finished(self.levels)
            };
            let mut open: Vec<usize> = (0..tracks.len())
                .filter(|&column| is_open(&tracks[column]))
                .collect();
            if open.is_empty() || self.steps_left() == 0 {
                break;
            }
            // Copying most of a wide `b` would cost more than the products that it saves.
            if tracks.len() > FEW_TARGETS && 2 * open.len() > tracks.len() {
                open = (0..tracks.len()).collect();
            }
            let points: Vec<_> = open
                .iter()
                .map(|&column| tracks[column].current())
                .collect();
            let error = open
                .iter()
                .map(|&column| tracks[column].error)
                .fold(0.0, f64::max);
            let selected = (open.len() < tracks.len()).then(|| {
                Array2::from_shape_fn((b.nrows(), open.len()), |(row, place)| {
                    b[[row, open[place]]]
                })
            });
            let b = selected
                .as_ref()
                .map_or(b.view(), |selected| selected.view());

            let mut corrected = self.correct(&points, (stage, round), error)?;
            let mut found = self.design.measure(&corrected, b)?;
            if self.is_sensitive()
                && error <= self.levels.near
                && self.search_line(&points, &found, &mut corrected)
            {
                found = self.design.measure(&corrected, b)?;
            }
            let errors = self.backward_error.at_each(&found, self.levels.near)?;
            for ((point, error), &column) in found.into_iter().zip(errors).zip(&open) {
                let visible = if self.is_sensitive() {
                    self.visible_change(&point)
                } else {
                    f64::INFINITY
                };
                tracks[column].update(point, error, self.levels, visible);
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
        Ok(Refined {
            solution,
            points: tracks.into_iter().map(|track| track.best).collect(),
            backward_error: worst,
        })
    }

    fn first_tracks(
        &self,
        solution: &Array2<T>,
        b: ArrayView2<'_, T>,
        polishes: bool,
    ) -> Result<Vec<Track<T>>> {
        let ceilings = match self.options.tolerance {
            Some(_) => total_norms(self.design, b, self.design.intercept, 2.0)?,
            None => vec![f64::INFINITY; b.ncols()],
        };
        let points = self.design.measure(solution, b)?;
        // A start that is sure to be improved on is not worth an exact estimate.
        let errors = match polishes && self.takes_whole_steps() && self.steps_left() > 0 {
            true => self.backward_error.bound_each(&points, self.levels.near)?,
            false => self.backward_error.at_each(&points, self.levels.near)?,
        };
        let track = |((best, error), ceiling): ((Point<T>, f64), f64)| Track {
            error,
            best,
            latest: None,
            stalls: 0,
            has_fallen: false,
            ceiling: ceiling * (1.0 + self.levels.tolerance),
        };
        Ok(points
            .into_iter()
            .zip(errors)
            .zip(ceilings)
            .map(track)
            .collect())
    }

    fn takes_whole_steps(&self) -> bool {
        self.is_near_exact && !self.is_sensitive()
    }

    /// Whether κ² times the gradient's rounding can be most of `x`. The backward error is then small
    /// for a fit that is visibly worse than the best, so the residual norm is watched as well.
    fn is_sensitive(&self) -> bool {
        let is_ill = |factor: &Factor<T>| factor.inverse_norm.powi(2) * T::EPSILON > 1.0;
        self.options.tolerance.is_none() && self.factor.is_some_and(is_ill)
    }

    /// Moves each solution to the least residual along its last correction `δ`, where that matters,
    /// and says if any moved. It uses no gradient: `‖r‖²` is the parabola through the two norms
    /// with curvature `‖Fδ‖²`.
    fn search_line(
        &self,
        before: &[&Point<T>],
        after: &[Point<T>],
        solution: &mut Array2<T>,
    ) -> bool {
        let Some(factor) = self.factor else {
            return false;
        };
        let mut has_moved = false;
        for ((before, after), mut x) in before.iter().zip(after).zip(solution.columns_mut()) {
            let correction = &after.solution - &before.solution;
            let change = norm(&product(
                factor.preconditioner.factor(),
                correction.view().insert_axis(Axis(1)),
            ));
            let (old, new) = (before.stacked_norm / change, after.stacked_norm / change);
            let further = ((old - new) * (old + new) - 1.0) / 2.0;
            // The gain in `‖r‖` is `(further·change)²/2‖r‖`.
            let gain = (further / new).powi(2) * after.stacked_norm / 2.0;
            let is_resolved = change * change > after.stacked_norm * self.visible_change(after);
            if is_resolved && gain > self.visible_change(after) {
                x.scaled_add(T::from_f64(further), &correction);
                has_moved = true;
            }
        }
        has_moved
    }

    pub(crate) fn steps(&self) -> usize {
        self.steps.get()
    }

    fn steps_left(&self) -> usize {
        self.most_steps - self.steps.get()
    }

    /// One round: each solution plus the `δ` with `A*A·δ = gradient`.
    fn correct(
        &self,
        points: &[&Point<T>],
        (stage, round): (Stage, usize),
        error: f64,
    ) -> Result<Array2<T>> {
        let gather = |part: fn(&Point<T>) -> &Array1<T>| {
            let views: Vec<_> = points.iter().map(|point| part(point).view()).collect();
            ndarray::stack(Axis(1), &views).expect("the lengths are equal")
        };
        let gradients = self
            .preconditioner
            .adjoint_times(&gather(|point| &point.gradient))?;
        let mut correction = if self.takes_whole_steps() {
            self.count_step(error)?;
            self.preconditioner.times(&gradients)?
        } else {
            self.iterate(
                points,
                &gradients,
                stage == Stage::Guessed && round == 0,
                error,
            )?
        };
        let projector = self.design.penalty.projector.as_ref();
        if let Some(projector) = projector.filter(|_| stage == Stage::Shortened) {
            correction = projector.shortest(&correction);
        }
        Ok(gather(|point| &point.solution) + correction)
    }

    fn count_step(&self, error: f64) -> Result<()> {
        let progress = Progress::new("refining", self.steps.get()).with_error(error);
        self.steps.update(|steps| steps + 1);
        self.options.monitor.report(progress)
    }

    /// The corrections by conjugate gradients, from the preconditioned gradients.
    fn iterate(
        &self,
        points: &[&Point<T>],
        gradients: &Array2<T>,
        is_first: bool,
        error: f64,
    ) -> Result<Array2<T>> {
        let (starts, noise) = (column_norms(gradients), self.noise()?);
        let goal = |column: usize, correction: ArrayView1<'_, T>| {
            let (point, start) = (points[column], starts[column]);
            let solution = &point.solution + &correction;
            let wanted = self.levels.aim
                * self
                    .backward_error
                    .gradient_per_error(solution.view(), point.stacked_norm);
            // The next gradient will differ by its own rounding, so going below that is wasted.
            let useful = noise
                * if is_first {
                    point.stacked_norm.max(start)
                } else {
                    LATE_REDUCTION * start
                };
            wanted.max(useful).min(start * LEAST_REDUCTION)
        };
        let normal = |directions: Array2<T>| {
            self.count_step(error)?;
            let mut product = self.design.normal_product(&directions)?;
            if let Some(factor) = self.factor {
                factor.hold_null_space(&directions, &mut product);
            }
            Ok((product, directions))
        };
        let solver = ConjugateGradients {
            normal: &normal,
            unknowns: self.design.unknowns(),
            preconditioner: self.preconditioner,
            goal: &goal,
            guesses_last_step: true,
            limit: self.steps_left(),
        };
        Ok(solver.solve(gradients)?.values)
    }

    /// A change in `‖r‖` that matters, and is above its rounding: of that of the sum of `aⱼxⱼ`, a
    /// share of `1/√m` lies along `r`.
    fn visible_change(&self, point: &Point<T>) -> f64 {
        let length = scaled_length(point.solution.view(), self.norms);
        let rounding = SOLVER_ROUNDING * T::EPSILON * length
            / (self.design.total_dimensions().0 as f64).sqrt();
        rounding + T::EPSILON.sqrt() * point.stacked_norm
    }

    /// The typical rounding error in `P*A*r`, for `‖r‖ = 1`.
    fn noise(&self) -> Result<f64> {
        let mut rng = self.options.seed.child("rounding").rng();
        let norms = self.norms.iter();
        let errors: Array1<T> = norms
            .map(|&norm| rng.sign::<T>() * T::from_f64(norm))
            .collect();
        Ok(T::EPSILON / 4.0 * norm(&self.preconditioner.adjoint_times(&errors)?))
    }
}
