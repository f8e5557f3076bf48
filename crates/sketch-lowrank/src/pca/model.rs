//! From rows to their principal coordinates, and back.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, Zip};
use sketch_core::{Centred, Operator, Products, Real, Result, Scalar, require};
use sketch_dense::{Factor, product, to_adjoint};

use super::recoding::{Recoding, changed_means, recoded};
use crate::engine::blocks::{scale_columns, scale_rows};
use crate::factors::widened;

/// All of a PCA that new rows need. It comes from [`PrincipalComponents::model`], or from saved parts.
///
/// [`PrincipalComponents::model`]: crate::PrincipalComponents::model
///
/// ```
/// use sketch_lowrank::{PcaModel, ndarray::array};
///
/// let model = PcaModel::new(array![[1.0, 0.0]], array![10.0, 5.0])?.whitened(&array![4.0])?;
/// assert_eq!(model.transform_row(&array![16.0, 0.0])?, array![3.0]);
/// assert_eq!(model.inverse_transform(&array![[3.0]])?, array![[16.0, 5.0]]);
/// # Ok::<(), sketch_lowrank::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct PcaModel<T: Scalar> {
    pub(super) components: Array2<T>,
    pub(super) coordinates: Coordinates<T>,
}

/// What is done to a row before it meets the components, and to its scores after.
#[derive(Debug, Clone)]
pub(super) struct Coordinates<T: Scalar> {
    /// The least and the largest entry of each column, as two rows.
    pub(super) bounds: Option<Array2<T::Real>>,
    pub(super) mean: Array1<T>,
    pub(super) mean_remainder: Array1<T>,
    pub(super) scale: Array1<T::Real>,
    /// The standard deviation along each component, if the scores are divided by it.
    pub(super) whitening: Option<Vec<f64>>,
}

impl<T: Scalar> PcaModel<T> {
    /// From the components, as orthonormal rows, and the mean of each column.
    ///
    /// # Errors
    /// If there is no component, the lengths differ, or an entry is not finite.
    pub fn new(components: Array2<T>, mean: Array1<T>) -> Result<Self> {
        require::non_empty(components.dim())?;
        require::finite("the matrix of components", &components)?;
        require::length("the length of the mean", components.ncols(), mean.len())?;
        require::finite("the mean", &mean)?;
        let coordinates = Coordinates {
            mean_remainder: Array1::zeros(mean.len()),
            scale: Array1::ones(mean.len()),
            mean,
            bounds: None,
            whitening: None,
        };
        Ok(Self {
            components,
            coordinates,
        })
    }

    /// With what [rounding left](crate::PrincipalComponents::mean_remainder) of the mean.
    ///
    /// # Errors
    /// If it has another length than the mean, or is not finite.
    pub fn with_mean_remainder(mut self, remainder: Array1<T>) -> Result<Self> {
        require::length(
            "the length of the mean's remainder",
            self.mean().len(),
            remainder.len(),
        )?;
        require::finite("the mean's remainder", &remainder)?;
        self.coordinates.mean_remainder = remainder;
        Ok(self)
    }

    /// With what each centred column is divided by.
    ///
    /// # Errors
    /// Unless there is one positive, finite number for each column.
    pub fn with_scale(mut self, scale: Array1<T::Real>) -> Result<Self> {
        require::length("the number of scales", self.mean().len(), scale.len())?;
        for scale in widened(&scale) {
            require::that(
                scale > 0.0 && scale.is_finite(),
                "a scale",
                scale,
                "positive and finite",
            )?;
        }
        self.coordinates.scale = scale;
        Ok(self)
    }

    /// With the [bounds](crate::PrincipalComponents::bounds) that entries are clipped to.
    ///
    /// # Errors
    /// Unless they are two rows, with the lower bound of each column in the first.
    pub fn with_bounds(mut self, bounds: Array2<T::Real>) -> Result<Self> {
        require::length("the number of rows of bounds", 2, bounds.nrows())?;
        require::length("the number of bounds", self.mean().len(), bounds.ncols())?;
        for (low, high) in bounds.row(0).iter().zip(bounds.row(1)) {
            let what = "a lower bound";
            require::that(low <= high, what, low.as_f64(), "at most the upper one")?;
        }
        self.coordinates.bounds = Some(bounds);
        Ok(self)
    }

    /// With [whitening](crate::Pca::whiten), for these variances along the components.
    ///
    /// # Errors
    /// Unless there is one finite variance for each component, and none is negative.
    pub fn whitened(mut self, explained_variance: &ArrayRef1<T::Real>) -> Result<Self> {
        require::length(
            "the number of variances",
            self.rank(),
            explained_variance.len(),
        )?;
        let deviation = |variance: &T::Real| {
            let variance = variance.as_f64();
            let is_valid = variance >= 0.0 && variance.is_finite();
            require::that(is_valid, "a variance", variance, "finite and not negative")?;
            Ok(variance.sqrt())
        };
        self.coordinates.whitening = Some(
            explained_variance
                .iter()
                .map(deviation)
                .collect::<Result<_>>()?,
        );
        Ok(self)
    }

    /// The components, as rows.
    pub fn components(&self) -> &Array2<T> {
        &self.components
    }

    /// The mean of each column.
    pub fn mean(&self) -> &Array1<T> {
        &self.coordinates.mean
    }

    /// The number of components.
    pub fn rank(&self) -> usize {
        self.components.nrows()
    }

    /// The coordinates of these rows: after any clipping, `(rows − mean)/scale` times the components' adjoint, and then
    /// any whitening. A sparse matrix stays sparse.
    ///
    /// # Errors
    /// If the rows have another length or are not finite.
    pub fn transform<A: Operator<Elem = T> + ?Sized>(&self, rows: &A) -> Result<Array2<T>> {
        self.coordinates.of_rows(&self.components, &rows)
    }

    /// The same for one row, with no copy of the components.
    ///
    /// # Errors
    /// As [`transform`](Self::transform).
    pub fn transform_row(&self, row: &ArrayRef1<T>) -> Result<Array1<T>> {
        self.coordinates.of_row(&self.components, row)
    }

    /// The rows that have these coordinates and no other part.
    ///
    /// # Errors
    /// If there is not one coordinate for each component, or they are not finite.
    pub fn inverse_transform(&self, scores: &ArrayRef2<T>) -> Result<Array2<T>> {
        self.coordinates.rows_at(&self.components, scores)
    }

    /// The same for one row.
    ///
    /// # Errors
    /// As [`inverse_transform`](Self::inverse_transform).
    pub fn inverse_transform_row(&self, scores: &ArrayRef1<T>) -> Result<Array1<T>> {
        self.coordinates.row_at(&self.components, scores)
    }
}

impl<T: Scalar> Coordinates<T> {
    /// What each score is multiplied by; none without whitening.
    pub(super) fn whitening_factors(&self) -> impl Iterator<Item = f64> {
        let deviations = self.whitening.iter().flatten();
        deviations.map(|&it| if it > 0.0 { it.recip() } else { 0.0 })
    }

    fn whitened(&self, scores: Array2<T>) -> Result<Array2<T>> {
        let scores = match self.whitening {
            Some(_) => scale_columns(scores, &Vec::from_iter(self.whitening_factors())),
            None => scores,
        };
        require::finite("the matrix of scores", &scores)?;
        Ok(scores)
    }

    pub(super) fn of_rows(
        &self,
        components: &Array2<T>,
        rows: &dyn Operator<Elem = T>,
    ) -> Result<Array2<T>> {
        require::length(
            "the length of the rows",
            self.mean.len(),
            rows.dimensions().1,
        )?;
        let project = |rows: &dyn Operator<Elem = T>, (mean, remainder), scale: &[f64]| {
            let inverses: Vec<f64> = scale.iter().map(|it| it.recip()).collect();
            let weights = scale_rows(to_adjoint(components), &inverses);
            let scores = Centred::with_mean(rows, mean)?.times(&weights)?;
            self.whitened(scores - product(&Array1::insert_axis(remainder, Axis(0)), &weights))
        };
        let (means, mut scale) = ((&self.mean, &self.mean_remainder), widened(&self.scale));
        let Some(columns) = Recoding::of_columns(&scale, self.bounds.as_ref()) else {
            return project(rows, (means.0.clone(), means.1.clone()), &scale);
        };
        let pairs = scale.iter_mut().zip(&columns);
        pairs.for_each(|(scale, column)| *scale *= column.lift);
        let means = changed_means(&columns, means, Recoding::mean);
        project(&recoded(rows, &columns)?, means, &scale)
    }

    pub(super) fn of_row(&self, components: &Array2<T>, row: &ArrayRef1<T>) -> Result<Array1<T>> {
        require::length("the length of the row", self.mean.len(), row.len())?;
        let as_matrix = row.view().insert_axis(Axis(0));
        require::finite("the row", &as_matrix)?;
        if self.bounds.is_some() {
            return Ok(self.of_rows(components, &as_matrix)?.remove_axis(Axis(0)));
        }
        let parts = Zip::from(row)
            .and(&self.mean)
            .and(&self.mean_remainder)
            .and(&self.scale);
        let standardized = parts.map_collect(|&entry, &mean, &remainder, &scale| {
            (entry - mean - remainder).over_real(scale)
        });
        let scores = product(
            Factor::from(components).conjugate(),
            &standardized.insert_axis(Axis(1)),
        );
        Ok(self.whitened(scores.reversed_axes())?.remove_axis(Axis(0)))
    }

    pub(super) fn rows_at(
        &self,
        components: &Array2<T>,
        scores: &ArrayRef2<T>,
    ) -> Result<Array2<T>> {
        require::length(
            "the number of coordinates",
            components.nrows(),
            scores.ncols(),
        )?;
        require::finite("the matrix of scores", scores)?;
        sketch_core::memory::require_room::<T>("the rows", scores.nrows(), self.mean.len())?;
        let standardized = match &self.whitening {
            Some(deviations) => product(&scale_columns(scores.to_owned(), deviations), components),
            None => product(scores, components),
        };
        Ok(scale_columns(standardized, &widened(&self.scale)) + &self.mean)
    }

    pub(super) fn row_at(
        &self,
        components: &Array2<T>,
        scores: &ArrayRef1<T>,
    ) -> Result<Array1<T>> {
        let rows = self.rows_at(components, &scores.view().insert_axis(Axis(0)))?;
        Ok(rows.remove_axis(Axis(0)))
    }
}
