//! The families of sketches, from the Python objects that describe them.

use std::any::Any;
use std::sync::Arc;

use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use sketch_core::{
    Composed, CountSketch, Distribution, Explicit, Gaussian, Haar, Rademacher, RowSampling,
    SparseIid, SparseSign, Uniform, UnitPhase,
};
use sketch_trig::{Srct, Srft, Srht, Srst};

use crate::arguments::{Arguments, Given, extract};
use crate::errors::exception;
use crate::matrix::Entry;

pub(crate) type Family<T> = Arc<dyn Distribution<T>>;

/// The argument `sketch`, if it is given.
pub(crate) fn given<T: Entry>(arguments: &Arguments<'_>) -> PyResult<Option<Family<T>>> {
    arguments
        .object("sketch")?
        .map(|it| family(&it))
        .transpose()
}

pub(crate) fn family<T: Entry>(object: &Bound<'_, PyAny>) -> PyResult<Family<T>> {
    let unknown = || {
        PyTypeError::new_err(format!(
            "sketch must be a family such as SparseSign(), but it is {object:?}"
        ))
    };
    let kind: String = object.getattr("_kind").map_err(|_| unknown())?.extract()?;
    let count = |name: &str| extract::<usize>(name, &object.getattr(name)?);
    let number = |name: &str| extract::<f64>(name, &object.getattr(name)?);
    Ok(match kind.as_str() {
        "Gaussian" => Arc::new(Gaussian::new()),
        "Rademacher" => Arc::new(Rademacher::new()),
        "Uniform" => Arc::new(Uniform::new()),
        "UnitPhase" => Arc::new(UnitPhase::new()),
        "Haar" => Arc::new(Haar::new()),
        "CountSketch" => Arc::new(CountSketch::new()),
        "SparseSign" => Arc::new(SparseSign::new().nonzeros(count("nonzeros")?)),
        "SparseIid" => Arc::new(SparseIid::new(number("density")?)),
        "Srht" => Arc::new(Srht::new().rounds(count("rounds")?)),
        "Srct" => Arc::new(Srct::new().rounds(count("rounds")?)),
        "Srst" => Arc::new(Srst::new().rounds(count("rounds")?)),
        "Srft" => {
            // It exists only where `T` is its own complex type, which no bound can say here.
            let family: Family<T::Complex> = Arc::new(Srft::new().rounds(count("rounds")?));
            let family = (&family as &dyn Any).downcast_ref::<Family<T>>().cloned();
            family
                .ok_or_else(|| PyValueError::new_err("the Fourier sketch needs complex numbers"))?
        }
        "RowSampling" => {
            let weights: Option<PyReadonlyArray1<'_, f64>> =
                object.getattr("weights")?.extract()?;
            let sampling = weights.map_or_else(RowSampling::uniform, |it| {
                RowSampling::weighted(it.as_array().iter().copied())
            });
            let replaces = object.getattr("replace")?.is_truthy()?.then_some(());
            Arc::new(
                sampling
                    .given(replaces, |it, ()| it.with_replacement())
                    .norm(number("norm")?),
            )
        }
        "Composed" => {
            let part = |name: &str| family::<T>(&object.getattr(name)?);
            Arc::new(Composed::new(
                part("first")?,
                count("middle_size")?,
                part("second")?,
            ))
        }
        "Explicit" => {
            let matrix: PyReadonlyArray2<'_, T> = object
                .call_method1("_as", (T::get_dtype(object.py()),))?
                .extract()?;
            Arc::new(Explicit::new(matrix.as_array().to_owned()).map_err(exception)?)
        }
        _ => return Err(unknown()),
    })
}
