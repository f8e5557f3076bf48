//! What a result's reader should be told, in words that every front end shares.

use std::fmt;

/// Something about a run that its caller may not expect. The result stands all the same.
///
/// It prints as a sentence, with the names of options between backticks.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Warning {
    concern: Concern,
    sentence: String,
    coefficients: Vec<usize>,
}

/// What a [`Warning`] is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Concern {
    /// Columns are dependent, or nearly so.
    Rank,
    /// An option had no effect, or not the usual one.
    Options,
    /// The result may not serve the purpose that it usually has.
    Quality,
}

impl Warning {
    #[doc(hidden)]
    pub fn new(concern: Concern, sentence: impl Into<String>) -> Self {
        Self {
            concern,
            sentence: sentence.into(),
            coefficients: Vec::new(),
        }
    }

    /// One for each option that was given, though this method has no use for it.
    #[doc(hidden)]
    pub fn of_unused(options: &[(&str, bool)], method: &dyn fmt::Display) -> Vec<Self> {
        let unused = options.iter().filter(|(_, is_unused)| *is_unused);
        let sentence =
            |name| format!("`{name}` had no effect: the {method} method does not use it here");
        unused
            .map(|(name, _)| Self::new(Concern::Options, sentence(name)))
            .collect()
    }

    #[doc(hidden)]
    #[must_use]
    pub fn about(self, coefficients: &[usize]) -> Self {
        Self {
            coefficients: coefficients.to_vec(),
            ..self
        }
    }

    /// What it is about.
    pub fn concern(&self) -> Concern {
        self.concern
    }

    /// The places in the solution that the sentence speaks of, for a caller who knows their names.
    pub fn coefficients(&self) -> &[usize] {
        &self.coefficients
    }

    /// The sentence for a command line, where the option `max_passes` is `--max-passes`.
    pub fn with_flags(&self) -> String {
        let spell = |(place, part): (usize, &str)| match place % 2 {
            0 => part.to_owned(),
            _ => format!("--{}", part.replace('_', "-")),
        };
        self.sentence.split('`').enumerate().map(spell).collect()
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.sentence)
    }
}
