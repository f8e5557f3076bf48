//! Accuracy for values so small that squaring has lost them.
//!
//! This is LOBPCG (Knyazev, "Toward the optimal preconditioned eigensolver") with its
//! Rayleigh–Ritz step done on a QR factor of `A·basis`, which squares nothing. The rounding in
//! `A*·A·v` lies along the large singular vectors, and is projected out with them. So it is as
//! accurate as a two-sided method, and still stores no long vector.

use ndarray::{Array2, ArrayRef2, s};
use sketch_core::{Result, Scalar, SeededRng};
use sketch_dense::{column_norms, product, to_adjoint};

use super::projection::RightVectors;
use super::{Method, Svd};
use crate::engine::accuracy::{
    LOOSEST_TOLERANCE, Rounding, error_of_root, largest_relative_error, ritz_error,
};
use crate::engine::angles::RitzBlock;
use crate::engine::blocks::{deflated, extension, factor_whole, gaussian_block, joined};
use crate::engine::problem::Problem;
use crate::engine::residual::ratio;
use crate::engine::small_svd::small_svd;
use crate::factors::widened;

/// Steps with no better value or estimate, after which rounding is taken to have stopped progress.
const PATIENCE: usize = 20;

/// The `rank` leading right singular vectors, from orthonormal approximations of the first few.
pub(super) fn refine<T: Scalar>(
    problem: &Problem<'_, T>,
    start: &ArrayRef2<T>,
    rank: usize,
    options: &Svd<T>,
) -> Result<RightVectors<T>> {
    let (order, mut rng) = (start.nrows(), problem.rng("refinement"));
    let width = block_width(rank, start.ncols());
    let spare = gaussian_block(order, width - start.ncols(), &mut rng)?;
    let mut basis = joined(start, &extension(start, spare, &mut rng)?);
    let width = basis.ncols();
    let mut history = History::new(rank, options.tolerance.min(LOOSEST_TOLERANCE));
    loop {
        let (_, values, vh) = small_svd(&problem.triangular_factor(Some(&basis))?)?;
        let (values, coordinates) = (widened(&values), to_adjoint(&vh));
        let vectors = product(&basis, coordinates.slice(s![.., ..width]));
        let residuals = deflated(&vectors, problem.normal_times(&vectors)?);
        let rounding = Rounding::of::<T>(values[0], order);
        let squared_errors = squared_errors(&values[..width], &residuals, rank, rounding);
        let block =
            RitzBlock::of_squares(&values[..width], &column_norms(&residuals), order, rounding);
        let values = &values[..rank];
        let errors = values.iter().zip(&squared_errors);
        let errors: Vec<f64> = errors
            .map(|(&value, &error)| error_of_root(value, error))
            .collect();
        problem.note_error(largest_relative_error::<T>(values, errors.clone(), order));
        let block = block.with_errors(&errors);
        let has_vectors = block.is_settled(rank, options.vector_tolerance);
        if history.is_done(values, &squared_errors, rounding, has_vectors)
            || problem.passes() >= options.max_passes
        {
            return Ok(RightVectors {
                vectors: vectors.slice(s![.., ..rank]).to_owned(),
                images: None,
                values: values.to_vec(),
                errors,
                residual: None,
                block,
                method: Method::Krylov,
            });
        }
        basis = next_basis(&basis, &coordinates, &vectors, residuals, &mut rng)?;
    }
}

/// Spare vectors show the gap below the last wanted value, and hasten its convergence.
pub(crate) fn block_width(rank: usize, known: usize) -> usize {
    (rank + rank / 4).max(rank.max(known) + 8)
}

/// An orthonormal basis of the leading Ritz `vectors`, the step that led to them, and their
/// `residuals`. `coordinates` holds all Ritz vectors in the old `basis`.
pub(crate) fn next_basis<T: Scalar>(
    basis: &Array2<T>,
    coordinates: &Array2<T>,
    vectors: &Array2<T>,
    residuals: Array2<T>,
    rng: &mut SeededRng,
) -> Result<Array2<T>> {
    let direction = product(basis, &last_step(coordinates, vectors.ncols())?);
    // Otherwise the loss of orthogonality would add up from step to step.
    let (known, _) = factor_whole(joined(vectors, &direction))?;
    Ok(joined(&known, &extension(&known, residuals, rng)?))
}

/// What the stopping rule remembers of earlier steps.
pub(crate) struct History {
    tolerance: f64,
    values: Vec<f64>,
    overall_excess: f64,
    least_excess: f64,
    /// The last value, when it last grew by more than rounding.
    mark: f64,
    idle_steps: usize,
}

impl History {
    pub(crate) fn new(rank: usize, tolerance: f64) -> Self {
        Self {
            tolerance,
            values: vec![f64::NEG_INFINITY; rank],
            overall_excess: f64::INFINITY,
            least_excess: f64::INFINITY,
            mark: 0.0,
            idle_steps: 0,
        }
    }

    /// Records a step, and says whether the values are accurate and it `has_vectors` too, or has
    /// stopped improving.
    pub(crate) fn is_done(
        &mut self,
        values: &[f64],
        squared_errors: &[f64],
        rounding: Rounding,
        has_vectors: bool,
    ) -> bool {
        let (excess, overall) = excesses(values, squared_errors, self.tolerance, rounding);
        let is_near_the_best = overall <= 1.0 || overall > self.overall_excess / 2.0;
        // While values still move, the block shows no true gap.
        let zero = rounding.zero;
        let mut pairs = values.iter().zip(&self.values);
        let is_settled = pairs.all(|(new, old)| new - old <= LOOSEST_TOLERANCE * new + zero);

        let last = values[values.len() - 1];
        self.idle_steps += 1;
        if last > self.mark + rounding.each.max(f64::EPSILON * last) || excess < self.least_excess {
            (self.idle_steps, self.mark) = (0, self.mark.max(last));
        }
        self.least_excess = self.least_excess.min(excess);
        (self.values, self.overall_excess) = (values.to_vec(), overall);
        (excess <= 1.0 && is_near_the_best && is_settled && has_vectors)
            || self.idle_steps >= PATIENCE
    }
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
pub(crate) fn squared_errors<T: Scalar>(
    values: &[f64],
    residuals: &ArrayRef2<T>,
    rank: usize,
    rounding: Rounding,
) -> Vec<f64> {
    let (order, width) = residuals.dim();
    let floor = values[width - 1];
    let estimate = |(value, residual): (&f64, f64)| {
        let residual = (residual - 0.5 * rounding.zero * value).max(0.0);
        ritz_error(residual, value * value - floor * floor, order, width)
    };
    let wanted = values.iter().zip(column_norms(residuals)).take(rank);
    wanted.map(estimate).collect()
}

/// The largest error in a square, over what that square is allowed, and over what the smallest is
/// allowed. The second shows whether the approximation as a whole is near the best, however large
/// its first values are; rounding can keep it above 1.
fn excesses(values: &[f64], errors: &[f64], tolerance: f64, rounding: Rounding) -> (f64, f64) {
    let zero = rounding.zero;
    let allowed = |value: f64| match value > zero {
        true => value * (2.0 * tolerance * value).max(rounding.each),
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
