//! Predictions from coefficients.

use ndarray::{Array, Array1, ArrayRef, ArrayRef1, Dimension, Ix1, s};
use sketch_core::{Columns, Operator, Products, Result, Scalar, require};

/// `intercept + A·slopes`: all that a prediction needs. It comes from [`Fit::model`](crate::Fit::model),
/// or from coefficients that were saved.
///
/// ```
/// use sketch_lsq::{LinearModel, ndarray::array};
///
/// let model = LinearModel::new(array![2.0, -1.0], array![10.0])?;
/// assert_eq!(model.predict(&array![[1.0, 0.0], [3.0, 1.0]])?, array![12.0, 15.0]);
/// assert_eq!(model.predict_row(&array![3.0, 1.0])?, array![15.0]);
/// # Ok::<(), sketch_lsq::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct LinearModel<T, D: Dimension = Ix1> {
    slopes: Array<T, D>,
    intercepts: Array1<T>,
}

impl<T: Scalar, D: Columns> LinearModel<T, D> {
    /// From a vector of slopes, or a column of them for each right-hand side, and one intercept for
    /// each, which is zero where there is none.
    ///
    /// # Errors
    /// If the numbers of right-hand sides differ, or a coefficient is not finite.
    pub fn new(slopes: Array<T, D>, intercepts: Array1<T>) -> Result<Self> {
        let targets = D::as_matrix(slopes.view()).ncols();
        require::length("the number of intercepts", targets, intercepts.len())?;
        require::finite("the list of slopes", &slopes)?;
        require::finite("the list of intercepts", &intercepts)?;
        Ok(Self { slopes, intercepts })
    }

    pub(crate) fn of_solution(solution: &ArrayRef<T, D>, has_intercept: bool) -> Self {
        let solution = D::as_matrix(solution.view());
        let slopes = solution.slice(s![usize::from(has_intercept).., ..]);
        Self {
            slopes: D::from_matrix(slopes.to_owned()),
            intercepts: match has_intercept {
                true => solution.row(0).to_owned(),
                false => Array1::zeros(solution.ncols()),
            },
        }
    }

    /// The coefficients of the columns.
    pub fn slopes(&self) -> &Array<T, D> {
        &self.slopes
    }

    /// One for each right-hand side; zeros if none was fitted.
    pub fn intercepts(&self) -> &Array1<T> {
        &self.intercepts
    }

    /// The prediction for each row of `a` that this process holds, in one pass.
    ///
    /// # Errors
    /// If the rows have another length or are not finite, the operator fails, or the result overflows.
    pub fn predict<A: Operator<Elem = T> + ?Sized>(&self, a: &A) -> Result<Array<T, D>> {
        let slopes = D::as_matrix(self.slopes.view());
        require::length("the length of the rows", slopes.nrows(), a.dimensions().1)?;
        let predictions = a.times(&slopes)? + &self.intercepts;
        require::finite("the list of predictions", &predictions)?;
        Ok(D::from_matrix(predictions))
    }

    /// The predictions for one row: one for each right-hand side.
    ///
    /// # Errors
    /// As [`predict`](Self::predict).
    pub fn predict_row(&self, row: &ArrayRef1<T>) -> Result<Array1<T>> {
        let predictions = self.predict(&row.view().insert_axis(ndarray::Axis(0)))?;
        Ok(predictions.into_iter().collect())
    }
}
