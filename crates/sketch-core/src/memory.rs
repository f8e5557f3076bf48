//! Allocation that fails with an error, where a plain one would abort the program; and, for the
//! command and the Python package, the split of a budget.

use std::str::FromStr;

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

/// The bytes that a whole run may take, and the share that each part of it gets.
///
/// ```
/// use sketch_core::memory::Budget;
///
/// assert_eq!("1.5G".parse(), Ok(Budget::new(3 << 29)));
/// assert_eq!(Budget::new(1000).for_blocks(), 250);
/// ```
#[doc(hidden)]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Budget(u64);

impl Budget {
    /// One of this many bytes.
    pub const fn new(bytes: u64) -> Self {
        Self(bytes)
    }

    /// All of it.
    pub const fn bytes(self) -> u64 {
        self.0
    }

    /// For all blocks of a streamed matrix that are alive at one time.
    pub fn for_blocks(self) -> usize {
        self.quarters(1)
    }

    /// For a least-squares solver's own matrices: all that the blocks leave.
    pub fn for_least_squares(self) -> usize {
        self.quarters(3)
    }

    /// For an SVD's Gram matrix. The blocks and the factors need the rest.
    pub fn for_svd(self) -> usize {
        self.quarters(2)
    }

    fn quarters(self, count: u64) -> usize {
        (self.0 / 4 * count).try_into().unwrap_or(usize::MAX)
    }
}

/// Reads `256M`, `1.5G`, `2GiB` or `4096`. Units are powers of 1024.
impl FromStr for Budget {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let lower = text.trim().to_ascii_lowercase();
        let number = lower.trim_end_matches(char::is_alphabetic);
        let unit = lower[number.len()..]
            .trim_end_matches("ib")
            .trim_end_matches('b');
        let power = ["", "k", "m", "g", "t"].iter().position(|it| *it == unit);
        let size = number.trim().parse::<f64>().ok().zip(power);
        size.map(|(number, power)| Self((number * 1024f64.powi(power as i32)).ceil() as u64))
            .filter(|budget| budget.0 > 0)
            .ok_or("a size is a positive number with K, M, G or T, such as 256M")
    }
}

#[cfg(test)]
mod tests {
    use super::Budget;

    #[test]
    fn sizes_are_read_in_powers_of_1024() {
        let sizes = [
            ("256M", 256 << 20),
            ("1.5g", 3 << 29),
            ("2 KiB", 2048),
            ("7MB", 7 << 20),
            ("99", 99),
        ];
        for (text, bytes) in sizes {
            assert_eq!(text.parse(), Ok(Budget(bytes)));
        }
        for text in ["", "M", "0", "-1G", "12X", "nan", "inf", "1,5G", "1é"] {
            assert!(text.parse::<Budget>().is_err(), "{text}");
        }
    }
}
