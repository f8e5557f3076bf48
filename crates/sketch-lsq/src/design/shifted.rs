//! A matrix whose columns are shifted as its blocks are read.

use std::ops::Range;
use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, s};
use sketch_core::sprs::{CsMat, binop::csmat_binop};
use sketch_core::{
    BlockVisitor, Centred, Kind, Operator, Result, RowShare, Scalar, SparseView, Storage,
    row_blocks,
};

use super::metered::Metered;
use super::shift::{Factors, Shift, has_weight, sampled_shifts, shifts_of_others};
use super::tiles::Tiles;

type UnshiftedVisitor<'a, T> =
    dyn FnMut(Range<usize>, Storage<'_, T>, Option<&Shift<T>>) -> Result<()> + 'a;

/// `A − 1·shiftᵀ`. A streamed matrix gets its shift from the first block
/// that has any weight, so that finding it costs no pass.
pub(super) struct Shifted<'a, T> {
    pub(super) a: Rc<Metered<'a, T>>,
    pub(super) factors: Option<Arc<Array2<T>>>,
    pub(super) shift: Arc<OnceLock<Shift<T>>>,
}

impl<T: Scalar> Shifted<'_, T> {
    pub(super) fn factors(&self) -> Factors<'_, T> {
        self.factors.as_ref().map(|factors| factors.column(0))
    }

    /// Call this as a pass begins. A process with no block to offer joins the others' choice here.
    pub(super) fn begin_pass(&self) -> Result<()> {
        if self.shift.get().is_none() && !has_weight(self.factors(), 0..self.dimensions().0) {
            self.settle(shifts_of_others(&self.a)?);
        }
        Ok(())
    }

    /// The quick way through a dense matrix in memory, for one pass, which this counts.
    pub(super) fn tiles(&self) -> Option<Tiles<'_, T>> {
        let shift = self.shift.get().filter(|shift| shift.changes_blocks())?;
        let Some(Storage::Dense(matrix)) = self.a.as_storage() else {
            return None;
        };
        self.a.read();
        Some(Tiles {
            matrix,
            shifts: shift.values.view(),
            is_tall: matrix.nrows() >= matrix.ncols(),
        })
    }

    /// One pass over the blocks of `A` as they are, each with the shift if that is known by then.
    pub(super) fn visit_unshifted(&self, visit: &mut UnshiftedVisitor<'_, T>) -> Result<()> {
        self.begin_pass()?;
        row_blocks::visit(&*self.a, &mut |rows, block| {
            if self.shift.get().is_none() && has_weight(self.factors(), rows.clone()) {
                let factors = self
                    .factors()
                    .map(|factors| factors.slice_move(s![rows.clone()]));
                self.settle(sampled_shifts(block, factors, self.share())?);
            }
            visit(rows, block, self.shift.get())
        })
    }

    fn settle(&self, values: Array1<T>) {
        self.shift.get_or_init(|| Shift::new(values));
    }
}

fn shifted_copy<T: Scalar>(block: SparseView<'_, T>, shift: &Shift<T>) -> CsMat<T> {
    let (rows, width) = (block.dim().0, shift.columns.len());
    let negated: Vec<T> = shift
        .columns
        .iter()
        .map(|&column| -shift.values[column])
        .collect();
    let starts = (0..=rows).map(|row| row * width).collect();
    let offsets = CsMat::new(
        block.dim(),
        starts,
        shift.columns.repeat(rows),
        negated.repeat(rows),
    );
    csmat_binop(block.to_csr().view(), offsets.view(), |&entry, &offset| {
        entry + offset
    })
}

impl<T: Scalar> Operator for Shifted<'_, T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        self.a.dimensions()
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        match self.tiles() {
            Some(tiles) => tiles.apply_into(x, out),
            None => row_blocks::apply_into(self, x, out),
        }
    }

    fn apply_adjoint_into(&self, y: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        match self.tiles() {
            Some(tiles) => tiles.apply_adjoint_into(y, out),
            None => row_blocks::apply_adjoint_into(self, y, out),
        }
    }

    fn kind(&self) -> Kind {
        self.a.kind()
    }

    fn for_each_row_block(&self, visit: &mut BlockVisitor<'_, T>) -> Result<()> {
        self.visit_unshifted(&mut |rows, block, shift| match (
            shift.filter(|shift| shift.changes_blocks()),
            block,
        ) {
            (None, _) => visit(rows.start, block),
            (Some(shift), Storage::Dense(dense)) => {
                Centred::with_mean(dense, shift.values.clone())?
                    .for_each_row_block(&mut |start, band| visit(rows.start + start, band))
            }
            (Some(shift), Storage::Sparse(sparse)) => visit(
                rows.start,
                Storage::Sparse(shifted_copy(sparse, shift).view().into()),
            ),
        })
    }

    fn is_streamed(&self) -> bool {
        self.a.is_streamed()
    }

    fn share(&self) -> RowShare<'_> {
        self.a.share()
    }
}
