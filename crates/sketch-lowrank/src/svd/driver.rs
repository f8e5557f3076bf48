//! The truncated SVD from end to end: measure, search, project, check.

use ndarray::Array2;
use sketch_core::{
    Adjoint, ByRows, Moments, Operator, Result, Scalar, SparseView, Standardized, Storage,
};

use super::plan::{Plan, Request, choose};
use super::search::Search;
use super::shortcuts::FromEntries;
use super::{Goal, Method, Outcome, Svd, TruncatedSvd, subspace, verdict};
use crate::OnePass;
use crate::engine::problem::Problem;
use crate::precise::Table;

/// One call, with its plan.
pub(crate) struct Driver<'a, T: Scalar> {
    options: &'a Svd<T>,
    request: Request,
    plan: Plan,
}

impl<'a, T: Scalar> Driver<'a, T> {
    /// For the user's matrix as it is.
    pub(crate) fn new(options: &'a Svd<T>, raw: &Problem<'_, T>) -> Result<Self> {
        let request = Request::new(options, options.implied_method()?, raw);
        Ok(Self {
            options,
            request,
            plan: choose(&request),
        })
    }

    /// Runs `work` on `a`, or if the plan says so on a copy of it: CSR if it is tall, and else CSC.
    pub(crate) fn with_best_format<R>(
        &self,
        raw: &Problem<'_, T>,
        work: &dyn Fn(Problem<'_, T>) -> R,
    ) -> R {
        let turned = |sparse: SparseView<'_, T>| {
            ByRows::new(if self.plan.is_transposed {
                sparse.transposed()
            } else {
                sparse
            })
        };
        let copy = match raw.a.as_storage() {
            Some(Storage::Sparse(sparse)) if self.plan.copies_by_lines => turned(sparse),
            _ => None,
        };
        let Some(copy) = &copy else {
            return work(raw.through(raw.a));
        };
        let storage = Storage::Sparse(copy.view());
        work(raw.through(&if self.plan.is_transposed {
            storage.transposed()
        } else {
            storage
        }))
    }

    /// The first pass, if more than the norms of the columns is wanted from it.
    pub(crate) fn measure(
        &self,
        raw: &Problem<'_, T>,
        is_centred: bool,
    ) -> Result<Option<Moments<T>>> {
        let (is_of_use, stage) = match is_centred {
            true => (raw.has_entries, "finding the mean"),
            false => (self.plan.starts_with_gram, "measuring the matrix"),
        };
        let gram = self.plan.starts_with_gram.then_some(self.plan.precision);
        match is_of_use {
            true => Moments::of(raw.a, is_centred, gram, &|| raw.count(stage)),
            false => Ok(None),
        }
    }

    /// For a centred table the result is `A·V·V*`, so that `U·Σ` is exactly the projected rows.
    pub(crate) fn solve(
        &self,
        mut problem: Problem<'_, T>,
        table: &Table<'_, T>,
        moments: Option<Moments<T>>,
    ) -> Result<TruncatedSvd<T>> {
        let options = self.options;
        if self.plan.method != Method::OnePass {
            problem = problem.measured()?;
        }
        let mismatch = problem
            .through(table.entries)
            .require_adjoint(options.tolerance)?;

        let mut outcome = match self.plan.method {
            Method::Subspace => subspace::solve(&problem, options)?,
            Method::OnePass => self.in_one_pass(&problem)?,
            _ => self.on_short_side(&problem, table, moments)?,
        };
        if (table.mean.is_some() || options.projects_rows) && !outcome.keeps_rows {
            outcome = outcome.with_rows_projected(&problem)?;
        }
        let mut outcome = verdict::checked(&problem, table, options, mismatch, outcome)?;
        if options.has_strict_signs {
            outcome.factors = outcome.factors.with_strict_signs();
        }
        let mut svd = outcome.into_result(options.demands(), problem.passes())?;
        svd.warnings = options.warnings(svd.method());
        Ok(svd)
    }

    fn search_and_project(
        &self,
        problem: &Problem<'_, T>,
        (table, dense): (&Table<'_, T>, &Standardized<'_, T>),
        gram: Option<Array2<T>>,
    ) -> Result<Outcome<T>> {
        let shortcuts = FromEntries::new(problem, dense, table, self.plan)?;
        let mut search = Search::new(problem, &shortcuts, self.options, self.request, gram)?;
        loop {
            let right = search.find()?;
            let outcome = right.project(problem)?;
            if let Some(outcome) = search.confirm(outcome) {
                return Ok(outcome);
            }
        }
    }

    fn on_short_side(
        &self,
        problem: &Problem<'_, T>,
        table: &Table<'_, T>,
        moments: Option<Moments<T>>,
    ) -> Result<Outcome<T>> {
        let entries = table.standardized();
        if !self.plan.is_transposed {
            let factor = |column| table.mean_and_factor(column).1 / problem.scale;
            let factors: Vec<f64> = (0..problem.columns()).map(factor).collect();
            let gram = moments.map(|moments| moments.into_gram(&factors, problem.share()));
            return self.search_and_project(
                problem,
                (table, &entries),
                gram.transpose()?.flatten(),
            );
        }
        // Real entries that need no change are quickest to read from where they lie.
        let (plain, staged) = (Adjoint::new(problem.a), entries.adjoint());
        let adjoint: &dyn Operator<Elem = T> = match &staged {
            Some(staged) if plain.as_storage().is_none() => staged,
            _ => &plain,
        };
        let entries = staged.as_ref().unwrap_or(&entries);
        Ok(self
            .search_and_project(&problem.through(adjoint), (table, entries), None)?
            .into_adjoint())
    }

    fn in_one_pass(&self, problem: &Problem<'_, T>) -> Result<Outcome<T>> {
        let options = self.options;
        let size = match options.goal {
            Goal::Rank(rank) => {
                rank.saturating_add(options.oversample.unwrap_or((2 * rank).max(10)))
            }
            Goal::MaxError(_) => options.oversample.unwrap_or(128),
        };
        let recovery = options.recovery.unwrap_or_default();
        let plan = OnePass::with_settings(size, options.settings.clone()).recovery(recovery);
        plan.sketch_of(problem)?
            .outcome(options.goal, problem.share())
    }
}
