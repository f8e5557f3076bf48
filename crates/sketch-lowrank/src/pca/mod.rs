//! Principal component analysis.

mod model;
mod recoding;
mod result;
mod scales;
mod uncentred;

use ndarray::{Array1, Array2, aview1};
use sketch_core::{Error, Operator, Products, Result, Scalar, Scaled, Seed, require};

use self::model::Coordinates;
pub use self::model::PcaModel;
use self::recoding::{Recoding, changed_means, recoded};
pub use self::result::PrincipalComponents;
pub use self::scales::ColumnScales;
use self::scales::{centre, standard_deviations};
pub use self::uncentred::ExplainedVariance;
use crate::Svd;
use crate::engine::problem::Problem;
use crate::engine::residual::ratio;
use crate::factors::{scaled_values, widened};
use crate::instances::instances;
use crate::precise::Table;
use crate::svd::Driver;

/// The first `rank` principal components of `a`, whose rows are the samples. [`Pca`] has the
/// options, the cost and the guarantee.
///
/// # Errors
/// As [`Pca::compute`].
///
/// ```
/// use sketch_lowrank::ndarray::array;
///
/// let samples = array![[13.0_f64, 5.0], [7.0, 5.0], [10.0, 6.0], [10.0, 4.0]];
/// let model = sketch_lowrank::pca(&samples, 1)?;
/// assert!((model.explained_variance()[0] - 6.0).abs() < 1e-12);
/// assert!((model.explained_variance_ratio()[0] - 0.9).abs() < 1e-12);
/// assert!((model.transform(&array![[12.0, 0.0]])?[[0, 0]] - 2.0).abs() < 1e-12);
/// # Ok::<(), sketch_lowrank::Error>(())
/// ```
pub fn pca<T: Scalar, A: Operator<Elem = T> + ?Sized>(
    a: &A,
    rank: usize,
) -> Result<PrincipalComponents<T>> {
    Pca::rank(rank).compute(a)
}

/// PCA: a truncated SVD of the matrix with the mean taken from each column. The centred matrix is
/// never formed, so a sparse one stays sparse.
///
/// **Guarantee.** That of the [`Svd`]. The scores equal the [`transform`] of the same rows.
///
/// **Cost.** That of the [`Svd`], whose first pass also finds the mean. A tall dense matrix with
/// few columns usually takes two passes in all. A matrix-free operator pays two products for the mean.
///
/// [`transform`]: PrincipalComponents::transform
///
/// ```
/// use sketch_lowrank::ndarray::Array2;
/// use sketch_lowrank::Pca;
///
/// let samples = Array2::from_shape_fn((200, 30), |(i, j)| (0.01 * (i * j) as f64).sin());
/// let model = Pca::variance(0.99).standardize(true).compute(&samples)?;
/// assert!(model.explained_variance_ratio().sum() >= 0.99);
/// # Ok::<(), sketch_lowrank::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Pca<T: Scalar> {
    svd: Svd<T>,
    standardize: bool,
    clip: Option<f64>,
    whiten: bool,
}

impl<T: Scalar> Pca<T> {
    /// PCA by this SVD, which holds the rank or error, the method, the seed and the observer.
    pub fn new(svd: Svd<T>) -> Self {
        Self {
            svd,
            standardize: false,
            clip: None,
            whiten: false,
        }
    }

    /// Asks for the first `rank` components.
    pub fn rank(rank: usize) -> Self {
        Self::new(Svd::rank(rank))
    }

    /// Asks for the fewest components that explain this share of the variance, such as 0.95. For more
    /// options, give [`Svd::min_share`] to [`Pca::new`].
    pub fn variance(share: f64) -> Self {
        Self::new(Svd::min_share(share))
    }

    /// The seed of every random draw, in place of the SVD's.
    pub fn seed(mut self, seed: impl Into<Seed>) -> Self {
        self.svd = self.svd.seed(seed);
        self
    }

    /// Also divides each score by its component's standard deviation, so that the fitted rows' scores
    /// have variance 1. A component with no variance gets the score 0. The default is not to.
    pub fn whiten(mut self, whiten: bool) -> Self {
        self.whiten = whiten;
        self
    }

    /// Also divides each column by its standard deviation, unless its values are all equal. A
    /// matrix-free operator pays one product for each column. The default is not to.
    pub fn standardize(mut self, standardize: bool) -> Self {
        self.standardize = standardize;
        self
    }

    /// Clips each entry to within this many standard deviations of its column's mean, as the rows are
    /// read, and analyses what is left. With [`standardize`](Self::standardize) that is scanpy's
    /// `scale(max_value=…)` followed by its `pca`: the deviations are those from before the clipping.
    ///
    /// It costs a pass, and a copy of the values of a sparse matrix in memory. The entries must be
    /// real, and readable.
    pub fn clip(mut self, deviations: f64) -> Self {
        self.clip = Some(deviations);
        self
    }

    /// Analyses the rows of `a`.
    ///
    /// # Errors
    /// If there is only one row, or the variance overflows; and as [`Svd::compute`].
    pub fn compute<A: Operator<Elem = T> + ?Sized>(&self, a: &A) -> Result<PrincipalComponents<T>> {
        (instances().pca)(self, &a)
    }

    pub(crate) fn analyse(&self, a: &dyn Operator<Elem = T>) -> Result<PrincipalComponents<T>> {
        let (rows, columns) = a.total_dimensions();
        self.svd.require_valid((rows, columns))?;
        require::that(rows > 1, "the number of rows", rows, "at least 2")?;
        let raw = Problem::unscaled(a, &self.svd.settings)?;
        match self.clip {
            Some(most) => self.fit_clipped(&raw, most),
            None => self.fit(&raw, None),
        }
    }

    fn fit_clipped(&self, raw: &Problem<'_, T>, most: f64) -> Result<PrincipalComponents<T>> {
        let what = "the deviations to clip at";
        require::that(most > 0.0, what, most, "positive")?;
        if T::IS_COMPLEX || !raw.has_entries {
            return Err(Error::unsupported(
                "only a matrix of real entries can be clipped",
            ));
        }
        let ColumnScales { means, deviations } = ColumnScales::measure(raw)?;
        let bounds = Array2::from_shape_fn((2, raw.columns()), |(side, column)| {
            T::Real::from_f64(means[column].real_part() + [-most, most][side] * deviations[column])
        });
        let scale = match self.standardize {
            true => deviations.to_vec(),
            false => vec![1.0; raw.columns()],
        };
        let columns = Recoding::of_columns(&scale, Some(&bounds)).unwrap_or_default();
        let mut fitted = self.fit_recoded(raw, &columns, Some(&scale))?;
        fitted.coordinates.bounds = Some(bounds);
        Ok(fitted)
    }

    fn fit_recoded(
        &self,
        raw: &Problem<'_, T>,
        columns: &[Recoding<T>],
        scale: Option<&[f64]>,
    ) -> Result<PrincipalComponents<T>> {
        let lifts = Array1::from_iter(columns.iter().map(|column| column.lift));
        let lifted = scale.map(|scale| (&lifts * &aview1(scale)).to_vec());
        let mut fitted = self.fit(&raw.through(&recoded(raw.a, columns)?), lifted.as_deref())?;
        let found = &mut fitted.coordinates;
        let means = (&found.mean, &found.mean_remainder);
        (found.mean, found.mean_remainder) = changed_means(columns, means, Recoding::original_mean);
        found.scale /= &lifts.mapv(T::Real::from_f64);
        Ok(fitted)
    }

    /// Each column is divided by its `scale` if that is given.
    fn fit(&self, raw: &Problem<'_, T>, scale: Option<&[f64]>) -> Result<PrincipalComponents<T>> {
        let driver = Driver::new(&self.svd, raw)?;
        driver.with_best_format(raw, &|raw| self.fit_by(&driver, &raw, scale))
    }

    fn fit_by(
        &self,
        driver: &Driver<'_, T>,
        raw: &Problem<'_, T>,
        scale: Option<&[f64]>,
    ) -> Result<PrincipalComponents<T>> {
        let (a, root) = (raw.a, ((raw.rows() - 1) as f64).sqrt());
        let moments = driver.measure(raw, true)?;
        let (centred, mut norms) = centre(raw, moments.as_ref(), self.standardize)?;
        let deviations = match (scale, &norms) {
            (Some(scale), _) => scale.to_vec(),
            (None, Some(norms)) if self.standardize => {
                standard_deviations(raw, norms, centred.mean())
            }
            (None, _) => vec![1.0; raw.columns()],
        };
        if let (None, Some(columns)) = (scale, Recoding::of_columns(&deviations, None)) {
            return self.fit_recoded(raw, &columns, None);
        }
        let pairs = norms.iter_mut().flatten().zip(&deviations);
        pairs.for_each(|(norm, deviation)| *norm /= deviation);
        let factors: Vec<f64> = deviations.iter().map(|it| it.recip()).collect();
        let standardized =
            Scaled::new(&centred).columns(factors.iter().map(|&it| T::from_f64(it)))?;
        let mut problem = raw.through(if self.standardize {
            &standardized
        } else {
            &centred
        });
        // Centring hides sparse rows, but still reads them once for both products.
        problem.is_fused = raw.is_fused;
        let table = Table {
            entries: a,
            mean: Some(
                [centred.mean(), centred.mean_remainder()]
                    .map(|part| part.as_slice().expect("it is contiguous")),
            ),
            factors: Some(&factors),
        };
        if let Some(norms) = norms {
            problem = problem.with_column_norms(norms)?;
        }

        let svd = driver.solve(problem, &table, moments)?;
        let values = widened(svd.singular_values());
        let squares = |unit: f64| {
            let squares: Vec<f64> = values.iter().map(|&it| ratio(it, unit).powi(2)).collect();
            scaled_values::<T>(&squares, 1.0)
        };
        Ok(PrincipalComponents {
            explained_variance: squares(root)?,
            explained_variance_ratio: squares(svd.norm)?,
            coordinates: Coordinates {
                bounds: None,
                mean: centred.mean().clone(),
                mean_remainder: centred.mean_remainder().clone(),
                scale: scaled_values::<T>(&deviations, 1.0)?,
                whitening: self
                    .whiten
                    .then(|| values.iter().map(|value| value / root).collect()),
            },
            svd,
        })
    }
}
