//! One sketch after another.

use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2, Axis};
use sprs::CsMat;

use crate::kernel::kernels;
use crate::memory::try_zeros;
use crate::{Distribution, Result, Scalar, Seed, Sketch, SketchMap, Storage};

/// Columns of the first sketch that are expanded at a time.
const EXPANDED_COLUMNS: usize = 256;

/// `S₂·S₁`: a cheap first sketch to a middle size, then a better one to the final size. The two
/// are drawn independently. It splits by rows if the first does.
///
/// ```
/// use sketch_core::{Composed, CountSketch, Distribution, Gaussian, Seed, ndarray::Array2};
///
/// let family = Composed::new(CountSketch::new(), 500, Gaussian::new());
/// let s = family.draw(40, 10_000, Seed::new(1))?;
/// assert_eq!(s.apply(&Array2::<f64>::ones((10_000, 3)))?.dim(), (40, 3));
/// # Ok::<(), sketch_core::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Composed<First, Second> {
    first: First,
    middle_size: usize,
    second: Second,
}

impl<First, Second> Composed<First, Second> {
    /// Applies `first` with `middle_size` rows, and `second` to its result.
    pub const fn new(first: First, middle_size: usize, second: Second) -> Self {
        Self {
            first,
            middle_size,
            second,
        }
    }
}

impl<T: Scalar, First: Distribution<T>, Second: Distribution<T>> Distribution<T>
    for Composed<First, Second>
{
    fn draw(&self, size: usize, dimension: usize, seed: Seed) -> Result<Sketch<T>> {
        Sketch::new(Chain {
            first: crate::checked_draw(
                &self.first,
                self.middle_size,
                dimension,
                seed.child("first"),
            )?,
            second: crate::checked_draw(
                &self.second,
                size,
                self.middle_size,
                seed.child("second"),
            )?,
        })
    }

    fn largest_size(&self, _dimension: usize) -> usize {
        self.second.largest_size(self.middle_size)
    }
}

#[derive(Debug)]
struct Chain<T: Scalar> {
    first: Sketch<T>,
    second: Sketch<T>,
}

impl<T: Scalar> SketchMap<T> for Chain<T> {
    fn size(&self) -> usize {
        self.second.size()
    }

    fn dimension(&self) -> usize {
        self.first.dimension()
    }

    fn fill_columns(&self, first: usize, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        out.fill(T::zero());
        for (index, band) in out
            .axis_chunks_iter_mut(Axis(1), EXPANDED_COLUMNS)
            .enumerate()
        {
            let start = first + index * EXPANDED_COLUMNS;
            let middle = self.first.columns(start..start + band.ncols())?;
            self.second
                .as_map()
                .add_product(0, Storage::Dense(middle.view()), band)?;
        }
        Ok(())
    }

    fn add_product(
        &self,
        offset: usize,
        block: Storage<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        let mut middle = try_zeros("the first sketch's result", self.first.size(), out.ncols())?;
        self.first
            .as_map()
            .add_product(offset, block, middle.view_mut())?;
        self.second
            .as_map()
            .add_product(0, Storage::Dense(middle.view()), out)
    }

    fn adjoint_into(
        &self,
        y: ArrayView2<'_, T>,
        offset: usize,
        out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        let middle = self.second.apply_adjoint(&y)?;
        self.first.as_map().adjoint_into(middle.view(), offset, out)
    }

    fn sparse_columns(&self, columns: Range<usize>) -> Option<CsMat<T>> {
        let second = self.second.as_map().sparse_columns(0..self.first.size())?;
        let first = self.first.as_map().sparse_columns(columns)?;
        Some((kernels::<T>().sparse_product)(&second, &first).into_csc())
    }

    fn splits_by_rows(&self) -> bool {
        self.first.splits_by_rows()
    }

    fn is_real(&self) -> bool {
        self.first.as_map().is_real() && self.second.as_map().is_real()
    }

    fn reads_every_row(&self) -> bool {
        self.first.as_map().reads_every_row() && self.second.as_map().reads_every_row()
    }

    fn family(&self) -> &'static str {
        "composed"
    }
}
