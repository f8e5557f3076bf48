//! `sketch convert`.

use std::path::PathBuf;

use clap::Args;
use sketch_core::{Scalar, Storage};
use sketch_io::Output;

use super::with_scalar;
use crate::failure::Result;
use crate::input::{Access, Roles, RowNames, Source, Tables};
use crate::job::{Given, Job, require_holds};
use crate::report::Report;

pub(super) const EXAMPLES: &str = "\
Examples:
  sketch convert houses.csv --exclude town --drop-missing -o houses.npy
  sketch convert graph.mtx.gz -o graph.npz
  sketch convert factors.npz:s -o values.csv";

#[derive(Debug, Args)]
pub(crate) struct Convert {
    /// The matrix
    pub(super) a: PathBuf,
    /// Write the matrix here, in the format of the extension; without it, only read and describe it
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    #[command(flatten)]
    tables: Tables,
}

impl Convert {
    pub(super) fn run(&self, job: &Job<'_>) -> Result<Report> {
        let output = job.output(&self.output)?;
        let roles = Roles {
            names_rows: self.tables.has_labels(),
            ..Roles::default()
        };
        let source = self.tables.open_as(&self.a, roles, job)?;
        job.files.let_whole_input_go(&self.a);
        require_holds(&output, source.scalar_type())?;
        with_scalar!(source.scalar_type(), self.copy(source, output, job))
    }

    fn copy<T: Scalar>(
        &self,
        source: Source,
        output: Option<Output>,
        job: &Job<'_>,
    ) -> Result<Report> {
        let mut data = source.load::<T>(Access::MayStream, job)?;
        let facts = data.facts();
        job.start_writing()?;
        if let Some(output) = output {
            let labels = data
                .row_names
                .take()
                .filter(|names| matches!(names, RowNames::Labels(..)));
            let output = output.given(facts.names.as_ref(), Output::column_names);
            let output = output.given(labels, |output, labels| labels.caption(output));
            match data.matrix.as_storage() {
                Some(Storage::Dense(dense)) if data.is_vector => {
                    output.write_vector(&dense.column(0))?
                }
                _ => output.write(&data.matrix)?,
            }
        }
        // All of its time goes to reading and writing, which `seconds` leaves out.
        let mut report = facts.bare_report("convert", 0.0, job);
        report.field("shape", [facts.rows, facts.columns]);
        report.field("names", facts.names.clone());
        report.say(format!("Read {}", facts.describe(job)));
        report.wrote(&self.output, "it");
        Ok(report)
    }
}
