//! Parquet as pyarrow, pandas and Polars write it; `fixtures/make_parquet.py` has the contents.

use std::fs;

use sketch_io::ndarray::{Array2, array, s};
use sketch_io::{ErrorKind, Loaded, Output, Products, Reader, Result, ScalarType, StreamedTable};

use crate::files::*;

pub(crate) const PLAIN: [&str; 9] = [
    "pyarrow-none",
    "pyarrow-snappy",
    "pyarrow-gzip",
    "pyarrow-brotli",
    "pyarrow-lz4",
    "pyarrow-zstd",
    "pyarrow-v2",
    "polars-zstd",
    "polars-lz4",
];

pub(crate) fn bytes(name: &str) -> Vec<u8> {
    fs::read(fixture(&format!("parquet/{name}.parquet"))).unwrap()
}

fn read(reader: &Reader, name: &str) -> Result<Loaded<f64>> {
    from_file(reader, "a.parquet", bytes(name))
}

fn plain() -> Array2<f64> {
    Array2::from_shape_fn((100, 3), |(row, column)| {
        let (x, n) = (row as f64 / 4.0, (row * row % 7) as f64);
        [x, n, 2.0 * x + 3.0 * n][column]
    })
}

#[test]
fn every_codec_and_encoding_is_read_from_a_file_or_a_pipe() {
    for name in PLAIN {
        let loaded = read(&Reader::new(), name).unwrap();
        assert_eq!(loaded.column_names().unwrap(), ["x", "n", "y"]);
        assert_eq!(dense(Ok(loaded)), plain(), "{name}");
        let part = from_stream::<f64>(&Reader::new().rows(55..70), bytes(name));
        assert_eq!(dense(part), plain().slice(s![55..70, ..]), "{name}");
    }
}

#[test]
fn every_type_has_its_value_and_times_count_seconds() {
    let instants = [1.5, -60., 1_704_067_200.];
    let expected = array![
        [1., 0., 1.],
        [-128., 0., 127.],
        [0., 1., 4_294_967_295.],
        [0., 1., 2f64.powi(63)],
        [0.5, -1.25, 3.],
        [0.5, -2., 1024.],
        [12.5, -0.25, 1e6],
        [1., -1., 19_723.],
        instants,
        instants,
        [1., 43_200., 0.]
    ];
    for name in ["pyarrow-types", "polars-types"] {
        let loaded = read(&Reader::new(), name).unwrap();
        assert!(notes_of(&loaded).contains("seconds since 1970"));
        assert_eq!(dense(Ok(loaded)), expected.t(), "{name}");
        let dated = read(
            &Reader::new()
                .labels("ms")
                .columns(["day", "flag"])
                .categorical(["day", "flag"]),
            name,
        )
        .unwrap();
        assert_eq!(dated.row_labels().unwrap()[1], "1969-12-31 23:59:00");
        assert_eq!(
            dated.column_names().unwrap()[2..4],
            ["day=2024-01-01", "flag=False"]
        );
    }
    assert_eq!(
        dense(read(&Reader::new(), "pyarrow-int96"))
            .column(0)
            .to_vec(),
        instants
    );
    let single = Reader::new()
        .columns(["single", "half"])
        .open(fixture("parquet/pyarrow-types.parquet"));
    assert_eq!(single.unwrap().scalar_type(), ScalarType::F32);
}

#[test]
fn text_and_nulls_follow_the_options_of_a_table() {
    let reader = Reader::new().target("price").categorical(["town"]);
    for (name, reader) in [
        ("pandas-homes", reader.clone().keep_labels(true)),
        (
            "polars-homes",
            reader.clone().labels("id").exclude(["tags"]),
        ),
    ] {
        assert_refused(
            read(&reader, name),
            ErrorKind::MissingValue,
            "--drop-missing",
        );
        let loaded = read(&reader.drop_missing(true), name).unwrap();
        assert_eq!(loaded.row_labels().unwrap(), ["a1", "d4", "é5"]);
        assert_eq!(
            loaded.column_names().unwrap(),
            ["town=Gera", "town=Ulm", "area", "rooms"]
        );
        assert_eq!(
            (loaded.dropped_rows(), loaded.target().unwrap()),
            (&[1, 2][..], &array![210., 295.5, 120.])
        );
        assert_eq!(
            dense(Ok(loaded)),
            array![[0., 1., 54.5, 2.], [0., 1., 80., 4.], [1., 0., 61., 2.]]
        );
    }
    assert_refused(
        read(&Reader::new(), "polars-homes"),
        ErrorKind::NotANumber,
        "--exclude id,town",
    );
    assert_refused(
        read(&reader.labels("id"), "polars-homes"),
        ErrorKind::Unsupported,
        "--exclude tags",
    );
    assert_refused(
        read(&Reader::new(), "pyarrow-empty"),
        ErrorKind::Malformed,
        "no rows",
    );
}

#[test]
fn an_index_of_pandas_is_no_column() {
    let shuffled = read(&Reader::new().keep_labels(true), "pandas-shuffled").unwrap();
    assert_eq!(shuffled.row_labels().unwrap(), ["4", "0", "1"]);
    assert_eq!(
        dense(Ok(shuffled)),
        array![[2., 120.], [2., 210.], [3., 99.]]
    );
    assert_eq!(dense(read(&Reader::new(), "pandas-counted")).dim(), (5, 2));
}

#[test]
fn only_the_chosen_columns_are_read() {
    let mut damaged = bytes("pyarrow-snappy");
    // The first column's first page follows the four bytes that mark the format.
    damaged[5..40].fill(0xff);
    assert_refused(
        from_stream(&Reader::new(), &damaged),
        ErrorKind::Malformed,
        "damaged",
    );
    assert_eq!(
        dense(from_stream::<f64>(&Reader::new().exclude(["x"]), &damaged)),
        plain().slice(s![.., 1..])
    );
}

#[test]
fn a_folders_parts_are_stacked_by_name_and_matched_by_column() {
    let folder = tempfile::tempdir().unwrap();
    let put = |name: &str, bytes: &[u8]| fs::write(folder.path().join(name), bytes).unwrap();
    put("part-10.parquet", &bytes("pyarrow-reordered"));
    put("part-9.zstd.parquet", &bytes("polars-zstd"));
    put("part-0.parquet", &bytes("pyarrow-empty"));
    put("_SUCCESS", b"");
    put(".part-9.zstd.parquet.crc", b"crc");
    let all = dense(Reader::new().read::<f64>(folder.path()));
    assert_eq!(
        (all.slice(s![..100, ..]), all.slice(s![100.., ..])),
        (plain().view(), plain().slice(s![..2, ..]))
    );
    put("part-11.parquet", &bytes("pandas-counted"));
    let error = assert_refused(
        Reader::new().read(folder.path()),
        ErrorKind::Malformed,
        "lacks the column",
    );
    assert!(error.to_string().contains("part-11.parquet"));
    fs::create_dir(folder.path().join("_delta_log")).unwrap();
    assert_refused(
        Reader::new().read(folder.path()),
        ErrorKind::Unsupported,
        "Delta Lake",
    );
}

#[test]
fn partitions_are_read_and_other_folders_are_named() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["year=2023", "year=2024/month=1", "old"] {
        fs::create_dir_all(folder.path().join(name)).unwrap();
        fs::write(
            folder.path().join(name).join("0.parquet"),
            bytes("polars-lz4"),
        )
        .unwrap();
    }
    let loaded = Reader::new().read::<f64>(folder.path()).unwrap();
    assert!(notes_of(&loaded).contains("partitions") && notes_of(&loaded).contains("old"));
    assert_eq!(loaded.total_rows(), 200);
}

#[test]
fn text_in_the_delta_encodings_is_read_unless_its_count_is_false() {
    let (reader, whole) = (
        Reader::new().labels("prefixed").categorical(["lengths"]),
        bytes("pyarrow-delta"),
    );
    let loaded = from_stream::<f64>(&reader, &whole).unwrap();
    assert_eq!(
        loaded.row_labels().unwrap(),
        Vec::from_iter((0..300).map(|row| format!("id{row}")))
    );
    assert_eq!(
        dense(Ok(loaded)),
        Array2::from_shape_fn((300, 3), |(row, level)| f64::from(row % 3 == level))
    );
    // Each list starts with its block's size of 128, its 4 miniblocks and its 300 values.
    let starts = Vec::from_iter(
        (0..whole.len()).filter(|&place| whole[place..].starts_with(b"\x80\x01\x04\xac\x02")),
    );
    assert_eq!(starts.len(), 3);
    for start in starts {
        let mut false_count = whole.clone();
        false_count[start + 3..start + 9].copy_from_slice(b"\x80\x80\x80\x80\x80\x20");
        assert_refused(
            from_stream(&reader, false_count),
            ErrorKind::Malformed,
            "size is false",
        );
    }
}

#[test]
fn a_streamed_table_is_the_same_operator_until_its_file_changes() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.parquet");
    fs::write(&path, bytes("pyarrow-zstd")).unwrap();
    let reader = Reader::new().target("y").categorical(["n"]);
    let (whole, (streamed, beside)) = (
        reader.read::<f64>(&path).unwrap(),
        StreamedTable::<f64>::open(&reader, &path).unwrap(),
    );
    assert_eq!(
        (beside.target(), beside.column_names()),
        (whole.target(), whole.column_names())
    );
    let part = streamed.with_rows(50..90).unwrap();
    assert_eq!(
        part.to_dense_matrix().unwrap(),
        dense(Ok(whole)).slice(s![50..90, ..])
    );
    fs::write(&path, bytes("pyarrow-none")).unwrap();
    assert!(
        part.to_dense_matrix()
            .unwrap_err()
            .to_string()
            .contains("changed")
    );
}

#[test]
fn what_is_written_reads_back_with_its_type_names_and_labels() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.parquet");
    let long = Array2::from_shape_fn((600_000, 2), |(row, column)| {
        row as f32 / (3 + column) as f32
    });
    sketch_io::write(&path, &long).unwrap();
    assert_eq!(
        Reader::new().open(&path).unwrap().scalar_type(),
        ScalarType::F32
    );
    assert_eq!(dense(sketch_io::read::<f32>(&path)), long);
    let output = Output::create(&path)
        .unwrap()
        .column_names(["=a", "b"])
        .row_names("", ["x", "é"]);
    output.write(&array![[0.1, 2.], [3., 4.]]).unwrap();
    let again = Reader::new().keep_labels(true).read::<f64>(&path).unwrap();
    assert_eq!(again.column_names().unwrap(), ["=a", "b"]);
    assert_eq!(again.row_labels().unwrap(), ["x", "é"]);
    assert_eq!(dense(Ok(again)), array![[0.1, 2.], [3., 4.]]);
}

#[test]
fn a_cut_or_false_file_is_refused_within_little_memory() {
    let (reader, whole) = (Reader::new().memory(1 << 20), bytes("pyarrow-snappy"));
    for length in 5..whole.len() {
        assert_refused(
            from_stream(&reader, &whole[..length]),
            ErrorKind::Malformed,
            "cut short",
        );
    }
    let end = whole.len() - 8;
    let long_footer = [&whole[..end], &[0xff, 0xff, 0xff, 0x7f], b"PAR1"].concat();
    assert_refused(
        from_file(&reader, "a.parquet", long_footer),
        ErrorKind::Malformed,
        "damaged",
    );
    // The first page claims to unpack to 2 GiB.
    let mut large_page = whole.clone();
    large_page[7..12].copy_from_slice(&[0xfe, 0xff, 0xff, 0xff, 0x0f]);
    assert_refused(
        from_stream(&reader, large_page),
        ErrorKind::Malformed,
        "size is false",
    );
    // The last 60 in the footer, as a field of type i64, is the first row group's number of rows.
    let mut few_rows = whole.clone();
    few_rows[whole
        .windows(2)
        .rposition(|field| field == [0x16, 120])
        .unwrap()
        + 1] = 100;
    assert_refused(
        from_stream(&reader, few_rows),
        ErrorKind::Malformed,
        "differ in their rows",
    );
    assert_refused(
        from_file(&reader, "a.parquet", b"\0\x01\x02 not Parquet"),
        ErrorKind::Malformed,
        "Parquet",
    );
}
