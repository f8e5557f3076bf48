//! The library's errors as Python's.

use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use sketch_core::Error;

pyo3::import_exception!(numpy.linalg, LinAlgError);

pub(crate) fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Operator(cause) => cause
            .downcast()
            .map_or_else(|_| PyRuntimeError::new_err(message), |raised| *raised),
        Error::TooLarge { .. } => PyMemoryError::new_err(message),
        Error::NoAdjoint => PyTypeError::new_err(format!("{message}; give it rmatvec or rmatmat")),
        // It is a ValueError too.
        Error::Singular { .. } | Error::Breakdown { .. } => LinAlgError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}
