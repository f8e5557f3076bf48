//! LSQR and LSMR, over any operator.
//!
//! Golub–Kahan bidiagonalisation gives `A·Vₖ = Uₖ₊₁·Bₖ`, with `Bₖ` lower bidiagonal and `u₁ = r₀/β₁`.
//! Both methods take `xₖ = x₀ + Vₖy`. LSQR minimises `‖r‖ = ‖β₁e₁ − Bₖy‖`, and LSMR minimises
//! `‖A*r‖`. A run ends once `‖r‖ ≤ level·‖b‖` or `‖A*r‖ ≤ level·‖A‖‖r‖` by its recurrences, and the
//! true residual then decides whether another is needed.

mod bidiagonal;
mod error;
mod iterated;
mod recurrence;

use ndarray::{Array1, ArrayRef1, ArrayView1};
use sketch_core::memory::require_room;
use sketch_core::{
    Error, Monitor, Observer, Operator, Products, Progress, Result, Scalar, require,
};
use sketch_dense::power_of_two_near;

use self::bidiagonal::{Bidiagonal, Residual, System};
use self::error::Metric;
pub use self::iterated::{Iterated, Stop};
use self::recurrence::Recurrence;
use crate::LeastSquares;
use crate::least_squares::check_tolerance;
use crate::ridge::Ridge;
use crate::targets::require_representable;

/// Runs of the recurrence, each from a residual computed afresh.
const MOST_RUNS: usize = 4;

/// Minimises `‖b − Ax‖₂` by LSQR, whose residual norm falls at every step. [`Krylov`] has the
/// options.
///
/// It needs only products, and memory for a few vectors. The steps grow in proportion to `κ(A)`.
/// From a zero start and with no preconditioner, the answer has minimum norm. Convergence is
/// confirmed on the true residual, never on the recurrences alone.
///
/// # Errors
/// If `a` is empty, the shapes disagree, an entry is not finite, or the operator fails.
///
/// ```
/// use sketch_lsq::{Stop, lsqr, ndarray::array};
///
/// let run = lsqr(&array![[1.0_f64], [1.0]], &array![1.0, 3.0])?;
/// assert!((run.solution()[0] - 2.0).abs() < 1e-12);
/// assert_eq!(run.stop(), Stop::SmallGradient);
/// # Ok::<(), sketch_lsq::Error>(())
/// ```
pub fn lsqr<A: Operator + ?Sized>(a: &A, b: &ArrayRef1<A::Elem>) -> Result<Iterated<A::Elem>> {
    Krylov::lsqr().solve(a, b)
}

/// As [`lsqr`], but by LSMR, whose `‖A*(b − Ax)‖` falls at every step too. It is the safer one to
/// stop early.
///
/// # Errors
/// As [`lsqr`].
///
/// ```
/// use sketch_lsq::{lsmr, ndarray::array};
///
/// let run = lsmr(&array![[1.0_f64, 1.0]], &array![2.0])?;
/// assert!(run.solution().iter().all(|entry| (entry - 1.0).abs() < 1e-12));
/// # Ok::<(), sketch_lsq::Error>(())
/// ```
pub fn lsmr<A: Operator + ?Sized>(a: &A, b: &ArrayRef1<A::Elem>) -> Result<Iterated<A::Elem>> {
    Krylov::lsmr().solve(a, b)
}

/// The options of [`lsqr`] and [`lsmr`].
///
/// ```
/// use sketch_lsq::ndarray::{Array1, Array2};
/// use sketch_lsq::{Krylov, preconditioner};
///
/// let a = Array2::from_shape_fn((2000, 6), |(i, j)| (i as f64 / 2000.0).powi(j as i32));
/// let b = Array1::linspace(0.0, 3.0, 2000).sin();
/// let run = Krylov::lsqr().tolerance(1e-10).solve_preconditioned(&a, &b, &preconditioner(&a)?)?;
/// assert!(run.converged() && run.iterations() < 20);
/// # Ok::<(), sketch_lsq::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Krylov<T> {
    minimises_gradient: bool,
    pub(crate) tolerance: f64,
    max_iterations: Option<usize>,
    ridge: Ridge,
    start: Option<Array1<T>>,
    monitor: Monitor,
}

impl<T: Scalar> Krylov<T> {
    /// LSQR, with the defaults.
    pub fn lsqr() -> Self {
        Self {
            minimises_gradient: false,
            tolerance: T::EPSILON.powf(0.75),
            max_iterations: None,
            ridge: Ridge::default(),
            start: None,
            monitor: Monitor::default(),
        }
    }

    /// LSMR, with the defaults.
    pub fn lsmr() -> Self {
        Self {
            minimises_gradient: true,
            ..Self::lsqr()
        }
    }

    pub(crate) fn for_design(options: &LeastSquares<T>) -> Self {
        let usual = Self::lsmr();
        Self {
            tolerance: options.tolerance.unwrap_or(usual.tolerance),
            max_iterations: options.max_iterations,
            ridge: options.ridge_term(),
            monitor: options.monitor.clone(),
            ..usual
        }
    }

    /// The backward error at which to stop; `ε^¾` by default, which is 2e-12 for `f64`.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The most steps; by default 1000 and 20 for each row or column, whichever are fewer.
    pub fn max_iterations(self, limit: usize) -> Self {
        Self {
            max_iterations: Some(limit),
            ..self
        }
    }

    /// Adds `ridge·‖x‖²`. It penalises `x` itself, whatever the start and the preconditioner.
    pub fn ridge(mut self, ridge: f64) -> Self {
        self.ridge.weight = ridge;
        self
    }

    /// A first guess at `x`; zero by default.
    pub fn start(self, start: Array1<T>) -> Self {
        Self {
            start: Some(start),
            ..self
        }
    }

    /// Sees each step, and can cancel.
    pub fn observer(self, observer: impl Observer) -> Self {
        Self {
            monitor: Monitor::new(observer),
            ..self
        }
    }

    /// Solves the problem. If `a` is distributed, `b` holds this process's rows.
    ///
    /// # Errors
    /// As [`lsqr`], and if an option is out of range.
    pub fn solve<A: Operator<Elem = T> + ?Sized>(
        &self,
        a: &A,
        b: &ArrayRef1<T>,
    ) -> Result<Iterated<T>> {
        self.run(
            &System {
                a: &a,
                ridge: self.ridge,
                preconditioner: None,
            },
            b.view(),
            None,
        )
    }

    /// Iterates on `A·P`, for a right preconditioner `P` such as a
    /// [`Preconditioner`](crate::Preconditioner). The answer is `x`, and moves only within the range of `P`.
    ///
    /// # Errors
    /// As [`solve`](Self::solve), and unless `P` has a row for each column of `a`.
    pub fn solve_preconditioned<A, P>(
        &self,
        a: &A,
        b: &ArrayRef1<T>,
        preconditioner: &P,
    ) -> Result<Iterated<T>>
    where
        A: Operator<Elem = T> + ?Sized,
        P: Operator<Elem = T> + ?Sized,
    {
        require::length(
            "the height of the preconditioner",
            a.dimensions().1,
            preconditioner.dimensions().0,
        )?;
        self.run(
            &System {
                a: &a,
                ridge: self.ridge,
                preconditioner: Some(&preconditioner),
            },
            b.view(),
            None,
        )
    }

    pub(crate) fn with_ridge(self, ridge: Ridge) -> Self {
        Self { ridge, ..self }
    }

    /// Iterates on `A·scaling`. The error must also be small with the columns divided by `norms`.
    pub(crate) fn solve_scaled(
        &self,
        a: &dyn Operator<Elem = T>,
        b: ArrayView1<'_, T>,
        scaling: &dyn Operator<Elem = T>,
        norms: &[f64],
    ) -> Result<Iterated<T>> {
        let system = System {
            a,
            ridge: self.ridge,
            preconditioner: Some(scaling),
        };
        self.run(&system, b, Some(norms))
    }

    fn check(&self, a: &dyn Operator<Elem = T>, b: ArrayView1<'_, T>) -> Result<()> {
        let (rows, columns) = a.dimensions();
        require::non_empty(a.total_dimensions())?;
        require::length("the length of the right-hand side", rows, b.len())?;
        require_room::<[T; 8]>("the iteration's vectors", rows.max(columns), 1)?;
        require::finite("the right-hand side", &b)?;
        if let Some(start) = &self.start {
            require::length("the length of the start", columns, start.len())?;
            require::finite("the start", start)?;
        }
        self.ridge.check::<T>()?;
        check_tolerance(self.tolerance)
    }

    fn run(
        &self,
        system: &System<'_, T>,
        b: ArrayView1<'_, T>,
        column_norms: Option<&[f64]>,
    ) -> Result<Iterated<T>> {
        let _awake = sketch_dense::Awake::for_this_call();
        self.check(system.a, b)?;
        let (metrics, target_norm) = (
            Metric::all(system, column_norms)?,
            system.a.share().norm(&b)?,
        );
        if !target_norm.is_finite() {
            return Err(Error::Overflow {
                what: "the norm of the right-hand side",
            });
        }
        let scale = power_of_two_near::<T>(target_norm);
        let (b, zeros) = (
            &b * T::from_f64(scale.recip()),
            Array1::zeros(system.a.dimensions().1),
        );
        let start = self.start.as_ref().filter(|_| target_norm > 0.0);
        let solution = start.unwrap_or(&zeros) * T::from_f64(scale.recip());
        let mut residual = system.residual(&solution, &b, &zeros)?;
        let mut result = Iterated {
            solution,
            stop: Stop::Stagnated,
            residual_norm: 0.0,
            backward_error: 0.0,
            condition: 1.0,
            history: vec![residual.norm],
        };

        let mut level = self.tolerance;
        for _ in 0..MOST_RUNS {
            level = (level / 2.0).max(T::EPSILON);
            let reason =
                self.iterate(system, &residual, (level, target_norm / scale), &mut result)?;
            let before = residual;
            residual = system.residual(&result.solution, &b, &zeros)?;
            let moved = (reason != Stop::IterationLimit)
                .then(|| system.distance(before, &residual))
                .transpose()?;
            let error = |metric: &Metric| {
                metric.backward_error(result.solution.view(), &residual, moved, level)
            };
            result.backward_error = metrics.iter().map(error).fold(0.0, f64::max);
            let is_met = result.backward_error <= self.tolerance;
            if is_met || reason == Stop::IterationLimit {
                result.stop = if is_met && reason == Stop::IterationLimit {
                    Stop::SmallGradient
                } else {
                    reason
                };
                break;
            }
        }
        result.solution *= T::from_f64(scale);
        require_representable(&result.solution)?;
        result.history.iter_mut().for_each(|norm| *norm *= scale);
        Ok(Iterated {
            residual_norm: residual.long_norm * scale,
            ..result
        })
    }

    /// One run of the recurrence, which moves `result` until its own estimates fall to `level`.
    fn iterate(
        &self,
        system: &System<'_, T>,
        start: &Residual<T>,
        (level, target_norm): (f64, f64),
        result: &mut Iterated<T>,
    ) -> Result<Stop> {
        let (rows, columns) = system.a.total_dimensions();
        let limit = self
            .max_iterations
            .unwrap_or(rows.min(columns).saturating_mul(20).saturating_add(1000));
        let mut process = Bidiagonal::new(system, start)?;
        let mut recurrence = Recurrence::new(&process, self.minimises_gradient);
        let reason = loop {
            let of_residual = recurrence.residual_norm / target_norm;
            let of_gradient = recurrence.gradient_norm / process.norm / recurrence.residual_norm;
            if recurrence.residual_norm <= level * target_norm {
                break Stop::SmallResidual;
            } else if recurrence.gradient_norm == 0.0 || of_gradient <= level {
                break Stop::SmallGradient;
            } else if result.iterations() >= limit {
                break Stop::IterationLimit;
            }
            self.monitor.report(
                Progress::new("iterating", result.iterations())
                    .with_error(of_residual.min(of_gradient)),
            )?;
            process.advance(system)?;
            recurrence.advance(&process);
            result.history.push(recurrence.residual_norm);
        };
        require_representable(&recurrence.solution)?;
        result.condition = result.condition.max(process.norm * recurrence.inverse_norm);
        result.solution += &system.expand(recurrence.solution)?;
        Ok(reason)
    }
}
