//! One file of a streamed matrix, which must not change while it is in use.

use std::fs::{self, File};
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::npy::{Header, MAGIC, read_rows};
use crate::source::Source;
use crate::stamp::Stamp;
use crate::{Error, Note, Result, Scalar};

#[derive(Debug)]
pub(super) struct Shard {
    path: PathBuf,
    pub(super) header: Header,
    stamp: Stamp,
}

impl Shard {
    pub(super) fn open(path: &Path, first: Option<&Self>) -> Result<Self> {
        let stamp = Stamp::of(&fs::metadata(path)?);
        let source = Source::open(path)?;
        if !source.is_seekable() || !source.head().starts_with(MAGIC) {
            return Err(Error::unsupported(
                "only uncompressed .npy files can be streamed; convert this one first",
            ));
        }
        let header = Header::read(&mut source.into_stream(), Some(stamp.length))?;
        if let Some(first) = first.filter(|first| first.header.dim().1 != header.dim().1) {
            let (ours, theirs, other) =
                (header.dim().1, first.header.dim().1, first.path.display());
            return Err(Error::malformed(format!(
                "the shard has {ours} columns, but {other} has {theirs}"
            )));
        }
        // Absolute, so that a change of the working folder does not lose the file.
        Ok(Self {
            path: std::path::absolute(path)?,
            header,
            stamp,
        })
    }

    pub(super) fn transpose(&mut self) -> Result<()> {
        self.header = self
            .header
            .transposed()
            .map_err(|error| error.in_file(self.path.display()))?;
        Ok(())
    }

    /// Appending with `numpy.save` makes such a file.
    pub(super) fn surplus_note(&self) -> Option<Note> {
        (self.stamp.length > self.header.end()).then(|| {
            let name = self.path.file_name().unwrap_or_default().display();
            Note::new(format!(
                "skipped the bytes that follow the first array of {name}"
            ))
        })
    }

    /// Opens the file for each block, so that any number of shards take one descriptor. The check
    /// comes after the read, so no changed entry is ever shown.
    pub(super) fn read<T: Scalar>(&self, rows: Range<usize>, out: &mut [T]) -> Result<()> {
        let file = File::open(&self.path).map_err(Error::from);
        let outcome = file.and_then(|mut file| read_rows(&mut file, &self.header, rows, out));
        self.stamp
            .require_unchanged(&self.path)
            .and(outcome)
            .map_err(|error| error.in_file(self.path.display()))
    }
}
