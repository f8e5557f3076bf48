//! Principal components, and the scores of new rows.

use ndarray::{Ix1, Ix2};
use pyo3::PyResult;
use sketch_core::Result;
use sketch_lowrank::{ColumnScales, Pca, PcaModel};

use super::Answer;
use super::low_rank::{truncation, verdict};
use crate::arguments::{Arguments, Given};
use crate::errors::exception;
use crate::matrix::{Entry, Matrix};
use crate::record::Record;

pub(super) fn pca<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let is_standardized = arguments.get("standardize")?;
    let solver = Pca::new(truncation::<T>(arguments)?)
        .standardize(is_standardized)
        .given(arguments.optional("clip")?, Pca::clip)
        .whiten(arguments.get("whiten")?);
    let a = Matrix::<T>::of(arguments)?;
    arguments.run(move || {
        let pca = solver.compute(&*a.operator())?;
        let record = match is_standardized {
            true => verdict(pca.svd()).array("scale", pca.scale().clone()),
            false => verdict(pca.svd()).value("scale", None::<f64>),
        };
        Ok(record
            .given(pca.bounds().cloned(), |it, bounds| {
                it.array("bounds", bounds)
            })
            .array("components", pca.components().clone())
            .array("mean", pca.mean().clone())
            .array("mean_remainder", pca.mean_remainder().clone())
            .array("singular_values", pca.svd().singular_values().clone())
            .array("explained_variance", pca.explained_variance().clone())
            .array(
                "explained_variance_ratio",
                pca.explained_variance_ratio().clone(),
            )
            .array("scores", pca.into_scores()))
    })
}

fn model<T: Entry>(arguments: &Arguments<'_>) -> PyResult<PcaModel<T>> {
    let (components, mean) = (
        arguments.array::<T, Ix2>("components")?,
        arguments.array::<T, Ix1>("mean")?,
    );
    let remainder = arguments.array::<T, Ix1>("mean_remainder")?;
    let (scale, variance) = (
        arguments.optional_array::<T::Real, Ix1>("scale")?,
        arguments.optional_array::<T::Real, Ix1>("whitening")?,
    );
    let bounds = arguments.optional_array::<T::Real, Ix2>("bounds")?;
    let build = || -> Result<_> {
        let mut model = PcaModel::new(components.to_owned(), mean.to_owned())?
            .with_mean_remainder(remainder.to_owned())?;
        if let Some(scale) = scale {
            model = model.with_scale(scale.to_owned())?;
        }
        if let Some(bounds) = bounds {
            model = model.with_bounds(bounds.to_owned())?;
        }
        match variance {
            Some(variance) => model.whitened(&variance),
            None => Ok(model),
        }
    };
    build().map_err(exception)
}

pub(super) fn transform<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let (model, a) = (model::<T>(arguments)?, Matrix::<T>::of(arguments)?);
    arguments.run(move || Ok(Record::default().array("result", model.transform(&*a.operator())?)))
}

pub(super) fn inverse_transform<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let (model, scores) = (model::<T>(arguments)?, arguments.array::<T, Ix2>("a")?);
    arguments.run(move || Ok(Record::default().array("result", model.inverse_transform(&scores)?)))
}

/// The truncated SVD, with the fields of a PCA.
pub(super) fn uncentred_pca<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let solver = truncation::<T>(arguments)?.project_rows(true);
    let a = Matrix::<T>::of(arguments)?;
    arguments.run(move || {
        let a = a.operator();
        let svd = solver.compute(&*a)?;
        let explained = svd.explained_variance(&*a)?;
        Ok(verdict(&svd)
            .array("components", svd.vh().clone())
            .array("singular_values", svd.singular_values().clone())
            .array("explained_variance", explained.variances)
            .array("explained_variance_ratio", explained.ratios)
            .array("scores", svd.into_scores()))
    })
}

pub(super) fn column_scales<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let a = Matrix::<T>::of(arguments)?;
    arguments.run(move || {
        let scales = ColumnScales::of(&*a.operator())?;
        Ok(Record::default()
            .array("mean", scales.means)
            .array("std", scales.deviations))
    })
}
