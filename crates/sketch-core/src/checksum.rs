//! Telling whether two passes over a matrix saw the same rows in the same order.

use ndarray::Array2;

use crate::operator::join_norms;
use crate::{Error, Operator, Real, Result, Scalar, Seed, Storage};

/// A sum of the rows of one pass, each with a random weight that depends on its number alone. Unlike a
/// hash, it lets a source compute its rows anew with other rounding.
#[derive(Debug)]
pub struct Checksum<T> {
    sums: Array2<T>,
    /// Of the columns. Only the pass that others are compared with needs them.
    norms: Option<Vec<f64>>,
}

impl<T: Scalar> Checksum<T> {
    /// For a pass over a matrix of this width.
    pub fn new(columns: usize, is_first: bool) -> Self {
        Self {
            sums: Array2::zeros((columns, 1)),
            norms: is_first.then(|| vec![0.0; columns]),
        }
    }

    /// Adds a block whose first row is row `offset`.
    ///
    /// # Errors
    /// If the product with it fails.
    pub fn add(&mut self, offset: usize, block: &Storage<'_, T>) -> Result<()> {
        let weight = |row: usize| Seed::default().nth(row as u64).value() as i64 as f64;
        let weights = Array2::from_shape_fn((block.dim().0, 1), |(row, _)| {
            T::from_f64(weight(offset + row) / i64::MAX as f64)
        });
        let mut sums = Array2::zeros(self.sums.dim());
        block.apply_adjoint_into(weights.view(), sums.view_mut())?;
        self.sums += &sums;
        if let Some(norms) = &mut self.norms {
            *norms = join_norms(block.norms_of_columns(), norms);
        }
        Ok(())
    }

    /// Compares a later pass with this, the first.
    ///
    /// # Errors
    /// If a column differs by more than half of its digits.
    pub fn require_same(&self, later: &Self) -> Result<()> {
        let change = &later.sums - &self.sums;
        let differs = |(column, size): &(usize, &f64)| {
            change[[*column, 0]].modulus().as_f64() > T::EPSILON.sqrt() * **size
        };
        match self.norms.iter().flatten().enumerate().find(differs) {
            None => Ok(()),
            Some((column, _)) => Err(Error::InvalidInput {
                reason: format!(
                    "the blocks changed between two passes, first in column {column}: \
                     each pass must give the same rows in the same order"
                ),
            }),
        }
    }
}
