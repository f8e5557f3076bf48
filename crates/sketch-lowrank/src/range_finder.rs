//! A basis of the range at a fixed cost: Algorithms 1 and 2 of Akhtiamov, Ghane and Hassibi, "A
//! precise performance analysis of the randomized singular value decomposition".

use ndarray::Array2;
use sketch_core::{Operator, Result, Scalar, orthonormalize};
use sketch_dense::{norm, power_of_two_near, to_adjoint};

use crate::engine::accuracy::LOOSEST_TOLERANCE;
use crate::engine::blocks::{factor_whole, scale};
use crate::engine::problem::Problem;
use crate::factors::{Chain, operator_through};
use crate::filter::Factor;
use crate::settings::{Settings, settings_methods};
use crate::{Filter, LowRank};

/// `A ≈ Q·B` from `size` Gaussian test vectors and no power step. [`RangeFinder`] has the options,
/// the cost and the guarantee.
///
/// # Errors
/// As [`RangeFinder::basis`].
///
/// ```
/// use sketch_lowrank::ndarray::Array2;
///
/// let a = Array2::from_shape_fn((50, 40), |(i, j)| (i + j) as f64); // of rank 2
/// assert!(sketch_lowrank::qb(&a, 2)?.relative_error() < 1e-12);
/// # Ok::<(), sketch_lowrank::Error>(())
/// ```
pub fn qb<T: Scalar, A: Operator<Elem = T> + ?Sized>(a: &A, size: usize) -> Result<Qb<T>> {
    RangeFinder::new(size).qb(a)
}

/// An orthonormal basis `Q` of `χ(A)·S*`, for a sketch `S` and a [`Filter`] `χ`.
///
/// It does exactly what is asked, at any size: `S` is `family.draw(size, n, seed)`. `Q` has
/// `min(size, m)` columns; if `χ(A)·S*` has a lower rank, arbitrary directions complete it.
///
/// **Guarantee.** None for one run, so [`Qb`] measures its error. `sketch-theory` predicts the mean.
///
/// **Cost.** A filter of degree `2q + 1` takes `2q + 1` products with `size` vectors for `Q`, and
/// one more for `B`. It stores a few times `(m + n) × size` numbers.
///
/// ```
/// use sketch_lowrank::ndarray::{Array1, Array2};
/// use sketch_lowrank::{RangeFinder, SparseSign};
///
/// let a = Array2::from_diag(&Array1::from_shape_fn(200, |i| 1.0 / (i + 1) as f64));
/// let plain = RangeFinder::new(20).sketch(SparseSign::new());
/// let powered = plain.clone().power(2);
/// assert!(powered.qb(&a)?.relative_error() < plain.qb(&a)?.relative_error());
/// # Ok::<(), sketch_lowrank::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct RangeFinder<T: Scalar> {
    size: usize,
    filter: Filter,
    settings: Settings<T>,
}

impl<T: Scalar> RangeFinder<T> {
    /// Uses `size` test vectors.
    pub fn new(size: usize) -> Self {
        Self {
            size,
            filter: Filter::power(0),
            settings: Settings::default(),
        }
    }

    /// Takes this many power steps. The default is none.
    pub fn power(self, steps: usize) -> Self {
        self.filter(Filter::power(steps))
    }

    /// Applies this filter, in place of power steps.
    pub fn filter(mut self, filter: Filter) -> Self {
        self.filter = filter;
        self
    }

    settings_methods!(settings);

    /// `Q` alone, with no product spent on anything else.
    ///
    /// # Errors
    /// If `a` is empty, has NaN or infinity, or fails; if the family cannot draw the size; if the
    /// filter is not valid; or if the observer cancels.
    pub fn basis<A: Operator<Elem = T> + ?Sized>(&self, a: &A) -> Result<Array2<T>> {
        let problem = Problem::unscaled(&a, &self.settings)?;
        find_range(&problem, self.size, &self.filter)
    }

    /// `Q` and `B = Q*·A`, with their error, which costs at least one more pass.
    ///
    /// # Errors
    /// As [`RangeFinder::basis`], and if a matrix-free operator's adjoint is wrong.
    pub fn qb<A: Operator<Elem = T> + ?Sized>(&self, a: &A) -> Result<Qb<T>> {
        self.factor(&a)
    }

    fn factor(&self, a: &dyn Operator<Elem = T>) -> Result<Qb<T>> {
        let problem = Problem::unscaled(a, &self.settings)?.measured()?;
        problem.require_adjoint(LOOSEST_TOLERANCE)?;
        let q = find_range(&problem, self.size, &self.filter)?;
        let b = to_adjoint(&problem.adjoint_times(&q)?);
        let residual = problem.residual_of_projection(&Chain(&q, &b), norm(&b))?;
        Ok(Qb {
            relative_error: problem.relative(residual.norm, norm(&b)),
            passes: problem.passes(),
            b: scale(b, problem.scale),
            q,
        })
    }
}

/// Applies the filter one factor at a time, and orthonormalises after each, so that small values
/// are not lost beside large ones.
pub(crate) fn find_range<T: Scalar>(
    problem: &Problem<'_, T>,
    size: usize,
    filter: &Filter,
) -> Result<Array2<T>> {
    filter.require_valid()?;
    let sketch = problem.settings.draw(size, problem.columns())?;
    let (mut q, r) = orthonormalize(problem.sketched(&sketch)?, problem.share())?;
    // The problem may be unscaled; A/unit has a norm near 1.
    let unit = power_of_two_near::<T>(norm(&r));
    let square = |block: &Array2<T>| {
        let back = scale(problem.adjoint_times(block)?, unit.recip());
        problem.times(&scale(back, unit.recip()))
    };
    for factor in filter.factors(unit * problem.scale)? {
        let block = match factor {
            // A narrower block on the short side would lose columns of Q.
            Factor::Power if q.ncols() > problem.columns() => square(&q)?,
            Factor::Power => problem.times(&factor_whole(problem.adjoint_times(&q)?)?.0)?,
            Factor::Linear([constant, linear]) => combine(square(&q)?, linear, &q, constant),
            Factor::Quadratic([constant, linear, quadratic]) => {
                let inner = combine(square(&q)?, quadratic, &q, linear);
                combine(square(&inner)?, 1.0, &q, constant)
            }
        };
        (q, _) = orthonormalize(block, problem.share())?;
    }
    Ok(q)
}

/// `α·x + β·y`.
fn combine<T: Scalar>(x: Array2<T>, alpha: f64, y: &Array2<T>, beta: f64) -> Array2<T> {
    let mut sum = scale(x, alpha);
    sum.scaled_add(T::from_f64(beta), y);
    sum
}

/// `A ≈ Q·B`, with orthonormal `Q` and `B = Q*·A`. It is an [`Operator`].
#[derive(Debug, Clone)]
pub struct Qb<T: Scalar> {
    q: Array2<T>,
    b: Array2<T>,
    relative_error: f64,
    passes: usize,
}

impl<T: Scalar> Qb<T> {
    /// `Q`, of shape `m × size`.
    pub fn q(&self) -> &Array2<T> {
        &self.q
    }

    /// `B`, of shape `size × n`.
    pub fn b(&self) -> &Array2<T> {
        &self.b
    }

    /// `‖A − QB‖_F / ‖A‖_F`, exact or estimated as in [`TruncatedSvd`](crate::TruncatedSvd).
    pub fn relative_error(&self) -> f64 {
        self.relative_error
    }

    /// The times that the matrix was read.
    pub fn passes(&self) -> usize {
        self.passes
    }

    /// `(Q, B)`.
    pub fn into_parts(self) -> (Array2<T>, Array2<T>) {
        (self.q, self.b)
    }

    /// The SVD of `QB`, which can be truncated.
    ///
    /// # Errors
    /// If the small dense SVD fails.
    pub fn into_svd(self) -> Result<LowRank<T>> {
        let (right, r) = factor_whole(to_adjoint(&self.b))?;
        Ok(LowRank::from_core(&to_adjoint(&r), &right)?.lifted_by(self.q))
    }
}

operator_through!(Qb, qb => Chain(&qb.q, &qb.b));
