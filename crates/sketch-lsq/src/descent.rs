//! Plain gradient descent, as a probe of conditioning (Mango and Katende, "Preserving Extreme
//! Singular Values with One Oblivious Sketch", section 3.2).

use ndarray::{Array1, ArrayRef1, ArrayView1, Axis};
use sketch_core::{
    Monitor, Observer, Operator, Products, Progress, Result, Scalar, Seed, Sketch, require,
};
use sketch_dense::{norm, power_of_two_near};

use crate::least_squares::check_tolerance;
use crate::targets::{divided, require_representable};

const POWER_STEPS: usize = 30;

/// Gradient descent on `‖b − Ax‖²` from zero, with the step `1/σmax²` from power iteration.
///
/// It takes about `κ²` steps for each digit, so it shows what conditioning does, and is no way to
/// solve a problem: use [`lstsq`](crate::lstsq). Each step is one pass over the matrix.
///
/// ```
/// use sketch_lsq::ndarray::{Array1, Array2};
/// use sketch_lsq::{CountSketch, Distribution, GradientDescent, Seed};
///
/// let (a, b) = (Array2::<f64>::eye(200), Array1::linspace(1.0, 2.0, 200));
/// let sketch = CountSketch::new().draw(20, 200, Seed::new(1))?;
/// let run = GradientDescent::new().solve_sketched(&a, &b, &sketch)?;
/// // The sketched system is solved, and the original is not.
/// assert!(run.converged() && run.history()[run.iterations()] > 0.5 * run.history()[0]);
/// # Ok::<(), sketch_lsq::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct GradientDescent {
    tolerance: f64,
    max_iterations: usize,
    seed: Seed,
    monitor: Monitor,
}

impl Default for GradientDescent {
    fn default() -> Self {
        Self::new()
    }
}

impl GradientDescent {
    /// The paper's settings: a tolerance of 1e-6, and at most 200 steps.
    pub fn new() -> Self {
        Self {
            tolerance: 1e-6,
            max_iterations: 200,
            seed: Seed::default(),
            monitor: Monitor::default(),
        }
    }

    /// Stops when the residual of the system being descended on is this share of its start.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The most steps.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self {
            max_iterations,
            ..self
        }
    }

    /// The seed of the power iteration.
    pub fn seed(self, seed: impl Into<Seed>) -> Self {
        Self {
            seed: seed.into(),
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

    /// Descends on `‖b − Ax‖²`.
    ///
    /// # Errors
    /// If `a` is empty, the shapes disagree, an entry is not finite, the operator fails, or the
    /// tolerance is not positive.
    pub fn solve<A: Operator + ?Sized>(
        &self,
        a: &A,
        b: &ArrayRef1<A::Elem>,
    ) -> Result<Descent<A::Elem>> {
        self.run(&a, b.view(), None)
    }

    /// Descends on `‖Sb − SAx‖²`, and records the original residual too. The sketch may be a
    /// balanced one.
    ///
    /// # Errors
    /// As [`solve`](Self::solve), and if the sketch does not fit `a`.
    pub fn solve_sketched<A: Operator + ?Sized>(
        &self,
        a: &A,
        b: &ArrayRef1<A::Elem>,
        sketch: &Sketch<A::Elem>,
    ) -> Result<Descent<A::Elem>> {
        self.run(&a, b.view(), Some(sketch))
    }

    fn run<T: Scalar>(
        &self,
        a: &dyn Operator<Elem = T>,
        b: ArrayView1<'_, T>,
        sketch: Option<&Sketch<T>>,
    ) -> Result<Descent<T>> {
        let _awake = sketch_dense::Awake::for_this_call();
        require::non_empty(a.total_dimensions())?;
        require::length(
            "the length of the right-hand side",
            a.dimensions().0,
            b.len(),
        )?;
        require::finite("the right-hand side", &b)?;
        check_tolerance(self.tolerance)?;
        let scale = power_of_two_near::<T>(a.share().norm(&b)?);
        let b = &b * T::from_f64(scale.recip());
        let sketched = sketch
            .map(|sketch| sketch_system(sketch, a, &b))
            .transpose()?;
        let (matrix, target): (&dyn Operator<Elem = T>, _) = match &sketched {
            Some((matrix, target)) => (matrix, target),
            None => (a, &b),
        };
        let largest = self.largest_singular_value(matrix)?;

        let mut solution = Array1::zeros(a.dimensions().1);
        let (mut residuals, mut descended) = (Vec::new(), Vec::new());
        let converged = loop {
            let (residual, gradient) = matrix.residual_gradient(&solution, target)?;
            let length = matrix.share().norm(&residual)? * scale;
            descended.push(length);
            residuals.push(match sketch {
                Some(_) => a.share().norm(&(&b - &a.times(&solution)?))? * scale,
                None => length,
            });
            let (steps, is_met) = (descended.len() - 1, length <= self.tolerance * descended[0]);
            if is_met || steps == self.max_iterations {
                break is_met;
            }
            self.monitor
                .report(Progress::new("descending", steps).with_error(length / descended[0]))?;
            solution += &gradient.mapv(|entry| divided(divided(entry, largest), largest));
        };
        solution *= T::from_f64(scale);
        require_representable(&solution)?;
        Ok(Descent {
            solution,
            residuals,
            sketched_residuals: sketch.map(|_| descended),
            converged,
        })
    }

    fn largest_singular_value<T: Scalar>(&self, a: &dyn Operator<Elem = T>) -> Result<f64> {
        sketch_core::memory::require_room::<T>("a vector", a.dimensions().1, 1)?;
        let mut rng = self.seed.child("power iteration").rng();
        let mut vector: Array1<T> = (0..a.dimensions().1).map(|_| rng.gaussian()).collect();
        let mut largest = norm(&vector);
        for _ in 0..POWER_STEPS {
            let image = a.times(&vector.mapv(|entry| divided(entry, largest)))?;
            let length = a.share().norm(&image)?;
            vector = a.adjoint_times(&image.mapv(|entry| divided(entry, length)))?;
            largest = norm(&vector);
        }
        Ok(largest)
    }
}

fn sketch_system<T: Scalar>(
    sketch: &Sketch<T>,
    a: &dyn Operator<Elem = T>,
    b: &Array1<T>,
) -> Result<(ndarray::Array2<T>, Array1<T>)> {
    let matrix = sketch.apply(a)?;
    let mut target =
        sketch.apply_to_rows(a.share().rows().start, &b.view().insert_axis(Axis(1)))?;
    a.share().sum(&mut target)?;
    Ok((matrix, target.remove_axis(Axis(1))))
}

/// The path of a [`GradientDescent`].
#[derive(Debug, Clone)]
pub struct Descent<T> {
    solution: Array1<T>,
    residuals: Vec<f64>,
    sketched_residuals: Option<Vec<f64>>,
    converged: bool,
}

impl<T> Descent<T> {
    /// The last `x`.
    pub fn solution(&self) -> &Array1<T> {
        &self.solution
    }

    /// `‖b − Ax‖` at the start and after each step.
    pub fn history(&self) -> &[f64] {
        &self.residuals
    }

    /// `‖Sb − SAx‖` at the same points, if there was a sketch.
    pub fn sketched_history(&self) -> Option<&[f64]> {
        self.sketched_residuals.as_deref()
    }

    /// The steps taken.
    pub fn iterations(&self) -> usize {
        self.residuals.len() - 1
    }

    /// Whether the system that was descended on, sketched or not, met the tolerance.
    pub fn converged(&self) -> bool {
        self.converged
    }
}
