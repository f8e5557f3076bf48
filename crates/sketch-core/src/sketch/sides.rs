//! A sketch applied to an operator from the left or the right, by the cheapest route that it offers.

use ndarray::{Array2, ArrayViewMut2, Axis, s};
use sketch_dense::{first_non_finite, to_adjoint};

use super::Sketch;
use crate::memory::try_zeros;
use crate::operator::{identity_blocks, require_finite_result};
use crate::{Error, Kind, Operator, Result, Scalar, Storage, require, row_blocks};

pub(super) const ROWS: &str = "the number of rows to be sketched";
const RESULT: &str = "the sketched matrix";
/// Rows of the sketch that are expanded at a time for a matrix-free operator.
const EXPANDED_ROWS: usize = 64;
/// Entries of a complex matrix that are conjugated at a time.
const CONJUGATED_ENTRIES: usize = 1 << 21;

#[inline(never)]
pub(super) fn from_left<T: Scalar>(
    sketch: &Sketch<T>,
    a: &dyn Operator<Elem = T>,
) -> Result<Array2<T>> {
    let share = a.share();
    require::length(ROWS, sketch.dimension(), share.total_rows())?;
    if share.is_distributed() {
        sketch.require_splittable()?;
    }
    let mut out = part_from_left(sketch, share.rows().start, a)?;
    share.sum(&mut out)?;
    Ok(out)
}

pub(super) fn part_from_left<T: Scalar>(
    sketch: &Sketch<T>,
    offset: usize,
    a: &dyn Operator<Elem = T>,
) -> Result<Array2<T>> {
    let ((rows, columns), map) = (a.dimensions(), sketch.as_map());
    let (end, limit) = (offset.saturating_add(rows), sketch.dimension());
    require::that(
        end <= limit,
        "the end of the block",
        end,
        format_args!("at most {limit}"),
    )?;
    if rows < limit || a.is_streamed() {
        sketch.require_splittable()?;
    }
    let mut out = try_zeros(RESULT, sketch.size(), columns)?;
    if rows == 0 || columns == 0 {
        return Ok(out);
    }
    let has_rows = a.kind() != Kind::MatrixFree;
    if has_rows && (map.splits_by_rows() || a.as_storage().is_some()) {
        row_blocks::visit(a, &mut |rows, block| {
            if !map.reads_every_row() {
                block.require_finite(offset + rows.start)?;
            }
            match rows.is_empty() {
                true => Ok(()),
                false => map.add_product(offset + rows.start, block, out.view_mut()),
            }
        })?;
    } else {
        through_products(sketch, offset, a, out.view_mut())?;
    }
    if first_non_finite(&out).is_none() {
        return Ok(out);
    }
    if has_rows {
        a.for_each_row_block(&mut |start, block| block.require_finite(offset + start))?;
    }
    Err(Error::Overflow { what: RESULT })
}

/// `S·A` as `S·(A·I)` or as `(A*·S*)*`, whichever takes fewer products.
#[inline(never)]
fn through_products<T: Scalar>(
    sketch: &Sketch<T>,
    offset: usize,
    a: &dyn Operator<Elem = T>,
    mut out: ArrayViewMut2<'_, T>,
) -> Result<()> {
    let (rows, columns) = a.dimensions();
    if sketch.size() < columns {
        let by_adjoint = for_each_adjoint_band(sketch, offset, rows, &mut |first, band| {
            let mut image = try_zeros(RESULT, columns, band.ncols())?;
            a.apply_adjoint_into(band.view(), image.view_mut())?;
            out.slice_mut(s![first..first + band.ncols(), ..])
                .assign(&to_adjoint(&image));
            Ok(())
        });
        if !matches!(by_adjoint, Err(Error::NoAdjoint)) {
            return by_adjoint;
        }
    }
    identity_blocks(a, &mut |columns, block| {
        require_finite_result(a, block.view(), "a product")?;
        let out = out.slice_mut(s![.., columns]);
        sketch
            .as_map()
            .add_product(offset, Storage::Dense(block.view()), out)
    })
}

/// Shows `rows` rows of `S*` from `offset` on, a few columns at a time, with the first's index.
#[inline(never)]
fn for_each_adjoint_band<T: Scalar>(
    sketch: &Sketch<T>,
    offset: usize,
    rows: usize,
    visit: &mut dyn FnMut(usize, Array2<T>) -> Result<()>,
) -> Result<()> {
    let size = sketch.size();
    // A narrow remainder would cost a whole pass, so the bands are even.
    let width = size.div_ceil((size / EXPANDED_ROWS).max(1));
    for first in (0..size).step_by(width) {
        let mut units = try_zeros::<T>("a block of unit vectors", size, width.min(size - first))?;
        units.slice_mut(s![first.., ..]).diag_mut().fill(T::one());
        let mut band = try_zeros("a band of the sketch", rows, units.ncols())?;
        sketch
            .as_map()
            .adjoint_into(units.view(), offset, band.view_mut())?;
        visit(first, band)?;
    }
    Ok(())
}

#[inline(never)]
pub(super) fn from_right<T: Scalar>(
    sketch: &Sketch<T>,
    a: &dyn Operator<Elem = T>,
) -> Result<Array2<T>> {
    let (rows, columns) = a.dimensions();
    require::length(
        "the number of columns to be sketched",
        sketch.dimension(),
        columns,
    )?;
    let mut out = try_zeros(RESULT, rows, sketch.size())?;
    if a.kind() == Kind::MatrixFree {
        for_each_adjoint_band(sketch, 0, columns, &mut |first, band| {
            a.apply_into(
                band.view(),
                out.slice_mut(s![.., first..first + band.ncols()]),
            )
        })?;
    } else {
        let offset = a.share().rows().start;
        row_blocks::visit(a, &mut |rows, block| {
            if !sketch.as_map().reads_every_row() {
                block.require_finite(offset + rows.start)?;
            }
            match rows.is_empty() {
                true => Ok(()),
                false => block_from_right(sketch, block, out.slice_mut(s![rows, ..])),
            }
        })?;
    }
    require_finite_result(a, out.view(), RESULT)?;
    Ok(out)
}

/// `out = block·S*`, as the adjoint of `S·block*`. `out` starts at zero.
fn block_from_right<T: Scalar>(
    sketch: &Sketch<T>,
    block: Storage<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) -> Result<()> {
    let map = sketch.as_map();
    if map.is_real() {
        return map.add_product(0, block.transposed(), out.reversed_axes());
    }
    match block {
        Storage::Dense(dense) => {
            let height = (CONJUGATED_ENTRIES / dense.ncols()).max(16);
            let bands = dense.axis_chunks_iter(Axis(0), height);
            for (band, out) in bands.zip(out.axis_chunks_iter_mut(Axis(0), height)) {
                map.add_product(
                    0,
                    Storage::Dense(band.mapv(T::conjugate).t()),
                    out.reversed_axes(),
                )?;
            }
        }
        Storage::Sparse(sparse) => {
            let values: Vec<T> = sparse
                .values()
                .iter()
                .map(|value| value.conjugate())
                .collect();
            let adjoint = Storage::Sparse(sparse.with_values(&values).transposed());
            map.add_product(0, adjoint, out.view_mut().reversed_axes())?;
        }
    }
    out.mapv_inplace(T::conjugate);
    Ok(())
}
