//! Tables with two readings: the message names an option, and that option settles it.

use sketch_io::ErrorKind::{Ambiguous, MissingValue};
use sketch_io::ndarray::{Array2, array};
use sketch_io::{DecimalMark, Reader, Separator};

use crate::files::*;

#[track_caller]
fn read(reader: &Reader, text: &str) -> (Array2<f64>, String) {
    let loaded = from_stream(reader, text).unwrap_or_else(|error| panic!("{text}: {error}"));
    let notes = notes_of(&loaded);
    (dense(Ok(loaded)), notes)
}

#[test]
fn lines_that_could_each_be_one_number_are_cells_with_a_note() {
    let heights = "7,172\n".repeat(30);
    for (text, cells, mark, whole) in [
        ("1,5\n2,25\n", &[1.0, 5.0][..], "comma", 1.5),
        ("-3,5\n20,0\n", &[-3.0, 5.0], "comma", -3.5),
        ("1.234,5\n2.345,6\n", &[1.234, 5.0], "comma", 1234.5),
        ("1,234.5\n2,345.6\n", &[1.0, 234.5], "point", 1234.5),
        (
            "1,234,567\n2,345,678\n",
            &[1.0, 234.0, 567.0],
            "point",
            1234567.0,
        ),
        (&heights, &[7.0, 172.0], "comma", 7.172),
    ] {
        let (usual, notes) = read(&Reader::new(), text);
        assert_eq!(usual.row(0).to_vec(), cells);
        assert!(
            notes.contains("--separator comma") && notes.contains(&format!("--decimal {mark}")),
            "{text}: {notes}"
        );
        assert_eq!(
            read(&Reader::new().separator(Separator::Comma), text),
            (usual, String::new())
        );
        let (other, notes) = read(
            &Reader::new().decimal(mark.parse::<DecimalMark>().unwrap()),
            text,
        );
        assert_eq!((other.row(0).to_vec(), notes.as_str()), (vec![whole], ""));
    }
}

#[test]
fn grouped_thousands_under_a_name_or_with_a_leading_zero_are_refused() {
    for (text, words) in [
        ("x\n1,234.5\n2,345.6\n", "--decimal point"),
        ("x\n1.234,5\n2.345,6\n", "--decimal comma"),
        ("1,234,567\n2,345,000\n", "--decimal point"),
    ] {
        assert_refused(from_stream(&Reader::new(), text), Ambiguous, words);
    }
}

#[test]
fn a_first_row_that_could_be_names_is_data_with_a_note() {
    let plain = Reader::new;
    for (reader, text) in [
        (plain(), "0\n0.5\n1.5\n"),
        (plain(), "0,1,2\n7,3,5\n4,4,1\n"),
        (plain(), "0,1,2\n0.5,1,2.5\n1.5,2.5,3\n"),
        (plain(), "1,2,3\n0.5,1.5,2.5\n1.5,2.5,3.5\n"),
        (plain(), "2021,2020,2019\n0.5,1.5,2.5\n1.5,2.5,3.5\n"),
        (plain(), "1990,2000,2010\n5100,5300,5900\n800,750,910\n"),
        (plain(), "400.5,401.0,401.5\n0.5,0.25,0.5\n0.75,0.5,0.5\n"),
        (plain().exclude(["1"]), "land,1990,2000\nx,1.5,2\ny,3,4\n"),
        (plain().exclude(["4"]), "0,1,2,y\n5,1,2,1\n1,2,4,0\n"),
    ] {
        let (usual, notes) = read(&reader, text);
        assert!(
            usual.nrows() == 3 && notes.contains("--header yes"),
            "{text}: {notes}"
        );
        assert_eq!(
            read(&reader.clone().header(false), text),
            (usual, String::new())
        );
        let (named, notes) = read(&reader.header(true), text);
        assert_eq!((named.nrows(), notes.as_str()), (2, ""), "{text}");
    }
}

#[test]
fn a_header_over_an_index_does_not_pass_for_a_row_with_a_missing_value() {
    let dropping = Reader::new().drop_missing(true);
    assert_eq!(
        read(&dropping, ",0\n0,0.5\n1,1.5\n").0,
        array![[0.5], [1.5]]
    );
    for text in [",0\n7,0.5\n3,1.5\n", ",2019,2020\n7,5,1\n3,4,2\n"] {
        assert_refused(
            from_stream(&Reader::new(), text),
            MissingValue,
            "--header yes",
        );
        assert!(read(&dropping, text).1.contains("--header yes"), "{text}");
    }
    assert_refused(
        from_stream(&dropping, ",2019,2020\n7,0.5,1.5\n"),
        Ambiguous,
        "--header yes",
    );
}

#[test]
fn a_spoilt_first_value_does_not_pass_quietly_for_a_name() {
    for first in ["about 0.5", "(3.75)", "12kg", "５４"] {
        let text = format!("{first}\n1.25\n2\n");
        let (rows, notes) = read(&Reader::new(), &text);
        assert!(
            notes.contains("spoilt value; use --header yes"),
            "{text}: {notes}"
        );
        assert_eq!(
            read(&Reader::new().header(true), &text),
            (rows, String::new())
        );
    }
}

#[test]
fn ordinary_tables_raise_no_doubt() {
    for text in [
        "a,b\n1,5\n2,25\n",
        "1, 5\n2, 25\n",
        "1,5\n2,-25\n",
        "1 5\n2 25\n",
        "1,5,3\n2,25,4\n",
        "1,2,3\n4,5,6\n",
        "0,0,0\n0.1,0.5,0.25\n",
        "1.5,2.5\n3.5,4.5\n",
        "0\n1\n2.5\n",
        "x1\n1\n2.5\n",
        "1990 1995\n1985 2001\n",
    ] {
        assert_eq!(read(&Reader::new(), text).1, "", "{text}");
    }
}
