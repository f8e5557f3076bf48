//! The entry points, compiled once for each scalar type so that callers need not.

use sketch_core::{Complex32, Complex64, Operator, Result, Scalar};
use sketch_dense::select_for;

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

macro_rules! instantiate {
    ($($name:ident: $scalar:ty),*) => {$(
        static $name: Instances<$scalar> = Instances {
            decompose: driver::decompose,
            truncate,
            diagonal: estimate_diagonal,
            trace: estimate_trace,
        };
    )*};
}

instantiate!(SINGLE: f32, DOUBLE: f64, COMPLEX_SINGLE: Complex32, COMPLEX_DOUBLE: Complex64);

pub(crate) fn instances<T: Scalar>() -> &'static Instances<T> {
    select_for::<T, _>([&SINGLE, &DOUBLE, &COMPLEX_SINGLE, &COMPLEX_DOUBLE])
}
