//! The cheapest size and power for a target error.

use super::{Prediction, Spectrum};
use crate::{Result, range};

/// Finds the size and the number of power steps that reach a target error in the fewest
/// [products](Prediction::products). It makes about `log₂(size)` predictions for each power.
///
/// The plan rests on a prediction of the mean, so check the error of the run that follows it.
///
/// ```
/// use sketch_theory::{Plan, Planner, Spectrum};
///
/// let spectrum = Spectrum::new((1..=1000).map(|i| 1.0 / f64::from(i)))?;
/// assert!(matches!(Planner::new(0.1).plan(&spectrum)?, Plan::Reached(_)));
/// assert!(matches!(Planner::new(0.1).max_size(20).plan(&spectrum)?, Plan::OutOfReach(_)));
/// # Ok::<(), sketch_theory::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub struct Planner {
    max_error: f64,
    max_size: usize,
    max_power: usize,
}

/// What a [`Planner`] found.
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub enum Plan {
    /// The cheapest settings that are predicted to meet the target.
    Reached(Prediction),
    /// No settings within the limits do. This is the prediction at both limits.
    OutOfReach(Prediction),
}

impl Plan {
    /// Whether the target is predicted to be met.
    pub fn is_reached(&self) -> bool {
        matches!(self, Self::Reached(_))
    }

    /// The settings and their error, whether or not they meet the target.
    pub fn prediction(&self) -> Prediction {
        let (Self::Reached(prediction) | Self::OutOfReach(prediction)) = self;
        *prediction
    }
}

impl Planner {
    /// Aims at `‖A − Â‖/‖A‖ ≤ max_error`, in the Frobenius norm.
    pub fn new(max_error: f64) -> Self {
        Self {
            max_error,
            max_size: usize::MAX,
            max_power: 8,
        }
    }

    /// The largest size. By default it is the number of singular values, at which the
    /// approximation is exact and every target is reached.
    pub fn max_size(self, max_size: usize) -> Self {
        Self { max_size, ..self }
    }

    /// The most power steps, up to 100; 8 by default.
    pub fn max_power(self, max_power: usize) -> Self {
        Self { max_power, ..self }
    }

    /// The plan for a matrix with this spectrum. A tie goes to fewer power steps.
    ///
    /// # Errors
    /// Unless `0 < max_error < 1`, `max_size ≥ 1` and `max_power ≤ 100`.
    pub fn plan(&self, spectrum: &Spectrum) -> Result<Plan> {
        range::fraction("max_error", self.max_error)?;
        range::positive("max_size", self.max_size)?;
        range::count("max_power", self.max_power, 0, 100)?;
        let largest = self.max_size.min(spectrum.count());
        let mut best: Option<Prediction> = None;
        for power in 0..=self.max_power {
            let cheaper = best.map_or(largest, |best| (best.products() - 1) / (2 * power + 2));
            best = self
                .smallest_size(spectrum, power, cheaper.min(largest))?
                .or(best);
        }
        match best {
            Some(best) => Ok(Plan::Reached(best)),
            None => spectrum
                .predict(largest, self.max_power)
                .map(Plan::OutOfReach),
        }
    }

    /// By bisection, since the predicted error falls as the size grows.
    fn smallest_size(
        &self,
        spectrum: &Spectrum,
        power: usize,
        largest: usize,
    ) -> Result<Option<Prediction>> {
        let (mut too_small, mut size, mut found) = (0, largest, None::<Prediction>);
        while size > too_small {
            let prediction = spectrum.predict(size, power)?;
            match prediction.relative_error() <= self.max_error {
                true => found = Some(prediction),
                false => too_small = size,
            }
            size = found.map_or(too_small, |found| too_small.midpoint(found.size()));
        }
        Ok(found)
    }
}
