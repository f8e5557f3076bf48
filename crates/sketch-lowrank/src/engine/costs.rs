//! What each step costs, in nanoseconds on two cores of a server processor, for `f64`.

use sketch_dense::Precision;

/// A pass reads each entry, and multiplies it there and back with each vector.
const DENSE_ENTRY_COST: f64 = 0.2;
const DENSE_VECTOR_COST: f64 = 0.05;
const SPARSE_ENTRY_COST: f64 = 0.6;
const SPARSE_VECTOR_COST: f64 = 0.17;
/// A Gram matrix of order `n` from `m` rows, for each of `m·n²`.
const GRAM_TERM_COST: f64 = 0.012;
/// That of a sparse matrix, for each product, each addition to the result and each entry that it sorts.
const SPARSE_PRODUCT_COST: f64 = 0.03;
const SPARSE_UPDATE_COST: f64 = 0.15;
const SORTED_ENTRY_COST: f64 = 4.0;
/// Writing the result out, for each of its entries.
const GRAM_ENTRY_COST: f64 = 6.0;
/// A Hermitian eigendecomposition, for the cube of its order.
const EIGEN_COST: f64 = 0.4;
/// Making a vector orthogonal to a basis, for each entry of the basis.
const BASIS_ENTRY_COST: f64 = 0.08;
/// The Ritz values are computed about so many times at the basis's full size.
const USUAL_CHECKS: f64 = 3.0;

/// How the entries are held.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Entries {
    Dense,
    Sparse,
    /// Behind products, whose cost is not known and is taken for a dense matrix's.
    Hidden,
}

/// A matrix whose Gram matrix has this `order`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Costs {
    pub(crate) rows: usize,
    pub(crate) order: usize,
    /// Those that a product reads.
    pub(crate) stored: f64,
    pub(crate) entries: Entries,
    /// They share the entries, but each holds all of a Gram matrix.
    pub(crate) processes: f64,
    pub(crate) is_complex: bool,
    /// That of the entries.
    pub(crate) precision: Precision,
}

/// Block Lanczos multiplies `A*·A` by about so many vectors if the values decay.
pub(crate) fn usual_vectors(rank: usize) -> usize {
    rank.saturating_mul(3).saturating_add(50)
}

impl Costs {
    /// The size of a number, in those of `f64`.
    fn words(&self, precision: Precision) -> f64 {
        let parts = if self.is_complex { 2.0 } else { 1.0 };
        match precision {
            Precision::Single => parts / 2.0,
            Precision::Double => parts,
        }
    }

    /// The cost of a product of two numbers, in those of `f64`.
    fn arithmetic(&self, precision: Precision) -> f64 {
        self.words(precision) * if self.is_complex { 2.0 } else { 1.0 }
    }

    /// `A*·A` times `width` vectors.
    pub(crate) fn pass(&self, width: usize, precision: Precision) -> f64 {
        let (entry, vector) = match self.entries {
            Entries::Sparse => (SPARSE_ENTRY_COST, SPARSE_VECTOR_COST),
            Entries::Dense | Entries::Hidden => (DENSE_ENTRY_COST, DENSE_VECTOR_COST),
        };
        self.stored
            * (entry * self.words(self.precision)
                + vector * self.arithmetic(precision) * width as f64)
    }

    /// Forming `A*·A` from dense entries.
    pub(crate) fn gram(&self, precision: Precision) -> f64 {
        self.stored * self.order as f64 * GRAM_TERM_COST * self.arithmetic(precision)
            + self.pass(0, precision)
            + self.writing_gram()
    }

    /// The same from sparse entries.
    pub(crate) fn sparse_gram(&self, products: f64, updates: f64) -> f64 {
        let arithmetic = SPARSE_PRODUCT_COST * products + SPARSE_UPDATE_COST * updates;
        arithmetic * self.arithmetic(self.precision)
            + SORTED_ENTRY_COST * self.stored
            + self.writing_gram()
    }

    fn writing_gram(&self) -> f64 {
        GRAM_ENTRY_COST * self.gram_size()
    }

    /// The entries of the Gram matrix, over all processes.
    pub(crate) fn gram_size(&self) -> f64 {
        self.processes * (self.order as f64).powi(2)
    }

    /// That matrix times `width` vectors, which is half of a pass over it.
    pub(crate) fn gram_product(&self, width: usize) -> f64 {
        let stored = self.gram_size();
        Self {
            stored,
            entries: Entries::Dense,
            ..*self
        }
        .pass(width / 2, self.precision)
    }

    pub(crate) fn eigen(&self, order: usize) -> f64 {
        EIGEN_COST * self.arithmetic(self.precision) * (order as f64).powi(3)
    }

    /// Making `width` vectors orthogonal to a basis of this `size`.
    pub(crate) fn orthogonalisation(&self, width: usize, size: usize) -> f64 {
        BASIS_ENTRY_COST
            * self.arithmetic(self.precision)
            * self.order as f64
            * size as f64
            * width as f64
    }

    /// Narrow blocks need the fewest products, and a cache line of each is multiplied as soon as less.
    pub(crate) fn block_width(&self, rank: usize, precision: Precision) -> usize {
        let line = ((8.0 / self.words(precision)) as usize).max(8);
        (rank / 8).clamp(line, 32).next_multiple_of(line)
    }

    /// The exact method, up to the projection.
    pub(crate) fn exact(&self, precision: Precision) -> f64 {
        self.gram(precision) + self.eigen(self.order)
    }

    /// Block Lanczos on values that decay, up to the projection.
    pub(crate) fn krylov(&self, rank: usize, precision: Precision) -> f64 {
        let (vectors, width) = (usual_vectors(rank), self.block_width(rank, precision));
        vectors as f64 / width as f64 * self.pass(width, precision)
            + self.orthogonalisation(vectors, vectors / 2)
            + USUAL_CHECKS * self.eigen(vectors)
    }
}
