//! Reading rows of an `.npy` array.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use super::Header;
use crate::limits::Limits;
use crate::source::{Source, Stream};
use crate::{Error, Loaded, Matrix, Note, Result, Scalar};

/// Bytes that are read in rising order, with gaps.
pub(crate) trait Skip: Read {
    fn skip_to(&mut self, place: u64) -> io::Result<()>;
}

impl Skip for File {
    fn skip_to(&mut self, place: u64) -> io::Result<()> {
        self.seek(SeekFrom::Start(place)).map(drop)
    }
}

/// A stream, which skips by reading. The `Take` counts the bytes down.
pub(crate) struct Forward<R>(io::Take<R>);

impl<R: Read> Forward<R> {
    pub(crate) fn new(stream: R) -> Self {
        Self(stream.take(u64::MAX))
    }

    /// Reads to the array's end and tries one byte more, which makes a decompressor check its sum.
    /// Returns whether there was one.
    pub(crate) fn finish(&mut self, header: &Header) -> Result<bool> {
        self.skip_to(header.end())?;
        Ok(self.read(&mut [0])? > 0)
    }
}

impl<R: Read> Read for Forward<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl<R: Read> Skip for Forward<R> {
    fn skip_to(&mut self, place: u64) -> io::Result<()> {
        let gap = place.saturating_sub(u64::MAX - self.0.limit());
        match gap == 0 || io::copy(&mut self.by_ref().take(gap), &mut io::sink())? == gap {
            true => Ok(()),
            false => Err(io::ErrorKind::UnexpectedEof.into()),
        }
    }
}

pub(crate) struct NpyFile {
    pub(crate) header: Header,
    bytes: Bytes,
}

enum Bytes {
    File(File),
    Stream(Forward<Stream>),
}

impl NpyFile {
    pub(crate) fn open(mut source: Source) -> Result<Self> {
        let (file, most_bytes) = (source.take_file(), source.most_bytes());
        let mut stream = Forward::new(source.into_stream());
        let header = Header::read(&mut stream, most_bytes)?;
        Ok(Self {
            header,
            bytes: file.map_or(Bytes::Stream(stream), Bytes::File),
        })
    }

    pub(crate) fn is_seekable(&self) -> bool {
        matches!(self.bytes, Bytes::File(_))
    }

    pub(crate) fn read<T: Scalar>(self, rows: Range<usize>, limits: Limits) -> Result<Loaded<T>> {
        let header = &self.header;
        let (mut loaded, has_more) = match self.bytes {
            Bytes::File(mut file) => (
                read_dense(&mut file, header, rows, limits)?,
                file.metadata()?.len() > header.end(),
            ),
            Bytes::Stream(mut stream) => (
                read_dense(&mut stream, header, rows, limits)?,
                stream.finish(header)?,
            ),
        };
        if has_more {
            loaded.notes.push(Note::new(
                "skipped the bytes that follow the file's first array",
            ));
        }
        Ok(loaded)
    }
}

pub(crate) fn read_dense<T: Scalar>(
    bytes: &mut dyn Skip,
    header: &Header,
    rows: Range<usize>,
    limits: Limits,
) -> Result<Loaded<T>> {
    let (total_rows, columns) = header.dim();
    let mut dense = match header.is_column_major {
        true => limits.zeros(columns, rows.len())?.reversed_axes(),
        false => limits.zeros(rows.len(), columns)?,
    };
    let entries = dense.as_slice_memory_order_mut();
    read_rows(
        bytes,
        header,
        rows,
        entries.ok_or_else(|| Error::too_large("the matrix has no room"))?,
    )?;
    let mut loaded = Loaded::new(
        Matrix::Dense(dense),
        total_rows,
        Vec::from_iter(header.flattening_note()),
    );
    loaded.is_vector = header.shape.len() == 1;
    Ok(loaded)
}

/// Fills `out` with these rows, in the file's order.
pub(crate) fn read_rows<T: Scalar>(
    bytes: &mut dyn Skip,
    header: &Header,
    rows: Range<usize>,
    out: &mut [T],
) -> Result<()> {
    let (total_rows, columns) = header.dim();
    let mut scratch = Vec::new();
    let mut read_run = |first_entry: usize, out: &mut [T]| {
        bytes.skip_to(header.length + (first_entry * header.dtype.bytes) as u64)?;
        header.dtype.read_into(bytes, out, &mut scratch)
    };
    let is_whole_matrix = rows.len() == total_rows && header.shape.len() <= 2;
    if !header.is_column_major || is_whole_matrix || out.is_empty() {
        return read_run(
            if header.is_column_major {
                0
            } else {
                rows.start * columns
            },
            out,
        );
    }
    (0..columns).try_for_each(|stored| {
        let column = &mut out[header.column_place(stored) * rows.len()..][..rows.len()];
        read_run(stored * total_rows + rows.start, column)
    })
}
