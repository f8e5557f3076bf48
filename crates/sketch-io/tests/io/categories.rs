//! Categories, labels, weights and ranges of columns; and new rows for an earlier schema.

use std::fmt::Write;
use std::io::Cursor;

use sketch_io::ndarray::{Array2, array, s};
use sketch_io::{ErrorKind, Matrix, Output, Reader, Schema};

use crate::files::*;

const HOMES: &str = "id,town,area,floor,price\n007,Ulm,54,10,210\n=A1,\"Kiel, Nord\",80,2,295\n-5,Gera,,7,99\nx,Ulm,61,2,230\n";

fn homes() -> Reader {
    Reader::new()
        .labels("id")
        .target("price")
        .categorical(["floor", "town"])
        .drop_missing(true)
}

#[test]
fn levels_are_sorted_in_their_columns_place_and_a_dropped_row_adds_none() {
    let loaded = from_stream::<f64>(&homes(), HOMES).unwrap();
    assert_eq!(
        loaded.column_names().unwrap(),
        ["town=Kiel, Nord", "town=Ulm", "area", "floor=2", "floor=10"]
    );
    assert_eq!(
        (loaded.label_name(), loaded.row_labels().unwrap()),
        (Some("id"), &["007", "=A1", "x"].map(String::from)[..])
    );
    let expected = array![
        [0.0, 1.0, 54.0, 0.0, 1.0],
        [1.0, 0.0, 80.0, 1.0, 0.0],
        [0.0, 1.0, 61.0, 1.0, 0.0]
    ];
    assert_eq!(dense(Ok(loaded)), expected);

    let reduced = from_stream::<f64>(&homes().drop_first_level(true), HOMES).unwrap();
    assert_eq!(
        reduced.column_names().unwrap(),
        ["town=Ulm", "area", "floor=10"]
    );
    assert_eq!(
        dense(Ok(reduced)),
        expected.select(sketch_io::ndarray::Axis(1), &[1, 2, 4])
    );
    // A share of the rows has the levels of all.
    assert_eq!(
        dense(from_stream::<f64>(&homes().rows(2..3), HOMES)),
        expected.slice(s![2.., ..])
    );
}

#[test]
fn many_levels_over_many_chunks_make_a_sparse_matrix_and_the_same_blocks() {
    let (rows, level) = (150_000, |row: usize| (row * row + row / 4000) % 37);
    let mut text = String::from(",group,x,padding\n");
    (0..rows)
        .for_each(|row| writeln!(text, "r{row},{},{},{:20}.", level(row), row % 3, "").unwrap());
    let reader = Reader::new()
        .columns(["2-3"])
        .categorical(["group"])
        .keep_labels(true);
    let loaded = from_stream::<f32>(&reader, &text).unwrap();
    assert!(matches!(loaded.matrix(), Matrix::Sparse(_)) && loaded.notes().is_empty());
    assert_eq!(loaded.row_labels().unwrap()[rows - 1], "r149999");
    let entry = |(row, column)| {
        if column < 37 {
            f64::from(level(row) == column)
        } else {
            (row % 3) as f64
        }
    };
    let (expected, schema) = (Array2::from_shape_fn((rows, 38), entry), loaded.schema());
    assert!(dense(Ok(loaded)).mapv(f64::from) == expected);

    let open = |reader: Reader| {
        reader
            .open_stream(Cursor::new(text.clone()), "input")
            .unwrap()
            .row_blocks(40_000)
    };
    assert_eq!(
        open(reader.clone()).unwrap_err().kind(),
        ErrorKind::Unsupported
    );
    let mut blocks = open(reader.schema(schema)).unwrap();
    for block in &mut blocks {
        let (offset, block) = block
            .map(|it| (it.offset(), it.matrix().to_owned()))
            .unwrap();
        assert!(block == expected.slice(s![offset..offset + block.nrows(), ..]));
    }
    assert_eq!(
        (blocks.rows_read(), blocks.row_labels().unwrap().len()),
        (rows, rows)
    );
}

#[test]
fn only_a_blank_level_is_always_missing() {
    let (text, reader) = (
        "region,x\nNA,1\nNone,2\n\"N/A\",3\nEU,4\n",
        Reader::new().categorical(["region"]),
    );
    let kept = from_stream::<f64>(&reader, text).unwrap();
    assert_eq!(
        kept.schema().levels(0).unwrap(),
        ["EU", "N/A", "NA", "None"]
    );
    assert!(notes_of(&kept).contains("was read as a level of \"region\"; use --drop-missing"));
    let dropping = reader.clone().drop_missing(true);
    let dropped = from_stream::<f64>(&dropping, format!("{text},5\n")).unwrap();
    assert_eq!(
        (
            dropped.dropped_rows(),
            dropped.schema().levels(0).unwrap().len()
        ),
        (&[0, 4][..], 3)
    );
    assert_eq!(
        from_stream::<f64>(&dropping.schema(kept.schema()), text)
            .unwrap()
            .total_rows(),
        4
    );
    let error = assert_refused(
        from_stream(&reader, format!("{text},5\n")),
        ErrorKind::MissingValue,
        "--drop-missing",
    );
    assert_eq!((error.line(), error.column()), (Some(6), Some(1)));
}

#[test]
fn new_rows_match_by_name_and_what_is_missing_or_new_is_named() {
    let reader = Reader::new().schema(from_stream::<f64>(&homes(), HOMES).unwrap().schema());
    let found = dense(from_stream::<f64>(
        &reader,
        "FLOOR;note;Area;town\n10;;7,5;Ulm\n",
    ));
    assert_eq!(found, array![[0.0, 1.0, 7.5, 0.0, 1.0]]);
    assert_eq!(
        dense(from_stream::<f64>(&reader, "Ulm,7.5,10\nUlm,7.5,10\n")).row(0),
        found.row(0)
    );
    assert_refused(
        from_stream(&reader, "area,x,y\n1,2,3\n"),
        ErrorKind::InvalidOption,
        "no columns \"town\", \"floor\"",
    );
    assert_refused(
        from_stream(&reader, "town,area,floor\nGera,2,2\n"),
        ErrorKind::NewLevel,
        "line 2, column 1: \"Gera\" is a new level of \"town\"",
    );
    assert_refused(
        from_stream(&reader, "town,area,floor,area\nUlm,1,2,3\n"),
        ErrorKind::Ambiguous,
        "\"area\"",
    );
    let unnamed = Reader::new().schema(Schema::unnamed(2));
    assert_refused(
        from_stream(&unnamed, "a,b,c\n1,2,3\n"),
        ErrorKind::InvalidOption,
        "--exclude",
    );
    assert_refused(
        from_stream(&unnamed, npy("<f8", false, "(1,)", &doubles(&[1.0]))),
        ErrorKind::InvalidOption,
        "must be 2",
    );

    // A name is never taken for a number, or for its like in another case; repeated ones keep their order.
    let schema_of = |text: &str| {
        Reader::new().header(true).schema(
            from_stream::<f64>(&Reader::new().header(true), text)
                .unwrap()
                .schema(),
        )
    };
    assert_refused(
        from_stream(&schema_of("a,2\n5,6\n"), "a,b\n5,6\n"),
        ErrorKind::InvalidOption,
        "no column \"2\"",
    );
    assert_refused(
        from_stream(&schema_of("x,X\n5,6\n"), "X,y\n5,6\n"),
        ErrorKind::InvalidOption,
        "no column \"x\"",
    );
    assert_eq!(
        dense(from_stream::<f64>(
            &schema_of("a,b,a\n0,0,0\n"),
            "a,a,b\n1,2,3\n"
        )),
        array![[1.0, 3.0, 2.0]]
    );
}

#[test]
fn ranges_and_weights_work_in_any_format_and_contradictions_are_refused() {
    let reader = Reader::new()
        .columns(["4", "1-3"])
        .exclude(["1-1"])
        .weights("3");
    for bytes in [
        b"a,b,c,d\n1,2,3,4\n".to_vec(),
        npy("<f8", false, "(1, 4)", &doubles(&[1.0, 2.0, 3.0, 4.0])),
    ] {
        let loaded = from_stream::<f64>(&reader, bytes).unwrap();
        assert_eq!(loaded.weights(), Some(&array![3.0]));
        assert_eq!(dense(Ok(loaded)), array![[4.0, 2.0]]);
    }
    assert_eq!(
        dense(from_stream::<f64>(
            &Reader::new().columns(["1-2"]),
            "a,b,1-2\n1,2,3\n"
        )),
        array![[3.0]]
    );
    for (reader, words) in [
        (Reader::new().columns(["2-9"]), "within the columns 1 to 5"),
        (Reader::new().columns(["3-2"]), "must ascend"),
        (homes().exclude(["town"]), "not among"),
        (homes().categorical(["price"]), "not among"),
        (homes().weights("price"), "both"),
    ] {
        assert_refused(from_stream(&reader, HOMES), ErrorKind::InvalidOption, words);
    }
    assert_refused(
        from_stream(&Reader::new().labels("id"), HOMES),
        ErrorKind::NotANumber,
        "--categorical town",
    );
    let array = npy("<f8", false, "(1, 2)", &doubles(&[1.0, 2.0]));
    assert_refused(
        from_stream(&Reader::new().categorical(["1"]), array),
        ErrorKind::InvalidOption,
        "only a table",
    );
}

#[test]
fn labels_are_written_as_text_and_read_back_as_they_were() {
    let labels = ["007", "=1+1", "-5", "a,\"b\"\nc", "# 3", "", "NA", "1e3"];
    let folder = tempfile::tempdir().unwrap();
    for name in ["l.csv", "l.tsv", "l.txt"] {
        let path = folder.path().join(name);
        let output = Output::create(&path)
            .unwrap()
            .row_names("id", labels)
            .column_names(["x", "y"]);
        output.write(&Array2::<f64>::ones((8, 2))).unwrap();
        assert_eq!(
            Reader::new()
                .labels("id")
                .read::<f64>(&path)
                .unwrap()
                .row_labels()
                .unwrap(),
            labels
        );
        let text = std::fs::read_to_string(&path).unwrap();
        assert!(
            text.contains("\n'=1+1") && text.contains("\n\"-5\""),
            "{text}"
        );
    }
}

#[test]
fn a_row_keeps_its_number_past_dropped_rows_and_rows_of_empty_cells() {
    let text = "x,y\n,\n1,1\n\n,\n# remark\n2,\n3,2\n4,6\n,\n";
    let reader = Reader::new().drop_missing(true).keep_labels(true);
    assert_eq!(
        from_stream::<f64>(&reader, text).unwrap().row_numbers(),
        [2, 5, 6]
    );
    let mut blocks = reader
        .open_stream(Cursor::new(text), "input")
        .unwrap()
        .row_blocks(2)
        .unwrap();
    assert_eq!(blocks.by_ref().count(), 2);
    assert_eq!(blocks.row_numbers().unwrap(), [2, 5, 6]);
}

#[test]
fn a_schema_tells_its_header_of_years_and_its_levels_from_their_lookalikes() {
    let like = |reader: Reader, text: &str| {
        Reader::new().schema(from_stream::<f64>(&reader, text).unwrap().schema())
    };
    let years = like(Reader::new().header(true), "2019,2020\n1,2\n");
    assert_eq!(
        dense(from_stream::<f64>(&years, "2020,id,2019\n3,a,4\n5,b,6\n")),
        array![[4.0, 3.0], [6.0, 5.0]]
    );
    let kinds = like(
        Reader::new().categorical(["kind", "n"]),
        "kind,n,x\nsum,1,5\na,2.0,6\n",
    );
    let expected = array![[1.0, 0.0, 1.0, 0.0, 7.0], [0.0, 1.0, 0.0, 1.0, 8.0]];
    assert_eq!(
        dense(from_stream::<f64>(&kinds, "kind,n,x\na,1.0,7\nsum,2,8\n")),
        expected
    );
}
