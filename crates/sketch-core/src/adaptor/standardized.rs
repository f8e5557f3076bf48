//! Dense columns, shifted and scaled as they are read.

use ndarray::{Array2, ArrayRef2, ArrayView2, ArrayViewMut2, Axis, s};
use sketch_dense::{run_tasks, thread_count, zeros, zeros_column_major};

use super::{BAND_ENTRIES, mixed_blocks};
use crate::kernel::{Change, Residual, Staged, kernels};
use crate::memory::try_zeros;
use crate::{BlockVisitor, Kind, Operator, Result, RowShare, Scalar, Storage, row_blocks};

/// Rows of a band that is shown, at least, if that takes no more than four times the usual entries.
/// A Gram matrix is summed in bands of this height.
const SHOWN_ROWS: usize = 256;

/// `(A − 1·meanᵀ)·diag(factors)` for an `A` with dense blocks, or its adjoint. Unlike an
/// [`Adjoint`](super::Adjoint) of adaptors, that still has a fused pass and rows to show.
pub struct Standardized<'a, T: Scalar> {
    entries: &'a dyn Operator<Elem = T>,
    /// Rounded, and what that left.
    mean: Option<[&'a [T]; 2]>,
    factors: Vec<T::Real>,
    /// All of the entries, if this is the adjoint.
    transposed: Option<ArrayView2<'a, T>>,
}

type StagedVisitor<'a, T> = dyn FnMut(std::ops::Range<usize>, Staged<'_, '_, T>) -> Result<()> + 'a;

impl<'a, T: Scalar> Standardized<'a, T> {
    /// The `mean` comes with its remainder. Without one, there are no `factors` either.
    pub fn new(
        entries: &'a dyn Operator<Elem = T>,
        mean: Option<[&'a [T]; 2]>,
        factors: Option<&[f64]>,
    ) -> Self {
        let factor = |column: usize| T::Real::from_f64(factors.map_or(1.0, |all| all[column]));
        let factors = (0..mean.map_or(0, |[mean, _]| mean.len()))
            .map(factor)
            .collect();
        Self {
            entries,
            mean,
            factors,
            transposed: None,
        }
    }

    /// The adjoint, if the entries are all in this process's memory.
    pub fn adjoint(&self) -> Option<Self> {
        let Some(Storage::Dense(dense)) = self.entries.as_storage() else {
            return None;
        };
        (!self.entries.share().is_distributed()).then(|| Self {
            transposed: Some(dense),
            factors: self.factors.clone(),
            ..*self
        })
    }

    /// `B*·B·x` for `B = self/scale`, in single precision. The scale must bring the entries into its range.
    ///
    /// # Errors
    /// If reading or communication fails.
    pub fn normal_times_in_single(&self, x: &ArrayRef2<T>, scale: f64) -> Result<Array2<T>> {
        let mut sum = try_zeros("a product", x.nrows(), x.ncols())?;
        self.visit(scale.recip(), &mut |_, block| {
            (kernels::<T>().add_normal_product_in_single)(block, x.view(), sum.view_mut());
            Ok(())
        })?;
        self.share().sum(&mut sum)?;
        Ok(sum)
    }

    fn visit(&self, factor: f64, visit: &mut StagedVisitor<'_, T>) -> Result<()> {
        let factor = T::Real::from_f64(factor);
        let factors: Vec<T::Real> = self.factors.iter().map(|&own| own * factor).collect();
        let change = match self.mean {
            Some([mean, remainder]) => Change::Columns {
                mean,
                remainder,
                factors: &factors,
            },
            None => Change::Scale(factor),
        };
        if let Some(entries) = self.transposed {
            return visit(
                0..entries.ncols(),
                Staged {
                    entries,
                    change,
                    is_adjoint: true,
                },
            );
        }
        row_blocks::visit(self.entries, &mut |rows, block| match block {
            Storage::Dense(entries) => visit(
                rows,
                Staged {
                    entries,
                    change,
                    is_adjoint: false,
                },
            ),
            Storage::Sparse(_) => Err(mixed_blocks()),
        })
    }
}

impl<T: Scalar> Operator for Standardized<'_, T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        self.transposed
            .map_or_else(|| self.entries.dimensions(), |entries| entries.t().dim())
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.visit(1.0, &mut |rows, block| {
            (kernels::<T>().multiply_staged)(block, x, out.slice_mut(s![rows, ..]), false);
            Ok(())
        })
    }

    fn apply_adjoint_into(
        &self,
        y: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        out.fill(T::zero());
        self.visit(1.0, &mut |rows, block| {
            (kernels::<T>().multiply_staged)(
                block.adjoint(),
                y.slice(s![rows, ..]),
                out.view_mut(),
                true,
            );
            Ok(())
        })
    }

    fn residual_gradient_into(
        &self,
        x: ArrayView2<'_, T>,
        b: Option<ArrayView2<'_, T>>,
        residual: Option<ArrayViewMut2<'_, T>>,
        mut gradient: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        let mut residual = Residual::new(b, None, residual);
        gradient.fill(T::zero());
        self.visit(1.0, &mut |rows, block| {
            (kernels::<T>().add_staged_gradient)(
                block,
                x,
                residual.take_rows(rows.len()),
                gradient.view_mut(),
            );
            Ok(())
        })
    }

    fn kind(&self) -> Kind {
        Kind::Dense
    }

    fn for_each_row_block(&self, show: &mut BlockVisitor<'_, T>) -> Result<()> {
        self.visit(1.0, &mut |rows, block| {
            let columns = block.dim().1.max(1);
            let least = SHOWN_ROWS.min(4 * BAND_ENTRIES / columns);
            let height = (BAND_ENTRIES / columns / SHOWN_ROWS * SHOWN_ROWS)
                .max(least)
                .min(rows.len())
                .max(1);
            let mut buffer = match block.is_row_major() {
                true => zeros(height, block.dim().1),
                false => zeros_column_major(height, block.dim().1),
            };
            for start in (0..rows.len()).step_by(height) {
                let mut band = buffer.slice_mut(s![..height.min(rows.len() - start), ..]);
                let share = band.nrows().div_ceil(thread_count(band.len()));
                let shares = band.axis_chunks_iter_mut(Axis(0), share).enumerate();
                run_tasks(shares.collect(), |(index, out)| {
                    let first = start + index * share;
                    (kernels::<T>().stage)(block, first..first + out.nrows(), out);
                });
                show(rows.start + start, Storage::Dense(band.view()))?;
            }
            Ok(())
        })
    }

    fn is_streamed(&self) -> bool {
        self.entries.is_streamed()
    }

    fn share(&self) -> RowShare<'_> {
        self.transposed.map_or_else(
            || self.entries.share(),
            |entries| RowShare::whole(entries.ncols()),
        )
    }
}
