//! Figure 1: relative norms and distortion.

use anyhow::Result;
use ndarray::s;
use sketch_core::{Complex64, Distribution, Scalar, Seed};
use sketch_dense::column_norms;
use sketch_theory::Subspace;

use super::Sweep;
use crate::repro::context::Context;
use crate::repro::families::Family;
use crate::repro::figure::{Axis, Figure, Mark};
use crate::repro::findings::Findings;
use crate::repro::statistics::{Sample, number};

const SHAPE: (usize, usize) = (1024, 50);
const DISTORTION: usize = 0;
const RELATIVE_NORM: usize = 1;
const SQUARED_NORM: usize = 2;

pub(crate) fn embedding(context: &Context) -> Result<Findings> {
    let sizes: &[usize] = context.pick(
        &[100, 200, 400],
        &[60, 100, 200, 400],
        &[60, 100, 150, 200, 300, 400, 600],
    );
    let trials = context.pick(10, 50, 100);
    let a = sketch_gallery::gaussian::<f64>(SHAPE.0, SHAPE.1, context.seed)?;
    let (real, complex) = (Subspace::new(&a)?, Subspace::new(&a.mapv(Complex64::from))?);
    let sweep = Sweep::run(context, "real", sizes, trials, &|family, size, seed| {
        measure(&family.distribution(), &real, size, seed)
    })?;
    let fourier = context.grid("Fourier", sizes, trials, &|&size, seed| {
        measure(&sketch_trig::Srft::new(), &complex, size, seed)
    })?;

    let mut findings = Findings::new(format!(
        "A Gaussian 1024 × 50 matrix, {trials} trials. The paper gives no sizes or trial count."
    ));
    judge(&mut findings, &sweep);
    let panel = |title, label, measurement: usize| {
        let mut panel = sweep.panel(title, Axis::log(label), measurement);
        let means = fourier.iter().map(|cell| cell[measurement].mean());
        panel.add("Fourier", Mark::Line, sizes.iter().copied().zip(means));
        panel
    };
    let panels = vec![
        panel("Relative norms", "mean change in ‖u‖/‖v‖", RELATIVE_NORM),
        panel("Distortion", "mean distortion", DISTORTION),
    ];
    findings.figures.push(Figure::new(
        "survey-figure-1",
        "Survey, Figure 1: embedding a Gaussian 1024 × 50 matrix",
        2,
        panels,
    ));
    Ok(findings)
}

fn measure<T: Scalar>(
    family: &dyn Distribution<T>,
    subspace: &Subspace<T>,
    size: usize,
    seed: Seed,
) -> Result<Vec<f64>> {
    let sketch = family.draw(size, subspace.dimension(), seed)?;
    let norms = column_norms(&sketch.apply(&subspace.basis().slice(s![.., ..20]))?);
    let changes: Sample = norms
        .chunks(2)
        .map(|pair| (pair[0] / pair[1] - 1.0).abs())
        .collect();
    let squares: Sample = norms.iter().map(|norm| norm * norm).collect();
    Ok(vec![
        subspace.measure(&sketch)?.distortion(),
        changes.mean(),
        squares.mean(),
    ])
}

fn judge(findings: &mut Findings, sweep: &Sweep) {
    let (ours, alike) = sweep.equivalence(&Family::DENSE, Family::Gaussian);
    findings.expect("The dense families have the same distortion", ours, alike);
    let (ours, alike) = sweep.equivalence(&Family::SPARSE, Family::Gaussian);
    findings.expect(
        "On a Gaussian matrix, the sparse families do as well",
        ours,
        alike,
    );
    let (ours, alike) = sweep.equivalence(&Family::TRIGONOMETRIC, Family::Hadamard);
    findings.expect("The trigonometric transforms form one cluster", ours, alike);

    let laws = sweep
        .sizes
        .iter()
        .map(|&size| (SHAPE.1 as f64 / size as f64).sqrt());
    let constants: Sample = sweep
        .of(Family::Gaussian, DISTORTION)
        .zip(laws)
        .map(|(sample, law)| sample.mean() / law)
        .collect();
    // For large matrices it is 2√(n/k) + n/k.
    let bounded = constants.min() > 1.5 && constants.max() < 3.0;
    findings.expect(
        "A dense sketch's distortion is Θ(√(n/k))",
        format!("{} times √(n/k)", constants.span()),
        bounded,
    );

    let squares: Sample = sweep
        .of(Family::SparseIid, SQUARED_NORM)
        .map(Sample::mean)
        .collect();
    let printed = squares.mean() / (sweep.sizes[0] as f64 * Family::DENSITY);
    findings.dispute(
        "Scaling an i.i.d. sparse sketch by 1/(kp) keeps E‖Sx‖² = ‖x‖²",
        format!(
            "‖Sx‖² is {} at size {}; with 1/√(kp) it is {}",
            number(printed),
            sweep.sizes[0],
            number(squares.mean())
        ),
        (printed - 1.0).abs() < 0.1,
        "A misprint: the factor is 1/√(kp).",
    );
}
