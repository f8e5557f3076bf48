//! `cargo xtask bench`: builds and starts the programs in `benches/`.

use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;

use crate::workspace::{self, cargo};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Race NumPy, SciPy, scikit-learn and single-svdlib on the same data, and print the ratios.
    /// The first run installs the Python packages under target/.
    #[arg(long)]
    peers: bool,
    /// With --peers: also the rows that have no target, such as f32, one thread and larger sizes.
    #[arg(long, requires = "peers")]
    all: bool,
    /// With --peers: timed rounds for each row.
    #[arg(long, requires = "peers")]
    rounds: Option<usize>,
    /// Only the benchmarks whose name contains this.
    #[arg(long, value_name = "NAME")]
    only: Option<String>,
    /// Features of the benchmarks: openblas-system, or mpi for the row on two ranks.
    #[arg(long, default_value = "")]
    features: String,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let mut command = cargo();
    if !args.peers {
        command.args([
            "bench",
            "--package",
            "sketch-benches",
            "--features",
            &args.features,
        ]);
        return workspace::run(
            command
                .args(["--bench", "operations", "--"])
                .args(args.only),
        );
    }
    let features = format!("svdlib,{}", args.features);
    command.args([
        "run",
        "--release",
        "--package",
        "sketch-benches",
        "--features",
        &features,
    ]);
    command
        .args(["--bin", "peers", "--", "--python"])
        .arg(python_with_peers()?);
    command
        .arg("--scratch")
        .arg(workspace::target_directory().join("peers"));
    command.args(args.all.then_some("--all"));
    command.args(args.rounds.map(|rounds| format!("--rounds={rounds}")));
    workspace::run(command.args(args.only.map(|name| format!("--only={name}"))))
}

/// The interpreter of a virtual environment under `target/` that has the peers.
fn python_with_peers() -> Result<PathBuf> {
    let environment = workspace::target_directory().join("peers-venv");
    let python = environment.join(if cfg!(windows) {
        "Scripts/python.exe"
    } else {
        "bin/python"
    });
    if !python.exists() {
        workspace::run(
            Command::new("python3")
                .args(["-m", "venv"])
                .arg(&environment),
        )?;
    }
    let mut install = Command::new(&python);
    install.args([
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "--requirement",
    ]);
    workspace::run(install.arg(workspace::root().join("benches/python/requirements.txt")))?;
    Ok(python)
}
