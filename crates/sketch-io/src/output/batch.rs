//! Several files that appear together or not at all.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, Sender, channel};

use tempfile::TempPath;

use super::temporary::{Staged, make_beside};
use crate::{Output, PendingFile, Result};

/// Files that stay out of sight, though written, until [`Batch::commit`]. Dropping the batch
/// discards them. A pipe or device cannot wait, and is written directly.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let (result, log) = (folder.path().join("x.npy"), folder.path().join("x.log"));
/// let batch = sketch_io::Batch::new();
/// batch.output(&result)?.write(&sketch_io::ndarray::array![[1.0, 2.0]])?;
/// batch.file(&log)?.write(b"done")?;
/// assert!(!result.exists());
/// batch.commit()?;
/// assert!(result.exists() && log.exists());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
#[must_use]
pub struct Batch {
    sender: Sender<Staged>,
    written: Receiver<Staged>,
}

impl Batch {
    /// No files yet.
    pub fn new() -> Self {
        let (sender, written) = channel();
        Self { sender, written }
    }

    /// [`Output::create`], for a file of this batch.
    ///
    /// # Errors
    /// As [`Output::create`].
    pub fn output(&self, path: impl AsRef<Path>) -> Result<Output> {
        let mut output = Output::create(path)?;
        output.file.batch = Some(self.sender.clone());
        Ok(output)
    }

    /// [`PendingFile::create`], for a file of this batch.
    ///
    /// # Errors
    /// As [`PendingFile::create`].
    pub fn file(&self, path: impl AsRef<Path>) -> Result<PendingFile> {
        let mut file = PendingFile::create(path)?;
        file.batch = Some(self.sender.clone());
        Ok(file)
    }

    /// Gives the written files their names. Writing another after this is an error.
    ///
    /// # Errors
    /// If a rename fails. Those before it are then undone, which for a file that was replaced
    /// needs a file system with hard links.
    pub fn commit(self) -> Result<()> {
        let mut published = Vec::new();
        for staged in self.written.try_iter() {
            let earlier = Earlier::keep(&staged.path);
            if let Err(error) = staged.publish() {
                published.into_iter().rev().for_each(Earlier::restore);
                return Err(error);
            }
            published.push(earlier);
        }
        Ok(())
    }
}

impl Default for Batch {
    fn default() -> Self {
        Self::new()
    }
}

/// What a path held before its rename.
enum Earlier {
    Nothing(PathBuf),
    Kept(PathBuf, TempPath),
    Lost,
}

impl Earlier {
    fn keep(path: &Path) -> Self {
        match make_beside(path, |name| fs::hard_link(path, name)) {
            Ok(link) => Self::Kept(path.to_owned(), link.into_temp_path()),
            Err(error) if error.kind() == ErrorKind::NotFound => Self::Nothing(path.to_owned()),
            Err(_) => Self::Lost,
        }
    }

    /// The failure that led here is the one to report, so any further one is ignored.
    fn restore(self) {
        match self {
            Self::Nothing(path) => drop(fs::remove_file(path)),
            Self::Kept(path, link) => drop(link.persist(path)),
            Self::Lost => {}
        }
    }
}
