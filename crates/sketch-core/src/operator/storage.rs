//! The entries of a matrix or of a block of its rows, borrowed.

use ndarray::{ArrayView2, ArrayViewMut2, Axis};
use sketch_dense::{Complex64, column_norms, first_non_finite, run_tasks, thread_count};

use super::{Kind, SparseView};
use crate::kernel::kernels;
use crate::{Error, Result, Scalar};

/// Borrowed entries, dense or sparse. It is an [`Operator`](crate::Operator) itself.
///
/// There will be no third variant: every kernel, yours too, must be able to read every matrix.
#[derive(Debug, Clone, Copy)]
pub enum Storage<'a, T> {
    /// A view of any strides.
    Dense(ArrayView2<'a, T>),
    /// CSR or CSC.
    Sparse(SparseView<'a, T>),
}

impl<T: Scalar> Storage<'_, T> {
    /// `(rows, columns)`.
    pub fn dim(&self) -> (usize, usize) {
        match self {
            Self::Dense(dense) => dense.dim(),
            Self::Sparse(sparse) => sparse.dim(),
        }
    }

    /// The transpose, not conjugated, with nothing copied.
    pub fn transposed(self) -> Self {
        match self {
            Self::Dense(dense) => Self::Dense(dense.reversed_axes()),
            Self::Sparse(sparse) => Self::Sparse(sparse.transposed()),
        }
    }

    /// The same entries with a shorter lifetime.
    pub fn reborrow(&self) -> Storage<'_, T> {
        match self {
            Self::Dense(dense) => Storage::Dense(dense.view()),
            Self::Sparse(sparse) => Storage::Sparse(*sparse),
        }
    }

    pub(crate) fn kind(&self) -> Kind {
        match self {
            Self::Dense(_) => Kind::Dense,
            Self::Sparse(sparse) => Kind::Sparse {
                entries: sparse.values().len(),
            },
        }
    }

    pub(crate) fn stored_entries(&self) -> usize {
        match self {
            Self::Dense(dense) => dense.len(),
            Self::Sparse(sparse) => sparse.values().len(),
        }
    }

    /// Names the first entry that is not finite, for a block that starts at row `offset`.
    pub(crate) fn require_finite(&self, offset: usize) -> Result<()> {
        let found = match self {
            Self::Dense(dense) => first_non_finite(dense),
            Self::Sparse(sparse) => sparse
                .entries()
                .filter(|(_, _, value)| !value.is_finite_value())
                .map(|(row, column, _)| (row, column))
                .min(),
        };
        found.map_or(Ok(()), |(row, column)| {
            Err(Error::NonFinite {
                what: "the matrix",
                row: offset + row,
                column,
            })
        })
    }

    /// Writes the entries into a matrix of zeros.
    pub(crate) fn copy_into(&self, mut zeros: ArrayViewMut2<'_, T>) {
        match self {
            Self::Dense(dense) => zeros.assign(dense),
            Self::Sparse(sparse) => {
                sparse
                    .entries()
                    .for_each(|(row, column, value)| zeros[[row, column]] = value);
            }
        }
    }

    pub(crate) fn norms_of_columns(&self) -> Vec<f64> {
        match self {
            Self::Dense(dense) => dense_column_norms(*dense),
            Self::Sparse(sparse) => match (kernels::<T>().column_squares)(*sparse) {
                Some(squares) => squares.into_iter().map(f64::sqrt).collect(),
                None => sparse_column_norms(*sparse, |_, value| value),
            },
        }
    }
}

/// Joins the column norms of two blocks of rows.
pub(crate) fn join_norms(mut norms: Vec<f64>, others: &[f64]) -> Vec<f64> {
    norms
        .iter_mut()
        .zip(others)
        .for_each(|(norm, other)| *norm = norm.hypot(*other));
    norms
}

fn dense_column_norms<T: Scalar>(dense: ArrayView2<'_, T>) -> Vec<f64> {
    let height = dense.nrows().div_ceil(thread_count(dense.len())).max(1);
    let bands: Vec<_> = dense.axis_chunks_iter(Axis(0), height).collect();
    let parts: Vec<_> = match bands.len() {
        0 | 1 => return column_norms(&dense),
        _ => run_tasks(bands, |band| column_norms(&band)),
    };
    parts.iter().fold(vec![0.0; dense.ncols()], |norms, part| {
        join_norms(norms, part)
    })
}

/// The column norms of the stored entries, each first mapped by `map(column, value)`.
pub(crate) fn sparse_column_norms<T: Scalar>(
    sparse: SparseView<'_, T>,
    map: impl Fn(usize, T) -> T,
) -> Vec<f64> {
    // Each column keeps its sum of squares over the square of its largest part so far.
    let mut sums = vec![(f64::MIN_POSITIVE, 0.0); sparse.dim().1];
    sparse.entries().for_each(|(_, column, value)| {
        let value: Complex64 = map(column, value).convert();
        let (scale, squares) = &mut sums[column];
        let size = value.re.abs().max(value.im.abs());
        if size > *scale {
            *squares *= (*scale / size).powi(2);
            *scale = size;
        }
        *squares += (value.re / *scale).powi(2);
        if T::IS_COMPLEX {
            *squares += (value.im / *scale).powi(2);
        }
    });
    sums.iter()
        .map(|(scale, squares)| scale * f64::sqrt(*squares))
        .collect()
}
