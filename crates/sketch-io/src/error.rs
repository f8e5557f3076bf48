//! What can go wrong with a file, and the options that would help.

use std::{fmt, io};

/// The result of reading or writing.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The class of an [`Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The system refused: a missing file, a full disk, a closed pipe.
    Io(io::ErrorKind),
    /// The file breaks its format's rules, or is cut short.
    Malformed,
    /// The file can be read in two ways, and an option must say which.
    Ambiguous,
    /// A cell of a table is blank, or says that it is missing.
    MissingValue,
    /// A cell of a table is text, or infinite.
    NotANumber,
    /// The file or the request is valid, but not something that this crate does.
    Unsupported,
    /// The matrix does not fit in memory, or is out of proportion to its file.
    TooLarge,
    /// The file was changed or replaced while it was being streamed.
    Changed,
    /// An option does not fit the file: an unknown column, rows past the end.
    InvalidOption,
    /// A category has a level that the [`Schema`](crate::Schema) lacks.
    NewLevel,
}

/// Why a file could not be read or written. Lines and columns count from 1, as in an editor.
///
/// ```
/// let text: &[u8] = b"a,b\n1,2\n3,\n";
/// let input = sketch_io::Reader::new().open_stream(text, "data")?;
/// let error = input.read::<f64>().unwrap_err();
/// assert_eq!((error.line(), error.column()), (Some(3), Some(2)));
/// assert!(error.to_string().contains("`drop_missing`"));
/// assert!(error.with_flags().contains("--drop-missing"));
/// # Ok::<(), sketch_io::Error>(())
/// ```
#[derive(Debug)]
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    file: Option<String>,
    line: Option<usize>,
    column: Option<usize>,
    remedies: Vec<Remedy>,
}

/// Read as "use `option` `value` `purpose`".
#[derive(Debug)]
struct Remedy {
    option: &'static str,
    value: String,
    purpose: &'static str,
}

impl Error {
    /// The class of the error.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The line at fault, in a text file.
    pub fn line(&self) -> Option<usize> {
        self.0.line
    }

    /// The column at fault, in a table.
    pub fn column(&self) -> Option<usize> {
        self.0.column
    }

    /// The message for a command line, where the option `drop_missing` is `--drop-missing`.
    pub fn with_flags(&self) -> String {
        self.describe(|Remedy { option, value, .. }| {
            let flag = format!("--{} {value}", option.replace('_', "-"));
            flag.trim_end().to_owned()
        })
    }

    fn describe(&self, spell: fn(&Remedy) -> String) -> String {
        let details = &self.0;
        let line = details.line.map(|line| format!("line {line}"));
        let column = details.column.map(|column| format!("column {column}"));
        let place: Vec<_> = [details.file.clone(), line, column]
            .into_iter()
            .flatten()
            .collect();
        let mut text = match place.is_empty() {
            true => details.message.clone(),
            false => format!("{}: {}", place.join(", "), details.message),
        };
        for (index, remedy) in details.remedies.iter().enumerate() {
            let link = if index == 0 { "; use" } else { ", or" };
            text += &format!("{link} {} {}", spell(remedy), remedy.purpose);
        }
        text
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.into(),
            file: None,
            line: None,
            column: None,
            remedies: Vec::new(),
        }))
    }

    pub(crate) fn malformed(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Malformed, message)
    }

    pub(crate) fn ambiguous(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Ambiguous, message)
    }

    pub(crate) fn unsupported(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unsupported, message)
    }

    pub(crate) fn too_large(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::TooLarge, message)
    }

    pub(crate) fn invalid_option(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidOption, message)
    }

    pub(crate) fn no_whole_row() -> Self {
        Self::new(
            ErrorKind::MissingValue,
            "every row has a missing value, so none is left",
        )
        .remedy("exclude", "", "to leave out the columns that lack values")
    }

    pub(crate) fn in_file(mut self, file: impl fmt::Display) -> Self {
        self.0.file.get_or_insert_with(|| file.to_string());
        self
    }

    pub(crate) fn at_line(mut self, line: usize) -> Self {
        self.0.line = Some(line);
        self
    }

    pub(crate) fn at_column(mut self, column: usize) -> Self {
        self.0.column = Some(column);
        self
    }

    pub(crate) fn remedy(
        mut self,
        option: &'static str,
        value: impl fmt::Display,
        purpose: &'static str,
    ) -> Self {
        let value = value.to_string();
        self.0.remedies.push(Remedy {
            option,
            value,
            purpose,
        });
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(
            &self.describe(|Remedy { option, value, .. }| match value.is_empty() {
                true => format!("the option `{option}`"),
                false => format!("the option `{option}` ({value})"),
            }),
        )
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        use io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
        let error = match error.downcast::<Self>() {
            Ok(ours) => return ours,
            Err(other) => other,
        };
        match (error.kind(), error.raw_os_error()) {
            (UnexpectedEof, _) => Self::malformed("the file is cut short"),
            (InvalidData | InvalidInput, None) => {
                Self::malformed(format!("the file is damaged: {error}"))
            }
            (kind, _) => Self::new(ErrorKind::Io(kind), error.to_string()),
        }
    }
}

impl From<sketch_core::Error> for Error {
    fn from(error: sketch_core::Error) -> Self {
        match error {
            sketch_core::Error::Operator(cause) => match cause.downcast::<Self>() {
                Ok(ours) => *ours,
                Err(other) => Self::new(ErrorKind::Io(io::ErrorKind::Other), other.to_string()),
            },
            sketch_core::Error::TooLarge { .. } => Self::too_large(error.to_string()),
            other => Self::unsupported(other.to_string()),
        }
    }
}

/// The error becomes [`sketch_core::Error::Operator`], from which it can be downcast.
impl From<Error> for sketch_core::Error {
    fn from(error: Error) -> Self {
        Self::Operator(Box::new(error))
    }
}

/// A file's text in a message: quoted, short, and with nothing that a terminal would obey.
pub(crate) fn excerpt(text: &str) -> String {
    const LONGEST: usize = 60;
    let shown = text
        .chars()
        .take(LONGEST)
        .map(|letter| if is_obeyed(letter) { ' ' } else { letter });
    let cut = if text.chars().nth(LONGEST).is_some() {
        "…"
    } else {
        ""
    };
    format!("\"{}{cut}\"", shown.collect::<String>())
}

/// Whether a terminal would act on this character, as on an escape or a change of direction.
#[doc(hidden)]
pub fn is_obeyed(letter: char) -> bool {
    letter.is_control()
        || matches!(letter, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The first few of `items`, for a message.
pub(crate) fn listing(items: impl ExactSizeIterator<Item = String>) -> String {
    const MOST: usize = 20;
    let rest = items.len().saturating_sub(MOST);
    let shown = items.take(MOST).collect::<Vec<_>>().join(", ");
    match rest {
        0 => shown,
        _ => format!("{shown} and {rest} more"),
    }
}

/// "1 row" or "2 rows".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
