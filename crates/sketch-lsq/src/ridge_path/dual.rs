//! A wide design's ridges from the Gram matrix of its rows, where squaring loses little.
//!
//! Let that matrix, of the centred design, be `U·diag(d)·U*`, and let `g = 1/(d + λ)`. The slopes are
//! `design*·α` with `α = U(g∘U*b)`, the residual is `λα`, and one less the leverage of row `i` is
//! `λΣₖ|Uᵢₖ|²gₖ`. So `λ` cancels in their ratio, however small it is.

use ndarray::{Array1, Array2, Axis, concatenate, s};
use sketch_core::memory::{require_room, try_zeros};
use sketch_core::{Monitor, Operator, Products, Progress, Result, Scalar};
use sketch_dense::{
    add_product, adjoint, column_norms, first_non_finite, gram, hermitian_eigen, norm, product,
    sort_indices_by, to_adjoint,
};

use super::CrossValidation;
use super::basis::Step;
use super::compression::{block_width, whole_columns};
use crate::design::Design;
use crate::targets::{Targets, as_column, divided};

/// A ridge below this share of the least eigenvalue changes no coefficient or error by more than that.
const LEAST_FELT: f64 = 1e-4;

pub(super) struct Dual<T: Scalar> {
    /// The rows with any weight, among those of all processes.
    observed: Vec<usize>,
    /// `U` and `d`, without the direction of the intercept. `d` ascends.
    vectors: Array2<T::Double>,
    values: Array1<f64>,
}

impl<T: Scalar> Dual<T> {
    /// `None` if the squares are out of range.
    pub(super) fn new(design: &Design<'_, T>, monitor: &Monitor) -> Result<Option<Self>> {
        let (share, first) = (design.share(), design.first_slope());
        let (ones, _) = share.stack(&design.constant_column())?;
        let observed: Vec<usize> = (0..ones.nrows())
            .filter(|&row| ones[[row, 0]] != T::zero())
            .collect();
        let order = observed.len();
        require_room::<[T::Double; 8]>("the Gram matrix of the rows", order, order)?;
        // With an intercept, the row `q*` for its unit vector; and else no row.
        let mut constant = to_adjoint(
            &ones
                .select(Axis(0), &observed)
                .mapv(T::convert::<T::Double>),
        );
        constant *= T::Double::from_f64(norm(&constant).recip());
        let constant = constant.slice(s![..first, ..]);

        let (mut sum, slopes) = (
            Array2::zeros((order, order)),
            Vec::from_iter(first..design.unknowns()),
        );
        for block in slopes.chunks(block_width(ones.nrows())) {
            monitor
                .report(Progress::new("factoring", block[0] - first).with_total(slopes.len()))?;
            let columns = whole_columns(design, block)?;
            let mut rows = Array2::from_shape_fn((block.len(), order), |(column, row)| {
                columns[[observed[row], column]].conjugate()
            });
            let means = product(&rows, adjoint(constant));
            add_product(&mut rows, T::Double::from_f64(-1.0), &means, constant);
            sum += &gram(&rows);
        }
        let typical = sum.diag().sum().real_part() / order as f64;
        if first_non_finite(&sum).is_some()
            || !(f64::MIN_POSITIVE.sqrt()..f64::MAX.sqrt()).contains(&typical)
        {
            return Ok(None);
        }
        // A negative value sets the intercept's direction apart from any other null vector.
        add_product(
            &mut sum,
            T::Double::from_f64(-typical),
            adjoint(constant),
            constant,
        );
        let (values, vectors) = hermitian_eigen(&sum)?;
        let mut places = Vec::from_iter(0..order);
        sort_indices_by(&mut places, &|place| values[place]);
        Ok(Some(Self {
            observed,
            vectors: vectors.select(Axis(1), &places[first..]),
            values: places[first..]
                .iter()
                .map(|&place| values[place].max(0.0))
                .collect(),
        }))
    }

    /// Whether half of the digits are left with this ridge.
    pub(super) fn reaches(&self, ridge: f64) -> bool {
        self.values[0] + ridge >= T::EPSILON.sqrt() * self.values[self.values.len() - 1]
    }

    pub(super) fn feels(&self, ridge: f64) -> bool {
        ridge >= LEAST_FELT * self.values[0]
    }

    /// All solutions take one pass.
    pub(super) fn trace(
        &self,
        design: &Design<'_, T>,
        targets: &Targets<'_, T>,
        ridges: &[f64],
        validation: CrossValidation,
    ) -> Result<Vec<Step<T>>> {
        let (share, root_weight) = (design.share(), design.constant_norm()?);
        let b = share
            .stack(&targets.view())?
            .0
            .select(Axis(0), &self.observed)
            .mapv(T::convert::<T::Double>);
        let (coordinates, squares) = (
            product(adjoint(&self.vectors), &b),
            self.vectors.mapv(Scalar::modulus_squared),
        );
        let mut duals: Array2<T> = try_zeros(
            "the path's solutions",
            share.total_rows(),
            ridges.len() * b.ncols(),
        )?;
        let (mut steps, mut units) = (Vec::new(), Vec::new());
        for (&ridge, mut dual) in ridges
            .iter()
            .zip(duals.axis_chunks_iter_mut(Axis(1), b.ncols()))
        {
            // In this unit `g` is at most 1, so `α` is in range for any scalar type.
            let unit = self.values[0] + ridge;
            let g = self.values.mapv(|value| unit / (value + ridge));
            let alpha = product(
                &self.vectors,
                &(&coordinates * &as_column::<T::Double>(g.iter().copied())),
            );
            let slacks = match validation {
                CrossValidation::LeaveOneOut => squares.dot(&g),
                CrossValidation::Generalized => {
                    Array1::from_elem(b.nrows(), g.sum() / b.nrows() as f64)
                }
            };
            let norms = column_norms(&(&alpha * &as_column::<T::Double>(slacks.recip())));
            for (&row, entries) in self.observed.iter().zip(alpha.rows()) {
                dual.row_mut(row).assign(&entries.mapv(Scalar::convert));
            }
            units.push(unit);
            steps.push(Step {
                ridge,
                solution: Array2::default((0, 0)),
                errors: norms
                    .iter()
                    .zip(&targets.scales)
                    .map(|(norm, scale)| norm / root_weight * scale)
                    .collect(),
                parameters: design.first_slope() as f64
                    + self.values.mapv(|value| value / (value + ridge)).sum(),
            });
        }

        // Beside them, the weighted means of the columns and of `b`, which give the intercept.
        let ones = design
            .constant_column()
            .mapv(|entry| divided(divided(entry, root_weight), root_weight));
        let images = design.adjoint_times(&concatenate![
            Axis(1),
            ones,
            duals.slice(s![share.rows(), ..])
        ])?;
        let (means, images) = images.view().split_at(Axis(1), 1);
        let target_means = share.inner(&ones, &targets.view())?;
        for ((step, unit), image) in steps
            .iter_mut()
            .zip(units)
            .zip(images.axis_chunks_iter(Axis(1), b.ncols()))
        {
            let mut solution = image.mapv(|entry| divided(entry, unit));
            if design.intercept {
                let offsets = product(
                    adjoint(means.slice(s![1.., ..])),
                    solution.slice(s![1.., ..]),
                );
                solution
                    .slice_mut(s![..1, ..])
                    .assign(&(&target_means - &offsets));
            }
            step.solution = targets.restore(&solution, &design.shifts())?.solution;
        }
        Ok(steps)
    }
}
