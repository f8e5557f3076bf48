//! The failures of the `parquet` crate as errors of ours.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use parquet::errors::{ParquetError, Result as Outcome};

use crate::error::excerpt;
use crate::{Error, Result};

thread_local! {
    static IS_CATCHING: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic on this thread will become an error, so that a program's hook need not print it.
pub fn is_catching_panics() -> bool {
    IS_CATCHING.get()
}

/// Runs a call into the `parquet` crate, which panics on some kinds of damage.
pub(super) fn guarded<R>(call: impl FnOnce() -> Outcome<R>) -> Result<R> {
    IS_CATCHING.set(true);
    let outcome = catch_unwind(AssertUnwindSafe(call));
    IS_CATCHING.set(false);
    match outcome {
        Ok(Ok(result)) => Ok(result),
        Ok(Err(ParquetError::NYI(what))) => Err(Error::unsupported(format!(
            "the Parquet file cannot be read: {what}"
        ))),
        Ok(Err(ParquetError::General(what) | ParquetError::EOF(what))) => Err(damaged(&what)),
        Ok(Err(other)) => Err(damaged(&other.to_string())),
        Err(_) => Err(damaged("it cannot be decoded")),
    }
}

pub(super) fn damaged(what: &str) -> Error {
    Error::malformed(format!(
        "the Parquet file is damaged or cut short: {}",
        excerpt(what)
    ))
}
