//! The Krylov and exact methods: find the right vectors on the short side, then project on them.

use ndarray::{Array2, s};
use sketch_core::{Adjoint, Result, Scalar};

use super::exact::{Exact, costs_no_more_than_krylov};
use super::refinement::refine;
use super::{Goal, Method, Outcome, Svd, is_down_to_rounding, project, smallest_rank};
use crate::engine::accuracy::{
    eigenvalue_noise, error_of_root, largest_relative_error, survives_squaring,
};
use crate::engine::blocks::joined;
use crate::engine::lanczos::{Lanczos, Product};
use crate::engine::problem::Problem;
use crate::engine::residual::{Residual, norm_of, ratio};

/// The rank at which the search for a maximum error starts.
const FIRST_RANK: usize = 16;
/// A streamed wide matrix is transposed only if its vectors are longer than this, since each step
/// then takes two passes.
const LONGEST_STREAMED_VECTOR: usize = 1 << 15;

/// Leading right singular vectors, with their values.
pub(super) struct RightVectors<T> {
    pub(super) vectors: Array2<T>,
    /// `A·vectors`, if it came for free.
    pub(super) images: Option<Array2<T>>,
    pub(super) values: Vec<f64>,
    /// The estimated absolute error of each value.
    pub(super) errors: Vec<f64>,
    /// `‖A − A·V·V*‖_F`, once it is known.
    pub(super) residual: Option<Residual>,
}

impl<T: Scalar> RightVectors<T> {
    fn measured_residual(&self, problem: &Problem<'_, T>) -> Result<Residual> {
        let measure = || problem.residual_outside(&self.vectors, norm_of(&self.values));
        self.residual.map_or_else(measure, Ok)
    }

    fn truncated(self, rank: usize, residual: Residual) -> Self {
        let norm = residual.norm.hypot(norm_of(&self.values[rank..]));
        Self {
            vectors: self.vectors.slice(s![.., ..rank]).to_owned(),
            images: None,
            values: self.values[..rank].to_vec(),
            errors: self.errors[..rank].to_vec(),
            residual: Some(Residual { norm, ..residual }),
        }
    }
}

pub(super) fn solve<T: Scalar>(
    problem: &Problem<'_, T>,
    options: &Svd<T>,
    method: Method,
) -> Result<Outcome<T>> {
    let is_worth_transposing = problem.rows() < problem.columns()
        && !problem.share().is_distributed()
        && (!problem.is_streamed
            || method == Method::Exact
            || problem.columns() > LONGEST_STREAMED_VECTOR);
    if !is_worth_transposing {
        return solve_as_given(problem, options, method);
    }
    let adjoint = Adjoint::new(problem.a);
    let outcome = solve_as_given(&problem.through(&adjoint), options, method)?;
    Ok(Outcome {
        factors: outcome.factors.into_adjoint(),
        keeps_rows: false,
        ..outcome
    })
}

fn solve_as_given<T: Scalar>(
    problem: &Problem<'_, T>,
    options: &Svd<T>,
    method: Method,
) -> Result<Outcome<T>> {
    let mut search = Search::new(problem, options, method);
    let right = match options.goal {
        Goal::Rank(rank) => search.leading(rank)?,
        Goal::MaxError(error) => search.fewest_within(error)?,
    };
    let method = search.method_used();
    drop(search);
    let residual = right.measured_residual(problem)?.norm;
    let images = right
        .images
        .map_or_else(|| problem.times(&right.vectors), Ok)?;
    let factors = project(&right.vectors, images, problem.share())?;
    let values = factors.wide_values();
    Ok(Outcome {
        factors,
        scale: problem.scale,
        norm: problem.whole_norm(residual, norm_of(&values)),
        residual,
        value_error: largest_relative_error::<T>(&values, right.errors, problem.columns()),
        method,
        keeps_rows: true,
    })
}

/// Keeps its work, so that asking again for a larger rank costs only the difference.
struct Search<'p, 'a, T: Scalar> {
    problem: &'p Problem<'a, T>,
    options: &'p Svd<T>,
    method: Method,
    lanczos: Lanczos<'p, 'a, T>,
    exact: Option<Exact<T>>,
}

impl<'p, 'a, T: Scalar> Search<'p, 'a, T> {
    fn new(problem: &'p Problem<'a, T>, options: &'p Svd<T>, method: Method) -> Self {
        let entries_per_row = problem.entries / problem.rows() as f64;
        let is_worth_keeping =
            |rank| entries_per_row >= 16.0 * (rank + 16) as f64 && !problem.is_streamed;
        let product = match options.goal {
            Goal::Rank(rank) if is_worth_keeping(rank) => Product::NormalWithImages,
            _ => Product::Normal,
        };
        // Lanczos sees the squares, whose relative errors are twice as large.
        let (tolerance, passes) = (2.0 * options.tolerance, options.max_passes);
        Self {
            problem,
            options,
            method,
            lanczos: Lanczos::new(problem, product, tolerance, passes),
            exact: None,
        }
    }

    fn method_used(&self) -> Method {
        match self.exact {
            Some(_) => Method::Exact,
            None => Method::Krylov,
        }
    }

    fn leading(&mut self, rank: usize) -> Result<RightVectors<T>> {
        let (problem, tolerance) = (self.problem, self.options.tolerance);
        let is_exact = self.method == Method::Exact
            || (self.method == Method::Auto && costs_no_more_than_krylov(problem, rank));
        if self.exact.is_none() && is_exact {
            self.exact = Some(Exact::new(problem)?);
        }
        if let Some(exact) = &mut self.exact {
            return exact.leading(problem, rank, tolerance);
        }
        let pairs = self.lanczos.leading(rank)?;
        let root = |square: &f64| square.max(0.0).sqrt();
        let values: Vec<f64> = pairs.values.iter().map(root).collect();
        let resolved = pairs.resolved_count(2.0 * tolerance);
        let falls_short = resolved < rank || !survives_squaring::<T>(&pairs.values, tolerance);
        if falls_short && problem.passes() < self.options.max_passes {
            // A wrong vector that has converged would hold the place of the right one for ever.
            let start = match resolved < rank {
                true => pairs.vectors.slice(s![.., ..resolved]).to_owned(),
                false => joined(&pairs.vectors, &pairs.runners_up),
            };
            return refine(problem, &start, rank, self.options);
        }
        let noise = if falls_short {
            eigenvalue_noise::<T>(pairs.values[0])
        } else {
            0.0
        };
        let errors = values.iter().zip(pairs.errors);
        Ok(RightVectors {
            errors: errors
                .map(|(&value, error)| error_of_root(value, error.max(noise)))
                .collect(),
            vectors: pairs.vectors,
            images: pairs.images,
            values,
            residual: None,
        })
    }

    /// Raises the rank until the error is met, and then drops what it can spare.
    fn fewest_within(&mut self, max_error: f64) -> Result<RightVectors<T>> {
        let (problem, limit) = (self.problem, self.problem.largest_rank());
        let mut rank = FIRST_RANK.min(limit);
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
