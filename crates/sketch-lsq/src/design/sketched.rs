//! The design under a sketch.

use ndarray::{Array1, Array2, ArrayView2, s};
use sketch_core::memory::try_zeros;
use sketch_core::{Centred, Operator, Result, Scalar, Scaled, Sketch, Storage};

use super::Design;

/// Entries of the sketch of one panel of columns.
const PANEL_ENTRIES: usize = 1 << 18;

type Sketching<'a, T> = dyn Fn(&dyn Operator<Elem = T>) -> Result<Array2<T>> + 'a;

impl<T: Scalar> Design<'_, T> {
    /// `S` times the design, summed over the processes, in one pass.
    pub(crate) fn sketched(&self, sketch: &Sketch<T>) -> Result<Array2<T>> {
        let mut sketched = self.sketched_rows(sketch, self.share().rows().start)?;
        self.share().sum(&mut sketched)?;
        Ok(sketched)
    }

    /// The part of that which comes from the local rows, when they start at `offset`.
    pub(crate) fn sketched_rows(&self, sketch: &Sketch<T>, offset: usize) -> Result<Array2<T>> {
        let apply = |a: &dyn Operator<Elem = T>| match self.factor_column() {
            Some(factors) => {
                sketch.apply_to_rows(offset, &Scaled::new(a).rows(factors.iter().copied())?)
            }
            None => sketch.apply_to_rows(offset, a),
        };
        let mut slopes = self.sketched_body(sketch.size(), &apply)?;
        if let Some((columns, entries)) = self.extracted() {
            for (&column, image) in columns.iter().zip(apply(entries)?.columns()) {
                slopes.column_mut(column).assign(&image);
            }
        }
        if !self.intercept {
            return Ok(slopes);
        }
        let mut whole = try_zeros("the sketched matrix", sketch.size(), self.unknowns())?;
        whole.slice_mut(s![.., 1..]).assign(&slopes);
        drop(slopes);
        whole
            .slice_mut(s![.., ..1])
            .assign(&sketch.apply_to_rows(offset, &self.constant_column())?);
        Ok(whole)
    }

    /// Scaled or shifted rows reach the sketch in bands, and each band costs a sweep over the
    /// result. Taking a dense matrix a few columns at a time makes the bands tall and the result
    /// small.
    fn sketched_body(&self, size: usize, apply: &Sketching<'_, T>) -> Result<Array2<T>> {
        let body = self.body()?;
        let (width, columns) = (
            (PANEL_ENTRIES / size + 1).next_multiple_of(32),
            body.dimensions().1,
        );
        let shifts = self
            .shifted
            .shift
            .get()
            .filter(|shift| shift.changes_blocks());
        let is_banded = self.factors.is_some() || shifts.is_some();
        let has_panels = is_banded && width < columns && !self.access.is_streamed;
        let Some(Storage::Dense(dense)) = self.a.as_storage().filter(|_| has_panels) else {
            return apply(body);
        };
        self.a.read();
        let mut sketched = try_zeros("the sketched matrix", size, columns)?;
        for first in (0..columns).step_by(width) {
            let range = first..columns.min(first + width);
            let panel = dense.slice(s![.., range.clone()]);
            let image = match shifts {
                Some(shift) => {
                    let values: Array1<T> = shift.values.slice(s![range.clone()]).to_owned();
                    apply(&Centred::with_mean(panel, values)?)
                }
                None => apply(&panel),
            };
            // The whole matrix fails too, and names the right column.
            let image = image.map_err(|error| apply(&dense).err().unwrap_or(error))?;
            sketched.slice_mut(s![.., range]).assign(&image);
        }
        Ok(sketched)
    }

    /// `S·b`, summed over the processes.
    pub(crate) fn sketched_targets(
        &self,
        sketch: &Sketch<T>,
        b: ArrayView2<'_, T>,
    ) -> Result<Array2<T>> {
        let mut sketched = sketch.apply_to_rows(self.share().rows().start, &b)?;
        self.share().sum(&mut sketched)?;
        Ok(sketched)
    }
}
