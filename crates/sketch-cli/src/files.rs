//! The files that a run writes: none in another's place, and none in an input's without a backup.

use std::cell::RefCell;
use std::fs;
use std::path::{Path, PathBuf};

use sketch_io::Batch;

use crate::failure::{Result, refuse};

/// As many as Linux follows, so that a loop ends.
const MOST_LINKS: usize = 40;

#[derive(Default)]
pub(crate) struct Files {
    /// Out of sight until nothing else can fail.
    pub(crate) batch: Batch,
    /// These two hold real paths.
    inputs: RefCell<Vec<PathBuf>>,
    outputs: RefCell<Vec<PathBuf>>,
}

/// With links followed, also for a file that does not exist yet.
fn real_path(path: &Path) -> PathBuf {
    let in_real_folder = || {
        let follow = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
        let absolute = std::iter::successors(std::path::absolute(path).ok(), follow)
            .take(MOST_LINKS)
            .last()?;
        Some(
            absolute
                .parent()?
                .canonicalize()
                .ok()?
                .join(absolute.file_name()?),
        )
    };
    path.canonicalize()
        .ok()
        .or_else(in_real_folder)
        .unwrap_or_else(|| path.into())
}

impl Files {
    /// `name` is as on the command line: a file, a folder, an archive's array or standard input.
    pub(crate) fn note_input(&self, name: &Path) {
        let text = name.to_string_lossy();
        let path = match text.rsplit_once(':') {
            _ if text == "-" => Path::new("/dev/stdin"),
            Some((archive, _)) if !name.exists() => Path::new(archive),
            _ => name,
        };
        self.inputs.borrow_mut().push(real_path(path));
    }

    /// For a command whose result is the input itself. The other arrays of an archive are still kept.
    pub(crate) fn let_whole_input_go(&self, name: &Path) {
        self.inputs
            .borrow_mut()
            .retain(|input| *input != real_path(name));
    }

    pub(crate) fn claim(&self, path: &Path) -> Result<()> {
        let real = real_path(path);
        if self.outputs.borrow().contains(&real) {
            refuse!("{}: two results cannot go to one file", path.display());
        }
        self.outputs.borrow_mut().push(real);
        Ok(())
    }

    /// Each input that a result will replace, with a free name for it.
    pub(crate) fn backups(&self) -> Vec<(PathBuf, PathBuf)> {
        let (inputs, outputs) = (self.inputs.borrow(), self.outputs.borrow());
        let is_read = |output: &&PathBuf| {
            let is_part = |input: &PathBuf| {
                input.is_dir()
                    && output.starts_with(input)
                    && sketch_io::Format::of_path(output) == Some(sketch_io::Format::Parquet)
            };
            output.is_file()
                && inputs
                    .iter()
                    .any(|input| input == *output || is_part(input))
        };
        let with_backup = |output: &PathBuf| {
            let named = |count: usize| {
                output.with_added_extension(if count == 1 {
                    "bak".into()
                } else {
                    format!("bak{count}")
                })
            };
            let free = (1..)
                .map(named)
                .find(|name| name.symlink_metadata().is_err() && !outputs.contains(name))?;
            Some((output.clone(), free))
        };
        outputs
            .iter()
            .filter(is_read)
            .filter_map(with_backup)
            .collect()
    }

    /// Makes the backups, and gives the results their names. A failure leaves neither, but for a
    /// copy on a file system without hard links, where the batch cannot put an input back.
    pub(crate) fn commit(self) -> Result<()> {
        let (backups, mut links) = (self.backups(), Vec::new());
        let outcome = backups.iter().try_for_each(|(input, backup)| {
            if fs::hard_link(input, backup).is_ok() {
                links.push(backup);
            } else if let Err(error) = fs::copy(input, backup) {
                drop(fs::remove_file(backup));
                refuse!(
                    "{} cannot be kept as {}: {error}",
                    input.display(),
                    backup.display()
                );
            }
            Ok(())
        });
        let outcome = outcome.and_then(|()| Ok(self.batch.commit()?));
        if outcome.is_err() {
            links
                .into_iter()
                .for_each(|backup| drop(fs::remove_file(backup)));
        }
        outcome
    }
}
