//! A right preconditioner that needs no dense matrix.

use ndarray::{Array1, Array2, ArrayRef2, ArrayView2, ArrayViewMut2};
use sketch_core::sprs::CsMat;
use sketch_core::{Operator, Real, Result, Scalar, Seed};
use sketch_dense::{SparseCholesky, add_product, adjoint, norm, product};

use crate::design::Design;
use crate::plan::SparseFactorPlan;
use crate::targets::as_column;

/// Added to the unit diagonal of a sparse Gram matrix. It is above the rounding of the factorisation,
/// which then survives dependent columns.
const DIAGONAL_SHIFT: f64 = 1e-13;
/// Power steps behind the estimate of the norm.
const POWER_STEPS: usize = 3;

/// `D⁻¹(I − NN*)L⁻*`: `D` holds the columns' lengths, `N` is an orthonormal null basis for columns of
/// unit length, and `L` is their sparse Cholesky factor or else the identity.
pub(super) struct Inverse<T> {
    /// Zero for a column of no length, which so gets no coefficient.
    reciprocals: Array2<T>,
    null_basis: Array2<T>,
    factor: Option<SparseCholesky>,
}

impl<T: Scalar> Inverse<T> {
    /// `None` if no column has a length, or a sparse factor is planned but costs too much.
    pub(super) fn new(
        design: &Design<'_, T>,
        units: &[f64],
        plan: Option<SparseFactorPlan>,
    ) -> Option<Self> {
        let reciprocal = |&unit: &f64| if unit > 0.0 { unit.recip() } else { 0.0 };
        let reciprocals = as_column::<T>(units.iter().map(reciprocal));
        let length = norm(&reciprocals);
        if !(length > 0.0 && length.is_finite()) {
            return None;
        }
        Some(Self {
            factor: match plan {
                Some(plan) => Some(sparse_factor(&design.to_scaled_csr(units)?, plan)?),
                None => None,
            },
            null_basis: Array2::zeros((units.len(), 0)),
            reciprocals,
        })
    }

    /// Leaves out the null space, where rounding would grow unchecked, and multiplies by `scale`.
    pub(super) fn settle(&mut self, null_basis: Array2<T>, scale: f64) {
        self.null_basis = null_basis;
        self.reciprocals *= T::from_f64(scale);
    }

    /// The norm of `L⁻*` outside this null space, from below.
    pub(super) fn norm_beside(&self, null_basis: &Array2<T>) -> f64 {
        let mut rng = Seed::default().child("power steps").rng();
        let mut vector = self.reciprocals.mapv(|scale| match scale.is_zero() {
            true => T::zero(),
            false => rng.gaussian(),
        });
        let mut length = 1.0;
        for _ in 0..POWER_STEPS {
            deflate(&mut vector, null_basis);
            vector *= T::from_f64(norm(&vector).recip());
            self.substitute(&mut vector, SparseCholesky::solve);
            length = norm(&vector);
            self.substitute(&mut vector, SparseCholesky::solve_transposed);
        }
        length
    }

    fn substitute(&self, block: &mut ArrayRef2<T>, solve: fn(&SparseCholesky, &[f64]) -> Vec<f64>) {
        let Some(factor) = &self.factor else { return };
        for mut column in block.columns_mut() {
            let given: Vec<f64> = column
                .iter()
                .map(|entry| entry.real_part().as_f64())
                .collect();
            column.assign(&Array1::from_iter(
                solve(factor, &given).into_iter().map(T::from_f64),
            ));
        }
    }
}

fn deflate<T: Scalar>(block: &mut ArrayRef2<T>, basis: &Array2<T>) {
    let coordinates = product(adjoint(basis), &*block);
    add_product(block, -T::one(), basis, &coordinates);
}

/// The factor of the Gram matrix of these columns. Each has unit length with its ridge, or none.
fn sparse_factor(scaled: &CsMat<f64>, plan: SparseFactorPlan) -> Option<SparseCholesky> {
    let terms = scaled
        .outer_iterator()
        .map(|row| (row.nnz() as f64).powi(2));
    if terms.sum::<f64>() > plan.most_terms {
        return None;
    }
    let gram = &scaled.transpose_view().to_csr() * scaled;
    let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
    for (column, line) in gram.outer_iterator().enumerate() {
        for (row, &value) in line.iter().take_while(|(row, _)| *row < column) {
            rows.push(row);
            values.push(value);
        }
        rows.push(column);
        values.push(1.0 + DIAGONAL_SHIFT);
        starts.push(rows.len());
    }
    drop(gram);
    SparseCholesky::new((&starts, &rows, &values), &|entries, multiplications| {
        entries <= plan.most_entries && multiplications <= plan.most_multiplications
    })
}

impl<T: Scalar> Operator for Inverse<T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        (self.reciprocals.nrows(), self.reciprocals.nrows())
    }

    fn apply_into(&self, y: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        out.assign(&y);
        self.substitute(&mut out, SparseCholesky::solve_transposed);
        deflate(&mut out, &self.null_basis);
        out *= &self.reciprocals;
        Ok(())
    }

    fn apply_adjoint_into(
        &self,
        g: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        out.assign(&g);
        out *= &self.reciprocals;
        deflate(&mut out, &self.null_basis);
        self.substitute(&mut out, SparseCholesky::solve);
        Ok(())
    }
}
