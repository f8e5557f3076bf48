//! The bytes of a file or stream: what they start with, and what is under any compression.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use crate::limits::{DEFLATE_EXPANSION, Limits};
use crate::{Error, Format, Result};

pub(crate) type Stream = Box<dyn Read + Send>;

const HEAD_BYTES: u64 = 1024;

/// Formats that people bring and that are not read, by their first bytes.
const FOREIGN: [(&[u8], &str); 11] = [
    (b"\x89HDF", "an HDF5 file"),
    (b"MATLAB 5.0 MAT", "a MATLAB file"),
    (b"MATLAB 7.3 MAT", "a MATLAB file"),
    (b"ARROW1\0\0", "an Arrow or Feather file"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"BZh91AY", "compressed with bzip2"),
    (b"\xfd7zXZ", "compressed with xz"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
    (b"\x80\x04\x95", "a Python pickle"),
    (b"\x80\x05\x95", "a Python pickle"),
    (b"\xff\xfe\0\0", "text in UTF-32"),
];

pub(crate) struct Source {
    head: Vec<u8>,
    rest: Stream,
    /// The same bytes, if they are those of a regular file.
    file: Option<File>,
    most_bytes: Option<u64>,
}

impl Source {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Self::from_stream(Box::new(file), None);
        }
        let source = Self::from_stream(Box::new(file.try_clone()?), Some(metadata.len()))?;
        Ok(Self {
            file: Some(file),
            ..source
        })
    }

    pub(crate) fn from_stream(mut rest: Stream, most_bytes: Option<u64>) -> Result<Self> {
        let mut head = Vec::new();
        rest.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
        if head.is_empty() {
            return Err(Error::malformed("the file is empty"));
        }
        Ok(Self {
            head,
            rest,
            file: None,
            most_bytes,
        })
    }

    pub(crate) fn head(&self) -> &[u8] {
        &self.head
    }

    /// A bound on the length, where there is one.
    pub(crate) fn most_bytes(&self) -> Option<u64> {
        self.most_bytes
    }

    pub(crate) fn is_seekable(&self) -> bool {
        self.file.is_some()
    }

    pub(crate) fn is_zip(&self) -> bool {
        self.head.starts_with(b"PK\x03\x04") || self.head.starts_with(b"PK\x05\x06")
    }

    pub(crate) fn is_parquet(&self) -> bool {
        // A table's first column may be called PAR1, but no control character follows that.
        matches!(self.head[..], [b'P', b'A', b'R', b'1' | b'E', next, ..] if next < b' ' && !next.is_ascii_whitespace())
    }

    pub(crate) fn take_file(&mut self) -> Option<File> {
        self.file.take()
    }

    pub(crate) fn into_stream(self) -> Stream {
        Box::new(Cursor::new(self.head).chain(self.rest))
    }

    /// What is inside, if the bytes are gzipped.
    pub(crate) fn decompressed(self, limits: Limits) -> Result<Self> {
        if !self.head.starts_with(b"\x1f\x8b") {
            return Ok(self);
        }
        let most_bytes = self
            .most_bytes
            .map(|bytes| bytes.saturating_mul(DEFLATE_EXPANSION));
        let compressed = BufReader::with_capacity(1 << 16, self.into_stream().take(u64::MAX));
        let decoder = MultiGzDecoder::new(compressed);
        Self::from_stream(
            Box::new(Gunzip {
                decoder,
                produced: 0,
                limits,
            }),
            most_bytes,
        )
    }

    /// Says what the bytes are, if they are not text or their name promised something else.
    pub(crate) fn require_text(&self, announced: Option<Format>) -> Result<()> {
        const READABLE: &str = "save the matrix as .npy, .npz, Matrix Market, CSV or Parquet";
        if let Some((_, what)) = FOREIGN
            .iter()
            .find(|(magic, _)| self.head.starts_with(magic))
        {
            return Err(Error::unsupported(format!(
                "the file is {what}; {READABLE}"
            )));
        }
        if self.is_zip() {
            return Err(Error::unsupported(
                "an .npz archive can be read only from a file, not through a pipe or gzip",
            ));
        }
        if matches!(announced, Some(Format::Npy | Format::Npz)) {
            return Err(Error::malformed(
                "the file is named as NumPy's, but does not start as a NumPy file does",
            ));
        }
        if announced == Some(Format::Parquet) {
            return Err(Error::malformed(
                "the file is named as Parquet, but does not start as a Parquet file does",
            ));
        }
        let controls = self
            .head
            .iter()
            .filter(|byte| matches!(byte, 0..=8 | 14..=25 | 28..=31))
            .count();
        match controls * 16 > self.head.len() && crate::text::wide_encoding(&self.head).is_none() {
            true => Err(Error::unsupported(format!(
                "the file is binary, in an unknown format; {READABLE}"
            ))),
            false => Ok(()),
        }
    }
}

/// Decompresses, and stops at a bomb.
struct Gunzip {
    /// The `Take` counts down the compressed bytes.
    decoder: MultiGzDecoder<BufReader<io::Take<Stream>>>,
    produced: u128,
    limits: Limits,
}

impl Read for Gunzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(buffer)?;
        self.produced += count as u128;
        let consumed = u64::MAX - self.decoder.get_ref().get_ref().limit();
        let checked = self
            .limits
            .require_proportion(consumed, self.produced, "a compression bomb");
        checked.map(|()| count).map_err(io::Error::other)
    }
}
