//! All right singular vectors, from a square matrix of the order of the short side.

use ndarray::{Array2, s};
use sketch_core::{Result, Scalar};
use sketch_dense::{hermitian_eigen, to_adjoint};

use super::search::RightVectors;
use crate::engine::accuracy::{eigenvalue_noise, error_of_root, survives_squaring};
use crate::engine::lanczos::EIGEN_COST;
use crate::engine::problem::Problem;
use crate::engine::residual::{Residual, is_clear_of_rounding, norm_of};
use crate::engine::small_svd::small_svd;
use crate::factors::widened;

/// Up to this order, the Gram matrix of a streamed file takes no longer than several more passes.
const LARGEST_STREAMED_ORDER: usize = 1024;

pub(super) fn costs_no_more_than_krylov<T: Scalar>(problem: &Problem<'_, T>, rank: usize) -> bool {
    let (rows, order) = (problem.rows() as f64, problem.columns() as f64);
    let vectors = 3.0 * rank as f64 + 50.0;
    if order <= vectors && problem.affordable_width(32) == 32 {
        return true;
    }
    let shows_dense_rows = problem.norm.is_some() && problem.entries == rows * order;
    if !shows_dense_rows || problem.a.kind() == sketch_core::Kind::MatrixFree {
        return false;
    }
    let exact = rows * order.powi(2) + EIGEN_COST * order.powi(3);
    let krylov =
        4.0 * vectors * (rows * order + order * vectors) + 3.0 * EIGEN_COST * vectors.powi(3);
    exact <= krylov || (problem.is_streamed && problem.columns() <= LARGEST_STREAMED_ORDER)
}

pub(super) struct Exact<T> {
    values: Vec<f64>,
    vectors: Array2<T>,
    /// Whether they come from `A*·A`, which is quick but loses the small values.
    is_squared: bool,
}

impl<T: Scalar> Exact<T> {
    pub(super) fn new(problem: &Problem<'_, T>) -> Result<Self> {
        let (squares, vectors) = hermitian_eigen(&problem.gram()?)?;
        let root = |square: f64| square.max(0.0).sqrt();
        Ok(Self {
            values: widened(&squares).into_iter().map(root).collect(),
            vectors,
            is_squared: true,
        })
    }

    pub(super) fn leading(
        &mut self,
        problem: &Problem<'_, T>,
        rank: usize,
        tolerance: f64,
    ) -> Result<RightVectors<T>> {
        if self.is_squared && !self.squares_suffice(rank, tolerance) {
            let (_, values, vh) = small_svd(&problem.triangular_factor(None)?)?;
            (self.values, self.vectors) = (widened(&values), to_adjoint(&vh));
            self.is_squared = false;
        }
        let noise = match self.is_squared {
            true => eigenvalue_noise::<T>(self.values[0].powi(2)),
            false => 0.0,
        };
        let (kept, rest) = self.values.split_at(rank);
        Ok(RightVectors {
            vectors: self.vectors.slice(s![.., ..rank]).to_owned(),
            images: None,
            values: kept.to_vec(),
            errors: kept
                .iter()
                .map(|&value| error_of_root(value, noise))
                .collect(),
            residual: Some(Residual::exact(norm_of(rest))),
        })
    }

    fn squares_suffice(&self, rank: usize, tolerance: f64) -> bool {
        let squares: Vec<f64> = self.values.iter().map(|value| value * value).collect();
        let (kept, rest) = squares.split_at(rank);
        let shows_the_rest =
            rest.is_empty() || is_clear_of_rounding::<T>(rest.iter().sum(), squares.iter().sum());
        // An exact method should not fall far short of LAPACK just because little was asked.
        survives_squaring::<T>(kept, tolerance.min(T::EPSILON.sqrt())) && shows_the_rest
    }
}
