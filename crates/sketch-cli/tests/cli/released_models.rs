//! Models that a release saved, against what that release made of them.
//!
//! A release's folder has the lines that it ran in `commands.txt`. For each model `NAME.npz`, it then
//! ran `sketch transform NAME.npz INPUT -o NAME-result.npy` on the line's own input.

use std::fs;
use std::path::Path;

use sketch_core::Complex64;

use crate::sandbox::*;

/// A result sums at most this many terms, none of them more than ten times its size.
const MOST_TERMS: f64 = 7.0;

fn assert_models_answer_as_they_did(release: &str) {
    let here = Sandbox::new();
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/fixtures");
    for entry in fs::read_dir(fixtures.join(release)).unwrap() {
        let entry = entry.unwrap();
        fs::copy(entry.path(), here.path(entry.file_name().to_str().unwrap())).unwrap();
    }
    let commands = here.text("commands.txt");
    let results = here
        .names()
        .into_iter()
        .filter(|it| it.ends_with("-result.npy"));
    assert_eq!(commands.lines().count(), results.count());
    for line in commands.lines() {
        let words = Vec::from_iter(line.split_whitespace());
        let (input, model) = (words[1], words[words.len() - 1]);
        let report = here.json(&format!("transform {model} {input} -o found.npy"));
        let epsilon = match report["type"].as_str() {
            Some("f32") => f32::EPSILON.into(),
            _ => f64::EPSILON,
        };
        assert_near::<Complex64>(
            &here.load("found.npy"),
            &here.load(&model.replace(".npz", "-result.npy")),
            10.0 * MOST_TERMS * epsilon,
        );
    }
}

#[test]
fn the_models_of_release_0_1_1_answer_as_they_did() {
    assert_models_answer_as_they_did("0.1.1");
}

#[test]
fn the_archive_of_release_0_1_0_transforms_its_rows() {
    let here = Sandbox::new();
    // Written by that release's `sketch pca rows.csv --rank 2 --standardize -o pca-0.1.0.npz`.
    std::fs::write(
        here.path("old.npz"),
        include_bytes!("fixtures/pca-0.1.0.npz"),
    )
    .unwrap();
    here.save_text("rows.csv", include_str!("fixtures/rows.csv"));
    assert!(warns(
        &here.json("transform old.npz rows.csv -o s.npy"),
        "by their order"
    ));
    assert_near(
        &here.load::<f64>("s.npy"),
        &here.load("old.npz:scores"),
        1e-14,
    );
}
