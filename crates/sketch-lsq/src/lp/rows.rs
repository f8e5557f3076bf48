//! The sizes of single rows, and of their rounding. One row can be most of a norm, and then says
//! nothing of the others.

use ndarray::{Array1, Array2, ArrayRef1, Zip};
use sketch_core::{Operator, Products, Real, Result, RowShare, Scalar, Seed};
use sketch_dense::column_norms;

use super::long_norm;
use crate::design::Design;

/// With this many, one length in a million is found five times too short.
const PROBES: usize = 8;
/// No answer can be closer to a row than a few ε of its terms.
pub(super) const LEAST_ROUNDING: f64 = 2.0;

/// About the length of each local row of `design·diag(scales)`, from at most one pass.
pub(super) fn row_lengths<T: Scalar>(
    design: &Design<'_, T>,
    scales: &ArrayRef1<T>,
) -> Result<Array1<f64>> {
    if scales.iter().all(T::is_zero) {
        return Ok(Array1::zeros(design.dimensions().0));
    }
    let (mut rng, unit) = (
        Seed::default().child("row probes").rng(),
        T::from_f64((PROBES as f64).sqrt().recip()),
    );
    let probes = Array2::from_shape_fn((scales.len(), PROBES), |(column, _)| {
        scales[column] * unit * rng.gaussian()
    });
    Ok(column_norms(&design.times(&probes)?.t()).into())
}

/// What rounding leaves of each residual `bᵢ − aᵢx`.
pub(crate) struct Rounding<'a> {
    share: RowShare<'a>,
    /// One ε of the row's own terms, and of a typical row's, which a stable solver spreads over all.
    pub(super) levels: Array1<f64>,
}

impl<'a> Rounding<'a> {
    pub(crate) fn at<T: Scalar>(
        design: &'a Design<'_, T>,
        x: &ArrayRef1<T>,
        b: &ArrayRef1<T>,
    ) -> Result<Self> {
        let (share, terms) = (design.share(), row_lengths(design, x)?);
        let typical = rough_median(share, &terms)?;
        let level =
            |term: &f64, target: &T| T::EPSILON * (term + typical + target.modulus().as_f64());
        let levels = Zip::from(&terms).and(b).map_collect(level);
        Ok(Self { share, levels })
    }

    /// The ℓp norm of what is left of a residual once each entry is forgiven this many levels.
    pub(crate) fn beyond<T: Scalar>(
        &self,
        residual: &ArrayRef1<T>,
        levels: f64,
        p: f64,
    ) -> Result<f64> {
        let left = |entry: &T, level: &f64| (entry.modulus().as_f64() - levels * level).max(0.0);
        let sizes = Zip::from(residual).and(&self.levels).map_collect(left);
        long_norm(self.share, &sizes, p)
    }
}

/// The power of two just above the median of the positive sizes, over all processes, by bisection.
pub(super) fn rough_median(share: RowShare<'_>, sizes: &Array1<f64>) -> Result<f64> {
    let count_above =
        |level: f64| share.total(sizes.iter().filter(|&&size| size > level).count() as f64);
    let (half, mut low, mut high) = (count_above(0.0)? / 2.0, f64::MIN_EXP - 1, f64::MAX_EXP - 1);
    while high - low > 1 {
        let middle = (low + high).div_euclid(2);
        match count_above(f64::from(middle).exp2())? > half {
            true => low = middle,
            false => high = middle,
        }
    }
    Ok(f64::from(high).exp2())
}
