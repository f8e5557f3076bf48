//! What a small stand-in for a tall design tells: its rank, a preconditioner, and a first answer.

use std::sync::Arc;

use ndarray::{Array2, ArrayRef2, ArrayView2, Axis, concatenate, s};
use sketch_balance::{NullSpace, Preconditioner, Revealed};
use sketch_core::{Operator, Products, Real, Result, Scalar};
use sketch_dense::{
    add_product, adjoint, column_norms, product, qr_factor, solve_upper, to_adjoint,
};

use crate::fit::Summary;
use crate::ridge::Penalty;
use crate::shortest::{Projector, Shortening, capped_weights, ridge_cap};
use crate::targets::{as_column, require_representable};
use crate::{LeastSquares, Method};

/// The most corrections to a solution of the seminormal equations.
const CORRECTIONS: usize = 8;
/// Those stop once the next one would be this share of the residual.
const SEMINORMAL_TOLERANCE: f64 = 1e-3;
/// Rounding moves `x` along a null vector by about `ε‖column‖²/ridge` of the residual. Above this,
/// the ridge is too weak to be left to hold it.
pub(crate) const WEAK_RIDGE: f64 = 1e-3;

/// All of it is for the standardised design.
pub(crate) struct Factor<T: Scalar> {
    pub(crate) preconditioner: Arc<Preconditioner<T>>,
    /// The penalty that goes with the preconditioner.
    pub(crate) penalty: Penalty<T>,
    /// As in [`Revealed`].
    pub(crate) inverse_norm: f64,
    pub(crate) dropped: f64,
    null_space: Option<NullSpace<T>>,
    /// Present if the null space is that of the data alone, under a weak ridge.
    weak_ridge: Option<WeakRidge<T>>,
    precision: f64,
}

struct WeakRidge<T> {
    /// The factor without the ridge.
    data_factor: Array2<T>,
    /// The null vectors as further rows of the preconditioner's factor.
    null_rows: Array2<T>,
    /// Columns longer than this counted as if they had this length, in the penalty's projector.
    cap: f64,
    /// As [`Summary::null_condition`].
    condition: f64,
}

impl<T: Scalar> Factor<T> {
    /// From any `F` with `F*F` near the design's Gram matrix; `None` if the design shows that `F`
    /// lost rank. Without a design, a direction that looks null is null.
    pub(crate) fn new(
        options: &LeastSquares<T>,
        stand_in: &ArrayRef2<T>,
        design: Option<&dyn Operator<Elem = T>>,
    ) -> Result<Option<Self>> {
        let precondition = options.precondition();
        let slopes = stand_in.slice(s![.., usize::from(options.intercept)..]);
        let longest = || column_norms(&slopes).into_iter().fold(0.0, f64::max);
        let is_ridge_weak = options.ridge > 0.0
            && options.cutoff.is_none()
            && is_weak::<T>(options.ridge, longest());
        if !is_ridge_weak {
            let revealed = precondition.reveal(stand_in, design, 0.0)?;
            return Ok(revealed.map(|revealed| Self::plain(options, revealed)));
        }
        let Some(data) = precondition
            .clone()
            .ridge(0.0)
            .reveal(stand_in, design, 0.0)?
        else {
            return Ok(None);
        };
        if let Some(factor) = Self::beside_null_space(options, &data)? {
            return Ok(Some(factor));
        }
        let revealed = precondition.reveal(data.preconditioner.factor(), design, 0.0)?;
        Ok(revealed.map(|revealed| Self::plain(options, revealed)))
    }

    /// From a triangular factor, with the ridge, that is known to have full rank.
    pub(crate) fn of_full_rank(
        options: &LeastSquares<T>,
        preconditioner: Preconditioner<T>,
        inverse_norm: f64,
    ) -> Self {
        let revealed = Revealed {
            preconditioner,
            null_space: None,
            inverse_norm,
            dropped: 0.0,
        };
        Self::plain(options, revealed)
    }

    fn plain(options: &LeastSquares<T>, revealed: Revealed<T>) -> Self {
        Self {
            preconditioner: Arc::new(revealed.preconditioner),
            penalty: Penalty::new(options.ridge_term()),
            inverse_norm: revealed.inverse_norm,
            dropped: revealed.dropped,
            null_space: revealed.null_space,
            weak_ridge: None,
            precision: options.cutoff.unwrap_or(0.0).max(T::EPSILON),
        }
    }

    /// With `Π` the projector onto shortest solutions, `[F; √ridge·Π]` has the null space of `F`.
    /// Its null vectors go under it as further rows, so that the preconditioner does not magnify
    /// rounding along them.
    fn beside_null_space(options: &LeastSquares<T>, data: &Revealed<T>) -> Result<Option<Self>> {
        let Some(null_space) = &data.null_space else {
            return Ok(None);
        };
        let (factor, norms) = (
            data.preconditioner.factor(),
            data.preconditioner.matrix_column_norms(),
        );
        let ridge = options.ridge_term();
        let cap = ridge_cap(ridge.weight, null_value::<T>(data.dropped, norms.len()));
        let weights = capped_weights(norms, cap, ridge.spared);
        let stacked_norms = ridge.stacked_norms(norms);
        let (Some(projector), Some(null)) = (
            Projector::new(null_space, &weights),
            null_space.orthonormal_basis(&stacked_norms),
        ) else {
            return Ok(None);
        };
        let penalty = Penalty {
            ridge,
            projector: Some(Arc::new(projector)),
        };
        let units = as_column::<T>(stacked_norms.iter().copied());
        let null_rows = to_adjoint(&(null * &units * &units));
        let stacked = qr_factor(&concatenate![
            Axis(0),
            *factor,
            penalty.times(&Array2::eye(norms.len())),
            null_rows
        ])?;
        if stacked.diag().iter().any(|pivot| *pivot == T::zero()) {
            return Ok(None);
        }
        let longest = stacked_norms.iter().copied().fold(0.0, f64::max);
        let dependencies = null_space.echelon_basis(&stacked_norms);
        let held = column_norms(&ridge.times(&dependencies)).into_iter();
        let sizes = column_norms(&(dependencies * &units)).into_iter().zip(held);
        Ok(Some(Self {
            preconditioner: Arc::new(Preconditioner::from_parts(stacked, norms.to_vec(), None)),
            penalty,
            inverse_norm: data.inverse_norm.min(longest / ridge.weight.sqrt()),
            dropped: data.dropped,
            null_space: Some(null_space.clone()),
            weak_ridge: Some(WeakRidge {
                data_factor: factor.clone(),
                null_rows,
                cap,
                condition: sizes.map(|(size, held)| size / held).fold(0.0, f64::max),
            }),
            precision: T::EPSILON,
        }))
    }

    /// Minimises `‖rotated − triangle·x‖` with the penalty, for the triangle that this came from.
    pub(crate) fn solve_triangular(
        &self,
        triangle: ArrayView2<'_, T>,
        rotated: ArrayView2<'_, T>,
    ) -> Result<Array2<T>> {
        if self.penalty.ridge.is_present() || self.null_space.is_some() || !triangle.is_square() {
            return self.solve_seminormal(&triangle, &rotated);
        }
        let mut solution = rotated.to_owned();
        solve_upper(&triangle, &mut solution);
        require_representable(&solution)?;
        Ok(solution)
    }

    /// Minimises `‖target − stand_in·x‖` with the penalty, by the corrected seminormal equations
    /// `x ← x + PP*·gradient` (Björck, "Stability analysis of the method of seminormal equations
    /// for linear least squares problems"). They need no `Q`, and no copy of `stand_in`.
    pub(crate) fn solve_seminormal(
        &self,
        stand_in: &ArrayRef2<T>,
        target: &ArrayRef2<T>,
    ) -> Result<Array2<T>> {
        let mut solution = Array2::zeros((stand_in.ncols(), target.ncols()));
        for _ in 0..CORRECTIONS {
            let (residual, gradient) = stand_in.residual_gradient(&solution, target)?;
            let step = self
                .preconditioner
                .adjoint_times(&(gradient - self.penalty.gradient(&solution)))?;
            solution += &self.preconditioner.times(&step)?;
            let mut sizes = column_norms(&step)
                .into_iter()
                .zip(column_norms(&residual))
                .zip(column_norms(target));
            if sizes.all(|((step, residual), target)| {
                step <= SEMINORMAL_TOLERANCE * residual + 8.0 * T::EPSILON * target
            }) {
                break;
            }
        }
        Ok(solution)
    }

    /// Adds the null rows to a product with the normal matrix. Conjugate gradients would otherwise
    /// take a huge step along a direction that has no curvature.
    pub(crate) fn hold_null_space(&self, directions: &Array2<T>, normal_product: &mut Array2<T>) {
        if let Some(WeakRidge { null_rows, .. }) = &self.weak_ridge {
            add_product(
                normal_product,
                T::one(),
                adjoint(null_rows),
                &product(null_rows, directions),
            );
        }
    }

    /// Whether `PP*` is the inverse of the normal matrix wherever the stand-in's Gram matrix is right.
    pub(crate) fn inverts_stand_in(&self) -> bool {
        self.weak_ridge.is_none()
    }

    pub(crate) fn has_null_space(&self) -> bool {
        self.null_space.is_some()
    }

    pub(crate) fn null_space(&self) -> Option<&NullSpace<T>> {
        self.null_space.as_ref()
    }

    /// The preconditioner's directions that null rows hold, and neither the data nor the ridge.
    pub(crate) fn held_directions(&self) -> usize {
        let weak_ridge = self.weak_ridge.as_ref();
        weak_ridge.map_or(0, |weak| weak.null_rows.nrows())
    }

    /// Moves each solution to the shortest that keeps its fit, and says whether all got there.
    pub(crate) fn shorten(&self, solution: &mut Array2<T>, residual_norms: &[f64]) -> bool {
        self.shorten_with(solution, residual_norms, None)
    }

    /// The same, when the solution is refined afterwards.
    pub(crate) fn shorten_to_refine(
        &self,
        solution: &mut Array2<T>,
        residual_norms: &[f64],
    ) -> bool {
        self.shorten_with(
            solution,
            residual_norms,
            Some(null_value::<T>(self.dropped, solution.nrows())),
        )
    }

    fn shorten_with(
        &self,
        solution: &mut Array2<T>,
        residual_norms: &[f64],
        lasting: Option<f64>,
    ) -> bool {
        if let Some(projector) = &self.penalty.projector {
            *solution = projector.shortest(solution);
        }
        let weak_ridge = self.weak_ridge.as_ref();
        self.null_space.as_ref().is_none_or(|null_space| {
            let shortening = Shortening {
                null_space,
                factor: weak_ridge.map_or(self.preconditioner.factor(), |weak| &weak.data_factor),
                ridge: self.penalty.ridge,
                lasting,
                precision: self.precision,
                reached: weak_ridge.map_or(0.0, |weak| weak.cap),
            };
            shortening.apply(solution, residual_norms)
        })
    }

    /// The length of each column, with the ridge.
    pub(crate) fn column_norms(&self) -> Vec<f64> {
        self.penalty
            .ridge
            .stacked_norms(self.preconditioner.matrix_column_norms())
    }

    /// The preconditioner of the user's matrix `[1 A]`, which is the design times `[1 shiftᵀ; 0 I]`.
    pub(crate) fn in_user_units(&self, shifts: &[T]) -> Result<Arc<Preconditioner<T>>> {
        match self.null_space.is_none() && shifts.iter().all(T::is_zero) {
            true => Ok(self.preconditioner.clone()),
            false => self.unshifted(shifts).map(Arc::new),
        }
    }

    fn unshifted(&self, shifts: &[T]) -> Result<Preconditioner<T>> {
        let (ridge, standard) = (self.penalty.ridge, &self.preconditioner);
        let mut norms = standard.matrix_column_norms().to_vec();
        let mut factor = match &self.weak_ridge {
            Some(weak) => qr_factor(&concatenate![
                Axis(0),
                weak.data_factor,
                ridge.times(&Array2::<T>::eye(norms.len()))
            ])?,
            None => standard.factor().clone(),
        };
        let shifted = || {
            (ridge.spared..)
                .zip(shifts)
                .filter(|(_, shift)| **shift != T::zero())
        };
        // The factor is triangular, so the column of ones reaches its first row alone.
        for (column, &shift) in shifted() {
            let along = (factor[[0, column]].modulus().as_f64() / norms[column]).min(1.0);
            let offset = factor[[0, 0]] * shift;
            factor[[0, column]] += offset;
            norms[column] = (norms[column] * (1.0 - along * along).sqrt())
                .hypot(factor[[0, column]].modulus().as_f64());
        }
        let Some(null_space) = self
            .null_space
            .as_ref()
            .filter(|_| self.weak_ridge.is_none())
        else {
            return Ok(Preconditioner::from_parts(factor, norms, None));
        };
        let unshift = |mut block: Array2<T>| {
            for (row, &shift) in shifted() {
                let (mut intercept, slope) = block.multi_slice_mut((s![0, ..], s![row, ..]));
                intercept.scaled_add(-shift, &slope);
            }
            block
        };
        let null_vectors = unshift(null_space.echelon_basis(&vec![1.0; norms.len()]));
        Preconditioner::from_parts(factor, norms, Some(unshift(standard.to_dense_matrix()?)))
            .orthogonal_to(null_vectors)
    }

    /// What is known of a solve before it starts. A sketch has a `size`.
    pub(crate) fn summary(&self, size: Option<usize>, redraws: usize) -> Summary {
        Summary {
            method: size.map_or(Method::Direct, |_| Method::Precondition),
            rank: Some(self.preconditioner.rank()),
            scaled_condition: self.inverse_norm,
            dependent_spread: self.null_space().map(NullSpace::spread),
            null_condition: self.weak_ridge.as_ref().map_or(0.0, |weak| weak.condition),
            size,
            redraws,
            ..Summary::new()
        }
    }
}

/// Whether rounding in a column of this length outweighs the ridge along a null vector.
pub(crate) fn is_weak<T: Scalar>(ridge: f64, longest: f64) -> bool {
    T::EPSILON.sqrt() * longest > (WEAK_RIDGE * ridge).sqrt()
}

/// What a unit move along the null space can cost the fit, given the singular value that was
/// `dropped` as a share of the Frobenius norm. Columns were scaled only to within a factor of 2.
pub(crate) fn null_value<T: Scalar>(dropped: f64, unknowns: usize) -> f64 {
    (2.0 * dropped * (unknowns as f64).sqrt()).max(T::EPSILON)
}

/// `R` and `Q*b`, from the triangular factor of `[A b]`.
pub(crate) fn split_factor<T>(
    both: &Array2<T>,
    unknowns: usize,
) -> (ArrayView2<'_, T>, ArrayView2<'_, T>) {
    both.slice(s![..unknowns.min(both.nrows()), ..])
        .split_at(Axis(1), unknowns)
}
