//! A right preconditioner, as an operator.

use ndarray::{Array1, Array2, ArrayRef2, ArrayView2, ArrayViewMut2, Axis};
use sketch_core::{Operator, Products, Result, Scalar, require};
use sketch_dense::{add_product, adjoint, column_norms, product, product_into};
use sketch_dense::{qr, solve_upper, solve_upper_adjoint, to_adjoint};

use crate::null_space::orthonormalised;
use crate::power_steps::{TriangleNorms, estimate_norm};

/// A `columns × rank` [`Operator`] `P` that makes `AP` well conditioned: solve for `y` with `AP`,
/// then set `x = Py`.
///
/// It inverts a small factor `F` with `F*F ≈ A*A`. When `A` is rank deficient, its columns are
/// orthogonal to the null space, so `x` has minimum norm. A product costs about `columns²`.
#[derive(Debug, Clone)]
pub struct Preconditioner<T: Scalar> {
    factor: Array2<T>,
    column_norms: Vec<f64>,
    /// Absent when the factor is triangular and has full rank.
    explicit: Option<(Array2<T>, Basis<T>)>,
}

/// Orthonormal columns for whichever of the two subspaces is known.
#[derive(Debug, Clone)]
enum Basis<T> {
    NullSpace(Array2<T>),
    RowSpace(Array2<T>),
}

impl<T: Scalar> Preconditioner<T> {
    /// With an `inverse` of the factor, unless that is triangular and has full rank.
    #[doc(hidden)]
    pub fn from_parts(
        factor: Array2<T>,
        column_norms: Vec<f64>,
        inverse: Option<Array2<T>>,
    ) -> Self {
        let unknown = Basis::NullSpace(Array2::zeros((factor.ncols(), 0)));
        Self {
            factor,
            column_norms,
            explicit: inverse.map(|inverse| (inverse, unknown)),
        }
    }

    /// The same, with these null vectors projected out of its range.
    #[doc(hidden)]
    pub fn orthogonal_to(self, null_vectors: Array2<T>) -> Result<Self> {
        let mut inverse = match self.explicit {
            Some((inverse, _)) => inverse,
            None => self.to_dense_matrix()?,
        };
        let weights = vec![1.0; null_vectors.nrows()];
        let basis = Basis::NullSpace(match orthonormalised(null_vectors.clone(), &weights) {
            Some(basis) => basis,
            None => qr(&null_vectors)?.0,
        });
        basis.project(&mut inverse);
        Ok(Self {
            explicit: Some((inverse, basis)),
            ..self
        })
    }

    pub(crate) fn from_svd(values: &Array1<f64>, v_adjoint: &Array2<T>) -> Self {
        let factor = v_adjoint * &values.mapv(T::from_f64).insert_axis(Axis(1));
        let v = to_adjoint(v_adjoint);
        let inverse = &v * &values.mapv(|value| T::from_f64(value.recip()));
        Self {
            column_norms: column_norms(&factor),
            factor,
            explicit: Some((inverse, Basis::RowSpace(v))),
        }
    }

    /// The numerical rank of the matrix, with its ridge if it has one.
    pub fn rank(&self) -> usize {
        self.explicit
            .as_ref()
            .map_or(self.factor.ncols(), |(inverse, _)| inverse.ncols())
    }

    /// An estimate of the matrix's largest singular value over the smallest that counts toward its
    /// rank, from a few power steps. It is usually within a factor of 2, and is 1 at rank 0.
    pub fn condition(&self) -> f64 {
        if self.explicit.is_none() && self.factor.is_standard_layout() {
            let norms = TriangleNorms::estimate(&self.factor, &vec![1.0; self.factor.ncols()]);
            return (norms.norm * norms.inverse_norm).max(1.0);
        }
        (estimate_norm(&self.factor) * estimate_norm(self)).max(1.0)
    }

    /// The small matrix `F` with `F*F ≈ A*A`, plus the ridge.
    pub fn factor(&self) -> &Array2<T> {
        &self.factor
    }

    /// The norms of the matrix's columns as the sketch saw them, without the ridge.
    pub fn matrix_column_norms(&self) -> &[f64] {
        &self.column_norms
    }

    /// Removes from each column of `block` its part in the null space of the matrix.
    ///
    /// # Errors
    /// If the block's height is not the matrix's number of columns.
    pub fn project(&self, block: &mut ArrayRef2<T>) -> Result<()> {
        require::length(
            "the length of the vectors",
            self.factor.ncols(),
            block.nrows(),
        )?;
        if let Some((_, basis)) = &self.explicit {
            basis.project(block);
        }
        Ok(())
    }
}

impl<T: Scalar> Basis<T> {
    fn project(&self, block: &mut ArrayRef2<T>) {
        let (Self::NullSpace(basis) | Self::RowSpace(basis)) = self;
        let coordinates = product(adjoint(basis), &*block);
        match self {
            Self::NullSpace(_) => add_product(block, -T::one(), basis, &coordinates),
            Self::RowSpace(_) => product_into(block, basis, &coordinates),
        }
    }
}

impl<T: Scalar> Operator for Preconditioner<T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        (self.factor.ncols(), self.rank())
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        match &self.explicit {
            Some((inverse, _)) => product_into(&mut out, inverse, x),
            None => {
                out.assign(&x);
                solve_upper(&self.factor, &mut out);
            }
        }
        Ok(())
    }

    fn apply_adjoint_into(
        &self,
        y: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        match &self.explicit {
            Some((inverse, _)) => product_into(&mut out, adjoint(inverse), y),
            None => {
                out.assign(&y);
                solve_upper_adjoint(&self.factor, &mut out);
            }
        }
        Ok(())
    }
}
