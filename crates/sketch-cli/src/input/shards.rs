//! A matrix in several `.npy` files.

use std::path::{Path, PathBuf};

use sketch_io::Format;

use crate::failure::{Failure, Result, refuse};

/// The files that a folder or a list with commas stands for; none if `name` is neither.
pub(super) fn paths_of(name: &Path) -> Result<Option<Vec<PathBuf>>> {
    if name.is_dir() {
        return in_folder(name).map(Some);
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

fn in_folder(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = folder.read_dir().and_then(|entries| {
        let paths = entries.map(|entry| Ok(entry?.path()));
        paths.collect::<std::io::Result<Vec<_>>>()
    });
    let mut paths =
        entries.map_err(|error| Failure::new(format!("{}: {error}", folder.display())))?;
    paths.retain(|path| is_npy(path) && !file_name(path).starts_with('.'));
    if paths.is_empty() {
        refuse!(
            "{}: this is a folder, and it holds no .npy shards",
            folder.display()
        );
    }
    paths.sort_by_cached_key(|path| (with_padded_numbers(&file_name(path)), path.clone()));
    Ok(paths)
}

fn file_name(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

/// A key by which `part2` sorts before `part10`.
fn with_padded_numbers(name: &str) -> Vec<u8> {
    let runs = name
        .as_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let padded = |run: &[u8]| {
        let width = if run[0].is_ascii_digit() { 20 } else { 0 };
        [&vec![b'0'; usize::saturating_sub(width, run.len())], run].concat()
    };
    runs.flat_map(padded).collect()
}
