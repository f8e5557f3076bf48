//! `sketch apply`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use ndarray::Array2;
use sketch_core::memory::try_zeros;
use sketch_core::{Scalar, Sketch, require};
use sketch_io::{Output, RowBlocks};

use super::{timed, with_scalar};
use crate::failure::Result;
use crate::family::SketchOptions;
use crate::input::{Access, Facts, Source, Tables, map_blocks};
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
        let (source, passes) = source.with_known_levels(job)?;
        let name = source.name().to_owned();
        let mut blocks = source.into_row_blocks()?;
        let (sketched, seconds) = timed(|| self.apply_to_blocks(&mut blocks, job))?;
        let facts = Facts::of_blocks(&blocks, &name, passes + 1, job);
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
        const WHAT: &str = "the sketched matrix";
        if self.side == Side::Right {
            let sketch = self.draw::<f64>(blocks.ncols(), job)?;
            return map_blocks(blocks, (WHAT, self.size), job, &|block| {
                Ok(sketch.apply_right(&block.matrix())?)
            });
        }
        let sketch = self.draw::<f64>(ENDLESS, job)?;
        job.memory
            .require(WHAT, 2.0 * dense_bytes::<f64>(self.size, blocks.ncols()))?;
        let mut sketched = try_zeros(WHAT, self.size, blocks.ncols())?;
        for block in blocks {
            let block = block?;
            job.bar
                .stage(&format!("sketching, {} rows so far", block.offset()));
            sketched += &sketch.apply_to_rows(block.offset(), &block.matrix())?;
        }
        require::finite(WHAT, &sketched)?;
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
