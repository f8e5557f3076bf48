//! How a table's columns become a matrix's: their names, and the indicators of each category.

use ndarray::{Array2, ArrayView1, ArrayView2};

use crate::limits::Limits;
use crate::selection::with_columns;
use crate::triplets::require_indexable;
use crate::{Matrix, Result, Scalar, SparseMatrix};

/// Indicators make a matrix sparse when no more than one of its entries in this many is stored. That
/// is where sparse products become the quicker.
const ENTRIES_PER_STORED: usize = 8;

/// The variables that a matrix was made from. A numeric one is one column, and a
/// [categorical](crate::Reader::categorical) one is a column for each level. Give it to
/// [`Reader::schema`](crate::Reader::schema) to read new rows into the same columns.
///
/// ```
/// use sketch_io::{Reader, ndarray::array};
///
/// let old: &[u8] = b"area,town\n54,Ulm\n80,Kiel\n";
/// let schema = Reader::new().categorical(["town"]).open_stream(old, "old")?.read::<f64>()?.schema();
/// assert_eq!(schema.column_names().unwrap(), ["area", "town=Kiel", "town=Ulm"]);
///
/// let new: &[u8] = b"town,owner,area\nUlm,city,61\n";
/// let rows = Reader::new().schema(schema).open_stream(new, "new")?.read::<f64>()?;
/// assert_eq!(rows.into_matrix().into_dense()?, array![[61.0, 0.0, 1.0]]);
/// # Ok::<(), sketch_io::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Schema {
    pub(crate) variables: usize,
    pub(crate) names: Option<Vec<String>>,
    /// In the order of their places.
    pub(crate) categories: Vec<Category>,
    pub(crate) drops_first_level: bool,
    /// If it came from a LIBSVM file, whether that counts from 0, which one of new rows may not show.
    pub(crate) zero_based: Option<bool>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Category {
    /// Among the variables.
    pub(crate) place: usize,
    pub(crate) levels: Vec<String>,
}

impl Schema {
    /// That of a matrix whose columns are numeric, and known only by their order.
    pub fn unnamed(columns: usize) -> Self {
        Self::numeric(columns, None)
    }

    pub(crate) fn numeric(variables: usize, names: Option<Vec<String>>) -> Self {
        Self {
            variables,
            names,
            categories: Vec::new(),
            drops_first_level: false,
            zero_based: None,
        }
    }

    /// The name of each variable, if the file had names.
    pub fn variable_names(&self) -> Option<&[String]> {
        self.names.as_deref()
    }

    /// The levels of the variable at this place, with any that has no column; none if it is numeric.
    pub fn levels(&self, variable: usize) -> Option<&[String]> {
        let found = self
            .categories
            .binary_search_by_key(&variable, |it| it.place);
        found.ok().map(|index| &self.categories[index].levels[..])
    }

    /// Whether any variable is categorical.
    pub fn has_categories(&self) -> bool {
        !self.categories.is_empty()
    }

    /// The columns of the matrix.
    pub fn ncols(&self) -> usize {
        let indicators = self
            .categories
            .iter()
            .map(|it| self.shown(&it.levels).len());
        self.variables - self.categories.len() + indicators.sum::<usize>()
    }

    /// Their names, which for indicators are `variable=level`. A matrix of unnamed numeric variables
    /// has none.
    pub fn column_names(&self) -> Option<Vec<String>> {
        if !self.has_categories() {
            return self.names.clone();
        }
        let of_variable = |place: usize| {
            let name = self.name(place);
            match self.levels(place) {
                Some(levels) => self
                    .shown(levels)
                    .iter()
                    .map(|level| format!("{name}={level}"))
                    .collect(),
                None => vec![name],
            }
        };
        Some((0..self.variables).flat_map(of_variable).collect())
    }

    /// After rows were taken from a matrix of this schema: both without the levels that no row has.
    #[doc(hidden)]
    pub fn without_unused_levels<T: Scalar>(&self, matrix: Matrix<T>) -> Result<(Matrix<T>, Self)> {
        if !self.has_categories() {
            return Ok((matrix, self.clone()));
        }
        let (rows, mut counts) = (matrix.dim().0, vec![0; self.ncols()]);
        let mut count =
            |column: usize, value: &T| counts[column] += usize::from(*value != T::zero());
        match &matrix {
            Matrix::Dense(dense) => dense
                .indexed_iter()
                .for_each(|((_, column), value)| count(column, value)),
            Matrix::Sparse(sparse) => sparse
                .iter()
                .for_each(|(value, (_, column))| count(column as usize, value)),
        }
        let (mut schema, mut kept, mut column) = (self.clone(), Vec::new(), 0);
        let (mut categories, hidden) = (
            schema.categories.iter_mut().peekable(),
            usize::from(self.drops_first_level),
        );
        for place in 0..self.variables {
            let Some(category) = categories.next_if(|it| it.place == place) else {
                kept.push(column);
                column += 1;
                continue;
            };
            let own = &counts[column..][..category.levels.len() - hidden];
            let is_used = |&level: &usize| match level.checked_sub(hidden) {
                Some(offset) => own[offset] > 0,
                None => own.iter().sum::<usize>() < rows,
            };
            let used: Vec<usize> = (0..category.levels.len()).filter(is_used).collect();
            kept.extend(
                used.iter()
                    .skip(hidden)
                    .map(|level| column + level - hidden),
            );
            category.levels = used
                .iter()
                .map(|&level| category.levels[level].clone())
                .collect();
            column += own.len();
        }
        Ok((with_columns(matrix, &kept, Limits::new(None))?, schema))
    }

    pub(crate) fn name(&self, variable: usize) -> String {
        let numbered = || format!("column {}", variable + 1);
        self.names
            .as_ref()
            .map_or_else(numbered, |names| names[variable].clone())
    }

    /// The same matrix, for a file that holds the indicators themselves.
    pub(crate) fn flattened(&self) -> Self {
        Self::numeric(self.ncols(), self.column_names())
    }

    pub(crate) fn is_sparse(&self) -> bool {
        self.has_categories() && self.variables * ENTRIES_PER_STORED <= self.ncols()
    }

    /// The levels that have a column.
    fn shown<'l>(&self, levels: &'l [String]) -> &'l [String] {
        &levels[usize::from(self.drops_first_level).min(levels.len())..]
    }

    /// The matrix of these rows. `codes` has the place of each row's level in each category, in place
    /// of the entry of `values`.
    pub(crate) fn expand<T: Scalar>(
        &self,
        values: ArrayView2<'_, T>,
        codes: &[u32],
        limits: Limits,
    ) -> Result<Matrix<T>> {
        if !self.is_sparse() {
            return self
                .expand_densely(values, codes, limits)
                .map(Matrix::Dense);
        }
        let shape = (values.nrows(), self.ncols());
        require_indexable(shape.0, shape.1)?;
        let (mut starts, mut columns, mut entries) = (vec![0], Vec::new(), Vec::new());
        limits.grow(&mut starts, shape.0)?;
        limits.grow(&mut columns, values.len())?;
        limits.grow(&mut entries, values.len())?;
        for (row, codes) in values
            .rows()
            .into_iter()
            .zip(codes.chunks(self.categories.len()))
        {
            self.visit_row(row, codes, |column, value| {
                if value != T::zero() {
                    columns.push(column as u32);
                    entries.push(value);
                }
            });
            starts.push(entries.len());
        }
        Ok(Matrix::Sparse(SparseMatrix::new(
            shape, starts, columns, entries,
        )))
    }

    pub(crate) fn expand_densely<T: Scalar>(
        &self,
        values: ArrayView2<'_, T>,
        codes: &[u32],
        limits: Limits,
    ) -> Result<Array2<T>> {
        let mut dense = limits.zeros(values.nrows(), self.ncols())?;
        let rows = values
            .rows()
            .into_iter()
            .zip(codes.chunks(self.categories.len()));
        for (mut out, (row, codes)) in dense.rows_mut().into_iter().zip(rows) {
            self.visit_row(row, codes, |column, value| out[column] = value);
        }
        Ok(dense)
    }

    /// Shows the numbers of one row and the indicators that are 1, in the order of their columns.
    fn visit_row<T: Scalar>(
        &self,
        row: ArrayView1<'_, T>,
        codes: &[u32],
        mut visit: impl FnMut(usize, T),
    ) {
        let (mut categories, mut column) = (self.categories.iter().zip(codes).peekable(), 0);
        for (place, &value) in row.iter().enumerate() {
            let Some((category, &code)) = categories.next_if(|(it, _)| it.place == place) else {
                visit(column, value);
                column += 1;
                continue;
            };
            if let Some(offset) = (code as usize).checked_sub(usize::from(self.drops_first_level)) {
                visit(column + offset, T::one());
            }
            column += self.shown(&category.levels).len();
        }
    }
}
