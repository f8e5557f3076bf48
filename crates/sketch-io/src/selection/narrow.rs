//! Choosing columns of a matrix that is in memory already.

use ndarray::{Array1, Axis};
use sketch_core::Real;

use super::{Selection, Wanted};
use crate::limits::Limits;
use crate::loaded::Labels;
use crate::picker::Picker;
use crate::triplets::{Assembly, Triplets};
use crate::{Loaded, Matrix, Result, Scalar};

pub(crate) fn narrow<T: Scalar>(
    mut loaded: Loaded<T>,
    wanted: &Wanted,
    limits: Limits,
) -> Result<Loaded<T>> {
    let (rows, width) = loaded.matrix.dim();
    let names = loaded.labels.columns.as_deref().unwrap_or_default();
    let Some(selection) = wanted.resolve_numeric(names, width, limits)? else {
        return Ok(loaded);
    };
    loaded.labels = Labels {
        rows: loaded.labels.rows.clone(),
        ..Labels::of(&selection, names)
    };
    if let Some(schema) = &mut loaded.schema {
        schema.variables = selection.columns.len();
    }
    let Selection {
        columns,
        target,
        weights,
        ..
    } = selection;
    let copy = |column: usize| match &loaded.matrix {
        Matrix::Dense(dense) => dense.index_axis(Axis(1), column).to_owned(),
        Matrix::Sparse(sparse) => Array1::from_shape_fn(rows, |row| {
            sparse.get(row, column).copied().unwrap_or_default()
        }),
    };
    // A LIBSVM file has one of its own.
    loaded.target = target.map(copy).or(loaded.target.take());
    loaded.weights = weights.map(|column| copy(column).mapv(|weight| weight.real_part().as_f64()));
    loaded.matrix = with_columns(loaded.matrix, &columns, limits)?;
    Ok(loaded)
}

/// `columns` are distinct.
pub(crate) fn with_columns<T: Scalar>(
    matrix: Matrix<T>,
    columns: &[usize],
    limits: Limits,
) -> Result<Matrix<T>> {
    let (rows, width) = matrix.dim();
    Ok(match matrix {
        Matrix::Dense(dense) => Matrix::Dense(Picker::new(columns, width).narrowed(dense)?),
        Matrix::Sparse(sparse) => {
            let mut places = vec![None; width];
            (0u32..)
                .zip(columns)
                .for_each(|(place, &column)| places[column] = Some(place));
            let mut kept = Triplets::with_capacity(sparse.nnz());
            for (&value, (row, column)) in &sparse {
                if let Some(place) = places[column as usize] {
                    kept.push(row, place, value);
                }
            }
            let mut assembly = Assembly::new((rows, columns.len()), sparse.nnz(), limits)?;
            assembly.add(kept)?;
            Matrix::Sparse(assembly.finish()?.0)
        }
    })
}
