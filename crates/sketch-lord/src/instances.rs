//! The entry points, compiled once for each scalar type so that callers need not.

use sketch_core::{Operator, Result, Scalar};

use crate::estimator::{estimate_diagonal, estimate_trace};
use crate::truncation::{Truncated, truncate};
use crate::{Decomposition, DiagonalEstimate, Estimator, Lord, TraceEstimate, driver};

type Run<Options, T, Output> = fn(&Options, &dyn Operator<Elem = T>) -> Result<Output>;

pub(crate) struct Instances<T: Scalar> {
    pub(crate) decompose: Run<Lord, T, Decomposition<T>>,
    pub(crate) truncate: fn(&Decomposition<T>, usize, f64) -> Result<Truncated<T>>,
    pub(crate) diagonal: Run<Estimator, T, DiagonalEstimate<T>>,
    pub(crate) trace: Run<Estimator, T, TraceEstimate<T>>,
}

sketch_dense::compiled_once! {
    pub(crate) fn instances<T>() -> Instances {
        decompose: driver::decompose,
        truncate,
        diagonal: estimate_diagonal,
        trace: estimate_trace,
    }
}
