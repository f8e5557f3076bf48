//! A table as an operator that reads its file anew in each pass.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::{Array2, ArrayView2, ArrayViewMut2};
use sketch_core::{BlockVisitor, Kind, Operator, row_blocks};

use crate::instances::instances;
use crate::reader::rows_within;
use crate::stamp::Stamps;
use crate::{Error, Loaded, Matrix, Reader, Result, Scalar, Schema};

/// A Parquet file or folder, or a table of text, of which only a batch of rows is in memory. It is an
/// [`Operator`], so every solver takes it. Text is parsed again in each pass, which is slow.
///
/// ```
/// use sketch_io::{Products, Reader, StreamedTable, ndarray::array};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("a.csv");
/// std::fs::write(&path, "x,y\n1,10\n2,20\n")?;
/// let (a, beside) = StreamedTable::<f64>::open(&Reader::new().target("y"), &path)?;
/// assert_eq!(a.adjoint_times(beside.target().unwrap())?, array![50.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// A pass fails with [`ErrorKind::Changed`](crate::ErrorKind::Changed) if a file has changed.
#[derive(Debug)]
pub struct StreamedTable<T> {
    path: PathBuf,
    /// With the schema.
    reader: Reader,
    schema: Schema,
    stamps: Stamps,
    rows: Range<usize>,
    total_rows: usize,
    passes: AtomicUsize,
    entry: std::marker::PhantomData<T>,
}

impl<T: Scalar> StreamedTable<T> {
    /// Reads the table through once. The [`Loaded`] has all that this finds, for all rows: the target,
    /// weights, labels, names, schema and notes. Its own matrix has no columns.
    ///
    /// # Errors
    /// As [`Reader::read`]; and if the file is no table or is a pipe, or the reader transposes, takes
    /// triplets or has a range of rows.
    pub fn open(reader: &Reader, path: impl AsRef<Path>) -> Result<(Self, Loaded<T>)> {
        let path = path.as_ref();
        let open = || -> Result<_> {
            if reader.transpose || reader.triplets || reader.rows.is_some() {
                return Err(Error::unsupported(
                    "a streamed table cannot be transposed, be triplets or be opened in part",
                ));
            }
            let stamps = Stamps::of(path)?;
            let beside = reader
                .open(path)?
                .into_frame()?
                .read_beside::<T>(reader.limits())?;
            let table = Self {
                path: std::path::absolute(path)?,
                reader: reader.clone().schema(beside.schema()).keep_labels(false),
                schema: beside.schema(),
                stamps,
                rows: 0..beside.total_rows(),
                total_rows: beside.total_rows(),
                passes: AtomicUsize::new(1),
                entry: std::marker::PhantomData,
            };
            Ok((table, beside))
        };
        open().map_err(|error| error.in_file(path.display()))
    }

    /// Narrows the operator to these rows, counted from 0. Those above them are still read.
    ///
    /// # Errors
    /// If the range reaches past the last row.
    pub fn with_rows(mut self, rows: Range<usize>) -> Result<Self> {
        self.rows = rows_within(Some(&rows), self.total_rows)?;
        Ok(self)
    }

    /// The passes over the file that have been started, with the one that opened it.
    pub fn passes(&self) -> usize {
        self.passes.load(Ordering::Relaxed)
    }

    pub(crate) fn pass(&self, visit: &mut BlockVisitor<'_, T>) -> sketch_core::Result<()> {
        let (mut frame, limits) = (
            self.reader.open(&self.path)?.into_frame()?,
            self.reader.limits(),
        );
        let (length, variables, mut passed) =
            (frame.choice.row_length(), frame.choice.variables(), 0);
        while passed < self.rows.end {
            let pieces = frame
                .next_pieces(limits)
                .map_err(|error| error.in_file(self.path.display()))?;
            if pieces.is_empty() {
                break;
            }
            for piece in pieces {
                let [start, end] = [self.rows.start, self.rows.end]
                    .map(|row| row.saturating_sub(passed).min(piece.rows));
                let rows = &piece.values[start * length..end * length];
                let values = Array2::from_shape_fn((end - start, variables), |(row, place)| {
                    T::from_f64(rows[row * length + place])
                });
                let block = match self.schema.has_categories() {
                    true => {
                        let codes: Vec<u32> = rows
                            .chunks(length)
                            .flat_map(|row| frame.choice.codes(row))
                            .collect();
                        self.schema.expand(values.view(), &codes, limits)?
                    }
                    false => Matrix::Dense(values),
                };
                if start < end {
                    visit(passed + start - self.rows.start, block.storage())?;
                }
                passed += piece.rows;
            }
        }
        Ok(())
    }
}

impl<T: Scalar> Operator for StreamedTable<T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        (self.rows.len(), self.schema.ncols())
    }

    fn apply_into(
        &self,
        x: ArrayView2<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) -> sketch_core::Result<()> {
        row_blocks::apply_into(self, x, out)
    }

    fn apply_adjoint_into(
        &self,
        y: ArrayView2<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) -> sketch_core::Result<()> {
        row_blocks::apply_adjoint_into(self, y, out)
    }

    fn kind(&self) -> Kind {
        match self.schema.is_sparse() {
            true => Kind::Sparse {
                entries: self.rows.len().saturating_mul(self.schema.variables),
            },
            false => Kind::Dense,
        }
    }

    fn is_streamed(&self) -> bool {
        true
    }

    fn for_each_row_block(&self, visit: &mut BlockVisitor<'_, T>) -> sketch_core::Result<()> {
        self.passes.fetch_add(1, Ordering::Relaxed);
        let outcome = (instances().table_pass)(self, visit);
        // A change is the cause of any other failure.
        self.stamps.require_unchanged()?;
        outcome
    }
}
