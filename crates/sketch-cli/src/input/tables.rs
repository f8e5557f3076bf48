//! The options of reading.

use std::path::Path;

use clap::Args;
use clap::builder::BoolishValueParser;
use sketch_io::{DecimalMark, Reader, Separator};

use super::Source;
use crate::failure::Result;
use crate::job::{Given, Job};

#[derive(Debug, Args)]
pub(crate) struct Tables {
    /// Keep only these columns, by name or by number from 1
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        help_heading = "Tables"
    )]
    columns: Vec<String>,
    /// Leave these columns out
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        help_heading = "Tables"
    )]
    exclude: Vec<String>,
    /// Drop the rows that have a blank or NA cell
    #[arg(long, help_heading = "Tables")]
    drop_missing: bool,
    /// Between cells: comma, semicolon, tab, bar, blanks or none [default: detected]
    #[arg(
        long,
        value_name = "NAME",
        visible_alias = "delimiter",
        help_heading = "Tables"
    )]
    separator: Option<Separator>,
    /// The decimal mark: point or comma [default: detected]
    #[arg(long, value_name = "MARK", help_heading = "Tables")]
    decimal: Option<DecimalMark>,
    /// Whether there is a row of column names [default: detected]
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new())]
    #[arg(hide_possible_values = true, help_heading = "Tables")]
    header: Option<bool>,
    /// The text encoding, such as windows-1251 [default: detected]
    #[arg(long, value_name = "NAME", help_heading = "Tables")]
    encoding: Option<String>,
    /// Ignore this many lines at the top
    #[arg(long, value_name = "N", help_heading = "Tables")]
    skip_lines: Option<usize>,
}

impl Tables {
    /// Opens the only input of a command.
    pub(crate) fn open(&self, name: &Path, job: &Job<'_>) -> Result<Source> {
        let source = self.open_main(name, None, job)?;
        self.warn_if_unused([&source], job);
        Ok(source)
    }

    /// Opens the input whose columns are chosen, with one of them as the target.
    pub(crate) fn open_main(
        &self,
        name: &Path,
        target: Option<&str>,
        job: &Job<'_>,
    ) -> Result<Source> {
        let mut reader = self
            .reader(job)
            .columns(&self.columns)
            .exclude(&self.exclude);
        if let Some(target) = target {
            reader = reader.target(target);
        }
        let is_narrowed = !self.columns.is_empty() || !self.exclude.is_empty() || target.is_some();
        Source::open(name, reader, is_narrowed, job)
    }

    /// Opens an input that has a row for each row of the main one.
    pub(crate) fn open_companion(
        &self,
        name: Option<&Path>,
        job: &Job<'_>,
    ) -> Result<Option<Source>> {
        name.map(|name| Source::open(name, self.reader(job), false, job))
            .transpose()
    }

    pub(crate) fn warn_if_unused<'s>(
        &self,
        sources: impl IntoIterator<Item = &'s Source>,
        job: &Job<'_>,
    ) {
        let flags = [
            ("--drop-missing", self.drop_missing),
            ("--separator", self.separator.is_some()),
            ("--decimal", self.decimal.is_some()),
            ("--header", self.header.is_some()),
            ("--encoding", self.encoding.is_some()),
            ("--skip-lines", self.skip_lines.is_some()),
        ];
        if !sources.into_iter().any(Source::is_table) {
            job.ignore(&flags, "it is for tables, such as CSV files");
        }
    }

    fn reader(&self, job: &Job<'_>) -> Reader {
        let reader = Reader::new().drop_missing(self.drop_missing);
        reader
            .given(self.skip_lines, Reader::skip_lines)
            .given(self.separator, Reader::separator)
            .given(self.decimal, Reader::decimal)
            .given(self.header, Reader::header)
            .given(self.encoding.as_deref(), Reader::encoding)
            .given(job.common.memory, Reader::memory)
    }
}
