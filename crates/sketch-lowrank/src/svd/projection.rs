//! From right vectors to the whole SVD.

use ndarray::Array2;
use sketch_core::{Real, Result, RowShare, Scalar, orthonormalize};
use sketch_dense::{cholesky, gram, norm, solve_upper};

use crate::LowRank;
use crate::engine::blocks::{scale_columns, scale_rows};

/// The SVD of `A·V·V*`, for an orthonormal `V`. `U` takes the place of `image = A·V`.
pub(crate) fn project<T: Scalar>(
    v: &Array2<T>,
    image: Array2<T>,
    share: RowShare<'_>,
) -> Result<LowRank<T>> {
    let mut squares = gram(&image);
    share.sum(&mut squares)?;
    if !has_nearly_orthogonal_columns(&squares) {
        let (q, r) = orthonormalize(image, share)?;
        return Ok(LowRank::from_core(&r, v)?.lifted_by(q));
    }
    // One round of Cholesky QR is then exact, and Q = image·R⁻¹ need not be formed.
    let r = cholesky(&squares)?;
    let small = LowRank::from_core(&r, v)?.map_u(|u| solve_upper(&r, u));
    Ok(small.lifted_by(image))
}

fn has_nearly_orthogonal_columns<T: Scalar>(gram: &Array2<T>) -> bool {
    let length = |square: &T| square.real_part().as_f64().sqrt();
    let lengths: Vec<f64> = gram.diag().iter().map(length).collect();
    if lengths.iter().any(|&length| length < T::EPSILON.powi(2)) {
        return false;
    }
    let inverses: Vec<f64> = lengths.iter().map(|length| length.recip()).collect();
    let cosines = scale_columns(scale_rows(gram.clone(), &inverses), &inverses);
    norm(&(cosines - Array2::<T>::eye(lengths.len()))) < 0.5
}
