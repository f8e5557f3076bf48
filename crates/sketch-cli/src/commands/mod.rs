//! The commands. Each file has the options of one, its library call and its report.

mod apply;
mod balance;
mod compare;
mod convert;
mod listings;
mod lord;
mod lstsq;
mod pca;
mod predict;
mod svd;
mod transform;

use std::time::Instant;

use clap::Subcommand;

use crate::failure::Result;
use crate::job::Job;
use crate::report::Report;

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Solve a least-squares, ridge or ℓp regression problem
    #[command(after_help = lstsq::EXAMPLES)]
    Lstsq(lstsq::Lstsq),
    /// Find the largest singular values, and their vectors
    #[command(after_help = svd::EXAMPLES)]
    Svd(svd::Truncation),
    /// Find the principal components of the rows
    #[command(after_help = pca::EXAMPLES)]
    Pca(pca::Pca),
    /// Predict or score new rows with a saved model
    #[command(after_help = transform::EXAMPLES)]
    Transform(transform::Transform),
    /// Multiply a matrix by a random sketch
    #[command(after_help = apply::EXAMPLES)]
    Apply(apply::Apply),
    /// Measure which family and size of sketch suit a matrix
    #[command(after_help = compare::EXAMPLES)]
    Compare(compare::Compare),
    /// Sketch a matrix, and even out the singular values of the sketch
    #[command(after_help = balance::EXAMPLES)]
    Balance(balance::Balance),
    /// Split a matrix into a low-rank part and a diagonal
    #[command(after_help = lord::EXAMPLES)]
    Lord(lord::Lord),
    /// Predict the error of a randomized SVD from the singular values
    #[command(after_help = predict::EXAMPLES)]
    Predict(predict::Predict),
    /// Write a matrix in another format
    #[command(after_help = convert::EXAMPLES)]
    Convert(convert::Convert),
    /// List the test matrices that gallery:NAME can make
    #[command(after_help = listings::GALLERY_EXAMPLES)]
    Gallery,
    /// Print a script that completes commands and options in a shell
    #[command(after_help = listings::COMPLETIONS_EXAMPLES)]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    pub(crate) fn is_mpi(&self) -> bool {
        match self {
            Self::Lstsq(options) => options.ranks.mpi,
            Self::Svd(options) => options.ranks.mpi,
            Self::Pca(options) => options.truncation.ranks.mpi,
            Self::Transform(options) => options.ranks.mpi,
            Self::Apply(options) => options.ranks.mpi,
            _ => false,
        }
    }

    pub(crate) fn multiplies(&self) -> bool {
        match self {
            Self::Convert(options) => options.a.to_string_lossy().starts_with("gallery:"),
            Self::Predict(_) | Self::Gallery | Self::Completions { .. } => false,
            _ => true,
        }
    }

    pub(crate) fn run(&self, job: &Job<'_>) -> Result<Report> {
        match self {
            Self::Lstsq(options) => options.run(job),
            Self::Svd(options) => options.run(job),
            Self::Pca(options) => options.run(job),
            Self::Transform(options) => options.run(job),
            Self::Apply(options) => options.run(job),
            Self::Compare(options) => options.run(job),
            Self::Balance(options) => options.run(job),
            Self::Lord(options) => options.run(job),
            Self::Predict(options) => options.run(job),
            Self::Convert(options) => options.run(job),
            Self::Gallery => Ok(listings::gallery()),
            Self::Completions { shell } => Ok(listings::completions(*shell)),
        }
    }
}

/// Calls a generic method with the scalar type that a `ScalarType` stands for.
macro_rules! with_scalar {
    ($scalar_type:expr, $receiver:ident.$method:ident($($argument:expr),*)) => {{
        use sketch_io::{Complex32, Complex64, ScalarType};
        match $scalar_type {
            ScalarType::F32 => $receiver.$method::<f32>($($argument),*),
            ScalarType::F64 => $receiver.$method::<f64>($($argument),*),
            ScalarType::Complex32 => $receiver.$method::<Complex32>($($argument),*),
            ScalarType::Complex64 => $receiver.$method::<Complex64>($($argument),*),
        }
    }};
}
use with_scalar;

/// What `work` gives, and its seconds.
fn timed<R>(work: impl FnOnce() -> Result<R>) -> Result<(R, f64)> {
    let start = Instant::now();
    Ok((work()?, start.elapsed().as_secs_f64()))
}
