//! A fitted PCA, with the scores of its rows and the report of its SVD.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, s};
use sketch_core::{Operator, Real, Result, Scalar};
use sketch_dense::to_row_major;

use super::model::{Coordinates, PcaModel};
use crate::TruncatedSvd;
use crate::engine::blocks::scale_columns;
use crate::factors::operator_through;

/// A dominant column holds at least this share of the variance, and this many times the mean of the
/// others. Measurements in one unit, such as an iris's, stay below that.
const DOMINANT_SHARE: f64 = 0.5;
const DOMINANT_RATIO: f64 = 10.0;

/// A fitted PCA. As an [`Operator`] it is the approximation of the centred, scaled matrix.
#[derive(Debug, Clone)]
pub struct PrincipalComponents<T: Scalar> {
    pub(super) svd: TruncatedSvd<T>,
    pub(super) coordinates: Coordinates<T>,
    pub(super) explained_variance: Array1<T::Real>,
    pub(super) explained_variance_ratio: Array1<T::Real>,
}

impl<T: Scalar> PrincipalComponents<T> {
    /// The components, as orthonormal rows. In each, the entry of largest modulus is positive.
    pub fn components(&self) -> &Array2<T> {
        self.svd.vh()
    }

    /// The mean of each column.
    pub fn mean(&self) -> &Array1<T> {
        &self.coordinates.mean
    }

    /// What rounding left of the mean. It matters in a column whose entries differ only in their last
    /// digits.
    pub fn mean_remainder(&self) -> &Array1<T> {
        &self.coordinates.mean_remainder
    }

    /// What each centred column was divided by: all ones unless the PCA standardizes.
    pub fn scale(&self) -> &Array1<T::Real> {
        &self.coordinates.scale
    }

    /// If entries were [clipped](crate::Pca::clip), the least and the largest that each column could
    /// keep, as two rows. The [mean](Self::mean) is then that of the clipped entries.
    pub fn bounds(&self) -> Option<&Array2<T::Real>> {
        self.coordinates.bounds.as_ref()
    }

    /// The variance along each component, with the divisor `m − 1`.
    pub fn explained_variance(&self) -> &Array1<T::Real> {
        &self.explained_variance
    }

    /// Each component's share of the total variance.
    pub fn explained_variance_ratio(&self) -> &Array1<T::Real> {
        &self.explained_variance_ratio
    }

    /// The coordinates of the fitted rows, as a new `m × rank` matrix.
    pub fn scores(&self) -> Array2<T> {
        scale_columns(to_row_major(self.svd.u()), &self.score_sizes())
    }

    /// The same in the memory of the SVD's `u`, and in its order of storage.
    pub fn into_scores(self) -> Array2<T> {
        let sizes = self.score_sizes();
        scale_columns(self.svd.into_factors().into_parts().0, &sizes)
    }

    fn score_sizes(&self) -> Vec<f64> {
        let mut values = self.svd.factors().wide_values();
        let factors = values.iter_mut().zip(self.coordinates.whitening_factors());
        factors.for_each(|(value, factor)| *value *= factor);
        values
    }

    /// The column whose units decide the result, if one does, with its share of the variance as far
    /// as the components show it. That is at least a half, and ten times the others' mean.
    pub fn dominant_column(&self) -> Option<(usize, f64)> {
        let share_of = |loadings: ndarray::ArrayView1<'_, T>| -> f64 {
            let terms = loadings.iter().zip(&self.explained_variance_ratio);
            terms
                .map(|(loading, &share)| (loading.modulus_squared() * share).as_f64())
                .sum()
        };
        let shares = self.components().columns().into_iter().map(share_of);
        let (column, share) = shares
            .enumerate()
            .max_by(|one, other| one.1.total_cmp(&other.1))?;
        let others = self.mean().len() - 1;
        let is_dominant =
            share >= DOMINANT_SHARE && share * others as f64 >= DOMINANT_RATIO * (1.0 - share);
        (is_dominant && others > 0).then_some((column, share.min(1.0)))
    }

    /// A copy of what transforms new rows, without the fitted rows' scores.
    pub fn model(&self) -> PcaModel<T> {
        PcaModel {
            components: self.components().clone(),
            coordinates: self.coordinates.clone(),
        }
    }

    /// The SVD of the centred, scaled matrix, with its errors, passes and method.
    pub fn svd(&self) -> &TruncatedSvd<T> {
        &self.svd
    }

    /// The number of components.
    pub fn rank(&self) -> usize {
        self.svd.rank()
    }

    /// Whether the SVD [`converged`](TruncatedSvd::converged).
    pub fn converged(&self) -> bool {
        self.svd.converged()
    }

    /// [`PcaModel::transform`].
    ///
    /// # Errors
    /// If the rows have another length or are not finite.
    pub fn transform<A: Operator<Elem = T> + ?Sized>(&self, rows: &A) -> Result<Array2<T>> {
        self.coordinates.of_rows(self.components(), &rows)
    }

    /// [`PcaModel::transform_row`].
    ///
    /// # Errors
    /// As [`transform`](Self::transform).
    pub fn transform_row(&self, row: &ArrayRef1<T>) -> Result<Array1<T>> {
        self.coordinates.of_row(self.components(), row)
    }

    /// The rows that have these coordinates and no other part.
    ///
    /// # Errors
    /// If there is not one coordinate for each component, or they are not finite.
    pub fn inverse_transform(&self, scores: &ArrayRef2<T>) -> Result<Array2<T>> {
        self.coordinates.rows_at(self.components(), scores)
    }

    /// The same for one row.
    ///
    /// # Errors
    /// As [`inverse_transform`](Self::inverse_transform).
    pub fn inverse_transform_row(&self, scores: &ArrayRef1<T>) -> Result<Array1<T>> {
        self.coordinates.row_at(self.components(), scores)
    }

    /// Keeps the first `rank` components.
    ///
    /// # Errors
    /// Unless `rank` is from 1 to [`PrincipalComponents::rank`].
    pub fn truncate(mut self, rank: usize) -> Result<Self> {
        self.svd = self.svd.truncate(rank)?;
        self.explained_variance.slice_collapse(s![..rank]);
        self.explained_variance_ratio.slice_collapse(s![..rank]);
        if let Some(deviations) = &mut self.coordinates.whitening {
            deviations.truncate(rank);
        }
        Ok(self)
    }
}

operator_through!(PrincipalComponents, model => model.svd);
