//! The workloads. Each makes its data, hands it to the peers, and runs its races.

mod choice;
mod designs;
mod least_squares;
mod lord;
mod pca;
#[cfg(feature = "mpi")]
pub(crate) mod ranks;
mod samples;
mod sketches;
mod sparse_least_squares;
mod svd;
#[cfg(feature = "svdlib")]
mod svdlib;

use anyhow::Result;
use ndarray::Array2;
use sketch_core::Scalar;
use sketch_dense::{product, to_column_major};

use crate::Arena;

type Workload = fn(&Arena) -> Result<()>;

/// `(name, whether it has a target, workload)`.
pub(crate) const ALL: &[(&str, bool, Workload)] = &[
    ("lstsq-well", true, least_squares::well_conditioned),
    ("lstsq-ill", true, least_squares::ill_conditioned),
    ("lstsq-many", true, least_squares::many_targets),
    ("lstsq-sparse", true, sparse_least_squares::run),
    ("pca-tall", true, pca::tall),
    ("pca-genotypes", true, pca::genotypes),
    ("pca-cells", true, pca::cells),
    ("svd-dense", true, svd::dense),
    ("svd-sparse", true, svd::sparse),
    ("sketch-dense", true, sketches::dense),
    ("sketch-sparse", true, sketches::sparse),
    ("lord", true, lord::nine_families),
    #[cfg(feature = "mpi")]
    ("ranks", true, ranks::two_against_one),
    ("single-lstsq", false, least_squares::single_precision),
    ("single-svd", false, svd::single_precision),
    ("shapes-lstsq", false, least_squares::other_shapes),
    ("tenfold-lstsq", false, least_squares::tenfold),
    ("tenfold-svd", false, svd::tenfold),
    // It has a table of its own, so it comes last.
    ("choice", true, |arena| choice::run(arena.rounds, "")),
];

/// Our slower layout may take this many times as long as the other.
const LAYOUT_SHARE: f64 = 1.3;

/// A dense matrix in the layouts that are timed.
type Layouts<T> = Vec<(&'static str, Array2<T>)>;

fn both_layouts<T: Scalar>(a: Array2<T>) -> Layouts<T> {
    let by_columns = to_column_major(&a);
    vec![("row-major", a), ("column-major", by_columns)]
}

/// Runs `work` with one thread for each side.
fn with_one_thread(work: impl FnOnce() -> Result<()> + Send) -> Result<()> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()?
        .install(|| {
            // faer reserves address space at a thread's first product, which is not a solver's memory.
            let square = Array2::<f64>::ones((200, 200));
            std::hint::black_box(product(&square, &square));
            work()
        })
}
