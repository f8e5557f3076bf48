//! Sparse sketches whose entries are independent.

use super::sparse_columns::{SparseColumns, SparseMap};
use crate::sketch::require_size;
use crate::{Distribution, Result, Scalar, Seed, Sketch, require};

/// Each entry is `±1/√(size·density)` with probability `density`, and zero otherwise.
///
/// It costs about `2·size·density` operations for each stored entry of the input, and splits by
/// rows. A column can be empty, so at a low density it can miss a row that matters;
/// [`SparseSign`](super::SparseSign) cannot.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SparseIid {
    density: f64,
}

impl SparseIid {
    /// The family of this density, which must lie in `(0, 1]` when a sketch is drawn.
    pub const fn new(density: f64) -> Self {
        Self { density }
    }
}

impl<T: Scalar> Distribution<T> for SparseIid {
    fn draw(&self, size: usize, dimension: usize, seed: Seed) -> Result<Sketch<T>> {
        let density = self.density;
        require::that(
            density > 0.0 && density <= 1.0,
            "density",
            density,
            "in (0, 1]",
        )?;
        require_size(size, dimension, usize::MAX)?;
        Sketch::new(SparseMap(Scattered {
            size,
            dimension,
            weight: (size as f64 * density).sqrt().recip(),
            log_of_zero_odds: (-density).ln_1p(),
            seed: seed.child("SparseIid"),
        }))
    }
}

#[derive(Debug)]
struct Scattered {
    size: usize,
    dimension: usize,
    weight: f64,
    log_of_zero_odds: f64,
    seed: Seed,
}

impl SparseColumns for Scattered {
    const FAMILY: &'static str = "i.i.d. sparse sign";
    const FILLS_EVERY_COLUMN: bool = false;

    fn shape(&self) -> (usize, usize) {
        (self.size, self.dimension)
    }

    fn for_each_entry(&self, column: usize, mut visit: impl FnMut(usize, f64)) {
        let mut rng = self.seed.nth(column as u64).rng();
        let mut row = 0_usize;
        loop {
            // The run of zeros before an entry is geometric, so zeros cost nothing.
            let zeros = (1.0 - rng.uniform()).ln() / self.log_of_zero_odds;
            row = row.saturating_add(zeros as usize);
            if row >= self.size {
                return;
            }
            visit(row, rng.sign::<f64>() * self.weight);
            row += 1;
        }
    }
}
