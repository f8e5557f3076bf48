//! Products of a large matrix with a narrow block, as one sweep over bands of its rows.
//!
//! For each band, the *lines* `band·x` are formed, changed or stored, and `bandᵀ·lines` is added
//! up while the band is still in cache. Either half can be left out.

use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2, Axis, Zip, s};
use pulp::Arch;
use sketch_dense::{Factor, add_product, product_into, thread_count};

use super::aligned::Aligned;
use super::lanes::{CACHE_LINE, Lanes, lane_count_of, no_wider_than};
use super::{dense_block, dense_vector, run_tasks, small, sparse_block, sparse_vector, steps};
use crate::{Scalar, Storage};

/// Columns of the narrow block that one sweep takes.
const PANEL_BYTES: usize = 256;
/// A dense matrix times a wider block goes to the backend, which then hides the cost of packing.
const WIDEST_BLOCK_BYTES: usize = 4 * PANEL_BYTES;
/// A matrix this small is in cache, where the backend beats a second sweep.
const CACHED_BYTES: usize = 4 << 20;
/// A dense matrix is cut into tasks of this many rows, a few for each thread, so that a thread that
/// falls behind holds up no other.
const TASK_ROWS: usize = 8192;
const MOST_TASKS_PER_THREAD: usize = 8;
/// Rows whose contributions are summed apart before they join the total, to limit rounding.
const ROWS_PER_PARTIAL_SUM: usize = 2048;

/// The middle of the fused pass, for a range of rows: it turns `A·x` into `W*·(b − W·A·x)`.
pub(crate) struct Residual<'a, T> {
    pub(super) b: Option<ArrayView2<'a, T>>,
    pub(super) weights: Option<&'a [T]>,
    pub(super) kept: Option<ArrayViewMut2<'a, T>>,
}

impl<'a, T: Scalar> Residual<'a, T> {
    pub(crate) fn new<'b: 'a, 'c: 'a>(
        b: Option<ArrayView2<'b, T>>,
        weights: Option<&'a [T]>,
        kept: Option<ArrayViewMut2<'c, T>>,
    ) -> Self {
        Self {
            b: b.map(|b| b.reborrow()),
            weights,
            kept: kept.map(|kept| kept.reborrow()),
        }
    }

    /// Changes the lines that start at row `first`, and stores the residual if it is kept.
    pub(crate) fn update(&mut self, first: usize, mut lines: ArrayViewMut2<'_, T>) {
        let rows = first..first + lines.nrows();
        let weigh = |lines: &mut ArrayViewMut2<'_, T>, map: fn(T) -> T| {
            let weights = self
                .weights
                .map_or(&[][..], |weights| &weights[rows.clone()]);
            for (mut line, &weight) in lines.rows_mut().into_iter().zip(weights) {
                line *= map(weight);
            }
        };
        weigh(&mut lines, |weight| weight);
        match &self.b {
            Some(b) => {
                lines.zip_mut_with(&b.slice(s![rows.clone(), ..]), |line, &b| *line = b - *line)
            }
            None => lines.mapv_inplace(|line| -line),
        }
        if let Some(kept) = &mut self.kept {
            kept.slice_mut(s![rows.clone(), ..]).assign(&lines);
        }
        weigh(&mut lines, T::conjugate);
    }

    fn part(&mut self, rows: Range<usize>, columns: Range<usize>) -> Residual<'_, T> {
        Residual::new(
            self.b
                .as_ref()
                .map(|b| b.slice(s![rows.clone(), columns.clone()])),
            self.weights.map(|weights| &weights[rows.clone()]),
            self.kept
                .as_mut()
                .map(|kept| kept.slice_mut(s![rows, columns])),
        )
    }

    /// Takes off the first `rows` rows.
    pub(super) fn take_rows(&mut self, rows: usize) -> Self {
        let (b, weights, kept);
        (b, self.b) = self.b.map(|b| b.split_at(Axis(0), rows)).unzip();
        (weights, self.weights) = self.weights.map(|weights| weights.split_at(rows)).unzip();
        (kept, self.kept) = self
            .kept
            .take()
            .map(|kept| kept.split_at(Axis(0), rows))
            .unzip();
        Self { b, weights, kept }
    }
}

/// What happens to the lines of each band.
enum Middle<'a, T> {
    /// They are `band·x`, and go to this block.
    Store {
        out: ArrayViewMut2<'a, T>,
        add: bool,
    },
    /// They are read from this block, and go to the transposed product.
    Load(ArrayView2<'a, T>),
    /// They are `band·x`, and go to the transposed product as a residual.
    Fuse(Residual<'a, T>),
}

impl<T: Scalar> Middle<'_, T> {
    fn take_rows(self, rows: usize) -> (Self, Self) {
        match self {
            Self::Store { out, add } => {
                let (head, tail) = out.split_at(Axis(0), rows);
                (
                    Self::Store { out: head, add },
                    Self::Store { out: tail, add },
                )
            }
            Self::Load(block) => {
                let (head, tail) = block.split_at(Axis(0), rows);
                (Self::Load(head), Self::Load(tail))
            }
            Self::Fuse(mut residual) => {
                (Self::Fuse(residual.take_rows(rows)), Self::Fuse(residual))
            }
        }
    }
}

/// `out = a·x` or `out += a·x`, with `a` conjugated on request.
pub(super) fn multiply<T: Lanes>(
    arch: Arch,
    a: Storage<'_, T>,
    conjugate: bool,
    x: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
    add: bool,
) {
    let sweeps_rows = match a {
        Storage::Dense(dense) if !has_dense_kernel(dense, x.ncols()) => {
            let factor = if conjugate {
                Factor::from(dense).conjugate()
            } else {
                dense.into()
            };
            return match add {
                true => add_product(&mut out, T::one(), factor, x),
                false => product_into(&mut out, factor, x),
            };
        }
        Storage::Dense(dense) => dense.nrows() >= dense.ncols(),
        Storage::Sparse(sparse) => sparse.is_csr(),
    };
    if !sweeps_rows && !add {
        out.fill(T::zero());
    }
    for columns in panels::<T>(x.ncols()) {
        let (x, out) = (
            x.slice(s![.., columns.clone()]),
            out.slice_mut(s![.., columns]),
        );
        if sweeps_rows {
            let sweep = Sweep::new(arch, a.reborrow(), Some(x), x.ncols(), (conjugate, false));
            sweep.run(Middle::Store { out, add }, None);
        } else {
            let sweep = Sweep::new(
                arch,
                a.reborrow().transposed(),
                None,
                x.ncols(),
                (false, conjugate),
            );
            sweep.run(Middle::Load(x), Some(out));
        }
    }
}

/// `gradient += a*·(b − a·x)`.
pub(super) fn add_gradient<T: Lanes>(
    arch: Arch,
    a: Storage<'_, T>,
    x: ArrayView2<'_, T>,
    mut residual: Residual<'_, T>,
    mut gradient: ArrayViewMut2<'_, T>,
) {
    let (rows, width) = (a.dim().0, x.ncols());
    if let Storage::Dense(dense) = a
        && width == 1
        && (1..=small::MOST_ENTRIES).contains(&dense.len())
        && let Some(entries) = dense.to_slice().or(dense.reversed_axes().to_slice())
        && let (Some(x), Some(sums)) = (x.to_slice(), gradient.as_slice_mut())
    {
        return small::add_gradient(
            (entries, rows),
            dense.is_standard_layout(),
            x,
            residual,
            sums,
        );
    }
    let height = match a {
        // The backend's products run at full speed on bands of this height.
        Storage::Dense(dense) if !has_dense_kernel(dense, width) => 4096,
        Storage::Sparse(sparse) if sparse.is_csr() && width == 1 => {
            let (x, gradient) = (x.column(0), gradient.column_mut(0));
            return sparse_vector::add_gradient(sparse, x, residual, gradient);
        }
        Storage::Sparse(sparse) if !sparse.is_csr() => rows,
        _ => {
            for columns in panels::<T>(width) {
                let x = x.slice(s![.., columns.clone()]);
                let sweep = Sweep::new(arch, a.reborrow(), Some(x), columns.len(), (false, true));
                let middle = Middle::Fuse(residual.part(0..rows, columns.clone()));
                sweep.run(middle, Some(gradient.slice_mut(s![.., columns])));
            }
            return;
        }
    };
    let mut buffer = sketch_dense::zeros(height.min(rows), width);
    for band_rows in steps(0..rows, height) {
        let band = if height >= rows {
            a.reborrow()
        } else {
            band_of(&a, band_rows.clone())
        };
        let mut lines = buffer.slice_mut(s![..band_rows.len(), ..]);
        multiply(arch, band, false, x, lines.view_mut(), false);
        residual.update(band_rows.start, lines.view_mut());
        multiply(
            arch,
            band.transposed(),
            true,
            lines.view(),
            gradient.view_mut(),
            true,
        );
    }
}

/// The columns of each sweep: whole cache lines, shared out evenly, since a narrow panel would wait
/// for memory.
fn panels<T>(width: usize) -> impl Iterator<Item = Range<usize>> {
    let line = CACHE_LINE / size_of::<T>();
    let (lines, count) = (
        width.div_ceil(line),
        (width * size_of::<T>()).div_ceil(PANEL_BYTES),
    );
    let edge = move |panel: usize| width.min(lines * panel / count * line);
    (0..count).map(move |panel| edge(panel)..edge(panel + 1))
}

fn has_dense_kernel<T: Scalar>(dense: ArrayView2<'_, T>, width: usize) -> bool {
    let widest = if T::IS_COMPLEX {
        1
    } else if dense.len() <= CACHED_BYTES / size_of::<T>() {
        PANEL_BYTES / size_of::<T>()
    } else {
        WIDEST_BLOCK_BYTES / size_of::<T>()
    };
    let has_lines = |axis| dense.stride_of(Axis(axis)) == 1 && dense.len_of(Axis(axis)) > 1;
    width <= widest && !dense.is_empty() && (has_lines(0) || has_lines(1))
}

fn band_of<'a, T: Scalar>(a: &'a Storage<'_, T>, rows: Range<usize>) -> Storage<'a, T> {
    match a {
        Storage::Dense(dense) => Storage::Dense(dense.slice(s![rows, ..])),
        Storage::Sparse(sparse) => Storage::Sparse(sparse.slice_lines(rows)),
    }
}

/// One sweep. Narrow blocks are *packed*: row-major, with each row padded to whole vectors.
struct Sweep<'a, T> {
    arch: Arch,
    a: Storage<'a, T>,
    x: Option<Aligned<T>>,
    width: usize,
    padded: usize,
    /// The kernels never conjugate, so `conj(a)·x` is formed as `conj(a·conj(x))`.
    conjugate_forward: bool,
    conjugate_backward: bool,
}

fn conjugate_if<T: Scalar>(conjugate: bool, value: T) -> T {
    if conjugate { value.conjugate() } else { value }
}

fn unpacked<T>(packed: &mut [T], padded: usize, width: usize) -> ArrayViewMut2<'_, T> {
    let rows = ArrayViewMut2::from_shape((packed.len() / padded, padded), packed);
    rows.expect("the length is a multiple of the padded width")
        .slice_move(s![.., ..width])
}

impl<'a, T: Lanes> Sweep<'a, T> {
    fn new(
        arch: Arch,
        a: Storage<'a, T>,
        x: Option<ArrayView2<'_, T>>,
        width: usize,
        (conjugate_forward, conjugate_backward): (bool, bool),
    ) -> Self {
        let arch = if width == 1 {
            arch
        } else {
            no_wider_than(arch, width * size_of::<T>())
        };
        let padded = if width == 1 {
            1
        } else {
            width.next_multiple_of(lane_count_of::<T>(arch))
        };
        let x = x.map(|x| {
            let mut packed = Aligned::zeros(x.nrows() * padded);
            unpacked(&mut packed, padded, width).zip_mut_with(&x, |packed, &entry| {
                *packed = conjugate_if(conjugate_forward, entry)
            });
            packed
        });
        Self {
            arch,
            a,
            x,
            width,
            padded,
            conjugate_forward,
            conjugate_backward,
        }
    }

    /// Sweeps all rows on the threads, and adds the transposed product to `total`.
    fn run(&self, mut middle: Middle<'_, T>, total: Option<ArrayViewMut2<'_, T>>) {
        let (rows, columns) = self.a.dim();
        let entries = self.a.stored_entries();
        let mut threads = thread_count(entries.saturating_mul(self.padded));
        if total.is_some() {
            // Each thread keeps a sum of its own, which must stay small beside its work.
            threads = threads.min(entries / (2 * columns).max(1)).max(1);
        }
        let ranges = match self.a {
            Storage::Dense(_) if threads == 1 => steps(0..rows, rows).collect(),
            Storage::Dense(_) => {
                let each = (rows / (threads * TASK_ROWS)).clamp(1, MOST_TASKS_PER_THREAD);
                steps(0..rows, rows.div_ceil(threads * each)).collect()
            }
            Storage::Sparse(sparse) => sparse.balanced_ranges(threads),
        };
        let mut tasks = Vec::new();
        for range in ranges {
            let part;
            (part, middle) = middle.take_rows(range.len());
            tasks.push((range, part));
        }
        let sums = run_tasks(tasks, |(range, part)| self.run_part(range, part));
        let Some(mut total) = total else { return };
        for mut sum in sums {
            Zip::from(&mut total)
                .and(unpacked(&mut sum, self.padded, self.width))
                .for_each(|total, part| *total += conjugate_if(self.conjugate_backward, *part));
        }
    }

    fn run_part(&self, rows: Range<usize>, mut middle: Middle<'_, T>) -> Aligned<T> {
        let goes_back = !matches!(middle, Middle::Store { .. });
        let sum_length = if goes_back {
            self.a.dim().1 * self.padded
        } else {
            0
        };
        let (height, mut sum) = (self.band_height(), Aligned::zeros(sum_length));
        let mut buffer = Aligned::zeros(height.min(rows.len()) * self.padded);
        let in_stages = matches!(self.a, Storage::Dense(_)) && rows.len() > ROWS_PER_PARTIAL_SUM;
        let mut partial = Aligned::zeros(if in_stages { sum_length } else { 0 });
        for stage in steps(rows.clone(), ROWS_PER_PARTIAL_SUM.next_multiple_of(height)) {
            for band_rows in steps(stage, height) {
                let band = band_of(&self.a, band_rows.clone());
                let lines = &mut buffer[..band_rows.len() * self.padded];
                let (upcoming, after_that) = self.next_band_in_halves(&band_rows);
                if let Some(x) = &self.x {
                    lines.fill(T::zero());
                    self.add_product(band, x, lines, upcoming);
                }
                self.pass_through(&mut middle, band_rows.start - rows.start, lines);
                if goes_back {
                    self.add_product(
                        band.transposed(),
                        lines,
                        if in_stages { &mut partial } else { &mut sum },
                        after_that,
                    );
                }
            }
            for (sum, partial) in sum.iter_mut().zip(partial.iter_mut()) {
                *sum += std::mem::take(partial);
            }
        }
        sum
    }

    /// The memory that follows a band, if the matrix is contiguous and row-major.
    fn next_band_in_halves(&self, band: &Range<usize>) -> (&[T], &[T]) {
        let Storage::Dense(dense) = &self.a else {
            return Default::default();
        };
        let entries = dense.as_slice().unwrap_or_default();
        let rest = entries.get(band.end * dense.ncols()..).unwrap_or_default();
        rest.split_at(rest.len().min(band.len() * dense.ncols() / 2))
    }

    fn band_height(&self) -> usize {
        match self.a {
            Storage::Sparse(_) => 256,
            Storage::Dense(dense) if self.padded == 1 => dense_vector::band_height(dense),
            Storage::Dense(dense) => dense_block::band_height(dense),
        }
    }

    fn pass_through(&self, middle: &mut Middle<'_, T>, first: usize, packed: &mut [T]) {
        let mut lines = unpacked(packed, self.padded, self.width);
        let rows = first..first + lines.nrows();
        match middle {
            Middle::Store { out, add } => {
                out.slice_mut(s![rows, ..])
                    .zip_mut_with(&lines, |out, &line| {
                        let line = conjugate_if(self.conjugate_forward, line);
                        *out = if *add { *out + line } else { line };
                    });
            }
            Middle::Load(block) => lines.assign(&block.slice(s![rows, ..])),
            Middle::Fuse(residual) => residual.update(first, lines.view_mut()),
        }
        if T::IS_COMPLEX && self.conjugate_backward {
            lines.mapv_inplace(T::conjugate);
        }
    }

    /// `out += band·x` on packed blocks.
    fn add_product(&self, band: Storage<'_, T>, x: &[T], out: &mut [T], upcoming: &[T]) {
        match band {
            Storage::Sparse(sparse) => {
                sparse_block::add_product(self.arch, sparse, x, out, self.padded)
            }
            Storage::Dense(dense) if self.padded == 1 => {
                dense_vector::add_product(self.arch, dense, x, out, upcoming)
            }
            Storage::Dense(dense) => {
                dense_block::add_product(self.arch, dense, x, out, self.padded)
            }
        }
    }
}
