//! Chosen columns or rows of a matrix, in its own format.

use ndarray::{Array2, s};
use sketch_core::{Error, Kind, Products, Result, Scalar, Storage, row_blocks};
use sketch_dense::to_adjoint;
use sprs::{CsMat, TriMat};

use crate::engine::blocks::unit_vectors;
use crate::engine::problem::Problem;
use crate::factors::operator_through;

/// Columns or rows of a matrix: sparse if the matrix is, and otherwise dense. It is an
/// [`Operator`](crate::Operator).
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Submatrix<T: Scalar> {
    /// From a dense or matrix-free operator.
    Dense(Array2<T>),
    /// From a sparse one: CSC for columns, and CSR for rows.
    Sparse(CsMat<T>),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Lines {
    Rows,
    Columns,
}

impl<T: Scalar> Submatrix<T> {
    /// These rows or columns of the matrix as the user gave it, in one pass.
    pub(super) fn take(problem: &Problem<'_, T>, lines: Lines, indices: &[usize]) -> Result<Self> {
        problem.count("copying rows or columns")?;
        let (a, (rows, columns)) = (problem.a, problem.a.dimensions());
        Ok(match (a.kind(), lines) {
            (Kind::Sparse { .. }, _) => Self::Sparse(take_sparse(problem, lines, indices)?),
            (_, Lines::Columns) => Self::Dense(a.times(&unit_vectors(columns, indices)?)?),
            (_, Lines::Rows) => {
                Self::Dense(to_adjoint(&a.adjoint_times(&unit_vectors(rows, indices)?)?))
            }
        })
    }

    /// The first `count` of its rows or columns.
    pub(super) fn leading(&self, lines: Lines, count: usize) -> Self {
        match (self, lines) {
            (Self::Dense(dense), Lines::Rows) => {
                Self::Dense(dense.slice(s![..count, ..]).to_owned())
            }
            (Self::Dense(dense), _) => Self::Dense(dense.slice(s![.., ..count]).to_owned()),
            (Self::Sparse(sparse), _) => Self::Sparse(sparse.slice_outer(..count).to_owned()),
        }
    }

    fn storage(&self) -> Storage<'_, T> {
        match self {
            Self::Dense(dense) => Storage::Dense(dense.view()),
            Self::Sparse(sparse) => Storage::Sparse(sparse.view().into()),
        }
    }
}

fn take_sparse<T: Scalar>(
    problem: &Problem<'_, T>,
    lines: Lines,
    indices: &[usize],
) -> Result<CsMat<T>> {
    let orient = |row, column| match lines {
        Lines::Rows => (row, column),
        Lines::Columns => (column, row),
    };
    let (rows, columns) = problem.a.dimensions();
    let (line_count, length) = orient(rows, columns);
    let mut places = vec![None; line_count];
    for (place, &line) in indices.iter().enumerate() {
        places[line] = Some(place);
    }
    let mut taken = TriMat::new((indices.len(), length));
    row_blocks::visit(problem.a, &mut |rows, block| {
        let Storage::Sparse(sparse) = block else {
            return Err(Error::unsupported("a sparse operator showed a dense block"));
        };
        for (row, column, value) in sparse.entries() {
            let (line, position) = orient(rows.start + row, column);
            if let Some(place) = places[line] {
                taken.add_triplet(place, position, value);
            }
        }
        Ok(())
    })?;
    Ok(match lines {
        Lines::Rows => taken.to_csr(),
        Lines::Columns => taken.to_csr().transpose_into(),
    })
}

operator_through!(Submatrix, part => part.storage());
