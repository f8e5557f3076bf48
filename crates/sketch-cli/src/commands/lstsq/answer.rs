//! A fit as a report.

use ndarray::Ix2;
use serde_json::Value;
use sketch_core::Scalar;
use sketch_lsq::Fit;

use super::Lstsq;
use super::files::{Fitted, Outputs};
use crate::failure::Result;
use crate::input::Facts;
use crate::job::Job;
use crate::report::{Report, json_columns};
use crate::text::{counted, number, rough, short_table, shortened, significant, some_of};

/// The summary shows the coefficients for this many right-hand sides.
const MOST_TARGETS_SHOWN: usize = 5;

pub(super) struct Answer<'a, T> {
    pub(super) options: &'a Lstsq,
    pub(super) fit: Fit<T, Ix2>,
    pub(super) facts: Facts,
}

impl<'a, T: Scalar> Answer<'a, T> {
    pub(super) fn new(options: &'a Lstsq, fit: Fit<T, Ix2>, facts: Facts) -> Self {
        Self {
            options,
            fit,
            facts,
        }
    }

    pub(super) fn deliver(
        &self,
        seconds: f64,
        outputs: Outputs,
        fitted: Option<Fitted<T>>,
        job: &Job<'_>,
    ) -> Result<Report> {
        job.start_writing()?;
        outputs.write(self, fitted)?;
        job.warn_if_unlabelled(&self.options.fitted, &self.facts);
        self.warn(job);
        let title = match self.options.norm {
            2.0 => "Least squares".into(),
            p => format!("ℓ{p} regression"),
        };
        let mut report = self
            .facts
            .report(&title, &self.fit.method().to_string(), seconds, job);
        self.add_fields(&mut report);
        self.show_coefficients(&mut report);
        self.report_statistics(&mut report);
        self.options.report_ridge(&self.fit, &mut report);
        self.summarise(&mut report);
        report.converged(self.fit.converged(), || self.miss());
        report.wrote(&self.options.output, "the coefficients");
        report.wrote(&self.options.fitted, "the fitted values and residuals");
        report.wrote(&self.options.model, "the model");
        Ok(report)
    }

    pub(super) fn name(&self, row: usize) -> String {
        let column = row.checked_sub(usize::from(self.options.intercept));
        column.map_or("intercept".into(), |column| self.facts.column_name(column))
    }

    pub(super) fn target_name(&self, column: usize) -> String {
        match (&self.facts.target_names, self.fit.solution().ncols()) {
            (Some(names), _) => names[column].clone(),
            (None, 1) => "x".into(),
            (None, _) => format!("x{}", column + 1),
        }
    }

    fn passes(&self) -> usize {
        self.facts.passes.unwrap_or(self.fit.passes())
    }

    fn add_fields(&self, report: &mut Report) {
        let (fit, x) = (&self.fit, self.fit.solution());
        let names = self
            .facts
            .names
            .as_ref()
            .map(|_| (0..x.nrows()).map(|row| self.name(row)));
        report.field("solution", json_columns(x));
        report.field("names", names.map(Value::from_iter));
        report.field("residual_norm", fit.residual_norm());
        report.field("residual_norms", fit.residual_norms());
        report.field("residual_is_estimate", fit.is_residual_estimated());
        report.field("backward_error", fit.backward_error());
        report.field("excess_residual", fit.excess_residual());
        report.field("tolerance", fit.tolerance());
        report.field("condition", fit.condition());
        report.field("coefficient_error", fit.coefficient_error());
        report.field("shortest", fit.is_shortest());
        report.field("rank", fit.rank());
        report.field("size", fit.size());
        report.field("iterations", fit.iterations());
        report.field("passes", self.passes());
    }

    fn show_coefficients(&self, report: &mut Report) {
        let x = self.fit.solution();
        let shown = 0..x.ncols().min(MOST_TARGETS_SHOWN);
        if let Some(inference) = self.fit.inference() {
            shown
                .clone()
                .for_each(|column| report.say(self.tests(inference, column)));
        } else {
            let mut header = vec!["coefficient".to_owned()];
            header.extend(
                shown
                    .clone()
                    .map(|column| shortened(&self.target_name(column))),
            );
            report.say(short_table(&header, x.nrows(), &|row| {
                let values = shown.clone().map(|column| number(x[[row, column]]));
                [self.name(row)].into_iter().chain(values).collect()
            }));
        }
        if shown.end < x.ncols() {
            let rest = x.ncols() - shown.end;
            report.say(format!(
                "  ({rest} more right-hand sides are in -o and --json)"
            ));
        }
    }

    fn summarise(&self, report: &mut Report) {
        let (fit, (measure, error)) = (&self.fit, self.error());
        let residual = match fit.is_residual_estimated() {
            true => format!("about {}", rough(fit.residual_norm())),
            false => significant(fit.residual_norm(), if T::EPSILON > 1e-10 { 6 } else { 12 }),
        };
        report.say(format!(
            "Residual norm {residual}, {measure} about {}",
            rough(error)
        ));
        let details = [
            Some(format!("Condition about {}", rough(fit.condition()))),
            fit.rank().map(|rank| format!("rank {rank}")),
            fit.size().map(|size| format!("sketch of {size} rows")),
            Some(counted(fit.iterations(), "iteration", "iterations")),
            Some(counted(self.passes(), "pass", "passes")),
        ];
        report.say(details.into_iter().flatten().collect::<Vec<_>>().join(", "));
    }

    /// The error that the tolerance limits, with its name.
    fn error(&self) -> (&'static str, f64) {
        match self.fit.excess_residual() {
            Some(excess) => ("excess residual", excess),
            None => ("backward error", self.fit.backward_error()),
        }
    }

    fn miss(&self) -> String {
        let (measure, error) = self.error();
        if error <= self.fit.tolerance() {
            return "the answer missed its final check: with the columns centred and scaled, it is \
                    not the best fit, or is worse than the intercept alone"
                .into();
        }
        let (error, tolerance) = (rough(error), rough(self.fit.tolerance()));
        format!("the tolerance of {tolerance} was missed: the {measure} is about {error}")
    }

    fn warn(&self, job: &Job<'_>) {
        for warning in self.fit.warnings() {
            let names = Vec::from_iter(warning.coefficients().iter().map(|&row| self.name(row)));
            job.warn(match names.is_empty() {
                true => warning.with_flags(),
                false => format!("{}: {}", warning.with_flags(), some_of(&names)),
            });
        }
    }
}
