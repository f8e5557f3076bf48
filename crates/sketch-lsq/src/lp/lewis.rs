//! Lewis weights (Cohen and Peng, "ℓp row sampling by Lewis weights").

use ndarray::{Array1, Array2, Axis, Zip};
use sketch_core::{Operator, Products, Real, Result, Scalar};

use super::check_norm;
use crate::design::Design;
use crate::plan::{Plan, plan};
use crate::tall::Tall;
use crate::{LeastSquares, Method};

const ROUNDS: usize = 6;
/// Above this rank, leverage is estimated from this many random directions.
const PROBES: usize = 32;
const PROBES_PER_PASS: usize = 8;

/// Approximate ℓp Lewis weights: how much each row matters to regression in the ℓp norm. They are
/// the `w` that equal the leverage scores of `diag(w)^(1/2 − 1/p)·A`, and they add up to the rank.
///
/// Sampling rows in proportion to them keeps every `‖Ax‖ₚ`, however coherent `a` is. A weight is
/// typically within 30% of the truth, which is enough for that. The cost is six rounds, each of a
/// factorisation as in [`lstsq`](crate::lstsq) and up to four more passes.
///
/// # Errors
/// If `a` is empty or not finite, the operator fails, or `p` is below 1 or not finite.
///
/// ```
/// use sketch_lsq::{lewis_weights, ndarray::Array2};
///
/// // Only the first row reaches the second column.
/// let mut a = Array2::from_shape_fn((1000, 2), |(_, j)| 1.0 - j as f64);
/// a[[0, 1]] = 1.0;
/// let weights = lewis_weights(&a, 1.0)?;
/// assert!(weights[0] > 0.7 && weights[1] < 0.01);
/// # Ok::<(), sketch_lsq::Error>(())
/// ```
pub fn lewis_weights<A: Operator + ?Sized>(a: &A, p: f64) -> Result<Array1<f64>> {
    check_norm(p)?;
    let options = LeastSquares::new().norm(p);
    weights_of(&options, &Design::standardise(a, &options)?)
}

pub(super) fn weights_of<T: Scalar>(
    options: &LeastSquares<T>,
    design: &Design<'_, T>,
) -> Result<Array1<f64>> {
    let (p, seed) = (options.norm, options.seed.child("Lewis weights"));
    let options = LeastSquares {
        method: Method::Auto,
        sketch: None,
        size: None,
        tolerance: Some(0.1),
        ..options.clone()
    };
    let plan = plan(&options.request_for(design, false))?;
    let (rows, unknowns) = design.total_dimensions();
    // A full step converges for p < 4 only, and this one always.
    let step = (p / 2.0).min(1.0);
    let mut weights = Array1::from_elem(design.dimensions().0, unknowns as f64 / rows as f64);
    for round in 0..ROUNDS {
        let scaled = design.rescaled(
            weights
                .iter()
                .map(|weight| weight.max(T::EPSILON).powf(0.5 - p.recip())),
        );
        let scores = leverage(&options.clone().seed(seed.nth(round as u64)), &scaled, plan)?;
        Zip::from(&mut weights)
            .and(&scores)
            .for_each(|weight, score| *weight = weight.powf(1.0 - step) * score.powf(step));
    }
    Ok(weights)
}

fn leverage<T: Scalar>(
    options: &LeastSquares<T>,
    design: &Design<'_, T>,
    plan: Plan,
) -> Result<Array1<f64>> {
    let preconditioner = Tall::factor(options, design, plan, None)?
        .into_factor()
        .preconditioner;
    let (rank, mut rng) = (preconditioner.rank(), options.seed.child("probes").rng());
    let probes = match rank <= PROBES {
        true => Array2::eye(rank),
        false => Array2::from_shape_simple_fn((rank, PROBES), || rng.gaussian()),
    };
    let mut scores = Array1::<f64>::zeros(design.dimensions().0);
    for block in preconditioner
        .times(&probes)?
        .axis_chunks_iter(Axis(1), PROBES_PER_PASS)
    {
        for column in design.times(&block)?.columns() {
            scores.zip_mut_with(&column, |score, entry| {
                *score += entry.modulus_squared().as_f64()
            });
        }
    }
    let total = design.share().total(scores.sum())?;
    Ok(scores * (rank as f64 / total.max(f64::MIN_POSITIVE)))
}
