//! Figure 1 and Tables 2 and 3: what sketches do to the extreme singular values.

use anyhow::Result;
use ndarray::{Array1, Array2, s};
use sketch_balance::Report;
use sketch_core::{Distribution, Gaussian, Seed};
use sketch_dense::singular_values;
use sketch_gallery::{papers, spectrum, with_spectrum};

use super::rlcb;
use crate::repro::context::{Context, pairs};
use crate::repro::figure::{Axis, Figure, Mark, Panel};
use crate::repro::findings::{Findings, Table};
use crate::repro::statistics::{STANDARD_ERRORS, Samples, number};

const ROWS: usize = 1500;
const RANK: usize = 20;
const TRIALS: usize = 20;
const SIZES: [usize; 3] = [90, 180, 300];
const METHODS: [&str; 3] = ["CountSketch", "Gaussian", "RLCB"];
const FAMILIES: [&str; 2] = ["Structured", "Adversarial"];
/// Half of the last digit that the tables print.
const ROUNDING: f64 = 0.0005;

/// The success rate, and the mean and deviation of rel_max, rel_min and the condition ratio.
type Row = (f64, [(f64, f64); 3]);

/// By family, method and size.
#[rustfmt::skip]
const PAPER: [[[Row; 3]; 3]; 2] = [
    [
        [(1.0, [(1.316, 0.036), (0.622, 0.046), (2.125, 0.157)]), (1.0, [(1.210, 0.031), (0.738, 0.033), (1.643, 0.089)]), (1.0, [(1.168, 0.019), (0.822, 0.025), (1.422, 0.042)])],
        [(1.0, [(1.311, 0.033), (0.618, 0.030), (2.128, 0.124)]), (1.0, [(1.210, 0.030), (0.746, 0.020), (1.624, 0.052)]), (1.0, [(1.153, 0.028), (0.829, 0.019), (1.391, 0.054)])],
        [(1.0, [(0.867, 0.015), (1.040, 0.018), (0.833, 0.000)]), (1.0, [(0.895, 0.014), (1.073, 0.017), (0.833, 0.000)]), (1.0, [(0.902, 0.008), (1.082, 0.010), (0.833, 0.000)])],
    ],
    [
        [(1.0, [(1.426, 0.037), (0.887, 0.070), (1.616, 0.116)]), (1.0, [(1.289, 0.030), (0.951, 0.026), (1.356, 0.055)]), (1.0, [(1.225, 0.025), (0.969, 0.041), (1.267, 0.061)])],
        [(1.0, [(1.399, 0.050), (0.886, 0.071), (1.589, 0.135)]), (1.0, [(1.297, 0.032), (0.935, 0.045), (1.390, 0.079)]), (1.0, [(1.224, 0.024), (0.984, 0.041), (1.246, 0.057)])],
        [(0.0, [(0.921, 0.018), (8.459, 0.748), (0.110, 0.010)]), (0.0, [(0.961, 0.011), (9.459, 0.602), (0.102, 0.008)]), (0.0, [(0.970, 0.011), (9.749, 0.393), (0.100, 0.005)])],
    ],
];

pub(crate) fn extremes(context: &Context) -> Result<Findings> {
    let columns = context.pick(30, 400, 400);
    let cells = context.grid(
        "tables",
        &pairs(&[0, 1], &SIZES),
        TRIALS,
        &|&(family, size), seed| {
            let seed = seed.nth((family + size) as u64);
            match family {
                0 => trial(
                    &papers::balancing_good(ROWS, columns, RANK, seed)?,
                    spectrum::linear(RANK, 1.2, 1.0),
                    size,
                    seed,
                ),
                _ => trial(
                    &papers::balancing_bad(ROWS, columns, RANK, seed)?,
                    spectrum::bilevel(RANK, RANK - 1, 1.0, 1e-9),
                    size,
                    seed,
                ),
            }
        },
    )?;
    let mut findings = Findings::new(format!(
        "1500 × {columns} of rank 20 (the paper has 400 columns, which do not affect the result), 20 trials. The paper gives \
         no RLCB parameters; ours trims 10% from each end and clips at a factor of 10."
    ));
    let mut panels = Vec::new();
    for (family, cells) in cells.chunks(SIZES.len()).enumerate() {
        judge(&mut findings, family, cells);
        findings.tables.push(table(family, cells));
        let mut panel = Panel::new(
            FAMILIES[family],
            Axis::categories("sketch size", SIZES),
            Axis::linear("success rate"),
        );
        for (method, name) in METHODS.into_iter().enumerate() {
            panel.add(
                name,
                Mark::Dots,
                cells
                    .iter()
                    .map(|cell| cell[4 * method + 3].mean())
                    .enumerate(),
            );
        }
        panels.push(panel.including(0.0, 1.0));
    }
    let printed: Vec<f64> = (1..=RANK)
        .map(|i| 1.0 + 0.2 * (RANK + 1 - i) as f64 / RANK as f64)
        .collect();
    let ratio = trial(
        &with_spectrum(ROWS, RANK, &printed, context.seed)?,
        printed,
        SIZES[0],
        context.seed,
    )?[10];
    findings.dispute(
        "The printed spectrum 1 + 0.2(r + 1 − i)/r gives RLCB a condition ratio of 0.833",
        number(ratio),
        (ratio - 0.833).abs() <= ROUNDING,
        "The tables were made with 20 even steps from 1.2 to 1, as ours are.",
    );
    findings.figures.push(Figure::new(
        "balancing-figure-1",
        "Balancing, Figure 1: both extreme singular values within a factor of 2",
        2,
        panels,
    ));
    Ok(findings)
}

/// For each method: rel_max, rel_min, the condition ratio, and 1 for success.
fn trial(a: &Array2<f64>, values: Vec<f64>, size: usize, seed: Seed) -> Result<Vec<f64>> {
    let (values, balanced) = (Array1::from(values), rlcb(size, RANK, seed).compute(a)?);
    let gaussian = singular_values(&Gaussian::new().draw(size, ROWS, seed)?.apply(a)?)?;
    let reports = [
        Report::new(&values, balanced.unbalanced_singular_values())?,
        Report::new(&values, &gaussian.slice(s![..RANK]))?,
        balanced.report(&values)?,
    ];
    let numbers = |report: &Report| {
        [
            report.relative_max(),
            report.relative_min(),
            report.condition_ratio(),
            report.is_within(2.0).into(),
        ]
    };
    Ok(reports.iter().flat_map(numbers).collect())
}

fn judge(findings: &mut Findings, family: usize, cells: &[Samples]) {
    for (method, name) in METHODS.into_iter().enumerate() {
        let (mut worst, mut rate_gap) = (0.0_f64, 0.0_f64);
        for ((rate, row), cell) in PAPER[family][method].iter().zip(cells) {
            for (&(mean, deviation), ours) in row.iter().zip(&cell.all()[4 * method..]) {
                let error = deviation.hypot(ours.deviation()) / (TRIALS as f64).sqrt();
                worst =
                    worst.max(((ours.mean() - mean).abs() - ROUNDING) / error.max(f64::EPSILON));
            }
            rate_gap = rate_gap.max((cell[4 * method + 3].mean() - rate).abs());
        }
        findings.expect(
            format!("Table {}, {name}: nine means, and a success rate of {}", family + 2, PAPER[family][method][0].0),
            format!("the means are within {worst:.1} standard errors, and the rates within {rate_gap:.2}"),
            // A failure has odds of about 1 in 300, so four in twenty trials are no chance.
            worst <= STANDARD_ERRORS && rate_gap < 0.175,
        );
    }
}

fn table(family: usize, cells: &[Samples]) -> Table {
    let header = [
        "method",
        "size",
        "success",
        "paper's success",
        "rel_max",
        "paper's rel_max",
        "rel_min",
        "paper's rel_min",
        "condition ratio",
        "paper's ratio",
    ];
    let mut table = Table::new(&format!("balancing-table-{}", family + 2), &header);
    for (method, index) in pairs(&[0, 1, 2], &[0, 1, 2]) {
        let ((rate, paper), ours) = (
            PAPER[family][method][index],
            &cells[index].all()[4 * method..],
        );
        let mut row = vec![
            METHODS[method].into(),
            SIZES[index].to_string(),
            format!("{:.2}", ours[3].mean()),
            format!("{rate:.2}"),
        ];
        for (paper, ours) in paper.into_iter().zip(ours) {
            row.extend(
                [(ours.mean(), ours.deviation()), paper]
                    .map(|(mean, deviation)| format!("{mean:.3} ± {deviation:.3}")),
            );
        }
        table.rows.push(row);
    }
    table
}
