//! A preconditioner for the rows of a wide design.

use ndarray::{Array2, Axis, s};
use sketch_balance::Preconditioner;
use sketch_core::{Operator, Products, Progress, Real, Result, Scalar};
use sketch_dense::{adjoint, column_norms, norm, product, qr_factor, to_adjoint};

use super::basis::Basis;
use super::dual::Dual;
use crate::design::Design;
use crate::fit::Summary;
use crate::plan::Plan;
use crate::redraw::{inconsistent, until_rank_is_kept};
use crate::ridge::Ridge;
use crate::{LeastSquares, Method};

pub(super) struct RowFactor<T: Scalar> {
    pub(super) basis: Basis<T>,
    ridge: Ridge,
    pub(super) preconditioner: Preconditioner<T>,
    pub(super) summary: Summary,
    /// As in [`Revealed`](sketch_balance::Revealed).
    pub(super) dropped: f64,
    null_vectors: Option<Array2<T>>,
    /// The triangular factor of the dual's stand-in.
    triangle: Array2<T>,
}

impl<T: Scalar> RowFactor<T> {
    pub(super) fn new(
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        basis: Basis<T>,
        plan: Plan,
    ) -> Result<Self> {
        let dual = Dual {
            design,
            basis: &basis,
        };
        let (drawing, (rows, columns)) = (options.drawing(plan).spare(0), design.a.dimensions());
        let least_norm = if basis.rotation.is_identity() {
            0.0
        } else {
            basis.row_norm()
        };
        let attempt = |attempt| {
            let is_sketched = plan.method != Method::Direct;
            let sketch = is_sketched
                .then(|| drawing.draw((columns, rows), attempt))
                .transpose()?;
            let stand_in = dual.stand_in(sketch.as_ref(), options.sketch.is_none())?;
            options
                .monitor
                .report(Progress::new("factoring", attempt))?;
            let triangle = qr_factor(&stand_in)?;
            let leading = triangle.slice(s![..rows.min(triangle.nrows()), ..rows]);
            match drawing.reveal(&leading, Some(&dual), least_norm)? {
                None if !is_sketched => Err(inconsistent()),
                found => {
                    Ok(found.map(|found| (found, triangle, sketch.map(|sketch| sketch.size()))))
                }
            }
        };
        let ((revealed, triangle, size), redraws) =
            until_rank_is_kept(0..options.attempts(), &options.monitor, attempt)?;
        let summary = Summary {
            method: plan.method,
            // The ridge's rows give the stacked matrix full rank.
            rank: Some(match options.ridge > 0.0 {
                true => design.unknowns(),
                false => revealed.preconditioner.rank(),
            }),
            scaled_condition: revealed.inverse_norm,
            size,
            redraws,
            ..Summary::new()
        };
        Ok(Self {
            dropped: revealed.dropped,
            null_vectors: revealed
                .null_space
                .as_ref()
                .map(|null| null.echelon_basis(&vec![1.0; rows])),
            preconditioner: revealed.into_shortest()?,
            summary,
            triangle,
            basis,
            ridge: design.penalty.ridge,
        })
    }

    /// The preconditioner of the adjoint of the user's matrix. If `F` is the dual's factor, its factor
    /// is `F·E·Q*`, where `E` is the identity but for a first column that puts the intercept's row back.
    pub(super) fn in_user_units(&self) -> Result<Preconditioner<T>> {
        let (rotation, rows) = (&self.basis.rotation, self.preconditioner.dimensions().0);
        if rotation.is_identity() {
            return Ok(self.preconditioner.clone());
        }
        let (mut factor, mut inverse) = (
            self.preconditioner.factor().clone(),
            self.preconditioner.to_dense_matrix()?,
        );
        let mut data = self.triangle.slice(s![.., ..rows]).to_owned();
        if let Some(pivot) = self.basis.intercept_pivot() {
            let column = self.first_column(pivot, &inverse);
            let first = inverse
                .row(0)
                .mapv(|entry| entry.over(column[[0, 0]]))
                .insert_axis(Axis(0));
            inverse -= &product(&column, &first);
            inverse.row_mut(0).assign(&first.row(0));
            let (of_factor, of_data) = (product(&factor, &column), product(&data, &column));
            factor.column_mut(0).assign(&of_factor.column(0));
            data.column_mut(0).assign(&of_data.column(0));
        }
        let unrotated = |mut block: Array2<T>| {
            rotation.apply(&mut block);
            block
        };
        let norms = column_norms(&unrotated(to_adjoint(&data)).t());
        let factor = to_adjoint(&unrotated(to_adjoint(&factor)));
        let preconditioner = Preconditioner::from_parts(factor, norms, Some(unrotated(inverse)));
        match self.null_vectors.clone() {
            Some(null_vectors) => preconditioner.orthogonal_to(unrotated(null_vectors)),
            None => Ok(preconditioner),
        }
    }

    /// The first column of `E`: the true first row as a combination of the others, and in the
    /// dummy's place the length of what is left of it. A ridge sees the centred design, where it is zero.
    fn first_column(&self, pivot: T, inverse: &Array2<T>) -> Array2<T> {
        let (rows, ridge) = (inverse.nrows(), self.ridge);
        let (others, row) = self.triangle.view().split_at(Axis(1), rows);
        let (mut column, mut left) = (Array2::zeros((rows, 1)), ridge.weight.sqrt());
        if !ridge.is_present() {
            column = product(inverse, &product(adjoint(&product(others, inverse)), row));
            left = norm(&(&row - &product(others, &column))).hypot(pivot.modulus().as_f64());
        }
        column[[0, 0]] = T::from_f64(left / self.basis.row_norm().hypot(ridge.weight.sqrt()));
        column
    }
}
