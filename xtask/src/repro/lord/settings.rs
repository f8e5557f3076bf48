//! Table 1: the step, threshold and momentum of the paper's solver.

use anyhow::Result;
use sketch_gallery::Decay;
use sketch_lord::Lord;

use super::{DIAGONAL_ENERGY, ENERGY, ITERATIONS, Size, as_published, measure};
use crate::repro::context::Context;
use crate::repro::findings::{Findings, Table};
use crate::repro::statistics::{STANDARD_ERRORS, Sample, number};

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

pub(crate) fn settings(context: &Context) -> Result<Findings> {
    let (size, rows, trials) = (
        Size::of(500),
        &PAPER[..context.pick(5, 14, 14)],
        context.pick(1, 3, 10),
    );
    let cells = context.grid(
        "rows",
        rows,
        trials,
        &|&[step, threshold, momentum, ..], seed| {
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
        },
    )?;
    let root = |row: usize, measurement: usize| {
        cells[row][measurement]
            .values()
            .map(f64::sqrt)
            .collect::<Sample>()
            .median()
    };

    let mut findings = Findings::new(format!(
        "exp(0.5) of order 500 with 90 products, and ξ = 1, which the paper does not give. {} of its 14 rows, with medians of \
         {trials} matrices; the paper has means of 10.",
        rows.len()
    ));
    let iterations = cells[0][ITERATIONS].mean();
    let margin = STANDARD_ERRORS * DEVIATION * (0.1 + 1.0 / trials as f64).sqrt();
    findings.expect(
        "The best settings take 443 ± 62 iterations",
        number(iterations),
        (iterations - PAPER[0][3]).abs() < margin,
    );
    let is_near = |ours: f64| (0.1..10.0).contains(&(ours / PAPER[0][4]));
    let (best, reason) = (root(0, ENERGY), "The table's errors are ρ, not ρ².");
    findings.dispute(
        "Their ρ² is 6.3e-4",
        number(best * best),
        is_near(best * best),
        reason,
    );
    findings.expect(
        "Read as ρ, their error is 6.3e-4",
        number(best),
        is_near(best),
    );
    let ours = format!(
        "ρ is {} at (1, 0.05) and {} at (0.25, 0.0125)",
        number(root(1, ENERGY)),
        number(root(3, ENERGY))
    );
    findings.expect(
        "Only λ/η matters",
        ours,
        (0.5..2.0).contains(&(root(1, ENERGY) / root(3, ENERGY))),
    );
    let ours = format!(
        "ρ is {} at 0.2 and {} at 0.0125",
        number(root(2, ENERGY)),
        number(best)
    );
    findings.dispute(
        "λ/η must be large enough",
        ours,
        root(2, ENERGY) <= best,
        "A misprint: it must be small, as the table itself shows.",
    );
    let ours = format!(
        "ρ is {}, against {} at 0.95",
        number(root(4, ENERGY)),
        number(root(1, ENERGY))
    );
    findings.expect(
        "A momentum of 0.5 is much worse",
        ours,
        root(4, ENERGY) > 3.0 * root(1, ENERGY),
    );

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
    for (index, row) in rows.iter().enumerate() {
        let results = [
            cells[index][ITERATIONS].median(),
            row[3],
            root(index, ENERGY),
            row[4],
            root(index, DIAGONAL_ENERGY),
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
    findings.tables.push(table);
    Ok(findings)
}
