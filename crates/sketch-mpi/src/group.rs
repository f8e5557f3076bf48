//! The ranks of one job, and the protocol that keeps a failure on one from hanging the others.
//!
//! Every exchange opens with a small header that says "I have failed" or "I am at this step". A
//! rank that fails leaves its solver by `?` and sends that header once, which the others receive
//! in whatever exchange they reach next.

use std::cell::{Cell, RefCell};
use std::fmt::{self, Display};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use sketch_core::memory::try_zeros;
use sketch_core::ndarray::{Array, ArrayRef};
use sketch_core::{Columns, Reducer, require};

use crate::transport::Transport;
use crate::{Error, Result, Scalar};

/// What a rank is about to do. All must agree.
#[derive(Clone, Copy)]
enum Step {
    /// The end of the whole job, which must not pair up with the end of a part of it.
    Leave,
    Finish,
    Gather,
    Sum(usize),
}

impl Step {
    fn code(self) -> u64 {
        match self {
            Self::Finish => 0,
            Self::Gather => 1,
            Self::Leave => 2,
            Self::Sum(length) => 3 + length as u64,
        }
    }
}

#[derive(Clone)]
enum Failure {
    OnRank(usize, String),
    OutOfStep,
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::OnRank(rank, message) => Self::Remote { rank, message },
            Failure::OutOfStep => Self::InvalidInput {
                reason: "the ranks are out of step: all must make the same calls with the same \
                         options, on the same kind of processor with the same number of threads"
                    .into(),
            },
        }
    }
}

/// One rank's handle on the ranks of a job. Every rank must make the same calls in the same order,
/// solvers included; a rank that does not ends the job with an error.
pub struct Group {
    transport: Box<dyn Transport>,
    /// Once set, on all ranks at the same exchange, nothing more is sent.
    failure: RefCell<Option<Failure>>,
    exchanges: Cell<usize>,
    bytes_summed: Cell<u64>,
}

impl Group {
    pub(crate) fn new(transport: impl Transport + 'static) -> Self {
        Self {
            transport: Box::new(transport),
            failure: RefCell::new(None),
            exchanges: Cell::new(0),
            bytes_summed: Cell::new(0),
        }
    }

    /// This rank, from 0.
    pub fn rank(&self) -> usize {
        self.transport.rank()
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.transport.size()
    }

    /// This rank's rows when `rows` are dealt out evenly, in order.
    pub fn even_share(&self, rows: usize) -> Range<usize> {
        let edge = |rank: usize| (rows as u128 * rank as u128 / self.size() as u128) as usize;
        edge(self.rank())..edge(self.rank() + 1)
    }

    /// The sums over all ranks so far.
    pub fn exchanges(&self) -> usize {
        self.exchanges.get()
    }

    /// The bytes that this rank has put into those sums.
    pub fn bytes_summed(&self) -> u64 {
        self.bytes_summed.get()
    }

    /// Runs `work`, and waits until every rank has. It succeeds on all ranks or on none, so call it
    /// before a step that must not happen after a failure, such as writing a result.
    ///
    /// # Errors
    /// A rank that failed gets its own error, and the others [`Error::Remote`] with the message of
    /// the lowest such rank. The group then stays failed.
    pub fn together<R, E: From<Error> + Display>(
        &self,
        work: impl FnOnce() -> Result<R, E>,
    ) -> Result<R, E> {
        self.ending_in(Step::Finish, work)
    }

    /// Runs the whole job, as [`together`](Self::together) runs a part.
    pub(crate) fn run<R, E: From<Error> + Display>(
        self,
        job: impl FnOnce(&Self) -> Result<R, E>,
    ) -> Result<R, E> {
        self.ending_in(Step::Leave, || job(&self))
    }

    fn ending_in<R, E: From<Error> + Display>(
        &self,
        step: Step,
        work: impl FnOnce() -> Result<R, E>,
    ) -> Result<R, E> {
        let outcome = catch_unwind(AssertUnwindSafe(work));
        let message = match &outcome {
            Ok(Ok(_)) => None,
            Ok(Err(error)) => Some(format!("{error:#}")),
            Err(_) => Some("the program panicked".into()),
        };
        let agreement = self.open(step, message);
        let value = outcome.unwrap_or_else(|panic| resume_unwind(panic))?;
        Ok(agreement.map(|()| value)?)
    }

    /// The rows of a long vector or block from all ranks, in order, on rank 0; `None` on the others.
    ///
    /// # Errors
    /// If the widths or scalar types differ, the result does not fit in memory, or a rank has failed.
    pub fn gather_rows<T: Scalar, D: Columns>(
        &self,
        local: &ArrayRef<T, D>,
    ) -> Result<Option<Array<T, D>>> {
        let local = D::as_matrix(local.view());
        let heights = self.heights::<T>(local.dim())?;
        let heights = if self.rank() == 0 { &heights[..] } else { &[] };
        let mut whole = try_zeros::<T>("the gathered rows", heights.iter().sum(), local.ncols())?;
        self.open(Step::Gather, None)?;

        let mut rest: &mut [u8] =
            bytemuck::cast_slice_mut(whole.as_slice_mut().unwrap_or_default());
        let row_bytes = local.ncols() * size_of::<T>();
        let mut slots: Vec<_> = heights
            .iter()
            .filter_map(|height| rest.split_off_mut(..height * row_bytes))
            .collect();
        let ours = local.as_standard_layout();
        self.transport.gather(
            bytemuck::cast_slice(ours.as_slice().unwrap_or_default()),
            &mut slots,
        );
        Ok((self.rank() == 0).then(|| D::from_matrix(whole)))
    }

    /// Each rank's number of rows, after checking that the widths and scalar types agree.
    pub(crate) fn heights<T: Scalar>(&self, (rows, columns): (usize, usize)) -> Result<Vec<usize>> {
        let scalar = size_of::<T>() + usize::from(T::IS_COMPLEX);
        let all = self.collect([rows, columns, scalar])?;
        require::length("the number of columns, as on rank 0,", all[0][1], columns)?;
        require::that(
            all[0][2] == scalar,
            "the scalar type",
            T::NAME,
            "the same as on rank 0",
        )?;
        Ok(all.iter().map(|numbers| numbers[0]).collect())
    }

    /// A few counts from every rank.
    pub(crate) fn collect<const N: usize>(&self, ours: [usize; N]) -> Result<Vec<[usize; N]>> {
        let mut all = vec![[0.0; N]; self.size()];
        all[self.rank()] = ours.map(|count| count as f64);
        self.sum(all.as_flattened_mut())?;
        Ok(all
            .iter()
            .map(|counts| counts.map(|count| count as usize))
            .collect())
    }

    /// Exchanges headers, with this rank's failure if it has one.
    fn open(&self, step: Step, message: Option<String>) -> Result<()> {
        let mut failure = self.failure.borrow_mut();
        if failure.is_none() {
            // The maximum picks the lowest failed rank, and gives the largest and smallest step.
            let failed = if message.is_some() {
                self.size() - self.rank()
            } else {
                0
            };
            let mut header = [failed as u64, step.code(), !step.code()];
            self.transport.maximum(&mut header);
            *failure = match header {
                [0, largest, smallest] => (largest != !smallest).then_some(Failure::OutOfStep),
                [failed, ..] => Some(self.spread(self.size() - failed as usize, message)),
            };
        }
        failure
            .clone()
            .map_or(Ok(()), |failure| Err(failure.into()))
    }

    fn spread(&self, from: usize, message: Option<String>) -> Failure {
        let mut bytes = message.unwrap_or_default().into_bytes();
        let mut length = (bytes.len() as u64).to_le_bytes();
        self.transport.broadcast(from, &mut length);
        bytes.resize(u64::from_le_bytes(length) as usize, 0);
        self.transport.broadcast(from, &mut bytes);
        Failure::OnRank(from, String::from_utf8_lossy(&bytes).into_owned())
    }
}

impl Reducer for Group {
    fn position(&self) -> usize {
        self.rank()
    }

    fn count(&self) -> usize {
        self.size()
    }

    fn sum(&self, values: &mut [f64]) -> Result<()> {
        self.open(Step::Sum(values.len()), None)?;
        self.transport.sum(values);
        self.exchanges.update(|count| count + 1);
        self.bytes_summed
            .update(|bytes| bytes + size_of_val(values) as u64);
        Ok(())
    }
}

impl fmt::Debug for Group {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "rank {} of {}", self.rank(), self.size())
    }
}
