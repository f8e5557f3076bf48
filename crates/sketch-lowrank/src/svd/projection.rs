//! From right vectors to the whole SVD.

use ndarray::{Array2, s};
use sketch_core::{Real, Result, RowShare, Scalar, orthonormalize};
use sketch_dense::{cholesky, gram, norm, solve_upper};

use super::{Method, Outcome};
use crate::LowRank;
use crate::engine::accuracy::largest_relative_error;
use crate::engine::angles::RitzBlock;
use crate::engine::blocks::{scale_columns, scale_rows};
use crate::engine::problem::Problem;
use crate::engine::residual::{Residual, norm_of};

/// Leading right singular vectors, with their values.
pub(super) struct RightVectors<T> {
    pub(super) vectors: Array2<T>,
    /// `A·vectors`, if it came for free.
    pub(super) images: Option<Array2<T>>,
    pub(super) values: Vec<f64>,
    /// The estimated absolute error of each wanted value. Any after those are spare.
    pub(super) errors: Vec<f64>,
    /// `‖A − A·V·V*‖_F`, once it is known.
    pub(super) residual: Option<Residual>,
    pub(super) block: RitzBlock,
    pub(super) method: Method,
}

impl<T: Scalar> RightVectors<T> {
    pub(super) fn measured_residual(&self, problem: &Problem<'_, T>) -> Result<Residual> {
        let measure = || problem.residual_outside(&self.vectors, norm_of(&self.values));
        self.residual.map_or_else(measure, Ok)
    }

    pub(super) fn truncated(self, rank: usize, residual: Residual) -> Self {
        let norm = residual.norm.hypot(norm_of(&self.values[rank..]));
        Self {
            vectors: self.vectors.slice(s![.., ..rank]).to_owned(),
            images: None,
            values: self.values[..rank].to_vec(),
            errors: self.errors[..rank].to_vec(),
            residual: Some(Residual { norm, ..residual }),
            ..self
        }
    }

    /// The Rayleigh–Ritz step, in the precision of the entries.
    pub(super) fn project(mut self, problem: &Problem<'_, T>) -> Result<Outcome<T>> {
        let images = self
            .images
            .take()
            .map_or_else(|| problem.times(&self.vectors), Ok)?;
        let factors = project(&self.vectors, images, problem.share())?;
        let of_search = std::mem::replace(&mut self.values, factors.wide_values());
        if self.method == Method::Exact && self.residual.is_some() {
            // Long sums of like terms cost a Gram matrix more than its usual rounding, as this shows.
            let changes = of_search
                .iter()
                .zip(&self.values)
                .map(|(old, new)| (old - new).abs());
            let pairs = self
                .errors
                .iter_mut()
                .zip(changes)
                .filter(|(error, _)| **error > 0.0);
            pairs.for_each(|(error, change)| *error = error.max(change));
        }
        let residual = self.measured_residual(problem)?.norm;
        Ok(Outcome {
            factors,
            scale: problem.scale,
            norm: problem.whole_norm(residual, norm_of(&self.values)),
            residual,
            value_error: largest_relative_error::<T>(&self.values, self.errors, problem.columns()),
            block: self.block.compared_with(&self.values),
            method: self.method,
            keeps_rows: true,
        })
    }
}

/// The SVD of `A·V·V*`, for an orthonormal `V`. `U` takes the place of `image = A·V`.
pub(crate) fn project<T: Scalar>(
    v: &Array2<T>,
    image: Array2<T>,
    share: RowShare<'_>,
) -> Result<LowRank<T>> {
    let mut squares = gram(&image);
    share.sum(&mut squares)?;
    if !has_nearly_orthogonal_columns(&squares) {
        let (q, r) = orthonormalize(image, share)?;
        return Ok(LowRank::from_core(&r, v)?.lifted_by(q));
    }
    // One round of Cholesky QR is then exact, and Q = image·R⁻¹ need not be formed.
    let r = cholesky(&squares)?;
    let small = LowRank::from_core(&r, v)?.map_u(|u| solve_upper(&r, u));
    Ok(small.lifted_by(image))
}

fn has_nearly_orthogonal_columns<T: Scalar>(gram: &Array2<T>) -> bool {
    let length = |square: &T| square.real_part().as_f64().sqrt();
    let lengths: Vec<f64> = gram.diag().iter().map(length).collect();
    if lengths.iter().any(|&length| length < T::EPSILON.powi(2)) {
        return false;
    }
    let inverses: Vec<f64> = lengths.iter().map(|length| length.recip()).collect();
    let cosines = scale_columns(scale_rows(gram.clone(), &inverses), &inverses);
    norm(&(cosines - Array2::<T>::eye(lengths.len()))) < 0.5
}
