//! A sparse archive, a block of rows at a time.

use std::ops::Range;

use super::{
    Layout, Member, SparseArchive, pattern, read_places, read_pointers, require_proportion,
};
use crate::limits::Limits;
use crate::triplets::{compressed_rows, indices};
use crate::{Matrix, Result, Scalar};

impl SparseArchive {
    pub(crate) fn is_csr(&self) -> bool {
        self.layout == Layout::Csr
    }

    /// Gives the `kept` rows in blocks of about `most` entries. Only CSR lists its rows in order, so any
    /// other layout is one block.
    pub(crate) fn for_each_block<T: Scalar>(
        mut self,
        (kept, most): (Range<usize>, usize),
        limits: Limits,
        give: &mut dyn FnMut(Matrix<T>) -> Result<()>,
    ) -> Result<()> {
        if !self.is_csr() {
            return give(self.read(kept, limits)?.into_matrix());
        }
        let ((rows, columns), entries) = (self.lines(), self.outline.entries.unwrap_or_default());
        let mut others = [self.archive.reopen()?, self.archive.reopen()?];
        let [mut outer, mut inner] = pattern(&mut others, self.layout, rows, entries)?;
        let mut data = self.archive.numbers("data")?;
        require_proportion(&[&outer, &inner, &data], limits)?;
        Limits::new(None).require(16 * rows as u128)?;
        let (starts, mut first) = (read_pointers(&mut outer, rows, entries)?, 0);
        while first < kept.end {
            let (stop, base) = (
                if first < kept.start {
                    kept.start
                } else {
                    kept.end
                },
                starts[first],
            );
            let fitting = starts[first + 1..=stop].partition_point(|end| end - base <= most);
            let last = first + fitting.min(most).max(1);
            let count = starts[last] - base;
            let (mut places, mut values) = (indices(count, limits)?, limits.zeroed::<T>(count)?);
            let tasks: Vec<Box<dyn FnOnce() -> Result<()> + Send>> = vec![
                Box::new(|| data.read_into(&mut values)),
                Box::new(|| read_places(&mut inner, &mut places, columns)),
            ];
            sketch_dense::run_tasks(tasks, |task| task())
                .into_iter()
                .collect::<Result<()>>()?;
            if first >= kept.start {
                let own = starts[first..=last]
                    .iter()
                    .map(|start| start - base)
                    .collect();
                give(Matrix::Sparse(
                    compressed_rows((last - first, columns), own, places, values)?.0,
                ))?;
            }
            first = last;
        }
        [outer, inner, data]
            .into_iter()
            .try_for_each(Member::finish)
    }
}
