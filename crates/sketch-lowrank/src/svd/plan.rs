//! The choice of a method. `docs/low-rank.md` has the same rules as a table.

use sketch_core::Scalar;
use sketch_dense::Precision;

use super::{Goal, Method, Svd};
use crate::engine::costs::{Costs, Entries, usual_vectors};
use crate::engine::problem::Problem;

/// The rank at which the search for a maximum error starts.
const FIRST_RANK: usize = 16;
/// A streamed wide matrix is transposed only if its vectors are longer than this, since each step
/// then takes two passes.
const LONGEST_STREAMED_VECTOR: usize = 1 << 15;
/// Up to this order, the Gram matrix of a streamed file takes no longer than several more passes.
const LARGEST_STREAMED_ORDER: usize = 1024;
/// Up to this order, Krylov forms it at once and iterates on it. Beyond, its arithmetic outweighs the
/// passes that it saves, even from a compressed file.
const LARGEST_STREAMED_GRAM: usize = 6000;
/// The exact method may take this share of Krylov's usual time. Krylov ends sooner on a steep
/// spectrum, and loses little on a flat one, where it moves to the same Gram matrix.
const EXACT_SHARE: f64 = 0.7;
/// Single precision must save this many nanoseconds, or it is not worth the digits of the vectors.
const LEAST_SINGLE_SAVING: f64 = 1e6;
/// Below this order a Gram matrix waits for memory, and single precision gains little.
const LEAST_SINGLE_ORDER: usize = 128;
/// Krylov gains from the wider blocks of single precision only if the rank fills one.
const LEAST_SINGLE_RANK: usize = 16;
/// The tightest tolerances, on the values and on the vectors, that leave room for a search in single
/// precision. The exact method's errors in the values are the squares of those in the vectors.
const TIGHTEST_FOR_SINGLE_KRYLOV: (f64, f64) = (1e-5, 1e-2);
const TIGHTEST_FOR_SINGLE_EXACT: (f64, f64) = (1e-8, 1e-4);
/// `A·V` is kept for the whole basis if each row has this many entries for each wanted vector. That
/// saves the last product, and takes a fraction of the matrix's memory.
const ENTRIES_PER_KEPT_IMAGE: f64 = 16.0;
/// A CSC matrix is read in bands of rows. Below this density a band finds too little in each column,
/// and a copy by rows is quicker, if it is no more than so many times the size of the factors.
const LEAST_BANDED_DENSITY: f64 = 0.05;
const MOST_COPIED_PER_FACTOR_ENTRY: f64 = 4.0;

/// All that the choice depends on. It is the same in every process.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Request {
    /// What the options name or imply.
    pub(super) method: Method,
    pub(super) rank: usize,
    /// Whether the rank is only a try, on the way to a maximum error.
    pub(super) may_grow: bool,
    pub(super) tolerance: f64,
    pub(super) vector_tolerance: Option<f64>,
    /// Of the matrix as it is given.
    pub(super) costs: Costs,
    pub(super) is_streamed: bool,
    pub(super) is_distributed: bool,
    /// Whether blocks are limited by the memory that streaming is meant to save.
    pub(super) needs_narrow_blocks: bool,
    /// Whether the Gram matrix of its columns fits in the memory that a streamed matrix is allowed.
    pub(super) has_room_for_gram: bool,
    /// Whether its columns can be read as its rows can.
    pub(super) is_in_memory: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Plan {
    /// Never [`Method::Auto`].
    pub(super) method: Method,
    /// Whether to work on `A*`, whose columns are the short side.
    pub(super) is_transposed: bool,
    /// That of the search. The projection is always in that of the entries.
    pub(super) precision: Precision,
    /// Whether Krylov keeps `A·V` in full precision, and whether it may move to the Gram matrix.
    pub(super) keeps_images: bool,
    pub(super) may_form_gram: bool,
    /// Whether to copy a sparse matrix whose lines run along the long side.
    pub(super) copies_by_lines: bool,
    /// Whether the pass that measures the columns also forms their Gram matrix.
    pub(super) starts_with_gram: bool,
}

pub(crate) fn choose(request: &Request) -> Plan {
    let Request {
        rank, is_streamed, ..
    } = *request;
    let is_transposed = request.is_worth_transposing();
    let costs = request.costs_when(is_transposed);
    let (is_dense, is_sparse) = (
        costs.entries == Entries::Dense,
        costs.entries == Entries::Sparse,
    );

    let quickest = |cost: &dyn Fn(Precision) -> f64, allows_single: bool| {
        let is_worth_it = cost(costs.precision) - cost(Precision::Single) >= LEAST_SINGLE_SAVING;
        let is_possible = is_dense && !is_streamed && !request.may_grow;
        let precision = if allows_single && is_possible && is_worth_it {
            Precision::Single
        } else {
            costs.precision
        };
        (precision, cost(precision))
    };
    let (for_exact, exact) = quickest(
        &|precision| costs.exact(precision),
        request.method == Method::Auto
            && costs.order >= LEAST_SINGLE_ORDER
            && request.is_within(TIGHTEST_FOR_SINGLE_EXACT),
    );
    let (for_krylov, krylov) = quickest(
        &|precision| costs.krylov(rank, precision),
        rank >= LEAST_SINGLE_RANK && request.is_within(TIGHTEST_FOR_SINGLE_KRYLOV),
    );

    let (method, precision) = match request.method {
        // Its basis would fill the space.
        Method::Auto if costs.order <= usual_vectors(rank) && !request.needs_narrow_blocks => {
            (Method::Exact, for_exact)
        }
        Method::Auto if is_dense && is_streamed && costs.order <= LARGEST_STREAMED_ORDER => {
            (Method::Exact, for_exact)
        }
        Method::Auto if is_dense && exact <= EXACT_SHARE * krylov => (Method::Exact, for_exact),
        Method::Auto | Method::Krylov => (Method::Krylov, for_krylov),
        method => (method, costs.precision),
    };
    let has_long_rows =
        costs.stored / costs.rows as f64 >= ENTRIES_PER_KEPT_IMAGE * (rank + 16) as f64;
    let is_in_place = method == Method::Krylov && !is_streamed;
    let is_gram_small = match is_streamed {
        true => {
            request.has_room_for_gram
                && !is_transposed
                && costs.order <= LARGEST_STREAMED_GRAM.min(costs.rows)
        }
        false => costs.gram_size() < costs.stored,
    };
    Plan {
        method,
        is_transposed,
        precision,
        keeps_images: is_in_place && has_long_rows && !request.may_grow,
        may_form_gram: method == Method::Krylov && (is_dense || is_sparse) && is_gram_small,
        copies_by_lines: is_sparse && method != Method::OnePass && request.is_worth_a_copy(),
        starts_with_gram: method == Method::Exact && is_dense && !is_transposed,
    }
}

impl Request {
    pub(crate) fn new<T: Scalar>(
        options: &Svd<T>,
        method: Method,
        problem: &Problem<'_, T>,
    ) -> Self {
        let (rank, may_grow) = match options.goal {
            Goal::Rank(rank) => (rank, false),
            Goal::MaxError(_) => (FIRST_RANK.min(problem.largest_rank()), true),
        };
        Self {
            method,
            rank,
            may_grow,
            tolerance: options.tolerance,
            vector_tolerance: options.vector_tolerance,
            costs: problem.costs(),
            is_streamed: problem.is_streamed,
            is_distributed: problem.share().is_distributed(),
            needs_narrow_blocks: problem.affordable_width(32, problem.is_fused) < 32,
            has_room_for_gram: problem.gram_bytes() <= options.memory as f64,
            is_in_memory: problem.a.as_storage().is_some() && !problem.share().is_distributed(),
        }
    }

    fn is_worth_transposing(&self) -> bool {
        let is_affordable = !self.is_streamed
            || self.method == Method::Exact
            || self.costs.order > LONGEST_STREAMED_VECTOR;
        let has_short_side = !matches!(self.method, Method::Subspace | Method::OnePass);
        has_short_side
            && self.costs.rows < self.costs.order
            && !self.is_distributed
            && is_affordable
    }

    fn is_worth_a_copy(&self) -> bool {
        let (rows, columns) = (self.costs.rows as f64, self.costs.order as f64);
        let factors = (rows + columns) * (self.rank + 16) as f64;
        let is_small = self.costs.stored <= MOST_COPIED_PER_FACTOR_ENTRY * factors;
        is_small
            && self.costs.stored < LEAST_BANDED_DENSITY * rows * columns
            && !self.is_distributed
            && !self.is_streamed
    }

    fn costs_when(&self, is_transposed: bool) -> Costs {
        let Costs {
            rows,
            order,
            entries,
            ..
        } = self.costs;
        match is_transposed {
            true => Costs {
                rows: order,
                order: rows,
                entries: if self.is_in_memory {
                    entries
                } else {
                    Entries::Hidden
                },
                ..self.costs
            },
            false => self.costs,
        }
    }

    fn is_within(&self, (on_values, on_vectors): (f64, f64)) -> bool {
        self.tolerance >= on_values
            && self
                .vector_tolerance
                .is_none_or(|asked| asked >= on_vectors)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn dense(rows: usize, order: usize, rank: usize) -> Request {
        Request {
            method: Method::Auto,
            rank,
            may_grow: false,
            tolerance: 1e-3,
            vector_tolerance: None,
            costs: Costs {
                rows,
                order,
                stored: (rows * order) as f64,
                entries: Entries::Dense,
                processes: 1.0,
                is_complex: false,
                precision: Precision::Double,
            },
            is_streamed: false,
            is_distributed: false,
            needs_narrow_blocks: false,
            has_room_for_gram: true,
            is_in_memory: true,
        }
    }

    fn sparse(rows: usize, order: usize, stored: f64) -> Request {
        let mut request = dense(rows, order, 50);
        (request.costs.entries, request.costs.stored) = (Entries::Sparse, stored);
        request
    }

    fn search(request: Request) -> (Method, Precision) {
        let plan = choose(&request);
        (plan.method, plan.precision)
    }

    #[test]
    fn the_shape_picks_the_method_and_the_side() {
        assert_eq!(
            search(dense(200_000, 500, 50)),
            (Method::Exact, Precision::Single)
        );
        assert_eq!(
            search(dense(200_000, 20, 5)),
            (Method::Exact, Precision::Double)
        );
        assert_eq!(
            search(dense(20_000, 2000, 50)),
            (Method::Krylov, Precision::Single)
        );
        let (tall, wide) = (
            choose(&dense(200_000, 500, 50)),
            choose(&dense(500, 200_000, 50)),
        );
        assert!(tall.starts_with_gram && !tall.is_transposed);
        assert!(wide.method == Method::Exact && wide.is_transposed && !wide.starts_with_gram);
        assert!(
            !choose(&Request {
                is_distributed: true,
                ..dense(500, 200_000, 50)
            })
            .is_transposed
        );
    }

    #[test]
    fn tight_tolerances_files_and_the_named_exact_method_keep_full_precision() {
        for usual in [dense(200_000, 500, 50), dense(20_000, 2000, 50)] {
            for request in [
                Request {
                    tolerance: 1e-10,
                    ..usual
                },
                Request {
                    vector_tolerance: Some(1e-6),
                    ..usual
                },
                Request {
                    is_streamed: true,
                    ..usual
                },
                Request {
                    may_grow: true,
                    ..usual
                },
                Request {
                    method: Method::Exact,
                    ..usual
                },
            ] {
                assert_eq!(choose(&request).precision, Precision::Double);
            }
        }
    }

    #[test]
    fn no_process_forms_a_gram_matrix_that_is_larger_than_its_rows() {
        let mut request = dense(100_000, 10_000, 50);
        assert!(choose(&request).may_form_gram);
        (request.costs.processes, request.is_distributed) = (64.0, true);
        assert!(!choose(&request).may_form_gram);
    }

    #[test]
    fn nothing_much_larger_than_the_factors_is_made_from_a_sparse_matrix() {
        let (words, cells) = (
            choose(&sparse(200_000, 20_000, 4e6)),
            choose(&sparse(100_000, 2000, 2e7)),
        );
        assert!(words.copies_by_lines && !words.may_form_gram);
        assert!(cells.may_form_gram && !cells.copies_by_lines);
        assert!(!choose(&sparse(200_000, 200_000, 4e8)).copies_by_lines);
    }
}
