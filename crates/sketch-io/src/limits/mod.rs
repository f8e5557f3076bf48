//! How much memory a file may ask for.

mod room;
mod system;

use ndarray::Array2;

pub use self::room::Room;
use self::system::address_space_left;
pub use self::system::available_memory;
use crate::{Error, Result, Scalar};

/// Any file may expand to this many bytes.
const ALWAYS_IN_PROPORTION: u64 = 256 << 20;
/// Beyond that, it may expand this many times.
const MOST_EXPANSION: u128 = 200;
/// No deflate stream expands more than this.
pub(crate) const DEFLATE_EXPANSION: u64 = 1032;
/// A decoder may hold this much beside the limit.
#[cfg(feature = "parquet")]
pub(crate) const USUAL_BUFFER: u64 = 16 << 20;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Limits {
    memory: u64,
    is_chosen: bool,
}

impl Limits {
    pub(crate) fn new(chosen: Option<u64>) -> Self {
        let of_system = || {
            available_memory()
                .into_iter()
                .chain(address_space_left())
                .min()
        };
        let memory = chosen.or_else(of_system).unwrap_or(u64::MAX);
        Self {
            memory,
            is_chosen: chosen.is_some(),
        }
    }

    /// Refuses `bytes` beyond the limit.
    pub(crate) fn require(self, bytes: u128) -> Result<()> {
        if bytes <= self.memory.into() {
            return Ok(());
        }
        let (needed, limit) = (size(bytes), size(self.memory.into()));
        let message = format!("reading the matrix needs at least {needed} of memory, but");
        Err(match self.is_chosen {
            true => Error::too_large(format!("{message} the limit is {limit}")).remedy(
                "memory",
                "",
                "to raise it",
            ),
            false => Error::too_large(format!("{message} {limit} is available")),
        })
    }

    /// The most that one buffer of a decoder may take. Usual ones fit however small the limit is.
    #[cfg(feature = "parquet")]
    pub(crate) fn for_one_buffer(self) -> u64 {
        (self.memory / 4).max(USUAL_BUFFER)
    }

    /// Refuses a small file that stands for a huge matrix, unless the user has allowed that much.
    pub(crate) fn require_proportion(
        self,
        stored: u64,
        expanded: u128,
        suspicion: &str,
    ) -> Result<()> {
        let allowed = ALWAYS_IN_PROPORTION.max(if self.is_chosen { self.memory } else { 0 });
        if expanded <= allowed.into() || expanded <= u128::from(stored) * MOST_EXPANSION {
            return Ok(());
        }
        let (stored, expanded) = (size(stored.into()), size(expanded));
        let message =
            format!("{stored} of the file would expand to {expanded}, which suggests {suspicion}");
        Err(Error::too_large(message).remedy(
            "memory",
            "",
            "with a larger size if the file is sound",
        ))
    }

    /// A row-major matrix of zeros.
    pub(crate) fn zeros<T: Scalar>(self, rows: usize, columns: usize) -> Result<Array2<T>> {
        self.require((rows as u128 * columns as u128).saturating_mul(size_of::<T>() as u128))?;
        Ok(sketch_core::memory::try_zeros("the matrix", rows, columns)?)
    }

    /// A vector of zeros, on huge pages if it is long.
    pub(crate) fn zeroed<T: Scalar>(self, length: usize) -> Result<Vec<T>> {
        Ok(self.zeros(length, 1)?.into_raw_vec_and_offset().0)
    }

    /// Makes room for `more` items.
    pub(crate) fn grow<T>(self, items: &mut Vec<T>, more: usize) -> Result<()> {
        let bytes = (items.len() as u128 + more as u128) * size_of::<T>() as u128;
        self.require(bytes)?;
        let reserved = items
            .try_reserve(more)
            .or_else(|_| items.try_reserve_exact(more));
        reserved.map_err(|_| {
            Error::too_large(format!(
                "the system refused {} of memory for the matrix",
                size(bytes)
            ))
        })
    }
}

/// A number of bytes, for people.
pub(crate) fn size(bytes: u128) -> String {
    const UNITS: [&str; 6] = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    match (bytes.max(1).ilog2() as usize / 10).min(UNITS.len()) {
        0 => format!("{bytes} bytes"),
        power => format!(
            "{:.1} {}",
            bytes as f64 / (1u64 << (10 * power)) as f64,
            UNITS[power - 1]
        ),
    }
}
