//! `cargo xtask package`: the three ways in which users get this project, each run outside the
//! checkout. It checks the last commit, so the working tree must be clean.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::workspace::{self, root};

const VERSION: &str = env!("CARGO_PKG_VERSION");
const CONSUMER: &str = include_str!("../consumer/main.rs");
const CONSUMED: [&str; 2] = ["sketch-lsq", "sketch-lowrank"];

pub(crate) fn run() -> Result<()> {
    let outside = tempfile::tempdir()?;
    let url = format!("file://{}", root().display());
    let build = &build_directory()?;

    println!("Packaging every published crate");
    let mut package = cargo(root(), build);
    package.args(["package", "--locked", "--workspace"]);
    workspace::run(package.args(["--exclude", "xtask", "--exclude", "sketch-benches"]))?;

    println!("Running a program built against the packages");
    let from_registry = format!("{VERSION:?}");
    run_consumer(
        &outside.path().join("packages"),
        &from_registry,
        &patches(build)?,
        build,
    )?;

    println!("Running a program built against the git URL");
    run_consumer(
        &outside.path().join("git"),
        &format!("{{ git = {url:?} }}"),
        "",
        build,
    )?;

    println!("Installing the command from the git URL");
    let mut install = cargo(outside.path(), build);
    install.args([
        "install",
        "--locked",
        "--debug",
        "--git",
        &url,
        "sketch-cli",
        "--root",
    ]);
    workspace::run(install.arg(outside.path()))?;
    run_installed(outside.path())
}

/// A directory for this commit alone. Cargo unpacks a package once for each directory and version,
/// so in an earlier commit's directory it would check that commit's code.
fn build_directory() -> Result<PathBuf> {
    let mut git = Command::new("git");
    let head = git
        .current_dir(root())
        .args(["rev-parse", "HEAD"])
        .output()
        .context("cannot start git")?;
    ensure!(head.status.success(), "the workspace has no commit");
    let all = workspace::target_directory().join("package-check");
    let directory = all.join(String::from_utf8(head.stdout)?.trim());
    if all.exists() && !directory.exists() {
        fs::remove_dir_all(all)?;
    }
    Ok(directory)
}

/// Cargo with one unoptimised build directory for all of the checks, which keeps them quick.
fn cargo(folder: &Path, build: &Path) -> Command {
    let mut cargo = workspace::cargo();
    cargo.current_dir(folder).env("CARGO_TARGET_DIR", build);
    cargo.env("CARGO_INCREMENTAL", "0");
    let profiles = ["dev", "dev.package.sketch-dense", "dev.package.sketch-core"];
    for setting in profiles.map(|profile| format!("profile.{profile}.opt-level=0")) {
        cargo.args(["--config", &setting]);
    }
    cargo.args(["--config", "profile.dev.debug=false"]);
    cargo
}

/// Puts the unpacked packages in the place of the registry's.
fn patches(build: &Path) -> Result<String> {
    let mut patches = String::from("[patch.crates-io]\n");
    let mut needed = vec![
        "sketch-balance",
        "sketch-core",
        "sketch-dense",
        "sketch-theory",
    ];
    needed.extend(CONSUMED);
    for name in needed {
        let unpacked = build.join(format!("package/{name}-{VERSION}"));
        ensure!(
            unpacked.join("LICENSE-MIT").is_file(),
            "{name} was packaged without its licence"
        );
        patches += &format!("{name} = {{ path = {unpacked:?} }}\n");
    }
    Ok(patches)
}

fn run_consumer(folder: &Path, source: &str, patches: &str, build: &Path) -> Result<()> {
    let dependencies = CONSUMED.map(|name| format!("{name} = {source}\n")).concat();
    let manifest = format!(
        "[package]\nname = \"consumer\"\nedition = \"2024\"\n[dependencies]\n{dependencies}{patches}"
    );
    fs::create_dir_all(folder.join("src"))?;
    fs::write(folder.join("Cargo.toml"), manifest)?;
    fs::write(folder.join("src/main.rs"), CONSUMER)?;
    workspace::run(cargo(folder, build).arg("run"))
}

fn run_installed(folder: &Path) -> Result<()> {
    fs::write(folder.join("a.csv"), "3,0\n0,4\n0,0\n")?;
    let mut sketch = Command::new(folder.join("bin/sketch"));
    let output = sketch
        .current_dir(folder)
        .args(["svd", "a.csv", "--rank", "1", "--json"])
        .output()?;
    ensure!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let report: serde_json::Value = serde_json::from_slice(&output.stdout)?;
    let largest = report["singular_values"][0]
        .as_f64()
        .context("no singular value")?;
    ensure!(
        (largest - 4.0).abs() < 1e-12,
        "the installed command found {largest}, not 4"
    );
    println!("The installed command is right");
    Ok(())
}
