//! ℓ1 regression beside outliers of any size.
//!
//! An ℓ1 fit does not change when an outlier moves further out on its own side. But a gap that is
//! a share of the whole residual says nothing of the other rows once one of them is 1e12. So far
//! residuals are clipped, the rest is solved for a correction, and the gap is a share of that.

use ndarray::{Array1, ArrayView1, Zip};
use sketch_core::{Operator, Products, Real, Result, RowShare, Scalar};

use super::loss::real_product;
use super::newton::{Newton, Outcome};
use super::rows::{LEAST_ROUNDING, Rounding, rough_median};
use crate::targets::divided;

/// Residuals are clipped at this many medians.
const CLIP: f64 = 64.0;
/// A round is worth its cost only if it shrinks what the gap is measured against by this much.
const WORTHWHILE: f64 = 16.0;
const MOST_ROUNDS: usize = 12;

/// The ℓ1 fit, from the least-squares one unless outliers have made that useless.
pub(super) fn minimise<T: Scalar>(
    newton: &Newton<'_, '_, T>,
    least_squares: Array1<T>,
    b: ArrayView1<'_, T>,
) -> Result<Outcome<T>> {
    let (design, share) = (newton.design, newton.design.share());
    let zeros = Array1::zeros(least_squares.len());
    // Rows that the fit turned out to follow, however far they were.
    let mut followed = Array1::from_elem(b.len(), false);
    let mut best = Outcome::unsolved(zeros.clone());
    let (mut residual, mut certified_at, mut start) =
        (b.to_owned(), f64::INFINITY, Some(least_squares));
    for _ in 0..MOST_ROUNDS {
        let rounding = Rounding::at(design, &best.solution, &b)?;
        let first = start.take();
        match threshold(share, &residual, &rounding, &followed)? {
            None if best.excess.is_finite() => break,
            Some(limit) if limit * WORTHWHILE > certified_at => break,
            None => {
                best = newton.minimise(first.unwrap_or(best.solution), b, best.steps)?;
                followed.fill(false);
            }
            Some(limit) => {
                let clip = |&entry: &T, &is_followed: &bool| match entry.modulus().as_f64() {
                    size if size > limit && !is_followed => divided(entry, size / limit),
                    _ => entry,
                };
                let clipped = Zip::from(&residual).and(&followed).map_collect(clip);
                let step = newton.minimise(zeros.clone(), clipped.view(), best.steps)?;
                let change = design.times(&step.solution)?;
                (best.solution, best.steps) = (best.solution + &step.solution, step.steps);

                let (mut pulled, mut turned) = (0.0, 0.0_f64);
                Zip::from(&mut followed)
                    .and(&residual)
                    .and(&clipped)
                    .and(&change)
                    .for_each(|is_followed, &whole, &clipped, &change| {
                        if whole != clipped {
                            let along =
                                divided(change, limit) * divided(clipped, limit).conjugate();
                            *is_followed = real_product(along, T::one()) > 0.5;
                            pulled += f64::from(*is_followed);
                            turned = turned.max(along.imaginary_part().as_f64().abs());
                        }
                    });
                // A complex residual also turns, and a clipped one turns further than it should.
                if share.total(pulled)? == 0.0 && share.max(turned)? <= newton.tolerance.sqrt() {
                    let earlier = if certified_at.is_finite() {
                        best.excess
                    } else {
                        f64::INFINITY
                    };
                    (best.excess, certified_at) = (step.excess.min(earlier), limit);
                    best.gap_unit = step.gap_unit;
                    followed.fill(false);
                }
            }
        }
        residual = &b - &design.times(&best.solution)?;
        best.residual_norm = super::long_norm(share, &residual, 1.0)?;
        if best.steps >= newton.step_limit() {
            break;
        }
    }
    Ok(best)
}

/// The size to clip at, if the residuals above it make up nearly all of the norm. Those that are only
/// rounding are left out of the median.
fn threshold<T: Scalar>(
    share: RowShare<'_>,
    residual: &Array1<T>,
    rounding: &Rounding<'_>,
    followed: &Array1<bool>,
) -> Result<Option<f64>> {
    let sizes = Zip::from(residual)
        .and(&rounding.levels)
        .map_collect(|residual, level| {
            let size = residual.modulus().as_f64();
            if size > LEAST_ROUNDING * level {
                size
            } else {
                0.0
            }
        });
    let limit = CLIP * rough_median(share, &sizes)?;
    let left = Zip::from(&sizes)
        .and(followed)
        .fold(0.0, |sum, &size, &is_followed| {
            sum + if is_followed { size } else { size.min(limit) }
        });
    Ok((WORTHWHILE * share.total(left)? < share.total(sizes.sum())?).then_some(limit))
}
