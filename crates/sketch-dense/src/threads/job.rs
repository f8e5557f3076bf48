//! Work that is offered to rayon's pool, and done by its owner if no thread there is free.
//!
//! rayon's scopes wait until every closure that they spawned has run, which in a busy pool can take
//! as long as the host program's own work. A job waits only for the tasks that were taken.
#![allow(unsafe_code)]

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::awake::{Awake, spin_until};

type Work<'a> = dyn Fn(usize) + Sync + 'a;

/// Offers `work(0)` to `work(count − 1)` to so many `helpers`. The caller then does `meanwhile`, takes
/// the tasks that are left, and returns when all are done.
pub(super) fn share(count: usize, helpers: usize, work: &Work<'_>, meanwhile: impl FnOnce(&Job)) {
    /// Ends the job even if the caller unwinds.
    struct Finish<'a>(&'a Job);
    impl Drop for Finish<'_> {
        fn drop(&mut self) {
            self.0.take_tasks();
            self.0.wait();
        }
    }

    let job = Arc::new(Job {
        // SAFETY: only the lifetime changes. `Job::take_tasks` says why the pointer is not used late.
        work: unsafe { std::mem::transmute::<*const Work<'_>, *const Work<'static>>(work) },
        count,
        next: AtomicUsize::new(0),
        finished: AtomicUsize::new(0),
        panic: Mutex::new(None),
        all_finished: Condvar::new(),
    });
    let finish = Finish(&job);
    for _ in 0..helpers {
        let (job, awake) = (Arc::clone(&job), Awake::watch());
        rayon::spawn(move || {
            job.take_tasks();
            awake.await_next_job();
        });
    }
    meanwhile(&job);
    drop(finish);
    let panic = job.lock().take();
    if let Some(panic) = panic {
        resume_unwind(panic);
    }
}

pub(super) struct Job {
    work: *const Work<'static>,
    count: usize,
    next: AtomicUsize,
    finished: AtomicUsize,
    /// The first panic of a task, for the caller.
    panic: Mutex<Option<Box<dyn Any + Send>>>,
    all_finished: Condvar,
}

// SAFETY: `work` stands for a shared reference to something that is `Sync`, and the other fields
// are `Send` and `Sync`.
unsafe impl Send for Job {}
// SAFETY: as above.
unsafe impl Sync for Job {}

impl Job {
    pub(super) fn has_started(&self) -> bool {
        self.next.load(Ordering::Relaxed) > 0
    }

    fn lock(&self) -> MutexGuard<'_, Option<Box<dyn Any + Send>>> {
        self.panic.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_finished(&self) -> bool {
        self.finished.load(Ordering::Acquire) == self.count
    }

    fn take_tasks(&self) {
        let claim =
            || Some(self.next.fetch_add(1, Ordering::Relaxed)).filter(|&it| it < self.count);
        for index in std::iter::from_fn(claim) {
            // SAFETY: this task has not been counted as finished, so `share` has not returned, and
            // still borrows the work. A helper that starts later claims no task.
            let work = || unsafe { (*self.work)(index) };
            if let Err(panic) = catch_unwind(AssertUnwindSafe(work)) {
                self.lock().get_or_insert(panic);
            }
            if self.finished.fetch_add(1, Ordering::Release) + 1 == self.count {
                let _held = self.lock();
                self.all_finished.notify_one();
            }
        }
    }

    fn wait(&self) {
        // OpenBLAS's threads want the processors between our jobs.
        if !crate::backend::OWNS_THREADS {
            spin_until(|| self.is_finished());
        }
        drop(
            self.all_finished
                .wait_while(self.lock(), |_| !self.is_finished()),
        );
    }
}
