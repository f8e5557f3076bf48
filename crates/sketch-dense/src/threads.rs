//! How many of rayon's threads a piece of work gets, and how it is dealt out to them.

use std::cell::Cell;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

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

/// `work` on each task, with the results in order. Several tasks run side by side, each
/// [`on_one_thread`].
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

/// Not generic, so that rayon's machinery is compiled once. The caller takes tasks too: handing
/// all of them to the pool would cost two more wake-ups, which a short job cannot afford.
fn for_each_index(count: usize, work: &(dyn Fn(usize) + Sync)) {
    if count <= 1 {
        return (0..count).for_each(work);
    }
    let next = AtomicUsize::new(0);
    let claim = || Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&index| index < count);
    let drain = || on_one_thread(|| std::iter::from_fn(claim).for_each(work));
    rayon::in_place_scope(|scope| {
        for _ in 1..count.min(rayon::current_num_threads()) {
            scope.spawn(|_| drain());
        }
        drain();
    });
}
