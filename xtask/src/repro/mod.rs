//! `cargo xtask repro`: the five papers' experiments, through the public API.

mod balancing;
mod checkpoint;
mod context;
mod families;
mod figure;
mod findings;
mod injection;
mod lord;
mod report;
mod rsvd;
mod statistics;
mod survey;

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context as _, Result, ensure};
use clap::builder::PossibleValuesParser;

use checkpoint::Checkpoint;
use context::{Context, Scale};
use findings::{Findings, Verdict};

/// One experiment of one paper.
struct Experiment {
    /// The paper's short name, a hyphen, and the experiment's.
    name: &'static str,
    covers: &'static str,
    run: fn(&Context) -> Result<Findings>,
}

#[rustfmt::skip]
const EXPERIMENTS: [Experiment; 15] = [
    Experiment { name: "survey-embedding", covers: "Figure 1", run: survey::embedding },
    Experiment { name: "survey-breastmnist", covers: "Figure 2 and Table 1", run: survey::breastmnist },
    Experiment { name: "survey-least-squares", covers: "Figure 3", run: survey::least_squares },
    Experiment { name: "survey-housing", covers: "the California housing run", run: survey::housing },
    Experiment { name: "balancing-extremes", covers: "Figure 1, Tables 2 and 3", run: balancing::extremes },
    Experiment { name: "balancing-descent", covers: "Figure 2 and Table 1", run: balancing::descent },
    Experiment { name: "injection-comparison", covers: "Figure 1", run: injection::comparison },
    Experiment { name: "injection-histograms", covers: "Figures 2 and 3", run: injection::histograms },
    Experiment { name: "injection-counterexamples", covers: "the counterexamples", run: injection::counterexamples },
    Experiment { name: "rsvd-error", covers: "Figure 1, equations 1 and 2", run: rsvd::error },
    Experiment { name: "lord-toy", covers: "Figure 1", run: lord::toy },
    Experiment { name: "lord-accelerations", covers: "Figure 2", run: lord::accelerations },
    Experiment { name: "lord-settings", covers: "Table 1", run: lord::settings },
    Experiment { name: "lord-matrices", covers: "Figure 4", run: lord::matrices },
    Experiment { name: "lord-suite", covers: "Figures 3 and 5 to 13", run: lord::suite },
];

impl Experiment {
    fn paper(&self) -> &'static str {
        self.name.split('-').next().unwrap_or(self.name)
    }
}

/// The options of `cargo xtask repro`.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// Draw everything from few samples and small matrices.
    #[arg(long, conflicts_with = "full")]
    quick: bool,
    /// Use the papers' own sizes, which takes days. An interrupted run resumes.
    #[arg(long)]
    full: bool,
    /// Run only these experiments or papers.
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = names())]
    only: Vec<String>,
    /// The folder for the report, figures and tables [default: target/repro].
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The seed of every random draw.
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

fn names() -> PossibleValuesParser {
    let mut names: Vec<_> = EXPERIMENTS.iter().map(Experiment::paper).collect();
    names.dedup();
    names.extend(EXPERIMENTS.iter().map(|experiment| experiment.name));
    PossibleValuesParser::new(names)
}

impl Args {
    fn scale(&self) -> Scale {
        match (self.quick, self.full) {
            (true, _) => Scale::Quick,
            (_, true) => Scale::Full,
            _ => Scale::Default,
        }
    }

    fn selects(&self, experiment: &Experiment) -> bool {
        let matches = |name: &String| name == experiment.name || name == experiment.paper();
        self.only.is_empty() || self.only.iter().any(matches)
    }
}

/// Runs the experiments, and fails if a result that should agree with its paper does not.
pub(crate) fn run(args: Args) -> Result<()> {
    let out = args
        .out
        .clone()
        .unwrap_or_else(|| crate::workspace::target_directory().join("repro"));
    std::fs::create_dir_all(&out).with_context(|| format!("cannot create {}", out.display()))?;
    let checkpoint =
        Checkpoint::open(out.join(format!("unfinished-{}-{}.tsv", args.scale(), args.seed)))?;
    let mut results = Vec::new();
    for experiment in EXPERIMENTS
        .iter()
        .filter(|experiment| args.selects(experiment))
    {
        let start = Instant::now();
        let context = Context::new(experiment.name, args.scale(), args.seed, &checkpoint);
        let findings =
            (experiment.run)(&context).with_context(|| format!("in {}", experiment.name))?;
        findings.save(&out)?;
        println!(
            "{:26}{:6.1} s  {}",
            experiment.name,
            start.elapsed().as_secs_f64(),
            findings.tally()
        );
        results.push((experiment, findings));
    }
    checkpoint.forget(
        &results
            .iter()
            .map(|(experiment, _)| experiment.name)
            .collect::<Vec<_>>(),
    )?;
    let page = report::write(&out, args.scale(), args.seed, &results)?;
    println!("The report is {}", page.display());
    require_agreement(&results)
}

fn require_agreement(results: &[(&Experiment, Findings)]) -> Result<()> {
    let mut failures = String::new();
    for (experiment, findings) in results {
        for claim in findings
            .claims
            .iter()
            .filter(|claim| claim.verdict == Verdict::Fails)
        {
            failures += &format!(
                "\n  {}: {}; ours: {}",
                experiment.name, claim.paper, claim.ours
            );
        }
    }
    ensure!(
        failures.is_empty(),
        "these results should agree with the papers, and do not:{failures}"
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_unexplained_difference_fails_the_run() {
        let mut findings = Findings::default();
        findings.expect("true", "1", true);
        findings.dispute("misprinted", "2", false, "a known reason");
        let mut results = [(&EXPERIMENTS[0], findings)];
        assert!(require_agreement(&results).is_ok());
        results[0].1.expect("surprising", "3", false);
        assert!(
            require_agreement(&results)
                .unwrap_err()
                .to_string()
                .contains("surprising")
        );
    }
}
