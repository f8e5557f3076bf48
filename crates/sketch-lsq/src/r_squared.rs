//! The share of a right-hand side's sum of squares that a fit explains.

use ndarray::{ArrayView1, ArrayView2, array};
use sketch_core::{Complex64, Operator, Real, Result, Scalar};
use sketch_dense::inner;

use crate::design::Design;
use crate::lp::long_norm;
use crate::targets::{as_column, divided};

/// From the Euclidean norms of the residuals, and of those of the intercept alone.
pub(crate) fn r_squared(residual_norms: &[f64], total_norms: &[f64]) -> Vec<f64> {
    let explained = |(residual, &total): (&f64, &f64)| match total > 0.0 {
        true => 1.0 - (residual / total).powi(2),
        false => f64::NAN,
    };
    residual_norms
        .iter()
        .zip(total_norms)
        .map(explained)
        .collect()
}

/// The ℓp norm of each right-hand side about its weighted mean, or about zero.
pub(crate) fn total_norms<T: Scalar>(
    design: &Design<'_, T>,
    b: ArrayView2<'_, T>,
    is_centred: bool,
    p: f64,
) -> Result<Vec<f64>> {
    let (share, length) = (design.share(), design.constant_norm()?);
    let norm_of = |b: ArrayView1<'_, T>| {
        let mut residual = b.to_owned();
        if is_centred && length > 0.0 {
            // An error in the mean enters the norm only by its square.
            let factors = design.factor_column();
            let sum = factors.map_or_else(|| b.sum(), |factors| inner(&factors, &b));
            let mut mean = array![divided(sum, length)];
            share.sum(&mut mean)?;
            let mean = divided(mean[0], length);
            match factors {
                Some(factors) => residual.scaled_add(-mean, &factors),
                None => residual -= mean,
            }
        }
        if p == 2.0 {
            share.norm(&residual)
        } else {
            long_norm(share, &residual, p)
        }
    };
    b.columns().into_iter().map(norm_of).collect()
}

/// For a fit in the ℓp norm, whose rows carry `w^(1/p)` where squares need `√w`.
pub(crate) fn r_squared_in_norm<T: Scalar>(
    design: &Design<'_, T>,
    b: ArrayView2<'_, T>,
    residuals: ArrayView2<'_, T>,
    p: f64,
) -> Result<Vec<f64>> {
    let (share, is_centred) = (design.share(), design.has_constant()?);
    let Some(factors) = design.factor_column() else {
        let totals = total_norms(design, b, is_centred, 2.0)?;
        return Ok(r_squared(&share.column_norms(&residuals)?, &totals));
    };
    let further = factors.mapv(|factor| match factor.modulus().as_f64() {
        0.0 => 0.0,
        factor => factor.powf(p / 2.0 - 1.0),
    });
    let column = as_column::<T>(further.iter().copied());
    let totals = total_norms(
        &design.rescaled(further),
        (&b * &column).view(),
        is_centred,
        2.0,
    )?;
    Ok(r_squared(
        &share.column_norms(&(&residuals * &column))?,
        &totals,
    ))
}

/// The mean of numbers that arrive in blocks, and their norm about it (Chan, Golub and LeVeque's
/// pairwise update).
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct RunningSpread {
    count: f64,
    mean: Complex64,
    about_mean: f64,
}

impl RunningSpread {
    /// The block must not be empty.
    pub(crate) fn add<T: Scalar>(&mut self, block: ArrayView1<'_, T>) {
        let (values, count) = (block.mapv(T::convert::<Complex64>), block.len() as f64);
        let mean: Complex64 = values.iter().map(|value| value / count).sum();
        let (gap, share) = (mean - self.mean, count / (self.count + count));
        let between = gap.norm() * (self.count * share).sqrt();
        let within = sketch_dense::norm(&(values - mean));
        self.about_mean = self.about_mean.hypot(within).hypot(between);
        self.mean += gap * share;
        self.count += count;
    }

    /// About the mean, or else about zero.
    pub(crate) fn norm(&self, is_centred: bool) -> f64 {
        match is_centred {
            true => self.about_mean,
            false => self.about_mean.hypot(self.mean.norm() * self.count.sqrt()),
        }
    }
}
