//! The Nyström approximation of a positive semidefinite matrix.

use ndarray::Array2;
use sketch_core::{Error, Operator, Result, Scalar};
use sketch_dense::{hermitian_eigen, norm, product, to_adjoint};

use crate::TruncatedEigen;
use crate::eigen::{hermitian_core, hermitian_factors, square_problem};
use crate::engine::accuracy::error_from_missed;
use crate::engine::blocks::{factor_whole, scale_columns};
use crate::engine::residual::norm_of;
use crate::engine::small_svd::small_svd;
use crate::factors::widened;
use crate::settings::{Settings, require_fraction, settings_methods};

/// A positive semidefinite approximation of this rank. [`Nystrom`] has the options, the cost and
/// the guarantee.
///
/// # Errors
/// As [`Nystrom::compute`].
///
/// ```
/// use sketch_lowrank::ndarray::Array2;
///
/// let kernel = Array2::from_shape_fn((200, 200), |(i, j)| {
///     (-((i as f64 - j as f64) / 100.0).powi(2)).exp()
/// });
/// assert!(sketch_lowrank::nystrom(&kernel, 10)?.relative_error() < 1e-6);
/// # Ok::<(), sketch_lowrank::Error>(())
/// ```
pub fn nystrom<T: Scalar, A: Operator<Elem = T> + ?Sized>(
    a: &A,
    rank: usize,
) -> Result<TruncatedEigen<T>> {
    Nystrom::rank(rank).compute(a)
}

/// `A·Ω·(Ω*·A·Ω)⁺·Ω*·A`, truncated, in the shifted form of Tropp, Yurtsever, Udell and Cevher,
/// "Fixed-rank approximation of a positive-semidefinite matrix from streaming data".
///
/// **Guarantee.** The result is positive semidefinite and never exceeds `A`. A rank of up to the
/// number of test vectors is recovered to rounding. It does not iterate: the tolerance only decides
/// [`converged`](TruncatedEigen::converged), by the cautious rule that each value may be short by
/// the estimated norm of all that the sketch missed.
///
/// **Cost.** One product with `rank + oversample` vectors; and for the error, a pass for the norm
/// and usually one product with 32 more.
///
/// ```
/// use sketch_lowrank::Nystrom;
/// use sketch_lowrank::ndarray::Array2;
///
/// let top = Nystrom::rank(1).oversample(4).compute(&Array2::<f64>::ones((30, 30)))?;
/// assert!(top.converged() && (top.eigenvalues()[0] - 30.0).abs() < 1e-10);
/// # Ok::<(), sketch_lowrank::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Nystrom<T: Scalar> {
    rank: usize,
    oversample: usize,
    tolerance: f64,
    settings: Settings<T>,
}

impl<T: Scalar> Nystrom<T> {
    /// Asks for this rank.
    pub fn rank(rank: usize) -> Self {
        Self {
            rank,
            oversample: rank.max(10),
            tolerance: 1e-3,
            settings: Settings::default(),
        }
    }

    /// The test vectors beyond the rank, which shrink to fit. The default is `max(rank, 10)`.
    pub fn oversample(mut self, extra: usize) -> Self {
        self.oversample = extra;
        self
    }

    /// The relative error in each value that counts as converged. The default is 10⁻³.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }

    settings_methods!(settings);

    /// Approximates `a`.
    ///
    /// # Errors
    /// If the sketch shows that `a` is indefinite; and as [`Eigh::compute`](crate::Eigh::compute).
    pub fn compute<A: Operator<Elem = T> + ?Sized>(&self, a: &A) -> Result<TruncatedEigen<T>> {
        self.solve(&a)
    }

    fn solve(&self, a: &dyn Operator<Elem = T>) -> Result<TruncatedEigen<T>> {
        require_fraction("the tolerance", self.tolerance)?;
        let problem = square_problem(a, self.rank, &self.settings)?.measured()?;
        let order = problem.columns();
        let size = self.rank.saturating_add(self.oversample).min(order);
        let (omega, _) = factor_whole(to_adjoint(&self.settings.draw(size, order)?.to_dense()?))?;
        let (values, vectors) = eigenpairs(&omega, problem.times(&omega)?)?;

        let whole = hermitian_factors(&values, vectors)?;
        let missed = problem.residual_of(&whole)?.norm;
        let (kept, dropped) = values.split_at(self.rank);
        let value_error =
            error_from_missed::<T>(kept, missed, missed.hypot(norm_of(&values)), order);
        let factors = whole.truncate(self.rank)?;
        // What was missed and what is dropped are both semidefinite, so they are not orthogonal.
        let residual = match norm_of(dropped) > 0.1 * missed && missed > 0.1 * norm_of(dropped) {
            true => problem.residual_of(&factors)?.norm,
            false => missed.hypot(norm_of(dropped)),
        };
        TruncatedEigen::new(&problem, factors, residual, (value_error, self.tolerance))
    }
}

/// Approximates `A + νI`, whose core is safely definite, and then takes the tiny `ν` away.
fn eigenpairs<T: Scalar>(omega: &Array2<T>, mut image: Array2<T>) -> Result<(Vec<f64>, Array2<T>)> {
    let (core_values, core_vectors) = hermitian_eigen(&hermitian_core(omega, &image)?)?;
    let core_values = widened(&core_values);
    let (lowest, size) = (core_values[core_values.len() - 1], norm(&image));
    if size == 0.0 {
        return Ok((core_values, omega.clone()));
    }
    let rounding = T::EPSILON * size;
    if lowest < -rounding * (omega.nrows() as f64).sqrt().max(100.0) {
        let reason = format!(
            "the matrix is not positive semidefinite: x*Ax is negative for some x, by {:.1e} of the norm of the sketch",
            -lowest / size
        );
        return Err(Error::InvalidInput { reason });
    }
    let shift = rounding + 2.0 * (-lowest).max(0.0);
    image.scaled_add(T::from_f64(shift), omega);
    let weights: Vec<f64> = core_values
        .iter()
        .map(|it| (it + shift).powf(-0.5))
        .collect();
    let root = product(&image, &scale_columns(core_vectors, &weights));
    let (vectors, roots, _) = small_svd(&root)?;
    let unshift = |root: f64| (root * root - shift).max(0.0);
    Ok((widened(&roots).into_iter().map(unshift).collect(), vectors))
}
