//! Drawing sketches until one keeps the rank.

use std::ops::Range;

use sketch_core::{Error, Monitor, Progress, Result};

/// The first of these attempts that does not give `None`, and its number. Each has a larger or
/// safer sketch than the one before: see [`Precondition::draw`](crate::Precondition::draw).
pub(crate) fn until_rank_is_kept<R>(
    attempts: Range<usize>,
    monitor: &Monitor,
    mut attempt: impl FnMut(usize) -> Result<Option<R>>,
) -> Result<(R, usize)> {
    for redraws in attempts {
        monitor.report(Progress::new("sketching", redraws))?;
        if let Some(found) = attempt(redraws)? {
            return Ok((found, redraws));
        }
    }
    Err(lost_rank())
}

pub(crate) fn lost_rank() -> Error {
    let reason = "the sketch lost rank: use a larger size, or a family such as sparse sign".into();
    Error::Breakdown { reason }
}

/// An exact factor cannot lose rank.
pub(crate) fn inconsistent() -> Error {
    let reason = "the operator's products disagree with its own triangular factor".into();
    Error::Breakdown { reason }
}

/// The factor by which a sketch must be multiplied to keep these lengths on average. A user's
/// family may have any scale, and a factor that is too large would understate the error.
pub(crate) fn calibration(true_lengths: &[f64], sketched_lengths: &[f64]) -> f64 {
    let pairs = true_lengths.iter().zip(sketched_lengths);
    let mut ratios: Vec<f64> = pairs
        .map(|(truth, sketched)| truth / sketched)
        .filter(|ratio| ratio.is_normal())
        .collect();
    ratios.sort_by(f64::total_cmp);
    ratios.get(ratios.len() / 2).copied().unwrap_or(1.0)
}
