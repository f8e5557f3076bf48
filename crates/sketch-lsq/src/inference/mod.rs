//! The standard errors of a least-squares fit.
//!
//! With `Z = design·P` orthonormal, noise `e` moves the solution by `PZ*e`. So a coefficient whose
//! row of `P` is `p` has the classical error `σ‖p‖`, with `σ² = ‖r‖²/(m − rank)`. Its robust error is
//! that times `‖diag(r/rms(r))·Zp*‖/‖p‖`.

mod result;
mod undetermined;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, Ix2, s};
use sketch_core::{Monitor, Operator, Products, Real, Result, Scalar};
use sketch_dense::{Precision, adjoint, column_norms, inner, product};

pub use self::result::{Inference, StandardErrors};
use self::undetermined::undetermined;
use crate::LeastSquares;
use crate::check::Candidate;
use crate::design::Design;
use crate::exact_factor::ExactFactor;
use crate::targets::{Targets, divided};
use crate::tsqr::triangular_factor;

/// With an exact factor, one correction reaches the optimum and a second mends its rounding.
const CORRECTIONS: usize = 2;

pub(crate) fn infer<T: Scalar>(
    kind: StandardErrors,
    options: &LeastSquares<T>,
    candidate: &Candidate<T>,
    design: &Design<'_, T>,
    targets: &Targets<'_, T>,
) -> Result<Inference<Ix2>> {
    let (shape, observations) = (candidate.solution.dim(), design.observations()?);
    // This spares a wide matrix a factor of its long side.
    if candidate.summary.rank >= Some(observations) {
        return Ok(Inference::without_freedom(shape));
    }
    let exact = ExactFactor::new(options, design)?;
    let freedom = observations.saturating_sub(exact.inverse.ncols());
    if freedom == 0 {
        return Ok(Inference::without_freedom(shape));
    }
    let (solution, residuals) = optimum(&exact, design, &candidate.solution, targets.view())?;
    let (residual_norms, shifts) = (design.share().column_norms(&residuals)?, design.shifts());

    let mut rows = exact.inverse.mapv(T::convert::<T::Double>);
    if design.intercept {
        let shifts = shifts.mapv(T::convert).insert_axis(Axis(0));
        let offset = product(&shifts, rows.slice(s![1.., ..]));
        rows.row_mut(0)
            .scaled_add(T::Double::from_f64(-1.0), &offset.row(0));
    }
    let lengths = Array1::from(column_norms(&rows.t()));
    let mut errors = Array2::from_shape_fn(shape, |(row, column)| {
        lengths[row] * (residual_norms[column] / (freedom as f64).sqrt()) * targets.scales[column]
    });
    if kind == StandardErrors::Robust {
        let sandwich = Sandwich::new(&exact, rows, &lengths);
        for (column, residual) in residuals.columns().into_iter().enumerate() {
            let rms = residual_norms[column] / (observations as f64).sqrt();
            let inflations = sandwich.inflations(design, residual, rms, &options.monitor)?;
            let mut errors = errors.column_mut(column);
            errors *= &inflations;
        }
    }

    let mut estimates = targets.restore(&solution, &shifts)?.solution;
    options.give_back_offsets(&mut estimates);
    let estimates = estimates.mapv(|entry| match T::IS_COMPLEX {
        true => entry.modulus().as_f64(),
        false => entry.real_part().as_f64(),
    });
    let free = undetermined(&exact.factor, &shifts, design.intercept);
    Ok(Inference::new(
        estimates,
        errors,
        T::IS_COMPLEX,
        freedom,
        free,
    ))
}

/// The exact solution and its residuals, from one that a loose tolerance or a sketch left short of it.
fn optimum<T: Scalar>(
    exact: &ExactFactor<T>,
    design: &Design<'_, T>,
    start: &Array2<T>,
    b: ArrayView2<'_, T>,
) -> Result<(Array2<T>, Array2<T>)> {
    let mut solution = start.clone();
    let (mut residuals, mut gradient) = design.residual_gradient(&solution, &b)?;
    for _ in 0..CORRECTIONS {
        let step = product(adjoint(&exact.inverse), &gradient);
        let lengths = design.share().column_norms(&residuals)?;
        let mut sizes = column_norms(&step).into_iter().zip(lengths);
        if sizes.all(|(step, residual)| step <= T::EPSILON.powf(0.75) * residual) {
            break;
        }
        solution += &product(&exact.inverse, &step);
        (residuals, gradient) = design.residual_gradient(&solution, &b)?;
    }
    Ok((solution, residuals))
}

struct Sandwich<'a, T: Scalar> {
    exact: &'a ExactFactor<T>,
    /// `Pp*/‖p‖` for each coefficient, which the design maps to a unit vector. So no product below has
    /// the square of a column's scale.
    directions: Array2<T::Double>,
}

impl<'a, T: Scalar> Sandwich<'a, T> {
    fn new(exact: &'a ExactFactor<T>, mut rows: Array2<T::Double>, lengths: &Array1<f64>) -> Self {
        for (mut row, &length) in rows.rows_mut().into_iter().zip(lengths) {
            row.mapv_inplace(|entry| divided(entry, length));
        }
        let directions = product(&exact.inverse.mapv(T::convert), adjoint(&rows));
        Self { exact, directions }
    }

    /// Each robust error over the classical one, in one pass. The rows are weighted by the residual,
    /// and then summed in the way that was accurate enough for the design itself.
    fn inflations(
        &self,
        design: &Design<'_, T>,
        residual: ArrayView1<'_, T>,
        rms: f64,
        monitor: &Monitor,
    ) -> Result<Array1<f64>> {
        let sizes = residual.iter().map(|entry| entry.modulus().as_f64());
        let weighted = design.rescaled(sizes.map(|size| divided(size, rms)));
        let (none, budget) = (Array2::zeros((residual.len(), 0)), self.exact.budget);
        if !self.exact.is_from_gram {
            let factor = triangular_factor(&weighted, none.view(), budget, monitor)?;
            let images = product(&factor.mapv(T::convert), &self.directions);
            return Ok(column_norms(&images).into());
        }
        // With the diagonal halved, `d*Gd` is twice the real part of `d*Ud` for the upper triangle `U`.
        let mut upper = weighted
            .gram(none.view(), Precision::Double, budget, monitor)?
            .upper;
        for (index, mut row) in upper.rows_mut().into_iter().enumerate() {
            row.slice_mut(s![..index]).fill(T::Double::default());
            row[index] = row[index].times_real(0.5);
        }
        let images = product(&upper, &self.directions);
        let pairs = self.directions.columns().into_iter().zip(images.columns());
        let squares = pairs.map(|(direction, image)| 2.0 * inner(&direction, &image).real_part());
        Ok(squares.map(|square| square.max(0.0).sqrt()).collect())
    }
}
