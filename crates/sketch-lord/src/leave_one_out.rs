//! What a basis loses when one of the vectors that made it is left out (Epperly and Tropp,
//! "Efficient error and variance estimation for randomized matrix computations").

use ndarray::{Array1, Array2};
use sketch_core::{Real, Result, Scalar};
use sketch_dense::{column_norms, norm, product, solve_upper_adjoint, svd};

/// For `Y = QR`: without column `i` of `Y`, the projector is `Q·(I − sᵢsᵢ*)·Q*`.
pub(crate) struct LeftOut<T> {
    /// The unit vectors `sᵢ`: the columns of `R⁻*`, normalised.
    pub(crate) directions: Array2<T>,
    /// The distance from each column of `Y` to the span of the others, which is `sᵢ*rᵢ`.
    pub(crate) distances: Array1<f64>,
}

impl<T: Scalar> LeftOut<T> {
    /// `r` is square, and comes from an operator whose norm is near 1 or is zero.
    pub(crate) fn new(r: &Array2<T>) -> Result<Self> {
        let floor = T::EPSILON * norm(r);
        let mut inverse = Array2::eye(r.nrows());
        if floor < T::EPSILON.powi(3) {
            return Ok(Self {
                directions: inverse,
                distances: Array1::zeros(r.nrows()),
            });
        }
        solve_upper_adjoint(r, &mut inverse);
        let is_regular = norm(&inverse) * floor < 1.0;
        if !is_regular {
            let (u, values, vh) = svd(r)?;
            let inverses = values.mapv(|value| T::from_f64(value.as_f64().max(floor).recip()));
            inverse = product(&(u * inverses), &vh);
        }
        let distances = Array1::from(column_norms(&inverse)).mapv_into(f64::recip);
        Ok(Self {
            directions: inverse * distances.mapv(T::from_f64),
            distances,
        })
    }

    /// An estimate of `‖(I − QQ*)·A‖_F`, if `Y` holds `A` times probes.
    pub(crate) fn error(&self) -> f64 {
        norm(&self.distances) / (self.distances.len() as f64).sqrt()
    }
}
