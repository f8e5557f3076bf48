//! Seeded trials of any distribution.

use ndarray::{Array2, ArrayRef1};
use sketch_core::memory::require_room;
use sketch_core::{Monitor, Real, require};
use sketch_dense::gram;

use crate::estimate::{Moments, standard_errors};
use crate::{
    Distribution, Error, Estimate, Observer, Progress, Quality, Result, Scalar, Seed, Sketch,
    Subspace, range,
};

/// Measures a distribution, yours too, by drawing it many times. Each trial costs one draw and one
/// sketch of the subspace.
///
/// The results hold for the subspace that you give. An oblivious embedding must do well on every
/// one, so try a coherent subspace as well as your own data.
///
/// ```
/// use sketch_theory::{CountSketch, Diagnostics, Subspace, ndarray::Array2};
///
/// let coherent = Subspace::new(&Array2::from_shape_fn((200, 10), |(i, j)| f64::from(i == j)))?;
/// let trials = Diagnostics::new(40).embedding(&CountSketch::new(), &coherent)?;
/// // Two of the ten rows collide in most draws.
/// assert!(*trials.failure_rate(0.1, f64::INFINITY)?.interval().start() > 0.5);
/// # Ok::<(), sketch_theory::Error>(())
/// ```
///
/// # Errors
/// Each measurement fails if there are fewer than two trials, the confidence is not between 0 and
/// 1, a draw fails or has the wrong shape, or the observer cancels.
#[derive(Debug, Clone)]
#[must_use]
pub struct Diagnostics {
    size: usize,
    trials: usize,
    confidence: f64,
    seed: Seed,
    monitor: Monitor,
}

impl Diagnostics {
    /// For sketches of `size` rows.
    pub fn new(size: usize) -> Self {
        Self {
            size,
            trials: 200,
            confidence: 0.95,
            seed: Seed::default(),
            monitor: Monitor::default(),
        }
    }

    /// The number of draws; 200 by default.
    pub fn trials(self, trials: usize) -> Self {
        Self { trials, ..self }
    }

    /// The probability that an interval holds the true value; 0.95 by default.
    pub fn confidence(self, confidence: f64) -> Self {
        Self { confidence, ..self }
    }

    /// The seed of the draws.
    pub fn seed(self, seed: impl Into<Seed>) -> Self {
        Self {
            seed: seed.into(),
            ..self
        }
    }

    /// Sees each trial, and can cancel.
    pub fn observer(self, observer: impl Observer) -> Self {
        Self {
            monitor: Monitor::new(observer),
            ..self
        }
    }

    /// The injectivity and dilation of each draw on `subspace`.
    pub fn embedding<T: Scalar>(
        &self,
        sketch: &dyn Distribution<T>,
        subspace: &Subspace<T>,
    ) -> Result<EmbeddingTrials> {
        let mut qualities = Vec::new();
        self.for_each_draw(sketch, subspace.dimension(), &mut |sketch| {
            qualities.push(subspace.measure(sketch)?);
            Ok(())
        })?;
        Ok(EmbeddingTrials {
            qualities,
            risk: 1.0 - self.confidence,
        })
    }

    /// The largest real or imaginary part of an entry of `Q*·E[S*S]·Q − I`, where `Q` is the basis
    /// of `subspace`. An interval that leaves out zero shows that the distribution is not isotropic.
    ///
    /// The interval rests on the central limit theorem, so it is too short if the trials miss rare
    /// and large draws.
    pub fn isotropy<T: Scalar>(
        &self,
        sketch: &dyn Distribution<T>,
        subspace: &Subspace<T>,
    ) -> Result<Estimate> {
        let rank = subspace.rank();
        let mut parts = Array2::<Moments>::default((rank, rank));
        self.for_each_draw(sketch, subspace.dimension(), &mut |sketch| {
            let defect = gram(&sketch.apply(&subspace.basis())?) - Array2::<T>::eye(rank);
            require::finite("the sketch's Gram matrix", &defect)?;
            // The matrix is Hermitian, so its lower triangle is free to hold the imaginary parts.
            for ((row, column), entry) in defect.indexed_iter() {
                let part = if row <= column {
                    entry.real_part()
                } else {
                    entry.imaginary_part()
                };
                parts[[row, column]].add(part.as_f64());
            }
            Ok(())
        })?;
        let reach = standard_errors((1.0 - self.confidence) / parts.len() as f64, self.trials);
        let rounding = 8.0 * T::EPSILON * (subspace.dimension().max(self.size) as f64).sqrt();
        let largest = |side: f64| {
            let end = |part: &Moments| {
                part.mean.abs() + side * (reach * part.standard_error() + rounding)
            };
            parts.iter().map(end).fold(0.0, f64::max)
        };
        Ok(Estimate::new(largest(0.0), largest(-1.0), largest(1.0)))
    }

    /// The mean of `‖S·vector‖ₚᵖ/‖vector‖ₚᵖ`, which is 1 for a p-isotropic distribution. The interval
    /// is as for [`Diagnostics::isotropy`].
    ///
    /// # Errors
    /// Also if `p` is below 1 or not finite, or the vector is zero or not finite.
    pub fn p_isotropy<T: Scalar>(
        &self,
        sketch: &dyn Distribution<T>,
        vector: &ArrayRef1<T>,
        p: f64,
    ) -> Result<Estimate> {
        range::at_least("p", p, 1.0)?;
        require::finite("the vector", vector)?;
        let largest = vector.fold(0.0, |largest, entry| entry.modulus().as_f64().max(largest));
        range::above("the vector's largest entry", largest, 0.0)?;
        let power_sum = |x: &ArrayRef1<T>| {
            x.fold(0.0, |sum, entry| {
                sum + (entry.modulus().as_f64() / largest).powf(p)
            })
        };
        let (whole, mut ratio) = (power_sum(vector), Moments::default());
        self.for_each_draw(sketch, vector.len(), &mut |sketch| {
            ratio.add(power_sum(&sketch.apply(vector)?) / whole);
            Ok(())
        })?;
        let rounding = 8.0 * T::EPSILON * p * (vector.len().max(self.size) as f64).sqrt();
        let reach =
            standard_errors(1.0 - self.confidence, self.trials) * ratio.standard_error() + rounding;
        match reach.is_finite() {
            true => Ok(Estimate::new(
                ratio.mean,
                (ratio.mean - reach).max(0.0),
                ratio.mean + reach,
            )),
            false => Err(Error::Overflow {
                what: "the p-th power of the sketch's norm",
            }),
        }
    }

    fn for_each_draw<T: Scalar>(
        &self,
        distribution: &dyn Distribution<T>,
        dimension: usize,
        visit: &mut dyn FnMut(&Sketch<T>) -> Result<()>,
    ) -> Result<()> {
        range::count("trials", self.trials, 2, usize::MAX)?;
        range::fraction("confidence", self.confidence)?;
        require_room::<Quality>("the trials", self.trials, 1)?;
        for trial in 0..self.trials {
            let sketch = sketch_core::checked_draw(
                distribution,
                self.size,
                dimension,
                self.seed.nth(trial as u64),
            )?;
            require::length("the size of the drawn sketch", self.size, sketch.size())?;
            visit(&sketch)?;
            self.monitor
                .report(Progress::new("trials", trial + 1).with_total(self.trials))?;
        }
        Ok(())
    }
}

/// The draws of [`Diagnostics::embedding`]. Its intervals are exact, whatever the distribution.
#[derive(Debug, Clone)]
pub struct EmbeddingTrials {
    qualities: Vec<Quality>,
    risk: f64,
}

impl EmbeddingTrials {
    /// Each draw, in order.
    pub fn qualities(&self) -> &[Quality] {
        &self.qualities
    }

    /// The injectivity α that all but this share of the draws reach.
    ///
    /// # Errors
    /// Unless `0 < failure_rate < 1`.
    pub fn injectivity(&self, failure_rate: f64) -> Result<Estimate> {
        range::fraction("failure_rate", failure_rate)?;
        Ok(self.quantile(Quality::injectivity, failure_rate))
    }

    /// The dilation β that all but this share of the draws stay under.
    ///
    /// # Errors
    /// Unless `0 < failure_rate < 1`.
    pub fn dilation(&self, failure_rate: f64) -> Result<Estimate> {
        range::fraction("failure_rate", failure_rate)?;
        Ok(self.quantile(Quality::dilation, 1.0 - failure_rate))
    }

    /// The probability ρ that a draw falls below `injectivity` or rises above `dilation`, which may
    /// be infinite.
    ///
    /// # Errors
    /// Unless `0 ≤ injectivity ≤ dilation`.
    pub fn failure_rate(&self, injectivity: f64, dilation: f64) -> Result<Estimate> {
        range::at_least("injectivity", injectivity, 0.0)?;
        require::that(
            dilation >= injectivity,
            "dilation",
            dilation,
            format_args!("at least {injectivity}"),
        )?;
        let fails =
            |draw: &&Quality| draw.injectivity() < injectivity || draw.dilation() > dilation;
        let failures = self.qualities.iter().filter(fails).count();
        Ok(Estimate::rate(failures, self.qualities.len(), self.risk))
    }

    fn quantile(&self, measure: fn(&Quality) -> f64, level: f64) -> Estimate {
        Estimate::quantile(
            self.qualities.iter().map(measure).collect(),
            level,
            self.risk,
        )
    }
}
