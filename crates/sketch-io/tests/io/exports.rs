//! Files in the styles of pandas, R, Excel, Octave, Stata and MySQL, which are easily misread.

use sketch_io::ndarray::{Array2, array};
use sketch_io::{DecimalMark, ErrorKind, Loaded, Reader, Result, Separator};

use crate::files::*;

fn read(reader: &Reader, name: &str) -> Result<Loaded<f64>> {
    reader.read(fixture(&format!("faults/{name}")))
}

/// The last `columns` numbers of each line after the first `skipped`.
fn naive(name: &str, skipped: usize, columns: usize) -> Array2<f64> {
    let text = std::fs::read_to_string(fixture(&format!("faults/{name}"))).unwrap();
    let values = Vec::from_iter(text.lines().skip(skipped).flat_map(|line| {
        let cells = Vec::from_iter(line.split([',', '\t', ' ']));
        Vec::from_iter(
            cells[cells.len() - columns..]
                .iter()
                .map(|cell| cell.parse::<f64>().unwrap()),
        )
    }));
    Array2::from_shape_vec((values.len() / columns, columns), values).unwrap()
}

#[test]
fn headers_and_indices_of_any_depth_are_not_data() {
    let pivot = ["cost 2020", "cost 2021", "sales 2020", "sales 2021"];
    for (name, skipped, rows, names, label) in [
        ("pd_pivot.csv", 3, 6, &pivot[..], Some("A")),
        ("pd_mi_rows_text.csv", 1, 8, &["a", "b", "y"], Some("A 1")),
        ("pd_sp.txt", 1, 8, &["a", "b", "y"], Some("0")),
        ("r_table_noquote.tsv", 1, 8, &["a", "b", "y"], Some("g1")),
        ("np_hc.txt", 1, 8, &["a", "b", "y"], None),
    ] {
        let loaded = read(&Reader::new().keep_labels(true), name).unwrap();
        assert_eq!(loaded.column_names().unwrap(), names, "{name}");
        assert_eq!(
            loaded.row_labels().map(|labels| labels[0].as_str()),
            label,
            "{name}"
        );
        let found = dense(Ok(loaded));
        assert_eq!(
            (found.nrows(), found),
            (rows, naive(name, skipped, names.len())),
            "{name}"
        );
    }
    let told = read(&Reader::new().header(true), "r_table_noquote.tsv");
    assert_eq!(dense(told), naive("r_table_noquote.tsv", 1, 3));
}

#[test]
fn a_line_with_the_tables_cells_is_a_row_even_behind_a_hash() {
    let loaded = read(&Reader::new().labels("item"), "label_hash.csv").unwrap();
    assert_eq!(loaded.row_labels().unwrap(), ["x", "# of beds", "y", "z"]);
    assert_eq!(
        dense(Ok(loaded)),
        array![[1., 2.], [3., 4.], [5., 7.], [1., 1.]]
    );
    let error = assert_refused(
        read(&Reader::new(), "xl_hashes.csv"),
        ErrorKind::NotANumber,
        "########",
    );
    assert_eq!(error.line(), Some(3));
    let commented = "a,b\n1,2\n# checked, twice\n#3,4\n# 5,6\n7,8\n";
    assert_eq!(
        dense(from_stream::<f64>(&Reader::new(), commented)),
        array![[1., 2.], [7., 8.]]
    );
}

#[test]
fn a_point_that_may_group_thousands_gets_a_note() {
    let loaded = read(&Reader::new(), "xl_th_de_tab.tsv").unwrap();
    assert!(notes_of(&loaded).contains("--decimal comma"));
    let told = read(
        &Reader::new().decimal(DecimalMark::Comma),
        "xl_th_de_tab.tsv",
    );
    assert_eq!(dense(told).column(0), array![1200., 700., 3025.]);
}

#[test]
fn of_octaves_workspaces_only_one_full_matrix_is_read() {
    assert_refused(
        read(&Reader::new(), "oct_sparse.txt"),
        ErrorKind::Unsupported,
        "sparse matrix",
    );
    assert_refused(
        read(&Reader::new(), "oct_two.txt"),
        ErrorKind::Ambiguous,
        "--last-line",
    );
    assert_eq!(
        dense(read(&Reader::new().last_line(8), "oct_two.txt")).dim(),
        (3, 3)
    );
}

#[test]
fn truth_values_are_one_and_zero() {
    let dummies = dense(read(&Reader::new(), "pd_dummies.csv"));
    assert_eq!(dummies.dim(), (8, 5));
    assert_eq!(dummies.row(1), array![25.479, -10.0092, -12.507, 1., 0.]);
    assert_eq!(
        dense(read(&Reader::new(), "r_logical.csv")),
        array![[1.5, 1.], [2.5, 0.], [1e5, 1.]]
    );
    assert_eq!(
        dense(from_stream::<f64>(
            &Reader::new(),
            "true,FALSE\nfalse,tRuE\n"
        )),
        array![[1., 0.], [0., 1.]]
    );
}

#[test]
fn percentages_and_amounts_are_numbers_with_a_note() {
    for (name, column, note) in [
        ("xl_pct.csv", [0.125, 0.07, 0.3025], "percentages"),
        ("xl_cur.csv", [1200.5, 700., 3025.], "currency"),
        ("xl_eur.csv", [1200.5, 700., 3025.], "currency"),
    ] {
        let loaded = read(&Reader::new(), name).unwrap();
        assert!(notes_of(&loaded).contains(note), "{name}");
        assert_eq!(dense(Ok(loaded)).column(0).to_vec(), column);
    }
    let mixed = from_stream(&Reader::new(), "price,y\n$5,1\n€6,2\n$7,3\n");
    assert_refused(mixed, ErrorKind::NotANumber, "both $ and €");
    for text in [
        "rate,y\n12,1\n14%,2\n15,3\n",
        "rate,y\n12%,1\n14,2\n15%,3\n",
    ] {
        assert_refused(
            from_stream(&Reader::new(), text),
            ErrorKind::NotANumber,
            "both percentages",
        );
    }
    assert_eq!(
        dense(from_stream::<f64>(&Reader::new(), "rate\n0\n50%\n0\n")),
        array![[0.], [0.5], [0.]]
    );
}

#[test]
fn every_programs_mark_is_a_missing_value() {
    let (dropping, rest) = (
        Reader::new().drop_missing(true),
        array![[0.5, 2.], [-0.25, 3.]],
    );
    for name in ["stata_ext.csv", "mysql.tsv", "wb.csv"] {
        assert_refused(
            read(&Reader::new(), name),
            ErrorKind::MissingValue,
            "--drop-missing",
        );
        assert_eq!(dense(read(&dropping, name)), rest);
    }
    let with = |mark: &str| format!("a,b\n1.5,{mark}\n.5,2\n-.25,3\n");
    assert_eq!(dense(from_stream::<f64>(&dropping, with("***"))), rest);
    let stars = from_stream::<f64>(
        &dropping.clone().categorical(["b"]),
        "a,b\n1,***\n2,*\n3,.c\n",
    );
    assert_eq!(dense(stars).dim(), (3, 4));
    assert_refused(
        from_stream(&dropping, with("unknown")),
        ErrorKind::NotANumber,
        "--missing",
    );
    for mark in ["unknown", "-999", "-999.0"] {
        let reader = dropping.clone().missing(["unknown", "-999"]);
        assert_eq!(dense(from_stream::<f64>(&reader, with(mark))), rest);
    }
}

#[test]
fn all_columns_of_text_are_named_at_once_and_never_the_target() {
    let (name, reader) = ("five_text_columns.csv", Reader::new().target("y"));
    assert_refused(
        read(&reader, name),
        ErrorKind::NotANumber,
        "--exclude id,name,date,city,sex ",
    );
    let reader = reader.exclude(["id", "name", "date", "city", "sex"]);
    let error = assert_refused(
        read(&reader, name),
        ErrorKind::MissingValue,
        "--drop-missing",
    );
    assert!(!error.with_flags().contains("--exclude"));
    let error = assert_refused(
        read(&Reader::new().columns(["x"]).target("sex"), name),
        ErrorKind::NotANumber,
        "sex",
    );
    assert!(!error.with_flags().contains("--exclude"));
}

#[test]
fn a_refusal_names_the_true_cause_and_its_option_helps() {
    let plain = Reader::new();
    assert_refused(
        read(&plain, "xl_foot.csv"),
        ErrorKind::Malformed,
        "--last-line 5",
    );
    assert_eq!(
        dense(read(&plain.clone().last_line(5), "xl_foot.csv")),
        array![[1., 2.], [3., 4.], [5., 7.]]
    );
    assert_refused(
        read(&plain, "units_row.tsv"),
        ErrorKind::NotANumber,
        "--exclude gene",
    );
    assert_eq!(
        dense(read(&plain.clone().exclude(["gene"]), "units_row.tsv")),
        naive("units_row.tsv", 2, 4)
    );
    assert_refused(
        read(&plain, "np_c.txt"),
        ErrorKind::Unsupported,
        "complex numbers",
    );
    assert_refused(read(&plain, "t.json"), ErrorKind::Unsupported, "JSON");
    let long = from_stream(&plain, "0.123456789012345678,".repeat(3_400_000) + "1\n");
    let error = assert_refused(long, ErrorKind::TooLarge, "longer than 64.0 MiB");
    assert!(!error.with_flags().contains("quote"));
    let cars = "18.0   8   307.0\t\"chevrolet malibu\"\n15.0   8   350.0\t\"buick 320\"\n24.0   4   113.0\t\"toyota corona\"\n";
    assert_refused(
        from_stream(&plain, cars),
        ErrorKind::Ambiguous,
        "--separator blanks",
    );
    let told = from_stream::<f64>(&plain.separator(Separator::Blanks).labels("4"), cars);
    assert_eq!(dense(told).row(2), array![24., 4., 113.]);
}

#[test]
fn a_message_shortens_and_escapes_a_name() {
    for name in ["n".repeat(65_536), "a\u{202e}b\u{9b}c".into()] {
        let error = from_stream::<f64>(&Reader::new(), format!("{name},y\n1,2\n,3\n"))
            .unwrap_err()
            .with_flags();
        assert!(
            error.len() < 400 && !error.contains(['\u{202e}', '\u{9b}']),
            "{error}"
        );
    }
}

#[test]
fn scipys_vectors_diagonals_blocks_and_coordinates_are_read() {
    let vector = read(&Reader::new(), "sp_1d.npz").unwrap();
    assert!(vector.is_vector());
    assert_eq!(
        dense(Ok(vector)).column(0),
        array![
            0.3674713686238469,
            0.7930897437426203,
            0.0,
            0.0,
            0.0,
            0.0,
            0.0
        ]
    );
    let expected = array![
        [1., 0., 2., 0.],
        [0., 3., 0., 4.],
        [5., 0., 6., 0.],
        [0., 7., 0., 0.]
    ];
    for layout in ["dia", "bsr", "coords"] {
        let path = fixture(&format!("scipy/{layout}.npz"));
        assert_eq!(
            dense(Reader::new().read::<f64>(&path)),
            expected,
            "{layout}"
        );
        assert_eq!(
            dense(Reader::new().rows(1..3).read::<f64>(&path)),
            expected.slice(sketch_io::ndarray::s![1..3, ..])
        );
    }
}

#[test]
fn a_row_that_only_resembles_a_header_or_a_title_keeps_its_part() {
    let (dropping, told) = (Reader::new().drop_missing(true), Reader::new().header(true));
    for (reader, text, shape, first) in [
        (&told, "Yields\n2001,2002\n1.5,2.5\n3.5,4.5\n", (2, 2), 1.5),
        (
            &dropping,
            ",WT,WT,KO,KO\n0,100,100,100,100\n1,93.2,91.5,80.1,82.2\n2,9.5,9.1,8.5,8.2\n",
            (3, 4),
            100.,
        ),
        (
            &dropping,
            ",WT,WT,KO,KO\ng1,1,2,3,4\ng2,93.2,91.5,80.1,82.2\ng3,9.5,9.1,8.5,8.2\n",
            (3, 4),
            1.,
        ),
        (
            &dropping,
            ",a,b\nx,1,2\ny,,\nz,1.5,2.5\nw,2.5,3\n",
            (3, 2),
            1.,
        ),
        (
            &dropping,
            "5%,50%,95%\nNA,NA,NA\n1,2,3\n4,5,7\n",
            (2, 3),
            1.,
        ),
        (
            &dropping,
            "# name: run1\n# type: cell culture\na,b\n1,2\n3,4\n",
            (2, 2),
            1.,
        ),
        (
            &dropping,
            "# name: A\n# type: float matrix\n# rows: 2\n# columns: 2\n 1.5 2\n 3 4\n",
            (2, 2),
            1.5,
        ),
        (
            &dropping,
            ",cost,cost,sales,sales\nyear,2020,2021,2020,2021\nA,4.5,5.1,5.1,5.6\nB,5.3,5.9,4.4,6.3\n",
            (2, 4),
            4.5,
        ),
        (
            &dropping,
            ",cost,cost,sales,sales\ndose,0.5,1.0,0.5,1.0\nfirm,,,,\nA,4,5,5,6\nB,5,9,4,3\n",
            (2, 4),
            4.,
        ),
        (
            &dropping,
            ",WT,WT,KO,KO\ng1,1.5,2.5,3.5,4.5\ng2,,,,\ng3,9.5,9.1,8.5,8.2\n",
            (2, 4),
            1.5,
        ),
    ] {
        let found = dense(from_stream::<f64>(reader, text));
        assert_eq!((found.dim(), found[(0, 0)]), (shape, first), "{text}");
    }
    let credited = from_stream(
        &dropping,
        ",a,b\nx,1,2\ny,3,4\nSource: Smith, Jones, Lee, Park\n",
    );
    assert_refused(credited, ErrorKind::Malformed, "4 cells");
}
