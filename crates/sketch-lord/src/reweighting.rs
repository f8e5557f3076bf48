//! The diagonal that leaves the measurements with the least rank, by log-det reweighting.
//!
//! With `X = Y − diag(d)·Ω` for each side, it lowers `Σ log det(X*X + εI)`. The determinant is a
//! quadratic in any one entry of `d`, and a step moves every entry to its own minimum at once.
//!
//! Where a coordinate has a direction of the low-rank part to itself, as in an arrow matrix, the
//! data do not fix its entry. A weak pull towards the first guess keeps that entry from running off.

use std::ops::Range;

use ndarray::{Array1, ArrayView2, s};
use sketch_core::{Complex64, Progress, Real, Result, Scalar};
use sketch_dense::{inner, norm, product};

use crate::measure::{Side, Target};
use crate::whitening::{NOISE, Whitening, over_bands, whiten};

pub(crate) const MOST_ITERATIONS: usize = 200;
/// A step that promises to lower the log-det of a side by less than this is the last.
const LEAST_GAIN: f64 = 0.01;
/// It also ends after this many steps in a row that leave `ε` above [`PROGRESS`] times its least.
/// Entries that the data cannot fix may keep moving for ever, to no effect.
const MOST_STALLS: usize = 5;
const PROGRESS: f64 = 0.99;

pub(crate) struct DiagonalFit<T> {
    pub(crate) d: Array1<T>,
    pub(crate) iterations: usize,
    pub(crate) converged: bool,
}

/// For one entry, a step `δ` multiplies the determinant by `1 − 2·Re(δ̄·slope) + curvature·|δ|²`.
struct Parabola {
    slope: Complex64,
    curvature: f64,
    /// The weight of the entry's row of `X`.
    leverage: f64,
}

pub(crate) fn fit_diagonal<T: Scalar>(
    target: &Target<'_, T>,
    sides: &[&Side<T>],
    most: usize,
) -> Result<DiagonalFit<T>> {
    let probes: usize = sides.iter().map(|side| side.count()).sum();
    // The operator's norm is near 1, unless it is zero.
    let size = sides
        .iter()
        .map(|side| norm(&side.images))
        .fold(1.0, f64::max);
    let start = first_guess(target, sides);
    let (mut d, mut needs_qr) = (start.clone(), vec![false; sides.len()]);
    let (mut iterations, mut stalls, mut least_level) = (0, 0, f64::INFINITY);
    loop {
        target
            .monitor
            .report(Progress::new("fitting the diagonal", iterations))?;
        iterations += 1;
        let (mut parabolas, mut level) = (
            pull_towards(&start, &d, sides[0].count() as f64 / (size * size)),
            0.0,
        );
        for (side, needs_qr) in sides.iter().zip(&mut needs_qr) {
            let whitening = whiten(side, &d, NOISE * T::EPSILON * size, needs_qr)?;
            add_parabolas(
                side,
                &d,
                &whitening,
                T::EPSILON * size / whitening.level,
                &mut parabolas,
            );
            level += whitening.level;
        }
        let (gain, length) = step(target, &mut d, &parabolas);
        (stalls, least_level) = match level < PROGRESS * least_level {
            true => (0, level),
            false => (stalls + 1, least_level),
        };
        let is_rounding = (probes as f64).sqrt() * length < 4.0 * T::EPSILON * size;
        let converged =
            gain < LEAST_GAIN * sides.len() as f64 || is_rounding || stalls >= MOST_STALLS;
        if converged || iterations >= most {
            shrink_towards_mean(&mut d, &parabolas, probes);
            return Ok(DiagonalFit {
                d,
                iterations,
                converged,
            });
        }
    }
}

fn first_guess<T: Scalar>(target: &Target<'_, T>, sides: &[&Side<T>]) -> Array1<T> {
    let mut d = Array1::zeros(target.order());
    for side in sides {
        d.scaled_add(
            T::from_f64((sides.len() as f64).recip()),
            &side.mean_diagonal(),
        );
    }
    d.mapv_into(|entry| target.admissible(entry))
}

/// The parabolas of `weight·|d − start|²`.
fn pull_towards<T: Scalar>(start: &Array1<T>, d: &Array1<T>, weight: f64) -> Vec<Parabola> {
    let parabola = |(&start, &entry): (&T, &T)| Parabola {
        slope: (start - entry).convert::<Complex64>() * weight,
        curvature: weight,
        leverage: 0.0,
    };
    start.iter().zip(d).map(parabola).collect()
}

/// Moves each entry to the bottom of its parabola. Returns the promised gain and the step's length.
fn step<T: Scalar>(
    target: &Target<'_, T>,
    d: &mut Array1<T>,
    parabolas: &[Parabola],
) -> (f64, f64) {
    let (mut gain, mut squares) = (0.0, 0.0);
    for (entry, parabola) in d.iter_mut().zip(parabolas) {
        let change: T = target.admissible((parabola.slope / parabola.curvature).convert());
        *entry += change;
        squares += change.modulus_squared().as_f64();
        gain += change.modulus_squared().as_f64() * parabola.curvature;
    }
    (gain, f64::sqrt(squares))
}

/// `doubt` is the rounding error in a leverage.
fn add_parabolas<T: Scalar>(
    side: &Side<T>,
    d: &Array1<T>,
    whitening: &Whitening<T>,
    doubt: f64,
    sums: &mut [Parabola],
) {
    let weights = &whitening.weights;
    let extend = |so_far: Option<Vec<Parabola>>, rows: Range<usize>, x: ArrayView2<'_, T>| {
        let mut parabolas = so_far.unwrap_or_default();
        let (x, probes) = (
            product(x, weights),
            product(side.probes.slice(s![rows, ..]), weights),
        );
        parabolas.extend(x.outer_iter().zip(probes.outer_iter()).map(|(x, probe)| {
            let slope: Complex64 = side.oriented(inner(&probe, &x)).convert();
            let leverage = inner(&x, &x).real_part().as_f64();
            // A row that has a direction to itself leaves only rounding in 1 − leverage.
            let freedom = (1.0 - leverage).max(doubt);
            let curvature = inner(&probe, &probe).real_part().as_f64() * freedom + slope.norm_sqr();
            Parabola {
                slope,
                curvature,
                leverage,
            }
        }));
        parabolas
    };
    let parts = over_bands(side, d, d.len(), &extend);
    for (sum, part) in sums.iter_mut().zip(parts.into_iter().flatten()) {
        sum.slope += part.slope;
        sum.curvature += part.curvature;
        sum.leverage += part.leverage;
    }
}

/// Moves each entry towards the common mean, by as much as its noise explains of the spread. That
/// helps when the diagonal is weak. The spread is weighted (DerSimonian and Laird, "Meta-analysis in
/// clinical trials"), so that a few entries that the data cannot fix do not spoil the others.
fn shrink_towards_mean<T: Scalar>(d: &mut Array1<T>, parabolas: &[Parabola], probes: usize) {
    let variance =
        |entry: &Parabola| (entry.leverage / (probes as f64 * entry.curvature)).max(1e-100);
    let variances: Array1<f64> = parabolas.iter().map(variance).collect();
    let median = *variances
        .to_vec()
        .select_nth_unstable_by(d.len() / 2, f64::total_cmp)
        .1;
    let mut weights = variances.mapv(|variance| (variance + median).recip());
    weights /= weights.sum();
    let entries = d.mapv(T::convert::<Complex64>);
    let mean: Complex64 = entries
        .iter()
        .zip(&weights)
        .map(|(entry, weight)| entry * weight)
        .sum();
    let excess = entries.mapv(|entry| (entry - mean).norm_sqr()) - &variances;
    let spread = (excess * weights).sum().max(0.0);
    for ((entry, wide), variance) in d.iter_mut().zip(entries).zip(variances) {
        *entry = (wide - (wide - mean) * (variance / (variance + spread))).convert();
    }
}
