//! The options of all commands, and the state that one run shares.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use clap::{Args, value_parser};
use sketch_core::Warning;
use sketch_core::memory::Budget;
use sketch_io::{Format, Note, Output, PendingFile, ScalarType};

use crate::failure::{Result, refuse};
use crate::files::Files;
use crate::input::Facts;
use crate::memory::Memory;
use crate::progress::Bar;
use crate::ranks::Ranks;
use crate::threads::Threads;

#[derive(Debug, Args)]
#[command(next_help_heading = "All commands", next_display_order = 100)]
pub(crate) struct Common {
    /// The seed of every random draw
    #[arg(long, global = true, value_name = "N", default_value_t = 0)]
    pub(crate) seed: u64,
    /// The number of threads [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// The memory to stay within, such as 256M or 4G; a larger .npy, sparse .npz or Parquet file is streamed
    #[arg(long, global = true, value_name = "SIZE", value_parser = |text: &str| text.parse().map(Budget::bytes))]
    pub(crate) memory: Option<u64>,
    /// Print one JSON object instead of the summary
    #[arg(long, global = true)]
    pub(crate) json: bool,
    /// Print no summary and no progress bar, only warnings and errors
    #[arg(short, long, global = true)]
    pub(crate) quiet: bool,
}

/// One run of one command.
pub(crate) struct Job<'a> {
    pub(crate) common: &'a Common,
    pub(crate) ranks: Ranks<'a>,
    pub(crate) memory: Memory,
    pub(crate) bar: Bar,
    pub(crate) files: Files,
    threads: Threads,
    warnings: RefCell<Vec<String>>,
}

impl<'a> Job<'a> {
    pub(crate) fn new(common: &'a Common, ranks: Ranks<'a>, multiplies: bool) -> Self {
        let threads = Threads::new(common.threads.map(usize::from), multiplies);
        Self {
            common,
            ranks,
            memory: Memory::new(common.memory, ranks, threads.space_left()),
            bar: Bar::new(!common.quiet && ranks.is_first()),
            files: Files::default(),
            threads,
            warnings: RefCell::default(),
        }
    }

    pub(crate) fn start_threads(&self) -> Result<()> {
        self.threads
            .start()?
            .into_iter()
            .for_each(|warning| self.warn(warning));
        Ok(())
    }

    pub(crate) fn warn(&self, warning: impl Into<String>) {
        self.warnings.borrow_mut().push(warning.into());
    }

    /// Repeats a library's warnings.
    pub(crate) fn repeat(&self, warnings: &[Warning]) {
        warnings.iter().for_each(|it| self.warn(it.with_flags()));
    }

    /// Warns of what the reader of this input skipped or assumed.
    pub(crate) fn pass_on(&self, input: &str, notes: &[Note]) {
        for note in notes {
            self.warn(format!("{input}: {}", note.with_flags()));
        }
    }

    /// Warns of each flag that was given, though it has no effect for this reason.
    pub(crate) fn ignore(&self, flags: &[(&str, bool)], reason: &str) {
        for (flag, _) in flags.iter().filter(|(_, is_given)| *is_given) {
            self.warn(format!("{flag} had no effect: {reason}"));
        }
    }

    pub(crate) fn warnings(&self) -> Vec<String> {
        let mut warnings = self.warnings.borrow().clone();
        warnings.extend(self.memory.overrun());
        warnings
    }

    /// The file of `-o`, checked before the work. Only the rank that writes has one.
    pub(crate) fn output(&self, path: &Option<PathBuf>) -> Result<Option<Output>> {
        Ok(self
            .claim(path)?
            .map(|path| self.files.batch.output(path))
            .transpose()?)
    }

    /// As [`Job::output`], for a result of several arrays.
    pub(crate) fn archive(&self, path: &Option<PathBuf>) -> Result<Option<Output>> {
        let output = self.output(path)?;
        output.iter().try_for_each(Output::require_archive)?;
        Ok(output)
    }

    /// Warns if rows were dropped, and this file of a result for each row cannot say which.
    pub(crate) fn warn_if_unlabelled(&self, path: &Option<PathBuf>, facts: &Facts) {
        if let Some(file) = path
            .as_ref()
            .filter(|_| facts.dropped_rows > 0 && !has_place_for_labels(path))
        {
            self.warn(format!(
                "{} has no place for labels, so it does not show which rows were dropped; a .csv file does",
                file.display()
            ));
        }
    }

    /// As [`Job::output`], for `--plot`.
    pub(crate) fn plot(&self, path: &Option<PathBuf>) -> Result<Option<PendingFile>> {
        let Some(path) = self.claim(path)? else {
            return Ok(None);
        };
        if !path
            .extension()
            .is_some_and(|it| it.eq_ignore_ascii_case("svg"))
        {
            refuse!(
                "{}: a plot is SVG, so its name must end in .svg",
                path.display()
            );
        }
        Ok(Some(self.files.batch.file(path)?))
    }

    /// Waits until no rank can fail any more, so that an error leaves nothing written.
    pub(crate) fn start_writing(&self) -> Result<()> {
        self.bar.stage("writing");
        for (input, backup) in self.files.backups() {
            let (input, backup) = (input.display(), backup.display());
            self.warn(format!(
                "a result replaces the input {input}, which is kept as {backup}"
            ));
        }
        self.ranks.together(|| Ok(()))
    }

    /// The path, in the process that writes.
    fn claim<'p>(&self, path: &'p Option<PathBuf>) -> Result<Option<&'p Path>> {
        let path = path.as_deref().filter(|_| self.ranks.is_first());
        path.map(|path| self.files.claim(path).map(|()| path))
            .transpose()
    }
}

pub(crate) fn has_place_for_labels(path: &Option<PathBuf>) -> bool {
    path.as_ref()
        .and_then(Format::of_path)
        .is_some_and(Format::is_tabular)
}

/// Checks, before the work, that the file can hold numbers of this type.
pub(crate) fn require_holds(output: &Option<Output>, scalar_type: ScalarType) -> Result<()> {
    Ok(output
        .iter()
        .try_for_each(|it| it.require_holds(scalar_type))?)
}

/// Passes a flag on to a library's builder, whose own default holds where the user gave none.
pub(crate) trait Given: Sized {
    fn given<V>(self, value: Option<V>, set: impl FnOnce(Self, V) -> Self) -> Self {
        match value {
            Some(value) => set(self, value),
            None => self,
        }
    }
}

impl<Builder> Given for Builder {}
