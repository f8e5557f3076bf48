//! Orthonormal bases of tall blocks, whole or distributed.

use ndarray::{Array2, ArrayViewMut2, s};
use sketch_dense::{cholesky, gram, norm, product, qr, reduce_row_bands, solve_upper_from_right};

use crate::{Real, Result, RowShare, Scalar, require};

/// Cholesky QR pays off only when the block is this many times taller than wide.
const SMALLEST_ASPECT: usize = 4;

/// The thin factorisation `block = QR`, as `(Q, R)`. `Q` has orthonormal columns to rounding
/// whatever the rank of the block, and `R` is upper triangular with a non-negative diagonal.
///
/// It uses Cholesky QR twice (Fukaya, Nakatsukasa, Yanagisawa and Yamamoto, "CholeskyQR2"), in
/// place, and falls back on Householder QR when the block is too ill conditioned for that. For a
/// block in one process, `share` is [`RowShare::whole`].
///
/// # Errors
/// If an entry is not finite, or communication fails.
#[inline(never)]
pub fn orthonormalize<T: Scalar>(
    mut block: Array2<T>,
    share: RowShare<'_>,
) -> Result<(Array2<T>, Array2<T>)> {
    let width = block.ncols();
    if width == 0 || share.total_rows() < SMALLEST_ASPECT * width {
        return householder(&block, share);
    }
    let first_gram = shared_gram(&mut block, None, share)?;
    let Some(first) = safe_cholesky(&first_gram) else {
        return householder(&block, share);
    };
    let second_gram = shared_gram(&mut block, Some(&first), share)?;
    let departure = norm(&(&second_gram - &Array2::<T>::eye(width)));
    if departure <= 4.0 * T::EPSILON * (width as f64).sqrt() {
        return Ok((block, first));
    }
    let (q, second) = if departure < 0.5 {
        let second = cholesky(&second_gram)?;
        let divide = |mut band: ArrayViewMut2<'_, T>| solve_upper_from_right(&second, &mut band);
        reduce_row_bands(&mut block, divide, |(), ()| ());
        (block, second)
    } else {
        householder(&block, share)?
    };
    Ok((q, product(&second, &first)))
}

/// The Gram matrix of `block`, which is first divided from the right by a triangular `divisor`.
fn shared_gram<T: Scalar>(
    block: &mut Array2<T>,
    divisor: Option<&Array2<T>>,
    share: RowShare<'_>,
) -> Result<Array2<T>> {
    let of_band = |mut band: ArrayViewMut2<'_, T>| {
        if let Some(divisor) = divisor {
            solve_upper_from_right(divisor, &mut band);
        }
        gram(&band)
    };
    let mut gram = reduce_row_bands(block, of_band, |sum, part| sum + part);
    share.sum(&mut gram)?;
    Ok(gram)
}

/// The Cholesky factor, unless rounding or underflow has eaten a pivot.
fn safe_cholesky<T: Scalar>(gram: &Array2<T>) -> Option<Array2<T>> {
    let smallest = <T::Real as sketch_dense::Float>::min_positive_value().as_f64() / T::EPSILON;
    let r = cholesky(gram).ok()?;
    let is_safe = |(pivot, squares): (&T, &T)| {
        let pivot = pivot.modulus_squared().as_f64();
        pivot > smallest && pivot > 100.0 * T::EPSILON * squares.real_part().as_f64()
    };
    r.diag().iter().zip(gram.diag()).all(is_safe).then_some(r)
}

/// Householder QR; across processes, of each share and then of their stacked factors.
fn householder<T: Scalar>(
    block: &Array2<T>,
    share: RowShare<'_>,
) -> Result<(Array2<T>, Array2<T>)> {
    require::finite("the block", block)?;
    let (q, r) = qr(block)?;
    if !share.is_distributed() {
        return Ok((q, r));
    }
    let (stacked, ours) = share.stack(&r)?;
    let (mixing, r) = qr(&stacked)?;
    Ok((product(&q, mixing.slice(s![ours, ..])), r))
}
