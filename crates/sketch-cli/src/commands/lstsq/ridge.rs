//! `--ridge`, given or chosen.

use std::str::FromStr;

use clap::ValueEnum;
use ndarray::Ix2;
use sketch_core::Scalar;
use sketch_lsq::{Fit, LeastSquares, RidgePath};

use super::Lstsq;
use crate::report::{Report, json_columns};
use crate::text::{name_of, rough};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Ridge {
    Fixed(f64),
    Auto,
}

impl FromStr for Ridge {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "auto" => Ok(Self::Auto),
            _ => text
                .parse()
                .map(Self::Fixed)
                .or(Err("a ridge is a number, or auto")),
        }
    }
}

#[derive(Debug, Clone, Copy, Default, ValueEnum)]
pub(super) enum CrossValidation {
    #[default]
    LeaveOneOut,
    #[value(alias = "generalised")]
    Generalized,
}

impl Lstsq {
    pub(super) fn with_ridge<T: Scalar>(&self, solver: LeastSquares<T>) -> LeastSquares<T> {
        let validation = match self.cross_validation.unwrap_or_default() {
            CrossValidation::LeaveOneOut => sketch_lsq::CrossValidation::LeaveOneOut,
            CrossValidation::Generalized => sketch_lsq::CrossValidation::Generalized,
        };
        match self.ridge {
            Ridge::Fixed(ridge) => solver.ridge(ridge),
            Ridge::Auto => solver.auto_ridge(validation),
        }
    }

    pub(super) fn report_ridge<T: Scalar>(&self, fit: &Fit<T, Ix2>, report: &mut Report) {
        let path = fit.ridge_path();
        report.field("ridge", fit.ridge());
        report.field("ridges", path.map(RidgePath::ridges));
        report.field(
            "validation_errors",
            path.map(|path| json_columns(path.errors())),
        );
        let Some(path) = path else { return };
        let errors: Vec<String> = path
            .errors()
            .row(path.best())
            .iter()
            .map(|&it| rough(it))
            .collect();
        report.say(format!(
            "Ridge {} by {} cross-validation: {} effective parameters, and an error on new rows of about {}",
            rough(path.best_ridge()),
            name_of(&self.cross_validation.unwrap_or_default()),
            rough(path.effective_parameters()[path.best()]),
            crate::text::some_of(&errors)
        ));
    }
}
