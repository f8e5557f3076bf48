//! The SVD of the small cores that the methods end with.

use ndarray::{Array1, Array2, ArrayRef2};
use sketch_core::{Complex64, Result, Scalar};
use sketch_dense::{Error, svd, to_adjoint};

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
    let wide = a.mapv(T::convert::<Wide>);
    let (u, values, vh) = match svd(&wide) {
        // A stall depends on the rounding, which differs with the columns reversed.
        Err(Error::NoConvergence) => {
            let (v, values, uh) = svd(&to_adjoint(&wide.slice(ndarray::s![.., ..;-1])))?;
            (
                to_adjoint(&uh),
                values,
                to_adjoint(&v.slice(ndarray::s![..;-1, ..])),
            )
        }
        outcome => outcome?,
    };
    let narrow = |block: Array2<Wide>| block.mapv(Wide::convert::<T>);
    Ok((narrow(u), values.mapv(Scalar::convert), narrow(vh)))
}
