//! Finding a constant column, which serves as an intercept.

use ndarray::{Array2, Axis};
use sketch_core::{
    Error, Operator, Products, Real, Result, RowShare, Scalar, Seed, SparseView, Storage,
};

/// The columns that have had one value, not zero, in all rows so far. Most are ruled out by two rows.
#[derive(Debug, Clone, Default)]
pub(crate) struct ConstantColumns<T>(Option<Vec<(usize, T)>>);

impl<T: Scalar> ConstantColumns<T> {
    pub(crate) fn see(&mut self, block: &Storage<'_, T>) {
        if block.dim().0 == 0 {
            return;
        }
        let columns = self.0.get_or_insert_with(|| first_row(block));
        match block {
            Storage::Dense(dense) => columns
                .retain(|(column, value)| dense.column(*column).iter().all(|entry| entry == value)),
            Storage::Sparse(csr) if csr.is_csr() => keep_constant_in_rows(columns, csr),
            Storage::Sparse(csc) => columns.retain(|&(column, value)| {
                let mut entries = csc.line(column);
                entries.len() == csc.dim().0 && entries.all(|(_, entry)| entry == value)
            }),
        }
    }

    /// Those of an operator that hides its entries, from one product: a constant column has no part
    /// across the column of ones.
    pub(super) fn probed(a: &dyn Operator<Elem = T>) -> Result<Self> {
        let (share, rows) = (a.share(), a.dimensions().0);
        let seed = Seed::default().child("constant probe");
        let mut rng = seed.nth(share.rows().start as u64).rng();
        let mut probes = Array2::ones((rows, 2));
        probes.column_mut(1).mapv_inplace(|_| rng.gaussian::<T>());
        let sums = share.inner(&probes, &probes)?;
        let images = match a.adjoint_times(&probes) {
            Err(Error::NoAdjoint) => return Ok(Self::default()),
            images => images?,
        };
        let is_constant = |&column: &usize| {
            let mean = images[[column, 0]].over(sums[[0, 0]]);
            let across = images[[column, 1]] - mean * sums[[0, 1]];
            let size = mean.modulus().as_f64() * (share.total_rows() as f64).sqrt();
            across.modulus().as_f64() < T::EPSILON.sqrt() * size
        };
        let columns = (0..images.nrows()).filter(is_constant);
        Ok(Self(Some(columns.map(|it| (it, T::one())).collect())))
    }

    /// Adds the rows that another has seen.
    pub(crate) fn join(&mut self, other: &Self) {
        match (&mut self.0, &other.0) {
            (Some(ours), Some(theirs)) => ours.retain(|it| theirs.contains(it)),
            (None, theirs) => self.0.clone_from(theirs),
            (_, None) => {}
        }
    }

    /// Whether one of these many columns is constant over all processes.
    pub(crate) fn has_any(&self, columns: usize, share: RowShare<'_>) -> Result<bool> {
        let mut ours = Array2::zeros((usize::from(self.0.is_some()), columns));
        for &(column, value) in self.0.iter().flatten() {
            ours[[0, column]] = value;
        }
        let (all, _) = share.stack(&ours)?;
        Ok(all.axis_iter(Axis(1)).any(|values| {
            let first = values.first().filter(|first| !first.is_zero());
            first.is_some_and(|first| values.iter().all(|value| value == first))
        }))
    }
}

fn first_row<T: Scalar>(block: &Storage<'_, T>) -> Vec<(usize, T)> {
    let mut entries: Vec<(usize, T)> = match block {
        Storage::Dense(dense) => dense.row(0).iter().copied().enumerate().collect(),
        Storage::Sparse(csr) if csr.is_csr() => csr.line(0).collect(),
        Storage::Sparse(csc) => (0..csc.dim().1)
            .filter_map(|column| Some((column, csc.line(column).next()?.1)))
            .collect(),
    };
    entries.retain(|(_, value)| !value.is_zero());
    entries
}

fn keep_constant_in_rows<T: Scalar>(columns: &mut Vec<(usize, T)>, csr: &SparseView<'_, T>) {
    for row in 0..csr.dim().0 {
        if columns.is_empty() {
            return;
        }
        let mut entries = csr.line(row).peekable();
        columns.retain(|wanted| {
            while entries.next_if(|entry| entry.0 < wanted.0).is_some() {}
            entries.peek() == Some(wanted)
        });
    }
}
