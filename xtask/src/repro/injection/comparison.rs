//! Figure 1: embeddings and injections at a fixed size.

use anyhow::Result;
use sketch_gallery::{papers, spectrum};
use sketch_theory::Spectrum;

use crate::repro::context::Context;
use crate::repro::families::{Family, range_error, sketch_and_solve};
use crate::repro::figure::{Axis, Figure, Mark, Panel, Point};
use crate::repro::findings::Findings;
use crate::repro::statistics::{Sample, number};

const FAMILIES: [Family; 6] = {
    use Family::*;
    [
        Gaussian,
        Rademacher,
        Hadamard,
        Cosine,
        SparseSign,
        CountSketch,
    ]
};
const DECAY: f64 = 0.9;

pub(crate) fn comparison(context: &Context) -> Result<Findings> {
    let trials = context.pick(25, 100, 100);
    let problem = papers::injection_least_squares(context.seed)?;
    let a = papers::injection_low_rank(DECAY, context.seed)?;
    let spectrum = Spectrum::new(spectrum::plateau(160, 10, DECAY))?;
    let least = (spectrum.optimal_squared_error(10) / spectrum.optimal_squared_error(0)).sqrt();
    let cells = context.grid("families", &FAMILIES, trials, &|family, seed| {
        let fit = sketch_and_solve(
            (problem.matrix(), problem.rhs()),
            family.distribution(),
            256,
            seed,
        )?;
        Ok(vec![
            fit.residual_norm() / problem.residual_norm(),
            range_error(&a, family.distribution(), 15, seed)? / least,
        ])
    })?;

    let mut findings = Findings::new(format!(
        "{trials} trials; the paper has 100. It omits the decay of the low-rank matrix: ours has ten ones, then powers of {DECAY}."
    ));
    let mut panels = Vec::new();
    let tasks = [
        ("Least squares, size 256", "residual over the least"),
        ("Randomized SVD, size 15", "error over the least at rank 10"),
    ];
    for (index, (title, label)) in tasks.into_iter().enumerate() {
        let medians: Sample = cells.iter().map(|cell| cell[index].median()).collect();
        let ours = format!("medians of {}", medians.span());
        findings.expect(
            format!("{title}: every family is about as good"),
            ours,
            medians.max() < 1.1 * medians.min(),
        );
        let mut panel = Panel::new(
            title,
            Axis::categories("family", FAMILIES.map(Family::name)),
            Axis::linear(label),
        );
        for (place, (family, cell)) in FAMILIES.iter().zip(&cells).enumerate() {
            panel.add(
                family.name(),
                Mark::Dots,
                [Point::spread(place, &cell[index], 0.1)],
            );
        }
        panels.push(panel);
    }
    let ours = format!("the Gaussian median is {}", number(cells[0][1].median()));
    findings.unclear(
        "The values of the right panel",
        ours,
        "The rate of decay is not given.",
    );
    findings.figures.push(Figure::new(
        "injection-figure-1",
        "Injection, Figure 1: medians, with the 10th and 90th percentiles",
        2,
        panels,
    ));
    Ok(findings)
}
