//! A factor of the design itself, for statistics. A preconditioner may be some percent off, since
//! refinement makes up for it; a variance or a leverage has nothing that would.

use ndarray::Array2;
use sketch_core::memory::require_room;
use sketch_core::{Products, Result, Scalar};

use crate::design::Design;
use crate::factor::Factor;
use crate::plan::{CholeskyPlan, Request, plan};
use crate::tall::Tall;
use crate::{LeastSquares, Method, cholesky};

/// Below this `mn²`, QR takes a few milliseconds.
const LEAST_GRAM_WORK: f64 = 1e7;
/// The Gram matrix loses `κ²ε`, which these keep to ten digits; or to eight for a sparse matrix, whose
/// QR factorisation costs hundreds of times as much.
const DENSE_GRAM_CONDITION: f64 = 1e3;
const SPARSE_GRAM_CONDITION: f64 = 1e4;

pub(crate) struct ExactFactor<T: Scalar> {
    pub(crate) factor: Factor<T>,
    /// `P`, with `PP*` a generalised inverse of the normal matrix with its ridge.
    pub(crate) inverse: Array2<T>,
    pub(crate) is_from_gram: bool,
    /// The entries that a band of rows should keep within.
    pub(crate) budget: usize,
}

impl<T: Scalar> ExactFactor<T> {
    /// By Cholesky in double precision where that is as good, and else by QR.
    pub(crate) fn new(options: &LeastSquares<T>, design: &Design<'_, T>) -> Result<Self> {
        let (rows, unknowns) = design.total_dimensions();
        require_room::<[T::Double; 6]>("an exact factor", unknowns, unknowns)?;
        let plan = plan(&Request {
            method: Method::Direct,
            ..options.request_for(design, false)
        })?;
        let work = rows as f64 * (unknowns as f64).powi(2);
        let tries_gram =
            work >= LEAST_GRAM_WORK && rows >= unknowns && !design.access.is_matrix_free;
        let from_gram = match tries_gram {
            true => Self::from_gram(options, design, plan.budget)?,
            false => None,
        };
        let is_from_gram = from_gram.is_some();
        let factor = match from_gram {
            Some(factor) => factor,
            None => Tall::factor(options, design, plan, None)?.into_factor(),
        };
        Ok(Self {
            inverse: factor.preconditioner.to_dense_matrix()?,
            factor,
            is_from_gram,
            budget: plan.budget,
        })
    }

    fn from_gram(
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        budget: usize,
    ) -> Result<Option<Factor<T>>> {
        let plan = CholeskyPlan {
            sample: None,
            tries_single: false,
            seeks_dependent: true,
            budget,
        };
        let most = match design.access.is_sparse {
            // QR in single precision would be worse at any condition that Cholesky accepts.
            _ if T::EPSILON > f64::EPSILON => f64::INFINITY,
            true => SPARSE_GRAM_CONDITION,
            false => DENSE_GRAM_CONDITION,
        };
        let factor = cholesky::factor(options, design, plan, None)?.map(|(factor, _)| factor);
        Ok(factor.filter(|factor| factor.inverse_norm <= most))
    }

    /// About how far `design·P` is from having orthonormal columns, with the ridge's rows.
    pub(crate) fn rounding(&self) -> f64 {
        let condition = self.factor.inverse_norm.max(1.0);
        let of_squares = f64::from(self.is_from_gram) * f64::EPSILON * condition;
        condition * of_squares.max(T::EPSILON)
    }
}
