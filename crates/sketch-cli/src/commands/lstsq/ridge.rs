//! `--ridge`, given or chosen.

use std::str::FromStr;

use clap::ValueEnum;
use ndarray::{Array2, Ix2};
use sketch_core::{Operator, Scalar};
use sketch_lsq::{LeastSquares, RidgePath, RidgeSearch};

use super::Lstsq;
use crate::failure::Result;
use crate::report::{Report, json_columns};
use crate::text::{name_of, rough};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Ridge {
    Fixed(f64),
    Auto,
}

impl Ridge {
    pub(super) fn fixed(self) -> Option<f64> {
        match self {
            Self::Fixed(ridge) => Some(ridge),
            Self::Auto => None,
        }
    }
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
    /// The path from which `--ridge auto` picks.
    pub(super) fn search<T: Scalar>(
        &self,
        solver: &LeastSquares<T>,
        a: &dyn Operator<Elem = T>,
        b: &Array2<T>,
    ) -> Result<Option<RidgePath<T, Ix2>>> {
        let validation = match self.cross_validation.unwrap_or_default() {
            CrossValidation::LeaveOneOut => sketch_lsq::CrossValidation::LeaveOneOut,
            CrossValidation::Generalized => sketch_lsq::CrossValidation::Generalized,
        };
        let search = || {
            RidgeSearch::new(solver.clone())
                .validation(validation)
                .compute(a, b)
        };
        Ok((self.ridge == Ridge::Auto).then(search).transpose()?)
    }

    pub(super) fn report_ridge<T: Scalar>(
        &self,
        path: Option<&RidgePath<T, Ix2>>,
        report: &mut Report,
    ) {
        report.field(
            "ridge",
            path.map(RidgePath::best_ridge).or(self.ridge.fixed()),
        );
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
