//! A row-major upper triangle times one vector, or under it. A backend's blocked routines gain
//! nothing here, and their overhead is most of a small solve.

use ndarray::{ArrayRef2, ArrayView2, Axis};
use pulp::{Simd, WithSimd};

use crate::Scalar;
use crate::backend::routines;

/// Sums that are kept apart, so that they fill vectors and none waits for another.
const LANES: usize = 16;

/// What becomes of a vector `x`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Action {
    /// `Rx`.
    Times,
    /// `R*x`.
    AdjointTimes,
    /// `R⁻¹x`.
    Solve,
    /// `(R*)⁻¹x`.
    AdjointSolve,
}

/// Acts on `x` in place with the upper triangle of `r`.
///
/// # Panics
/// Unless `r` is square, of the length of `x`, and has contiguous rows.
pub fn act_with_upper<T: Scalar>(r: &ArrayRef2<T>, action: Action, x: &mut [T]) {
    assert!(r.dim() == (x.len(), x.len()) && has_contiguous_rows(r));
    (routines::<T>().act_with_upper)(r.view(), action, x);
}

pub(crate) fn has_contiguous_rows<T>(r: &ArrayRef2<T>) -> bool {
    r.ncols() <= 1 || r.stride_of(Axis(1)) == 1
}

pub(crate) fn act<T: Scalar>(r: ArrayView2<'_, T>, action: Action, x: &mut [T]) {
    crate::instruction_set().dispatch(Acting(r.view(), action, x));
}

struct Acting<'a, T>(ArrayView2<'a, T>, Action, &'a mut [T]);

impl<T: Scalar> WithSimd for Acting<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _simd: S) {
        let Self(r, action, x) = self;
        let (order, whole) = (x.len(), r.to_slice());
        for step in 0..order {
            let index = match action {
                Action::Times | Action::AdjointSolve => step,
                Action::AdjointTimes | Action::Solve => order - 1 - step,
            };
            let row = match whole {
                Some(entries) => &entries[index * order..][..order],
                None => r.row(index).to_slice().expect("rows are contiguous"),
            };
            let (pivot, row) = (row[index], &row[index + 1..]);
            let (own, later) = x[index..].split_first_mut().expect("it is in range");
            match action {
                Action::Times => *own = pivot * *own + dot(row, later),
                Action::Solve => *own = (*own - dot(row, later)).over(pivot),
                Action::AdjointTimes => {
                    add_conjugate(later, *own, row);
                    *own *= pivot.conjugate();
                }
                Action::AdjointSolve => {
                    *own = own.over(pivot.conjugate());
                    add_conjugate(later, -*own, row);
                }
            }
        }
    }
}

#[inline(always)]
fn dot<T: Scalar>(row: &[T], x: &[T]) -> T {
    let ((runs, rest), (x_runs, x_rest)) = (row.as_chunks::<LANES>(), x.as_chunks::<LANES>());
    let mut total = T::zero();
    if !runs.is_empty() {
        let mut sums = [T::zero(); LANES];
        for (run, x) in runs.iter().zip(x_runs) {
            for lane in 0..LANES {
                sums[lane] += run[lane] * x[lane];
            }
        }
        total = sums.into_iter().sum();
    }
    rest.iter()
        .zip(x_rest)
        .fold(total, |sum, (&entry, &x)| sum + entry * x)
}

#[inline(always)]
fn add_conjugate<T: Scalar>(x: &mut [T], weight: T, row: &[T]) {
    for (x, entry) in x.iter_mut().zip(row) {
        *x += weight * entry.conjugate();
    }
}
