//! The options of a decomposition.

use sketch_core::{Monitor, Observer, Operator, Result, Seed};
use sketch_lowrank::Recovery;

use crate::instances::instances;
use crate::{Decomposition, Proximal};

/// `A ≈ U·diag(s)·V* + diag(d)` from at most `products` products with `A` and `A*`, by
/// [`Method::Adaptive`]. [`Lord`] has the options, the guarantee and the cost.
///
/// # Errors
/// As [`Lord::compute`].
///
/// ```
/// use sketch_lord::ndarray::Array2;
///
/// let a = Array2::<f64>::ones((100, 100)) + Array2::<f64>::eye(100);
/// let parts = sketch_lord::decompose(&a, 16)?;
/// assert!((parts.singular_values()[0] - 100.0).abs() < 1e-9 && (parts.d()[7] - 1.0).abs() < 1e-9);
/// # Ok::<(), sketch_lord::Error>(())
/// ```
pub fn decompose<A: Operator + ?Sized>(a: &A, products: usize) -> Result<Decomposition<A::Elem>> {
    Lord::new(products).compute(a)
}

/// How the two parts are found. The budget is cut into groups of `p` products, and the low-rank
/// part has rank `p`. [`Recovery::Oversampled`] takes two more groups.
///
/// Algorithms are numbered as in Fernandez, Dangel, Hennig and Schneider, "Sketching low-rank plus
/// diagonal matrices". The last four methods are that paper's baselines.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Finds `d` from one group by log-det reweighting, then aims a second group at the range of
    /// what is left. It is the most accurate.
    #[default]
    Adaptive,
    /// Log-det reweighting on two groups that do not depend on each other.
    OnePass,
    /// The paper's SketchLORD (Algorithm 1), on two groups. [`Proximal`] has its settings.
    Proximal,
    /// A sketched SVD with `d = 0` (Algorithm 3), on two groups.
    LowRankOnly,
    /// XDiag with no low-rank part (Algorithm 5), on two groups.
    DiagonalOnly,
    /// A sketched SVD, then the Girard–Hutchinson diagonal of the rest (Algorithm 6): three groups.
    LowRankThenDiagonal,
    /// XDiag, then a sketched SVD of the rest (Algorithm 7): three groups.
    DiagonalThenLowRank,
}

/// Recovers `A ≈ U·diag(s)·V* + diag(d)` from a budget of products. `A` may be rectangular; `d` is
/// as long as its shorter side.
///
/// **Guarantee.** The budget is never exceeded. The default method has no convergence proof. In
/// tests on matrices with spread-out singular vectors, it recovers a rank of up to `0.4·products`
/// plus any diagonal to rounding, and otherwise comes near the error that a randomized SVD of rank
/// `products/2` would have if it knew `d`. A budget that covers the shorter side lets the two
/// log-det methods read the whole matrix, and their result is then exact.
///
/// **Cost.** Beside the products, of the order of `(m + n)·products²` operations in each iteration,
/// and `(m + n)·products` numbers. The default takes 2 to 6 iterations on a decaying spectrum, and
/// 10 to 100 to bring an exact rank to rounding.
///
/// ```
/// use sketch_lord::ndarray::{ArrayView2, Axis};
/// use sketch_lord::{FnOperator, Lord};
///
/// // 11ᵀ + 2I, which is never formed.
/// let a = FnOperator::forward_only((500, 500), |x: ArrayView2<f64>| &x * 2.0 + x.sum_axis(Axis(0)));
/// let parts = Lord::new(20).hermitian(true).seed(7).compute(&a)?.truncate(1)?;
/// let (_, log_det) = parts.log_det()?;
/// assert!((log_det - (502.0_f64.ln() + 499.0 * 2.0_f64.ln())).abs() < 1e-8);
/// # Ok::<(), sketch_lord::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Lord {
    pub(crate) products: usize,
    pub(crate) method: Method,
    pub(crate) recovery: Option<Recovery>,
    pub(crate) proximal: Proximal,
    pub(crate) hermitian: bool,
    pub(crate) max_iterations: Option<usize>,
    pub(crate) max_error: f64,
    pub(crate) seed: Seed,
    pub(crate) monitor: Monitor,
}

impl Lord {
    /// The defaults, with this budget of products. A product is with one vector.
    pub fn new(products: usize) -> Self {
        Self {
            products,
            method: Method::default(),
            recovery: None,
            proximal: Proximal::new(),
            hermitian: false,
            max_iterations: None,
            max_error: f64::INFINITY,
            seed: Seed::default(),
            monitor: Monitor::default(),
        }
    }

    /// The method. The default is [`Method::Adaptive`].
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Chooses [`Method::Proximal`], with these settings.
    pub fn proximal(self, proximal: Proximal) -> Self {
        Self {
            proximal,
            ..self.method(Method::Proximal)
        }
    }

    /// How the low-rank part is recovered. The default is [`Recovery::Ridge`] for
    /// [`Method::OnePass`] and [`Recovery::Compact`] for the paper's methods. [`Method::Adaptive`]
    /// and [`Method::DiagonalOnly`] use none.
    pub fn recovery(self, recovery: Recovery) -> Self {
        Self {
            recovery: Some(recovery),
            ..self
        }
    }

    /// Declares that `A = A*`. No adjoint is then needed, `d` is real and the result is Hermitian.
    pub fn hermitian(self, hermitian: bool) -> Self {
        Self { hermitian, ..self }
    }

    /// The cap on iterations, at least 1: 200 by default, and 5000 for [`Method::Proximal`]. A result
    /// that reaches it has not [converged](Decomposition::converged).
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self {
            max_iterations: Some(max_iterations),
            ..self
        }
    }

    /// A result whose estimated relative error is above this has not
    /// [converged](Decomposition::converged). By default any error will do.
    pub fn max_error(self, max_error: f64) -> Self {
        Self { max_error, ..self }
    }

    /// The seed of the probes. The default is 0.
    pub fn seed(self, seed: impl Into<Seed>) -> Self {
        Self {
            seed: seed.into(),
            ..self
        }
    }

    /// Sees each group of products and each iteration, and can cancel.
    pub fn observer(self, observer: impl Observer) -> Self {
        Self {
            monitor: Monitor::new(observer),
            ..self
        }
    }

    /// Decomposes `a`.
    ///
    /// # Errors
    /// If the budget is under three products for each group, or an option is out of range; if `a`
    /// is empty, distributed or not finite, or fails; if it has no adjoint and is not declared
    /// Hermitian, or is declared so and clearly is not; or if the observer cancels.
    pub fn compute<A: Operator + ?Sized>(&self, a: &A) -> Result<Decomposition<A::Elem>> {
        let _awake = sketch_dense::Awake::for_this_call();
        (instances().decompose)(self, &a)
    }
}
