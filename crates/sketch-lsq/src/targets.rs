//! Right-hand sides, standardised like the design; and the way back to the user's units.

use ndarray::{Array1, Array2, ArrayRef, ArrayView1, ArrayView2, CowArray, Dimension, Ix2};
use sketch_core::memory::require_room;
use sketch_core::{Complex64, Error, Operator, Result, RowShare, Scalar, Storage, require};
use sketch_dense::{first_non_finite, power_of_two_near};

use crate::design::{Design, sampled_shifts};

/// `diag(factors)·(b − shift)/scale`. With a norm near 1, `Ax` is near 1 and `A*r` near `‖A‖`, so
/// nothing has the square of a scale.
pub(crate) struct Targets<'b, T> {
    values: CowArray<'b, T, Ix2>,
    pub(crate) norms: Vec<f64>,
    /// One for each column if there is an intercept, and else none.
    pub(crate) shifts: Array1<T>,
    /// Powers of two.
    pub(crate) scales: Vec<f64>,
}

/// A solution in the user's units.
pub(crate) struct Restored<T> {
    pub(crate) solution: Array2<T>,
    /// What rounding added to each intercept, in standardised units.
    pub(crate) slips: Vec<Complex64>,
}

impl<'b, T: Scalar> Targets<'b, T> {
    pub(crate) fn standardise(b: ArrayView2<'b, T>, design: &Design<'_, T>) -> Result<Self> {
        let share = design.share();
        require::length(
            "the length of the right-hand side",
            design.dimensions().0,
            b.nrows(),
        )?;
        require::that(
            b.ncols() > 0,
            "the number of right-hand sides",
            0,
            "at least 1",
        )?;
        require_room::<T>("the residual", b.nrows(), b.ncols())?;
        require_finite_targets(b, share.rows().start)?;
        let shifts = Self::shifts_for(b, design.intercept, design.shift_factors(), share)?;
        let mut values = Self::shifted(b, &shifts);
        if design.factors.is_some() {
            design.scale_rows(&mut values);
        }
        Self::new(values, shifts, share)
    }

    pub(crate) fn shifts_for(
        b: ArrayView2<'_, T>,
        intercept: bool,
        factors: Option<ArrayView1<'_, T>>,
        share: RowShare<'_>,
    ) -> Result<Array1<T>> {
        match intercept {
            true => sampled_shifts(Storage::Dense(b), factors, share),
            false => Ok(Array1::zeros(0)),
        }
    }

    pub(crate) fn shifted(b: ArrayView2<'b, T>, shifts: &Array1<T>) -> CowArray<'b, T, Ix2> {
        match shifts.iter().any(|shift| *shift != T::zero()) {
            true => (&b - shifts).into(),
            false => b.into(),
        }
    }

    /// From values that are shifted and weighted already.
    pub(crate) fn new(
        mut values: CowArray<'b, T, Ix2>,
        shifts: Array1<T>,
        share: RowShare<'_>,
    ) -> Result<Self> {
        let norms = share.column_norms(&values)?;
        if !norms.iter().all(|norm| norm.is_finite()) {
            return Err(Error::Overflow {
                what: "the norm of the right-hand side",
            });
        }
        let mut scales: Vec<f64> = norms.iter().copied().map(power_of_two_near::<T>).collect();
        let safe = T::EPSILON.powf(1.5)..T::EPSILON.powf(-1.5);
        if scales.iter().all(|scale| safe.contains(scale)) {
            scales.fill(1.0);
        } else {
            values = (&values * &as_row(scales.iter().map(|scale| scale.recip()))).into();
        }
        Ok(Self {
            values,
            norms: norms
                .iter()
                .zip(&scales)
                .map(|(norm, scale)| norm / scale)
                .collect(),
            shifts,
            scales,
        })
    }

    pub(crate) fn view(&self) -> ArrayView2<'_, T> {
        self.values.view()
    }

    /// Scales the slopes back, which is exact. Only then is the intercept `x₀ + shift − shiftsᵀ·x`
    /// found, with every digit that its terms have, since they may cancel.
    pub(crate) fn restore(
        &self,
        standardised: &Array2<T>,
        column_shifts: &Array1<T>,
    ) -> Result<Restored<T>> {
        let mut solution = standardised * &as_row::<T>(self.scales.iter().copied());
        let mut slips = vec![Complex64::default(); solution.ncols()];
        for (column, &shift) in self.shifts.iter().enumerate() {
            let mut x = solution.column_mut(column);
            let offsets = column_shifts
                .iter()
                .zip(x.iter().skip(1))
                .map(|(&shift, &slope)| (-shift, slope));
            let (high, low) = compensated_dot(offsets.chain([(x[0], T::one()), (shift, T::one())]));
            x[0] = (high + low).convert();
            slips[column] = (x[0].convert::<Complex64>() - high - low) / self.scales[column];
        }
        require_representable(&solution)?;
        Ok(Restored { solution, slips })
    }

    /// A solution in the user's units, at the scale of this column of the values.
    pub(crate) fn rescaled(&self, solution: ArrayView1<'_, T>, column: usize) -> Array1<T> {
        solution.mapv(|entry| divided(entry, self.scales[column]))
    }
}

/// For rows of `b` that start at `offset`.
pub(crate) fn require_finite_targets<T: Scalar>(b: ArrayView2<'_, T>, offset: usize) -> Result<()> {
    first_non_finite(&b).map_or(Ok(()), |(row, column)| {
        Err(Error::NonFinite {
            what: "the right-hand side",
            row: offset + row,
            column,
        })
    })
}

/// `Σ xᵢyᵢ` as a rounded sum and its error, as if in twice the precision of `f64` (Ogita, Rump and
/// Oishi, "Accurate sum and dot product").
fn compensated_dot<T: Scalar>(pairs: impl Iterator<Item = (T, T)>) -> (Complex64, Complex64) {
    let add = |(sum, error): &mut (f64, f64), x: f64, y: f64| {
        let (product, before) = (x * y, *sum);
        *sum += product;
        let added = *sum - before;
        *error += x.mul_add(y, -product) + (before - (*sum - added)) + (product - added);
    };
    let (mut real, mut imaginary) = ((0.0, 0.0), (0.0, 0.0));
    for (x, y) in pairs.filter(|(x, _)| *x != T::zero()) {
        let (x, y): (Complex64, Complex64) = (x.convert(), y.convert());
        add(&mut real, x.re, y.re);
        add(&mut real, -x.im, y.im);
        add(&mut imaginary, x.re, y.im);
        add(&mut imaginary, x.im, y.re);
    }
    (
        Complex64::new(real.0, imaginary.0),
        Complex64::new(real.1, imaginary.1),
    )
}

/// Factors that multiply the columns of a block.
pub(crate) fn as_row<T: Scalar>(factors: impl IntoIterator<Item = f64>) -> Array1<T> {
    factors.into_iter().map(T::from_f64).collect()
}

/// Factors that multiply the rows of a block.
pub(crate) fn as_column<T: Scalar>(factors: impl IntoIterator<Item = f64>) -> Array2<T> {
    as_row(factors).insert_axis(ndarray::Axis(1))
}

/// `value/divisor`, for a divisor that may be outside the range of `T`. Zero stays zero.
pub(crate) fn divided<T: Scalar>(value: T, divisor: f64) -> T {
    match divisor == 0.0 {
        true => value,
        false => (value.convert::<Complex64>() / divisor).convert(),
    }
}

pub(crate) fn require_representable<T: Scalar, D: Dimension>(
    solution: &ArrayRef<T, D>,
) -> Result<()> {
    match solution.iter().all(|entry| entry.is_finite_value()) {
        true => Ok(()),
        false => Err(Error::Overflow {
            what: "the solution",
        }),
    }
}
