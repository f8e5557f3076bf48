//! The choice of method and sketch size, from a model of their costs.
//!
//! It uses only the shape, kind and entries of the whole matrix, so every process and every thread
//! count make the same choice. Costs are in nanoseconds on a small desktop processor; only their
//! ratios matter.

use sketch_balance::Precondition;
use sketch_core::{Error, Kind, Operator, Products, Result, Scalar, SparseSign};

use crate::design::Design;
use crate::{LeastSquares, Method};

const MEMORY: usize = 1 << 30;
const STREAMING_MEMORY: usize = 192 << 20;
/// Entries that are few enough to copy whatever the size of the matrix.
const FEW_ENTRIES: f64 = (1 << 21) as f64;
/// Sketch sizes are multiples of the short side. Smaller ones than the first converge too slowly.
const ASPECTS: [usize; 13] = [4, 6, 8, 12, 16, 20, 24, 32, 48, 64, 128, 256, 1024];
/// From this aspect on, rows collide so rarely that half of the usual nonzeros do as well.
const ROOMY_ASPECT: usize = 16;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Plan {
    /// `Precondition`, `Direct` or `Iterative`.
    pub(crate) method: Method,
    /// The entries that a sketch, or a band of rows, should keep within.
    pub(crate) room: usize,
    size: usize,
    short: usize,
    long: usize,
}

impl Plan {
    /// The plan for a factor of the design's columns, or with `wide` for one of its rows.
    pub(crate) fn new<T: Scalar>(
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        wide: bool,
    ) -> Result<Self> {
        let model = Model::new(options, design, wide)?;
        let size = options.size.unwrap_or_else(|| model.best_size());
        let divided_rows = wide && design.share().is_distributed();
        let method = match options.method {
            Method::Auto if divided_rows => Method::Iterative,
            Method::Auto if options.sketch.is_some() || options.size.is_some() => {
                Method::Precondition
            }
            Method::Auto => model.best_method(size),
            Method::Direct | Method::Precondition if divided_rows => {
                return Err(Error::unsupported(
                    "a distributed matrix with more columns than rows needs the iterative method",
                ));
            }
            method => method,
        };
        let (short, long) = (model.short as usize, model.long as usize);
        Ok(Self {
            method,
            room: (model.sketch_memory / model.entry_bytes) as usize,
            size,
            short,
            long,
        })
    }

    /// The options that draw the planned sketch and factor it.
    pub(crate) fn precondition<T: Scalar>(&self, options: &LeastSquares<T>) -> Precondition<T> {
        let base = options.precondition().size(self.size);
        match &options.sketch {
            Some(family) if options.size.is_some() => base.sketch(family.clone()),
            Some(family) => base
                .size(self.size.min(family.largest_size(self.long)))
                .sketch(family.clone()),
            None if self.size / ROOMY_ASPECT >= self.short => {
                base.sketch(SparseSign::new().nonzeros(4))
            }
            None => base,
        }
    }
}

struct Model {
    long: f64,
    short: f64,
    entries: f64,
    entry_bytes: f64,
    /// The cost of one fused pass.
    pass: f64,
    /// The cost of one multiplication and addition in a QR factorisation.
    operation: f64,
    /// The natural logarithm of the reduction in error that refinement must bring.
    reduction: f64,
    is_dense: bool,
    /// Whether a direct solve would hold all of a matrix that is not in memory now.
    direct_copies: bool,
    memory: f64,
    sketch_memory: f64,
}

impl Model {
    fn new<T: Scalar>(
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        wide: bool,
    ) -> Result<Self> {
        let (rows, columns) = design.total_dimensions();
        let (long, short) = if wide {
            (columns, rows)
        } else {
            (rows, columns)
        };
        let is_anywhere = |holds: bool| {
            design
                .share()
                .total(f64::from(holds))
                .map(|count| count > 0.0)
        };
        let is_sparse = is_anywhere(matches!(design.a.kind(), Kind::Sparse { .. }))?;
        let is_hidden = is_anywhere(design.a.kind() == Kind::MatrixFree)?;
        let is_streamed = is_anywhere(design.is_streamed())?;
        let (entries, words) = (design.a.total_entries()?, size_of::<T>() as f64 / 8.0);
        let per_entry =
            if is_sparse { 1.5 } else { 0.3 * words } + if is_streamed { 2.0 * words } else { 0.0 };
        let usual_memory = if is_streamed {
            STREAMING_MEMORY
        } else {
            MEMORY
        };
        Ok(Self {
            long: long as f64,
            short: short as f64,
            entries,
            entry_bytes: size_of::<T>() as f64,
            pass: entries * per_entry * if wide { 2.0 } else { 1.0 } + 2.0 * long as f64,
            operation: 0.04 * words * if T::IS_COMPLEX { 2.0 } else { 1.0 },
            reduction: -0.8 * options.tolerance.unwrap_or(0.0).clamp(T::EPSILON, 0.1).ln(),
            is_dense: !is_sparse && !is_hidden,
            direct_copies: is_hidden || wide && (is_sparse || is_streamed),
            memory: options.memory.unwrap_or(MEMORY) as f64,
            sketch_memory: options.memory.unwrap_or(usual_memory) as f64 / 4.0,
        })
    }

    fn factoring(&self, rows: f64) -> f64 {
        rows * self.short * (self.short * self.operation + 3.0)
    }

    /// Each step shrinks the error by `√(short/size)`.
    fn preconditioning(&self, size: usize) -> f64 {
        let steps = 2.0 * self.reduction / (size as f64 / self.short).ln();
        let step = self.pass + 0.5 * self.short * self.short + 5e3;
        self.factoring(size as f64) + (6.0 + steps) * step
    }

    /// The quickest size whose sketch, with the copy that factors it, is under a quarter of `A`.
    fn best_size(&self) -> usize {
        let room = (self.entries / 10.0)
            .max(FEW_ENTRIES)
            .min(self.sketch_memory / self.entry_bytes);
        let size_for = |aspect: usize| {
            (self.short as usize)
                .saturating_mul(aspect)
                .saturating_add(32)
        };
        let fits = |&size: &usize| size as f64 * self.short <= room && size as f64 <= self.long;
        let sizes = ASPECTS.into_iter().map(size_for).filter(fits);
        let best = sizes.min_by(|&one, &other| {
            self.preconditioning(one)
                .total_cmp(&self.preconditioning(other))
        });
        best.unwrap_or(size_for(ASPECTS[0]))
    }

    fn best_method(&self, size: usize) -> Method {
        let is_sketch_smaller = (size as f64) < self.long;
        if !self.is_dense && size as f64 * self.short * self.entry_bytes > self.memory {
            Method::Iterative
        } else if self.direct_copies && is_sketch_smaller && self.long * self.short > FEW_ENTRIES
            || self.preconditioning(size) < self.factoring(self.long) + 2.0 * self.pass
        {
            Method::Precondition
        } else {
            Method::Direct
        }
    }
}
