//! SciPy's CSR and CSC arrays, borrowed once their indices have been checked.

use ndarray::Ix1;
use numpy::{Element, PyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sketch_core::sprs::{CompressedStorage, CsMatViewI};
use sketch_core::{SparseIndex, SparseView};

use crate::arguments::view;
use crate::matrix::Entry;

/// A matrix whose indices lie inside it, and rise in each line.
#[pyclass(frozen, get_all, module = "sketchla._sketchla")]
pub(crate) struct Compressed {
    is_csr: bool,
    shape: (usize, usize),
    indptr: Py<PyAny>,
    indices: Py<PyAny>,
    data: Py<PyAny>,
}

/// None if some line's indices are out of order or repeat. Both arrays of indices have one type.
#[pyfunction]
pub(crate) fn compressed(
    py: Python<'_>,
    is_csr: bool,
    shape: (usize, usize),
    indptr: Py<PyAny>,
    indices: Py<PyAny>,
    data: Py<PyAny>,
) -> PyResult<Option<Compressed>> {
    let matrix = Compressed {
        is_csr,
        shape,
        indptr,
        indices,
        data,
    };
    let is_sorted = match matrix.is_narrow(py) {
        true => matrix.check::<i32>(py),
        false => matrix.check::<i64>(py),
    };
    Ok(is_sorted?.then_some(matrix))
}

#[pymethods]
impl Compressed {
    #[getter]
    fn dtype(&self, py: Python<'_>) -> PyResult<Py<PyAny>> {
        self.data.getattr(py, "dtype")
    }
}

#[allow(unsafe_code)]
impl Compressed {
    fn is_narrow(&self, py: Python<'_>) -> bool {
        self.indices.bind(py).is_instance_of::<PyArray1<i32>>()
    }

    fn slice<'s, E: Element + 'static>(array: &'s Py<PyAny>, py: Python<'_>) -> PyResult<&'s [E]> {
        // SAFETY: the slice lives no longer than the reference to its array.
        let view = unsafe { view::<E, Ix1>(array.bind(py)) }?;
        view.to_slice()
            .ok_or_else(|| PyValueError::new_err("the array is not contiguous"))
    }

    fn check<I: Element + Copy + Ord + Into<i64> + 'static>(
        &self,
        py: Python<'_>,
    ) -> PyResult<bool> {
        let (starts, indices) = (
            Self::slice::<I>(&self.indptr, py)?,
            Self::slice::<I>(&self.indices, py)?,
        );
        let (lines, length) = if self.is_csr {
            self.shape
        } else {
            (self.shape.1, self.shape.0)
        };
        let entries = self.data.bind(py).len()?;
        py.detach(|| {
            let ends = starts.first().zip(starts.last()).map(|(&first, &last)| (first.into(), last.into()));
            if starts.len() != lines + 1 || ends != Some((0, entries as i64)) || indices.len() != entries || !starts.is_sorted() {
                return Err(PyValueError::new_err(format!(
                    "the sparse matrix's indptr must have {} numbers that rise from 0 to its {entries} entries",
                    lines + 1
                )));
            }
            let Some(&first) = indices.first() else { return Ok(true) };
            // One pass with no branch, which runs in vector registers. A fall is in order only where a line starts.
            let (least, most, falls) = indices.iter().zip(&indices[1..]).fold((first, first, 0_usize), |(least, most, falls), (&before, &index)| {
                (least.min(index), most.max(index), falls + usize::from(index <= before))
            });
            if let Some(outside) = [least.into(), most.into()].into_iter().find(|index| !(0..length as i64).contains(index)) {
                return Err(PyValueError::new_err(format!("the sparse matrix has the index {outside}, outside 0..{length}")));
            }
            let falls_at_start = |line: &&[I]| {
                let start = line[0].into() as usize;
                line[0] < line[1] && start > 0 && indices[start] <= indices[start - 1]
            };
            Ok(starts.windows(2).filter(falls_at_start).count() == falls)
        })
    }

    pub(crate) fn view<T: Entry>(&self, py: Python<'_>) -> PyResult<SparseView<'_, T>> {
        match self.is_narrow(py) {
            true => self.view_with::<T, i32>(py),
            false => self.view_with::<T, i64>(py),
        }
    }

    fn view_with<T: Entry, I: Element + SparseIndex>(
        &self,
        py: Python<'_>,
    ) -> PyResult<SparseView<'_, T>> {
        let storage = if self.is_csr {
            CompressedStorage::CSR
        } else {
            CompressedStorage::CSC
        };
        let (starts, indices) = (
            Self::slice::<I>(&self.indptr, py)?,
            Self::slice::<I>(&self.indices, py)?,
        );
        let values = Self::slice::<T>(&self.data, py)?;
        // SAFETY: `compressed` made it only after checking all that sprs asks for.
        Ok(
            unsafe { CsMatViewI::new_unchecked(storage, self.shape, starts, indices, values) }
                .into(),
        )
    }
}
