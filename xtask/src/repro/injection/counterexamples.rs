//! The counterexamples, with every outcome run through the solvers.

use std::f64::consts::SQRT_2;

use anyhow::Result;
use ndarray::Array2;
use sketch_core::{Explicit, Sketch};
use sketch_theory::{Counterexample, Subspace};

use super::{TAIL, diagonal_ratio, toy_ratio};
use crate::repro::context::Context;
use crate::repro::findings::{Findings, Table};

const ROUNDING: f64 = 1e-10;

type Measure<'a> = &'a dyn Fn(Sketch<f64>) -> Result<f64>;

pub(crate) fn counterexamples(context: &Context) -> Result<Findings> {
    let whole = Subspace::new(&Array2::eye(4))?;
    let dilation: Measure<'_> = &|sketch| Ok(whole.measure(&sketch)?.dilation());
    let residual: Measure<'_> =
        &|sketch| toy_ratio(Explicit::from(sketch.clone()), sketch.size(), context.seed);
    let error: Measure<'_> = &|sketch| diagonal_ratio(Explicit::from(sketch), 2, context.seed);
    let cases = [
        (
            "Proposition 2.3 (s = 4, α = 0.5, q = 0.1)",
            "dilation",
            Counterexample::spike(4, 0.5, 0.1)?,
            dilation,
            0.5 + 4.0 * 0.5 / 0.1,
            0.1,
        ),
        (
            "Theorem 3.1 (ρ = 0.2)",
            "residual ratio",
            Counterexample::rare_collapse(0.2)?,
            residual,
            SQRT_2,
            0.2,
        ),
        (
            "Theorem 3.3 (ε = 0.1, L = 1)",
            "residual ratio",
            Counterexample::rare_tilt(0.1, 1.0)?,
            residual,
            f64::hypot(1.0, 1.0 / 1.9),
            0.05,
        ),
        (
            "Theorem 4.1 (τ = 0.2)",
            "error ratio",
            Counterexample::sign_pair(),
            error,
            SQRT_2 / TAIL.hypot(1.0),
            1.0,
        ),
    ];
    let mut findings =
        Findings::new("Every outcome of each distribution is run once, so nothing is random.");
    let mut table = Table::new(
        "injection-counterexamples",
        &[
            "result",
            "quantity",
            "worst value",
            "paper's value",
            "probability",
            "paper's probability",
        ],
    );
    for (name, quantity, example, measure, value, probability) in cases {
        let (worst, odds) = worst_case(example, measure)?;
        findings.expect(
            format!("{name}: the {quantity} is {value:.10} with probability {probability}"),
            format!("{worst:.10} with probability {odds:.4}"),
            (worst - value).abs() < ROUNDING && (odds - probability).abs() < ROUNDING,
        );
        let numbers = [worst, value, odds, probability].map(|number| format!("{number:.10}"));
        table.rows.push(
            [name.into(), quantity.into()]
                .into_iter()
                .chain(numbers)
                .collect(),
        );
    }
    findings.tables.push(table);
    Ok(findings)
}

/// The largest value, and its probability.
fn worst_case(example: Counterexample, measure: Measure<'_>) -> Result<(f64, f64)> {
    let outcomes = example
        .outcomes()?
        .into_iter()
        .map(|(odds, sketch)| Ok((odds, measure(sketch)?)));
    let outcomes = outcomes.collect::<Result<Vec<_>>>()?;
    let worst = outcomes
        .iter()
        .fold(0.0, |worst, (_, value)| value.max(worst));
    let at_worst = outcomes
        .iter()
        .filter(|(_, value)| worst - value < ROUNDING);
    Ok((worst, at_worst.map(|(odds, _)| odds).sum()))
}
