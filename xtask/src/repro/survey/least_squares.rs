//! Figure 3: sketch-and-solve on three kinds of matrix.

use anyhow::Result;
use ndarray::{Array1, Array2};
use sketch_core::Seed;
use sketch_dense::norm;
use sketch_gallery::{gaussian, multicollinear, spectrum, with_spectrum};

use super::Sweep;
use crate::repro::context::Context;
use crate::repro::families::{Family, sketch_and_solve};
use crate::repro::figure::{Axis, Figure};
use crate::repro::findings::Findings;

const ROWS: usize = 256;
const COLUMNS: usize = 20;
const KINDS: [&str; 3] = ["Gaussian", "Multicollinear", "Singular values e⁻¹⁰ to e¹⁰"];

pub(crate) fn least_squares(context: &Context) -> Result<Findings> {
    let sizes: &[usize] = context.pick(
        &[50, 100, 200],
        &[40, 60, 100, 150, 200],
        &[30, 40, 60, 80, 100, 150, 200, 240],
    );
    let trials = context.pick(20, 100, 100);
    let wide = spectrum::geometric(COLUMNS, 10_f64.exp(), (-10_f64).exp());
    let matrices = [
        gaussian(ROWS, COLUMNS, context.seed)?,
        multicollinear(ROWS, COLUMNS, 1e-6, context.seed)?,
        with_spectrum(ROWS, COLUMNS, &wide, context.seed)?,
    ];
    let sweep = |(kind, a): (&str, &Array2<f64>)| {
        Sweep::run(context, kind, sizes, trials, &|family, size, seed| {
            let b = gaussian(ROWS, 1, seed)?.column(0).to_owned();
            errors((a, &b), family, size, seed)
        })
    };
    let sweeps = KINDS
        .into_iter()
        .zip(&matrices)
        .map(sweep)
        .collect::<Result<Vec<_>>>()?;

    let mut findings = Findings::new(format!(
        "256 × 20, with {trials} right-hand sides and sketches; the paper has 100."
    ));
    judge(&mut findings, &sweeps);
    let row = |measurement, label| {
        KINDS
            .iter()
            .zip(&sweeps)
            .map(move |(kind, sweep)| sweep.panel(kind, Axis::log(label), measurement))
    };
    let panels = row(0, "mean excess residual")
        .chain(row(1, "mean relative error in x"))
        .collect();
    findings.figures.push(Figure::new(
        "survey-figure-3",
        "Survey, Figure 3: sketch-and-solve at 256 × 20",
        3,
        panels,
    ));
    Ok(findings)
}

/// The excess residual, and the relative error in the solution.
pub(super) fn errors(
    problem: (&Array2<f64>, &Array1<f64>),
    family: Family,
    size: usize,
    seed: Seed,
) -> Result<Vec<f64>> {
    let best = sketch_lsq::lstsq(problem.0, problem.1)?;
    let fit = sketch_and_solve(problem, family.distribution(), size, seed)?;
    let error = norm(&(fit.solution() - best.solution())) / norm(best.solution());
    Ok(vec![
        fit.residual_norm() / best.residual_norm() - 1.0,
        error,
    ])
}

fn judge(findings: &mut Findings, sweeps: &[Sweep]) {
    for (kind, sweep) in KINDS.iter().zip(sweeps) {
        let (ours, alike) = sweep.equivalence(&Family::DENSE, Family::Gaussian);
        findings.expect(
            format!("{kind}: the dense families have the same excess residual"),
            ours,
            alike,
        );
    }
    let (ours, alike) = sweeps[0].equivalence(&Family::SPARSE, Family::Gaussian);
    findings.expect(
        "On the Gaussian matrix, the sparse families do as well",
        ours,
        alike,
    );
    let (ours, alike) = sweeps[2].equivalence(&Family::SPARSE, Family::Gaussian);
    let reason = "The residual depends only on the range of A, which is as random here as for a Gaussian matrix.";
    findings.dispute(
        "On the wide spectrum, the sparse families struggle",
        ours,
        !alike,
        reason,
    );
    let (ours, alike) = sweeps[0].equivalence(&Family::TRIGONOMETRIC, Family::Haar);
    let reason = "Both have orthogonal rows, so on an incoherent matrix they behave alike.";
    findings.dispute(
        "Haar sketches and trigonometric transforms form separate clusters",
        ours,
        !alike,
        reason,
    );
}
