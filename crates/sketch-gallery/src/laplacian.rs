//! Finite-difference and graph Laplacians.

use sketch_core::memory::require_room;
use sketch_core::require;
use sprs::{CsMat, TriMat};

use crate::{Result, Scalar};

/// The five-point Poisson matrix of a `side × side` grid with Dirichlet boundary, of order `side²`,
/// in CSR format. Its eigenvalues are `4 − 2cos(iπ/(side + 1)) − 2cos(jπ/(side + 1))` for `i` and
/// `j` from 1 to `side`.
///
/// # Errors
/// If `side` is zero, or the matrix does not fit in memory.
pub fn poisson<T: Scalar>(side: usize) -> Result<CsMat<T>> {
    let order = side.saturating_mul(side);
    let across = (0..order)
        .filter(|node| (node + 1) % side != 0)
        .map(|node| (node, node + 1));
    let down = (side..order).map(|node| (node - side, node));
    from_edges(order, |_| 4.0, across.chain(down))
}

/// The Laplacian of a path of `order` nodes, in CSR format. Its eigenvalues are
/// `2 − 2cos(iπ/order)` for `i` from 0 to `order − 1`, so it is singular.
///
/// # Errors
/// If `order` is zero, or the matrix does not fit in memory.
pub fn path_laplacian<T: Scalar>(order: usize) -> Result<CsMat<T>> {
    let degree = |node: usize| f64::from(u8::from(node > 0) + u8::from(node + 1 < order));
    from_edges(order, degree, (1..order).map(|node| (node - 1, node)))
}

fn from_edges<T: Scalar>(
    order: usize,
    diagonal: impl Fn(usize) -> f64,
    edges: impl Iterator<Item = (usize, usize)>,
) -> Result<CsMat<T>> {
    require::non_empty((order, order))?;
    require_room::<[usize; 8]>("the sparse matrix", order, 5)?;
    let mut entries = TriMat::new((order, order));
    for node in 0..order {
        entries.add_triplet(node, node, T::from_f64(diagonal(node)));
    }
    for (from, to) in edges {
        entries.add_triplet(from, to, -T::one());
        entries.add_triplet(to, from, -T::one());
    }
    Ok(entries.to_csr())
}
