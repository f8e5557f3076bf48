//! The shortest of the solutions that fit equally well, without the intercept in its length.
//!
//! Length is in the user's units, where the shortest solution may use a difference of two long
//! columns to stand in for a short one. Rounding it then spoils the fit, and the fit comes first.

use ndarray::{Array2, ArrayRef2, ArrayView1, Axis};
use sketch_balance::NullSpace;
use sketch_core::{Real, Scalar};
use sketch_dense::{add_product, adjoint, column_norms, norm, product};

use crate::ridge::Ridge;
use crate::targets::as_column;

/// Each retreat from the shortest solution treats columns this much shorter as long ones.
const RETREAT: f64 = 64.0;
/// The rounding of a solution may grow by this much whatever the residual is.
const HARMLESS_GROWTH: f64 = 8.0;
/// A solver leaves about this many ε of a solution's terms in its fitted values.
pub(crate) const SOLVER_ROUNDING: f64 = 4.0;
/// Less would let rounding be a visible share of the objective, and more would raise its least value.
const ROUNDING_CHARGE: f64 = 256.0;

/// Minimises `‖diag(weights)·x‖` along a null space.
pub(crate) struct Projector<T> {
    /// `Q`, for which `W·Q` is orthonormal; and `W²·Q`.
    basis: Array2<T>,
    dual: Array2<T>,
}

impl<T: Scalar> Projector<T> {
    pub(crate) fn new(null_space: &NullSpace<T>, weights: &[f64]) -> Option<Self> {
        Some(Self::from_basis(
            null_space.orthonormal_basis(weights)?,
            weights,
        ))
    }

    /// From null vectors that are orthonormal once they are weighted.
    pub(crate) fn from_basis(basis: Array2<T>, weights: &[f64]) -> Self {
        let weights = as_column::<T>(weights.iter().copied());
        Self {
            dual: &basis * &weights * &weights,
            basis,
        }
    }

    /// `x − Q(W²Q)*x`; twice, since the result may be far shorter than the first one's rounding.
    pub(crate) fn shortest(&self, x: &ArrayRef2<T>) -> Array2<T> {
        let mut x = x.to_owned();
        for _ in 0..2 {
            let coordinates = product(adjoint(&self.dual), &x);
            add_product(&mut x, -T::one(), &self.basis, &coordinates);
        }
        x
    }

    /// The adjoint of that map.
    pub(crate) fn adjoint_times(&self, mut y: Array2<T>) -> Array2<T> {
        let coordinates = product(adjoint(&self.basis), &y);
        add_product(&mut y, -T::one(), &self.dual, &coordinates);
        y
    }
}

/// The `‖Ax‖/‖x‖` that is rounding, for so many columns of unit length with this largest singular
/// value. It is half of what the rank test of a factor allows, since that scales by powers of two.
pub(crate) fn null_level<T: Scalar>(largest: f64, columns: usize) -> f64 {
    T::EPSILON * (3.0 * largest).max((columns as f64).sqrt())
}

/// The weights under which a column longer than `cap` counts as if it had that length. The first
/// `spared` do not count at all.
pub(crate) fn capped_weights(norms: &[f64], cap: f64, spared: usize) -> Vec<f64> {
    let mut weights: Vec<f64> = norms.iter().map(|norm| (norm / cap).max(1.0)).collect();
    weights[..spared].fill(0.0);
    weights
}

/// The cap under a ridge. A coefficient costs the fit `precision·norm` times its size in rounding, so
/// it is charged at least `ROUNDING_CHARGE` times that, however weak the ridge.
pub(crate) fn ridge_cap(ridge: f64, precision: f64) -> f64 {
    ridge.sqrt() / (ROUNDING_CHARGE * precision)
}

/// `‖diag(norms)·x‖`: the length of `x` when the columns have unit length.
pub(crate) fn scaled_length<T: Scalar>(x: ArrayView1<'_, T>, norms: &[f64]) -> f64 {
    let sizes = x
        .iter()
        .zip(norms)
        .map(|(entry, norm)| entry.modulus().as_f64() * norm);
    norm(&ndarray::Array1::from_iter(sizes))
}

/// The least and the largest of the norms that are not zero.
pub(crate) fn norm_range(norms: &[f64]) -> (f64, f64) {
    let positive = norms.iter().filter(|&&norm| norm > 0.0);
    positive.fold((f64::INFINITY, 0.0), |(least, most), &norm| {
        (least.min(norm), norm.max(most))
    })
}

/// The largest of those norms over the least.
pub(crate) fn spread(norms: &[f64]) -> f64 {
    let (least, most) = norm_range(norms);
    (most / least).max(1.0)
}

/// How far the fitted values may move for the sake of a shorter solution, when the data are exact
/// to `precision`. A move across the residual changes its norm only by the square.
pub(crate) fn allowance(precision: f64, residual_norm: f64, fitted_norm: f64) -> f64 {
    precision.sqrt() * residual_norm + precision.powf(2.0 / 3.0) * fitted_norm
}

/// Whether a solution of this scaled length loses more of the fit to rounding than shortness is worth.
pub(crate) fn is_inflated<T: Scalar>(length: f64, penalty: f64, target_norm: f64) -> bool {
    SOLVER_ROUNDING * T::EPSILON * length
        > allowance(T::EPSILON, penalty.min(target_norm), target_norm)
}

/// A null space, and what tells whether a move along it keeps the fit.
pub(crate) struct Shortening<'a, T> {
    pub(crate) null_space: &'a NullSpace<T>,
    /// `F`, with `F*F` near the design's Gram matrix.
    pub(crate) factor: &'a Array2<T>,
    /// Machine epsilon, or the cut-off.
    pub(crate) precision: f64,
    /// The cap that the solution has been shortened to already, or zero.
    pub(crate) reached: f64,
    pub(crate) ridge: Ridge,
    /// If refinement follows, the null space's singular value. Only that part of a move's effect stays;
    /// the rest, which in many rows is mostly the factor's rounding, is corrected.
    pub(crate) lasting: Option<f64>,
}

impl<T: Scalar> Shortening<'_, T> {
    /// Shortens each column of `solution` as far as its fit allows, and says whether all got to the
    /// shortest. One that cannot is tried again with the longest columns' coefficients weighted by
    /// `norm/cap`, for a falling `cap`. That leaves the dependencies among other columns exact.
    pub(crate) fn apply(&self, solution: &mut Array2<T>, residual_norms: &[f64]) -> bool {
        let norms = column_norms(self.factor);
        let (least, mut cap) = norm_range(&norms[self.ridge.spared..]);
        let mut open: Vec<usize> = (0..solution.ncols()).collect();
        let mut is_first_try = true;
        loop {
            if cap <= self.reached {
                return is_first_try;
            }
            let weights = capped_weights(&norms, cap, self.ridge.spared);
            if let Some(projector) = Projector::new(self.null_space, &weights) {
                open.retain(|&column| {
                    let before = solution.select(Axis(1), &[column]);
                    let after = projector.shortest(&before);
                    let keeps_fit = self.keeps_fit(&before, &after, &norms, residual_norms[column]);
                    if keeps_fit {
                        solution.column_mut(column).assign(&after.column(0));
                    }
                    !keeps_fit
                });
            }
            if open.is_empty() || cap < least {
                return open.is_empty() && is_first_try;
            }
            (cap, is_first_try) = (cap / RETREAT, false);
        }
    }

    fn keeps_fit(
        &self,
        before: &Array2<T>,
        after: &Array2<T>,
        norms: &[f64],
        residual_norm: f64,
    ) -> bool {
        let rounding = |x: &Array2<T>| T::EPSILON * scaled_length(x.column(0), norms);
        let change = after - before;
        let lasting = self.lasting.map_or(f64::INFINITY, |value| {
            value * scaled_length(change.column(0), norms)
        });
        let loss = rounding(after) + norm(&product(self.factor, &change)).min(lasting);
        let fitted_norm = norm(&product(self.factor, before));
        // The other coefficients were fitted to the penalty as it was, so its gradient must not move.
        let pull = self.ridge.times(&self.ridge.times(&change));
        let units: Vec<f64> = self
            .ridge
            .stacked_norms(norms)
            .iter()
            .map(|norm| norm.max(f64::MIN_POSITIVE).recip())
            .collect();
        let keeps_gradient = self.reached == 0.0
            || scaled_length(pull.column(0), &units)
                <= rounding(after) + T::EPSILON * residual_norm;
        keeps_gradient
            && loss
                <= allowance(self.precision, residual_norm, fitted_norm)
                    + HARMLESS_GROWTH * rounding(before)
    }
}
