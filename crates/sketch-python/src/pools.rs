//! The package's own threads.
//!
//! Each call borrows a whole pool, so one that is nested in a callback, or that outlives Ctrl-C, holds
//! up no other. rayon's global pool has no threads after `fork`.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// More is a slip, and would use up the system's threads.
const MOST_THREADS: usize = 1024;
/// Enough for a few callers or sizes at once.
const MOST_IDLE: usize = 4;

/// 0 until it is set.
static CHOSEN: AtomicUsize = AtomicUsize::new(0);
/// With the process that made each.
static IDLE: Mutex<Vec<(u32, ThreadPool)>> = Mutex::new(Vec::new());

#[pyfunction]
pub(crate) fn get_num_threads() -> usize {
    let of_openmp = || {
        let levels = std::env::var("OMP_NUM_THREADS").ok()?;
        levels
            .split(',')
            .next()?
            .trim()
            .parse()
            .ok()
            .filter(|&count| count > 0)
    };
    let chosen = Some(CHOSEN.load(Ordering::Relaxed)).filter(|&count| count > 0);
    let of_system = || std::thread::available_parallelism().map_or(1, usize::from);
    chosen
        .or_else(of_openmp)
        .unwrap_or_else(of_system)
        .min(MOST_THREADS)
}

#[pyfunction]
pub(crate) fn set_num_threads(threads: Option<i64>) -> PyResult<()> {
    CHOSEN.store(threads.map_or(Ok(0), checked_count)?, Ordering::Relaxed);
    Ok(())
}

pub(crate) fn checked_count(threads: i64) -> PyResult<usize> {
    let count = usize::try_from(threads)
        .ok()
        .filter(|count| (1..=MOST_THREADS).contains(count));
    count.ok_or_else(|| {
        PyValueError::new_err(format!(
            "threads must be from 1 to {MOST_THREADS}, but it is {threads}"
        ))
    })
}

/// Only under the interpreter's lock, so that no `fork` finds it taken.
fn idle(_: Python<'_>) -> MutexGuard<'static, Vec<(u32, ThreadPool)>> {
    let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    // To drop a parent's pool would be to wake threads that are not here.
    idle.extract_if(.., |(maker, _)| *maker != std::process::id())
        .for_each(std::mem::forget);
    idle
}

pub(crate) fn borrow(py: Python<'_>, threads: usize) -> PyResult<ThreadPool> {
    let mut idle = idle(py);
    if let Some(place) = idle
        .iter()
        .rposition(|(_, pool)| pool.current_num_threads() == threads)
    {
        return Ok(idle.remove(place).1);
    }
    let builder = ThreadPoolBuilder::new()
        .num_threads(threads)
        .thread_name(|index| format!("sketchla-{index}"));
    builder
        .build()
        .map_err(|error| PyRuntimeError::new_err(format!("the threads cannot be started: {error}")))
}

pub(crate) fn give_back(py: Python<'_>, pool: ThreadPool) {
    let mut idle = idle(py);
    if idle.len() == MOST_IDLE {
        idle.remove(0);
    }
    idle.push((std::process::id(), pool));
}
