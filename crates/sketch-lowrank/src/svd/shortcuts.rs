//! The cheaper ways to `A*·A` that the entries allow: single precision, and the Gram matrix.

use ndarray::Array2;
use sketch_core::{Complex64, Operator, Result, Scalar, SparseGram, Standardized, Storage};
use sketch_dense::{Precision, power_of_two_near};

use super::plan::Plan;
use crate::engine::costs::Entries;
use crate::engine::lanczos::{Gram, Shortcuts};
use crate::engine::problem::{MULTIPLYING, Problem};
use crate::precise::Table;

/// A sparse column is centred before it is squared if its mean holds so many times its variance. The
/// zeros of a column that is less than seven eighths full keep it under this.
const MOST_SQUARED_MEAN: f64 = 7.0;

pub(super) struct FromEntries<'p, 'a, 'e, T: Scalar> {
    problem: &'p Problem<'a, T>,
    dense: &'p Standardized<'e, T>,
    sparse: Option<Sparse<'p, T>>,
    may_form_gram: bool,
}

/// A sparse table, whose Gram matrix is `F·(S*·S − m·ν̄·νᵀ)·F` for the kernel's `S`.
struct Sparse<'p, T: Scalar> {
    kernel: SparseGram<'p, T>,
    /// `F`: what the kernel's powers of two leave of the table's factors.
    factors: Vec<f64>,
    /// `F·ν·√m`, for the means `ν` of the columns of `S`.
    offsets: Vec<Complex64>,
    cost: f64,
}

impl<'p, 'a, 'e, T: Scalar> FromEntries<'p, 'a, 'e, T> {
    /// `dense` is the matrix of `problem` if its entries are dense. `table` is that matrix too,
    /// or its adjoint if the plan says so.
    pub(super) fn new(
        problem: &'p Problem<'a, T>,
        dense: &'p Standardized<'e, T>,
        table: &'p Table<'p, T>,
        plan: Plan,
    ) -> Result<Self> {
        let sparse = match plan.may_form_gram && problem.held_as == Entries::Sparse {
            // A sparse adjoint shows its entries only if they need no change.
            true if plan.is_transposed => Sparse::new(
                problem,
                &Table {
                    entries: problem.a,
                    mean: None,
                    factors: None,
                },
            )?,
            true => Sparse::new(problem, table)?,
            false => None,
        };
        let may_form_gram =
            sparse.is_some() || (plan.may_form_gram && problem.held_as == Entries::Dense);
        Ok(Self {
            problem,
            dense,
            sparse,
            may_form_gram,
        })
    }
}

impl<'p, T: Scalar> Sparse<'p, T> {
    fn new(problem: &Problem<'_, T>, table: &Table<'p, T>) -> Result<Option<Self>> {
        let entries: &'p dyn Operator<Elem = T> = table.entries;
        let (storage, share) = (entries.as_storage(), problem.share());
        let is_everywhere =
            share.total(f64::from(!matches!(storage, Some(Storage::Sparse(_)))))? == 0.0;
        let Some(Storage::Sparse(a)) = storage.filter(|_| is_everywhere) else {
            return Ok(None);
        };
        let (root, norms) = (
            (problem.rows() as f64).sqrt(),
            problem.column_norms.as_deref(),
        );
        let (mut shifts, mut scales, mut factors, mut offsets) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for column in 0..problem.columns() {
            let (mean, factor) = table.mean_and_factor(column);
            let norm = norms.map_or(f64::INFINITY, |norms| norms[column] / factor);
            let shift = if mean.norm() * root > MOST_SQUARED_MEAN.sqrt() * norm {
                mean
            } else {
                Complex64::ZERO
            };
            let remainder = table.mean.map_or(Complex64::ZERO, |[_, remainder]| {
                remainder[column].convert()
            });
            let (whole, scale) = (
                factor / problem.scale,
                power_of_two_near::<T>(factor / problem.scale),
            );
            shifts.push(shift.convert());
            scales.push(T::Real::from_f64(scale));
            factors.push(whole / scale);
            offsets.push((mean - shift + remainder) * whole * root);
        }
        let kernel = SparseGram::new(a, shifts, scales);
        let (products, updates) = kernel.work();
        let cost = problem
            .costs()
            .sparse_gram(share.total(products)?, share.total(updates)?);
        Ok(Some(Self {
            kernel,
            factors,
            offsets,
            cost,
        }))
    }

    fn gram(&self, problem: &Problem<'_, T>) -> Result<Gram<T>> {
        let (factors, offsets, share) = (&self.factors, &self.offsets, problem.share());
        let own = share.rows().len() as f64 / share.total_rows() as f64;
        problem.count(MULTIPLYING)?;
        let mut matrix = self
            .kernel
            .sum(&|i, j, sum| sum * factors[i] * factors[j] - offsets[i].conj() * offsets[j] * own);
        share.sum(&mut matrix)?;
        let cancelled = offsets.iter().map(Complex64::norm_sqr).sum();
        Ok(Gram {
            matrix,
            precision: Precision::of::<T>(),
            cancelled,
        })
    }
}

impl<T: Scalar> Shortcuts<T> for FromEntries<'_, '_, '_, T> {
    fn times_in_single(&self, x: &Array2<T>) -> Result<Array2<T>> {
        self.problem.count(MULTIPLYING)?;
        self.dense.normal_times_in_single(x, self.problem.scale)
    }

    fn gram_cost(&self, precision: Precision) -> Option<f64> {
        let dense = || self.problem.costs().gram(precision);
        self.may_form_gram.then(|| {
            self.sparse
                .as_ref()
                .map_or_else(dense, |sparse| sparse.cost)
        })
    }

    fn gram(&self, precision: Precision) -> Result<Option<Gram<T>>> {
        let lacks_memory = self.problem.require_room_for_gram().is_err();
        if self.problem.share().total(f64::from(lacks_memory))? > 0.0 {
            return Ok(None);
        }
        Ok(Some(match &self.sparse {
            Some(sparse) => sparse.gram(self.problem)?,
            None => Gram {
                matrix: self.problem.gram(precision)?,
                precision,
                cancelled: 0.0,
            },
        }))
    }
}
