//! The files that a fit is written to.

use ndarray::{Array2, ArrayView2, Axis, concatenate};
use sketch_core::Scalar;
use sketch_io::{ModelParts, Output, SavedModel, ScalarType};

use super::Lstsq;
use super::answer::Answer;
use crate::failure::Result;
use crate::input::RowNames;
use crate::job::{Given, Job, require_holds};

/// Checked before the work. Only the process that writes has any.
pub(super) struct Outputs {
    coefficients: Option<Output>,
    fitted: Option<Output>,
    model: Option<Output>,
}

/// What [`beside_residuals`] gives, for all rows.
pub(super) struct Fitted<T> {
    pub(super) values: Array2<T>,
    pub(super) names: Option<RowNames>,
}

/// The fitted values of each right-hand side, and then the residuals of each.
pub(super) fn beside_residuals<T: Scalar>(fitted: &Array2<T>, b: ArrayView2<'_, T>) -> Array2<T> {
    concatenate![Axis(1), *fitted, &b - fitted]
}

impl Outputs {
    pub(super) fn create(options: &Lstsq, job: &Job<'_>) -> Result<Self> {
        Ok(Self {
            coefficients: job.output(&options.output)?,
            fitted: job.output(&options.fitted)?,
            model: job.archive(&options.model)?,
        })
    }

    pub(super) fn require_hold(&self, scalar_type: ScalarType) -> Result<()> {
        require_holds(&self.coefficients, scalar_type)?;
        require_holds(&self.fitted, scalar_type)
    }

    pub(super) fn write<T: Scalar>(
        self,
        answer: &Answer<'_, T>,
        fitted: Option<Fitted<T>>,
    ) -> Result<()> {
        let x = answer.fit.solution();
        let target_names = || (0..x.ncols()).map(|column| answer.target_name(column));
        if let Some(mut output) = self.coefficients {
            if answer.facts.names.is_some() {
                let names = (0..x.nrows()).map(|row| answer.name(row)).collect();
                output = RowNames::Labels(String::new(), names)
                    .caption(output)
                    .column_names(target_names());
            }
            match x.ncols() {
                1 => output.write_vector(&x.column(0)),
                _ => output.write(x),
            }?;
        }
        if let Some((output, fitted)) = self.fitted.zip(fitted) {
            let headings = ["fitted", "residual"].into_iter().flat_map(|word| {
                target_names().map(move |name| match x.ncols() {
                    1 => word.to_owned(),
                    _ => format!("{word} {name}"),
                })
            });
            output
                .given(fitted.names, |output, names| names.caption(output))
                .column_names(headings)
                .write(&fitted.values)?;
        }
        if let Some(output) = self.model {
            let model = answer.fit.model();
            let parts = ModelParts::Regression {
                slopes: model.slopes().clone(),
                intercepts: model.intercepts().clone(),
                target_names: answer.facts.target_names.clone(),
            };
            output.write_arrays(&SavedModel::new(answer.facts.schema.clone(), parts)?.arrays())?;
        }
        Ok(())
    }
}
