//! The choice of method and sketch size: plain data, from a model of their costs.
//!
//! It uses only the shape, kind and entries of the whole matrix, so every process and every thread
//! count make the same choice. A [`Plan`] holds the method that suits any matrix, and [`ladder`]
//! lists the cheaper ones that are tried first.

mod costs;
mod ladder;
#[cfg(test)]
mod tests;

use ndarray::array;
use sketch_core::{Error, Kind, Operator, Result, Scalar};

pub(crate) use self::ladder::{CholeskyPlan, Rung, Sample, SparseFactorPlan, Steps, ladder};
use crate::Method;

pub(crate) const DEFAULT_MEMORY: usize = 1 << 30;
const STREAMING_MEMORY: usize = 192 << 20;
/// A sketch and the copy that factors it should leave half of the memory free.
pub(crate) const SKETCH_SHARE_OF_MEMORY: f64 = 0.25;
/// With that copy, a sketch takes at most a fifth of what the matrix does.
const SKETCH_SHARE_OF_ENTRIES: f64 = 0.1;
/// Entries that are few enough to copy whatever the size of the matrix.
pub(crate) const FEW_ENTRIES: usize = 1 << 21;
/// Entries that QR factors in a few microseconds.
const SMALL_ENTRIES: usize = 1 << 11;
/// Sketch sizes are multiples of the short side. Smaller ones than the first converge too slowly.
const ASPECTS: [usize; 13] = [4, 6, 8, 12, 16, 20, 24, 32, 48, 64, 128, 256, 1024];
/// Further rows, without which a sketch of very few columns often distorts them badly.
const OVERSAMPLING: usize = 32;
/// From this aspect on, rows collide so rarely that `FEW_NONZEROS` do as well as the usual 8.
const TALL_ASPECT: usize = 16;
const FEW_NONZEROS: usize = 4;
/// Right-hand sides, beyond one for each unknown, that QR factors along with the design. More would
/// cost more than the passes that they save.
const CARRIED_TARGETS: usize = 16;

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
    /// The right-hand sides.
    pub(crate) targets: usize,
    /// Whether they come later, and in any number.
    pub(crate) is_prepared: bool,
    pub(crate) has_cutoff: bool,
    pub(crate) max_iterations: Option<usize>,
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
    let size = match request.is_small() {
        true => request.sides().1.saturating_mul(ASPECTS[0]) + OVERSAMPLING,
        false => request.size.unwrap_or_else(|| request.quickest_size()),
    };
    let has_divided_factor = request.is_wide && request.access.is_distributed;
    let method = match request.method {
        Method::Auto | Method::Cholesky if has_divided_factor => Method::Iterative,
        Method::Auto | Method::Cholesky if request.has_own_sketch() => Method::Precondition,
        Method::Auto if request.is_small() => Method::Direct,
        Method::Auto | Method::Cholesky => request.quickest_method(size),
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

pub(crate) fn carries_targets(unknowns: usize, targets: usize) -> bool {
    targets <= unknowns + CARRIED_TARGETS
}

impl Request {
    /// Whether the choice is ours, and weighing it would cost more than it could save.
    fn is_small(&self) -> bool {
        self.method == Method::Auto
            && !self.has_own_sketch()
            && self.memory.is_none()
            && self.rows.saturating_mul(self.unknowns) <= SMALL_ENTRIES
    }

    fn has_own_sketch(&self) -> bool {
        self.largest_size.is_some() || self.size.is_some()
    }

    /// The side that is sketched or reduced, and the order of the factor.
    fn sides(&self) -> (usize, usize) {
        match self.is_wide {
            true => (self.unknowns, self.rows),
            false => (self.rows, self.unknowns),
        }
    }

    /// In entries.
    fn sketch_budget(&self) -> f64 {
        let usual = match self.access.is_streamed {
            true => STREAMING_MEMORY,
            false => DEFAULT_MEMORY,
        };
        SKETCH_SHARE_OF_MEMORY * self.memory.unwrap_or(usual) as f64 / self.entry_bytes as f64
    }

    fn quickest_size(&self) -> usize {
        let (long, order) = self.sides();
        let budget = (SKETCH_SHARE_OF_ENTRIES * self.access.entries)
            .max(FEW_ENTRIES as f64)
            .min(self.sketch_budget());
        let size_for = |aspect: usize| order.saturating_mul(aspect).saturating_add(OVERSAMPLING);
        let fits = |&size: &usize| size as f64 * order as f64 <= budget && size <= long;
        let sizes = ASPECTS.into_iter().map(size_for).take_while(fits);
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
