//! `.npy` files as an operator that holds only two blocks of rows.

mod shard;
mod sparse;

use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError, mpsc};

use ndarray::{Array1, ArrayView2, ArrayViewMut2, ShapeBuilder};
use sketch_core::{BlockVisitor, Kind, Operator, Storage, row_blocks};

use self::shard::Shard;
pub use self::sparse::StreamedSparse;
use crate::instances::instances;
use crate::limits::{Limits, size};
use crate::picker::Picker;
use crate::reader::rows_within;
use crate::selection::Wanted;
use crate::{Error, Note, Result, Scalar};

/// One block is computed on while the next is read.
const BUFFERS: usize = 2;
/// Larger blocks are no faster, and delay the start of each pass.
const USEFUL_BLOCK_BYTES: usize = 32 << 20;
/// A column-major block is read column by column, so it needs enough rows to pay for each call.
const USEFUL_COLUMN_BYTES: usize = 64 << 10;

/// A matrix in one `.npy` file or in several shards, read anew in each pass. It is an
/// [`Operator`], so every solver takes it, and prefers few passes when it does.
///
/// A thread reads the next block of rows while the caller computes on this one. Shards are stacked
/// in the order given; they may differ in order and type, but not in width.
///
/// ```
/// use sketch_io::ndarray::{Array1, Array2};
/// use sketch_io::{Products, StreamedMatrix};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("a.npy");
/// sketch_io::write(&path, &Array2::<f64>::ones((1000, 8)))?;
/// let a = StreamedMatrix::<f64>::open([&path], 16 << 10)?;
/// assert_eq!(a.adjoint_times(&Array1::ones(1000))?[0], 1000.0);
/// assert_eq!(a.passes(), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// A pass fails with [`ErrorKind::Changed`](crate::ErrorKind::Changed), inside [`sketch_core::Error::Operator`], if a file has
/// been cut short, written to or replaced since it was opened.
#[derive(Debug)]
pub struct StreamedMatrix<T> {
    shards: Vec<Shard>,
    /// Whether several shards were transposed, so that each holds some columns of every row.
    is_side_by_side: bool,
    rows: Range<usize>,
    /// The columns of the files.
    width: usize,
    picker: Picker,
    target: Option<usize>,
    weights: Option<usize>,
    block_height: usize,
    notes: Vec<Note>,
    passes: AtomicUsize,
    /// Kept between passes, since fresh pages cost as much as reading.
    buffers: Mutex<Vec<Vec<T>>>,
}

/// Rows of one shard, numbered as in that shard.
type Block<'a> = (&'a Shard, Range<usize>);

impl<T: Scalar> StreamedMatrix<T> {
    /// Reads the headers. The blocks will take at most `memory` bytes together, and a file whose
    /// type is not `T` takes 64 KiB more.
    ///
    /// # Errors
    /// If there is no file, one is not a whole uncompressed `.npy` file, their widths differ, one is
    /// complex and `T` is not, or `memory` does not hold two rows.
    pub fn open(paths: impl IntoIterator<Item = impl AsRef<Path>>, memory: u64) -> Result<Self> {
        Self::open_as(paths, memory, false)
    }

    pub(crate) fn open_as(
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        memory: u64,
        is_transposed: bool,
    ) -> Result<Self> {
        let mut shards: Vec<Shard> = Vec::new();
        for path in paths {
            let path = path.as_ref();
            let shard = Shard::open(path, shards.first()).and_then(|shard| {
                shard
                    .header
                    .dtype
                    .scalar_type()
                    .require_readable_as::<T>()
                    .map(|()| shard)
            });
            shards.push(shard.map_err(|error| error.in_file(path.display()))?);
        }
        let first = shards
            .first()
            .ok_or_else(|| Error::invalid_option("no file was given to stream"))?;
        let surplus = shards.iter().filter_map(Shard::surplus_note);
        let notes = first
            .header
            .flattening_note()
            .into_iter()
            .chain(surplus)
            .collect();
        let (rows, width) = (total_rows(&shards), first.header.dim().1);
        let (rows, width) = if is_transposed {
            (width, rows)
        } else {
            (rows, width)
        };
        if is_transposed {
            shards.iter_mut().try_for_each(Shard::transpose)?;
        }
        let is_column_major = shards.iter().any(|shard| shard.header.is_column_major);
        Ok(Self {
            is_side_by_side: is_transposed && shards.len() > 1,
            rows: 0..rows,
            width,
            picker: Picker::all(width),
            target: None,
            weights: None,
            block_height: block_height(width, size_of::<T>(), is_column_major, memory)?,
            notes,
            shards,
            passes: AtomicUsize::new(0),
            buffers: Mutex::default(),
        })
    }

    /// Narrows the operator to these rows of the files, counted from 0. No other row is read.
    ///
    /// # Errors
    /// If the range reaches past the last row.
    pub fn with_rows(mut self, rows: Range<usize>) -> Result<Self> {
        self.rows = rows_within(Some(&rows), self.total_rows())?;
        Ok(self)
    }

    pub(crate) fn with_columns(mut self, wanted: &Wanted, limits: Limits) -> Result<Self> {
        if let Some(selection) = wanted.resolve_numeric(&[], self.width, limits)? {
            self.picker = Picker::new(&selection.columns, self.width);
            (self.target, self.weights) = (selection.target, selection.weights);
        }
        Ok(self)
    }

    /// Reads the column named by [`Reader::target`](crate::Reader::target), which takes a pass.
    /// There is one only if the matrix came from [`Reader::open_npy_files`](crate::Reader::open_npy_files).
    ///
    /// # Errors
    /// If a file cannot be read or has changed, or the column does not fit in memory.
    pub fn read_target(&self) -> Result<Option<Array1<T>>> {
        self.target
            .map(|column| self.read_column(column))
            .transpose()
    }

    /// The same for the column named by [`Reader::weights`](crate::Reader::weights).
    ///
    /// # Errors
    /// As [`StreamedMatrix::read_target`].
    pub fn read_weights(&self) -> Result<Option<Array1<f64>>> {
        let weights = self
            .weights
            .map(|column| self.read_column(column))
            .transpose()?;
        Ok(weights.map(|weights| weights.mapv(T::convert)))
    }

    fn read_column(&self, column: usize) -> Result<Array1<T>> {
        let mut entries = Vec::new();
        Limits::new(None).grow(&mut entries, self.rows.len())?;
        (instances().dense_pass)(
            self,
            &Picker::new(&[column], self.width),
            &mut |_, block| {
                if let Storage::Dense(block) = block {
                    entries.extend(block.iter().copied());
                }
                Ok(())
            },
        )?;
        Ok(entries.into())
    }

    /// The rows of all the files together.
    pub fn total_rows(&self) -> usize {
        total_rows(self.stacked())
    }

    /// The passes over the files that have been started.
    pub fn passes(&self) -> usize {
        self.passes.load(Ordering::Relaxed)
    }

    /// The bytes that the blocks take, which may be fewer than were allowed.
    pub fn memory_bytes(&self) -> u64 {
        (BUFFERS * self.buffer_length() * size_of::<T>()) as u64
    }

    /// As [`Loaded::notes`](crate::Loaded::notes).
    pub fn notes(&self) -> &[Note] {
        &self.notes
    }

    fn buffer_length(&self) -> usize {
        self.block_height.min(self.rows.len()) * self.width
    }

    /// The shards that lie one under the other, at the left.
    fn stacked(&self) -> &[Shard] {
        &self.shards[..if self.is_side_by_side {
            1
        } else {
            self.shards.len()
        }]
    }

    /// Fills the block that starts in this shard, and tells whether it is column-major.
    fn read(&self, shard: &Shard, rows: Range<usize>, mut block: &mut [T]) -> Result<bool> {
        if !self.is_side_by_side {
            return shard
                .read(rows, block)
                .map(|()| shard.header.is_column_major);
        }
        for shard in &self.shards {
            let (part, width) = (block, shard.header.dim().1);
            let (part, rest) = part.split_at_mut(rows.len() * width);
            block = rest;
            shard.read(rows.clone(), part)?;
            if !shard.header.is_column_major {
                let by_rows = part.to_vec();
                for (place, entry) in part.iter_mut().enumerate() {
                    *entry = by_rows[place % rows.len() * width + place / rows.len()];
                }
            }
        }
        Ok(true)
    }

    fn blocks(&self) -> impl Iterator<Item = Block<'_>> {
        let mut next_first = 0usize;
        self.stacked().iter().flat_map(move |shard| {
            let (first, height) = (next_first, shard.header.dim().0);
            next_first = first.saturating_add(height);
            let [start, end] =
                [self.rows.start, self.rows.end].map(|row| row.saturating_sub(first).min(height));
            let starts = (start..end).step_by(self.block_height);
            starts.map(move |start| (shard, start..end.min(start + self.block_height)))
        })
    }

    pub(crate) fn counted_pass(
        &self,
        picker: &Picker,
        visit: &mut BlockVisitor<'_, T>,
    ) -> sketch_core::Result<()> {
        self.passes.fetch_add(1, Ordering::Relaxed);
        let kept = || self.buffers.lock().unwrap_or_else(PoisonError::into_inner);
        let mut buffers = std::mem::take(&mut *kept());
        buffers.retain(|buffer| buffer.len() == self.buffer_length());
        while buffers.len() < BUFFERS {
            buffers.push(Limits::new(None).zeroed(self.buffer_length())?);
        }
        let outcome = self.pass(&mut buffers, picker, visit);
        *kept() = buffers;
        outcome
    }

    /// One pass. Each buffer goes to the reading thread empty and comes back full.
    fn pass(
        &self,
        buffers: &mut [Vec<T>],
        picker: &Picker,
        visit: &mut BlockVisitor<'_, T>,
    ) -> sketch_core::Result<()> {
        std::thread::scope(|scope| {
            // Leaving this closure drops our ends of the channels, which stops the thread.
            let (give_empty, empty) = mpsc::channel::<&mut Vec<T>>();
            let (give_full, full) = mpsc::channel();
            let read_ahead = move || {
                for ((shard, rows), buffer) in self.blocks().zip(empty) {
                    let block = &mut buffer[..rows.len() * self.width];
                    let outcome = self.read(shard, rows.clone(), block);
                    let outcome =
                        outcome.inspect(|&is_column_major| picker.compact(block, is_column_major));
                    if give_full
                        .send(outcome.map(|order| (order, rows.len(), buffer)))
                        .is_err()
                    {
                        break;
                    }
                }
            };
            std::thread::Builder::new()
                .spawn_scoped(scope, read_ahead)
                .map_err(Error::from)?;
            // Sending fails only once the thread has read the last block.
            buffers
                .iter_mut()
                .for_each(|buffer| drop(give_empty.send(buffer)));
            let mut offset = 0;
            for outcome in full {
                let (is_column_major, height, buffer) = outcome?;
                let shape = (height, picker.kept()).set_f(is_column_major);
                let block = ArrayView2::from_shape(shape, &buffer[..height * picker.kept()]);
                visit(
                    offset,
                    Storage::Dense(block.map_err(sketch_core::Error::operator)?),
                )?;
                offset += height;
                let _ = give_empty.send(buffer);
            }
            Ok(())
        })
    }
}

impl<T: Scalar> Operator for StreamedMatrix<T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        (self.rows.len(), self.picker.kept())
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
        Kind::Dense
    }

    fn is_streamed(&self) -> bool {
        true
    }

    fn for_each_row_block(&self, visit: &mut BlockVisitor<'_, T>) -> sketch_core::Result<()> {
        (instances().dense_pass)(self, &self.picker, visit)
    }
}

fn total_rows(shards: &[Shard]) -> usize {
    shards
        .iter()
        .fold(0, |rows, shard| rows.saturating_add(shard.header.dim().0))
}

fn block_height(
    columns: usize,
    entry_bytes: usize,
    is_column_major: bool,
    memory: u64,
) -> Result<usize> {
    let row_bytes = (columns * entry_bytes).max(1);
    let allowed = usize::try_from(memory).unwrap_or(usize::MAX) / BUFFERS / row_bytes;
    if allowed == 0 {
        let (needed, memory) = (
            size(BUFFERS as u128 * row_bytes as u128),
            size(memory.into()),
        );
        let message = format!("streaming needs {needed} for two rows, but it was given {memory}");
        return Err(Error::too_large(message).remedy("memory", "", "to give it more"));
    }
    let least = if is_column_major {
        USEFUL_COLUMN_BYTES / entry_bytes
    } else {
        1
    };
    Ok(allowed.min(least.max(USEFUL_BLOCK_BYTES / row_bytes)))
}
