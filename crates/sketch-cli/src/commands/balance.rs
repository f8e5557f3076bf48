//! `sketch balance`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use sketch_core::Scalar;
use sketch_io::Output;

use super::{timed, with_scalar};
use crate::failure::{Result, refuse};
use crate::family::SketchOptions;
use crate::input::{Access, Source, Tables};
use crate::job::{Given, Job, require_holds};
use crate::memory::dense_bytes;
use crate::report::Report;
use crate::text::{name_of, rough, short_table, significant};

pub(super) const EXAMPLES: &str = "\
Examples:
  sketch balance gallery:balancing-good --size 160 --rank 20
  sketch balance a.npy --size 400 --weights clipped -o balanced.npy";

#[derive(Debug, Args)]
pub(crate) struct Balance {
    /// The matrix
    a: PathBuf,
    /// Balance only this many singular values [default: all that stand above rounding]
    #[arg(long, value_name = "K")]
    rank: Option<usize>,
    /// geometric makes the values equal; clipped moves each by a limited factor
    #[arg(long, default_value = "geometric")]
    weights: Weights,
    /// For clipped weights, the share of the values at each end that the mean leaves out [default: 0.1]
    #[arg(long, value_name = "SHARE")]
    trim: Option<f64>,
    /// For clipped weights, the largest factor [default: 10]
    #[arg(long, value_name = "FACTOR")]
    clip: Option<f64>,
    /// Write the balanced sketch of A here
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    #[command(flatten)]
    sketch: SketchOptions,
    /// The rows of the sketch [default: 8 times the rank]
    #[arg(long, value_name = "N", help_heading = "Sketch")]
    size: Option<usize>,
    #[command(flatten)]
    tables: Tables,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Weights {
    Geometric,
    Clipped,
}

impl Balance {
    pub(super) fn run(&self, job: &Job<'_>) -> Result<Report> {
        if self.weights == Weights::Geometric && (self.trim.is_some() || self.clip.is_some()) {
            refuse!("--trim and --clip are only for --weights clipped");
        }
        let output = job.output(&self.output)?;
        let source = self.tables.open(&self.a, job)?;
        let scalar_type = self.sketch.working_type(source.scalar_type())?;
        require_holds(&output, scalar_type)?;
        with_scalar!(scalar_type, self.balance(source, output, job))
    }

    fn balance<T: Scalar>(
        &self,
        source: Source,
        output: Option<Output>,
        job: &Job<'_>,
    ) -> Result<Report> {
        let data = source.load::<T>(Access::MayStream, job)?;
        let (rows, columns) = data.shape();
        let least_size = self
            .size
            .unwrap_or(self.rank.unwrap_or(rows).min(rows).min(columns));
        job.memory
            .require("balancing", 3.0 * dense_bytes::<T>(least_size, columns))?;
        let (balanced, seconds) = timed(|| Ok(self.solver::<T>(job)?.compute(&data.matrix)?))?;

        let facts = data.facts();
        job.start_writing()?;
        let named = output.map(|it| it.given(facts.names.as_ref(), Output::column_names));
        named.map(|it| it.write(balanced.matrix())).transpose()?;

        let (after, before) = (
            balanced.singular_values(),
            balanced.unbalanced_singular_values(),
        );
        let (size, old_condition) = (
            balanced.matrix().nrows(),
            before[0] / before[before.len() - 1],
        );
        let mut report = facts.report("Balanced sketch", &name_of(&self.weights), seconds, job);
        report.field("shape", [size, columns]);
        report.field("rank", balanced.rank());
        report.field("singular_values", after.to_vec());
        report.field("unbalanced_singular_values", before.to_vec());
        report.field("condition", balanced.condition());
        report.field("unbalanced_condition", old_condition);
        report.say(short_table(
            &["", "sketched", "balanced"],
            after.len(),
            &|index| {
                vec![
                    (index + 1).to_string(),
                    significant(before[index], 6),
                    significant(after[index], 6),
                ]
            },
        ));
        let (new, old) = (rough(balanced.condition()), rough(old_condition));
        report.say(format!(
            "Condition {new}, from {old}, with a sketch of {size} rows"
        ));
        report.wrote(&self.output, "the balanced sketch");
        Ok(report)
    }

    fn solver<T: Scalar>(&self, job: &Job<'_>) -> Result<sketch_balance::Balance<T>> {
        use sketch_balance::Balance;
        let rule = match self.weights {
            Weights::Geometric => Balance::geometric(),
            Weights::Clipped => Balance::clipped(),
        };
        Ok(rule
            .sketch(self.sketch.family()?)
            .seed(job.common.seed)
            .observer(job.bar.clone())
            .given(self.rank, Balance::rank)
            .given(self.size, Balance::size)
            .given(self.trim, Balance::trim)
            .given(self.clip, Balance::clip))
    }
}
