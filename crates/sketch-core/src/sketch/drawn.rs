//! A drawn sketch, with checked products.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array, Array2, ArrayRef, ArrayView2, ArrayViewMut2};
use sprs::CsMat;

use super::{SketchInput, SketchMap, require_size, sides};
use crate::family::Stored;
use crate::kernel::kernels;
use crate::memory::try_zeros;
use crate::{Columns, Error, Operator, Products, Result, Scalar, Storage, require};

/// A random `size × dimension` matrix `S`, drawn by a [`Distribution`](crate::Distribution). It is
/// cheap to clone, can be shared between threads, and is an [`Operator`] itself.
///
/// # Errors
/// Each product fails if the shapes do not agree, the input is not finite, the operator fails, or
/// the result would not fit in memory.
#[derive(Debug, Clone)]
pub struct Sketch<T: Scalar>(Arc<dyn SketchMap<T>>);

impl<T: Scalar> Sketch<T> {
    /// The sketch that a family's own type implements.
    ///
    /// # Errors
    /// If its size or dimension is zero.
    pub fn new(map: impl SketchMap<T>) -> Result<Self> {
        require_size(map.size(), map.dimension(), usize::MAX)?;
        Ok(Self(Arc::new(map)))
    }

    /// The sketch with these entries, taken as they are.
    ///
    /// # Errors
    /// If the matrix is empty or not finite.
    pub fn from_matrix(matrix: Array2<T>) -> Result<Self> {
        require::finite("the sketch", &matrix)?;
        Self::new(Stored::new(matrix))
    }

    /// The number of rows.
    pub fn size(&self) -> usize {
        self.0.size()
    }

    /// The number of columns, which is the length of the vectors that it shortens.
    pub fn dimension(&self) -> usize {
        self.0.dimension()
    }

    /// Whether it can take streamed or distributed rows.
    pub fn splits_by_rows(&self) -> bool {
        self.0.splits_by_rows()
    }

    /// The unchecked implementation, for building one sketch on another.
    pub fn as_map(&self) -> &dyn SketchMap<T> {
        &*self.0
    }

    /// `S·A` for a matrix, or `S·b` for a vector. Dense entries are read once and not copied; a
    /// sparse matrix may be copied once to the other format. A matrix-free operator pays
    /// `min(size, columns)` products, as does an adaptor under a sketch that does not split by rows.
    pub fn apply<A: SketchInput<T> + ?Sized>(&self, a: &A) -> Result<A::Output> {
        a.sketched_by(self)
    }

    /// `A·S*`, which shortens the rows of `A`. A matrix-free operator pays `size` products.
    pub fn apply_right<A: Operator<Elem = T> + ?Sized>(&self, a: &A) -> Result<Array2<T>> {
        sides::from_right(self, &a)
    }

    /// `S*·y`, for a vector or a matrix.
    pub fn apply_adjoint<D: Columns>(&self, y: &ArrayRef<T, D>) -> Result<Array<T, D>> {
        Products::adjoint_times(self, y)
    }

    /// `S[:, offset..offset + rows] · block`: the part of `S·A` that comes from the rows of `A`
    /// that start at `offset`. The parts of all blocks add up to `S·A`.
    pub fn apply_to_rows<A: Operator<Elem = T> + ?Sized>(
        &self,
        offset: usize,
        block: &A,
    ) -> Result<Array2<T>> {
        sides::part_from_left(self, offset, &block)
    }

    /// `S·A` as a CSR matrix, for a sparse sketch and a sparse matrix in memory. It takes time in
    /// proportion to their entries. Anything else is [`Error::Unsupported`].
    pub fn apply_sparse<A: Operator<Elem = T> + ?Sized>(&self, a: &A) -> Result<CsMat<T>> {
        let Some(storage @ Storage::Sparse(sparse)) = a.as_storage() else {
            return Err(Error::unsupported(
                "a sparse result needs a sparse matrix in memory",
            ));
        };
        require::length(sides::ROWS, self.dimension(), sparse.dim().0)?;
        storage.require_finite(0)?;
        crate::memory::require_room::<[usize; 4]>(
            "the sparse result",
            self.size().max(sparse.dim().1),
            1,
        )?;
        let not_sparse =
            || Error::unsupported(format!("the {} sketch is not sparse", self.0.family()));
        let columns = self
            .0
            .sparse_columns(0..self.dimension())
            .ok_or_else(not_sparse)?;
        let sketched = (kernels::<T>().sparse_product)(&columns.to_csr(), &sparse.to_csr());
        match sketched.data().iter().all(|value| value.is_finite_value()) {
            true => Ok(sketched),
            false => Err(Error::Overflow {
                what: "the sketched matrix",
            }),
        }
    }

    /// These columns of `S`, in column-major layout.
    pub fn columns(&self, columns: Range<usize>) -> Result<Array2<T>> {
        let (end, limit) = (columns.end, self.dimension());
        require::that(
            end <= limit,
            "the end of the columns",
            end,
            format_args!("at most {limit}"),
        )?;
        let mut out =
            try_zeros("the sketch's entries", columns.len(), self.size())?.reversed_axes();
        if !columns.is_empty() {
            self.0.fill_columns(columns.start, out.view_mut())?;
        }
        Ok(out)
    }

    /// All of `S`, in column-major layout.
    pub fn to_dense(&self) -> Result<Array2<T>> {
        self.columns(0..self.dimension())
    }

    pub(crate) fn require_splittable(&self) -> Result<()> {
        match self.splits_by_rows() {
            true => Ok(()),
            false => Err(Error::NotSplittable {
                family: self.0.family(),
            }),
        }
    }
}

impl<T: Scalar> Operator for Sketch<T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        (self.size(), self.dimension())
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        out.fill(T::zero());
        self.0.add_product(0, Storage::Dense(x), out)
    }

    fn apply_adjoint_into(&self, y: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.0.adjoint_into(y, 0, out)
    }
}
