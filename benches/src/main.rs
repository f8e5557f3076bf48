//! Races this project against its peers on the same data, checks both answers, and prints the
//! ratios as a Markdown table. `cargo xtask bench --peers` builds and starts it.

mod heap;
mod limits;
mod python;
mod race;
mod report;
mod workload;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Parser;

use crate::limits::Limits;
use crate::python::Python;

#[derive(Parser)]
struct Args {
    /// A Python interpreter that has the peers.
    #[arg(long)]
    python: PathBuf,
    /// A folder for the matrices that both sides read.
    #[arg(long)]
    scratch: PathBuf,
    /// Also the rows that have no target.
    #[arg(long)]
    all: bool,
    /// Only the workloads whose name contains this.
    #[arg(long)]
    only: Option<String>,
    /// Timed rounds for each row.
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
}

/// The threads that each side gets.
const THREADS: usize = 2;

/// What every workload needs.
struct Arena {
    python: Python,
    limits: Limits,
    rounds: usize,
    /// Whether to add the rows that have no target.
    all: bool,
}

fn main() -> Result<()> {
    #[cfg(feature = "mpi")]
    if let Some(folder) = std::env::var_os(workload::ranks::WORKER) {
        return workload::ranks::work(folder.as_ref());
    }
    let args = Args::parse();
    let wanted = |name: &str, has_target| match &args.only {
        Some(part) => name.contains(part) && (has_target || args.all || name == part),
        None => has_target || args.all,
    };
    let chosen: Vec<_> = workload::ALL
        .iter()
        .filter(|(name, has_target, _)| wanted(name, *has_target))
        .collect();
    let names: Vec<_> = workload::ALL.iter().map(|(name, ..)| name).collect();
    ensure!(
        !chosen.is_empty(),
        "no workload matches; the names are {names:?}"
    );

    rayon::ThreadPoolBuilder::new()
        .num_threads(THREADS)
        .build_global()?;
    let arena = Arena {
        python: Python::start(&args.python, &args.scratch)?,
        limits: Limits::measure(),
        rounds: args.rounds.into(),
        all: args.all,
    };
    report::print_heading(&arena);
    chosen.iter().try_for_each(|(_, _, run)| run(&arena))
}
