//! The fused pass over some rows: their residual and its gradient, from one reading of them.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, CowArray, s};
use sketch_core::memory::try_zeros;
use sketch_core::{Complex64, Operator, Result, Scalar, Scaled, Storage};
use sketch_dense::{add_product, column_norms, run_tasks, thread_count};

use super::tiles::Tiles;

/// Rows that are summed apart before they join the total, to limit rounding.
const ROWS_PER_PARTIAL_SUM: usize = 1024;
/// Entries in a band of the residual, and the least rows over which a band's set-up is spread.
const BAND_ENTRIES: usize = 1 << 14;
const LEAST_BAND: usize = 2048;
/// A band of a sparse matrix has its own gradient, and should have this many entries for each column.
const LEAST_ENTRIES_PER_COLUMN: usize = 64;
/// Several tasks for each thread, so that one that falls behind holds up no other.
const MOST_TASKS_PER_THREAD: usize = 8;

/// What a pass is for, beside a residual that is kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    Gradient,
    /// The residual's norms too.
    Norms,
}

/// What a pass finds, over some of the rows.
pub(super) struct Sums<T> {
    pub(super) norms: Vec<f64>,
    pub(super) gradient: Array2<T>,
}

impl<T: Scalar> Sums<T> {
    pub(super) fn zeros(shape: (usize, usize)) -> Self {
        Self {
            norms: vec![0.0; shape.1],
            gradient: Array2::zeros(shape),
        }
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.gradient += &other.gradient;
        let parts = self.norms.iter_mut().zip(&other.norms);
        parts.for_each(|(total, part)| *total = total.hypot(*part));
    }
}

/// The design's columns that are not in its body: the ones, and those that were extracted.
#[derive(Clone, Copy)]
pub(super) struct Beside<'a, T> {
    pub(super) intercept: bool,
    pub(super) extracted: Option<(&'a [usize], &'a Array2<T>)>,
}

impl<T: Scalar> Beside<'_, T> {
    /// Completes `out = design*·y` for these rows, where `out` holds the body's product and `y` has
    /// the factors.
    pub(super) fn finish_adjoint(
        &self,
        rows: Range<usize>,
        y: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        if self.intercept {
            out.row_mut(0).assign(&column_sums(y));
        }
        if let Some((columns, entries)) = self.extracted {
            let mut images = Array2::zeros((columns.len(), y.ncols()));
            entries
                .slice(s![rows, ..])
                .apply_adjoint_into(y, images.view_mut())?;
            for (&column, image) in columns.iter().zip(images.rows()) {
                out.row_mut(usize::from(self.intercept) + column)
                    .assign(&image);
            }
        }
        Ok(())
    }
}

/// Some rows of the body.
pub(super) enum Block<'a, T> {
    Plain(&'a dyn Operator<Elem = T>),
    Shifted(Tiles<'a, T>),
}

/// All that a pass needs beside the body, in a form that threads can share.
pub(super) struct Pass<'a, T> {
    pub(super) x: ArrayView2<'a, T>,
    pub(super) slopes: ArrayView2<'a, T>,
    pub(super) of_extracted: ArrayView2<'a, T>,
    pub(super) beside: Beside<'a, T>,
    pub(super) factors: Option<ArrayView2<'a, T>>,
    pub(super) b: Option<ArrayView2<'a, T>>,
    pub(super) wanted: Wanted,
}

impl<T: Scalar> Pass<'_, T> {
    /// Each thread takes bands of rows whose residual stays in its cache.
    pub(super) fn in_bands(
        &self,
        held: Storage<'_, T>,
        shifts: Option<ArrayView1<'_, T>>,
        mut kept: Option<ArrayViewMut2<'_, T>>,
    ) -> Result<Sums<T>> {
        let ((rows, columns), width) = (held.dim(), self.x.ncols());
        let entries = match held {
            Storage::Dense(dense) => dense.len(),
            Storage::Sparse(sparse) => sparse.values().len(),
        };
        let least = (LEAST_ENTRIES_PER_COLUMN * columns).saturating_mul(rows) / entries.max(1);
        let threads = thread_count(entries.saturating_mul(width));
        let height = (BAND_ENTRIES / width)
            .max(LEAST_BAND)
            .max(least)
            .min(rows.div_ceil(threads));
        let over = |band: Range<usize>, kept: Option<ArrayViewMut2<'_, T>>| match held {
            Storage::Sparse(csr) => self.over(
                Block::Plain(&Storage::Sparse(csr.slice_lines(band.clone()))),
                band,
                kept,
            ),
            Storage::Dense(dense) => {
                let matrix = dense.slice(s![band.clone(), ..]);
                match &shifts {
                    Some(shifts) => {
                        let shifts = shifts.view();
                        self.over(
                            Block::Shifted(Tiles {
                                matrix,
                                shifts,
                                is_tall: true,
                            }),
                            band,
                            kept,
                        )
                    }
                    None => self.over(Block::Plain(&matrix), band, kept),
                }
            }
        };
        if height == rows {
            return over(0..rows, kept);
        }
        let count =
            (rows / height).clamp(threads, MOST_TASKS_PER_THREAD * threads) / threads * threads;
        let mut tasks = Vec::new();
        for task in 0..count {
            let (share, part) = (rows * task / count..rows * (task + 1) / count, kept.take());
            let own;
            (own, kept) = part.map(|part| part.split_at(Axis(0), share.len())).unzip();
            tasks.push((share, own));
        }
        let parts = run_tasks(tasks, |(share, mut kept)| {
            let mut sums = Sums::zeros(self.x.dim());
            for first in (0..share.len()).step_by(height) {
                let end = share.len().min(first + height);
                let kept = kept.as_mut().map(|kept| kept.slice_mut(s![first..end, ..]));
                sums.add(&over(share.start + first..share.start + end, kept)?);
            }
            Ok(sums)
        });
        parts
            .into_iter()
            .try_fold(Sums::zeros(self.x.dim()), |mut sums, part: Result<_>| {
                sums.add(&part?);
                Ok(sums)
            })
    }

    /// The pass over these rows, which are those of `block` and of `kept`.
    pub(super) fn over(
        &self,
        block: Block<'_, T>,
        rows: Range<usize>,
        kept: Option<ArrayViewMut2<'_, T>>,
    ) -> Result<Sums<T>> {
        let (intercept, width) = (self.beside.intercept, self.x.ncols());
        let factors = self
            .factors
            .as_ref()
            .map(|all| all.slice(s![rows.clone(), ..]));
        let mut b = self
            .b
            .as_ref()
            .map(|b| CowArray::from(b.slice(s![rows.clone(), ..])));
        if intercept {
            // The columns beside the body join the right-hand side.
            let mut rest = try_zeros("the residual", rows.len(), width)?;
            match width {
                1 => rest.fill(-self.x[[0, 0]]),
                _ => rest -= &self.x.row(0),
            }
            if let Some((_, entries)) = self.beside.extracted {
                let entries = entries.slice(s![rows.clone(), ..]);
                add_product(&mut rest, -T::one(), entries, self.of_extracted);
            }
            factors.inspect(|factors| rest *= factors);
            b.inspect(|b| rest += b);
            b = Some(rest.into());
        }
        let needs_own = kept.is_none() && (intercept || self.wanted == Wanted::Norms);
        let mut own = needs_own
            .then(|| try_zeros("the residual", rows.len(), width))
            .transpose()?;
        let mut residual = kept
            .map(|kept| kept.reborrow())
            .or(own.as_mut().map(|own| own.view_mut()));
        let mut gradient = Array2::zeros(self.x.raw_dim());
        let (b, lines) = (
            b.as_ref().map(|b| b.view()),
            residual.as_mut().map(|all| all.view_mut()),
        );
        let of_slopes = gradient.slice_mut(s![usize::from(intercept).., ..]);
        match (block, factors) {
            (Block::Shifted(tiles), factors) => {
                let (b, lines) = b.zip(lines).expect("a shift comes with an intercept");
                tiles.residual_gradient_into(factors, self.slopes, b, lines, of_slopes)?
            }
            (Block::Plain(block), None) => {
                block.residual_gradient_into(self.slopes, b, lines, of_slopes)?
            }
            (Block::Plain(block), Some(factors)) => Scaled::new(block)
                .rows(factors.iter().copied())?
                .residual_gradient_into(self.slopes, b, lines, of_slopes)?,
        }
        let mut norms = Vec::new();
        if let Some(residual) = residual {
            if intercept {
                let weighted = factors.map(|factors| &residual * &factors);
                let weighted = weighted
                    .as_ref()
                    .map_or(residual.view(), |weighted| weighted.view());
                self.beside
                    .finish_adjoint(rows, weighted, gradient.view_mut())?;
            }
            if self.wanted == Wanted::Norms {
                norms = column_norms(&residual);
            }
        }
        Ok(Sums { norms, gradient })
    }
}

/// The sum of each column.
fn column_sums<T: Scalar>(block: ArrayView2<'_, T>) -> Array1<T> {
    let sum = |column: ArrayView1<'_, T>| {
        let parts = column.axis_chunks_iter(Axis(0), ROWS_PER_PARTIAL_SUM);
        parts
            .map(|part| part.sum().convert::<Complex64>())
            .sum::<Complex64>()
            .convert::<T>()
    };
    block.columns().into_iter().map(sum).collect()
}
