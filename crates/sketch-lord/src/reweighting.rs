//! The diagonal that leaves the measurements with the least rank, by log-det reweighting.
//!
//! With `X = Y − diag(d)·Ω` for each side, it lowers `Σ log det(X*X + εI)`. The determinant is a
//! quadratic in any one entry of `d`, and a step moves every entry to its own minimum at once.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};
use rayon::prelude::*;
use sketch_core::{Complex64, Progress, Real, Result, Scalar};
use sketch_dense::{
    cholesky, gram, inner, norm, on_one_thread, product, qr_factor, solve_upper, thread_count,
};

use crate::measure::{Side, Target};

pub(crate) const MOST_ITERATIONS: usize = 50;
/// The share of the directions that may belong to the low-rank part. The rest set `ε`.
const SIGNAL_SHARE: f64 = 0.85;
/// A late Cholesky pivot is about this many times the eigenvalue of the same index.
const PIVOT_EXCESS: f64 = 8.0;
/// A step that promises to lower the log-det of a side by less than this is the last.
const LEAST_GAIN: f64 = 0.01;
/// Numbers within this many roundings of zero are noise.
const NOISE: f64 = 100.0;
/// Entries in a band of rows, so that the work on it stays in cache.
const BAND_ENTRIES: usize = 1 << 14;

pub(crate) struct DiagonalFit<T> {
    pub(crate) d: Array1<T>,
    pub(crate) iterations: usize,
    pub(crate) converged: bool,
}

/// For one entry, a step `δ` multiplies the determinant by `1 − 2·Re(δ̄·slope) + curvature·|δ|²`.
#[derive(Clone, Copy, Default)]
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
    let mut d = first_guess(target, sides);
    let mut needs_qr = vec![false; sides.len()];
    for iterations in 1.. {
        target
            .monitor
            .report(Progress::new("fitting the diagonal", iterations - 1))?;
        let mut parabolas = vec![Parabola::default(); d.len()];
        for (side, needs_qr) in sides.iter().zip(&mut needs_qr) {
            let weights = whitening(side, &d, NOISE * T::EPSILON * size, needs_qr)?;
            add_parabolas(side, &d, &weights, &mut parabolas);
        }
        let (gain, length) = step(target, &mut d, &parabolas);
        let is_rounding = (probes as f64).sqrt() * length < 4.0 * T::EPSILON * size;
        let converged = gain < LEAST_GAIN * sides.len() as f64 || is_rounding;
        if converged || iterations >= most {
            shrink_towards_mean(&mut d, &parabolas, probes);
            return Ok(DiagonalFit {
                d,
                iterations,
                converged,
            });
        }
    }
    unreachable!("the loop ends at the cap")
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

/// `work` on these rows of `X`, a band at a time, with the results of each thread folded in order.
fn over_bands<T: Scalar, R: Send>(
    side: &Side<T>,
    d: &Array1<T>,
    rows: usize,
    work: &(dyn Fn(Option<R>, Range<usize>, ArrayView2<'_, T>) -> R + Sync),
) -> Vec<R> {
    let width = side.count();
    let threads = thread_count(rows.saturating_mul(width * width));
    let (share, height) = (
        rows.div_ceil(threads),
        (BAND_ENTRIES / width).max(4 * width),
    );
    let run = |start: usize| {
        let end = rows.min(start + share);
        (start..end).step_by(height).fold(None, |so_far, first| {
            let band = first..end.min(first + height);
            let mut x = side.images.slice(s![band.clone(), ..]).to_owned();
            side.deflate_rows(x.view_mut(), first, d);
            Some(on_one_thread(|| work(so_far, band, x.view())))
        })
    };
    match threads {
        1 => run(0).into_iter().collect(),
        _ => (0..threads)
            .into_par_iter()
            .filter_map(|thread| run(thread * share))
            .collect(),
    }
}

/// A matrix `T` with `T·T* = (X*X + εI)⁻¹`, where `ε` is the level of `X*X`'s smallest eigenvalues.
///
/// The columns of `X` are exchangeable, so the last pivots of its triangular factor show that level
/// and no eigenvalue is needed. The Gram matrix serves until rounding hides those pivots.
fn whitening<T: Scalar>(
    side: &Side<T>,
    d: &Array1<T>,
    floor: f64,
    needs_qr: &mut bool,
) -> Result<Array2<T>> {
    let from_gram = if *needs_qr {
        None
    } else {
        factor_by_gram(side, d, floor)
    };
    *needs_qr = from_gram.is_none();
    let factor = match from_gram {
        Some(factor) => factor,
        None => factor_by_qr(side, d, floor)?,
    };
    let mut inverse = Array2::eye(side.count());
    solve_upper(&factor, &mut inverse);
    Ok(inverse)
}

/// `√ε`, from the triangular factor of `X`.
fn tail_level<T: Scalar>(r: &Array2<T>) -> f64 {
    let order = r.ncols();
    let signal = ((SIGNAL_SHARE * order as f64) as usize).min(order - 2);
    norm(&r.diag().slice(s![signal..])) / (PIVOT_EXCESS * (order - signal) as f64).sqrt()
}

fn factor_by_gram<T: Scalar>(side: &Side<T>, d: &Array1<T>, floor: f64) -> Option<Array2<T>> {
    let add = |sum: Option<Array2<T>>, _, x: ArrayView2<'_, T>| match sum {
        Some(sum) => sum + gram(&x),
        None => gram(&x),
    };
    let parts = over_bands(side, d, side.images.nrows(), &add);
    let mut sum = parts.into_iter().reduce(|sum, part| sum + part)?;
    let shift = tail_level(&cholesky(&sum).ok()?).max(floor).powi(2);
    if shift < NOISE * T::EPSILON * norm(&sum) {
        return None;
    }
    sum.diag_mut()
        .mapv_inplace(|entry| entry + T::from_f64(shift));
    cholesky(&sum).ok()
}

fn factor_by_qr<T: Scalar>(side: &Side<T>, d: &Array1<T>, floor: f64) -> Result<Array2<T>> {
    let stack = |top: Option<Result<Array2<T>>>, bottom: ArrayView2<'_, T>| match top {
        Some(top) => Ok(qr_factor(&concatenate![Axis(0), top?, bottom])?),
        None => Ok(qr_factor(&bottom)?),
    };
    let mut r = Array2::zeros((0, side.count()));
    for part in over_bands(side, d, side.images.nrows(), &|top, _, x| stack(top, x)) {
        r = if r.is_empty() {
            part?
        } else {
            stack(Some(part), r.view())?
        };
    }
    let shift = Array2::from_diag_elem(side.count(), T::from_f64(tail_level(&r).max(floor)));
    stack(Some(Ok(r)), shift.view())
}

fn add_parabolas<T: Scalar>(
    side: &Side<T>,
    d: &Array1<T>,
    weights: &Array2<T>,
    sums: &mut [Parabola],
) {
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
            let freedom = (1.0 - leverage).max(NOISE * T::EPSILON);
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
