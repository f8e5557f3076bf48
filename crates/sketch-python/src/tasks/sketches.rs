//! Drawing, applying and balancing sketches.

use std::any::Any;

use ndarray::Ix2;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use sketch_balance::Balance;
use sketch_core::{Seed, Sketch, checked_draw};

use super::Answer;
use crate::arguments::{Arguments, Given};
use crate::family::{self, family};
use crate::matrix::{Entry, Matrix};
use crate::record::Record;

/// A sketch of one scalar type.
#[pyclass(frozen, module = "sketchla._sketchla")]
pub(crate) struct Drawn(Box<dyn Any + Send + Sync>);

fn drawn<T: Entry>(arguments: &Arguments<'_>) -> PyResult<Sketch<T>> {
    let drawn: Bound<'_, Drawn> = arguments.get("drawn")?;
    let sketch = drawn.get().0.downcast_ref::<Sketch<T>>();
    let sketch = sketch.ok_or_else(|| PyTypeError::new_err("the sketch has another type"))?;
    arguments.count(sketch.size().saturating_mul(sketch.dimension()));
    Ok(sketch.clone())
}

pub(super) fn draw<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let (family, seed) = (
        family::<T>(&arguments.get("sketch")?)?,
        Seed::new(arguments.get("seed")?),
    );
    let (size, dimension): (usize, usize) = (arguments.get("size")?, arguments.get("dimension")?);
    arguments.count(size.saturating_mul(dimension));
    arguments.run(move || {
        let sketch = checked_draw(&family, size, dimension, seed)?;
        Ok(Record::default().value("result", Drawn(Box::new(sketch))))
    })
}

pub(super) fn apply<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let (sketch, a) = (drawn::<T>(arguments)?, Matrix::<T>::of(arguments)?);
    arguments.run(move || Ok(Record::default().array("result", sketch.apply(&*a.operator())?)))
}

pub(super) fn apply_adjoint<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let (sketch, y) = (drawn::<T>(arguments)?, arguments.array::<T, Ix2>("a")?);
    arguments.run(move || Ok(Record::default().array("result", sketch.apply_adjoint(&y)?)))
}

pub(super) fn to_dense<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let sketch = drawn::<T>(arguments)?;
    arguments.run(move || Ok(Record::default().array("result", sketch.to_dense()?)))
}

pub(super) fn balance<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let is_clipped = arguments.choice("weights", &[("geometric", false), ("clipped", true)])?;
    let balance = if is_clipped == Some(true) {
        Balance::<T>::clipped()
    } else {
        Balance::geometric()
    };
    let solver = balance
        .seed(arguments.get::<u64>("seed")?)
        .observer(arguments.monitor())
        .given(arguments.optional("clip")?, Balance::clip)
        .given(arguments.optional("trim")?, Balance::trim)
        .given(arguments.optional("rank")?, Balance::rank)
        .given(arguments.optional("size")?, Balance::size)
        .given(family::given(arguments)?, Balance::sketch);
    let a = Matrix::<T>::of(arguments)?;
    arguments.run(move || {
        let balanced = solver.compute(&*a.operator())?;
        Ok(Record::default()
            .value("sketch", Drawn(Box::new(balanced.sketch().clone())))
            .array("matrix", balanced.matrix().clone())
            .array("singular_values", balanced.singular_values().clone())
            .array(
                "unbalanced_singular_values",
                balanced.unbalanced_singular_values().clone(),
            )
            .value("condition", balanced.condition())
            .value("rank", balanced.rank()))
    })
}
