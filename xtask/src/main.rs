//! The project's tasks, run as `cargo xtask TASK`.

mod bench;
mod chart;
mod package;
mod python;
mod repro;
mod workspace;

use clap::Parser;

/// Benchmarks, paper reproductions and release checks.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Run the criterion benchmarks, or race the peers.
    Bench(bench::Args),
    /// Redraw the README's chart from the table in docs/performance.md.
    Chart,
    /// Regenerate the figures and tables of the five papers, with a verdict on each.
    Repro(repro::Args),
    /// Check that the last commit works as packages, as a git dependency and when installed.
    Package(package::Args),
    /// Build the Python wheel, install it in a fresh environment, and test it.
    Python(python::Args),
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::Bench(args) => bench::run(args),
        Task::Chart => chart::run(),
        Task::Repro(args) => repro::run(args),
        Task::Package(args) => package::run(args),
        Task::Python(args) => python::run(args),
    }
}
