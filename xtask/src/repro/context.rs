//! What an experiment is given: its scale, its seed, and a way to run trials.

use std::fmt;
use std::path::PathBuf;

use anyhow::{Context as _, Result};
use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;
use sketch_core::Seed;

use super::checkpoint::Checkpoint;
use super::statistics::Samples;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Scale {
    Quick,
    Default,
    Full,
}

impl fmt::Display for Scale {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(["quick", "default", "full"][*self as usize])
    }
}

pub(super) struct Context<'a> {
    name: &'static str,
    pub(super) scale: Scale,
    pub(super) seed: Seed,
    checkpoint: &'a Checkpoint,
}

/// The measurements of one trial, from its seed.
type Trial<'a, Cell> = dyn Fn(&Cell, Seed) -> Result<Vec<f64>> + Sync + 'a;

impl<'a> Context<'a> {
    pub(super) fn new(
        name: &'static str,
        scale: Scale,
        seed: u64,
        checkpoint: &'a Checkpoint,
    ) -> Self {
        Self {
            name,
            scale,
            seed: Seed::new(seed).child(name),
            checkpoint,
        }
    }

    pub(super) fn pick<T>(&self, quick: T, default: T, full: T) -> T {
        match self.scale {
            Scale::Quick => quick,
            Scale::Default => default,
            Scale::Full => full,
        }
    }

    /// Runs `trials` trials of each cell, side by side on one thread each. Trials with the same
    /// number get the same seed in every cell, so that cells can share their matrices.
    pub(super) fn grid<Cell: Sync>(
        &self,
        stage: &str,
        cells: &[Cell],
        trials: usize,
        trial: &Trial<'_, Cell>,
    ) -> Result<Vec<Samples>> {
        self.run_grid(stage, cells.len(), trials, &|&cell, seed| {
            trial(&cells[cell], seed)
        })
    }

    fn run_grid(
        &self,
        stage: &str,
        cells: usize,
        trials: usize,
        trial: &Trial<'_, usize>,
    ) -> Result<Vec<Samples>> {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len} {eta}")?;
        let label = format!("{} {stage}", self.name);
        let bar = ProgressBar::new((cells * trials) as u64)
            .with_style(style)
            .with_message(label.clone());
        let run = |index: usize| {
            let (cell, number) = (index / trials, index % trials);
            let seed = self.seed.child(stage).nth(number as u64);
            let key = format!("{label} {cell} {number}");
            let values = self
                .checkpoint
                .get_or_run(&key, || sketch_dense::on_one_thread(|| trial(&cell, seed)));
            bar.inc(1);
            values.with_context(|| format!("in the trial {key}"))
        };
        let rows: Result<Vec<_>> = (0..cells * trials)
            .into_par_iter()
            .with_max_len(1)
            .map(run)
            .collect();
        bar.finish_and_clear();
        Ok(rows?.chunks(trials).map(Samples::from_trials).collect())
    }
}

/// The path of a real data set, if `SKETCH_DATA` is set. A file missing from it is then an error.
pub(super) fn data_file(name: &str) -> Option<PathBuf> {
    let folder = std::env::var_os("SKETCH_DATA").filter(|folder| !folder.is_empty())?;
    Some(PathBuf::from(folder).join(name))
}

/// Every pair, with the second running fastest.
pub(super) fn pairs<A: Copy, B: Copy>(first: &[A], second: &[B]) -> Vec<(A, B)> {
    first
        .iter()
        .flat_map(|&a| second.iter().map(move |&b| (a, b)))
        .collect()
}
