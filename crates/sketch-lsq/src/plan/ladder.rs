//! The cheaper preconditioners that are tried before the planned method. Each costs less than the
//! next, but suits only a matrix that is conditioned well enough, which it finds out as it goes.

use sketch_dense::Precision;

use super::costs::{CHOLESKY_TERM_COST, SEARCHED_TERM_COST};
use super::{DEFAULT_MEMORY, Plan, Request};
use crate::Method;

/// A probe and a solve take about this many steps for each digit on the easiest matrix. A dense one
/// is seldom easy, so there the try must be cheap beside the factorisation that follows.
const SPARSE_STEPS_PER_DIGIT: f64 = 1.6;
const DENSE_STEPS_PER_DIGIT: f64 = 4.0;
/// They take this many times the steps of a solve alone.
const PROBED_STEPS: f64 = 2.0;
/// Steps before a sparse factorisation is looked into.
const STEPS_BEFORE_SPARSE_FACTOR: usize = 200;
/// With no dense factor to fall back on, as many steps as conjugate gradients stay accurate for.
const MOST_STEPS: usize = 5000;
/// A try that may fail should cost no more than this share of what follows it.
const SEARCH_SHARE: f64 = 0.25;
const CHOLESKY_SHARE: f64 = 0.7;
/// A second try must be allowed this many times as long as the first.
const LONGER: f64 = 2.0;
/// Below this many nanoseconds there is nothing to win, and QR has no way to fail.
const LEAST_SAVING: f64 = 2e5;
/// The Gram matrix is summed, added up and kept for a second look.
const GRAM_COPIES: f64 = 3.0;
/// An entry of a sparse Gram matrix, with its index, in the product and in its triangle.
const SPARSE_ENTRY_BYTES: f64 = 24.0;
/// A sample has at most this many rows for each column, and at least half as many; it is at most one
/// row in `SAMPLE_SHARE`.
const SAMPLE_ASPECT: usize = 4;
const SAMPLE_SHARE: usize = 16;
const SAMPLE_MARGIN: usize = 64;
/// With too few rows for that, one column in this many is sampled, if there are enough to show a trend.
const COLUMN_STEP: usize = 4;
const LEAST_SAMPLED_ORDER: usize = 200;
/// With fewer rows for each column, the SVD that finds a null space costs more than QR would.
const DEPENDENT_ASPECT: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Rung {
    /// Conjugate gradients on columns of unit length, or with a sparse Cholesky factor.
    Cgnr(Steps, Option<SparseFactorPlan>),
    /// LSMR on a wide matrix.
    Lsmr(Steps),
    Cholesky(CholeskyPlan),
}

/// The steps that take as long as factoring would.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Steps {
    /// With one vector.
    pub(crate) probing: usize,
    /// With all right-hand sides.
    pub(crate) solving: usize,
}

/// What a sparse factorisation may cost.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct SparseFactorPlan {
    /// Of the Gram matrix.
    pub(crate) most_terms: f64,
    pub(crate) most_entries: usize,
    pub(crate) most_multiplications: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct CholeskyPlan {
    /// What tells the condition number beforehand. Without it, double precision is tried.
    pub(crate) sample: Option<Sample>,
    pub(crate) tries_single: bool,
    /// Whether dependent columns are looked for, or left to the planned method.
    pub(crate) seeks_dependent: bool,
    /// As in [`Plan`].
    pub(crate) budget: usize,
}

/// About this many evenly spaced rows, of every column or of one in `column_step`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Sample {
    pub(crate) rows: usize,
    pub(crate) column_step: usize,
}

/// The rungs below `plan`, from the cheapest up.
pub(crate) fn ladder(request: &Request, plan: Plan) -> Vec<Rung> {
    let is_free = matches!(request.method, Method::Auto | Method::Cholesky);
    if !is_free || request.is_small() || request.has_own_sketch() || request.access.is_matrix_free {
        return Vec::new();
    }
    let planned_cost = match plan.method {
        Method::Direct => request.direct_cost(),
        Method::Precondition => request.sketched_cost(plan.size),
        _ => f64::INFINITY,
    };
    let cholesky = request.cholesky(plan, planned_cost);
    let factor_cost = cholesky.map_or(planned_cost, |(_, cost)| cost);
    let iterations = |cost: f64| match request.method == Method::Auto && !request.needs_factor(plan)
    {
        true => request.iterations(cost),
        false => Vec::new(),
    };
    let mut rungs = iterations(factor_cost);
    let Some((cholesky, _)) = cholesky else {
        return rungs;
    };
    // Empty or dependent columns add an SVD to any factor, which is worth iterating longer to avoid.
    let deficient_cost = request.null_space_cost().min(planned_cost);
    let mut longer = iterations(deficient_cost);
    longer.retain(|rung| request.access.is_sparse && !rung.repeats_one_of(&rungs));
    if longer.is_empty() || deficient_cost < LONGER * factor_cost {
        rungs.push(Rung::Cholesky(cholesky));
        return rungs;
    }
    rungs.push(Rung::Cholesky(CholeskyPlan {
        seeks_dependent: false,
        ..cholesky
    }));
    rungs.extend(longer);
    rungs.extend(cholesky.seeks_dependent.then_some(Rung::Cholesky(cholesky)));
    rungs
}

impl Rung {
    /// Whether it would give up where an earlier one did.
    fn repeats_one_of(&self, earlier: &[Self]) -> bool {
        earlier.iter().any(|other| match (self, other) {
            (Self::Cgnr(steps, None), Self::Cgnr(other, None)) => steps.solving <= other.solving,
            _ => self == other,
        })
    }
}

impl Request {
    /// A cut-off needs singular values, and a prepared matrix spreads the cost of a factor that fits.
    fn needs_factor(&self, plan: Plan) -> bool {
        self.has_cutoff || self.is_prepared && plan.method != Method::Iterative
    }

    /// The Cholesky rung with its cost, if it fits and is worth a try.
    fn cholesky(&self, plan: Plan, planned_cost: f64) -> Option<(CholeskyPlan, f64)> {
        let (rows, order, access) = (self.rows, self.unknowns, self.access);
        let is_held = !access.is_sparse && !access.is_streamed;
        let bytes = GRAM_COPIES * (order as f64).powi(2) * if self.is_complex { 24.0 } else { 8.0 };
        let is_asked_for = self.method == Method::Cholesky;
        let fits = is_held || is_asked_for || bytes <= self.memory.unwrap_or(DEFAULT_MEMORY) as f64;
        if rows < order || !fits {
            return None;
        }
        let sample = self.sample().filter(|_| is_held);
        let [single, double] =
            [Precision::Single, Precision::Double].map(|one| self.cholesky_cost(one));
        let has_all_columns = sample.is_some_and(|sample| sample.column_step == 1);
        let tries_single = has_all_columns && !self.is_prepared && single < double;
        let cost = if tries_single { single } else { double };
        let is_worthwhile = cost < (CHOLESKY_SHARE * planned_cost).min(planned_cost - LEAST_SAVING);
        let plan = CholeskyPlan {
            sample,
            tries_single,
            seeks_dependent: rows / DEPENDENT_ASPECT >= order,
            budget: plan.budget,
        };
        (is_worthwhile || is_asked_for).then_some((plan, cost))
    }

    /// A sample that costs little beside the whole Gram matrix.
    fn sample(&self) -> Option<Sample> {
        let (rows, order) = (self.rows, self.unknowns);
        let enough = |columns: usize| SAMPLE_ASPECT * columns + SAMPLE_MARGIN;
        let (rows, column_step) = match rows / SAMPLE_SHARE {
            most if most >= SAMPLE_ASPECT / 2 * order => (most.min(enough(order)), 1),
            _ if order >= LEAST_SAMPLED_ORDER => {
                (rows.min(enough(order / COLUMN_STEP)), COLUMN_STEP)
            }
            _ => return None,
        };
        Some(Sample { rows, column_step })
    }

    /// The rungs that iterate for as long as a factorisation of this cost would take.
    fn iterations(&self, factor_cost: f64) -> Vec<Rung> {
        let most = self
            .max_iterations
            .map_or(MOST_STEPS, |limit| limit.min(MOST_STEPS));
        let steps = |vectors| most.min((factor_cost / self.unfactored_step_cost(vectors)) as usize);
        let all = Steps {
            probing: steps(1),
            solving: steps(self.targets),
        };
        let few = Steps {
            solving: all.solving.min(STEPS_BEFORE_SPARSE_FACTOR),
            ..all
        };
        let per_digit = match self.access.is_sparse {
            true => SPARSE_STEPS_PER_DIGIT,
            // Even on independent entries, a step shrinks the error only by `√(order/long)`.
            false => {
                let (long, order) = self.sides();
                let digits_per_step = (long as f64 / order as f64).log10() / 2.0;
                DENSE_STEPS_PER_DIGIT.max(PROBED_STEPS / digits_per_step.abs())
            }
        };
        let digits = -self.accuracy.min(1e-4).log10();
        if (all.solving as f64) < per_digit * digits || factor_cost < LEAST_SAVING {
            return Vec::new();
        }
        if self.is_wide {
            let is_local = !self.access.is_distributed && factor_cost.is_finite();
            // LSMR takes the right-hand sides one by one.
            let solving = all.probing / self.targets;
            return Vec::from_iter(is_local.then_some(Rung::Lsmr(Steps { solving, ..all })));
        }
        let Some(sparse_factor) = self.sparse_factor(factor_cost) else {
            return vec![Rung::Cgnr(all, None)];
        };
        let mut rungs = vec![Rung::Cgnr(few, None), Rung::Cgnr(few, Some(sparse_factor))];
        rungs.extend((all != few).then_some(Rung::Cgnr(all, None)));
        rungs
    }

    /// The limits for a real sparse matrix that one process holds in memory.
    fn sparse_factor(&self, factor_cost: f64) -> Option<SparseFactorPlan> {
        let access = self.access;
        let memory = self.memory.unwrap_or(DEFAULT_MEMORY);
        let cost = factor_cost.min(MOST_STEPS as f64 * self.unfactored_step_cost(self.targets));
        let most_terms =
            (SEARCH_SHARE * cost / SEARCHED_TERM_COST).min(memory as f64 / SPARSE_ENTRY_BYTES);
        let is_held = access.is_sparse && !access.is_streamed && !access.is_distributed;
        (is_held && !self.is_complex && self.sparse_terms() <= most_terms).then_some(
            SparseFactorPlan {
                most_terms,
                most_entries: memory / size_of::<f64>(),
                most_multiplications: CHOLESKY_SHARE * cost / CHOLESKY_TERM_COST,
            },
        )
    }
}
