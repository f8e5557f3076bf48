//! Householder QR with column pivoting, of the few columns that dwarf the others.

use ndarray::{Array2, ArrayRef2, Axis, s};
use sketch_core::Scalar;
use sketch_dense::{add_product, adjoint, column_norms, norm, product, to_column_major};

use crate::targets::divided;

/// The rounding that reflections leave in a column, in ε of its length.
const REFLECTION_NOISE: f64 = 4.0;

/// `Q`, as a product of reflections `I − 2vv*`. The k-th leaves the first k rows alone.
pub(super) struct Rotation<T>(Vec<Array2<T>>);

impl<T: Scalar> Rotation<T> {
    pub(super) fn is_identity(&self) -> bool {
        self.0.is_empty()
    }

    /// `block ← Q*·block`.
    pub(super) fn apply_adjoint(&self, block: &mut ArrayRef2<T>) {
        self.0.iter().for_each(|normal| reflect(normal, block));
    }

    /// `block ← Q·block`.
    pub(super) fn apply(&self, block: &mut ArrayRef2<T>) {
        self.0
            .iter()
            .rev()
            .for_each(|normal| reflect(normal, block));
    }
}

fn reflect<T: Scalar>(normal: &Array2<T>, block: &mut ArrayRef2<T>) {
    let mut rows = block.slice_mut(s![block.nrows() - normal.nrows().., ..]);
    let parts = product(adjoint(normal), &rows);
    add_product(&mut rows, T::from_f64(-2.0), normal, &parts);
}

pub(super) struct Pivoted<T> {
    pub(super) rotation: Rotation<T>,
    /// `Q*` times the columns in the order of `order`. It is upper trapezoidal, with exact zeros.
    pub(super) triangle: Array2<T>,
    pub(super) order: Vec<usize>,
}

/// The first `fixed` columns keep their place. What is left of a column once it depends on those
/// before it is set to zero: it is rounding, but may be longer than the matrix's short columns.
pub(super) fn pivoted_qr<T: Scalar>(columns: &ArrayRef2<T>, fixed: usize) -> Pivoted<T> {
    let mut work = to_column_major(columns);
    let (rows, count) = work.dim();
    let mut order: Vec<usize> = (0..count).collect();
    let lengths = column_norms(&work);
    let mut normals = Vec::new();
    for step in 0..rows.min(count) {
        let mut remainders = column_norms(&work.slice(s![step.., step..]));
        for (column, remainder) in (step..).zip(&mut remainders) {
            if *remainder <= REFLECTION_NOISE * T::EPSILON * lengths[order[column]] {
                work.slice_mut(s![step.., column]).fill(T::zero());
                *remainder = 0.0;
            }
        }
        let choices = if step < fixed { 1 } else { remainders.len() };
        let longest =
            (0..choices).max_by(|&one, &other| remainders[one].total_cmp(&remainders[other]));
        let Some(pivot) = longest.filter(|&pivot| remainders[pivot] > 0.0) else {
            break;
        };
        order.swap(step, step + pivot);
        (0..rows).for_each(|row| work.swap([row, step], [row, step + pivot]));

        let (length, head) = (remainders[pivot], work[[step, step]]);
        let phase = if head == T::zero() {
            T::one()
        } else {
            head.over_real(head.modulus())
        };
        let mut normal = work
            .slice(s![step.., step])
            .mapv(|entry| divided(entry, length));
        normal[0] += phase;
        let normal_length = norm(&normal);
        let normal = normal
            .mapv_into(|entry| divided(entry, normal_length))
            .insert_axis(Axis(1));
        reflect(&normal, &mut work.slice_mut(s![.., step + 1..]));
        work.slice_mut(s![step.., step]).fill(T::zero());
        work[[step, step]] = -phase * T::from_f64(length);
        normals.push(normal);
    }
    Pivoted {
        rotation: Rotation(normals),
        triangle: work,
        order,
    }
}
