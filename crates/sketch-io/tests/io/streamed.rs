//! `.npy` files as an operator.

use std::fs;
use std::path::{Path, PathBuf};

use sketch_core::{Distribution, Seed, SparseSign};
use sketch_io::ndarray::{Array1, Array2, Axis, s};
use sketch_io::{Error, ErrorKind, Operator, Products, Reader, StreamedMatrix, read, write};

use crate::files::*;

/// Small integers, so that every product is exact.
fn matrix() -> Array2<f64> {
    Array2::from_shape_fn((103, 7), |(i, j)| ((i * i + 3 * j * i + j) % 23) as f64)
}

/// Row-major doubles, no rows, column-major singles, and bytes.
fn shards(folder: &Path) -> Vec<PathBuf> {
    let a = matrix();
    let paths: Vec<_> = (0..4)
        .map(|shard| folder.join(format!("{shard}.npy")))
        .collect();
    write(&paths[0], &a.slice(s![..40, ..])).unwrap();
    write(&paths[1], &a.slice(s![..0, ..])).unwrap();
    write(
        &paths[2],
        &sketch_dense::to_column_major(&a.slice(s![40..90, ..]).mapv(|value| value as f32)),
    )
    .unwrap();
    let bytes: Vec<_> = a
        .slice(s![90.., ..])
        .iter()
        .map(|&value| value as u8)
        .collect();
    fs::write(&paths[3], npy("|u1", false, "(13, 7)", &bytes)).unwrap();
    paths
}

#[test]
fn products_equal_those_in_memory_for_any_budget_and_rows() {
    let folder = tempfile::tempdir().unwrap();
    let (paths, whole) = (shards(folder.path()), matrix());
    for (memory, rows) in [
        (112, 0..103),
        (1000, 0..103),
        (1 << 40, 0..103),
        (1000, 35..95),
        (1000, 41..42),
        (1000, 50..50),
    ] {
        let streamed = StreamedMatrix::<f64>::open(&paths, memory)
            .unwrap()
            .with_rows(rows.clone())
            .unwrap();
        let a = whole.slice(s![rows, ..]);
        let (x, y) = (Array1::range(0.0, 7.0, 1.0), a.column(2));
        assert_eq!(streamed.times(&x).unwrap(), a.dot(&x));
        assert_eq!(streamed.adjoint_times(&y).unwrap(), a.t().dot(&y));
        assert_eq!(streamed.normal_times(&x).unwrap(), a.t().dot(&a.dot(&x)));
        assert_eq!((streamed.passes(), streamed.total_rows()), (3, 103));
        assert!(streamed.is_streamed() && streamed.memory_bytes() <= memory);
    }
}

#[test]
fn columns_and_a_target_are_chosen_alike_when_streamed_and_in_memory() {
    let folder = tempfile::tempdir().unwrap();
    let (paths, whole) = (shards(folder.path()), matrix());
    for columns in [&[5][..], &[0, 1, 2], &[6, 0, 5, 1, 4, 2], &[1, 2, 0]] {
        let numbers = columns.iter().map(|column| (column + 1).to_string());
        let reader = Reader::new().columns(numbers).target("4");
        let (a, b) = (whole.select(Axis(1), columns), whole.column(3));
        let streamed = reader
            .clone()
            .rows(35..95)
            .open_npy_files::<f64>(&paths, 1000)
            .unwrap();
        assert_eq!(streamed.to_dense_matrix().unwrap(), a.slice(s![35..95, ..]));
        assert_eq!(
            streamed.read_target().unwrap().unwrap(),
            b.slice(s![35..95])
        );
        for (path, rows) in paths.iter().zip([0..40, 40..40, 40..90]) {
            let loaded = reader.read::<f64>(path).unwrap();
            assert_eq!(loaded.target().unwrap(), &b.slice(s![rows.clone()]));
            assert_eq!(dense(Ok(loaded)), a.slice(s![rows, ..]));
        }
    }
}

#[test]
fn a_second_array_in_a_shard_is_reported() {
    let folder = tempfile::tempdir().unwrap();
    let paths = shards(folder.path());
    let notes = || {
        StreamedMatrix::<f64>::open(&paths, 1000)
            .unwrap()
            .notes()
            .to_vec()
    };
    assert!(notes().is_empty());
    fs::write(&paths[2], fs::read(&paths[2]).unwrap().repeat(2)).unwrap();
    assert!(notes()[0].to_string().contains("first array of 2.npy"));
}

#[test]
fn sketching_and_converting_take_one_pass() {
    let folder = tempfile::tempdir().unwrap();
    let streamed = StreamedMatrix::<f64>::open(shards(folder.path()), 1000).unwrap();
    let sketch = SparseSign::new().draw(20, 103, Seed::new(1)).unwrap();
    let difference = sketch.apply(&streamed).unwrap() - sketch.apply(&matrix()).unwrap();
    assert!(difference.iter().all(|value: &f64| value.abs() < 1e-12));
    for name in ["copy.npy", "copy.npz", "copy.csv", "copy.mtx"] {
        write(folder.path().join(name), &streamed).unwrap();
        assert_eq!(dense::<f64>(read(folder.path().join(name))), matrix());
    }
    assert_eq!(streamed.passes(), 5);
}

#[test]
fn a_file_that_changes_during_a_pass_is_an_error() {
    type Change = fn(&Path);
    let changes: [(Change, &str); 3] = [
        (
            |path| {
                fs::File::options()
                    .write(true)
                    .open(path)
                    .unwrap()
                    .set_len(500)
                    .unwrap()
            },
            "cut short",
        ),
        (|path| write(path, &(matrix() + 1.0)).unwrap(), "replaced"),
        (|path| fs::remove_file(path).unwrap(), "removed"),
    ];
    for (change, words) in changes {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.npy");
        write(&path, &matrix()).unwrap();
        let streamed = StreamedMatrix::<f64>::open([&path], 500).unwrap();
        let outcome = streamed.for_each_row_block(&mut |offset, _| {
            if offset == 0 {
                change(&path);
            }
            Ok(())
        });
        let error = Error::from(outcome.unwrap_err());
        assert!(
            error.kind() == ErrorKind::Changed && error.to_string().contains(words),
            "{error}"
        );
    }
}

#[test]
fn a_visitor_may_stop_or_panic() {
    let folder = tempfile::tempdir().unwrap();
    let streamed = StreamedMatrix::<f64>::open(shards(folder.path()), 500).unwrap();
    let stopped = streamed.for_each_row_block(&mut |_, _| Err(sketch_core::Error::Cancelled));
    assert!(matches!(stopped, Err(sketch_core::Error::Cancelled)));
    assert!(
        std::panic::catch_unwind(|| streamed.for_each_row_block(&mut |_, _| panic!("on purpose")))
            .is_err()
    );
    assert_eq!(streamed.to_dense_matrix().unwrap(), matrix());
}

#[test]
fn what_cannot_be_streamed_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let (mut paths, table) = (shards(folder.path()), folder.path().join("a.csv"));
    let kind = |paths: &[PathBuf], memory| {
        StreamedMatrix::<f64>::open(paths, memory)
            .unwrap_err()
            .kind()
    };
    assert_eq!(kind(&paths, 111), ErrorKind::TooLarge);
    assert_eq!(kind(&[], 1000), ErrorKind::InvalidOption);
    assert!(
        StreamedMatrix::<f64>::open(&paths, 1000)
            .unwrap()
            .with_rows(0..104)
            .is_err()
    );
    write(&paths[1], &matrix().t()).unwrap();
    assert_eq!(kind(&paths, 1000), ErrorKind::Malformed);
    write(&table, &matrix()).unwrap();
    paths[1] = table;
    assert_eq!(kind(&paths, 1000), ErrorKind::Unsupported);
}
