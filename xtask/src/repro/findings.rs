//! What an experiment hands back: claims with verdicts, figures and tables.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

use super::figure::Figure;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Agrees,
    /// For a reason that is known.
    Differs,
    /// The paper gives too little to compare.
    Unclear,
    Skipped,
    /// It should agree, and does not.
    Fails,
}

impl Verdict {
    pub(super) fn word(self) -> &'static str {
        match self {
            Self::Agrees => "agrees",
            Self::Differs => "differs",
            Self::Unclear => "too little to compare",
            Self::Skipped => "skipped",
            Self::Fails => "FAILS",
        }
    }
}

pub(super) struct Claim {
    pub(super) paper: String,
    pub(super) ours: String,
    pub(super) verdict: Verdict,
    pub(super) reason: &'static str,
}

pub(super) struct Table {
    pub(super) name: String,
    pub(super) header: Vec<&'static str>,
    pub(super) rows: Vec<Vec<String>>,
}

impl Table {
    pub(super) fn new(name: &str, header: &[&'static str]) -> Self {
        Self {
            name: name.into(),
            header: header.to_vec(),
            rows: Vec::new(),
        }
    }

    pub(super) fn save(&self, folder: &Path) -> Result<()> {
        let path = folder.join(format!("{}.csv", self.name));
        let mut writer = csv::Writer::from_path(&path)
            .with_context(|| format!("cannot write {}", path.display()))?;
        writer.write_record(&self.header)?;
        self.rows
            .iter()
            .try_for_each(|row| writer.write_record(row))?;
        Ok(writer.flush()?)
    }
}

#[derive(Default)]
pub(super) struct Findings {
    /// The sizes that were used, and what was assumed.
    pub(super) setup: String,
    pub(super) claims: Vec<Claim>,
    pub(super) figures: Vec<Figure>,
    pub(super) tables: Vec<Table>,
}

impl Findings {
    pub(super) fn new(setup: impl Into<String>) -> Self {
        Self {
            setup: setup.into(),
            ..Self::default()
        }
    }

    pub(super) fn skipped(how_to_run: &'static str) -> Self {
        let mut findings = Self::new("SKETCH_DATA is not set.");
        findings.add(
            "All of this experiment",
            "Not run",
            Verdict::Skipped,
            how_to_run,
        );
        findings
    }

    /// A claim that we hold to be true, so that the run fails if our result contradicts it.
    pub(super) fn expect(
        &mut self,
        paper: impl Into<String>,
        ours: impl Into<String>,
        agrees: bool,
    ) {
        self.add(
            paper,
            ours,
            if agrees {
                Verdict::Agrees
            } else {
                Verdict::Fails
            },
            "",
        );
    }

    /// A claim that our result may contradict, for this reason.
    pub(super) fn dispute(
        &mut self,
        paper: impl Into<String>,
        ours: impl Into<String>,
        agrees: bool,
        reason: &'static str,
    ) {
        match agrees {
            true => self.add(paper, ours, Verdict::Agrees, ""),
            false => self.add(paper, ours, Verdict::Differs, reason),
        }
    }

    /// A result that cannot be compared, because the paper leaves something out.
    pub(super) fn unclear(
        &mut self,
        paper: impl Into<String>,
        ours: impl Into<String>,
        missing: &'static str,
    ) {
        self.add(paper, ours, Verdict::Unclear, missing);
    }

    fn add(
        &mut self,
        paper: impl Into<String>,
        ours: impl Into<String>,
        verdict: Verdict,
        reason: &'static str,
    ) {
        self.claims.push(Claim {
            paper: paper.into(),
            ours: ours.into(),
            verdict,
            reason,
        });
    }

    /// Such as "agrees: 3, differs: 1".
    pub(super) fn tally(&self) -> String {
        use Verdict::*;
        let part = |verdict: Verdict| {
            let count = self
                .claims
                .iter()
                .filter(|claim| claim.verdict == verdict)
                .count();
            (count > 0).then(|| format!("{}: {count}", verdict.word()))
        };
        [Agrees, Differs, Unclear, Skipped, Fails]
            .into_iter()
            .filter_map(part)
            .collect::<Vec<_>>()
            .join(", ")
    }

    pub(super) fn save(&self, folder: &Path) -> Result<()> {
        for figure in &self.figures {
            let path = folder.join(format!("{}.svg", figure.name));
            fs::write(&path, figure.to_svg()?)
                .with_context(|| format!("cannot write {}", path.display()))?;
            figure.to_table().save(folder)?;
        }
        self.tables.iter().try_for_each(|table| table.save(folder))
    }
}
