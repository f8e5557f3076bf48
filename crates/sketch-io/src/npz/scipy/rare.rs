//! SciPy's less usual layouts: diagonals, blocks, and coordinates in one array.

use std::ops::Range;

use ndarray::Array2;

use crate::limits::Limits;
use crate::npz::Archive;
use crate::outline::Outline;
use crate::triplets::{Assembly, Triplets};
use crate::{Error, Result, Scalar, SparseMatrix};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Layout {
    Coordinates,
    Diagonals,
    Blocks,
}

/// The matrix, and how many entries were added to an earlier one in the same place.
pub(super) fn read<T: Scalar>(
    archive: &mut Archive,
    layout: Layout,
    outline: Outline,
    kept: Range<usize>,
    limits: Limits,
) -> Result<(SparseMatrix<T>, usize)> {
    let data: Array2<T> = archive.dense("data", limits)?;
    let block_shape = archive.numbers("data")?.header.shape.clone();
    let mut integers = |name: &str, count: usize| {
        let found: Array2<f64> = archive.dense(name, limits)?;
        match found.len() == count && found.iter().all(|index| index.fract() == 0.0) {
            true => Ok(Vec::from_iter(found.iter().copied())),
            false => Err(disagreement()),
        }
    };
    let (rows, columns) = (outline.rows as f64, outline.columns as f64);
    let is_inside =
        |row: f64, column: f64| (0.0..rows).contains(&row) && (0.0..columns).contains(&column);
    limits.require(data.len() as u128 * 2 * (size_of::<T>() as u128 + 8))?;
    let mut entries = Triplets::with_capacity(data.len());
    let mut add = |row: f64, column: f64, value: T| {
        if !is_inside(row, column) {
            return Err(Error::malformed(format!(
                "the sparse matrix has an entry at ({row}, {column}), outside its shape"
            )));
        }
        if kept.contains(&(row as usize)) && value != T::zero() {
            entries.push((row as usize - kept.start) as u32, column as u32, value);
        }
        Ok(())
    };
    match (layout, &block_shape[..]) {
        (Layout::Coordinates, &[count]) => {
            let coordinates =
                integers("coords", 2 * count).or_else(|error| match outline.columns {
                    1 => integers("coords", count),
                    _ => Err(error),
                })?;
            let (rows, columns) = coordinates.split_at(count);
            for (place, &value) in data.iter().enumerate() {
                add(
                    rows[place],
                    columns.get(place).copied().unwrap_or(0.0),
                    value,
                )?;
            }
        }
        (Layout::Diagonals, &[count, _]) => {
            let offsets = integers("offsets", count)?;
            // A diagonal is stored by column, and is padded where it leaves the matrix.
            for ((diagonal, column), &value) in data.indexed_iter() {
                let (row, column) = (column as f64 - offsets[diagonal], column as f64);
                if is_inside(row, column) {
                    add(row, column, value)?;
                }
            }
        }
        (Layout::Blocks, &[count, height, width]) if height > 0 && width > 0 => {
            let (starts, places) = (
                integers("indptr", outline.rows / height + 1)?,
                integers("indices", count)?,
            );
            if starts[0] != 0.0 || starts[starts.len() - 1] != count as f64 || !starts.is_sorted() {
                return Err(disagreement());
            }
            for ((block, within), &value) in data.indexed_iter() {
                let band = starts.partition_point(|&start| start <= block as f64) - 1;
                add(
                    (band * height + within / width) as f64,
                    places[block] * width as f64 + (within % width) as f64,
                    value,
                )?;
            }
        }
        _ => return Err(disagreement()),
    }
    let mut assembly = Assembly::new((kept.len(), outline.columns), data.len(), limits)?;
    assembly.add(entries)?;
    assembly.finish()
}

fn disagreement() -> Error {
    Error::malformed("the sparse matrix's arrays do not agree with each other")
}
