//! The cheaper ways to `A*·A` that the entries allow: single precision, and the Gram matrix.

use ndarray::Array2;
use sketch_core::memory::try_zeros;
use sketch_core::{
    Complex64, Error, Kind, Operator, Result, Scalar, SparseGram, SparseView, Standardized,
    Storage, row_blocks,
};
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
    entries: &'p dyn Operator<Elem = T>,
    shifts: Vec<T>,
    scales: Vec<T::Real>,
    /// `F`: what the kernel's powers of two leave of the table's factors.
    factors: Vec<f64>,
    /// `F·ν·√m`, for the means `ν` of the columns of `S`.
    offsets: Vec<Complex64>,
    /// Zero for a streamed matrix, since it would take a pass to know.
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
        let (entries, share): (&'p dyn Operator<Elem = T>, _) = (table.entries, problem.share());
        if share.total(f64::from(!matches!(entries.kind(), Kind::Sparse { .. })))? > 0.0 {
            return Ok(None);
        }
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
        let mut sparse = Self {
            entries,
            shifts,
            scales,
            factors,
            offsets,
            cost: 0.0,
        };
        if !problem.is_streamed {
            let kernel = sparse.kernel_after(&|_, _| {})?;
            let (products, updates) =
                kernel.map_or((0.0, 0.0), |kernel| kernel.work(share.rows().len()));
            sparse.cost = problem
                .costs()
                .sparse_gram(share.total(products)?, share.total(updates)?);
        }
        Ok(Some(sparse))
    }

    /// Shows each block to a kernel that is tuned to the first. A process with no rows has none.
    fn kernel_after(
        &self,
        take: &dyn Fn(&mut SparseGram<T>, SparseView<'_, T>),
    ) -> Result<Option<SparseGram<T>>> {
        let mut kernel = None;
        row_blocks::visit(self.entries, &mut |rows, block| {
            let Storage::Sparse(block) = block else {
                return Err(Error::unsupported("a sparse operator showed a dense block"));
            };
            if !rows.is_empty() {
                let new = || SparseGram::new(block, self.shifts.clone(), self.scales.clone());
                take(kernel.get_or_insert_with(new), block);
            }
            Ok(())
        })?;
        Ok(kernel)
    }

    fn gram(&self, problem: &Problem<'_, T>) -> Result<Gram<T>> {
        let (factors, offsets, share) = (&self.factors, &self.offsets, problem.share());
        let own = share.rows().len() as f64 / share.total_rows() as f64;
        problem.count(MULTIPLYING)?;
        let mut matrix = match self.kernel_after(&SparseGram::add)? {
            Some(kernel) => kernel.into_matrix(&|i, j, sum| {
                sum * factors[i] * factors[j] - offsets[i].conj() * offsets[j] * own
            }),
            None => try_zeros("the Gram matrix", factors.len(), factors.len())?,
        };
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
