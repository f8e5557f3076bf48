//! A preconditioner from the Cholesky factor of the Gram matrix.
//!
//! Rounding hides the singular values whose squares are below the Gram matrix's error, so a factor
//! is used only if all of its own lie well above that. It then shrinks the error of refinement by
//! orders of magnitude in each pass.

mod dependent;

use ndarray::{Array2, ArrayView2, s};
use sketch_balance::{Preconditioner, TriangleNorms};
use sketch_core::{Operator, Products, Result, Scalar};
use sketch_dense::{Precision, cholesky_of_upper, first_non_finite, to_row_major};

use self::dependent::Pivoted;
use crate::LeastSquares;
use crate::design::{Design, Gram};
use crate::factor::Factor;
use crate::plan::{CholeskyPlan, DEFAULT_MEMORY};
use crate::ridge::Ridge;

/// The largest condition numbers, with columns of unit length, that each precision is trusted with.
/// A band of like terms can round them all one way, by 32ε in all, which must stay well below 1/κ².
const SINGLE_CONDITION: f64 = 250.0;
const DOUBLE_CONDITION: f64 = 2e6;
/// A sample of the rows overstates the condition number by about this much.
const SAMPLE_EXCESS: f64 = 1.2;
/// The trend of a sample of the columns is rough, and is believed only this far beyond the limit.
const TREND_EXCESS: f64 = 10.0;
/// A singular value above this many ε of the largest, or 8 times the cut-off, counts toward the rank
/// with no further test.
const CLEAR_OF_ROUNDING: f64 = 1024.0;
const CLEAR_OF_CUTOFF: f64 = 8.0;
/// A smaller square of a column's length may have lost terms to underflow.
const LEAST_SQUARE: f64 = 1e-280;

/// The factor, with the solution of the normal equations if `b` is known.
type Factored<T> = (Factor<T>, Option<Array2<T>>);

/// `None` if the design is too ill conditioned, or its squares are out of range.
pub(crate) fn factor<T: Scalar>(
    options: &LeastSquares<T>,
    design: &Design<'_, T>,
    plan: CholeskyPlan,
    b: Option<ArrayView2<'_, T>>,
) -> Result<Option<Factored<T>>> {
    design
        .a
        .keep_by_rows(options.memory.unwrap_or(DEFAULT_MEMORY));
    let none = Array2::zeros((design.dimensions().0, 0));
    let carried = b.as_ref().map_or(none.view(), |b| b.view());
    for &precision in precisions(options, design, plan)? {
        let Gram { upper, cross } =
            design.gram(carried, precision, plan.budget, &options.monitor)?;
        let cross = narrowed::<T>(cross);
        if first_non_finite(&cross).is_some() {
            continue;
        }
        let kept = (precision == Precision::Double && plan.seeks_dependent).then(|| upper.clone());
        let full_rank = Triangle::<T>::new(upper, options.ridge_term())
            .filter(|triangle| triangle.is_trusted(options, precision));
        let factor = match (full_rank, kept) {
            (Some(triangle), _) => Some(triangle.into_factor(options)),
            (None, Some(upper)) => dependent::factor(options, design, &upper)?,
            (None, None) => None,
        };
        if let Some(factor) = factor {
            let inverse = &factor.preconditioner;
            let solved = b.map(|_| inverse.times(&inverse.adjoint_times(&cross)?));
            // The next method words an answer that is out of range.
            return Ok(solved.transpose().ok().map(|solved| (factor, solved)));
        }
    }
    Ok(None)
}

/// The precisions that are worth trying, in order, as a sample suggests.
fn precisions<T: Scalar>(
    options: &LeastSquares<T>,
    design: &Design<'_, T>,
    plan: CholeskyPlan,
) -> Result<&'static [Precision]> {
    let Some(sample) = plan.sample else {
        return Ok(&[Precision::Double]);
    };
    let upper = design.sampled_gram(sample, plan.budget)?.upper;
    // An operator that shows its rows only in blocks gives no sample.
    if upper.diag().iter().all(|square| square.real_part() == 0.0) {
        return Ok(&[Precision::Double]);
    }
    let ridge = Ridge {
        weight: options.ridge * sample.rows as f64 / design.total_dimensions().0 as f64,
        ..options.ridge_term()
    };
    let of_leading = |order: usize| {
        let leading = to_row_major(&upper.slice(s![..order, ..order]));
        Triangle::<T>::new(leading, ridge).map_or(f64::INFINITY, |triangle| triangle.condition())
    };
    let seen = of_leading(upper.nrows());
    let condition = match sample.column_step {
        1 => seen / SAMPLE_EXCESS,
        // As if each further column cost as many digits as those in the sample's second half did.
        step => {
            seen * (seen / of_leading(upper.nrows() / 2)).powi(2 * step as i32 - 2) / TREND_EXCESS
        }
    };
    Ok(if condition <= SINGLE_CONDITION && plan.tries_single {
        &[Precision::Single, Precision::Double]
    } else if condition <= DOUBLE_CONDITION
        || seen > DOUBLE_CONDITION && Pivoted::new(&upper).is_some()
    {
        // Rare categories make a sample's columns dependent, whether or not those of `A` are.
        &[Precision::Double]
    } else {
        &[]
    })
}

/// The Cholesky factor of a Gram matrix with its ridge.
struct Triangle<T> {
    factor: Array2<T>,
    /// Of the columns, without the ridge.
    norms: Vec<f64>,
    /// With columns of unit length.
    scaled: TriangleNorms,
}

impl<T: Scalar> Triangle<T> {
    fn new(mut upper: Array2<T::Double>, ridge: Ridge) -> Option<Self> {
        let norms: Vec<f64> = upper
            .diag()
            .iter()
            .map(|square| square.real_part().sqrt())
            .collect();
        let stacked = ridge.stacked_norms(&norms);
        if !stacked
            .iter()
            .all(|norm| (LEAST_SQUARE..f64::MAX).contains(&(norm * norm)))
        {
            return None;
        }
        for square in upper.diag_mut().iter_mut().skip(ridge.spared) {
            *square += T::Double::from_f64(ridge.weight);
        }
        let factor = narrowed::<T>(cholesky_of_upper(upper).ok()?);
        Some(Self {
            scaled: TriangleNorms::estimate(&factor, &stacked),
            factor,
            norms,
        })
    }

    fn condition(&self) -> f64 {
        self.scaled.norm * self.scaled.inverse_norm
    }

    fn is_trusted(&self, options: &LeastSquares<T>, precision: Precision) -> bool {
        let suspicion =
            (CLEAR_OF_ROUNDING * T::EPSILON).max(CLEAR_OF_CUTOFF * options.cutoff.unwrap_or(0.0));
        let most = match precision {
            Precision::Single => SINGLE_CONDITION,
            Precision::Double => DOUBLE_CONDITION,
        };
        self.condition() <= most.min(suspicion.recip())
    }

    fn into_factor(self, options: &LeastSquares<T>) -> Factor<T> {
        let preconditioner = Preconditioner::from_parts(self.factor, self.norms, None);
        Factor::of_full_rank(options, preconditioner, self.scaled.inverse_norm)
    }
}

/// In the type of the problem, with no copy if that is double already.
fn narrowed<T: Scalar>(matrix: Array2<T::Double>) -> Array2<T> {
    matrix.mapv_into_any(|entry| entry.convert())
}
