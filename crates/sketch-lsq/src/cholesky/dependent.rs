//! The Cholesky factor when some columns are combinations of the others, as a full set of
//! indicators is beside an intercept.
//!
//! Pivoting finds a basis of columns. The Gram matrix cannot tell whether the rest depend on them
//! exactly, or only to `√ε`, so each dependency is refined and measured on the design itself.

use ndarray::{Array2, Axis, s};
use sketch_balance::TriangleNorms;
use sketch_core::{Result, Scalar};
use sketch_dense::{add_product, adjoint, product, solve_upper, solve_upper_adjoint};

use super::{DOUBLE_CONDITION, LEAST_SQUARE, narrowed};
use crate::LeastSquares;
use crate::design::Design;
use crate::factor::Factor;
use crate::ridge::{Penalty, Ridge};
use crate::shortest::{null_level, scaled_length};
use crate::targets::{as_column, as_row};

/// A column is left out when this share of its square is all that the basis does not explain.
const LEAST_PIVOT: f64 = 1e-11;
/// Pivots that pass that level without a gap as wide as this are ill conditioning, not dependency.
const PIVOT_GAP: f64 = 1e4;
/// Passes that measure and correct the dependencies.
const MOST_PASSES: usize = 4;
/// Those cost as much as QR once about one column in this many is dependent, beyond the first few.
const COLUMNS_PER_DEPENDENT: usize = 4;
const FEW_DEPENDENT: usize = 8;

/// `R*R` is the Gram matrix of the columns at unit length, and `R` is triangular on the basis.
pub(super) struct Pivoted<D> {
    rows: Array2<D>,
    basis: Vec<usize>,
    triangle: Array2<D>,
    units: Vec<f64>,
    largest: f64,
}

impl<D: Scalar<Real = f64>> Pivoted<D> {
    /// `None` unless the basis is well conditioned, and the other columns stand clearly apart.
    pub(super) fn new(upper: &Array2<D>) -> Option<Self> {
        let (order, squares) = (upper.nrows(), upper.diag().mapv(D::real_part));
        let is_in_range =
            |square: &f64| *square == 0.0 || (LEAST_SQUARE..f64::MAX).contains(square);
        if !squares.iter().all(is_in_range) {
            return None;
        }
        let units: Vec<f64> = squares.iter().map(|square| square.sqrt()).collect();
        let scale = |column: usize| {
            if units[column] > 0.0 {
                units[column].recip()
            } else {
                0.0
            }
        };
        let mut left: Vec<f64> = units.iter().map(|&unit| f64::from(unit > 0.0)).collect();
        let (mut rows, mut basis) = (Array2::<D>::zeros((order, order)), Vec::new());
        let mut last_pivot = 1.0;
        while basis.len() < order {
            let next = (0..order).max_by(|&one, &other| left[one].total_cmp(&left[other]))?;
            if left[next] < LEAST_PIVOT {
                if last_pivot < PIVOT_GAP * left[next] {
                    return None;
                }
                break;
            }
            last_pivot = left[next];
            let (done, rest) = rows.view_mut().split_at(Axis(0), basis.len());
            let mut row = rest.slice_move(s![..1, ..]);
            for (column, entry) in row.iter_mut().enumerate() {
                let product = match column < next {
                    true => upper[[column, next]].conjugate(),
                    false => upper[[next, column]],
                };
                *entry = product.times_real(scale(next)).times_real(scale(column));
            }
            add_product(
                &mut row,
                -D::one(),
                adjoint(done.slice(s![.., next..=next])),
                &done,
            );
            row *= D::from_f64(last_pivot.sqrt().recip());
            basis
                .iter()
                .for_each(|&column| row[[0, column]] = D::zero());
            for (left, entry) in left.iter_mut().zip(&row) {
                *left -= entry.modulus_squared();
            }
            left[next] = 0.0;
            basis.push(next);
        }
        let rows = rows.slice_move(s![..basis.len(), ..]);
        let triangle = Array2::from_shape_fn((basis.len(), basis.len()), |(row, column)| {
            rows[[row, basis[column]]]
        });
        let norms = TriangleNorms::estimate(&triangle, &vec![1.0; basis.len()]);
        (!basis.is_empty() && norms.norm * norms.inverse_norm <= DOUBLE_CONDITION).then_some(Self {
            rows,
            basis,
            triangle,
            units,
            largest: norms.norm,
        })
    }

    /// The columns of `others` in terms of the basis, refined until that holds to rounding; or `None`
    /// if it does not.
    fn dependencies<T: Scalar>(
        &self,
        design: &Design<'_, T>,
        others: &[usize],
    ) -> Result<Option<Array2<D>>> {
        let mut shares = self.rows.select(Axis(1), others);
        solve_upper(&self.triangle, &mut shares);
        let unit = |&column: &usize| Some(self.units[column]).filter(|unit| *unit > 0.0);
        let scales: Vec<f64> = (0..self.units.len())
            .map(|column| unit(&column).map_or(1.0, f64::recip))
            .collect();
        let (scales, level) = (
            as_column::<D>(scales),
            null_level::<T>(self.largest, self.units.len()),
        );
        for _ in 0..MOST_PASSES {
            let mut null = Array2::<D>::zeros((self.units.len(), others.len()));
            for (&column, shares) in self.basis.iter().zip(shares.rows()) {
                null.row_mut(column).scaled_add(-D::one(), &shares);
            }
            for (place, &column) in others.iter().enumerate() {
                null[[column, place]] = D::one();
            }
            let points = design.measure_images(&(null * &scales).mapv(D::convert))?;
            let mut found = points.iter();
            if found.all(|point| {
                point.residual_norm <= level * scaled_length(point.solution.view(), &self.units)
            }) {
                return Ok(Some(shares));
            }
            let mut step = Array2::from_shape_fn(shares.dim(), |(row, place)| {
                let column = self.basis[row];
                points[place].gradient[column].convert::<D>() * scales[[column, 0]]
            });
            solve_upper_adjoint(&self.triangle, &mut step);
            solve_upper(&self.triangle, &mut step);
            shares -= &step;
        }
        Ok(None)
    }
}

/// The factor from a stand-in that has the design's null space to rounding, if there is one.
pub(super) fn factor<T: Scalar>(
    options: &LeastSquares<T>,
    design: &Design<'_, T>,
    upper: &Array2<T::Double>,
) -> Result<Option<Factor<T>>> {
    let Some(mut pivoted) = Pivoted::new(upper) else {
        return Ok(None);
    };
    let order = upper.nrows();
    let others: Vec<usize> = (0..order)
        .filter(|column| !pivoted.basis.contains(column))
        .collect();
    if others.len() > FEW_DEPENDENT + order / COLUMNS_PER_DEPENDENT {
        return Ok(None);
    }
    if !others.is_empty() {
        let unpenalised = design.penalised_by(Penalty::new(Ridge::default()));
        let Some(shares) = pivoted.dependencies(&unpenalised, &others)? else {
            return Ok(None);
        };
        for (&column, entries) in others
            .iter()
            .zip(product(&pivoted.triangle, &shares).columns())
        {
            pivoted.rows.column_mut(column).assign(&entries);
        }
    }
    let stand_in = narrowed::<T>(pivoted.rows * &as_row::<T::Double>(pivoted.units));
    let factor = Factor::new(options, &stand_in, Some(design))?;
    let has_that_rank = |factor: &Factor<T>| {
        options.ridge > 0.0 || factor.preconditioner.rank() <= pivoted.basis.len()
    };
    Ok(factor.filter(has_that_rank))
}
