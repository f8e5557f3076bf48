//! Products with a dense block whose columns are shifted and scaled, or converted to single
//! precision. Each thread makes a band of it at a time, in cache.
#![allow(unsafe_code)]

use std::ops::Range;

use ndarray::{ArrayView1, ArrayView2, ArrayViewMut2, Axis};
use pulp::{Arch, Simd, WithSimd};

use super::bands::Rows;
use super::lanes::{CACHE_LINE, Lanes, prefetch};
use super::lookahead::Lookahead;
use super::residual::Residual;
use super::sweep;
use crate::Scalar;

/// The processor does not read ahead in lines this short, so each is asked for so many lines early.
const SHORT_LINE_BYTES: usize = 2048;
const LINES_AHEAD: usize = 4;
/// Entries that are converted together. It divides the usual heights of a band.
const RUN: usize = 16;

/// `(entry − mean − remainder)·factor`, for each column.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Change<'a, T: Scalar> {
    /// No shift, and one factor for all.
    Scale(T::Real),
    Columns {
        mean: &'a [T],
        remainder: &'a [T],
        factors: &'a [T::Real],
    },
}

/// A block of entries after a [`Change`], or the adjoint of that.
#[derive(Clone, Copy)]
pub(crate) struct Staged<'a, 'b, T: Scalar> {
    pub(crate) entries: ArrayView2<'a, T>,
    pub(crate) change: Change<'b, T>,
    pub(crate) is_adjoint: bool,
}

impl<T: Scalar> Staged<'_, '_, T> {
    pub(crate) fn adjoint(self) -> Self {
        Self {
            is_adjoint: !self.is_adjoint,
            ..self
        }
    }

    pub(crate) fn dim(&self) -> (usize, usize) {
        let (rows, columns) = self.entries.dim();
        if self.is_adjoint {
            (columns, rows)
        } else {
            (rows, columns)
        }
    }

    fn rows(self, rows: Range<usize>) -> Self {
        let axis = Axis(usize::from(self.is_adjoint));
        let change = match self.change {
            Change::Columns {
                mean,
                remainder,
                factors,
            } if self.is_adjoint => Change::Columns {
                mean: &mean[rows.clone()],
                remainder: &remainder[rows.clone()],
                factors: &factors[rows.clone()],
            },
            change => change,
        };
        Self {
            entries: self.entries.slice_axis_move(axis, rows.into()),
            change,
            ..self
        }
    }

    fn entries_lie_by_rows(&self) -> bool {
        let [down, across] = [0, 1].map(|axis| self.entries.stride_of(Axis(axis)).abs());
        self.entries.nrows() == 1 || (self.entries.ncols() > 1 && across <= down)
    }

    /// The layout in which its bands are quickest to make.
    pub(crate) fn is_row_major(&self) -> bool {
        self.entries_lie_by_rows() != self.is_adjoint
    }
}

/// Writes these `rows` to `out`, whose lines are contiguous in the layout of the block.
pub(super) fn stage<T: Scalar, P: Scalar>(
    arch: Arch,
    a: Staged<'_, '_, T>,
    rows: Range<usize>,
    out: ArrayViewMut2<'_, P>,
) {
    // A band of one row would seem to have either layout.
    let (by_rows, a) = (a.entries_lie_by_rows(), a.rows(rows));
    arch.dispatch(Lines {
        entries: a.entries.view(),
        out: if a.is_adjoint {
            out.reversed_axes()
        } else {
            out
        }
        .reborrow(),
        by_rows,
        change: a.change,
        conjugate: a.is_adjoint,
    });
}

struct Lines<'a, 'b, T: Scalar, P> {
    entries: ArrayView2<'a, T>,
    out: ArrayViewMut2<'a, P>,
    by_rows: bool,
    change: Change<'b, T>,
    conjugate: bool,
}

impl<T: Scalar, P: Scalar> WithSimd for Lines<'_, '_, T, P> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _simd: S) {
        let Self {
            entries,
            out,
            by_rows,
            change,
            conjugate,
        } = self;
        let (entries, mut out) = if by_rows {
            (entries, out)
        } else {
            (entries.reversed_axes(), out.reversed_axes())
        };
        let ((count, length), mut copy) = (entries.dim(), Vec::new());
        let (from, to) = (entries.stride_of(Axis(0)), out.stride_of(Axis(0)));
        assert!(out.dim() == entries.dim() && (length <= 1 || out.stride_of(Axis(1)) == 1));
        let is_contiguous = length <= 1 || entries.stride_of(Axis(1)) == 1;
        for index in 0..count {
            // ndarray's own indexing takes longer than a short line does.
            let start = entries.as_ptr().wrapping_offset(index as isize * from);
            let line = match is_contiguous {
                // SAFETY: this is line `index` of the view, whose entries are contiguous.
                true => unsafe { std::slice::from_raw_parts(start, length) },
                false => contiguous(entries.row(index), &mut copy),
            };
            // SAFETY: the same holds for `out`, as was checked above, and it is borrowed mutably.
            let out = unsafe {
                std::slice::from_raw_parts_mut(out.as_mut_ptr().offset(index as isize * to), length)
            };
            if size_of_val(line) <= SHORT_LINE_BYTES {
                let later = start
                    .wrapping_offset(LINES_AHEAD as isize * from)
                    .cast::<u8>();
                (0..size_of_val(line) + 1)
                    .step_by(CACHE_LINE)
                    .for_each(|byte| prefetch(later.wrapping_add(byte)));
            }
            match change {
                Change::Scale(factor) => {
                    map_runs(line, out, |entry| finished(entry, factor, conjugate))
                }
                Change::Columns {
                    mean,
                    remainder,
                    factors,
                } if by_rows => {
                    let (mean, remainder, factors) =
                        (&mean[..length], &remainder[..length], &factors[..length]);
                    let (runs, shifts) = (
                        line.as_chunks::<RUN>().0.iter(),
                        mean.as_chunks::<RUN>()
                            .0
                            .iter()
                            .zip(remainder.as_chunks::<RUN>().0),
                    );
                    let outs = out
                        .as_chunks_mut::<RUN>()
                        .0
                        .iter_mut()
                        .zip(factors.as_chunks::<RUN>().0);
                    for ((run, (mean, remainder)), (out, factors)) in runs.zip(shifts).zip(outs) {
                        let mut changed = [P::zero(); RUN];
                        for at in 0..RUN {
                            changed[at] = finished(
                                run[at] - mean[at] - remainder[at],
                                factors[at],
                                conjugate,
                            );
                        }
                        *out = changed;
                        std::hint::black_box(());
                    }
                    for at in length / RUN * RUN..length {
                        out[at] =
                            finished(line[at] - mean[at] - remainder[at], factors[at], conjugate);
                    }
                }
                Change::Columns {
                    mean,
                    remainder,
                    factors,
                } => {
                    let (mean, remainder, factor) = (mean[index], remainder[index], factors[index]);
                    map_runs(line, out, |entry| {
                        finished(entry - mean - remainder, factor, conjugate)
                    });
                }
            }
        }
    }
}

#[inline(always)]
fn map_runs<T: Scalar, P: Scalar>(line: &[T], out: &mut [P], map: impl Fn(T) -> P) {
    let ((runs, rest), (outs, rest_out)) = (line.as_chunks::<RUN>(), out.as_chunks_mut::<RUN>());
    for (out, run) in outs.iter_mut().zip(runs) {
        let mut changed = [P::zero(); RUN];
        for at in 0..RUN {
            changed[at] = map(run[at]);
        }
        *out = changed;
        // Vectorising across the runs instead would gather their entries one by one.
        std::hint::black_box(());
    }
    rest_out
        .iter_mut()
        .zip(rest)
        .for_each(|(out, &entry)| *out = map(entry));
}

/// The entries of a line, copied only if they lie apart.
#[inline(always)]
pub(super) fn contiguous<'a, T: Scalar>(line: ArrayView1<'a, T>, copy: &'a mut Vec<T>) -> &'a [T] {
    line.to_slice().unwrap_or_else(|| {
        copy.clear();
        copy.extend(line);
        copy
    })
}

#[inline(always)]
fn finished<T: Scalar, P: Scalar>(shifted: T, factor: T::Real, conjugate: bool) -> P {
    let value = shifted.times_real(factor);
    if T::IS_COMPLEX && conjugate {
        value.conjugate()
    } else {
        value
    }
    .convert()
}

/// Runs `work` on the rows of `a` in the type `P`.
fn with_rows<T: Scalar, P: Lanes>(
    arch: Arch,
    a: Staged<'_, '_, T>,
    work: impl FnOnce(Rows<'_, P>),
) {
    work(Rows::Staged {
        dim: a.dim(),
        is_row_major: a.is_row_major(),
        stage: &|rows, out| stage(arch, a, rows, out),
        source: &|rows| Lookahead::over(a.rows(rows).entries),
    });
}

/// `out = a·x` or `out += a·x`.
pub(super) fn multiply<T: Lanes>(
    arch: Arch,
    a: Staged<'_, '_, T>,
    x: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
    add: bool,
) {
    let is_wide = a.dim().0 < a.dim().1;
    if !a.entries.is_empty() {
        let tall = if is_wide { a.adjoint() } else { a };
        with_rows(arch, tall, |rows| {
            sweep::multiply(arch, (&rows, is_wide), is_wide, x, out, add)
        });
    } else if !add {
        out.fill(T::zero());
    }
}

/// `gradient += a*·(b − a·x)`, in the precision of `P`.
pub(super) fn add_gradient<T: Scalar, P: Lanes>(
    arch: Arch,
    a: Staged<'_, '_, T>,
    x: ArrayView2<'_, P>,
    mut residual: Residual<'_, P>,
    gradient: ArrayViewMut2<'_, P>,
) {
    match a.entries.is_empty() {
        true => residual.update(0, sketch_dense::zeros(a.dim().0, x.ncols()).view_mut()),
        false => with_rows(arch, a, |rows| {
            sweep::fuse(arch, &rows, x, residual, gradient)
        }),
    }
}

/// `sum += a*·a·x`, with `a` and its products in the precision of `P`.
pub(super) fn add_normal_product<T: Scalar, P: Lanes>(
    arch: Arch,
    a: Staged<'_, '_, T>,
    x: ArrayView2<'_, T>,
    mut sum: ArrayViewMut2<'_, T>,
) {
    let (x, mut negated) = (
        x.mapv(T::convert::<P>),
        sketch_dense::zeros(x.nrows(), x.ncols()),
    );
    add_gradient(
        arch,
        a,
        x.view(),
        Residual::new(None, None, None),
        negated.view_mut(),
    );
    sum.zip_mut_with(&negated, |sum, part| *sum -= part.convert());
}
