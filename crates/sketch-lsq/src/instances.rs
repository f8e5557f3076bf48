//! The entry points, compiled once for each scalar type so that callers need not.

use ndarray::{ArrayView2, Ix2};
use sketch_core::{Operator, Result, Scalar};

use crate::ridge_path::Step;
use crate::{Fit, LeastSquares, RidgeSearch, driver};

type Solve<Options, T, Output> =
    fn(&Options, &dyn Operator<Elem = T>, ArrayView2<'_, T>) -> Result<Output>;

pub(crate) struct Instances<T: Scalar> {
    pub(crate) solve: Solve<LeastSquares<T>, T, Fit<T, Ix2>>,
    pub(crate) ridge_steps: Solve<RidgeSearch<T>, T, Vec<Step<T>>>,
}

sketch_dense::compiled_once! {
    pub(crate) fn instances<T>() -> Instances {
        solve: driver::solve,
        ridge_steps: RidgeSearch::steps,
    }
}
