//! A dense band times one vector, at the speed of memory.

use ndarray::{ArrayView2, Axis};
use pulp::{Arch, Simd};

use super::lanes::{CACHE_LINE, Lanes, lane_count, load, prefetch_far, store, vectorized};
use crate::Scalar;

/// Contiguous lines taken together, so that the vector is loaded once for all of them.
const GROUP: usize = 4;

/// Rows in a band that is read twice, the second time from cache.
pub(super) fn band_height<T: Scalar>(a: ArrayView2<'_, T>) -> usize {
    let fitting = |bytes: usize| bytes / size_of::<T>() / a.ncols();
    match a.stride_of(Axis(1)) {
        1 => fitting(32 << 10).clamp(GROUP, 1024).next_multiple_of(GROUP),
        // Short pieces of columns would defeat the hardware's prefetching.
        _ => fitting(4 << 20).clamp(512, 4096).next_multiple_of(64),
    }
}

/// `out += a·x`. It asks the cache for `upcoming` at half the rate at which it reads `a`, so that
/// memory stays busy through both readings of a band.
pub(super) fn add_product<T: Lanes>(
    arch: Arch,
    a: ArrayView2<'_, T>,
    x: &[T],
    out: &mut [T],
    upcoming: &[T],
) {
    let a = a.view();
    vectorized!(arch, <T> |simd: S, a: ArrayView2<'a, T>, x: &'a [T], out: &'a mut [T], upcoming: &'a [T]| {
        let by_rows = a.nrows() <= 1 && a.ncols() <= 1 || a.ncols() > 1 && a.stride_of(Axis(1)) == 1;
        if !by_rows && (a.nrows() == 1 || a.stride_of(Axis(0)) == 1) {
            add_combination::<T, S>(simd, a.t(), x, out, upcoming);
        } else {
            add_inner_products::<T, S>(simd, a, x, out, upcoming);
        }
    });
}

/// Takes `N` vectors off `upcoming`, and asks the cache for them.
#[inline(always)]
fn fetch_ahead<T: Lanes, S: Simd, const N: usize>(upcoming: &mut &[T]) {
    if let Some(next) = upcoming.split_off(..N * lane_count::<T, S>()) {
        for line in next.chunks(CACHE_LINE / size_of::<T>()) {
            prefetch_far(line.as_ptr());
        }
    }
}

#[inline(always)]
pub(super) fn line<'a, T>(lines: &ArrayView2<'a, T>, index: usize) -> &'a [T] {
    let line = lines.index_axis_move(Axis(0), index);
    line.to_slice()
        .expect("the caller picked the contiguous axis")
}

#[inline(always)]
fn group<'a, T>(lines: &ArrayView2<'a, T>, first: usize) -> [&'a [T]; GROUP] {
    [
        line(lines, first),
        line(lines, first + 1),
        line(lines, first + 2),
        line(lines, first + 3),
    ]
}

#[inline(always)]
fn add_inner_products<T: Lanes, S: Simd>(
    simd: S,
    lines: ArrayView2<'_, T>,
    x: &[T],
    out: &mut [T],
    mut upcoming: &[T],
) {
    let (groups, rest) = out.as_chunks_mut::<GROUP>();
    let grouped = groups.len() * GROUP;
    for (index, out) in groups.iter_mut().enumerate() {
        inner_products::<T, S, GROUP>(simd, group(&lines, index * GROUP), x, out, &mut upcoming);
    }
    for (index, out) in rest.iter_mut().enumerate() {
        inner_products::<T, S, 1>(
            simd,
            [line(&lines, grouped + index)],
            x,
            std::array::from_mut(out),
            &mut upcoming,
        );
    }
}

#[inline(always)]
fn inner_products<T: Lanes, S: Simd, const N: usize>(
    simd: S,
    mut lines: [&[T]; N],
    x: &[T],
    out: &mut [T; N],
    upcoming: &mut &[T],
) {
    let step = 2 * lane_count::<T, S>();
    for line in &mut lines {
        *line = &line[..x.len()];
    }
    let mut sums = [[T::splat(simd, T::zero()); 2]; N];
    let mut start = 0;
    while start + step <= x.len() {
        fetch_ahead::<T, S, N>(upcoming);
        let weights = load::<T, S, 2>(&x[start..]);
        for index in 0..N {
            let entries = load::<T, S, 2>(&lines[index][start..]);
            for half in 0..2 {
                sums[index][half] =
                    T::mul_add(simd, entries[half], weights[half], sums[index][half]);
            }
        }
        start += step;
    }
    for index in 0..N {
        let mut sum = T::reduce(simd, sums[index][0]) + T::reduce(simd, sums[index][1]);
        for place in start..x.len() {
            sum += lines[index][place] * x[place];
        }
        out[index] += sum;
    }
}

#[inline(always)]
fn add_combination<T: Lanes, S: Simd>(
    simd: S,
    lines: ArrayView2<'_, T>,
    weights: &[T],
    out: &mut [T],
    mut upcoming: &[T],
) {
    let (groups, rest) = weights.as_chunks::<GROUP>();
    for (index, weights) in groups.iter().enumerate() {
        combine::<T, S, GROUP>(
            simd,
            group(&lines, index * GROUP),
            weights,
            out,
            &mut upcoming,
        );
    }
    for (index, &weight) in rest.iter().enumerate() {
        combine::<T, S, 1>(
            simd,
            [line(&lines, groups.len() * GROUP + index)],
            &[weight],
            out,
            &mut upcoming,
        );
    }
}

#[inline(always)]
pub(super) fn combine<T: Lanes, S: Simd, const N: usize>(
    simd: S,
    mut lines: [&[T]; N],
    weights: &[T; N],
    out: &mut [T],
    upcoming: &mut &[T],
) {
    let step = 2 * lane_count::<T, S>();
    let mut splats = [T::splat(simd, T::zero()); N];
    for index in 0..N {
        lines[index] = &lines[index][..out.len()];
        splats[index] = T::splat(simd, weights[index]);
    }
    let mut start = 0;
    while start + step <= out.len() {
        fetch_ahead::<T, S, N>(upcoming);
        let mut sums = load::<T, S, 2>(&out[start..]);
        for index in 0..N {
            let entries = load::<T, S, 2>(&lines[index][start..]);
            sums = super::lanes::add_scaled::<T, S, 2>(simd, sums, splats[index], entries);
        }
        store::<T, S, 2>(&mut out[start..], sums);
        start += step;
    }
    for place in start..out.len() {
        for index in 0..N {
            out[place] += weights[index] * lines[index][place];
        }
    }
}
