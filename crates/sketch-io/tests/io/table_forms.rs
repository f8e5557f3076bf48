//! The same table, saved in every way that should read as the clean one.

use std::fmt::Write;
use std::io::Cursor;

use sketch_io::ndarray::{Array2, Axis, array, concatenate, s};
use sketch_io::{DecimalMark, Reader, Separator};

use crate::files::*;

const CLEAN: &str = "a,b,c\n1.5,-2,1000\n4,0.25,6\n7,8,9.5\n";

fn clean() -> Array2<f64> {
    array![[1.5, -2.0, 1000.0], [4.0, 0.25, 6.0], [7.0, 8.0, 9.5]]
}

fn quiet_forms() -> Vec<Vec<u8>> {
    let texts = [
        CLEAN.to_owned(),
        CLEAN.trim_end().to_owned(),
        format!("\u{feff}{CLEAN}"),
        format!("{CLEAN}\x1a"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replacen('\n', "\r\n", 2),
        CLEAN.replace(',', ";"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "|"),
        CLEAN.replace(',', " "),
        CLEAN.replace(',', " \t  ").replace('\n', " \n"),
        CLEAN.replace(',', " , "),
        CLEAN.replace(',', "\u{a0},"),
        CLEAN.replace('\n', ",\n"),
        CLEAN
            .replace("1000", "1D+03")
            .replace("-2", "−2")
            .replace("0.25", "+.25e0"),
        CLEAN.replace("1000", "\"1,000.0\""),
        "\"a\",\"b\",\"c\"\n\"1.5\",\"-2\",\"1000\"\n\"4\", \"0.25\" ,\"6\"\n\"7\",\"8\",\"9.5\"\n"
            .to_owned(),
    ];
    let marked = format!("\u{feff}{CLEAN}");
    let binary = [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        gzip(CLEAN.as_bytes()),
    ];
    texts
        .into_iter()
        .map(String::into_bytes)
        .chain(binary)
        .collect()
}

/// Each with what its note must say.
fn noted_forms() -> Vec<(String, &'static str)> {
    let european = CLEAN.replace(',', ";").replace('.', ",");
    vec![
        (european.clone(), "decimal"),
        (european.replace(';', "\t"), "decimal"),
        (european.replace(';', " "), "decimal"),
        (european.replace("1000", "1.000,0"), "decimal"),
        (european.replace("1000", "1\u{a0}000"), "decimal"),
        (
            "a,b,c\n\"1,5\",-2,1000\n4,\"0,25\",6\n7,8,\"9,5\"\n".to_owned(),
            "decimal",
        ),
        (format!("Sales, 2024\n\n{CLEAN}"), "Sales, 2024"),
        (format!("\"Best\" sales,,\n,,\n{CLEAN}"), "line 1"),
        (format!("Exported,2024-01-05,\nRows,3,\n{CLEAN}"), "Rows,3"),
        (
            format!("My three words\n{}", CLEAN.replace(',', " ")),
            "My three words",
        ),
        (format!("left,,right\n{CLEAN}"), "left"),
        (
            format!("# made \"today\n% by hand\n{CLEAN}"),
            "2 comment lines",
        ),
        (format!("# {CLEAN}"), "names from the comment"),
        (format!("sep=;\n{}", CLEAN.replace(',', ";")), "separator"),
        (format!("```csv\n{CLEAN}```\n"), "comment"),
        (CLEAN.replace("c\n", "c\nkg,m,s\n"), "kg,m,s"),
        (CLEAN.replace("c\n", "c\n$,-,\n"), "$,-"),
        (CLEAN.replace("\n4", "\n#1,2,3\n4"), "1 comment line"),
        (CLEAN.replace("\n4", "\n\n  \n,,\n4"), "3 empty rows"),
        (format!("{CLEAN}Total,6.25,1015.5\n"), "totals"),
        (
            ",a,b,c\n0,1.5,-2,1000\n1,4,0.25,6\n2,7,8,9.5\n".to_owned(),
            "index",
        ),
        (
            "Unnamed: 0,a,b,c\n9,1.5,-2,1000\n3,4,0.25,6\n5,7,8,9.5\n".to_owned(),
            "index",
        ),
        (
            "\"a\" \"b\" \"c\"\n\"1\" 1.5 -2 1000\n\"2\" 4 0.25 6\n\"3\" 7 8 9.5\n".to_owned(),
            "index",
        ),
        (
            CLEAN.lines().map(|line| format!(",{line}\n")).collect(),
            "no name and no values",
        ),
    ]
}

pub(crate) fn forms() -> Vec<Vec<u8>> {
    quiet_forms()
        .into_iter()
        .chain(noted_forms().into_iter().map(|(text, _)| text.into_bytes()))
        .collect()
}

#[test]
fn every_form_gives_the_clean_result() {
    for bytes in forms() {
        let shown = bytes.escape_ascii();
        let loaded = from_stream::<f64>(&Reader::new(), &bytes)
            .unwrap_or_else(|error| panic!("{shown}: {error}"));
        assert_eq!(
            loaded.column_names().unwrap_or_default(),
            ["a", "b", "c"],
            "{shown}"
        );
        assert_eq!(dense(Ok(loaded)), clean(), "{shown}");
    }
}

#[test]
fn what_is_skipped_is_reported_and_nothing_else() {
    let notes = |bytes: &[u8]| notes_of(&from_stream::<f64>(&Reader::new(), bytes).unwrap());
    for bytes in quiet_forms() {
        assert_eq!(notes(&bytes), "", "{}", bytes.escape_ascii());
    }
    for (text, words) in noted_forms() {
        assert!(
            notes(text.as_bytes()).contains(words),
            "{text}: {}",
            notes(text.as_bytes())
        );
    }
    assert!(notes(b"1,2,\n3,4,\n").contains("empty cells"));
    assert!(notes(b"1,2\n3,4\n5,7\n9,13\n").contains("sum of the others"));
}

#[test]
fn a_header_is_optional() {
    let rows = CLEAN.split_once('\n').unwrap().1;
    for text in [
        rows.to_owned(),
        format!("A title\n{rows}"),
        rows.replace(',', ";").replace('.', ","),
    ] {
        let loaded = from_stream::<f64>(&Reader::new(), &text).unwrap();
        assert_eq!(loaded.column_names(), None);
        assert_eq!(dense(Ok(loaded)), clean(), "{text}");
    }
    assert_eq!(
        dense::<f64>(from_stream(&Reader::new(), "5")),
        array![[5.0]]
    );
    assert_eq!(
        dense::<f64>(from_stream(&Reader::new(), "1,2")),
        array![[1.0, 2.0]]
    );
    assert_eq!(
        dense::<f64>(from_stream(&Reader::new(), "my x\n1\n2.5\n")),
        array![[1.0], [2.5]]
    );
    assert_eq!(
        dense::<f64>(from_stream(&Reader::new(), "0,1\n2,3\n")),
        array![[0.0, 1.0], [2.0, 3.0]]
    );
}

#[test]
fn headers_of_numbers_are_recognised() {
    let expected = array![[1.5, 2.0], [3.0, 4.0]];
    for (reader, text) in [
        (Reader::new(), ",0,1\n0,1.5,2\n1,3,4\n"),
        (Reader::new(), ",2020,2021\nx,1.5,2\ny,3,4\n"),
        (Reader::new(), "\"400\",\"450\"\n1.5,2\n3,4\n"),
        (Reader::new().header(true), "400,450\n1.5,2\n3,4\n"),
        (
            Reader::new().exclude(["land"]),
            "land,1990,2000\nx,1.5,2\ny,3,4\n",
        ),
    ] {
        assert_eq!(dense::<f64>(from_stream(&reader, text)), expected, "{text}");
    }
}

#[test]
fn columns_are_chosen_by_name_or_number() {
    let text = "Name, Size ,size,Price\n\"Lee, \"\"A\"\"\nB\",1,2,3\n#5 pipe 6\",4,5,6\n";
    let reader = Reader::new()
        .columns(["size", "2", " PRICE"])
        .target("price");
    let loaded = from_stream::<f32>(&reader, text).unwrap();
    assert_eq!(loaded.column_names().unwrap(), ["size", "Size"]);
    assert_eq!(
        (loaded.target_name(), loaded.target()),
        (Some("Price"), Some(&array![3.0, 6.0]))
    );
    assert_eq!(dense(Ok(loaded)), array![[2.0, 1.0], [5.0, 4.0]]);
}

#[test]
fn rows_whose_label_starts_like_a_comment_are_kept() {
    let reader = Reader::new().exclude(["1"]);
    for text in [
        "id,x\n#1,1\nb,2\n#3,3\n",
        "id,x\n#f00,1\n#0f0,2\n#00f,3\n",
        "#a,1\nb,2\nc,3\n",
    ] {
        assert_eq!(
            dense::<f64>(from_stream(&reader, text)),
            array![[1.0], [2.0], [3.0]],
            "{text}"
        );
    }
}

#[test]
fn code_pages_give_the_right_names() {
    let loaded =
        from_stream::<f64>(&Reader::new().columns(["GRÖSSE"]), b"gr\xf6\xdfe,b\n1,2\n").unwrap();
    assert!(notes_of(&loaded).contains("Windows-1252; use --encoding"));
    let reader = Reader::new().encoding("cp1251").columns(["цена"]);
    assert_eq!(
        dense::<f64>(from_stream(&reader, b"a,\xf6\xe5\xed\xe0\n1,2\n")),
        array![[2.0]]
    );
}

#[test]
fn options_settle_ambiguous_files() {
    let read = |reader: Reader, text| dense::<f64>(from_stream(&reader, text));
    let (comma, point) = (
        Reader::new().decimal(DecimalMark::Comma),
        Reader::new().decimal(DecimalMark::Point),
    );
    assert_eq!(read(comma.clone(), "1,234;5\n"), array![[1.234, 5.0]]);
    assert_eq!(read(point.clone(), "1,234;5\n"), array![[1234.0, 5.0]]);
    assert_eq!(read(comma.clone(), "1.234;5\n"), array![[1234.0, 5.0]]);
    assert_eq!(read(comma.clone(), "x\n1,234\n5\n"), array![[1.234], [5.0]]);
    assert_eq!(read(comma, "a,b\n\"1,234\",5\n"), array![[1.234, 5.0]]);
    assert_eq!(
        read(point.clone(), "1,234\n5,678\n"),
        array![[1234.0], [5678.0]]
    );
    assert_eq!(read(point, "a,b\n1,234\n"), array![[1.0, 234.0]]);
    assert_eq!(
        read(Reader::new().separator(Separator::Comma), "1,234\n"),
        array![[1.0, 234.0]]
    );
    assert_eq!(
        read(Reader::new().skip_lines(1), "1 2\n3 4 5\n"),
        array![[3.0, 4.0, 5.0]]
    );
}

/// Several chunks long, with line ends and quoted line breaks falling on their borders.
fn long_table(rows: usize) -> String {
    (0..rows).fold("note,x,y\r\n".to_owned(), |mut text, row| {
        let y = if row % 1000 == 7 {
            "NA".to_owned()
        } else {
            format!("{row}.5")
        };
        write!(text, "\"a\r\n1,2,\"\"\r\n\",{row},{y}\r\n").unwrap();
        text
    })
}

#[test]
fn a_long_table_reads_the_same_whole_by_range_and_in_blocks() {
    const ROWS: usize = 200_000;
    let (text, reader) = (
        long_table(ROWS),
        Reader::new().exclude(["note"]).drop_missing(true),
    );
    let kept: Vec<_> = (0..ROWS).filter(|row| row % 1000 != 7).collect();
    let expected = Array2::from_shape_fn((kept.len(), 2), |(row, column)| {
        kept[row] as f64 + 0.5 * column as f64
    });

    let whole = from_stream::<f64>(&reader, utf16(&text, u16::to_le_bytes)).unwrap();
    assert_eq!(
        whole.dropped_rows(),
        Vec::from_iter((7..ROWS).step_by(1000))
    );
    assert_eq!(dense(Ok(whole)), expected);

    let part = from_stream::<f64>(&reader.clone().rows(30_000..170_001), &text).unwrap();
    assert_eq!(part.total_rows(), kept.len());
    assert_eq!(dense(Ok(part)), expected.slice(s![30_000..170_001, ..]));

    let input = reader
        .target("y")
        .open_stream(Cursor::new(text.clone()), "input")
        .unwrap();
    let blocks: Vec<_> = input
        .row_blocks(7001)
        .unwrap()
        .map(Result::unwrap)
        .collect();
    let views: Vec<_> = blocks.iter().map(|block| block.matrix()).collect();
    assert_eq!(
        concatenate(Axis(0), &views).unwrap(),
        expected.slice(s![.., ..1])
    );
    assert_eq!(blocks[3].offset(), 21_003);
    assert_eq!(
        blocks[3].target().unwrap(),
        expected.slice(s![21_003..28_004, 1])
    );

    let broken =
        from_stream::<f64>(&Reader::new().columns(["x"]), text + "z,oops,1\n").unwrap_err();
    assert_eq!(broken.line(), Some(3 * ROWS + 2));
}

#[test]
fn blocks_come_before_an_endless_stream_ends() {
    struct Endless;
    impl std::io::Read for Endless {
        fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
            buffer
                .iter_mut()
                .enumerate()
                .for_each(|(place, byte)| *byte = b"\n1"[place % 2]);
            Ok(buffer.len())
        }
    }
    let mut blocks = Reader::new()
        .open_stream(Endless, "input")
        .unwrap()
        .row_blocks(10)
        .unwrap();
    assert_eq!(blocks.next().unwrap().unwrap().matrix().dim(), (10, 1));
}

#[test]
fn long_comments_and_wide_rows_are_read() {
    let comments = "# a remark of no importance\n".repeat(30_000) + CLEAN;
    assert_eq!(dense::<f64>(from_stream(&Reader::new(), comments)), clean());
    let wide = ("1.25,".repeat(70_000) + "2\n").repeat(3);
    assert_eq!(
        dense::<f64>(from_stream(&Reader::new(), wide)).dim(),
        (3, 70_001)
    );
}
