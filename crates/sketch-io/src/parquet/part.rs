//! One Parquet file, whose claims of size are checked before the `parquet` crate acts on them.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use parquet::column::reader::{ColumnReader, get_column_reader};
use parquet::errors::Result as Outcome;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::file::reader::{ChunkReader, Length};

use super::guard::{damaged, guarded};
use super::pages::{Pages, false_size, varint};
use crate::Result;
use crate::limits::Limits;
use crate::source::Source;

/// A page's header is seldom longer.
const HEADER_BYTES: usize = 512;
/// A column that is being read holds a page and a dictionary, which writers end at about 1 MiB each.
const PAGE_AND_DICTIONARY: u64 = 2 << 20;

pub(super) struct Part {
    contents: Contents,
    pub(super) metadata: ParquetMetaData,
    limits: Limits,
}

#[derive(Clone)]
enum Contents {
    File(Arc<Mutex<File>>, u64),
    /// From a pipe, since the file's index is at its end.
    Memory(Bytes),
}

/// The contents, for one reader. With a limit it reads pages, none of which may be larger unpacked.
struct Checked(Contents, Option<u64>);

struct Cursor(Contents, u64);

impl Part {
    pub(super) fn open(mut source: Source, limits: Limits) -> Result<Self> {
        let contents = match (source.take_file(), source.most_bytes()) {
            (Some(file), Some(length)) => Contents::File(Arc::new(Mutex::new(file)), length),
            _ => {
                let (mut stream, mut bytes) = (source.into_stream(), Vec::new());
                loop {
                    limits.grow(&mut bytes, 1 << 16)?;
                    if stream.by_ref().take(1 << 16).read_to_end(&mut bytes)? == 0 {
                        break Contents::Memory(bytes.into());
                    }
                }
            }
        };
        let metadata = guarded(|| {
            ParquetMetaDataReader::new().parse_and_finish(&Checked(contents.clone(), None))
        })?;
        if metadata
            .row_groups()
            .iter()
            .any(|group| group.num_rows() < 0)
        {
            return Err(damaged("a negative number of rows"));
        }
        Ok(Self {
            contents,
            metadata,
            limits,
        })
    }

    pub(super) fn rows(&self) -> usize {
        let groups = self.metadata.row_groups().iter();
        groups.fold(0, |rows, group| {
            rows.saturating_add(group.num_rows() as usize)
        })
    }

    /// About what that column takes while it is read.
    pub(super) fn held_bytes(&self, group: usize, leaf: usize) -> u64 {
        let chunk = self.metadata.row_group(group).columns().get(leaf);
        chunk.map_or(0, |chunk| {
            (chunk.uncompressed_size() as u64).min(PAGE_AND_DICTIONARY)
        })
    }

    pub(super) fn column(&self, group: usize, leaf: usize) -> Result<ColumnReader> {
        let group = self.metadata.row_group(group);
        let chunk = group
            .columns()
            .get(leaf)
            .ok_or_else(|| damaged("a column is missing"))?;
        let start = chunk
            .dictionary_page_offset()
            .unwrap_or(chunk.data_page_offset());
        let is_inside = start >= 0
            && chunk.compressed_size() >= 0
            && start as u64 + chunk.compressed_size() as u64 <= self.contents.len();
        if !is_inside || chunk.uncompressed_size() < 0 {
            return Err(damaged("a column lies outside the file"));
        }
        if chunk.num_values() != group.num_rows() {
            return Err(damaged("a column and its row group differ in their rows"));
        }
        let most = (chunk.uncompressed_size() as u64).min(self.limits.for_one_buffer());
        let contents = Arc::new(Checked(self.contents.clone(), Some(most)));
        guarded(|| {
            let pages = Pages::new(contents, chunk, most, self.limits.for_one_buffer() / 4)?;
            Ok(get_column_reader(chunk.column_descr_ptr(), Box::new(pages)))
        })
    }
}

impl Contents {
    fn len(&self) -> u64 {
        match self {
            Self::File(_, length) => *length,
            Self::Memory(bytes) => bytes.len() as u64,
        }
    }

    fn bytes(&self, start: u64, length: usize) -> std::io::Result<Bytes> {
        if start.saturating_add(length as u64) > self.len() {
            return Err(std::io::ErrorKind::UnexpectedEof.into());
        }
        match self {
            Self::Memory(bytes) => Ok(bytes.slice(start as usize..start as usize + length)),
            Self::File(file, _) => {
                let (mut file, mut bytes) = (
                    file.lock().unwrap_or_else(PoisonError::into_inner),
                    Vec::new(),
                );
                bytes.try_reserve_exact(length)?;
                file.seek(SeekFrom::Start(start))?;
                match file.by_ref().take(length as u64).read_to_end(&mut bytes)? == length {
                    true => Ok(bytes.into()),
                    false => Err(std::io::ErrorKind::UnexpectedEof.into()),
                }
            }
        }
    }
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let count = (buffer.len() as u64).min(self.0.len().saturating_sub(self.1)) as usize;
        buffer[..count].copy_from_slice(&self.0.bytes(self.1, count)?);
        self.1 += count as u64;
        Ok(count)
    }
}

impl Length for Checked {
    fn len(&self) -> u64 {
        self.0.len()
    }
}

impl ChunkReader for Checked {
    type T = std::io::BufReader<Cursor>;

    fn get_read(&self, start: u64) -> Outcome<Self::T> {
        let mut reader =
            std::io::BufReader::with_capacity(HEADER_BYTES, Cursor(self.0.clone(), start));
        if let Some(most) = self.1 {
            let claimed = unpacked_size(std::io::BufRead::fill_buf(&mut reader)?);
            if claimed.is_none_or(|claimed| claimed > most) {
                return Err(false_size());
            }
        }
        Ok(reader)
    }

    fn get_bytes(&self, start: u64, length: usize) -> Outcome<Bytes> {
        Ok(self.0.bytes(start, length)?)
    }
}

/// A page's header starts with its type and then this size, each a field of type `i32` in Thrift's
/// compact protocol: the byte 0x15, and the number doubled.
fn unpacked_size(header: &[u8]) -> Option<u64> {
    let [0x15, 0..0x80, 0x15, rest @ ..] = header else {
        return None;
    };
    Some(varint(&mut &*rest)? / 2)
}
