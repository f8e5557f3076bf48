//! A matrix that was read whole, with its columns as the rows.

use std::ops::Range;

use ndarray::{Array1, Axis, s};

use crate::error::{counted, excerpt};
use crate::limits::Limits;
use crate::loaded::Labels;
use crate::picker::Picker;
use crate::reader::rows_within;
use crate::selection::{Wanted, narrow};
use crate::{Error, ErrorKind, Loaded, Matrix, Note, Reader, Result, Scalar};

/// Transposes, and only then does what the options ask. A table's missing values have come as NaN.
pub(crate) fn transposed<T: Scalar>(
    file: Loaded<T>,
    wanted: &Wanted,
    is_table: bool,
    options: &Reader,
    limits: Limits,
) -> Result<Loaded<T>> {
    let matrix = match file.matrix {
        Matrix::Dense(dense) => Matrix::Dense(dense.reversed_axes()),
        Matrix::Sparse(csr) => Matrix::Sparse(csr.transpose_into()),
    };
    let rows = matrix.dim().0;
    let mut loaded = Loaded::new(matrix, rows, file.notes);
    let samples = file.labels.columns;
    loaded.row_labels = samples
        .clone()
        .filter(|_| options.keep_labels != Some(false));
    loaded.labels = Labels {
        has_header: file.row_labels.is_some(),
        columns: file.row_labels,
        ..Labels::default()
    };
    let mut loaded = narrow(loaded, wanted, limits)?;
    if is_table {
        loaded = without_missing(loaded, samples.as_deref(), options.drop_missing)?;
    }
    with_rows(loaded, options.rows.as_ref())
}

/// Keeps only some rows of a matrix that had to be read whole.
pub(crate) fn with_rows<T: Scalar>(
    mut loaded: Loaded<T>,
    rows: Option<&Range<usize>>,
) -> Result<Loaded<T>> {
    let kept = rows_within(rows, loaded.total_rows)?;
    if kept.len() < loaded.total_rows {
        loaded.matrix = match loaded.matrix {
            Matrix::Dense(dense) => Matrix::Dense(dense.slice(s![kept.clone(), ..]).to_owned()),
            Matrix::Sparse(sparse) if sparse.is_csr() => {
                Matrix::Sparse(sparse.slice_outer(kept.clone()).to_owned())
            }
            Matrix::Sparse(csc) => {
                Matrix::Sparse(csc.into_csr().slice_outer(kept.clone()).to_owned())
            }
        };
        loaded.target = loaded
            .target
            .map(|all| all.slice(s![kept.clone()]).to_owned());
        loaded.weights = loaded.weights.map(|all| all.slice(s![kept]).to_owned());
    }
    Ok(loaded)
}

fn without_missing<T: Scalar>(
    mut loaded: Loaded<T>,
    samples: Option<&[String]>,
    may_drop: bool,
) -> Result<Loaded<T>> {
    let Matrix::Dense(dense) = loaded.matrix else {
        return Ok(loaded);
    };
    let start = Array1::from_elem(dense.nrows(), true);
    let is_whole = dense
        .columns()
        .into_iter()
        .chain(loaded.target.as_ref().map(|it| it.view()))
        .fold(start, |mut is_whole, column| {
            is_whole.zip_mut_with(&column, |is_whole, value| {
                *is_whole &= value.is_finite_value()
            });
            is_whole
        });
    let has_weight = |row: usize| loaded.weights.as_ref().is_none_or(|all| !all[row].is_nan());
    let (kept, dropped): (Vec<usize>, Vec<usize>) =
        (0..dense.nrows()).partition(|&row| is_whole[row] && has_weight(row));
    if let Some(&row) = dropped.first().filter(|_| !may_drop) {
        let called = |names: Option<&[String]>, place: usize, what: &str| {
            names.map_or(format!("{what} {}", place + 1), |names| {
                excerpt(&names[place])
            })
        };
        let column = dense
            .row(row)
            .iter()
            .position(|value| !value.is_finite_value());
        let variable = column.map_or("the target or weight".into(), |column| {
            called(loaded.labels.columns.as_deref(), column, "variable")
        });
        let message = format!(
            "{variable} is missing for {}",
            called(samples, row, "sample")
        );
        return Err(Error::new(ErrorKind::MissingValue, message)
            .remedy("drop_missing", "", "to drop such samples")
            .remedy("exclude", "", "to leave the variable out"));
    }
    if kept.is_empty() {
        return Err(Error::no_whole_row());
    }
    if !dropped.is_empty() {
        let count = counted(dropped.len(), "row");
        loaded.notes.push(Note::new(format!(
            "dropped {count} with missing values, after transposing"
        )));
    }
    let picker = Picker::new(&kept, dense.nrows());
    loaded.matrix = Matrix::Dense(picker.narrowed(dense.reversed_axes())?.reversed_axes());
    loaded.target = loaded.target.map(|all| all.select(Axis(0), &kept));
    loaded.weights = loaded.weights.map(|all| all.select(Axis(0), &kept));
    loaded.row_labels = loaded
        .row_labels
        .map(|all| kept.iter().map(|&row| all[row].clone()).collect());
    (loaded.total_rows, loaded.dropped_rows) = (kept.len(), dropped);
    Ok(loaded)
}
