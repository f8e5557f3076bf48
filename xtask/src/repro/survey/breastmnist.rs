//! Figure 2 and Table 1: low-rank approximation of ultrasound images.

use anyhow::{Result, ensure};
use ndarray::Array2;
use sketch_dense::singular_values;
use sketch_theory::Spectrum;

use super::{EQUIVALENT, Sweep};
use crate::repro::context::{Context, data_file};
use crate::repro::families::{Family, range_error};
use crate::repro::figure::{Axis, Figure, Mark, Panel};
use crate::repro::findings::{Findings, Table};
use crate::repro::statistics::{Sample, number};

const SOURCE: &str =
    "Set SKETCH_DATA to a folder with breastmnist.npz, from https://zenodo.org/records/10519652.";
const SIDE: usize = 28;
const IMAGE_SKETCH: usize = 24;
/// The columns of Table 1 with their means. Its JLT is taken to be the Haar sketch.
const PAPER: [(Family, f64); 5] = [
    (Family::Gaussian, 0.001257),
    (Family::Uniform, 0.001267),
    (Family::Rademacher, 0.001265),
    (Family::Haar, 0.001274),
    (Family::CountSketch, 0.002295),
];

pub(crate) fn breastmnist(context: &Context) -> Result<Findings> {
    let Some(path) = data_file("breastmnist.npz:train_images") else {
        return Ok(Findings::skipped(SOURCE));
    };
    let all = sketch_io::read::<f64>(path)?.into_matrix().into_dense()?;
    ensure!(
        all.ncols() == SIDE * SIDE,
        "the images have {} pixels, not 28 × 28",
        all.ncols()
    );
    let image = |index: usize| {
        Array2::from_shape_fn((SIDE, SIDE), |(row, column)| {
            all[[index, row * SIDE + column]]
        })
    };
    let images: Vec<_> = (0..all.nrows()).map(image).collect();
    let per_image = context.grid("images", &PAPER, 1, &|(family, _), seed| {
        (0..)
            .zip(&images)
            .map(|(index, image)| {
                range_error(image, family.distribution(), IMAGE_SKETCH, seed.nth(index))
            })
            .collect()
    })?;
    let errors: Vec<Sample> = per_image
        .iter()
        .map(|cell| cell.all().iter().map(Sample::mean).collect())
        .collect();
    let sizes: &[usize] = context.pick(
        &[25, 100, 300],
        &[25, 50, 100, 200, 300, 400, 500],
        &[25, 50, 100, 200, 300, 400, 500],
    );
    let trials = context.pick(1, 3, 20);
    let sweep = Sweep::run(context, "stacked", sizes, trials, &|family, size, seed| {
        Ok(vec![range_error(&all, family.distribution(), size, seed)?])
    })?;
    let digits = images
        .iter()
        .map(log_condition)
        .collect::<Result<Sample>>()?;

    let mut findings = Findings::new(format!(
        "The paper gives no rank or error measure. The table has the relative Frobenius error of each 28 × 28 training image \
         at size {IMAGE_SKETCH}; the figure has that of all {} as one matrix, with {trials} trials.",
        images.len()
    ));
    judge(&mut findings, &errors, &digits);
    findings.tables.push(table(&errors));
    let spectrum = Spectrum::new(singular_values(&all)?)?;
    let mut curves = sweep.panel(
        "All images as one matrix",
        Axis::log("mean relative error"),
        0,
    );
    let optimum = |&size: &usize| {
        (
            size,
            (spectrum.optimal_squared_error(size) / spectrum.optimal_squared_error(0)).sqrt(),
        )
    };
    curves.add("truncated SVD", Mark::Dashed, sizes.iter().map(optimum));
    let mut conditions = Panel::new(
        "Each image alone",
        Axis::linear("log₁₀ of the condition number"),
        Axis::linear("density"),
    );
    conditions.add_histogram("", &digits, (2.0, 7.0), 25);
    findings.figures.push(Figure::new(
        "survey-figure-2",
        "Survey, Figure 2: randomized SVD of BreastMNIST",
        2,
        vec![curves, conditions],
    ));
    Ok(findings)
}

fn log_condition(image: &Array2<f64>) -> Result<f64> {
    let values = singular_values(image)?;
    Ok((values[0] / values[SIDE - 1]).log10())
}

fn table(errors: &[Sample]) -> Table {
    let header = [
        "sketch",
        "paper's mean",
        "mean",
        "deviation",
        "min",
        "25%",
        "50%",
        "75%",
        "max",
    ];
    let mut table = Table::new("survey-table-1", &header);
    for ((family, paper), sample) in PAPER.iter().zip(errors) {
        let quantiles = [0.0, 0.25, 0.5, 0.75, 1.0].map(|level| sample.quantile(level));
        let numbers = [*paper, sample.mean(), sample.deviation()]
            .into_iter()
            .chain(quantiles)
            .map(number);
        table
            .rows
            .push([family.name().into()].into_iter().chain(numbers).collect());
    }
    table
}

fn judge(findings: &mut Findings, errors: &[Sample], digits: &Sample) {
    let (gaussian, dense, count) = (&errors[0], &errors[1..4], &errors[4]);
    findings.unclear(
        "The Gaussian sketch's mean error is 0.00126",
        number(gaussian.mean()),
        "The rank and the error measure are not given.",
    );
    let ratios: Sample = dense
        .iter()
        .map(|sample| sample.mean() / gaussian.mean())
        .collect();
    let alike = dense
        .iter()
        .all(|sample| sample.is_like(gaussian, EQUIVALENT));
    findings.expect(
        "Uniform, Rademacher and JLT are as accurate as Gaussian",
        format!("{} times its error", ratios.span()),
        alike,
    );
    let worse = count.mean() > gaussian.mean() && !count.is_like(gaussian, EQUIVALENT);
    findings.expect(
        "CountSketch is worse: 1.83 times that error",
        format!("{} times", number(count.mean() / gaussian.mean())),
        worse,
    );
    let median = format!(
        "the median condition number is {}",
        number(10_f64.powf(digits.median()))
    );
    findings.unclear(
        "Most images are very ill conditioned",
        median,
        "No numbers are given.",
    );
}
