//! Sparse matrices as `scipy.sparse.save_npz` writes them.

mod blocks;
mod rare;

use std::io::Read;
use std::ops::Range;

use super::archive::{Archive, Member, require_proportion};
use crate::error::excerpt;
use crate::limits::Limits;
use crate::outline::Outline;
use crate::triplets::{
    Assembly, Triplets, compressed_rows, duplicates_note, indices, require_indexable,
};
use crate::{Error, Loaded, Matrix, Result, Scalar, SparseMatrix};

/// The arrays are read in step, this many entries at a time.
const RUN: usize = 1 << 14;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Layout {
    Csr,
    Csc,
    Coo,
    /// These are read whole before they are listed.
    Rare(rare::Layout),
}

pub(crate) struct SparseArchive {
    archive: Archive,
    layout: Layout,
    is_vector: bool,
    pub(crate) outline: Outline,
}

impl SparseArchive {
    pub(super) fn open(mut archive: Archive) -> Result<Self> {
        let layout = match archive.word("format")?.as_str() {
            "csr" => Layout::Csr,
            "csc" => Layout::Csc,
            "coo" if archive.has("coords") => Layout::Rare(rare::Layout::Coordinates),
            "coo" => Layout::Coo,
            "dia" => Layout::Rare(rare::Layout::Diagonals),
            "bsr" => Layout::Rare(rare::Layout::Blocks),
            other => {
                let other = excerpt(other);
                return Err(Error::unsupported(format!(
                    "SciPy's sparse format {other} is not read; convert the matrix with tocsr()"
                )));
            }
        };
        let axes = archive.numbers("shape")?.header.entries();
        if axes > 2 {
            return Err(Error::unsupported(format!(
                "the sparse array has {axes} axes; reshape it to 2"
            )));
        }
        let mut sides = archive.indices("shape", axes.max(1))?;
        let shape = next_indices(&mut sides, axes, usize::MAX, "side")?;
        sides.finish()?;
        let (rows, columns) = (shape[0], shape.get(1).copied().unwrap_or(1));
        // A vector is stored as one row, and read as one column.
        let layout = if axes == 1 && layout == Layout::Csr {
            Layout::Csc
        } else {
            layout
        };
        require_indexable(rows, columns)?;
        let data = archive.numbers("data")?.header;
        let outline = Outline {
            rows,
            columns,
            scalar_type: data.dtype.scalar_type(),
            entries: Some(data.entries()),
        };
        Ok(Self {
            archive,
            layout,
            is_vector: axes == 1,
            outline,
        })
    }

    pub(super) fn read<T: Scalar>(
        mut self,
        kept: Range<usize>,
        limits: Limits,
    ) -> Result<Loaded<T>> {
        let (outline, is_vector) = (self.outline, self.is_vector);
        let (matrix, duplicates) = match self.layout {
            Layout::Rare(layout) => rare::read(&mut self.archive, layout, outline, kept, limits)?,
            _ if kept.len() == outline.rows => self.read_in_place(limits)?,
            _ => self.read_in_runs(kept, limits)?,
        };
        let mut loaded = Loaded::new(
            Matrix::Sparse(matrix),
            outline.rows,
            Vec::from_iter(duplicates_note(duplicates)),
        );
        loaded.is_vector = is_vector;
        Ok(loaded)
    }

    /// For the compressed layouts: the number of lines, and their length. COO's lines are its rows.
    fn lines(&self) -> (usize, usize) {
        match self.layout {
            Layout::Csc => (self.outline.columns, self.outline.rows),
            _ => (self.outline.rows, self.outline.columns),
        }
    }

    /// All of the matrix. Its arrays go straight to where they stay, on two threads.
    fn read_in_place<T: Scalar>(mut self, limits: Limits) -> Result<(SparseMatrix<T>, usize)> {
        let (layout, (lines, line_length)) = (self.layout, self.lines());
        let (shape, entries) = (
            (self.outline.rows, self.outline.columns),
            self.outline.entries.unwrap_or_default(),
        );
        let mut others = [self.archive.reopen()?, self.archive.reopen()?];
        let [mut outer, mut inner] = pattern(&mut others, layout, lines, entries)?;
        let mut data = self.archive.numbers("data")?;
        require_proportion(&[&outer, &inner, &data], limits)?;
        let listed = if layout == Layout::Csr { 0 } else { entries };
        let pointers = if layout == Layout::Coo {
            0
        } else {
            lines as u128
        };
        limits.require(
            entries as u128 * (size_of::<T>() as u128 + 4) + listed as u128 * 4 + pointers * 16,
        )?;
        let (mut places, mut values) = (indices(entries, limits)?, limits.zeroed::<T>(entries)?);
        let (mut starts, mut line_numbers) = (Vec::new(), indices(listed, limits)?);
        let read_values = || data.read_into(&mut values).and_then(|()| data.finish());
        let read_pattern = || {
            if layout == Layout::Coo {
                read_places(&mut outer, &mut line_numbers, lines)?;
            } else {
                starts = read_pointers(&mut outer, lines, entries)?;
            }
            if layout == Layout::Csc {
                (0..)
                    .zip(starts.windows(2))
                    .for_each(|(line, ends)| line_numbers[ends[0]..ends[1]].fill(line));
            }
            read_places(&mut inner, &mut places, line_length)?;
            [outer, inner].into_iter().try_for_each(Member::finish)
        };
        let tasks: Vec<Box<dyn FnOnce() -> Result<()> + Send>> =
            vec![Box::new(read_values), Box::new(read_pattern)];
        sketch_dense::run_tasks(tasks, |task| task())
            .into_iter()
            .collect::<Result<()>>()?;
        match layout {
            Layout::Csr => compressed_rows(shape, starts, places, values),
            Layout::Csc => Assembly::of(shape, places, line_numbers, values, limits).finish(),
            _ => Assembly::of(shape, line_numbers, places, values, limits).finish(),
        }
    }

    /// Some rows, with no more than those in memory.
    fn read_in_runs<T: Scalar>(
        mut self,
        kept: Range<usize>,
        limits: Limits,
    ) -> Result<(SparseMatrix<T>, usize)> {
        let (layout, (lines, line_length)) = (self.layout, self.lines());
        let (columns, entries) = (
            self.outline.columns,
            self.outline.entries.unwrap_or_default(),
        );
        let mut others = [self.archive.reopen()?, self.archive.reopen()?];
        let [outer, mut inner] = pattern(&mut others, layout, lines, entries)?;
        let mut data = self.archive.numbers("data")?;
        require_proportion(&[&outer, &inner, &data], limits)?;
        let mut outer = LineNumbers::new(outer, layout, lines, entries)?;
        let mut assembly = Assembly::new((kept.len(), columns), entries, limits)?;
        for start in (0..entries).step_by(RUN) {
            let count = RUN.min(entries - start);
            let places = outer.next(count)?.into_iter().zip(next_indices(
                &mut inner,
                count,
                line_length,
                "index",
            )?);
            let mut run = Triplets::with_capacity(count);
            for ((line, place), value) in places.zip(data.next::<T>(count)?) {
                let (row, column) = if layout == Layout::Csc {
                    (place, line)
                } else {
                    (line, place)
                };
                if kept.contains(&row) {
                    run.push((row - kept.start) as u32, column as u32, value);
                }
            }
            assembly.add(run)?;
        }
        outer.finish()?;
        [inner, data].into_iter().try_for_each(Member::finish)?;
        assembly.finish()
    }
}

/// The arrays that tell each entry's line, and its place in that line.
fn pattern(
    [first, second]: &mut [Archive; 2],
    layout: Layout,
    lines: usize,
    entries: usize,
) -> Result<[Member<'_>; 2]> {
    Ok(match layout {
        Layout::Coo => [
            first.indices("row", entries)?,
            second.indices("col", entries)?,
        ],
        _ => [
            first.indices("indptr", lines + 1)?,
            second.indices("indices", entries)?,
        ],
    })
}

/// Where each line starts, and where the last ends.
fn read_pointers(member: &mut Member<'_>, lines: usize, entries: usize) -> Result<Vec<usize>> {
    let starts = next_indices(member, lines + 1, entries + 1, "pointer")?;
    match starts[0] == 0 && starts[lines] == entries && starts.is_sorted() {
        true => Ok(starts),
        false => Err(bad_pointers()),
    }
}

/// Fills `places` with integers that are each below `limit`.
fn read_places(member: &mut Member<'_>, places: &mut [u32], limit: usize) -> Result<()> {
    for run in places.chunks_mut(8 * RUN) {
        if !member.header.dtype.is_native_i32() {
            let found = next_indices(member, run.len(), limit, "index")?;
            run.iter_mut()
                .zip(found)
                .for_each(|(place, index)| *place = index as u32);
            continue;
        }
        member.bytes.read_exact(bytemuck::cast_slice_mut(run))?;
        // A negative one is among the largest here.
        let largest = run.iter().copied().fold(0, u32::max);
        if largest as usize >= limit.min(1 << 31) {
            return Err(outside("index", f64::from(largest as i32), limit));
        }
    }
    Ok(())
}

fn outside(what: &str, index: f64, limit: usize) -> Error {
    Error::malformed(format!(
        "the sparse matrix has the {what} {index}, outside 0..{limit}"
    ))
}

/// The next `count` integers, each below `limit`. Any that passes is exact in `f64`.
fn next_indices(
    member: &mut Member<'_>,
    count: usize,
    limit: usize,
    what: &str,
) -> Result<Vec<usize>> {
    let indices = member.next::<f64>(count)?;
    match indices
        .iter()
        .find(|index| !(0.0..limit as f64).contains(*index))
    {
        Some(&index) => Err(outside(what, index, limit)),
        None => Ok(indices.into_iter().map(|index| index as usize).collect()),
    }
}

/// The row of each entry in turn (for CSC, the column): listed for COO, and otherwise told from
/// the pointers to where each line starts.
struct LineNumbers<'a> {
    member: Member<'a>,
    is_listed: bool,
    lines: usize,
    entries: usize,
    pointers: std::vec::IntoIter<usize>,
    pointers_taken: usize,
    /// The entries of the current line that are still to come.
    line: Range<usize>,
}

impl<'a> LineNumbers<'a> {
    fn new(member: Member<'a>, layout: Layout, lines: usize, entries: usize) -> Result<Self> {
        let is_listed = layout == Layout::Coo;
        let mut numbers = Self {
            member,
            is_listed,
            lines,
            entries,
            pointers: Default::default(),
            pointers_taken: 0,
            line: 0..0,
        };
        if !is_listed {
            numbers.advance()?;
        }
        if numbers.line.is_empty() {
            Ok(numbers)
        } else {
            Err(bad_pointers())
        }
    }

    fn next(&mut self, count: usize) -> Result<Vec<usize>> {
        if self.is_listed {
            return next_indices(&mut self.member, count, self.lines, "index");
        }
        let mut numbers = Vec::with_capacity(count);
        while numbers.len() < count {
            if self.line.is_empty() {
                self.advance()?;
            }
            let taken = self.line.len().min(count - numbers.len());
            numbers.resize(numbers.len() + taken, self.pointers_taken - 2);
            self.line.start += taken;
        }
        Ok(numbers)
    }

    fn advance(&mut self) -> Result<()> {
        if self.pointers.len() == 0 {
            let count = RUN.min(self.lines + 1 - self.pointers_taken);
            self.pointers =
                next_indices(&mut self.member, count, self.entries + 1, "pointer")?.into_iter();
        }
        let end = self.pointers.next().filter(|&end| end >= self.line.end);
        self.line.end = end.ok_or_else(bad_pointers)?;
        self.pointers_taken += 1;
        Ok(())
    }

    fn finish(mut self) -> Result<()> {
        while !self.is_listed && self.pointers_taken <= self.lines {
            self.advance()?;
        }
        self.member.finish()
    }
}

fn bad_pointers() -> Error {
    Error::malformed("the sparse matrix's \"indptr\" does not rise from 0 to the number of entries")
}
