//! What each step costs, in nanoseconds on two cores of a desktop processor, for `f64`. Only the
//! ratios matter.

use sketch_dense::Precision;

use super::Request;
use crate::design::FILLED_DENSITY;

/// A fused pass with one vector, for each entry: from memory, with an index, and further from a file.
const DENSE_ENTRY_COST: f64 = 0.3;
const SPARSE_ENTRY_COST: f64 = 1.0;
const STREAMED_ENTRY_COST: f64 = 2.0;
/// With several vectors, for each entry and vector. They are taken in whole groups.
const DENSE_BLOCK_COST: f64 = 0.04;
const SPARSE_BLOCK_COST: f64 = 0.3;
const VECTOR_GROUP: usize = 8;
/// The same pass, for each entry of its long vectors.
const LONG_ENTRY_COST: f64 = 2.0;
/// A QR factorisation, for each multiplication and addition, and for each entry that it copies.
const QR_OPERATION_COST: f64 = 0.04;
const QR_ENTRY_COST: f64 = 3.0;
/// A Gram matrix, for each of its terms: dense in double precision, and sparse. Each entry is also
/// packed or gathered.
const DENSE_TERM_COST: f64 = 0.02;
const SPARSE_TERM_COST: f64 = 2.0;
const PACKED_ENTRY_COST: f64 = 0.6;
const GATHERED_ENTRY_COST: f64 = 2.0;
/// Beyond this order the sums leave the second-level cache, and a sparse term costs more.
const CACHED_ORDER: f64 = 500.0;
const FAR_TERM_COST: f64 = 5.0;
/// A term of a Gram matrix that is itself sparse, and must be searched for.
pub(super) const SEARCHED_TERM_COST: f64 = 8.0;
/// A Cholesky factorisation, for each multiplication; and with its copies and estimates, for each
/// entry of the factor.
pub(super) const CHOLESKY_TERM_COST: f64 = 0.03;
const CHOLESKY_ENTRY_COST: f64 = 10.0;
/// The SVD that finds a null space, for the cube of its order.
const SVD_COST: f64 = 0.5;
/// A step of refinement beside its pass: two triangular solves, for each entry of the factor; its
/// short vectors, for each of their entries; and its calls and allocations.
const SUBSTITUTION_COST: f64 = 0.5;
const SHORT_ENTRY_COST: f64 = 20.0;
const STEP_COST: f64 = 5e3;
/// Passes that do not depend on the sketch's quality: it is applied, and each round is measured.
const SKETCHED_FIXED_PASSES: f64 = 6.0;
/// The share of the digits that refinement must find; the first guess has the others.
const REFINED_DIGITS: f64 = 0.8;
/// Passes after QR, and after a Gram matrix in double or in single precision.
const DIRECT_PASSES: f64 = 2.0;
const DOUBLE_PASSES: f64 = 2.0;
const SINGLE_PASSES: f64 = 3.0;

impl Request {
    /// The size of an entry, in those of `f64`.
    fn words(&self) -> f64 {
        self.entry_bytes as f64 / 8.0
    }

    /// The cost of a product of two entries, in those of `f64`.
    fn arithmetic(&self) -> f64 {
        self.words() * if self.is_complex { 2.0 } else { 1.0 }
    }

    /// The same in double precision, whatever the type's own is.
    fn double_arithmetic(&self) -> f64 {
        if self.is_complex { 4.0 } else { 1.0 }
    }

    fn reading_cost(&self) -> f64 {
        f64::from(self.access.is_streamed)
            * STREAMED_ENTRY_COST
            * self.words()
            * self.access.entries
    }

    /// One fused pass, or the two separate ones that a wide matrix needs.
    fn pass_cost(&self, vectors: usize) -> f64 {
        let (single, of_block) = match self.access.is_sparse {
            true => (SPARSE_ENTRY_COST, SPARSE_BLOCK_COST),
            false => (DENSE_ENTRY_COST * self.words(), DENSE_BLOCK_COST),
        };
        let entry = match vectors {
            1 => single,
            _ => single
                .max(of_block * self.arithmetic() * vectors.next_multiple_of(VECTOR_GROUP) as f64),
        };
        let readings = if self.is_wide { 2.0 } else { 1.0 };
        (self.access.entries * entry + self.reading_cost()) * readings
            + LONG_ENTRY_COST * self.sides().0 as f64 * vectors as f64
    }

    /// A step of an iteration that has no factor.
    pub(super) fn unfactored_step_cost(&self, vectors: usize) -> f64 {
        self.pass_cost(vectors)
            + SHORT_ENTRY_COST * self.sides().1 as f64 * vectors as f64
            + STEP_COST
    }

    fn factored_step_cost(&self) -> f64 {
        let substitution = SUBSTITUTION_COST.max(DENSE_BLOCK_COST * self.targets as f64);
        self.pass_cost(self.targets) + substitution * (self.sides().1 as f64).powi(2) + STEP_COST
    }

    fn qr_cost(&self, rows: usize, columns: usize) -> f64 {
        let (rows, columns) = (rows as f64, columns as f64);
        let shortened = (rows - columns / 3.0).max(rows / 2.0);
        columns
            * (shortened * columns * QR_OPERATION_COST * self.arithmetic() + rows * QR_ENTRY_COST)
    }

    pub(super) fn direct_cost(&self) -> f64 {
        let (long, order) = self.sides();
        let passes = DIRECT_PASSES * self.factored_step_cost();
        match self.is_wide || !super::carries_targets(order, self.targets) {
            true => self.qr_cost(long, order) + passes + self.factored_step_cost(),
            false => self.qr_cost(long, order + self.targets) + passes,
        }
    }

    /// Each step shrinks the error by `√(order/size)`.
    pub(super) fn sketched_cost(&self, size: usize) -> f64 {
        let order = self.sides().1;
        let rate = (order as f64 / size as f64).sqrt();
        let steps = REFINED_DIGITS * self.accuracy.min(0.1).ln() / rate.ln();
        self.qr_cost(size, order) + (SKETCHED_FIXED_PASSES + steps) * self.factored_step_cost()
    }

    pub(super) fn null_space_cost(&self) -> f64 {
        SVD_COST * self.arithmetic() * (self.unknowns as f64).powi(3)
    }

    /// The terms of a sparse matrix's whole Gram matrix, if its rows are equally long.
    pub(super) fn sparse_terms(&self) -> f64 {
        self.access.entries.powi(2) / self.rows as f64
    }

    /// The Gram matrix, its factor and the passes of refinement.
    pub(super) fn cholesky_cost(&self, precision: Precision) -> f64 {
        let (rows, order, targets) = (self.rows as f64, self.unknowns as f64, self.targets as f64);
        let (term, passes) = match precision {
            Precision::Single => (DENSE_TERM_COST / 2.0, SINGLE_PASSES),
            Precision::Double => (DENSE_TERM_COST, DOUBLE_PASSES),
        };
        let entries = self.access.entries;
        let gram = if self.access.is_sparse && entries < FILLED_DENSITY * rows * order {
            let term = if order > CACHED_ORDER {
                FAR_TERM_COST
            } else {
                SPARSE_TERM_COST
            };
            term * self.sparse_terms() / 2.0
                + (GATHERED_ENTRY_COST + SPARSE_BLOCK_COST * targets) * entries
        } else {
            rows * (term * order * (order / 2.0 + targets) + PACKED_ENTRY_COST * (order + targets))
        };
        let factor = order * order * (CHOLESKY_TERM_COST * order / 6.0 + CHOLESKY_ENTRY_COST);
        (gram + factor) * self.double_arithmetic()
            + self.reading_cost()
            + passes * self.factored_step_cost()
    }
}
