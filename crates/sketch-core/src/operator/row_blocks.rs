//! Products of an operator that shows its rows in blocks.
//!
//! An operator that implements [`Operator::kind`] and [`Operator::for_each_row_block`] can pass its
//! two required products to these functions. Each makes one pass.

use ndarray::{ArrayView2, ArrayViewMut2, s};

use super::{Kind, Operator, Storage, identity_blocks, join_norms};
use crate::kernel::{Residual, kernels};
use crate::memory::try_zeros;
use crate::{Result, Scalar, require};

/// `out = A·x`.
///
/// # Errors
/// If reading a block fails, or the blocks do not tile the operator.
#[inline(never)]
pub fn apply_into<T: Scalar>(
    a: &dyn Operator<Elem = T>,
    x: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) -> Result<()> {
    visit(a, &mut |rows, block| {
        (kernels::<T>().multiply)(block, false, x, out.slice_mut(s![rows, ..]), false);
        Ok(())
    })
}

/// `out = A*·y`.
///
/// # Errors
/// As [`apply_into`].
#[inline(never)]
pub fn apply_adjoint_into<T: Scalar>(
    a: &dyn Operator<Elem = T>,
    y: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) -> Result<()> {
    out.fill(T::zero());
    visit(a, &mut |rows, block| {
        let y = y.slice(s![rows, ..]);
        (kernels::<T>().multiply)(block.transposed(), true, y, out.view_mut(), true);
        Ok(())
    })
}

type RangeVisitor<'a, T> = dyn FnMut(std::ops::Range<usize>, Storage<'_, T>) -> Result<()> + 'a;

/// Shows each block with its range of rows, and checks that the blocks tile the operator.
///
/// # Errors
/// As [`apply_into`], and whatever `visitor` returns.
pub fn visit<T: Scalar>(
    a: &dyn Operator<Elem = T>,
    visitor: &mut RangeVisitor<'_, T>,
) -> Result<()> {
    let (rows, columns) = a.dimensions();
    let mut next = 0;
    a.for_each_row_block(&mut |offset, block| {
        require::length("the offset of a row block", next, offset)?;
        require::length("the width of a row block", columns, block.dim().1)?;
        next += block.dim().0;
        require::length("the height of the row blocks", next.min(rows), next)?;
        visitor(offset..next, block)
    })?;
    require::length("the height of the row blocks", rows, next)
}

/// The fused pass for `diag(weights)·A`.
#[inline(never)]
pub(crate) fn residual_gradient_into<T: Scalar>(
    a: &dyn Operator<Elem = T>,
    weights: Option<&[T]>,
    x: ArrayView2<'_, T>,
    b: Option<ArrayView2<'_, T>>,
    mut residual: Option<ArrayViewMut2<'_, T>>,
    mut gradient: ArrayViewMut2<'_, T>,
) -> Result<()> {
    if a.kind() == Kind::MatrixFree {
        let mut lines = try_zeros("a product", a.dimensions().0, x.ncols())?;
        a.apply_into(x, lines.view_mut())?;
        Residual::new(b, weights, residual).update(0, lines.view_mut());
        return a.apply_adjoint_into(lines.view(), gradient);
    }
    gradient.fill(T::zero());
    visit(a, &mut |rows, block| {
        let part = Residual::new(
            b.as_ref().map(|b| b.slice(s![rows.clone(), ..])),
            weights.map(|weights| &weights[rows.clone()]),
            residual
                .as_mut()
                .map(|residual| residual.slice_mut(s![rows.clone(), ..])),
        );
        (kernels::<T>().add_gradient)(block, x, part, gradient.view_mut());
        Ok(())
    })
}

#[inline(never)]
pub(crate) fn column_norms<T: Scalar>(a: &dyn Operator<Elem = T>) -> Result<Vec<f64>> {
    crate::memory::require_room::<[f64; 3]>("the column norms", a.dimensions().1, 1)?;
    let mut norms = vec![0.0; a.dimensions().1];
    if a.kind() == Kind::MatrixFree {
        identity_blocks(a, &mut |columns, block| {
            norms[columns].copy_from_slice(&sketch_dense::column_norms(&block));
            Ok(())
        })?;
    } else {
        visit(a, &mut |_, block| {
            norms = join_norms(block.norms_of_columns(), &norms);
            Ok(())
        })?;
    }
    Ok(norms)
}
