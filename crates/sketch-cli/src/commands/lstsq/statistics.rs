//! R², standard errors, t and p in a report.

use clap::ValueEnum;
use ndarray::Ix2;
use serde_json::Value;
use sketch_core::Scalar;
use sketch_lsq::Inference;

use super::answer::Answer;
use crate::report::{Report, json_columns};
use crate::text::{counted, number, rough, short_table, shortened, significant, some_of};

/// A smaller p is shown as below this, near which `f64` ends.
const LEAST_P: f64 = 1e-300;

#[derive(Debug, Clone, Copy, ValueEnum)]
pub(super) enum StandardErrors {
    Classical,
    Robust,
}

impl From<StandardErrors> for sketch_lsq::StandardErrors {
    fn from(kind: StandardErrors) -> Self {
        match kind {
            StandardErrors::Classical => Self::Classical,
            StandardErrors::Robust => Self::Robust,
        }
    }
}

impl<T: Scalar> Answer<'_, T> {
    /// The coefficients for one right-hand side, with their errors.
    pub(super) fn tests(&self, inference: &Inference<Ix2>, column: usize) -> String {
        let x = self.fit.solution();
        let header = [
            "coefficient",
            &shortened(&self.target_name(column)),
            "std. error",
            "t",
            "p",
        ];
        let known = |value: f64, text: String| if value.is_nan() { "-".into() } else { text };
        short_table(&header, x.nrows(), &|row| {
            let [error, t, p] = [
                inference.standard_errors(),
                inference.t_values(),
                inference.p_values(),
            ]
            .map(|all| all[[row, column]]);
            vec![
                self.name(row),
                number(x[[row, column]]),
                known(error, significant(error, 4)),
                known(t, significant(t, 4)),
                known(
                    p,
                    if p < LEAST_P {
                        format!("<{LEAST_P:e}")
                    } else {
                        rough(p)
                    },
                ),
            ]
        })
    }

    pub(super) fn report_statistics(&self, report: &mut Report) {
        let (r_squared, inference) = (self.fit.r_squared(), self.fit.inference());
        let shown = |&value: &f64| {
            if value.is_nan() {
                "undefined".into()
            } else if self.fit.is_residual_estimated() {
                format!("{value:.3} (estimated)")
            } else {
                format!("{value:.6}")
            }
        };
        let about = match self.fit.has_constant() {
            true => "the mean",
            false => "zero, since there is no intercept",
        };
        report.say(format!(
            "R² {}, about {about}",
            some_of(&Vec::from_iter(r_squared.iter().map(shown)))
        ));
        report.field(
            "r_squared",
            match r_squared {
                &[only] => Value::from(only),
                several => several.into(),
            },
        );
        let undetermined: Option<Vec<String>> = inference.map(|it| {
            it.undetermined()
                .iter()
                .map(|&row| self.name(row))
                .collect()
        });
        report.field(
            "standard_errors",
            inference.map(|it| json_columns(it.standard_errors())),
        );
        report.field("t_values", inference.map(|it| json_columns(it.t_values())));
        report.field("p_values", inference.map(|it| json_columns(it.p_values())));
        report.field(
            "degrees_of_freedom",
            inference.map(Inference::degrees_of_freedom),
        );
        report.field("undetermined", undetermined);
        let Some(inference) = inference else { return };

        let kind = match self.options.standard_errors {
            Some(StandardErrors::Robust) => "Robust (HC1)",
            _ => "Classical",
        };
        let freedom = counted(inference.degrees_of_freedom(), "degree", "degrees");
        report.say(format!("{kind} standard errors, with {freedom} of freedom"));
    }
}
