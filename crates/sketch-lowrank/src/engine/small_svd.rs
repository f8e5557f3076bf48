//! The SVD of the small cores that the methods end with.

use ndarray::{Array1, Array2, ArrayRef2};
use sketch_core::{Complex64, Result, Scalar};
use sketch_dense::svd;

type Parts<T> = (Array2<T>, Array1<<T as Scalar>::Real>, Array2<T>);

/// `(U, σ, V*)`, always computed in double precision. Cores often have tight clusters of small
/// values, on which a single-precision QR iteration loses digits or stalls.
pub(crate) fn small_svd<T: Scalar>(a: &ArrayRef2<T>) -> Result<Parts<T>> {
    match T::IS_COMPLEX {
        true => in_type::<T, Complex64>(a),
        false => in_type::<T, f64>(a),
    }
}

fn in_type<T: Scalar, Wide: Scalar>(a: &ArrayRef2<T>) -> Result<Parts<T>> {
    let (u, values, vh) = svd(&a.mapv(T::convert::<Wide>))?;
    let narrow = |block: Array2<Wide>| block.mapv(Wide::convert::<T>);
    Ok((narrow(u), values.mapv(Scalar::convert), narrow(vh)))
}
