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

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Build only the packages and a program from git, on the locked dependencies that the tests have built.
    #[arg(long)]
    quick: bool,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let outside = tempfile::tempdir()?;
    println!("Packaging every published crate");
    let packages = Packages::unpack(outside.path().join("unpacked"))?;
    let url = format!("file://{}", root().display());
    let command = match args.quick {
        true => build_together(&packages, &url)?,
        false => build_each_way(&packages, &url, outside.path())?,
    };
    run_command(&command, outside.path())
}

/// Returns the command. One workspace has one set of features, so no dependency is compiled again.
fn build_together(packages: &Packages, url: &str) -> Result<PathBuf> {
    println!("Building the packages, and a program against the git URL");
    let (folder, shared) = (&packages.folder, root().join("xtask/shared-features"));
    let dependencies = consumed(&format!("{{ git = {url:?} }}"));
    write_consumer(
        &folder.join("consumer"),
        &format!("{dependencies}shared-features = {{ path = {shared:?} }}\n"),
    )?;
    let manifest = fs::read_to_string(root().join("Cargo.toml"))?;
    let profiles = &manifest[manifest.find("\n[profile.").context("no profile")?..];
    packages.write_workspace(profiles)?;
    fs::copy(root().join("Cargo.lock"), folder.join("Cargo.lock"))?;

    let mut build = packages.cargo(folder);
    build.env("CARGO_BUILD_BUILD_DIR", workspace::target_directory());
    workspace::run(build.args(["build", "--workspace"]))?;
    let programs = build_directory().join("debug");
    workspace::run(&mut Command::new(programs.join("consumer")))?;
    Ok(programs.join("sketch"))
}

/// Returns the installed command. The programs take the newest dependencies, as a user's would.
fn build_each_way(packages: &Packages, url: &str, outside: &Path) -> Result<PathBuf> {
    let cargo = |folder: &Path| {
        let mut cargo = packages.cargo(folder);
        cargo.args(["--config", "profile.dev.opt-level=0"]);
        cargo
    };
    println!("Checking each package alone");
    packages.write_workspace("")?;
    for name in &packages.names {
        workspace::run(cargo(&packages.folder).args(["check", "--package", name]))?;
    }

    let from_git = consumed(&format!("{{ git = {url:?} }}"));
    let from_packages = consumed(&format!("{VERSION:?}")) + &packages.patches();
    for (source, dependencies) in [("git", from_git), ("packages", from_packages)] {
        println!("Running a program built from {source}");
        write_consumer(&outside.join(source), &dependencies)?;
        workspace::run(cargo(&outside.join(source)).arg("run"))?;
    }

    let install = |source: &[&str]| {
        println!("Installing the command with {}", source.join(" "));
        let mut install = cargo(outside);
        install.args(["install", "--debug", "--force", "--root"]);
        workspace::run(install.arg(outside).args(source))
    };
    let command = outside.join("bin/sketch");
    install(&["--path", &packages.path("sketch-cli").to_string_lossy()])?;
    run_command(&command, outside)?;
    install(&["--locked", "--git", url, "sketch-cli"])?;
    Ok(command)
}

fn build_directory() -> PathBuf {
    workspace::target_directory().join("package-check")
}

/// The published crates, as they come out of their archives.
struct Packages {
    folder: PathBuf,
    names: Vec<String>,
}

impl Packages {
    /// Cargo's own verification would compile the dependencies anew for most crates, which takes
    /// several times as long as to check them.
    fn unpack(folder: PathBuf) -> Result<Self> {
        let mut names = Vec::new();
        for entry in fs::read_dir(root().join("crates"))? {
            names.push(entry?.file_name().to_string_lossy().into_owned());
        }
        names.retain(|name| name != PYTHON);
        let packages = Self { folder, names };

        let mut package = packages.cargo(root());
        package.args(["package", "--locked", "--no-verify"]);
        package.args(packages.names.iter().flat_map(|name| ["--package", name]));
        workspace::run(&mut package)?;
        fs::create_dir_all(&packages.folder)?;
        for name in &packages.names {
            let archive = build_directory().join(format!("package/{name}-{VERSION}.crate"));
            let mut tar = Command::new("tar");
            workspace::run(tar.arg("-xzf").arg(archive).current_dir(&packages.folder))?;
            ensure!(
                packages.path(name).join("LICENSE-MIT").is_file(),
                "{name} was packaged without its licence"
            );
        }
        Ok(packages)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{name}-{VERSION}"))
    }

    /// Cargo in this folder. It leaves our crates unoptimised, which keeps the checks quick.
    fn cargo(&self, folder: &Path) -> Command {
        let mut cargo = workspace::cargo();
        cargo.current_dir(folder).env("CARGO_INCREMENTAL", "0");
        cargo.env("CARGO_TARGET_DIR", build_directory());
        cargo.args(["--config", "profile.dev.debug=false"]);
        for name in &self.names {
            cargo.args([
                "--config",
                &format!("profile.dev.package.{name}.opt-level=0"),
            ]);
        }
        cargo
    }

    /// Puts the packages in the place of the registry's.
    fn patches(&self) -> String {
        let patch = |name: &String| format!("{name} = {{ path = {:?} }}\n", self.path(name));
        let patches = String::from_iter(self.names.iter().map(patch));
        format!("[patch.crates-io]\n{patches}")
    }

    /// Makes one workspace of all that is in the folder.
    fn write_workspace(&self, profiles: &str) -> Result<()> {
        let patches = self.patches();
        let manifest =
            format!("[workspace]\nresolver = \"3\"\nmembers = [\"*\"]\n{patches}{profiles}");
        Ok(fs::write(self.folder.join("Cargo.toml"), manifest)?)
    }
}

/// The lines of a manifest that take the consumer's crates from this source.
fn consumed(source: &str) -> String {
    CONSUMED.map(|name| format!("{name} = {source}\n")).concat()
}

fn write_consumer(folder: &Path, dependencies: &str) -> Result<()> {
    let manifest = format!(
        "[package]\nname = \"consumer\"\nedition = \"2024\"\n[dependencies]\n{dependencies}"
    );
    fs::create_dir_all(folder.join("src"))?;
    fs::write(folder.join("Cargo.toml"), manifest)?;
    Ok(fs::write(folder.join("src/main.rs"), CONSUMER)?)
}

fn run_command(command: &Path, folder: &Path) -> Result<()> {
    fs::write(folder.join("a.csv"), "3,0\n0,4\n0,0\n")?;
    let mut sketch = Command::new(command);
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
        "the command found {largest}, not 4"
    );
    println!("The command is right");
    Ok(())
}
