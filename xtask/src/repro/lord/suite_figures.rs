//! Figures 3 and 5 to 13.

use sketch_gallery::Decay;

use super::suite::{COMPACT, Suite};
use super::{
    ADAPTIVE, DIAGONAL_ENERGY, ENERGY, ITERATIONS, LOW_RANK, METHODS, ONE_PASS, RECOVERIES,
    SECONDS, SKETCHLORD, STRENGTH_LABELS, energy_axis,
};
use crate::repro::context::pairs;
use crate::repro::figure::{Axis, Figure, Mark, Panel, Point};
use crate::repro::statistics::Sample;

pub(super) fn figures(suites: &[Suite]) -> Vec<Figure> {
    let largest = &suites[suites.len() - 1];
    let summary = (1..4).map(|strength| {
        errors(
            largest,
            STRENGTH_LABELS[strength].into(),
            (strength, COMPACT),
            ENERGY,
            Mark::Dots,
        )
    });
    let mut figures = vec![figure(
        3,
        format!("compact recovery at order {}", largest.size.order),
        1,
        summary,
    )];
    for (first, measurement, part) in [(5, ENERGY, "matrix"), (8, DIAGONAL_ENERGY, "diagonal")] {
        for (number, suite) in (first..).zip(suites) {
            let panel = |place @ (strength, recovery): (usize, usize)| {
                let title = format!("{}, {}", STRENGTH_LABELS[strength], RECOVERIES[recovery].1);
                errors(suite, title, place, measurement, Mark::Line)
            };
            let panels = pairs(&[0, 1, 2, 3], &[0, 1, 2]).into_iter().map(panel);
            figures.push(
                figure(
                    number,
                    format!("the error of the {part} at order {}", suite.size.order),
                    3,
                    panels,
                )
                .panel_height(290),
            );
        }
    }
    let plain = suites
        .iter()
        .map(|suite| errors(suite, order(suite), (0, COMPACT), ENERGY, Mark::Dots));
    figures.push(figure(11, "no diagonal".into(), 1, plain));
    figures.push(figure(
        12,
        "iterations".into(),
        1,
        suites.iter().map(iterations),
    ));
    figures.push(figure(
        13,
        "time over all families".into(),
        3,
        suites.iter().map(times),
    ));
    figures
}

fn figure(
    number: usize,
    subject: String,
    columns: usize,
    panels: impl Iterator<Item = Panel>,
) -> Figure {
    let title = format!("SketchLORD, Figure {number}: {subject}, medians and quartiles");
    Figure::new(
        format!("lord-figure-{number}"),
        title,
        columns,
        panels.collect(),
    )
}

fn order(suite: &Suite) -> String {
    format!("Order {}", suite.size.order)
}

fn quartiles(samples: Vec<&Sample>) -> impl Iterator<Item = Point> {
    samples
        .into_iter()
        .enumerate()
        .map(|(place, sample)| Point::spread(place, sample, 0.25))
}

fn errors(
    suite: &Suite,
    title: String,
    (strength, recovery): (usize, usize),
    measurement: usize,
    mark: Mark,
) -> Panel {
    let mut panel = Panel::new(
        title,
        Axis::categories("family", Decay::NINE),
        energy_axis(),
    );
    for (method, (_, label)) in METHODS.into_iter().enumerate() {
        panel.add(
            label,
            mark,
            quartiles(suite.of(strength, recovery, method, measurement)),
        );
    }
    panel
}

fn iterations(suite: &Suite) -> Panel {
    let mut panel = Panel::new(
        order(suite),
        Axis::categories("family", Decay::NINE),
        Axis::linear("iterations"),
    );
    for (strength, label) in STRENGTH_LABELS.into_iter().enumerate() {
        panel.add(
            label,
            Mark::Dots,
            quartiles(suite.of(strength, COMPACT, SKETCHLORD, ITERATIONS)),
        );
    }
    panel.including(0.0, 1.0)
}

fn times(suite: &Suite) -> Panel {
    let mut panel = Panel::new(
        order(suite),
        Axis::categories("strength of the diagonal", STRENGTH_LABELS),
        Axis::log("seconds"),
    );
    for method in [LOW_RANK, SKETCHLORD, ONE_PASS, ADAPTIVE] {
        let pooled = |strength| {
            suite
                .of(strength, COMPACT, method, SECONDS)
                .into_iter()
                .flat_map(Sample::values)
                .collect()
        };
        let samples: Vec<Sample> = (0..STRENGTH_LABELS.len()).map(pooled).collect();
        panel.add(
            METHODS[method].1,
            Mark::Dots,
            quartiles(samples.iter().collect()),
        );
    }
    panel
}
