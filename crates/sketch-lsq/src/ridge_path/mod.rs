//! Many ridges from one factorisation, and the choice among them.

mod basis;
mod compression;
mod dual;

use ndarray::{Array, Array2, ArrayRef, ArrayView2, Dimension, Ix1, aview1};
use sketch_core::{
    Columns, Concern, Error, Mapped, Operator, Products, Result, Scalar, Warning, require,
};

pub(crate) use self::basis::Step;
use self::basis::trace;
use self::compression::{Compression, by_length};
use self::dual::Dual;
use crate::design::Design;
use crate::instances::instances;
use crate::targets::Targets;
use crate::{LeastSquares, LinearModel};

/// Default ridges in each power of ten. The error changes little between neighbours.
const RIDGES_PER_DECADE: f64 = 4.0;
/// The largest is this many times the design's squared norm, and leaves almost only the intercept.
const STRONGEST: f64 = 1e3;

/// With fewer rows than this for each column, leverages come near 1, and a copy is as small as a factor.
const TALL_ASPECT: usize = 2;

/// How the error on new rows is estimated.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CrossValidation {
    /// Each row is predicted by the fit to all others, exactly and without refitting.
    #[default]
    LeaveOneOut,
    /// As if every row had the mean leverage. It saves a pass.
    Generalized,
}

/// Fits a path of ridges, and picks one by cross-validation.
///
/// **Cost.** One exact factor and an SVD of order `min(m, n)`, and for leave-one-out on a tall matrix a pass
/// of `mn(n + ridges)` operations. Columns that are dependent, or very uneven, take a few factors.
///
/// ```
/// use sketch_lsq::ndarray::{Array1, Array2};
/// use sketch_lsq::{LeastSquares, RidgeSearch};
///
/// let a = Array2::from_shape_fn((40, 20), |(i, j)| ((i * i * (j + 1)) as f64).sin());
/// let b = Array1::from_shape_fn(40, |i| a[[i, 0]] + ((i * i * i) as f64).cos());
/// let options = LeastSquares::new().intercept(true);
/// let path = RidgeSearch::new(options.clone()).compute(&a, &b)?;
/// assert!(path.errors()[path.best()] < path.errors()[0]);
///
/// // A solve gives that ridge's answer to full accuracy, with its report.
/// let fit = options.ridge(path.best_ridge()).solve(&a, &b)?;
/// assert!((fit.solution()[1] - path.solutions()[path.best()][1]).abs() < 1e-10);
/// # Ok::<(), sketch_lsq::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct RidgeSearch<T: Scalar> {
    pub(crate) options: LeastSquares<T>,
    ridges: Option<Vec<f64>>,
    validation: CrossValidation,
}

impl<T: Scalar> RidgeSearch<T> {
    /// With the intercept, weights, memory and observer of these options.
    pub fn new(options: LeastSquares<T>) -> Self {
        Self {
            options: LeastSquares {
                cutoff: None,
                ..options
            },
            ridges: None,
            validation: CrossValidation::default(),
        }
    }

    /// The ridges to try, each above zero. By default there are four in each power of ten, from one
    /// that the shortest column hardly feels to one that the longest cannot resist.
    pub fn ridges(self, ridges: impl IntoIterator<Item = f64>) -> Self {
        Self {
            ridges: Some(ridges.into_iter().collect()),
            ..self
        }
    }

    /// The estimate to choose by; [`CrossValidation::LeaveOneOut`] by default.
    pub fn validation(self, validation: CrossValidation) -> Self {
        Self { validation, ..self }
    }

    /// Fits every ridge. `a` and `b` are as for [`LeastSquares::solve`].
    ///
    /// # Errors
    /// As [`LeastSquares::solve`]; if a ridge is not positive, the norm is not 2, standard errors were
    /// asked for, or no ridge's error can be told.
    pub fn compute<A: Operator<Elem = T> + ?Sized, D: Columns>(
        &self,
        a: &A,
        b: &ArrayRef<T, D>,
    ) -> Result<RidgePath<T, D>> {
        let steps = (instances().ridge_steps)(self, &a, D::as_matrix(b.view()))?;
        RidgePath::new(steps, self)
    }

    pub(crate) fn steps(
        &self,
        a: &dyn Operator<Elem = T>,
        b: ArrayView2<'_, T>,
    ) -> Result<Vec<Step<T>>> {
        let (options, _awake) = (&self.options, sketch_dense::Awake::for_this_call());
        options.clone().ridge(1.0).validate()?;
        let design = Design::standardise(a, options)?;
        let targets = Targets::standardise(b, &design)?;
        let lengths = design.column_lengths()?;
        let ridges = self.sorted_ridges(&lengths[design.first_slope()..])?;
        let observations = design.observations()?;
        let what = "the number of rows with any weight";
        require::that(observations > 1, what, observations, "at least 2")?;
        let (rows, columns) = a.total_dimensions();
        if columns.saturating_mul(TALL_ASPECT) <= rows {
            let steps = trace(options, &design, &targets, &ridges, self.validation)?;
            return self.judged_again(steps, &design, b);
        }
        if columns <= rows {
            return self.by_compression(&design, b, &ridges);
        }
        let Some(dual) = Dual::new(&design, &options.monitor)? else {
            return self.by_compression(&design, b, &ridges);
        };
        let (weak, strong) = ridges.split_at(ridges.partition_point(|&ridge| !dual.reaches(ridge)));
        // Unasked, a ridge too weak to matter is not worth the slower method, here or in a later solve.
        let is_even = by_length(&lengths, design.first_slope()).len() == 1;
        let (weak, strong) = match self.ridges.is_none() && is_even {
            true => (
                &[][..],
                &strong[strong.partition_point(|&ridge| !dual.feels(ridge))..],
            ),
            false => (weak, strong),
        };
        let strong = dual.trace(&design, &targets, strong, self.validation)?;
        drop(dual);
        let mut steps = self.by_compression(&design, b, weak)?;
        steps.extend(strong);
        Ok(steps)
    }

    /// Finds in double precision the errors that single precision lost, as it does where a leverage
    /// is near 1.
    fn judged_again(
        &self,
        mut steps: Vec<Step<T>>,
        design: &Design<'_, T>,
        b: ArrayView2<'_, T>,
    ) -> Result<Vec<Step<T>>> {
        let lost = Vec::from_iter(steps.iter_mut().filter(|step| !step.is_judged()));
        if lost.is_empty() || T::EPSILON == f64::EPSILON || design.access.is_matrix_free {
            return Ok(steps);
        }
        let columns = vec![(); design.a.dimensions().1];
        let widened = Mapped::new(&*design.a, columns, |entry: T, (): &()| entry.convert());
        let mut options = self.in_double();
        options.weights.clone_from(&self.options.weights);
        let search = RidgeSearch::new(options)
            .validation(self.validation)
            .ridges(lost.iter().map(|step| step.ridge));
        let precise = (instances().ridge_steps)(&search, &widened, b.mapv(T::convert).view())?;
        for (step, precise) in lost.into_iter().zip(precise) {
            step.solution = precise.solution.mapv(Scalar::convert);
            (step.errors, step.parameters) = (precise.errors, precise.parameters);
        }
        Ok(steps)
    }

    /// The options, but for the weights.
    fn in_double(&self) -> LeastSquares<T::Double> {
        LeastSquares {
            memory: self.options.memory,
            monitor: self.options.monitor.clone(),
            ..LeastSquares::new().intercept(self.options.intercept)
        }
    }

    fn by_compression(
        &self,
        design: &Design<'_, T>,
        b: ArrayView2<'_, T>,
        ridges: &[f64],
    ) -> Result<Vec<Step<T>>> {
        if ridges.is_empty() {
            return Ok(Vec::new());
        }
        let compression = Compression::new(design, &self.options.monitor)?;
        // Its errors depend on the ridge's own metric, which the projector for a weak one departs
        // from. A cut-off keeps that away.
        let mut whole = self.in_double().cutoff(0.0);
        // It is small, so every process takes all of its rows.
        let share = design.share();
        if let Some(weights) = &self.options.weights {
            let column = aview1(&weights.0).insert_axis(ndarray::Axis(1));
            whole = whole.weights(share.stack(&column)?.0);
        }
        let small = Design::standardise(&compression.matrix, &whole)?;
        let b = share.stack(&b)?.0.mapv(T::convert::<T::Double>);
        let targets = Targets::standardise(b.view(), &small)?;
        let steps = trace(&whole, &small, &targets, ridges, self.validation)?;
        compression.expand(steps, design)
    }

    fn sorted_ridges(&self, lengths: &[f64]) -> Result<Vec<f64>> {
        let mut ridges = self
            .ridges
            .clone()
            .unwrap_or_else(|| default_ridges::<T>(lengths));
        require::that(!ridges.is_empty(), "the number of ridges", 0, "at least 1")?;
        for &ridge in &ridges {
            require::that(
                is_usable::<T>(ridge),
                "a ridge",
                ridge,
                "positive and finite",
            )?;
        }
        ridges.sort_by(f64::total_cmp);
        ridges.dedup();
        Ok(ridges)
    }
}

fn is_usable<T: Scalar>(ridge: f64) -> bool {
    let root = T::from_f64(ridge.sqrt());
    root.is_finite_value() && !root.is_zero()
}

/// For columns of these lengths. Their squares are taken in logarithms, since they may be out of range.
fn default_ridges<T: Scalar>(lengths: &[f64]) -> Vec<f64> {
    let felt = lengths.iter().copied().filter(|&length| length > 0.0);
    let Some(shortest) = felt.reduce(f64::min) else {
        return vec![1.0];
    };
    let least = 2.0 * shortest.log10() + 0.75 * T::EPSILON.log10();
    let most = 2.0 * sketch_dense::norm(&aview1(lengths)).log10() + STRONGEST.log10();
    let [first, last] = [least, most].map(|power| (power * RIDGES_PER_DECADE).round() as i32);
    let ridges = (first..=last).map(|step| 10f64.powf(f64::from(step) / RIDGES_PER_DECADE));
    ridges.filter(|&ridge| is_usable::<T>(ridge)).collect()
}

/// The fits of a [`RidgeSearch`], in ascending order of their ridges.
#[derive(Debug, Clone)]
pub struct RidgePath<T, D: Dimension = Ix1> {
    ridges: Vec<f64>,
    solutions: Vec<Array<T, D>>,
    errors: Array<f64, D>,
    effective_parameters: Vec<f64>,
    best: usize,
    has_intercept: bool,
    warnings: Vec<Warning>,
}

impl<T: Scalar, D: Columns> RidgePath<T, D> {
    fn new(mut steps: Vec<Step<T>>, search: &RidgeSearch<T>) -> Result<Self> {
        for step in &mut steps {
            search.options.give_back_offsets(&mut step.solution);
        }
        let total = |step: &Step<T>| step.errors.iter().fold(0.0, |sum, error| error.hypot(sum));
        let known = steps
            .iter()
            .map(total)
            .enumerate()
            .filter(|(_, error)| error.is_finite());
        let (best, _) = known.min_by(|one, other| one.1.total_cmp(&other.1)).ok_or_else(|| {
            let reason = "each ridge is so small that some row is fitted exactly, and its error \
                          when left out is lost in rounding";
            Error::Breakdown { reason: reason.into() }
        })?;
        let shape = (steps.len(), steps[0].errors.len());
        let errors = Array2::from_shape_fn(shape, |(step, target)| steps[step].errors[target]);
        // The defaults reach far below what matters, so only a loss beside the best is worth a word.
        let lost = Vec::from_iter(steps.iter().filter(|step| !step.is_judged()));
        let matters = search.ridges.is_some() || !steps[best.saturating_sub(1)].is_judged();
        let warning = lost.last().filter(|_| matters).map(|largest| {
            let sentence = format!(
                "{} of the ridges, up to {:.1e}, could not be judged and were left out: with them some \
                 row is fitted exactly, and its error when left out is lost in rounding",
                lost.len(),
                largest.ridge
            );
            Warning::new(Concern::Rank, sentence)
        });
        Ok(Self {
            warnings: warning.into_iter().collect(),
            ridges: steps.iter().map(|step| step.ridge).collect(),
            errors: D::from_matrix(errors),
            effective_parameters: steps.iter().map(|step| step.parameters).collect(),
            solutions: steps
                .into_iter()
                .map(|step| D::from_matrix(step.solution))
                .collect(),
            best,
            has_intercept: search.options.intercept,
        })
    }

    /// The ridges that were tried.
    pub fn ridges(&self) -> &[f64] {
        &self.ridges
    }

    /// The coefficients for each ridge, with any intercept first. They are not refined or checked.
    pub fn solutions(&self) -> &[Array<T, D>] {
        &self.solutions
    }

    /// The weighted root mean square of the errors on rows left out: for each ridge one, or a row
    /// with one for each right-hand side. It is NaN where a leverage is 1 to the rounding of double
    /// precision, or for a matrix-free operator to that of its own.
    pub fn errors(&self) -> &Array<f64, D> {
        &self.errors
    }

    /// The sum of the leverages for each ridge, which counts the intercept as 1.
    pub fn effective_parameters(&self) -> &[f64] {
        &self.effective_parameters
    }

    /// The place of the ridge with the least squared error, summed over the right-hand sides.
    pub fn best(&self) -> usize {
        self.best
    }

    /// A warning if ridges that may matter could not be judged.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// That ridge.
    pub fn best_ridge(&self) -> f64 {
        self.ridges[self.best]
    }

    /// Its coefficients, as a model.
    pub fn best_model(&self) -> LinearModel<T, D> {
        LinearModel::of_solution(&self.solutions[self.best], self.has_intercept)
    }
}
