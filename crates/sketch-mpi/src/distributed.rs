//! One rank's rows, as part of a larger matrix.

use std::ops::Range;

use sketch_core::ndarray::{ArrayView2, ArrayViewMut2};
use sketch_core::{BlockVisitor, Kind, RowShare, Storage};

use crate::{Error, Group, Operator, Result, Scalar};

/// A matrix made of each rank's rows, in the order of the ranks.
///
/// Vectors along its long side (`b`, residuals, `U`, PCA scores) hold this rank's rows only;
/// [`Group::gather_rows`] joins them. Everything else that a solver returns is the same on all ranks.
#[derive(Debug)]
pub struct Distributed<'a, A> {
    local: A,
    rows: Range<usize>,
    total_rows: usize,
    streamed: bool,
    group: &'a Group,
}

impl Group {
    /// Joins each rank's rows into one matrix. Shares may be uneven or empty, and in memory or
    /// streamed from a file.
    ///
    /// # Errors
    /// If the shares differ in width or scalar type, some are dense and some are not, or a rank
    /// has failed.
    pub fn distribute<A: Operator>(&self, local: A) -> Result<Distributed<'_, A>> {
        if local.share().is_distributed() {
            return Err(Error::unsupported("the matrix is distributed already"));
        }
        let heights = self.heights::<A::Elem>(local.dimensions())?;
        let kind = match local.kind() {
            Kind::Dense => 0,
            Kind::Sparse { .. } => 1,
            _ => 2,
        };
        // Solvers branch on these two, so the ranks must see the same.
        let traits = self.collect([kind, usize::from(local.is_streamed())])?;
        if traits[0][0] != kind {
            return Err(Error::unsupported(
                "the shares must be all dense, all sparse or all matrix-free",
            ));
        }
        let start = heights[..self.rank()].iter().sum();
        Ok(Distributed {
            rows: start..start + heights[self.rank()],
            total_rows: heights.iter().sum(),
            streamed: traits.iter().any(|&[_, streamed]| streamed == 1),
            group: self,
            local,
        })
    }
}

impl<A> Distributed<'_, A> {
    /// This rank's rows.
    pub fn local(&self) -> &A {
        &self.local
    }

    /// Where they lie in the whole matrix.
    pub fn rows(&self) -> Range<usize> {
        self.rows.clone()
    }
}

impl<T: Scalar, A: Operator<Elem = T>> Operator for Distributed<'_, A> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        self.local.dimensions()
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.local.apply_into(x, out)
    }

    fn apply_adjoint_into(&self, y: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.local.apply_adjoint_into(y, out)
    }

    fn residual_gradient_into(
        &self,
        x: ArrayView2<'_, T>,
        b: Option<ArrayView2<'_, T>>,
        residual: Option<ArrayViewMut2<'_, T>>,
        gradient: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        self.local.residual_gradient_into(x, b, residual, gradient)
    }

    fn local_column_norms(&self) -> Result<Vec<f64>> {
        self.local.local_column_norms()
    }

    fn as_storage(&self) -> Option<Storage<'_, T>> {
        self.local.as_storage().filter(|_| !self.streamed)
    }

    fn kind(&self) -> Kind {
        self.local.kind()
    }

    fn for_each_row_block(&self, visit: &mut BlockVisitor<'_, T>) -> Result<()> {
        self.local.for_each_row_block(visit)
    }

    fn is_streamed(&self) -> bool {
        self.streamed
    }

    fn share(&self) -> RowShare<'_> {
        RowShare::part(self.rows(), self.total_rows, self.group)
    }
}
