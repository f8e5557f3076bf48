//! The next size and power, from the spectrum that a pilot run suggests.

use sketch_core::Result;
use sketch_theory::{Planner, Spectrum};

use super::smallest_rank;
use crate::engine::residual::{Residual, norm_of};

/// A guess about the tail is trusted up to this many times the size of the pilot.
const MOST_GROWTH: usize = 4;
/// Values beyond this many times the size count as missed, which keeps planning cheap.
const HORIZON: usize = 32;
const STEEPEST_DECAY: f64 = 256.0;

/// What a run found: its values, and the norm of what it missed.
pub(super) struct Pilot<'a> {
    pub(super) values: &'a [f64],
    pub(super) residual: f64,
    /// The number of singular values that the matrix has.
    pub(super) count: usize,
}

impl Pilot<'_> {
    /// The cheapest `(size, power)` that is predicted to leave an error of `allowed`. The size
    /// stays near the least that could, since a larger one would raise the rank of the result.
    pub(super) fn plan(&self, allowed: f64) -> Result<(usize, usize)> {
        let model = self.model();
        let least = smallest_rank(&model, Residual::exact(0.0), allowed).unwrap_or(self.count);
        let (largest, most_trusted) = (least + least / 4, MOST_GROWTH * self.values.len());
        if largest > most_trusted {
            return Ok((most_trusted, 1));
        }
        let (near, far) = model.split_at(self.count.min(HORIZON * largest));
        let share = (allowed.powi(2) - norm_of(far).powi(2)).sqrt() / norm_of(near);
        if !(share > 0.0 && share < 1.0) {
            return Ok((largest, 1));
        }
        let spectrum = Spectrum::new(near.iter().copied())?;
        let plan = Planner::new(share)
            .max_size(largest)
            .plan(&spectrum)?
            .prediction();
        Ok((plan.size(), plan.power()))
    }

    /// The pilot's first values, followed by the power law that holds the rest of the norm. Its
    /// last values are too low, and are not used.
    fn model(&self) -> Vec<f64> {
        let (head, doubtful) = self
            .values
            .split_at(self.values.len() - self.values.len() / 4);
        let rest = self.residual.hypot(norm_of(doubtful));
        let tail = |decay: f64| {
            let value = move |j| head[head.len() - 1] * (head.len() as f64 / j as f64).powf(decay);
            (head.len() + 1..=self.count).map(value)
        };
        let (mut slow, mut steep) = (0.0_f64, STEEPEST_DECAY);
        for _ in 0..24 {
            let decay = slow.midpoint(steep);
            match tail(decay).map(|value| value * value).sum::<f64>() > rest * rest {
                true => slow = decay,
                false => steep = decay,
            }
        }
        head.iter().copied().chain(tail(slow)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_plan_for_a_power_law_is_that_for_its_true_spectrum() {
        let truth: Vec<f64> = (1..=1000).map(|j| f64::from(j).recip()).collect();
        let pilot = Pilot {
            values: &truth[..32],
            residual: norm_of(&truth[32..]),
            count: 1000,
        };
        let allowed = 1.001 * norm_of(&truth[80..]);
        let planner = Planner::new(allowed / norm_of(&truth)).max_size(100);
        let plan = planner
            .plan(&Spectrum::new(truth.clone()).unwrap())
            .unwrap()
            .prediction();
        assert_eq!(pilot.plan(allowed).unwrap(), (plan.size(), plan.power()));
    }
}
