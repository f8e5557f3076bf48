//! Sketch-and-solve in the ℓp norm, on a sample of the rows.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate};
use sketch_balance::Preconditioner;
use sketch_core::{
    Distribution, Error, Operator, Products, Result, RowSampling, Scalar, Seed, checked_draw,
    require,
};

use super::loss::{Loss, real_inner};
use super::{Rounding, lewis, long_norm, solve_whole};
use crate::check::{Candidate, EXACT_FIT, Evidence};
use crate::design::Design;
use crate::factor::Factor;
use crate::fit::Summary;
use crate::sketch_solve::{Small, instead, measures, size_for, tolerance};
use crate::targets::divided;
use crate::{LeastSquares, Method, Sampling};

/// The excess at which a sample's own problem counts as solved.
const SOLVED: f64 = 1e-3;
/// Steps of descent on the whole problem, which show what the rows outside the samples would gain.
const DESCENT_STEPS: usize = 3;
/// The loss of those steps is smoothed at this share of the mean residual, below p = 2.
const DESCENT_SMOOTHING: f64 = 0.1;

pub(crate) fn solve_sampled<T: Scalar>(
    options: &LeastSquares<T>,
    design: &Design<'_, T>,
    targets: ArrayView2<'_, T>,
) -> Result<Candidate<T>> {
    let (rows, unknowns) = design.total_dimensions();
    // A sample tells less than a sketch of the same size, and less still as p grows.
    let size = options
        .size
        .unwrap_or((size_for(options, unknowns) as f64 * options.norm.max(2.0)) as usize);
    if let Some(whole) = instead(options, size, rows) {
        return solve_whole(&whole, design, targets);
    }
    let least = rows.min(unknowns);
    require::that(
        size >= least,
        "size",
        size,
        format_args!("at least {least}"),
    )?;
    let family = match &options.sketch {
        Some(family) => family.clone(),
        None => sampling(options, design, options.sampling.unwrap_or_default())?,
    };
    let size = options.size.unwrap_or(size.min(family.largest_size(rows)));
    let sample = Sample {
        options,
        design,
        targets: targets.view(),
        family,
        size,
    };
    let (mut candidate, factor) = sample.solve(options.seed)?;
    let (other, _) = sample.solve(options.seed.child("second sample"))?;
    let (residual_norms, excess) =
        sample.compare(&candidate.solution, &other.solution, &factor.preconditioner)?;
    candidate.summary.residual_norms = residual_norms;
    candidate.summary.excess_residual = Some(if candidate.is_spoilt {
        f64::INFINITY
    } else {
        excess
    });
    Ok(candidate)
}

fn sampling<T: Scalar>(
    options: &LeastSquares<T>,
    design: &Design<'_, T>,
    sampling: Sampling,
) -> Result<Arc<dyn Distribution<T>>> {
    let family = match sampling {
        Sampling::Uniform => RowSampling::uniform().with_replacement(),
        Sampling::Lewis if design.share().is_distributed() => {
            return Err(Error::unsupported(
                "sampling by Lewis weights needs all rows in one process; sample uniformly, or solve the whole problem",
            ));
        }
        Sampling::Lewis => {
            // A uniform part keeps rows with a large residual and a small weight from counting for too much.
            let weights = lewis::weights_of(options, design)?;
            let floor = (0.25 * weights.sum() / weights.len() as f64).max(f64::MIN_POSITIVE);
            RowSampling::weighted(weights + floor)
        }
    };
    Ok(Arc::new(family.norm(options.norm)))
}

struct Sample<'a, 'b, T: Scalar> {
    options: &'a LeastSquares<T>,
    design: &'a Design<'b, T>,
    targets: ArrayView2<'a, T>,
    family: Arc<dyn Distribution<T>>,
    size: usize,
}

impl<T: Scalar> Sample<'_, '_, T> {
    /// A sample that lost rank is doubled, and then replaced by one with Lewis weights.
    fn solve(&self, seed: Seed) -> Result<(Candidate<T>, Factor<T>)> {
        let (rows, unknowns) = self.design.total_dimensions();
        let doubled = self.size.saturating_mul(2);
        let draw = |attempt| match attempt {
            0 => checked_draw(&*self.family, self.size, rows, seed),
            1 => checked_draw(
                &*self.family,
                doubled.min(self.family.largest_size(rows)),
                rows,
                seed.nth(1),
            ),
            _ => sampling(self.options, self.design, Sampling::Lewis)?.draw(
                doubled.max(32 * unknowns),
                rows,
                seed.nth(2),
            ),
        };
        let small = Small::draw(self.options, self.design, self.targets, &draw)?;
        let inner = LeastSquares {
            cutoff: self.options.cutoff,
            max_iterations: self.options.max_iterations,
            monitor: self.options.monitor.clone(),
            ..LeastSquares::new()
        };
        let mut fit = inner
            .norm(self.options.norm)
            .solve(&small.matrix, &small.targets)?;
        let is_solved = fit.excess_residual().is_some_and(|excess| excess <= SOLVED);
        let exact = vec![0.0; self.targets.ncols()];
        let summary = Summary {
            method: Method::SketchAndSolve,
            tolerance: tolerance(self.options),
            is_shortest: small.factor.shorten(&mut fit.solution, &exact),
            condition: small
                .factor
                .in_user_units(&self.design.shifts().to_vec())?
                .condition(),
            size: Some(small.matrix.nrows()),
            redraws: small.redraws,
            gap_units: Vec::new(),
            ..fit.summary
        };
        let candidate = Candidate {
            solution: fit.solution,
            summary,
            evidence: Evidence::Unmeasured,
            column_norms: small.factor.column_norms(),
            preconditioner: None,
            is_spoilt: !is_solved || small.lost_rank,
        };
        Ok((candidate, small.factor))
    }

    /// The residual norms of `solution`, and the worst estimate of their excess. Near the optimum the
    /// loss is about quadratic, so the mean of two independent answers has half of their excess.
    fn compare(
        &self,
        solution: &Array2<T>,
        other: &Array2<T>,
        preconditioner: &Preconditioner<T>,
    ) -> Result<(Vec<f64>, f64)> {
        let (share, p) = (self.design.share(), self.options.norm);
        let images = self
            .design
            .times(&concatenate![Axis(1), *solution, *other])?;
        let (mut norms, mut excess) = (Vec::new(), 0.0_f64);
        for (column, b) in self.targets.columns().into_iter().enumerate() {
            let (first, second) = (
                &b - &images.column(column),
                &b - &images.column(solution.ncols() + column),
            );
            let length = |residual| long_norm(share, residual, p);
            let (sum, ours, theirs) = (&first + &second, length(&first)?, length(&second)?);
            let (middle, mean) = (length(&sum)? / 2.0, (ours + theirs) / 2.0);
            let mut optimum = (2.0 * middle - mean).min(ours).min(theirs).max(0.0);
            let is_exact = ours <= 4.0 * EXACT_FIT * T::EPSILON * long_norm(share, &b, p)? && {
                let rounding = Rounding::at(self.design, &solution.column(column), &b)?;
                rounding.beyond(&first, 4.0 * EXACT_FIT, p)? == 0.0
            };
            if !is_exact {
                if measures(self.options, self.design) {
                    optimum = optimum.min(self.descend(&first, preconditioner)?);
                }
                excess = excess.max(ours / optimum - 1.0);
            }
            norms.push(ours);
        }
        Ok((norms, excess))
    }

    /// A residual norm that preconditioned steepest descent reaches from this residual. Both samples
    /// may miss the one large residual that decides the fit, but the gradient sees every row.
    fn descend(&self, residual: &Array1<T>, preconditioner: &Preconditioner<T>) -> Result<f64> {
        let (share, p) = (self.design.share(), self.options.norm);
        let (unit, smoothing) = match p < 2.0 {
            true => (
                long_norm(share, residual, 1.0)? / share.total_rows() as f64,
                DESCENT_SMOOTHING,
            ),
            false => (long_norm(share, residual, f64::INFINITY)?, 0.0),
        };
        let (loss, mut least) = (
            Loss {
                p,
                smoothing,
                unit: 1.0,
            },
            f64::INFINITY,
        );
        let mut residual = residual.mapv(|entry| divided(entry, unit));
        for _ in 0..DESCENT_STEPS {
            let derivatives = residual.mapv(|entry| loss.derivative(entry));
            let gradient =
                preconditioner.adjoint_times(&self.design.adjoint_times(&derivatives)?)?;
            let change = self.design.times(&preconditioner.times(&gradient)?)?;
            let step = loss.line_search(
                share,
                &residual,
                &change,
                real_inner(share, &derivatives, &change)?,
            )?;
            residual.scaled_add(T::from_f64(-step), &change);
            least = least.min(long_norm(share, &residual, p)? * unit);
        }
        Ok(least)
    }
}
