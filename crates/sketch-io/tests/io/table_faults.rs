//! Tables that must be refused, with the place, the cause and the way out.

use sketch_io::ErrorKind::{
    Ambiguous, InvalidOption, Malformed, MissingValue, NotANumber, Unsupported,
};
use sketch_io::Reader;
use sketch_io::ndarray::array;

use crate::files::*;

#[test]
fn bad_cells_are_named() {
    for (cell, kind, words) in [
        ("", MissingValue, "--drop-missing"),
        ("NaN", MissingValue, "--drop-missing"),
        ("#DIV/0!", MissingValue, "--drop-missing"),
        ("inf", NotANumber, "infinite"),
        ("1e999", NotANumber, "infinite"),
        ("12 kg", NotANumber, "--exclude b"),
        ("(12)", NotANumber, "\"(12)\""),
        ("12-", NotANumber, "\"12-\""),
        ("1.2.3", NotANumber, "\"1.2.3\""),
        ("\"1,234\"", Ambiguous, "--decimal point"),
        ("\"2,5\"", Ambiguous, "--decimal comma"),
        ("\"2\"x", Malformed, "quote"),
        ("\"2", Malformed, "quote"),
    ] {
        for (line, text) in [
            (2, format!("a,b\n1.5,{cell}\n3,4\n5,6\n")),
            (4, format!("a,b\n1.5,2\n3,4\n5,{cell}\n")),
        ] {
            let error = assert_refused(from_stream(&Reader::new(), &text), kind, words);
            assert_eq!(
                (error.line(), error.column()),
                (Some(line), Some(2)),
                "{text}"
            );
        }
    }
}

#[test]
fn ambiguous_tables_name_the_option() {
    for (text, words) in [
        ("1,234\n5,678\n", "--separator comma"),
        ("1,05\n2,5\n", "--decimal comma"),
        ("x\n1,5\n2,25\n", "--decimal comma"),
        ("x\n1\n2\n3\n4,5\n", "--decimal comma"),
        ("a;b\n1,234;5\n", "1.234 or 1234"),
        ("a;b\n1.234;5\n", "--decimal point"),
        ("a;b\n1,5;2.5\n", "--decimal point"),
        ("0,1,2\n0.5,1.5,2.5\n", "--header yes"),
        ("land,2020,2021\nx,0.5,1.5\n", "--header yes"),
        ("a,b\n1,2,3\n4,5,6\n", "--header no"),
    ] {
        assert_refused(from_stream(&Reader::new(), text), Ambiguous, words);
    }
}

#[test]
fn no_damaged_row_passes_for_a_title() {
    for (text, kind, line) in [
        ("1,2\n3,4,5\n6,7,8\n", Malformed, 1),
        ("a,b,c\n1,2\n3,4,5\n6,7,8\n", Malformed, 2),
        ("a,b\n1,2\n3,4\n5\n", Malformed, 4),
        ("a,b\n1,2\n3,4,5\n6,7\n", Malformed, 3),
        ("1,x,3\n4,5,6\n7,8,9\n", NotANumber, 1),
        ("1,,\n4,5,6\n7,8,9\n", MissingValue, 1),
        ("a,b\nNA,NA\n1,2\n", MissingValue, 2),
        ("a,b\n1 kg,2 m\n3,4\n", NotANumber, 2),
        ("a,b\n#N/A,2\n3,4\n", MissingValue, 2),
        ("a\n1\n\"\"\n2\n", MissingValue, 3),
        ("a\nabout 1\n2\n3\n", NotANumber, 2),
        ("a,b\nx,y\nz,w\n", NotANumber, 2),
    ] {
        assert_eq!(
            assert_refused(from_stream(&Reader::new(), text), kind, "line").line(),
            Some(line),
            "{text}"
        );
    }
}

#[test]
fn dropping_takes_only_rows_with_missing_values_in_chosen_columns() {
    let reader = Reader::new().exclude(["c"]).drop_missing(true);
    let loaded = from_stream::<f64>(&reader, "a,b,c\n1,2,\n3,n/a,x\n,4,x\n5,6,x\n").unwrap();
    assert_eq!(notes_of(&loaded), "dropped 2 rows with missing values");
    assert_eq!(dense(Ok(loaded)), array![[1.0, 2.0], [5.0, 6.0]]);
    assert_refused(
        from_stream(&reader, "a,b,c\n1,2,3\n4,five,6\n"),
        NotANumber,
        "five",
    );
    assert_refused(
        from_stream(&reader, "a,b,c\n1,,3\n"),
        MissingValue,
        "every row",
    );
}

#[test]
fn options_that_do_not_fit_are_refused() {
    let text = "a,Bb,bB\n1,2,3\n";
    for (reader, kind, words) in [
        (
            Reader::new().target("z"),
            InvalidOption,
            "\"a\", \"Bb\", \"bB\"",
        ),
        (
            Reader::new().exclude(["4"]),
            InvalidOption,
            "no column \"4\"",
        ),
        (Reader::new().target("bb"), Ambiguous, "columns 2 and 3"),
        (Reader::new().columns(["a", "1"]), InvalidOption, "twice"),
        (
            Reader::new().columns(["a"]).target("a"),
            InvalidOption,
            "no column is left",
        ),
        (Reader::new().rows(0..2), InvalidOption, "0..2"),
        (Reader::new().encoding("klingon"), InvalidOption, "klingon"),
        (Reader::new().header(false), NotANumber, "line 1"),
    ] {
        assert_refused(from_stream(&reader, text), kind, words);
    }
}

#[test]
fn files_without_a_table_say_what_they_are() {
    for (bytes, kind, words) in [
        (&b""[..], Malformed, "empty"),
        (b"\n \n", Malformed, "no rows"),
        (b"a,b\n", Malformed, "no rows"),
        (b"\x89HDF\r\n\x1a\n", Unsupported, "HDF5"),
        (b"\0\x01\x02\x03\x04\x05\x06\x07", Unsupported, "binary"),
    ] {
        assert_refused(from_stream(&Reader::new(), bytes), kind, words);
    }
    let missing = sketch_io::ErrorKind::Io(std::io::ErrorKind::NotFound);
    assert_refused(
        sketch_io::read("no such file.csv"),
        missing,
        "no such file.csv",
    );
}

#[test]
fn messages_carry_no_terminal_codes() {
    let error = assert_refused(
        from_stream(&Reader::new(), "a,\x1b[2J\n1,2\n3,\x1b[31mx\n"),
        NotANumber,
        "[31mx",
    );
    assert!(!error.with_flags().contains('\x1b'));
}
