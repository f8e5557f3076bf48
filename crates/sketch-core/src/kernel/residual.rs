//! What happens between the two halves of a sweep.

use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2, Axis, s};

use crate::Scalar;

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

    pub(super) fn part(&mut self, rows: Range<usize>, columns: Range<usize>) -> Residual<'_, T> {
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
    pub(crate) fn take_rows(&mut self, rows: usize) -> Self {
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
pub(super) enum Middle<'a, T> {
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
    pub(super) fn take_rows(self, rows: usize) -> (Self, Self) {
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
