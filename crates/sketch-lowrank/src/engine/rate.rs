//! The steps that block Lanczos has left, foretold from its own rate.

use super::eigenpairs::{Decay, Eigenpairs};

/// In a crowd of values the gap goes on closing, so the rest takes about this many times as long as
/// the rate so far suggests.
const SLOWING: f64 = 2.5;
/// A residual can stand still, or rise, while a new value comes in. This much progress in a step, in
/// its logarithm, is always assumed.
const LEAST_RATE: f64 = 0.1;
/// The rate is measured over at least so many steps.
const LEAST_STEPS: f64 = 2.0;
/// Before there is a rate, `c·bᵖ` steps are expected beyond those that span the rank, for a tail of the
/// spectrum that would fill `b` blocks with values like the last wanted one. This `(c, p)` is a rough
/// fit to runs on a power law, counts and genotypes, at the default tolerance.
const STEPS_FOR_TAIL: (f64, f64) = (4.0, 0.4);

pub(super) struct Rate {
    rank: usize,
    width: usize,
    /// On the eigenvalues, and on the angles.
    tolerances: (f64, Option<f64>),
    steps: f64,
    /// The step of each check, and the logarithm of its largest relative residual.
    history: Vec<(f64, f64)>,
    /// What the last check alone made of the steps left.
    forecast: f64,
    steps_left: f64,
}

impl Rate {
    pub(super) fn new(rank: usize, width: usize, tolerances: (f64, Option<f64>)) -> Self {
        Self {
            rank,
            width,
            tolerances,
            steps: 0.0,
            history: Vec::new(),
            forecast: 0.0,
            steps_left: 0.0,
        }
    }

    pub(super) fn steps_left(&self) -> f64 {
        self.steps_left
    }

    pub(super) fn count_step(&mut self) {
        self.steps += 1.0;
        self.forecast -= 1.0;
        self.steps_left -= 1.0;
    }

    /// Whether an early check could still tell it something.
    pub(super) fn is_new(&self) -> bool {
        self.steps <= LEAST_STEPS
    }

    /// A rank within one block has a rate soon enough, and may end above the values of the decay.
    pub(super) fn expect(&mut self, decay: Decay, order: usize) {
        if self.history.is_empty() && self.rank > self.width {
            let ((factor, power), width) = (STEPS_FOR_TAIL, self.width as f64);
            let blocks = decay.tail_after(self.rank).min(order as f64) / width;
            self.steps_left = self.rank as f64 / width + factor * blocks.powf(power) - self.steps;
            self.forecast = self.steps_left;
        }
    }

    /// Takes in Ritz pairs of `A*·A`, which are known to within this `noise`.
    pub(super) fn observe<T>(&mut self, ritz: &Eigenpairs<T>, noise: f64) {
        let last = self.rank - 1;
        if ritz.values.len() <= last + self.width / 2 || ritz.values[last] <= noise {
            return;
        }
        let relative = ritz
            .residuals
            .iter()
            .zip(&ritz.values)
            .take(self.rank)
            .map(|(residual, value)| residual / value);
        let residual = relative.fold(f64::EPSILON, f64::max).ln();
        // A value's error is the residual's square over the gap, and an angle is the residual over it.
        let (gap, (on_values, on_angles)) = (ritz.gaps[last] / ritz.values[last], self.tolerances);
        let for_values = (on_values * gap).sqrt().max(on_values);
        let goal = on_angles.map_or(for_values, |angle| for_values.min(angle * gap));
        let goal = goal.max(noise / ritz.values[last]).ln();
        if let Some((step, earlier)) = self
            .history
            .iter()
            .rfind(|(step, _)| self.steps - step >= LEAST_STEPS)
        {
            let rate = ((earlier - residual) / (self.steps - step)).max(LEAST_RATE);
            let forecast = SLOWING * (residual - goal) / rate;
            // One slow check is no trend.
            self.steps_left = forecast.min(std::mem::replace(&mut self.forecast, forecast));
        }
        self.history.push((self.steps, residual));
    }
}
