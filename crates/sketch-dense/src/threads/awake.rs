//! Keeping threads awake between the jobs of one solver call, and no longer.

use std::cell::RefCell;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use rayon::Yield;

/// How long a thread without work stays awake. Waking an idle processor takes up to a millisecond
/// in a virtual machine, and a solver would pay that twice in each of its steps.
const PATIENCE: Duration = Duration::from_millis(4);

thread_local! {
    /// The outermost solver call of this thread.
    static CALL: RefCell<Weak<()>> = const { RefCell::new(Weak::new()) };
}

/// While it lives, a thread that has helped this one waits a moment for the next job.
#[derive(Debug)]
#[must_use]
pub struct Awake {
    _call: Arc<()>,
}

impl Awake {
    /// For the length of a solver call.
    pub fn for_this_call() -> Self {
        CALL.with_borrow_mut(|current| {
            let call = current.upgrade().unwrap_or_default();
            *current = Arc::downgrade(&call);
            Self { _call: call }
        })
    }

    pub(super) fn watch() -> Watch {
        Watch(
            CALL.try_with(|call| call.borrow().clone())
                .unwrap_or_default(),
        )
    }
}

/// A helper's view of whether the call goes on.
pub(super) struct Watch(Weak<()>);

impl Watch {
    fn is_over(&self) -> bool {
        self.0.strong_count() == 0
    }

    /// It ends with any job of the pool, ours or the host's. As a job of its own it is not nested in
    /// the last one, so the stack does not grow.
    pub(super) fn await_next_job(self) {
        if !self.is_over() && !crate::backend::OWNS_THREADS {
            let has_work = || rayon::yield_now() == Some(Yield::Executed);
            rayon::spawn(move || spin_until(|| self.is_over() || has_work()));
        }
    }
}

/// Gives way to any thread that can use the processor, and gives up after [`PATIENCE`].
pub(super) fn spin_until(is_over: impl Fn() -> bool) {
    let start = Instant::now();
    while !is_over() && start.elapsed() < PATIENCE {
        std::thread::yield_now();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn helpers_wait_only_while_the_outermost_call_lasts() {
        assert!(Awake::watch().is_over());
        let outer = Awake::for_this_call();
        let inner = Awake::for_this_call();
        let watch = Awake::watch();
        drop(inner);
        assert!(!watch.is_over());
        drop(outer);
        let _next = Awake::for_this_call();
        assert!(watch.is_over());
    }
}
