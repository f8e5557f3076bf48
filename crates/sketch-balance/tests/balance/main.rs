//! Balancing and preconditioning, against exact singular values and the paper's tables.

mod awkward;
mod balancing;
mod preconditioning;
mod tables;

use sketch_balance::ndarray::{Array1, ArrayRef2, s};
use sketch_balance::{Real, Scalar};

fn top_values<T: Scalar>(a: &ArrayRef2<T>, count: usize) -> Array1<f64> {
    sketch_dense::singular_values(a)
        .unwrap()
        .slice(s![..count])
        .mapv(Real::as_f64)
}

fn condition<T: Scalar>(a: &ArrayRef2<T>, rank: usize) -> f64 {
    let values = top_values(a, rank);
    values[0] / values[rank - 1]
}
