//! The steps with no factor: LSMR on centred columns of unit length.
//!
//! LSMR from zero finds the solution that is shortest in the units that it iterates in. So the
//! columns that take part in a dependency are first given one common unit, and the fit is then
//! completed with each in its own.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis};
use sketch_core::{Operator, Products, Real, Result, Scalar};
use sketch_dense::{add_product, adjoint, norm, product, sort_indices_by};

use crate::check::{Candidate, Evidence};
use crate::design::Design;
use crate::fit::Summary;
use crate::plan::Steps;
use crate::ridge::Ridge;
use crate::shortest::{is_inflated, norm_range, scaled_length, spread};
use crate::targets::{as_column, divided};
use crate::{Iterated, Krylov, LeastSquares, Method};

/// Scaling columns within this factor of each other saves few steps, and would change which
/// solution is shortest. An estimated norm within it of the median is put down to chance.
const EVEN_COLUMNS: f64 = 4.0;
/// An entry of a null vector counts if it is this many times its likely error.
const NULL_MARGIN: f64 = 2.0;
/// A true entry is that small with about these odds. Beyond them, the shortest solution is not claimed.
const ACCEPTED_ODDS: f64 = 1e-4;
/// The backward error, in ε, at which LSMR counts as being as accurate as QR.
const FULL_ACCURACY: f64 = 4.0;
/// A probe needs about one digit in this many of those that a solve needs.
const PROBE_SHARE: usize = 3;

pub(crate) struct Iterative<T> {
    /// Of the design's columns, without the ridge.
    norms: Vec<f64>,
    /// The scaling that finds the fit in the fewest steps.
    own_units: Scaling<T>,
    /// The one that leads to the shortest solution, if that is another.
    common_unit: Option<Scaling<T>>,
    /// Whether those two are known to be enough for it.
    reaches_shortest: bool,
    /// As the search for dependent columns saw it. A run that starts near its answer sees little.
    condition: f64,
    /// The length of the longest column that is not known to be independent of the others.
    longest_dependent: f64,
}

/// A wide design of full rank, on which LSMR reaches the accuracy of QR sooner than a factor would.
pub(crate) struct Underdetermined<T: Scalar> {
    iterative: Iterative<T>,
    /// With the tolerance of QR, and a limit on the steps.
    options: LeastSquares<T>,
}

impl<T: Scalar> Underdetermined<T> {
    /// `None` unless a random right-hand side is met within these steps, which shows the rank.
    pub(crate) fn new(
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        steps: Steps,
    ) -> Result<Option<Self>> {
        let limit = options.max_iterations.unwrap_or(steps.solving);
        let options = LeastSquares {
            tolerance: Some(options.tolerance.unwrap_or(FULL_ACCURACY * T::EPSILON)),
            max_iterations: Some(limit),
            ..options.clone()
        };
        let iterative = Iterative::new(&options, design)?;
        if !iterative.reaches_shortest {
            return Ok(None);
        }
        if options.ridge == 0.0 {
            let mut rng = options.seed.child("null vector").rng();
            let probe = Array1::from_shape_simple_fn(design.dimensions().0, || rng.gaussian::<T>());
            let run = Krylov::for_design(&options)
                .tolerance(ACCEPTED_ODDS / norm(&probe))
                .max_iterations(steps.solving / PROBE_SHARE)
                .solve_preconditioned(design, &probe, &iterative.own_units)?;
            if run.residual_norm() > ACCEPTED_ODDS {
                return Ok(None);
            }
        }
        Ok(Some(Self { iterative, options }))
    }

    pub(crate) fn refine(
        &self,
        design: &Design<'_, T>,
        start: Array2<T>,
        b: ArrayView2<'_, T>,
    ) -> Result<Candidate<T>> {
        let mut candidate = self.iterative.refine(&self.options, design, start, b)?;
        // The ridge's rows give the stacked matrix full rank.
        candidate.summary.rank = Some(match self.options.ridge > 0.0 {
            true => design.unknowns(),
            false => design.dimensions().0,
        });
        Ok(candidate)
    }
}

/// `x = P·z`, with `xⱼ = zⱼ/unitⱼ` and then `x₀ ← x₀ − meansᵀ·x`. That makes the column of ones
/// orthogonal to the others, and so leaves the intercept out of the length.
#[derive(Clone)]
struct Scaling<T> {
    reciprocals: Array2<T>,
    /// As a row, with a zero for the intercept itself.
    means: Option<Array2<T>>,
}

impl<T: Scalar> Iterative<T> {
    pub(crate) fn new(options: &LeastSquares<T>, design: &Design<'_, T>) -> Result<Self> {
        let (norms, first) = (design.column_lengths()?, design.first_slope());
        let mut units = design.penalty.ridge.stacked_norms(&norms);
        if design.access.is_matrix_free {
            round_to_median(&mut units[first..]);
        }
        let (least, most) = norm_range(&units[first..]);
        let is_even = most <= EVEN_COLUMNS * least;
        if is_even {
            units[first..].fill(most);
        }
        let mut iterative = Self {
            own_units: Scaling::new(&units, column_means(design, &norms)?),
            common_unit: None,
            reaches_shortest: true,
            condition: 1.0,
            longest_dependent: most,
            norms,
        };
        // A ridge this strong makes the solution unique to the tolerance.
        let is_held =
            options.ridge.sqrt() >= Krylov::for_design(options).tolerance.powf(0.25) * most;
        if !is_even && !is_held {
            iterative.join_dependent_columns(options, design, units)?;
        }
        Ok(iterative)
    }

    /// Gives the dependent columns one unit. A column more than `ε^(−1/3)` times those that are
    /// needed for the fit keeps its own: its coefficient is too small to add to the length, and
    /// more uneven columns would stall the iteration.
    fn join_dependent_columns(
        &mut self,
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        mut units: Vec<f64>,
    ) -> Result<()> {
        let (rows, unknowns) = design.total_dimensions();
        let mut dependent = match rows < unknowns {
            true => (design.first_slope()..unknowns).collect(),
            false => self.dependent_columns(options, design, &units)?,
        };
        dependent.retain(|&column| self.norms[column] > 0.0);
        self.longest_dependent = 0.0;
        sort_indices_by(&mut dependent, &|column| -units[column]);
        let (Some(&longest), Some(&needed)) =
            (dependent.first(), dependent.get(rows).or(dependent.last()))
        else {
            return Ok(());
        };
        self.longest_dependent = units[longest];
        let common = units[longest].min(units[needed] / T::EPSILON.cbrt());
        self.reaches_shortest &= common == units[longest];
        for column in dependent {
            units[column] = units[column].max(common);
        }
        self.common_unit = Some(Scaling::new(&units, self.own_units.means.clone()));
        Ok(())
    }

    /// Solves `A·x = A·z` for a random `z`. What it misses of `z` is a random null vector.
    fn dependent_columns(
        &mut self,
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        units: &[f64],
    ) -> Result<Vec<usize>> {
        let mut rng = options.seed.child("null vector").rng();
        // Indicators add up to the intercept, which a probe of mean zero might barely show.
        let probe: Array1<T> = units
            .iter()
            .map(|_| rng.gaussian::<T>() + T::one())
            .collect();
        let x = self.own_units.times(&probe)?;
        let krylov = Krylov::for_design(options).with_ridge(Ridge::default());
        let tolerance = krylov.tolerance.min(Krylov::<T>::lsmr().tolerance);
        let run = krylov.tolerance(tolerance).solve_scaled(
            design,
            design.times(&x)?.view(),
            &self.own_units,
            &self.norms,
        )?;
        let noise = NULL_MARGIN * tolerance * run.condition();
        self.condition = run.condition();
        let missed = x - run.solution();
        let is_dependent =
            |&column: &usize| missed[column].modulus().as_f64() * units[column] > noise;
        let dependent: Vec<usize> = (design.first_slope()..units.len())
            .filter(is_dependent)
            .collect();
        self.reaches_shortest = run.converged() && (dependent.is_empty() || noise <= ACCEPTED_ODDS);
        Ok(dependent)
    }

    pub(crate) fn refine(
        &self,
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        mut solution: Array2<T>,
        b: ArrayView2<'_, T>,
    ) -> Result<Candidate<T>> {
        let mut summary = Summary {
            method: Method::Iterative,
            tolerance: Krylov::for_design(options).tolerance,
            is_shortest: self.reaches_shortest,
            scaled_condition: self.condition,
            dependent_spread: self.common_unit.as_ref().map(|_| spread(&self.norms)),
            null_condition: design.penalty.ridge.condition(self.longest_dependent),
            ..Summary::new()
        };
        for (b, mut x) in b.columns().into_iter().zip(solution.columns_mut()) {
            let (mut start, mut steps) = (x.to_owned(), 0);
            if let Some(common_unit) = &self.common_unit {
                let run = self.iterate(options, design, common_unit, (x.view(), b), steps)?;
                steps = run.iterations();
                if design.total_dimensions().0 < design.unknowns() {
                    // A wide matrix has had no such search, so this run's figure must do.
                    summary.scaled_condition = summary.scaled_condition.max(run.condition());
                }
                start = run.into_solution();
            }
            let mut run =
                self.iterate(options, design, &self.own_units, (start.view(), b), steps)?;
            if self.common_unit.is_some() {
                let length = |run: &Iterated<T>| scaled_length(run.solution().view(), &self.norms);
                // The fit comes first.
                if is_inflated::<T>(length(&run), 0.0, design.share().norm(&b)?)
                    && options.max_iterations.is_none()
                {
                    let other = self.iterate(options, design, &self.own_units, (x.view(), b), 0)?;
                    steps += run.iterations() + other.iterations();
                    let objective = |run: &Iterated<T>| {
                        run.residual_norm()
                            .hypot(norm(&design.penalty.ridge.times(run.solution())))
                    };
                    if objective(&other) < objective(&run) {
                        run = other;
                    }
                    steps -= run.iterations();
                }
                let moved = norm(&(run.solution() - &start));
                summary.is_shortest &= moved <= summary.tolerance.sqrt() * norm(run.solution());
            }
            x.assign(run.solution());
            summary.backward_error = summary.backward_error.max(run.backward_error());
            summary.scaled_condition = summary.scaled_condition.max(run.condition());
            summary.iterations = summary.iterations.max(steps + run.iterations());
        }
        summary.condition = summary
            .scaled_condition
            .max(spread_of_user_columns(design, &self.norms));
        Ok(Candidate {
            solution,
            summary,
            evidence: Evidence::Unmeasured,
            column_norms: design.penalty.ridge.stacked_norms(&self.norms),
            preconditioner: None,
            is_spoilt: false,
        })
    }

    fn iterate(
        &self,
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        scaling: &Scaling<T>,
        (start, b): (ArrayView1<'_, T>, ArrayView1<'_, T>),
        steps_taken: usize,
    ) -> Result<Iterated<T>> {
        let mut krylov = Krylov::for_design(options).start(start.to_owned());
        if let Some(limit) = options.max_iterations {
            krylov = krylov.max_iterations(limit - steps_taken);
        }
        krylov.solve_scaled(design, b, scaling, &self.norms)
    }
}

/// The longest column of `[1 A]` over the shortest that is left after shifting. At full rank
/// the condition number is at least that.
pub(crate) fn spread_of_user_columns<T: Scalar>(design: &Design<'_, T>, norms: &[f64]) -> f64 {
    let stacked = design.penalty.ridge.stacked_norms(norms);
    let (least, most) = norm_range(&stacked);
    let largest_shift = design
        .shifts()
        .fold(0.0, |most: f64, shift| most.max(shift.modulus().as_f64()));
    let spread = most.max(largest_shift * norms[0]) / least;
    if design.access.is_matrix_free && spread < EVEN_COLUMNS {
        1.0
    } else {
        spread
    }
}

fn round_to_median(estimates: &mut [f64]) {
    let mut sorted = estimates.to_vec();
    sorted.sort_by(f64::total_cmp);
    let median = sorted.get(sorted.len() / 2).copied().unwrap_or(0.0);
    let near = median / EVEN_COLUMNS..=median * EVEN_COLUMNS;
    estimates
        .iter_mut()
        .filter(|estimate| near.contains(estimate))
        .for_each(|estimate| *estimate = median);
}

/// The weighted mean of each shifted column, as a row, if there is an intercept.
fn column_means<T: Scalar>(design: &Design<'_, T>, norms: &[f64]) -> Result<Option<Array2<T>>> {
    if !design.intercept {
        return Ok(None);
    }
    let ones = design
        .constant_column()
        .mapv_into(|entry| divided(entry, norms[0]));
    let mut means = design
        .adjoint_times(&ones)?
        .mapv_into(|sum| divided(sum.conjugate(), norms[0]));
    means[[0, 0]] = T::zero();
    Ok(Some(means.reversed_axes()))
}

impl<T: Scalar> Scaling<T> {
    /// A column of no length gets no coefficient.
    fn new(units: &[f64], means: Option<Array2<T>>) -> Self {
        let reciprocal = |&unit: &f64| if unit > 0.0 { unit.recip() } else { 0.0 };
        Self {
            reciprocals: as_column(units.iter().map(reciprocal)),
            means,
        }
    }
}

impl<T: Scalar> Operator for Scaling<T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        (self.reciprocals.nrows(), self.reciprocals.nrows())
    }

    fn apply_into(&self, z: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        out.assign(&(&z * &self.reciprocals));
        if let Some(means) = &self.means {
            let offsets = product(means, &out);
            out.row_mut(0).scaled_add(-T::one(), &offsets.row(0));
        }
        Ok(())
    }

    fn apply_adjoint_into(
        &self,
        y: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        out.assign(&y);
        if let Some(means) = &self.means {
            add_product(
                &mut out,
                -T::one(),
                adjoint(means),
                y.row(0).insert_axis(Axis(0)),
            );
        }
        out *= &self.reciprocals;
        Ok(())
    }
}
