//! Regression in the ℓp norm, for `1 ≤ p < ∞`.

mod clipping;
mod dominant;
mod lewis;
mod loss;
mod newton;
mod rows;
mod sampled;
mod whole;

use ndarray::ArrayRef1;
use sketch_core::{Real, Result, RowShare, Scalar, require};

pub use lewis::lewis_weights;
pub(crate) use rows::Rounding;
pub(crate) use sampled::solve_sampled;
pub(crate) use whole::solve_whole;

pub(crate) fn check_norm(p: f64) -> Result<()> {
    require::that(
        p >= 1.0 && p.is_finite(),
        "the norm p",
        p,
        "finite and at least 1",
    )
}

/// The ℓp norm of some sizes, right at every scale. `p` may be infinite.
pub(crate) fn local_norm(sizes: impl Iterator<Item = f64> + Clone, p: f64) -> f64 {
    let largest = sizes.clone().fold(0.0, f64::max);
    if largest == 0.0 || largest.is_infinite() || p.is_infinite() {
        return largest;
    }
    largest
        * sizes
            .map(|size| power(size / largest, p))
            .sum::<f64>()
            .powf(p.recip())
}

/// The ℓp norm of a long vector, over all processes.
pub(crate) fn long_norm<T: Scalar>(
    share: RowShare<'_>,
    vector: &ArrayRef1<T>,
    p: f64,
) -> Result<f64> {
    let local = local_norm(vector.iter().map(|entry| entry.modulus().as_f64()), p);
    let (parts, _) = share.stack(&ndarray::arr2(&[[local]]))?;
    Ok(local_norm(parts.iter().copied(), p))
}

/// `base^exponent`, quickly for the exponents of the ℓ1 norm.
fn power(base: f64, exponent: f64) -> f64 {
    match exponent {
        -1.0 => base.recip(),
        1.0 => base,
        _ => base.powf(exponent),
    }
}
