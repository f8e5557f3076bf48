//! The balanced sketch `WΦ`, with `W = I + U(Λ − I)U*` applied in that form.

use ndarray::{Array1, Array2, ArrayRef2, ArrayView2, ArrayViewMut2, Axis};
use sketch_core::memory::try_zeros;
use sketch_core::{Result, Scalar, Sketch, SketchMap, Storage};
use sketch_dense::{add_product, adjoint, product};

#[derive(Debug)]
pub(crate) struct BalancedMap<T: Scalar> {
    base: Sketch<T>,
    directions: Array2<T>,
    /// The diagonal of `Λ − I`, as a column.
    changes: Array2<T>,
}

impl<T: Scalar> BalancedMap<T> {
    pub(crate) fn new(base: Sketch<T>, directions: Array2<T>, weights: &[f64]) -> Self {
        let changes: Array1<T> = weights
            .iter()
            .map(|weight| T::from_f64(weight - 1.0))
            .collect();
        Self {
            base,
            directions,
            changes: changes.insert_axis(Axis(1)),
        }
    }

    /// Replaces `block` by `W·block`. `W` is its own adjoint.
    fn weigh(&self, block: &mut ArrayRef2<T>) {
        let mut coordinates = product(adjoint(&self.directions), &*block);
        coordinates *= &self.changes;
        add_product(block, T::one(), &self.directions, &coordinates);
    }
}

impl<T: Scalar> SketchMap<T> for BalancedMap<T> {
    fn size(&self) -> usize {
        self.base.size()
    }

    fn dimension(&self) -> usize {
        self.base.dimension()
    }

    fn fill_columns(&self, first: usize, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.base.as_map().fill_columns(first, out.view_mut())?;
        self.weigh(&mut out);
        Ok(())
    }

    fn add_product(
        &self,
        offset: usize,
        block: Storage<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        let mut part = try_zeros("the sketched matrix", out.nrows(), out.ncols())?;
        self.base
            .as_map()
            .add_product(offset, block, part.view_mut())?;
        self.weigh(&mut part);
        out += &part;
        Ok(())
    }

    fn adjoint_into(
        &self,
        y: ArrayView2<'_, T>,
        offset: usize,
        out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        let mut weighed = y.to_owned();
        self.weigh(&mut weighed);
        self.base.as_map().adjoint_into(weighed.view(), offset, out)
    }

    fn splits_by_rows(&self) -> bool {
        self.base.splits_by_rows()
    }

    fn reads_every_row(&self) -> bool {
        self.base.as_map().reads_every_row()
    }

    fn family(&self) -> &'static str {
        "balanced"
    }
}
