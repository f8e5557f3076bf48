//! The measurements as a table, a plot and JSON.

use std::path::Path;

use ndarray::Array2;
use serde_json::{Value, json};
use sketch_io::Output;
use sketch_theory::Quality;

use crate::failure::Result;
use crate::family::Kind;
use crate::plot::{self, Panel};
use crate::report::Report;
use crate::text::{duration, rough, table};

/// One family at one size, over the trials.
pub(super) struct Measurement {
    kind: Kind,
    size: usize,
    /// The mean.
    distortion: f64,
    /// The least, which other programs on the machine disturb least.
    seconds: f64,
    /// The trials in which a direction was lost.
    lost_rank: usize,
    /// The mean.
    excess_residual: Option<f64>,
}

impl Measurement {
    pub(super) fn new(kind: Kind, size: usize, trials: &[(Quality, f64)]) -> Self {
        let (qualities, count) = (|| trials.iter().map(|trial| &trial.0), trials.len() as f64);
        let excess: Option<f64> = qualities().map(Quality::excess_residual).sum();
        Self {
            kind,
            size,
            distortion: qualities().map(Quality::distortion).sum::<f64>() / count,
            seconds: trials
                .iter()
                .map(|trial| trial.1)
                .fold(f64::INFINITY, f64::min),
            lost_rank: qualities()
                .filter(|quality| quality.lost_rank() > 0)
                .count(),
            excess_residual: excess.map(|sum| sum / count),
        }
    }

    fn numbers(&self) -> Vec<f64> {
        let always = [
            self.size as f64,
            self.distortion,
            self.seconds,
            self.lost_rank as f64,
        ];
        always.into_iter().chain(self.excess_residual).collect()
    }

    fn cells(&self) -> Vec<String> {
        let (kind, size, lost) = (
            self.kind.to_string(),
            self.size.to_string(),
            self.lost_rank.to_string(),
        );
        let always = [
            kind,
            size,
            rough(self.distortion),
            duration(self.seconds),
            lost,
        ];
        always
            .into_iter()
            .chain(self.excess_residual.map(rough))
            .collect()
    }

    fn object(&self) -> Value {
        json!({
            "kind": self.kind.to_string(),
            "size": self.size,
            "distortion": self.distortion,
            "time": self.seconds,
            "lost_rank": self.lost_rank,
            "excess_residual": self.excess_residual,
        })
    }
}

/// At least one measurement, with those of one family together.
pub(super) struct Results(pub(super) Vec<Measurement>);

impl Results {
    fn headings(&self) -> &'static [&'static str] {
        let all = &[
            "kind",
            "size",
            "distortion",
            "time",
            "lost_rank",
            "excess_residual",
        ];
        &all[..=self.0[0].numbers().len()]
    }

    pub(super) fn write(&self, output: Output) -> Result<()> {
        let (rows, headings) = (&self.0, self.headings());
        let shape = (rows.len(), headings.len() - 1);
        let numbers = Array2::from_shape_fn(shape, |(row, column)| rows[row].numbers()[column]);
        let output = output.row_names(headings[0], rows.iter().map(|row| row.kind.to_string()));
        Ok(output
            .column_names(headings[1..].iter().copied())
            .write(&numbers)?)
    }

    pub(super) fn draw(&self, input: &Path) -> Result<String> {
        let families = || self.0.chunk_by(|a, b| a.kind == b.kind);
        let mut sizes: Vec<f64> = self.0.iter().map(|row| row.size as f64).collect();
        sizes.sort_by(f64::total_cmp);
        sizes.dedup();
        let panel = |y_label, value: fn(&Measurement) -> f64| {
            let line = |rows: &[Measurement]| {
                rows.iter()
                    .map(|row| (row.size as f64, value(row)))
                    .collect()
            };
            Panel {
                x_label: "size",
                y_label,
                x_marks: Some(sizes.clone()),
                y_scale: plot::Scale::Logarithmic,
                lines: families().map(line).collect(),
            }
        };
        let mut panels = vec![
            panel("mean distortion", |row| row.distortion),
            panel("milliseconds", |row| 1e3 * row.seconds),
        ];
        if self.0[0].excess_residual.is_some() {
            panels.push(panel("mean excess residual", |row| {
                row.excess_residual.unwrap_or_default()
            }));
        }
        let legend: Vec<_> = families().map(|rows| rows[0].kind.to_string()).collect();
        plot::svg(
            &format!("Sketches of {}", plot::short_name(input)),
            &panels,
            &legend,
        )
    }

    pub(super) fn add_to(&self, report: &mut Report) {
        report.field(
            "results",
            self.0.iter().map(Measurement::object).collect::<Value>(),
        );
        let headings: Vec<_> = self
            .headings()
            .iter()
            .map(|it| it.replace('_', " "))
            .collect();
        report.say(table(&headings, self.0.iter().map(Measurement::cells)));
        let sound = self
            .0
            .iter()
            .filter(|row| row.lost_rank == 0 && row.distortion < 1.0);
        report.say(match sound.min_by(|a, b| a.seconds.total_cmp(&b.seconds)) {
            Some(Measurement { kind, size, .. }) => {
                format!("Quickest with a distortion below 1 and no lost rank: --sketch {kind} --size {size}")
            }
            None => "None has a distortion below 1 and no lost rank: try larger sizes".into(),
        });
    }
}
