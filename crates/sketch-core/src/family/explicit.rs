//! Sketches whose entries are stored.

use std::fmt;
use std::hash::{DefaultHasher, Hasher};

use ndarray::{Array2, ArrayViewMut2, s};

use crate::{Distribution, Result, Scalar, Seed, Sketch, SketchMap, require};

/// A matrix of your own as a family: every draw is that matrix, not scaled, whatever the seed.
/// A solver must be given its size.
#[derive(Debug, Clone)]
pub struct Explicit<T: Scalar>(Sketch<T>);

impl<T: Scalar> Explicit<T> {
    /// The family of this one `size × dimension` matrix.
    ///
    /// # Errors
    /// If it is empty or not finite.
    pub fn new(matrix: Array2<T>) -> Result<Self> {
        Sketch::from_matrix(matrix).map(Self)
    }
}

/// A sketch that has been drawn already can be handed to a solver in this way.
impl<T: Scalar> From<Sketch<T>> for Explicit<T> {
    fn from(sketch: Sketch<T>) -> Self {
        Self(sketch)
    }
}

impl<T: Scalar> Distribution<T> for Explicit<T> {
    fn draw(&self, size: usize, dimension: usize, _seed: Seed) -> Result<Sketch<T>> {
        require::length("the size asked of an explicit sketch", self.0.size(), size)?;
        require::length(
            "the dimension asked of an explicit sketch",
            self.0.dimension(),
            dimension,
        )?;
        Ok(self.0.clone())
    }

    fn largest_size(&self, _dimension: usize) -> usize {
        self.0.size()
    }
}

pub(crate) struct Stored<T> {
    matrix: Array2<T>,
    family: &'static str,
    splits: bool,
}

impl<T> Stored<T> {
    pub(crate) fn new(matrix: Array2<T>) -> Self {
        Self {
            matrix,
            family: "explicit",
            splits: true,
        }
    }

    pub(crate) fn unsplittable(matrix: Array2<T>, family: &'static str) -> Self {
        Self {
            matrix,
            family,
            splits: false,
        }
    }
}

/// A short stand-in for many numbers. Accumulators tell families apart by their `Debug` text.
pub(super) fn fingerprint<'a, T: Scalar>(values: impl IntoIterator<Item = &'a T>) -> u64 {
    let mut hasher = DefaultHasher::new();
    values
        .into_iter()
        .for_each(|value| hasher.write(bytemuck::bytes_of(value)));
    hasher.finish()
}

impl<T: Scalar> fmt::Debug for Stored<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (shape, entries) = (self.matrix.dim(), fingerprint(&self.matrix));
        write!(formatter, "{} {shape:?} #{entries:016x}", self.family)
    }
}

impl<T: Scalar> SketchMap<T> for Stored<T> {
    fn size(&self) -> usize {
        self.matrix.nrows()
    }

    fn dimension(&self) -> usize {
        self.matrix.ncols()
    }

    fn fill_columns(&self, first: usize, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        let end = first + out.ncols();
        out.assign(&self.matrix.slice(s![.., first..end]));
        Ok(())
    }

    fn splits_by_rows(&self) -> bool {
        self.splits
    }

    fn family(&self) -> &'static str {
        self.family
    }
}
