//! Householder QR in compact form, `Q = I − V·T·V*`, driven by the backend's products.
//!
//! Panels are factored recursively (Elmroth and Gustavson, "Applying recursion to serial and
//! parallel QR factorization leads to better performance"). faer's own QR is not used because it
//! skips columns that it takes for dependent, which is not backward stable.

use ndarray::{Array2, ArrayView2, ArrayViewMut1, ArrayViewMut2, Axis, s};
use pulp::{Simd, WithSimd};

use crate::{Scalar, add_product, adjoint, inner, norm, power_of_two_near, product};
use crate::{product_into, zeros_column_major};

const PANEL_WIDTH: usize = 48;
/// Panels this narrow are factored one column at a time.
const LEAF_WIDTH: usize = 6;

/// The factorisation of a column-major matrix.
pub(crate) struct Householder<T> {
    /// `V`, with its ones and zeros written out so that plain products apply it.
    reflectors: Array2<T>,
    /// `T` for each panel.
    panel_factors: Vec<Array2<T>>,
    pub(crate) r: Array2<T>,
}

impl<T: Scalar> Householder<T> {
    /// Factors `a`, and leaves reflectors in its place. Returns `R` and each panel's `T`.
    pub(crate) fn factor_in_place(mut a: ArrayViewMut2<'_, T>) -> (Array2<T>, Vec<Array2<T>>) {
        let _awake = crate::Awake::for_this_call();
        let steps = a.nrows().min(a.ncols());
        let mut r = zeros_column_major(steps, a.ncols());
        let mut panel_factors = Vec::new();
        for start in (0..steps).step_by(PANEL_WIDTH) {
            let width = PANEL_WIDTH.min(steps - start);
            let end = start + width;
            // Rows in which the panel is zero are left as they are by its reflectors.
            let is_zero = |row: &usize| a.slice(s![*row, start..end]).iter().all(T::is_zero);
            let bottom = a.nrows() - (end..a.nrows()).rev().take_while(is_zero).count();
            let (mut panel, mut rest) = a
                .slice_mut(s![start..bottom, start..])
                .split_at(Axis(1), width);
            let mut t = zeros_column_major(width, width);
            let diagonal_block = r.slice_mut(s![start..end, start..end]);
            factor_panel(panel.view_mut(), t.view_mut(), diagonal_block);
            reflect_and_take_top(
                panel.view(),
                t.view(),
                &mut rest,
                r.slice_mut(s![start..end, end..]),
            );
            panel_factors.push(t);
        }
        (r, panel_factors)
    }

    pub(crate) fn new(mut a: Array2<T>) -> Self {
        let (r, panel_factors) = Self::factor_in_place(a.view_mut());
        Self {
            reflectors: a,
            panel_factors,
            r,
        }
    }

    /// The first columns of `Q`, as many as `R` has rows.
    pub(crate) fn thin_q(&self) -> Array2<T> {
        let _awake = crate::Awake::for_this_call();
        let mut q = zeros_column_major(self.reflectors.nrows(), self.r.nrows());
        q.diag_mut().fill(T::one());
        for (index, t) in self.panel_factors.iter().enumerate().rev() {
            let start = index * PANEL_WIDTH;
            let v = self.reflectors.slice(s![start.., start..start + t.nrows()]);
            let mut block = q.slice_mut(s![start.., start..]);
            let weights = product(t, &product(adjoint(v), &block));
            add_product(&mut block, -T::one(), v, &weights);
        }
        q
    }
}

/// Applies `Q*` to `rest`, then moves its top rows, which are now final, to `top`.
fn reflect_and_take_top<T: Scalar>(
    v: ArrayView2<'_, T>,
    t: ArrayView2<'_, T>,
    rest: &mut ArrayViewMut2<'_, T>,
    mut top: ArrayViewMut2<'_, T>,
) {
    let mut overlap = zeros_column_major(v.ncols(), rest.ncols());
    product_into(&mut overlap, adjoint(v), &*rest);
    product_into(&mut top, adjoint(t), &overlap);
    add_product(rest, -T::one(), v, &top);
    let mut finished = rest.slice_mut(s![..v.ncols(), ..]);
    top.assign(&finished);
    finished.fill(T::zero());
}

fn factor_panel<T: Scalar>(
    a: ArrayViewMut2<'_, T>,
    mut t: ArrayViewMut2<'_, T>,
    mut r: ArrayViewMut2<'_, T>,
) {
    if a.ncols() <= LEAF_WIDTH {
        return crate::instruction_set().dispatch(Leaf(a.reborrow(), t.view_mut(), r.view_mut()));
    }
    let half = a.ncols() / 2;
    let (mut left, mut right) = a.split_at(Axis(1), half);
    let (mut t_left, mut t_corner, mut t_right) =
        t.multi_slice_mut((s![..half, ..half], s![..half, half..], s![half.., half..]));
    factor_panel(
        left.view_mut(),
        t_left.view_mut(),
        r.slice_mut(s![..half, ..half]),
    );
    reflect_and_take_top(
        left.view(),
        t_left.view(),
        &mut right,
        r.slice_mut(s![..half, half..]),
    );
    let mut lower = right.slice_mut(s![half.., ..]);
    factor_panel(
        lower.view_mut(),
        t_right.view_mut(),
        r.slice_mut(s![half.., half..]),
    );
    let overlap = product(adjoint(left.slice(s![half.., ..])), &lower);
    add_product(
        &mut t_corner,
        -T::one(),
        &product(&t_left, &overlap),
        &t_right,
    );
}

/// A narrow panel with its `T` and `R`, factored with the widest vectors that the processor has.
struct Leaf<'a, T>(
    ArrayViewMut2<'a, T>,
    ArrayViewMut2<'a, T>,
    ArrayViewMut2<'a, T>,
);

impl<T: Scalar> WithSimd for Leaf<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _simd: S) {
        let Self(mut a, mut t, mut r) = self;
        for step in 0..a.ncols() {
            let (done, rest) = a.slice_mut(s![step.., ..]).split_at(Axis(1), step);
            let (mut v, mut rest) = rest.split_at(Axis(1), 1);
            let mut v = v.column_mut(0);
            let (diagonal, tau) = make_reflector(&mut v);
            r[[step, step]] = diagonal;
            for (offset, mut column) in rest.columns_mut().into_iter().enumerate() {
                let weight = tau.conjugate() * inner(&v, &column);
                let entries = column.as_slice_mut().expect("columns are contiguous");
                for (entry, &v) in entries.iter_mut().zip(v.as_slice().expect("contiguous")) {
                    *entry -= weight * v;
                }
                r[[step, step + 1 + offset]] = std::mem::take(&mut column[0]);
            }
            t[[step, step]] = tau;
            for earlier in 0..step {
                let overlap = tau * inner(&done.column(earlier), &v);
                for row in 0..=earlier {
                    let term = t[[row, earlier]] * overlap;
                    t[[row, step]] -= term;
                }
            }
        }
    }
}

/// Replaces `x` by `v`, with `v₀ = 1` and `(I − τvv*)*x = βe₀` for a real β. Returns `(β, τ)`.
#[inline(always)]
fn make_reflector<T: Scalar>(x: &mut ArrayViewMut1<'_, T>) -> (T, T) {
    let mut length = norm(x);
    if length == 0.0 {
        x[0] = T::one();
        return (T::zero(), T::zero());
    }
    // Near the ends of the range, `x₀ − β` or its reciprocal would lose digits or overflow.
    let mut scale = 1.0;
    if !(1e-20..1e20).contains(&length) {
        scale = power_of_two_near::<T>(length);
        let factor = T::Real::from_f64(scale.recip());
        x.mapv_inplace(|entry| entry.times_real(factor));
        length = norm(x);
    }
    let head = x[0];
    let beta = T::from_f64(-length.copysign(crate::Real::as_f64(head.real_part())));
    let factor = T::one().over(head - beta);
    for entry in x.as_slice_mut().expect("columns are contiguous") {
        *entry *= factor;
    }
    x[0] = T::one();
    (beta * T::from_f64(scale), (beta - head).over(beta))
}
