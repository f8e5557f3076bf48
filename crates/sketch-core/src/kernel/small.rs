//! The fused pass of a small contiguous matrix with one vector, with none of a sweep's set-up.

use std::array::from_fn;

use ndarray::{Axis, aview_mut1};

use super::Residual;
use crate::Scalar;

/// A sweep over so few entries would be mostly set-up.
pub(super) const MOST_ENTRIES: usize = 1 << 10;
/// Lines that share a loop, whose overhead is most of the work on a short one.
const GROUP: usize = 4;

/// `sums += a*·(b − a·x)`, for the `entries` of a matrix with this many rows.
pub(super) fn add_gradient<T: Scalar>(
    (entries, rows): (&[T], usize),
    is_row_major: bool,
    x: &[T],
    mut residual: Residual<'_, T>,
    sums: &mut [T],
) {
    let mut lines = vec![T::zero(); rows];
    match is_row_major {
        true => add_inner_products(entries, |entry| entry, x, &mut lines),
        false => add_combination(entries, |entry| entry, x, &mut lines),
    }
    residual.update(0, aview_mut1(&mut lines).insert_axis(Axis(1)));
    match is_row_major {
        true => add_combination(entries, T::conjugate, &lines, sums),
        false => add_inner_products(entries, T::conjugate, &lines, sums),
    }
}

/// `out[i] += Σⱼ map(line i)ⱼ·xⱼ`.
fn add_inner_products<T: Scalar>(entries: &[T], map: impl Fn(T) -> T, x: &[T], out: &mut [T]) {
    let line = |index: usize| &entries[index * x.len()..][..x.len()];
    let (groups, rest) = out.as_chunks_mut::<GROUP>();
    for (group, out) in groups.iter_mut().enumerate() {
        let (lines, mut sums): ([_; GROUP], _) = (from_fn(|next| line(group * GROUP + next)), *out);
        for (place, &x) in x.iter().enumerate() {
            sums = from_fn(|next| sums[next] + map(lines[next][place]) * x);
        }
        *out = sums;
    }
    for (index, out) in (groups.len() * GROUP..).zip(rest) {
        *out += line(index)
            .iter()
            .zip(x)
            .map(|(&entry, &x)| map(entry) * x)
            .sum();
    }
}

/// `out += Σᵢ weightsᵢ·map(line i)`.
fn add_combination<T: Scalar>(entries: &[T], map: impl Fn(T) -> T, weights: &[T], out: &mut [T]) {
    let length = out.len();
    let line = |index: usize| &entries[index * length..][..length];
    let (groups, rest) = weights.as_chunks::<GROUP>();
    for (group, weights) in groups.iter().enumerate() {
        let lines: [_; GROUP] = from_fn(|next| line(group * GROUP + next));
        for (place, out) in out.iter_mut().enumerate() {
            let terms: [T; GROUP] = from_fn(|next| map(lines[next][place]) * weights[next]);
            *out += (terms[0] + terms[1]) + (terms[2] + terms[3]);
        }
    }
    for (index, &weight) in (groups.len() * GROUP..).zip(rest) {
        out.iter_mut()
            .zip(line(index))
            .for_each(|(out, &entry)| *out += map(entry) * weight);
    }
}
