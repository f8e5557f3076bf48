#![doc = include_str!("../README.md")]

mod commands;
mod failure;
mod family;
mod files;
mod input;
mod job;
mod memory;
mod plot;
mod progress;
mod ranks;
mod report;
mod text;
mod threads;

use std::process::ExitCode;

use clap::Parser;

use crate::commands::Command;
use crate::failure::{Failure, Result};
use crate::job::{Common, Job};
use crate::ranks::Ranks;
use crate::report::{Report, complain};

const DONE: u8 = 0;
const REFUSED: u8 = 2;
const MISSED: u8 = 3;

const AFTER_HELP: &str = "\
Examples:
  sketch svd gallery:power-law --rank 20
  sketch lstsq houses.csv --target price --intercept
  sketch pca images.npy --rank 50 --memory 1G --model pca.npz
  sketch transform pca.npz more-images.npy -o scores.npy

A matrix is one of:
  FILE            .npy, .npz, Matrix Market, Parquet, LIBSVM, CSV, TSV or blank-separated text
  FILE.npz:NAME   one array of an archive
  A.npy,B.npy     shards, stacked in that order, or sparse ones in .npz; or a folder of them, or of Parquet files
  gallery:NAME    a test matrix; `sketch gallery` lists them
  -               standard input

Exit codes: 0 done; 2 bad usage or input, nothing written; 3 written, but the tolerance was missed.";

/// Fast least squares, truncated SVD and PCA of large matrices, with error estimates
#[derive(Debug, Parser)]
#[command(name = "sketch", version, propagate_version = true, after_help = AFTER_HELP)]
#[command(mut_subcommands = |command| command.allow_negative_numbers(true))]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

fn main() -> ExitCode {
    let print_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !sketch_io::is_catching_panics() {
            print_panic(panic);
        }
    }));
    let arguments = Arguments::try_parse();
    let is_mpi = match &arguments {
        Ok(arguments) => arguments.command.is_mpi(),
        // So that rank 0 alone reports the mistake.
        Err(_) => cfg!(feature = "mpi") && std::env::args_os().any(|word| word == "--mpi"),
    };
    let code = Ranks::start(is_mpi, &|ranks| match &arguments {
        Ok(arguments) => run(arguments, ranks),
        Err(usage) => {
            if ranks.is_first() {
                // A closed pipe is the only way to fail here.
                let _ = usage.print();
            }
            if usage.use_stderr() { REFUSED } else { DONE }
        }
    });
    ExitCode::from(code.unwrap_or_else(|failure| refuse(&failure)))
}

fn run(arguments: &Arguments, ranks: Ranks<'_>) -> u8 {
    let job = Job::new(&arguments.common, ranks, arguments.command.multiplies());
    let outcome = ranks.together(|| {
        sketch_core::check_instruction_set().map_err(|it| Failure::new(it.to_string()))?;
        job.start_threads()?;
        arguments.command.run(&job)
    });
    job.bar.clear();
    let code = match &outcome {
        Ok(report) if report.has_missed() => MISSED,
        Ok(_) => DONE,
        Err(_) => REFUSED,
    };
    if !ranks.is_first() {
        return code;
    }
    if outcome.is_err() {
        // How an input was read is often the cause, as when a header was taken for a row.
        job.warnings().iter().for_each(|it| complain("warning", it));
    }
    let printed = outcome.and_then(|report| print(&report, &job));
    // The files come last, so that a refusal always means that nothing was written.
    let done = printed.and_then(|()| job.files.commit());
    done.map_or_else(|failure| refuse(&failure), |()| code)
}

fn print(report: &Report, job: &Job<'_>) -> Result<()> {
    let warnings = job.warnings();
    if job.common.json {
        return report.print_json(job.common.seed, &warnings);
    }
    if !job.common.quiet {
        report.print_summary()?;
    }
    report.print_warnings(&warnings);
    Ok(())
}

fn refuse(failure: &Failure) -> u8 {
    complain("error", &failure.to_string());
    REFUSED
}
