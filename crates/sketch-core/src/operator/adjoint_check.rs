//! A test that an operator's two products belong together.

use sketch_dense::{adjoint, norm, product};

use super::{Operator, Products};
use crate::memory::try_zeros;
use crate::{Error, Result, Scalar, Seed};

const PROBES: usize = 3;

/// Compares `⟨Ax, y⟩` with `⟨x, A*y⟩` on three random pairs, and returns their relative mismatch.
/// It catches a transpose that should be conjugated, a missing factor, and a wrong sign.
///
/// # Errors
/// [`Error::WrongAdjoint`] if the mismatch is above the square root of the machine epsilon, and
/// any error of the operator.
///
/// ```
/// use sketch_core::{FnOperator, check_adjoint, ndarray::array};
///
/// let a = array![[1.0, 2.0], [3.0, 4.0]];
/// assert!(check_adjoint(&FnOperator::new((2, 2), |x| a.dot(&x), |y| a.t().dot(&y))).is_ok());
/// assert!(check_adjoint(&FnOperator::new((2, 2), |x| a.dot(&x), |y| a.dot(&y))).is_err());
/// ```
pub fn check_adjoint<A: Operator + ?Sized>(a: &A) -> Result<f64> {
    let ((rows, columns), share) = (a.dimensions(), a.share());
    let probes = |length, seed: Seed| {
        let mut rng = seed.rng();
        let mut block = try_zeros::<A::Elem>("a block of probes", length, PROBES)?;
        block.mapv_inplace(|_| rng.gaussian());
        Ok::<_, Error>(block)
    };
    let x = probes(columns, Seed::default().child("right probes"))?;
    let y = probes(
        rows,
        Seed::new(share.rows().start as u64).child("left probes"),
    )?;
    let forward = share.inner(&y, &a.times(&x)?)?;
    let backward = product(adjoint(&a.adjoint_times(&y)?), &x);
    let size = norm(&forward).max(norm(&backward));
    let mismatch = if size > 0.0 {
        norm(&(forward - backward)) / size
    } else {
        0.0
    };
    match mismatch <= A::Elem::EPSILON.sqrt() {
        true => Ok(mismatch),
        false => Err(Error::WrongAdjoint { mismatch }),
    }
}
