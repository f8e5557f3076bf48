//! Norms and inner products that neither overflow nor underflow.

use ndarray::{ArrayRef, ArrayRef1, ArrayRef2, ArrayViewD, Axis, Dimension};

use crate::scalar::widen;
use crate::{Real, Scalar};

/// A sum of squares in this range lost nothing to underflow or overflow.
const SAFE_SQUARES: std::ops::Range<f64> = 1e-280..1e300;
const LANES: usize = 8;
/// Terms that are summed apart. In one long sum of like terms, such as an intercept's, the rounding
/// errors all lean one way and add up.
const RUN: usize = 512;

/// The Euclidean norm of a vector, or the Frobenius norm of a matrix, summed in `f64` and right at
/// every scale. It is NaN or infinite if an entry is.
pub fn norm<T: Scalar, D: Dimension>(a: &ArrayRef<T, D>) -> f64 {
    match a
        .as_slice_memory_order()
        .map(|entries| contiguous_squares(entries, 1.0))
    {
        Some(squares) if SAFE_SQUARES.contains(&squares) => squares.sqrt(),
        _ => norm_of(a.view().into_dyn()),
    }
}

#[inline(never)]
fn norm_of<T: Scalar>(a: ArrayViewD<'_, T>) -> f64 {
    let squares = scaled_squares(&a, 1.0);
    if SAFE_SQUARES.contains(&squares) || squares.is_nan() {
        return squares.sqrt();
    }
    let largest = a.fold(0.0, |largest: f64, &entry| {
        let entry = widen(entry);
        largest.max(entry.re.abs()).max(entry.im.abs())
    });
    let scale = power_of_two_near::<f64>(largest);
    scaled_squares(&a, scale.recip()).sqrt() * scale
}

fn scaled_squares<T: Scalar>(a: &ArrayViewD<'_, T>, factor: f64) -> f64 {
    match a.as_slice_memory_order() {
        Some(entries) => contiguous_squares(entries, factor),
        None => a.fold(0.0, |sum, &entry| sum + (widen(entry) * factor).norm_sqr()),
    }
}

fn contiguous_squares<T: Scalar>(entries: &[T], factor: f64) -> f64 {
    let square = |part: &T::Real| (part.as_f64() * factor).powi(2);
    let sum_run = |run: &[T::Real]| {
        let (groups, rest) = run.as_chunks::<LANES>();
        let mut sums = [0.0; LANES];
        for group in groups {
            for lane in 0..LANES {
                sums[lane] += square(&group[lane]);
            }
        }
        sums.iter().sum::<f64>() + rest.iter().map(square).sum::<f64>()
    };
    let runs = bytemuck::cast_slice::<T, T::Real>(entries).chunks(RUN);
    runs.map(sum_run).fold(0.0, |total, sum| total + sum)
}

/// The Euclidean norm of each column.
#[inline(never)]
pub fn column_norms<T: Scalar>(a: &ArrayRef2<T>) -> Vec<f64> {
    if a.ncols() == 1 || a.stride_of(Axis(0)).abs() <= a.stride_of(Axis(1)).abs() {
        return a.axis_iter(Axis(1)).map(|column| norm(&column)).collect();
    }
    let mut squares = vec![0.0; a.ncols()];
    let add = |(sum, &entry): (&mut f64, &T)| *sum += widen(entry).norm_sqr();
    for row in a.rows() {
        match row.as_slice() {
            Some(row) => squares.iter_mut().zip(row).for_each(add),
            None => squares.iter_mut().zip(row).for_each(add),
        }
    }
    let finish = |(column, squares): (usize, &f64)| match SAFE_SQUARES.contains(squares) {
        true => squares.sqrt(),
        false => norm(&a.column(column)),
    };
    squares.iter().enumerate().map(finish).collect()
}

/// The inner product `x*y`, which conjugates `x`.
///
/// # Panics
/// If the lengths differ.
#[inline(always)]
pub fn inner<T: Scalar>(x: &ArrayRef1<T>, y: &ArrayRef1<T>) -> T {
    assert_eq!(x.len(), y.len(), "the vectors' lengths differ");
    let add = |sum: T, (&x, &y): (&T, &T)| sum + x.conjugate() * y;
    let (Some(x), Some(y)) = (x.as_slice(), y.as_slice()) else {
        return x.iter().zip(y.iter()).fold(T::zero(), add);
    };
    let mut total = T::zero();
    for (x, y) in x.chunks(RUN).zip(y.chunks(RUN)) {
        let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<LANES>(), y.as_chunks::<LANES>());
        let mut sums = [T::zero(); LANES];
        for (x, y) in x.iter().zip(y) {
            for lane in 0..LANES {
                sums[lane] += x[lane].conjugate() * y[lane];
            }
        }
        total += x_rest.iter().zip(y_rest).fold(sums.into_iter().sum(), add);
    }
    total
}

/// The power of two nearest to `value`, kept where it and its reciprocal are normal numbers of
/// type `T`. Scaling by it is exact. It is 1 for zero, NaN and infinity.
pub fn power_of_two_near<T: Scalar>(value: f64) -> f64 {
    if value == 0.0 || !value.is_finite() {
        return 1.0;
    }
    let limit = -<T::Real as num_traits::Float>::min_positive_value()
        .as_f64()
        .log2();
    value.abs().log2().round().clamp(-limit, limit).exp2()
}

/// The row and column of the first entry, in row-major order, that is NaN or infinite.
#[inline(never)]
pub fn first_non_finite<T: Scalar>(a: &ArrayRef2<T>) -> Option<(usize, usize)> {
    let all_finite = match a.as_slice_memory_order() {
        Some(entries) => are_finite::<T::Real>(bytemuck::cast_slice(entries)),
        None => a.fold(true, |finite, entry| finite & entry.is_finite_value()),
    };
    if all_finite {
        return None;
    }
    a.indexed_iter()
        .find_map(|(position, entry)| (!entry.is_finite_value()).then_some(position))
}

/// Zero times a number is NaN unless the number is finite, and such sums vectorise.
fn are_finite<R: Real>(parts: &[R]) -> bool {
    let (groups, rest) = parts.as_chunks::<{ 2 * LANES }>();
    let mut sums = [R::zero(); 2 * LANES];
    for group in groups {
        for lane in 0..2 * LANES {
            sums[lane] += group[lane] * R::zero();
        }
    }
    sums.iter().chain(rest).all(|part| part.is_finite())
}
