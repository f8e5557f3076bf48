//! The seam for matrices whose rows are spread over processes.

use std::fmt;
use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef, ArrayRef2, Dimension, aview1, s};
use sketch_dense::{Complex64, adjoint, column_norms, merged_qr_factor, norm, product, qr_factor};

use crate::{Result, Scalar, require};

/// A factorisation of fewer operations than this is quicker than an exchange.
const LEAST_DIVIDED_WORK: usize = 1 << 20;

/// Adds numbers across the processes that hold the rows of one matrix.
pub trait Reducer {
    /// The place of this process among them, in the order of their rows.
    fn position(&self) -> usize;

    /// The number of processes.
    fn count(&self) -> usize;

    /// Replaces `values` by their sum over the processes. Every process makes the same calls in
    /// the same order, and all get the same bits.
    ///
    /// # Errors
    /// If communication fails, or another process has failed.
    fn sum(&self, values: &mut [f64]) -> Result<()>;
}

/// Which rows of a matrix this process holds: all of them, unless the matrix is distributed.
///
/// Blocks along the long dimension (`b`, `Ax`, `U`) hold only these rows. Blocks along the short
/// one (`x`, `SA`, `V`) are the same in every process. A solver works for both if it reduces long
/// blocks only through this type, and bases its decisions only on numbers that all processes share.
#[derive(Clone, Copy)]
pub struct RowShare<'a> {
    offset: usize,
    rows: usize,
    total_rows: usize,
    reducer: Option<&'a dyn Reducer>,
}

impl<'a> RowShare<'a> {
    /// All of `rows` rows, in one process.
    pub fn whole(rows: usize) -> Self {
        Self {
            offset: 0,
            rows,
            total_rows: rows,
            reducer: None,
        }
    }

    /// These rows of `total_rows`; `reducer` reaches the holders of the others.
    pub fn part(rows: Range<usize>, total_rows: usize, reducer: &'a dyn Reducer) -> Self {
        Self {
            offset: rows.start,
            rows: rows.len(),
            total_rows,
            reducer: Some(reducer),
        }
    }

    /// The rows held here, numbered as in the whole matrix.
    pub fn rows(&self) -> Range<usize> {
        self.offset..self.offset + self.rows
    }

    /// The rows of the whole matrix.
    pub fn total_rows(&self) -> usize {
        self.total_rows
    }

    /// Whether other processes may hold rows.
    pub fn is_distributed(&self) -> bool {
        self.reducer.is_some()
    }

    /// Replaces `values` by their sum over the processes.
    ///
    /// # Errors
    /// As [`Reducer::sum`], like every method below.
    pub fn sum<T: Scalar, D: Dimension>(&self, values: &mut ArrayRef<T, D>) -> Result<()> {
        let Some(reducer) = self.reducer else {
            return Ok(());
        };
        if let Some(entries) = values.as_slice_mut().filter(|_| size_of::<T::Real>() == 8) {
            return reducer.sum(bytemuck::cast_slice_mut(entries));
        }
        let parts = 1 + usize::from(T::IS_COMPLEX);
        let mut numbers = Vec::with_capacity(values.len() * parts);
        for value in values.iter() {
            let value: Complex64 = value.convert();
            numbers.extend_from_slice(&[value.re, value.im][..parts]);
        }
        reducer.sum(&mut numbers)?;
        for (value, sum) in values.iter_mut().zip(numbers.chunks(parts)) {
            *value = Complex64::new(sum[0], sum[parts - 1]).convert();
        }
        Ok(())
    }

    /// The sum of one number over the processes.
    pub fn total(&self, value: f64) -> Result<f64> {
        let mut values = Array1::from_elem(1, value);
        self.sum(&mut values)?;
        Ok(values[0])
    }

    /// The largest of one number from each process.
    pub fn max(&self, value: f64) -> Result<f64> {
        let (values, _) = self.stack(&Array2::from_elem((1, 1), value))?;
        Ok(values.fold(value, |largest, &value| largest.max(value)))
    }

    /// Each process's small block, one under the other, and the rows where ours went.
    pub fn stack<T: Scalar>(&self, block: &ArrayRef2<T>) -> Result<(Array2<T>, Range<usize>)> {
        let Some(reducer) = self.reducer else {
            return Ok((block.to_owned(), 0..block.nrows()));
        };
        let mut heights = vec![0.0; reducer.count()];
        heights[reducer.position()] = block.nrows() as f64;
        reducer.sum(&mut heights)?;
        let height_of = |heights: &[f64]| heights.iter().sum::<f64>() as usize;
        let start = height_of(&heights[..reducer.position()]);
        let ours = start..start + block.nrows();
        let mut stacked = Array2::zeros((height_of(&heights), block.ncols()));
        stacked.slice_mut(s![ours.clone(), ..]).assign(block);
        self.sum(&mut stacked)?;
        Ok((stacked, ours))
    }

    /// The `R` of a QR factorisation of a long block, from the `R` of each process's own rows.
    pub fn merged_qr_factor<T: Scalar>(&self, ours: &ArrayRef2<T>) -> Result<Array2<T>> {
        match self.is_distributed() {
            true => Ok(merged_qr_factor(&self.stack(ours)?.0)?),
            false => Ok(ours.to_owned()),
        }
    }

    /// The `R` of a QR factorisation of a block that is the same in every process, such as a
    /// sketch. The processes divide the rows of a tall one among them.
    pub fn common_qr_factor<T: Scalar>(&self, block: &ArrayRef2<T>) -> Result<Array2<T>> {
        let (rows, columns) = block.dim();
        let (position, count) = self
            .reducer
            .map_or((0, 1), |reducer| (reducer.position(), reducer.count()));
        // All repeat the factorisation of the stacked parts, which grows with their number.
        let parts = count.min((rows / columns.max(1)).isqrt());
        if parts < 2 || block.len().saturating_mul(columns) < LEAST_DIVIDED_WORK {
            return Ok(qr_factor(block)?);
        }
        let edge = |part: usize| rows * part.min(parts) / parts;
        let ours = qr_factor(&block.slice(s![edge(position)..edge(position + 1), ..]))?;
        self.merged_qr_factor(&ours)
    }

    /// `x*y` for two long blocks.
    pub fn inner<T: Scalar>(&self, x: &ArrayRef2<T>, y: &ArrayRef2<T>) -> Result<Array2<T>> {
        require::length("the height of the second block", x.nrows(), y.nrows())?;
        let mut inner = product(adjoint(x), y);
        self.sum(&mut inner)?;
        Ok(inner)
    }

    /// The Euclidean or Frobenius norm of a long block, right at every scale.
    pub fn norm<T: Scalar, D: Dimension>(&self, block: &ArrayRef<T, D>) -> Result<f64> {
        Ok(self.join_norms(vec![norm(block)])?[0])
    }

    /// The norm of each column of a long block, right at every scale.
    pub fn column_norms<T: Scalar>(&self, block: &ArrayRef2<T>) -> Result<Vec<f64>> {
        self.join_norms(column_norms(block))
    }

    pub(crate) fn join_norms(&self, norms: Vec<f64>) -> Result<Vec<f64>> {
        if !self.is_distributed() {
            return Ok(norms);
        }
        let (stacked, _) = self.stack(&aview1(&norms).insert_axis(ndarray::Axis(0)))?;
        Ok(column_norms(&stacked))
    }
}

impl fmt::Debug for RowShare<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "rows {:?} of {}", self.rows(), self.total_rows)
    }
}
