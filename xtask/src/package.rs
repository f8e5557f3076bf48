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
/// Of the members of `crates`, this one is published as a wheel.
const PYTHON: &str = "sketch-python";
/// Settings of cargo that keep a build quick.
pub(crate) const UNOPTIMISED: [&str; 4] = [
    "profile.dev.opt-level=0",
    "profile.dev.package.sketch-dense.opt-level=0",
    "profile.dev.package.sketch-core.opt-level=0",
    "profile.dev.debug=false",
];

pub(crate) fn build_directory() -> PathBuf {
    workspace::target_directory().join("package-check")
}

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Build the dependencies only twice: for a program from git, and for the command from the packages.
    #[arg(long)]
    quick: bool,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let outside = tempfile::tempdir()?;
    let url = format!("file://{}", root().display());
    let build = &build_directory();

    println!("Packaging every published crate");
    let unpacked = outside.path().join("unpacked");
    let names = unpack_packages(&unpacked, build)?;
    let patches = patches(&unpacked, &names);

    let members = Vec::from_iter(names.iter().map(|name| format!("{name}-{VERSION}")));
    let manifest = format!("[workspace]\nresolver = \"3\"\nmembers = {members:?}\n{patches}");
    fs::write(unpacked.join("Cargo.toml"), manifest)?;

    println!("Running a program built against the git URL");
    run_consumer(
        &outside.path().join("git"),
        &format!("{{ git = {url:?} }}"),
        "",
        build,
    )?;

    let mut install = cargo(outside.path(), build);
    install
        .args(["install", "--debug", "--root"])
        .arg(outside.path());
    if args.quick {
        println!("Installing the command from the packages, all of which it uses");
        install
            .arg("--path")
            .arg(unpacked.join(format!("sketch-cli-{VERSION}")));
    } else {
        println!("Checking each package alone");
        for name in &names {
            workspace::run(cargo(&unpacked, build).args(["check", "--package", name]))?;
        }

        println!("Running a program built against the packages");
        run_consumer(
            &outside.path().join("packages"),
            &format!("{VERSION:?}"),
            &patches,
            build,
        )?;

        println!("Installing the command from the git URL");
        install.args(["--locked", "--git", &url, "sketch-cli"]);
    }
    workspace::run(&mut install)?;
    run_installed(outside.path())
}

/// Returns the crates' names. Cargo's own verification would compile the dependencies anew for most
/// crates, which takes several times as long as to check them.
fn unpack_packages(folder: &Path, build: &Path) -> Result<Vec<String>> {
    let mut package = cargo(root(), build);
    package.args(["package", "--locked", "--no-verify", "--workspace"]);
    workspace::run(package.args([
        "--exclude",
        "xtask",
        "--exclude",
        "sketch-benches",
        "--exclude",
        PYTHON,
    ]))?;
    fs::create_dir_all(folder)?;
    let mut names = Vec::new();
    for entry in fs::read_dir(root().join("crates"))? {
        names.push(entry?.file_name().to_string_lossy().into_owned());
    }
    names.retain(|name| name != PYTHON);
    for name in &names {
        let archive = build.join(format!("package/{name}-{VERSION}.crate"));
        workspace::run(
            Command::new("tar")
                .arg("-xzf")
                .arg(archive)
                .current_dir(folder),
        )?;
        ensure!(
            folder
                .join(format!("{name}-{VERSION}/LICENSE-MIT"))
                .is_file(),
            "{name} was packaged without its licence"
        );
    }
    Ok(names)
}

/// Cargo with one unoptimised build directory for all of the checks, which keeps them quick.
fn cargo(folder: &Path, build: &Path) -> Command {
    let mut cargo = workspace::cargo();
    cargo.current_dir(folder).env("CARGO_TARGET_DIR", build);
    cargo.env("CARGO_INCREMENTAL", "0");
    cargo.args(UNOPTIMISED.iter().flat_map(|setting| ["--config", setting]));
    cargo
}

/// Puts the unpacked packages in the place of the registry's.
fn patches(folder: &Path, names: &[String]) -> String {
    let patch = |name| {
        format!(
            "{name} = {{ path = {:?} }}\n",
            folder.join(format!("{name}-{VERSION}"))
        )
    };
    format!(
        "[patch.crates-io]\n{}",
        String::from_iter(names.iter().map(patch))
    )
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
