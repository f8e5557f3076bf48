//! The native half of the Python package `sketchla`. The Python half converts the inputs and names the
//! results; each task here reads its arguments, calls one library function and lists what it found.
#![cfg(feature = "extension")]

mod arguments;
mod blocks;
mod compressed;
mod errors;
mod family;
mod matrix;
mod pools;
mod record;
mod supervisor;
mod tasks;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use sketch_core::memory::Budget;
use sketch_core::{Complex32, Complex64};

use crate::arguments::Arguments;

/// Runs the task of this name in the scalar type that has this NumPy code.
#[pyfunction]
fn run<'py>(task: &str, code: char, arguments: Bound<'py, PyDict>) -> PyResult<Bound<'py, PyDict>> {
    let arguments = Arguments::new(arguments);
    match code {
        'f' => tasks::run::<f32>(task, &arguments),
        'F' => tasks::run::<Complex32>(task, &arguments),
        'D' => tasks::run::<Complex64>(task, &arguments),
        _ => tasks::run::<f64>(task, &arguments),
    }
}

/// The bytes of a size such as `512M`, and those of them that are for a streamed matrix's blocks.
#[pyfunction]
fn budget(size: &str) -> Option<(u64, usize)> {
    let budget: Budget = size.parse().ok()?;
    Some((budget.bytes(), budget.for_blocks()))
}

#[pymodule]
mod _sketchla {
    use pyo3::exceptions::PyValueError;
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{
        budget,
        compressed::{Compressed, compressed},
        pools::{get_num_threads, set_num_threads},
        run,
        tasks::Drawn,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(_module: &Bound<'_, PyModule>) -> PyResult<()> {
        sketch_core::check_instruction_set().map_err(|it| PyValueError::new_err(it.to_string()))
    }
}
