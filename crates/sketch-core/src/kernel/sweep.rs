//! Products of a large matrix with a narrow block, as one sweep over bands of its rows.
//!
//! For each band, the *lines* `band·x` are formed, changed or stored, and `bandᵀ·lines` is added
//! up while the band is still in cache. Either half can be left out.

use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2, Zip, s};
use pulp::Arch;
use sketch_dense::{BACKEND, add_product, thread_count};

use super::aligned::Aligned;
use super::bands::{Band, Reader, Rows};
use super::lanes::{CACHE_LINE, Lanes, lane_count_of, no_wider_than};
use super::lookahead::Lookahead;
use super::residual::{Middle, Residual};
use super::{dense_block, dense_vector, run_tasks, sparse_block, steps};
use crate::{Scalar, Storage};

/// Columns of the narrow block that one sweep takes.
pub(super) const PANEL_BYTES: usize = 256;
/// A dense matrix times a wider block goes to the backend, which then hides the cost of packing.
pub(super) const WIDEST_BLOCK_BYTES: usize = 4 * PANEL_BYTES;
/// A block on the short side of a dense matrix stays in cache at this size, so one sweep takes it all.
/// The way back writes to two more such blocks, and gets a quarter of it.
const SHORT_BLOCK_BYTES: usize = 1 << 20;
/// A dense matrix is cut into tasks of this many rows, a few for each thread, so that a thread that
/// falls behind holds up no other.
const TASK_ROWS: usize = 8192;
const MOST_TASKS_PER_THREAD: usize = 8;
/// Rows whose contributions are summed apart before they join the total, to limit rounding.
const ROWS_PER_PARTIAL_SUM: usize = 2048;
/// Of a sparse matrix they are enough rows for this many entries in a column, so that joining costs little.
const ENTRIES_PER_PARTIAL_SUM: usize = 128;

/// The columns of each sweep: whole cache lines, shared out evenly, since a narrow panel would wait
/// for memory.
fn panels<T: Scalar>(
    a: &Rows<'_, T>,
    width: usize,
    goes_back: bool,
) -> impl Iterator<Item = Range<usize>> + use<T> {
    let cached = if goes_back {
        SHORT_BLOCK_BYTES / 4
    } else {
        SHORT_BLOCK_BYTES
    };
    let is_short = a.sparse().is_none() && a.dim().1 * width * size_of::<T>() <= cached;
    let most_bytes = if is_short {
        WIDEST_BLOCK_BYTES
    } else {
        PANEL_BYTES
    };
    let line = CACHE_LINE / size_of::<T>();
    let (lines, count) = (
        width.div_ceil(line),
        (width * size_of::<T>()).div_ceil(most_bytes),
    );
    let edge = move |panel: usize| width.min(lines * panel / count * line);
    (0..count).map(move |panel| edge(panel)..edge(panel + 1))
}

/// `out = a·x` or `out += a·x`, with `a` conjugated or transposed on request, and a sweep for each
/// panel of `x`.
pub(super) fn multiply<T: Lanes>(
    arch: Arch,
    (a, conjugate): (&Rows<'_, T>, bool),
    transpose: bool,
    x: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
    add: bool,
) {
    if transpose && !add {
        out.fill(T::zero());
    }
    for columns in panels(a, x.ncols(), transpose) {
        let (x, out) = (
            x.slice(s![.., columns.clone()]),
            out.slice_mut(s![.., columns]),
        );
        match transpose {
            false => Sweep::new(arch, a, Some(x), x.ncols(), (conjugate, false))
                .run(Middle::Store { out, add }, None),
            true => Sweep::new(arch, a, None, x.ncols(), (false, conjugate))
                .run(Middle::Load(x), Some(out)),
        }
    }
}

/// `gradient += a*·(b − a·x)`, with a sweep for each panel of `x`.
pub(super) fn fuse<T: Lanes>(
    arch: Arch,
    a: &Rows<'_, T>,
    x: ArrayView2<'_, T>,
    mut residual: Residual<'_, T>,
    mut gradient: ArrayViewMut2<'_, T>,
) {
    for columns in panels(a, x.ncols(), true) {
        let x = x.slice(s![.., columns.clone()]);
        let sweep = Sweep::new(arch, a, Some(x), columns.len(), (false, true));
        let middle = Middle::Fuse(residual.part(0..a.dim().0, columns.clone()));
        sweep.run(middle, Some(gradient.slice_mut(s![.., columns])));
    }
}

/// One sweep. Narrow blocks are *packed*: row-major, with each row padded to whole vectors.
struct Sweep<'a, 'b, T> {
    arch: Arch,
    a: &'b Rows<'a, T>,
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

impl<'a, 'b, T: Lanes> Sweep<'a, 'b, T> {
    fn new(
        arch: Arch,
        a: &'b Rows<'a, T>,
        x: Option<ArrayView2<'_, T>>,
        width: usize,
        (conjugate_forward, conjugate_backward): (bool, bool),
    ) -> Self {
        let is_vector = width == 1 && matches!(a, Rows::Stored(_));
        let arch = if is_vector {
            arch
        } else {
            no_wider_than(arch, width * size_of::<T>())
        };
        let padded = if is_vector {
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
        let entries = self.a.entries();
        let mut threads = thread_count(entries.saturating_mul(self.padded));
        if total.is_some() {
            // Each thread keeps a sum of its own, which must stay small beside its work.
            threads = threads.min(entries / (2 * columns).max(1)).max(1);
        }
        let ranges = match (self.a.sparse(), self.a) {
            (Some(sparse), _) if sparse.is_csr() => sparse.balanced_ranges(threads),
            (Some(_), _) => steps(0..rows, rows.div_ceil(threads)).collect(),
            // OpenBLAS, which multiplies complex bands, has threads of its own.
            (_, Rows::Staged { .. }) if T::IS_COMPLEX && BACKEND != "faer" => {
                steps(0..rows, rows).collect()
            }
            _ if threads == 1 => steps(0..rows, rows).collect(),
            _ => {
                let each = (rows / (threads * TASK_ROWS)).clamp(1, MOST_TASKS_PER_THREAD);
                steps(0..rows, rows.div_ceil(threads * each)).collect()
            }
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
        let (height, mut sum) = (self.a.band_height(self.padded), Aligned::zeros(sum_length));
        let mut buffer = Aligned::zeros(height.min(rows.len()) * self.padded);
        let mut reader = Reader::new(self.a, rows.start, height.min(rows.len()));
        let before_border = self.padded
            * self
                .a
                .sparse()
                .map_or(self.a.dim().1, |sparse| sparse.dim().1);
        let readings = usize::from(goes_back) + usize::from(self.x.is_some());
        let (all_rows, columns) = self.a.dim();
        let sparsity = all_rows as f64 * columns as f64 / self.a.entries().max(1) as f64;
        let stage_rows = (ENTRIES_PER_PARTIAL_SUM as f64 * sparsity).min(all_rows as f64) as usize;
        let stage_rows = stage_rows.max(ROWS_PER_PARTIAL_SUM);
        let in_stages = rows.len() > stage_rows;
        let mut partial = Aligned::zeros(if in_stages { sum_length } else { 0 });
        for stage in steps(rows.clone(), stage_rows.next_multiple_of(height)) {
            for band_rows in steps(stage, height) {
                let band = reader.next(band_rows.clone());
                let lines = &mut buffer[..band_rows.len() * self.padded];
                let (upcoming, after_that) = self.next_band_in_halves(&band_rows);
                let next = self
                    .a
                    .lookahead(band_rows.end..rows.end.min(band_rows.end + height));
                let mut ahead = next.unwrap_or(Lookahead::idle(lines.as_ptr()));
                ahead.set_pace(dense_block::TALL_TILE_ROWS, readings);
                let border = match self.a {
                    Rows::Bordered(_, border) => {
                        Some(Band::Staged(border.slice(s![band_rows.clone(), ..])))
                    }
                    _ => None,
                };
                if let Some(x) = &self.x {
                    let (x, x_border) = x.split_at(before_border);
                    lines.fill(T::zero());
                    for (band, x) in [(band, x)].into_iter().chain(border.zip(Some(x_border))) {
                        self.add_product(band, x, lines, upcoming, &mut ahead);
                    }
                }
                self.pass_through(&mut middle, band_rows.start - rows.start, lines);
                if goes_back {
                    let sum = if in_stages { &mut partial } else { &mut sum };
                    let (sum, of_border) = sum.split_at_mut(before_border);
                    for (band, sum) in [(band, sum)].into_iter().chain(border.zip(Some(of_border)))
                    {
                        self.add_product(band.transposed(), lines, sum, after_that, &mut ahead);
                    }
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
        let Rows::Stored(Storage::Dense(dense)) = self.a else {
            return Default::default();
        };
        let entries = dense.as_slice().unwrap_or_default();
        let rest = entries.get(band.end * dense.ncols()..).unwrap_or_default();
        rest.split_at(rest.len().min(band.len() * dense.ncols() / 2))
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
    fn add_product(
        &self,
        band: Band<'_, T>,
        x: &[T],
        out: &mut [T],
        upcoming: &[T],
        ahead: &mut Lookahead,
    ) {
        match band {
            Band::Sparse(lines) => sparse_block::add_product(self.arch, lines, x, out, self.padded),
            Band::Dense(dense) if self.padded == 1 => {
                dense_vector::add_product(self.arch, dense, x, out, upcoming)
            }
            Band::Staged(dense) if T::IS_COMPLEX => {
                let x = ArrayView2::from_shape((dense.ncols(), self.padded), x);
                let x = x
                    .expect("it has a row for each column")
                    .slice_move(s![.., ..self.width]);
                add_product(
                    &mut unpacked(out, self.padded, self.width),
                    T::one(),
                    dense,
                    x,
                );
            }
            Band::Dense(dense) | Band::Staged(dense) => {
                dense_block::add_product(self.arch, dense, x, out, self.padded, ahead)
            }
        }
    }
}
