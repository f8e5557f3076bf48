//! The adjoint of a wide design in its [`Basis`]: the operator, and a small stand-in for it.
//!
//! The intercept's row is replaced by a dummy that is coupled to nothing.

use ndarray::{Array2, ArrayRef2, ArrayView2, ArrayViewMut2, Axis, Zip, concatenate, s};
use sketch_core::memory::try_zeros;
use sketch_core::{Operator, Products, Result, Scalar, Scaled, Sketch, Storage};
use sketch_dense::{add_product, adjoint, norm, product, qr_factor};

use super::basis::Basis;
use crate::design::Design;
use crate::plan::FEW_ENTRIES;
use crate::redraw::calibration;

/// A panel of columns has this many for each row, so that carrying its factor along costs little.
const PANEL_ASPECT: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Dual<'a, T> {
    pub(super) design: &'a Design<'a, T>,
    pub(super) basis: &'a Basis<T>,
}

impl<T: Scalar> Dual<'_, T> {
    /// A matrix `F` with `F*F` near this operator's Gram matrix, or equal to it with no sketch. With
    /// an intercept, one more column stands for the first row of `Q*A` as the user gave it. The
    /// dominant rows come first, where Householder QR keeps them apart from the rest.
    pub(super) fn stand_in(
        &self,
        sketch: Option<&Sketch<T>>,
        is_calibrated: bool,
    ) -> Result<Array2<T>> {
        let rows = self.design.dimensions().0;
        let mut bulk = match sketch {
            Some(sketch) => self.sketched_bulk(sketch, is_calibrated)?,
            None => self.factored_bulk()?,
        };
        let mut matrix = bulk.slice_mut(s![..rows, ..]);
        self.design.scale_rows(&mut matrix);
        self.basis.rotation.apply_adjoint(&mut matrix);
        let mut narrow = match &self.basis.first_row {
            None if self.basis.dominant.is_empty() => bulk.slice_move(s![..rows, ..]),
            None => concatenate![Axis(1), self.basis.triangle, matrix],
            Some(first_row) => {
                let mut head = Array2::<T>::zeros((rows + 1, first_row.ncols()));
                head.slice_mut(s![..rows, 1..]).assign(&self.basis.triangle);
                head.slice_mut(s![..1, 1..])
                    .assign(&first_row.slice(s![.., 1..]));
                let shifts = self.design.shifts();
                for (place, unknown) in (1..).zip(&self.basis.dominant) {
                    head[[rows, place]] = shifts[unknown - 1] * self.basis.units[[*unknown, 0]];
                }
                let mut narrow = concatenate![Axis(1), head, bulk];
                let true_row = &narrow.row(rows) * first_row[[0, 0]] + narrow.row(0);
                narrow.row_mut(rows).assign(&true_row);
                narrow.row_mut(0).fill(T::zero());
                narrow[[0, 0]] = T::from_f64(self.basis.row_norm());
                narrow
            }
        };
        narrow.mapv_inplace(T::conjugate);
        Ok(narrow.reversed_axes())
    }

    /// `[L; shiftsᵀ]·S*`, before the weights. Columns that are kept beside the matrix are not sketched.
    fn sketched_bulk(&self, sketch: &Sketch<T>, is_calibrated: bool) -> Result<Array2<T>> {
        let design = &self.design;
        let (rows, shifts) = (design.dimensions().0, design.shifts().insert_axis(Axis(0)));
        let mut scales = self
            .basis
            .scales
            .slice(s![design.first_slope().., 0])
            .to_owned();
        let mut exact = Array2::zeros((rows + 1, 0));
        if let Some((columns, entries)) = design.extracted() {
            exact = concatenate![Axis(0), *entries, shifts.select(Axis(1), columns)]
                * scales.select(Axis(0), columns);
            columns
                .iter()
                .for_each(|&column| scales[column] = T::zero());
        }
        let mut bulk = try_zeros(
            "the sketched matrix",
            rows + 1,
            sketch.size() + exact.ncols(),
        )?;
        bulk.slice_mut(s![.., sketch.size()..]).assign(&exact);
        let mut sketched = bulk.slice_mut(s![.., ..sketch.size()]);
        sketched.slice_mut(s![..rows, ..]).assign(&match scales
            .iter()
            .all(|scale| *scale == T::one())
        {
            true => sketch.apply_right(design.body()?)?,
            false => {
                sketch.apply_right(&Scaled::new(design.body()?).columns(scales.iter().copied())?)?
            }
        });
        sketched
            .slice_mut(s![rows.., ..])
            .assign(&sketch.apply_right(&(shifts * &scales))?);
        if !is_calibrated {
            let weighted_norm = |block: &ArrayRef2<T>| {
                let mut block = block.slice(s![..rows, ..]).to_owned();
                design.scale_rows(&mut block);
                norm(&block)
            };
            let share = weighted_norm(&exact) / self.basis.bulk_norm;
            let truth = self.basis.bulk_norm * (1.0 - share * share).sqrt();
            sketched *= T::from_f64(calibration(&[truth], &[weighted_norm(&sketched)]));
        }
        Ok(bulk)
    }

    /// A triangle `T` with `TT*` the Gram matrix of the rows of `[L; shiftsᵀ]`, before the weights.
    fn factored_bulk(&self) -> Result<Array2<T>> {
        let (a, shifts) = (&*self.design.a, self.design.shifts());
        let copy;
        let dense = match a.as_storage() {
            Some(Storage::Dense(dense)) => {
                a.read();
                dense
            }
            _ => {
                copy = a.to_dense_matrix()?;
                copy.view()
            }
        };
        let (rows, columns) = dense.dim();
        let scales = self.basis.scales.slice(s![self.design.first_slope().., ..]);
        if shifts.iter().all(|shift| *shift == T::zero())
            && scales.iter().all(|scale| *scale == T::one())
        {
            let factor = qr_factor(&dense.t())?;
            let no_shifts = Array2::zeros((1, factor.nrows()));
            return Ok(concatenate![Axis(0), factor.t(), no_shifts]);
        }
        let width = (PANEL_ASPECT * rows).max(FEW_ENTRIES / rows).min(columns);
        let mut factor = Array2::zeros((0, rows + 1));
        for first in (0..columns).step_by(width) {
            let range = first..columns.min(first + width);
            let mut beside =
                try_zeros("a panel of columns", rows + 1, factor.nrows() + range.len())?;
            let (mut carried, mut panel) = beside.view_mut().split_at(Axis(1), factor.nrows());
            carried.assign(&factor.t());
            let (shifts, scales) = (
                shifts.slice(s![range.clone()]),
                scales.slice(s![range.clone(), 0]),
            );
            Zip::from(panel.slice_mut(s![..rows, ..]))
                .and(dense.slice(s![.., range]))
                .and_broadcast(shifts)
                .and_broadcast(scales)
                .for_each(|out, &entry, &shift, &scale| *out = (entry - shift) * scale);
            panel.row_mut(rows).assign(&(&shifts * &scales));
            factor = qr_factor(&beside.t())?;
        }
        Ok(factor.reversed_axes())
    }
}

impl<T: Scalar> Operator for Dual<'_, T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        (self.design.unknowns(), self.design.dimensions().0)
    }

    fn apply_into(&self, y: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        let mut unrotated = y.to_owned();
        if self.basis.first_row.is_some() {
            unrotated.row_mut(0).fill(T::zero());
        }
        self.basis.rotation.apply(&mut unrotated);
        self.design
            .apply_adjoint_into(unrotated.view(), out.view_mut())?;
        out *= &self.basis.scales;
        let of_dominant = product(adjoint(&self.basis.triangle), y);
        for (&unknown, image) in self.basis.dominant.iter().zip(of_dominant.rows()) {
            out.row_mut(unknown).assign(&image);
        }
        if self.basis.first_row.is_some() {
            out.row_mut(0)
                .assign(&(&y.row(0) * T::from_f64(self.basis.row_norm())));
        }
        Ok(())
    }

    fn apply_adjoint_into(
        &self,
        x: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        self.design
            .apply_into((&x * &self.basis.scales).view(), out.view_mut())?;
        self.basis.rotation.apply_adjoint(&mut out);
        add_product(
            &mut out,
            T::one(),
            &self.basis.triangle,
            &x.select(Axis(0), &self.basis.dominant),
        );
        if self.basis.first_row.is_some() {
            out.row_mut(0)
                .assign(&(&x.row(0) * T::from_f64(self.basis.row_norm())));
        }
        Ok(())
    }
}
