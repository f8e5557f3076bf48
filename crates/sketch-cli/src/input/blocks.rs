//! A result for each row of a table that is not held.

use ndarray::{Array2, Axis};
use sketch_core::Error;
use sketch_io::{RowBlock, RowBlocks};

use crate::failure::Result;
use crate::job::Job;
use crate::memory::dense_bytes;

/// The results for all blocks, one under the other. They have this many columns, and are called `what`.
pub(crate) fn map_blocks(
    blocks: &mut RowBlocks,
    (what, columns): (&str, usize),
    job: &Job<'_>,
    result_of: &dyn Fn(&RowBlock) -> Result<Array2<f64>>,
) -> Result<Array2<f64>> {
    let mut results = Array2::zeros((0, columns));
    for block in blocks {
        let block = block?;
        job.bar
            .stage(&format!("working, {} rows so far", block.offset()));
        let rows = block.offset() + block.matrix().nrows();
        job.memory
            .require(what, dense_bytes::<f64>(rows, columns))?;
        results
            .append(Axis(0), result_of(&block)?.view())
            .map_err(Error::operator)?;
    }
    Ok(results)
}
