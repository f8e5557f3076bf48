//! The entry points and their options.

use sketch_core::{Error, Operator, Products, Result, Scalar, Warning};

use super::{Driver, TruncatedSvd};
use crate::engine::lanczos::DEFAULT_MAX_PASSES;
use crate::engine::problem::Problem;
use crate::instances::instances;
use crate::precise::Table;
use crate::settings::{Settings, require_fraction, require_rank_fits, settings_methods};
use crate::{Filter, Recovery};

/// It holds the Gram matrix of 2048 real columns.
const DEFAULT_MEMORY: usize = 64 << 20;
const DEFAULT_TOLERANCE: f64 = 1e-3;

/// The `rank` largest singular values of `a`, and their vectors, each value to a relative error
/// of 10⁻³. [`Svd`] has the options, the cost and the guarantee.
///
/// # Errors
/// As [`Svd::compute`].
///
/// ```
/// use sketch_lowrank::ndarray::array;
///
/// let a = array![[3.0_f64, 0.0], [0.0, -4.0], [0.0, 0.0]];
/// let top = sketch_lowrank::svd(&a, 1)?;
/// assert!((top.singular_values()[0] - 4.0).abs() < 1e-12);
/// assert!((top.relative_error() - 0.6).abs() < 1e-12);
/// # Ok::<(), sketch_lowrank::Error>(())
/// ```
pub fn svd<T: Scalar, A: Operator<Elem = T> + ?Sized>(
    a: &A,
    rank: usize,
) -> Result<TruncatedSvd<T>> {
    Svd::rank(rank).compute(a)
}

/// How a truncated SVD is computed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// [`Krylov`](Method::Krylov), or [`Exact`](Method::Exact) where that costs no more. Setting a
    /// [`power`](Svd::power) or a [`filter`](Svd::filter) selects [`Subspace`](Method::Subspace),
    /// and setting a [`recovery`](Svd::recovery) selects [`OnePass`](Method::OnePass).
    #[default]
    Auto,
    /// Block Lanczos until the tolerance is met. It needs the fewest products. It goes on with
    /// the Gram matrix of the short side if that costs less than the passes that are left.
    Krylov,
    /// The randomized SVD of Halko, Martinsson and Tropp, "Finding structure with randomness".
    Subspace,
    /// A recovery from sketches that read the matrix once; see [`OnePass`](crate::OnePass).
    OnePass,
    /// A dense factorisation of order `min(m, n)`, built a band of rows at a time. A matrix-free
    /// or centred sparse operator has no bands, and is made dense if its small values need that.
    Exact,
}

impl Method {
    /// The name in lower case, such as `"one-pass"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Krylov => "krylov",
            Self::Subspace => "subspace",
            Self::OnePass => "one-pass",
            Self::Exact => "exact",
        }
    }
}

impl std::fmt::Display for Method {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(self.name())
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Goal {
    Rank(usize),
    MaxError(f64),
}

impl Goal {
    pub(crate) fn require_valid(self, shape: (usize, usize)) -> Result<()> {
        match self {
            Self::Rank(rank) => require_rank_fits(rank, shape),
            Self::MaxError(error) => require_fraction("the maximum error", error),
        }
    }
}

/// What a result is judged by.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Demands {
    pub(crate) goal: Goal,
    pub(crate) tolerance: f64,
    pub(crate) vector_tolerance: Option<f64>,
}

/// A truncated SVD, of a given rank or to a given error.
///
/// **Guarantee.** The result says whether it [`converged`](TruncatedSvd::converged), going by
/// estimates that are not bounds. Repeated values are all found. No result depends on the scale.
/// Values too small for the scalar type, beside the largest, are computed in higher precision if the
/// entries can be read.
///
/// **Cost.** The default multiplies `A*·A` by about `3·rank + 50` vectors if the values decay, and
/// by several times that if they do not. It stores a few times `(m + n) × rank` numbers,
/// and where that saves time a Gram matrix of order `min(m, n)`.
///
/// ```
/// use sketch_lowrank::ndarray::{Array1, Array2};
/// use sketch_lowrank::{Method, Svd};
///
/// let a = Array2::from_diag(&Array1::from_shape_fn(300, |i| 1.0 / (i + 1) as f64));
/// let top = Svd::rank(10).tolerance(1e-10).seed(7).compute(&a)?;
/// assert!(top.converged() && (top.singular_values()[9] - 0.1).abs() < 1e-11);
///
/// // A fixed amount of work, and a report of what it reached.
/// let quick = Svd::rank(10).method(Method::Subspace).power(0).compute(&a)?;
/// assert!(!quick.converged() && quick.value_error() > 1e-3);
/// # Ok::<(), sketch_lowrank::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Svd<T: Scalar> {
    pub(super) goal: Goal,
    /// The goal as it was given, for an error to name.
    share: Option<f64>,
    pub(super) tolerance: f64,
    pub(super) vector_tolerance: Option<f64>,
    pub(super) oversample: Option<usize>,
    pub(super) filter: Option<Filter>,
    pub(super) max_passes: usize,
    pub(super) memory: usize,
    pub(crate) settings: Settings<T>,
    method: Method,
    pub(super) recovery: Option<Recovery>,
    pub(super) projects_rows: bool,
    pub(super) has_strict_signs: bool,
}

impl<T: Scalar> Svd<T> {
    /// Asks for the `rank` largest values.
    pub fn rank(rank: usize) -> Self {
        Self::with_goal(Goal::Rank(rank))
    }

    /// Asks for the smallest rank with `‖A − Â‖_F ≤ error·‖A‖_F`. It works down to about a hundred
    /// times the machine epsilon.
    pub fn max_error(error: f64) -> Self {
        Self::with_goal(Goal::MaxError(error))
    }

    /// Asks for the smallest rank that holds this share of `‖A‖_F²`, which in PCA is the variance. It
    /// is [`Svd::max_error`] of `√(1 − share)`.
    pub fn min_share(share: f64) -> Self {
        Self {
            share: Some(share),
            ..Self::max_error((1.0 - share).sqrt())
        }
    }

    fn with_goal(goal: Goal) -> Self {
        Self {
            goal,
            share: None,
            tolerance: DEFAULT_TOLERANCE,
            vector_tolerance: None,
            oversample: None,
            filter: None,
            max_passes: DEFAULT_MAX_PASSES,
            memory: DEFAULT_MEMORY,
            settings: Settings::default(),
            method: Method::Auto,
            recovery: None,
            projects_rows: false,
            has_strict_signs: false,
        }
    }

    /// The relative error allowed in each singular value. The default is 10⁻³.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }

    /// The angle, in radians, allowed between each singular vector and the true one; see
    /// [`TruncatedSvd::vector_angles`]. By default only the values must meet a tolerance. Values that
    /// lie close together make this one costly. A fixed amount of work is judged by it, and not
    /// lengthened; nor is the subspace method with [`Svd::max_error`].
    pub fn vector_tolerance(mut self, angle: f64) -> Self {
        self.vector_tolerance = Some(angle);
        self
    }

    /// The method. The default is [`Method::Auto`]; any other is used whatever the size.
    pub fn method(mut self, method: Method) -> Self {
        self.method = method;
        self
    }

    /// Makes the subspace method take exactly this many power steps. By default it takes as many
    /// as the tolerance needs, or for [`Svd::max_error`] as many as a planner predicts.
    pub fn power(self, steps: usize) -> Self {
        self.filter(Filter::power(steps))
    }

    /// Makes the subspace method apply this filter, once.
    pub fn filter(mut self, filter: Filter) -> Self {
        self.filter = Some(filter);
        self
    }

    /// The test vectors beyond the rank, which shrink to fit the matrix. The default is 10 for the
    /// subspace method and `max(2·rank, 10)` for one pass. For one pass with [`Svd::max_error`] it
    /// is all of the vectors, by default 128. The other methods do not use it.
    pub fn oversample(mut self, extra: usize) -> Self {
        self.oversample = Some(extra);
        self
    }

    /// The bytes that the solver may spend to save passes over a streamed matrix; 64 MiB by default.
    /// With `16·n²` bytes for `n` real columns, up to 6000, it reads a tall one about three times. It
    /// guides the choice of method, and is no limit.
    pub fn memory(mut self, bytes: usize) -> Self {
        self.memory = bytes;
        self
    }

    /// How the one-pass method turns its sketches into an SVD.
    pub fn recovery(mut self, recovery: Recovery) -> Self {
        self.recovery = Some(recovery);
        self
    }

    /// Stops iterating after this many passes, and reports the miss. The few that complete and
    /// measure the result are still made. Steps on a Gram matrix have the same limit, apart. The
    /// default is 2000.
    pub fn max_passes(mut self, passes: usize) -> Self {
        self.max_passes = passes;
        self
    }

    /// Makes `U·diag(s)` equal `A·V` to rounding, as in a [`Pca`](crate::Pca), so that the fitted rows
    /// get the coordinates that new rows would. It may cost a pass. By default the two agree only as
    /// far as the vectors have converged.
    pub fn project_rows(mut self, projects: bool) -> Self {
        self.projects_rows = projects;
        self
    }

    /// Makes the very largest entry of each row of `V*` positive, as scikit-learn does. By default it is
    /// the first of those that are the largest to within `√ε`, so that rounding cannot flip a vector.
    pub fn strict_signs(mut self, is_strict: bool) -> Self {
        self.has_strict_signs = is_strict;
        self
    }

    settings_methods!(settings);

    /// Decomposes `a`. If its rows are spread over processes, each must make this call, and gets
    /// its own rows of `U`.
    ///
    /// # Errors
    /// If `a` is empty, has NaN or infinity, fails, or has no adjoint or a wrong one; if the rank is not from 1
    /// to `min(m, n)`, or a tolerance is not between 0 and 1; if an option belongs to another
    /// method; or if the observer cancels. A missed tolerance is not an error.
    pub fn compute<A: Operator<Elem = T> + ?Sized>(&self, a: &A) -> Result<TruncatedSvd<T>> {
        self.require_valid(a.total_dimensions())?;
        (instances().svd)(self, &a)
    }

    pub(crate) fn decompose(&self, a: &dyn Operator<Elem = T>) -> Result<TruncatedSvd<T>> {
        let raw = Problem::unscaled(a, &self.settings)?;
        let driver = Driver::new(self, &raw)?;
        driver.with_best_format(&raw, &|mut problem| {
            let moments = driver.measure(&problem, false)?;
            if let Some(moments) = &moments {
                problem = problem.with_column_norms(moments.norms().to_vec())?;
            }
            let table = Table {
                entries: problem.a,
                mean: None,
                factors: None,
            };
            driver.solve(problem, &table, moments)
        })
    }

    pub(crate) fn require_valid(&self, shape: (usize, usize)) -> Result<()> {
        self.share.map_or(Ok(()), |share| {
            require_fraction("the share to explain", share)
        })?;
        self.goal.require_valid(shape)?;
        require_fraction("the tolerance", self.tolerance)?;
        self.filter.as_ref().map_or(Ok(()), Filter::require_valid)?;
        self.vector_tolerance.map_or(Ok(()), |angle| {
            require_fraction("the vector tolerance", angle)
        })?;
        self.implied_method().map(|_| ())
    }

    pub(super) fn demands(&self) -> Demands {
        Demands {
            goal: self.goal,
            tolerance: self.tolerance,
            vector_tolerance: self.vector_tolerance,
        }
    }

    /// Of the options that the method that ran has no use for.
    pub(super) fn warnings(&self, method: Method) -> Vec<Warning> {
        let (is_one_pass, is_exact) = (method == Method::OnePass, method == Method::Exact);
        let has_rank = matches!(self.goal, Goal::Rank(_));
        let has_size = is_one_pass || method == Method::Subspace;
        let is_fixed = is_one_pass || is_exact || self.filter.is_some() && has_rank;
        let unused = [
            ("oversample", self.oversample.is_some() && !has_size),
            ("sketch", self.settings.sketch.is_some() && is_exact),
            (
                "max_passes",
                self.max_passes != DEFAULT_MAX_PASSES && is_fixed,
            ),
            (
                "tol",
                self.tolerance != DEFAULT_TOLERANCE && !has_rank && is_one_pass,
            ),
        ];
        Warning::of_unused(&unused, &method)
    }

    /// The method that the options name, or that only they have.
    pub(super) fn implied_method(&self) -> Result<Method> {
        let (has_filter, has_recovery) = (self.filter.is_some(), self.recovery.is_some());
        let method = match self.method {
            Method::Auto if has_filter => Method::Subspace,
            Method::Auto if has_recovery => Method::OnePass,
            method => method,
        };
        let stray = match method {
            _ if has_filter && method != Method::Subspace => {
                "a power or filter is for the subspace"
            }
            _ if has_recovery && method != Method::OnePass => "a recovery is for the one-pass",
            _ => return Ok(method),
        };
        Err(Error::unsupported(format!(
            "{stray} method, but the method is {method}"
        )))
    }
}
