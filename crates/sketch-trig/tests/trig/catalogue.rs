//! Every family, and the inputs and comparisons that the tests share.

use ndarray::{Array2, ArrayRef2};
use sketch_core::{Scalar, Seed};
use sketch_dense::norm;

/// Calls a generic function with each scalar type.
macro_rules! for_each_scalar {
    ($check:ident) => {{
        $check::<f32>();
        $check::<f64>();
        $check::<sketch_core::Complex32>();
        $check::<sketch_core::Complex64>();
    }};
}
pub(crate) use for_each_scalar;

pub(crate) fn gaussian<T: Scalar>(rows: usize, columns: usize, seed: u64) -> Array2<T> {
    let mut rng = Seed::new(seed).rng();
    Array2::from_shape_simple_fn((rows, columns), || rng.gaussian())
}

#[track_caller]
pub(crate) fn assert_close<T: Scalar>(found: &ArrayRef2<T>, expected: &ArrayRef2<T>, what: &str) {
    assert_eq!(found.dim(), expected.dim(), "{what}");
    let (error, size) = (norm(&(found - expected)), norm(expected));
    assert!(
        error <= 64.0 * T::EPSILON * size,
        "{what} in {}: off by {error:e} of {size:e}",
        T::NAME
    );
}
