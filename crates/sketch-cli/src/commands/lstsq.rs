//! `sketch lstsq`.

mod answer;
mod files;
mod ridge;
mod statistics;

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use sketch_core::{Kind, Scalar};
use sketch_lsq::LeastSquares;

use self::answer::Answer;
use self::files::{Fitted, Outputs, beside_residuals};
use self::ridge::{CrossValidation, Ridge};
use self::statistics::StandardErrors;
use super::{timed, with_scalar};
use crate::failure::{Result, refuse};
use crate::family::SketchOptions;
use crate::input::{
    Access, Data, Facts, Roles, RowNames, Source, Tables, map_blocks, names_an_input,
};
use crate::job::{Given, Job, has_place_for_labels};
use crate::memory::dense_bytes;
use crate::ranks::MpiFlag;
use crate::report::Report;

pub(super) const EXAMPLES: &str = "\
Examples:
  sketch lstsq gallery:least-squares
  sketch lstsq a.npy b.npy -o x.npy
  sketch lstsq houses.csv --target price --exclude town --drop-missing --intercept
  sketch lstsq houses.csv --target price --categorical town --intercept --standard-errors robust
  sketch lstsq houses.csv --target price --intercept --ridge auto --model prices.npz
  sketch lstsq a.mtx b.mtx --norm 1
  sketch lstsq huge.npy b.npy --memory 2G
  zcat log.csv.gz | sketch lstsq - --target delay --method solve --tol 0.01";

#[derive(Debug, Args)]
pub(crate) struct Lstsq {
    /// The matrix
    a: PathBuf,
    /// The right-hand side, or one in each column
    b: Option<PathBuf>,
    /// Take the right-hand side from this column of A
    #[arg(long, value_name = "COL", conflicts_with = "b")]
    target: Option<String>,
    /// Fit a constant too; its coefficient comes first
    #[arg(long)]
    intercept: bool,
    /// Add L·‖x‖², sparing the intercept; `auto` picks L by cross-validation
    #[arg(long, value_name = "L|auto", default_value = "0")]
    ridge: Ridge,
    /// How --ridge auto estimates the error on new rows [default: leave-one-out]
    #[arg(long, value_name = "HOW")]
    cross_validation: Option<CrossValidation>,
    /// Add standard errors, t and p; robust ones are HC1
    #[arg(long, value_name = "KIND")]
    standard_errors: Option<StandardErrors>,
    /// Minimise this norm of the residual, from 1 up
    #[arg(long, value_name = "P", default_value_t = 2.0)]
    norm: f64,
    /// A file, or else a column of A, with one weight for each row; in the fit a weight of 2 counts a row twice, and in standard errors it halves the row's variance
    #[arg(long, value_name = "FILE|COL")]
    weights: Option<PathBuf>,
    /// The backward error to reach [default: rounding]; with --method solve or --norm, the excess residual
    #[arg(long, value_name = "E")]
    tol: Option<f64>,
    /// How to solve; `solve` is sketch-and-solve, a near-optimal residual from one pass
    #[arg(long, default_value = "auto")]
    method: Method,
    /// Stop after this many iterations
    #[arg(long, value_name = "N")]
    max_iterations: Option<usize>,
    /// Count singular values below this share of the largest as zero, once the columns are scaled (unlike NumPy's rcond) [default: rounding]
    #[arg(long, value_name = "E")]
    cutoff: Option<f64>,
    /// Write x here: a vector for one right-hand side, else a matrix
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    /// Write the label, fitted value and residual of each row that was used here
    #[arg(long, value_name = "FILE")]
    fitted: Option<PathBuf>,
    /// Save the model here, for `sketch transform`
    #[arg(long, value_name = "FILE.npz")]
    model: Option<PathBuf>,
    #[command(flatten)]
    pub(super) ranks: MpiFlag,
    #[command(flatten)]
    sketch: SketchOptions,
    /// The rows of the sketch [default: from the shape, or for --method solve from --tol]
    #[arg(long, value_name = "N", help_heading = "Sketch")]
    size: Option<usize>,
    /// How --method solve picks rows when --norm is not 2 [default: lewis]
    #[arg(
        long,
        value_name = "HOW",
        conflicts_with = "sketch",
        help_heading = "Sketch"
    )]
    sampling: Option<Sampling>,
    #[command(flatten)]
    tables: Tables,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Method {
    Auto,
    Precondition,
    Solve,
    Direct,
    Iterative,
    Cholesky,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
enum Sampling {
    Lewis,
    Uniform,
}

struct Sources {
    a: Source,
    b: Option<Source>,
    weights: Option<Source>,
}

impl Lstsq {
    pub(super) fn run(&self, job: &Job<'_>) -> Result<Report> {
        self.require_agreeing_options(job)?;
        let outputs = Outputs::create(self, job)?;
        let sources = self.open(job)?;
        let types = sources.b.iter().map(Source::scalar_type);
        let scalar_type = types.fold(sources.a.scalar_type(), sketch_io::ScalarType::common);
        let scalar_type = self.sketch.working_type(scalar_type)?;
        outputs.require_hold(scalar_type)?;
        match self.needs_one_pass(&sources.a) && sources.a.is_endless_table(job) {
            true => self.solve_in_one_pass(sources.a, outputs, job),
            false => with_scalar!(scalar_type, self.solve(sources, outputs, job)),
        }
    }

    /// The library would refuse these too, but only once the input is read.
    fn require_agreeing_options(&self, job: &Job<'_>) -> Result<()> {
        if self.standard_errors.is_some() && (self.ridge != Ridge::Fixed(0.0) || self.norm != 2.0) {
            refuse!(
                "--standard-errors is for plain least squares, with no --ridge and no --norm but 2"
            );
        }
        let is_unused = self.cross_validation.is_some() && self.ridge != Ridge::Auto;
        job.ignore(
            &[("--cross-validation", is_unused)],
            "it is for --ridge auto",
        );
        Ok(())
    }

    fn open(&self, job: &Job<'_>) -> Result<Sources> {
        let weights_file = self.weights.as_deref().filter(|name| names_an_input(name));
        let weights_column = self.weights.as_deref().filter(|_| weights_file.is_none());
        let weights_column = weights_column.map(|name| name.to_string_lossy());
        let roles = Roles {
            target: self.target.as_deref(),
            weights: weights_column.as_deref(),
            has_intercept: self.intercept,
            names_rows: has_place_for_labels(&self.fitted),
            schema: None,
        };
        let a = self.tables.open_main(&self.a, roles, job)?;
        if self.b.is_none() && self.target.is_none() && !a.has_targets() {
            refuse!("{}", no_targets(&a));
        }
        let b = self.tables.open_companion(self.b.as_deref(), job)?;
        let weights = self.tables.open_companion(weights_file, job)?;
        self.tables
            .warn_if_unused(b.iter().chain(&weights).chain([&a]), job);
        Ok(Sources { a, b, weights })
    }

    fn needs_one_pass(&self, a: &Source) -> bool {
        let is_plain = self.norm == 2.0 && self.weights.is_none() && self.target.is_some();
        let needs_factor = self.standard_errors.is_some() || self.ridge == Ridge::Auto;
        let lacks_second_pass = self.fitted.is_some() && !a.is_file();
        self.method == Method::Solve
            && is_plain
            && !needs_factor
            && !lacks_second_pass
            && self.sketch.kind().is_endless()
    }

    fn solve<T: Scalar>(
        &self,
        sources: Sources,
        outputs: Outputs,
        job: &Job<'_>,
    ) -> Result<Report> {
        let complaint = no_targets(&sources.a);
        let mut data = sources.a.load::<T>(Access::MayStream, job)?;
        sources.b.map(|b| data.read_targets(b, job)).transpose()?;
        sources
            .weights
            .map(|it| data.read_weights(it, job))
            .transpose()?;
        let solver = self
            .solver(job)?
            .given(data.weights.take(), LeastSquares::weights)
            .given(self.fitted.as_ref().map(|_| true), LeastSquares::measure);
        let names = data.row_names.take();
        let Some(b) = &data.targets else {
            refuse!("{complaint}");
        };
        job.memory.require("this solve", self.least_bytes(&data))?;
        let a = job.ranks.join(&data.matrix)?;
        let (fit, seconds) = timed(|| Ok(solver.solve(&a, b)?))?;
        let mut fitted = None;
        if self.fitted.is_some() {
            let ours = beside_residuals(&fit.predict(&a)?, b.view());
            let values = job.ranks.gather(&ours)?.into_owned();
            fitted = Some(Fitted { values, names });
        }
        Answer::new(self, fit, data.facts()).deliver(seconds, outputs, fitted, job)
    }

    fn solve_in_one_pass(&self, a: Source, outputs: Outputs, job: &Job<'_>) -> Result<Report> {
        let stamps = a.stamps()?;
        let (a, mut passes) = a.with_known_levels(job)?;
        let name = a.name().to_owned();
        // Only the pass that finds the fitted values keeps the labels.
        let unlabelled = match self.fitted {
            Some(_) => a.again(false)?,
            None => None,
        };
        let (first, second) = match unlabelled {
            Some(unlabelled) => (unlabelled, Some(a)),
            None => (a, None),
        };
        let mut blocks = first.into_row_blocks()?;
        let (mut fit, seconds) = timed(|| {
            let mut stream = self.solver::<f64>(job)?.one_pass(blocks.ncols(), 1)?;
            for block in &mut blocks {
                let block = block?;
                stream.push(&block.matrix(), &block.target().unwrap_or_default())?;
                job.bar
                    .stage(&format!("sketching, {} rows so far", stream.rows()));
            }
            Ok(stream.finish()?)
        })?;
        let mut fitted = None;
        if let Some(second) = second {
            let mut blocks = second.into_row_blocks()?;
            let values = map_blocks(
                &mut blocks,
                ("the list of fitted values", 2),
                job,
                &|block| {
                    let b = block
                        .target()
                        .unwrap_or_default()
                        .insert_axis(ndarray::Axis(1));
                    Ok(beside_residuals(&fit.predict(&block.matrix())?, b.view()))
                },
            )?;
            fit = fit.with_residuals(&values.slice(ndarray::s![.., 1..]))?;
            (fitted, passes) = (
                Some(Fitted {
                    values,
                    names: Some(RowNames::of_blocks(&blocks)),
                }),
                passes + 1,
            );
        }
        if let Some(stamps) = stamps.filter(|_| passes > 0) {
            stamps.require_unchanged()?;
        }
        let facts = Facts::of_blocks(&blocks, &name, passes + 1, job);
        Answer::new(self, fit, facts).deliver(seconds, outputs, fitted, job)
    }

    fn solver<T: Scalar>(&self, job: &Job<'_>) -> Result<LeastSquares<T>> {
        let method = match self.method {
            Method::Auto => sketch_lsq::Method::Auto,
            Method::Precondition => sketch_lsq::Method::Precondition,
            Method::Solve => sketch_lsq::Method::SketchAndSolve,
            Method::Direct => sketch_lsq::Method::Direct,
            Method::Iterative => sketch_lsq::Method::Iterative,
            Method::Cholesky => sketch_lsq::Method::Cholesky,
        };
        let sampling = self.sampling.map(|sampling| match sampling {
            Sampling::Lewis => sketch_lsq::Sampling::Lewis,
            Sampling::Uniform => sketch_lsq::Sampling::Uniform,
        });
        Ok(self
            .with_ridge(LeastSquares::new())
            .method(method)
            .intercept(self.intercept)
            .given(
                self.standard_errors.map(Into::into),
                LeastSquares::standard_errors,
            )
            .norm(self.norm)
            .seed(job.common.seed)
            .observer(job.bar.clone())
            .given(self.tol, LeastSquares::tolerance)
            .given(self.max_iterations, LeastSquares::max_iterations)
            .given(self.cutoff, LeastSquares::cutoff)
            .given(self.sketch.given_family()?, LeastSquares::sketch)
            .given(self.size, LeastSquares::size)
            .given(sampling, LeastSquares::sampling)
            .given(job.memory.for_solver(), LeastSquares::memory))
    }

    /// A sketch or a band of rows, and its triangular factor. An iterative solve has neither, and
    /// statistics need the inverse too.
    fn least_bytes<T: Scalar>(&self, data: &Data<T>) -> f64 {
        let short = data.shape().0.min(data.shape().1);
        match (self.method, data.matrix.kind(), self.size) {
            _ if self.standard_errors.is_some() || self.ridge == Ridge::Auto => {
                4.0 * dense_bytes::<T>(short, short)
            }
            (Method::Iterative, ..) | (Method::Auto, Kind::Sparse { .. }, None) => 0.0,
            (Method::Direct, ..) | (.., None) => 2.0 * dense_bytes::<T>(short, short),
            (.., Some(size)) => dense_bytes::<T>(size.saturating_add(short), short),
        }
    }
}

fn no_targets(a: &Source) -> String {
    let remedy = "give a second file, or name a column with --target";
    format!("there is no right-hand side for {}: {remedy}", a.name())
}
