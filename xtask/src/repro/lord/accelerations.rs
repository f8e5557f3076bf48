//! Figure 2: momentum, the first iterate, early stopping and compact recovery.

use std::time::Instant;

use anyhow::Result;
use sketch_core::Seed;
use sketch_dense::product;
use sketch_gallery::{Decay, gaussian};
use sketch_lord::{Lord, Start, residual_energy};
use sketch_lowrank::recover;

use super::{ENERGY, ITERATIONS, PART_ENERGY, Size, as_published, measure, part_energy};
use crate::repro::context::Context;
use crate::repro::figure::{Axis, Figure, Mark, Panel, Point};
use crate::repro::findings::Findings;
use crate::repro::statistics::{Sample, Samples, number};

const VARIANTS: [(&str, f64, Start); 4] = [
    ("momentum, optimal start", 0.95, Start::Measurements),
    ("momentum, random start", 0.95, Start::Random),
    ("no momentum, optimal start", 0.0, Start::Measurements),
    ("no momentum, random start", 0.0, Start::Random),
];
/// The error is known only at the end of a run, so each of these is a run of its own.
const STEPS: [usize; 9] = [1, 3, 10, 25, 50, 100, 200, 400, 800];
const TITLES: [(&str, &str); 4] = [
    ("Misfit", "L₂"),
    ("Nuclear norm", "‖X‖*"),
    ("Error", "ρ²"),
    ("Error of d alone", "ρ²"),
];

pub(crate) fn accelerations(context: &Context) -> Result<Findings> {
    let size = Size::of(context.pick(200, 500, 500));
    let a = size.matrix(Decay::Exp(0.5), 1.0, context.seed)?;
    let paths = context.grid("steps", &VARIANTS, 1, &|&(_, momentum, start), _| {
        let proximal = as_published()
            .momentum(momentum)
            .start(start)
            .tolerance(0.0);
        let mut values = Vec::new();
        for steps in STEPS {
            let parts = Lord::new(size.products)
                .proximal(proximal)
                .max_iterations(steps)
                .seed(context.seed)
                .compute(a.matrix())?;
            let loss = &parts.history()[parts.history().len() - 1];
            values.extend([
                loss.misfit(),
                loss.nuclear_norm(),
                residual_energy(a.matrix(), &parts)?,
                part_energy(&a, &parts),
            ]);
        }
        Ok(values)
    })?;
    let stopped = measure(
        Lord::new(size.products).proximal(as_published()),
        &a,
        context.seed,
    )?;
    let orders: &[usize] = context.pick(&[200, 500], &[500, 1000, 2000], &[500, 1000, 2000, 5000]);
    let trials = context.pick(3, 5, 30);
    let recoveries = context.grid("recoveries", orders, trials, &|&order, seed| {
        recover_both_ways(Size::of(order), seed)
    })?;

    let mut findings = Findings::new(format!(
        "The paper does not name the matrix. Ours is exp(0.5) with ξ = 1, of order {}, with {} products. The recoveries are \
         timed on one thread, in {trials} trials.",
        size.order, size.products
    ));
    judge(&mut findings, &paths, stopped[PART_ENERGY], &recoveries);
    let mut panels = Vec::new();
    for (quantity, (title, label)) in TITLES.into_iter().enumerate() {
        let mut panel = Panel::new(title, Axis::log("iteration"), Axis::log(label));
        for ((name, _, start), path) in VARIANTS.into_iter().zip(&paths) {
            let mark = if start == Start::Random {
                Mark::Dashed
            } else {
                Mark::Curve
            };
            panel.add(
                name,
                mark,
                STEPS.into_iter().zip(
                    path.all()[quantity..]
                        .iter()
                        .step_by(TITLES.len())
                        .map(Sample::mean),
                ),
            );
        }
        panels.push(panel);
    }
    panels[2].add(
        "early stop",
        Mark::Dots,
        [(stopped[ITERATIONS], stopped[ENERGY])],
    );
    let over_orders = |index: usize| {
        orders
            .iter()
            .zip(&recoveries)
            .map(move |(&order, cell)| Point::spread(order, &cell[index], 0.25))
    };
    let mut gap = Panel::new(
        "Compact against single-pass",
        Axis::log("order"),
        Axis::log("relative difference in ρ²"),
    );
    gap.add("compact", Mark::Line, over_orders(2));
    let mut time = Panel::new(
        "Time of the recovery",
        Axis::log("order"),
        Axis::log("seconds"),
    );
    time.add("single-pass", Mark::Line, over_orders(0));
    time.add("compact", Mark::Line, over_orders(1));
    panels.extend([gap, time]);
    findings.figures.push(Figure::new(
        "lord-figure-2",
        "SketchLORD, Figure 2: the accelerations",
        3,
        panels,
    ));
    Ok(findings)
}

/// The seconds of the single-pass and the compact recovery, and the gap between their errors.
fn recover_both_ways(size: Size, seed: Seed) -> Result<Vec<f64>> {
    let a = size.matrix(Decay::Poly(2.0), 0.0, seed)?.into_matrix();
    let probes = |name| gaussian::<f64>(size.order, size.products / 2, seed.child(name));
    let omega = probes("right")?;
    let (y, z) = (product(&a, &omega), product(a.t(), &probes("left")?));
    let start = Instant::now();
    let single = recover::single_pass(&y, &z, &omega)?;
    let middle = Instant::now();
    let compact = recover::compact(&y, &z, &omega)?;
    let seconds = [middle - start, middle.elapsed()].map(|time| time.as_secs_f64());
    let gap = (residual_energy(&a, &compact)? / residual_energy(&a, &single)? - 1.0).abs();
    Ok(vec![seconds[0], seconds[1], gap])
}

fn judge(findings: &mut Findings, paths: &[Samples], stopped: f64, recoveries: &[Samples]) {
    let energy = |variant: usize, stage: usize| paths[variant][TITLES.len() * stage + 3].mean();
    let last = STEPS.len() - 1;
    let against = |stage: usize, other| {
        format!(
            "the ρ² of d is {} against {} after {} steps",
            number(energy(0, stage)),
            number(energy(other, stage)),
            STEPS[stage]
        )
    };
    findings.expect(
        "Momentum converges faster",
        against(last - 2, 2),
        energy(0, last - 2) < energy(2, last - 2),
    );
    findings.expect(
        "The optimal start helps",
        against(5, 1),
        energy(0, 5) < energy(1, 5),
    );
    let ours = format!(
        "the ρ² of d is {} there, and {} after {} steps",
        number(stopped),
        number(energy(0, last)),
        STEPS[last]
    );
    findings.expect(
        "Early stopping comes when the error has settled",
        ours,
        stopped < 2.0 * energy(0, last),
    );
    let gaps: Sample = recoveries
        .iter()
        .flat_map(|cell| cell[2].values())
        .collect();
    findings.expect(
        "Compact recovery is as accurate as single-pass",
        format!("ρ² differs by {} of itself", gaps.span()),
        gaps.max() < 1e-6,
    );
    let times: Sample = recoveries
        .iter()
        .map(|cell| cell[1].median() / cell[0].median())
        .collect();
    let reason = "Our single-pass SVD starts with a QR factorisation too, so the two do about the same work.";
    findings.dispute(
        "Compact recovery is faster",
        format!("{} times the time", times.span()),
        times.median() < 1.0,
        reason,
    );
}
