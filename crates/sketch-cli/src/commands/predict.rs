//! `sketch predict`.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use sketch_core::{Operator, Products};
use sketch_gallery::Matrix;
use sketch_theory::{Planner, Prediction, Spectrum};

use super::timed;
use crate::failure::{Result, refuse};
use crate::input::{Access, Source, Tables};
use crate::job::{Given, Job};
use crate::report::Report;
use crate::text::{counted, rough, significant, table};

pub(super) const EXAMPLES: &str = "\
It predicts the mean error of Q·Q*·A, where Q spans --size Gaussian vectors after --power steps.

Examples:
  sketch predict values.txt --size 100 --power 1
  sketch predict gallery:bilevel --size 100 --rank 50
  sketch predict gallery:power-law --max-error 0.1";

#[derive(Debug, Args)]
#[command(group = ArgGroup::new("goal").args(["size", "max_error"]).required(true))]
pub(crate) struct Predict {
    /// All of the singular values, as one column or row; or gallery:NAME
    spectrum: PathBuf,
    /// The number of random vectors
    #[arg(long, value_name = "K")]
    size: Option<usize>,
    /// The number of power steps [default: 0]
    #[arg(long, value_name = "Q", conflicts_with = "max_error")]
    power: Option<usize>,
    /// Also give bounds, in terms of the best approximation of this rank
    #[arg(long, value_name = "R", conflicts_with = "max_error")]
    rank: Option<usize>,
    /// Find the cheapest size and power for this relative error, in the Frobenius norm
    #[arg(long, value_name = "E")]
    max_error: Option<f64>,
    /// With --max-error, the largest size to consider
    #[arg(long, value_name = "K", conflicts_with = "size")]
    max_size: Option<usize>,
    /// With --max-error, the most power steps to consider [default: 8]
    #[arg(long, value_name = "Q", conflicts_with = "size")]
    max_power: Option<usize>,
    #[command(flatten)]
    tables: Tables,
}

impl Predict {
    pub(super) fn run(&self, job: &Job<'_>) -> Result<Report> {
        let values = singular_values(self.tables.open(&self.spectrum, job)?, job)?;
        let largest = values.iter().copied().fold(0.0, f64::max);
        let spectrum = Spectrum::new(values)?;
        let ((prediction, is_reached), seconds) = timed(|| self.predict(&spectrum))?;

        let method = if self.size.is_some() {
            "predict"
        } else {
            "plan"
        };
        let mut report = Report::new(method, seconds);
        describe(&prediction, &mut report);
        if let Some(rank) = self.rank {
            add_bounds(&spectrum, rank, &prediction, largest, &mut report)?;
        }
        if let Some(goal) = self.max_error {
            let (goal, best) = (rough(goal), rough(prediction.relative_error()));
            report.converged(is_reached, || {
                format!(
                    "--max-error {goal} is out of reach: within the limits, the least is {best}"
                )
            });
        }
        Ok(report)
    }

    fn predict(&self, spectrum: &Spectrum) -> Result<(Prediction, bool)> {
        let Some(goal) = self.max_error else {
            let (size, power) = (self.size.unwrap_or_default(), self.power.unwrap_or(0));
            return Ok((spectrum.predict(size, power)?, true));
        };
        let planner = Planner::new(goal).given(self.max_size, Planner::max_size);
        let plan = planner
            .given(self.max_power, Planner::max_power)
            .plan(spectrum)?;
        Ok((plan.prediction(), plan.is_reached()))
    }
}

fn singular_values(source: Source, job: &Job<'_>) -> Result<Vec<f64>> {
    let name = source.name().to_owned();
    if let Some(entry) = source.gallery_name() {
        let sample = sketch_gallery::by_name::<f64>(entry, 0)?;
        let (Some(leading), Matrix::Dense(matrix)) = (sample.singular_values(), sample.matrix())
        else {
            refuse!("{name} is not built from its singular values, so they are not known");
        };
        let mut values = leading.to_vec();
        values.resize(matrix.nrows().min(matrix.ncols()), 0.0);
        return Ok(values);
    }
    let list = source.load::<f64>(Access::InMemory, job)?.matrix;
    let (rows, columns) = list.dimensions();
    if rows > 1 && columns > 1 {
        refuse!(
            "{name}: a spectrum is one column or row of singular values, but this is {rows} × {columns}"
        );
    }
    Ok(list.to_dense_matrix()?.into_iter().collect())
}

fn describe(prediction: &Prediction, report: &mut Report) {
    report.field("size", prediction.size());
    report.field("power", prediction.power());
    report.field("products", prediction.products());
    report.field("squared_error", prediction.squared_error());
    report.field("optimal_squared_error", prediction.optimal_squared_error());
    report.field("relative_error", prediction.relative_error());
    report.field(
        "optimal_relative_error",
        prediction.optimal_relative_error(),
    );
    let steps = counted(prediction.power(), "power step", "power steps");
    let (size, products) = (prediction.size(), prediction.products());
    report.say(format!(
        "Randomized SVD of size {size} with {steps} ({products} products)"
    ));
    let rows = [
        (
            "predicted",
            prediction.squared_error(),
            prediction.relative_error(),
        ),
        (
            "best possible",
            prediction.optimal_squared_error(),
            prediction.optimal_relative_error(),
        ),
    ];
    let cells = |(name, squared, relative): (&str, f64, f64)| {
        vec![
            name.into(),
            significant(squared, 10),
            significant(relative, 6),
        ]
    };
    report.say(table(
        &["", "squared error", "relative error"],
        rows.into_iter().map(cells),
    ));
    report.say("The prediction is of the mean, and is no bound.");
}

fn add_bounds(
    spectrum: &Spectrum,
    rank: usize,
    prediction: &Prediction,
    largest: f64,
    report: &mut Report,
) -> Result<()> {
    let (size, power) = (prediction.size(), prediction.power());
    let filter = |value: f64| (value / largest).powf(2.0 * power as f64 + 1.0);
    let (of_prediction, of_mean) = match power {
        0 => (
            spectrum.prediction_bound(rank, size)?,
            Some(spectrum.mean_bound(rank, size)?),
        ),
        _ => (
            spectrum.filtered_prediction_bound(rank, size, filter)?,
            None,
        ),
    };
    report.field("prediction_bound", of_prediction);
    report.field("mean_bound", of_mean);
    let limits = [("predicted", Some(of_prediction)), ("true mean", of_mean)];
    for (name, bound) in limits
        .into_iter()
        .filter_map(|(name, bound)| Some((name, bound?)))
    {
        report.say(format!(
            "From rank {rank}, the {name} squared error is at most {}",
            significant(bound, 6)
        ));
    }
    Ok(())
}
