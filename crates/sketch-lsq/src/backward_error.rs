//! The Karlson–Waldén estimate of the backward error, from a small factor of the matrix.
//!
//! With `g = A*r` and `ω = ‖r‖/‖x‖`, it is `‖(A*A + ω²I)^(−1/2) g‖/(‖x‖·‖A‖_F)`, and is within a
//! factor `√2` of the truth (Gratton, Jiránek and Titley-Peloquin, "On the accuracy of the
//! Karlson–Waldén estimate of the backward error for linear least squares problems").

use std::cell::OnceCell;

use ndarray::{Array1, Array2, ArrayView1, Axis, aview1, concatenate};
use sketch_balance::Preconditioner;
use sketch_core::{Real, Result, Scalar};
use sketch_dense::{
    cholesky, column_norms, gram, norm, product, qr_factor, solve_upper_adjoint, svd,
};

use crate::design::Point;
use crate::shortest::scaled_length;
use crate::targets::divided;

/// Columns whose norms differ by less than this need no second, scaled estimate.
const EVEN_COLUMNS: f64 = 8.0;
/// With more right-hand sides than this, one SVD is cheaper than a factorisation for each.
const FEW_TARGETS: usize = 8;

/// Householder QR is stable however the columns are scaled. To match it, the estimate is the
/// larger of those for the matrix as given and with unit columns.
pub(crate) struct BackwardError<'a, T: Scalar> {
    scalings: Vec<Scaling<'a, T>>,
}

impl<'a, T: Scalar> BackwardError<'a, T> {
    pub(crate) fn new(preconditioner: &'a Preconditioner<T>, targets: usize) -> Self {
        let norms = column_norms(preconditioner.factor());
        let longest = norms.iter().copied().fold(0.0, f64::max);
        let units: Vec<f64> = norms
            .iter()
            .map(|&norm| if norm > 0.0 { norm } else { longest })
            .collect();
        let mut choices = vec![vec![longest; norms.len()]];
        if units.iter().any(|unit| unit * EVEN_COLUMNS < longest) {
            choices.push(units);
        }
        let scaling = |units| Scaling::new(preconditioner, &norms, units, targets);
        let mut scalings: Vec<_> = choices.into_iter().map(scaling).collect();
        scalings.retain(|scaling| scaling.data_share > 0.0);
        Self { scalings }
    }

    /// The estimate; or, to save a factorisation, a lower bound on it if that is above `far`.
    pub(crate) fn at(&self, point: &Point<T>, far: f64) -> Result<f64> {
        let mut estimates = self
            .scalings
            .iter()
            .map(|scaling| scaling.estimate(point, far));
        estimates.try_fold(0.0, |worst: f64, estimate| Ok(worst.max(estimate?)))
    }

    /// The norm of `P*g` that is sure to give a backward error of 1 or less, at this solution.
    pub(crate) fn gradient_per_error(&self, solution: ArrayView1<'_, T>, stacked_norm: f64) -> f64 {
        let allowed = |scaling: &Scaling<'_, T>| {
            scaled_length(solution, &scaling.units).hypot(stacked_norm) * scaling.data_share
        };
        self.scalings
            .iter()
            .map(allowed)
            .fold(f64::INFINITY, f64::min)
    }
}

/// The problem with each column divided by its unit, which leaves a factor of unit norm.
struct Scaling<'a, T: Scalar> {
    factor: &'a Array2<T>,
    units: Vec<f64>,
    /// The norm without the ridge.
    data_share: f64,
    has_many_targets: bool,
    spectrum: OnceCell<(Array1<T::Real>, Array2<T>)>,
}

impl<'a, T: Scalar> Scaling<'a, T> {
    fn new(
        preconditioner: &'a Preconditioner<T>,
        norms: &[f64],
        mut units: Vec<f64>,
        targets: usize,
    ) -> Self {
        let total = |norms: &[f64], units: &[f64]| norm(&(&aview1(norms) / &aview1(units)));
        let whole = total(norms, &units);
        units.iter_mut().for_each(|unit| *unit *= whole);
        Self {
            factor: preconditioner.factor(),
            data_share: total(preconditioner.matrix_column_norms(), &units),
            units,
            has_many_targets: targets > FEW_TARGETS,
            spectrum: OnceCell::new(),
        }
    }

    fn estimate(&self, point: &Point<T>, far: f64) -> Result<f64> {
        let gradient = point
            .gradient
            .iter()
            .zip(&self.units)
            .map(|(&entry, &unit)| divided(entry, unit));
        let gradient = Array1::from_iter(gradient);
        let (gradient_norm, length) = (
            norm(&gradient),
            scaled_length(point.solution.view(), &self.units),
        );
        if gradient_norm == 0.0 {
            return Ok(0.0);
        }
        let (omega, lower) = (
            point.stacked_norm / length,
            gradient_norm / length.hypot(point.stacked_norm),
        );
        // The factor has unit norm, so the bound is tight for a large ω.
        if lower / self.data_share > far || omega > 4.0 {
            return Ok(lower / self.data_share);
        }
        let direction = gradient
            .mapv(|entry| divided(entry, gradient_norm))
            .insert_axis(Axis(1));
        let damped = self.damped_length(direction, omega.max(T::EPSILON.powi(2)))?;
        Ok((damped * gradient_norm / length).min(omega) / self.data_share)
    }

    /// `‖(F*F + ω²I)^(−1/2)·direction‖` for the scaled factor `F`.
    fn damped_length(&self, mut direction: Array2<T>, omega: f64) -> Result<f64> {
        if self.has_many_targets {
            let (values, v_adjoint) = self.spectrum()?;
            let parts = product(v_adjoint, &direction);
            let damp = |(part, value): (&T, &T::Real)| {
                part.modulus().as_f64() / value.as_f64().hypot(omega)
            };
            return Ok(norm(&Array1::from_iter(parts.iter().zip(values).map(damp))));
        }
        solve_upper_adjoint(&self.damped_factor(omega)?, &mut direction);
        Ok(norm(&direction))
    }

    fn damped_factor(&self, omega: f64) -> Result<Array2<T>> {
        let factor = self.scaled_factor();
        // The shift then hides the rounding errors of the Gram matrix.
        if omega * omega > 100.0 * T::EPSILON {
            let mut shifted = gram(&factor);
            shifted
                .diag_mut()
                .mapv_inplace(|entry| entry + T::from_f64(omega * omega));
            if let Ok(damped) = cholesky(&shifted) {
                return Ok(damped);
            }
        }
        let damping = Array2::from_diag_elem(factor.ncols(), T::from_f64(omega));
        Ok(qr_factor(&concatenate![Axis(0), factor, damping])?)
    }

    fn spectrum(&self) -> Result<&(Array1<T::Real>, Array2<T>)> {
        if let Some(spectrum) = self.spectrum.get() {
            return Ok(spectrum);
        }
        let (_, values, v_adjoint) = svd(&self.scaled_factor())?;
        Ok(self.spectrum.get_or_init(|| (values, v_adjoint)))
    }

    fn scaled_factor(&self) -> Array2<T> {
        let mut scaled = self.factor.clone();
        scaled.zip_mut_with(&aview1(&self.units), |entry, &unit| {
            *entry = divided(*entry, unit)
        });
        scaled
    }
}
