//! `sketch apply`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use ndarray::{Array2, Axis};
use sketch_core::memory::try_zeros;
use sketch_core::{Error, Scalar, Sketch, require};
use sketch_io::{Output, RowBlocks};

use super::{timed, with_scalar};
use crate::failure::Result;
use crate::family::SketchOptions;
use crate::input::{Access, Facts, Source, Tables};
use crate::job::{Given, Job, require_holds};
use crate::memory::dense_bytes;
use crate::ranks::MpiFlag;
use crate::report::Report;

pub(super) const EXAMPLES: &str = "\
The same family, size and seed give the same sketch, so A and b can be sketched in two runs.

Examples:
  sketch apply a.npy --size 2000 -o sa.npy
  sketch apply a.mtx --sketch gaussian --size 64 --side right -o embedded.npy
  zcat log.csv.gz | sketch apply - --size 500 -o small.csv";

/// More rows than a table will have. These families draw the same columns at any length.
const ENDLESS: usize = usize::MAX >> 2;

#[derive(Debug, Args)]
pub(crate) struct Apply {
    /// The matrix
    a: PathBuf,
    /// left gives S·A, with fewer rows; right gives A·S*, with fewer columns
    #[arg(long, default_value = "left")]
    side: Side,
    /// Write the sketched matrix here
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    #[command(flatten)]
    pub(super) ranks: MpiFlag,
    #[command(flatten)]
    sketch: SketchOptions,
    /// The rows of the sketch S
    #[arg(long, value_name = "N", help_heading = "Sketch")]
    size: usize,
    #[command(flatten)]
    tables: Tables,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Side {
    Left,
    Right,
}

impl Apply {
    pub(super) fn run(&self, job: &Job<'_>) -> Result<Report> {
        let output = job.output(&self.output)?;
        let source = self.tables.open(&self.a, job)?;
        let scalar_type = self.sketch.working_type(source.scalar_type())?;
        require_holds(&output, scalar_type)?;
        let can_go_on = self.side == Side::Right || self.sketch.kind().is_endless();
        if !(can_go_on && !scalar_type.is_complex() && source.is_endless_table(job)) {
            return with_scalar!(scalar_type, self.apply(source, output, job));
        }
        let name = source.name().to_owned();
        let mut blocks = source.into_row_blocks()?;
        let (sketched, seconds) = timed(|| self.apply_to_blocks(&mut blocks, job))?;
        let facts = Facts::of_blocks(&blocks, &name, job);
        self.deliver(&sketched, (&facts, seconds), output, job)
    }

    fn apply<T: Scalar>(
        &self,
        source: Source,
        output: Option<Output>,
        job: &Job<'_>,
    ) -> Result<Report> {
        let data = source.load::<T>(Access::MayStream, job)?;
        require::non_empty(data.shape())?;
        let (a, (rows, columns)) = (job.ranks.join(&data.matrix)?, data.shape());
        let kept = if self.side == Side::Left {
            columns
        } else {
            data.rows().len()
        };
        job.memory
            .require("the sketched matrix", dense_bytes::<T>(self.size, kept))?;
        job.bar.stage("sketching");
        let (sketched, seconds) = timed(|| match self.side {
            Side::Left => Ok(self.draw::<T>(rows, job)?.apply(&a)?),
            Side::Right => Ok(self.draw::<T>(columns, job)?.apply_right(&a)?),
        })?;
        let whole = match self.side == Side::Right && self.output.is_some() {
            true => job.ranks.gather(&sketched)?,
            false => std::borrow::Cow::Borrowed(&sketched),
        };
        self.deliver(&whole, (&data.facts(), seconds), output, job)
    }

    fn apply_to_blocks(&self, blocks: &mut RowBlocks, job: &Job<'_>) -> Result<Array2<f64>> {
        let (dimension, (rows, columns)) = match self.side {
            Side::Left => (ENDLESS, (self.size, blocks.ncols())),
            Side::Right => (blocks.ncols(), (0, self.size)),
        };
        let sketch = self.draw::<f64>(dimension, job)?;
        job.memory.require(
            "the sketched matrix",
            2.0 * dense_bytes::<f64>(rows, columns),
        )?;
        let mut sketched = try_zeros("the sketched matrix", rows, columns)?;
        for block in blocks {
            let block = block?;
            let (offset, block) = (block.offset(), block.matrix());
            job.bar.stage(&format!("sketching, {offset} rows so far"));
            if self.side == Side::Left {
                sketched += &sketch.apply_to_rows(offset, &block)?;
                continue;
            }
            job.memory.require(
                "the sketched matrix",
                dense_bytes::<f64>(offset + block.nrows(), columns),
            )?;
            let part = sketch.apply_right(&block)?;
            sketched
                .append(Axis(0), part.view())
                .map_err(Error::operator)?;
        }
        require::finite("the sketched matrix", &sketched)?;
        Ok(sketched)
    }

    fn draw<T: Scalar>(&self, dimension: usize, job: &Job<'_>) -> Result<Sketch<T>> {
        Ok(self
            .sketch
            .family()?
            .draw(self.size, dimension, job.common.seed.into())?)
    }

    fn deliver<T: Scalar>(
        &self,
        sketched: &Array2<T>,
        (facts, seconds): (&Facts, f64),
        output: Option<Output>,
        job: &Job<'_>,
    ) -> Result<Report> {
        let (shape, names) = match self.side {
            Side::Left => ([self.size, facts.columns], facts.names.as_ref()),
            Side::Right => ([facts.rows, self.size], None),
        };
        job.start_writing()?;
        output
            .map(|it| it.given(names, Output::column_names).write(sketched))
            .transpose()?;
        let mut report = facts.report("Sketch", &self.sketch.kind().to_string(), seconds, job);
        report.field("shape", shape);
        report.field("passes", facts.passes.unwrap_or(1));
        let result = format!("the {} × {} result", shape[0], shape[1]);
        report.wrote(&self.output, &result);
        if self.output.is_none() {
            report.say(format!("Use -o to keep {result}"));
        }
        Ok(report)
    }
}
