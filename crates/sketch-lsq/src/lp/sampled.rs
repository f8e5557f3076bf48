//! Sketch-and-solve in the ℓp norm, on a sample of the rows.

use std::sync::Arc;

use ndarray::{Array2, Axis, Ix2, concatenate};
use sketch_core::{
    Distribution, Error, Operator, Products, Result, RowSampling, Scalar, Seed, require,
};

use super::{lewis, long_norm, solve_whole};
use crate::design::Design;
use crate::fit::Summary;
use crate::sketch_solve::{Small, instead, size_for, tolerance};
use crate::targets::Targets;
use crate::{Fit, LeastSquares, Method, Sampling};

pub(crate) fn solve_sampled<T: Scalar>(
    options: &LeastSquares<T>,
    design: &Design<'_, T>,
    targets: &Targets<'_, T>,
) -> Result<Fit<T, Ix2>> {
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
        None => sampling(options, design, options.sampling)?,
    };
    let size = options.size.unwrap_or(size.min(family.largest_size(rows)));
    let sample = Sample {
        options,
        design,
        targets,
        family,
        size,
    };
    let Fit { solution, summary } = sample.solve(options.seed)?;
    let other = sample.solve(options.seed.child("second sample"))?;

    let (residual_norms, excess) =
        compare(options.norm, design, targets, &solution, &other.solution)?;
    let excess = if summary.converged {
        excess
    } else {
        f64::INFINITY
    };
    let tolerance = tolerance(options);
    let converged = summary.converged && excess <= tolerance;
    let summary = Summary {
        method: Method::SketchAndSolve,
        residual_norms,
        excess_residual: Some(excess),
        tolerance,
        converged,
        ..summary
    };
    Ok(Fit::new(solution, summary))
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

struct Sample<'a, 'b, 'c, T: Scalar> {
    options: &'a LeastSquares<T>,
    design: &'a Design<'b, T>,
    targets: &'a Targets<'c, T>,
    family: Arc<dyn Distribution<T>>,
    size: usize,
}

impl<T: Scalar> Sample<'_, '_, '_, T> {
    /// A sample that lost rank is doubled, and then replaced by one with Lewis weights.
    fn solve(&self, seed: Seed) -> Result<Fit<T, Ix2>> {
        let (rows, unknowns) = self.design.total_dimensions();
        let doubled = self.size.saturating_mul(2);
        let draw = |attempt| match attempt {
            0 => self.family.draw(self.size, rows, seed),
            1 => self.family.draw(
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
        let is_solved = fit.excess_residual().is_some_and(|excess| excess <= 1e-3);
        fit.summary.converged = is_solved && !small.lost_rank;
        (fit.summary.size, fit.summary.redraws) = (Some(small.matrix.nrows()), small.redraws);
        Ok(fit)
    }
}

/// The residual norms of `solution`, and the worst estimate of their excess. Near the optimum the
/// loss is about quadratic, so the mean of two independent answers has half of their excess.
fn compare<T: Scalar>(
    p: f64,
    design: &Design<'_, T>,
    targets: &Targets<'_, T>,
    solution: &Array2<T>,
    other: &Array2<T>,
) -> Result<(Vec<f64>, f64)> {
    let images = design.times(&concatenate![Axis(1), *solution, *other])?;
    let (mut norms, mut excess) = (Vec::new(), 0.0_f64);
    for (column, b) in targets.view().columns().into_iter().enumerate() {
        let (first, second) = (
            &b - &images.column(column),
            &b - &images.column(solution.ncols() + column),
        );
        let length = |residual| long_norm(design.share(), residual, p);
        let (sum, ours, theirs) = (&first + &second, length(&first)?, length(&second)?);
        let (middle, mean) = (length(&sum)? / 2.0, (ours + theirs) / 2.0);
        let optimum = (2.0 * middle - mean).min(ours).min(theirs).max(0.0);
        if ours > 64.0 * T::EPSILON * long_norm(design.share(), &b, p)? {
            excess = excess.max(ours / optimum - 1.0);
        }
        norms.push(ours);
    }
    Ok((norms, excess))
}
