//! Results that are made away from the interpreter, and become its objects without a copy.

use ndarray::{Array, Dimension};
use numpy::{Element, IntoPyArray};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sketch_core::{Concern, Warning};

type Deferred = Box<dyn FnOnce(Python<'_>) -> PyResult<Py<PyAny>> + Send>;

#[derive(Default)]
pub(crate) struct Record(Vec<(&'static str, Deferred)>);

impl Record {
    pub(crate) fn value(
        mut self,
        name: &'static str,
        value: impl for<'py> IntoPyObject<'py> + Send + 'static,
    ) -> Self {
        self.0.push((name, Box::new(|py| value.into_py_any(py))));
        self
    }

    pub(crate) fn array<E: Element + 'static, D: Dimension + 'static>(
        mut self,
        name: &'static str,
        array: Array<E, D>,
    ) -> Self {
        self.0
            .push((name, Box::new(|py| array.into_pyarray(py).into_py_any(py))));
        self
    }

    pub(crate) fn list<E: Element + Clone + 'static>(
        self,
        name: &'static str,
        values: &[E],
    ) -> Self {
        self.array(name, Array::from(values.to_vec()))
    }

    /// Signed, as NumPy's indices are.
    pub(crate) fn indices(self, name: &'static str, indices: &[usize]) -> Self {
        self.array(
            name,
            Array::from_iter(indices.iter().map(|&index| index as isize)),
        )
    }

    /// For each, whether it is about the rank, its sentence, and the coefficients that it speaks of.
    pub(crate) fn warnings(self, warnings: &[Warning]) -> Self {
        let parts = |it: &Warning| {
            let is_of_rank = it.concern() == Concern::Rank;
            (is_of_rank, it.to_string(), it.coefficients().to_vec())
        };
        self.value("warnings", Vec::from_iter(warnings.iter().map(parts)))
    }

    pub(crate) fn into_dict(self, py: Python<'_>) -> PyResult<Bound<'_, PyDict>> {
        let dict = PyDict::new(py);
        for (name, value) in self.0 {
            dict.set_item(name, value(py)?)?;
        }
        Ok(dict)
    }
}
