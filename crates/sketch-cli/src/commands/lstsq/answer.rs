//! A fit as a report.

use ndarray::Ix2;
use serde_json::Value;
use sketch_core::Scalar;
use sketch_lsq::{Fit, Method, RidgePath};

use super::Lstsq;
use super::files::{Fitted, Outputs};
use super::ridge::Ridge;
use crate::failure::Result;
use crate::input::Facts;
use crate::job::Job;
use crate::report::{Report, json_columns};
use crate::text::{counted, number, rough, short_table, shortened, significant};

/// The summary shows the coefficients for this many right-hand sides.
const MOST_TARGETS_SHOWN: usize = 5;

pub(super) struct Answer<'a, T> {
    pub(super) options: &'a Lstsq,
    pub(super) fit: Fit<T, Ix2>,
    /// From which its ridge was chosen.
    path: Option<RidgePath<T, Ix2>>,
    pub(super) facts: Facts,
}

impl<'a, T: Scalar> Answer<'a, T> {
    pub(super) fn new(
        options: &'a Lstsq,
        fit: Fit<T, Ix2>,
        path: Option<RidgePath<T, Ix2>>,
        facts: Facts,
    ) -> Self {
        Self {
            options,
            fit,
            path,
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
        self.report_statistics(&mut report, job);
        self.options.report_ridge(self.path.as_ref(), &mut report);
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
        let residual = significant(fit.residual_norm(), if T::EPSILON > 1e-10 { 6 } else { 12 });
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
        let (options, fit) = (self.options, &self.fit);
        let reason = format!("the {} method does not use it here", fit.method());
        let is_sketch_and_solve = fit.method() == Method::SketchAndSolve;
        let is_sampled = is_sketch_and_solve && options.norm != 2.0;
        let is_one_step = is_sketch_and_solve && !is_sampled;
        let flags = [
            (
                "--sketch",
                options.sketch.is_given() && fit.size().is_none(),
            ),
            ("--size", options.size.is_some() && fit.size().is_none()),
            ("--sampling", options.sampling.is_some() && !is_sampled),
            (
                "--max-iterations",
                options.max_iterations.is_some() && is_one_step,
            ),
            (
                "--cutoff",
                options.cutoff.is_some() && fit.method() == Method::Iterative,
            ),
        ];
        job.ignore(&flags, &reason);
        if options.method == super::Method::Solve && !is_sketch_and_solve {
            job.warn("a sketch would be no smaller than the problem, so it was solved whole");
        }
        self.warn_of_coefficients(job);
    }

    fn warn_of_coefficients(&self, job: &Job<'_>) {
        let (fit, unknowns) = (&self.fit, self.fit.solution().nrows());
        // A ridge has one solution, however little it adds to the rank.
        let rank = fit
            .rank()
            .filter(|&rank| rank < unknowns && self.options.ridge == Ridge::Fixed(0.0));
        let which = match (fit.is_shortest(), self.options.intercept) {
            (true, false) => "this is the shortest",
            (true, true) => "this is the shortest, not counting the intercept",
            (false, _) => "the shortest would lose the fit to rounding, so this is a longer one",
        };
        if let Some(rank) = rank {
            job.warn(format!(
                "the rank is {rank} but there are {unknowns} coefficients, so many solutions fit \
                 equally well; {which}"
            ));
        } else if !fit.is_shortest() && fit.converged() {
            job.warn("other coefficients may fit as well and be shorter, since columns of very different sizes depend on each other");
        }
        if fit.converged() && fit.coefficient_error() >= 1.0 {
            job.warn(
                "the columns are so nearly dependent that the coefficients may have no correct \
                 digit, although the fitted values are sound; drop a redundant column, or give \
                 --ridge or --cutoff",
            );
        }
    }
}
