//! `sketch-lsq`. Right-hand sides are always a matrix here.

use ndarray::{ArrayView2, Ix1, Ix2};
use numpy::PyArray2;
use pyo3::prelude::*;
use sketch_core::memory::Budget;
use sketch_lsq::{CrossValidation, LeastSquares, LinearModel, Method, RidgeSearch, StandardErrors};

use super::Answer;
use crate::arguments::{Arguments, Given};
use crate::family;
use crate::matrix::{Entry, Matrix};
use crate::record::Record;

const METHODS: [(&str, Method); 6] = [
    ("auto", Method::Auto),
    ("cholesky", Method::Cholesky),
    ("precondition", Method::Precondition),
    ("direct", Method::Direct),
    ("iterative", Method::Iterative),
    ("solve", Method::SketchAndSolve),
];

const VALIDATIONS: [(&str, CrossValidation); 2] = [
    ("leave-one-out", CrossValidation::LeaveOneOut),
    ("generalized", CrossValidation::Generalized),
];

/// The argument `b`, in the matrix's precision or in double.
enum Targets<T: Entry> {
    Alike(ArrayView2<'static, T>),
    Double(ArrayView2<'static, T::Double>),
}

impl<T: Entry> Targets<T> {
    fn of(arguments: &Arguments<'_>) -> PyResult<Self> {
        let b: Bound<'_, PyAny> = arguments.get("b")?;
        match b.is_instance_of::<PyArray2<T>>() {
            true => arguments.array("b").map(Self::Alike),
            false => arguments.array("b").map(Self::Double),
        }
    }
}

fn design<T: Entry>(arguments: &Arguments<'_>) -> PyResult<LeastSquares<T>> {
    Ok(LeastSquares::new()
        .intercept(arguments.get("intercept")?)
        .given(
            arguments.optional_array::<f64, Ix1>("weights")?,
            LeastSquares::weighted_by,
        )
        .given(
            arguments.budget()?.map(Budget::for_least_squares),
            LeastSquares::memory,
        )
        .observer(arguments.monitor()))
}

pub(super) fn lstsq<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let kinds = [
        ("classical", StandardErrors::Classical),
        ("robust", StandardErrors::Robust),
    ];
    let solver = design::<T>(arguments)?
        .given(arguments.optional("ridge")?, LeastSquares::ridge)
        .given(
            arguments.choice("auto_ridge", &VALIDATIONS)?,
            LeastSquares::auto_ridge,
        )
        .norm(arguments.get("norm")?)
        .seed(arguments.get::<u64>("seed")?)
        .given(arguments.choice("method", &METHODS)?, LeastSquares::method)
        .given(
            arguments.choice("standard_errors", &kinds)?,
            LeastSquares::standard_errors,
        )
        .given(arguments.optional("tol")?, LeastSquares::tolerance)
        .given(
            arguments.steps("max_iterations")?,
            LeastSquares::max_iterations,
        )
        .given(arguments.optional("cutoff")?, LeastSquares::cutoff)
        .given(arguments.optional("size")?, LeastSquares::size)
        .given(family::given(arguments)?, LeastSquares::sketch);
    let (a, b) = (Matrix::<T>::of(arguments)?, Targets::<T>::of(arguments)?);
    arguments.run(move || {
        let (fit, record) = match b {
            Targets::Alike(b) => {
                let fit = solver.solve(&*a.operator(), &b)?;
                let intercepts = fit.model().intercepts().clone();
                (fit, Record::default().array("intercept", intercepts))
            }
            Targets::Double(b) => {
                let fit = solver.solve_mixed(&*a.operator(), &b)?;
                let intercepts = fit.precise_intercepts();
                (fit, Record::default().array("intercept", intercepts))
            }
        };
        let method = METHODS.iter().find(|(_, method)| *method == fit.method());
        let record = record
            .array("x", fit.slopes().to_owned())
            .warnings(fit.warnings())
            .value("ridge", fit.ridge())
            .value("residual_is_estimate", fit.is_residual_estimated())
            .list("r_squared", fit.r_squared())
            .value("residual_norm", fit.residual_norm())
            .value("backward_error", fit.backward_error())
            .value("excess_residual", fit.excess_residual())
            .value("coefficient_error", fit.coefficient_error())
            .value("condition", fit.condition())
            .value("rank", fit.rank())
            .value("converged", fit.converged())
            .value("tol", fit.tolerance())
            .value("method", method.map(|(name, _)| *name))
            .value("iterations", fit.iterations())
            .value("passes", fit.passes());
        Ok(record.given(fit.inference(), |record, inference| {
            record
                .array("standard_errors", inference.standard_errors().clone())
                .array("t_values", inference.t_values().clone())
                .array("p_values", inference.p_values().clone())
                .value("undetermined", inference.undetermined().to_vec())
        }))
    })
}

pub(super) fn ridge_path<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let search = RidgeSearch::new(design::<T>(arguments)?)
        .given(
            arguments.optional_array::<f64, Ix1>("ridges")?,
            |it, ridges| it.ridges(ridges.iter().copied()),
        )
        .given(
            arguments.choice("validation", &VALIDATIONS)?,
            RidgeSearch::validation,
        );
    let (a, b) = (Matrix::<T>::of(arguments)?, Targets::<T>::of(arguments)?);
    arguments.run(move || {
        let path = match b {
            Targets::Alike(b) => search.compute(&*a.operator(), &b),
            Targets::Double(b) => search.compute_mixed(&*a.operator(), &b),
        }?;
        Ok(Record::default()
            .warnings(path.warnings())
            .list("ridges", path.ridges())
            .array("errors", path.errors().clone())
            .list("effective_parameters", path.effective_parameters())
            .value("best_ridge", path.best_ridge()))
    })
}

pub(super) fn predict<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let (x, intercept) = (
        arguments.array::<T, Ix2>("x")?,
        arguments.array::<T, Ix1>("intercept")?,
    );
    let a = Matrix::<T>::of(arguments)?;
    arguments.run(move || {
        let model = LinearModel::new(x.to_owned(), intercept.to_owned())?;
        Ok(Record::default().array("result", model.predict(&*a.operator())?))
    })
}
