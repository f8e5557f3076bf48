//! Why a command stopped, in the words of the command line.

use std::fmt;

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

/// A message for the user. It names flags where a library's error names options.
#[derive(Debug)]
pub(crate) struct Failure(String);

impl Failure {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }
}

/// Returns a [`Failure`] with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::failure::Failure::new(format!($($message)*)))
    };
}
pub(crate) use refuse;

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl From<sketch_io::Error> for Failure {
    fn from(error: sketch_io::Error) -> Self {
        Self(error.with_flags())
    }
}

impl From<sketch_core::Error> for Failure {
    /// An error from a streamed file comes wrapped in the solver's.
    fn from(error: sketch_core::Error) -> Self {
        sketch_io::Error::from(error).into()
    }
}
