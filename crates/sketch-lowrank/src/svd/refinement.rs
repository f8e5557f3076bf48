//! Accuracy for values so small that squaring has lost them.
//!
//! This is LOBPCG (Knyazev, "Toward the optimal preconditioned eigensolver") with its
//! Rayleigh–Ritz step done on a QR factor of `A·basis`, which squares nothing. The rounding in
//! `A*·A·v` lies along the large singular vectors, and is projected out with them. So it is as
//! accurate as a two-sided method, and still stores no long vector.

use ndarray::{Array2, ArrayRef2, s};
use sketch_core::{Result, Scalar};
use sketch_dense::{column_norms, product, to_adjoint};

use super::search::RightVectors;
use crate::engine::accuracy::{error_of_root, largest_relative_error, ritz_error, zero_level};
use crate::engine::blocks::{deflated, extension, factor_whole, gaussian_block, joined};
use crate::engine::problem::Problem;
use crate::engine::residual::ratio;
use crate::factors::widened;

/// Steps without a better estimate after which rounding is taken to have stopped progress.
const PATIENCE: usize = 20;

/// Improves orthonormal approximations of the leading right singular vectors.
pub(super) fn refine<T: Scalar>(
    problem: &Problem<'_, T>,
    start: Array2<T>,
    tolerance: f64,
    max_passes: usize,
) -> Result<RightVectors<T>> {
    let (order, rank) = start.dim();
    let mut rng = problem.rng("refinement");
    let spare = gaussian_block(order, (rank / 4).max(8), &mut rng)?;
    let mut basis = joined(&start, &extension(&start, spare, &mut rng)?);
    let width = basis.ncols();
    let (mut best, mut previous, mut idle_steps) = (f64::INFINITY, f64::INFINITY, 0);
    for step in 0.. {
        let (_, values, vh) = sketch_dense::svd(&problem.triangular_factor(Some(&basis))?)?;
        let (values, coordinates) = (widened(&values), to_adjoint(&vh));
        let vectors = product(&basis, coordinates.slice(s![.., ..width]));
        let residuals = deflated(&vectors, problem.normal_times(&vectors)?);
        let squared_errors = squared_errors::<T>(&values[..width], &residuals, rank);
        let values = &values[..rank];
        let errors = values.iter().zip(&squared_errors);
        let errors: Vec<f64> = errors
            .map(|(&value, &error)| error_of_root(value, error))
            .collect();
        problem.note_error(largest_relative_error::<T>(values, errors.clone(), order));

        let (excess, overall_excess) = excesses::<T>(values, &squared_errors, tolerance, order);
        let is_near_the_best = overall_excess <= 1.0 || overall_excess > previous / 2.0;
        // The spare vectors are random at first, and show no true gap until they have had a step.
        let is_accurate = step > 0 && excess <= 1.0 && is_near_the_best;
        idle_steps = if excess < best { 0 } else { idle_steps + 1 };
        (best, previous) = (best.min(excess), overall_excess);
        if is_accurate || idle_steps >= PATIENCE || problem.passes() >= max_passes {
            return Ok(RightVectors {
                vectors: vectors.slice(s![.., ..rank]).to_owned(),
                images: None,
                values: values.to_vec(),
                errors,
                residual: None,
            });
        }
        let known = joined(&vectors, &product(&basis, &last_step(&coordinates, width)?));
        basis = joined(&known, &extension(&known, residuals, &mut rng)?);
    }
    unreachable!("the passes run out first")
}

/// The coordinates of what the previous vectors, which are the first `width` of the basis, add to
/// the span of the new ones.
fn last_step<T: Scalar>(coordinates: &Array2<T>, width: usize) -> Result<Array2<T>> {
    let rest = coordinates.slice(s![.., width..]);
    let (directions, _) = factor_whole(to_adjoint(&rest.slice(s![..width, ..])))?;
    Ok(product(rest, &directions))
}

/// The estimated error in the square of each of the first `rank` values of a block, from the part
/// of `A*·A·V` outside it.
pub(super) fn squared_errors<T: Scalar>(
    values: &[f64],
    residuals: &ArrayRef2<T>,
    rank: usize,
) -> Vec<f64> {
    let (order, width) = residuals.dim();
    let (floor, rounding) = (values[width - 1], zero_level::<T>(values[0], order));
    let estimate = |(value, residual): (&f64, f64)| {
        let residual = (residual - 0.5 * rounding * value).max(0.0);
        ritz_error(residual, value * value - floor * floor, order, width)
    };
    let wanted = values.iter().zip(column_norms(residuals)).take(rank);
    wanted.map(estimate).collect()
}

/// The largest error in a square, over what that square is allowed, and over what the smallest is
/// allowed. The second shows whether the approximation as a whole is near the best, however large
/// its first values are; rounding can keep it above 1.
fn excesses<T: Scalar>(values: &[f64], errors: &[f64], tolerance: f64, order: usize) -> (f64, f64) {
    let zero = zero_level::<T>(values[0], order);
    let allowed = |value: f64| match value > zero {
        true => value * (2.0 * tolerance * value).max(T::EPSILON * values[0]),
        false => zero * zero,
    };
    let pairs = values.iter().zip(errors);
    let each = pairs.map(|(&value, &error)| ratio(error, allowed(value)));
    let worst = errors.iter().copied().fold(0.0, f64::max);
    (
        each.fold(0.0, f64::max),
        ratio(worst, allowed(values[values.len() - 1])),
    )
}
