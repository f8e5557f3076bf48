//! A sparse sign sketch of a dense matrix: the choice of kernel, and those for special shapes.

use ndarray::{ArrayView2, ArrayViewMut2, Axis, aview1, s};
use pulp::{Arch, Simd};
use sketch_dense::{thread_count, zeros};

use super::lanes::{Lanes, vectorized};
use super::{run_tasks, sign_panels, steps};
use crate::family::SignPattern;

/// Rows whose codes are held at a time.
const CODED_ROWS: usize = 1 << 17;
/// Rows of at least this many bytes are long enough to be fetched in any order at full speed.
const LONG_ROW_BYTES: usize = 512;
/// With fewer columns than this, a panel would be mostly padding.
const NARROWEST_PANEL: usize = 4;
/// Input rows that are added to an output row at once.
const GROUP: usize = 4;

/// `out += sketch[:, offset..]·a`.
pub(super) fn add_product<T: Lanes>(
    arch: Arch,
    sketch: &SignPattern,
    offset: usize,
    a: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) {
    let (columns, signs) = (a.ncols(), sketch.bands().len());
    let threads = thread_count(a.len().saturating_mul(signs));
    if signs == 1 && a.stride_of(Axis(1)) == 1 && columns * size_of::<T>() >= LONG_ROW_BYTES {
        return gather_rows(arch, sketch, offset, a, out, threads);
    }
    let by_columns = columns < NARROWEST_PANEL;
    let add = |offset, a: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>| match by_columns {
        true => scatter_columns(sketch, offset, a, out),
        false if a.nrows() * signs < out.nrows() => scatter_rows(sketch, offset, a, out),
        false => sign_panels::add_product(arch, sketch, offset, a, out),
    };
    let unit = if by_columns {
        1
    } else {
        sign_panels::PACKED_BYTES / size_of::<T>()
    };
    if threads == 1 || columns >= 4 * unit * threads || a.nrows() < 4 * threads * out.nrows() {
        // Threads that own columns need no sums of their own.
        let width = columns.div_ceil(threads).next_multiple_of(unit);
        let parts = a
            .axis_chunks_iter(Axis(1), width)
            .zip(out.axis_chunks_iter_mut(Axis(1), width));
        run_tasks(parts.collect(), |(a, out)| add(offset, a, out));
    } else {
        let shares = steps(0..a.nrows(), a.nrows().div_ceil(threads)).collect();
        let size = out.nrows();
        let sums = run_tasks(shares, |rows| {
            let mut sum = zeros(size, columns);
            add(offset + rows.start, a.slice(s![rows, ..]), sum.view_mut());
            sum
        });
        sums.iter().for_each(|sum| out += sum);
    }
}

/// Adds a few rows straight to their targets, so that the rest of a large result is not touched.
fn scatter_rows<T: Lanes>(
    sketch: &SignPattern,
    offset: usize,
    a: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) {
    let weights = sketch.weights::<T>();
    for (row, entries) in (offset..).zip(a.rows()) {
        for code in sketch.bands().iter().map(|band| band.code(row) as usize) {
            out.row_mut(code >> 1)
                .scaled_add(weights[code & 1], &entries);
        }
    }
}

/// Scatters two columns at a time, which share their codes, into sums that stay in cache.
fn scatter_columns<T: Lanes>(
    sketch: &SignPattern,
    offset: usize,
    a: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) {
    for band in sketch.bands() {
        for rows in steps(0..a.nrows(), CODED_ROWS.max(4 * band.rows.len())) {
            let codes: Vec<u32> = band.codes(offset + rows.start..offset + rows.end).collect();
            let (a, mut out) = (
                a.slice(s![rows, ..]),
                out.slice_mut(s![band.rows.clone(), ..]),
            );
            let groups = a
                .axis_chunks_iter(Axis(1), 2)
                .zip(out.axis_chunks_iter_mut(Axis(1), 2));
            for (a, out) in groups {
                match a.ncols() {
                    2 => scatter_group::<T, 2>(&codes, sketch.weights(), a, out),
                    _ => scatter_group::<T, 1>(&codes, sketch.weights(), a, out),
                }
            }
        }
    }
}

fn scatter_group<T: Lanes, const N: usize>(
    codes: &[u32],
    weights: [T::Real; 2],
    a: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) {
    let copies: [_; N] = std::array::from_fn(|column| a.index_axis_move(Axis(1), column));
    let copies = copies.each_ref().map(|column| column.as_standard_layout());
    let columns = copies
        .each_ref()
        .map(|column| &column.as_slice().expect("the layout is standard")[..codes.len()]);
    let mut sums = vec![[T::zero(); N]; out.nrows()];
    for (row, &code) in codes.iter().enumerate() {
        let (before, weight) = (&mut sums[code as usize >> 1], weights[code as usize & 1]);
        *before =
            std::array::from_fn(|index| before[index] + columns[index][row].times_real(weight));
    }
    out += &ndarray::aview2(&sums);
}

/// CountSketch of long contiguous rows. They are sorted by their target, so that each row of the
/// result is summed in cache and written once.
fn gather_rows<T: Lanes>(
    arch: Arch,
    sketch: &SignPattern,
    offset: usize,
    a: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
    threads: usize,
) {
    let (band, weights) = (&sketch.bands()[0], sketch.weights::<T>());
    let height = out.nrows().div_ceil(threads);
    let parts = out
        .axis_chunks_iter_mut(Axis(0), height)
        .enumerate()
        .collect();
    run_tasks(parts, |(index, mut out): (usize, ArrayViewMut2<'_, T>)| {
        let mut sum = vec![T::zero(); a.ncols()];
        let mut sources = vec![Vec::new(); out.nrows()];
        for rows in steps(0..a.nrows(), CODED_ROWS) {
            for row in rows.clone() {
                let code = band.code(offset + row) as usize;
                if let Some(sources) = sources.get_mut((code >> 1).wrapping_sub(index * height)) {
                    sources.push(((row - rows.start) << 1 | code & 1) as u32);
                }
            }
            let a = a.slice(s![rows, ..]);
            for (sources, mut out) in sources
                .iter_mut()
                .zip(out.rows_mut())
                .filter(|pair| !pair.0.is_empty())
            {
                sum.fill(T::zero());
                add_signed_rows(arch, a, sources, weights, &mut sum);
                out += &aview1(&sum);
                sources.clear();
            }
        }
    });
}

fn add_signed_rows<T: Lanes>(
    arch: Arch,
    a: ArrayView2<'_, T>,
    codes: &[u32],
    weights: [T; 2],
    sum: &mut [T],
) {
    let a = a.view();
    vectorized!(arch, <T> |simd: S, a: ArrayView2<'a, T>, codes: &'a [u32], weights: [T; 2], sum: &'a mut [T]| {
        let (groups, rest) = codes.as_chunks::<GROUP>();
        for codes in groups {
            add_group::<T, S, GROUP>(simd, a, codes, weights, sum);
        }
        for &code in rest {
            add_group::<T, S, 1>(simd, a, &[code], weights, sum);
        }
    });
}

#[inline(always)]
fn add_group<T: Lanes, S: Simd, const N: usize>(
    simd: S,
    a: ArrayView2<'_, T>,
    codes: &[u32; N],
    weights: [T; 2],
    sum: &mut [T],
) {
    let (mut rows, mut signs) = ([&[][..]; N], [T::zero(); N]);
    for index in 0..N {
        rows[index] = super::dense_vector::line(&a, codes[index] as usize >> 1);
        signs[index] = weights[codes[index] as usize & 1];
    }
    super::dense_vector::combine::<T, S, N>(simd, rows, &signs, sum, &mut &[][..]);
}
