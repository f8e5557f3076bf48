//! The parts of a matrix in a folder.

use std::path::{Path, PathBuf};

use crate::error::excerpt;
use crate::{Error, Format, Note, Result};

/// Partitions nest no deeper, and a loop of links ends.
const DEEPEST: usize = 16;
/// The folders in which table formats record which of their files are current.
const TABLE_LOGS: [&str; 2] = ["_delta_log", ".hoodie"];

/// The files of this format in a folder, by name, with `part2` before `part10`. Hidden ones are left out.
#[doc(hidden)]
pub fn parts_in(folder: &Path, format: Format) -> Result<Vec<PathBuf>> {
    let mut paths = sorted_entries(folder).map_err(|error| error.in_file(folder.display()))?;
    paths.retain(|path| Format::of_path(path) == Some(format));
    Ok(paths)
}

/// The same for Parquet, whose writers also make a folder for each partition, such as `year=2024`,
/// and files of their own that start with `_`.
pub(crate) fn parquet_parts(folder: &Path, notes: &mut Vec<Note>) -> Result<Vec<PathBuf>> {
    if TABLE_LOGS.iter().any(|log| folder.join(log).is_dir()) {
        return Err(Error::unsupported(
            "this is a Delta Lake or Hudi table, whose folder also holds rows that were replaced; export it as plain Parquet",
        ));
    }
    let parts = parquet_parts_within(folder, DEEPEST, notes)?;
    if parts.iter().any(|path| path.parent() != Some(folder)) {
        notes.push(Note::new(
            "read the folders of all partitions, whose names are not among the columns",
        ));
    }
    Ok(parts)
}

fn parquet_parts_within(
    folder: &Path,
    depth: usize,
    notes: &mut Vec<Note>,
) -> Result<Vec<PathBuf>> {
    let mut parts = Vec::new();
    for path in sorted_entries(folder)? {
        let name = file_name(&path);
        match path.is_dir() {
            _ if name.starts_with('_') => {}
            true if name.contains('=') && depth > 0 => {
                parts.extend(parquet_parts_within(&path, depth - 1, notes)?)
            }
            true => notes.push(Note::new(format!(
                "skipped the folder {}, which is not named as a partition",
                excerpt(&name)
            ))),
            false if Format::of_path(&path) == Some(Format::Parquet) => parts.push(path),
            false => {}
        }
    }
    Ok(parts)
}

fn sorted_entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = folder
        .read_dir()?
        .map(|entry| Ok(entry?.path()))
        .collect::<Result<Vec<_>>>()?;
    paths.retain(|path| !file_name(path).starts_with('.'));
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
