//! Files whose columns are the rows.

use sketch_io::ndarray::{Array2, Axis, ShapeBuilder, array, s};
use sketch_io::sprs::TriMat;
use sketch_io::{ErrorKind, Matrix, Products, Reader, write};

use crate::files::*;

fn counts() -> Array2<f64> {
    Array2::from_shape_fn((5, 9), |(row, column)| (10 * row + column) as f64)
}

#[test]
fn every_format_is_transposed_before_rows_and_columns_are_chosen() {
    let (a, folder) = (counts(), tempfile::tempdir().unwrap());
    let path = |name: &str| folder.path().join(name);
    let mut by_columns = Array2::zeros((5, 9).f());
    by_columns.assign(&a);
    for name in ["c.npy", "c.npy.gz", "c.npz", "c.mtx", "c.csv"] {
        write(path(name), &a).unwrap();
    }
    write(path("f.npy"), &by_columns).unwrap();
    let mut sparse = TriMat::new(a.dim());
    a.indexed_iter()
        .for_each(|((row, column), &value)| sparse.add_triplet(row, column, value));
    write(path("s.mtx"), &sparse.to_csr::<usize>()).unwrap();
    let reader = Reader::new().transpose(true).header(false);
    for name in [
        "c.npy", "c.npy.gz", "c.npz", "c.mtx", "c.csv", "f.npy", "s.mtx",
    ] {
        assert_eq!(dense(reader.read::<f64>(path(name))), a.t(), "{name}");
        assert_eq!(reader.count_rows(path(name)).unwrap(), 9);
        let part = reader
            .clone()
            .rows(2..6)
            .exclude(["1"])
            .target("5")
            .read::<f64>(path(name))
            .unwrap();
        assert_eq!(part.target().unwrap(), a.slice(s![4, 2..6]));
        assert_eq!(dense(Ok(part)), a.slice(s![1..4, 2..6]).t(), "{name}");
    }
    // Nothing is copied, so the order of storage changes.
    assert!(
        dense(reader.read::<f64>(path("c.npy")))
            .t()
            .is_standard_layout()
    );
    assert!(
        matches!(reader.read::<f64>(path("s.mtx")).unwrap().matrix(), Matrix::Sparse(it) if it.is_csc())
    );

    for names in [&["c.npy"][..], &["f.npy"], &["c.npy", "f.npy", "c.npy"]] {
        let whole = sketch_io::ndarray::concatenate(Axis(0), &vec![a.view(); names.len()]).unwrap();
        let reader = reader.clone().rows(1..9).weights("2");
        let files = reader
            .open_npy_files::<f64>(names.iter().map(|name| path(name)), 720)
            .unwrap();
        assert_eq!(files.read_weights().unwrap().unwrap(), a.slice(s![1, 1..]));
        let others = Vec::from_iter((0..whole.nrows()).filter(|&row| row != 1));
        assert_eq!(
            files.to_dense_matrix().unwrap(),
            whole.select(Axis(0), &others).slice(s![.., 1..]).t()
        );
    }
}

#[test]
fn a_tables_labels_and_header_change_places() {
    let text = "gene,about,c1,c2,c3\nACT,muscle,1,2,3\nHBB,blood,4,NA,6\nXIST,,7,8,NA\n";
    let reader = Reader::new()
        .transpose(true)
        .labels("gene")
        .exclude(["about", "XIST"])
        .drop_missing(true);
    let loaded = from_stream::<f64>(&reader, text).unwrap();
    assert_eq!(loaded.column_names().unwrap(), ["ACT", "HBB"]);
    assert_eq!(loaded.row_labels().unwrap(), ["c1", "c3"]);
    assert_eq!(loaded.dropped_rows(), [1]);
    let schema = loaded.schema();
    assert_eq!(dense(Ok(loaded)), array![[1.0, 4.0], [3.0, 6.0]]);

    let strict = reader.drop_missing(false);
    assert_refused(
        from_stream(&strict, text),
        ErrorKind::MissingValue,
        "\"HBB\" is missing for \"c2\"",
    );
    assert_eq!(
        dense(from_stream::<f64>(&strict.exclude(["about", "2-3"]), text)),
        array![[1.0], [2.0], [3.0]]
    );

    let new = from_stream::<f64>(
        &Reader::new().transpose(true).schema(schema),
        ",d1\nHBB,9\nX,NA\nACT,8\n",
    );
    assert_eq!(dense(new), array![[8.0, 9.0]]);
    assert_refused(
        from_stream(&Reader::new().transpose(true), text),
        ErrorKind::NotANumber,
        "--labels gene",
    );
}
