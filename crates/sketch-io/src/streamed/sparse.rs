//! SciPy's sparse `.npz` files as an operator that holds only two blocks of rows.

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;

use ndarray::{Array1, ArrayView2, ArrayViewMut2};
use sketch_core::{BlockVisitor, Kind, Operator, Storage, row_blocks};

use super::{BUFFERS, USEFUL_BLOCK_BYTES};
use crate::instances::instances;
use crate::limits::Limits;
use crate::npz::{NpzFile, SparseArchive};
use crate::outline::Outline;
use crate::reader::rows_within;
use crate::selection::{Selection, with_columns};
use crate::stamp::Stamp;
use crate::triplets::{compressed_rows, require_indexable};
use crate::{Error, Matrix, Reader, Result, Scalar};

/// Choosing columns makes copies of a block, which take about this many times its size.
const CHOICE_GROWTH: usize = 3;

/// A sparse matrix in one of SciPy's `.npz` files or in several shards, read anew in each pass. It is
/// an [`Operator`], as [`StreamedMatrix`](crate::StreamedMatrix) is for dense files.
///
/// A CSR file of any size is read in blocks, compressed or not. A shard in another format is read whole.
///
/// ```
/// use sketch_io::{Products, StreamedSparse, ndarray::Array1, sprs::CsMat};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("a.npz");
/// sketch_io::write(&path, &CsMat::<f64>::eye(1000))?;
/// let a = StreamedSparse::<f64>::open([&path, &path], 4 << 10)?;
/// assert_eq!(a.adjoint_times(&Array1::ones(2000))?[0], 2.0);
/// assert_eq!(a.passes(), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// A pass fails with [`ErrorKind::Changed`](crate::ErrorKind::Changed) if a file has changed.
#[derive(Debug)]
pub struct StreamedSparse<T> {
    shards: Vec<Shard>,
    rows: Range<usize>,
    /// None if all columns are wanted.
    selection: Option<Selection>,
    block_entries: usize,
    limits: Limits,
    passes: AtomicUsize,
    entry: std::marker::PhantomData<T>,
}

#[derive(Debug)]
struct Shard {
    path: PathBuf,
    stamp: Stamp,
    outline: Outline,
    first_row: usize,
}

impl Shard {
    fn open<T: Scalar>(path: &Path, above: Option<&Self>) -> Result<Self> {
        let (stamp, outline) = (Stamp::of(&fs::metadata(path)?), archive_at(path)?.outline);
        outline.scalar_type.require_readable_as::<T>()?;
        if let Some(above) = above.filter(|above| above.outline.columns != outline.columns) {
            let (ours, theirs, other) =
                (outline.columns, above.outline.columns, above.path.display());
            return Err(Error::malformed(format!(
                "the shard has {ours} columns, but {other} has {theirs}"
            )));
        }
        Ok(Self {
            path: std::path::absolute(path)?,
            stamp,
            outline,
            first_row: above.map_or(0, Self::end),
        })
    }

    fn end(&self) -> usize {
        self.first_row.saturating_add(self.outline.rows)
    }

    /// Those of these rows of the whole matrix that it has, in its own numbers.
    fn own(&self, rows: &Range<usize>) -> Range<usize> {
        let own = |row: usize| row.saturating_sub(self.first_row).min(self.outline.rows);
        own(rows.start)..own(rows.end)
    }
}

fn archive_at(path: &Path) -> Result<SparseArchive> {
    match NpzFile::open(path, None) {
        Ok(NpzFile::Sparse(archive)) => Ok(*archive),
        Err(error) if error.kind() != crate::ErrorKind::Ambiguous => Err(error),
        _ => Err(Error::unsupported(
            "an .npz shard must hold one of SciPy's sparse matrices; save dense shards as .npy",
        )),
    }
}

impl<T: Scalar> StreamedSparse<T> {
    /// Reads the headers. Blocks of CSR files will take about `memory` bytes together, beside 8 bytes for
    /// each row of one file. Shards are stacked in the order given.
    ///
    /// # Errors
    /// If there is no file, one holds no sparse matrix, their widths differ, or one is complex and `T` is not.
    pub fn open(paths: impl IntoIterator<Item = impl AsRef<Path>>, memory: u64) -> Result<Self> {
        Reader::new().open_sparse_files(paths, memory)
    }

    pub(crate) fn open_with(reader: &Reader, paths: &[PathBuf], memory: u64) -> Result<Self> {
        if reader.transpose || reader.triplets {
            return Err(Error::unsupported(
                "sparse shards cannot be transposed or be triplets",
            ));
        }
        let mut shards: Vec<Shard> = Vec::new();
        for path in paths {
            let shard = Shard::open::<T>(path, shards.last());
            shards.push(shard.map_err(|error| error.in_file(path.display()))?);
        }
        let last = shards
            .last()
            .ok_or_else(|| Error::invalid_option("no file was given to stream"))?;
        let selection =
            reader
                .wanted
                .resolve_numeric(&[], last.outline.columns, reader.limits())?;
        let blocks = BUFFERS
            + if selection.is_some() {
                CHOICE_GROWTH
            } else {
                0
            };
        let bytes =
            (usize::try_from(memory).unwrap_or(usize::MAX) / blocks).min(USEFUL_BLOCK_BYTES);
        Ok(Self {
            rows: rows_within(reader.rows.as_ref(), last.end())?,
            block_entries: bytes / (size_of::<T>() + size_of::<u32>()),
            limits: reader.limits(),
            passes: AtomicUsize::new(0),
            entry: std::marker::PhantomData,
            shards,
            selection,
        })
    }

    /// Narrows the operator to these rows of the files, counted from 0. A shard with none of them is not read.
    ///
    /// # Errors
    /// If the range reaches past the last row.
    pub fn with_rows(mut self, rows: Range<usize>) -> Result<Self> {
        self.rows = rows_within(Some(&rows), self.total_rows())?;
        Ok(self)
    }

    /// The rows of all the files together.
    pub fn total_rows(&self) -> usize {
        self.shards.last().map_or(0, Shard::end)
    }

    /// The passes over the files that have been started.
    pub fn passes(&self) -> usize {
        self.passes.load(Ordering::Relaxed)
    }

    /// Reads the column named by [`Reader::target`], which takes a pass.
    ///
    /// # Errors
    /// If a file cannot be read or has changed, or the column does not fit in memory.
    pub fn read_target(&self) -> Result<Option<Array1<T>>> {
        self.read_column(self.selection.as_ref().and_then(|it| it.target))
    }

    /// The same for the column named by [`Reader::weights`].
    ///
    /// # Errors
    /// As [`StreamedSparse::read_target`].
    pub fn read_weights(&self) -> Result<Option<Array1<f64>>> {
        let weights = self.read_column(self.selection.as_ref().and_then(|it| it.weights))?;
        Ok(weights.map(|weights| weights.mapv(T::convert)))
    }

    /// Joins the rows in memory, which takes a pass.
    ///
    /// # Errors
    /// If a file cannot be read or has changed, or the matrix does not fit.
    pub fn read_matrix(&self) -> Result<Matrix<T>> {
        (instances().join_sparse)(self)
    }

    pub(crate) fn join(&self) -> Result<Matrix<T>> {
        let ((rows, width), limits) = (self.dimensions(), Limits::new(None));
        require_indexable(rows, width)?;
        let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        self.for_each_row_block(&mut |_, block| {
            let Storage::Sparse(block) = block else {
                return Ok(());
            };
            limits.grow(&mut starts, block.line_count())?;
            limits.grow(&mut columns, block.values().len())?;
            limits.grow(&mut values, block.values().len())?;
            values.extend_from_slice(block.values());
            for row in 0..block.line_count() {
                columns.extend(block.line(row).map(|(column, _)| column as u32));
                starts.push(columns.len());
            }
            Ok(())
        })?;
        Ok(Matrix::Sparse(
            compressed_rows((rows, width), starts, columns, values)?.0,
        ))
    }

    fn read_column(&self, column: Option<usize>) -> Result<Option<Array1<T>>> {
        let Some(column) = column else {
            return Ok(None);
        };
        let mut entries = Limits::new(None).zeroed(self.rows.len())?;
        (instances().sparse_pass)(self, Some(&[column]), &mut |offset, block| {
            if let Storage::Sparse(block) = block {
                block
                    .entries()
                    .for_each(|(row, _, value)| entries[offset + row] = value);
            }
            Ok(())
        })?;
        Ok(Some(entries.into()))
    }

    fn read_shard(
        &self,
        shard: &Shard,
        columns: Option<&[usize]>,
        give: &dyn Fn(Matrix<T>) -> Result<()>,
    ) -> Result<()> {
        let wanted = (shard.own(&self.rows), self.block_entries);
        let is_unchanged = || shard.stamp.require_unchanged(&shard.path);
        let outcome = archive_at(&shard.path).and_then(|archive| {
            is_unchanged()?;
            archive.for_each_block(wanted, self.limits, &mut |block| {
                is_unchanged()?;
                give(match columns {
                    Some(columns) => with_columns(block, columns, Limits::new(None))?,
                    None => block,
                })
            })
        });
        // A change is the cause of any other failure.
        is_unchanged()
            .and(outcome)
            .map_err(|error| error.in_file(shard.path.display()))
    }

    pub(crate) fn pass(
        &self,
        columns: Option<&[usize]>,
        visit: &mut BlockVisitor<'_, T>,
    ) -> sketch_core::Result<()> {
        self.passes.fetch_add(1, Ordering::Relaxed);
        std::thread::scope(|scope| {
            // Leaving this closure drops our end of the channel, which stops the thread.
            let (sender, blocks) = mpsc::sync_channel(0);
            let read_ahead = move || {
                let give = |block| {
                    sender
                        .send(Ok(block))
                        .map_err(|_| sketch_core::Error::Cancelled.into())
                };
                let mut shards = self
                    .shards
                    .iter()
                    .filter(|shard| !shard.own(&self.rows).is_empty());
                if let Err(error) =
                    shards.try_for_each(|shard| self.read_shard(shard, columns, &give))
                {
                    let _ = sender.send(Err(error));
                }
            };
            std::thread::Builder::new()
                .spawn_scoped(scope, read_ahead)
                .map_err(Error::from)?;
            let mut offset = 0;
            for block in blocks {
                let block: Matrix<T> = block?;
                visit(offset, block.storage())?;
                offset += block.dim().0;
            }
            Ok(())
        })
    }

    fn columns(&self) -> Option<&[usize]> {
        self.selection.as_ref().map(|it| &it.columns[..])
    }
}

impl<T: Scalar> Operator for StreamedSparse<T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        (
            self.rows.len(),
            self.columns()
                .map_or(self.shards[0].outline.columns, <[_]>::len),
        )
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

    /// Rows are taken to be equally full, and all columns to be chosen.
    fn kind(&self) -> Kind {
        let of_shard = |shard: &Shard| {
            let share = shard.own(&self.rows).len() as f64 / shard.outline.rows.max(1) as f64;
            share * shard.outline.entries.unwrap_or_default() as f64
        };
        let entries = self.shards.iter().map(of_shard).sum::<f64>() as usize;
        Kind::Sparse { entries }
    }

    fn is_streamed(&self) -> bool {
        true
    }

    fn for_each_row_block(&self, visit: &mut BlockVisitor<'_, T>) -> sketch_core::Result<()> {
        (instances().sparse_pass)(self, self.columns(), visit)
    }
}
