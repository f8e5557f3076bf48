//! The paper's baselines, which find one part, or one part after the other.

use ndarray::{Array1, Array2};
use sketch_core::{Products, Result, Scalar};
use sketch_lowrank::{LowRank, Recovery};

use crate::estimator::exchangeable_diagonal;
use crate::measure::{Side, Target};
use crate::recovery::{Recovered, TwoSided};

type Parts<T> = (Array1<T>, Recovered<T>);

/// Algorithm 3 on `A − diag(d)`. With `d` from [`diagonal`], that is Algorithm 7.
pub(crate) fn low_rank_beside<T: Scalar>(
    target: &Target<'_, T>,
    forward: Side<T>,
    d: Array1<T>,
    recovery: Recovery,
) -> Result<Parts<T>> {
    let backward = &target.adjoint_side(forward.count())?.deflated(&d);
    let forward = &forward.deflated(&d);
    let measured = TwoSided {
        forward,
        backward,
        d: &d,
    };
    let recovered = measured.judge(measured.recover(target, recovery, &forward.images)?)?;
    Ok((d, recovered))
}

/// Algorithm 5.
pub(crate) fn diagonal<T: Scalar>(target: &Target<'_, T>, forward: &Side<T>) -> Result<Array1<T>> {
    let (values, _) = exchangeable_diagonal(target, forward)?;
    Ok(values.mapv_into(|entry| target.admissible(entry)))
}

pub(crate) fn diagonal_only<T: Scalar>(
    target: &Target<'_, T>,
    forward: Side<T>,
) -> Result<Parts<T>> {
    let (d, (rows, columns)) = (diagonal(target, &forward)?, target.shape());
    let low_rank = LowRank::new(
        Array2::zeros((rows, 0)),
        Array1::zeros(0),
        Array2::zeros((0, columns)),
    )?;
    let error = forward.deflated(&d).operator_norm();
    Ok((d, Recovered { low_rank, error }))
}

/// Algorithm 6.
pub(crate) fn low_rank_then_diagonal<T: Scalar>(
    target: &Target<'_, T>,
    forward: Side<T>,
    recovery: Recovery,
) -> Result<Parts<T>> {
    let (count, zeros) = (forward.count(), Array1::zeros(target.order()));
    let measured = TwoSided {
        forward: &forward,
        backward: &target.adjoint_side(count)?,
        d: &zeros,
    };
    let low_rank = measured.recover(target, recovery, &forward.images)?;
    let mut rest = target.forward_side("rest", count)?;
    rest.images -= &low_rank.times(&rest.probes)?;
    let d = rest
        .mean_diagonal()
        .mapv_into(|entry| target.admissible(entry));
    // The fit hides one part in `count` of the squared error, and its noise adds as much.
    let error =
        rest.deflated(&d).operator_norm() * ((count + 1) as f64 / (count - 1).max(1) as f64).sqrt();
    Ok((d, Recovered { low_rank, error }))
}
