//! Finished trials on disk, so that an interrupted run can resume.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::sync::Mutex;

use anyhow::{Context, Result};

/// A file with one line for each trial: its key, a tab, and its numbers.
pub(super) struct Checkpoint {
    path: PathBuf,
    finished: HashMap<String, Vec<f64>>,
    file: Mutex<File>,
}

impl Checkpoint {
    pub(super) fn open(path: PathBuf) -> Result<Self> {
        let text = match fs::read_to_string(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => String::new(),
            other => other.with_context(|| format!("cannot read {}", path.display()))?,
        };
        let file = File::options().create(true).append(true).open(&path);
        let file = file.with_context(|| format!("cannot write {}", path.display()))?;
        // An interruption can leave half a line.
        let whole = &text[..text.rfind('\n').map_or(0, |end| end + 1)];
        file.set_len(whole.len() as u64)?;
        Ok(Self {
            finished: whole.lines().filter_map(parse).collect(),
            path,
            file: Mutex::new(file),
        })
    }

    pub(super) fn get_or_run(
        &self,
        key: &str,
        run: impl FnOnce() -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        if let Some(values) = self.finished.get(key) {
            return Ok(values.clone());
        }
        let values = run()?;
        let numbers: Vec<String> = values.iter().map(|value| format!("{value:e}")).collect();
        let line = format!("{key}\t{}\n", numbers.join(" "));
        self.file
            .lock()
            .expect("no writer panics")
            .write_all(line.as_bytes())?;
        Ok(values)
    }

    /// Drops the trials of finished experiments, so that the next run computes them afresh.
    pub(super) fn forget(self, experiments: &[&str]) -> Result<()> {
        drop(self.file);
        let text = fs::read_to_string(&self.path)?;
        let is_open = |line: &&str| !experiments.iter().any(|name| line.starts_with(name));
        let rest: String = text.split_inclusive('\n').filter(is_open).collect();
        match rest.is_empty() {
            true => Ok(fs::remove_file(&self.path)?),
            false => Ok(fs::write(&self.path, rest)?),
        }
    }
}

fn parse(line: &str) -> Option<(String, Vec<f64>)> {
    let (key, numbers) = line.split_once('\t')?;
    let values = numbers
        .split(' ')
        .map(|number| number.parse().ok())
        .collect::<Option<_>>()?;
    Some((key.to_owned(), values))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_resumes_after_half_a_line_and_then_starts_afresh() -> Result<()> {
        let folder = tempfile::tempdir()?;
        let path = folder.path().join("trials.tsv");
        fs::write(&path, "a 0\t1e0 2.5e0\na 1\t3e0 4")?;
        let first = Checkpoint::open(path.clone())?;
        assert_eq!(first.get_or_run("a 0", || Ok(vec![9.0]))?, [1.0, 2.5]);
        assert_eq!(
            first.get_or_run("a 1", || Ok(vec![0.1, f64::INFINITY]))?,
            [0.1, f64::INFINITY]
        );
        first.get_or_run("b 0", || Ok(vec![5.0]))?;
        let second = Checkpoint::open(path.clone())?;
        assert_eq!(
            second.get_or_run("a 1", || Ok(vec![9.0]))?,
            [0.1, f64::INFINITY]
        );
        second.forget(&["a"])?;
        assert_eq!(fs::read_to_string(&path)?, "b 0\t5e0\n");
        Checkpoint::open(path.clone())?.forget(&["b"])?;
        assert!(!path.exists());
        Ok(())
    }
}
