//! The choice of method and sketch size: plain data, from a model of their costs.
//!
//! It uses only the shape, kind and entries of the whole matrix, so every process and every thread
//! count make the same choice. Costs are in nanoseconds on a small desktop processor, for `f64`;
//! only their ratios matter.

use ndarray::array;
use sketch_core::{Error, Kind, Operator, Result, Scalar};

use crate::Method;

pub(crate) const DEFAULT_MEMORY: usize = 1 << 30;
const STREAMING_MEMORY: usize = 192 << 20;
/// A sketch and the copy that factors it should leave half of the memory free.
pub(crate) const SKETCH_SHARE_OF_MEMORY: f64 = 0.25;
/// With that copy, a sketch takes at most a fifth of what the matrix does.
const SKETCH_SHARE_OF_ENTRIES: f64 = 0.1;
/// Entries that are few enough to copy whatever the size of the matrix.
pub(crate) const FEW_ENTRIES: usize = 1 << 21;
/// Sketch sizes are multiples of the short side. Smaller ones than the first converge too slowly.
const ASPECTS: [usize; 13] = [4, 6, 8, 12, 16, 20, 24, 32, 48, 64, 128, 256, 1024];
/// Further rows, without which a sketch of very few columns often distorts them badly.
const OVERSAMPLING: usize = 32;
/// From this aspect on, rows collide so rarely that `FEW_NONZEROS` do as well as the usual 8.
const TALL_ASPECT: usize = 16;
const FEW_NONZEROS: usize = 4;

/// A fused pass, for each entry: from memory, with an index, and further from a file.
const DENSE_ENTRY_COST: f64 = 0.3;
const SPARSE_ENTRY_COST: f64 = 1.5;
const STREAMED_ENTRY_COST: f64 = 2.0;
/// The same pass, for each entry of its long vectors.
const LONG_ENTRY_COST: f64 = 2.0;
/// A QR factorisation, for each multiplication and addition, and for each entry that it copies.
const QR_OPERATION_COST: f64 = 0.04;
const QR_ENTRY_COST: f64 = 3.0;
/// A step of refinement beside its pass: two triangular solves, for each entry of the factor; and
/// its calls and allocations.
const SUBSTITUTION_COST: f64 = 0.5;
const STEP_COST: f64 = 5e3;
/// Passes that do not depend on the sketch's quality: it is applied, and each round is measured.
const SKETCHED_FIXED_PASSES: f64 = 6.0;
const DIRECT_FIXED_PASSES: f64 = 2.0;
/// The share of the digits that refinement must find; the first guess has the others.
const REFINED_DIGITS: f64 = 0.8;

/// How the entries are reached. Each holds if it does in any process.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Access {
    pub(crate) is_sparse: bool,
    pub(crate) is_matrix_free: bool,
    pub(crate) is_streamed: bool,
    pub(crate) is_distributed: bool,
    /// The entries that one product reads, over all processes.
    pub(crate) entries: f64,
}

impl Access {
    pub(crate) fn of<T: Scalar>(a: &dyn Operator<Elem = T>) -> Result<Self> {
        let is_sparse = matches!(a.kind(), Kind::Sparse { .. });
        let mut counts =
            array![is_sparse, a.kind() == Kind::MatrixFree, a.is_streamed()].mapv(f64::from);
        a.share().sum(&mut counts)?;
        Ok(Self {
            is_sparse: counts[0] > 0.0,
            is_matrix_free: counts[1] > 0.0,
            is_streamed: counts[2] > 0.0,
            is_distributed: a.share().is_distributed(),
            entries: sketch_core::Products::total_entries(a)?,
        })
    }
}

/// All that the choice depends on.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Request {
    pub(crate) rows: usize,
    pub(crate) unknowns: usize,
    /// Whether the factor is of the rows, not of the columns.
    pub(crate) is_wide: bool,
    pub(crate) access: Access,
    pub(crate) entry_bytes: usize,
    pub(crate) is_complex: bool,
    /// The backward error to reach, which is at least machine epsilon.
    pub(crate) accuracy: f64,
    pub(crate) method: Method,
    pub(crate) size: Option<usize>,
    /// The most rows that the user's family can draw, if one was given.
    pub(crate) largest_size: Option<usize>,
    pub(crate) memory: Option<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Plan {
    /// `Precondition`, `Direct` or `Iterative`.
    pub(crate) method: Method,
    pub(crate) is_wide: bool,
    /// The rows of the sketch.
    pub(crate) size: usize,
    /// The entries in a column of the default family, if fewer than usual will do.
    pub(crate) nonzeros: Option<usize>,
    /// The entries that a band of rows should keep within.
    pub(crate) budget: usize,
}

pub(crate) fn plan(request: &Request) -> Result<Plan> {
    let size = request.size.unwrap_or_else(|| request.quickest_size());
    let has_divided_factor = request.is_wide && request.access.is_distributed;
    let has_own_sketch = request.largest_size.is_some() || request.size.is_some();
    let method = match request.method {
        Method::Auto if has_divided_factor => Method::Iterative,
        Method::Auto if has_own_sketch => Method::Precondition,
        Method::Auto => request.quickest_method(size),
        Method::Direct | Method::Precondition if has_divided_factor => {
            return Err(Error::unsupported(
                "a distributed matrix with more columns than rows needs the iterative method",
            ));
        }
        method => method,
    };
    let is_tall = size / TALL_ASPECT >= request.sides().1;
    Ok(Plan {
        method,
        is_wide: request.is_wide,
        size: request
            .size
            .unwrap_or(size.min(request.largest_size.unwrap_or(size))),
        nonzeros: is_tall.then_some(FEW_NONZEROS),
        budget: request.sketch_budget() as usize,
    })
}

impl Request {
    /// The side that is sketched or reduced, and the order of the factor.
    fn sides(&self) -> (usize, usize) {
        match self.is_wide {
            true => (self.unknowns, self.rows),
            false => (self.rows, self.unknowns),
        }
    }

    /// The size of an entry, in those of `f64`.
    fn words(&self) -> f64 {
        self.entry_bytes as f64 / 8.0
    }

    /// In entries.
    fn sketch_budget(&self) -> f64 {
        let usual = match self.access.is_streamed {
            true => STREAMING_MEMORY,
            false => DEFAULT_MEMORY,
        };
        SKETCH_SHARE_OF_MEMORY * self.memory.unwrap_or(usual) as f64 / self.entry_bytes as f64
    }

    /// One fused pass, or the two separate ones that a wide matrix needs.
    fn pass_cost(&self) -> f64 {
        let mut entry = match self.access.is_sparse {
            true => SPARSE_ENTRY_COST,
            false => DENSE_ENTRY_COST * self.words(),
        };
        if self.access.is_streamed {
            entry += STREAMED_ENTRY_COST * self.words();
        }
        let readings = if self.is_wide { 2.0 } else { 1.0 };
        self.access.entries * entry * readings + LONG_ENTRY_COST * self.sides().0 as f64
    }

    fn qr_cost(&self, rows: usize) -> f64 {
        let order = self.sides().1 as f64;
        let operation = QR_OPERATION_COST * self.words() * if self.is_complex { 2.0 } else { 1.0 };
        rows as f64 * order * (order * operation + QR_ENTRY_COST)
    }

    fn direct_cost(&self) -> f64 {
        self.qr_cost(self.sides().0) + DIRECT_FIXED_PASSES * self.pass_cost()
    }

    /// Each step shrinks the error by `√(order/size)`.
    fn sketched_cost(&self, size: usize) -> f64 {
        let order = self.sides().1 as f64;
        let steps =
            REFINED_DIGITS * self.accuracy.min(0.1).ln() / (order / size as f64).sqrt().ln();
        let step = self.pass_cost() + SUBSTITUTION_COST * order * order + STEP_COST;
        self.qr_cost(size) + (SKETCHED_FIXED_PASSES + steps) * step
    }

    fn quickest_size(&self) -> usize {
        let (long, order) = self.sides();
        let budget = (SKETCH_SHARE_OF_ENTRIES * self.access.entries)
            .max(FEW_ENTRIES as f64)
            .min(self.sketch_budget());
        let size_for = |aspect: usize| order.saturating_mul(aspect).saturating_add(OVERSAMPLING);
        let fits = |&size: &usize| size as f64 * order as f64 <= budget && size <= long;
        let sizes = ASPECTS.into_iter().map(size_for).filter(fits);
        let quickest = sizes.min_by(|&one, &other| {
            self.sketched_cost(one)
                .total_cmp(&self.sketched_cost(other))
        });
        quickest.unwrap_or(size_for(ASPECTS[0]))
    }

    fn quickest_method(&self, size: usize) -> Method {
        let ((long, order), access) = (self.sides(), self.access);
        let sketch_bytes = size as f64 * order as f64 * self.entry_bytes as f64;
        let is_dense = !access.is_sparse && !access.is_matrix_free;
        // A direct solve would then hold all of a matrix that is not in memory now.
        let direct_copies =
            access.is_matrix_free || self.is_wide && (access.is_sparse || access.is_streamed);
        let is_large = size < long && long.saturating_mul(order) > FEW_ENTRIES;
        if !is_dense && sketch_bytes > self.memory.unwrap_or(DEFAULT_MEMORY) as f64 {
            Method::Iterative
        } else if direct_copies && is_large || self.sketched_cost(size) < self.direct_cost() {
            Method::Precondition
        } else {
            Method::Direct
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn dense(rows: usize, unknowns: usize) -> Request {
        Request {
            rows,
            unknowns,
            is_wide: rows < unknowns,
            access: Access {
                entries: rows as f64 * unknowns as f64,
                ..Access::default()
            },
            entry_bytes: 8,
            is_complex: false,
            accuracy: f64::EPSILON,
            method: Method::Auto,
            size: None,
            largest_size: None,
            memory: None,
        }
    }

    fn with(mut request: Request, change: impl FnOnce(&mut Request)) -> Plan {
        change(&mut request);
        plan(&request).unwrap()
    }

    #[test]
    fn only_a_large_matrix_far_from_square_is_sketched() {
        for (rows, unknowns, method) in [
            (131_072, 512, Method::Precondition),
            (1000, 500_000, Method::Precondition),
            (1_000_000, 10, Method::Direct),
            (4000, 2000, Method::Direct),
            (100, 5, Method::Direct),
        ] {
            assert_eq!(
                plan(&dense(rows, unknowns)).unwrap().method,
                method,
                "{rows} × {unknowns}"
            );
        }
    }

    #[test]
    fn a_sketch_keeps_within_the_matrix_and_the_memory() {
        let usual = plan(&dense(131_072, 512)).unwrap();
        assert!((4 * 512..=131_072 / 10).contains(&usual.size));
        let tight = with(dense(131_072, 512), |request| {
            request.memory = Some(64 << 20)
        });
        assert!(tight.size < usual.size && tight.size * 512 * 8 <= 16 << 20);
        assert_eq!((usual.nonzeros, tight.nonzeros), (Some(FEW_NONZEROS), None));
    }

    #[test]
    fn slow_passes_favour_qr_and_a_loose_tolerance_favours_a_sketch() {
        let streamed = with(dense(131_072, 512), |request| {
            request.access.is_streamed = true
        });
        assert_eq!(streamed.method, Method::Direct);
        assert_eq!(plan(&dense(1_000_000, 24)).unwrap().method, Method::Direct);
        let loose = with(dense(1_000_000, 24), |request| request.accuracy = 1e-3);
        assert_eq!(loose.method, Method::Precondition);
    }

    #[test]
    fn a_factor_that_does_not_fit_is_left_out_unless_the_matrix_is_dense() {
        let sparse = with(dense(500_000, 8000), |request| {
            (request.access.is_sparse, request.access.entries) = (true, 5e6);
        });
        assert_eq!(sparse.method, Method::Iterative);
        assert_ne!(
            plan(&dense(500_000, 8000)).unwrap().method,
            Method::Iterative
        );
    }

    #[test]
    fn what_the_user_asks_for_is_kept_or_refused() {
        let sized = with(dense(100, 5), |request| request.size = Some(17));
        assert_eq!((sized.method, sized.size), (Method::Precondition, 17));
        assert_eq!(
            with(dense(30, 10), |request| request.largest_size = Some(30)).size,
            30
        );

        let mut divided = dense(10, 100);
        divided.access.is_distributed = true;
        assert_eq!(plan(&divided).unwrap().method, Method::Iterative);
        divided.method = Method::Direct;
        assert!(matches!(plan(&divided), Err(Error::Unsupported { .. })));
    }
}
