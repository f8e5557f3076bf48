//! The largest eigenvalues of a Hermitian matrix.

use ndarray::{Array1, Array2, s};
use sketch_core::{Error, Operator, Products, Result, Scalar, require};
use sketch_dense::{adjoint, norm, product, to_adjoint};

use crate::LowRank;
use crate::engine::accuracy::{largest_relative_error, zero_level};
use crate::engine::blocks::gaussian_block;
use crate::engine::lanczos::{DEFAULT_MAX_PASSES, Lanczos};
use crate::engine::problem::Problem;
use crate::engine::residual::{norm_of, ratio};
use crate::factors::{leading_phase, operator_through, scaled_values};
use crate::settings::{Settings, require_fraction, require_rank_fits, settings_methods};

/// The `rank` eigenvalues of largest modulus of a Hermitian `a`, and their vectors. [`Eigh`] has
/// the options, the cost and the guarantee.
///
/// # Errors
/// As [`Eigh::compute`].
///
/// ```
/// use sketch_lowrank::ndarray::array;
///
/// let top = sketch_lowrank::eigh(&array![[-1.0_f64, 2.0], [2.0, -1.0]], 1)?;
/// assert!((top.eigenvalues()[0] + 3.0).abs() < 1e-12);
/// # Ok::<(), sketch_lowrank::Error>(())
/// ```
pub fn eigh<T: Scalar, A: Operator<Elem = T> + ?Sized>(
    a: &A,
    rank: usize,
) -> Result<TruncatedEigen<T>> {
    Eigh::rank(rank).compute(a)
}

/// A truncated eigendecomposition of a Hermitian matrix, definite or not, by block Lanczos. It
/// needs no adjoint product.
///
/// **Guarantee.** The result says whether each value met the tolerance, going by an estimate.
/// Repeated values are all found.
///
/// **Cost.** About `4·rank + 50` products if the values decay, and a few times `n × rank` numbers.
///
/// ```
/// use sketch_lowrank::ndarray::{Array1, ArrayView2};
/// use sketch_lowrank::{Eigh, FnOperator};
///
/// let diagonal = Array1::from_shape_fn(500, |i| (-0.5_f64).powi(i as i32));
/// let a = FnOperator::hermitian(500, |x: ArrayView2<f64>| (&x.t() * &diagonal).reversed_axes());
/// let top = Eigh::rank(4).tolerance(1e-10).compute(&a)?;
/// assert!(top.converged() && (top.eigenvalues()[3] + 0.125).abs() < 1e-10);
/// # Ok::<(), sketch_lowrank::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Eigh<T: Scalar> {
    rank: usize,
    tolerance: f64,
    max_passes: usize,
    settings: Settings<T>,
}

impl<T: Scalar> Eigh<T> {
    /// Asks for the `rank` values of largest modulus.
    pub fn rank(rank: usize) -> Self {
        Self {
            rank,
            tolerance: 1e-3,
            max_passes: DEFAULT_MAX_PASSES,
            settings: Settings::default(),
        }
    }

    /// The relative error allowed in each eigenvalue. The default is 10⁻³.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }

    /// Stops iterating after this many passes, and reports the miss. The default is 2000.
    pub fn max_passes(mut self, passes: usize) -> Self {
        self.max_passes = passes;
        self
    }

    settings_methods!(settings);

    /// Decomposes `a`.
    ///
    /// # Errors
    /// If `a` is empty, not square, not finite, found not to be Hermitian, or spread over
    /// processes; if it fails; if the rank or tolerance is out of range; or if the observer cancels.
    pub fn compute<A: Operator<Elem = T> + ?Sized>(&self, a: &A) -> Result<TruncatedEigen<T>> {
        self.solve(&a)
    }

    fn solve(&self, a: &dyn Operator<Elem = T>) -> Result<TruncatedEigen<T>> {
        require_fraction("the tolerance", self.tolerance)?;
        let problem = square_problem(a, self.rank, &self.settings)?.measured()?;
        let probes = gaussian_block(problem.columns(), 4, &mut problem.rng("symmetry"))?;
        hermitian_core(&probes, &problem.times(&probes)?)?;

        let mut lanczos = Lanczos::new(&problem, self.tolerance, self.max_passes);
        let pairs = lanczos.leading(self.rank)?;
        let error = largest_relative_error::<T>(&pairs.values, pairs.errors, problem.columns());
        let factors = hermitian_factors(&pairs.values, pairs.vectors)?;
        let residual = problem.residual_of_projection(&factors, norm_of(&pairs.values))?;
        TruncatedEigen::new(&problem, factors, residual.norm, (error, self.tolerance))
    }
}

pub(crate) fn square_problem<'a, T: Scalar>(
    a: &'a dyn Operator<Elem = T>,
    rank: usize,
    settings: &'a Settings<T>,
) -> Result<Problem<'a, T>> {
    let (rows, columns) = a.total_dimensions();
    require_rank_fits(rank, (rows, columns))?;
    require::length("the number of columns of a Hermitian matrix", rows, columns)?;
    let problem = Problem::unscaled(a, settings)?;
    problem.require_whole("an eigendecomposition")?;
    Ok(problem)
}

/// `X*·A·X` from `X` and `image = A·X`, if it is Hermitian as far as rounding allows.
pub(crate) fn hermitian_core<T: Scalar>(x: &Array2<T>, image: &Array2<T>) -> Result<Array2<T>> {
    let core = product(adjoint(x), image);
    let asymmetry = ratio(norm(&(to_adjoint(&core) - &core)), norm(image));
    if asymmetry <= T::EPSILON.sqrt() {
        return Ok(core);
    }
    let reason = format!(
        "the matrix is not Hermitian: ⟨Ax, y⟩ and ⟨x, Ay⟩ differ by {asymmetry:.1e} of their size"
    );
    Err(Error::InvalidInput { reason })
}

/// `V·diag(values)·V*`, with the entry of largest modulus in each vector made positive.
pub(crate) fn hermitian_factors<T: Scalar>(values: &[f64], mut v: Array2<T>) -> Result<LowRank<T>> {
    for mut vector in v.columns_mut() {
        vector *= leading_phase(vector.view()).conjugate();
    }
    let vh = to_adjoint(&v);
    LowRank::new(v, scaled_values::<T>(values, 1.0)?, vh)
}

/// `A ≈ V·diag(values)·V*`, from [`Eigh`] or [`Nystrom`](crate::Nystrom). It is an [`Operator`].
#[derive(Debug, Clone)]
pub struct TruncatedEigen<T: Scalar> {
    factors: LowRank<T>,
    norm: f64,
    relative_error: f64,
    value_error: f64,
    tolerance: f64,
    passes: usize,
}

impl<T: Scalar> TruncatedEigen<T> {
    /// From factors and a residual with the scaling of the problem.
    pub(crate) fn new(
        problem: &Problem<'_, T>,
        mut factors: LowRank<T>,
        mut residual: f64,
        (mut value_error, tolerance): (f64, f64),
    ) -> Result<Self> {
        let values = factors.wide_values();
        let norm = problem.whole_norm(residual, norm_of(&values));
        let zero = zero_level::<T>(values[0].abs(), problem.columns());
        let nonzero = values.partition_point(|value| value.abs() > zero);
        if nonzero < values.len() {
            let vectors = factors.u().slice(s![.., ..nonzero]);
            let outside = problem.outside_span(&vectors, problem.column_norms.as_deref())?;
            if outside.columns.max(outside.rows) > T::EPSILON.sqrt() {
                value_error = value_error.max(1.0);
            } else {
                residual = residual.hypot(norm_of(&values[nonzero..]));
                factors.set_to_zero_from(nonzero);
            }
        }
        Ok(Self {
            factors: factors.scaled(problem.scale)?,
            norm: norm * problem.scale,
            relative_error: ratio(residual, norm),
            value_error,
            tolerance,
            passes: problem.passes(),
        })
    }

    /// The eigenvalues, by descending modulus.
    pub fn eigenvalues(&self) -> &Array1<T::Real> {
        self.factors.singular_values()
    }

    /// The eigenvectors, as orthonormal columns. In each, the entry of largest modulus is positive.
    pub fn eigenvectors(&self) -> &Array2<T> {
        self.factors.u()
    }

    /// The number of values.
    pub fn rank(&self) -> usize {
        self.factors.rank()
    }

    /// `‖A − Â‖_F / ‖A‖_F`, exact or estimated as in [`TruncatedSvd`](crate::TruncatedSvd).
    pub fn relative_error(&self) -> f64 {
        self.relative_error
    }

    /// An estimate of the largest relative error among the values, as in
    /// [`TruncatedSvd`](crate::TruncatedSvd::value_error).
    pub fn value_error(&self) -> f64 {
        self.value_error
    }

    /// Whether [`value_error`](Self::value_error) is within the tolerance.
    pub fn converged(&self) -> bool {
        self.value_error <= self.tolerance
    }

    /// The block products with the matrix, and other times that it was read.
    pub fn passes(&self) -> usize {
        self.passes
    }

    /// Keeps the first `rank` eigenpairs, and adds the others to the relative error.
    ///
    /// # Errors
    /// Unless `rank` is from 1 to [`TruncatedEigen::rank`].
    pub fn truncate(mut self, rank: usize) -> Result<Self> {
        let dropped = ratio(self.factors.norm_beyond(rank)?, self.norm);
        self.relative_error = self.relative_error.hypot(dropped);
        self.factors = self.factors.truncate(rank)?;
        Ok(self)
    }
}

operator_through!(TruncatedEigen, eigen => eigen.factors);
