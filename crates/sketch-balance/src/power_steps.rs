//! Spectral norms from below, by a few steps of the power method.

use ndarray::{Array1, Array2, aview1};
use sketch_core::{Operator, Products, Scalar, Seed};
use sketch_dense::{Action, act_with_upper, norm, run_tasks, thread_count};

/// Products with an operator or its adjoint. A triangle's own norm needs fewer, since no verdict turns
/// on a large value that they miss. So does a small one's inverse, since a random start then has a
/// large part in every direction.
const PRODUCTS: usize = 8;
const FEW_PRODUCTS: usize = 4;
const SMALL_ORDER: usize = 16;

/// The norms of an upper triangle and of its inverse, with each column divided by its unit. They
/// are infinite if a product overflows.
#[derive(Debug, Clone, Copy)]
pub struct TriangleNorms {
    /// The largest singular value.
    pub norm: f64,
    /// The reciprocal of the least.
    pub inverse_norm: f64,
}

impl TriangleNorms {
    /// Of a square, row-major `triangle`.
    pub fn estimate<T: Scalar>(triangle: &Array2<T>, units: &[f64]) -> Self {
        let start = start(units.len());
        let estimate = |of_inverse: bool| match of_inverse {
            true => inverse_norm_from(start.clone(), triangle, units),
            false => norm_from(start.clone(), triangle, units),
        };
        let norms = match thread_count(triangle.len()) {
            1 => [false, true].map(estimate).to_vec(),
            _ => run_tasks(vec![false, true], estimate),
        };
        Self {
            norm: norms[0],
            inverse_norm: norms[1],
        }
    }
}

fn norm_from<T: Scalar>(start: Vec<T>, triangle: &Array2<T>, units: &[f64]) -> f64 {
    let scales = || units.iter().map(|unit| T::Real::from_f64(unit.recip()));
    power_steps(start, FEW_PRODUCTS, &|x, is_forward| {
        if is_forward {
            multiply(x, scales());
            act_with_upper(triangle, Action::Times, x);
        } else {
            act_with_upper(triangle, Action::AdjointTimes, x);
            multiply(x, scales());
        }
    })
}

/// [`TriangleNorms::inverse_norm`] alone.
pub(crate) fn inverse_norm<T: Scalar>(triangle: &Array2<T>, units: &[f64]) -> f64 {
    inverse_norm_from(start(units.len()), triangle, units)
}

fn inverse_norm_from<T: Scalar>(start: Vec<T>, triangle: &Array2<T>, units: &[f64]) -> f64 {
    let units = || units.iter().copied().map(T::Real::from_f64);
    let products = if start.len() <= SMALL_ORDER {
        FEW_PRODUCTS
    } else {
        PRODUCTS
    };
    power_steps(start, products, &|x, is_forward| {
        if is_forward {
            act_with_upper(triangle, Action::Solve, x);
            multiply(x, units());
        } else {
            multiply(x, units());
            act_with_upper(triangle, Action::AdjointSolve, x);
        }
    })
}

/// The norm of any operator, or infinity if a product overflows.
pub(crate) fn estimate_norm<T: Scalar>(a: &dyn Operator<Elem = T>) -> f64 {
    power_steps(start(a.dimensions().1), PRODUCTS, &|x, is_forward| {
        let image = match is_forward {
            true => a.times(&aview1(x)),
            false => a.adjoint_times(&aview1(x)),
        };
        *x = image.map_or(vec![T::from_f64(f64::INFINITY)], |image: Array1<T>| {
            image.to_vec()
        });
    })
}

fn start<T: Scalar>(length: usize) -> Vec<T> {
    let mut rng = Seed::default().child("power steps").rng();
    (0..length).map(|_| rng.gaussian()).collect()
}

/// `step(x, is_forward)` replaces `x` by its image under the operator or its adjoint.
fn power_steps<T: Scalar>(mut x: Vec<T>, products: usize, step: &dyn Fn(&mut Vec<T>, bool)) -> f64 {
    let mut length = norm(&aview1(&x));
    for number in 0..products {
        if length == 0.0 {
            break;
        }
        let divisor = T::Real::from_f64(length);
        x.iter_mut()
            .for_each(|entry| *entry = entry.over_real(divisor));
        step(&mut x, number % 2 == 0);
        length = norm(&aview1(&x));
        if !length.is_finite() {
            return f64::INFINITY;
        }
    }
    length
}

fn multiply<T: Scalar>(x: &mut [T], factors: impl Iterator<Item = T::Real>) {
    for (entry, factor) in x.iter_mut().zip(factors) {
        *entry = entry.times_real(factor);
    }
}
