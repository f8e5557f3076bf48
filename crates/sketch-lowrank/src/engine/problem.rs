//! The user's matrix as the methods see it: scaled to a norm near 1, with its passes counted.

use std::cell::Cell;
use std::rc::Rc;

use ndarray::{Array2, ArrayRef2};
use sketch_core::memory::require_room;
use sketch_core::{
    Error, Kind, Operator, Products, Progress, Result, RowShare, Scalar, SeededRng, Sketch,
    check_adjoint, require,
};
use sketch_dense::{Awake, Precision, power_of_two_near};

use super::blocks::{gaussian_block, scale};
use super::costs::{Costs, Entries};
use super::residual::norm_of;
use crate::settings::Settings;

/// Bytes of one block of vectors, for a streamed matrix. A product holds several such blocks.
const STREAMED_BLOCK_BYTES: usize = 16 << 20;

/// What the observer is told.
struct Status {
    passes: Cell<usize>,
    error: Cell<Option<f64>>,
    _awake: Awake,
}

/// `A / scale`. The scale is a power of two, so dividing is exact, and squares stay in range.
pub(crate) struct Problem<'a, T: Scalar> {
    pub(crate) a: &'a dyn Operator<Elem = T>,
    pub(crate) settings: &'a Settings<T>,
    pub(crate) scale: f64,
    /// The Frobenius norm after scaling, where it is cheap to know.
    pub(crate) norm: Option<f64>,
    /// The norm of each column before scaling, where the same holds.
    pub(crate) column_norms: Option<Rc<[f64]>>,
    /// Whether every process can read the entries of the user's matrix.
    pub(crate) has_entries: bool,
    /// How the matrix shows its entries in every process.
    pub(crate) held_as: Entries,
    /// Entries read by a product, over all processes.
    pub(crate) entries: f64,
    /// Whether `A*·A·x` reads the entries once.
    pub(crate) is_fused: bool,
    processes: f64,
    /// Whether any process streams its rows.
    pub(crate) is_streamed: bool,
    status: Rc<Status>,
}

impl<'a, T: Scalar> Problem<'a, T> {
    /// `a` as it is, with no pass spent.
    pub(crate) fn unscaled(
        a: &'a dyn Operator<Elem = T>,
        settings: &'a Settings<T>,
    ) -> Result<Self> {
        require::non_empty(a.total_dimensions())?;
        // A sparse matrix can be far longer than its storage.
        let (rows, columns) = a.dimensions();
        require_room::<f64>("a vector along the matrix", rows.max(columns), 1)?;
        let is_nowhere = |is_here: bool| {
            a.share()
                .total(f64::from(is_here))
                .map(|count| count == 0.0)
        };
        let has_entries = is_nowhere(a.kind() == Kind::MatrixFree)?;
        let held_as = match is_nowhere(a.kind() != Kind::Dense)? {
            true => Entries::Dense,
            false if has_entries => Entries::Sparse,
            false => Entries::Hidden,
        };
        Ok(Self {
            a,
            settings,
            scale: 1.0,
            norm: None,
            column_norms: None,
            has_entries,
            held_as,
            is_fused: has_entries,
            processes: a.share().total(1.0)?,
            entries: a.total_entries()?,
            is_streamed: !is_nowhere(a.is_streamed())?,
            status: Rc::new(Status {
                passes: Cell::new(0),
                error: Cell::new(None),
                _awake: Awake::for_this_call(),
            }),
        })
    }

    /// Spends a pass on the norm, which also finds NaN. That of a matrix-free operator would take
    /// a product for each column, so one random product gives its scale alone.
    pub(crate) fn measured(mut self) -> Result<Self> {
        if self.norm.is_some() {
            return Ok(self);
        }
        self.count("measuring the matrix")?;
        if self.a.kind() != Kind::MatrixFree {
            let norms = self.a.column_norms()?;
            return self.with_column_norms(norms);
        }
        let probe = gaussian_block(self.columns(), 1, &mut self.rng("scale"))?;
        let size = self.share().norm(&self.a.times(&probe)?)?;
        let what = "the matrix's norm";
        self.scale = power_of_two_near::<T>(size);
        size.is_finite()
            .then_some(self)
            .ok_or(Error::Overflow { what })
    }

    pub(crate) fn with_column_norms(mut self, norms: Vec<f64>) -> Result<Self> {
        let (norm, what) = (norm_of(&norms), "the matrix's norm");
        if !norm.is_finite() {
            return Err(Error::Overflow { what });
        }
        self.column_norms = Some(norms.into());
        self.scale = power_of_two_near::<T>(norm);
        self.norm = Some(norm / self.scale);
        Ok(self)
    }

    /// Spends two products on a matrix-free operator, to refuse an adjoint that would spoil values
    /// at this tolerance. It returns the relative mismatch of one that is only inexact.
    pub(crate) fn require_adjoint(&self, tolerance: f64) -> Result<f64> {
        if self.has_entries {
            return Ok(0.0);
        }
        self.count(CHECKING)?;
        self.count(CHECKING)?;
        match check_adjoint(self.a) {
            Err(Error::WrongAdjoint { mismatch, .. }) if mismatch <= tolerance => Ok(mismatch),
            outcome => outcome.map(|_| 0.0),
        }
    }

    /// The same problem and count of passes, seen through its adjoint or another adaptor.
    pub(crate) fn through<'b>(&self, adaptor: &'b dyn Operator<Elem = T>) -> Problem<'b, T>
    where
        'a: 'b,
    {
        let hides_rows = self.held_as == Entries::Dense && adaptor.kind() != Kind::Dense;
        Problem {
            a: adaptor,
            held_as: if hides_rows {
                Entries::Hidden
            } else {
                self.held_as
            },
            is_fused: self.has_entries && adaptor.kind() != Kind::MatrixFree,
            column_norms: None,
            status: self.status.clone(),
            ..*self
        }
    }

    /// The rows of the whole matrix.
    pub(crate) fn rows(&self) -> usize {
        self.share().total_rows()
    }

    pub(crate) fn columns(&self) -> usize {
        self.a.dimensions().1
    }

    pub(crate) fn largest_rank(&self) -> usize {
        self.rows().min(self.columns())
    }

    pub(crate) fn costs(&self) -> Costs {
        Costs {
            rows: self.rows(),
            order: self.columns(),
            stored: self.entries,
            entries: self.held_as,
            processes: self.processes,
            is_complex: T::IS_COMPLEX,
            precision: Precision::of::<T>(),
        }
    }

    /// `wanted`, or fewer if blocks so wide would crowd the memory that streaming is meant to save.
    /// Their images count too, unless the product is made `in_bands`.
    pub(crate) fn affordable_width(&self, wanted: usize, in_bands: bool) -> usize {
        let length = match in_bands {
            _ if !self.is_streamed => return wanted,
            true => self.columns(),
            false => self.columns().max(self.rows()),
        };
        wanted.min((STREAMED_BLOCK_BYTES / size_of::<T>() / length).max(4))
    }

    pub(crate) fn share(&self) -> RowShare<'a> {
        self.a.share()
    }

    pub(crate) fn rng(&self, purpose: &str) -> SeededRng {
        self.settings.seed.child(purpose).rng()
    }

    pub(crate) fn passes(&self) -> usize {
        self.status.passes.get()
    }

    /// Announces a pass that is about to start.
    pub(crate) fn count(&self, stage: &'static str) -> Result<()> {
        let outcome = self.announce(stage);
        self.add_passes(1);
        outcome
    }

    /// Lets the observer see, and cancel, work that reads no entries.
    pub(crate) fn announce(&self, stage: &'static str) -> Result<()> {
        let progress = Progress::new(stage, self.passes());
        let error = self.status.error.get();
        let progress = error.map_or(progress, |error| progress.with_error(error));
        self.settings.monitor.report(progress)
    }

    fn count_round_trip(&self) -> Result<()> {
        self.count(MULTIPLYING)?;
        self.add_passes(usize::from(!self.is_fused));
        Ok(())
    }

    pub(crate) fn add_passes(&self, count: usize) {
        self.status.passes.update(|passes| passes + count);
    }

    /// Keeps an estimate for the observer.
    pub(crate) fn note_error(&self, error: f64) {
        self.status.error.set(Some(error));
    }

    /// `block / scale`.
    pub(crate) fn shrunk(&self, block: Array2<T>) -> Array2<T> {
        scale(block, self.scale.recip())
    }

    /// `A·x`.
    pub(crate) fn times(&self, x: &ArrayRef2<T>) -> Result<Array2<T>> {
        self.count(MULTIPLYING)?;
        self.a.times(&self.shrunk(x.to_owned()))
    }

    /// `A*·y`.
    pub(crate) fn adjoint_times(&self, y: &ArrayRef2<T>) -> Result<Array2<T>> {
        self.count(MULTIPLYING)?;
        Ok(self.shrunk(self.a.adjoint_times(y)?))
    }

    /// `(A·x, A*·A·x)`.
    pub(crate) fn times_and_back(&self, x: &ArrayRef2<T>) -> Result<(Array2<T>, Array2<T>)> {
        self.count_round_trip()?;
        let (there, back) = self.a.times_and_back(&self.shrunk(x.to_owned()))?;
        Ok((there, self.shrunk(back)))
    }

    /// `A*·A·x`, in one pass if the rows can be read.
    pub(crate) fn normal_times(&self, x: &ArrayRef2<T>) -> Result<Array2<T>> {
        self.count_round_trip()?;
        Ok(self.shrunk(self.a.normal_times(&self.shrunk(x.to_owned()))?))
    }

    /// `A·S*`.
    pub(crate) fn sketched(&self, sketch: &Sketch<T>) -> Result<Array2<T>> {
        self.count(MULTIPLYING)?;
        Ok(self.shrunk(sketch.apply_right(self.a)?))
    }

    /// Random vectors to start an iteration. The user's family may leave directions out, as
    /// sampling does, and no iteration would ever find them, so Gaussian vectors are added to it.
    pub(crate) fn starting_block(&self, width: usize) -> Result<Array2<T>> {
        let mut block = gaussian_block(self.columns(), width, &mut self.rng("start"))?;
        if self.settings.sketch.is_some() {
            let sketch = self.settings.draw(width, self.columns())?.to_dense()?;
            let weight = T::from_f64((width as f64).sqrt());
            block.scaled_add(weight, &sketch.mapv_into(T::conjugate).t());
        }
        Ok(block)
    }

    pub(crate) fn require_whole(&self, method: &str) -> Result<()> {
        match self.share().is_distributed() {
            true => Err(Error::unsupported(format!(
                "{method} cannot take a matrix whose rows are spread over processes"
            ))),
            false => Ok(()),
        }
    }
}

const CHECKING: &str = "checking the adjoint";
pub(crate) const MULTIPLYING: &str = "multiplying by the matrix";
