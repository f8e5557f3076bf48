//! The file formats, and their extensions.

use std::path::Path;

/// A family of file formats.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// One NumPy array: `.npy`.
    Npy,
    /// Named NumPy arrays, or a SciPy sparse matrix: `.npz`.
    Npz,
    /// Matrix Market: `.mtx` or `.mm`.
    MatrixMarket,
    /// Text in columns: `.csv`, `.tsv`, `.tab`, `.txt` or `.dat`.
    Table,
    /// Apache Parquet, with the feature `parquet`: `.parquet`, `.parq` or `.pq`.
    Parquet,
    /// LIBSVM or SVMlight text, which is only read: `.svm`, `.libsvm` or `.svmlight`.
    Libsvm,
}

impl Format {
    /// The format that a file's name announces, in any letter case and before any `.gz`.
    pub fn of_path(path: impl AsRef<Path>) -> Option<Self> {
        match extension(path.as_ref()).0.as_str() {
            "npy" => Some(Self::Npy),
            "npz" => Some(Self::Npz),
            "mtx" | "mm" => Some(Self::MatrixMarket),
            "csv" | "tsv" | "tab" | "txt" | "dat" => Some(Self::Table),
            "parquet" | "parq" | "pq" => Some(Self::Parquet),
            "svm" | "libsvm" | "svmlight" => Some(Self::Libsvm),
            _ => None,
        }
    }

    /// Whether it has names for its columns and a place for labels.
    pub fn is_tabular(self) -> bool {
        matches!(self, Self::Table | Self::Parquet)
    }
}

/// The extension in lower case, and whether `.gz` follows it.
pub(crate) fn extension(path: &Path) -> (String, bool) {
    let name = path
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    let plain = name.strip_suffix(".gz");
    let extension = plain
        .unwrap_or(&name)
        .rsplit_once('.')
        .unwrap_or_default()
        .1;
    (extension.to_owned(), plain.is_some())
}
