//! The calling thread, while a job runs in a pool. It alone touches the interpreter: it answers the
//! job's callbacks, shows its progress and listens for Ctrl-C.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sketch_core::{Error, Monitor, Progress, Result};

use crate::errors::exception;
use crate::pools::Pool;
use crate::record::Record;

/// Between looks at the signals and the progress.
const TICK: Duration = Duration::from_millis(50);

pub(crate) type Job = Box<dyn FnOnce() -> Result<Record> + Send>;
type Request = Box<dyn FnOnce(&Bound<'_, PyDict>) + Send>;

enum Message {
    Request(Request),
    Done(PyResult<Record>),
}

#[derive(Default)]
struct Status {
    is_cancelled: AtomicBool,
    latest: Mutex<Option<Progress>>,
}

pub(crate) struct Supervisor {
    status: Arc<Status>,
    sender: Sender<Message>,
    /// The lock only lets it be used while the interpreter's is released.
    messages: Mutex<Receiver<Message>>,
}

/// A job's line to the calling thread.
#[derive(Clone)]
pub(crate) struct Caller(Sender<Message>);

/// The answer to a request, which the calling thread may still be working on.
pub(crate) struct Pending<R>(Receiver<PyResult<R>>);

impl Caller {
    /// `request` is given the call's arguments. Requests are answered in order.
    pub(crate) fn request<R: Send + 'static>(
        &self,
        request: impl FnOnce(&Bound<'_, PyDict>) -> PyResult<R> + Send + 'static,
    ) -> Pending<R> {
        let (reply, answer) = channel();
        // If the job is cancelled, the request is dropped, and `reply` with it.
        let _ = self.0.send(Message::Request(Box::new(move |arguments| {
            drop(reply.send(request(arguments)))
        })));
        Pending(answer)
    }
}

impl<R> Pending<R> {
    pub(crate) fn wait(self) -> Result<R> {
        let answer = self.0.recv().map_err(|_| Error::Cancelled)?;
        answer.map_err(Error::operator)
    }
}

impl Supervisor {
    pub(crate) fn new() -> Self {
        let (sender, messages) = channel();
        Self {
            status: Arc::default(),
            sender,
            messages: Mutex::new(messages),
        }
    }

    pub(crate) fn caller(&self) -> Caller {
        Caller(self.sender.clone())
    }

    pub(crate) fn monitor(&self) -> Monitor {
        let status = self.status.clone();
        Monitor::new(move |progress: &Progress| {
            *status.latest.lock().unwrap_or_else(PoisonError::into_inner) = Some(*progress);
            match status.is_cancelled.load(Ordering::Relaxed) {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        })
    }

    /// It never returns before the job has ended, since the caller may then free what the job reads.
    pub(crate) fn run(
        &self,
        job: Job,
        arguments: &Bound<'_, PyDict>,
        pool: &Pool,
        bar: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Record> {
        let (py, sender) = (arguments.py(), self.sender.clone());
        pool.spawn(move || drop(sender.send(Message::Done(outcome(job)))));
        loop {
            match self.next(py, TICK) {
                Some(Message::Done(outcome)) => return self.show(bar).and(outcome),
                Some(Message::Request(request)) => request(arguments),
                None => {}
            }
            if let Err(raised) = py.check_signals().and_then(|()| self.show(bar)) {
                self.cancel(py);
                return Err(raised);
            }
        }
    }

    fn next(&self, py: Python<'_>, wait: Duration) -> Option<Message> {
        py.detach(|| self.messages.lock().ok()?.recv_timeout(wait).ok())
    }

    fn show(&self, bar: Option<&Bound<'_, PyAny>>) -> PyResult<()> {
        let latest = self
            .status
            .latest
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take();
        bar.zip(latest).map_or(Ok(()), |(bar, now)| {
            bar.call1((now.stage(), now.step(), now.total(), now.error()))
                .map(drop)
        })
    }

    /// The job stops after its present step, or at its next request.
    fn cancel(&self, py: Python<'_>) {
        self.status.is_cancelled.store(true, Ordering::Relaxed);
        while !matches!(self.next(py, TICK), Some(Message::Done(_))) {}
    }
}

/// Runs the job on this thread.
pub(crate) fn outcome(job: Job) -> PyResult<Record> {
    match catch_unwind(AssertUnwindSafe(job)) {
        Ok(outcome) => outcome.map_err(exception),
        Err(_) => Err(PyRuntimeError::new_err(
            "sketchla has a bug: it panicked, and printed where",
        )),
    }
}
