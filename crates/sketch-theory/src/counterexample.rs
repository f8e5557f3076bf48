//! Isotropic, injective distributions that still miss a relative error.

use std::f64::consts::{SQRT_2, TAU};

use ndarray::{Array2, array};
use sketch_core::memory::{require_room, try_zeros};
use sketch_core::{SeededRng, require};

use crate::{Distribution, Error, Osi, Result, Scalar, Seed, Sketch, SparseIid, range};

/// The most entries of a ternary vector whose outcomes are listed.
const LONGEST_LISTED: usize = 12;

/// A distribution from Townsend and Wang, "Oblivious Subspace Injection Is Not Enough for Relative
/// Error". The paper's `Ω` is the transpose of the sketch.
///
/// Every solver accepts one, when it is told the [size](Counterexample::size) and given a problem of
/// the right [dimension](Counterexample::dimension). The toy problem below is `A = [1; 0]`,
/// `b = [0; 1]`.
///
/// ```
/// use sketch_theory::{Counterexample, Subspace, ndarray::array};
///
/// let toy = Subspace::new(&array![[1.0], [0.0]])?.with_rhs(&array![0.0, 1.0])?;
/// let (probability, worst) = &Counterexample::rare_tilt(0.1, 1.0)?.outcomes()?[0];
/// let ratio = 1.0 + toy.measure(worst)?.excess_residual().unwrap();
/// assert!((ratio * ratio - 1.2770083102).abs() < 1e-10 && *probability == 0.05);
/// # Ok::<(), sketch_theory::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Counterexample(Law);

#[derive(Debug, Clone, Copy, PartialEq)]
enum Law {
    Spike {
        dimension: usize,
        injectivity: f64,
        probability: f64,
    },
    Collapse {
        probability: f64,
    },
    Tilt {
        slack: f64,
        strength: f64,
    },
    SignPair,
    ExponentialSpike {
        injectivity: f64,
    },
    Ternary {
        dimension: usize,
    },
}

impl Counterexample {
    /// Proposition 2.3: `√α·I`, but with this probability `q` one random coordinate is stretched to
    /// a dilation of `α + dimension·(1 − α)/q`. So [`Osi::to_ose`] cannot be improved.
    ///
    /// # Errors
    /// Unless the dimension is positive, and the other two lie between 0 and 1.
    pub fn spike(dimension: usize, injectivity: f64, probability: f64) -> Result<Self> {
        range::positive("dimension", dimension)?;
        range::fraction("injectivity", injectivity)?;
        range::fraction("probability", probability)?;
        Ok(Self(Law::Spike {
            dimension,
            injectivity,
            probability,
        }))
    }

    /// Theorem 3.1: the identity of order 2, but with this probability the one row `[1, ±1]`, which
    /// makes the toy problem's residual `√2` times the least.
    ///
    /// # Errors
    /// Unless the probability lies between 0 and 1.
    pub fn rare_collapse(probability: f64) -> Result<Self> {
        range::fraction("probability", probability)?;
        Ok(Self(Law::Collapse { probability }))
    }

    /// Theorem 3.3, with `ε = slack` and `L = strength`: a 3 × 2 sketch whose injectivity is always
    /// `1 − ε`. With probability `ε/2L`, the toy problem's squared residual is
    /// `1 + (L/(1 − ε + L))²` times the least. That outcome is listed first.
    ///
    /// # Errors
    /// Unless `0 < slack < 1` and `strength ≥ 1`.
    pub fn rare_tilt(slack: f64, strength: f64) -> Result<Self> {
        range::fraction("slack", slack)?;
        range::at_least("strength", strength, 1.0)?;
        Ok(Self(Law::Tilt { slack, strength }))
    }

    /// Theorem 4.1: the row `[1, ±1]`. The randomized SVD of `diag(1, τ)` always has
    /// `√(2/(1 + τ²))` times the least error of rank 1.
    pub fn sign_pair() -> Self {
        Self(Law::SignPair)
    }

    /// Figure 2: the square root of `αI + Tuuᵀ`, of order 2, with `u` uniform on the circle and `T`
    /// exponential of mean `2(1 − α)`.
    ///
    /// # Errors
    /// Unless the injectivity `α` lies between 0 and 1.
    pub fn exponential_spike(injectivity: f64) -> Result<Self> {
        range::fraction("injectivity", injectivity)?;
        Ok(Self(Law::ExponentialSpike { injectivity }))
    }

    /// Figure 3: one row of independent entries, each zero with probability ½ and otherwise `±√2`.
    /// It misses a given coordinate half of the time.
    ///
    /// # Errors
    /// If the dimension is zero.
    pub fn ternary(dimension: usize) -> Result<Self> {
        range::positive("dimension", dimension)?;
        Ok(Self(Law::Ternary { dimension }))
    }

    /// The rows of each draw.
    pub fn size(&self) -> usize {
        match self.0 {
            Law::Tilt { .. } => 3,
            Law::SignPair | Law::Ternary { .. } => 1,
            _ => self.dimension(),
        }
    }

    /// The columns of each draw.
    pub fn dimension(&self) -> usize {
        match self.0 {
            Law::Spike { dimension, .. } | Law::Ternary { dimension } => dimension,
            _ => 2,
        }
    }

    /// The injection that the paper shows it to be; none for [`Counterexample::ternary`].
    pub fn osi(&self) -> Option<Osi> {
        match self.0 {
            Law::Spike {
                dimension,
                injectivity,
                ..
            } => Osi::new(dimension, injectivity, 0.0).ok(),
            Law::Collapse { probability } => Osi::new(1, 1.0, probability).ok(),
            Law::Tilt { slack, .. } => Osi::new(1, 1.0 - slack, 0.0).ok(),
            Law::SignPair => Osi::new(1, 1.0, 0.5).ok(),
            Law::ExponentialSpike { injectivity } => Osi::new(1, injectivity, 0.0).ok(),
            Law::Ternary { .. } => None,
        }
    }

    /// Every sketch that can be drawn, each after its probability, so that means and failure rates
    /// can be found exactly. [`Explicit`](crate::Explicit) hands one of them to a solver.
    ///
    /// # Errors
    /// If the distribution is continuous, or has too many outcomes to list: a ternary vector may
    /// have 12 entries.
    pub fn outcomes<T: Scalar>(&self) -> Result<Vec<(f64, Sketch<T>)>> {
        let count = self.outcome_count()?;
        require_room::<T>(
            "the outcomes",
            count,
            self.size().saturating_mul(self.dimension()),
        )?;
        (0..count)
            .map(|index| Ok((self.probability(index), to_sketch(&self.outcome(index)?)?)))
            .collect()
    }

    fn outcome_count(&self) -> Result<usize> {
        match self.0 {
            Law::Spike { dimension, .. } => Ok(dimension.saturating_add(1)),
            Law::Collapse { .. } => Ok(3),
            Law::Tilt { .. } | Law::SignPair => Ok(2),
            Law::Ternary { dimension } => {
                range::count(
                    "the dimension of a listed ternary vector",
                    dimension,
                    1,
                    LONGEST_LISTED,
                )?;
                Ok(3_usize.pow(dimension as u32))
            }
            Law::ExponentialSpike { .. } => Err(continuous()),
        }
    }

    fn probability(&self, index: usize) -> f64 {
        match (self.0, index) {
            (Law::Spike { probability, .. } | Law::Collapse { probability }, 0) => {
                1.0 - probability
            }
            (
                Law::Spike {
                    dimension,
                    probability,
                    ..
                },
                _,
            ) => probability / dimension as f64,
            (Law::Collapse { probability }, _) => probability / 2.0,
            (Law::Tilt { slack, strength }, 0) => slack / (2.0 * strength),
            (Law::Tilt { .. }, _) => 1.0 - self.probability(0),
            (Law::SignPair, _) => 0.5,
            (Law::Ternary { dimension }, _) => (0..dimension)
                .map(|place| [0.5, 0.25, 0.25][digit(index, place)])
                .product(),
            (Law::ExponentialSpike { .. }, _) => 0.0,
        }
    }

    fn outcome(&self, index: usize) -> Result<Array2<f64>> {
        let sign = if index.is_multiple_of(2) { 1.0 } else { -1.0 };
        Ok(match self.0 {
            Law::Spike {
                dimension,
                injectivity,
                probability,
            } => {
                let mut matrix = try_zeros("the sketch", dimension, dimension)?;
                matrix.diag_mut().fill(injectivity.sqrt());
                if let Some(place) = index.checked_sub(1) {
                    let spike = dimension as f64 * (1.0 - injectivity) / probability;
                    matrix[[place, place]] = (injectivity + spike).sqrt();
                }
                matrix
            }
            Law::Collapse { .. } if index == 0 => Array2::eye(2),
            Law::Collapse { .. } => array![[1.0, -sign], [0.0, 0.0]],
            Law::Tilt { slack, .. } => {
                let (plain, tilt) = (
                    (1.0 - slack).sqrt(),
                    (slack / (2.0 * self.probability(index))).sqrt(),
                );
                array![[plain, 0.0], [0.0, plain], [tilt, sign * tilt]]
            }
            Law::SignPair => array![[1.0, sign]],
            Law::Ternary { dimension } => Array2::from_shape_fn((1, dimension), |(_, place)| {
                [0.0, SQRT_2, -SQRT_2][digit(index, place)]
            }),
            Law::ExponentialSpike { .. } => return Err(continuous()),
        })
    }

    fn pick_outcome(&self, rng: &mut SeededRng) -> Result<Array2<f64>> {
        require_room::<f64>("the sketch", self.size(), self.dimension())?;
        let (last, mut point) = (self.outcome_count()? - 1, rng.uniform());
        let reached = |&index: &usize| {
            point -= self.probability(index);
            point < 0.0
        };
        self.outcome((0..last).find(reached).unwrap_or(last))
    }
}

impl<T: Scalar> Distribution<T> for Counterexample {
    fn draw(&self, size: usize, dimension: usize, seed: Seed) -> Result<Sketch<T>> {
        require::length("the size asked of this counterexample", self.size(), size)?;
        require::length(
            "the dimension asked of this counterexample",
            self.dimension(),
            dimension,
        )?;
        let mut rng = seed.child("Counterexample").rng();
        match self.0 {
            Law::Ternary { .. } => SparseIid::new(0.5).draw(size, dimension, seed),
            Law::ExponentialSpike { injectivity } => {
                to_sketch(&exponential_spike(injectivity, &mut rng))
            }
            _ => to_sketch(&self.pick_outcome(&mut rng)?),
        }
    }

    fn largest_size(&self, _dimension: usize) -> usize {
        self.size()
    }
}

fn exponential_spike(injectivity: f64, rng: &mut SeededRng) -> Array2<f64> {
    let (sine, cosine) = (TAU * rng.uniform()).sin_cos();
    let spike = -2.0 * (1.0 - injectivity) * (1.0 - rng.uniform()).ln();
    let stretch = (injectivity + spike).sqrt() - injectivity.sqrt();
    let projector = array![
        [cosine * cosine, cosine * sine],
        [cosine * sine, sine * sine]
    ];
    Array2::eye(2) * injectivity.sqrt() + projector * stretch
}

fn digit(index: usize, place: usize) -> usize {
    index / 3_usize.pow(place as u32) % 3
}

fn continuous() -> Error {
    Error::unsupported("a continuous distribution has no list of outcomes")
}

fn to_sketch<T: Scalar>(matrix: &Array2<f64>) -> Result<Sketch<T>> {
    Sketch::from_matrix(matrix.mapv(T::from_f64))
}
