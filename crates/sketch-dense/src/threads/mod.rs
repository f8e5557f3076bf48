//! How many of rayon's threads a piece of work gets, and how it is dealt out to them.

mod awake;
mod job;

use std::cell::Cell;
use std::sync::Mutex;

use ndarray::{ArrayRef2, ArrayViewMut2, Axis};

pub use self::awake::Awake;

/// Below this many operations for each thread, waking it costs more than it saves.
const OPERATIONS_PER_THREAD: usize = 1 << 18;
/// Entries in a band of a tall block, so that the work on it stays in cache.
const BAND_ENTRIES: usize = 1 << 15;

thread_local! {
    static ALONE: Cell<bool> = const { Cell::new(false) };
}

/// The number of threads worth using for about `operations` arithmetic operations.
pub fn thread_count(operations: usize) -> usize {
    let useful = operations / OPERATIONS_PER_THREAD;
    if useful < 2 || ALONE.get() {
        1
    } else {
        useful.min(rayon::current_num_threads())
    }
}

/// Runs `work` with [`thread_count`] at 1, for callers that already split a job over the threads.
pub fn on_one_thread<R>(work: impl FnOnce() -> R) -> R {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            ALONE.set(self.0);
        }
    }
    let _restore = Restore(ALONE.replace(true));
    work()
}

/// `work` on each task, with the results in order. Several tasks run side by side, each
/// [`on_one_thread`], on this thread and on those of the current pool that are free.
pub fn run_tasks<Task: Send, R: Send>(tasks: Vec<Task>, work: impl Fn(Task) -> R + Sync) -> Vec<R> {
    let mut slots: Vec<_> = tasks.into_iter().map(|task| (Some(task), None)).collect();
    let cells: Vec<_> = slots.iter_mut().map(Mutex::new).collect();
    for_each_index(cells.len(), &|index| {
        let mut slot = cells[index].lock().expect("each slot is locked once");
        slot.1 = slot.0.take().map(&work);
    });
    drop(cells);
    slots.into_iter().filter_map(|(_, result)| result).collect()
}

/// `work` on bands of the rows of a tall block, for products with square matrices. The results of
/// a thread's bands are joined in order, and then those of the threads.
///
/// A band stays in cache through all of `work`, and a thread tends to get the same rows in each
/// call. So a chain of such calls gains from threads at sizes where a single product does not.
pub fn reduce_row_bands<T: Send, R: Send>(
    block: &mut ArrayRef2<T>,
    work: impl Fn(ArrayViewMut2<'_, T>) -> R + Sync,
    join: impl Fn(R, R) -> R + Sync,
) -> R {
    let (rows, width) = block.dim();
    let threads = thread_count(block.len().saturating_mul(width));
    if block.is_empty() || rows < 4 * threads * width || crate::backend::OWNS_THREADS {
        return work(block.view_mut());
    }
    let height = (BAND_ENTRIES / width).max(8 * width);
    let shares = block.axis_chunks_iter_mut(Axis(0), rows.div_ceil(threads));
    let results = run_tasks(shares.collect(), |mut share| {
        let bands = share.axis_chunks_iter_mut(Axis(0), height);
        bands.map(&work).reduce(&join)
    });
    let joined = results.into_iter().flatten().reduce(&join);
    joined.expect("the block has rows")
}

/// Not generic, so that rayon's machinery is compiled once. The caller takes tasks too: handing
/// all of them to the pool would cost two more wake-ups, which a short job cannot afford.
fn for_each_index(count: usize, work: &(dyn Fn(usize) + Sync)) {
    if count <= 1 {
        return (0..count).for_each(work);
    }
    let helpers = count.min(rayon::current_num_threads()) - 1;
    job::share(
        count,
        helpers,
        &|index| on_one_thread(|| work(index)),
        |_| (),
    );
}

/// Runs `work` on a thread of a pool, for a library that hands all of its work to rayon and would
/// wait for a busy pool. If the global pool does not answer soon, one of the same size stands in for
/// it, so that the result is the same. `work` is told whether it may use threads at all.
pub(crate) fn in_a_free_pool(work: &mut (dyn FnMut(bool) + Send)) {
    let work = Mutex::new(work);
    let call = |has_pool| work.lock().expect("it is called once")(has_pool);
    let run = |_| {
        if rayon::current_thread_index().is_some() {
            return call(true);
        }
        let size = rayon::current_num_threads();
        match rayon::ThreadPoolBuilder::new().num_threads(size).build() {
            Ok(pool) => pool.install(|| call(true)),
            Err(_) => call(false),
        }
    };
    match rayon::current_thread_index() {
        Some(_) => run(0),
        None => job::share(1, 1, &run, |job| awake::spin_until(|| job.has_started())),
    }
}
