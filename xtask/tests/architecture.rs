//! Holds the crate graph to the table in `docs/architecture.md`.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

use serde_json::Value;

const PAGE: &str = include_str!("../../docs/architecture.md");

fn packages() -> Vec<Value> {
    let arguments = ["metadata", "--no-deps", "--format-version", "1"];
    let output = Command::new(env!("CARGO"))
        .args(arguments)
        .output()
        .unwrap();
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let is_published =
        |package: &&Value| package["publish"].is_null() || package["name"] == "sketch-python";
    metadata["packages"]
        .as_array()
        .unwrap()
        .iter()
        .filter(is_published)
        .cloned()
        .collect()
}

/// Each published crate's dependencies, apart from those of its tests.
fn graph() -> BTreeMap<String, BTreeSet<String>> {
    let name = |item: &Value| item["name"].as_str().unwrap().to_owned();
    let dependencies = |package: &Value| {
        let all = package["dependencies"].as_array().unwrap().iter();
        all.filter(|dependency| dependency["kind"].is_null())
            .map(name)
            .collect()
    };
    packages()
        .iter()
        .map(|package| (name(package), dependencies(package)))
        .collect()
}

/// The table's `| row | crate | job | uses |` lines, as `crate → (row, uses)`.
fn documented() -> BTreeMap<String, (u32, BTreeSet<String>)> {
    let parse = |line: &str| {
        let cells: Vec<_> = line.split('|').map(str::trim).collect();
        let (row, name) = (cells.get(1)?.parse().ok()?, cells[2].trim_matches('`'));
        let uses = cells[4]
            .split_terminator(", ")
            .map(|short| format!("sketch-{short}"));
        Some((name.to_owned(), (row, uses.collect())))
    };
    PAGE.lines().filter_map(parse).collect()
}

#[test]
fn each_crate_uses_the_documented_crates_of_earlier_rows() {
    let (graph, documented) = (graph(), documented());
    assert!(graph.keys().eq(documented.keys()), "{:?}", graph.keys());
    for (name, mut dependencies) in graph {
        dependencies.retain(|dependency| dependency.starts_with("sketch-"));
        let (row, uses) = &documented[&name];
        assert_eq!(&dependencies, uses, "{name}");
        assert!(uses.iter().all(|used| documented[used].0 < *row), "{name}");
    }
}

#[test]
fn each_heavy_dependency_stays_in_one_crate() {
    let owners = [
        ("faer", "sketch-dense"),
        ("ndarray-linalg", "sketch-dense"),
        ("rustfft", "sketch-trig"),
        ("zip", "sketch-io"),
        ("mpi", "sketch-mpi"),
        ("pyo3", "sketch-python"),
        ("parquet", "sketch-io"),
        ("clap", "sketch-cli"),
        ("plotters", "sketch-cli"),
    ];
    let graph = graph();
    for (dependency, owner) in owners {
        let users = graph
            .iter()
            .filter(|(_, dependencies)| dependencies.contains(dependency));
        assert_eq!(
            users.map(|(name, _)| name).collect::<Vec<_>>(),
            [owner],
            "{dependency}"
        );
    }
}

#[test]
fn each_published_crate_forwards_the_backends_and_has_a_front_page() {
    for package in packages()
        .iter()
        .filter(|package| package["publish"].is_null())
    {
        let name = &package["name"];
        for feature in ["openblas-static", "openblas-system"] {
            assert!(
                package["features"][feature].is_array(),
                "{name} lacks {feature}"
            );
        }
        let readme = format!("../crates/{}/README.md", name.as_str().unwrap());
        let readme = std::fs::read_to_string(readme).unwrap();
        let page = readme
            .split_once("](../../")
            .and_then(|(_, rest)| rest.split_once(')'));
        let has_page =
            page.is_some_and(|(page, _)| std::path::Path::new("..").join(page).is_file());
        assert!(
            package["readme"].is_string() && has_page,
            "{name} lacks a README that links to its page"
        );
        assert!(
            package["metadata"]["docs"]["rs"].is_object(),
            "{name} lacks docs.rs metadata"
        );
    }
}

#[test]
fn each_page_is_in_the_readme_and_its_snippets_are_tested() {
    let (readme, tested) = (
        include_str!("../../README.md"),
        include_str!("../src/manual.rs"),
    );
    for entry in std::fs::read_dir("../docs").unwrap() {
        let path = entry.unwrap().path();
        let link = format!("docs/{}", path.file_name().unwrap().display());
        if link.ends_with(".md") {
            let has_snippets = std::fs::read_to_string(&path).unwrap().contains("```rust");
            assert!(readme.contains(&link), "the README does not list {link}");
            assert!(
                !has_snippets || tested.contains(&link),
                "manual.rs does not list {link}"
            );
        }
    }
}
