//! ℓp regression on the whole problem, by Newton's method on a smoothed loss.
//!
//! Each step is a weighted least-squares solve, whose residual `y` has `A*y = 0`. By Hölder's
//! inequality `Re(y*r)/‖y‖_q` is then a lower bound on the optimum, which certifies the answer.

use ndarray::{Array1, Array2, ArrayView1, Axis, Ix2, Zip};
use sketch_core::{Error, Operator, Products, Progress, Real, Result, Scalar};
use sketch_dense::norm;

use super::loss::{Loss, real_inner};
use super::{local_norm, long_norm};
use crate::conjugate_gradients::ConjugateGradients;
use crate::design::Design;
use crate::factored::Factored;
use crate::fit::Summary;
use crate::plan::Plan;
use crate::refinement::{MOST_STEPS, Refinement};
use crate::targets::{Targets, divided};
use crate::{Fit, LeastSquares, Method, prepared};

const MOST_NEWTON_STEPS: usize = 500;
/// Steps in a row that may fail to narrow the gap.
const PATIENCE: usize = 30;

pub(crate) fn solve_whole<T: Scalar>(
    options: &LeastSquares<T>,
    design: &Design<'_, T>,
    targets: &Targets<'_, T>,
) -> Result<Fit<T, Ix2>> {
    let tolerance = options.tolerance.unwrap_or(T::EPSILON.sqrt());
    let inner = LeastSquares {
        tolerance: None,
        max_iterations: None,
        ..options.clone()
    };
    let (rows, unknowns) = design.total_dimensions();
    let report = |fit: Summary| Summary {
        norm: options.norm,
        backward_error: f64::NAN,
        tolerance,
        iterations: 0,
        ..fit
    };
    if rows < unknowns {
        let Fit { solution, summary } = prepared::solve_once(&inner, design, targets)?;
        if summary.rank == Some(rows) {
            // Every row is fitted exactly, which is best in any norm.
            let residuals = &targets.view() - &design.times(&solution)?;
            let norms = residuals
                .columns()
                .into_iter()
                .map(|residual| long_norm(design.share(), &residual, options.norm));
            let summary = Summary {
                residual_norms: norms.collect::<Result<_>>()?,
                excess_residual: Some(0.0),
                ..report(summary)
            };
            return Ok(Fit::new(solution, summary));
        }
    }

    let plan = Plan::new(&inner, design, false)?;
    if plan.method == Method::Iterative {
        return Err(Error::unsupported(format!(
            "a norm other than 2 needs a {unknowns} × {unknowns} factor, which the iterative method does not make"
        )));
    }
    let factored = Factored::new(&inner, design, plan, Some(targets.view()))?;
    let (guess, preconditioner) = (
        factored.first_guess(design, targets.view())?,
        &factored.preconditioner,
    );
    let Fit {
        mut solution,
        summary,
    } = Refinement::new(&inner, design, preconditioner, guess.ncols()).run(
        guess,
        targets.view(),
        factored.summary(),
    )?;
    let (rank, column_norms) = (
        preconditioner.rank(),
        preconditioner.matrix_column_norms().to_vec(),
    );
    drop(factored);

    let newton = Newton {
        options,
        design,
        plan,
        rank,
        column_norms,
        tolerance,
    };
    let mut summary = Summary {
        converged: true,
        ..report(summary)
    };
    for (column, mut x) in solution.columns_mut().into_iter().enumerate() {
        let outcome = newton.minimise(x.to_owned(), targets.view().column(column))?;
        x.assign(&outcome.solution);
        summary.residual_norms[column] = outcome.residual_norm;
        summary.iterations = summary.iterations.max(outcome.steps);
        summary.excess_residual = Some(summary.excess_residual.unwrap_or(0.0).max(outcome.excess));
        summary.converged &= outcome.excess <= tolerance;
    }
    Ok(Fit::new(solution, summary))
}

struct Newton<'a, 'b, T: Scalar> {
    options: &'a LeastSquares<T>,
    design: &'a Design<'b, T>,
    plan: Plan,
    rank: usize,
    column_norms: Vec<f64>,
    tolerance: f64,
}

struct Outcome<T> {
    solution: Array1<T>,
    residual_norm: f64,
    excess: f64,
    steps: usize,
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
    fn minimise(&self, mut solution: Array1<T>, b: ArrayView1<'_, T>) -> Result<Outcome<T>> {
        let (share, p) = (self.design.share(), self.options.norm);
        let mut residual = &b - &self.design.times(&solution)?;
        let parts = solution
            .iter()
            .zip(&self.column_norms)
            .map(|(entry, norm)| entry.modulus().as_f64() * norm);
        let reach = local_norm(parts, 2.0);
        if share.norm(&residual)? <= 16.0 * T::EPSILON * (reach + share.norm(&b)?) {
            return Ok(Outcome {
                solution,
                residual_norm: long_norm(share, &residual, p)?,
                excess: 0.0,
                steps: 0,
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
            steps: 0,
        };
        let (mut bound, mut last_gain) = (0.0_f64, 0);
        while best.excess > self.tolerance
            && best.steps < self.options.max_iterations.unwrap_or(MOST_NEWTON_STEPS)
            && best.steps < last_gain + PATIENCE
        {
            self.options
                .monitor
                .report(Progress::new("reweighting", best.steps).with_error(best.excess))?;
            if p > 2.0 {
                loss.unit = long_norm(share, &residual, f64::INFINITY)?;
            }
            let step = self.step(loss, &residual, &dual)?;
            if step.is_feasible {
                bound = bound.max(
                    real_inner(share, &step.dual, &residual)?
                        / long_norm(share, &step.dual, p / (p - 1.0))?,
                );
            }
            let length = loss.line_search(share, &residual, &step.change, step.descent)?;
            solution.scaled_add(T::from_f64(length * unit), &step.direction);
            residual.scaled_add(T::from_f64(-length), &step.change);

            let residual_norm = long_norm(share, &residual, p)?;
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
        let residual_norm = long_norm(share, &(&b - &self.design.times(&best.solution)?), p)?;
        Ok(Outcome {
            residual_norm,
            ..best
        })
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

    /// Solves `A*HA·direction = A*·slopes`, where `H` holds the curvatures.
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
        let preconditioner =
            Factored::new(self.options, &weighted, self.plan, None)?.preconditioner;

        let slopes = residual.mapv(|residual| loss.slope(residual));
        let start = preconditioner.adjoint_times(&self.design.adjoint_times(&slopes)?)?;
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
            preconditioner: &preconditioner,
            goal: &|_, _: ArrayView1<'_, T>| goal,
            guesses_last_step: false,
            limit: MOST_STEPS,
        };
        let solved = solver.solve(&start.insert_axis(Axis(1)))?;
        let direction = solved.values.remove_axis(Axis(1));
        let change = self.design.times(&direction)?;
        Ok(Step {
            dual: &slopes - &bend(change.view()),
            is_feasible: solved.converged && preconditioner.rank() >= self.rank,
            descent: real_inner(share, &slopes, &change)?,
            direction,
            change,
        })
    }
}
