//! `sketch compare`.

mod results;

use std::path::PathBuf;

use clap::{Args, ValueEnum, value_parser};
use ndarray::Array2;
use sketch_core::{Operator, Products, Scalar, Seed};
use sketch_io::ScalarType;
use sketch_theory::Subspace;

use self::results::{Measurement, Results};
use super::{timed, with_scalar};
use crate::failure::{Result, refuse};
use crate::family::{Kind, Sparsity};
use crate::input::{Access, Facts, Roles, Source, Tables};
use crate::job::Job;
use crate::memory::dense_bytes;
use crate::report::Report;

pub(super) const EXAMPLES: &str = "\
Distortion is the largest relative change in ‖A·x‖²; the excess residual is that of sketch-and-solve.
It factors a dense copy of A, so use a sample of the rows of a very large matrix.

Examples:
  sketch compare gallery:gaussian:1024x50 --size 100,200,400 --plot sketches.svg
  sketch compare a.mtx b.mtx --sketch count,sparse-sign,dct --trials 20 -o table.csv";

/// The default sizes, as multiples of the rank.
const ASPECTS: [usize; 3] = [2, 4, 8];

#[derive(Debug, Args)]
pub(crate) struct Compare {
    /// The matrix
    a: PathBuf,
    /// A right-hand side, for the excess residual
    b: Option<PathBuf>,
    /// Take the right-hand side from this column of A
    #[arg(long, value_name = "COL", conflicts_with = "b")]
    target: Option<String>,
    /// The draws of each family and size
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = value_parser!(u32).range(1..))]
    trials: u32,
    /// Write the table here
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    /// Draw the table here
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// The families [default: all]
    #[arg(
        long,
        value_name = "KIND,…",
        value_delimiter = ',',
        help_heading = "Sketch"
    )]
    sketch: Vec<Kind>,
    /// The rows of the sketches [default: 2, 4 and 8 times the rank]
    #[arg(
        long,
        value_name = "N,N,…",
        value_delimiter = ',',
        help_heading = "Sketch"
    )]
    size: Vec<usize>,
    #[command(flatten)]
    sparsity: Sparsity,
    #[command(flatten)]
    tables: Tables,
}

/// A matrix, and its range with any right-hand side.
struct Subject<'a, T: Scalar> {
    matrix: &'a dyn Operator<Elem = T>,
    subspace: Subspace<T>,
}

impl<'a, T: Scalar> Subject<'a, T> {
    fn new(matrix: &'a dyn Operator<Elem = T>, b: Option<&Array2<T>>) -> Result<Self> {
        let subspace = match (Subspace::new(matrix)?, b) {
            (subspace, Some(b)) => subspace.with_rhs(b)?,
            (subspace, None) => subspace,
        };
        Ok(Self { matrix, subspace })
    }
}

impl Compare {
    pub(super) fn run(&self, job: &Job<'_>) -> Result<Report> {
        self.sparsity.require_used_by(&self.kinds())?;
        let (output, plot) = (job.output(&self.output)?, job.plot(&self.plot)?);
        let roles = Roles {
            target: self.target.as_deref(),
            ..Roles::default()
        };
        let a = self.tables.open_main(&self.a, roles, job)?;
        let b = self.tables.open_companion(self.b.as_deref(), job)?;
        self.tables.warn_if_unused(b.iter().chain([&a]), job);
        let scalar_type = b
            .iter()
            .map(Source::scalar_type)
            .fold(a.scalar_type(), ScalarType::common);
        let (measurements, facts, seconds) = with_scalar!(scalar_type, self.compare(a, b, job))?;
        if measurements.is_empty() {
            refuse!(
                "each --size is more than these families allow for a matrix of {} rows",
                facts.rows
            );
        }

        let results = Results(measurements);
        let drawing = plot.as_ref().map(|_| results.draw(&self.a)).transpose()?;
        job.start_writing()?;
        output.map(|output| results.write(output)).transpose()?;
        plot.zip(drawing)
            .map(|(file, text)| file.write(text.as_bytes()))
            .transpose()?;
        let mut report = facts.report("Sketches", "compare", seconds, job);
        report.field("trials", self.trials);
        results.add_to(&mut report);
        report.wrote(&self.output, "the table");
        report.wrote(&self.plot, "the plot");
        Ok(report)
    }

    fn kinds(&self) -> Vec<Kind> {
        let is_wanted = |kind: &Kind| self.sketch.is_empty() || self.sketch.contains(kind);
        Kind::value_variants()
            .iter()
            .copied()
            .filter(is_wanted)
            .collect()
    }

    fn sizes(&self, rank: usize, rows: usize) -> Vec<usize> {
        let mut sizes = match self.size.is_empty() {
            true => ASPECTS.map(|aspect| (aspect * rank).min(rows)).to_vec(),
            false => self.size.clone(),
        };
        sizes.sort_unstable();
        sizes.dedup();
        sizes
    }

    fn compare<T: Scalar>(
        &self,
        a: Source,
        b: Option<Source>,
        job: &Job<'_>,
    ) -> Result<(Vec<Measurement>, Facts, f64)> {
        let mut data = a.load::<T>(Access::InMemory, job)?;
        b.map(|b| data.read_targets(b, job)).transpose()?;
        let (rows, columns) = data.shape();
        let needs_complex = !T::IS_COMPLEX && self.kinds().contains(&Kind::Fft);
        let copies = if needs_complex { 9.0 } else { 3.0 };
        job.memory.require(
            "a dense basis of the matrix",
            copies * dense_bytes::<T>(rows, columns),
        )?;
        let (measurements, seconds) = timed(|| {
            job.bar.stage("finding a basis");
            let subject = Subject::new(&data.matrix, data.targets.as_ref())?;
            let sizes = self.sizes(subject.subspace.rank(), rows);
            let mut measurements = Vec::new();
            for kind in self.kinds() {
                measurements.extend(match kind {
                    Kind::Fft if needs_complex => {
                        let matrix = data.matrix.to_dense_matrix()?.mapv(T::to_complex);
                        let b = data.targets.as_ref().map(|b| b.mapv(T::to_complex));
                        self.measure(kind, &sizes, &Subject::new(&matrix, b.as_ref())?, job)?
                    }
                    _ => self.measure(kind, &sizes, &subject, job)?,
                });
            }
            Ok(measurements)
        })?;
        Ok((measurements, data.facts(), seconds))
    }

    /// One family at each size that it can have.
    fn measure<T: Scalar>(
        &self,
        kind: Kind,
        sizes: &[usize],
        subject: &Subject<'_, T>,
        job: &Job<'_>,
    ) -> Result<Vec<Measurement>> {
        let (family, rows) = (
            self.sparsity.family::<T>(kind)?,
            subject.subspace.dimension(),
        );
        let (kinds, count) = (self.kinds(), self.trials as usize);
        let mut done = kinds.iter().take_while(|it| **it != kind).count() * sizes.len() * count;
        let mut measurements = Vec::new();
        for &size in sizes {
            let largest = family.largest_size(rows);
            if size > largest {
                job.warn(format!(
                    "skipped {kind} at size {size}: it has at most {largest} rows here"
                ));
                continue;
            }
            let mut trials = Vec::new();
            for trial in 0..self.trials {
                job.bar.show(
                    format!("{kind}, size {size}"),
                    Some((done, kinds.len() * sizes.len() * count)),
                );
                let (sketch, seconds) = timed(|| {
                    let sketch =
                        family.draw(size, rows, Seed::new(job.common.seed).nth(trial.into()))?;
                    sketch.apply(subject.matrix)?;
                    Ok(sketch)
                })?;
                trials.push((subject.subspace.measure(&sketch)?, seconds));
                done += 1;
            }
            measurements.push(Measurement::new(kind, size, &trials));
        }
        Ok(measurements)
    }
}
