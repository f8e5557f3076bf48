//! The runs behind Figures 3 and 5 to 13: every method on every family, strength and size.

use anyhow::Result;
use sketch_gallery::Decay;

use super::{
    MEASUREMENTS, METHODS, RECOVERIES, STRENGTHS, Size, as_published, measure, solver,
    suite_claims, suite_figures,
};
use crate::repro::context::{Context, pairs};
use crate::repro::findings::Findings;
use crate::repro::statistics::{Sample, Samples};

/// The place of compact recovery, which the paper's summary figures use, in [`RECOVERIES`].
pub(super) const COMPACT: usize = 1;

/// The results at one size.
pub(super) struct Suite {
    pub(super) size: Size,
    cells: Vec<Samples>,
}

impl Suite {
    fn run(context: &Context, size: Size, trials: usize) -> Result<Self> {
        let stage = format!("order {}", size.order);
        let cells = context.grid(
            &stage,
            &pairs(&STRENGTHS, &Decay::NINE),
            trials,
            &|&(strength, decay), seed| {
                let seed = seed.child(&decay.to_string());
                let a = size.matrix(decay, strength, seed)?;
                let mut values = Vec::new();
                for ((recovery, _), (method, _)) in pairs(&RECOVERIES, &METHODS) {
                    values.extend(measure(
                        solver(method, recovery, as_published(), size.products),
                        &a,
                        seed,
                    )?);
                }
                Ok(values)
            },
        )?;
        Ok(Self { size, cells })
    }

    /// One measurement for each of the nine families. Each argument is a place in its list.
    pub(super) fn of(
        &self,
        strength: usize,
        recovery: usize,
        method: usize,
        measurement: usize,
    ) -> Vec<&Sample> {
        let place = (recovery * METHODS.len() + method) * MEASUREMENTS + measurement;
        let cells = &self.cells[strength * Decay::NINE.len()..][..Decay::NINE.len()];
        cells.iter().map(|cell| &cell[place]).collect()
    }
}

pub(crate) fn suite(context: &Context) -> Result<Findings> {
    let small = |order| Size {
        order,
        rank: 1,
        products: 30,
    };
    let plan = context.pick(
        [(small(60), 1), (small(100), 1), (Size::of(200), 1)],
        [(Size::of(200), 3), (Size::of(300), 3), (Size::of(500), 3)],
        [
            (Size::of(500), 30),
            (Size::of(1000), 30),
            (Size::of(5000), 30),
        ],
    );
    let suites = plan
        .iter()
        .map(|&(size, trials)| Suite::run(context, size, trials))
        .collect::<Result<Vec<_>>>()?;
    let sizes = plan.map(|(size, trials)| {
        format!(
            "order {}, rank {}, {} products, {trials} samples",
            size.order, size.rank, size.products
        )
    });
    let mut findings = Findings::new(format!(
        "Three sizes: {}. The paper has orders 500, 1000 and 5000, with 30 samples. The verdicts are for the largest. Times are on one thread.",
        sizes.join("; ")
    ));
    suite_claims::judge(&mut findings, &suites[2]);
    findings.figures = suite_figures::figures(&suites);
    Ok(findings)
}
