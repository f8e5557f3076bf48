//! The Krylov and exact methods' search for the right vectors of the short side.

use ndarray::{Array2, s};
use sketch_core::{Result, Scalar};
use sketch_dense::Precision;

use super::exact::Exact;
use super::plan::{Request, choose};
use super::projection::RightVectors;
use super::refinement::refine;
use super::{Goal, Method, Outcome, Svd, is_down_to_rounding, smallest_rank};
use crate::engine::accuracy::{eigenvalue_noise, error_of_root, survives_squaring};
use crate::engine::blocks::joined;
use crate::engine::lanczos::{Lanczos, Shortcuts};
use crate::engine::problem::Problem;
use crate::engine::residual::{norm_of, ratio};

/// Keeps its work, so that asking again for a larger rank costs only the difference.
pub(super) struct Search<'p, 'a, T: Scalar> {
    problem: &'p Problem<'a, T>,
    options: &'p Svd<T>,
    request: Request,
    lanczos: Lanczos<'p, 'a, T>,
    exact: Option<Exact<T>>,
    /// Whether the exact method's vectors from single precision were not confirmed.
    has_refused_single: bool,
}

impl<'p, 'a, T: Scalar> Search<'p, 'a, T> {
    /// `gram` is `A*·A`, if the first pass has formed it.
    pub(super) fn new(
        problem: &'p Problem<'a, T>,
        shortcuts: &'p dyn Shortcuts<T>,
        options: &'p Svd<T>,
        request: Request,
        gram: Option<Array2<T>>,
    ) -> Result<Self> {
        let plan = choose(&request);
        // Lanczos sees the squares, whose relative errors are twice as large.
        let lanczos = Lanczos::new(problem, 2.0 * options.tolerance, options.max_passes);
        Ok(Self {
            problem,
            options,
            request,
            lanczos: lanczos.of_normal_matrix(
                shortcuts,
                (plan.precision, plan.keeps_images),
                options.vector_tolerance,
            ),
            exact: gram
                .map(|gram| Exact::new(&gram, plan.precision))
                .transpose()?,
            has_refused_single: false,
        })
    }

    pub(super) fn find(&mut self) -> Result<RightVectors<T>> {
        let right = match self.options.goal {
            Goal::Rank(rank) => self.leading(rank),
            Goal::MaxError(error) => self.fewest_within(error),
        };
        // The projection needs the memory.
        self.lanczos.forget();
        right
    }

    /// The projection on what was found, unless the search must be made again in full precision.
    pub(super) fn confirm(&mut self, outcome: Outcome<T>) -> Option<Outcome<T>> {
        let Some(exact) = self.exact.take().filter(Exact::is_single) else {
            return Some(outcome);
        };
        self.has_refused_single = true;
        exact.confirm(outcome, self.request.rank, self.options.vector_tolerance)
    }

    fn leading(&mut self, rank: usize) -> Result<RightVectors<T>> {
        let plan = choose(&Request {
            rank,
            ..self.request
        });
        if self.exact.is_none() && plan.method == Method::Exact {
            let precision = if self.has_refused_single {
                Precision::of::<T>()
            } else {
                plan.precision
            };
            self.exact = Some(Exact::of(self.problem, precision)?);
        }
        let tolerances = (self.options.tolerance, self.options.vector_tolerance);
        match &mut self.exact {
            Some(exact) => exact.leading(self.problem, rank, tolerances),
            None => self.iterate(rank),
        }
    }

    fn iterate(&mut self, rank: usize) -> Result<RightVectors<T>> {
        let (problem, tolerance) = (self.problem, self.options.tolerance);
        let pairs = self.lanczos.leading(rank)?;
        let of_products = self.lanczos.noise(pairs.values[0]);
        let block = pairs.singular_block((rank, usize::MAX), problem.columns(), of_products);
        let resolved = pairs.resolved_count(2.0 * tolerance);
        let falls_short = resolved < rank || !survives_squaring::<T>(&pairs.values, tolerance);
        let needs_more = falls_short || !block.meets(rank, self.options.vector_tolerance);
        if needs_more && problem.passes() < self.options.max_passes {
            // A wrong vector that has converged would hold the place of the right one for ever.
            let start = match resolved < rank {
                true => pairs.vectors.slice(s![.., ..resolved]).to_owned(),
                false => joined(&pairs.vectors, &pairs.spare_vectors),
            };
            return refine(problem, &start, rank, self.options);
        }
        let noise = match falls_short {
            _ if self.lanczos.is_inexact() => of_products,
            true => eigenvalue_noise::<T>(pairs.values[0]),
            false => 0.0,
        };
        let values: Vec<f64> = pairs
            .values
            .iter()
            .map(|square| square.max(0.0).sqrt())
            .collect();
        let errors = values.iter().zip(pairs.errors);
        Ok(RightVectors {
            errors: errors
                .map(|(&value, error)| error_of_root(value, error.max(noise)))
                .collect(),
            vectors: pairs.vectors,
            images: pairs.images,
            values,
            residual: None,
            block,
            method: Method::Krylov,
        })
    }

    /// Raises the rank until the error is met, and then drops what it can spare.
    fn fewest_within(&mut self, max_error: f64) -> Result<RightVectors<T>> {
        let (problem, limit) = (self.problem, self.problem.largest_rank());
        let mut rank = self.request.rank;
        loop {
            let right = self.leading(rank)?;
            let (residual, values) = (right.measured_residual(problem)?, &right.values);
            let allowed = max_error * problem.whole_norm(residual.norm, norm_of(values));
            if let Some(enough) = smallest_rank(values, residual, allowed) {
                return Ok(right.truncated(enough, residual));
            }
            let is_stuck = rank == limit || is_down_to_rounding::<T>(values, residual);
            if is_stuck || problem.passes() >= self.options.max_passes {
                return Ok(right.truncated(rank, residual));
            }
            // No later value is larger than the last, so at least this many more are needed.
            let excess = residual.norm.powi(2) - allowed.powi(2);
            let needed = ratio(excess, values[rank - 1].powi(2)).ceil() as usize;
            let least = if residual.uncertainty > 0.0 {
                rank
            } else {
                rank / 4
            };
            rank = rank.saturating_add(needed.max(least).max(1)).min(limit);
        }
    }
}
