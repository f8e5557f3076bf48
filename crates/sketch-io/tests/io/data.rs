//! Public data sets, in the folder that `SKETCH_DATA` names.

use std::path::{Path, PathBuf};

use sketch_io::{Complex64, ErrorKind, Format, Matrix, Reader, read};

use crate::files::*;

fn data(name: &str) -> PathBuf {
    Path::new(&std::env::var_os("SKETCH_DATA").expect("SKETCH_DATA must name the data folder"))
        .join(name)
}

fn market_files(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let nested = paths.flat_map(|path| {
        if path.is_dir() {
            market_files(&path)
        } else {
            vec![path]
        }
    });
    nested
        .filter(|path| Format::of_path(path) == Some(Format::MatrixMarket))
        .collect()
}

#[test]
#[ignore = "needs SKETCH_DATA"]
fn every_matrix_market_file_loads_and_equals_its_general_twin() {
    let (files, mut twins) = (market_files(&data("")), 0);
    assert!(files.len() >= 70, "{} files", files.len());
    for path in files {
        let matrix = read::<Complex64>(&path)
            .unwrap_or_else(|error| panic!("{error}"))
            .into_matrix();
        let twin = PathBuf::from(path.to_string_lossy().replace(".mtx", "_general.mtx"));
        if twin.exists() {
            assert_eq!(
                matrix.into_dense().unwrap(),
                dense::<Complex64>(read(twin)),
                "{path:?}"
            );
            twins += 1;
        }
    }
    assert_eq!(twins, 8);
}

#[test]
#[ignore = "needs SKETCH_DATA"]
fn sparse_matrices_have_the_entries_that_scipy_counts() {
    for (name, shape, entries) in [
        ("text/classic3.mtx", (3891, 4303), 176_347),
        ("lsq/illc1033.mtx", (1033, 320), 4732),
        ("lsq/ash219.mtx", (219, 85), 438),
        ("square/bcsstk13.mtx", (2003, 2003), 83_883),
        ("square/qc324.mtx", (324, 324), 26_730),
        ("square/mhd1280b.mtx", (1280, 1280), 22_778),
    ] {
        let Matrix::Sparse(sparse) = read::<Complex64>(data(name)).unwrap().into_matrix() else {
            panic!("{name} is dense")
        };
        assert_eq!((sparse.shape(), sparse.nnz()), (shape, entries), "{name}");
    }
}

#[test]
#[ignore = "needs SKETCH_DATA"]
fn housing_needs_its_text_and_blanks_dealt_with() {
    let (path, reader) = (
        data("housing.csv"),
        Reader::new().exclude(["ocean_proximity"]),
    );
    assert_refused(
        read(&path),
        ErrorKind::NotANumber,
        "--exclude ocean_proximity",
    );
    assert_refused(
        reader.read(&path),
        ErrorKind::MissingValue,
        "line 184, column 5",
    );
    let loaded = reader
        .drop_missing(true)
        .target("median_house_value")
        .read::<f64>(&path)
        .unwrap();
    assert_eq!(
        (loaded.matrix().dim(), loaded.dropped_rows().len()),
        ((20_433, 8), 207)
    );
    assert_eq!(loaded.target().unwrap()[0], 452_600.0);
}

#[test]
#[ignore = "needs SKETCH_DATA"]
fn images_become_rows() {
    for (part, rows) in [("train", 546), ("val", 78), ("test", 156)] {
        for (array, columns) in [("images", 784), ("labels", 1)] {
            assert_eq!(
                dense::<f64>(read(data(&format!("breastmnist.npz:{part}_{array}")))).dim(),
                (rows, columns)
            );
        }
    }
}
