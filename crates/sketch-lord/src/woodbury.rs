//! Solves and determinants of `diag(d) + U·diag(s)·V*`.
//!
//! The Woodbury identity divides by `d`, which may have tiny entries though the matrix is well
//! conditioned. By interlacing, at most `rank` of them lie below its least singular value. Those
//! are raised, and the change joins the low-rank part, so that the matrix is `D + L·R`.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use sketch_core::{Complex64, Error, Operator, Products, Real, Result, Scalar};
use sketch_dense::{add_product, column_norms, power_of_two_near, product, singular_values, solve};
use sketch_lowrank::LowRank;

pub(crate) const SINGULAR: Error = Error::Singular {
    what: "the low-rank plus diagonal matrix",
};
/// A number within this many roundings of zero counts as zero.
const ROUNDINGS: f64 = 16.0;
/// An entry is raised if it is this many times smaller than the one that interlacing names.
const SPREAD: f64 = 16.0;
const MOST_REFINEMENTS: usize = 10;

/// The factored matrix, over `unit`.
#[derive(Debug, Clone)]
pub(crate) struct Woodbury<T> {
    unit: f64,
    /// `D`.
    pivots: Array1<T>,
    /// `D⁻¹·L`.
    left: Array2<T>,
    /// `R`.
    right: Array2<T>,
    /// `I + R·D⁻¹·L`, and its inverse.
    capacitance: Array2<T>,
    inverse: Array2<T>,
}

impl<T: Scalar> Woodbury<T> {
    /// `None` if the matrix, which is square, is singular in working precision.
    pub(crate) fn new(low_rank: &LowRank<T>, d: &Array1<T>) -> Option<Self> {
        let (order, rank) = low_rank.u().dim();
        let lengths = Array1::from(column_norms(&low_rank.vh().t()));
        let values = low_rank.singular_values().mapv(Real::as_f64) * &lengths;
        let terms = Array1::from(column_norms(low_rank.u())) * &values;
        let sizes = d.mapv(|entry| entry.modulus().as_f64());
        let unit = power_of_two_near::<T>(
            terms
                .iter()
                .chain(&sizes)
                .fold(0.0, |most, size| size.abs().max(most)),
        );
        let level = match rank < order {
            true => {
                *sizes
                    .to_vec()
                    .select_nth_unstable_by(rank, f64::total_cmp)
                    .1
                    / unit
            }
            false => 1.0,
        };
        if level <= ROUNDINGS * T::EPSILON {
            return None;
        }

        let raised: Vec<usize> = (0..order)
            .filter(|&index| sizes[index] / unit < level / SPREAD)
            .collect();
        let mut pivots = d * T::from_f64(unit.recip());
        let mut left = Array2::zeros((order, rank + raised.len()));
        let mut right = Array2::zeros((rank + raised.len(), order));
        let inverse_lengths =
            lengths.mapv(|length| T::from_f64(if length > 0.0 { length.recip() } else { 0.0 }));
        left.slice_mut(s![.., ..rank])
            .assign(&(low_rank.u() * &values.mapv(|value| T::from_f64(value / unit))));
        right
            .slice_mut(s![..rank, ..])
            .assign(&(low_rank.vh() * &inverse_lengths.insert_axis(Axis(1))));
        for (column, &index) in (rank..).zip(&raised) {
            left[[index, column]] = pivots[index] - T::from_f64(level);
            right[[column, index]] = T::one();
            pivots[index] = T::from_f64(level);
        }
        left /= &pivots.view().insert_axis(Axis(1));

        let identity = Array2::eye(left.ncols());
        let capacitance = product(&right, &left) + &identity;
        let spectrum = singular_values(&capacitance).ok()?;
        let noise = ROUNDINGS
            * T::EPSILON
            * spectrum
                .first()
                .map_or(0.0, |largest| largest.as_f64().max(1.0));
        if spectrum.last().is_some_and(|least| least.as_f64() <= noise) {
            return None;
        }
        let inverse = if identity.is_empty() {
            identity
        } else {
            solve(&capacitance, &identity).ok()?
        };
        Some(Self {
            unit,
            pivots,
            left,
            right,
            capacitance,
            inverse,
        })
    }

    fn apply(&self, b: &Array2<T>) -> Array2<T> {
        let mut x = b * T::from_f64(self.unit.recip()) / self.pivots.view().insert_axis(Axis(1));
        let weights = product(&self.inverse, &product(&self.right, &x));
        add_product(&mut x, -T::one(), &self.left, &weights);
        x
    }

    /// Solves `a·x = b`, where `a` is the matrix that was factored.
    pub(crate) fn solve(
        &self,
        a: &dyn Operator<Elem = T>,
        b: ArrayView2<'_, T>,
    ) -> Result<Array2<T>> {
        let mut x = self.apply(&b.to_owned());
        let mut last = f64::INFINITY;
        for _ in 0..MOST_REFINEMENTS {
            let residual = &b
                - &a.times(&x).map_err(|_| Error::Overflow {
                    what: "the solution",
                })?;
            let sizes = column_norms(&residual).into_iter().zip(column_norms(&x));
            let backward_error = sizes
                .map(|(gap, size)| gap / self.unit / size)
                .fold(0.0, f64::max);
            let has_stalled = backward_error > last / 2.0;
            last = backward_error;
            if backward_error <= 4.0 * T::EPSILON || has_stalled {
                break;
            }
            x += &self.apply(&residual);
        }
        if last <= T::EPSILON.sqrt() {
            Ok(x)
        } else {
            Err(SINGULAR)
        }
    }

    /// By the matrix determinant lemma.
    pub(crate) fn log_det(&self) -> (T, f64) {
        let factors = self.pivots.iter().map(|pivot| pivot.convert());
        let (mut phase, mut logarithm) =
            (Complex64::ONE, self.pivots.len() as f64 * self.unit.ln());
        for factor in factors.chain(signed_pivots(self.capacitance.mapv(T::convert))) {
            phase *= factor / factor.norm();
            logarithm += factor.norm().ln();
        }
        ((phase / phase.norm()).convert(), logarithm)
    }
}

/// Numbers whose product is the determinant, by Gaussian elimination with row exchanges.
fn signed_pivots(mut a: Array2<Complex64>) -> Vec<Complex64> {
    let order = a.nrows();
    let eliminate = |step: usize| {
        let size = |row: &usize| a[[*row, step]].norm();
        let best = (step..order)
            .max_by(|left, right| size(left).total_cmp(&size(right)))
            .unwrap_or(step);
        let pivot_row = a.row(best).to_owned();
        (0..order).for_each(|column| a.swap([step, column], [best, column]));
        for mut row in a.outer_iter_mut().skip(step + 1) {
            let multiplier = row[step] / pivot_row[step];
            row.scaled_add(-multiplier, &pivot_row);
        }
        if best == step {
            pivot_row[step]
        } else {
            -pivot_row[step]
        }
    };
    (0..order).map(eliminate).collect()
}
