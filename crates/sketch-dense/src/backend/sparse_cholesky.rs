//! faer's supernodal Cholesky factorisation of a real sparse matrix, on either backend.

use faer::Side;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::supernodal::{SupernodalLltRef, SymbolicSupernodalCholesky};
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use ndarray::aview1;

use super::parallel::with_threads;
use crate::thread_count;

/// `H = LLᵀ`, where `L` is lower triangular once its rows are permuted.
#[derive(Debug)]
pub struct SparseCholesky {
    symbolic: SymbolicCholesky<usize>,
    values: Vec<f64>,
}

impl SparseCholesky {
    /// Factors the symmetric matrix whose column `j` has the sorted `rows` and the `values` at
    /// `starts[j]..starts[j + 1]`. It gives `None` if that is not positive definite, or unless
    /// `is_affordable(entries, multiplications)`, which is asked before they are spent.
    ///
    /// # Panics
    /// If the arrays do not describe a square matrix.
    pub fn new(
        (starts, rows, values): (&[usize], &[usize], &[f64]),
        is_affordable: &dyn Fn(usize, f64) -> bool,
    ) -> Option<Self> {
        let order = starts.len() - 1;
        let pattern = SymbolicSparseColMatRef::new_checked(order, order, starts, None, rows);
        let params = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        };
        let symbolic =
            factorize_symbolic_cholesky(pattern, Side::Upper, SymmetricOrdering::Amd, params)
                .ok()?;
        let multiplications = multiplications(supernodes(&symbolic)?);
        if !is_affordable(symbolic.len_val(), multiplications) {
            return None;
        }
        let threads = thread_count(multiplications as usize / order.max(1));
        let mut factor = vec![0.0; symbolic.len_val()];
        with_threads(threads, |threads| {
            let scratch =
                symbolic.factorize_numeric_llt_scratch::<f64>(threads, Default::default());
            let factored = symbolic.factorize_numeric_llt(
                &mut factor,
                SparseColMatRef::new(pattern, values),
                Side::Upper,
                Default::default(),
                threads,
                MemStack::new(&mut MemBuffer::try_new(scratch).ok()?),
                Default::default(),
            );
            factored.ok().map(drop)
        })?;
        Some(Self {
            symbolic,
            values: factor,
        })
    }

    /// `L⁻¹x`.
    pub fn solve(&self, x: &[f64]) -> Vec<f64> {
        let mut y: Vec<f64> = self.permutation().0.iter().map(|&from| x[from]).collect();
        let factor = self.factor();
        for node in 0..factor.symbolic().n_supernodes() {
            for column in columns(factor, node) {
                let solved = y[column.index] / column.pivot;
                y[column.index] = solved;
                for (y, entry) in y[column.index + 1..].iter_mut().zip(column.near) {
                    *y -= entry * solved;
                }
                for (&row, entry) in column.far_rows.iter().zip(column.far) {
                    y[row] -= entry * solved;
                }
            }
        }
        y
    }

    /// `L⁻ᵀy`.
    pub fn solve_transposed(&self, y: &[f64]) -> Vec<f64> {
        let (mut y, factor) = (y.to_vec(), self.factor());
        for node in (0..factor.symbolic().n_supernodes()).rev() {
            for column in columns(factor, node).rev() {
                let near =
                    aview1(&y[column.index + 1..][..column.near.len()]).dot(&aview1(column.near));
                let far = column.far_rows.iter().zip(column.far);
                let known = far.fold(near, |sum, (&row, entry)| sum + y[row] * entry);
                y[column.index] = (y[column.index] - known) / column.pivot;
            }
        }
        self.permutation().1.iter().map(|&from| y[from]).collect()
    }

    fn permutation(&self) -> (&[usize], &[usize]) {
        self.symbolic.perm().expect("it was reordered").arrays()
    }

    fn factor(&self) -> SupernodalLltRef<'_, usize, f64> {
        let supernodes = supernodes(&self.symbolic).expect("it was checked when it was made");
        SupernodalLltRef::new(supernodes, &self.values)
    }
}

/// A column of the factor, from its diagonal down.
struct Column<'a> {
    index: usize,
    pivot: f64,
    /// In the rows that follow.
    near: &'a [f64],
    far: &'a [f64],
    far_rows: &'a [usize],
}

fn columns(
    factor: SupernodalLltRef<'_, usize, f64>,
    node: usize,
) -> impl DoubleEndedIterator<Item = Column<'_>> {
    let node = factor.supernode(node);
    (0..node.val().ncols()).map(move |place| {
        let entries = node.val().col(place).try_as_col_major();
        let entries = entries.expect("a supernode is column-major").as_slice();
        let (near, far) = entries.split_at(node.val().ncols());
        Column {
            index: node.start() + place,
            pivot: near[place],
            near: &near[place + 1..],
            far,
            far_rows: node.pattern(),
        }
    })
}

fn supernodes(symbolic: &SymbolicCholesky<usize>) -> Option<&SymbolicSupernodalCholesky<usize>> {
    match symbolic.raw() {
        SymbolicCholeskyRaw::Supernodal(supernodes) => Some(supernodes),
        SymbolicCholeskyRaw::Simplicial(_) => None,
    }
}

/// Half of the square of each column's length.
fn multiplications(supernodes: &SymbolicSupernodalCholesky<usize>) -> f64 {
    let of_node = |node: usize| {
        let width = supernodes.supernode_end()[node] - supernodes.supernode_begin()[node];
        let far = supernodes.supernode(node).pattern().len() as f64;
        ((far + width as f64).powi(3) - far.powi(3)) / 6.0
    };
    (0..supernodes.n_supernodes()).map(of_node).sum()
}
