//! How far Ritz values are from the eigenvalues that they stand for.

use sketch_core::Scalar;

/// Covers the gap being measured between Ritz values, which overstates the true one.
const SAFETY: f64 = 3.0;
/// The estimates mean little until the values are about this good, so no iteration stops sooner.
pub(crate) const LOOSEST_TOLERANCE: f64 = 1e-2;

/// The estimated error of a Ritz value whose residual has norm `residual`.
///
/// It is `residual² / gap` (Kato and Temple), where `gap` reaches to a lower Ritz value within the
/// same block, so that a cluster as wide as the block shows no gap. In such a cluster, a larger
/// eigenvalue could hide with a weight of `width / order` in the Ritz vector, and the residual
/// is magnified to allow for that.
pub(crate) fn ritz_error(residual: f64, gap: f64, order: usize, width: usize) -> f64 {
    let magnified = residual * (order as f64 / width as f64).sqrt();
    match gap > 0.0 {
        true => SAFETY * magnified.min(residual * residual / gap),
        false => SAFETY * magnified,
    }
}

/// The size at or under which a value of a matrix of this order is zero in working precision.
pub(crate) fn zero_level<T: Scalar>(largest: f64, order: usize) -> f64 {
    T::EPSILON * largest * (order as f64).sqrt().max(16.0)
}

/// What rounding does to the values of one matrix, in some precision.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Rounding {
    /// The absolute error that any value may have.
    pub(crate) each: f64,
    /// The size at or under which a value is taken for zero.
    pub(crate) zero: f64,
}

impl Rounding {
    /// That of the working precision.
    pub(crate) fn of<T: Scalar>(largest: f64, order: usize) -> Self {
        Self {
            each: T::EPSILON * largest,
            zero: zero_level::<T>(largest, order),
        }
    }
}

/// The largest relative error among values of descending size with these absolute errors, and
/// with the rounding that any method has. Those that it cannot tell from zero are left out, and
/// must be checked apart.
pub(crate) fn largest_relative_error<T: Scalar>(
    values: &[f64],
    errors: impl IntoIterator<Item = f64>,
    order: usize,
) -> f64 {
    let largest = values[0].abs();
    let pairs = values.iter().map(|value| value.abs()).zip(errors);
    pairs
        .filter(|(value, _)| *value > zero_level::<T>(largest, order))
        .map(|(value, error)| error.max(T::EPSILON * (largest + 2.0 * value)) / value)
        .fold(0.0, f64::max)
}

/// The same for the values of an approximation that misses `missed` of a matrix of norm `whole`. By
/// Weyl's inequality none moves by more than that, so a zero is right only if little was missed.
pub(crate) fn error_from_missed<T: Scalar>(
    values: &[f64],
    missed: f64,
    whole: f64,
    order: usize,
) -> f64 {
    let has_zero = values[values.len() - 1].abs() <= zero_level::<T>(values[0].abs(), order);
    let of_zeros = f64::from(has_zero && missed > T::EPSILON.sqrt() * whole);
    largest_relative_error::<T>(values, std::iter::repeat(missed), order).max(of_zeros)
}

/// The error of `value`, from that of its square.
pub(crate) fn error_of_root(value: f64, squared_error: f64) -> f64 {
    super::residual::ratio(
        squared_error,
        (value * value + squared_error).sqrt() + value,
    )
}

/// The rounding in the eigenvalues of a computed Hermitian matrix, of which this is the largest.
pub(crate) fn eigenvalue_noise<T: Scalar>(largest: f64) -> f64 {
    4.0 * T::EPSILON * largest.abs()
}

/// Whether these descending eigenvalues of `A*·A` give singular values to `tolerance`.
pub(crate) fn survives_squaring<T: Scalar>(squares: &[f64], tolerance: f64) -> bool {
    eigenvalue_noise::<T>(squares[0]) <= 2.0 * tolerance * squares[squares.len() - 1]
}

/// Whether so little of a matrix's squared norm lies outside some vectors that finding them in single
/// precision could add noticeably to it.
pub(crate) fn is_lost_in_single(outside: f64, whole: f64) -> bool {
    /// The noise in the eigenvalues of a Gram matrix adds up to about one rounding of its trace.
    const ROUNDINGS: f64 = 64.0;
    outside < ROUNDINGS * f64::from(f32::EPSILON) * whole
}
