//! Timing contenders in alternating rounds.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use crate::limits::Floor;
use crate::{Arena, heap, report};

/// OpenBLAS's and OpenMP's threads spin for a while after a call, which would slow the next side.
const SETTLING_TIME: Duration = Duration::from_millis(150);
/// A contender is not run again once it has had this many seconds.
const SECONDS_EACH: f64 = 12.0;

#[derive(Clone, Copy)]
pub(crate) struct Trial {
    pub(crate) seconds: f64,
    pub(crate) error: f64,
    /// The peak of the heap above what the input takes.
    pub(crate) bytes: Option<usize>,
}

pub(crate) struct Contender<'a> {
    pub(crate) label: String,
    run: Box<dyn Fn() -> Result<Trial> + 'a>,
    pub(crate) trials: Vec<Trial>,
}

impl<'a> Contender<'a> {
    pub(crate) fn new(label: impl Into<String>, run: impl Fn() -> Result<Trial> + 'a) -> Self {
        Self {
            label: label.into(),
            run: Box::new(run),
            trials: Vec::new(),
        }
    }

    /// A call in this process. `error` judges its answer, off the clock.
    pub(crate) fn local<R>(
        label: impl Into<String>,
        call: impl Fn() -> Result<R> + 'a,
        error: impl Fn(R) -> Result<f64> + 'a,
    ) -> Self {
        Self::new(label, move || {
            let start = Instant::now();
            let (answer, bytes) = heap::with_peak(&call);
            let seconds = start.elapsed().as_secs_f64();
            Ok(Trial {
                seconds,
                error: error(answer?)?,
                bytes: Some(bytes),
            })
        })
    }

    pub(crate) fn run_once(&mut self) -> Result<Trial> {
        let trial = (self.run)().with_context(|| format!("in {}", self.label))?;
        std::thread::sleep(SETTLING_TIME);
        self.trials.push(trial);
        Ok(trial)
    }

    fn run_until(&mut self, trials: usize, seconds: f64) -> Result<()> {
        if self.trials.len() < trials && self.times().sum::<f64>() < seconds {
            self.run_once()?;
        }
        Ok(())
    }

    pub(crate) fn times(&self) -> impl Iterator<Item = f64> {
        self.trials.iter().map(|trial| trial.seconds)
    }

    pub(crate) fn best_seconds(&self) -> f64 {
        self.times().fold(f64::INFINITY, f64::min)
    }

    pub(crate) fn median_seconds(&self) -> f64 {
        median(self.times().collect())
    }

    pub(crate) fn worst_error(&self) -> f64 {
        self.trials
            .iter()
            .map(|trial| trial.error)
            .max_by(f64::total_cmp)
            .unwrap_or(f64::NAN)
    }
}

pub(crate) fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

/// The quickest of several ways to run a peer. A quick one is tried again, since a first run is cold.
pub(crate) fn fastest(mut candidates: Vec<Contender<'_>>) -> Result<Contender<'_>> {
    for trials in 1..=3 {
        candidates
            .iter_mut()
            .try_for_each(|candidate| candidate.run_until(trials, 3.0))?;
    }
    let by_time =
        |a: &Contender<'_>, b: &Contender<'_>| a.best_seconds().total_cmp(&b.best_seconds());
    let mut best = candidates
        .into_iter()
        .min_by(by_time)
        .context("no setting of the peer is accurate enough")?;
    best.trials.drain(..best.trials.len() - 1);
    Ok(best)
}

/// One workload: our code in each layout, against a peer.
pub(crate) struct Race<'a> {
    pub(crate) workload: String,
    pub(crate) ours: Vec<Contender<'a>>,
    pub(crate) peer: Option<Contender<'a>>,
    /// The most error that any of our timed answers may have.
    pub(crate) tolerance: f64,
    /// The least ratio of the peer's time to ours in our better layout.
    pub(crate) target: Option<f64>,
    pub(crate) floor: Option<Floor>,
}

impl Race<'_> {
    /// Runs the rounds and prints the rows. An inaccurate answer of ours is an error.
    pub(crate) fn run(self, arena: &Arena) -> Result<()> {
        self.run_and_judge(arena, None)
    }

    /// The same, where our slower layout may take `share` times as long as the other.
    pub(crate) fn run_with_layouts_within(self, arena: &Arena, share: f64) -> Result<()> {
        self.run_and_judge(arena, Some(share))
    }

    fn run_and_judge(mut self, arena: &Arena, layout_share: Option<f64>) -> Result<()> {
        for round in 1..=arena.rounds {
            for contender in self.ours.iter_mut().chain(&mut self.peer) {
                contender.run_until(round, SECONDS_EACH)?;
            }
        }
        report::print_rows(&self, layout_share);
        for ours in &self.ours {
            let (error, tolerance) = (ours.worst_error(), self.tolerance);
            ensure!(
                error <= tolerance,
                "{}: our error is {error:e}, above {tolerance:e}",
                self.workload
            );
        }
        Ok(())
    }
}
