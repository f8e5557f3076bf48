//! Files built by hand or by other programs, independently of the crate's writers.

use std::io::{Cursor, Write};
use std::path::PathBuf;

use sketch_io::ndarray::Array2;
use sketch_io::{Error, ErrorKind, Loaded, Note, Reader, Result, Scalar};

pub(crate) fn npy_version(
    version: u8,
    descriptor: &str,
    fortran: bool,
    shape: &str,
    data: &[u8],
) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let header =
        format!("{{'descr': '{descriptor}', 'fortran_order': {order}, 'shape': {shape}, }}  \n");
    let length = (header.len() as u32).to_le_bytes();
    let length = &length[..if version == 1 { 2 } else { 4 }];
    [
        b"\x93NUMPY",
        &[version, 0][..],
        length,
        header.as_bytes(),
        data,
    ]
    .concat()
}

pub(crate) fn npy(descriptor: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    npy_version(1, descriptor, fortran, shape, data)
}

pub(crate) fn doubles(values: &[f64]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect()
}

pub(crate) fn integers(values: &[i32]) -> Vec<u8> {
    let data: Vec<u8> = values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect();
    npy("<i4", false, &format!("({},)", values.len()), &data)
}

pub(crate) type Members = Vec<(&'static str, Vec<u8>)>;

pub(crate) fn npz(members: &Members, deflate: bool) -> Vec<u8> {
    let method = if deflate {
        zip::CompressionMethod::Deflated
    } else {
        zip::CompressionMethod::Stored
    };
    let options = zip::write::SimpleFileOptions::default().compression_method(method);
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        zip.start_file(format!("{name}.npy"), options).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// A 3 × 4 matrix as SciPy stores it.
pub(crate) fn scipy(format: &str, outer: &[i32], inner: &[i32], data: &[f64]) -> Members {
    let names = if format == "coo" {
        ["row", "col"]
    } else {
        ["indptr", "indices"]
    };
    vec![
        (names[0], integers(outer)),
        (names[1], integers(inner)),
        ("format", npy("|S3", false, "()", format.as_bytes())),
        ("shape", integers(&[3, 4])),
        (
            "data",
            npy("<f8", false, &format!("({},)", data.len()), &doubles(data)),
        ),
    ]
}

pub(crate) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub(crate) fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

pub(crate) fn from_stream<T: Scalar>(
    reader: &Reader,
    bytes: impl AsRef<[u8]>,
) -> Result<Loaded<T>> {
    reader
        .open_stream(Cursor::new(bytes.as_ref().to_vec()), "input")?
        .read()
}

/// Reads `bytes` from a file; `name` may end in `:array`.
pub(crate) fn from_file<T: Scalar>(
    reader: &Reader,
    name: &str,
    bytes: impl AsRef<[u8]>,
) -> Result<Loaded<T>> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name.split(':').next().unwrap()), bytes).unwrap();
    reader.read(folder.path().join(name))
}

#[track_caller]
pub(crate) fn dense<T: Scalar>(loaded: Result<Loaded<T>>) -> Array2<T> {
    loaded.unwrap().into_matrix().into_dense().unwrap()
}

#[track_caller]
pub(crate) fn assert_refused(outcome: Result<Loaded<f64>>, kind: ErrorKind, words: &str) -> Error {
    let error = outcome.map(|loaded| loaded.into_matrix()).expect_err(words);
    assert!(
        error.kind() == kind && error.with_flags().contains(words),
        "wanted {kind:?} with {words:?}, got {:?}: {}",
        error.kind(),
        error.with_flags()
    );
    error
}

/// The notes as a command line shows them, one on each line.
pub(crate) fn notes_of<T: Scalar>(loaded: &Loaded<T>) -> String {
    Vec::from_iter(loaded.notes().iter().map(Note::with_flags)).join("\n")
}

/// A file that another program wrote.
pub(crate) fn fixture(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests/io/fixtures", name]
        .iter()
        .collect()
}
