//! The adjoint of a wide design, in a basis where its dominant columns do no harm.
//!
//! `x = A*y` gives the coefficient of a column that is 1e16 times the others as the rounding of a
//! sum. So the dominant columns `H` are taken out first, by a pivoted `H = QR`. In `Q*A = [R  Q*L]`
//! they reach only a few rows, and the scale of a row does not matter to a factor of the rows.
//!
//! The intercept is the first pivot. It is free, so it takes the first row for itself, and the
//! operator has a stand-in there that is coupled to nothing.

use ndarray::{Array2, ArrayRef2, ArrayView2, ArrayViewMut2, Axis, aview1, concatenate, s};
use sketch_core::memory::try_zeros;
use sketch_core::{Operator, Products, Result, Scalar, Scaled, Sketch, Storage};
use sketch_dense::{add_product, adjoint, norm, power_of_two_near, product, qr_factor};

use super::pivoted::{Rotation, pivoted_qr};
use crate::design::Design;
use crate::plan::FEW_ENTRIES;
use crate::redraw::calibration;
use crate::targets::{as_column, as_row};

/// A column dominates if it is this many times as long as the bulk.
const DOMINANCE: f64 = 16.0;
/// Operations that may go into pivoting more columns than there are rows. They are needed when the
/// longest columns depend on each other.
const PIVOTING_WORK: usize = 1 << 24;
/// A panel of columns has this many for each row, so that carrying its factor along costs little.
const PANEL_ASPECT: usize = 16;

pub(super) struct Dual<'a, T> {
    pub(super) design: Design<'a, T>,
    pub(super) rotation: Rotation<T>,
    /// The dominant unknowns in pivot order, and their columns of `Q*A`, both without the intercept.
    dominant: Vec<usize>,
    triangle: Array2<T>,
    /// The first row of `Q*[1 H]`, if there is an intercept whose column is not zero.
    first_row: Option<Array2<T>>,
    /// What each slope's column is multiplied by; and the same with zeros for those not in `L`.
    units: Array2<T>,
    scales: Array2<T>,
    /// `‖L‖_F`.
    pub(super) bulk_norm: f64,
}

impl<'a, T: Scalar> Dual<'a, T> {
    /// Its solutions are shortest when a column longer than `cap` counts as if it had that length.
    pub(super) fn new(design: &Design<'a, T>, norms: &[f64], cap: f64) -> Result<Self> {
        let (rows, first) = (design.dimensions().0, design.first_slope());
        let mut units: Vec<f64> = norms
            .iter()
            .map(|norm| power_of_two_near::<T>((cap / norm).min(1.0)))
            .collect();
        units[..first].fill(1.0);
        let lengths = &aview1(norms) * &aview1(&units);
        let limit = DOMINANCE
            * bulk_length(&lengths.to_vec()[first..], rows).max(design.penalty.ridge.weight.sqrt());
        let is_taken = |unknown: usize| unknown < first || lengths[unknown] > limit;
        let taken: Vec<usize> = (0..norms.len())
            .filter(|&unknown| is_taken(unknown))
            .collect();
        let mut scales = units.clone();
        taken.iter().for_each(|&unknown| scales[unknown] = 0.0);

        let pivoted = pivoted_qr(
            &(design.columns(&taken)? * as_row::<T>(taken.iter().map(|&unknown| units[unknown]))),
            first,
        );
        units[..first].fill(0.0);
        let mut triangle = pivoted.triangle;
        let has_intercept = design.intercept && norms[0] > 0.0;
        let first_row = has_intercept.then(|| triangle.slice(s![..1, ..]).to_owned());
        triangle
            .slice_mut(s![..usize::from(has_intercept), ..])
            .fill(T::zero());
        Ok(Self {
            design: design.clone(),
            rotation: pivoted.rotation,
            dominant: pivoted.order[design.first_slope()..]
                .iter()
                .map(|&place| taken[place])
                .collect(),
            triangle: triangle.slice_move(s![.., design.first_slope()..]),
            first_row,
            bulk_norm: norm(&(&aview1(norms) * &aview1(&scales))),
            scales: as_column(scales),
            units: as_column(units),
        })
    }

    /// The typical length of a row of `L`. Rotation leaves rounding of that size in every row.
    pub(super) fn row_norm(&self) -> f64 {
        let length = if self.bulk_norm > 0.0 {
            self.bulk_norm
        } else {
            1.0
        };
        length / (self.design.dimensions().0 as f64).sqrt()
    }

    /// The length of the intercept's column, with the sign that the rotation gave it.
    pub(super) fn intercept_pivot(&self) -> Option<T> {
        self.first_row.as_ref().map(|row| row[[0, 0]])
    }

    /// The slopes that an image of this operator stands for.
    pub(super) fn to_slopes(&self, image: &ArrayRef2<T>) -> Array2<T> {
        image.to_owned() * &self.units
    }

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
        self.rotation.apply_adjoint(&mut matrix);
        let mut narrow = match &self.first_row {
            None if self.dominant.is_empty() => bulk.slice_move(s![..rows, ..]),
            None => concatenate![Axis(1), self.triangle, matrix],
            Some(first_row) => {
                let mut head = Array2::<T>::zeros((rows + 1, first_row.ncols()));
                head.slice_mut(s![..rows, 1..]).assign(&self.triangle);
                head.slice_mut(s![..1, 1..])
                    .assign(&first_row.slice(s![.., 1..]));
                let shifts = self.design.shifts();
                for (place, unknown) in (1..).zip(&self.dominant) {
                    head[[rows, place]] = shifts[unknown - 1] * self.units[[*unknown, 0]];
                }
                let mut narrow = concatenate![Axis(1), head, bulk];
                let true_row = &narrow.row(rows) * first_row[[0, 0]] + narrow.row(0);
                narrow.row_mut(rows).assign(&true_row);
                narrow.row_mut(0).fill(T::zero());
                narrow[[0, 0]] = T::from_f64(self.row_norm());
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
        let mut scales = self.scales.slice(s![design.first_slope().., 0]).to_owned();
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
            let share = weighted_norm(&exact) / self.bulk_norm;
            let truth = self.bulk_norm * (1.0 - share * share).sqrt();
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
        let scales = self.scales.slice(s![self.design.first_slope().., ..]);
        let width = (PANEL_ASPECT * rows).max(FEW_ENTRIES / rows).min(columns);
        let mut factor = Array2::zeros((0, rows + 1));
        for first in (0..columns).step_by(width) {
            let range = first..columns.min(first + width);
            let mut stack =
                try_zeros("a panel of columns", factor.nrows() + range.len(), rows + 1)?;
            let (mut top, mut panel) = stack.view_mut().split_at(Axis(0), factor.nrows());
            top.assign(&factor);
            let shifts = shifts.slice(s![range.clone()]).insert_axis(Axis(1));
            panel
                .slice_mut(s![.., ..rows])
                .assign(&dense.slice(s![.., range.clone()]).t());
            panel
                .slice_mut(s![.., ..rows])
                .zip_mut_with(&shifts, |entry, &shift| *entry -= shift);
            panel.slice_mut(s![.., rows..]).assign(&shifts);
            panel *= &scales.slice(s![range, ..]);
            factor = qr_factor(&stack)?;
        }
        Ok(factor.reversed_axes())
    }
}

/// The length of the longest column that is not needed to span the rows. In a small problem, that of
/// the shortest.
fn bulk_length(lengths: &[f64], rows: usize) -> f64 {
    let mut sorted: Vec<f64> = lengths
        .iter()
        .copied()
        .filter(|&length| length > 0.0)
        .collect();
    sorted.sort_by(|one, other| other.total_cmp(one));
    let most = (PIVOTING_WORK / rows / rows)
        .min(FEW_ENTRIES / rows)
        .max(rows);
    sorted.get(most).or(sorted.last()).copied().unwrap_or(0.0)
}

impl<T: Scalar> Operator for Dual<'_, T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        (self.design.unknowns(), self.design.dimensions().0)
    }

    fn apply_into(&self, y: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        let mut unrotated = y.to_owned();
        if self.first_row.is_some() {
            unrotated.row_mut(0).fill(T::zero());
        }
        self.rotation.apply(&mut unrotated);
        self.design
            .apply_adjoint_into(unrotated.view(), out.view_mut())?;
        out *= &self.scales;
        let of_dominant = product(adjoint(&self.triangle), y);
        for (&unknown, image) in self.dominant.iter().zip(of_dominant.rows()) {
            out.row_mut(unknown).assign(&image);
        }
        if self.first_row.is_some() {
            out.row_mut(0)
                .assign(&(&y.row(0) * T::from_f64(self.row_norm())));
        }
        Ok(())
    }

    fn apply_adjoint_into(
        &self,
        x: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        self.design
            .apply_into((&x * &self.scales).view(), out.view_mut())?;
        self.rotation.apply_adjoint(&mut out);
        add_product(
            &mut out,
            T::one(),
            &self.triangle,
            &x.select(Axis(0), &self.dominant),
        );
        if self.first_row.is_some() {
            out.row_mut(0)
                .assign(&(&x.row(0) * T::from_f64(self.row_norm())));
        }
        Ok(())
    }
}
