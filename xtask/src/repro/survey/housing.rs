//! Sketch-and-solve on the California housing data.

use std::path::Path;

use anyhow::Result;
use ndarray::{Array1, Array2, Axis as Along};
use sketch_core::{Distribution, Seed};
use sketch_dense::norm;
use sketch_lsq::lstsq;

use super::Sweep;
use super::least_squares::errors;
use crate::repro::context::{Context, data_file};
use crate::repro::families::Family;
use crate::repro::figure::{Axis, Figure, Mark};
use crate::repro::findings::Findings;
use crate::repro::statistics::Sample;

const SOURCE: &str = "Set SKETCH_DATA to a folder with housing.csv, from https://github.com/ageron/data (housing/housing.csv).";
const ROWS: usize = 1024;

pub(crate) fn housing(context: &Context) -> Result<Findings> {
    let Some(path) = data_file("housing.csv") else {
        return Ok(Findings::skipped(SOURCE));
    };
    let (features, values) = load(&path)?;
    let sizes: &[usize] = context.pick(&[50, 100, 200], &[50, 100, 200, 400], &[50, 100, 200, 400]);
    let trials = context.pick(20, 60, 200);
    let sample = |seed: Seed| {
        let rows = seed.child("rows").rng().distinct(ROWS, values.len());
        (
            features.select(Along(0), &rows),
            values.select(Along(0), &rows),
        )
    };
    let sweep = Sweep::run(context, "one draw", sizes, trials, &|family, size, seed| {
        let (a, b) = sample(seed);
        errors((&a, &b), family, size, seed)
    })?;
    let mismatched = context.grid("two draws", sizes, trials, &|&size, seed| {
        mismatched_excess(sample(seed), size, seed)
    })?;
    let mismatched: Vec<f64> = mismatched.iter().map(|cell| cell[0].mean()).collect();

    let mut findings = Findings::new(format!(
        "{trials} samples of 1024 rows, with scikit-learn's eight features and no intercept."
    ));
    judge(&mut findings, &sweep, &mismatched.iter().copied().collect());
    let mut panel = sweep.panel(
        "1024 rows, 8 features",
        Axis::log("mean excess residual"),
        0,
    );
    panel.add(
        "Hadamard, drawn again for b",
        Mark::Dashed,
        sizes.iter().copied().zip(mismatched),
    );
    findings.figures.push(Figure::new(
        "survey-housing",
        "Survey: sketch-and-solve on California housing",
        1,
        vec![panel],
    ));
    Ok(findings)
}

/// scikit-learn's features, which divide three of the file's totals by the households.
fn load(path: &Path) -> Result<(Array2<f64>, Array1<f64>)> {
    let names = [
        "median_income",
        "housing_median_age",
        "total_rooms",
        "total_bedrooms",
        "population",
        "latitude",
        "longitude",
        "households",
        "median_house_value",
    ];
    let table = sketch_io::Reader::new()
        .columns(names)
        .drop_missing(true)
        .read::<f64>(path)?;
    let table = table.into_matrix().into_dense()?;
    let feature = |(row, column)| match column {
        2 | 3 => table[[row, column]] / table[[row, 7]],
        7 => table[[row, 4]] / table[[row, 7]],
        _ => table[[row, column]],
    };
    Ok((
        Array2::from_shape_fn((table.nrows(), 8), feature),
        &table.column(8) / 1e5,
    ))
}

/// The excess residual if `A` and `b` are sketched with different draws, which is a mistake.
fn mismatched_excess(
    (a, b): (Array2<f64>, Array1<f64>),
    size: usize,
    seed: Seed,
) -> Result<Vec<f64>> {
    let draw = |name| {
        Family::Hadamard
            .distribution()
            .draw(size, ROWS, seed.child(name))
    };
    let x = lstsq(&draw("a")?.apply(&a)?, &draw("b")?.apply(&b)?)?.into_solution();
    Ok(vec![
        norm(&(&b - a.dot(&x))) / lstsq(&a, &b)?.residual_norm() - 1.0,
    ])
}

fn judge(findings: &mut Findings, sweep: &Sweep, mismatched: &Sample) {
    let (ours, alike) = sweep.equivalence(&Family::DENSE, Family::Gaussian);
    findings.expect(
        "The dense families have the same excess residual",
        ours,
        alike,
    );
    let (ours, alike) = sweep.equivalence(&[Family::CountSketch], Family::Gaussian);
    findings.dispute(
        "CountSketch is much less accurate",
        ours,
        !alike,
        "With eight columns, its collisions are too rare to matter.",
    );
    let transforms: Sample = Family::TRIGONOMETRIC
        .iter()
        .flat_map(|&family| sweep.of(family, 0).map(Sample::mean))
        .collect();
    findings.dispute(
        "Every trigonometric transform has an excess residual near 2, at every size",
        format!(
            "{}; but {} if A and b get different draws",
            transforms.span(),
            mismatched.span()
        ),
        transforms.min() > 1.0,
        "The paper's value is what comes of sketching A and b with different draws.",
    );
}
