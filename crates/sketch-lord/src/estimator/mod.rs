//! Diagonals and traces from a budget of products.

mod diagonal;
mod trace;

use ndarray::{Array1, ArrayRef1};
use sketch_core::{Monitor, Observer, Operator, Result, Scalar, Seed, require};
use sketch_dense::norm;

pub use diagonal::DiagonalEstimate;
pub(crate) use diagonal::{estimate_diagonal, exchangeable_diagonal};
pub use trace::TraceEstimate;
pub(crate) use trace::estimate_trace;

use crate::instances::instances;
use crate::measure::Target;

/// The diagonal of `a` by XDiag, from at most `products` products. See [`Estimator`].
///
/// # Errors
/// As [`Estimator::diagonal`].
///
/// ```
/// let a = sketch_lord::ndarray::Array2::from_shape_fn((100, 100), |(i, j)| (i + j) as f64);
/// assert!((sketch_lord::diagonal(&a, 16)?.values()[21] - 42.0).abs() < 1e-9);
/// # Ok::<(), sketch_lord::Error>(())
/// ```
pub fn diagonal<A: Operator + ?Sized>(a: &A, products: usize) -> Result<DiagonalEstimate<A::Elem>> {
    Estimator::new(products).diagonal(a)
}

/// The trace of `a` by XTrace, from at most `products` products. See [`Estimator`].
///
/// # Errors
/// As [`Estimator::trace`].
///
/// ```
/// let a = sketch_lord::ndarray::Array2::from_shape_fn((100, 100), |(i, j)| (i + j) as f64);
/// assert!((sketch_lord::trace(&a, 16)?.value() - 9900.0).abs() < 1e-7);
/// # Ok::<(), sketch_lord::Error>(())
/// ```
pub fn trace<A: Operator + ?Sized>(a: &A, products: usize) -> Result<TraceEstimate<A::Elem>> {
    Estimator::new(products).trace(a)
}

/// How an [`Estimator`] spends its products.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scheme {
    /// XDiag and XTrace (Epperly, Tropp and Webber, "XTrace: Making the most of every sample in
    /// stochastic trace estimation"): each probe samples what the range of the others misses. It is
    /// exact below a rank of `products/2`, and needs 4 products.
    #[default]
    Exchangeable,
    /// Diag++ (Baston and Nakatsukasa, "Stochastic diagonal estimation") and Hutch++ (Meyer, Musco,
    /// Musco and Woodruff, "Hutch++: Optimal stochastic trace estimation"): two thirds of the
    /// products take out a dominant range, and the rest sample what it misses. It needs 6 products.
    Deflated,
    /// Girard–Hutchinson: every product is a sample. Its variance is the weight off the diagonal
    /// over `products`, so it is best when the diagonal dominates. It needs 2 products.
    Hutchinson,
}

/// Estimates the diagonal or the trace of an operator, with standard errors.
///
/// **Guarantee.** The estimates are unbiased, and the budget is never exceeded. A budget that
/// covers every column gives the exact answer. The standard errors are those of the samples' mean.
///
/// **Cost.** Beside the products, at most of the order of `n·products²` operations and
/// `n·products` numbers.
///
/// ```
/// use sketch_lord::{Estimator, Scheme, ndarray::Array2};
///
/// let a = Array2::from_shape_fn((300, 300), |(i, j)| 0.5_f64.powi(i.abs_diff(j) as i32));
/// let trace = Estimator::new(50).scheme(Scheme::Hutchinson).seed(1).trace(&a)?;
/// assert!((trace.value() - 300.0).abs() < 5.0 * trace.standard_error());
/// # Ok::<(), sketch_lord::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Estimator {
    products: usize,
    scheme: Scheme,
    hermitian: bool,
    seed: Seed,
    monitor: Monitor,
}

impl Estimator {
    /// The defaults, with this budget of products. A product is with one vector.
    pub fn new(products: usize) -> Self {
        Self {
            products,
            scheme: Scheme::default(),
            hermitian: false,
            seed: Seed::default(),
            monitor: Monitor::default(),
        }
    }

    /// The scheme. The default is [`Scheme::Exchangeable`].
    pub fn scheme(self, scheme: Scheme) -> Self {
        Self { scheme, ..self }
    }

    /// Declares that `A = A*`, so that no adjoint is needed and the estimates are real.
    pub fn hermitian(self, hermitian: bool) -> Self {
        Self { hermitian, ..self }
    }

    /// The seed of the probes. The default is 0.
    pub fn seed(self, seed: impl Into<Seed>) -> Self {
        Self {
            seed: seed.into(),
            ..self
        }
    }

    /// Sees each group of products, and can cancel.
    pub fn observer(self, observer: impl Observer) -> Self {
        Self {
            monitor: Monitor::new(observer),
            ..self
        }
    }

    /// The diagonal of `a`, which may be rectangular. XDiag and Diag++ use its adjoint.
    ///
    /// # Errors
    /// If the budget is too small for the scheme; if `a` is empty, distributed or not finite, fails
    /// or lacks a needed adjoint, or is declared Hermitian and clearly is not; or if the observer
    /// cancels.
    pub fn diagonal<A: Operator + ?Sized>(&self, a: &A) -> Result<DiagonalEstimate<A::Elem>> {
        (instances().diagonal)(self, &a)
    }

    /// The trace of `a`. No scheme uses its adjoint.
    ///
    /// # Errors
    /// As [`Estimator::diagonal`], and if `a` is not square.
    pub fn trace<A: Operator + ?Sized>(&self, a: &A) -> Result<TraceEstimate<A::Elem>> {
        (instances().trace)(self, &a)
    }

    /// The operator, and the probes in the scheme's first group.
    fn prepare<'a, T: Scalar>(
        &'a self,
        a: &'a dyn Operator<Elem = T>,
    ) -> Result<(Target<'a, T>, usize)> {
        let groups = match self.scheme {
            Scheme::Hutchinson => 1,
            Scheme::Exchangeable => 2,
            Scheme::Deflated => 3,
        };
        require::that(
            self.products >= 2 * groups,
            "the budget of products",
            self.products,
            format_args!("at least {} for this scheme", 2 * groups),
        )?;
        Ok((
            Target::new(a, self.hermitian, self.seed, &self.monitor)?,
            self.products / groups,
        ))
    }
}

/// The mean of at least two samples, and its standard error.
fn summarise<T: Scalar>(target: &Target<'_, T>, samples: &ArrayRef1<T>) -> (T, f64) {
    let count = samples.len() as f64;
    let samples: Array1<T> = samples.mapv(|sample| target.admissible(sample));
    let mean = samples.sum().over_real(T::Real::from_f64(count));
    (
        mean,
        norm(&(samples - mean)) / (count * (count - 1.0)).sqrt(),
    )
}
