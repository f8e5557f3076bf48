//! The weights of one step of log-det reweighting, from `X = Y − diag(d)·Ω` in bands of rows.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};
use sketch_core::{Result, Scalar};
use sketch_dense::{
    cholesky, gram, norm, on_one_thread, qr_factor, run_tasks, solve_upper, thread_count,
};

use crate::measure::Side;

/// Numbers within this many roundings of zero are noise.
pub(crate) const NOISE: f64 = 100.0;
/// The share of the directions that may belong to the low-rank part. The rest set `ε`.
const SIGNAL_SHARE: f64 = 0.85;
/// A late Cholesky pivot is about this many times the eigenvalue of the same index.
const PIVOT_EXCESS: f64 = 8.0;
/// Entries in a band of rows, so that the work on it stays in cache.
const BAND_ENTRIES: usize = 1 << 14;

pub(crate) struct Whitening<T> {
    /// A matrix `T` with `T·T* = (X*X + εI)⁻¹`.
    pub(crate) weights: Array2<T>,
    /// `√ε`.
    pub(crate) level: f64,
}

/// The triangular factor of `X*X + εI`, and `√ε`.
type Factored<T> = (Array2<T>, f64);

/// Takes the result so far, the rows of a band, and the band.
type Fold<'a, T, R> = dyn Fn(Option<R>, Range<usize>, ArrayView2<'_, T>) -> R + Sync + 'a;

/// `work` on the first `rows` rows of `X`, a band at a time, with the results of each thread folded in order.
pub(crate) fn over_bands<T: Scalar, R: Send>(
    side: &Side<T>,
    d: &Array1<T>,
    rows: usize,
    work: &Fold<'_, T, R>,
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
    let starts = (0..rows).step_by(share.max(1)).collect();
    run_tasks(starts, run).into_iter().flatten().collect()
}

/// Sets `ε` to the level of `X*X`'s smallest eigenvalues, with `√ε` at least `floor`.
///
/// The columns of `X` are exchangeable, so the last pivots of its triangular factor show that level
/// and no eigenvalue is needed. The Gram matrix serves until rounding hides those pivots.
pub(crate) fn whiten<T: Scalar>(
    side: &Side<T>,
    d: &Array1<T>,
    floor: f64,
    needs_qr: &mut bool,
) -> Result<Whitening<T>> {
    let from_gram = if *needs_qr {
        None
    } else {
        factor_by_gram(side, d, floor)
    };
    *needs_qr = from_gram.is_none();
    let (factor, level) = match from_gram {
        Some(factor) => factor,
        None => factor_by_qr(side, d, floor)?,
    };
    let mut weights = Array2::eye(side.count());
    solve_upper(&factor, &mut weights);
    Ok(Whitening { weights, level })
}

/// `√ε`, from the triangular factor of `X`.
fn tail_level<T: Scalar>(r: &Array2<T>) -> f64 {
    let order = r.ncols();
    let signal = ((SIGNAL_SHARE * order as f64) as usize).min(order - 2);
    norm(&r.diag().slice(s![signal..])) / (PIVOT_EXCESS * (order - signal) as f64).sqrt()
}

fn factor_by_gram<T: Scalar>(side: &Side<T>, d: &Array1<T>, floor: f64) -> Option<Factored<T>> {
    let add = |sum: Option<Array2<T>>, _, x: ArrayView2<'_, T>| match sum {
        Some(sum) => sum + gram(&x),
        None => gram(&x),
    };
    let parts = over_bands(side, d, side.images.nrows(), &add);
    let mut sum = parts.into_iter().reduce(|sum, part| sum + part)?;
    let level = tail_level(&cholesky(&sum).ok()?).max(floor);
    let shift = level * level;
    if shift < NOISE * T::EPSILON * norm(&sum) {
        return None;
    }
    sum.diag_mut()
        .mapv_inplace(|entry| entry + T::from_f64(shift));
    Some((cholesky(&sum).ok()?, level))
}

fn factor_by_qr<T: Scalar>(side: &Side<T>, d: &Array1<T>, floor: f64) -> Result<Factored<T>> {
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
    let level = tail_level(&r).max(floor);
    let shift = Array2::from_diag_elem(side.count(), T::from_f64(level));
    Ok((stack(Some(Ok(r)), shift.view())?, level))
}
