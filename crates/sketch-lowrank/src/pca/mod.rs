//! Principal component analysis.

mod model;
mod result;

use ndarray::Array1;
use sketch_core::{Centred, Operator, Products, Real, Result, Scalar, Scaled, Seed, require};

use self::model::Coordinates;
pub use self::model::PcaModel;
pub use self::result::PrincipalComponents;
use crate::Svd;
use crate::engine::problem::Problem;
use crate::engine::residual::ratio;
use crate::factors::{scaled_values, widened};
use crate::instances::instances;
use crate::precise::Table;
use crate::svd::Driver;

type Centring<'a, T> = Centred<&'a dyn Operator<Elem = T>>;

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
    whiten: bool,
}

impl<T: Scalar> Pca<T> {
    /// PCA by this SVD, which holds the rank or error, the method, the seed and the observer.
    pub fn new(svd: Svd<T>) -> Self {
        Self {
            svd,
            standardize: false,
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

    /// Analyses the rows of `a`.
    ///
    /// # Errors
    /// If there is only one row, or the variance overflows; and as [`Svd::compute`].
    pub fn compute<A: Operator<Elem = T> + ?Sized>(&self, a: &A) -> Result<PrincipalComponents<T>> {
        (instances().pca)(self, &a)
    }

    /// For a matrix-free operator, and for entries whose sizes one pass could not follow. The norms
    /// come too if they are cheap or needed.
    fn centre_by_products<'a>(
        &self,
        raw: &Problem<'a, T>,
    ) -> Result<(Centring<'a, T>, Option<Vec<f64>>)> {
        raw.count("finding the mean")?;
        raw.add_passes(1);
        let centred = Centred::new(raw.a)?;
        if !self.standardize && !raw.has_entries {
            return Ok((centred, None));
        }
        raw.count("finding the variance")?;
        let norms = centred.column_norms()?;
        Ok((centred, Some(norms)))
    }

    pub(crate) fn analyse(&self, a: &dyn Operator<Elem = T>) -> Result<PrincipalComponents<T>> {
        let (rows, columns) = a.total_dimensions();
        self.svd.require_valid((rows, columns))?;
        require::that(rows > 1, "the number of rows", rows, "at least 2")?;
        let raw = Problem::unscaled(a, &self.svd.settings)?;
        let driver = Driver::new(&self.svd, &raw)?;
        driver.with_best_format(&raw, &|raw| self.fit(&driver, &raw))
    }

    fn fit(&self, driver: &Driver<'_, T>, raw: &Problem<'_, T>) -> Result<PrincipalComponents<T>> {
        let (a, columns, root) = (raw.a, raw.columns(), ((raw.rows() - 1) as f64).sqrt());
        let moments = driver.measure(raw, true)?;
        let (centred, mut norms) = match &moments {
            Some(moments) => (
                Centred::with_moments(a, moments)?,
                Some(moments.norms().to_vec()),
            ),
            None => self.centre_by_products(raw)?,
        };

        let mut deviations = vec![1.0; columns];
        if let Some(norms) = norms.as_mut().filter(|_| self.standardize) {
            // Entries that only products show are known only to the rounding of their mean.
            let blur = if raw.has_entries {
                0.0
            } else {
                4.0 * T::EPSILON
            };
            deviations = standard_deviations(norms, centred.mean(), root, blur);
            let pairs = norms.iter_mut().zip(&deviations);
            pairs.for_each(|(norm, deviation)| *norm /= deviation);
        }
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

/// A column whose spread is within `blur` times its mean is constant, and gets 1.
fn standard_deviations<T: Scalar>(
    norms: &[f64],
    mean: &Array1<T>,
    root: f64,
    blur: f64,
) -> Vec<f64> {
    let deviation = |(norm, mean): (&f64, &T)| match norm / root {
        deviation if deviation > blur * mean.modulus().as_f64() => deviation,
        _ => 1.0,
    };
    norms.iter().zip(mean).map(deviation).collect()
}
