//! Newton's method on a smoothed ℓp loss.
//!
//! Each step is a weighted least-squares solve, whose residual `y` has `A*y = 0`. By Hölder's
//! inequality `Re(y*r)/‖y‖_q` is then a lower bound on the optimum, which certifies the answer.

use ndarray::{Array1, Array2, ArrayView1, Axis, Zip};
use sketch_core::{Operator, Products, Progress, Result, Scalar};
use sketch_dense::norm;

use super::long_norm;
use super::loss::{Loss, real_inner};
use super::rows::{LEAST_ROUNDING, Rounding};
use crate::LeastSquares;
use crate::check::EXACT_FIT;
use crate::conjugate_gradients::ConjugateGradients;
use crate::design::Design;
use crate::plan::Plan;
use crate::refinement::MOST_STEPS;
use crate::shortest::{allowance, scaled_length};
use crate::tall::Tall;
use crate::targets::divided;

const MOST_NEWTON_STEPS: usize = 500;
/// Steps in a row that may fail to narrow the gap.
const PATIENCE: usize = 30;

pub(super) struct Newton<'a, 'b, T: Scalar> {
    pub(super) options: &'a LeastSquares<T>,
    pub(super) design: &'a Design<'b, T>,
    pub(super) plan: Plan,
    pub(super) rank: usize,
    pub(super) column_norms: Vec<f64>,
    pub(super) tolerance: f64,
}

pub(super) struct Outcome<T> {
    pub(super) solution: Array1<T>,
    /// As the iteration believes it to be, and its excess over the dual bound.
    pub(super) residual_norm: f64,
    pub(super) excess: f64,
    /// The norm that the excess is a share of, which leaves out what was clipped.
    pub(super) gap_unit: f64,
    pub(super) steps: usize,
}

impl<T> Outcome<T> {
    pub(super) fn unsolved(solution: Array1<T>) -> Self {
        Self {
            solution,
            residual_norm: f64::INFINITY,
            excess: f64::INFINITY,
            gap_unit: f64::INFINITY,
            steps: 0,
        }
    }
}

struct Step<T> {
    /// The change in `x`, and in `A·x`.
    direction: Array1<T>,
    change: Array1<T>,
    dual: Array1<T>,
    /// Whether `A*·dual` is zero to working precision.
    is_feasible: bool,
    /// The rate at which the loss falls along the direction.
    descent: f64,
}

impl<T: Scalar> Newton<'_, '_, T> {
    pub(super) fn step_limit(&self) -> usize {
        self.options.max_iterations.unwrap_or(MOST_NEWTON_STEPS)
    }

    /// `steps` have been taken already, and count toward the limit.
    ///
    /// The iteration updates its residual, which drifts from the true one if the steps are long. Then it
    /// starts again from where it is, and any drift that is left joins the excess.
    pub(super) fn minimise(
        &self,
        start: Array1<T>,
        b: ArrayView1<'_, T>,
        steps: usize,
    ) -> Result<Outcome<T>> {
        let mut outcome = self.iterate(start, b, steps)?;
        let mut drift = self.drift(&outcome, b)?;
        if outcome.excess + drift > self.tolerance
            && drift > 0.0
            && outcome.steps < self.step_limit()
        {
            outcome = self.iterate(outcome.solution, b, outcome.steps)?;
            drift = self.drift(&outcome, b)?;
        }
        outcome.excess += drift;
        Ok(outcome)
    }

    /// The share by which the residual is above the one that the iteration believes in, beyond rounding.
    fn drift(&self, outcome: &Outcome<T>, b: ArrayView1<'_, T>) -> Result<f64> {
        let (x, p) = (&outcome.solution, self.options.norm);
        let residual = &b - &self.design.times(x)?;
        let measured = Rounding::at(self.design, x, &b)?.beyond(&residual, LEAST_ROUNDING, p)?;
        Ok((measured / outcome.residual_norm - 1.0).max(0.0))
    }

    fn iterate(
        &self,
        mut solution: Array1<T>,
        b: ArrayView1<'_, T>,
        steps: usize,
    ) -> Result<Outcome<T>> {
        let (share, p) = (self.design.share(), self.options.norm);
        let mut residual = &b - &self.design.times(&solution)?;
        if self.is_exact(&solution, b, &residual)? {
            let residual_norm = long_norm(share, &residual, p)?;
            return Ok(Outcome {
                solution,
                residual_norm,
                excess: 0.0,
                gap_unit: residual_norm,
                steps,
            });
        }
        let unit = long_norm(share, &residual, 1.0)? / share.total_rows() as f64;
        residual.mapv_inplace(|entry| divided(entry, unit));

        let mut loss = Loss {
            p: p.min(4.0),
            smoothing: if p < 2.0 { 0.3 } else { 0.0 },
            unit: 1.0,
        };
        let mut dual = Array1::zeros(residual.len());
        let mut best = Outcome {
            solution: solution.clone(),
            residual_norm: long_norm(share, &residual, p)?,
            excess: f64::INFINITY,
            gap_unit: f64::INFINITY,
            steps,
        };
        let (mut bound, mut last_gain, mut residual_norm) = (0.0_f64, steps, best.residual_norm);
        while best.excess > self.tolerance
            && best.steps < self.step_limit()
            && best.steps < last_gain + PATIENCE
        {
            self.options
                .monitor
                .report(Progress::new("reweighting", best.steps).with_error(best.excess))?;
            if p > 2.0 {
                loss.unit = long_norm(share, &residual, f64::INFINITY)?;
            }
            let step = self.step(loss, &residual, &dual)?;
            let dual_value = real_inner(share, &step.dual, &residual)?
                / long_norm(share, &step.dual, p / (p - 1.0))?;
            // Its error is a share of this residual, which may be far above the optimum.
            if step.is_feasible && 2.0 * dual_value >= residual_norm {
                bound = bound.max(dual_value);
            }
            let length = loss.line_search(share, &residual, &step.change, step.descent)?;
            solution.scaled_add(T::from_f64(length * unit), &step.direction);
            residual.scaled_add(T::from_f64(-length), &step.change);

            residual_norm = long_norm(share, &residual, p)?;
            if residual_norm < best.residual_norm {
                (best.solution, best.residual_norm) = (solution.clone(), residual_norm);
            }
            let excess = (best.residual_norm / bound - 1.0).max(0.0);
            best.steps += 1;
            if excess < 0.99 * best.excess {
                last_gain = best.steps;
            }
            best.excess = excess;
            loss = self.sharpen(loss, &residual, residual_norm, step.descent)?;
            dual = step.dual;
        }
        best.residual_norm *= unit;
        best.gap_unit = best.residual_norm;
        Ok(best)
    }

    /// Whether the residual is all rounding: as a whole, which costs no pass to see, and row by row.
    fn is_exact(&self, x: &Array1<T>, b: ArrayView1<'_, T>, residual: &Array1<T>) -> Result<bool> {
        let share = self.design.share();
        let target_norm = share.norm(&b)?;
        let rounding =
            EXACT_FIT * T::EPSILON * (scaled_length(x.view(), &self.column_norms) + target_norm);
        // The rounding of a huge `x` does not make its fit exact.
        if share.norm(residual)? > rounding.min(allowance(T::EPSILON, 0.0, target_norm)) {
            return Ok(false);
        }
        Ok(Rounding::at(self.design, x, &b)?.beyond(residual, EXACT_FIT, 1.0)? == 0.0)
    }

    /// Moves the loss toward the true one, once Newton's method has caught up with it.
    fn sharpen(
        &self,
        mut loss: Loss,
        residual: &Array1<T>,
        residual_norm: f64,
        descent: f64,
    ) -> Result<Loss> {
        if self.options.norm > 2.0 {
            loss.p = self.options.norm.min(1.5 * loss.p);
            return Ok(loss);
        }
        let gap = self.design.share().total(loss.smoothing_gap(residual))?;
        let matters = gap > 0.1 * self.tolerance * residual_norm.powf(loss.p);
        if matters && descent < gap {
            loss.smoothing = (loss.smoothing / 5.0).max(T::EPSILON);
        }
        Ok(loss)
    }

    /// Solves `A*HA·direction = A*·derivatives`, where `H` holds the curvatures.
    fn step(&self, loss: Loss, residual: &Array1<T>, dual: &Array1<T>) -> Result<Step<T>> {
        let share = self.design.share();
        let mut curvatures = Zip::from(residual)
            .and(dual)
            .map_collect(|&residual, &dual| loss.curvature(residual, dual));
        // A wider spread would hide directions that only the flattest rows carry.
        let floor = share.max(curvatures.fold(0.0, |most, &value| value.max(most)))?
            * T::EPSILON.powf(0.85);
        curvatures.mapv_inplace(|curvature| curvature.max(floor));
        let weighted = self
            .design
            .rescaled(curvatures.iter().map(|curvature| curvature.sqrt()));
        let preconditioner = Tall::factor(self.options, &weighted, self.plan, None)?
            .into_factor()
            .preconditioner;

        let derivatives = residual.mapv(|residual| loss.derivative(residual));
        let start = preconditioner.adjoint_times(&self.design.adjoint_times(&derivatives)?)?;
        let goal = norm(&start) * (0.1 * self.tolerance).clamp(T::EPSILON.powf(0.6), 1e-3);
        let bend = |change: ArrayView1<'_, T>| {
            Zip::from(&curvatures)
                .and(residual)
                .and(change)
                .map_collect(|&curvature, &residual, &change| {
                    loss.bend(curvature, residual, change)
                })
        };
        let normal = |direction: Array2<T>| {
            if !loss.is_uneven::<T>() {
                return Ok((weighted.normal_product(&direction)?, direction));
            }
            let bent = bend(self.design.times(&direction)?.column(0)).insert_axis(Axis(1));
            Ok((self.design.adjoint_times(&bent)?, direction))
        };
        let solver = ConjugateGradients {
            normal: &normal,
            unknowns: self.design.unknowns(),
            preconditioner: &*preconditioner,
            goal: &|_, _: ArrayView1<'_, T>| goal,
            guesses_last_step: false,
            limit: MOST_STEPS,
        };
        let solved = solver.solve(&start.insert_axis(Axis(1)))?;
        let direction = solved.values.remove_axis(Axis(1));
        let change = self.design.times(&direction)?;
        Ok(Step {
            dual: &derivatives - &bend(change.view()),
            is_feasible: solved.converged && preconditioner.rank() >= self.rank,
            descent: real_inner(share, &derivatives, &change)?,
            direction,
            change,
        })
    }
}
