//! The options of reading.

use std::path::Path;

use clap::Args;
use clap::builder::BoolishValueParser;
use sketch_io::{DecimalMark, Format, Reader, Schema, Separator};

use super::Source;
use super::source::Reading;
use crate::failure::Result;
use crate::job::{Given, Job};

/// What a command needs of its main input, beside the matrix.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Roles<'a> {
    pub(crate) target: Option<&'a str>,
    pub(crate) weights: Option<&'a str>,
    /// An intercept stands for each category's first level.
    pub(crate) has_intercept: bool,
    /// Whether a result has a line for each row.
    pub(crate) names_rows: bool,
    /// The columns of a model.
    pub(crate) schema: Option<&'a Schema>,
}

#[derive(Debug, Args)]
pub(crate) struct Tables {
    /// Take the columns as the samples; all other options then speak of the transposed matrix
    #[arg(long)]
    transpose: bool,
    /// Keep only these columns, by name, by number from 1, or by a range such as 2-13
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
    /// Turn each of these columns into an indicator column for each of its levels
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        help_heading = "Tables"
    )]
    #[arg(conflicts_with = "transpose")]
    categorical: Vec<String>,
    /// The column that names the rows [default: an index column, else their numbers from 1]
    #[arg(long, value_name = "COL", help_heading = "Tables")]
    labels: Option<String>,
    /// Drop the rows that have a blank or NA cell
    #[arg(long, help_heading = "Tables")]
    drop_missing: bool,
    /// A further mark of a missing value, such as -999; may be given more than once
    #[arg(
        long,
        value_name = "TEXT",
        allow_hyphen_values = true,
        help_heading = "Tables"
    )]
    missing: Vec<String>,
    /// The first three columns are row, column and value, as in ratings files
    #[arg(long, conflicts_with_all = ["categorical", "labels"], help_heading = "Tables")]
    triplets: bool,
    /// Between cells: comma, semicolon, tab, bar, colon, blanks or none [default: detected]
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
    /// Ignore the lines below this one
    #[arg(long, value_name = "N", help_heading = "Tables")]
    last_line: Option<usize>,
    /// Whether a LIBSVM file counts its columns from 0 [default: if it has the index 0]
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new())]
    #[arg(hide_possible_values = true, help_heading = "Tables")]
    zero_based: Option<bool>,
}

impl Tables {
    /// Opens the only input of a command.
    pub(crate) fn open(&self, name: &Path, job: &Job<'_>) -> Result<Source> {
        self.open_as(name, Roles::default(), job)
    }

    /// The same, for a command that needs more than the matrix.
    pub(crate) fn open_as(&self, name: &Path, roles: Roles<'_>, job: &Job<'_>) -> Result<Source> {
        let source = self.open_main(name, roles, job)?;
        self.warn_if_unused([&source], job);
        Ok(source)
    }

    /// Opens the input whose columns are chosen.
    pub(crate) fn open_main(&self, name: &Path, roles: Roles<'_>, job: &Job<'_>) -> Result<Source> {
        let categorical = match roles.schema {
            Some(_) => &[],
            None => &self.categorical[..],
        };
        let names_rows = roles.names_rows && job.ranks.is_first();
        let reader = self
            .reader(job)
            .transpose(self.transpose)
            .triplets(self.triplets)
            .given(self.zero_based, Reader::zero_based)
            .columns(&self.columns)
            .exclude(&self.exclude)
            .categorical(categorical)
            .drop_first_level(roles.has_intercept)
            .keep_labels(names_rows)
            .given(self.labels.as_deref(), Reader::labels)
            .given(roles.target, Reader::target)
            .given(roles.weights, Reader::weights)
            .given(roles.schema.cloned(), Reader::schema);
        let named = [roles.target, roles.weights, self.labels.as_deref()];
        let lists = [&self.columns[..], &self.exclude, categorical];
        let reading = Reading {
            is_narrowed: self.triplets
                || named.iter().any(Option::is_some)
                || lists.iter().any(|it| !it.is_empty()),
            is_transposed: self.transpose,
            is_triplets: self.triplets,
            drops_missing: self.drop_missing,
            names_rows,
            lacks_levels: !categorical.is_empty(),
        };
        Source::open(name, reader, reading, job)
    }

    /// Whether the user named the rows, or made a table's header or ids their names.
    pub(crate) fn has_labels(&self) -> bool {
        self.labels.is_some() || self.transpose || self.triplets
    }

    /// Warns of the options whose work a model does.
    pub(crate) fn warn_if_overruled(&self, is_matched_by_name: bool, job: &Job<'_>) {
        let chooses = is_matched_by_name && !self.transpose && !self.triplets;
        let flags = [
            ("--columns", chooses && !self.columns.is_empty()),
            ("--exclude", chooses && !self.exclude.is_empty()),
            ("--categorical", !self.categorical.is_empty()),
        ];
        job.ignore(&flags, "the model says which columns it needs");
    }

    /// Opens an input that has a row for each row of the main one.
    pub(crate) fn open_companion(
        &self,
        name: Option<&Path>,
        job: &Job<'_>,
    ) -> Result<Option<Source>> {
        name.map(|name| {
            Source::open(
                name,
                self.reader(job).whole(),
                Reading {
                    drops_missing: self.drop_missing,
                    ..Reading::default()
                },
                job,
            )
        })
        .transpose()
    }

    pub(crate) fn warn_if_unused<'s>(
        &self,
        sources: impl IntoIterator<Item = &'s Source>,
        job: &Job<'_>,
    ) {
        let formats: Vec<Format> = sources.into_iter().filter_map(Source::format).collect();
        let of_rows = [
            ("--drop-missing", self.drop_missing),
            ("--missing", !self.missing.is_empty()),
        ];
        let of_text = [
            ("--separator", self.separator.is_some()),
            ("--decimal", self.decimal.is_some()),
            ("--header", self.header.is_some()),
            ("--encoding", self.encoding.is_some()),
            ("--skip-lines", self.skip_lines.is_some()),
            ("--last-line", self.last_line.is_some()),
        ];
        if !formats.iter().any(|format| format.is_tabular()) {
            job.ignore(&of_rows, "it is for tables, such as CSV files");
        }
        if !formats.contains(&Format::Table) {
            job.ignore(&of_text, "it is for tables of text, such as CSV files");
        }
        if !formats.contains(&Format::Libsvm) {
            job.ignore(
                &[("--zero-based", self.zero_based.is_some())],
                "it is for LIBSVM files",
            );
        }
    }

    fn reader(&self, job: &Job<'_>) -> Reader {
        let reader = Reader::new()
            .drop_missing(self.drop_missing)
            .missing(&self.missing);
        reader
            .given(self.skip_lines, Reader::skip_lines)
            .given(self.last_line, Reader::last_line)
            .given(self.separator, Reader::separator)
            .given(self.decimal, Reader::decimal)
            .given(self.header, Reader::header)
            .given(self.encoding.as_deref(), Reader::encoding)
            .given(job.common.memory, Reader::memory)
    }
}
