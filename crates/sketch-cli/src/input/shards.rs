//! A matrix in several `.npy` files.

use std::path::{Path, PathBuf};

use sketch_io::{Format, parts_in};

use crate::failure::Result;

/// The files that a folder or a list with commas stands for; none if `name` is neither, or holds none.
pub(super) fn paths_of(name: &Path) -> Result<Option<Vec<PathBuf>>> {
    if name.is_dir() {
        return Ok(Some(parts_in(name, Format::Npy)?).filter(|paths| !paths.is_empty()));
    }
    let list = name
        .to_str()
        .filter(|list| list.contains(',') && !name.exists());
    let paths = list.map(|list| list.split(',').map(PathBuf::from).collect::<Vec<_>>());
    Ok(paths.filter(|paths| paths.iter().all(|path| is_npy(path))))
}

fn is_npy(path: &Path) -> bool {
    Format::of_path(path) == Some(Format::Npy)
}
