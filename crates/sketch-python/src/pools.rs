//! The package's own threads.
//!
//! Each call borrows a whole pool, so one that is nested in a callback holds up no other.
//! rayon's global pool has no threads after `fork`.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;

use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyRuntimeWarning, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use sketch_io::Room;

/// More is a slip, and would use up the system's threads.
const MOST_THREADS: usize = 1024;
/// Enough for a few callers or sizes at once.
const MOST_IDLE: usize = 4;
/// glibc reserves this for the heap of a new thread, and keeps it for the next one.
const HEAP_BYTES: u64 = 64 << 20;
/// A job's many small allocations cannot fail gently, so it starts only with this many times its
/// inputs to spare, up to a size from which the solvers ask before they allocate.
const WORK_PER_INPUT: u64 = 2;
const MOST_UNASKED_BYTES: u64 = 256 << 20;

/// 0 until it is set.
static CHOSEN: AtomicUsize = AtomicUsize::new(0);
/// With the process that made each.
static IDLE: Mutex<Vec<(u32, Pool)>> = Mutex::new(Vec::new());
/// Whether there has been a thread, and so is a heap.
static HAS_HEAP: AtomicBool = AtomicBool::new(false);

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
fn idle(_: Python<'_>) -> MutexGuard<'static, Vec<(u32, Pool)>> {
    let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    // To drop a parent's pool would be to wake threads that are not here.
    idle.extract_if(.., |(maker, _)| *maker != std::process::id())
        .for_each(std::mem::forget);
    idle
}

/// Whether `ulimit -v` is felt. It is not while it has room for these threads in every idle pool too.
pub(crate) fn is_space_tight(threads: Option<usize>) -> bool {
    Room::now(true).is_some_and(|room| {
        let most = (MOST_IDLE + 1) * threads.unwrap_or_else(get_num_threads);
        room.threads(most) < most
    })
}

pub(crate) struct Pool {
    pool: ThreadPool,
    threads: Vec<JoinHandle<()>>,
    /// Under a tight `ulimit -v` it is not, since its threads' buffers would take the user's room.
    is_kept: bool,
}

impl Pool {
    pub(crate) fn borrow(py: Python<'_>, threads: usize) -> PyResult<Self> {
        let mut idle = idle(py);
        match idle.iter().rposition(|(_, it)| it.threads.len() == threads) {
            Some(place) => Ok(idle.remove(place).1),
            None => Self::new(threads, true),
        }
    }

    /// As many of the wanted threads as `ulimit -v` leaves room for, beside a job on these bytes.
    pub(crate) fn within_limit(py: Python<'_>, wanted: usize, inputs: usize) -> PyResult<Self> {
        let unused = std::mem::take(&mut *idle(py));
        unused.into_iter().for_each(|(_, pool)| pool.end(py));
        let Some(mut room) = Room::now(true) else {
            return Self::borrow(py, wanted);
        };
        let (left, has_heap) = (room.left >> 20, HAS_HEAP.load(Ordering::Relaxed));
        room.per_thread += HEAP_BYTES;
        room.left += if has_heap { HEAP_BYTES } else { 0 };
        let work = Room::LEAST_WORK_BYTES
            + (inputs as u64)
                .saturating_mul(WORK_PER_INPUT)
                .min(MOST_UNASKED_BYTES);
        let (count, each) = (room.threads(wanted), room.per_thread >> 20);
        let problem =
            format!("ulimit leaves {left} MiB of address space, and a thread reserves {each} MiB");
        if room.beside_threads(wanted) < work {
            let work = work >> 20;
            let message = format!("{problem} beside the job's {work} MiB; raise the limit");
            return Err(PyMemoryError::new_err(message));
        }
        if count < wanted {
            let message = format!("{problem}, so the call has {count} of {wanted} threads");
            let category = py.get_type::<PyRuntimeWarning>();
            PyErr::warn(py, &category, &std::ffi::CString::new(message)?, 1)?;
        }
        Self::new(count, false)
    }

    fn new(count: usize, is_kept: bool) -> PyResult<Self> {
        let mut threads = Vec::new();
        let builder = ThreadPoolBuilder::new()
            .num_threads(count)
            .spawn_handler(|thread| {
                let named =
                    std::thread::Builder::new().name(format!("sketchla-{}", thread.index()));
                named
                    .spawn(|| thread.run())
                    .map(|handle| threads.push(handle))
            });
        let failure =
            |error| PyRuntimeError::new_err(format!("the threads cannot be started: {error}"));
        let pool = builder.build().map_err(failure)?;
        HAS_HEAP.store(true, Ordering::Relaxed);
        Ok(Self {
            pool,
            threads,
            is_kept,
        })
    }

    pub(crate) fn spawn(&self, job: impl FnOnce() + Send + 'static) {
        self.pool.spawn(job);
    }

    pub(crate) fn give_back(self, py: Python<'_>) {
        if !self.is_kept {
            return self.end(py);
        }
        let mut idle = idle(py);
        if idle.len() == MOST_IDLE {
            idle.remove(0);
        }
        idle.push((std::process::id(), self));
    }

    /// Waits until the threads have freed their buffers.
    fn end(self, py: Python<'_>) {
        drop(self.pool);
        py.detach(|| self.threads.into_iter().for_each(|it| drop(it.join())));
    }
}
