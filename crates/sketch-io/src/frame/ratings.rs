//! A sparse matrix from a table of row, column and value, as ratings come.

use std::collections::HashMap;

use ndarray::ArrayView1;

use crate::error::counted;
use crate::limits::Limits;
use crate::triplets::{Assembly, Triplets, duplicates_note};
use crate::{Loaded, Matrix, Note, Reader, Result, Scalar, Schema};

/// The two categories of `table` are the ids of the rows and of the columns, and `codes` has both for
/// each value. With a model's names, the columns are the model's.
pub(super) fn from_triplets<T: Scalar>(
    values: ArrayView1<'_, T>,
    codes: &[u32],
    table: &Schema,
    options: &Reader,
    limits: Limits,
) -> Result<Loaded<T>> {
    let (of_rows, of_columns) = if options.transpose { (1, 0) } else { (0, 1) };
    let (rows, ids) = (
        &table.categories[of_rows].levels,
        &table.categories[of_columns].levels,
    );
    let names = options
        .wanted
        .schema
        .as_ref()
        .and_then(Schema::column_names)
        .unwrap_or_else(|| ids.clone());
    let place_of: HashMap<&String, u32> = names.iter().zip(0..).collect();
    let places: Vec<Option<u32>> = ids.iter().map(|id| place_of.get(id).copied()).collect();
    let mut entries = Triplets::with_capacity(values.len());
    for (codes, &value) in codes.chunks_exact(2).zip(values) {
        if let Some(column) = places[codes[of_columns] as usize] {
            entries.push(codes[of_rows], column, value);
        }
    }
    let mut assembly = Assembly::new((rows.len(), names.len()), values.len(), limits)?;
    assembly.add(entries)?;
    let (matrix, duplicates) = assembly.finish()?;
    let unknown = places.iter().filter(|place| place.is_none()).count();
    let ignored = (unknown > 0).then(|| {
        Note::new(format!(
            "ignored {} that the model lacks",
            counted(unknown, "column")
        ))
    });
    let notes = duplicates_note(duplicates)
        .into_iter()
        .chain(ignored)
        .collect();
    let mut loaded = Loaded::new(Matrix::Sparse(matrix), rows.len(), notes);
    loaded.row_labels = (options.keep_labels != Some(false)).then(|| rows.clone());
    loaded.labels.rows = table.names.as_ref().map(|names| names[of_rows].clone());
    (loaded.labels.columns, loaded.labels.has_header) = (Some(names), true);
    Ok(loaded)
}
