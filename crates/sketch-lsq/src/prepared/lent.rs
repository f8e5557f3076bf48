//! A borrowed operator that any thread may hold, though it need not be `Sync`.

#![allow(unsafe_code)]

use std::thread::{self, ThreadId};

use sketch_core::{Error, Operator, Result, Scalar};

pub(super) struct Lent<'a, T> {
    own: Option<ThreadBound<'a, T>>,
    /// What the other threads use: the entries, or an operator that is known to be `Sync`.
    shared: Option<Box<dyn Operator<Elem = T> + Send + Sync + 'a>>,
}

/// A shared reference that is followed only on the thread that lent it.
struct ThreadBound<'a, T> {
    reference: Box<dyn Operator<Elem = T> + 'a>,
    thread: ThreadId,
}

// SAFETY: the box holds a plain `&A`, so moving or dropping it never touches the operator.
// `Lent::get` alone follows it, on the lending thread, and no other thread ever has that id.
unsafe impl<T> Send for ThreadBound<'_, T> {}
// SAFETY: as above.
unsafe impl<T> Sync for ThreadBound<'_, T> {}

impl<'a, T: Scalar> Lent<'a, T> {
    pub(super) fn new<A: Operator<Elem = T> + ?Sized>(a: &'a A) -> Self {
        let entries = a.as_storage().filter(|_| !a.share().is_distributed());
        Self {
            own: Some(ThreadBound {
                reference: Box::new(a),
                thread: thread::current().id(),
            }),
            shared: entries.map(|entries| Box::new(entries) as _),
        }
    }

    pub(super) fn shared<A: Operator<Elem = T> + Sync + ?Sized>(a: &'a A) -> Self {
        Self {
            own: None,
            shared: Some(Box::new(a)),
        }
    }

    pub(super) fn get(&self) -> Result<&dyn Operator<Elem = T>> {
        match (&self.own, &self.shared) {
            (Some(own), _) if own.thread == thread::current().id() => Ok(&*own.reference),
            (_, Some(shared)) => Ok(&**shared),
            _ => Err(Error::unsupported(
                "this operator can be used only on the thread that prepared it; \
                 `prepare_shared` lends one that is `Sync` to all threads",
            )),
        }
    }
}
