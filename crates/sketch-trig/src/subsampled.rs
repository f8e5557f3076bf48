//! One drawn subsampled randomized transform.

use std::fmt;
use std::sync::OnceLock;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};
use sketch_core::memory::try_zeros;
use sketch_core::{Complex, Real, Result, Scalar, Seed, Sketch, SketchMap, SparseView, Storage};
use sketch_dense::instruction_set;

use crate::kernel::{
    Basis, Decimated, Direction, Lanes, Lines, Plan, Sampling, band_width, hadamard_panels,
    share_columns,
};

/// Unit vectors that are transformed at a time when entries of the sketch are wanted.
const EXPANDED: usize = 16;

/// What is asked of a draw. It has been checked.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Shape {
    pub(crate) basis: Basis,
    pub(crate) size: usize,
    pub(crate) dimension: usize,
    pub(crate) rounds: usize,
}

/// What comes before a transform: entry `i` becomes `signs[i]` times entry `sources[i]`.
struct Round<R> {
    /// Empty in the first round, which moves nothing.
    sources: Vec<usize>,
    signs: Vec<R>,
}

impl<R: Real> Round<R> {
    fn draw(length: usize, permutes: bool, seed: Seed) -> Self {
        let mut rng = seed.rng();
        let signs = (0..length).map(|_| rng.sign()).collect();
        let mut sources: Vec<usize> = (0..if permutes { length } else { 0 }).collect();
        for place in 1..sources.len() {
            sources.swap(place, rng.below(place + 1));
        }
        Self { sources, signs }
    }

    fn apply(&self, direction: Direction, line: &mut [Complex<R>], spare: &mut [Complex<R>]) {
        if self.sources.is_empty() {
            let entries = line.iter_mut().zip(&self.signs);
            return entries.for_each(|(entry, &sign)| *entry = entry.scale(sign));
        }
        let before = &mut spare[..line.len()];
        before.copy_from_slice(line);
        for (place, (&source, &sign)) in self.sources.iter().zip(&self.signs).enumerate() {
            match direction {
                Direction::Forward => line[place] = before[source].scale(sign),
                Direction::Inverse => line[source] = before[place].scale(sign),
            }
        }
    }
}

struct Subsampled<R> {
    shape: Shape,
    seed: Seed,
    /// The dimension with its padding.
    length: usize,
    rounds: Vec<Round<R>>,
    /// The rows of the last transform that are kept.
    rows: Vec<usize>,
    /// Each route makes its tables when it is first taken.
    whole: OnceLock<Plan<R>>,
    decimated: OnceLock<Decimated<R>>,
}

pub(crate) fn draw<T: Scalar<Real: Lanes>>(shape: Shape, seed: Seed) -> Result<Sketch<T>> {
    let length = shape.basis.padded_length(shape.dimension);
    let round = |index| Round::draw(length, index > 0, seed.nth(index as u64));
    Sketch::new(Subsampled::<T::Real> {
        shape,
        seed,
        length,
        rounds: (0..shape.rounds).map(round).collect(),
        rows: seed.child("rows").rng().distinct(shape.size, length),
        whole: OnceLock::new(),
        decimated: OnceLock::new(),
    })
}

impl<R: Lanes> Subsampled<R> {
    fn plan(&self) -> &Plan<R> {
        self.whole
            .get_or_init(|| Plan::new(self.shape.basis, self.length))
    }

    fn scale(&self) -> R {
        R::from_f64((self.length as f64 / self.shape.size as f64).sqrt())
    }

    /// `out += S·block` by whole transforms, of a few columns at a time.
    fn add_by_lines<T: Scalar<Real = R>>(&self, block: Storage<'_, T>, out: ArrayViewMut2<'_, T>) {
        let (plan, width) = (self.plan(), band_width::<T>());
        share_columns(out, 2, self.length, &|first, mut out| {
            let mut lines = Lines::new::<T>(self.length, out.ncols().min(width));
            let mut scratch = plan.scratch();
            for (index, out) in out.axis_chunks_iter_mut(Axis(1), width).enumerate() {
                let columns = first + index * width..first + index * width + out.ncols();
                match block {
                    Storage::Dense(dense) => lines.load(dense.slice(s![.., columns]), 0..),
                    Storage::Sparse(sparse) => lines.load_sparse(sparse.slice_lines(columns)),
                }
                lines.transform::<T>(out.ncols(), self.scale(), &mut |line| {
                    for round in &self.rounds {
                        round.apply(Direction::Forward, line, &mut scratch);
                        plan.apply(Direction::Forward, line, &mut scratch);
                    }
                });
                lines.unload(self.rows.iter().copied(), out, |sum, term| *sum += term);
            }
        });
    }

    fn adjoint_by_lines<T: Scalar<Real = R>>(
        &self,
        y: ArrayView2<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) {
        let (plan, width) = (self.plan(), band_width::<T>());
        share_columns(out, 2, self.length, &|first, mut out| {
            let mut lines = Lines::new::<T>(self.length, out.ncols().min(width));
            let mut scratch = plan.scratch();
            let y = y.slice(s![.., first..first + out.ncols()]);
            let bands = y.axis_chunks_iter(Axis(1), width);
            for (out, y) in out.axis_chunks_iter_mut(Axis(1), width).zip(bands) {
                lines.load(y, self.rows.iter().copied());
                lines.transform::<T>(out.ncols(), self.scale(), &mut |line| {
                    for round in self.rounds.iter().rev() {
                        plan.apply(Direction::Inverse, line, &mut scratch);
                        round.apply(Direction::Inverse, line, &mut scratch);
                    }
                });
                lines.unload(0.., out, |entry, value| *entry = value);
            }
        });
    }
}

/// `count` columns of the identity of this order, from `first` on.
pub(crate) fn unit_vectors<T: Scalar>(
    order: usize,
    first: usize,
    count: usize,
) -> Result<Array2<T>> {
    let mut units = try_zeros("a block of unit vectors", count, order)?.reversed_axes();
    units.slice_mut(s![first.., ..]).diag_mut().fill(T::one());
    Ok(units)
}

impl<R: Lanes, T: Scalar<Real = R>> SketchMap<T> for Subsampled<R> {
    fn size(&self) -> usize {
        self.shape.size
    }

    fn dimension(&self) -> usize {
        self.shape.dimension
    }

    /// One transform gives a column or a row, so it takes whichever there are fewer of.
    fn fill_columns(&self, first: usize, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        let ((size, count), dimension) = (out.dim(), self.shape.dimension);
        if count <= size {
            out.fill(T::zero());
            for (index, out) in out.axis_chunks_iter_mut(Axis(1), EXPANDED).enumerate() {
                let units = unit_vectors(dimension, first + index * EXPANDED, out.ncols())?;
                self.add_product(0, Storage::Dense(units.view()), out)?;
            }
            return Ok(());
        }
        let mut adjoint = try_zeros("a band of the sketch", dimension, EXPANDED.min(size))?;
        for (index, mut out) in out.axis_chunks_iter_mut(Axis(0), EXPANDED).enumerate() {
            let units = unit_vectors::<T>(size, index * EXPANDED, out.nrows())?;
            let mut band = adjoint.slice_mut(s![.., ..out.nrows()]);
            self.adjoint_by_lines(units.view(), band.view_mut());
            let wanted = band.slice(s![first..first + count, ..]);
            out.zip_mut_with(&wanted.t(), |entry, value| *entry = value.conjugate());
        }
        Ok(())
    }

    fn add_product(
        &self,
        _offset: usize,
        block: Storage<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        let sampling = Sampling {
            signs: &self.rounds[0].signs[..self.shape.dimension],
            rows: &self.rows,
        };
        match (block, self.shape.basis, self.shape.rounds) {
            (Storage::Dense(dense), Basis::Hadamard, 1) => {
                hadamard_panels::add_product(instruction_set(), sampling, dense, out);
            }
            (Storage::Dense(dense), basis, 1) => {
                let decimated = self
                    .decimated
                    .get_or_init(|| Decimated::new(basis, sampling));
                decimated.add_product(instruction_set(), dense, out);
            }
            (Storage::Sparse(sparse), ..) if sparse.is_csr() => {
                let transpose = sparse.transposed().to_csr();
                let by_columns = SparseView::from(transpose.view()).transposed();
                self.add_by_lines(Storage::Sparse(by_columns), out);
            }
            _ => self.add_by_lines(block, out),
        }
        Ok(())
    }

    fn adjoint_into(
        &self,
        y: ArrayView2<'_, T>,
        _offset: usize,
        out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        self.adjoint_by_lines(y, out);
        Ok(())
    }

    fn splits_by_rows(&self) -> bool {
        false
    }

    fn is_real(&self) -> bool {
        self.shape.basis != Basis::Fourier
    }

    fn family(&self) -> &'static str {
        self.shape.basis.name()
    }
}

impl<R> fmt::Debug for Subsampled<R> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:?} from {:?}", self.shape, self.seed)
    }
}
