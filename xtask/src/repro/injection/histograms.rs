//! Figures 2 and 3: the error's distribution under an embedding and under an injection.

use anyhow::Result;
use sketch_core::Gaussian;
use sketch_theory::Counterexample;

use super::{TAIL, diagonal_ratio, toy_ratio};
use crate::repro::context::Context;
use crate::repro::figure::{Axis, Figure, Panel};
use crate::repro::findings::Findings;
use crate::repro::statistics::{STANDARD_ERRORS, number};

const GAUSSIAN_SIZE: usize = 16;
const ORDER: usize = 30;

pub(crate) fn histograms(context: &Context) -> Result<Findings> {
    let trials = context.pick(2000, 10_000, 10_000);
    let (spike, ternary) = (
        Counterexample::exponential_spike(0.5)?,
        Counterexample::ternary(ORDER)?,
    );
    let cells = context.grid("ratios", &[()], trials, &|(), seed| {
        Ok(vec![
            toy_ratio(Gaussian::new(), GAUSSIAN_SIZE, seed)?,
            toy_ratio(spike, spike.size(), seed)?,
            diagonal_ratio(Gaussian::new(), ORDER, seed)?,
            diagonal_ratio(ternary, ORDER, seed)?,
        ])
    })?;
    let ratios = cells[0].all();

    let mut findings = Findings::new(format!(
        "{trials} trials; the paper has 10000. It omits the size of Figure 2's Gaussian sketch: ours has {GAUSSIAN_SIZE} rows."
    ));
    let (embedding, injection) = (ratios[0].quantile(0.99), ratios[1].quantile(0.99));
    findings.expect(
        "Figure 2: the injection has the heavier right tail",
        format!(
            "its 99th percentile is {}, against {}",
            number(injection),
            number(embedding)
        ),
        injection > embedding,
    );
    // A vector that misses the first coordinate catches one direction of the tail instead.
    let missed =
        ((1.0 + (ORDER - 2) as f64 * TAIL * TAIL) / ((ORDER - 1) as f64 * TAIL * TAIL)).sqrt();
    let (upper, between) = (
        ratios[3].share(|ratio| (ratio - missed).abs() < 1e-9),
        ratios[3].share(|ratio| ratio > 1.21 && ratio < missed - 1e-9),
    );
    findings.expect(
        "Figure 3: the sparse vector misses the top direction half of the time, so its histogram has two modes",
        format!("a share of {} lies at {missed:.4}, and {} between that and 1.21", number(upper), number(between)),
        (upper - 0.5).abs() < STANDARD_ERRORS * 0.5 / (trials as f64).sqrt() && between == 0.0,
    );
    let figures = [
        (
            "injection-figure-2",
            "Injection, Figure 2: sketch-and-solve",
            "A = [1; 0], b = [0; 1]",
            "residual over the least",
            1.8,
        ),
        (
            "injection-figure-3",
            "Injection, Figure 3: randomized SVD from one vector",
            "diag(1, 0.2, …, 0.2) of order 30",
            "error over the least at rank 1",
            1.4,
        ),
    ];
    for ((name, title, subtitle, label, end), pair) in figures.into_iter().zip(ratios.chunks(2)) {
        let mut panel = Panel::new(
            subtitle,
            Axis::linear(label),
            Axis::log_above("density (floor 0.02)", 0.02),
        );
        panel.add_histogram("Gaussian", &pair[0], (1.0, end), 40);
        panel.add_histogram("injection", &pair[1], (1.0, end), 40);
        findings
            .figures
            .push(Figure::new(name, title, 1, vec![panel]));
    }
    Ok(findings)
}
