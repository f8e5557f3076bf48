//! Figure 2 and Table 1: gradient descent on sketched Laplacian systems.

use anyhow::Result;
use sketch_core::sprs::CsMat;
use sketch_core::{CountSketch, Distribution, Seed};
use sketch_lsq::{Descent, GradientDescent};

use super::rlcb;
use crate::repro::context::Context;
use crate::repro::figure::{Axis, Figure, Mark, Panel};
use crate::repro::findings::{Findings, Table};
use crate::repro::statistics::{Sample, Samples, number};

const METHODS: [&str; 3] = ["no sketch", "CountSketch", "RLCB"];
const CAP: usize = 200;
const TOLERANCE: f64 = 1e-6;

struct Problem {
    name: &'static str,
    matrix: CsMat<f64>,
    size: usize,
    rank: usize,
    /// For each method, the steps and the final residual over the first.
    paper: [(usize, f64); 3],
}

pub(crate) fn descent(context: &Context) -> Result<Findings> {
    let problems = [
        Problem {
            name: "Poisson",
            matrix: sketch_gallery::poisson(35)?,
            size: 240,
            rank: 20,
            paper: [
                (200, 5.82 / 36.8),
                (189, 2.18e-5 / 39.0),
                (145, 6.66e-7 / 36.5),
            ],
        },
        Problem {
            name: "Path Laplacian",
            matrix: sketch_gallery::path_laplacian(1200)?,
            size: 150,
            rank: 40,
            paper: [(200, 12.5 / 35.1), (153, 2e-6 / 33.3), (94, 9.93e-9 / 34.5)],
        },
    ];
    let trials = context.pick(3, 15, 50);
    let cells = context.grid("steps", &problems, trials, &|problem, seed| {
        // Without the cap, the steps that each sketch needs can be compared.
        let paths = problem.descend(10 * CAP, seed)?;
        Ok(paths
            .iter()
            .flat_map(|path| [path.iterations() as f64, share_left(path.history())])
            .collect())
    })?;
    let mut findings = Findings::new(format!(
        "The paper gives no sizes. Ours are a 35 × 35 grid at size 240 and rank 20, and a path of 1200 at size 150 and rank 40. \
         The table has medians of {trials} trials, with the sketched runs not capped; the figure has one trial."
    ));
    let mut table = Table::new(
        "balancing-table-1",
        &[
            "problem",
            "method",
            "steps",
            "paper's steps",
            "share of the original residual left",
            "paper's share",
        ],
    );
    let mut panels = Vec::new();
    for (problem, cell) in problems.iter().zip(&cells) {
        problem.judge(&mut findings, cell);
        for (method, (steps, left)) in problem.paper.into_iter().enumerate() {
            let ours = |index: usize| number(cell[2 * method + index].median());
            table.rows.push(vec![
                problem.name.into(),
                METHODS[method].into(),
                ours(0),
                steps.to_string(),
                ours(1),
                number(left),
            ]);
        }
        panels.extend(problem.panels(&problem.descend(CAP, context.seed)?));
    }
    findings.tables.push(table);
    findings.figures.push(Figure::new(
        "balancing-figure-2",
        "Balancing, Figure 2: gradient descent, with both residuals",
        2,
        panels,
    ));
    Ok(findings)
}

fn share_left(residuals: &[f64]) -> f64 {
    residuals[residuals.len() - 1] / residuals[0]
}

impl Problem {
    fn descend(&self, sketched_cap: usize, seed: Seed) -> Result<[Descent<f64>; 3]> {
        let (a, order) = (&self.matrix, self.matrix.rows());
        let b = sketch_gallery::gaussian::<f64>(order, 1, seed)?
            .column(0)
            .to_owned();
        let solver = |cap| {
            GradientDescent::new()
                .tolerance(TOLERANCE)
                .max_iterations(cap)
                .seed(seed)
        };
        let balanced = rlcb(self.size, self.rank, seed).compute(a)?;
        Ok([
            solver(CAP).solve(a, &b)?,
            solver(sketched_cap).solve_sketched(
                a,
                &b,
                &CountSketch::new().draw(self.size, order, seed)?,
            )?,
            solver(sketched_cap).solve_sketched(a, &b, balanced.sketch())?,
        ])
    }

    fn panels(&self, paths: &[Descent<f64>]) -> [Panel; 2] {
        let panel =
            |title, y| Panel::new(format!("{}: {title}", self.name), Axis::linear("step"), y);
        let mut original =
            panel("original residual", Axis::linear("‖Ax − b‖/‖b‖")).including(0.0, 1.0);
        let mut sketched = panel("sketched residual", Axis::log("‖SAx − Sb‖/‖Sb‖"));
        let shares = |residuals: &[f64]| {
            residuals
                .iter()
                .map(|residual| residual / residuals[0])
                .enumerate()
                .collect::<Vec<_>>()
        };
        for (name, path) in METHODS.into_iter().zip(paths) {
            // The two sketches have almost the same original residual.
            let mark = if name == METHODS[2] {
                Mark::Dashed
            } else {
                Mark::Curve
            };
            original.add(name, mark, shares(path.history()));
            if let Some(residuals) = path.sketched_history() {
                sketched.add(name, mark, shares(residuals));
            }
        }
        [original, sketched]
    }

    fn judge(&self, findings: &mut Findings, cell: &Samples) {
        let name = self.name;
        let ours = format!("{} of the residual is left", cell[1].span());
        findings.expect(
            format!("{name}: without a sketch, 200 steps do not reach 1e-6"),
            ours,
            cell[1].min() > TOLERANCE,
        );
        let left: Sample = cell[3].values().chain(cell[5].values()).collect();
        findings.dispute(
            format!("{name}: with a sketch, the original residual falls to 1e-6 of its start"),
            format!("{} of it is left", left.span()),
            left.median() <= TOLERANCE,
            "A short sketch of a square system leaves most directions free. Only the sketched residual falls.",
        );
        let (plain, balanced) = (cell[2].median(), cell[4].median());
        let ours = format!("{balanced} against {plain}, on the sketched residual");
        let paper = format!(
            "{name}: RLCB takes fewer steps than CountSketch, {} against {}",
            self.paper[2].0, self.paper[1].0
        );
        findings.expect(paper, ours, balanced < plain);
    }
}
