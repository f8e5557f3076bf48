//! Table 1: the step, threshold and momentum of the paper's solver.

use anyhow::Result;
use sketch_gallery::Decay;
use sketch_lord::Lord;

use super::{DIAGONAL_ENERGY, ENERGY, ITERATIONS, PART_ENERGY, Size, as_published, measure};
use crate::repro::context::Context;
use crate::repro::findings::{Findings, Table};
use crate::repro::statistics::{STANDARD_ERRORS, Sample, Samples, number};

/// η, λ and μ, then the paper's iterations, total error and error of the diagonal. The first five
/// rows are the ones that the verdicts need.
const PAPER: [[f64; 6]; 14] = [
    [1.0, 0.0125, 0.95, 443.4, 6.32e-4, 6.07e-4],
    [1.0, 0.05, 0.95, 492.4, 4.04e-3, 5.34e-3],
    [1.0, 0.2, 0.95, 582.7, 5.30e-1, 3.47e-1],
    [0.25, 0.0125, 0.95, 462.0, 4.22e-3, 5.22e-3],
    [0.5, 0.025, 0.5, 1092.7, 4.73, 2.60],
    [1.0, 0.025, 0.95, 536.0, 5.03e-3, 4.07e-3],
    [1.0, 0.1, 0.95, 564.0, 1.22e-1, 9.45e-2],
    [0.5, 0.025, 0.95, 522.4, 4.02e-3, 5.19e-3],
    [0.5, 0.05, 0.95, 504.9, 3.20e-2, 2.88e-2],
    [0.25, 0.05, 0.95, 557.7, 7.42e-2, 8.96e-2],
    [0.125, 0.05, 0.95, 553.9, 1.10e-1, 2.09e-1],
    [0.5, 0.025, 0.99, 2240.1, 1.00e-2, 6.29e-3],
    [0.25, 0.0125, 0.99, 2201.9, 9.50e-3, 5.83e-3],
    [0.25, 0.0125, 0.5, 2109.7, 4.70, 2.59],
];
/// The deviation of the first row's iterations, over the paper's ten samples.
const DEVIATION: f64 = 62.0;
/// A single error is often several times the median, so the median needs this many.
const BEST_TRIALS: usize = 11;

pub(crate) fn settings(context: &Context) -> Result<Findings> {
    let (size, rows, trials) = (
        Size::of(500),
        &PAPER[..context.pick(5, 14, 14)],
        context.pick(1, 3, 10),
    );
    let trial = |&[step, threshold, momentum, ..]: &[f64; 6], seed| {
        let proximal = as_published()
            .step(step)
            .threshold(threshold)
            .momentum(momentum);
        Ok(measure(
            Lord::new(size.products).proximal(proximal),
            &size.matrix(Decay::Exp(0.5), 1.0, seed)?,
            seed,
        )?
        .to_vec())
    };
    let cells = context.grid("rows", rows, trials, &trial)?;
    let best = context.grid("best row", &PAPER[..1], BEST_TRIALS, &trial)?;
    let mut findings = Findings::new(format!(
        "exp(0.5) of order 500 with 90 products, and ξ = 1, which the paper does not give. {} of its 14 rows, with medians of \
         {trials} matrices, and of {BEST_TRIALS} for the verdicts on the best row; the paper has means of 10. Settings are \
         compared by the error of d alone, since the recovery's error has too heavy a tail for so few samples.",
        rows.len()
    ));
    judge_best_row(&mut findings, &best[0]);
    judge_other_rows(&mut findings, &cells);
    findings.tables.push(table(&cells));
    Ok(findings)
}

/// The median of ρ.
fn root(energy: &Sample) -> f64 {
    energy.median().sqrt()
}

fn is_near(ours: f64, paper: f64) -> bool {
    (0.2..5.0).contains(&(ours / paper))
}

fn judge_best_row(findings: &mut Findings, cell: &Samples) {
    let [.., paper_iterations, _, paper_error] = PAPER[0];
    let (iterations, error) = (&cell[ITERATIONS], root(&cell[DIAGONAL_ENERGY]));
    let margin = STANDARD_ERRORS * DEVIATION * (0.1 + 1.0 / iterations.count()).sqrt();
    findings.expect(
        "The best settings take 443 ± 62 iterations",
        number(iterations.mean()),
        (iterations.mean() - paper_iterations).abs() < margin,
    );
    let reason = "The table's errors are ρ, not ρ².";
    findings.dispute(
        "Their diagonal has a ρ² of 6.1e-4",
        number(error * error),
        is_near(error * error, paper_error),
        reason,
    );
    findings.expect(
        "Read as ρ, that error is 6.1e-4",
        number(error),
        is_near(error, paper_error),
    );
}

fn judge_other_rows(findings: &mut Findings, cells: &[Samples]) {
    let errors: Vec<f64> = cells.iter().map(|cell| root(&cell[PART_ENERGY])).collect();
    let against = |first: usize, second: usize| {
        let describe = |row: usize| {
            format!(
                "{} at (η, λ, μ) = {:?}",
                number(errors[row]),
                (PAPER[row][0], PAPER[row][1], PAPER[row][2])
            )
        };
        format!(
            "the ρ of d is {}, and {}",
            describe(first),
            describe(second)
        )
    };
    findings.expect(
        "At one momentum, only λ/η matters",
        against(1, 3),
        (errors[1] / errors[3] - 1.0).abs() < 0.1,
    );
    let reason = "A misprint: it must be small, as the table itself shows.";
    findings.dispute(
        "λ/η must be large enough",
        against(2, 0),
        errors[2] <= errors[0],
        reason,
    );
    findings.expect(
        "A momentum of 0.5 is worse",
        against(4, 1),
        errors[4] > errors[1],
    );
    let ratios: Sample = cells
        .iter()
        .zip(PAPER)
        .skip(1)
        .map(|(cell, paper)| root(&cell[DIAGONAL_ENERGY]) / paper[5])
        .collect();
    findings.dispute(
        "The other rows have errors from 0.004 to 2.6",
        format!("{} times those", ratios.span()),
        is_near(ratios.min(), 1.0) && is_near(ratios.max(), 1.0),
        "Ours converge at every setting, to a bias that grows with λ(1 − μ)/η. The paper's errors grow much faster, and its \
         description does not explain that.",
    );
}

fn table(cells: &[Samples]) -> Table {
    let header = [
        "η",
        "λ",
        "μ",
        "iterations",
        "paper's iterations",
        "ρ",
        "paper's error",
        "ρ of the diagonal",
        "paper's diagonal error",
    ];
    let mut table = Table::new("lord-table-1", &header);
    for (row, cell) in PAPER.iter().zip(cells) {
        let results = [
            cell[ITERATIONS].median(),
            row[3],
            root(&cell[ENERGY]),
            row[4],
            root(&cell[DIAGONAL_ENERGY]),
            row[5],
        ];
        table.rows.push(
            row[..3]
                .iter()
                .map(f64::to_string)
                .chain(results.map(number))
                .collect(),
        );
    }
    table
}
