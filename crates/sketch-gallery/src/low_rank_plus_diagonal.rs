//! The matrices of Fernandez, Dangel, Hennig and Schneider, "Sketching Low-Rank Plus Diagonal
//! Matrices".

use std::fmt;

use ndarray::{Array1, Array2, Axis, s};
use sketch_core::memory::{require_room, try_zeros};
use sketch_core::require;
use sketch_dense::{gram, norm};

use crate::dense::{require_at_most, require_not_negative};
use crate::{Result, Scalar, Seed, gaussian, spectrum, with_spectrum};

/// How the low-rank part goes on after its unit singular values. It prints as the paper's names,
/// such as `exp(0.5)`.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Decay {
    /// `10^(−tj)` for `j = 1, 2, …`, with random singular vectors.
    Exp(f64),
    /// `(j + 1)^(−t)` for `j = 1, 2, …`, with random singular vectors.
    Poly(f64),
    /// The ones lie on the diagonal, and `(t/order)·G*G` is added, with `G` Gaussian.
    Noise(f64),
}

impl Decay {
    /// The paper's nine families.
    pub const NINE: [Self; 9] = [
        Self::Exp(0.5),
        Self::Exp(0.1),
        Self::Exp(0.01),
        Self::Poly(2.0),
        Self::Poly(1.0),
        Self::Poly(0.5),
        Self::Noise(1e-4),
        Self::Noise(0.01),
        Self::Noise(0.1),
    ];

    fn draw<T: Scalar>(self, order: usize, rank: usize, seed: Seed) -> Result<Array2<T>> {
        let (Self::Exp(t) | Self::Poly(t) | Self::Noise(t)) = self;
        require_not_negative("the parameter of the decay", t)?;
        let values = match self {
            Self::Exp(_) => spectrum::plateau(order, rank, 10_f64.powf(-t)),
            Self::Poly(_) => {
                let tail = spectrum::power_law(order - rank + 1, t);
                [&spectrum::flat(rank), &tail[1..]].concat()
            }
            Self::Noise(_) => {
                // The Gram matrix is column-major, and its transpose has the same distribution.
                let noise = gram(&gaussian::<T>(order, order, seed)?).reversed_axes();
                let mut sum = noise * T::from_f64(t / order as f64);
                sum.diag_mut()
                    .slice_mut(s![..rank])
                    .map_inplace(|entry| *entry += T::one());
                return Ok(sum);
            }
        };
        with_spectrum(order, order, &values, seed)
    }
}

impl fmt::Display for Decay {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&match self {
            Self::Exp(t) => format!("exp({t})"),
            Self::Poly(t) => format!("poly({t})"),
            Self::Noise(t) => format!("noise({t})"),
        })
    }
}

/// A matrix `L + diag(d)` with its true parts.
#[derive(Debug, Clone)]
pub struct LowRankPlusDiagonal<T> {
    matrix: Array2<T>,
    low_rank: Array2<T>,
    diagonal: Array1<T>,
}

impl<T: Scalar> LowRankPlusDiagonal<T> {
    fn new(low_rank: Array2<T>, diagonal: Array1<T>) -> Self {
        let mut matrix = low_rank.clone();
        matrix.diag_mut().scaled_add(T::one(), &diagonal);
        Self {
            matrix,
            low_rank,
            diagonal,
        }
    }

    /// `L + diag(d)`.
    pub fn matrix(&self) -> &Array2<T> {
        &self.matrix
    }

    /// `L`.
    pub fn low_rank(&self) -> &Array2<T> {
        &self.low_rank
    }

    /// `d`.
    pub fn diagonal(&self) -> &Array1<T> {
        &self.diagonal
    }

    /// `L + diag(d)`, without the parts.
    pub fn into_matrix(self) -> Array2<T> {
        self.matrix
    }
}

/// `L + diag(d)`, where `L` has `rank` unit singular values followed by `decay`, and `d` is Gaussian
/// with `‖d‖ = strength · ‖L‖_F/√order`. The paper calls the strength ξ.
///
/// ```
/// use sketch_gallery::{Decay, low_rank_plus_diagonal};
///
/// let a = low_rank_plus_diagonal::<f64>(100, 5, Decay::Poly(2.0), 1.0, 7)?;
/// assert_eq!(a.matrix()[[3, 3]], a.low_rank()[[3, 3]] + a.diagonal()[3]);
/// # Ok::<(), sketch_gallery::Error>(())
/// ```
///
/// # Errors
/// If the order is zero, too large for memory or below the rank, or a parameter is negative or not
/// finite.
pub fn low_rank_plus_diagonal<T: Scalar>(
    order: usize,
    rank: usize,
    decay: Decay,
    strength: f64,
    seed: impl Into<Seed>,
) -> Result<LowRankPlusDiagonal<T>> {
    let seed = seed.into();
    require_at_most("rank", rank, order)?;
    require_not_negative("strength", strength)?;
    require_room::<[T; 2]>("the matrix", order, order)?;
    let low_rank = decay.draw::<T>(order, rank, seed.child("low rank"))?;
    let direction = gaussian::<T>(order, 1, seed.child("diagonal"))?.remove_axis(Axis(1));
    let scale = strength * norm(&low_rank) / ((order as f64).sqrt() * norm(&direction));
    Ok(LowRankPlusDiagonal::new(
        low_rank,
        direction * T::from_f64(scale),
    ))
}

/// `11ᵀ + I`, on which approximating the two parts one after the other fails.
///
/// # Errors
/// If the order is zero or too large for memory.
pub fn ones_plus_identity<T: Scalar>(order: usize) -> Result<LowRankPlusDiagonal<T>> {
    require::non_empty((order, order))?;
    let mut ones = try_zeros("the matrix", order, order)?;
    ones.fill(T::one());
    Ok(LowRankPlusDiagonal::new(ones, Array1::ones(order)))
}
