//! A file that appears whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::Sender;

use super::temporary::{Staged, Temporary, folder_of};
use crate::{Error, Result};

/// A file of any contents that is known to be writable, and is replaced in one step.
///
/// The contents go to a temporary file in the same folder, which is flushed to the disk and then
/// renamed. On Linux that file has no name while it is written, so not even a killed process leaves
/// it behind. A symbolic link is followed, permissions and if possible the owner are kept, and a pipe or device is written
/// directly.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("plot.svg");
/// let plot = sketch_io::PendingFile::create(&path)?;
/// assert!(!path.exists());
/// plot.write(b"<svg/>")?;
/// assert_eq!(std::fs::read(&path)?, b"<svg/>");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
#[must_use]
pub struct PendingFile {
    pub(super) name: String,
    path: PathBuf,
    is_special: bool,
    /// Such a one cannot go back to fill in a header.
    pub(super) is_pipe: bool,
    /// Takes the finished file, if it is one of a batch.
    pub(super) batch: Option<Sender<Staged>>,
}

type Contents<'a> = &'a dyn Fn(&mut Sink<'_>) -> Result<()>;

impl PendingFile {
    /// Checks that the file can be written, and leaves nothing on the disk.
    ///
    /// # Errors
    /// If the folder is missing or unwritable, or the name is that of a folder or a read-only file.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        match Self::check(path.as_ref()) {
            Ok((path, is_special)) => Ok(Self {
                name,
                is_pipe: is_special && is_pipe(&path),
                path,
                is_special,
                batch: None,
            }),
            Err(error) => {
                let kind = crate::ErrorKind::Io(error.kind());
                Err(Error::new(kind, format!("the file cannot be written: {error}")).in_file(name))
            }
        }
    }

    /// Writes the file.
    ///
    /// # Errors
    /// If the disk fails. An earlier file is then left as it was.
    pub fn write(self, contents: &[u8]) -> Result<()> {
        self.commit(&|out| Ok(out.write_all(contents)?))
    }

    /// The real path, and whether it is a pipe or device.
    fn check(path: &Path) -> io::Result<(PathBuf, bool)> {
        let real = match fs::metadata(path) {
            Ok(metadata) if metadata.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
            Ok(metadata) if !metadata.is_file() => return Ok((path.to_owned(), true)),
            // A rename would replace even a file that its owner has protected.
            Ok(_) => OpenOptions::new()
                .write(true)
                .open(path)
                .and_then(|_| path.canonicalize())?,
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            Err(_) if path.to_string_lossy().ends_with(std::path::is_separator) => {
                return Err(io::ErrorKind::IsADirectory.into());
            }
            Err(_) => end_of_links(path)?,
        };
        tempfile::tempfile_in(folder_of(&real))?;
        Ok((real, false))
    }

    pub(super) fn commit(self, contents: Contents<'_>) -> Result<()> {
        let outcome = match self.is_special {
            true => File::create(&self.path)
                .map_err(Error::from)
                .and_then(|file| fill(&file, contents)),
            false => self.replace(contents),
        };
        outcome.map_err(|error| error.in_file(&self.name))
    }

    fn replace(&self, contents: Contents<'_>) -> Result<()> {
        let complete = |file: &File| -> Result<()> {
            if let Ok(earlier) = fs::metadata(&self.path) {
                keep_owner(file, &earlier);
                // Some file systems have no permissions to set.
                let _ = file.set_permissions(earlier.permissions());
            }
            fill(file, contents)?;
            Ok(file.sync_all()?)
        };
        let temporary = Temporary::beside(&self.path)?;
        complete(temporary.file())?;
        let staged = Staged {
            name: self.name.clone(),
            path: self.path.clone(),
            temporary,
        };
        match &self.batch {
            Some(batch) => batch
                .send(staged)
                .map_err(|_| Error::invalid_option("the file's batch has ended")),
            None => staged.publish(),
        }
    }
}

/// Where a file that does not exist yet is to be. A loop of links has failed before this.
fn end_of_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    while let Ok(target) = fs::read_link(&path) {
        path = folder_of(&path).join(target);
    }
    Ok(path)
}

#[cfg(unix)]
fn is_pipe(path: &Path) -> bool {
    use std::os::unix::fs::FileTypeExt;
    fs::metadata(path).is_ok_and(|it| it.file_type().is_fifo() || it.file_type().is_socket())
}

#[cfg(not(unix))]
fn is_pipe(_: &Path) -> bool {
    true
}

/// Only root may give a file away, but anyone may give it one of their groups.
#[cfg(unix)]
fn keep_owner(file: &File, earlier: &fs::Metadata) {
    use std::os::unix::fs::{MetadataExt, fchown};
    let group = Some(earlier.gid());
    let _ = fchown(file, Some(earlier.uid()), group).or_else(|_| fchown(file, None, group));
}

#[cfg(not(unix))]
fn keep_owner(_: &File, _: &fs::Metadata) {}

fn fill(file: &File, contents: Contents<'_>) -> Result<()> {
    let mut sink = Sink {
        buffer: BufWriter::with_capacity(1 << 18, file),
        has_failed: false,
        place: 0,
        end: 0,
    };
    contents(&mut sink)?;
    match sink.has_failed {
        true => Err(io::Error::other("a write failed").into()),
        false => Ok(sink.buffer.flush()?),
    }
}

/// A buffered file that reports its first failure, and then only pretends to write: an unfinished
/// zip writer tries again when it is dropped, and prints if that fails.
pub(crate) struct Sink<'a> {
    buffer: BufWriter<&'a File>,
    has_failed: bool,
    place: u64,
    end: u64,
}

impl Sink<'_> {
    fn attempt(
        &mut self,
        action: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>,
    ) -> io::Result<()> {
        match self.has_failed {
            true => Ok(()),
            false => action(&mut self.buffer).inspect_err(|_| self.has_failed = true),
        }
    }
}

impl Write for Sink<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|buffer| buffer.write_all(bytes))?;
        self.place += bytes.len() as u64;
        self.end = self.end.max(self.place);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt(|buffer| buffer.flush())
    }
}

impl Seek for Sink<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let place = match to {
            SeekFrom::Start(place) => place,
            SeekFrom::Current(offset) => self.place.saturating_add_signed(offset),
            SeekFrom::End(offset) => self.end.saturating_add_signed(offset),
        };
        if place != self.place {
            self.attempt(|buffer| buffer.seek(SeekFrom::Start(place)).map(drop))?;
        }
        self.place = place;
        Ok(place)
    }
}
