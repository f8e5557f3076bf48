//! Figure 1 of Akhtiamov, Ghane and Hassibi, "A Precise Performance Analysis of the Randomized
//! Singular Value Decomposition".

use anyhow::Result;
use sketch_core::sprs::CsMat;
use sketch_dense::norm;
use sketch_gallery::{spectrum, with_spectrum};
use sketch_lowrank::RangeFinder;
use sketch_theory::{Spectrum, closed_form};

use super::context::{Context, Scale, pairs};
use super::figure::{Axis, Figure, Mark, Panel};
use super::findings::Findings;
use super::statistics::{STANDARD_ERRORS, Sample, Samples, number};

const ORDER: usize = 1000;
const WIDTH: usize = 50;
const LOW: f64 = 0.7;
const SIZES: [usize; 8] = [7, 10, 16, 22, 28, 40, 60, 100];
const POWERS: [usize; 4] = [0, 1, 2, 4];
const LABELS: [&str; 4] = [
    "0 power steps",
    "1 power step",
    "2 power steps",
    "4 power steps",
];
/// The upper bounds that the paper lists for the bilevel ensemble, at sizes 7, 10, …, 28.
const LISTED: [f64; 8] = [
    2919.42, 1091.47, 829.08, 723.24, 665.57, 628.98, 603.48, 584.53,
];

struct Ensemble {
    name: &'static str,
    values: Vec<f64>,
    printed: fn(f64) -> f64,
    corrected: fn(usize) -> sketch_theory::Result<f64>,
    /// How close a prediction must come, relatively, from size 15 on.
    close: f64,
}

pub(super) fn error(context: &Context) -> Result<Findings> {
    let ensembles = [
        Ensemble {
            name: "Bilevel",
            values: spectrum::bilevel(ORDER, WIDTH, 1.0, LOW),
            printed: printed_bilevel,
            corrected: |size| closed_form::bilevel(ORDER, WIDTH, 1.0, LOW, size),
            close: 0.001,
        },
        Ensemble {
            name: "Power law",
            values: spectrum::power_law(ORDER, 1.0),
            printed: |size| (std::f64::consts::FRAC_PI_2 / size).powi(2),
            corrected: |size| closed_form::power_law_refined(1.0, size),
            // The closed form is for an endless spectrum, whose tail adds 9% at size 100.
            close: 0.1,
        },
    ];
    let trials = context.pick(8, 50, 100);
    let matrix = context.pick("diagonal", "diagonal", "dense");
    let mut findings = Findings::new(format!(
        "Order 1000, {trials} trials, on {matrix} matrices; a Gaussian sketch cannot tell diagonal from dense ones."
    ));
    let (mut panels, mut forms) = (Vec::new(), Vec::new());
    for ensemble in &ensembles {
        let (spectrum, runs) = (
            Spectrum::new(ensemble.values.clone())?,
            ensemble.run(context, trials)?,
        );
        ensemble.judge(&mut findings, &spectrum, &runs)?;
        panels.push(ensemble.prediction_panel(&spectrum, &runs)?);
        forms.push(ensemble.closed_form_panel(&spectrum, &runs)?);
    }
    judge_listed_bounds(&mut findings, &Spectrum::new(ensembles[0].values.clone())?)?;
    findings.figures.push(Figure::new(
        "rsvd-figure-1",
        "RSVD error, Figure 1: measured means (dots) and predictions (lines)",
        2,
        panels,
    ));
    findings.figures.push(Figure::new(
        "rsvd-closed-forms",
        "RSVD error, equations 1 and 2: as printed and corrected",
        2,
        forms,
    ));
    Ok(findings)
}

fn printed_bilevel(size: f64) -> f64 {
    let (m, r) = (ORDER as f64, WIDTH as f64);
    let linear = (r - size) + (m - r - size) * LOW * LOW;
    linear.midpoint((linear * linear + 4.0 * LOW * LOW * (m - size)).sqrt())
}

fn curve(value: impl Fn(usize) -> sketch_theory::Result<f64>) -> Result<Vec<(usize, f64)>> {
    (SIZES[0]..=SIZES[SIZES.len() - 1])
        .step_by(3)
        .map(|size| Ok((size, value(size)?)))
        .collect()
}

fn means(runs: &[Samples]) -> impl Iterator<Item = (usize, f64)> {
    SIZES.into_iter().zip(runs.iter().map(|run| run[0].mean()))
}

impl Ensemble {
    /// The squared errors, by power and size.
    fn run(&self, context: &Context, trials: usize) -> Result<Vec<Samples>> {
        let diagonal = CsMat::new(
            (ORDER, ORDER),
            (0..=ORDER).collect(),
            (0..ORDER).collect(),
            self.values.clone(),
        );
        let dense = (context.scale == Scale::Full)
            .then(|| with_spectrum::<f64>(ORDER, ORDER, &self.values, context.seed))
            .transpose()?;
        let total: f64 = self.values.iter().map(|value| value * value).sum();
        context.grid(
            self.name,
            &pairs(&POWERS, &SIZES),
            trials,
            &|&(power, size), seed| {
                let finder = RangeFinder::new(size).power(power).seed(seed);
                let qb = dense
                    .as_ref()
                    .map_or_else(|| finder.qb(&diagonal), |dense| finder.qb(dense))?;
                Ok(vec![total - norm(qb.b()).powi(2)])
            },
        )
    }

    fn panel(&self) -> Panel {
        Panel::new(
            self.name,
            Axis::linear("sketch size"),
            Axis::log("squared Frobenius error"),
        )
    }

    fn prediction_panel(&self, spectrum: &Spectrum, runs: &[Samples]) -> Result<Panel> {
        let mut panel = self.panel();
        for ((power, label), runs) in POWERS.into_iter().zip(LABELS).zip(runs.chunks(SIZES.len())) {
            panel.add(
                label,
                Mark::Curve,
                curve(|size| Ok(spectrum.predict(size, power)?.squared_error()))?,
            );
            panel.add(label, Mark::Dots, means(runs));
        }
        panel.add(
            "truncated SVD",
            Mark::Dashed,
            curve(|size| Ok(spectrum.optimal_squared_error(size)))?,
        );
        Ok(panel)
    }

    fn closed_form_panel(&self, spectrum: &Spectrum, runs: &[Samples]) -> Result<Panel> {
        let mut panel = self.panel();
        let best_bound = |size| {
            (0..size).try_fold(f64::INFINITY, |best, rank| {
                Ok(best.min(spectrum.prediction_bound(rank, size)?))
            })
        };
        panel.add(
            "equation as printed",
            Mark::Curve,
            curve(|size| Ok((self.printed)(size as f64)))?,
        );
        panel.add("equation corrected", Mark::Curve, curve(self.corrected)?);
        panel.add(
            "upper bound, Proposition 1 at its best rank",
            Mark::Dashed,
            curve(best_bound)?,
        );
        panel.add(
            "truncated SVD",
            Mark::Dashed,
            curve(|size| Ok(spectrum.optimal_squared_error(size)))?,
        );
        panel.add(LABELS[0], Mark::Dots, means(runs));
        Ok(panel)
    }

    /// The measured means over the predicted ones from size 15 on, and whether all are close.
    fn compare(
        &self,
        runs: &[Samples],
        predict: impl Fn(usize, usize) -> sketch_theory::Result<f64>,
    ) -> Result<(String, bool)> {
        let (mut ratios, mut close) = (Vec::new(), true);
        for ((power, size), run) in pairs(&POWERS, &SIZES)
            .into_iter()
            .zip(runs)
            .filter(|((_, size), _)| *size >= 15)
        {
            let (predicted, run) = (predict(size, power)?, &run[0]);
            ratios.push(run.mean() / predicted);
            close &= (run.mean() - predicted).abs()
                <= self.close * predicted + STANDARD_ERRORS * run.standard_error();
        }
        let ratios: Sample = ratios.into_iter().collect();
        Ok((
            format!(
                "the mean is {:.4} to {:.4} times it",
                ratios.min(),
                ratios.max()
            ),
            close,
        ))
    }

    fn judge(&self, findings: &mut Findings, spectrum: &Spectrum, runs: &[Samples]) -> Result<()> {
        let (name, plain) = (self.name, &runs[..SIZES.len()]);
        let (ours, close) = self.compare(runs, |size, power| {
            Ok(spectrum.predict(size, power)?.squared_error())
        })?;
        findings.expect(
            format!("{name}: Theorem 3's prediction is close from size 15 on"),
            ours,
            close,
        );
        let (ours, close) = self.compare(plain, |size, _| Ok((self.printed)(size as f64)))?;
        findings.dispute(
            format!("{name}: so is the closed form, as printed"),
            ours,
            close,
            "A misprint: it lacks a factor k.",
        );
        let (ours, close) = self.compare(plain, |size, _| (self.corrected)(size))?;
        findings.expect(
            format!("{name}: so is the closed form, corrected"),
            ours,
            close,
        );
        let sharpest = means(&runs[3 * SIZES.len()..]);
        let ratios: Sample = sharpest
            .map(|(size, mean)| mean / spectrum.optimal_squared_error(size))
            .collect();
        let ours = format!("{} times the least error", ratios.span());
        findings.expect(
            format!("{name}: four power steps come close to the truncated SVD"),
            ours,
            ratios.min() >= 1.0 && ratios.max() < 1.05,
        );
        Ok(())
    }
}

fn judge_listed_bounds(findings: &mut Findings, bilevel: &Spectrum) -> Result<()> {
    let (mut proposition_gap, mut formula_gap) = (0.0_f64, 0.0_f64);
    for (size, listed) in (7..).step_by(3).zip(LISTED) {
        let formula = ((ORDER - size) * (size - 1)) as f64 * LOW * LOW / (size - 6) as f64;
        proposition_gap = proposition_gap.max((bilevel.prediction_bound(5, size)? - listed).abs());
        formula_gap = formula_gap.max((formula - listed).abs());
    }
    findings.dispute(
        "Proposition 1 gives the bilevel bounds 2919.42, 1091.47, …, 584.53",
        format!(
            "at r = 5 it is off by up to {}; (m − k)(k − 1)b²/(k − r − 1) by {}",
            number(proposition_gap),
            number(formula_gap)
        ),
        proposition_gap < 0.01,
        "The list follows the second formula, for r = 5 and k = 7, 10, …, 28.",
    );
    Ok(())
}
