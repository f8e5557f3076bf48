//! The projection on a uniformly random subspace.

use super::{Gaussian, Stored};
use crate::sketch::require_size;
use crate::{Distribution, Result, RowShare, Scalar, Seed, Sketch, orthonormalize};

/// Orthonormal rows that span a uniformly random subspace, scaled by `√(dimension/size)`.
///
/// It has the least distortion for its size, which is at most the dimension. Drawing it costs
/// `O(dimension · size²)`, it is stored whole, and so it does not split by rows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Haar;

impl Haar {
    /// The family.
    pub const fn new() -> Self {
        Self
    }
}

impl<T: Scalar> Distribution<T> for Haar {
    fn draw(&self, size: usize, dimension: usize, seed: Seed) -> Result<Sketch<T>> {
        require_size(size, dimension, dimension)?;
        let gaussian: Sketch<T> = Gaussian::new().draw(size, dimension, seed.child("Haar"))?;
        // Q is uniform because R's diagonal is positive (Mezzadri, "How to generate random
        // matrices from the classical compact groups").
        let (mut q, _) = orthonormalize(
            gaussian.to_dense()?.reversed_axes(),
            RowShare::whole(dimension),
        )?;
        q *= T::from_f64((dimension as f64 / size as f64).sqrt());
        Sketch::new(Stored::unsplittable(q.reversed_axes(), "Haar"))
    }

    fn largest_size(&self, dimension: usize) -> usize {
        dimension
    }
}
