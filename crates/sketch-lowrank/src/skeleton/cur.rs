//! The decomposition `A ≈ C·U·R`, where `C` and `R` are some columns and rows of `A`.

use ndarray::Array2;
use sketch_core::{Operator, Products, Result, Scalar};
use sketch_dense::product;

use super::interpolative::{Selection, selection_methods};
use super::pivoting::pivot_rows;
use super::submatrix::Lines;
use super::{InterpolativeFactors, Submatrix};
use crate::engine::blocks::pseudo_inverse;
use crate::factors::{Chain, operator_through};

/// `rank` columns and `rank` rows of `a`, and the small matrix that joins them. [`Cur`] has the
/// options, the cost and the guarantee.
///
/// # Errors
/// As [`Cur::compute`].
///
/// ```
/// use sketch_lowrank::Submatrix;
/// use sketch_lowrank::sprs::CsMat;
///
/// let a = CsMat::new((3, 3), vec![0, 1, 2, 3], vec![2, 0, 1], vec![5.0, 1e-3, 4.0]);
/// let parts = sketch_lowrank::cur(&a, 2)?;
/// assert_eq!((parts.row_indices(), parts.column_indices()), (&[0, 2][..], &[2, 1][..]));
/// assert!(matches!(parts.columns(), Submatrix::Sparse(_)) && parts.relative_error() < 1e-3);
/// # Ok::<(), sketch_lowrank::Error>(())
/// ```
pub fn cur<T: Scalar, A: Operator<Elem = T> + ?Sized>(a: &A, rank: usize) -> Result<CurFactors<T>> {
    Cur::rank(rank).compute(a)
}

/// A CUR decomposition by way of the interpolative one (Voronin and Martinsson, "Efficient
/// algorithms for CUR and interpolative matrix decompositions").
///
/// **Guarantee.** `U = C⁺·A·R⁺`, the best for the chosen columns and rows, and the error is
/// measured. `U` is as ill conditioned as the part of `A` that is kept, so on a steep spectrum the
/// error stops near the square root of the machine epsilon; [`Interpolative`](crate::Interpolative)
/// has no such limit.
///
/// **Cost.** That of the interpolative decomposition, and one more pass.
///
/// ```
/// use sketch_lowrank::Cur;
/// use sketch_lowrank::ndarray::Array2;
///
/// let a = Array2::from_shape_fn((100, 80), |(i, j)| 1.0 / (1.0 + (i + j) as f64));
/// assert!(Cur::rank(8).seed(1).compute(&a)?.relative_error() < 1e-3);
/// # Ok::<(), sketch_lowrank::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Cur<T: Scalar> {
    selection: Selection<T>,
}

impl<T: Scalar> Cur<T> {
    selection_methods!();

    /// Decomposes `a`.
    ///
    /// # Errors
    /// If its rows are spread over processes; and as
    /// [`Interpolative::compute`](crate::Interpolative::compute).
    pub fn compute<A: Operator<Elem = T> + ?Sized>(&self, a: &A) -> Result<CurFactors<T>> {
        self.decompose(&a)
    }

    fn decompose(&self, a: &dyn Operator<Elem = T>) -> Result<CurFactors<T>> {
        let problem = self.selection.problem(a)?;
        problem.require_whole("a CUR decomposition")?;
        let problem = problem.measured()?;
        let id = self.selection.decompose(&problem)?;
        let indices = pivot_rows(&problem.shrunk(id.columns().to_dense_matrix()?), id.rank());
        let rows = Submatrix::take(&problem, Lines::Rows, &indices)?;
        CurFactors::new(id, indices, rows)
    }
}

/// `A ≈ C·U·R`. It is an [`Operator`].
#[derive(Debug, Clone)]
pub struct CurFactors<T: Scalar> {
    id: InterpolativeFactors<T>,
    row_indices: Vec<usize>,
    rows: Submatrix<T>,
    core: Array2<T>,
    relative_error: f64,
}

impl<T: Scalar> CurFactors<T> {
    fn new(
        id: InterpolativeFactors<T>,
        row_indices: Vec<usize>,
        rows: Submatrix<T>,
    ) -> Result<Self> {
        let dense = rows.to_dense_matrix()?;
        // Dropping a value τ costs τ, and keeping it costs ε/τ in the rounding of C·U·R.
        let inverse = pseudo_inverse(&dense, 0.1 * T::EPSILON.sqrt())?;
        let core = product(id.coefficients(), &inverse);
        sketch_core::require::finite("the core U", &core)?;
        Ok(Self {
            relative_error: id.relative_error_with(product(&core, &dense)),
            id,
            row_indices,
            rows,
            core,
        })
    }

    /// Which columns were chosen, the most telling first.
    pub fn column_indices(&self) -> &[usize] {
        self.id.column_indices()
    }

    /// Which rows were chosen, the most telling first.
    pub fn row_indices(&self) -> &[usize] {
        &self.row_indices
    }

    /// `C`: the chosen columns.
    pub fn columns(&self) -> &Submatrix<T> {
        self.id.columns()
    }

    /// `U`, of shape `rank × rank`.
    pub fn core(&self) -> &Array2<T> {
        &self.core
    }

    /// `R`: the chosen rows.
    pub fn rows(&self) -> &Submatrix<T> {
        &self.rows
    }

    /// The number of columns, and of rows.
    pub fn rank(&self) -> usize {
        self.id.rank()
    }

    /// `‖A − CUR‖_F / ‖A‖_F`, exact or estimated as in [`TruncatedSvd`](crate::TruncatedSvd).
    pub fn relative_error(&self) -> f64 {
        self.relative_error
    }

    /// Keeps the first `rank` columns and rows, with the best core for them, and updates the error.
    ///
    /// # Errors
    /// Unless `rank` is from 1 to [`CurFactors::rank`].
    pub fn truncate(mut self, rank: usize) -> Result<Self> {
        let id = self.id.truncate(rank)?;
        self.row_indices.truncate(rank);
        Self::new(id, self.row_indices, self.rows.leading(Lines::Rows, rank))
    }
}

operator_through!(CurFactors, cur => Chain(cur.columns(), Chain(&cur.core, &cur.rows)));
