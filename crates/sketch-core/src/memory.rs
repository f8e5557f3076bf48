//! Allocation that fails with an error, where a plain one would abort the program.

use ndarray::Array2;

use crate::{Error, Result, Scalar};

/// Smaller requests are not worth a system call.
const ALWAYS_AVAILABLE: u128 = 1 << 26;

/// Checks that the system would grant `rows × columns` entries of type `T`, without touching them.
///
/// # Errors
/// [`Error::TooLarge`], naming `what`.
pub fn require_room<T>(what: &'static str, rows: usize, columns: usize) -> Result<()> {
    let entries = rows.max(1) as u128 * columns.max(1) as u128;
    let bytes = entries.saturating_mul(size_of::<T>() as u128);
    let granted = |bytes: usize| {
        let mut probe = Vec::<u8>::new();
        let granted = probe.try_reserve_exact(bytes).is_ok();
        // Otherwise the optimiser removes the allocation and assumes that it succeeded.
        std::hint::black_box(&mut probe);
        granted
    };
    match bytes < ALWAYS_AVAILABLE || usize::try_from(bytes).is_ok_and(granted) {
        true => Ok(()),
        false => Err(Error::TooLarge { what, bytes }),
    }
}

/// A row-major matrix of zeros.
///
/// # Errors
/// [`Error::TooLarge`], naming `what`.
pub fn try_zeros<T: Scalar>(what: &'static str, rows: usize, columns: usize) -> Result<Array2<T>> {
    require_room::<T>(what, rows, columns)?;
    Ok(sketch_dense::zeros(rows, columns))
}
