//! The matrix that every method fits: `diag(factors)·[1, A − 1·shiftᵀ]`, never formed.
//!
//! The shift is applied to the entries. The scale is not, since dividing a column by a power of two
//! changes no rounding: each method measures lengths, rank and error with columns of unit length.

mod bands;
mod constant;
mod detached;
mod gram;
mod metered;
mod pass;
mod shift;
mod shifted;
mod sketched;
mod sweep;
mod tiles;

use std::rc::Rc;
use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayRef2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, s};
use sketch_core::memory::{require_room, try_zeros};
use sketch_core::{Operator, Products, Result, RowShare, Scalar, Scaled, Seed, require};
use sketch_dense::{column_norms, first_non_finite};

pub(crate) use self::constant::ConstantColumns;
pub(crate) use self::detached::Detached;
pub(crate) use self::gram::{FILLED_DENSITY, Gram};
use self::metered::Metered;
use self::pass::{Beside, Wanted};
pub(crate) use self::shift::sampled_shifts;
use self::shift::{Shift, extract, first_block_shifts, levelled, probed_shifts};
use self::shifted::Shifted;
pub(crate) use self::sweep::Point;
use crate::LeastSquares;
use crate::least_squares::Weights;
use crate::plan::{Access, DEFAULT_MEMORY, SKETCH_SHARE_OF_MEMORY};
use crate::ridge::Penalty;
use crate::targets::as_column;

/// Random vectors that estimate a matrix-free operator's column norms, each to within a factor of
/// about 1.5.
const NORM_PROBES: usize = 16;
/// No more long vectors are held than an iteration needs anyway.
const PROBES_AT_ONCE: usize = 4;

/// As an [`Operator`] it leaves out the penalty, which solvers stack under it.
#[derive(Clone)]
pub(crate) struct Design<'a, T> {
    /// The matrix as it was given.
    pub(crate) a: Rc<Metered<'a, T>>,
    shifted: Rc<Shifted<'a, T>>,
    /// One for each local row, as a column.
    pub(crate) factors: Option<Arc<Array2<T>>>,
    pub(crate) intercept: bool,
    pub(crate) penalty: Penalty<T>,
    pub(crate) access: Access,
}

impl<'a, T: Scalar> Design<'a, T> {
    /// Weighs the rows, and with an intercept shifts the columns that lie far from zero.
    pub(crate) fn standardise<A: Operator<Elem = T> + ?Sized>(
        a: &'a A,
        options: &LeastSquares<T>,
    ) -> Result<Self> {
        let design = Self::unshifted(a, options)?;
        let ((rows, columns), a) = (a.total_dimensions(), &*design.a);
        if !options.intercept || columns == 0 {
            return design.shifted_by(Array1::zeros(columns));
        }
        let shifts = if design.access.is_matrix_free {
            let budget = SKETCH_SHARE_OF_MEMORY * options.memory.unwrap_or(DEFAULT_MEMORY) as f64;
            probed_shifts(
                a,
                design.shift_factors(),
                budget as usize / size_of::<T>() / rows,
            )?
        } else if design.access.is_streamed {
            return Ok(design);
        } else {
            first_block_shifts(a, design.shift_factors())?
        };
        design.shifted_by(shifts)
    }

    /// The design before its shift is known. Unless it is given one, its first pass chooses.
    pub(crate) fn unshifted<A: Operator<Elem = T> + ?Sized>(
        a: &'a A,
        options: &LeastSquares<T>,
    ) -> Result<Self> {
        let (rows, columns) = a.total_dimensions();
        require::non_empty((rows, columns.max(usize::from(options.intercept))))?;
        require_room::<[T; 4]>("a vector for each side", a.dimensions().0.max(columns), 1)?;
        let a = Rc::new(Metered::new(a, Arc::default()));
        let factors = row_factors(&*a, options)?.map(Arc::new);
        // In another norm a heavy row is damped, and a shift by its entries could swamp the others.
        let shift_factors = match &factors {
            Some(factors) if options.norm != 2.0 => Some(Arc::new(factors.mapv(levelled))),
            factors => factors.clone(),
        };
        Ok(Self {
            access: Access::of(&*a)?,
            shifted: Rc::new(Shifted {
                a: a.clone(),
                factors: shift_factors,
                shift: Arc::default(),
            }),
            a,
            factors,
            intercept: options.intercept,
            penalty: Penalty::new(options.ridge_term()),
        })
    }

    pub(crate) fn shifted_by(self, shifts: Array1<T>) -> Result<Self> {
        let mut shift = Shift::new(shifts);
        if shift.is_worth_extracting(self.access) {
            shift.extract_from(&self.a)?;
        }
        self.shifted.shift.get_or_init(|| shift);
        Ok(self)
    }

    /// The same design with each local row multiplied by a further factor.
    pub(crate) fn rescaled(&self, factors: impl IntoIterator<Item = f64>) -> Self {
        let mut factors = as_column(factors);
        self.scale_rows(&mut factors);
        Self {
            factors: Some(Arc::new(factors)),
            ..self.clone()
        }
    }

    pub(crate) fn unweighted(&self) -> Self {
        Self {
            factors: None,
            ..self.clone()
        }
    }

    pub(crate) fn penalised_by(&self, penalty: Penalty<T>) -> Self {
        Self {
            penalty,
            ..self.clone()
        }
    }

    pub(crate) fn passes(&self) -> usize {
        self.a.passes()
    }

    /// The number of coefficients.
    pub(crate) fn unknowns(&self) -> usize {
        self.first_slope() + self.a.dimensions().1
    }

    /// The rows whose weight is not zero, over all processes.
    pub(crate) fn observations(&self) -> Result<usize> {
        let Some(factors) = self.factor_column() else {
            return Ok(self.share().total_rows());
        };
        let ours = factors.iter().filter(|factor| !factor.is_zero()).count();
        Ok(self.share().total(ours as f64)? as usize)
    }

    /// The place of `A`'s first column.
    pub(crate) fn first_slope(&self) -> usize {
        usize::from(self.intercept)
    }

    /// What was taken from each column of `A`. For a streamed matrix, ask after the first pass.
    pub(crate) fn shifts(&self) -> Array1<T> {
        let known = self.shifted.shift.get().map(|shift| shift.values.clone());
        known.unwrap_or_else(|| Array1::zeros(self.a.dimensions().1))
    }

    /// The shifted `A` for one pass, but for the columns that are [`extracted`](Self::extracted).
    pub(crate) fn body(&self) -> Result<&dyn Operator<Elem = T>> {
        self.shifted.begin_pass()?;
        Ok(match self.shifted.shift.get() {
            Some(shift) if !shift.changes_blocks() => &*self.a,
            _ => &*self.shifted,
        })
    }

    /// The columns of `A` that are kept beside it, shifted: their places and their entries.
    pub(crate) fn extracted(&self) -> Option<(&[usize], &Array2<T>)> {
        let shift = self.shifted.shift.get()?;
        Some((&shift.columns, shift.extracted.as_ref()?))
    }

    pub(crate) fn factor_column(&self) -> Option<ArrayView1<'_, T>> {
        self.factors.as_ref().map(|factors| factors.column(0))
    }

    /// The factors by which rows count toward a shift.
    pub(crate) fn shift_factors(&self) -> Option<ArrayView1<'_, T>> {
        self.shifted.factors()
    }

    /// Whether an intercept is fitted, or a constant column stands in for one.
    pub(crate) fn has_constant(&self) -> Result<bool> {
        let columns = self.a.dimensions().1;
        Ok(self.intercept || self.a.constant_columns()?.has_any(columns, self.share())?)
    }

    pub(crate) fn scale_rows(&self, block: &mut ArrayRef2<T>) {
        if let Some(factors) = &self.factors {
            *block *= &***factors;
        }
    }

    /// The column of ones with the factors applied.
    pub(crate) fn constant_column(&self) -> Array2<T> {
        let mut ones = Array2::ones((self.dimensions().0, 1));
        self.scale_rows(&mut ones);
        ones
    }

    /// The length of that column, over all processes.
    pub(crate) fn constant_norm(&self) -> Result<f64> {
        match self.factor_column() {
            Some(factors) => self.share().norm(&factors),
            None => Ok((self.share().total_rows() as f64).sqrt()),
        }
    }

    /// The length of each column, in one pass. A matrix-free operator gets estimates.
    pub(crate) fn column_lengths(&self) -> Result<Vec<f64>> {
        if self.access.is_matrix_free {
            let (rows, first_row) = (self.dimensions().0, self.share().rows().start);
            let mut rng = Seed::default()
                .child("norm probes")
                .nth(first_row as u64)
                .rng();
            let mut lengths = vec![0.0_f64; self.unknowns()];
            let mut probes = try_zeros("the probes", rows, PROBES_AT_ONCE)?;
            for _ in 0..NORM_PROBES / PROBES_AT_ONCE {
                probes.mapv_inplace(|_: T| rng.gaussian());
                let parts = lengths
                    .iter_mut()
                    .zip(column_norms(&self.adjoint_times(&probes)?.t()));
                parts.for_each(|(length, part)| {
                    *length = length.hypot(part / (NORM_PROBES as f64).sqrt())
                });
            }
            if self.intercept {
                lengths[0] = self.constant_norm()?;
            }
            return Ok(lengths);
        }
        let mut lengths = match self.factor_column() {
            Some(factors) => Scaled::new(self.body()?)
                .rows(factors.iter().copied())?
                .column_norms()?,
            None => self.body()?.column_norms()?,
        };
        if let Some((columns, entries)) = self.extracted() {
            let mut weighted = entries.clone();
            self.scale_rows(&mut weighted);
            let norms = self.share().column_norms(&weighted)?;
            columns
                .iter()
                .zip(norms)
                .for_each(|(&column, norm)| lengths[column] = norm);
        }
        if self.intercept {
            lengths.insert(0, self.constant_norm()?);
        }
        Ok(lengths)
    }

    /// These columns, which are in order, for the local rows.
    pub(crate) fn columns(&self, unknowns: &[usize]) -> Result<Array2<T>> {
        let first = self.first_slope();
        let slopes: Vec<usize> = unknowns
            .iter()
            .filter_map(|unknown| unknown.checked_sub(first))
            .collect();
        let shifted = extract(&self.a, &slopes)? - &self.shifts().select(Axis(0), &slopes);
        let ones = Array2::ones((self.dimensions().0, unknowns.len() - slopes.len()));
        let mut columns = ndarray::concatenate![Axis(1), ones, shifted];
        self.scale_rows(&mut columns);
        Ok(columns)
    }

    /// `slopes` without the extracted columns' rows, and those rows.
    fn split_slopes(&self, x: &ArrayRef2<T>) -> (Array2<T>, Array2<T>) {
        let mut slopes = x.slice(s![self.first_slope().., ..]).to_owned();
        let columns = self.extracted().map_or(&[][..], |(columns, _)| columns);
        let of_extracted = slopes.select(Axis(0), columns);
        columns
            .iter()
            .for_each(|&column| slopes.row_mut(column).fill(T::zero()));
        (slopes, of_extracted)
    }

    /// The columns that are not in the [`body`](Self::body).
    fn beside(&self) -> Beside<'_, T> {
        Beside {
            intercept: self.intercept,
            extracted: self.extracted(),
        }
    }
}

/// `wᵢ^(1/p)` for each local row, as a column.
fn row_factors<T: Scalar>(
    a: &dyn Operator<Elem = T>,
    options: &LeastSquares<T>,
) -> Result<Option<Array2<T>>> {
    let Some(Weights(weights)) = &options.weights else {
        return Ok(None);
    };
    require::length("the number of weights", a.dimensions().0, weights.len())?;
    for (row, weight) in a.share().rows().zip(weights.iter()) {
        let valid = *weight >= 0.0 && weight.is_finite();
        require::that(
            valid,
            "a weight",
            format_args!("{weight} at row {row}"),
            "finite and not negative",
        )?;
    }
    let root = options.norm.recip();
    Ok(Some(as_column(
        weights.iter().map(|weight| weight.powf(root)),
    )))
}

impl<T: Scalar> Operator for Design<'_, T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        (self.a.dimensions().0, self.unknowns())
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        let (slopes, of_extracted) = self.split_slopes(&x);
        self.body()?.apply_into(slopes.view(), out.view_mut())?;
        if first_non_finite(&out).is_some() {
            // The checked product names the entry at fault.
            self.a.times(&slopes)?;
        }
        if let Some((_, entries)) = self.extracted() {
            sketch_dense::add_product(&mut out, T::one(), entries, &of_extracted);
        }
        if self.intercept {
            out += &x.row(0);
        }
        self.scale_rows(&mut out);
        Ok(())
    }

    fn apply_adjoint_into(
        &self,
        y: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        let scaled = self.factors.as_ref().map(|factors| &y * &**factors);
        let y = scaled.as_ref().map_or(y.view(), |scaled| scaled.view());
        self.body()?
            .apply_adjoint_into(y, out.slice_mut(s![self.first_slope().., ..]))?;
        self.beside().finish_adjoint(0..y.nrows(), y, out)
    }

    fn residual_gradient_into(
        &self,
        x: ArrayView2<'_, T>,
        b: Option<ArrayView2<'_, T>>,
        residual: Option<ArrayViewMut2<'_, T>>,
        mut gradient: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        gradient.assign(&self.fused_pass(&x, b, Wanted::Gradient, residual)?.gradient);
        Ok(())
    }

    fn is_streamed(&self) -> bool {
        self.a.is_streamed()
    }

    fn share(&self) -> RowShare<'_> {
        self.a.share()
    }
}
