//! Reading a model, with every array checked.

use std::collections::HashSet;
use std::path::Path;

use ndarray::Array1;

use super::{FORMAT_VERSION, ModelParts, PCA, REGRESSION, SavedModel};
use crate::error::excerpt;
use crate::limits::Limits;
use crate::npz::Archive;
use crate::schema::Category;
use crate::source::Source;
use crate::{Error, Result, Scalar, Schema};

impl<T: Scalar> SavedModel<T> {
    /// Reads a model, with its numbers converted to `T`. It also takes the archive that
    /// `sketch pca -o` wrote in release 0.1.0, whose columns have no names.
    ///
    /// # Errors
    /// [`ErrorKind::Malformed`](crate::ErrorKind::Malformed) if the file is damaged, and
    /// [`ErrorKind::Unsupported`](crate::ErrorKind::Unsupported) if it is no model, is of a newer
    /// format, or is complex and `T` is not.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let read = || ModelFile::open(path)?.model();
        read().map_err(|error: Error| error.in_file(path.display()))
    }
}

struct ModelFile {
    archive: Archive,
    limits: Limits,
}

fn not_a_model() -> Error {
    Error::unsupported(
        "this is not a model; `sketch lstsq` and `sketch pca` write one with --model",
    )
}

fn damaged(name: &str) -> Error {
    Error::malformed(format!(
        "the model is damaged: its array {} is not as it must be",
        excerpt(name)
    ))
}

impl ModelFile {
    fn open(path: &Path) -> Result<Self> {
        let source = Source::open(path)?;
        if !source.is_zip() {
            return Err(not_a_model());
        }
        if !source.is_seekable() {
            return Err(Error::unsupported("a model cannot be read from a pipe"));
        }
        Ok(Self {
            archive: Archive::open(path)?,
            limits: Limits::new(None),
        })
    }

    fn model<T: Scalar>(mut self) -> Result<SavedModel<T>> {
        if !self.archive.has("format_version") && !self.archive.has("kind") {
            return self.unversioned_pca();
        }
        match self.count("format_version")? {
            0 => return Err(damaged("format_version")),
            1..=FORMAT_VERSION => {}
            newer => {
                return Err(Error::unsupported(format!(
                    "the model has format version {newer}, but this release reads up to version \
                     {FORMAT_VERSION}; use a newer release"
                )));
            }
        }
        let schema = self.schema()?;
        let (parts, typical) = match self.archive.texts("kind", self.limits)?.concat().as_str() {
            REGRESSION => (self.regression()?, "coefficients"),
            PCA => {
                let (remainder, is_scaled) =
                    (self.vector("mean_remainder")?, self.flag("standardize")?);
                let whiten = self.flag("whiten")?;
                (self.pca(remainder, is_scaled, whiten)?, "components")
            }
            other => {
                return Err(Error::unsupported(format!(
                    "the model is of the kind {}, which this release does not know",
                    excerpt(other)
                )));
            }
        };
        self.typed_as(typical, SavedModel::new(schema, parts)?)
    }

    fn unversioned_pca<T: Scalar>(mut self) -> Result<SavedModel<T>> {
        if !self.archive.has("components") {
            return Err(not_a_model());
        }
        let columns = self.vector::<T>("mean")?.len();
        let parts = self.pca(Array1::zeros(columns), self.archive.has("scale"), false)?;
        self.typed_as(
            "components",
            SavedModel::new(Schema::unnamed(columns), parts)?,
        )
    }

    fn typed_as<T: Scalar>(mut self, name: &str, model: SavedModel<T>) -> Result<SavedModel<T>> {
        let scalar_type = self.archive.scalar_type(name)?;
        Ok(SavedModel {
            scalar_type,
            ..model
        })
    }

    fn schema(&mut self) -> Result<Schema> {
        let (counts, names) = (self.counts("level_counts")?, self.list("variables")?);
        if names
            .as_ref()
            .is_some_and(|names| names.len() != counts.len())
        {
            return Err(damaged("variables"));
        }
        let mut rest = self.archive.texts("levels", self.limits)?.into_iter();
        let mut categories = Vec::new();
        for (place, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0) {
            let levels: Vec<String> = rest.by_ref().take(count).collect();
            if levels.iter().collect::<HashSet<_>>().len() != count {
                return Err(damaged("levels"));
            }
            categories.push(Category { place, levels });
        }
        if rest.next().is_some() || counts.is_empty() {
            return Err(damaged("level_counts"));
        }
        Ok(Schema {
            categories,
            zero_based: self
                .archive
                .has("zero_based")
                .then(|| self.flag("zero_based"))
                .transpose()?,
            drops_first_level: self.flag("drop_first_level")?,
            ..Schema::numeric(counts.len(), names)
        })
    }

    fn regression<T: Scalar>(&mut self) -> Result<ModelParts<T>> {
        Ok(ModelParts::Regression {
            slopes: self.matrix("coefficients")?,
            intercepts: self.vector("intercept")?,
            target_names: self.list("targets")?,
        })
    }

    fn pca<T: Scalar>(
        &mut self,
        mean_remainder: Array1<T>,
        is_scaled: bool,
        whiten: bool,
    ) -> Result<ModelParts<T>> {
        Ok(ModelParts::Pca {
            components: self.matrix("components")?,
            mean: self.vector("mean")?,
            mean_remainder,
            scale: is_scaled.then(|| self.vector("scale")).transpose()?,
            explained_variance: self.vector("explained_variance")?,
            explained_variance_ratio: self.vector("explained_variance_ratio")?,
            whiten,
        })
    }

    fn matrix<T: Scalar>(&mut self, name: &str) -> Result<ndarray::Array2<T>> {
        let matrix = self.archive.dense(name, self.limits)?;
        match sketch_dense::first_non_finite(&matrix) {
            None => Ok(matrix),
            Some(_) => Err(damaged(name)),
        }
    }

    fn vector<T: Scalar>(&mut self, name: &str) -> Result<Array1<T>> {
        let matrix = self.matrix(name)?;
        let length = matrix.nrows();
        matrix.into_shape_clone(length).map_err(|_| damaged(name))
    }

    fn list(&mut self, name: &str) -> Result<Option<Vec<String>>> {
        Ok(Some(self.archive.texts(name, self.limits)?).filter(|texts| !texts.is_empty()))
    }

    fn counts(&mut self, name: &str) -> Result<Vec<usize>> {
        let whole = |value: f64| (value >= 0.0 && value.fract() == 0.0).then_some(value as usize);
        let counts: Option<_> = self.vector(name)?.into_iter().map(whole).collect();
        counts.ok_or_else(|| damaged(name))
    }

    fn count(&mut self, name: &str) -> Result<usize> {
        match self.counts(name)?[..] {
            [count] => Ok(count),
            _ => Err(damaged(name)),
        }
    }

    fn flag(&mut self, name: &str) -> Result<bool> {
        match self.count(name)? {
            count @ (0 | 1) => Ok(count == 1),
            _ => Err(damaged(name)),
        }
    }
}
