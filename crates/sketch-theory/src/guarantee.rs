//! What embeddings and injections guarantee, after Townsend and Wang, "Oblivious Subspace Injection
//! Is Not Enough for Relative Error".

use crate::{Result, range};

/// With at least this probability, the error is at most this factor times the least possible.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Guarantee {
    factor: f64,
    probability: f64,
}

impl Guarantee {
    fn new(factor: f64, failure_rate: f64) -> Self {
        Self {
            factor,
            probability: (1.0 - failure_rate).max(0.0),
        }
    }

    /// The factor on the norm of the error, not on its square.
    pub fn factor(&self) -> f64 {
        self.factor
    }

    /// The probability; zero if the theorem says nothing for these parameters.
    pub fn probability(&self) -> f64 {
        self.probability
    }
}

/// The parameters of an oblivious subspace embedding: on any one subspace of dimension `rank`,
/// `injectivity·‖x‖² ≤ ‖Sx‖² ≤ dilation·‖x‖²` for all `x`, except with probability `failure_rate`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Ose {
    lower: Osi,
    dilation: f64,
}

impl Ose {
    /// The paper's `(s, α, β, ρ)`.
    ///
    /// # Errors
    /// As [`Osi::new`], and unless `dilation` is finite and at least 1.
    pub fn new(rank: usize, injectivity: f64, dilation: f64, failure_rate: f64) -> Result<Self> {
        range::at_least("dilation", dilation, 1.0)?;
        Ok(Self {
            lower: Osi::new(rank, injectivity, failure_rate)?,
            dilation,
        })
    }

    /// `s`.
    pub fn rank(&self) -> usize {
        self.lower.rank
    }

    /// `α`.
    pub fn injectivity(&self) -> f64 {
        self.lower.injectivity
    }

    /// `β`.
    pub fn dilation(&self) -> f64 {
        self.dilation
    }

    /// `ρ`.
    pub fn failure_rate(&self) -> f64 {
        self.lower.failure_rate
    }

    /// The factor `√(β/α)` on the residual of sketch-and-solve, for a matrix of `columns` columns.
    ///
    /// # Errors
    /// Unless `columns < rank`, since the right-hand side takes one more dimension.
    pub fn least_squares_bound(&self, columns: usize) -> Result<Guarantee> {
        self.lower.require_spare_dimension("columns", columns)?;
        Ok(Guarantee::new(
            (self.dilation / self.injectivity()).sqrt(),
            self.failure_rate(),
        ))
    }
}

/// The parameters of an oblivious subspace injection: `E[S*S] = I`, and on any one subspace of
/// dimension `rank`, `‖Sx‖² ≥ injectivity·‖x‖²` for all `x`, except with probability
/// `failure_rate`. Theorems are those of Townsend and Wang, "Oblivious Subspace Injection Is Not
/// Enough for Relative Error".
///
/// ```
/// use sketch_theory::Osi;
///
/// let bound = Osi::new(11, 0.9, 0.01)?.least_squares_bound(10, 0.09)?;
/// assert!(bound.factor() < 1.16 && bound.probability() > 0.899);
/// # Ok::<(), sketch_theory::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Osi {
    rank: usize,
    injectivity: f64,
    failure_rate: f64,
}

impl Osi {
    /// The paper's `(s, α, ρ)`.
    ///
    /// # Errors
    /// Unless `rank ≥ 1`, `0 < injectivity ≤ 1` and `0 ≤ failure_rate < 1`.
    pub fn new(rank: usize, injectivity: f64, failure_rate: f64) -> Result<Self> {
        range::positive("rank", rank)?;
        range::injectivity(injectivity)?;
        range::failure_rate(failure_rate)?;
        Ok(Self {
            rank,
            injectivity,
            failure_rate,
        })
    }

    /// `s`.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// `α`.
    pub fn injectivity(&self) -> f64 {
        self.injectivity
    }

    /// `ρ`.
    pub fn failure_rate(&self) -> f64 {
        self.failure_rate
    }

    /// The weak embedding that this implies (Proposition 2.1): its dilation is
    /// `α + s(1 − α + αρ)/risk`, and its failure rate is higher by `risk`.
    ///
    /// # Errors
    /// Unless `0 < risk < 1 − ρ`.
    pub fn to_ose(&self, risk: f64) -> Result<Ose> {
        range::between("risk", risk, 0.0, 1.0 - self.failure_rate)?;
        let slack = self.rank as f64 * mean_slack(self.injectivity, self.failure_rate);
        Ose::new(
            self.rank,
            self.injectivity,
            self.injectivity + slack / risk,
            self.failure_rate + risk,
        )
    }

    /// The [`augmented_bound`] on the residual of sketch-and-solve, for a matrix of full rank with
    /// `columns` columns (Proposition 3.5).
    ///
    /// # Errors
    /// Unless `columns < s` and `0 < risk < 1`.
    pub fn least_squares_bound(&self, columns: usize, risk: f64) -> Result<Guarantee> {
        self.require_spare_dimension("columns", columns)?;
        augmented_bound(self.injectivity, self.failure_rate, risk)
    }

    /// The [`augmented_bound`] on the Frobenius error of the randomized SVD of a matrix of rank
    /// `matrix_rank`, against the best approximation of rank `rank` (Corollary 4.5). The failure
    /// rate counts once for each trailing direction.
    ///
    /// # Errors
    /// Unless `rank < s`, `rank < matrix_rank`, `(matrix_rank − rank)·ρ < 1` and `0 < risk < 1`.
    pub fn low_rank_bound(&self, rank: usize, matrix_rank: usize, risk: f64) -> Result<Guarantee> {
        self.require_spare_dimension("rank", rank)?;
        range::count("matrix_rank", matrix_rank, rank + 1, usize::MAX)?;
        let joint = (matrix_rank - rank) as f64 * self.failure_rate;
        sketch_core::require::that(
            joint < 1.0,
            "(matrix_rank − rank) × failure_rate",
            joint,
            "below 1",
        )?;
        augmented_bound(self.injectivity, joint, risk)
    }

    fn require_spare_dimension(&self, name: &'static str, value: usize) -> Result<()> {
        let requirement = format_args!("below {}, the dimension that the sketch embeds", self.rank);
        sketch_core::require::that(value < self.rank, name, value, requirement)
    }
}

/// `1 − α + αρ`: how far isotropy lets `‖Sx‖²` exceed `α`, on average over the good draws.
fn mean_slack(injectivity: f64, failure_rate: f64) -> f64 {
    1.0 - injectivity + injectivity * failure_rate
}

/// The factor `√(1 + (1 − α + αδ)/(4α·risk))`, with probability `1 − δ − risk`, for an isotropic
/// sketch that has injectivity `α`, except with probability `δ`,
///
/// - on the span of the matrix and the right-hand side: it bounds the residual of sketch-and-solve
///   (Proposition 3.5 of the paper cited at [`Osi`]); or
/// - on the leading right singular vectors together with each trailing one in turn: it bounds the
///   Frobenius error of the randomized SVD (Proposition 4.3).
///
/// # Errors
/// Unless `0 < injectivity ≤ 1`, `0 ≤ failure_rate < 1` and `0 < risk < 1`.
pub fn augmented_bound(injectivity: f64, failure_rate: f64, risk: f64) -> Result<Guarantee> {
    range::injectivity(injectivity)?;
    range::failure_rate(failure_rate)?;
    range::fraction("risk", risk)?;
    let excess = mean_slack(injectivity, failure_rate) / (4.0 * injectivity * risk);
    Ok(Guarantee::new((1.0 + excess).sqrt(), failure_rate + risk))
}

/// The parameters of an injection in the ℓp norm: as [`Osi`], with `‖·‖ₚᵖ` in place of `‖·‖²`, and
/// `E‖Sx‖ₚᵖ = ‖x‖ₚᵖ` in place of isotropy.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct OsiP {
    lower: Osi,
    p: f64,
}

impl OsiP {
    /// The paper's `(s, α, ρ)`, and `p`.
    ///
    /// # Errors
    /// As [`Osi::new`], and unless `p` is finite and at least 1.
    pub fn new(rank: usize, injectivity: f64, failure_rate: f64, p: f64) -> Result<Self> {
        range::at_least("p", p, 1.0)?;
        Ok(Self {
            lower: Osi::new(rank, injectivity, failure_rate)?,
            p,
        })
    }

    /// `s`.
    pub fn rank(&self) -> usize {
        self.lower.rank
    }

    /// `α`.
    pub fn injectivity(&self) -> f64 {
        self.lower.injectivity
    }

    /// `ρ`.
    pub fn failure_rate(&self) -> f64 {
        self.lower.failure_rate
    }

    /// `p`.
    pub fn p(&self) -> f64 {
        self.p
    }

    /// The factor `1 + 2(α·risk)^(−1/p)` on the residual of sketch-and-solve ℓp regression with
    /// `columns` columns, with probability `1 − ρ − risk` (Corollary 5.4, with `t = 1/risk`).
    ///
    /// # Errors
    /// Unless `1 ≤ columns ≤ s` and `0 < risk < 1`.
    pub fn regression_bound(&self, columns: usize, risk: f64) -> Result<Guarantee> {
        range::count("columns", columns, 1, self.rank())?;
        range::fraction("risk", risk)?;
        let certain = lp_bound(self.injectivity(), risk.recip(), self.p)?;
        Ok(Guarantee::new(certain.factor, self.failure_rate() + risk))
    }
}

/// The factor `1 + 2(dilation/injectivity)^(1/p)` on the residual of sketch-and-solve ℓp
/// regression, with probability 1, for a drawn sketch with `‖Sx‖ₚᵖ ≥ injectivity·‖x‖ₚᵖ` on the range
/// of the matrix and `‖Sr‖ₚᵖ ≤ dilation·‖r‖ₚᵖ` on the least residual (Theorem 5.2 of the paper cited
/// at [`Osi`]).
///
/// # Errors
/// Unless `injectivity > 0`, `dilation ≥ 0` and `p ≥ 1`, all finite.
pub fn lp_bound(injectivity: f64, dilation: f64, p: f64) -> Result<Guarantee> {
    range::above("injectivity", injectivity, 0.0)?;
    range::at_least("dilation", dilation, 0.0)?;
    range::at_least("p", p, 1.0)?;
    Ok(Guarantee::new(
        1.0 + 2.0 * (dilation / injectivity).powf(p.recip()),
        0.0,
    ))
}
