//! A fitted regression or PCA in an `.npz` archive. `docs/files.md` lists the arrays.

mod read;

use ndarray::{Array1, Array2};

use crate::{Arrays, Error, Result, Scalar, ScalarType, Schema};

/// It rises only when an older reader would get a new file wrong.
const FORMAT_VERSION: usize = 1;
const REGRESSION: &str = "lstsq";
const PCA: &str = "pca";

/// A fitted model with the [`Schema`] of its columns, as a file holds it.
///
/// ```
/// use sketch_io::{ModelParts, Output, SavedModel, Schema, ndarray::array};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("model.npz");
/// let (slopes, intercepts) = (array![[2.0], [-1.0]], array![10.0]);
/// let parts = ModelParts::Regression { slopes, intercepts, target_names: None };
/// let model = SavedModel::new(Schema::unnamed(2), parts)?;
/// Output::create(&path)?.write_arrays(&model.arrays())?;
/// assert_eq!(SavedModel::<f64>::read(&path)?, model);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct SavedModel<T: Scalar> {
    schema: Schema,
    parts: ModelParts<T>,
    scalar_type: ScalarType,
}

/// The numbers of a model: those of `LinearModel` in `sketch-lsq`, or of `PcaModel` in `sketch-lowrank`.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "a program holds one or two")]
pub enum ModelParts<T: Scalar> {
    /// Predictions are `intercepts + A·slopes`.
    Regression {
        /// A column for each right-hand side.
        slopes: Array2<T>,
        /// One for each right-hand side; zeros if none was fitted.
        intercepts: Array1<T>,
        /// The same number of names, if they have any.
        target_names: Option<Vec<String>>,
    },
    /// Scores are `(A − mean − mean_remainder)/scale` times the components' adjoint.
    Pca {
        /// As rows.
        components: Array2<T>,
        /// Of each column.
        mean: Array1<T>,
        /// What rounding left of it.
        mean_remainder: Array1<T>,
        /// For each column, if they were standardized.
        scale: Option<Array1<T::Real>>,
        /// Along each component.
        explained_variance: Array1<T::Real>,
        /// As shares of the total.
        explained_variance_ratio: Array1<T::Real>,
        /// Whether each score is then divided by the root of its variance.
        whiten: bool,
    },
}

impl<T: Scalar> SavedModel<T> {
    /// A model to write.
    ///
    /// # Errors
    /// If the sizes of the parts disagree with each other or with the schema.
    pub fn new(schema: Schema, parts: ModelParts<T>) -> Result<Self> {
        let columns = schema.ncols();
        let is_consistent = match &parts {
            ModelParts::Regression {
                slopes,
                intercepts,
                target_names,
            } => {
                slopes.dim() == (columns, intercepts.len())
                    && !intercepts.is_empty()
                    && target_names
                        .iter()
                        .all(|names| names.len() == intercepts.len())
            }
            ModelParts::Pca {
                components,
                mean,
                mean_remainder,
                scale,
                explained_variance,
                explained_variance_ratio,
                ..
            } => {
                components.dim() == (explained_variance.len(), columns)
                    && explained_variance_ratio.len() == explained_variance.len()
                    && [mean.len(), mean_remainder.len()] == [columns; 2]
                    && scale.iter().all(|scale| scale.len() == columns)
            }
        };
        match is_consistent {
            true => Ok(Self {
                schema,
                parts,
                scalar_type: ScalarType::of::<T>(),
            }),
            false => Err(Error::malformed(
                "the sizes of the model's arrays do not agree",
            )),
        }
    }

    /// The variables that new rows must have.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// The numbers.
    pub fn parts(&self) -> &ModelParts<T> {
        &self.parts
    }

    /// The type in which it was fitted, whatever it has been read as.
    pub fn scalar_type(&self) -> ScalarType {
        self.scalar_type
    }

    /// The arrays of its file, for [`Output::write_arrays`](crate::Output::write_arrays). More may be
    /// added to them.
    pub fn arrays(&self) -> Arrays<'_> {
        let kind = match self.parts {
            ModelParts::Regression { .. } => REGRESSION,
            ModelParts::Pca { .. } => PCA,
        };
        let schema = &self.schema;
        let level_counts =
            (0..schema.variables).map(|place| schema.levels(place).map_or(0, <[_]>::len));
        let levels = schema.categories.iter().flat_map(|it| it.levels.clone());
        let arrays = Arrays::new()
            .with_count("format_version", FORMAT_VERSION)
            .with_texts("kind", Vec::new(), vec![kind.into()])
            .with_list("variables", schema.names.clone())
            .with_counts(
                "level_counts",
                vec![schema.variables],
                level_counts.collect(),
            )
            .with_list("levels", Some(levels.collect()))
            .with_count("drop_first_level", schema.drops_first_level.into())
            .with_list("names", schema.column_names());
        let arrays = match schema.zero_based {
            Some(zero_based) => arrays.with_count("zero_based", zero_based.into()),
            None => arrays,
        };
        match &self.parts {
            ModelParts::Regression {
                slopes,
                intercepts,
                target_names,
            } => {
                let slopes = match slopes.ncols() {
                    1 => slopes.column(0).into_dyn(),
                    _ => slopes.view().into_dyn(),
                };
                arrays
                    .with_view("coefficients", slopes)
                    .with("intercept", intercepts)
                    .with_list("targets", target_names.clone())
            }
            ModelParts::Pca {
                components,
                mean,
                mean_remainder,
                scale,
                explained_variance,
                explained_variance_ratio,
                whiten,
            } => {
                let arrays = arrays
                    .with("components", components)
                    .with("mean", mean)
                    .with("mean_remainder", mean_remainder)
                    .with("explained_variance", explained_variance)
                    .with("explained_variance_ratio", explained_variance_ratio)
                    .with_count("whiten", usize::from(*whiten))
                    .with_count("standardize", scale.is_some().into());
                scale
                    .iter()
                    .fold(arrays, |arrays, scale| arrays.with("scale", scale))
            }
        }
    }
}

impl Arrays<'_> {
    fn with_count(self, name: &str, count: usize) -> Self {
        self.with_counts(name, Vec::new(), vec![count])
    }

    /// An absent list is written empty, so that the loss of any array shows.
    fn with_list(self, name: &str, texts: Option<Vec<String>>) -> Self {
        let texts = texts.unwrap_or_default();
        self.with_texts(name, vec![texts.len()], texts)
    }
}
