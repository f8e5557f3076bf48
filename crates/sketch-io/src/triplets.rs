//! From entries in any order to CSR.

use std::ops::Range;

use crate::limits::Limits;
use crate::{Error, Note, Result, Scalar, SparseMatrix};

/// A run of entries `(row, column, value)`.
pub(crate) struct Triplets<T> {
    rows: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<T>,
}

impl<T> Triplets<T> {
    pub(crate) fn with_capacity(entries: usize) -> Self {
        Self {
            rows: Vec::with_capacity(entries),
            columns: Vec::with_capacity(entries),
            values: Vec::with_capacity(entries),
        }
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, row: u32, column: u32, value: T) {
        self.rows.push(row);
        self.columns.push(column);
        self.values.push(value);
    }
}

/// Refuses a shape whose indices do not fit in 32 bits.
pub(crate) fn require_indexable(rows: usize, columns: usize) -> Result<()> {
    match rows.max(columns) < u32::MAX as usize {
        true => Ok(()),
        false => Err(Error::too_large(format!(
            "the sparse matrix is {rows} × {columns}, but each side must be below {}",
            u32::MAX
        ))),
    }
}

/// Gathers entries, whose indices the caller has checked.
pub(crate) struct Assembly<T> {
    shape: (usize, usize),
    limits: Limits,
    /// The entries of the file, of which these may be only some.
    stored: usize,
    rows: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<T>,
}

impl<T: Scalar> Assembly<T> {
    pub(crate) fn new(shape: (usize, usize), stored: usize, limits: Limits) -> Result<Self> {
        require_indexable(shape.0, shape.1)?;
        let (rows, columns, values) = Default::default();
        Ok(Self {
            shape,
            limits,
            stored,
            rows,
            columns,
            values,
        })
    }

    /// Takes room for `entries` at once, on huge pages, which are much cheaper to fill.
    pub(crate) fn expect(&mut self, entries: usize) -> Result<()> {
        self.require_room(entries)?;
        self.rows = indices(entries, self.limits)?;
        self.columns = indices(entries, self.limits)?;
        self.values = self.limits.zeroed(entries)?;
        self.rows.clear();
        self.columns.clear();
        self.values.clear();
        Ok(())
    }

    /// Of all entries at once.
    pub(crate) fn of(
        shape: (usize, usize),
        rows: Vec<u32>,
        columns: Vec<u32>,
        values: Vec<T>,
        limits: Limits,
    ) -> Self {
        Self {
            shape,
            limits,
            stored: values.len(),
            rows,
            columns,
            values,
        }
    }

    pub(crate) fn add(&mut self, run: Triplets<T>) -> Result<()> {
        let more = run.values.len();
        self.require_room(self.values.len() + more)?;
        self.limits.grow(&mut self.rows, more)?;
        self.limits.grow(&mut self.columns, more)?;
        self.limits.grow(&mut self.values, more)?;
        self.rows.extend_from_slice(&run.rows);
        self.columns.extend_from_slice(&run.columns);
        self.values.extend_from_slice(&run.values);
        Ok(())
    }

    /// The matrix, and how many entries were added to an earlier one in the same place.
    pub(crate) fn finish(mut self) -> Result<(SparseMatrix<T>, usize)> {
        let starts = self.row_starts()?;
        if !self.rows.is_sorted() {
            self.group_by_row(&starts)?;
        }
        compressed_rows(self.shape, starts, self.columns, self.values)
    }

    /// The entries are held twice while they are grouped by row.
    fn require_room(&self, entries: usize) -> Result<()> {
        self.limits.require(
            entries as u128 * (2 * size_of::<T>() as u128 + 12) + self.shape.0 as u128 * 16,
        )
    }

    fn row_starts(&self) -> Result<Vec<usize>> {
        let (length, stored) = (self.shape.0 + 1, (self.stored as u64).saturating_mul(12));
        self.limits
            .require_proportion(stored, length as u128 * 8, "a wrong number of rows")?;
        self.require_room(self.values.len())?;
        let mut starts = Vec::new();
        self.limits.grow(&mut starts, length)?;
        starts.resize(length, 0);
        // By runs, so that in sorted entries no count waits for the one before.
        for run in self.rows.chunk_by(|above, below| above == below) {
            starts[run[0] as usize + 1] += run.len();
        }
        (1..length).for_each(|row| starts[row] += starts[row - 1]);
        Ok(starts)
    }

    /// A stable counting sort, in which each thread picks out the entries of its own rows.
    fn group_by_row(&mut self, starts: &[usize]) -> Result<()> {
        const RUN: usize = 1024;
        let mut columns = indices(self.values.len(), self.limits)?;
        let mut values = self.limits.zeroed(self.values.len())?;
        for_each_band(starts, &mut columns, &mut values, |band| {
            let mut next: Vec<usize> = band.lines().map(|line| line.start).collect();
            let (mut ours, mut places) = ([0; RUN], [0; RUN]);
            // Three short loops, in which no cache miss waits for another or for a branch.
            for (run, rows) in self.rows.chunks(RUN).enumerate() {
                let line = |entry: usize| (rows[entry] as usize).wrapping_sub(band.first_row);
                let mut count = 0;
                for entry in 0..rows.len() {
                    ours[count] = entry;
                    count += usize::from(line(entry) < next.len());
                }
                for (&entry, place) in ours[..count].iter().zip(&mut places) {
                    *place = next[line(entry)];
                    next[line(entry)] += 1;
                }
                for (&entry, &place) in ours[..count].iter().zip(&places) {
                    band.columns[place] = self.columns[run * RUN + entry];
                    band.values[place] = self.values[run * RUN + entry];
                }
            }
        });
        (self.columns, self.values) = (columns, values);
        Ok(())
    }
}

/// The matrix whose rows start at these rising places, once each is sorted; and how many entries were
/// added to an earlier one in the same place.
#[inline(never)]
pub(crate) fn compressed_rows<T: Scalar>(
    shape: (usize, usize),
    mut starts: Vec<usize>,
    mut columns: Vec<u32>,
    mut values: Vec<T>,
) -> Result<(SparseMatrix<T>, usize)> {
    let (entries, mut rows) = (values.len(), starts.windows(2));
    // Without a branch for each entry, the check runs in vector registers.
    let ascends = |row: &[u32]| {
        row.iter()
            .zip(row.iter().skip(1))
            .fold(true, |all, (left, right)| all & (left < right))
    };
    if !rows.all(|row| ascends(&columns[row[0]..row[1]])) {
        for_each_band(&starts, &mut columns, &mut values, sort_rows);
        sum_duplicates(&mut starts, &mut columns, &mut values);
    }
    columns.shrink_to_fit();
    values.shrink_to_fit();
    let duplicates = entries - values.len();
    let matrix = SparseMatrix::try_new(shape, starts, columns, values);
    Ok((
        matrix.map_err(|(.., error)| Error::malformed(error.to_string()))?,
        duplicates,
    ))
}

pub(crate) fn indices(length: usize, limits: Limits) -> Result<Vec<u32>> {
    limits.zeroed::<f32>(length).map(bytemuck::cast_vec)
}

/// One thread's rows.
struct Band<'a, T> {
    first_row: usize,
    starts: &'a [usize],
    columns: &'a mut [u32],
    values: &'a mut [T],
}

impl<'a, T> Band<'a, T> {
    /// Where each row lies in the band's own entries.
    fn lines(&self) -> impl Iterator<Item = Range<usize>> + use<'a, T> {
        let base = self.starts[0];
        self.starts
            .windows(2)
            .map(move |row| row[0] - base..row[1] - base)
    }
}

fn for_each_band<T: Scalar>(
    starts: &[usize],
    mut columns: &mut [u32],
    mut values: &mut [T],
    work: impl Fn(Band<'_, T>) + Sync,
) {
    let (rows, entries) = (starts.len() - 1, values.len());
    let count = sketch_dense::thread_count(entries);
    let mut first_row = 0;
    let mut bands = Vec::new();
    for band in 1..=count {
        let share = if band == count {
            usize::MAX
        } else {
            entries / count * band
        };
        let end = starts[..rows].partition_point(|&start| start < share);
        let length = starts[end] - starts[first_row];
        bands.push(Band {
            first_row,
            starts: &starts[first_row..=end],
            columns: columns.split_off_mut(..length).unwrap_or_default(),
            values: values.split_off_mut(..length).unwrap_or_default(),
        });
        first_row = end;
    }
    sketch_dense::run_tasks(bands, work);
}

fn sort_rows<T: Scalar>(band: Band<'_, T>) {
    let mut pairs: Vec<(u32, T)> = Vec::new();
    for line in band.lines() {
        let (columns, values) = (&mut band.columns[line.clone()], &mut band.values[line]);
        if !columns.is_sorted() {
            pairs.clear();
            pairs.extend(columns.iter().copied().zip(values.iter().copied()));
            pairs.sort_by_key(|pair| pair.0);
            for (place, &pair) in pairs.iter().enumerate() {
                (columns[place], values[place]) = pair;
            }
        }
    }
}

fn sum_duplicates<T: Scalar>(starts: &mut [usize], columns: &mut Vec<u32>, values: &mut Vec<T>) {
    let (mut kept, mut start) = (0, 0);
    for end in &mut starts[1..] {
        let first_kept = kept;
        for place in start..*end {
            let (column, value) = (columns[place], values[place]);
            if kept > first_kept && columns[kept - 1] == column {
                values[kept - 1] += value;
            } else {
                (columns[kept], values[kept]) = (column, value);
                kept += 1;
            }
        }
        start = std::mem::replace(end, kept);
    }
    columns.truncate(kept);
    values.truncate(kept);
}

/// The note on summed entries, if there were any.
pub(crate) fn duplicates_note(duplicates: usize) -> Option<Note> {
    (duplicates > 0)
        .then(|| format!("summed entries that share a row and column ({duplicates} repeated)"))
        .map(Note::new)
}
