//! The one check that follows every method: is each value clear of rounding, or truly zero? If not,
//! the values are computed again in higher precision, or the estimate says that they may be wrong.

use ndarray::{Array2, ArrayRef2, aview1, s};
use sketch_core::{Real, Result, Scalar};
use sketch_dense::{norm, to_adjoint};

use super::{Goal, Method, Outcome, Svd};
use crate::engine::accuracy::{largest_relative_error, zero_level};
use crate::engine::lanczos::DEFAULT_MAX_PASSES;
use crate::engine::problem::Problem;
use crate::engine::residual::norm_of;
use crate::precise::{Request, Table, leading_triplets};

/// The estimate of rounding is typical and not the worst, so it may use only this share of the
/// tolerance.
const ROUNDING_SHARE: f64 = 0.25;

/// What the values under the rounding of the largest are.
#[derive(Clone, Copy, PartialEq)]
enum Tail {
    /// Zeros, or there are none.
    Zero,
    /// They belong to columns that are far smaller than others.
    SmallColumns,
    /// They belong to such rows.
    SmallRows,
}

/// `outcome`, improved if need be, with an estimate that covers every value in it.
pub(super) fn checked<T: Scalar>(
    problem: &Problem<'_, T>,
    table: &Table<'_, T>,
    options: &Svd<T>,
    adjoint_mismatch: f64,
    mut outcome: Outcome<T>,
) -> Result<Outcome<T>> {
    let (values, order) = (outcome.factors.wide_values(), problem.largest_rank());
    let noise = centring_noise(problem, table, &outcome)? + adjoint_mismatch * outcome.norm;
    let rounding = largest_relative_error::<T>(&values, std::iter::repeat(noise), order);
    outcome.value_error = outcome.value_error.max(rounding);
    outcome.block = outcome.block.with_noise(noise);

    let zero = zero_level::<T>(values[0], order);
    let nonzero = values.partition_point(|&value| value > zero);
    let found = outcome.factors.u().slice(s![.., ..nonzero]);
    let tail = match nonzero < values.len() {
        true => tail_beyond(&found, problem, table, outcome.method)?,
        false => Tail::Zero,
    };

    // No precision of the work makes up for that of the result.
    let tolerance = options.tolerance.max(4.0 * T::EPSILON / ROUNDING_SHARE);
    let is_blurred = rounding > ROUNDING_SHARE * tolerance || outcome.value_error > tolerance;
    let vector_tolerance = reachable_vector_tolerance(problem, options);
    let has_vectors = outcome.block.meets(values.len(), vector_tolerance);
    if (is_blurred || !has_vectors || tail != Tail::Zero)
        && may_work_on(problem, options, outcome.method)
    {
        return in_higher_precision(problem, table, options, outcome, tail);
    }
    // The values that a maximum error needs cannot be dropped.
    let dropped = norm_of(&values[nonzero..]);
    if tail != Tail::Zero || (matches!(options.goal, Goal::MaxError(_)) && dropped > 0.0) {
        outcome.value_error = outcome.value_error.max(1.0);
    } else {
        outcome.residual = outcome.residual.hypot(dropped);
        outcome.factors.set_to_zero_from(nonzero);
    }
    Ok(outcome)
}

/// No angle is reported under the rounding of the result's own sums, so no work aims below it.
fn reachable_vector_tolerance<T: Scalar>(
    problem: &Problem<'_, T>,
    options: &Svd<T>,
) -> Option<f64> {
    let least = zero_level::<T>(1.0, problem.columns());
    options.vector_tolerance.map(|asked| asked.max(least))
}

/// The absolute error from centring a matrix-free operator after its products. They have the
/// rounding of its mean, and what is wrong in that mean shows as a mean of the scores.
fn centring_noise<T: Scalar>(
    problem: &Problem<'_, T>,
    table: &Table<'_, T>,
    outcome: &Outcome<T>,
) -> Result<f64> {
    if table.mean.is_none() || problem.has_entries {
        return Ok(0.0);
    }
    let offsets = (0..problem.columns()).map(|column| table.mean_and_factor(column));
    let offsets: Vec<f64> = offsets.map(|(mean, factor)| mean.norm() * factor).collect();
    let root = (problem.rows() as f64).sqrt();
    let ones = Array2::ones((outcome.factors.u().nrows(), 1));
    let sums = problem.share().inner(&ones, outcome.factors.u())?;
    let of_scores =
        sums.mapv(|sum| sum.modulus().as_f64()) * aview1(&outcome.factors.wide_values());
    Ok(T::EPSILON * root * norm_of(&offsets) / outcome.scale + norm(&of_scores) / root)
}

fn tail_beyond<T: Scalar>(
    u: &ArrayRef2<T>,
    problem: &Problem<'_, T>,
    table: &Table<'_, T>,
    method: Method,
) -> Result<Tail> {
    let (outside, allowed) = match &problem.column_norms {
        Some(norms) => (
            problem.outside_span(u, Some(norms))?,
            span_rounding::<T>(problem.largest_rank()),
        ),
        // It has judged its zeros by a sketch, and may not read the matrix again.
        None if method == Method::OnePass => return Ok(Tail::Zero),
        // A user's products may have more rounding than a matrix's.
        None => (
            problem.outside_span(u, Some(&problem.estimated_column_norms()?))?,
            T::EPSILON.sqrt(),
        ),
    };
    // A centred row is small only by chance, and has the rounding of the mean.
    Ok(
        if table.mean.is_none() && outside.rows > T::EPSILON.sqrt() {
            Tail::SmallRows
        } else if outside.columns > allowed {
            Tail::SmallColumns
        } else {
            Tail::Zero
        },
    )
}

/// The share of a column that rounding alone leaves outside the computed vectors. In a large matrix
/// of like entries, the errors of their sums lean one way, and reach a few times `ε·√order`.
fn span_rounding<T: Scalar>(order: usize) -> f64 {
    zero_level::<T>(1.0, order).max(4.0 * T::EPSILON * (order as f64).sqrt())
}

/// Whether the entries can be read, the values are the goal, and the user has not fixed the work.
fn may_work_on<T: Scalar>(problem: &Problem<'_, T>, options: &Svd<T>, method: Method) -> bool {
    let has_passes = match method {
        Method::OnePass => false,
        Method::Exact => true,
        _ => options.filter.is_none() && problem.passes() < options.max_passes,
    };
    has_passes && problem.has_entries && matches!(options.goal, Goal::Rank(_))
}

fn in_higher_precision<T: Scalar>(
    problem: &Problem<'_, T>,
    table: &Table<'_, T>,
    options: &Svd<T>,
    rough: Outcome<T>,
    tail: Tail,
) -> Result<Outcome<T>> {
    let (values, order) = (rough.factors.wide_values(), problem.largest_rank());
    let zero = zero_level::<T>(values[0], order);
    // A wrong vector that has converged would hold the place of the right one for ever.
    let resolved = values.partition_point(|&value| value * options.tolerance > zero);
    let start = to_adjoint(&rough.factors.vh().slice(s![..resolved.max(1), ..]));
    drop(rough.factors);

    let norms = problem.column_norms.as_deref().unwrap_or_default();
    let nonzero_norms = norms.iter().filter(|&&norm| norm > 0.0);
    let smallest = nonzero_norms.fold(problem.scale, |least, &norm| least.min(norm));
    let is_exact = rough.method == Method::Exact;
    let request = Request {
        rank: values.len(),
        tolerance: options.tolerance.max(T::EPSILON),
        vector_tolerance: reachable_vector_tolerance(problem, options),
        max_passes: if is_exact {
            DEFAULT_MAX_PASSES
        } else {
            options.max_passes
        },
        negligible: match tail {
            Tail::SmallRows => 0.0,
            _ => zero_level::<T>(smallest / problem.scale, order),
        },
        is_exact: is_exact && problem.columns() <= problem.rows(),
    };
    let (factors, mut value_error, block) = leading_triplets(problem, table, &start, &request)?;

    let nonzero = factors.wide_values().partition_point(|&value| value > 0.0);
    let found = factors.u().slice(s![.., ..nonzero]);
    if nonzero < request.rank && is_unresolved(&found, problem, table)? {
        value_error = value_error.max(1.0);
    }
    Ok(Outcome {
        factors,
        value_error,
        block,
        keeps_rows: true,
        ..rough
    })
}

/// Whether even the higher precision has left out a real part of the columns: more than `√ε` of
/// their spread, and more than the rounding with which their entries were stored.
fn is_unresolved<T: Scalar>(
    u: &ArrayRef2<T>,
    problem: &Problem<'_, T>,
    table: &Table<'_, T>,
) -> Result<bool> {
    let (allowed, root) = (T::EPSILON.sqrt(), (problem.rows() as f64).sqrt());
    let size = |(column, &norm): (usize, &f64)| {
        let (mean, factor) = table.mean_and_factor(column);
        let stored = allowed * root * mean.norm() * factor;
        if norm > 0.0 { norm + stored } else { 0.0 }
    };
    let norms = problem.column_norms.as_deref().unwrap_or_default();
    let sizes: Vec<f64> = norms.iter().enumerate().map(size).collect();
    Ok(problem.outside_span(u, Some(&sizes))?.columns > allowed)
}
