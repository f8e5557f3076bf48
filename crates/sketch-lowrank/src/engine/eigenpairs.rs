//! Ritz pairs, and what their values show of the spectrum.

use ndarray::Array2;
use sketch_core::Scalar;

use super::accuracy::{Rounding, eigenvalue_noise, error_of_root};
use super::angles::RitzBlock;

/// Approximate eigenpairs, by descending modulus.
pub(crate) struct Eigenpairs<T> {
    pub(crate) values: Vec<f64>,
    pub(crate) vectors: Array2<T>,
    /// The estimated absolute error of each value.
    pub(crate) errors: Vec<f64>,
    /// The values of the next half block.
    pub(crate) spare_values: Vec<f64>,
    /// The norm of `M·v − θ·v` for each pair, and for those.
    pub(crate) residuals: Vec<f64>,
    /// From each value to the one that is half a block lower; 0 if there is none.
    pub(crate) gaps: Vec<f64>,
    /// The vectors of the next half block, which rounding may have ranked too low.
    pub(crate) spare_vectors: Array2<T>,
    /// `A·vectors`, if the products were kept.
    pub(crate) images: Option<Array2<T>>,
}

/// How the eigenvalues of `A*·A` go on after the first few, as far as their trace shows.
#[derive(Clone, Copy)]
pub(super) struct Decay {
    known: f64,
    last_known: f64,
    /// What those leave of the trace, over the last of them.
    tail: f64,
}

impl Decay {
    /// The tail after `count` values. It grows in proportion in a power law and not at all in a crowd,
    /// and is taken to lie between.
    pub(super) fn tail_after(self, count: usize) -> f64 {
        self.tail * (count as f64 / self.known).sqrt()
    }

    /// The `count`-th value of the power law that has this tail.
    pub(super) fn value(self, count: usize) -> f64 {
        let exponent = 1.0 + self.known / self.tail;
        self.last_known * (self.known / count as f64).min(1.0).powf(exponent)
    }
}

impl<T: Scalar> Eigenpairs<T> {
    /// From half a block of values, which are roughly right after two steps.
    pub(super) fn decay(&self, width: usize, trace: f64) -> Option<Decay> {
        let known = &self.values[..(width / 2).clamp(1, self.values.len())];
        let last_known = known[known.len() - 1];
        (self.values.len() >= 2 * width && last_known > 0.0).then(|| Decay {
            known: known.len() as f64,
            last_known,
            tail: (trace - known.iter().sum::<f64>()).max(0.0) / last_known,
        })
    }

    /// How many of the leading pairs meet `tolerance`, and are not in a cluster that rounding has
    /// blurred, where copies could be missing unseen.
    pub(crate) fn resolved_count(&self, tolerance: f64) -> usize {
        let blur = 8.0 * eigenvalue_noise::<T>(self.values[0]);
        let is_resolved = |&index: &usize| {
            let allowed = tolerance * self.values[index].abs();
            self.errors[index] <= allowed && (self.gaps[index] > blur || allowed > 2.0 * blur)
        };
        (0..self.values.len()).take_while(is_resolved).count()
    }

    /// Whether more than rounding lies between these two values.
    pub(super) fn is_clear_above(&self, upper: usize, lower: usize) -> bool {
        self.values[upper].abs() - self.values[lower].abs()
            > 8.0 * eigenvalue_noise::<T>(self.values[0])
    }

    /// The start of a tight cluster of about `width` values above the last wanted one. A block of
    /// that width finds no more copies of a value, so there may be others.
    pub(super) fn crowded_cluster(
        &self,
        rank: usize,
        width: usize,
        tolerance: f64,
    ) -> Option<usize> {
        let size = |index: usize| self.values[index.min(self.values.len() - 1)].abs();
        let noise = eigenvalue_noise::<T>(size(0));
        // The last copies can lag behind the others.
        let run = width - width / 4;
        let candidates = if rank > width { rank - run } else { 0 };
        (0..candidates).find(|&first| {
            let last = first + run - 1;
            let spread = size(first) - size(last);
            let is_tight = spread <= 8.0 * (tolerance * size(first) + noise);
            let stands_out = 4.0 * spread <= size(last) - size(last + run);
            let matters = size(first) - size(rank - 1) > tolerance * size(rank - 1);
            is_tight && stands_out && matters
        })
    }

    /// Allows that each of these values should be as large as `size`.
    pub(super) fn doubt_values(&mut self, indices: std::ops::Range<usize>, size: f64) {
        for index in indices {
            let shortfall = size - self.values[index].abs();
            self.errors[index] = self.errors[index].max(shortfall);
        }
    }

    /// The size that a value at the other end of an indefinite spectrum may still grow to, if it would
    /// then displace a wanted one. A lone value converges long before the edge of a crowd does.
    pub(super) fn opposite_end(&self, rank: usize, tolerance: f64) -> Option<f64> {
        let last = self.values[rank - 1];
        let index = (rank..self.values.len())
            .find(|&index| self.values[index].signum() != last.signum())?;
        let bound = self.values[index].abs() + self.residuals[index].min(self.errors[index]);
        let allowed = last.abs() * (1.0 + tolerance) + eigenvalue_noise::<T>(self.values[0]);
        (bound > allowed).then_some(bound)
    }

    /// For pairs of `A*·A`, which has this order and was applied with this `noise`: the singular values
    /// of the first `rank`, and of the `spare` ones after them.
    pub(crate) fn singular_block(
        &self,
        (rank, spare): (usize, usize),
        order: usize,
        noise: f64,
    ) -> RitzBlock {
        let squares = self
            .values
            .iter()
            .chain(&self.spare_values)
            .take(rank.saturating_add(spare));
        let values: Vec<f64> = squares.map(|square| square.max(0.0).sqrt()).collect();
        let errors = values.iter().zip(&self.errors).take(rank);
        let errors: Vec<f64> = errors
            .map(|(&value, &error)| error_of_root(value, error))
            .collect();
        RitzBlock::of_squares(
            &values,
            &self.residuals,
            order,
            Rounding::of::<T>(values[0], order),
        )
        .with_squared_noise(noise)
        .with_errors(&errors)
    }
}
