//! The Karlson–Waldén estimate of the backward error, from a small factor of the matrix.
//!
//! With `g = A*r` and `ω = ‖r‖/‖x‖`, it is `‖(A*A + ω²I)^(−1/2) g‖/(‖x‖·‖A‖_F)`, and is within a
//! factor `√2` of the truth (Gratton, Jiránek and Titley-Peloquin, "On the accuracy of the
//! Karlson–Waldén estimate of the backward error for linear least squares problems").
//!
//! That takes a factorisation for each ω, which bounds mostly spare. With `y = F⁻*g`, the first norm
//! is at most `‖y‖` and `‖g‖/ω`, and at least `‖y‖²/√(‖y‖² + ω²‖F⁻¹y‖²)`.

use std::cell::{OnceCell, RefCell};
use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, Axis, aview1, concatenate};
use sketch_balance::Preconditioner;
use sketch_core::{Operator, Real, Result, Scalar};
use sketch_dense::{column_norms, merged_qr_factor, norm, product, solve_upper_adjoint, svd};

use crate::design::Point;
use crate::shortest::scaled_length;
use crate::targets::divided;

/// Columns whose norms differ by less than this need no second, scaled estimate.
const EVEN_COLUMNS: f64 = 8.0;
/// With more right-hand sides than this, one SVD is cheaper than a factorisation for each.
const FEW_TARGETS: usize = 8;
/// Bounds this close, or an ω this close to one that was factored, change the estimate too little.
const CLOSE: f64 = 1.25;

/// Householder QR is stable however the columns are scaled. To match it, the estimate is the
/// larger of those for the matrix as given and with unit columns.
pub(crate) struct BackwardError<'a, T: Scalar> {
    scalings: Vec<Scaling<'a, T>>,
    /// `F⁻¹`, if `F` has full rank.
    inverse: Option<&'a dyn Operator<Elem = T>>,
    /// An upper bound below this will do.
    negligible: f64,
}

/// `y = F⁻*g` and `F⁻¹y` for each point, made when they are first needed.
struct Whitened<'a, T> {
    inverse: &'a dyn Operator<Elem = T>,
    points: &'a [Point<T>],
    once: OnceCell<Array2<T>>,
    twice: OnceCell<Array2<T>>,
}

impl<T: Scalar> Whitened<'_, T> {
    fn once(&self) -> &Array2<T> {
        self.once.get_or_init(|| {
            let shape = (self.inverse.dimensions().0, self.points.len());
            let gradients =
                Array2::from_shape_fn(shape, |(row, point)| self.points[point].gradient[row]);
            Self::or_unknown(shape, |out| {
                self.inverse
                    .apply_adjoint_into(gradients.view(), out.view_mut())
            })
        })
    }

    fn twice(&self) -> &Array2<T> {
        let once = self.once();
        self.twice.get_or_init(|| {
            Self::or_unknown(once.dim(), |out| {
                self.inverse.apply_into(once.view(), out.view_mut())
            })
        })
    }

    /// A product that fails or overflows gives no bound.
    fn or_unknown(
        shape: (usize, usize),
        product: impl Fn(&mut Array2<T>) -> Result<()>,
    ) -> Array2<T> {
        let mut out = Array2::zeros(shape);
        if product(&mut out).is_err() {
            out.fill(T::from_f64(f64::NAN));
        }
        out
    }
}

impl<'a, T: Scalar> BackwardError<'a, T> {
    pub(crate) fn new(preconditioner: &'a Preconditioner<T>, targets: usize) -> Self {
        let factor = preconditioner.factor();
        let (norms, data_norms) = (column_norms(factor), preconditioner.matrix_column_norms());
        Self {
            scalings: Scaling::both(Some(factor), &norms, data_norms, targets),
            inverse: (preconditioner.rank() == norms.len()).then_some(preconditioner),
            negligible: T::EPSILON,
        }
    }

    /// Gives upper bounds alone, from a square `P` with `‖(A*A)^(−1/2) g‖ ≤ ‖P*g‖`, and the lengths
    /// of the columns with and without the ridge.
    pub(crate) fn from_above(
        inverse: &'a dyn Operator<Elem = T>,
        norms: &[f64],
        data_norms: &[f64],
    ) -> Self {
        Self {
            scalings: Scaling::both(None, norms, data_norms, 1),
            inverse: Some(inverse),
            negligible: T::EPSILON,
        }
    }

    /// Tells errors apart down to `aim`, if that is below ε.
    pub(crate) fn down_to(self, aim: f64) -> Self {
        Self {
            negligible: self.negligible.min(aim),
            ..self
        }
    }

    /// The estimate; or, to save a factorisation, a lower bound on it if that is above `far`, or an
    /// upper bound that is at rounding level.
    pub(crate) fn at(&self, point: &Point<T>, far: f64) -> Result<f64> {
        Ok(self.at_each(std::slice::from_ref(point), far)?[0])
    }

    pub(crate) fn at_each(&self, points: &[Point<T>], far: f64) -> Result<Vec<f64>> {
        self.within(points, self.negligible..far)
    }

    /// The same with no factorisation: an upper bound stands in for every estimate.
    pub(crate) fn bound_each(&self, points: &[Point<T>], far: f64) -> Result<Vec<f64>> {
        self.within(points, f64::INFINITY..far)
    }

    fn within(&self, points: &[Point<T>], wanted: Range<f64>) -> Result<Vec<f64>> {
        let whitened = self.inverse.map(|inverse| Whitened {
            inverse,
            points,
            once: OnceCell::new(),
            twice: OnceCell::new(),
        });
        let mut errors = vec![0.0_f64; points.len()];
        for (place, (point, worst)) in points.iter().zip(&mut errors).enumerate() {
            let whitened = whitened.as_ref().map(|whitened| (whitened, place));
            for scaling in &self.scalings {
                let enough = wanted.start.max(*worst);
                *worst = worst.max(scaling.estimate(point, whitened, enough..wanted.end)?);
            }
        }
        Ok(errors)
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
    factor: Option<&'a Array2<T>>,
    units: Vec<f64>,
    /// The norm without the ridge.
    data_share: f64,
    has_many_targets: bool,
    spectrum: OnceCell<(Array1<T::Real>, Array2<T>)>,
    /// The last ω that was factored, with the factor of `F*F + ω²I`.
    damped: RefCell<(f64, Array2<T>)>,
}

impl<'a, T: Scalar> Scaling<'a, T> {
    /// With the columns as they are, and at unit length if that is different.
    fn both(
        factor: Option<&'a Array2<T>>,
        norms: &[f64],
        data_norms: &[f64],
        targets: usize,
    ) -> Vec<Self> {
        let longest = norms.iter().copied().fold(0.0, f64::max);
        let unit = |&norm: &f64| if norm > 0.0 { norm } else { longest };
        let is_uneven = norms
            .iter()
            .map(unit)
            .any(|unit| unit * EVEN_COLUMNS < longest);
        let own_units = is_uneven.then(|| norms.iter().map(unit).collect());
        let total = |norms: &[f64], units: &[f64]| norm(&(&aview1(norms) / &aview1(units)));
        let scaling = |mut units: Vec<f64>| {
            let whole = total(norms, &units);
            units.iter_mut().for_each(|unit| *unit *= whole);
            Self {
                factor,
                data_share: total(data_norms, &units),
                units,
                has_many_targets: targets > FEW_TARGETS,
                spectrum: OnceCell::new(),
                damped: RefCell::default(),
            }
        };
        let choices = std::iter::once(vec![longest; norms.len()]).chain(own_units);
        choices
            .map(scaling)
            .filter(|scaling| scaling.data_share > 0.0)
            .collect()
    }

    /// A bound may stand in for an estimate that lies outside `wanted`.
    fn estimate(
        &self,
        point: &Point<T>,
        whitened: Option<(&Whitened<'_, T>, usize)>,
        wanted: Range<f64>,
    ) -> Result<f64> {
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
        if lower / self.data_share > wanted.end || omega > 4.0 {
            return Ok(lower / self.data_share);
        }
        let error = |damped_norm: f64| (damped_norm / length).min(omega) / self.data_share;
        let once = whitened.map_or(f64::NAN, |(all, place)| norm(&all.once().column(place)));
        let upper = error(once.min(gradient_norm / omega));
        let Some(factor) = self.factor.filter(|_| upper > wanted.start) else {
            return Ok(upper);
        };
        if let Some((all, place)) = whitened {
            let twice = scaled_length(all.twice().column(place), &self.units);
            let lower = error((once / (omega * twice / once).hypot(1.0)).max(0.0));
            if upper <= CLOSE * lower || lower > wanted.end {
                return Ok(if lower > wanted.end { lower } else { upper });
            }
        }
        let direction = gradient
            .mapv(|entry| divided(entry, gradient_norm))
            .insert_axis(Axis(1));
        let damped = self.damped_length(factor, direction, omega.max(T::EPSILON.powi(2)))?;
        Ok(error(damped * gradient_norm))
    }

    /// `‖(F*F + ω²I)^(−1/2)·direction‖` for the scaled factor `F`.
    fn damped_length(
        &self,
        factor: &Array2<T>,
        mut direction: Array2<T>,
        omega: f64,
    ) -> Result<f64> {
        if self.has_many_targets {
            let (values, v_adjoint) = self.spectrum(factor)?;
            let parts = product(v_adjoint, &direction);
            let damp = |(part, value): (&T, &T::Real)| {
                part.modulus().as_f64() / value.as_f64().hypot(omega)
            };
            return Ok(norm(&Array1::from_iter(parts.iter().zip(values).map(damp))));
        }
        let mut damped = self.damped.borrow_mut();
        if !(omega / CLOSE..omega * CLOSE).contains(&damped.0) {
            let damping = Array2::from_diag_elem(factor.ncols(), T::from_f64(omega));
            let stacked = concatenate![Axis(0), self.scaled(factor), damping];
            *damped = (omega, merged_qr_factor(&stacked)?);
        }
        solve_upper_adjoint(&damped.1, &mut direction);
        Ok(norm(&direction))
    }

    fn spectrum(&self, factor: &Array2<T>) -> Result<&(Array1<T::Real>, Array2<T>)> {
        if let Some(spectrum) = self.spectrum.get() {
            return Ok(spectrum);
        }
        let (_, values, v_adjoint) = svd(&self.scaled(factor))?;
        Ok(self.spectrum.get_or_init(|| (values, v_adjoint)))
    }

    fn scaled(&self, factor: &Array2<T>) -> Array2<T> {
        let mut scaled = factor.clone();
        scaled.zip_mut_with(&aview1(&self.units), |entry, &unit| {
            *entry = divided(*entry, unit)
        });
        scaled
    }
}
