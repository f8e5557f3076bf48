//! A file that appears whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::{Error, Result};

/// A file of any contents that is known to be writable, and is replaced in one step.
///
/// The contents go to a temporary file in the same folder, which is flushed to the disk and then
/// renamed. On Linux that file has no name while it is written, so not even a killed process leaves
/// it behind. A symbolic link is followed, permissions are kept, and a pipe or device is written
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
                path,
                is_special,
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
            Err(_) => std::path::absolute(path)?,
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
        let folder = folder_of(&self.path);
        let complete = |file: &File| -> Result<()> {
            if let Ok(earlier) = fs::metadata(&self.path) {
                // Some file systems have no permissions to set.
                let _ = file.set_permissions(earlier.permissions());
            }
            fill(file, contents)?;
            Ok(file.sync_all()?)
        };
        let mut names = tempfile::Builder::new();
        names.prefix(".sketch-").suffix(".tmp");
        let temporary = match unnamed::create(folder) {
            Some(file) => {
                complete(&file)?;
                names
                    .make_in(folder, |path| unnamed::link(&file, path))?
                    .into_temp_path()
            }
            None => {
                let file = names.make_in(folder, |path| File::create_new(path))?;
                complete(file.as_file())?;
                file.into_temp_path()
            }
        };
        Ok(temporary
            .persist(&self.path)
            .map_err(|failure| failure.error)?)
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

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

#[cfg(target_os = "linux")]
mod unnamed {
    use std::ffi::CString;
    use std::fs::{File, OpenOptions};
    use std::io;
    use std::os::fd::AsRawFd;
    use std::os::unix::{ffi::OsStrExt, fs::OpenOptionsExt};
    use std::path::Path;

    fn path_of(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }

    /// A file with no name, if the file system can make one and we can name it later.
    pub(super) fn create(folder: &Path) -> Option<File> {
        let file = OpenOptions::new()
            .write(true)
            .custom_flags(libc::O_TMPFILE)
            .open(folder);
        file.ok().filter(|file| Path::new(&path_of(file)).exists())
    }

    #[allow(unsafe_code)]
    pub(super) fn link(file: &File, path: &Path) -> io::Result<()> {
        let (from, to) = (
            CString::new(path_of(file))?,
            CString::new(path.as_os_str().as_bytes())?,
        );
        let (here, follow) = (libc::AT_FDCWD, libc::AT_SYMLINK_FOLLOW);
        // SAFETY: both pointers are to strings that end in NUL and outlive the call, which only
        // reads them.
        match unsafe { libc::linkat(here, from.as_ptr(), here, to.as_ptr(), follow) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use std::{fs::File, io, path::Path};

    pub(super) fn create(_folder: &Path) -> Option<File> {
        None
    }

    pub(super) fn link(_file: &File, _path: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
