//! A truncated SVD read as a reduction of the rows, with no mean taken off, as in latent semantic analysis.

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2};
use sketch_core::{Operator, Result, RowShare, Scalar, Storage, require};

use super::scales::centred_with_norms;
use crate::TruncatedSvd;
use crate::engine::blocks::scale_columns;
use crate::engine::problem::Problem;
use crate::engine::residual::{norm_of, ratio};
use crate::factors::scaled_values;
use crate::instances::instances;
use crate::settings::Settings;

/// From [`TruncatedSvd::explained_variance`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ExplainedVariance<T: Scalar> {
    /// Of each column of `U·diag(s)`, with the divisor `m`.
    pub variances: Array1<T::Real>,
    /// Each one's share of the variance of all of the matrix's columns.
    pub ratios: Array1<T::Real>,
}

impl<T: Scalar> TruncatedSvd<T> {
    /// The variance of the rows' coordinates, as scikit-learn's `TruncatedSVD` gives it. `a` is the matrix
    /// that was decomposed, and is read once more. The variances need not descend.
    ///
    /// # Errors
    /// If `a` has another height than `U`, or fails; or if a variance overflows.
    ///
    /// ```
    /// use sketch_lowrank::{Svd, ndarray::array};
    ///
    /// let a = array![[1.0_f64, 0.0], [5.0, 0.0], [0.0, 1.0], [2.0, 0.0]];
    /// let top = Svd::rank(1).project_rows(true).compute(&a)?;
    /// assert!((top.explained_variance(&a)?.variances[0] - 3.5).abs() < 1e-12);
    /// assert!((top.into_scores()[[1, 0]] - 5.0).abs() < 1e-12);
    /// # Ok::<(), sketch_lowrank::Error>(())
    /// ```
    pub fn explained_variance<A: Operator<Elem = T> + ?Sized>(
        &self,
        a: &A,
    ) -> Result<ExplainedVariance<T>> {
        (instances().explained_variance)(self, &a)
    }

    /// `U·diag(s)`, the coordinates of the rows, in the memory of `U`.
    pub fn into_scores(self) -> Array2<T> {
        let values = self.factors().wide_values();
        scale_columns(self.into_factors().into_parts().0, &values)
    }

    pub(crate) fn variance_in(&self, a: &dyn Operator<Elem = T>) -> Result<ExplainedVariance<T>> {
        require::length("the number of rows", self.u().nrows(), a.dimensions().0)?;
        let total = norm_of(&spreads(a)?);
        let of_u = spreads(&SharedLike(self.u(), a))?;
        let pairs = of_u.iter().zip(self.factors().wide_values());
        let norms: Vec<f64> = pairs.map(|(spread, value)| spread * value).collect();
        let squares = |unit: f64| {
            let squares = Vec::from_iter(norms.iter().map(|&norm| ratio(norm, unit).powi(2)));
            scaled_values::<T>(&squares, 1.0)
        };
        Ok(ExplainedVariance {
            variances: squares((a.share().total_rows() as f64).sqrt())?,
            ratios: match total > 0.0 {
                true => squares(total)?,
                false => Array1::zeros(norms.len()),
            },
        })
    }
}

/// The norm of each column about its mean.
fn spreads<T: Scalar>(a: &dyn Operator<Elem = T>) -> Result<Vec<f64>> {
    let settings = Settings::default();
    Ok(centred_with_norms(&Problem::unscaled(a, &settings)?)?.1)
}

/// A block whose rows are spread over processes as those of an operator are.
struct SharedLike<'a, T>(&'a Array2<T>, &'a dyn Operator<Elem = T>);

impl<T: Scalar> Operator for SharedLike<'_, T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        self.0.dim()
    }
    fn apply_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.0.apply_into(x, out)
    }
    fn apply_adjoint_into(&self, y: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.0.apply_adjoint_into(y, out)
    }
    fn as_storage(&self) -> Option<Storage<'_, T>> {
        self.0.as_storage()
    }
    fn share(&self) -> RowShare<'_> {
        self.1.share()
    }
}
