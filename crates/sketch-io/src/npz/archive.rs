//! The arrays in a zip archive.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use ndarray::Array2;
use zip::ZipArchive;
use zip::read::ZipFile;
use zip::result::ZipError;

use crate::error::excerpt;
use crate::limits::{DEFLATE_EXPANSION, Limits};
use crate::npy::{Class, Forward, Header, read_dense};
use crate::{Error, Result, Scalar, ScalarType};

pub(crate) struct Archive {
    zip: ZipArchive<BufReader<File>>,
    path: PathBuf,
    length: u64,
    /// Without `.npy`.
    pub(super) names: Vec<String>,
}

/// An array whose header has been read.
pub(super) struct Member<'a> {
    pub(super) header: Header,
    pub(super) bytes: Forward<ZipFile<'a, BufReader<File>>>,
    compressed: u64,
    scratch: Vec<u8>,
}

type HeaderReader = fn(&mut dyn Read, Option<u64>) -> Result<Header>;

impl Archive {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        let zip = ZipArchive::new(BufReader::new(file)).map_err(from_zip)?;
        let names = zip.file_names().flatten();
        let names = names
            .filter_map(|name| Some(name.strip_suffix(".npy")?.to_owned()))
            .collect();
        Ok(Self {
            zip,
            path: path.to_owned(),
            length,
            names,
        })
    }

    /// The same archive with a place of its own, to read two arrays in step.
    pub(super) fn reopen(&self) -> Result<Self> {
        Self::open(&self.path)
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.names.iter().any(|known| known == name)
    }

    pub(super) fn numbers(&mut self, name: &str) -> Result<Member<'_>> {
        self.member(name, Header::read)
    }

    /// An array of `length` integers.
    pub(super) fn indices(&mut self, name: &str, length: usize) -> Result<Member<'_>> {
        let member = self.numbers(name)?;
        let header = &member.header;
        match matches!(header.dtype.class, Class::Signed | Class::Unsigned)
            && header.entries() == length
        {
            true => Ok(member),
            false => Err(Error::malformed(format!(
                "the sparse matrix's array \"{name}\" must hold {length} integers, but does not"
            ))),
        }
    }

    pub(crate) fn scalar_type(&mut self, name: &str) -> Result<ScalarType> {
        Ok(self.numbers(name)?.header.dtype.scalar_type())
    }

    /// A whole array, of which one axis makes one column.
    pub(crate) fn dense<T: Scalar>(&mut self, name: &str, limits: Limits) -> Result<Array2<T>> {
        let mut member = self.numbers(name)?;
        let header = member.header.clone();
        header.dtype.scalar_type().require_readable_as::<T>()?;
        require_proportion(&[&member], limits)?;
        let loaded = read_dense(&mut member.bytes, &header, 0..header.dim().0, limits)?;
        member.finish()?;
        loaded.into_matrix().into_dense()
    }

    /// An array of Unicode strings.
    pub(crate) fn texts(&mut self, name: &str, limits: Limits) -> Result<Vec<String>> {
        let mut member = self.member(name, Header::read_any)?;
        let (dtype, count) = (member.header.dtype, member.header.entries());
        let not_text = || Error::malformed(format!("the array {} must hold text", excerpt(name)));
        if dtype.class != Class::Unicode || dtype.bytes == 0 && count > 0 {
            return Err(not_text());
        }
        require_proportion(&[&member], limits)?;
        let (mut texts, mut entry) = (Vec::new(), Vec::new());
        limits.grow(&mut texts, count)?;
        for _ in 0..count {
            entry.resize(dtype.bytes, 0);
            member.bytes.read_exact(&mut entry)?;
            texts.push(dtype.text(&entry).ok_or_else(not_text)?);
        }
        member.finish()?;
        Ok(texts)
    }

    /// A short ASCII string, stored as bytes or as Unicode. Reading it to its end compares its checksum.
    pub(super) fn word(&mut self, name: &str) -> Result<String> {
        let mut bytes = Vec::new();
        self.member(name, Header::read_any)?
            .bytes
            .take(64)
            .read_to_end(&mut bytes)?;
        Ok(bytes
            .into_iter()
            .filter(|&byte| byte != 0)
            .map(char::from)
            .collect())
    }

    fn member(&mut self, name: &str, read_header: HeaderReader) -> Result<Member<'_>> {
        let file = self
            .zip
            .by_name(&format!("{name}.npy"))
            .map_err(|error| match error {
                ZipError::FileNotFound => {
                    Error::malformed(format!("the archive lacks the array {}", excerpt(name)))
                }
                other => from_zip(other),
            })?;
        let compressed = file.compressed_size().min(self.length);
        let most_bytes = file
            .size()
            .min(compressed.saturating_mul(DEFLATE_EXPANSION));
        let mut bytes = Forward::new(file);
        let header = read_header(&mut bytes, Some(most_bytes))?;
        Ok(Member {
            header,
            bytes,
            compressed,
            scratch: Vec::new(),
        })
    }
}

/// Judges arrays together, since one of several may be all alike in a sound file.
pub(super) fn require_proportion(members: &[&Member<'_>], limits: Limits) -> Result<()> {
    let stored = members.iter().map(|member| member.compressed).sum();
    let expanded = members
        .iter()
        .map(|member| u128::from(member.header.end()))
        .sum();
    limits.require_proportion(stored, expanded, "a compression bomb")
}

impl Member<'_> {
    /// The next `count` entries.
    pub(super) fn next<T: Scalar>(&mut self, count: usize) -> Result<Vec<T>> {
        let mut entries = vec![T::default(); count];
        self.read_into(&mut entries)?;
        Ok(entries)
    }

    pub(super) fn read_into<T: Scalar>(&mut self, entries: &mut [T]) -> Result<()> {
        // In runs, so that the checksum meets them in cache.
        let (dtype, mut runs) = (
            self.header.dtype,
            entries.chunks_mut((512 << 10) / size_of::<T>()),
        );
        runs.try_for_each(|run| dtype.read_into(&mut self.bytes, run, &mut self.scratch))
    }

    /// Reads to the end, where the checksum is compared.
    pub(super) fn finish(mut self) -> Result<()> {
        match self.bytes.finish(&self.header)? {
            true => Err(Error::malformed("the array is longer than its header says")),
            false => Ok(()),
        }
    }
}

pub(super) fn from_zip(error: ZipError) -> Error {
    match error {
        ZipError::Io(error) => error.into(),
        ZipError::InvalidArchive(reason) => {
            Error::malformed(format!("the archive is damaged or cut short ({reason})"))
        }
        other => Error::unsupported(format!("the archive cannot be read: {other}")),
    }
}
