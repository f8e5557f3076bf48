//! Watching and cancelling a long call.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};

use crate::{Error, Result};

/// How far a solver has come.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Progress {
    stage: &'static str,
    step: usize,
    total: Option<usize>,
    error: Option<f64>,
}

impl Progress {
    /// `step` steps of the named stage are done.
    pub fn new(stage: &'static str, step: usize) -> Self {
        Self {
            stage,
            step,
            total: None,
            error: None,
        }
    }

    /// Adds the number of steps that the stage will take.
    pub fn with_total(self, total: usize) -> Self {
        Self {
            total: Some(total),
            ..self
        }
    }

    /// Adds the current error estimate.
    pub fn with_error(self, error: f64) -> Self {
        Self {
            error: Some(error),
            ..self
        }
    }

    /// What the solver is doing, in words for people.
    pub fn stage(&self) -> &'static str {
        self.stage
    }

    /// The steps done in this stage.
    pub fn step(&self) -> usize {
        self.step
    }

    /// The steps that this stage takes, if that is known.
    pub fn total(&self) -> Option<usize> {
        self.total
    }

    /// The current error estimate, if there is one.
    pub fn error(&self) -> Option<f64> {
        self.error
    }
}

/// Sees a solver's progress, and can stop it. A closure `|progress: &Progress| …` is an observer.
/// For one that borrows or changes its surroundings, see [`with_observer`].
pub trait Observer: Send + Sync + 'static {
    /// Called between steps. `Break` ends the call with [`Error::Cancelled`].
    fn observe(&self, progress: &Progress) -> ControlFlow<()>;
}

impl<F: Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static> Observer for F {
    fn observe(&self, progress: &Progress) -> ControlFlow<()> {
        self(progress)
    }
}

/// Runs `work` with an observer made from a closure that may borrow, and change, local variables.
///
/// The closure runs on a thread of its own, one call at a time, while the solver waits. A copy of the
/// observer that outlives `work` no longer calls it.
///
/// ```
/// use std::ops::ControlFlow;
/// use sketch_core::{Leverage, ndarray::Array2, with_observer};
///
/// let a = Array2::from_shape_fn((500, 3), |(i, j)| ((i * (j + 1)) as f64).cos());
/// let mut stages = Vec::new();
/// with_observer(
///     |progress| {
///         stages.push(progress.stage());
///         ControlFlow::Continue(())
///     },
///     |observer| Leverage::new().observer(observer).compute(&a),
/// )?;
/// assert!(!stages.is_empty());
/// # Ok::<(), sketch_core::Error>(())
/// ```
pub fn with_observer<R>(
    mut observe: impl FnMut(&Progress) -> ControlFlow<()> + Send,
    work: impl FnOnce(Monitor) -> R,
) -> R {
    /// A report with the way back for its answer, or none at the end of the work.
    type Call = Option<(Progress, Sender<ControlFlow<()>>)>;
    struct Ending(Sender<Call>);
    impl Drop for Ending {
        fn drop(&mut self) {
            let _ = self.0.send(None);
        }
    }

    let (caller, calls) = channel::<Call>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            for (progress, reply) in calls.into_iter().map_while(|call| call) {
                let _ = reply.send(observe(&progress));
            }
        });
        let _ending = Ending(caller.clone());
        work(Monitor::new(move |progress: &Progress| {
            let (reply, answer) = channel();
            match caller.send(Some((*progress, reply))) {
                // No answer comes if the closure panicked, which the scope then passes on.
                Ok(()) => answer.recv().unwrap_or(ControlFlow::Break(())),
                Err(_) => ControlFlow::Continue(()),
            }
        }))
    })
}

/// The observer, or none, that a solver's builder holds.
#[derive(Clone, Default)]
pub struct Monitor(Option<Arc<dyn Observer>>);

impl Monitor {
    /// A monitor that reports to `observer`.
    pub fn new(observer: impl Observer) -> Self {
        Self(Some(Arc::new(observer)))
    }

    /// Tells the observer.
    ///
    /// # Errors
    /// [`Error::Cancelled`] if it asks to stop.
    pub fn report(&self, progress: Progress) -> Result<()> {
        match self.observe(&progress) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Error::Cancelled),
        }
    }
}

impl Observer for Monitor {
    fn observe(&self, progress: &Progress) -> ControlFlow<()> {
        let observer = self.0.as_ref();
        observer.map_or(ControlFlow::Continue(()), |observer| {
            observer.observe(progress)
        })
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Monitor {{ observed: {} }}", self.0.is_some())
    }
}
