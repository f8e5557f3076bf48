//! The LOBPCG iteration of [`refinement`](crate::svd::refinement), in higher precision.

use ndarray::{Array2, s};
use sketch_core::memory::try_zeros;
use sketch_core::{Complex64, Result, Scalar, orthonormalize};
use sketch_dense::{column_norms, product, svd, to_adjoint};

use super::bands::Bands;
use super::matrix::Matrix;
use super::{Double, Table, jacobi};
use crate::LowRank;
use crate::engine::accuracy::{LOOSEST_TOLERANCE, Rounding, error_of_root, zero_level};
use crate::engine::angles::RitzBlock;
use crate::engine::blocks::{
    deflated, extension, factor_whole, gaussian_block, joined, scale_columns,
};
use crate::engine::problem::Problem;
use crate::engine::residual::norm_of;
use crate::factors::scaled_values;
use crate::svd::refinement::{History, block_width, next_basis, squared_errors};

/// A value counts as resolved only if it is this many times the rounding.
const MARGIN: f64 = 4096.0;
/// A residual `A*·A·v − σ²·v` has a rounding of `ε³·σ₁²`, so an iteration sees no value under
/// about `ε^1.5·σ₁`. This is a hundred times that.
const ITERATION_LIMIT: f64 = 3e-22;
/// A column up to this many times the smallest wanted value needs no compensation: its rounding is
/// within the `16·ε` of that value which every estimate allows.
const PLAIN_COLUMN_RATIO: f64 = 8.0;

/// What is wanted, with the scaling of the problem.
pub(crate) struct Request {
    pub(crate) rank: usize,
    pub(crate) tolerance: f64,
    pub(crate) vector_tolerance: Option<f64>,
    pub(crate) max_passes: usize,
    /// Values up to this need not be told from zero.
    pub(crate) negligible: f64,
    /// Whether to factor the whole matrix, whatever its order.
    pub(crate) is_exact: bool,
}

/// The leading triplets of `problem`, whose matrix `table` describes, the largest relative error
/// among the values that are not returned as 0, and their block.
/// `start` approximates the first right vectors.
pub(crate) fn leading_triplets<T: Scalar>(
    problem: &Problem<'_, T>,
    table: &Table<'_, T>,
    start: &Array2<T>,
    request: &Request,
) -> Result<(LowRank<T>, f64, RitzBlock)> {
    match T::IS_COMPLEX {
        true => in_type::<T, Complex64>(problem, table, start, request, iterate_complex),
        false => in_type::<T, f64>(problem, table, start, request, iterate_real),
    }
}

fn in_type<T: Scalar, W: Double>(
    problem: &Problem<'_, T>,
    table: &Table<'_, T>,
    start: &Array2<T>,
    request: &Request,
    iterate: fn(&mut Iteration<'_, W>, Array2<W>) -> Result<Ritz<W>>,
) -> Result<(LowRank<T>, f64, RitzBlock)> {
    let column = |index| table.column::<W>(index, problem);
    let columns: Vec<_> = (0..problem.columns()).map(column).collect();
    let offsets: Vec<f64> = columns.iter().map(|column| column.offset).collect();
    let entries = problem.through(table.entries);
    let mut iteration = Iteration {
        matrix: Matrix::new(&entries, &columns, table.mean.is_some())?,
        bands: &entries,
        offset: norm_of(&offsets) * (problem.rows() as f64).sqrt(),
        request,
        is_compensated: T::EPSILON == W::EPSILON,
    };
    let ritz = iterate(&mut iteration, start.mapv(T::convert))?;

    let invert = |&value: &f64| if value > 0.0 { value.recip() } else { 0.0 };
    let inverses: Vec<f64> = ritz.values.iter().map(invert).collect();
    let weights = scale_columns(ritz.coordinates.clone(), &inverses);
    let mut u = try_zeros("the left vectors", problem.a.dimensions().0, request.rank)?;
    let mut next = 0;
    let Iteration { matrix, .. } = iteration;
    matrix.for_each_combination(&ritz.basis, &weights, &mut |_, band| {
        let mut rows = u.slice_mut(s![next..next + band.nrows(), ..]);
        rows.assign(&band.mapv(W::convert::<T>));
        next += band.nrows();
        Ok(())
    })?;
    // This also finds vectors for the zeros.
    let (u, _) = orthonormalize(u, problem.share())?;
    let vh = to_adjoint(&product(&ritz.basis, &ritz.coordinates)).mapv(W::convert);
    let factors = LowRank::new(u, scaled_values::<T>(&ritz.values, 1.0)?, vh)?;
    Ok((
        factors.with_sign_rule(),
        ritz.error.max(2.0 * T::EPSILON),
        ritz.block,
    ))
}

fn iterate_real(iteration: &mut Iteration<'_, f64>, start: Array2<f64>) -> Result<Ritz<f64>> {
    iteration.run(start)
}

fn iterate_complex(
    iteration: &mut Iteration<'_, Complex64>,
    start: Array2<Complex64>,
) -> Result<Ritz<Complex64>> {
    iteration.run(start)
}

/// The wanted values, whose right vectors are `basis·coordinates`.
struct Ritz<W> {
    values: Vec<f64>,
    basis: Array2<W>,
    coordinates: Array2<W>,
    error: f64,
    block: RitzBlock,
}

struct Iteration<'a, W> {
    matrix: Matrix<'a, W>,
    bands: &'a dyn Bands<W>,
    /// The norm of the means that are taken from the products, and so add to their rounding.
    offset: f64,
    request: &'a Request,
    /// Whether double precision is too little for the large columns.
    is_compensated: bool,
}

impl<W: Double> Iteration<'_, W> {
    fn run(&mut self, start: Array2<W>) -> Result<Ritz<W>> {
        let Request {
            rank,
            tolerance,
            max_passes,
            is_exact,
            ..
        } = *self.request;
        let (order, mut rng) = (start.nrows(), self.bands.rng());
        let narrow = block_width(rank, start.ncols());
        // A step's basis has three blocks.
        let is_whole = is_exact || order <= 3 * narrow;
        let width = if is_whole { order } else { narrow };
        let (start, _) = factor_whole(start)?;
        let spare = gaussian_block(order, width - start.ncols(), &mut rng)?;
        let mut basis = joined(&start, &extension(&start, spare, &mut rng)?);
        let mut history = History::new(rank, tolerance.min(LOOSEST_TOLERANCE));
        // Twice double precision is reached only in a basis of vectors that double precision found.
        let mut is_aligned = false;
        loop {
            let (values, coordinates) = self.rayleigh_ritz(&basis)?;
            let arithmetic = self.rounding(values[0], order, is_whole);
            let zero = arithmetic.zero.max(self.request.negligible);
            let rounding = Rounding { zero, ..arithmetic };
            let lacks_precision = self.adjust_precision(values[rank - 1], rounding);
            let leading = coordinates.slice(s![.., ..width]);
            let vectors = product(&basis, leading);
            if self.is_compensated && (lacks_precision || !is_aligned) {
                (basis, is_aligned) = (vectors, true);
                continue;
            }
            let residuals = match is_whole {
                true => Array2::zeros(vectors.dim()),
                false => deflated(&vectors, self.matrix.normal_times(&basis, &leading)?),
            };
            // A residual that is negligible in a zero is not in a value that counts.
            let [of_zeros, mut squared_errors] = [rounding, arithmetic]
                .map(|rounding| squared_errors(&values[..width], &residuals, rank, rounding));
            let nonzero = values[..rank].partition_point(|&value| value > rounding.zero);
            squared_errors[nonzero..].copy_from_slice(&of_zeros[nonzero..]);
            let errors = values
                .iter()
                .zip(&squared_errors)
                .map(|(&value, &error)| error_of_root(value, error));
            let block =
                RitzBlock::of_squares(&values[..width], &column_norms(&residuals), order, rounding)
                    .with_errors(&errors.collect::<Vec<_>>());
            let has_vectors = block.is_settled(rank, self.request.vector_tolerance);
            let values = &values[..rank];
            let relative = |(&value, &squared): (&f64, &f64)| match value > rounding.zero {
                true => error_of_root(value, squared).max(rounding.each) / value,
                // It is not yet known to be zero.
                false => f64::from(error_of_root(value, squared) > rounding.zero),
            };
            // The rounding of the plain columns comes on top of the rest.
            let error = zero_level::<W>(1.0, order)
                + values
                    .iter()
                    .zip(&squared_errors)
                    .map(relative)
                    .fold(0.0, f64::max);
            let is_out_of_passes = self.bands.note_error(error) >= max_passes;
            if is_whole
                || history.is_done(values, &squared_errors, rounding, has_vectors)
                || is_out_of_passes
            {
                let or_zero = |&value: &f64| if value > rounding.zero { value } else { 0.0 };
                return Ok(Ritz {
                    values: values.iter().map(or_zero).collect(),
                    coordinates: coordinates.slice(s![.., ..rank]).to_owned(),
                    basis,
                    error,
                    block,
                });
            }
            basis = next_basis(&basis, &coordinates, &vectors, residuals, &mut rng)?;
        }
    }

    /// Sets the precision that the `smallest` wanted value calls for, and says whether it was
    /// found with too little.
    fn adjust_precision(&mut self, smallest: f64, rounding: Rounding) -> bool {
        let smallest = smallest.max(rounding.zero);
        let limit = PLAIN_COLUMN_RATIO * smallest;
        let lacks_precision = match self.is_compensated {
            true => !self.matrix.is_compensated_above(limit),
            false => rounding.each > self.request.tolerance.min(1.0 / MARGIN) * smallest,
        };
        self.is_compensated |= lacks_precision;
        if self.is_compensated {
            // With room to spare, so that a value that wavers repeats no step.
            self.matrix.compensate_above(limit / 2.0);
        }
        lacks_precision
    }

    /// The singular values of `A·basis`, and its right vectors.
    fn rayleigh_ritz(&self, basis: &Array2<W>) -> Result<(Vec<f64>, Array2<W>)> {
        let r = self.matrix.triangular_factor(basis)?;
        if self.is_compensated {
            return jacobi::right_svd(&r);
        }
        let (_, values, vh) = svd(&r)?;
        Ok((values.to_vec(), to_adjoint(&vh)))
    }

    fn rounding(&self, largest: f64, order: usize, is_whole: bool) -> Rounding {
        let mut each = zero_level::<W>(largest + self.offset, order);
        let mut zero = 0.0;
        if self.is_compensated {
            each *= W::EPSILON;
            let limit = if is_whole {
                0.0
            } else {
                ITERATION_LIMIT * largest
            };
            zero = (MARGIN * each).max(limit);
        }
        Rounding { each, zero }
    }
}
