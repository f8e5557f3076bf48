//! The factorisations of `sketch-lowrank`.

use pyo3::PyResult;
use pyo3::exceptions::PyValueError;
use sketch_core::memory::Budget;
use sketch_lowrank::{
    Cur, Eigh, Interpolative, LowRank, Method, Nystrom, Svd, TruncatedEigen, TruncatedSvd,
};

use super::Answer;
use crate::arguments::{Arguments, Given};
use crate::family;
use crate::matrix::{Entry, Matrix};
use crate::record::Record;

/// The sketch, seed and observer, which every builder of that crate takes by methods of these names.
macro_rules! with_settings {
    ($builder:expr, $arguments:expr) => {
        $builder
            .seed($arguments.get::<u64>("seed")?)
            .observer($arguments.monitor())
            .given(family::given::<T>($arguments)?, |it, family| {
                it.sketch(family)
            })
    };
}

pub(super) fn truncation<T: Entry>(arguments: &Arguments<'_>) -> PyResult<Svd<T>> {
    let goal = match (
        arguments.optional("rank")?,
        arguments.optional("max_error")?,
        arguments.optional("variance")?,
    ) {
        (Some(rank), None, None) => Svd::<T>::rank(rank),
        (None, Some(error), None) => Svd::max_error(error),
        (None, None, Some(share)) => Svd::min_share(share),
        _ => {
            return Err(PyValueError::new_err(
                "give exactly one of rank, max_error and, for pca, variance",
            ));
        }
    };
    let methods = [
        Method::Auto,
        Method::Krylov,
        Method::Subspace,
        Method::OnePass,
        Method::Exact,
    ];
    Ok(with_settings!(goal, arguments)
        .given(
            arguments.choice("method", &methods.map(|method| (method.name(), method)))?,
            Svd::method,
        )
        .given(arguments.optional("tol")?, Svd::tolerance)
        .given(arguments.optional("vector_tol")?, Svd::vector_tolerance)
        .given(arguments.steps("power")?, Svd::power)
        .given(arguments.optional("oversample")?, Svd::oversample)
        .given(arguments.budget()?.map(Budget::for_svd), Svd::memory)
        .given(arguments.optional("strict_signs")?, Svd::strict_signs)
        .given(arguments.steps("max_passes")?, Svd::max_passes))
}

pub(super) fn verdict<T: Entry>(svd: &TruncatedSvd<T>) -> Record {
    Record::default()
        .warnings(svd.warnings())
        .value("relative_error", svd.relative_error())
        .value("value_error", svd.value_error())
        .list("vector_angles", svd.vector_angles())
        .value("converged", svd.converged())
        .value("method", svd.method().name())
        .value("passes", svd.passes())
}

pub(super) fn with_factors<T: Entry>(record: Record, factors: LowRank<T>) -> Record {
    let (u, s, vh) = factors.into_parts();
    record.array("u", u).array("s", s).array("vh", vh)
}

pub(super) fn svd<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let (solver, a) = (truncation::<T>(arguments)?, Matrix::<T>::of(arguments)?);
    arguments.run(move || {
        let svd = solver.compute(&*a.operator())?;
        Ok(with_factors(verdict(&svd), svd.into_factors()))
    })
}

fn eigenpairs<T: Entry>(pairs: TruncatedEigen<T>) -> Record {
    Record::default()
        .array("eigenvalues", pairs.eigenvalues().clone())
        .array("eigenvectors", pairs.eigenvectors().clone())
        .value("relative_error", pairs.relative_error())
        .value("value_error", pairs.value_error())
        .value("converged", pairs.converged())
        .value("passes", pairs.passes())
}

pub(super) fn eigh<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let solver = with_settings!(Eigh::<T>::rank(arguments.get("rank")?), arguments)
        .given(arguments.optional("tol")?, Eigh::tolerance)
        .given(arguments.steps("max_passes")?, Eigh::max_passes);
    let a = Matrix::<T>::of(arguments)?;
    arguments.run(move || solver.compute(&*a.operator()).map(eigenpairs))
}

pub(super) fn nystrom<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let solver = with_settings!(Nystrom::<T>::rank(arguments.get("rank")?), arguments)
        .given(arguments.optional("tol")?, Nystrom::tolerance)
        .given(arguments.optional("oversample")?, Nystrom::oversample);
    let a = Matrix::<T>::of(arguments)?;
    arguments.run(move || solver.compute(&*a.operator()).map(eigenpairs))
}

pub(super) fn interpolative<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let solver = with_settings!(Interpolative::<T>::rank(arguments.get("rank")?), arguments)
        .given(arguments.steps("power")?, Interpolative::power)
        .given(arguments.optional("oversample")?, Interpolative::oversample);
    let a = Matrix::<T>::of(arguments)?;
    arguments.run(move || {
        let factors = solver.compute(&*a.operator())?;
        Ok(Record::default()
            .indices("column_indices", factors.column_indices())
            .array("coefficients", factors.coefficients().clone())
            .value("relative_error", factors.relative_error()))
    })
}

pub(super) fn cur<'py, T: Entry>(arguments: &Arguments<'py>) -> Answer<'py> {
    let solver = with_settings!(Cur::<T>::rank(arguments.get("rank")?), arguments)
        .given(arguments.steps("power")?, Cur::power)
        .given(arguments.optional("oversample")?, Cur::oversample);
    let a = Matrix::<T>::of(arguments)?;
    arguments.run(move || {
        let factors = solver.compute(&*a.operator())?;
        Ok(Record::default()
            .indices("column_indices", factors.column_indices())
            .indices("row_indices", factors.row_indices())
            .array("core", factors.core().clone())
            .value("relative_error", factors.relative_error()))
    })
}
