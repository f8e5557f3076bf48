//! Any operator as dense rows, a few at a time.

use ndarray::ArrayView2;
use sketch_core::memory::try_zeros;
use sketch_core::{Kind, Operator, Products, SparseView, Storage, row_blocks};

use crate::{Result, Scalar};

/// A sparse matrix is filled in about this many entries at a time.
const BLOCK_ENTRIES: usize = 1 << 16;

type Visitor<'a, T> = dyn FnMut(ArrayView2<'_, T>) -> Result<()> + 'a;

/// Shows every row once, in order.
pub(crate) fn for_each_dense_block<T: Scalar>(
    a: &dyn Operator<Elem = T>,
    visit: &mut Visitor<'_, T>,
) -> Result<()> {
    if a.kind() == Kind::MatrixFree {
        return visit(a.to_dense_matrix()?.view());
    }
    Ok(row_blocks::visit(a, &mut |_, block| {
        Ok(match block {
            Storage::Dense(dense) => visit(dense),
            Storage::Sparse(sparse) if sparse.is_csr() => fill_in(sparse, visit),
            Storage::Sparse(sparse) => fill_in(sparse.to_csr().view().into(), visit),
        }?)
    })?)
}

fn fill_in<T: Scalar>(csr: SparseView<'_, T>, visit: &mut Visitor<'_, T>) -> Result<()> {
    let (rows, columns) = csr.dim();
    let height = (BLOCK_ENTRIES / columns.max(1)).max(1);
    (0..rows).step_by(height).try_for_each(|start| {
        let mut block = try_zeros("a row", height.min(rows - start), columns)?;
        for (row, mut out) in (start..).zip(block.rows_mut()) {
            csr.line(row)
                .for_each(|(column, value)| out[column] = value);
        }
        visit(block.view())
    })
}
