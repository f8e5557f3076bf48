//! Sparse sketches with a fixed number of signs in each column.

use std::ops::Range;

use ndarray::ArrayViewMut2;

use super::sparse_columns::{SparseColumns, SparseMap};
use crate::kernel::kernels;
use crate::sketch::require_size;
use crate::{Distribution, Result, Scalar, Seed, Sketch, Storage, require};

/// A row and a sign are packed in 32 bits.
const LARGEST_SIZE: usize = (1 << 31) - 1;

/// Each column has `nonzeros` entries of `±1/√nonzeros`: 8 by default, or `size` if that is less.
/// This is the default family: nearly as good as a Gaussian sketch on every input, at
/// `2·nonzeros` operations for each stored entry of the input. It splits by rows.
///
/// The rows are cut into `nonzeros` even bands, and a column has one entry in each. That is the
/// block form of OSNAP (Nelson and Nguyen, "OSNAP: Faster numerical linear algebra algorithms via
/// sparser subspace embeddings").
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[must_use]
pub struct SparseSign {
    nonzeros: usize,
}

impl Default for SparseSign {
    fn default() -> Self {
        Self::new()
    }
}

impl SparseSign {
    /// The family with 8 entries in each column.
    pub const fn new() -> Self {
        Self { nonzeros: 8 }
    }

    /// Sets the entries in each column, which must be at least 1.
    pub const fn nonzeros(self, nonzeros: usize) -> Self {
        Self { nonzeros }
    }
}

impl<T: Scalar> Distribution<T> for SparseSign {
    fn draw(&self, size: usize, dimension: usize, seed: Seed) -> Result<Sketch<T>> {
        require::that(self.nonzeros > 0, "nonzeros", self.nonzeros, "at least 1")?;
        require_size(size, dimension, LARGEST_SIZE)?;
        let pattern = SignPattern::new(size, dimension, self.nonzeros.min(size), seed);
        Sketch::new(SparseMap(pattern))
    }

    fn largest_size(&self, _dimension: usize) -> usize {
        LARGEST_SIZE
    }
}

/// One entry of ±1 in each column: [`SparseSign`] with `nonzeros(1)`. It is the fastest family,
/// but it loses rank when a few rows carry the matrix, unless its size is of order `columns²`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CountSketch;

impl CountSketch {
    /// The family.
    pub const fn new() -> Self {
        Self
    }
}

impl<T: Scalar> Distribution<T> for CountSketch {
    fn draw(&self, size: usize, dimension: usize, seed: Seed) -> Result<Sketch<T>> {
        SparseSign::new().nonzeros(1).draw(size, dimension, seed)
    }

    fn largest_size(&self, _dimension: usize) -> usize {
        LARGEST_SIZE
    }
}

/// A drawn sparse sign sketch. Each entry comes from one hash of its column and band.
#[derive(Debug)]
pub(crate) struct SignPattern {
    size: usize,
    dimension: usize,
    bands: Vec<Band>,
}

/// The rows in which each column has exactly one entry.
#[derive(Debug, Clone)]
pub(crate) struct Band {
    pub(crate) rows: Range<usize>,
    seed: Seed,
}

impl Band {
    /// Twice the row of the column's entry, plus one if the entry is negative.
    #[inline(always)]
    pub(crate) fn code(&self, column: usize) -> u32 {
        let bits = self.seed.nth(column as u64).value();
        let row = self.rows.start as u64 + (((bits >> 32) * self.rows.len() as u64) >> 32);
        ((row << 1) | (bits & 1)) as u32
    }

    /// The codes of these columns, with rows counted from the start of the band.
    #[inline(always)]
    pub(crate) fn codes(&self, columns: Range<usize>) -> impl Iterator<Item = u32> + use<> {
        let band = Self {
            rows: 0..self.rows.len(),
            seed: self.seed,
        };
        columns.map(move |column| band.code(column))
    }
}

impl SignPattern {
    pub(crate) fn new(size: usize, dimension: usize, nonzeros: usize, seed: Seed) -> Self {
        let seed = seed.child("SparseSign");
        let edge = |band: usize| (band as u64 * size as u64 / nonzeros as u64) as usize;
        let band = |band| Band {
            rows: edge(band)..edge(band + 1),
            seed: seed.nth(band as u64),
        };
        Self {
            size,
            dimension,
            bands: (0..nonzeros).map(band).collect(),
        }
    }

    pub(crate) fn bands(&self) -> &[Band] {
        &self.bands
    }

    /// The value of an entry, by the lowest bit of its code.
    pub(crate) fn weights<T: Scalar>(&self) -> [T; 2] {
        let weight = T::from_f64((self.bands.len() as f64).sqrt().recip());
        [weight, -weight]
    }
}

impl SparseColumns for SignPattern {
    const FAMILY: &'static str = "sparse sign";
    const FILLS_EVERY_COLUMN: bool = true;

    fn shape(&self) -> (usize, usize) {
        (self.size, self.dimension)
    }

    fn for_each_entry(&self, column: usize, mut visit: impl FnMut(usize, f64)) {
        let weights = self.weights();
        for band in &self.bands {
            let code = band.code(column) as usize;
            visit(code >> 1, weights[code & 1]);
        }
    }

    fn add_product<T: Scalar>(
        &self,
        offset: usize,
        block: Storage<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) {
        (kernels::<T>().add_sign_product)(self, offset, block, out);
    }
}
