//! Principal components, and the scores of new rows.

use ndarray::{Ix1, Ix2};
use pyo3::PyResult;
use sketch_core::{Centred, Products, Result};
use sketch_lowrank::{Pca, PcaModel};

use super::Answer;
use super::low_rank::{truncation, verdict};
use crate::arguments::Arguments;
use crate::errors::exception;
use crate::matrix::{Entry, Matrix};
use crate::record::Record;

pub(super) fn pca<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let is_standardized = arguments.get("standardize")?;
    let solver = Pca::new(truncation::<T>(arguments)?)
        .standardize(is_standardized)
        .whiten(arguments.get("whiten")?);
    let a = Matrix::<T>::of(arguments)?;
    arguments.run(move || {
        let pca = solver.compute(&*a.operator())?;
        let record = match is_standardized {
            true => verdict(pca.svd()).array("scale", pca.scale().clone()),
            false => verdict(pca.svd()).value("scale", None::<f64>),
        };
        Ok(record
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
    let build = || -> Result<_> {
        let mut model = PcaModel::new(components.to_owned(), mean.to_owned())?
            .with_mean_remainder(remainder.to_owned())?;
        if let Some(scale) = scale {
            model = model.with_scale(scale.to_owned())?;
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

pub(super) fn centred_norms<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let a = Matrix::<T>::of(arguments)?;
    arguments.run(move || {
        Ok(Record::default().list(
            "result",
            &Centred::new(a.operator())?.column_norms()?.to_vec(),
        ))
    })
}
