//! What a reader skipped, reshaped or assumed.

use std::fmt;

use crate::Error;

/// Something that was skipped, reshaped or assumed, as a sentence for the user. Where a file has
/// another reading, it names the option that chooses it.
///
/// ```
/// let text: &[u8] = b"1,5\n2,25\n";
/// let data = sketch_io::Reader::new().open_stream(text, "data")?.read::<f64>()?;
/// assert!(data.notes()[0].to_string().contains("`decimal`"));
/// assert!(data.notes()[0].with_flags().contains("--decimal comma"));
/// # Ok::<(), sketch_io::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Note {
    with_options: String,
    with_flags: String,
}

impl Note {
    /// The sentence for a command line, as [`Error::with_flags`].
    pub fn with_flags(&self) -> String {
        self.with_flags.clone()
    }

    pub(crate) fn new(sentence: impl Into<String>) -> Self {
        let sentence = sentence.into();
        Self {
            with_options: sentence.clone(),
            with_flags: sentence,
        }
    }

    /// A doubt that is too slight to refuse the file for, with its place and remedies.
    pub(crate) fn of_doubt(doubt: &Error) -> Self {
        Self {
            with_options: doubt.to_string(),
            with_flags: doubt.with_flags(),
        }
    }
}

impl fmt::Display for Note {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.with_options)
    }
}
