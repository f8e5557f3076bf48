//! The randomized SVD: find a basis `Q` of the range, and factor `Q*·A`.

use ndarray::{Array1, Array2, Zip, s};
use sketch_core::{Real, Result, Scalar, orthonormalize};
use sketch_dense::{column_norms, inner, to_adjoint};

use super::pilot::Pilot;
use super::refinement::squared_errors;
use super::{Goal, Method, Outcome, Svd, is_down_to_rounding, smallest_rank};
use crate::engine::accuracy::{
    LOOSEST_TOLERANCE, Rounding, error_of_root, largest_relative_error, zero_level,
};
use crate::engine::angles::RitzBlock;
use crate::engine::blocks::{deflated, factor_whole, gaussian_block, joined};
use crate::engine::problem::Problem;
use crate::engine::residual::{Residual, norm_of, ratio};
use crate::range_finder::find_range;
use crate::{Filter, LowRank};

const DEFAULT_OVERSAMPLE: usize = 10;
const PILOT_SIZE: usize = 32;
/// Random vectors that look for a large value that the sketch has left out altogether.
const PROBES: usize = 4;

pub(super) fn solve<T: Scalar>(problem: &Problem<'_, T>, options: &Svd<T>) -> Result<Outcome<T>> {
    let (factors, residual, rank, check) = match options.goal {
        Goal::Rank(rank) => {
            let (factors, check) = with_rank(problem, options, rank)?;
            let residual = residual_of(problem, &factors)?;
            (factors, residual, rank, check)
        }
        Goal::MaxError(error) => {
            let (factors, residual, rank) = within_error(problem, options, error)?;
            let check = check(problem, &factors, rank)?;
            (factors, residual, rank, check)
        }
    };
    let values = factors.wide_values();
    Ok(Outcome {
        factors: factors.truncate(rank)?,
        scale: problem.scale,
        norm: problem.whole_norm(residual.norm, norm_of(&values)),
        residual: residual.norm.hypot(norm_of(&values[rank..])),
        value_error: check.value_error,
        block: check.block,
        method: Method::Subspace,
        keeps_rows: false,
    })
}

fn with_rank<T: Scalar>(
    problem: &Problem<'_, T>,
    options: &Svd<T>,
    rank: usize,
) -> Result<(LowRank<T>, Check<T>)> {
    let size = rank.saturating_add(options.oversample.unwrap_or(DEFAULT_OVERSAMPLE));
    let size = size.min(problem.largest_rank());
    if let Some(filter) = &options.filter {
        let factors = factor_in(problem, find_range(problem, size, filter)?)?;
        let check = check(problem, &factors, rank)?;
        return Ok((factors, check));
    }
    let (mut block, mut last_residual) = (problem.starting_block(size)?, f64::INFINITY);
    loop {
        let image = problem.times(&factor_whole(block)?.0)?;
        let factors = factor_in(problem, orthonormalize(image, problem.share())?.0)?;
        let check = check(problem, &factors, rank)?;
        let (values, order) = (&factors.wide_values()[..rank], problem.columns());
        let rounding = largest_relative_error::<T>(values, vec![0.0; rank], order);
        let is_accurate =
            check.value_error <= options.tolerance.min(LOOSEST_TOLERANCE).max(4.0 * rounding);
        // Rounding can hold a residual above its typical size, but not while it still shrinks.
        let residual = (0..rank)
            .map(|index| check.block.residual(index))
            .fold(0.0, f64::max);
        let has_stalled =
            residual <= zero_level::<T>(values[0], order) && residual >= last_residual;
        let has_vectors = has_stalled || check.block.is_settled(rank, options.vector_tolerance);
        last_residual = residual;
        if (is_accurate && has_vectors) || problem.passes() >= options.max_passes {
            return Ok((factors, check));
        }
        block = check.next_block;
    }
}

/// A pilot run estimates the spectrum, and a planner chooses the next. A run that falls short
/// becomes the next pilot.
fn within_error<T: Scalar>(
    problem: &Problem<'_, T>,
    options: &Svd<T>,
    max_error: f64,
) -> Result<(LowRank<T>, Residual, usize)> {
    let limit = problem.largest_rank();
    let (mut size, mut power) = (PILOT_SIZE.min(limit), 1);
    loop {
        let filter = options.filter.clone().unwrap_or(Filter::power(power));
        let factors = factor_in(problem, find_range(problem, size, &filter)?)?;
        let (residual, values) = (residual_of(problem, &factors)?, factors.wide_values());
        let allowed = max_error * problem.whole_norm(residual.norm, norm_of(&values));
        let enough = smallest_rank(&values, residual, allowed);
        let is_stuck = size == limit || is_down_to_rounding::<T>(&values, residual);
        if enough.is_some() || is_stuck || problem.passes() >= options.max_passes {
            return Ok((factors, residual, enough.unwrap_or(size)));
        }
        let pilot = Pilot {
            values: &values,
            residual: residual.norm,
            count: limit,
        };
        let planned;
        (planned, power) = pilot.plan(allowed)?;
        let spare = options.oversample.unwrap_or(DEFAULT_OVERSAMPLE);
        size = planned
            .saturating_add(spare)
            .max(size + size / 2)
            .min(limit);
    }
}

/// The SVD of `Q·Q*·A`.
fn factor_in<T: Scalar>(problem: &Problem<'_, T>, q: Array2<T>) -> Result<LowRank<T>> {
    let (right, r) = factor_whole(problem.adjoint_times(&q)?)?;
    Ok(LowRank::from_core(&to_adjoint(&r), &right)?.lifted_by(q))
}

fn residual_of<T: Scalar>(problem: &Problem<'_, T>, factors: &LowRank<T>) -> Result<Residual> {
    problem.residual_of_projection(factors, norm_of(&factors.wide_values()))
}

struct Check<T> {
    value_error: f64,
    block: RitzBlock,
    /// `A*·A·V`, which is one more power step.
    next_block: Array2<T>,
}

/// Estimates the error of the first `rank` values and vectors, from one product with `A*·A`.
fn check<T: Scalar>(
    problem: &Problem<'_, T>,
    factors: &LowRank<T>,
    rank: usize,
) -> Result<Check<T>> {
    let (v, values) = (to_adjoint(factors.vh()), factors.wide_values());
    let (order, size) = v.dim();
    let probes = deflated(
        &v,
        gaussian_block(order, PROBES, &mut problem.rng("scouts"))?,
    );
    let tested = joined(&v, &probes);
    let (mut misfit, images) = problem.times_and_back(&tested)?;
    // `A*·u = σ·v` holds by construction.
    let weights: Array1<T> = values.iter().map(|&value| T::from_f64(value)).collect();
    Zip::from(misfit.slice_mut(s![.., ..size]))
        .and(factors.u())
        .and_broadcast(&weights)
        .for_each(|entry, &u, &value| *entry -= u * value);
    let mut residuals = problem.share().column_norms(&misfit)?;
    residuals.truncate(size);
    drop(misfit);
    let outside = deflated(&v, images.clone());
    let energy = |column| {
        let energy = inner(&tested.column(column), &images.column(column));
        energy.real_part().as_f64()
    };

    // ‖Mx‖²/x*Mx is at most the largest eigenvalue of M, here of A*·A outside V.
    let lengths = column_norms(&outside);
    let probed = (size..size + PROBES).filter(|&probe| size < order && energy(probe) > 0.0);
    let left_out = probed.map(|probe| ratio(lengths[probe].powi(2), energy(probe)));
    let left_out = left_out.fold(0.0, f64::max);

    let rounding = Rounding::of::<T>(values[0], order);
    let remaining = squared_errors(&values, &outside.slice(s![.., ..size]), rank, rounding);
    let errors = remaining.iter().enumerate().map(|(index, remaining)| {
        let shortfall = (energy(index) + remaining).max(left_out) - values[index].powi(2);
        error_of_root(values[index], shortfall.max(0.0))
    });
    let errors: Vec<f64> = errors.collect();
    let block =
        RitzBlock::new(&values, residuals, problem.largest_rank(), rounding).with_errors(&errors);
    let mut value_error = largest_relative_error::<T>(&values[..rank], errors, order);
    if values[rank - 1].powi(2) < T::EPSILON * left_out && left_out > T::EPSILON * values[0].powi(2)
    {
        // The sketch lost rank: what it takes for zero is not.
        value_error = value_error.max(1.0);
    }
    problem.note_error(value_error);
    Ok(Check {
        value_error,
        block,
        next_block: images.slice(s![.., ..size]).to_owned(),
    })
}
