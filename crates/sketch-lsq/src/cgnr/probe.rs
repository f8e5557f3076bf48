//! Minimising `‖Ax‖` from a random start. What is left of the start is a random null vector, and the
//! steps on the way are those of Lanczos, whose Ritz values give the extreme singular values.

use std::cell::Cell;

use ndarray::{Array2, ArrayView1, Axis, concatenate, s};
use sketch_core::{Operator, Products, Progress, Real, Result, Scalar};
use sketch_dense::{column_norms, norm, svd};

use crate::LeastSquares;
use crate::conjugate_gradients::{ConjugateGradients, Step};
use crate::design::{Design, Point};
use crate::plan::{DEFAULT_MEMORY, Steps};
use crate::shortest::{null_level, scaled_length};
use crate::targets::as_column;

/// A probe that shrinks to this had no part in a null space, but for about these odds.
const VANISHED: f64 = 1e-4;
/// The error of a null vector's entries, in ε times the condition number and the Frobenius norm.
pub(super) const NULL_NOISE: f64 = 2.0;
/// A null space that needs more probes than this, or than fit in memory with so many vectors each,
/// is left to another method.
const MOST_PROBES: usize = 128;
const VECTORS_PER_PROBE: usize = 12;
/// Probes for each null vector that those so far suggest, and the least that are added.
const PROBES_PER_NULL_VECTOR: f64 = 1.25;
const LEAST_BLOCK: usize = 7;
/// The last probes to find a null vector may find little of it, so this many must find nothing new.
const SPARE_PROBES: usize = 2;
/// Each round starts from a fresh gradient, and shrinks it by `√ε` at most.
const MOST_ROUNDS: usize = 5;
/// Steps before their rate is believed, and the share of the forecast that is: convergence speeds up.
const LEAST_STEPS: usize = 6;
const FORECAST_SHARE: f64 = 0.8;
/// A further probe adds about this share to the cost of a pass.
const PROBE_SHARE: f64 = 0.25;
/// Halvings of the logarithm's range in the search for a Ritz value.
const BISECTIONS: usize = 14;

pub(super) struct Found<T> {
    /// Orthonormal, for columns of unit length.
    pub(super) null_basis: Array2<T>,
    /// The extreme eigenvalues of the preconditioned normal matrix, outside its null space.
    pub(super) least: f64,
    pub(super) largest: f64,
}

pub(super) struct Probing<'a, 'b, T: Scalar> {
    options: &'a LeastSquares<T>,
    design: &'a Design<'b, T>,
    inverse: &'a dyn Operator<Elem = T>,
    units: &'a [f64],
    allowed: Steps,
    /// In passes with one vector.
    spent: Cell<f64>,
    /// Of the Ritz values so far.
    least: f64,
    largest: f64,
}

impl<'a, 'b, T: Scalar> Probing<'a, 'b, T> {
    pub(super) fn new(
        options: &'a LeastSquares<T>,
        design: &'a Design<'b, T>,
        inverse: &'a dyn Operator<Elem = T>,
        units: &'a [f64],
        allowed: Steps,
    ) -> Self {
        Self {
            options,
            design,
            inverse,
            units,
            allowed,
            spent: Cell::new(0.0),
            least: f64::INFINITY,
            largest: 0.0,
        }
    }

    /// `None` if it takes too many steps, or a probe ends neither at zero nor in the null space.
    pub(super) fn run(mut self) -> Result<Option<Found<T>>> {
        let mut rng = self.options.seed.child("null vector").rng();
        let units = as_column::<T>(self.units.iter().copied());
        let mut left = Array2::zeros((self.units.len(), 0));
        let bytes = VECTORS_PER_PROBE * self.units.len() * size_of::<T>();
        let most = MOST_PROBES.min(self.options.memory.unwrap_or(DEFAULT_MEMORY) / bytes);
        let (mut width, mut drawn, mut cost_of_one) = (1, 0, 0.0);
        loop {
            let probes = Array2::from_shape_fn((self.units.len(), width), |(row, _)| {
                match self.units[row] > 0.0 {
                    true => rng.gaussian::<T>() * T::from_f64(self.units[row].recip()),
                    false => T::zero(),
                }
            });
            let Some(null_vectors) = self.null_parts(probes)? else {
                return Ok(None);
            };
            left = concatenate![Axis(1), left, null_vectors * &units];
            let null_basis = match left.ncols() {
                0 => left.clone(),
                _ => span(&left)?,
            };
            if left.ncols() == 0 || null_basis.ncols() + SPARE_PROBES <= left.ncols() {
                return Ok((self.least <= self.largest).then_some(Found {
                    null_basis,
                    least: self.least,
                    largest: self.largest,
                }));
            }
            if drawn == 0 {
                cost_of_one = self.spent.get();
            }
            drawn += width;
            // The square of what is left of a probe is the null space's dimension, on average.
            let nullity = norm(&left).powi(2) / drawn as f64;
            let wanted = (PROBES_PER_NULL_VECTOR * nullity) as usize + SPARE_PROBES;
            width = wanted.saturating_sub(drawn).max(LEAST_BLOCK);
            let forecast = self.spent.get() + cost_of_one * pass_cost(width);
            if drawn + width > most || forecast > self.allowed.probing as f64 {
                return Ok(None);
            }
        }
    }

    /// What is left of those probes that do not vanish.
    fn null_parts(&mut self, mut probes: Array2<T>) -> Result<Option<Array2<T>>> {
        let mut before = f64::INFINITY;
        for _ in 0..MOST_ROUNDS {
            let points = self.design.measure_images(&probes)?;
            let level = null_level::<T>(self.largest.sqrt(), self.units.len());
            let share = |point: &Point<T>| point.stacked_norm / self.length(point.solution.view());
            let worst = points.iter().map(share).fold(0.0, f64::max);
            if worst <= level {
                // A ridge leaves no null space, so this one is too weak to be seen.
                return Ok(Some(probes).filter(|_| self.options.ridge == 0.0));
            }
            let Some(moves) = self.descend(&points, level)?.filter(|_| worst < before) else {
                return Ok(None);
            };
            probes += &moves;
            let lasts = |&probe: &usize| self.length(probes.column(probe)) > VANISHED;
            let lasting: Vec<usize> = (0..probes.ncols()).filter(lasts).collect();
            (probes, before) = (probes.select(Axis(1), &lasting), worst);
            if lasting.is_empty() {
                return Ok(Some(probes));
            }
        }
        Ok(None)
    }

    /// One round of conjugate gradients, toward `‖Ax‖ ≤ level·‖x‖`.
    fn descend(&mut self, points: &[Point<T>], level: f64) -> Result<Option<Array2<T>>> {
        let gradients: Vec<_> = points.iter().map(|point| point.gradient.view()).collect();
        let gradients = ndarray::stack(Axis(1), &gradients).expect("the lengths are equal");
        let gradients = self.inverse.adjoint_times(&gradients)?;
        let starts = column_norms(&gradients);
        let goal = |probe: usize, moved: ArrayView1<'_, T>| {
            let length = self.length((&points[probe].solution + &moved).view());
            let enough = level / 4.0 * length / points[probe].stacked_norm;
            match length <= VANISHED {
                true => f64::INFINITY,
                false => starts[probe] * enough.clamp(T::EPSILON.sqrt(), 0.125),
            }
        };
        let normal = |directions: Array2<T>| {
            let progress = Progress::new("iterating", self.spent.get() as usize);
            self.options.monitor.report(progress)?;
            self.spent
                .update(|spent| spent + pass_cost(directions.ncols()));
            Ok((self.design.normal_product(&directions)?, directions))
        };
        let solver = ConjugateGradients {
            normal: &normal,
            unknowns: self.units.len(),
            preconditioner: self.inverse,
            goal: &goal,
            guesses_last_step: false,
            limit: self.allowed.probing,
        };
        let (mut steps, mut shortest) = (Vec::new(), 1.0_f64);
        let found = solver.solve_while(&gradients, &mut |step| {
            if step.column == 0 {
                shortest = shortest.min(step.residual_share);
                steps.push(step);
            }
            self.is_worth_going_on(steps.len(), shortest)
        })?;
        if !steps.is_empty() {
            let (least, largest) = ritz_range(&steps);
            (self.least, self.largest) = (self.least.min(least), self.largest.max(largest));
        }
        Ok(found.converged.then_some(found.values))
    }

    /// Whether a solve at the rate of these steps would be quicker than a factorisation.
    fn is_worth_going_on(&self, steps: usize, residual_share: f64) -> bool {
        let accuracy = self.options.tolerance.unwrap_or(0.0).clamp(T::EPSILON, 0.1);
        let allowed = self.allowed.solving as f64 / FORECAST_SHARE;
        let is_quick = residual_share.ln() * allowed <= accuracy.ln() * steps as f64;
        (steps < LEAST_STEPS || is_quick) && self.spent.get() <= self.allowed.probing as f64
    }

    fn length(&self, x: ArrayView1<'_, T>) -> f64 {
        scaled_length(x, self.units)
    }
}

/// In passes with one probe.
fn pass_cost(probes: usize) -> f64 {
    1.0 + PROBE_SHARE * (probes - 1) as f64
}

/// An orthonormal basis for vectors that are accurate to far better than `√ε`.
fn span<T: Scalar>(vectors: &Array2<T>) -> Result<Array2<T>> {
    let (left, values, _) = svd(vectors)?;
    let least = T::EPSILON.sqrt() * values[0].as_f64();
    let rank = values.iter().filter(|value| value.as_f64() > least).count();
    Ok(left.slice(s![.., ..rank]).to_owned())
}

/// The least and the largest eigenvalue of the Lanczos matrix, by Sturm sequences. Its diagonal is
/// `1/αⱼ + βⱼ₋₁/αⱼ₋₁`, and `√βⱼ/αⱼ` stands beside that, for step lengths `α` and squared rates `β`.
fn ritz_range(steps: &[Step]) -> (f64, f64) {
    let count_below = |level: f64| {
        let (mut count, mut pivot, mut carried, mut beside) = (0, 1.0, 0.0, 0.0);
        for step in steps {
            pivot = step.length.recip() + carried - level - beside / pivot;
            count += usize::from(pivot < 0.0);
            carried = step.rate.powi(2) / step.length;
            beside = carried / step.length;
        }
        count
    };
    let trace: f64 = steps
        .iter()
        .map(|step| (1.0 + step.rate.powi(2)) / step.length)
        .sum();
    let eigenvalue = |number: usize| {
        let (mut low, mut high) = (trace * f64::EPSILON.powi(2), trace);
        for _ in 0..BISECTIONS {
            let middle = low.sqrt() * high.sqrt();
            (low, high) = if count_below(middle) < number {
                (middle, high)
            } else {
                (low, middle)
            };
        }
        low
    };
    (eigenvalue(1), eigenvalue(steps.len()))
}
