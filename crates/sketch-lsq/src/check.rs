//! The verdict, by one rule for every method, on the answer that is returned.
//!
//! A method brings its own estimate of its error, which must meet its tolerance. An estimate rests
//! on a factor or a recurrence, so two tests that rest on neither must agree. With `r` the residual
//! and `aⱼ` the standardised columns:
//!
//! - `‖r‖` is no larger than that of the intercept alone, or of `x = 0` if there is none;
//! - `|aⱼ*r| ≤ η‖aⱼ‖(‖r‖ + Σ‖aₖ‖|xₖ|)` for every column, which holds if changing each column by a
//!   share `η` of its own length makes `x` exact.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Ix2};
use sketch_balance::Preconditioner;
use sketch_core::{Complex64, Operator, Products, Real, Result, Scalar};

use crate::Fit;
use crate::backward_error::BackwardError;
use crate::coefficient_error::CoefficientError;
use crate::design::{Design, Point};
use crate::fit::Summary;
use crate::lp::{Rounding, long_norm};
use crate::r_squared::{r_squared, r_squared_in_norm, total_norms};
use crate::shortest::allowance;
use crate::targets::{Restored, Targets};

/// A computed residual carries about this many ε of the terms that it is made of.
const RESIDUAL_ROUNDING: f64 = 8.0;
/// A residual within this many ε of its terms is rounding, and has no excess.
pub(crate) const EXACT_FIT: f64 = 16.0;

/// A method's answer to the standardised problem, not yet judged.
pub(crate) struct Candidate<T: Scalar> {
    pub(crate) solution: Array2<T>,
    /// With the method's estimate and tolerance.
    pub(crate) summary: Summary,
    pub(crate) evidence: Evidence<T>,
    /// Of the design, with the ridge.
    pub(crate) column_norms: Vec<f64>,
    /// Of a tall matrix in the user's units, which gives the backward error in them.
    pub(crate) preconditioner: Option<Arc<Preconditioner<T>>>,
    /// Whether it fails whatever its estimate says, as when a sketch lost rank.
    pub(crate) is_spoilt: bool,
}

pub(crate) enum Evidence<T> {
    /// The method's last pass was at this very solution.
    Measured(Vec<Point<T>>),
    /// The check makes its own pass.
    Unmeasured,
    /// The matrix is not read again, so the summary's estimates must do. With them, what the same
    /// sketch makes of the residual norms of the intercept alone.
    Estimated(Vec<f64>),
}

/// What is known exactly without the matrix.
pub(crate) struct Baseline {
    pub(crate) rows: usize,
    /// The norm of the column of ones.
    pub(crate) ones: f64,
    /// The residual norms of the intercept alone, or of `x = 0`.
    pub(crate) alone: Vec<f64>,
    /// The same if a constant column stands in for the intercept.
    pub(crate) about_constant: Option<Vec<f64>>,
}

impl Baseline {
    fn of<T: Scalar>(design: &Design<'_, T>, targets: &Targets<'_, T>, p: f64) -> Result<Self> {
        let (b, stands_in) = (targets.view(), !design.intercept && design.has_constant()?);
        Ok(Self {
            rows: design.share().total_rows(),
            ones: design.constant_norm()?,
            alone: match (design.intercept, p) {
                (false, 2.0) => targets.norms.clone(),
                _ => total_norms(design, b, design.intercept, p)?,
            },
            about_constant: stands_in
                .then(|| total_norms(design, b, true, p))
                .transpose()?,
        })
    }
}

/// What was found for one right-hand side.
struct Finding {
    /// Of the returned solution, whose intercept is rounded.
    residual_norm: f64,
    /// The same with the ridge's rows.
    stacked_norm: f64,
    /// The least backward error that the correlations allow.
    correlation: f64,
}

pub(crate) fn check<T: Scalar>(
    mut candidate: Candidate<T>,
    design: &Design<'_, T>,
    targets: &Targets<'_, T>,
) -> Result<Fit<T, Ix2>> {
    let (b, shifts, p) = (targets.view(), design.shifts(), candidate.summary.norm);
    let restored = targets.restore(&candidate.solution, &shifts)?;
    let baseline = Baseline::of(design, targets, p)?;
    let points = match &mut candidate.evidence {
        Evidence::Estimated(_) => {
            candidate.summary.passes = design.passes();
            return Ok(check_unseen(candidate, restored, targets, &baseline));
        }
        Evidence::Measured(points) => Some(std::mem::take(points)),
        Evidence::Unmeasured if p == 2.0 => Some(design.measure(&candidate.solution, b)?),
        Evidence::Unmeasured => None,
    };
    let findings = match &points {
        Some(points) => {
            let find =
                |(point, &slip)| find_squares(point, slip, baseline.ones, &candidate.column_norms);
            points.iter().zip(&restored.slips).map(find).collect()
        }
        None => find_powers(&mut candidate, &restored, design, b)?,
    };

    let surplus = surplus_over_intercept(&findings, &baseline.alone, design, targets, p)?;
    let correlation = findings
        .iter()
        .map(|finding| finding.correlation)
        .fold(0.0, f64::max);

    let summary = &mut candidate.summary;
    summary.excess_residual = summary.excess_residual.map(|excess| excess.max(surplus));
    if correlation > summary.tolerance {
        summary.backward_error = summary.backward_error.max(correlation);
    }
    summary.residual_norms = findings
        .iter()
        .map(|finding| finding.residual_norm)
        .collect();
    summary.passes = design.passes();
    candidate.is_spoilt |= surplus > summary.tolerance;
    let mut fit = judged(&candidate, restored.solution, targets, &baseline);

    let is_shifted = shifts
        .iter()
        .chain(&targets.shifts)
        .any(|shift| *shift != T::zero());
    if let (Some(points), Some(preconditioner), true) =
        (points, &candidate.preconditioner, is_shifted)
    {
        let estimator = BackwardError::new(preconditioner, points.len());
        fit.summary.backward_error = 0.0;
        for (column, point) in points.into_iter().enumerate() {
            let point = unshifted(
                point,
                targets.rescaled(fit.solution.column(column), column),
                &shifts,
            );
            let error = estimator.at(&point, f64::INFINITY)?;
            fit.summary.backward_error = fit.summary.backward_error.max(error);
        }
    }
    Ok(fit)
}

/// The first test: the largest share by which a fit is worse than the intercept alone. Only the
/// rounding of `b` itself is an excuse here, and not that of a huge `x`.
fn surplus_over_intercept<T: Scalar>(
    findings: &[Finding],
    alone: &[f64],
    design: &Design<'_, T>,
    targets: &Targets<'_, T>,
    p: f64,
) -> Result<f64> {
    let ones = design.constant_norm()?;
    let surplus = |(column, finding): (usize, &Finding)| {
        let shift = targets
            .shifts
            .get(column)
            .map_or(0.0, |shift| shift.modulus().as_f64());
        let size =
            RESIDUAL_ROUNDING * targets.norms[column] + shift / targets.scales[column] * ones;
        (finding.stacked_norm - T::EPSILON * size * spread(design, p)) / alone[column] - 1.0
    };
    Ok(findings.iter().enumerate().map(surplus).fold(0.0, f64::max))
}

/// The verdict when the matrix cannot be read again.
pub(crate) fn check_unseen<T: Scalar>(
    mut candidate: Candidate<T>,
    restored: Restored<T>,
    targets: &Targets<'_, T>,
    baseline: &Baseline,
) -> Fit<T, Ix2> {
    for (column, norm) in candidate.summary.residual_norms.iter_mut().enumerate() {
        // The sketch errs alike on the residual and on `b`, as far as they are the same vector. Its
        // error on `b` is known, so that share of it is taken off, as a control variate.
        if let Evidence::Estimated(sketched) = &candidate.evidence
            && sketched[column] > 0.0
        {
            let shared = (*norm / sketched[column]).powi(2).min(1.0);
            *norm *= (baseline.alone[column] / sketched[column]).powf(shared);
        }
        *norm = norm.hypot(restored.slips[column].norm() * baseline.ones);
    }
    candidate.summary.is_residual_estimated = true;
    judged(&candidate, restored.solution, targets, baseline)
}

fn judged<T: Scalar>(
    candidate: &Candidate<T>,
    solution: Array2<T>,
    targets: &Targets<'_, T>,
    baseline: &Baseline,
) -> Fit<T, Ix2> {
    let mut summary = candidate.summary.clone();
    let error = summary.excess_residual.unwrap_or(summary.backward_error);
    summary.converged = error <= summary.tolerance && !candidate.is_spoilt;
    summary.has_intercept = !targets.shifts.is_empty();
    summary.has_constant = summary.has_intercept || baseline.about_constant.is_some();
    summary.coefficient_error =
        CoefficientError::of(candidate, baseline.rows, usize::from(summary.has_intercept));
    let in_user_units = |norms: &[f64]| {
        let scaled = norms.iter().zip(&targets.scales);
        Vec::from_iter(scaled.map(|(norm, scale)| norm * scale))
    };
    summary.residual_norms = in_user_units(&summary.residual_norms);
    if summary.norm == 2.0 {
        summary.total_norms =
            in_user_units(baseline.about_constant.as_ref().unwrap_or(&baseline.alone));
        summary.r_squared = r_squared(&summary.residual_norms, &summary.total_norms);
    }
    Fit::new(solution, summary)
}

/// `slip` is what rounding added to the intercept, and moves `r` along the column of ones.
fn find_squares<T: Scalar>(point: &Point<T>, slip: Complex64, ones: f64, norms: &[f64]) -> Finding {
    let mut residual_norm = point.residual_norm;
    if slip != Complex64::default() {
        // `‖r − slip·1‖²`, from the parts of `r` along the ones and across them.
        let along = point.gradient[0].convert::<Complex64>() / ones;
        let share = (along.norm() / residual_norm).min(1.0);
        residual_norm =
            (residual_norm * (1.0 - share * share).sqrt()).hypot((along - slip * ones).norm());
    }
    Finding {
        residual_norm,
        stacked_norm: residual_norm.hypot(point.penalty_norm()),
        correlation: correlation(point, norms),
    }
}

/// The least `η` of the second test, as a share of the Frobenius norm, which is `√n`.
pub(crate) fn correlation<T: Scalar>(point: &Point<T>, norms: &[f64]) -> f64 {
    let size = point.stacked_norm + sum_of_terms(point.solution.view(), norms);
    let shares = point
        .gradient
        .iter()
        .zip(norms)
        .filter(|(_, norm)| **norm > 0.0);
    let worst = shares.map(|(entry, norm)| entry.modulus().as_f64() / norm / size);
    worst.fold(0.0, f64::max) / (norms.len() as f64).sqrt()
}

/// `Σ‖aₖ‖|xₖ|`.
fn sum_of_terms<T: Scalar>(x: ArrayView1<'_, T>, norms: &[f64]) -> f64 {
    x.iter()
        .zip(norms)
        .map(|(entry, norm)| entry.modulus().as_f64() * norm)
        .sum()
}

/// In another norm the residual need not be orthogonal to anything: the method's dual bound stands
/// in for the second test, and is held against the residual that is measured here.
fn find_powers<T: Scalar>(
    candidate: &mut Candidate<T>,
    restored: &Restored<T>,
    design: &Design<'_, T>,
    b: ArrayView2<'_, T>,
) -> Result<Vec<Finding>> {
    let (share, p, ones) = (
        design.share(),
        candidate.summary.norm,
        design.constant_column(),
    );
    let spread = spread(design, p);
    let mut residuals = &b - &design.times(&candidate.solution)?;
    let (summary, mut findings) = (&mut candidate.summary, Vec::new());
    let excess = summary.excess_residual.unwrap_or(f64::INFINITY);
    for (column, mut residual) in residuals.columns_mut().into_iter().enumerate() {
        let rounding = Rounding::at(
            design,
            &candidate.solution.column(column),
            &b.column(column),
        )?;
        let measured = rounding.beyond(&residual, RESIDUAL_ROUNDING, p)?;
        let shortening = match summary.rank < Some(design.unknowns()) {
            true => allowance(
                T::EPSILON,
                0.0,
                share.norm(&(&b.column(column) - &residual))?,
            ),
            false => 0.0,
        };
        let unexplained = (measured - shortening * spread).max(0.0);
        let bound = summary.residual_norms[column] / (1.0 + excess);
        summary.excess_residual = summary
            .excess_residual
            .map(|most| most.max(unexplained / bound - 1.0));
        residual.scaled_add(-restored.slips[column].convert::<T>(), &ones.column(0));
        let residual_norm = long_norm(share, &residual, p)?;
        findings.push(Finding {
            residual_norm,
            stacked_norm: residual_norm,
            correlation: 0.0,
        });
    }
    summary.r_squared = r_squared_in_norm(design, b, residuals.view(), p)?;
    Ok(findings)
}

/// The most that an ℓp norm can be of the Euclidean one.
fn spread<T: Scalar>(design: &Design<'_, T>, p: f64) -> f64 {
    (design.share().total_rows() as f64)
        .powf(p.recip() - 0.5)
        .max(1.0)
}

/// The same point for `[1 A]`, whose gradient is `gⱼ + conj(shiftⱼ)·g₀`.
fn unshifted<T: Scalar>(mut point: Point<T>, solution: Array1<T>, shifts: &Array1<T>) -> Point<T> {
    let of_ones = point.gradient[0];
    let slopes = point.gradient.iter_mut().skip(1);
    slopes
        .zip(shifts)
        .for_each(|(entry, shift)| *entry += shift.conjugate() * of_ones);
    Point { solution, ..point }
}
