//! How much memory a run may take, and what gets it.

use std::cell::Cell;

use sketch_core::memory::Budget;
use sketch_io::available_memory;

use crate::failure::{Result, refuse};
use crate::ranks::Ranks;
use crate::text::bytes;

/// The program, its threads and small work take about this much, whatever `--memory` says.
const OVERHEAD: u64 = 64 << 20;
/// Three quarters of this is what a solver takes if it is given no limit.
const AMPLE_SPACE: u64 = (4 << 30) / 3;

#[derive(Debug)]
pub(crate) struct Memory {
    chosen: Option<u64>,
    /// This process's share of what the system had free at the start.
    available: u64,
    /// What `ulimit -v` leaves beside the threads.
    address_space: u64,
    /// Ranks differ in what they have left, and must not plan by it.
    is_alone: bool,
    held: Cell<u64>,
}

impl Memory {
    pub(crate) fn new(chosen: Option<u64>, ranks: Ranks<'_>, address_space: u64) -> Self {
        let (processes, is_alone) = (ranks.on_this_machine(), !ranks.is_mpi());
        Self {
            chosen,
            available: (available_memory().unwrap_or(u64::MAX) / processes).min(address_space),
            address_space,
            is_alone,
            held: Cell::new(0),
        }
    }

    fn limit(&self) -> u64 {
        self.chosen.unwrap_or(u64::MAX).min(self.available)
    }

    /// Whether a matrix of this many bytes leaves a solver room, a third of its size.
    pub(crate) fn fits(&self, matrix: f64) -> bool {
        matrix <= 0.75 * self.limit() as f64
    }

    /// The bytes for the blocks of a streamed file.
    pub(crate) fn for_blocks(&self) -> u64 {
        Budget::new(self.limit()).for_blocks() as u64
    }

    /// The bytes for a solver's own work, if the user set a limit. It is the same on all ranks.
    pub(crate) fn for_solver(&self) -> Option<usize> {
        let left = self.address_space.saturating_sub(self.held.get());
        let is_tight = self.is_alone && left < AMPLE_SPACE;
        let bytes = self
            .chosen
            .into_iter()
            .chain(is_tight.then_some(left))
            .min()?;
        Some(Budget::new(bytes).for_least_squares())
    }

    /// The bytes for the Gram matrix of a streamed file.
    pub(crate) fn for_gram(&self) -> usize {
        let free = if self.is_alone {
            self.available
        } else {
            AMPLE_SPACE
        };
        Budget::new(self.chosen.unwrap_or(free)).for_svd()
    }

    /// Notes that an input now takes this many bytes, and refuses it if the threads have no room left.
    pub(crate) fn hold(&self, input: &str, taken: f64) -> Result<()> {
        self.held.update(|held| held.saturating_add(taken as u64));
        if self.held.get() > self.address_space {
            let (held, left) = (bytes(self.held.get()), bytes(self.address_space));
            refuse!(
                "with {input} the inputs take {held}, but ulimit leaves {left} beside the threads"
            );
        }
        Ok(())
    }

    /// Refuses work that needs more bytes than are left.
    pub(crate) fn require(&self, what: &str, needed: f64) -> Result<()> {
        let needed = self.held.get().saturating_add(needed as u64);
        let problem = format!("{what} needs at least {} of memory", bytes(needed));
        match self.chosen {
            _ if needed > self.available => {
                refuse!("{problem}, but {} is available", bytes(self.available))
            }
            Some(chosen) if needed > chosen.saturating_add(OVERHEAD) => {
                refuse!("{problem}, but --memory is {}", bytes(chosen))
            }
            _ => Ok(()),
        }
    }

    /// A warning if the run took more than it was given. Only Linux tells.
    pub(crate) fn overrun(&self) -> Option<String> {
        let chosen = self.chosen?;
        let status = std::fs::read_to_string("/proc/self/status").ok()?;
        let line = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:"))?;
        let peak = 1024 * line.split_whitespace().next()?.parse::<u64>().ok()?;
        (peak > chosen.saturating_add(OVERHEAD)).then(|| {
            let (peak, chosen) = (bytes(peak), bytes(chosen));
            format!("the run took {peak} of memory, though --memory is {chosen}")
        })
    }
}

/// The bytes of a dense matrix. It is a float so that no product of sizes overflows.
pub(crate) fn dense_bytes<T>(rows: usize, columns: usize) -> f64 {
    rows as f64 * columns as f64 * size_of::<T>() as f64
}

/// The same for a sparse one, whose indices have 32 bits.
pub(crate) fn sparse_bytes<T>(entries: f64) -> f64 {
    entries * (size_of::<T>() + 4) as f64
}
