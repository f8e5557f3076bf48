//! The arguments of one task, by name.

use std::cell::Cell;

use ndarray::{ArrayView, Dimension};
use numpy::{Element, PyArray, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::{PyOverflowError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sketch_core::memory::Budget;
use sketch_core::{Monitor, Result};

use crate::pools::{self, Pool};
use crate::record::Record;
use crate::supervisor::{Caller, Supervisor, outcome};

/// A job on fewer entries takes milliseconds at most, and is not worth the handing over to a pool.
const FEW_ENTRIES: usize = 1 << 14;

/// The dictionary is the task's own, and nothing changes it.
pub(crate) struct Arguments<'py> {
    dict: Bound<'py, PyDict>,
    supervisor: Supervisor,
    /// Of the inputs that have been read.
    entries: Cell<usize>,
    bytes: Cell<usize>,
}

/// Lets a builder take an option only if the user gave it.
pub(crate) trait Given: Sized {
    fn given<V>(self, value: Option<V>, set: impl FnOnce(Self, V) -> Self) -> Self {
        match value {
            Some(value) => set(self, value),
            None => self,
        }
    }
}

impl<Builder> Given for Builder {}

/// The value, or an error that names it.
pub(crate) fn extract<'py, V: FromPyObjectOwned<'py>>(
    name: &str,
    value: &Bound<'py, PyAny>,
) -> PyResult<V> {
    value.extract().map_err(|error: V::Error| {
        let (error, py): (PyErr, _) = (error.into(), value.py());
        match error.is_instance_of::<PyOverflowError>(py) {
            true => PyValueError::new_err(format!(
                "{name} must not be negative or huge, but it is {value}"
            )),
            false => PyTypeError::new_err(format!("{name}: {}", error.value(py))),
        }
    })
}

/// # Safety
/// The array must outlive the view.
#[allow(unsafe_code)]
pub(crate) unsafe fn view<E: Element, D: Dimension>(
    array: &Bound<'_, PyAny>,
) -> PyResult<ArrayView<'static, E, D>> {
    let array = array.cast::<PyArray<E, D>>()?;
    let is_in_step =
        |(&stride, &length): (&isize, &usize)| length < 2 || stride % size_of::<E>() as isize == 0;
    if !array.data().is_aligned() || !array.strides().iter().zip(array.shape()).all(is_in_step) {
        return Err(PyValueError::new_err("the array is not aligned"));
    }
    // SAFETY: its type and alignment are right, and the caller keeps it alive. As with NumPy's own
    // routines, no other thread of the user's may write to it meanwhile.
    Ok(unsafe { array.as_raw_array().deref_into_view() })
}

impl<'py> Arguments<'py> {
    pub(crate) fn new(dict: Bound<'py, PyDict>) -> Self {
        Self {
            dict,
            supervisor: Supervisor::new(),
            entries: Cell::new(0),
            bytes: Cell::new(0),
        }
    }

    pub(crate) fn object(&self, name: &str) -> PyResult<Option<Bound<'py, PyAny>>> {
        Ok(self.dict.get_item(name)?.filter(|value| !value.is_none()))
    }

    pub(crate) fn optional<V: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<Option<V>> {
        self.object(name)?
            .map(|value| extract(name, &value))
            .transpose()
    }

    pub(crate) fn get<V: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<V> {
        self.optional(name)?
            .ok_or_else(|| PyTypeError::new_err(format!("{name} must not be None")))
    }

    /// The value that the argument's word stands for.
    pub(crate) fn choice<V: Copy>(&self, name: &str, choices: &[(&str, V)]) -> PyResult<Option<V>> {
        let find = |word: String| {
            let found = choices
                .iter()
                .find(|(known, _)| *known == word)
                .map(|(_, value)| *value);
            found.ok_or_else(|| {
                let known = Vec::from_iter(choices.iter().map(|(known, _)| known));
                PyValueError::new_err(format!(
                    "{name} must be one of {known:?}, but it is {word:?}"
                ))
            })
        };
        self.optional(name)?.map(find).transpose()
    }

    /// The view may go into the job of [`Arguments::run`], and nowhere else.
    #[allow(unsafe_code)]
    pub(crate) fn array<E: Element, D: Dimension>(
        &self,
        name: &str,
    ) -> PyResult<ArrayView<'static, E, D>> {
        // SAFETY: the dictionary holds the array, and outlives the job.
        let view = unsafe { view(&self.get(name)?) }?;
        self.count(view.len());
        self.count_bytes(view.len() * size_of::<E>());
        Ok(view)
    }

    pub(crate) fn optional_array<E: Element, D: Dimension>(
        &self,
        name: &str,
    ) -> PyResult<Option<ArrayView<'static, E, D>>> {
        self.object(name)?.map(|_| self.array(name)).transpose()
    }

    /// A number of steps. Enough of them make any job long, so it must be open to Ctrl-C.
    pub(crate) fn steps(&self, name: &str) -> PyResult<Option<usize>> {
        let steps = self.optional(name)?;
        self.count(steps.map_or(0, |_| FEW_ENTRIES));
        Ok(steps)
    }

    /// Adds to the size of the job.
    pub(crate) fn count(&self, entries: usize) {
        self.entries.update(|sum| sum.saturating_add(entries));
    }

    /// Adds to the size of the job's inputs, by which its memory is judged.
    pub(crate) fn count_bytes(&self, bytes: usize) {
        self.bytes.update(|sum| sum.saturating_add(bytes));
    }

    pub(crate) fn budget(&self) -> PyResult<Option<Budget>> {
        Ok(self.optional("memory")?.map(Budget::new))
    }

    pub(crate) fn monitor(&self) -> Monitor {
        self.supervisor.monitor()
    }

    /// A job that asks the calling thread cannot run on it.
    pub(crate) fn caller(&self) -> Caller {
        self.count(usize::MAX);
        self.supervisor.caller()
    }

    /// Runs the job without the interpreter's lock.
    pub(crate) fn run(
        &self,
        job: impl FnOnce() -> Result<Record> + Send + 'static,
    ) -> PyResult<Bound<'py, PyDict>> {
        let threads = self
            .optional("threads")?
            .map(pools::checked_count)
            .transpose()?;
        let (py, bar) = (self.dict.py(), self.object("progress")?);
        let (is_tight, is_small) = (
            pools::is_space_tight(threads),
            self.entries.get() < FEW_ENTRIES,
        );
        let record = match bar.is_none() && is_small && !is_tight {
            true => py.detach(|| sketch_dense::on_one_thread(|| outcome(Box::new(job)))),
            false => {
                let threads = threads.unwrap_or_else(pools::get_num_threads);
                let pool = match is_tight {
                    true => {
                        Pool::within_limit(py, if is_small { 1 } else { threads }, self.bytes.get())
                    }
                    false => Pool::borrow(py, threads),
                }?;
                let record = self
                    .supervisor
                    .run(Box::new(job), &self.dict, &pool, bar.as_ref());
                pool.give_back(py);
                record
            }
        };
        record?.into_dict(py)
    }
}
