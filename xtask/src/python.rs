//! `cargo xtask python`: the wheel, tested as it is installed.

use std::fs;
use std::process::Command;

use anyhow::{Context, Result};

use crate::workspace::{self, root};

/// scikit-learn's tests of the classes that the package stands in for.
const THEIR_TESTS: [&str; 4] = [
    "sklearn.decomposition.tests.test_pca",
    "sklearn.decomposition.tests.test_truncated_svd",
    "sklearn.linear_model.tests.test_base",
    "sklearn.linear_model.tests.test_ridge",
];

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Build as the tests do, and reuse their libraries.
    #[arg(long)]
    quick: bool,
    /// Also run scikit-learn's own tests on our estimators.
    #[arg(long)]
    sklearn: bool,
    /// The interpreter from which the environment is made.
    #[arg(long, default_value = "python3")]
    python: String,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let (package, folder) = (
        root().join("crates/sketch-python"),
        workspace::target_directory().join("python"),
    );
    let (environment, wheels) = (folder.join("venv"), folder.join("wheels"));
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    workspace::run(
        Command::new(&args.python)
            .args(["-m", "venv"])
            .arg(&environment),
    )?;
    let tool = |name: &str| {
        let mut tool = Command::new(
            environment
                .join(if cfg!(windows) { "Scripts" } else { "bin" })
                .join(name),
        );
        tool.current_dir(&package).env_remove("PYTHONPATH");
        tool
    };
    let install = [
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "--no-compile",
    ];
    workspace::run(tool("pip").args(install).args(["maturin", "mypy", "ruff"]))?;

    let mut build = tool("maturin");
    build.args(["build", "--locked", "--out"]).arg(&wheels);
    build.args(match args.quick {
        true => &["--features", "extension,shared-features"][..],
        false => &["--release"],
    });
    workspace::run(&mut build)?;
    let wheel = fs::read_dir(&wheels)?
        .next()
        .context("maturin made no wheel")??
        .path();
    workspace::run(
        tool("pip")
            .args(install)
            .arg(format!("{}[test]", wheel.display())),
    )?;

    workspace::run(tool("ruff").arg("check"))?;
    workspace::run(tool("ruff").args(["format", "--check"]))?;
    workspace::run(&mut tool("mypy"))?;
    workspace::run(tool("pytest").arg("--quiet"))?;
    if args.sklearn {
        let mut theirs = tool("pytest");
        theirs
            .current_dir(&folder)
            .env("PYTHONPATH", package.join("tests/plugins"));
        workspace::run(
            theirs
                .args(["--quiet", "-p", "namesakes", "--pyargs"])
                .args(THEIR_TESTS),
        )?;
    }
    Ok(())
}
