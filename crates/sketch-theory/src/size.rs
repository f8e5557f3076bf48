//! How many rows a sketch needs.
//!
//! `dimension` is the length of the vectors, `distortion` the largest relative change in a
//! *squared* norm, and `failure_rate` the probability of a larger one. The proofs are for real data.
//!
//! ```
//! use sketch_theory::size::{Family, johnson_lindenstrauss, subspace_embedding};
//!
//! let size = subspace_embedding(Family::Gaussian, 50, 1_000_000, 0.5, 0.01)?;
//! assert_eq!((size.rows(), size.is_proven()), (Some(2112), true));
//!
//! // Far more rows than the vectors have entries: no reduction.
//! assert_eq!(johnson_lindenstrauss(1000, 1_000_000, 1e-5, 0.01)?.rows(), None);
//! # Ok::<(), sketch_theory::Error>(())
//! ```

use std::fmt;

use crate::{Result, range};

/// A number of rows, and how far to trust it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub struct Size {
    required: f64,
    dimension: usize,
    proven: bool,
}

impl Size {
    fn new(required: f64, dimension: usize, proven: bool) -> Result<Self> {
        range::positive("dimension", dimension)?;
        Ok(Self {
            required: required.ceil().max(1.0),
            dimension,
            proven,
        })
    }

    /// The rows, or `None` if they are no fewer than the dimension, so that nothing is reduced.
    pub fn rows(&self) -> Option<usize> {
        (self.required < self.dimension as f64).then_some(self.required as usize)
    }

    /// The rows that the formula asks for, which may exceed every integer type.
    pub fn required(&self) -> f64 {
        self.required
    }

    /// Whether a theorem with explicit constants gives it. If not, it is a rule of thumb.
    pub fn is_proven(&self) -> bool {
        self.proven
    }
}

impl fmt::Display for Size {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let basis = if self.proven {
            "proven"
        } else {
            "rule of thumb"
        };
        match self.rows() {
            Some(rows) => write!(formatter, "{rows} rows ({basis})"),
            None => write!(
                formatter,
                "{:.3e} rows ({basis}), which is no reduction from {}",
                self.required, self.dimension
            ),
        }
    }
}

/// The rows `(4 ln n + 2 ln(1/δ))/(ε²/2 − ε³/3)` with which a Gaussian, Haar or Rademacher sketch
/// keeps every squared distance between `n` points (Dasgupta and Gupta, "An elementary proof of a
/// theorem of Johnson and Lindenstrauss"; Achlioptas, "Database-friendly random projections").
///
/// # Errors
/// Unless there are two points, a positive dimension, and the other two lie between 0 and 1.
pub fn johnson_lindenstrauss(
    points: usize,
    dimension: usize,
    distortion: f64,
    failure_rate: f64,
) -> Result<Size> {
    range::count("points", points, 2, usize::MAX)?;
    range::fraction("distortion", distortion)?;
    range::fraction("failure_rate", failure_rate)?;
    let rate = distortion.powi(2) / 2.0 - distortion.powi(3) / 3.0;
    Size::new(
        (4.0 * (points as f64).ln() - 2.0 * failure_rate.ln()) / rate,
        dimension,
        true,
    )
}

/// A family of sketches, with its rows for rank `d`, dimension `m`, distortion `ε` and failure
/// rate `δ`. Proven sizes are for the worst subspace: on most, every family does about as well as
/// the Gaussian.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Family {
    /// `((√d + √(2 ln(2/δ)))/(√(1 + ε) − 1))²`, proven (Davidson and Szarek, "Local operator
    /// theory, random matrices and Banach spaces").
    Gaussian,
    /// The Gaussian size, as a rule of thumb.
    Rademacher,
    /// The Gaussian size, as a rule of thumb.
    Uniform,
    /// The Gaussian size, as a rule of thumb.
    Haar,
    /// The Gaussian size, as a rule of thumb, given about `2/ε` and at least 8 entries in a column.
    SparseSign,
    /// The Gaussian size, as a rule of thumb, given about `ln(d/δ)/ε²` entries in a column.
    SparseIid,
    /// `(d² + d)/(δε²)`, proven (Nelson and Nguyễn, "OSNAP").
    CountSketch,
    /// `3(√d + √(8 ln(2m/δ)))² ln(4d/δ)/ε²`, with `m` padded to a power of two; proven (Tropp,
    /// "Improved analysis of the subsampled randomized Hadamard transform").
    Hadamard,
    /// As [`Family::Hadamard`], without padding.
    Fourier,
    /// Twice [`Family::Fourier`], since a squared entry of the transform reaches `2/m`.
    Cosine,
    /// As [`Family::Cosine`].
    Sine,
    /// `3·coherence·d·ln(2d/δ)/ε²`, proven by the matrix Chernoff bound.
    RowSampling {
        /// The matrix's [`coherence`](crate::coherence) for uniform sampling, and 1 for sampling by
        /// exact leverage scores.
        coherence: f64,
    },
}

/// The rows with which a sketch of this family keeps every squared norm in one subspace of
/// dimension `rank`.
///
/// # Errors
/// Unless `1 ≤ rank ≤ dimension`, a coherence is at least 1, and the other two lie between 0 and 1.
pub fn subspace_embedding(
    family: Family,
    rank: usize,
    dimension: usize,
    distortion: f64,
    failure_rate: f64,
) -> Result<Size> {
    use Family::*;
    range::count("rank", rank, 1, dimension)?;
    range::fraction("distortion", distortion)?;
    range::fraction("failure_rate", failure_rate)?;
    let (d, m) = (rank as f64, dimension as f64);
    let spread = distortion / (1.0 + (1.0 + distortion).sqrt());
    let gaussian = ((d.sqrt() + (2.0 * (2.0 / failure_rate).ln()).sqrt()) / spread).powi(2);
    // `leverage` bounds m times the largest leverage score.
    let sampled =
        |leverage: f64, risk: f64| 3.0 * leverage * (2.0 * d / risk).ln() / distortion.powi(2);
    let mixed = |m: f64| {
        let leverage = (d.sqrt() + (8.0 * (2.0 * m / failure_rate).ln()).sqrt()).powi(2);
        sampled(leverage, failure_rate / 2.0)
    };
    let (required, proven) = match family {
        Gaussian => (gaussian, true),
        Rademacher | Uniform | Haar | SparseSign | SparseIid => (gaussian, false),
        CountSketch => ((d * d + d) / (failure_rate * distortion.powi(2)), true),
        Hadamard => (mixed(m.log2().ceil().exp2()), true),
        Fourier => (mixed(m), true),
        Cosine | Sine => (2.0 * mixed(m), true),
        RowSampling { coherence } => {
            // A measured coherence of 1 can fall short of it by rounding.
            range::at_least("coherence", coherence, 0.999)?;
            (sampled(coherence * d, failure_rate), true)
        }
    };
    Size::new(required, dimension, proven)
}

/// `constant · (rank + ln(1/δ))/ε²`: no oblivious sketch with fewer rows keeps every singular value
/// of every long enough matrix of this rank within `1 ± ε` (Theorem 3 of Mango and Katende,
/// "Preserving Extreme Singular Values with One Oblivious Sketch"). Here `ε` applies to norms, not
/// to their squares. The theorem leaves the constant open, so the result is a rule of thumb.
///
/// # Errors
/// Unless `1 ≤ rank ≤ dimension`, `0 < distortion < ½`, `0 < failure_rate < ⅓` and `constant > 0`.
pub fn oblivious_lower_bound(
    rank: usize,
    dimension: usize,
    distortion: f64,
    failure_rate: f64,
    constant: f64,
) -> Result<Size> {
    range::count("rank", rank, 1, dimension)?;
    range::between("distortion", distortion, 0.0, 0.5)?;
    range::between("failure_rate", failure_rate, 0.0, 1.0 / 3.0)?;
    range::above("constant", constant, 0.0)?;
    Size::new(
        constant * (rank as f64 - failure_rate.ln()) / distortion.powi(2),
        dimension,
        false,
    )
}
