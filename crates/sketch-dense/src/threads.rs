//! How many of rayon's threads a piece of work gets.

use std::cell::Cell;

/// Below this many operations for each thread, waking it costs more than it saves.
const OPERATIONS_PER_THREAD: usize = 1 << 18;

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
