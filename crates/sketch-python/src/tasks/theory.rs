//! The error of a randomized SVD, before it is run.

use ndarray::Ix1;
use sketch_theory::{Planner, Prediction, Spectrum};

use super::Answer;
use crate::arguments::{Arguments, Given};
use crate::record::Record;

fn listed(prediction: Prediction) -> Record {
    Record::default()
        .value("size", prediction.size())
        .value("power", prediction.power())
        .value("products", prediction.products())
        .value("squared_error", prediction.squared_error())
        .value("relative_error", prediction.relative_error())
        .value(
            "optimal_relative_error",
            prediction.optimal_relative_error(),
        )
}

pub(super) fn predict_error<'py>(arguments: &Arguments<'py>) -> Answer<'py> {
    let values = arguments.array::<f64, Ix1>("singular_values")?;
    let (size, power) = (arguments.get("size")?, arguments.get("power")?);
    arguments.run(move || {
        Spectrum::new(values.iter().copied())?
            .predict(size, power)
            .map(listed)
    })
}

pub(super) fn plan<'py>(arguments: &Arguments<'py>) -> Answer<'py> {
    let values = arguments.array::<f64, Ix1>("singular_values")?;
    let planner = Planner::new(arguments.get("max_error")?)
        .given(arguments.optional("max_size")?, Planner::max_size)
        .given(arguments.optional("max_power")?, Planner::max_power);
    arguments.run(move || {
        let plan = planner.plan(&Spectrum::new(values.iter().copied())?)?;
        Ok(listed(plan.prediction()).value("converged", plan.is_reached()))
    })
}
