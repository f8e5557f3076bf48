//! The report page, and the table of all verdicts.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::Experiment;
use super::context::Scale;
use super::findings::{Findings, Table};

const HEAD: &str = r#"<!doctype html>
<html lang="en"><meta charset="utf-8"><title>Reproduction of the five papers</title>
<style>
body { font: 16px/1.45 sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem; color: #222 }
table { border-collapse: collapse; margin: 1rem 0 }
td, th { border: 1px solid #ccc; padding: .25rem .6rem; text-align: left; vertical-align: top }
img { max-width: 100% }
.Agrees { background: #ddf2dd } .Differs { background: #fff0c8 } .Fails { background: #f8c8c8 }
</style>
<h1>Reproduction of the five papers</h1>
"#;

#[rustfmt::skip]
const PAPERS: [(&str, &str); 5] = [
    ("survey", "Liu, Mikulinsky and Zörner, An Overview of Sketching Techniques Comparison for Randomized Numerical Linear Algebra"),
    ("balancing", "Mango and Katende, Preserving Extreme Singular Values with One Oblivious Sketch"),
    ("injection", "Townsend and Wang, Oblivious Subspace Injection Is Not Enough for Relative Error"),
    ("rsvd", "Akhtiamov, Ghane and Hassibi, A Precise Performance Analysis of the Randomized Singular Value Decomposition"),
    ("lord", "Fernandez, Dangel, Hennig and Schneider, Sketching Low-Rank Plus Diagonal Matrices"),
];

pub(super) fn write(
    folder: &Path,
    scale: Scale,
    seed: u64,
    results: &[(&Experiment, Findings)],
) -> Result<PathBuf> {
    let mut page = format!(
        "{HEAD}<p>The {scale} run, with seed {seed}. <a href=\"verdicts.csv\">All verdicts</a></p>\n<table>\n"
    );
    for (Experiment { name, covers, .. }, findings) in results {
        writeln!(
            page,
            "<tr><td><a href=\"#{name}\">{name}</a><td>{covers}<td>{}",
            findings.tally()
        )?;
    }
    page += "</table>\n";
    for (paper, title) in PAPERS {
        let own = results
            .iter()
            .filter(|(experiment, _)| experiment.paper() == paper);
        for (index, (experiment, findings)) in own.enumerate() {
            if index == 0 {
                writeln!(page, "<h2>{title}</h2>")?;
            }
            section(&mut page, experiment, findings)?;
        }
    }
    verdicts(results).save(folder)?;
    let path = folder.join("index.html");
    std::fs::write(&path, page).with_context(|| format!("cannot write {}", path.display()))?;
    Ok(path)
}

fn section(
    page: &mut String,
    Experiment { name, covers, .. }: &Experiment,
    findings: &Findings,
) -> Result<()> {
    writeln!(
        page,
        "<h3 id=\"{name}\">{name}: {covers}</h3>\n<p>{}</p>",
        escape(&findings.setup)
    )?;
    writeln!(page, "<table><tr><th>The paper<th>Ours<th>Verdict")?;
    for claim in &findings.claims {
        let [paper, ours, reason] = [&claim.paper, &claim.ours, claim.reason].map(escape);
        let (class, word) = (claim.verdict, claim.verdict.word());
        writeln!(
            page,
            "<tr><td>{paper}<td>{ours}<td class=\"{class:?}\"><b>{word}</b><br>{reason}"
        )?;
    }
    writeln!(page, "</table>")?;
    for table in &findings.tables {
        writeln!(
            page,
            "<table><caption><a href=\"{0}.csv\">{0}</a></caption>",
            table.name
        )?;
        writeln!(page, "<tr><th>{}", table.header.join("<th>"))?;
        for row in &table.rows {
            let cells: Vec<_> = row.iter().map(|cell| escape(cell)).collect();
            writeln!(page, "<tr><td>{}", cells.join("<td>"))?;
        }
        writeln!(page, "</table>")?;
    }
    for figure in &findings.figures {
        let (name, title) = (&figure.name, escape(&figure.title));
        writeln!(
            page,
            "<p><img src=\"{name}.svg\" alt=\"{title}\"><br><a href=\"{name}.csv\">Its numbers</a></p>"
        )?;
    }
    Ok(())
}

fn verdicts(results: &[(&Experiment, Findings)]) -> Table {
    let mut table = Table::new(
        "verdicts",
        &["experiment", "paper", "ours", "verdict", "reason"],
    );
    for (experiment, findings) in results {
        for claim in &findings.claims {
            let cells = [
                experiment.name,
                &claim.paper,
                &claim.ours,
                claim.verdict.word(),
                claim.reason,
            ];
            table.rows.push(cells.map(String::from).to_vec());
        }
    }
    table
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('"', "&quot;")
}
