//! Operators, adaptors and shared rows against plain dense arithmetic. The suite that every family
//! of sketches must pass is in `sketch-trig`, which sees all of them.

mod accumulator;
mod adaptors;
mod bases;
mod observers;
mod operators;
mod seeds;

use sketch_core::ndarray::{Array2, ArrayRef2};
use sketch_core::sprs::{CsMat, TriMat};
use sketch_core::{Scalar, Seed};
use sketch_dense::norm;

/// Gaussian entries, of which a third are zero.
fn random<T: Scalar>(rows: usize, columns: usize) -> Array2<T> {
    let mut rng = Seed::new(rows as u64).nth(columns as u64).rng();
    let entry = || {
        if rng.below(3) == 0 {
            T::zero()
        } else {
            rng.gaussian()
        }
    };
    Array2::from_shape_simple_fn((rows, columns), entry)
}

fn to_csr<T: Scalar>(dense: &ArrayRef2<T>) -> CsMat<T> {
    let mut triplets = TriMat::new(dense.dim());
    for ((row, column), &entry) in dense.indexed_iter().filter(|(_, entry)| !entry.is_zero()) {
        triplets.add_triplet(row, column, entry);
    }
    triplets.to_csr()
}

#[track_caller]
fn assert_close<T: Scalar>(found: &ArrayRef2<T>, expected: &ArrayRef2<T>) {
    assert_eq!(found.dim(), expected.dim());
    let error = norm(&(found - expected));
    assert!(
        error <= 100.0 * T::EPSILON * norm(expected),
        "error {error:e}"
    );
}
