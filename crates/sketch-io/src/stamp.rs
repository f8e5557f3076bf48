//! Telling that a file has changed while it is read again and again.

use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use crate::folder::parquet_parts;
use crate::{Error, ErrorKind, Result};

/// What changes when a file does.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Stamp {
    pub(crate) length: u64,
    modified: Option<SystemTime>,
    #[cfg(unix)]
    inode: u64,
}

impl Stamp {
    pub(crate) fn of(metadata: &Metadata) -> Self {
        Self {
            length: metadata.len(),
            modified: metadata.modified().ok(),
            #[cfg(unix)]
            inode: std::os::unix::fs::MetadataExt::ino(metadata),
        }
    }

    pub(crate) fn require_unchanged(&self, path: &Path) -> Result<()> {
        let change = match fs::metadata(path).map(|metadata| Stamp::of(&metadata)) {
            Ok(stamp) if stamp == *self => return Ok(()),
            Ok(stamp) if stamp.length < self.length => {
                format!("cut short, from {} to {} bytes,", self.length, stamp.length)
            }
            Ok(_) => "changed or replaced".to_owned(),
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => "removed".to_owned(),
            Err(error) => return Err(error.into()),
        };
        Err(Error::new(
            ErrorKind::Changed,
            format!("the file was {change} during the run"),
        ))
    }
}

/// Those of a file, or of a folder's parts.
#[derive(Debug)]
pub struct Stamps(Vec<(PathBuf, Stamp)>);

impl Stamps {
    /// # Errors
    /// If a file cannot be found, or is a pipe.
    pub fn of(path: &Path) -> Result<Self> {
        let paths = if path.is_dir() {
            parquet_parts(path, &mut Vec::new())?
        } else {
            vec![path.to_owned()]
        };
        let stamped = |path: PathBuf| match fs::metadata(&path)? {
            metadata if metadata.is_file() => {
                Ok((std::path::absolute(path)?, Stamp::of(&metadata)))
            }
            _ => Err(Error::unsupported("a pipe cannot be read more than once")),
        };
        paths
            .into_iter()
            .map(stamped)
            .collect::<Result<_>>()
            .map(Self)
    }

    /// # Errors
    /// If a file has changed since.
    pub fn require_unchanged(&self) -> Result<()> {
        let mut stamps = self.0.iter();
        stamps.try_for_each(|(path, stamp)| {
            stamp
                .require_unchanged(path)
                .map_err(|error| error.in_file(path.display()))
        })
    }
}
