//! Sparse `.npz` files as an operator.

use std::fs;
use std::path::{Path, PathBuf};

use sketch_core::{Storage, row_blocks};
use sketch_io::ndarray::{Array1, Array2, Axis, s};
use sketch_io::sprs::CsMat;
use sketch_io::{Error, ErrorKind, Operator, Products, Reader, StreamedSparse, read, write};

/// Small integers, so that every product is exact, with a run of empty rows.
fn matrix() -> Array2<f64> {
    Array2::from_shape_fn((103, 7), |(i, j)| match i {
        20..35 => 0.0,
        _ => ((i * i + 3 * j * i + j) % 23).saturating_sub(12) as f64,
    })
}

/// Doubles, no rows, singles, and CSC.
fn shards(folder: &Path) -> Vec<PathBuf> {
    let a = matrix();
    let paths = Vec::from_iter((0..4).map(|shard| folder.join(format!("{shard}.npz"))));
    write(
        &paths[0],
        &CsMat::csr_from_dense(a.slice(s![..40, ..]), 0.0),
    )
    .unwrap();
    write(&paths[1], &CsMat::<f64>::zero((0, 7))).unwrap();
    let singles = a.slice(s![40..90, ..]).mapv(|value| value as f32);
    write(&paths[2], &CsMat::csr_from_dense(singles.view(), 0.0)).unwrap();
    write(
        &paths[3],
        &CsMat::csc_from_dense(a.slice(s![90.., ..]), 0.0),
    )
    .unwrap();
    paths
}

#[test]
fn products_equal_those_in_memory_for_any_budget_and_rows() {
    let folder = tempfile::tempdir().unwrap();
    let (paths, whole) = (shards(folder.path()), matrix());
    for (memory, rows) in [
        (0, 0..103),
        (400, 0..103),
        (u64::MAX, 0..103),
        (400, 25..95),
        (400, 41..42),
        (400, 50..50),
    ] {
        let streamed = StreamedSparse::<f64>::open(&paths, memory)
            .unwrap()
            .with_rows(rows.clone())
            .unwrap();
        let a = whole.slice(s![rows, ..]);
        let (x, y) = (Array1::range(0.0, 7.0, 1.0), a.column(2));
        assert_eq!(streamed.times(&x).unwrap(), a.dot(&x));
        assert_eq!(streamed.adjoint_times(&y).unwrap(), a.t().dot(&y));
        assert_eq!(streamed.read_matrix().unwrap().into_dense().unwrap(), a);
        assert_eq!((streamed.passes(), streamed.total_rows()), (3, 103));
    }
}

#[test]
fn blocks_of_a_csr_file_stay_within_the_budget() {
    let folder = tempfile::tempdir().unwrap();
    let streamed = StreamedSparse::<f64>::open(&shards(folder.path())[..3], 400).unwrap();
    let mut sizes = Vec::new();
    row_blocks::visit(&streamed, &mut |_, block| {
        if let Storage::Sparse(block) = block {
            sizes.push(12 * block.values().len());
        }
        Ok(())
    })
    .unwrap();
    assert!(sizes.len() > 10 && sizes.iter().all(|&bytes| bytes <= 200));
}

#[test]
fn chosen_columns_and_a_target_are_read_and_written() {
    let folder = tempfile::tempdir().unwrap();
    let (paths, whole) = (shards(folder.path()), matrix());
    let reader = Reader::new().columns(["6", "1"]).target("4").weights("2");
    let streamed = reader.open_sparse_files::<f64>(&paths, 2000).unwrap();
    assert_eq!(streamed.read_target().unwrap().unwrap(), whole.column(3));
    assert_eq!(streamed.read_weights().unwrap().unwrap(), whole.column(1));
    for name in ["out.mtx", "out.npz"] {
        write(folder.path().join(name), &streamed).unwrap();
        let written = read::<f64>(folder.path().join(name)).unwrap();
        assert_eq!(
            written.to_dense_matrix().unwrap(),
            whole.select(Axis(1), &[5, 0])
        );
    }
}

#[test]
fn shards_that_do_not_fit_or_that_change_are_errors() {
    let folder = tempfile::tempdir().unwrap();
    let (paths, other) = (shards(folder.path()), folder.path().join("other.npz"));
    let refusal = || {
        StreamedSparse::<f64>::open([&paths[0], &other], 400)
            .unwrap_err()
            .to_string()
    };
    write(&other, &CsMat::<f64>::eye(3)).unwrap();
    assert!(refusal().contains("other.npz: the shard has 3 columns"));
    write(&other, &matrix()).unwrap();
    assert!(refusal().contains("save dense shards as .npy"));

    let streamed = StreamedSparse::<f64>::open(&paths, 400).unwrap();
    let bytes = fs::read(&paths[2]).unwrap();
    fs::write(&paths[2], &bytes[..bytes.len() / 2]).unwrap();
    let error = streamed
        .times(&Array1::ones(streamed.dimensions().1))
        .unwrap_err();
    assert_eq!(Error::from(error).kind(), ErrorKind::Changed);
}

#[test]
fn a_damaged_byte_is_never_misread() {
    let folder = tempfile::tempdir().unwrap();
    let path = &shards(folder.path())[0];
    let (bytes, mut refused) = (fs::read(path).unwrap(), 0);
    for place in (0..bytes.len()).step_by(3) {
        let mut damaged = bytes.clone();
        damaged[place] ^= 0x11;
        fs::write(path, damaged).unwrap();
        match StreamedSparse::<f64>::open([path], 400).and_then(|it| it.read_matrix()) {
            Ok(found) => assert_eq!(
                found.into_dense().unwrap(),
                matrix().slice(s![..40, ..]),
                "{place}"
            ),
            Err(_) => refused += 1,
        }
    }
    assert!(refused > bytes.len() / 6);
}
