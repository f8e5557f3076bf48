//! How far a factorisation is from its matrix, from products with a few vectors (Freivalds' check).
//!
//! For a matrix `E` and probes `X` with independent entries, `‖E·X‖/‖X‖` is about `‖E‖_F/√n`. That
//! takes of order `n²` operations, where the factorisation took `n³`.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use crate::backend::{Eigen, Svd};
use crate::{Complex64, Scalar, adjoint, norm, product};

/// With four probes, an error of rank 1 is seen at a tenth of its size or more in 999 of 1000 cases.
const PROBES: usize = 4;

/// The largest of `‖A − U·Σ·V*‖_F/‖A‖_F`, `‖U*·U − I‖_F/√n` and `‖V*·V − I‖_F/√n`, estimated.
pub(crate) fn of_svd<T: Scalar>(a: ArrayView2<'_, T>, (u, values, v_adjoint): &Svd<T>) -> f64 {
    let x = probes(a.nrows());
    let rebuilt = product(u, &weighted(values, product(v_adjoint, &x)));
    worst([
        relative(&(rebuilt - product(a, &x)), norm(&a), &x),
        departure_from_unitary(u, &x),
        departure_from_unitary(v_adjoint, &x),
    ])
}

/// The same for `A = V·Λ·V*`, where `A` is the Hermitian matrix with this lower triangle.
pub(crate) fn of_eigen<T: Scalar>(lower: ArrayView2<'_, T>, (values, v): &Eigen<T>) -> f64 {
    let mut a = lower.to_owned();
    for (index, mut column) in a.columns_mut().into_iter().enumerate() {
        let mirrored = lower.slice(s![index, ..index]);
        column
            .slice_mut(s![..index])
            .zip_mut_with(&mirrored, |entry, mirror| *entry = mirror.conjugate());
    }
    let x = probes(a.nrows());
    let rebuilt = product(v, &weighted(values, product(adjoint(v), &x)));
    // The backend's rounding follows all that it was given, the unused triangle too.
    let size = norm(&a).max(norm(&lower));
    worst([
        relative(&(rebuilt - product(&a, &x)), size, &x),
        departure_from_unitary(v, &x),
    ])
}

/// Fixed numbers, spread evenly from −1 to 1 by Knuth's linear congruential generator.
fn probes<T: Scalar>(order: usize) -> Array2<T> {
    let mut state = 0x9e37_79b9_7f4a_7c15_u64;
    let mut next = || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1);
        (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    };
    Array2::from_shape_simple_fn((order, PROBES), || Complex64::new(next(), next()).convert())
}

fn weighted<T: Scalar>(values: &Array1<T::Real>, block: Array2<T>) -> Array2<T> {
    block * values.mapv(T::from_real).insert_axis(Axis(1))
}

/// `‖E‖_F / size`, from `image = E·X`.
fn relative<T: Scalar>(image: &Array2<T>, size: f64, x: &Array2<T>) -> f64 {
    norm(image) / norm(x) * (x.nrows() as f64).sqrt() / size.max(f64::MIN_POSITIVE)
}

fn departure_from_unitary<T: Scalar>(q: &Array2<T>, x: &Array2<T>) -> f64 {
    norm(&(product(adjoint(q), &product(q, x)) - x)) / norm(x)
}

/// Unlike `f64::max`, it does not pass over NaN.
fn worst<const N: usize>(errors: [f64; N]) -> f64 {
    let or_infinite = |error: f64| if error.is_nan() { f64::INFINITY } else { error };
    errors.into_iter().map(or_infinite).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_false_value_a_repeated_vector_and_nan_are_seen() {
        let values = Array1::from_shape_fn(200, |i| f64::from(i < 100));
        let (a, identity) = (Array2::from_diag(&values), Array2::<f64>::eye(200));
        let errors = |values: &Array1<f64>, q: &Array2<f64>| {
            let svd = (identity.clone(), values.clone(), q.clone());
            let eigen = (values.clone(), q.clone());
            [of_svd(a.view(), &svd), of_eigen(a.view(), &eigen)]
        };
        assert_eq!(errors(&values, &identity), [0.0; 2]);

        let mut false_values = values.clone();
        false_values[100] = 1e-10;
        let is_about_right = |error: &f64| (2e-12..5e-11).contains(error);
        assert!(errors(&false_values, &identity).iter().all(is_about_right));
        false_values[100] = f64::NAN;
        assert_eq!(errors(&false_values, &identity), [f64::INFINITY; 2]);

        let mut repeated = identity.clone();
        repeated.column_mut(199).assign(&identity.column(198));
        assert!(errors(&values, &repeated).iter().all(|&error| error > 0.01));
    }
}
