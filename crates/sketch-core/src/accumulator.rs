//! A sketch that is built from row blocks, in any order.

use std::fmt::Debug;
use std::ops::Range;

use ndarray::Array2;

use crate::memory::try_zeros;
use crate::{Distribution, Error, Operator, Result, Scalar, Seed, Sketch, require};

/// Builds `S·A` from blocks of A's rows, which may come in any order and on several accumulators.
/// The result equals [`Sketch::apply`] on the whole matrix, to rounding.
///
/// It holds the `size × columns` sum, and one more such matrix while it adds a block. A call that
/// fails leaves the sum as it was.
///
/// ```
/// use sketch_core::ndarray::{Array2, s};
/// use sketch_core::{Accumulator, SparseSign};
///
/// let a = Array2::from_shape_fn((1000, 4), |(i, j)| (i + j) as f64);
/// let mut first = Accumulator::new(&SparseSign::new(), 32, (1000, 4), 7)?;
/// let mut second = first.clone();
/// first.add_rows(600, &a.slice(s![600.., ..]))?;
/// second.add_rows(0, &a.slice(s![..600, ..]))?;
/// first.merge(&second)?;
/// assert_eq!(first.finish()?.dim(), (32, 4));
/// # Ok::<(), sketch_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Accumulator<T: Scalar> {
    sketch: Sketch<T>,
    family: String,
    seed: Seed,
    sum: Array2<T>,
    /// Sorted, and neither overlapping nor touching.
    covered: Vec<Range<usize>>,
}

impl<T: Scalar> Accumulator<T> {
    /// An empty sketch of `size` rows, for a matrix of this `(rows, columns)` shape.
    ///
    /// # Errors
    /// If the family cannot draw that size, or does not split by rows.
    pub fn new(
        distribution: &(impl Distribution<T> + ?Sized),
        size: usize,
        (rows, columns): (usize, usize),
        seed: impl Into<Seed>,
    ) -> Result<Self> {
        let seed = seed.into();
        let sketch = crate::checked_draw(distribution, size, rows, seed)?;
        sketch.require_splittable()?;
        let sum = try_zeros("the sketched matrix", size, columns)?;
        let family = format!("{distribution:?}");
        Ok(Self {
            sketch,
            family,
            seed,
            sum,
            covered: Vec::new(),
        })
    }

    /// The sketch that is being applied.
    pub fn sketch(&self) -> &Sketch<T> {
        &self.sketch
    }

    /// Adds a block, dense or sparse, whose first row is row `offset` of the whole matrix.
    ///
    /// # Errors
    /// If the block has another width, reaches past the last row, repeats rows or is not finite.
    pub fn add_rows<A: Operator<Elem = T> + ?Sized>(
        &mut self,
        offset: usize,
        block: &A,
    ) -> Result<()> {
        let (rows, columns) = block.dimensions();
        require::length("the width of the block", self.sum.ncols(), columns)?;
        let (end, limit) = (offset.saturating_add(rows), self.sketch.dimension());
        require::that(
            end <= limit,
            "the end of the block",
            end,
            format_args!("at most {limit}"),
        )?;
        self.require_new(&(offset..end))?;
        self.sum += &self.sketch.apply_to_rows(offset, &block)?;
        self.cover(offset..end);
        Ok(())
    }

    /// [`add_rows`](Self::add_rows) just below the last row so far.
    ///
    /// # Errors
    /// As [`add_rows`](Self::add_rows).
    pub fn push<A: Operator<Elem = T> + ?Sized>(&mut self, block: &A) -> Result<()> {
        self.add_rows(self.covered.last().map_or(0, |rows| rows.end), block)
    }

    /// Adds the rows that `other` has seen.
    ///
    /// # Errors
    /// If it has another family, seed or shape, or both have seen some row.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        require_same("family", &self.family, &other.family)?;
        require_same("seed", &self.seed.value(), &other.seed.value())?;
        let shape = |of: &Self| (of.sum.nrows(), of.sketch.dimension(), of.sum.ncols());
        require_same("shape (size, rows, columns)", &shape(self), &shape(other))?;
        other
            .covered
            .iter()
            .try_for_each(|rows| self.require_new(rows))?;
        self.sum += &other.sum;
        other
            .covered
            .iter()
            .for_each(|rows| self.cover(rows.clone()));
        Ok(())
    }

    /// The sketched matrix. The accumulator stays usable, so missing rows can still be added.
    ///
    /// # Errors
    /// [`Error::MissingRows`] for the first gap, or if the sum has overflowed.
    pub fn finish(&self) -> Result<Array2<T>> {
        let leading = self.covered.first().filter(|rows| rows.start == 0);
        let start = leading.map_or(0, |rows| rows.end);
        let next = self.covered.get(usize::from(leading.is_some()));
        let rows = start..next.map_or(self.sketch.dimension(), |rows| rows.start);
        if !rows.is_empty() {
            return Err(Error::MissingRows { rows });
        }
        match sketch_dense::first_non_finite(&self.sum) {
            Some(_) => Err(Error::Overflow {
                what: "the sketched matrix",
            }),
            None => Ok(self.sum.clone()),
        }
    }

    fn require_new(&self, rows: &Range<usize>) -> Result<()> {
        let first = self.covered.partition_point(|seen| seen.end <= rows.start);
        let overlap = |seen: &Range<usize>| seen.start.max(rows.start)..seen.end.min(rows.end);
        match self.covered.get(first).map(overlap) {
            Some(rows) if !rows.is_empty() => Err(Error::OverlappingRows { rows }),
            _ => Ok(()),
        }
    }

    fn cover(&mut self, rows: Range<usize>) {
        if rows.is_empty() {
            return;
        }
        let first = self.covered.partition_point(|seen| seen.end < rows.start);
        let last = self.covered.partition_point(|seen| seen.start <= rows.end);
        let joined = self.covered[first..last].iter().fold(rows, |rows, seen| {
            rows.start.min(seen.start)..rows.end.max(seen.end)
        });
        self.covered.splice(first..last, [joined]);
    }
}

fn require_same<V: PartialEq + Debug>(what: &'static str, ours: &V, theirs: &V) -> Result<()> {
    if ours == theirs {
        return Ok(());
    }
    let brief = |value: &V| format!("{value:?}").chars().take(80).collect();
    Err(Error::NotMergeable {
        what,
        ours: brief(ours),
        theirs: brief(theirs),
    })
}
