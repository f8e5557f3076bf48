//! What a command found, for people and for scripts.

use std::io::{self, Write};
use std::path::PathBuf;

use serde_json::{Map, Value, json};
use sketch_core::{Complex64, Real, Scalar};

use crate::failure::{Result, refuse};
use crate::text::printable;

/// The outcome of a command.
#[derive(Debug, Default)]
pub(crate) struct Report {
    method: String,
    seconds: f64,
    fields: Map<String, Value>,
    summary: Vec<String>,
    missed: Option<String>,
}

impl Report {
    pub(crate) fn new(method: impl ToString, seconds: f64) -> Self {
        Self {
            method: method.to_string(),
            seconds,
            ..Self::default()
        }
    }

    /// Adds a key to the JSON object.
    pub(crate) fn field(&mut self, key: &str, value: impl Into<Value>) {
        self.fields.insert(key.into(), value.into());
    }

    /// Adds one or more lines to the summary.
    pub(crate) fn say(&mut self, text: impl Into<String>) {
        self.summary.push(text.into());
    }

    /// Says what went into a file, if one was asked for.
    pub(crate) fn wrote(&mut self, path: &Option<PathBuf>, what: &str) {
        if let Some(path) = path {
            self.say(format!(
                "Wrote {what} to {}",
                printable(&path.to_string_lossy())
            ));
        }
    }

    /// Sets `converged`, and explains a miss.
    pub(crate) fn converged(&mut self, converged: bool, why_not: impl FnOnce() -> String) {
        self.field("converged", converged);
        self.missed = (!converged).then(why_not);
    }

    pub(crate) fn has_missed(&self) -> bool {
        self.missed.is_some()
    }

    pub(crate) fn print_json(&self, seed: u64, warnings: &[String]) -> Result<()> {
        let mut object = Map::new();
        object.insert("seed".into(), seed.into());
        object.insert("method".into(), self.method.as_str().into());
        object.extend(self.fields.clone());
        object.insert("warnings".into(), self.all_of(warnings).cloned().collect());
        object.insert("seconds".into(), self.seconds.into());
        // JSON lets these stand raw in a string, where a terminal would obey them.
        let mut text = String::new();
        for letter in Value::Object(object).to_string().chars() {
            match sketch_io::is_obeyed(letter) {
                true => text += &format!("\\u{:04x}", u32::from(letter)),
                false => text.push(letter),
            }
        }
        print((text + "\n").as_bytes())
    }

    pub(crate) fn print_summary(&self) -> Result<()> {
        print(format!("{}\n", self.summary.join("\n")).as_bytes())
    }

    pub(crate) fn print_warnings(&self, warnings: &[String]) {
        for warning in self.all_of(warnings) {
            complain("warning", warning);
        }
    }

    fn all_of<'a>(&'a self, warnings: &'a [String]) -> impl Iterator<Item = &'a String> {
        warnings.iter().chain(&self.missed)
    }
}

/// Writes to standard output. A reader that has left, as `head` does, is not an error.
fn print(bytes: &[u8]) -> Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(bytes).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            refuse!("standard output cannot be written: {error}")
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error. If that fails, there is nowhere left to say so.
pub(crate) fn complain(level: &str, message: &str) {
    let line = format!("{level}: {}\n", printable(message));
    let _ = io::stderr().write_all(line.as_bytes());
}

/// A number, or `[real, imaginary]`.
pub(crate) fn json_number<T: Scalar>(value: T) -> Value {
    let value: Complex64 = value.convert();
    match T::IS_COMPLEX {
        true => json!([value.re, value.im]),
        false => value.re.into(),
    }
}

/// One column as a list, and several as a list of rows.
pub(crate) fn json_columns<T: Scalar>(matrix: &ndarray::Array2<T>) -> Value {
    match matrix.ncols() {
        1 => matrix.iter().copied().map(json_number).collect(),
        _ => json_rows(matrix),
    }
}

pub(crate) fn json_rows<T: Scalar>(matrix: &ndarray::Array2<T>) -> Value {
    let list =
        |row: ndarray::ArrayView1<'_, T>| row.iter().copied().map(json_number).collect::<Value>();
    matrix.rows().into_iter().map(list).collect()
}

/// Real results of either precision, as the report holds them.
pub(crate) fn widened<R: Real>(values: &ndarray::Array1<R>) -> Vec<f64> {
    values.iter().map(|value| value.as_f64()).collect()
}
