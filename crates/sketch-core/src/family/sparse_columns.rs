//! The common form of sparse sketches: real entries, listed one column at a time.

use std::fmt::Debug;
use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2};
use sprs::CsMat;

use crate::sketch::{add_sparse_columns_times, sparse_adjoint_into};
use crate::{Result, Scalar, SketchMap, Storage};

pub(super) trait SparseColumns: Debug + Send + Sync + 'static {
    const FAMILY: &'static str;
    const FILLS_EVERY_COLUMN: bool;

    /// `(size, dimension)`.
    fn shape(&self) -> (usize, usize);

    /// Shows the row and value of each entry of one column, by rising row.
    fn for_each_entry(&self, column: usize, visit: impl FnMut(usize, f64));

    /// `out += S[:, offset..]·block`.
    fn add_product<T: Scalar>(
        &self,
        offset: usize,
        block: Storage<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) {
        add_sparse_columns_times(&|columns| self.to_csc(columns), offset, block, out);
    }

    fn to_csc<T: Scalar>(&self, columns: Range<usize>) -> CsMat<T> {
        let shape = (self.shape().0, columns.len());
        let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
        for column in columns {
            self.for_each_entry(column, |row, value| {
                rows.push(row);
                values.push(T::from_f64(value));
            });
            starts.push(rows.len());
        }
        CsMat::new_csc(shape, starts, rows, values)
    }
}

#[derive(Debug)]
pub(super) struct SparseMap<C>(pub(super) C);

impl<T: Scalar, C: SparseColumns> SketchMap<T> for SparseMap<C> {
    fn size(&self) -> usize {
        self.0.shape().0
    }

    fn dimension(&self) -> usize {
        self.0.shape().1
    }

    fn fill_columns(&self, first: usize, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        out.fill(T::zero());
        for (index, mut column) in out.columns_mut().into_iter().enumerate() {
            self.0
                .for_each_entry(first + index, |row, value| column[row] = T::from_f64(value));
        }
        Ok(())
    }

    fn add_product(
        &self,
        offset: usize,
        block: Storage<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        self.0.add_product(offset, block, out);
        Ok(())
    }

    fn adjoint_into(
        &self,
        y: ArrayView2<'_, T>,
        offset: usize,
        out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        sparse_adjoint_into(&|columns| self.0.to_csc(columns), y, offset, out);
        Ok(())
    }

    fn sparse_columns(&self, columns: Range<usize>) -> Option<CsMat<T>> {
        Some(self.0.to_csc(columns))
    }

    fn is_real(&self) -> bool {
        true
    }

    fn reads_every_row(&self) -> bool {
        C::FILLS_EVERY_COLUMN
    }

    fn family(&self) -> &'static str {
        C::FAMILY
    }
}
