//! The entry point, and its options.

use std::fmt;
use std::sync::Arc;

use ndarray::{ArrayRef, AsArray, aview1};
use sketch_balance::Precondition;
use sketch_core::{
    Columns, Complex64, Distribution, Error, Monitor, Observer, Operator, Products, Real, Result,
    Scalar, Seed, SparseSign, require,
};

use crate::design::Design;
use crate::instances::instances;
use crate::plan::{Plan, Request};
use crate::ridge::Ridge;
use crate::{CrossValidation, Fit, Method, OnePassSketch, Sampling, StandardErrors, lp};

/// Minimises `‖b − Ax‖₂`, as accurately as Householder QR. [`LeastSquares`] has the options.
///
/// `a` is any m × n [`Operator`], and is not copied. `b` is a vector of length m, or a matrix with
/// one right-hand side in each column. If many `x` fit equally well, the shortest is returned.
/// For a slice, see [`LeastSquares::solve_slice`].
///
/// The backward error is refined to about machine epsilon, and the [`Fit`] says if it was not
/// (Epperly, Meier and Nakatsukasa, "Fast randomized least-squares solvers can be just as accurate
/// and stable as classical direct solvers"). The preconditioner is the cheapest that works: see
/// [`Method::Auto`]. If none works and no factor would fit in memory, LSMR runs to `ε^¾`.
///
/// # Errors
/// If `a` is empty, the shapes disagree, an entry is not finite, the operator fails, or the answer
/// overflows.
///
/// ```
/// use sketch_lsq::{lstsq, ndarray::array};
///
/// let a = array![[1.0, 0.0], [1.0, 1.0], [1.0, 2.0]];
/// let fit = lstsq(&a, &array![1.0_f64, 2.0, 6.0])?;
/// assert!((fit.solution()[1] - 2.5).abs() < 1e-14 && fit.converged());
/// # Ok::<(), sketch_lsq::Error>(())
/// ```
pub fn lstsq<A: Operator + ?Sized, D: Columns>(
    a: &A,
    b: &ArrayRef<A::Elem, D>,
) -> Result<Fit<A::Elem, D>> {
    LeastSquares::new().solve(a, b)
}

/// The options of [`lstsq`]. It minimises `Σ wᵢ|bᵢ − c − aᵢx|ᵖ + ridge·‖x‖²`.
///
/// ```
/// use sketch_lsq::{LeastSquares, ndarray::array};
///
/// // The ℓ1 line ignores the outlier.
/// let a = array![[0.0], [1.0], [2.0], [3.0], [4.0]];
/// let b = array![1.0_f64, 3.0, 90.0, 7.0, 9.0];
/// let fit = LeastSquares::new().intercept(true).norm(1.0).solve(&a, &b)?;
/// assert!((fit.solution()[0] - 1.0).abs() < 1e-5 && (fit.solution()[1] - 2.0).abs() < 1e-5);
/// # Ok::<(), sketch_lsq::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct LeastSquares<T: Scalar> {
    pub(crate) method: Method,
    pub(crate) intercept: bool,
    pub(crate) ridge: f64,
    pub(crate) auto_ridge: Option<CrossValidation>,
    /// What was taken off each right-hand side before it was rounded; usually none.
    pub(crate) offsets: Vec<Complex64>,
    pub(crate) weights: Option<Weights>,
    pub(crate) standard_errors: Option<StandardErrors>,
    pub(crate) norm: f64,
    pub(crate) tolerance: Option<f64>,
    pub(crate) max_iterations: Option<usize>,
    pub(crate) cutoff: Option<f64>,
    pub(crate) sketch: Option<Arc<dyn Distribution<T>>>,
    pub(crate) sampling: Option<Sampling>,
    pub(crate) size: Option<usize>,
    pub(crate) seed: Seed,
    pub(crate) redraw: bool,
    pub(crate) measure: Option<bool>,
    pub(crate) memory: Option<usize>,
    pub(crate) monitor: Monitor,
}

/// They print as their number.
#[derive(Clone)]
pub(crate) struct Weights(pub(crate) Arc<[f64]>);

impl fmt::Debug for Weights {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "[{} weights]", self.0.len())
    }
}

impl<T: Scalar> Default for LeastSquares<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Scalar> LeastSquares<T> {
    /// The defaults.
    pub fn new() -> Self {
        Self {
            method: Method::Auto,
            intercept: false,
            ridge: 0.0,
            auto_ridge: None,
            offsets: Vec::new(),
            weights: None,
            standard_errors: None,
            norm: 2.0,
            tolerance: None,
            max_iterations: None,
            cutoff: None,
            sketch: None,
            sampling: None,
            size: None,
            seed: Seed::default(),
            redraw: true,
            measure: None,
            memory: None,
            monitor: Monitor::default(),
        }
    }

    /// How to solve; [`Method::Auto`] by default.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Fits a constant too, as if `A` began with a column of ones. It does not count toward the
    /// length of the shortest solution, and a column's offset then costs no accuracy.
    pub fn intercept(self, intercept: bool) -> Self {
        Self { intercept, ..self }
    }

    /// Adds `ridge·‖x‖²`, which spares the intercept. It needs the norm to be 2.
    pub fn ridge(self, ridge: f64) -> Self {
        Self {
            ridge,
            auto_ridge: None,
            ..self
        }
    }

    /// Takes the ridge that is best by this estimate of the error on new rows, among the defaults of
    /// [`RidgeSearch`](crate::RidgeSearch). The fit has the [path](Fit::ridge_path).
    pub fn auto_ridge(self, validation: CrossValidation) -> Self {
        Self {
            auto_ridge: Some(validation),
            ..self.ridge(0.0)
        }
    }

    /// A weight `wᵢ ≥ 0` for each row that this process holds. A weight of 2 counts a row twice
    /// in the fit. For [standard errors](crate::Inference) it is still one observation.
    pub fn weights(self, weights: impl IntoIterator<Item = f64>) -> Self {
        Self {
            weights: Some(Weights(weights.into_iter().collect())),
            ..self
        }
    }

    /// [`weights`](Self::weights) from a borrowed slice, `Vec` or array, of `f32` or `f64`.
    pub fn weighted_by<'w, R: Real>(self, weights: impl AsArray<'w, R>) -> Self {
        self.weights(weights.into().iter().map(|weight| weight.as_f64()))
    }

    /// Also finds standard errors, t and p, for [`Fit::inference`]. They need the norm to be 2 and
    /// no ridge. Each solve then pays for an exact factor, whatever its method: about `mn²`
    /// operations and a few n × n matrices, and for robust errors as much again for each
    /// right-hand side.
    pub fn standard_errors(self, kind: StandardErrors) -> Self {
        Self {
            standard_errors: Some(kind),
            ..self
        }
    }

    /// Minimises the residual's ℓp norm, for a finite `p ≥ 1`; 2 by default. Another norm costs
    /// about 5 to 30 weighted least-squares solves for each right-hand side.
    pub fn norm(self, p: f64) -> Self {
        Self { norm: p, ..self }
    }

    /// The error at which to stop. With ε the machine epsilon and m the number of rows:
    ///
    /// | Solver | It limits | Default |
    /// |---|---|---|
    /// | precondition, direct | the backward error | refine to ε; if rounding stops that, accept `(8 + √m/8)ε` |
    /// | iterative | the backward error | `ε^¾` |
    /// | a norm other than 2 | the excess residual | `√ε` |
    /// | sketch-and-solve | the excess residual, and it sets the size | 0.05; none if a size is given |
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self {
            tolerance: Some(tolerance),
            ..self
        }
    }

    /// The most [iterations](Fit::iterations). Reaching it is a status, not an error.
    pub fn max_iterations(self, limit: usize) -> Self {
        Self {
            max_iterations: Some(limit),
            ..self
        }
    }

    /// Counts a singular value as zero when it is below `cutoff` times the largest, with the
    /// columns scaled to about unit length. By default only those at rounding level are.
    /// [`Method::Iterative`] finds no rank, and has no use for it.
    pub fn cutoff(self, cutoff: f64) -> Self {
        Self {
            cutoff: Some(cutoff),
            ..self
        }
    }

    /// The family of the sketch. The default is sparse sign, with 4 entries in a column to
    /// precondition from 16n rows or more, and otherwise 8. Sketch-and-solve in a norm other than 2
    /// uses it as it is, in place of [`sampling`](Self::sampling), so it should suit that norm.
    pub fn sketch(self, sketch: impl Distribution<T>) -> Self {
        Self {
            sketch: Some(Arc::new(sketch)),
            ..self
        }
    }

    /// How sketch-and-solve picks rows when the norm is not 2; [`Sampling::Lewis`] by default.
    pub fn sampling(self, sampling: Sampling) -> Self {
        Self {
            sampling: Some(sampling),
            ..self
        }
    }

    /// The rows of the sketch, at least the shorter side of `A`. By default a cost model picks it,
    /// or for sketch-and-solve the tolerance.
    pub fn size(self, size: usize) -> Self {
        Self {
            size: Some(size),
            ..self
        }
    }

    /// The seed. The first sketch is the family's `draw(size, rows, seed)`.
    pub fn seed(self, seed: impl Into<Seed>) -> Self {
        Self {
            seed: seed.into(),
            ..self
        }
    }

    /// Whether a sketch that lost rank is replaced by a larger one, as it is by default. If not,
    /// sketch-and-solve returns the sketched problem's shortest solution as not converged, and
    /// preconditioning fails with [`Error::Breakdown`].
    pub fn redraw(self, redraw: bool) -> Self {
        Self { redraw, ..self }
    }

    /// Whether sketch-and-solve spends a second pass to measure the residual and backward error
    /// instead of estimating them. By default it does if the entries are in memory, or standard
    /// errors need more passes anyway.
    pub fn measure(self, measure: bool) -> Self {
        Self {
            measure: Some(measure),
            ..self
        }
    }

    /// The bytes that the solver's own matrices should fit in; 1 GiB by default, or 192 MiB for
    /// the sketch of a streamed matrix. It guides the choice of method and size, and is no limit.
    pub fn memory(self, bytes: usize) -> Self {
        Self {
            memory: Some(bytes),
            ..self
        }
    }

    /// Sees the progress, and can cancel.
    pub fn observer(self, observer: impl Observer) -> Self {
        Self {
            monitor: Monitor::new(observer),
            ..self
        }
    }

    /// Solves the problem. If `a` is distributed, `b` holds this process's rows, every process
    /// makes the same call, and all get the same answer.
    ///
    /// # Errors
    /// As [`lstsq`]; [`Error::InvalidParameter`] for a negative ridge or weight, a norm below 1, or
    /// a size, cut-off or tolerance out of range; [`Error::Unsupported`] for options that do not go
    /// together.
    pub fn solve<A: Operator<Elem = T> + ?Sized, D: Columns>(
        &self,
        a: &A,
        b: &ArrayRef<T, D>,
    ) -> Result<Fit<T, D>> {
        self.validate()?;
        (instances().solve)(self, &a, D::as_matrix(b.view())).map(Fit::shaped)
    }

    /// [`solve`](Self::solve) for a slice or a `Vec`.
    ///
    /// # Errors
    /// As [`solve`](Self::solve).
    pub fn solve_slice<A: Operator<Elem = T> + ?Sized>(&self, a: &A, b: &[T]) -> Result<Fit<T>> {
        self.solve(a, &aview1(b))
    }

    /// Starts sketch-and-solve on rows that arrive once, in a number that need not be known. `A`
    /// has `columns` columns, and there are `targets` right-hand sides. See [`OnePassSketch`].
    ///
    /// # Errors
    /// If an option is out of range. Weights, standard errors, norms other than 2 and families that sample rows or
    /// do not split by rows are unsupported.
    pub fn one_pass(&self, columns: usize, targets: usize) -> Result<OnePassSketch<T>> {
        self.validate()?;
        OnePassSketch::new(self, columns, targets)
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let (has_ridge, norm) = (self.ridge > 0.0 || self.auto_ridge.is_some(), self.norm);
        self.ridge_term().check::<T>()?;
        lp::check_norm(norm)?;
        self.tolerance.map_or(Ok(()), check_tolerance)?;
        if let Some(cutoff) = self.cutoff {
            require::that(
                (0.0..1.0).contains(&cutoff),
                "cutoff",
                cutoff,
                "at least 0 and below 1",
            )?;
        }
        if self.standard_errors.is_some() && (has_ridge || norm != 2.0) {
            return Err(Error::unsupported(
                "standard errors are for plain least squares, with no ridge and no norm but 2",
            ));
        }
        match has_ridge && norm != 2.0 {
            true => Err(Error::unsupported(format!(
                "a ridge needs the norm to be 2, but it is {norm}"
            ))),
            false => Ok(()),
        }
    }

    /// The options that turn a sketch of the design into a preconditioner.
    pub(crate) fn precondition(&self) -> Precondition<T> {
        Precondition::new()
            .seed(self.seed)
            .ridge(self.ridge)
            .spare(usize::from(self.intercept))
            .cutoff(self.cutoff.unwrap_or(0.0))
    }

    /// Those options with the planned sketch.
    pub(crate) fn drawing(&self, plan: Plan) -> Precondition<T> {
        let base = self.precondition().size(plan.size);
        match (&self.sketch, plan.nonzeros) {
            (Some(family), _) => base.sketch(family.clone()),
            (None, Some(count)) => base.sketch(SparseSign::new().nonzeros(count)),
            (None, None) => base,
        }
    }

    /// What is to be planned: a factor of the design's shorter side.
    pub(crate) fn request(&self, design: &Design<'_, T>) -> Request {
        let (rows, columns) = design.a.total_dimensions();
        self.request_for(design, rows < columns)
    }

    /// A factor of the design's rows if `is_wide`, and else of its columns.
    pub(crate) fn request_for(&self, design: &Design<'_, T>, is_wide: bool) -> Request {
        let (rows, unknowns) = design.total_dimensions();
        let sketched_side = if is_wide {
            design.a.dimensions().1
        } else {
            rows
        };
        Request {
            rows,
            unknowns,
            targets: 1,
            is_prepared: false,
            max_iterations: self.max_iterations,
            has_cutoff: self.cutoff.is_some_and(|cutoff| cutoff > 0.0),
            is_wide,
            access: design.access,
            entry_bytes: size_of::<T>(),
            is_complex: T::IS_COMPLEX,
            accuracy: self.tolerance.unwrap_or(0.0).max(T::EPSILON),
            method: self.method,
            size: self.size,
            largest_size: self
                .sketch
                .as_ref()
                .map(|family| family.largest_size(sketched_side)),
            memory: self.memory,
        }
    }

    pub(crate) fn ridge_term(&self) -> Ridge {
        Ridge {
            weight: self.ridge,
            spared: usize::from(self.intercept),
        }
    }

    pub(crate) fn attempts(&self) -> usize {
        if self.redraw {
            Precondition::<T>::ATTEMPTS
        } else {
            1
        }
    }
}

pub(crate) fn check_tolerance(tolerance: f64) -> Result<()> {
    require::that(
        tolerance > 0.0 && tolerance.is_finite(),
        "tolerance",
        tolerance,
        "positive and finite",
    )
}
