//! Figure 1: recovering `11ᵀ + I`.

use anyhow::Result;
use sketch_lord::Proximal;
use sketch_theory::closed_form::OnesPlusIdentity;

use super::{ADAPTIVE, ENERGY, METHODS, RECOVERIES, SKETCHLORD, energy_axis, measure, solver};
use crate::repro::context::{Context, pairs};
use crate::repro::figure::{Axis, Figure, Mark, Panel, Point};
use crate::repro::findings::Findings;
use crate::repro::statistics::{Sample, Samples};

const ORDER: usize = 200;
/// For each baseline, in the order of [`METHODS`].
const IDEALS: [fn(&OnesPlusIdentity) -> f64; 4] = [
    OnesPlusIdentity::diagonal,
    OnesPlusIdentity::low_rank,
    OnesPlusIdentity::diagonal_then_low_rank,
    OnesPlusIdentity::low_rank_then_diagonal,
];

pub(crate) fn toy(context: &Context) -> Result<Findings> {
    let budgets: &[usize] = context.pick(
        &[30, 60],
        &[30, 45, 60, 90, 120],
        &[30, 45, 60, 75, 90, 120, 150, 180],
    );
    let trials = context.pick(3, 10, 30);
    let a = sketch_gallery::ones_plus_identity(ORDER)?;
    let recoveries = [RECOVERIES[0], RECOVERIES[2]];
    let cells = context.grid(
        "budgets",
        &pairs(&recoveries, budgets),
        trials,
        &|&((recovery, _), products), seed| {
            let energy = |&(method, _)| {
                Ok(measure(
                    solver(method, recovery, Proximal::new(), products),
                    &a,
                    seed,
                )?[ENERGY])
            };
            METHODS.iter().map(energy).collect()
        },
    )?;

    let mut findings = Findings::new(format!(
        "Order 200, {trials} trials; the paper has 30. SketchLORD's threshold is relative to ‖A‖ here, since that is 201."
    ));
    judge(&mut findings, &cells, budgets)?;
    let mut panels = Vec::new();
    for ((_, recovery), cells) in recoveries.iter().zip(cells.chunks(budgets.len())) {
        let mut panel = Panel::new(
            format!("Sketched, {recovery}"),
            Axis::linear("products"),
            energy_axis(),
        );
        for (method, (_, label)) in METHODS.into_iter().enumerate() {
            panel.add(
                label,
                Mark::Line,
                budgets
                    .iter()
                    .zip(cells)
                    .map(|(&budget, cell)| Point::spread(budget, &cell[method], 0.25)),
            );
        }
        panels.push(panel);
    }
    let mut ideal = Panel::new("Ideal (section 3.1)", Axis::linear("rank"), Axis::log("ρ²"));
    for (method, energy) in IDEALS.into_iter().enumerate() {
        let point = |rank| Ok((rank, energy(&OnesPlusIdentity::new(ORDER, rank)?)));
        // Two of the curves coincide.
        let mark = if method == 2 {
            Mark::Dashed
        } else {
            Mark::Curve
        };
        ideal.add(
            METHODS[method].1,
            mark,
            (1..ORDER)
                .step_by(6)
                .map(point)
                .collect::<Result<Vec<_>>>()?,
        );
    }
    panels.push(ideal);
    findings.figures.push(Figure::new(
        "lord-figure-1",
        "SketchLORD, Figure 1: recovering 11ᵀ + I, medians and quartiles",
        3,
        panels,
    ));
    Ok(findings)
}

fn judge(findings: &mut Findings, cells: &[Samples], budgets: &[usize]) -> Result<()> {
    let mut margins = Vec::new();
    for (cell, budget) in cells.iter().zip(budgets.iter().cycle()) {
        // No method returns a rank above half of its budget, and the last ideal is least at rank 1.
        for (method, rank) in [budget / 2, budget / 2, budget / 2, 1]
            .into_iter()
            .enumerate()
        {
            margins
                .push(cell[method].median() / IDEALS[method](&OnesPlusIdentity::new(ORDER, rank)?));
        }
    }
    let margins: Sample = margins.into_iter().collect();
    findings.expect(
        "No baseline beats its ideal form",
        format!("{} times the ideal ρ²", margins.span()),
        margins.min() >= 1.0 - 1e-9,
    );
    let gain = |method: usize| -> Sample {
        let best_baseline = |cell: &Samples| {
            cell.all()[..SKETCHLORD]
                .iter()
                .map(Sample::median)
                .fold(f64::MAX, f64::min)
        };
        cells
            .iter()
            .map(|cell| cell[method].median() / best_baseline(cell))
            .collect()
    };
    let (paper, ours) = (gain(SKETCHLORD), gain(ADAPTIVE));
    findings.expect(
        "Joint recovery beats every baseline, often by orders of magnitude",
        format!(
            "SketchLORD has {} times the best baseline's ρ², and our adaptive solver {}",
            paper.span(),
            ours.span()
        ),
        paper.median() < 0.1 && ours.max() < 0.1,
    );
    Ok(())
}
