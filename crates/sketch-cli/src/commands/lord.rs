//! `sketch lord`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use sketch_core::Scalar;
use sketch_io::{Arrays, Output};

use super::svd::Recovery;
use super::{timed, with_scalar};
use crate::failure::{Result, refuse};
use crate::input::{Access, Source, Tables};
use crate::job::{Given, Job};
use crate::memory::dense_bytes;
use crate::report::{Report, widened};
use crate::text::{counted, name_of, number, rough, short_table};

pub(super) const EXAMPLES: &str = "\
-o holds u, s, vh and d, with A ≈ u·diag(s)·vh + diag(d).

Examples:
  sketch lord gallery:lord-poly --products 90
  sketch lord covariance.npy --products 120 --hermitian --rank 10 -o parts.npz";

#[derive(Debug, Args)]
pub(crate) struct Lord {
    /// The matrix
    a: PathBuf,
    /// The most products of the matrix with a vector; the rank is about half of it
    #[arg(long, value_name = "N")]
    products: usize,
    /// adaptive is the most accurate; proximal is the method of the SketchLORD paper
    #[arg(long, default_value = "adaptive")]
    method: Method,
    /// How the one-pass and proximal methods recover the low-rank part
    #[arg(long, value_name = "HOW")]
    recovery: Option<Recovery>,
    /// The matrix is symmetric or Hermitian, and the result must be too
    #[arg(long)]
    hermitian: bool,
    /// Cut the low-rank part to this rank, and fit both parts again
    #[arg(long, value_name = "K")]
    rank: Option<usize>,
    /// Count a larger estimate of the relative error as a miss
    #[arg(long, value_name = "E")]
    max_error: Option<f64>,
    /// Stop after this many iterations [default: 200, or 5000 for proximal]
    #[arg(long, value_name = "N")]
    max_iterations: Option<usize>,
    /// Write the result here, as an .npz archive
    #[arg(short, long, value_name = "FILE.npz")]
    output: Option<PathBuf>,
    #[command(flatten)]
    tables: Tables,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Method {
    Adaptive,
    OnePass,
    Proximal,
}

impl Lord {
    pub(super) fn run(&self, job: &Job<'_>) -> Result<Report> {
        if self.method == Method::Adaptive && self.recovery.is_some() {
            refuse!("--recovery is only for --method one-pass and proximal");
        }
        let output = job.archive(&self.output)?;
        let source = self.tables.open(&self.a, job)?;
        with_scalar!(source.scalar_type(), self.decompose(source, output, job))
    }

    fn decompose<T: Scalar>(
        &self,
        source: Source,
        output: Option<Output>,
        job: &Job<'_>,
    ) -> Result<Report> {
        let data = source.load::<T>(Access::MayStream, job)?;
        let (rows, columns) = data.shape();
        let blocks = dense_bytes::<T>(
            rows.saturating_add(columns),
            self.products.min(rows).min(columns),
        );
        job.memory.require("this budget of products", blocks)?;
        let (parts, seconds) = timed(|| {
            let parts = self.solver(job).compute(&data.matrix)?;
            Ok(match self.rank {
                Some(rank) => parts.truncate(rank)?,
                None => parts,
            })
        })?;

        let is_definite = self
            .hermitian
            .then(|| parts.is_positive_definite())
            .transpose()?;
        job.repeat(&self.solver(job).warnings(&parts)?);

        let values = parts.singular_values();
        let arrays = Arrays::new()
            .with("u", parts.u())
            .with("s", values)
            .with("vh", parts.vh());
        job.start_writing()?;
        output
            .map(|it| it.write_arrays(&arrays.with("d", parts.d())))
            .transpose()?;

        let title = format!("Rank {} plus diagonal", parts.rank());
        let mut report = data
            .facts()
            .report(&title, &name_of(&self.method), seconds, job);
        report.field("rank", parts.rank());
        report.field("singular_values", widened(values));
        report.field("products", parts.products());
        report.field("iterations", parts.iterations());
        report.field("relative_error", parts.relative_error());
        report.field("positive_definite", is_definite);
        report.say(short_table(
            &["", "singular value"],
            values.len(),
            &|index| vec![(index + 1).to_string(), number(values[index])],
        ));
        let (error, steps) = (
            rough(parts.relative_error()),
            counted(parts.iterations(), "iteration", "iterations"),
        );
        let products = counted(parts.products(), "product", "products");
        report.say(format!("Relative error about {error}; {products}, {steps}"));
        report.converged(parts.converged(), || match self.max_error {
            Some(goal) if parts.relative_error() > goal => {
                format!(
                    "--max-error {} was missed: the relative error is about {error}",
                    rough(goal)
                )
            }
            _ => format!("the diagonal had not settled after {steps}; raise --max-iterations"),
        });
        report.wrote(&self.output, "u, s, vh and d");
        Ok(report)
    }

    fn solver(&self, job: &Job<'_>) -> sketch_lord::Lord {
        use sketch_lord::Lord;
        let method = match self.method {
            Method::Adaptive => sketch_lord::Method::Adaptive,
            Method::OnePass => sketch_lord::Method::OnePass,
            Method::Proximal => sketch_lord::Method::Proximal,
        };
        Lord::new(self.products)
            .method(method)
            .hermitian(self.hermitian)
            .seed(job.common.seed)
            .observer(job.bar.clone())
            .given(self.recovery.map(Into::into), Lord::recovery)
            .given(self.max_error, Lord::max_error)
            .given(self.max_iterations, Lord::max_iterations)
    }
}
