//! `sketch-lord`: low rank plus diagonal, traces and diagonals.

use ndarray::{Ix1, Ix2};
use pyo3::PyResult;
use sketch_lord::{Decomposition, Estimator, Lord, LowRank, Method, Scheme};

use super::Answer;
use super::low_rank::with_factors;
use crate::arguments::{Arguments, Given};
use crate::errors::exception;
use crate::matrix::{Entry, Matrix};
use crate::record::Record;

pub(super) fn lord<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let methods = [
        ("adaptive", Method::Adaptive),
        ("one-pass", Method::OnePass),
        ("proximal", Method::Proximal),
    ];
    let (is_hermitian, rank) = (arguments.get("hermitian")?, arguments.optional("rank")?);
    let solver = Lord::new(arguments.get("products")?)
        .hermitian(is_hermitian)
        .seed(arguments.get::<u64>("seed")?)
        .observer(arguments.monitor())
        .given(arguments.choice("method", &methods)?, Lord::method)
        .given(arguments.optional("max_error")?, Lord::max_error)
        .given(arguments.steps("max_iterations")?, Lord::max_iterations);
    let a = Matrix::<T>::of(arguments)?;
    // It may iterate for long on a small matrix.
    arguments.count(usize::MAX);
    arguments.run(move || {
        let mut parts = solver.compute(&*a.operator())?;
        if let Some(rank) = rank {
            parts = parts.truncate(rank)?;
        }
        let record = Record::default()
            .warnings(&solver.warnings(&parts)?)
            .value("relative_error", parts.relative_error())
            .value("converged", parts.converged())
            .value("products", parts.products())
            .value("iterations", parts.iterations())
            .value(
                "positive_definite",
                is_hermitian
                    .then(|| parts.is_positive_definite())
                    .transpose()?,
            );
        let (factors, d) = parts.into_parts();
        Ok(with_factors(record, factors).array("d", d))
    })
}

fn parts<T: Entry>(arguments: &Arguments<'_>) -> PyResult<Decomposition<T>> {
    let (u, vh) = (
        arguments.array::<T, Ix2>("u")?,
        arguments.array::<T, Ix2>("vh")?,
    );
    let (s, d) = (
        arguments.array::<T::Real, Ix1>("s")?,
        arguments.array::<T, Ix1>("d")?,
    );
    let factors = LowRank::new(u.to_owned(), s.to_owned(), vh.to_owned());
    factors
        .and_then(|factors| Decomposition::from_parts(factors, d.to_owned()))
        .map_err(exception)
}

pub(super) fn solve<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let (parts, b) = (parts::<T>(arguments)?, arguments.array::<T, Ix2>("b")?);
    arguments.run(move || Ok(Record::default().array("result", parts.solve(&b)?)))
}

pub(super) fn log_det<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let parts = parts::<T>(arguments)?;
    arguments.run(move || {
        let (sign, logarithm) = parts.log_det()?;
        Ok(Record::default()
            .list("sign", &[sign])
            .value("logarithm", logarithm))
    })
}

fn estimator(arguments: &Arguments<'_>) -> PyResult<Estimator> {
    let schemes = [
        ("exchangeable", Scheme::Exchangeable),
        ("deflated", Scheme::Deflated),
        ("hutchinson", Scheme::Hutchinson),
    ];
    let products = arguments.get("products")?;
    arguments.count(products);
    Ok(Estimator::new(products)
        .hermitian(arguments.get("hermitian")?)
        .seed(arguments.get::<u64>("seed")?)
        .observer(arguments.monitor())
        .given(arguments.choice("method", &schemes)?, Estimator::scheme))
}

pub(super) fn trace<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let (estimator, a) = (estimator(arguments)?, Matrix::<T>::of(arguments)?);
    arguments.run(move || {
        let trace = estimator.trace(&*a.operator())?;
        Ok(Record::default()
            .list("value", &[trace.value()])
            .value("standard_error", trace.standard_error())
            .value("products", trace.products()))
    })
}

pub(super) fn diagonal<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let (estimator, a) = (estimator(arguments)?, Matrix::<T>::of(arguments)?);
    arguments.run(move || {
        let diagonal = estimator.diagonal(&*a.operator())?;
        Ok(Record::default()
            .array("standard_errors", diagonal.standard_errors().clone())
            .value("products", diagonal.products())
            .array("values", diagonal.into_values()))
    })
}
