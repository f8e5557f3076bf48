//! What the Python half can ask for. A result's names are the fields of its Python class.

mod least_squares;
mod lord;
mod low_rank;
mod pca;
mod sketches;
mod theory;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

pub(crate) use self::sketches::Drawn;
use crate::arguments::Arguments;
use crate::matrix::Entry;

type Answer<'py> = PyResult<Bound<'py, PyDict>>;

pub(crate) fn run<'py, T: Entry>(task: &str, arguments: &Arguments<'py>) -> Answer<'py> {
    match task {
        "lstsq" => least_squares::lstsq::<T>(arguments),
        "ridge_path" => least_squares::ridge_path::<T>(arguments),
        "predict" => least_squares::predict::<T>(arguments),
        "svd" => low_rank::svd::<T>(arguments),
        "eigh" => low_rank::eigh::<T>(arguments),
        "nystrom" => low_rank::nystrom::<T>(arguments),
        "interpolative" => low_rank::interpolative::<T>(arguments),
        "cur" => low_rank::cur::<T>(arguments),
        "pca" => pca::pca::<T>(arguments),
        "transform" => pca::transform::<T>(arguments),
        "inverse_transform" => pca::inverse_transform::<T>(arguments),
        "uncentred_pca" => pca::uncentred_pca::<T>(arguments),
        "column_scales" => pca::column_scales::<T>(arguments),
        "lord" => lord::lord::<T>(arguments),
        "lord_solve" => lord::solve::<T>(arguments),
        "lord_log_det" => lord::log_det::<T>(arguments),
        "trace" => lord::trace::<T>(arguments),
        "diagonal" => lord::diagonal::<T>(arguments),
        "draw" => sketches::draw::<T>(arguments),
        "apply" => sketches::apply::<T>(arguments),
        "apply_adjoint" => sketches::apply_adjoint::<T>(arguments),
        "to_dense" => sketches::to_dense::<T>(arguments),
        "balance" => sketches::balance::<T>(arguments),
        "predict_error" => theory::predict_error(arguments),
        "plan" => theory::plan(arguments),
        _ => Err(PyValueError::new_err(format!("there is no task {task:?}"))),
    }
}
