//! Whether the values that a method could not tell from zero are zero.
//!
//! Beside one huge column or row, all that the others hold is under the rounding of the largest
//! value. So the rest of the spectrum is zero only if the vectors that were found account for every
//! column and every row, each measured by its own norm.

use ndarray::{Array2, ArrayRef2};
use sketch_core::{Products, Real, Result, Scalar};
use sketch_dense::{Float, add_product, column_norms, norm};

use super::blocks::{gaussian_block, scale_rows};
use super::problem::{MULTIPLYING, Problem};
use super::residual::norm_of;

/// Eight probes put a norm at under a quarter of its size in about one case of ten thousand.
const PROBES: usize = 8;

/// What `A − U·U*·A` holds of each column and row, over its norm in `A`, as root mean squares.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Outside {
    pub(crate) columns: f64,
    pub(crate) rows: f64,
}

impl<T: Scalar> Problem<'_, T> {
    /// Measures what lies outside an orthonormal `u`, in one pass. Without the `norms` of the
    /// columns, before scaling, they are taken to be equal.
    pub(crate) fn outside_span(&self, u: &ArrayRef2<T>, norms: Option<&[f64]>) -> Result<Outside> {
        let least = T::Real::min_positive_value().as_f64() / T::EPSILON;
        let invert = |column: usize| match norms.map_or(self.scale, |norms| norms[column]) {
            0.0 => 0.0,
            norm => norm.max(least).recip(),
        };
        let inverses: Vec<f64> = (0..self.columns()).map(invert).collect();
        let probes: Array2<T> = gaussian_block(self.columns(), PROBES, &mut self.rng("zeros"))?;
        let size = norm(&probes);
        self.count(MULTIPLYING)?;
        let mut image = self.a.times(&scale_rows(probes, &inverses))?;
        let whole_rows = column_norms(&image.t());
        for _ in 0..2 {
            let overlap = self.share().inner(u, &image)?;
            add_product(&mut image, -T::one(), u, &overlap);
        }
        let rows = column_norms(&image.t()).into_iter().zip(whole_rows);
        let shares = rows.map(|(left, whole)| if whole > 0.0 { left / whole } else { 0.0 });
        let squares = norm_of(&shares.collect::<Vec<_>>()).powi(2);
        Ok(Outside {
            columns: self.share().norm(&image)? / size,
            rows: (self.share().total(squares)? / self.rows() as f64).sqrt(),
        })
    }

    /// The norms of a matrix-free operator's columns, before scaling, roughly and from one pass.
    pub(crate) fn estimated_column_norms(&self) -> Result<Vec<f64>> {
        let mut rng = self.rng(&format!("norms from row {}", self.share().rows().start));
        let probes = gaussian_block(self.a.dimensions().0, PROBES, &mut rng)?;
        let unit = self.scale / (PROBES as f64).sqrt();
        let norms = column_norms(&self.adjoint_times(&probes)?.t());
        Ok(norms.iter().map(|norm| norm * unit).collect())
    }
}
