//! A folder in which to run the program, and ways to check what it left.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use ndarray::{Array2, ArrayRef2};
use serde_json::Value;
use sketch_core::{Operator, Scalar};
use sketch_dense::{adjoint, norm, product, qr, solve_upper};
use tempfile::TempDir;

pub(crate) const PROGRAM: &str = env!("CARGO_BIN_EXE_sketch");

pub(crate) struct Sandbox(TempDir);

/// A finished run.
#[derive(Debug)]
pub(crate) struct Run {
    pub(crate) code: Option<i32>,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl Sandbox {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn names(&self) -> Vec<String> {
        let entries = self.0.path().read_dir().unwrap();
        let mut names: Vec<_> = entries
            .map(|it| it.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    pub(crate) fn save(&self, name: &str, matrix: &impl Operator) {
        sketch_io::write(self.path(name), matrix).unwrap();
    }

    pub(crate) fn save_text(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub(crate) fn load<T: Scalar>(&self, name: &str) -> Array2<T> {
        let loaded = sketch_io::read(self.path(name)).unwrap();
        loaded.into_matrix().into_dense().unwrap()
    }

    /// The first column of a table with a header, and the numbers beside it.
    pub(crate) fn labelled(&self, name: &str) -> (Vec<String>, Array2<f64>) {
        let loaded = sketch_io::Reader::new()
            .labels("1")
            .header(true)
            .read(self.path(name))
            .unwrap();
        let labels = loaded.row_labels().unwrap().to_vec();
        (labels, loaded.into_matrix().into_dense().unwrap())
    }

    pub(crate) fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// `program` with the words of `line`, in this folder.
    pub(crate) fn command_of(&self, program: &str, line: &str) -> Command {
        let mut command = Command::new(program);
        // It would wrap the lines of the help.
        command.env_remove("COLUMNS");
        command
            .args(line.split_whitespace())
            .current_dir(self.0.path());
        command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    pub(crate) fn command(&self, line: &str) -> Command {
        self.command_of(PROGRAM, line)
    }

    pub(crate) fn run(&self, line: &str) -> Run {
        self.command(line).output().unwrap().into()
    }

    pub(crate) fn pipe(&self, input: &str, line: &str) -> Run {
        let mut child = self.command(line).stdin(Stdio::piped()).spawn().unwrap();
        child
            .stdin
            .take()
            .unwrap()
            .write_all(input.as_bytes())
            .unwrap();
        child.wait_with_output().unwrap().into()
    }

    /// The object that a successful run prints.
    #[track_caller]
    pub(crate) fn json(&self, line: &str) -> Value {
        self.run(&format!("{line} --json")).object(0)
    }

    /// Checks that the run is refused with this text, and writes nothing.
    #[track_caller]
    pub(crate) fn refuses(&self, line: &str, text: &str) {
        let (before, run) = (self.names(), self.run(line));
        assert!(
            run.code == Some(2) && run.out.is_empty() && run.err.contains(text),
            "{line}: {run:?}"
        );
        assert_eq!(self.names(), before, "{line}");
    }
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            code: output.status.code(),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }
}

impl Run {
    /// The one object on standard output, of a run that ended with this code.
    #[track_caller]
    pub(crate) fn object(&self, code: i32) -> Value {
        assert_eq!(self.code, Some(code), "{self:?}");
        let object: Value = serde_json::from_str(&self.out).unwrap();
        assert!(
            object["seed"].is_u64() && object["method"].is_string(),
            "{object}"
        );
        assert!(
            object["warnings"].is_array() && number(&object["seconds"]) >= 0.0,
            "{object}"
        );
        object
    }
}

#[track_caller]
pub(crate) fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[track_caller]
pub(crate) fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().unwrap().iter().map(number).collect()
}

pub(crate) fn warns(report: &Value, text: &str) -> bool {
    report["warnings"].to_string().contains(text)
}

/// Each value is within `tolerance` of its own size.
#[track_caller]
pub(crate) fn assert_each_near(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert!(
            (found - expected).abs() <= tolerance * expected.abs(),
            "{found} for {expected}"
        );
    }
}

#[track_caller]
pub(crate) fn assert_near<T: Scalar>(
    found: &ArrayRef2<T>,
    expected: &ArrayRef2<T>,
    tolerance: f64,
) {
    assert_eq!(found.dim(), expected.dim());
    let error = norm(&(found - expected)) / norm(expected);
    assert!(error <= tolerance, "the relative error is {error:e}");
}

pub(crate) fn gaussian<T: Scalar>(rows: usize, columns: usize, seed: u64) -> Array2<T> {
    sketch_gallery::gaussian(rows, columns, seed).unwrap()
}

/// A matrix with the singular values 1/i.
pub(crate) fn harmonic<T: Scalar>(rows: usize, columns: usize) -> Array2<T> {
    sketch_gallery::with_spectrum(rows, columns, &reciprocals(columns), 3).unwrap()
}

pub(crate) fn reciprocals(count: usize) -> Vec<f64> {
    (1..=count).map(|index| 1.0 / index as f64).collect()
}

/// Least squares by Householder QR.
pub(crate) fn solve_by_qr<T: Scalar>(a: &Array2<T>, b: &Array2<T>) -> Array2<T> {
    let (q, r) = qr(a).unwrap();
    let mut x = product(adjoint(&q), b);
    solve_upper(&r, &mut x);
    x
}

pub(crate) fn with_ones(a: &Array2<f64>) -> Array2<f64> {
    ndarray::concatenate![ndarray::Axis(1), Array2::ones((a.nrows(), 1)), *a]
}
