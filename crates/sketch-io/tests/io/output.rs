//! Writing: exact, and whole or not at all.

use std::fs;
use std::path::Path;

use sketch_core::FnOperator;
use sketch_io::ndarray::{Array2, ArrayView2, array, s};
use sketch_io::sprs::CsMat;
use sketch_io::{
    Arrays, Batch, Complex32, Complex64, ErrorKind, Matrix, Operator, Output, Reader, Scalar,
    ScalarType, read, write,
};

use crate::files::dense;

const NAMES: [&str; 9] = [
    "a.npy", "a.npz", "a.mtx", "a.mtx.gz", "a.npy.gz", "a.csv", "a.TSV", "a.txt", "a.csv.gz",
];

fn round_trip<T: Scalar>() {
    let folder = tempfile::tempdir().unwrap();
    let values = [
        0.0,
        1.0,
        0.1,
        1.234,
        -1.0 / 3.0,
        1e-30,
        0.0,
        3e38,
        5e-324,
        123456.789,
        1e21,
        0.0,
    ];
    let a: Array2<T> = Array2::from_shape_fn((3, 4), |(i, j)| {
        Complex64::new(values[4 * i + j], values[11 - 4 * i - j]).convert()
    });
    let mut triplets = sketch_io::sprs::TriMat::new(a.dim());
    a.indexed_iter()
        .filter(|(_, value)| !value.is_zero())
        .for_each(|((i, j), &value)| triplets.add_triplet(i, j, value));
    let (csr, csc): (CsMat<T>, CsMat<T>) = (triplets.to_csr(), triplets.to_csc());
    for name in &NAMES[..if T::IS_COMPLEX { 5 } else { 9 }] {
        let path = folder.path().join(name);
        for view in [
            a.view(),
            a.t(),
            a.slice(s![..;-1, ..;2]),
            a.slice(s![..1, ..]),
            a.slice(s![.., 1..2]),
        ] {
            write(&path, &view).unwrap();
            assert_eq!(dense::<T>(read(&path)), view, "{name}");
        }
        for (sparse, expected) in [
            (csr.view(), a.view()),
            (csc.view(), a.view()),
            (csr.slice_outer(1..), a.slice(s![1.., ..])),
        ] {
            write(&path, &sparse).unwrap();
            let loaded = read::<T>(&path).unwrap();
            assert_eq!(
                matches!(loaded.matrix(), Matrix::Sparse(_)),
                name.contains("mtx") || name.contains("npz")
            );
            assert_eq!(dense(Ok(loaded)), expected, "{name}");
        }
        Output::create(&path)
            .unwrap()
            .write_vector(&a.column(1))
            .unwrap();
        assert_eq!(dense::<T>(read(&path)), a.slice(s![.., 1..2]));
    }
    assert_eq!(
        Reader::new()
            .open(folder.path().join("a.npy"))
            .unwrap()
            .scalar_type(),
        ScalarType::of::<T>()
    );
}

#[test]
fn what_is_written_reads_back_exactly() {
    round_trip::<f32>();
    round_trip::<f64>();
    round_trip::<Complex32>();
    round_trip::<Complex64>();
}

#[test]
fn names_stay_text_and_read_back() {
    let folder = tempfile::tempdir().unwrap();
    let awkward = [
        "#1",
        "=SUM(A1)",
        "-x",
        "@y",
        "+z",
        "'=q",
        "a, \"b\"\nc",
        "2020",
        "größe m",
    ];
    for (name, names) in [
        ("a.csv", &awkward[..]),
        ("a.tsv", &awkward),
        ("a.txt", &awkward),
        ("b.csv", &["1", "2.5"]),
        ("c.csv", &["x", "1", "2"]),
        ("d.csv", &["NA", "1"]),
    ] {
        let (path, a) = (
            folder.path().join(name),
            Array2::<f64>::ones((2, names.len())),
        );
        Output::create(&path)
            .unwrap()
            .column_names(names.iter().copied())
            .write(&a)
            .unwrap();
        let loaded = read::<f64>(&path).unwrap();
        assert_eq!(loaded.column_names().unwrap_or_default(), names);
        assert_eq!(dense(Ok(loaded)), a);
    }
    assert!(
        fs::read_to_string(folder.path().join("a.csv"))
            .unwrap()
            .starts_with("\"#1\",'=SUM(A1),'-x,'@y,'+z,''=q,")
    );
}

fn files_in(folder: &Path) -> usize {
    fs::read_dir(folder).unwrap().count()
}

#[test]
fn a_failure_leaves_the_earlier_file_and_no_other() {
    let folder = tempfile::tempdir().unwrap();
    let fail = |_: ArrayView2<'_, f64>| Err::<Array2<f64>, _>("unplugged");
    let failing = FnOperator::forward_only((2, 2), fail);
    for (count, name) in (1..).zip(NAMES) {
        let path = folder.path().join(name);
        fs::write(&path, "earlier").unwrap();
        assert!(
            write(&path, &failing)
                .unwrap_err()
                .to_string()
                .contains("unplugged")
        );
        assert_eq!(
            (
                fs::read_to_string(&path).unwrap().as_str(),
                files_in(folder.path())
            ),
            ("earlier", count)
        );
    }
}

#[test]
fn what_cannot_be_written_is_found_early() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    fs::create_dir(path("folder.npy")).unwrap();
    let kind = |name| Output::create(path(name)).unwrap_err().kind();
    assert_eq!(
        kind("absent/a.npy"),
        ErrorKind::Io(std::io::ErrorKind::NotFound)
    );
    assert_eq!(
        kind("folder.npy"),
        ErrorKind::Io(std::io::ErrorKind::IsADirectory)
    );
    assert_eq!(kind("a.xlsx"), ErrorKind::InvalidOption);
    let table = Output::create(path("a.csv")).unwrap();
    assert!(
        table.require_holds(ScalarType::Complex32).is_err() && table.require_archive().is_err()
    );
    assert!(
        table
            .column_names(["one"])
            .write(&array![[1.0, 2.0]])
            .is_err()
    );
    let x = array![1.0];
    assert!(
        Output::create(path("a.npz"))
            .unwrap()
            .write_arrays(&Arrays::new().with("x", &x).with("x", &x))
            .is_err()
    );
    assert_eq!(files_in(folder.path()), 1);
}

#[cfg(target_os = "linux")]
#[test]
fn nothing_has_a_name_until_it_is_whole() {
    let folder = tempfile::tempdir().unwrap();
    let look = |_: ArrayView2<'_, f64>| array![[files_in(folder.path()) as f64]];
    let (path, looking) = (
        folder.path().join("a.npy"),
        FnOperator::forward_only((1, 1), look),
    );
    write(&path, &looking as &dyn Operator<Elem = f64>).unwrap();
    assert_eq!(dense::<f64>(read(&path)), array![[0.0]]);
}

#[cfg(target_os = "linux")]
#[test]
fn links_and_permissions_are_kept() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let (real, link) = (folder.path().join("real"), folder.path().join("link.csv"));
    fs::write(&real, "earlier").unwrap();
    fs::set_permissions(&real, fs::Permissions::from_mode(0o640)).unwrap();
    symlink(&real, &link).unwrap();
    write(&link, &array![[1.0]]).unwrap();
    assert_eq!(fs::read_to_string(&real).unwrap(), "1.0\n");
    assert_eq!(
        fs::metadata(&real).unwrap().permissions().mode() & 0o777,
        0o640
    );
}

#[cfg(unix)]
#[test]
fn a_link_is_followed_to_a_file_that_is_still_to_be() {
    let folder = tempfile::tempdir().unwrap();
    let link = folder.path().join("link.csv");
    std::os::unix::fs::symlink("real", &link).unwrap();
    write(&link, &array![[1.0]]).unwrap();
    assert!(link.is_symlink());
    assert_eq!(
        fs::read_to_string(folder.path().join("real")).unwrap(),
        "1.0\n"
    );
}

#[cfg(unix)]
#[test]
fn the_owner_is_kept() {
    use std::os::unix::fs::{MetadataExt, chown};
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.csv");
    fs::write(&path, "earlier").unwrap();
    // Only root can give the file to another.
    let _ = chown(&path, Some(1234), Some(5678));
    let owner = || fs::metadata(&path).map(|it| (it.uid(), it.gid())).unwrap();
    let before = owner();
    write(&path, &array![[1.0]]).unwrap();
    assert_eq!(owner(), before);
}

#[cfg(unix)]
#[test]
fn a_closed_pipe_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let more_than_a_pipe_holds =
        Array2::from_shape_fn((300, 200), |(i, j)| ((200 * i + j) as f64).sin());
    for name in NAMES {
        let path = folder.path().join(name);
        assert!(
            std::process::Command::new("mkfifo")
                .arg(&path)
                .status()
                .unwrap()
                .success()
        );
        if name == "a.npz" {
            assert_eq!(
                Output::create(&path).unwrap_err().kind(),
                ErrorKind::Unsupported
            );
            continue;
        }
        let error = std::thread::scope(|scope| {
            scope.spawn(|| drop(fs::File::open(&path)));
            write(&path, &more_than_a_pipe_holds).unwrap_err()
        });
        assert!(matches!(error.kind(), ErrorKind::Io(_)), "{error}");
    }
}

#[test]
fn a_batch_appears_whole_or_not_at_all() {
    let folder = tempfile::tempdir().unwrap();
    let [old, new, last] = ["old.csv", "new.svg", "last.svg"].map(|name| folder.path().join(name));
    let state = || {
        (
            fs::read_to_string(&old).unwrap(),
            folder.path().read_dir().unwrap().count(),
        )
    };
    let written = || {
        let batch = Batch::new();
        batch.output(&old).unwrap().write(&array![[1.0]]).unwrap();
        batch.file(&new).unwrap().write(b"new").unwrap();
        batch.file(&last).unwrap().write(b"last").unwrap();
        batch
    };
    fs::write(&old, "earlier").unwrap();
    drop(written());
    assert_eq!(state(), ("earlier".into(), 1));

    let blocked = written();
    fs::create_dir(&last).unwrap();
    assert!(
        blocked
            .commit()
            .unwrap_err()
            .to_string()
            .contains("last.svg")
    );
    fs::remove_dir(&last).unwrap();
    assert_eq!(state(), ("earlier".into(), 1));

    let batch = written();
    let late = batch.file(&old).unwrap();
    batch.commit().unwrap();
    assert_eq!(
        late.write(b"late").unwrap_err().kind(),
        ErrorKind::InvalidOption
    );
    assert_eq!(state(), ("1.0\n".into(), 3));
}
