//! A matrix whose columns are shifted as its blocks are read.

use std::cell::OnceCell;
use std::ops::Range;
use std::rc::Rc;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, s};
use sketch_core::sprs::{CsMat, binop::csmat_binop};
use sketch_core::{
    BlockVisitor, Centred, Kind, Operator, Result, RowShare, Scalar, SparseView, Storage,
    row_blocks,
};
use sketch_dense::norm;

use super::metered::Metered;
use super::shift::{Factors, Shift, sampled_shifts};

/// `A − 1·shiftᵀ`. A streamed matrix gets its shift from the first block
/// that has any weight, so that finding it costs no pass.
pub(super) struct Shifted<'a, T> {
    pub(super) a: Rc<Metered<'a, T>>,
    pub(super) factors: Option<Rc<Array2<T>>>,
    pub(super) shift: OnceCell<Shift<T>>,
}

impl<T: Scalar> Shifted<'_, T> {
    fn factors_of(&self, rows: Range<usize>) -> Factors<'_, T> {
        self.factors
            .as_ref()
            .map(|factors| factors.slice(s![rows, 0]))
    }

    fn has_weight(&self, rows: Range<usize>) -> bool {
        !rows.is_empty()
            && self
                .factors_of(rows)
                .is_none_or(|factors| norm(&factors) > 0.0)
    }

    /// Call this as a pass begins. A process with no block to offer joins the others' choice here.
    pub(super) fn begin_pass(&self) -> Result<()> {
        let (rows, columns) = self.dimensions();
        if self.shift.get().is_none() && !self.has_weight(0..rows) {
            self.choose(Storage::Dense(Array2::zeros((0, columns)).view()), None)?;
        }
        Ok(())
    }

    fn choose(&self, block: Storage<'_, T>, factors: Factors<'_, T>) -> Result<()> {
        let values = sampled_shifts(block, factors, self.a.share())?;
        self.shift.get_or_init(|| Shift::new(values));
        Ok(())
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
        row_blocks::apply_into(self, x, out)
    }

    fn apply_adjoint_into(&self, y: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        row_blocks::apply_adjoint_into(self, y, out)
    }

    fn kind(&self) -> Kind {
        self.a.kind()
    }

    fn for_each_row_block(&self, visit: &mut BlockVisitor<'_, T>) -> Result<()> {
        row_blocks::visit(&*self.a, &mut |rows, block| {
            if self.shift.get().is_none() && self.has_weight(rows.clone()) {
                self.choose(block, self.factors_of(rows.clone()))?;
            }
            match (
                self.shift.get().filter(|shift| shift.changes_blocks()),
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
            }
        })
    }

    fn is_streamed(&self) -> bool {
        self.a.is_streamed()
    }

    fn share(&self) -> RowShare<'_> {
        self.a.share()
    }
}
