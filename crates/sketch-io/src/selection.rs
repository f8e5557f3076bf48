//! Choosing columns by name or number.

use ndarray::{Array1, Array2, Axis, ShapeBuilder};

use crate::error::{excerpt, listing};
use crate::limits::Limits;
use crate::picker::Picker;
use crate::triplets::{Assembly, Triplets};
use crate::{Error, Loaded, Matrix, Result, Scalar};

/// The columns that the user asked for.
#[derive(Debug, Clone, Default)]
pub(crate) struct Wanted {
    pub(crate) columns: Vec<String>,
    pub(crate) exclude: Vec<String>,
    pub(crate) target: Option<String>,
}

/// Their places in the file, from 0.
#[derive(Debug)]
pub(crate) struct Selection {
    pub(crate) columns: Vec<usize>,
    pub(crate) target: Option<usize>,
}

impl Wanted {
    pub(crate) fn names(&self) -> impl Iterator<Item = &String> {
        self.columns.iter().chain(&self.exclude).chain(&self.target)
    }

    /// Finds the columns of a format that has no names; none if all are wanted.
    pub(crate) fn resolve_numbers(
        &self,
        width: usize,
        limits: Limits,
    ) -> Result<Option<Selection>> {
        if self.names().next().is_none() {
            return Ok(None);
        }
        limits.require(width as u128 * 24)?;
        self.resolve(&[], width, (0..width).collect()).map(Some)
    }

    /// Finds the columns among `width`. `names` is empty if there is no header, and `usual` are
    /// the columns to take if none was named.
    pub(crate) fn resolve(
        &self,
        names: &[String],
        width: usize,
        usual: Vec<usize>,
    ) -> Result<Selection> {
        let folded: Vec<String> = names.iter().map(|name| fold(name)).collect();
        let find = |name: &String| find(name, names, &folded, width);
        let target = self.target.as_ref().map(find).transpose()?;
        let mut is_taken = vec![false; width];
        let mut columns = if self.columns.is_empty() {
            usual
        } else {
            Vec::new()
        };
        for name in &self.columns {
            let column = find(name)?;
            if std::mem::replace(&mut is_taken[column], true) {
                return Err(Error::invalid_option(format!(
                    "the column {} was asked for twice",
                    excerpt(name)
                )));
            }
            columns.push(column);
        }
        let excluded = self.exclude.iter().map(find).collect::<Result<Vec<_>>>()?;
        columns.retain(|column| !excluded.contains(column) && Some(*column) != target);
        match columns.is_empty() {
            true => Err(Error::invalid_option("no column is left for the matrix")),
            false => Ok(Selection { columns, target }),
        }
    }
}

/// A name without its case and padding. Capitals make `ß` equal to `ss`.
pub(crate) fn fold(name: &str) -> String {
    name.split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .to_uppercase()
}

fn find(wanted: &str, names: &[String], folded: &[String], width: usize) -> Result<usize> {
    for (wanted, among) in [(wanted.to_owned(), names), (fold(wanted), folded)] {
        let mut matches = (0..among.len()).filter(|&column| among[column] == wanted);
        match (matches.next(), matches.next()) {
            (Some(column), None) => return Ok(column),
            (Some(first), Some(second)) => {
                let (wanted, first, second) = (excerpt(&wanted), first + 1, second + 1);
                return Err(Error::ambiguous(format!(
                    "columns {first} and {second} are both called {wanted}; give the one you mean by its number"
                )));
            }
            _ => {}
        }
    }
    if let Some(number) = wanted
        .trim()
        .parse()
        .ok()
        .filter(|number| (1..=width).contains(number))
    {
        return Ok(number - 1);
    }
    let known = match names.is_empty() {
        true => format!("the columns have no names, only the numbers 1 to {width}"),
        false => format!(
            "the columns are {}",
            listing(names.iter().map(|name| excerpt(name)))
        ),
    };
    let error = Error::invalid_option(format!("there is no column {}: {known}", excerpt(wanted)));
    Err(
        match wanted.is_ascii() || names.iter().all(|name| name.is_ascii()) {
            true => error,
            false => error.remedy("encoding", "", "if these names look garbled"),
        },
    )
}

/// Chooses columns of a matrix that is in memory already.
pub(crate) fn narrow<T: Scalar>(
    mut loaded: Loaded<T>,
    wanted: &Wanted,
    limits: Limits,
) -> Result<Loaded<T>> {
    let (rows, width) = loaded.matrix.dim();
    let Some(Selection { columns, target }) = wanted.resolve_numbers(width, limits)? else {
        return Ok(loaded);
    };
    loaded.matrix = match loaded.matrix {
        Matrix::Dense(dense) => {
            loaded.target = target.map(|column| dense.index_axis(Axis(1), column).to_owned());
            // In place, since a copy would double the memory. The readers leave no gaps in it.
            let is_column_major = !dense.is_standard_layout();
            let mut entries = dense.into_raw_vec_and_offset().0;
            Picker::new(&columns, width).compact(&mut entries, is_column_major);
            entries.truncate(rows * columns.len());
            entries.shrink_to_fit();
            let narrow =
                Array2::from_shape_vec((rows, columns.len()).set_f(is_column_major), entries);
            Matrix::Dense(narrow.map_err(|error| Error::too_large(error.to_string()))?)
        }
        Matrix::Sparse(sparse) => {
            let mut places = vec![None; width];
            (0u32..)
                .zip(&columns)
                .for_each(|(place, &column)| places[column] = Some(place));
            let mut kept = Triplets::with_capacity(sparse.nnz());
            for (&value, (row, column)) in &sparse {
                if let Some(place) = places[column as usize] {
                    kept.push(row, place, value);
                }
            }
            let entry = |row, column| sparse.get(row, column).copied().unwrap_or_default();
            loaded.target =
                target.map(|column| Array1::from_shape_fn(rows, |row| entry(row, column)));
            let mut assembly = Assembly::new((rows, columns.len()), sparse.nnz(), limits)?;
            assembly.add(kept)?;
            Matrix::Sparse(assembly.finish()?.0)
        }
    };
    Ok(loaded)
}
