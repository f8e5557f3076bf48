//! Temporary files, and the rename that makes one the real file.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::{Error, Result};

/// A file that is removed when it is dropped.
#[derive(Debug)]
pub(super) enum Temporary {
    Unnamed(File),
    Named(NamedTempFile),
}

impl Temporary {
    pub(super) fn beside(path: &Path) -> io::Result<Self> {
        match unnamed::create(folder_of(path)) {
            Some(file) => Ok(Self::Unnamed(file)),
            None => make_beside(path, |name| File::create_new(name)).map(Self::Named),
        }
    }

    pub(super) fn file(&self) -> &File {
        match self {
            Self::Unnamed(file) => file,
            Self::Named(named) => named.as_file(),
        }
    }

    fn rename(self, path: &Path) -> io::Result<()> {
        let name = match self {
            Self::Unnamed(file) => {
                make_beside(path, |name| unnamed::link(&file, name))?.into_temp_path()
            }
            Self::Named(named) => named.into_temp_path(),
        };
        name.persist(path).map_err(|failure| failure.error)
    }
}

/// Complete contents that have not yet replaced the file at `path`.
#[derive(Debug)]
pub(super) struct Staged {
    /// As the user spelled it.
    pub(super) name: String,
    pub(super) path: PathBuf,
    pub(super) temporary: Temporary,
}

impl Staged {
    pub(super) fn publish(self) -> Result<()> {
        let outcome = self.temporary.rename(&self.path);
        outcome.map_err(|error| Error::from(error).in_file(&self.name))
    }
}

/// Calls `make` with a free name in the folder of `path`, from where a rename is one step.
pub(super) fn make_beside<R>(
    path: &Path,
    make: impl FnMut(&Path) -> io::Result<R>,
) -> io::Result<NamedTempFile<R>> {
    tempfile::Builder::new()
        .prefix(".sketch-")
        .suffix(".tmp")
        .make_in(folder_of(path), make)
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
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
