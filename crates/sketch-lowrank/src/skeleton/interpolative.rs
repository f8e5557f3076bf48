//! The interpolative decomposition `A ≈ C·X`, where `C` is some columns of `A`.

use ndarray::{Array2, s};
use sketch_core::{Operator, Products, Result, Scalar, orthonormalize};
use sketch_dense::{adjoint, norm, product};

use super::Submatrix;
use super::pivoting::pivot_rows;
use super::submatrix::Lines;
use crate::Filter;
use crate::engine::accuracy::LOOSEST_TOLERANCE;
use crate::engine::blocks::pseudo_inverse;
use crate::engine::problem::Problem;
use crate::engine::residual::ratio;
use crate::factors::{Chain, operator_through};
use crate::range_finder::find_range;
use crate::settings::{Settings, require_rank, require_rank_fits};

/// `rank` columns of `a`, and the coefficients that rebuild the others from them.
/// [`Interpolative`] has the options, the cost and the guarantee.
///
/// # Errors
/// As [`Interpolative::compute`].
///
/// ```
/// use sketch_lowrank::ndarray::array;
///
/// let a = array![[1.0_f64, 4.0, 2.0], [2.0, 8.0, 4.0]];
/// let id = sketch_lowrank::interpolative(&a, 1)?;
/// assert_eq!(id.column_indices(), [1]);
/// assert!((id.coefficients()[[0, 2]] - 0.5).abs() < 1e-12 && id.relative_error() < 1e-12);
/// # Ok::<(), sketch_lowrank::Error>(())
/// ```
pub fn interpolative<T: Scalar, A: Operator<Elem = T> + ?Sized>(
    a: &A,
    rank: usize,
) -> Result<InterpolativeFactors<T>> {
    Interpolative::rank(rank).compute(a)
}

/// How columns are chosen: by pivoted QR of `Q*·A`, where `Q` comes from a range finder.
#[derive(Debug, Clone)]
pub(super) struct Selection<T: Scalar> {
    pub(super) rank: usize,
    pub(super) oversample: usize,
    pub(super) power: usize,
    pub(super) settings: Settings<T>,
}

/// The constructor and setters of a builder that holds a [`Selection`].
macro_rules! selection_methods {
    () => {
        /// Asks for this rank.
        pub fn rank(rank: usize) -> Self {
            let selection = Selection {
                rank,
                oversample: 10,
                power: 1,
                settings: Default::default(),
            };
            Self { selection }
        }

        /// The test vectors beyond the rank, which shrink to fit the matrix. The default is 10.
        pub fn oversample(mut self, extra: usize) -> Self {
            self.selection.oversample = extra;
            self
        }

        /// The power steps of the sketch from which the columns are chosen. The default is 1.
        pub fn power(mut self, steps: usize) -> Self {
            self.selection.power = steps;
            self
        }

        $crate::settings::settings_methods!(selection.settings);
    };
}
pub(super) use selection_methods;

/// A column interpolative decomposition. For one by rows, decompose the
/// [`Adjoint`](sketch_core::Adjoint).
///
/// **Guarantee.** The coefficients are the least-squares best for the chosen columns. The error is
/// measured; it is usually within a small factor of the SVD's, but pivoting does not ensure that.
///
/// **Cost.** `2·power + 3` products with about `rank + oversample` vectors, and two more passes.
///
/// ```
/// use sketch_lowrank::Interpolative;
/// use sketch_lowrank::ndarray::Array2;
///
/// let a = Array2::from_shape_fn((100, 80), |(i, j)| 1.0 / (1.0 + (i + j) as f64));
/// assert!(Interpolative::rank(10).power(0).compute(&a)?.relative_error() < 1e-5);
/// # Ok::<(), sketch_lowrank::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Interpolative<T: Scalar> {
    selection: Selection<T>,
}

impl<T: Scalar> Interpolative<T> {
    selection_methods!();

    /// Decomposes `a`. If its rows are spread over processes, each gets its own rows of `C`.
    ///
    /// # Errors
    /// If `a` is empty, has NaN or infinity, fails, or has no adjoint; if the rank is not from 1
    /// to `min(m, n)`; or if the observer cancels.
    pub fn compute<A: Operator<Elem = T> + ?Sized>(
        &self,
        a: &A,
    ) -> Result<InterpolativeFactors<T>> {
        self.selection
            .decompose(&self.selection.problem(&a)?.measured()?)
    }
}

impl<T: Scalar> Selection<T> {
    pub(super) fn problem<'a>(&'a self, a: &'a dyn Operator<Elem = T>) -> Result<Problem<'a, T>> {
        require_rank_fits(self.rank, a.total_dimensions())?;
        let problem = Problem::unscaled(a, &self.settings)?;
        problem.require_adjoint(LOOSEST_TOLERANCE)?;
        Ok(problem)
    }

    pub(super) fn decompose(&self, problem: &Problem<'_, T>) -> Result<InterpolativeFactors<T>> {
        let size = self
            .rank
            .saturating_add(self.oversample)
            .min(problem.largest_rank());
        let range = find_range(problem, size, &Filter::power(self.power))?;
        let indices = pivot_rows(&problem.adjoint_times(&range)?, self.rank);
        drop(range);

        let columns = Submatrix::take(problem, Lines::Columns, &indices)?;
        let scaled = problem.shrunk(columns.to_dense_matrix()?);
        let (q, r) = orthonormalize(scaled.clone(), problem.share())?;
        let inverse = pseudo_inverse(&r, 4.0 * T::EPSILON)?;
        let x = product(&inverse, adjoint(&problem.adjoint_times(&q)?));
        let x = with_identity_at(x, &indices);

        let kept = norm(&product(&r, &x));
        let residual = problem
            .residual_of_projection(&Chain(&scaled, &x), kept)?
            .norm;
        Ok(InterpolativeFactors {
            indices,
            columns,
            coefficients: x,
            triangle: r,
            norm: problem.whole_norm(residual, kept),
            residual,
        })
    }
}

/// Each chosen column is rebuilt from itself alone.
fn with_identity_at<T: Scalar>(mut x: Array2<T>, indices: &[usize]) -> Array2<T> {
    for (place, &column) in indices.iter().enumerate() {
        x.column_mut(column).fill(T::zero());
        x[[place, column]] = T::one();
    }
    x
}

/// `A ≈ C·X`. It is an [`Operator`].
#[derive(Debug, Clone)]
pub struct InterpolativeFactors<T: Scalar> {
    indices: Vec<usize>,
    columns: Submatrix<T>,
    coefficients: Array2<T>,
    /// The `R` of `C = QR`. It and the two norms share one scaling.
    triangle: Array2<T>,
    norm: f64,
    residual: f64,
}

impl<T: Scalar> InterpolativeFactors<T> {
    /// Which columns were chosen, the most telling first.
    pub fn column_indices(&self) -> &[usize] {
        &self.indices
    }

    /// `C`: those columns.
    pub fn columns(&self) -> &Submatrix<T> {
        &self.columns
    }

    /// `X`, of shape `rank × n`. At the chosen columns it is the identity.
    pub fn coefficients(&self) -> &Array2<T> {
        &self.coefficients
    }

    /// The number of columns.
    pub fn rank(&self) -> usize {
        self.indices.len()
    }

    /// `‖A − CX‖_F / ‖A‖_F`, exact or estimated as in [`TruncatedSvd`](crate::TruncatedSvd).
    pub fn relative_error(&self) -> f64 {
        ratio(self.residual, self.norm)
    }

    /// Keeps the first `rank` columns, with the best coefficients for them, and updates the error.
    ///
    /// # Errors
    /// Unless `rank` is from 1 to [`InterpolativeFactors::rank`].
    pub fn truncate(self, rank: usize) -> Result<Self> {
        require_rank(rank, self.rank())?;
        let triangle = self.triangle.slice(s![..rank, ..rank]).to_owned();
        let projected = product(&self.triangle, &self.coefficients);
        let inverse = pseudo_inverse(&triangle, 4.0 * T::EPSILON)?;
        let x = product(&inverse, projected.slice(s![..rank, ..]));
        let indices = self.indices[..rank].to_vec();
        let x = with_identity_at(x, &indices);
        let dropped = norm(&(product(self.triangle.slice(s![.., ..rank]), &x) - projected));
        Ok(Self {
            columns: self.columns.leading(Lines::Columns, rank),
            coefficients: x,
            residual: self.residual.hypot(dropped),
            norm: self.norm,
            indices,
            triangle,
        })
    }

    /// The relative error of `C·other` in place of `C·X`.
    pub(super) fn relative_error_with(&self, other: Array2<T>) -> f64 {
        let change = norm(&product(&self.triangle, &(other - &self.coefficients)));
        ratio(self.residual.hypot(change), self.norm)
    }
}

operator_through!(InterpolativeFactors, id => Chain(&id.columns, &id.coefficients));
