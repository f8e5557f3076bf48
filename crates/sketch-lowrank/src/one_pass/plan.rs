//! The options of a one-pass SVD.

use sketch_core::{Kind, Operator, Result, Scalar, require, row_blocks};

use super::OnePassSketch;
use crate::engine::problem::Problem;
use crate::settings::Settings;

/// How sketches become an SVD. The [`recover`](crate::recover) module has the formulas.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Recovery {
    /// Least squares with a ridge chosen by cross-validation.
    #[default]
    Ridge,
    /// Plain least squares.
    SinglePass,
    /// The same result as `SinglePass`, through a small core.
    Compact,
    /// Least squares against a third, larger sketch.
    Oversampled,
}

/// Starts sketches of a matrix that arrives in pieces, or as a sum of updates.
///
/// For a matrix that you can pass whole, use [`Svd`](crate::Svd) with
/// [`Method::OnePass`](crate::Method::OnePass).
///
/// **Guarantee.** A rank of up to `size` is recovered to rounding. Otherwise the error is a small
/// multiple of the best at half of that rank. A further sketch, unused in the fit, estimates it.
///
/// **Cost.** It stores about `(m + n)·3·size` numbers at most. Each update is multiplied by
/// `3·size + 33` vectors, or `4·size + 33` for the oversampled recovery.
///
/// ```
/// use sketch_lowrank::OnePass;
/// use sketch_lowrank::ndarray::{Array2, s};
///
/// let a = Array2::from_shape_fn((500, 80), |(i, j)| 1.0 / (1.0 + (i + j) as f64));
/// let mut first = OnePass::new(20).seed(3).start((500, 80))?;
/// let mut second = first.clone();
/// first.add_rows(0, &a.slice(s![..200, ..]))?;
/// second.add_rows(200, &a.slice(s![200.., ..]))?;
/// first.merge(&second)?;
/// assert!(first.svd(8)?.relative_error() < 1e-4);
/// # Ok::<(), sketch_lowrank::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct OnePass<T: Scalar> {
    pub(super) size: usize,
    pub(super) recovery: Recovery,
    pub(super) tolerance: f64,
    pub(super) settings: Settings<T>,
}

impl<T: Scalar> OnePass<T> {
    /// Sketches that can hold a rank of `size`, which shrinks to fit the matrix. Take two or three
    /// times the rank that you want.
    pub fn new(size: usize) -> Self {
        Self::with_settings(size, Settings::default())
    }

    pub(crate) fn with_settings(size: usize, settings: Settings<T>) -> Self {
        Self {
            size,
            recovery: Recovery::default(),
            tolerance: 1e-3,
            settings,
        }
    }

    /// The recovery, which decides what is sketched. The default is [`Recovery::Ridge`].
    pub fn recovery(mut self, recovery: Recovery) -> Self {
        self.recovery = recovery;
        self
    }

    /// The relative error in each value that counts as converged. The default is 10⁻³.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }

    /// The family of the random test vectors. The default is [`Gaussian`](crate::Gaussian).
    pub fn sketch(mut self, family: impl crate::Distribution<T>) -> Self {
        self.settings.sketch = Some(std::sync::Arc::new(family));
        self
    }

    /// The seed of every random draw. The default is 0.
    pub fn seed(mut self, seed: impl Into<crate::Seed>) -> Self {
        self.settings.seed = seed.into();
        self
    }

    /// The sketches of a matrix of zeros of this `(rows, columns)` shape.
    ///
    /// # Errors
    /// If the shape is empty, the size is 0, the tolerance is not between 0 and 1, or the sketches
    /// would not fit in memory.
    pub fn start(&self, shape: (usize, usize)) -> Result<OnePassSketch<T>> {
        require::non_empty(shape)?;
        crate::settings::require_fraction("the tolerance", self.tolerance)?;
        OnePassSketch::new(self, shape, 0..shape.0)
    }

    /// The sketches of this process's rows.
    pub(crate) fn sketch_of(&self, problem: &Problem<'_, T>) -> Result<OnePassSketch<T>> {
        let (a, rows) = (problem.a, problem.share().rows());
        let first = rows.start;
        let mut sketch = OnePassSketch::new(self, (problem.rows(), problem.columns()), rows)?;
        problem.count("sketching the matrix")?;
        if a.kind() == Kind::MatrixFree {
            sketch.absorb(first, a)?;
            problem.add_passes(sketch.measurement_count() - 1);
        } else {
            row_blocks::visit(a, &mut |rows, block| {
                sketch.absorb(first + rows.start, &block as &dyn Operator<Elem = T>)
            })?;
        }
        sketch.sum_over(problem.share())?;
        Ok(sketch)
    }
}
