//! `sketch svd`, and all that `sketch pca` shares with it.

use std::path::PathBuf;

use clap::{ArgGroup, Args, ValueEnum};
use sketch_core::Scalar;
use sketch_io::{Arrays, Output, PendingFile, ScalarType};
use sketch_lowrank::{Svd, TruncatedSvd};

use super::{timed, with_scalar};
use crate::failure::{Result, refuse};
use crate::family::SketchOptions;
use crate::input::{Access, Data, Facts, Roles, Source, Tables};
use crate::job::{Given, Job};
use crate::memory::dense_bytes;
use crate::plot::{self, Panel, Scale};
use crate::ranks::MpiFlag;
use crate::report::{Report, widened};
use crate::text::{counted, number, percent, rough, short_table};

pub(super) const EXAMPLES: &str = "\
-o holds u, s and vh, with A ≈ u·diag(s)·vh.

Examples:
  sketch svd gallery:power-law --rank 20
  sketch svd a.mtx --rank 50 --tol 1e-8 -o factors.npz
  sketch svd a.npy --max-error 0.01 --plot spectrum.svg
  sketch svd huge.npy --rank 5 --memory 256M";

const TOLERANCE: f64 = 1e-3;
/// Beyond this angle, more than 1% of a vector may belong to others.
const LOOSEST_KNOWN_ANGLE: f64 = 0.1;

#[derive(Debug, Args)]
#[command(group = ArgGroup::new("goal").args(["rank", "max_error"]).required(true))]
pub(crate) struct Truncation {
    /// The matrix
    a: PathBuf,
    /// The number of singular values
    #[arg(long, value_name = "K")]
    rank: Option<usize>,
    /// Find the smallest rank whose relative error, in the Frobenius norm, is within this
    #[arg(long, value_name = "E")]
    max_error: Option<f64>,
    /// The relative error allowed in each singular value [default: 1e-3]
    #[arg(long, value_name = "E")]
    tol: Option<f64>,
    /// The angle, in radians, allowed between each vector and the true one [default: any]
    #[arg(long, value_name = "ANGLE")]
    vector_tol: Option<f64>,
    /// How to compute it
    #[arg(long, default_value = "auto")]
    method: Method,
    /// Use the subspace method with exactly this many power steps [default: as many as needed]
    #[arg(long, value_name = "Q")]
    power: Option<usize>,
    /// The random vectors beyond the rank, for the subspace and one-pass methods
    #[arg(long, value_name = "N")]
    oversample: Option<usize>,
    /// Use the one-pass method with this recovery [default: ridge]
    #[arg(long, value_name = "HOW")]
    recovery: Option<Recovery>,
    /// Stop iterating after this many passes over the matrix
    #[arg(long, value_name = "N")]
    max_passes: Option<usize>,
    /// Write the result here, as an .npz archive
    #[arg(short, long, value_name = "FILE.npz")]
    pub(super) output: Option<PathBuf>,
    /// Draw the spectrum here
    #[arg(long, value_name = "FILE.svg")]
    pub(super) plot: Option<PathBuf>,
    #[command(flatten)]
    pub(super) ranks: MpiFlag,
    #[command(flatten)]
    sketch: SketchOptions,
    /// The number of random vectors: the rank plus --oversample
    #[arg(long, value_name = "N", conflicts_with_all = ["oversample", "max_error"], help_heading = "Sketch")]
    size: Option<usize>,
    #[command(flatten)]
    tables: Tables,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
enum Method {
    Auto,
    Subspace,
    Krylov,
    OnePass,
    Exact,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
pub(super) enum Recovery {
    Ridge,
    SinglePass,
    Compact,
    Oversampled,
}

impl From<Recovery> for sketch_lowrank::Recovery {
    fn from(recovery: Recovery) -> Self {
        match recovery {
            Recovery::Ridge => Self::Ridge,
            Recovery::SinglePass => Self::SinglePass,
            Recovery::Compact => Self::Compact,
            Recovery::Oversampled => Self::Oversampled,
        }
    }
}

/// Which command the options are for.
#[derive(Clone, Copy)]
pub(super) enum Analysis {
    Svd,
    /// With the share of `--variance`.
    Pca(Option<f64>),
}

/// The files of a run, checked before the work.
pub(super) struct Files {
    pub(super) source: Source,
    pub(super) output: Option<Output>,
    pub(super) plot: Option<PendingFile>,
}

impl Truncation {
    pub(super) fn run(&self, job: &Job<'_>) -> Result<Report> {
        let (files, scalar_type) = self.open(Roles::default(), job)?;
        with_scalar!(scalar_type, self.decompose(files, job))
    }

    fn decompose<T: Scalar>(&self, files: Files, job: &Job<'_>) -> Result<Report> {
        let data = self.load::<T>(files.source, self.output.is_some(), job)?;
        let (a, solver) = (
            job.ranks.join(&data.matrix)?,
            self.solver(Analysis::Svd, job)?,
        );
        let (svd, seconds) = timed(|| Ok(solver.compute(&a)?))?;
        let values = svd.singular_values();

        let u = self
            .output
            .as_ref()
            .map(|_| job.ranks.gather(svd.u()))
            .transpose()?;
        let panel = Panel::counted(
            ("index", "singular value"),
            Scale::Logarithmic,
            &widened(values),
        );
        let plot = self.draw(files.plot, "Spectrum", &[panel])?;
        job.start_writing()?;
        if let Some((output, u)) = files.output.zip(u) {
            output.write_arrays(
                &Arrays::new()
                    .with("u", &u)
                    .with("s", values)
                    .with("vh", svd.vh()),
            )?;
        }
        plot.map(|(file, text)| file.write(text.as_bytes()))
            .transpose()?;

        let table = short_table(&["", "singular value"], values.len(), &|index| {
            vec![(index + 1).to_string(), number(values[index])]
        });
        let mut report = self.report(Analysis::Svd, &svd, (&data.facts(), seconds), table, job);
        report.wrote(&self.output, "u, s and vh");
        report.wrote(&self.plot, "the plot");
        Ok(report)
    }

    pub(super) fn open(&self, roles: Roles<'_>, job: &Job<'_>) -> Result<(Files, ScalarType)> {
        let (output, plot) = (job.archive(&self.output)?, job.plot(&self.plot)?);
        let source = self.tables.open_as(&self.a, roles, job)?;
        let scalar_type = self.sketch.working_type(source.scalar_type())?;
        Ok((
            Files {
                source,
                output,
                plot,
            },
            scalar_type,
        ))
    }

    /// `is_gathered` says whether the long factor is written, for which one process needs all of it.
    pub(super) fn load<T: Scalar>(
        &self,
        source: Source,
        is_gathered: bool,
        job: &Job<'_>,
    ) -> Result<Data<T>> {
        let data = source.load::<T>(Access::MayStream, job)?;
        let (rows, columns) = data.shape();
        // A rank out of range is the solver's to refuse.
        if let Some(rank) = self.rank.filter(|&rank| rank <= rows.min(columns)) {
            let is_gathered = is_gathered && job.ranks.is_first();
            let held = if is_gathered { rows } else { data.rows().len() };
            let factors = dense_bytes::<T>(held.saturating_add(columns), rank);
            job.memory
                .require(&format!("a rank of {rank}"), 2.0 * factors)?;
        }
        Ok(data)
    }

    pub(super) fn solver<T: Scalar>(&self, analysis: Analysis, job: &Job<'_>) -> Result<Svd<T>> {
        let method = match self.method {
            Method::Auto => sketch_lowrank::Method::Auto,
            Method::Subspace => sketch_lowrank::Method::Subspace,
            Method::Krylov => sketch_lowrank::Method::Krylov,
            Method::OnePass => sketch_lowrank::Method::OnePass,
            Method::Exact => sketch_lowrank::Method::Exact,
        };
        let goal = match (analysis, self.max_error) {
            (Analysis::Pca(Some(share)), _) => Svd::min_share(share),
            (_, Some(error)) => Svd::max_error(error),
            _ => Svd::rank(self.rank.unwrap_or_default()),
        };
        Ok(goal
            .method(method)
            .tolerance(self.tol.unwrap_or(TOLERANCE))
            .seed(job.common.seed)
            .observer(job.bar.clone())
            .memory(job.memory.for_gram())
            .given(self.vector_tol, Svd::vector_tolerance)
            .given(self.power, Svd::power)
            .given(self.extra_vectors()?, Svd::oversample)
            .given(self.recovery.map(Into::into), Svd::recovery)
            .given(self.max_passes, Svd::max_passes)
            .given(self.sketch.given_family()?, Svd::sketch))
    }

    fn extra_vectors(&self) -> Result<Option<usize>> {
        let rank = self.rank.unwrap_or(0);
        match self.size {
            Some(size) if size < rank => {
                refuse!("--size must be at least the rank, {rank}, but it is {size}")
            }
            Some(size) => Ok(Some(size - rank)),
            None => Ok(self.oversample),
        }
    }

    /// The file of `--plot`, with its text.
    pub(super) fn draw(
        &self,
        file: Option<PendingFile>,
        subject: &str,
        panels: &[Panel],
    ) -> Result<Option<(PendingFile, String)>> {
        let Some(file) = file else { return Ok(None) };
        let title = format!("{subject} of {}", plot::short_name(&self.a));
        Ok(Some((file, plot::svg(&title, panels, &[])?)))
    }

    pub(super) fn report<T: Scalar>(
        &self,
        analysis: Analysis,
        svd: &TruncatedSvd<T>,
        (facts, seconds): (&Facts, f64),
        table: String,
        job: &Job<'_>,
    ) -> Report {
        let size_flag = self.size.map_or("--oversample", |_| "--size");
        for warning in svd.warnings() {
            job.warn(warning.with_flags().replace("--oversample", size_flag));
        }
        // A variance is a square, so its relative error is twice that of the singular value.
        let error = svd.value_error();
        let (name, printed, printed_error) = match analysis {
            Analysis::Svd => ("SVD", "value", error),
            Analysis::Pca(_) => ("PCA", "variance", error * (2.0 + error)),
        };
        let title = format!("Rank-{} {name}", svd.rank());
        let mut report = facts.report(&title, svd.method().name(), seconds, job);
        let passes = facts.passes.unwrap_or(svd.passes());
        report.field("rank", svd.rank());
        report.field("singular_values", widened(svd.singular_values()));
        report.field("relative_error", svd.relative_error());
        report.field("value_error", svd.value_error());
        report.field("vector_residuals", svd.vector_residuals());
        report.field("vector_angles", svd.vector_angles());
        report.field("passes", passes);
        let (whole, each) = (rough(svd.relative_error()), rough(svd.value_error()));
        let passes = counted(passes, "pass", "passes");
        report.say(table);
        report.say(format!(
            "Relative error {whole}; each {printed} within about {}; {passes}",
            rough(printed_error)
        ));
        let angle = svd.vector_angles().iter().copied().fold(0.0, f64::max);
        report.say(describe_vectors(svd.vector_angles()));
        report.converged(svd.converged(), || match self.max_error {
            _ if let Some(most) = self.vector_tol.filter(|&most| angle > most) => format!(
                "--vector-tol {} was missed: a vector may be off by {} radians",
                rough(most),
                rough(angle)
            ),
            _ if let Analysis::Pca(Some(share)) = analysis => format!(
                "--variance {share} was missed: the components explain {}",
                percent(1.0 - svd.relative_error().powi(2))
            ),
            Some(goal) => format!(
                "--max-error {} was missed: the relative error is {whole}",
                rough(goal)
            ),
            None => format!(
                "the tolerance of {} was missed: a singular value may be off by {each} of itself",
                rough(self.tol.unwrap_or(TOLERANCE))
            ),
        });
        report
    }
}

/// How well the leading vectors are known, up to the first that is not.
fn describe_vectors(angles: &[f64]) -> String {
    let known = angles
        .iter()
        .take_while(|&&angle| angle <= LOOSEST_KNOWN_ANGLE);
    let (count, worst) = (
        known.clone().count(),
        rough(known.copied().fold(0.0, f64::max)),
    );
    match count {
        _ if count == angles.len() => format!("Each vector within about {worst} radians"),
        0 => "The first vector is uncertain; see --vector-tol".into(),
        _ => format!(
            "Vectors up to {count} within about {worst} radians, and the next is uncertain; see --vector-tol"
        ),
    }
}
